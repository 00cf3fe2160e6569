//! What an edit costs, and what edits cost the queries that follow.

mod app;
mod baseline;
mod guide;
mod one_attribute;
mod scattered;
mod sweeping;

use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::{Bench, repository};
pub use guide::{Guide, big_guide};
pub use one_attribute::is_installed;

/// The guide's key in every store.
const KEY: &str = "guide";

pub fn run(bench: &mut Bench) -> Result<()> {
    bench.report.section(
        "Edits",
        "The TV guide that `big_guide.py` grows from the corpus's, in a cache folder. Every update is one \
         durable commit, so these times depend on the disk.",
    );
    let command = bench.command.clone().map_or_else(build_command, Ok)?;
    let guide = Guide::prepare(bench)?;
    one_attribute::run(bench, &guide, &command)?;
    scattered::run(bench, &guide)?;
    sweeping::run(bench, &guide)?;
    baseline::run(bench, &guide, &command)
}

/// Builds this checkout's command as this program was built, so that a stale one is never timed.
pub fn build_command() -> Result<PathBuf> {
    let status = Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()))
        .args(["build", "--quiet", "--package", "nsgraph-cli"])
        .args((!cfg!(debug_assertions)).then_some("--release"))
        .current_dir(repository())
        .status()
        .context("cannot run cargo: name a built `nsgraph` with --command")?;
    ensure!(status.success(), "cannot build the `nsgraph` command");
    Ok(std::env::current_exe()?.with_file_name("nsgraph"))
}
