//! The time and memory of a diff, a merge and a patch, from a real day to 100 MB.

use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::hint::black_box;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use nsgraph::{Document, IoSink, Patch, Update};
use serde::{Deserialize, Serialize};

use super::{RECORD, samples};
use crate::Bench;
use crate::child::{self, Built, Input};
use crate::measure::greatest;
use crate::peers::Engine;
use crate::report::Goal::AtMost;
use crate::report::{bytes, ratio, row, time};
use crate::workload::Sample;

/// How many copies of the guide make about 25 MB and 100 MB.
const COPIES: [u64; 2] = [7, 27];
const MARK: &str = "for $p in /tv/programme[position() mod 50 = 0] return insert node attribute read {'yes'} into $p";

#[derive(Clone, Copy, Serialize, Deserialize)]
enum Work {
    Diff,
    MakePatch,
    ApplyPatch,
    Merge,
    Carry,
}

const WORKS: [(Work, &str); 5] = [
    (Work::Diff, "diff"),
    (Work::MakePatch, "make a patch"),
    (Work::ApplyPatch, "apply it"),
    (Work::Merge, "merge"),
    (Work::Carry, "carry over edits"),
];

/// Work for a fresh process, on the files in a folder.
#[derive(Serialize, Deserialize)]
pub struct Task(Work, PathBuf);

impl Task {
    pub fn perform(&self) -> Result<()> {
        let Self(work, folder) = self;
        let open = |name| Document::open_file(folder.join(name));
        let (old, new, keys) = (open("old")?, open("new")?, [RECORD.parse()?]);
        let mut out = IoSink(BufWriter::new(File::create(folder.join("out"))?));
        match work {
            Work::Diff => _ = black_box(old.differences(&new, &keys, None)?),
            Work::MakePatch => {
                fs::write(folder.join("patch"), old.patch_to(&new, None)?.as_bytes())?
            }
            Work::ApplyPatch => {
                let patch = Patch::from_bytes(fs::read(folder.join("patch"))?)?;
                old.write_patched(&patch, &mut out, None)?;
            }
            Work::Merge => {
                let merge = old.merge(&new, &keys).keep_missing(true);
                merge.prepare()?.write_image(&mut out)?;
            }
            Work::Carry => {
                let edited = open("edited")?;
                let merge = edited.merge(&new, &keys).carry(&"@read".parse()?);
                merge.unedited(&old).prepare()?.write_image(&mut out)?;
            }
        }
        Ok(out.0.flush()?)
    }
}

/// As `big_guide.py` does, gives each copy its own channels and shuffles its descriptions' words. Here a
/// description is shuffled alike on each day, so that as many records change as in the real guide.
fn grow(xml: &str, copies: u64, path: &Path) -> Result<()> {
    let find = |text| {
        xml.find(text)
            .with_context(|| format!("the guide has no {text}"))
    };
    let (channels, programmes, end) = (find("<channel ")?, find("<programme ")?, find("</tv>")?);
    let mut out = BufWriter::new(File::create(path)?);
    write!(out, "<tv>")?;
    for copy in 0..copies {
        write!(
            out,
            "{}",
            xml[channels..programmes].replace("id=\"", &format!("id=\"c{copy}-"))
        )?;
    }
    for copy in 0..copies {
        let own = xml[programmes..end].replace("channel=\"", &format!("channel=\"c{copy}-"));
        let mut pieces = own.split("</desc>").peekable();
        while let Some(piece) = pieces.next_if(|piece| piece.contains("<desc")) {
            let (before, text) = piece
                .rsplit_once('>')
                .context("a description has no start")?;
            let (mut words, mut seed) = (Vec::from_iter(text.split(' ')), DefaultHasher::new());
            (copy, text).hash(&mut seed);
            fastrand::Rng::with_seed(seed.finish()).shuffle(&mut words);
            write!(out, "{before}>{}</desc>", words.join(" "))?;
        }
        write!(out, "{}", String::from_iter(pieces))?;
    }
    write!(out, "</tv>")?;
    Ok(out.flush()?)
}

fn quickest(runs: usize, run: impl Fn() -> Result<Built>) -> Result<Built> {
    let all = Result::<Vec<_>>::from_iter((0..runs).map(|_| run()))?;
    let least = all
        .into_iter()
        .min_by(|a, b| a.seconds.total_cmp(&b.seconds));
    least.context("nothing was run")
}

struct Costs {
    build: Built,
    works: Vec<Built>,
}

