//! Marking one programme as seen, as a whole command, beside a put and two databases.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::path::Path;
use std::process::Command;

use anyhow::Result;
use fastrand::Rng;

use super::{Guide, KEY};
use crate::Bench;
use crate::measure::{self, BUDGET, median, middle};
use crate::peers::text_of;
use crate::report::{Report, bytes, ratio, row, time};

const EDITS: u64 = 200;
/// Each call of BaseX starts a JVM.
const BASEX_EDITS: usize = 5;
const COUNT: &str = "count(/tv/programme[@seen = 'yes'])";

/// The commands of one system, which keeps all its files in one folder.
struct Commands<'c> {
    /// Starts it, and prints its version.
    version: Command,
    import: Command,
    /// Marks the programme at a position.
    mark: &'c dyn Fn(u64) -> Command,
    /// Prints how many are marked.
    count: Command,
}

struct Figures {
    name: String,
    start: f64,
    import: f64,
    edits: usize,
    edit: f64,
    /// The folder's bytes before the edits, and what they added, in percent.
    size: f64,
    growth: f64,
}

pub fn run(bench: &mut Bench, guide: &Guide, command: &Path) -> Result<()> {
    let Bench {
        report,
        scratch,
        shrink,
        ..
    } = bench;
    report.text(
        "**One attribute.** `insert node attribute seen {'yes'} into /tv/programme[N]` at random places, each as \
         a whole `nsgraph cache DIR update` command. An import runs once, and ours is `cache DIR put` of the XML. SQLite has a \
         table with a row for each programme and no index, imported from tab-separated text, and sets a \
         column by `rowid` with its rollback journal and `synchronous = FULL`. BaseX runs the same \
         statement on a database with its default indexes and the whitespace kept. Start is a command that \
         only prints the version, and growth is that of all the files, after all the edits.",
    );
    let (mut rng, mut taken) = (Rng::with_seed(1), BTreeSet::new());
    let places = std::iter::repeat_with(|| rng.u64(1..=guide.programmes));
    let places = places.filter(|&place| taken.insert(place));
    let places: Vec<u64> = places.take((EDITS / *shrink) as usize).collect();

    let folder = || tempfile::tempdir_in(scratch.path());
    let ours = nsgraph(report, folder()?.path(), guide, command, &places)?;
    let mut peers = Vec::new();
    if is_installed(report, "sqlite3") {
        peers.push(sqlite(report, folder()?.path(), guide, command, &places)?);
    }
    if is_installed(report, "basex") {
        peers.push(basex(
            report,
            folder()?.path(),
            guide,
            &places[..BASEX_EDITS],
        )?);
    }
    let row = |one: &Figures| {
        row![
            one.name,
            time(one.start),
            time(one.import),
            time(one.edit),
            ratio(one.edit / ours.edit),
            ratio(one.import / one.edit),
            bytes(one.size),
            one.edits,
            ratio(one.growth) + "%",
        ]
    };
    report.table(
        "system, start, import, one edit, / nsgraph's, import / edit, on disk, edits, growth",
        &Vec::from_iter([&ours].into_iter().chain(&peers).map(row)),
    );
    report.figure(
        "time of a put / of one inserted attribute",
        ours.import / ours.edit,
    );
    let what = format!("% of growth of the folder after {} edits", ours.edits);
    report.figure(&what, ours.growth);
    Ok(())
}

pub fn is_installed(report: &mut Report, program: &str) -> bool {
    let folders = std::env::var_os("PATH").unwrap_or_default();
    let is_there = std::env::split_paths(&folders).any(|folder| folder.join(program).is_file());
    if !is_there {
        report.text(&format!("`{program}` is not installed, and is left out."));
    }
    is_there
}

fn statement(place: u64) -> String {
    format!("insert node attribute seen {{'yes'}} into /tv/programme[{place}]")
}

fn with(mut command: Command, arguments: &[&str]) -> Command {
    command.args(arguments);
    command
}

fn nsgraph(
    report: &mut Report,
    folder: &Path,
    guide: &Guide,
    command: &Path,
    places: &[u64],
) -> Result<Figures> {
    let cache = |action: &str| {
        let mut cache = Command::new(command);
        cache.arg("cache").arg(folder).args([action, KEY]);
        cache
    };
    let mut import = cache("put");
    import.arg(&guide.xml);
    let commands = Commands {
        version: with(Command::new(command), &["--version"]),
        import,
        mark: &|place| with(cache("update"), &[&statement(place)]),
        count: with(cache("query"), &[COUNT]),
    };
    commands.measure(report, folder, places)
}

