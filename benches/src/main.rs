//! Measures nsgraph beside its peers. `--help` gives the usage.

mod answer;
mod chart;
mod child;
mod generate;
mod heap;
mod measure;
mod page;
mod peers;
mod report;
mod sections;
mod sqlite;
mod unseen;
mod workload;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::{Parser, ValueEnum};
use nsgraph::{Bisimulation, BuildOptions};

use peers::Peers;
use report::{Report, say};
use sections::Section;
use workload::Workload;

/// Measures nsgraph beside pugixml, libxml2, gzip, SQLite and BaseX, and checks that the answers agree
#[derive(Parser)]
struct Args {
    /// What to measure [default: everything; with --only or --file: size, build and queries]
    #[arg(value_name = "SECTION")]
    sections: Vec<Section>,
    /// Keeps only these documents, query ids or groups
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    only: Vec<String>,
    /// Measures this XML file (it may be .gz or .xz) instead of the corpus; repeatable
    #[arg(long = "file", value_name = "FILE", conflicts_with = "only")]
    files: Vec<PathBuf>,
    /// A query to run on each --file; repeatable
    #[arg(
        long = "query",
        value_name = "XPATH",
        requires = "files",
        allow_hyphen_values = true
    )]
    queries: Vec<String>,
    /// A file of such queries, one a line
    #[arg(long = "queries", value_name = "FILE", requires = "files")]
    queries_file: Option<PathBuf>,
    /// The folder that holds data/workload.json and data/corpus [default: ../shared]
    #[arg(long, value_name = "DIR", env = "NSGRAPH_SHARED")]
    shared: Option<PathBuf>,
    /// Writes benchmarks.md and charts/ in this folder. Named sections replace only themselves on the page
    #[arg(long, value_name = "DIR", conflicts_with_all = ["reuse_peers", "small", "only", "bisim", "block_size"])]
    report: Option<PathBuf>,
    /// Takes the peers' figures from an earlier run where there are any: quick, but not to be quoted
    #[arg(long)]
    reuse_peers: bool,
    /// Makes generated documents a twentieth of their size
    #[arg(long)]
    small: bool,
    /// Stops a pugixml query after this long; libxml2 gets a tenth
    #[arg(long, value_name = "SECONDS", default_value_t = 30, value_parser = clap::value_parser!(u32).range(1..))]
    cap: u32,
    /// Builds the documents with this grouping instead of the default
    #[arg(long, value_name = "F,B")]
    bisim: Option<Bisimulation>,
    /// Builds the documents with blocks of this many bytes instead of the default
    #[arg(long, value_name = "BYTES")]
    block_size: Option<usize>,
    /// The `nsgraph` command that the edits are timed with [default: this checkout's, built with cargo]
    #[arg(long, value_name = "FILE")]
    command: Option<PathBuf>,
    /// An earlier release's `nsgraph` command, to compare with on a document that was never edited
    #[arg(long, value_name = "FILE")]
    baseline: Option<PathBuf>,
    /// The work that this process is to do for its parent
    #[arg(long, hide = true)]
    child: Option<String>,
}

/// What every section works with.
struct Bench {
    workload: Workload,
    peers: Peers,
    report: Report,
    /// Holds the images, and goes when the run ends.
    scratch: tempfile::TempDir,
    /// What the sizes of generated documents are divided by.
    shrink: u64,
    /// The outside data.
    data: PathBuf,
    /// Holds what later runs can use again.
    kept: PathBuf,
    command: Option<PathBuf>,
    baseline: Option<PathBuf>,
}

fn repository() -> &'static Path {
    Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/.."))
}

fn main() -> Result<()> {
    let args = Args::parse();
    if let Some(job) = &args.child {
        return child::serve(job);
    }
    if cfg!(debug_assertions) {
        ensure!(
            args.report.is_none(),
            "a report needs `cargo run --release`"
        );
        eprintln!("warning: this is not a release build, so its times mean nothing");
    }
    let sections = if !args.sections.is_empty() {
        &args.sections[..]
    } else if args.only.is_empty() && args.files.is_empty() {
        Section::value_variants()
    } else {
        &[Section::Size, Section::Build, Section::Queries]
    };

    let mut bench = prepare(&args, sections)?;
    for section in sections {
        section.run(&mut bench)?;
    }

    if !args.only.is_empty() || args.small {
        say("These figures cover only a part of the benchmark.\n");
    }
    if bench.peers.reused() {
        say("The peers' figures are REUSED from an earlier run: do not quote these ratios.\n");
    }
    bench.report.check_answers()?;
    if let Some(folder) = &args.report {
        let has_peers = sections.iter().any(|section| section.needs_documents());
        let peers = has_peers.then(|| bench.peers.versions()).transpose()?;
        let is_partial = !args.sections.is_empty();
        bench.report.write(folder, peers.as_deref(), is_partial)?;
    }
    Ok(())
}

fn prepare(args: &Args, sections: &[Section]) -> Result<Bench> {
    let target = std::env::var_os("CARGO_TARGET_DIR")
        .map_or_else(|| repository().join("target"), PathBuf::from);
    let kept = target.join("nsgraph-benches");
    std::fs::create_dir_all(&kept).with_context(|| format!("cannot make {}", kept.display()))?;
    let scratch = tempfile::tempdir_in(&kept)?;
    let beside = || repository().join("../shared");
    let data = args.shared.clone().unwrap_or_else(beside).join("data");

    let mut workload = if !args.files.is_empty() {
        let mut queries = args.queries.clone();
        if let Some(path) = &args.queries_file {
            let text = std::fs::read_to_string(path)
                .with_context(|| format!("cannot read {}", path.display()))?;
            queries.extend(
                text.lines()
                    .filter(|line| !line.trim().is_empty())
                    .map(String::from),
            );
        }
        Workload::own(&args.files, &queries, scratch.path())?
    } else if sections.iter().any(|section| section.needs_documents()) {
        Workload::shared(&data, &args.only, &kept, scratch.path())?
    } else {
        Workload::default()
    };
    workload.options = build_options(args.bisim, args.block_size);
    Ok(Bench {
        workload,
        peers: Peers::new(kept.clone(), args.cap, args.reuse_peers),
        report: Report::default(),
        scratch,
        shrink: if args.small { 20 } else { 1 },
        data,
        kept,
        command: args.command.clone(),
        baseline: args.baseline.clone(),
    })
}

fn build_options(bisimulation: Option<Bisimulation>, block_size: Option<usize>) -> BuildOptions {
    let options = bisimulation
        .into_iter()
        .fold(BuildOptions::new(), BuildOptions::bisimulation);
    block_size
        .into_iter()
        .fold(options, BuildOptions::block_size)
}
