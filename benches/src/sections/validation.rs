//! What a DTD costs a build and an edit.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use nsgraph::{Document, Update};

use super::edits::{Guide, build_command, is_installed};
use crate::Bench;
use crate::measure::{greatest, middle, once};
use crate::peers::text_of;
use crate::report::{Report, bytes, ratio, row, time};
use crate::workload::Workload;

const BUILD_ROUNDS: u64 = 9;
const EDIT_ROUNDS: u64 = 21;
const SWEEP_ROUNDS: u64 = 3;

/// They come first, so they override XMLTV's own.
const LINKS: &str = "<!ATTLIST channel id ID #REQUIRED>
<!ATTLIST programme id ID #IMPLIED channel IDREF #REQUIRED>\n";

/// Each has `#` for a place in the guide, and `%` for a number that is new.
const EDITS: [(&str, &str); 7] = [
    (
        "add an attribute",
        "insert node attribute showview {'%'} into /tv/programme[#]",
    ),
    (
        "change a text",
        "replace value of node /tv/programme[#]/title[1] with 'New'",
    ),
    (
        "add a child",
        "insert node <title lang='sv'>Ny</title> as first into /tv/programme[#]",
    ),
    (
        "add a programme",
        "insert node <programme start='%' channel='{/tv/channel[1]/@id}'><title>New</title></programme> after /tv/programme[#]",
    ),
    ("delete a programme", "delete node /tv/programme[#]"),
    (
        "add a channel",
        "insert node <channel id='n%'><display-name>New</display-name></channel> before /tv/programme[1]",
    ),
    (
        "delete 500 programmes",
        "delete nodes /tv/programme[position() > # and position() <= # + 500]",
    ),
];
const SWEEP: (&str, &str) = (
    "change every programme",
    "for $s in /tv/programme/@start return replace value of node $s with '%'",
);

/// A document whose DOCTYPE names its DTD, and its images without and with that.
struct Subject {
    name: &'static str,
    xml: PathBuf,
    dtd: PathBuf,
    images: [PathBuf; 2],
}

impl Subject {
    fn write(folder: &Path, name: &'static str, root: &str, xml: &str, dtd: &str) -> Result<Self> {
        let folder = folder.join(name.replace(' ', "-"));
        fs::create_dir(&folder)?;
        let subject = Self {
            name,
            xml: folder.join("document.xml"),
            dtd: folder.join("document.dtd"),
            images: ["plain.nsg", "guarded.nsg"].map(|file| folder.join(file)),
        };
        let start = xml
            .find(&format!("<{root}"))
            .context("the root is missing")?;
        let doctype = format!("<!DOCTYPE {root} SYSTEM 'document.dtd'>\n");
        fs::write(&subject.xml, doctype + &xml[start..])?;
        fs::write(&subject.dtd, dtd)?;
        Ok(subject)
    }
}

pub fn run(bench: &mut Bench) -> Result<()> {
    bench.report.section(
        "Validation",
        "Hamlet and the corpus's TV guide with their DTDs, and the guide that `big_guide.py` grows. \
         XMLTV's DTD has no IDs, so the big guide also runs with an ID on each channel and programme, and \
         with `@channel` as a reference. The two sides of a ratio take turns, and each time is a median.",
    );
    let command = bench.command.clone().map_or_else(build_command, Ok)?;
    let (guide, folder) = (Guide::prepare(bench)?, bench.scratch.path());
    let dtd = |name| fs::read_to_string(bench.data.join(format!("dtd/{name}.dtd")));
    let mut subjects = Vec::new();
    for (name, root) in [("hamlet", "PLAY"), ("xmltv", "tv")] {
        let corpus = Workload::shared(&bench.data, &[name.into()], &bench.kept, folder)?;
        let xml = String::from_utf8(corpus.samples[0].read()?)?;
        subjects.push(Subject::write(folder, name, root, &xml, &dtd(name)?)?);
    }
    let (xml, xmltv) = (fs::read_to_string(&guide.xml)?, dtd("xmltv")?);
    subjects.push(Subject::write(folder, "big guide", "tv", &xml, &xmltv)?);
    let numbered = |(number, part)| match number {
        0 => String::from(part),
        _ => format!("<programme id=\"p{number}\" {part}"),
    };
    let xml = String::from_iter(xml.split("<programme ").enumerate().map(numbered));
    let linked = [LINKS, &xmltv].concat();
    subjects.push(Subject::write(
        folder,
        "big guide with IDs",
        "tv",
        &xml,
        &linked,
    )?);
    drop(xml);

    builds(&mut bench.report, &command, &subjects)?;
    edits(
        &mut bench.report,
        &command,
        &subjects[2..],
        guide.programmes,
    )
}

/// The median time of each of two sides, which `work` gets with the round.
fn in_turns(rounds: u64, mut work: impl FnMut(usize, u64) -> Result<()>) -> Result<[f64; 2]> {
    let mut times = [Vec::new(), Vec::new()];
    for round in 0..rounds {
        for side in [round as usize % 2, 1 - round as usize % 2] {
            times[side].push(once(|| work(side, round))?.1);
        }
    }
    Ok(times.map(middle))
}