fn measure(bench: &mut Bench, [old, new]: [&Path; 2], runs: usize) -> Result<Costs> {
    let folder = bench.scratch.path();
    let build = |xml: &Path, name| child::build(&Input::File(xml.into()), &folder.join(name));
    let open = |name| Document::open_file(folder.join(name));
    build(old, "old")?;
    let (build, old) = (quickest(runs, || build(new, "new"))?, open("old")?);
    let marks = old.update(&Update::compile(MARK)?).prepare()?;
    fs::write(folder.join("edited"), marks.write_image(Vec::new())?.0)?;

    let count = |name, xpath: &str| anyhow::Ok(open(name)?.query(&xpath.parse()?).count()?);
    let removed = old
        .differences(&open("new")?, &[RECORD.parse()?], None)?
        .removed
        .len() as u64;
    let (mut works, programmes) = (Vec::new(), count("new", "//programme")?);
    for (work, name) in WORKS {
        works.push(quickest(runs, || {
            child::compare(Task(work, folder.into()))
        })?);
        let is_right = match work {
            Work::Diff | Work::MakePatch => continue,
            Work::ApplyPatch => count("out", "//programme")? == programmes,
            Work::Merge => count("out", "//programme")? == programmes + removed,
            Work::Carry => count("out", "//programme/@read")? > 0,
        };
        bench
            .report
            .check(is_right, || format!("the result of \"{name}\" is wrong"));
    }
    Ok(Costs { build, works })
}

pub fn run(bench: &mut Bench, days: &[Sample]) -> Result<()> {
    let mut real = Vec::new();
    for pair in days.windows(2) {
        real.push(measure(bench, [&pair[0].xml, &pair[1].xml], 3)?);
    }
    let files = ["old.xml", "new.xml"].map(|name| bench.scratch.path().join(name));
    let mut grown = Vec::new();
    for copies in COPIES {
        for (day, file) in days.iter().zip(&files) {
            grow(
                &fs::read_to_string(&day.xml)?,
                copies.div_ceil(bench.shrink),
                file,
            )?;
        }
        grown.push(measure(bench, [&files[0], &files[1]], 2)?);
    }
    let largest = samples(&files[1..], bench.scratch.path())?;
    let tree = bench.peers.load(Engine::Pugixml, &largest[0])?.resident;

    let (day, middle, large) = (&real[0], &grown[0], &grown[1]);
    let (mut rows, mut worst, mut growth) = (Vec::new(), Vec::new(), Vec::new());
    for (index, (_, name)) in WORKS.into_iter().enumerate() {
        let builds = |costs: &Costs| costs.works[index].seconds / costs.build.seconds;
        let per_byte = |costs: &Costs| costs.works[index].seconds / costs.build.source_bytes;
        let cell = |costs: &Costs| {
            format!(
                "{} ({})",
                time(costs.works[index].seconds),
                ratio(builds(costs))
            )
        };
        worst.push(greatest(real.iter().map(builds)));
        growth.push(per_byte(large) / per_byte(day));
        let memory = bytes(large.works[index].resident());
        rows.push(row![
            name,
            ratio(worst[index]),
            cell(day),
            cell(middle),
            cell(large),
            memory
        ]);
    }
    let [a, b, c] = [day, middle, large].map(|costs| time(costs.build.seconds));
    rows.push(row!["build", "", a, b, c, bytes(large.build.resident())]);
    let [a, b, c] = [day, middle, large].map(|costs| bytes(costs.build.source_bytes));
    bench.report.text(&format!(
        "Each piece of work runs in a fresh process, from images in files to a file, and the quickest of a few \
         runs counts. In brackets is its time over that of building the new version from XML. The larger \
         guides are days 1 and 2, grown by copies. A merge keeps the removed records, so it writes nearly half \
         as much again as a build. \"Carry over edits\" carries `@read` and lists the other edits that are \
         lost, for which it reads three versions. Memory is the peak resident size; pugixml needs {} for one \
         version of {c}.",
        bytes(tree)
    ));
    let header = format!("work, worst real day / build, day 2 of {a}, {b}, {c}, memory at {c}");
    bench.report.table(&header, &rows);
    let memory = greatest(large.works.iter().map(Built::resident));
    bench.report.target(
        "diff, merge or patch / build: worst real day",
        greatest(worst),
        AtMost(3.0),
    );
    bench.report.target(
        "their time for a byte, largest guide / real day: worst",
        greatest(growth),
        AtMost(1.5),
    );
    bench.report.target(
        "their memory / one pugixml tree, largest guide: worst",
        memory / tree,
        AtMost(0.5),
    );
    Ok(())
}
