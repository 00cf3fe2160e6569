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
use crate::measure::{self, greatest};
use crate::peers::Engine;
use crate::report::{bytes, ratio, row, time};
use crate::workload::Sample;

/// How many copies of the guide make about 25 MB and 100 MB.
const COPIES: [u64; 2] = [7, 27];
const ROUNDS: usize = 7;
const MARK: &str = "for $p in /tv/programme[position() mod 50 = 0] return insert node attribute read {'yes'} into $p";

#[derive(Clone, Copy, Serialize, Deserialize)]
enum Work {
    Diff,
    MakePatch,
    ApplyPatch,
    Merge,
    Carry,
    CarryAndList,
}

const WORKS: [(Work, &str); 6] = [
    (Work::Diff, "diff"),
    (Work::MakePatch, "make a patch"),
    (Work::ApplyPatch, "apply a patch"),
    (Work::Merge, "merge"),
    (Work::Carry, "carry `@read`"),
    (Work::CarryAndList, "carry and list lost edits"),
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
            Work::Carry | Work::CarryAndList => {
                let edited = open("edited")?;
                let mut merge = edited.merge(&new, &keys).carry(&"@read".parse()?);
                if let Work::CarryAndList = work {
                    merge = merge.unedited(&old);
                }
                merge.prepare()?.write_image(&mut out)?;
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

/// One run of each. They take turns, so that the machine's moods fall on all.
struct Round {
    build: Built,
    works: Vec<Built>,
}

struct Costs(Vec<Round>);

impl Costs {
    fn median(&self, figure: impl Fn(&Round) -> f64) -> f64 {
        measure::middle(self.0.iter().map(figure).collect())
    }
}

fn costs(bench: &mut Bench, [old, new]: [&Path; 2], rounds: usize) -> Result<Costs> {
    let folder = bench.scratch.path();
    child::build(&Input::File(old.into()), &folder.join("old"))?;
    let old = Document::open_file(folder.join("old"))?;
    let marks = old.update(&Update::compile(MARK)?).prepare()?;
    fs::write(folder.join("edited"), marks.write_image(Vec::new())?.0)?;
    (0..rounds)
        .map(|_| round(bench, new))
        .collect::<Result<_>>()
        .map(Costs)
}

/// A merge's time over that of building its result from XML, on the files of the last round.
fn merge_over_its_build(folder: &Path) -> Result<f64> {
    let (xml, image) = (folder.join("merged.xml"), folder.join("out"));
    let mut ratios = Vec::new();
    for _ in 0..ROUNDS {
        let merge = child::compare(Task(Work::Merge, folder.into()))?;
        Document::open_file(&image)?.export(&mut IoSink(File::create(&xml)?))?;
        ratios.push(merge.seconds / child::build(&Input::File(xml.clone()), &image)?.seconds);
    }
    Ok(measure::middle(ratios))
}

fn round(bench: &mut Bench, new: &Path) -> Result<Round> {
    let folder = bench.scratch.path();
    let build = child::build(&Input::File(new.into()), &folder.join("new"))?;
    let open = |name| Document::open_file(folder.join(name));
    let count = |name, xpath: &str| anyhow::Ok(open(name)?.query(&xpath.parse()?).count()?);
    let removed = open("old")?
        .differences(&open("new")?, &[RECORD.parse()?], None)?
        .removed
        .len() as u64;
    let (mut works, programmes) = (Vec::new(), count("new", "//programme")?);
    for (work, name) in WORKS {
        works.push(child::compare(Task(work, folder.into()))?);
        let is_right = match work {
            Work::Diff | Work::MakePatch => continue,
            Work::ApplyPatch => count("out", "//programme")? == programmes,
            Work::Merge => count("out", "//programme")? == programmes + removed,
            Work::Carry | Work::CarryAndList => count("out", "//programme/@read")? > 0,
        };
        bench
            .report
            .check(is_right, || format!("the result of \"{name}\" is wrong"));
    }
    Ok(Round { build, works })
}

pub fn run(bench: &mut Bench, days: &[Sample]) -> Result<()> {
    let mut real = Vec::new();
    for pair in days.windows(2) {
        real.push(costs(bench, [&pair[0].xml, &pair[1].xml], ROUNDS)?);
    }
    let of_result = merge_over_its_build(bench.scratch.path())?;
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
        grown.push(costs(bench, [&files[0], &files[1]], 3)?);
    }
    let largest = samples(&files[1..], bench.scratch.path())?;
    let tree = bench.peers.load(Engine::Pugixml, &largest[0])?.resident;

    let sizes = [&real[0], &grown[0], &grown[1]];
    let (mut rows, mut growth, mut memories) = (Vec::new(), Vec::new(), Vec::new());
    for (index, (work, name)) in WORKS.into_iter().enumerate() {
        let builds = |costs: &Costs| costs.median(|it| it.works[index].seconds / it.build.seconds);
        let per_byte =
            |costs: &Costs| costs.median(|it| it.works[index].seconds / it.build.source_bytes);
        let [a, b, c] = sizes.map(|costs| {
            let seconds = costs.median(|it| it.works[index].seconds);
            format!("{} ({})", time(seconds), ratio(builds(costs)))
        });
        let worst = greatest(real.iter().map(builds));
        if !matches!(work, Work::CarryAndList) {
            bench
                .report
                .figure(&format!("{name} / build: worst real day"), worst);
        }
        growth.push(per_byte(sizes[2]) / per_byte(sizes[0]));
        memories.push(sizes[2].median(|it| it.works[index].resident()));
        rows.push(row![name, ratio(worst), a, b, c, bytes(memories[index])]);
    }
    let [a, b, c] = sizes.map(|costs| time(costs.median(|it| it.build.seconds)));
    rows.push(row![
        "build",
        "",
        a,
        b,
        c,
        bytes(sizes[2].median(|it| it.build.resident()))
    ]);
    let [a, b, c] = sizes.map(|costs| bytes(costs.0[0].build.source_bytes));
    bench.report.text(&format!(
        "Each piece of work runs in a fresh process, from images in files to a file. In brackets is the median \
         of its time over that of building the new version from XML. The larger guides are days 1 and 2, grown \
         by copies. A merge keeps the removed records, so its result is larger than the new version: on day 7 it \
         takes {} times a build of that result. Listing the edits that a carry loses adds a diff with the \
         unedited version, so that row is two pieces of work. Memory is the peak resident size; pugixml needs {} \
         for one version of {c}.",
        ratio(of_result),
        bytes(tree)
    ));
    let header = format!("work, worst real day / build, day 2 of {a}, {b}, {c}, memory at {c}");
    bench.report.table(&header, &rows);
    bench.report.figure(
        "versions' time for a byte, largest guide / real day: worst",
        greatest(growth),
    );
    bench.report.figure(
        "versions' memory / pugixml's, largest guide: worst",
        greatest(memories) / tree,
    );
    Ok(())
}