fn builds(report: &mut Report, command: &Path, subjects: &[Subject]) -> Result<()> {
    report.text(
        "**Builds.** Whole commands: `nsgraph build` without and with `--dtd`, then `nsgraph validate --dtd` \
         and `xmllint --noout --valid`, which write nothing. Growth is what the DTD and the IDs add to the image.",
    );
    let has_xmllint = is_installed(report, "xmllint");
    let (mut rows, mut ratios) = (Vec::new(), Vec::new());
    for subject in subjects {
        let ours = |action: &str, has_dtd: bool| {
            let mut ours = Command::new(command);
            ours.arg(action).arg(&subject.xml);
            ours.args(
                has_dtd
                    .then_some(["--dtd".as_ref(), subject.dtd.as_os_str()])
                    .iter()
                    .flatten(),
            );
            ours
        };
        let size = subject.xml.metadata()?.len() as f64;
        let rounds = if size < 1e7 {
            EDIT_ROUNDS
        } else {
            BUILD_ROUNDS
        };
        let [plain, validating] = in_turns(rounds, |side, _| {
            text_of(
                ours("build", side == 1)
                    .arg("-o")
                    .arg(&subject.images[side]),
            )
            .map(drop)
        })?;
        // Each fails unless it finds the document valid.
        let mut checks = [ours("validate", true), Command::new("xmllint")];
        checks[1]
            .args(["--noout", "--nonet", "--valid"])
            .arg(&subject.xml);
        let [check, xmllint] = in_turns(rounds / 3, |side, _| match side == 0 || has_xmllint {
            true => text_of(&mut checks[side]).map(drop),
            false => Ok(()),
        })?;
        let xmllint = if has_xmllint { xmllint } else { f64::NAN };
        let growth =
            subject.images[1].metadata()?.len() as f64 - subject.images[0].metadata()?.len() as f64;
        ratios.push(validating / plain);
        rows.push(row![
            subject.name,
            bytes(size),
            time(plain),
            time(validating),
            ratio(validating / plain),
            bytes(growth),
            time(check),
            time(xmllint),
            ratio(check / xmllint),
            ratio(validating / xmllint),
        ]);
    }
    report.table(
        "document, XML, plain build, validating, ratio, growth, validate, xmllint, validate / xmllint, validating build / xmllint",
        &rows,
    );
    report.figure("validating build / plain build: worst", greatest(ratios));
    Ok(())
}

fn edits(report: &mut Report, command: &Path, subjects: &[Subject], programmes: u64) -> Result<()> {
    report.text(
        "**Edits.** Each runs as a whole `nsgraph cache DIR update` command, with its durable commit. It also \
         runs bare, so that neither the process nor the disk hides the check: the image is opened afresh, its \
         DTD is compiled, and the edits are made in memory. Compiling is a fixed cost for each opening, \
         so the least edits have the worst bare ratios. The last edit builds the image again.",
    );
    let (mut rows, mut ratios) = (Vec::new(), Vec::new());
    for subject in subjects {
        for edit @ (name, pattern) in EDITS.into_iter().chain([SWEEP]) {
            let rounds = if edit == SWEEP {
                SWEEP_ROUNDS
            } else {
                EDIT_ROUNDS
            };
            let statement = |round: u64| {
                let place = programmes / (2 * EDIT_ROUNDS) * (round + 1);
                pattern
                    .replace('#', &place.to_string())
                    .replace('%', &round.to_string())
            };
            let folder = tempfile::tempdir_in(subject.xml.with_file_name(""))?;
            let cache = |action: &str, side: usize| {
                let mut cache = Command::new(command);
                cache
                    .arg("cache")
                    .arg(folder.path())
                    .args([action, &side.to_string()]);
                cache
            };
            for (side, image) in subject.images.iter().enumerate() {
                text_of(cache("put", side).arg(image))?;
            }
            let whole = in_turns(rounds, |side, round| {
                text_of(cache("update", side).arg(statement(round))).map(drop)
            })?;
            let is_refused = |side| {
                text_of(cache("update", side).arg("delete nodes /tv/programme[1]/title")).is_err()
            };
            report.check(!is_refused(0) && is_refused(1), || {
                format!("{name}: only the guarded side must refuse")
            });
            let bare = in_turns(if edit == SWEEP { 0 } else { rounds }, |side, round| {
                let document = Document::open_file(&subject.images[side])?;
                let pending = document
                    .update(&Update::compile(&statement(round))?)
                    .prepare()?;
                pending
                    .to_edits()?
                    .filter(|_| !pending.is_empty())
                    .map(drop)
                    .context("it made no edits")
            })?;
            let mut row = row![subject.name, name];
            for [plain, guarded] in [whole, bare] {
                row.extend([time(plain), time(guarded), ratio(guarded / plain)]);
            }
            ratios.push(whole[1] / whole[0]);
            rows.push(row);
        }
    }
    report.table(
        "document, edit, command: unguarded, guarded, ratio, bare: unguarded, guarded, ratio",
        &rows,
    );
    report.figure(
        "guarded edit / unguarded, as a command: worst",
        greatest(ratios),
    );
    Ok(())
}