fn sqlite(
    report: &mut Report,
    folder: &Path,
    guide: &Guide,
    command: &Path,
    places: &[u64],
) -> Result<Figures> {
    let table = tempfile::NamedTempFile::new_in(folder.join(".."))?;
    let mut rows = Command::new(command);
    rows.arg("query").arg(&guide.image).arg("/tv/programme");
    for field in [
        "channel=@channel",
        "start=@start",
        "stop=@stop",
        "title=title",
        "episode=sub-title",
        "about=desc",
        "category=category",
    ] {
        rows.args(["--field", field]);
    }
    text_of(rows.stdout(table.reopen()?))?;

    let sqlite = |statements: &[&str]| {
        let mut sqlite = Command::new("sqlite3");
        sqlite
            .arg("-bail")
            .arg(folder.join("guide.db"))
            .arg("PRAGMA synchronous = FULL");
        with(sqlite, statements)
    };
    let mut import = sqlite(&[
        "CREATE TABLE programme (channel, start, stop, title, episode, about, category)",
        // This mode gives quotes no meaning.
        ".mode ascii",
        r#".separator "\t" "\n""#,
        ".import /dev/stdin programme",
        "ALTER TABLE programme ADD COLUMN seen",
    ]);
    import.stdin(File::open(&table)?);
    let commands = Commands {
        version: with(
            Command::new("sqlite3"),
            &[":memory:", "SELECT 'SQLite ' || sqlite_version()"],
        ),
        import,
        mark: &|place| {
            sqlite(&[&format!(
                "UPDATE programme SET seen = 'yes' WHERE rowid = {place}"
            )])
        },
        count: sqlite(&["SELECT count(*) FROM programme WHERE seen = 'yes'"]),
    };
    commands.measure(report, folder, places)
}

fn basex(report: &mut Report, folder: &Path, guide: &Guide, places: &[u64]) -> Result<Figures> {
    let basex = |arguments: &[&str]| {
        let mut basex = Command::new("basex");
        // Debian's script reads the first and BaseX's own the second. Without them it would use the home folder.
        for name in ["JAVA_ARGS", "BASEX_JVM"] {
            basex.env(name, "-Dorg.basex.path=./");
        }
        basex.current_dir(folder);
        with(basex, arguments)
    };
    let create = format!(
        "CREATE DB {KEY} {}",
        std::path::absolute(&guide.xml)?.display()
    );
    let commands = Commands {
        version: basex(&["-q", "'BaseX ' || db:system()//version"]),
        import: basex(&["-c", "SET CHOP false", "-c", &create]),
        mark: &|place| basex(&["-i", KEY, "-q", &statement(place)]),
        count: basex(&["-i", KEY, "-q", COUNT]),
    };
    commands.measure(report, folder, places)
}

impl Commands<'_> {
    fn measure(mut self, report: &mut Report, folder: &Path, places: &[u64]) -> Result<Figures> {
        let name = text_of(&mut self.version)?;
        let start = median(BUDGET, || text_of(&mut self.version))?;
        let import = measure::once(|| text_of(&mut self.import))?.1;
        let size = bytes_below(folder)?;
        let mark = |&place: &u64| Ok(measure::once(|| text_of(&mut (self.mark)(place)))?.1);
        let edit = middle(places.iter().map(mark).collect::<Result<_>>()?);
        let growth = 100.0 * (bytes_below(folder)? / size - 1.0);
        let (marked, edits) = (text_of(&mut self.count)?, places.len());
        report.check(marked == edits.to_string(), || {
            format!("{name}: {marked} programmes are marked, not {edits}")
        });
        Ok(Figures {
            name,
            start,
            import,
            edits,
            edit,
            size,
            growth,
        })
    }
}

fn bytes_below(path: &Path) -> Result<f64> {
    if !path.is_dir() {
        return Ok(path.metadata()?.len() as f64);
    }
    fs::read_dir(path)?
        .map(|entry| bytes_below(&entry?.path()))
        .sum()
}
