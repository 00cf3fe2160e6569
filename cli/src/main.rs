//! The `nsgraph` command.
#![forbid(unsafe_code)]

mod args;
mod commands;
mod destination;
mod dtd;
mod failure;
mod flags;
mod hints;
mod input;
mod output;
mod remote;
mod row_flags;
mod version_flags;

use std::process::ExitCode;

use failure::Failure;
use output::Output;

fn main() -> ExitCode {
    let command = args::parse();
    let mut out = Output::new();
    let outcome = commands::run(command, &mut out);
    // A failed write also surfaces as the command's error, but only `Output` knows its cause.
    match out.finish() {
        Err(error) if error.kind() == std::io::ErrorKind::BrokenPipe => {
            let verdict = outcome.err().filter(|failure| failure.is_verdict);
            verdict.map_or(ExitCode::SUCCESS, Failure::report)
        }
        Err(error) => Failure::about("standard output", error).report(),
        Ok(()) => outcome.map_or_else(Failure::report, |()| ExitCode::SUCCESS),
    }
}
