//! What versions cost to send, to keep, to compare and to merge.

mod costs;
mod kept;
mod patches;

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};

use crate::Bench;
use crate::peers::text_of;
use crate::workload::{Sample, Workload};
pub use costs::Task;

const RECORD: &str = "/tv/programme by @channel, @start";

pub fn run(bench: &mut Bench) -> Result<()> {
    bench.report.section(
        "Versions",
        &format!("A real TV guide on seven days running. Its records are `{RECORD}`."),
    );
    let folder = bench.scratch.path().join("days");
    std::fs::create_dir(&folder)?;
    let (mut tar, archive) = (Command::new("tar"), bench.data.join("history/guide.tar.xz"));
    text_of(tar.arg("-xf").arg(archive).arg("-C").arg(&folder))
        .context("cannot unpack the guides: give --shared DIR")?;
    let files = Vec::from_iter((1..=7).map(|day| folder.join(format!("guide-{day}.xml"))));
    let days = samples(&files, &folder)?;
    patches::run(bench, &days)?;
    kept::run(bench, &days)?;
    costs::run(bench, &days)
}

/// Their images go in `folder`.
fn samples(files: &[PathBuf], folder: &Path) -> Result<Vec<Sample>> {
    Ok(Workload::own(files, &[], folder)?.samples)
}
