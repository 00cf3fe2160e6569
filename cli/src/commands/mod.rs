//! What each command does.

mod bench;
mod build;
mod cache;
mod diff;
mod history;
mod inspect;
mod put;
mod query;
mod update;
mod validate;

use nsgraph::{Document, OpenOptions};

use crate::args::{Command, StrictSource};
use crate::failure::{Failure, Outcome};
use crate::input::{name_of, with_document};
use crate::output::Output;

pub fn run(command: Command, out: &mut Output) -> Outcome {
    match command {
        Command::Build(args) => build::run(&args, out),
        Command::Query { source, query } => {
            let request = query::Request::compile(&query)?;
            let (strict, options) = (query.flags.strict, query.flags.open_options());
            with_document(&source, strict, &options, |document| {
                request.print(document, source.flags.build.quiet, out)
            })?
            .map_err(|error| request.failure(name_of(&source.src), &error))
        }
        Command::Update(args) => update::run(&args, out),
        Command::Diff(args) => diff::run(&args, out),
        Command::Patch(args) => diff::apply(&args, out),
        Command::Explain(args) => inspect::explain(&args, out),
        Command::Stats { source, json } => {
            on_document(&source, |document| inspect::stats(document, json, out))
        }
        Command::Export { source, arrange } => on_document(&source, |document| {
            inspect::export(document, arrange.as_deref(), out)
        }),
        Command::Verify { image, flags } => inspect::verify(&image, &flags, out),
        Command::Validate(args) => validate::run(&args, out),
        Command::Bench(args) => bench::run(&args, out),
        Command::Complete(args) => on_document(&args.source, |document| {
            inspect::complete(document, &args, out)
        }),
        Command::Cache(args) => cache::run(&args, out),
    }
}

fn on_document(
    args: &StrictSource,
    work: impl FnOnce(&Document) -> nsgraph::Result<()>,
) -> Outcome {
    with_document(&args.source, args.strict, &OpenOptions::new(), work)?
        .map_err(|error| Failure::in_document(name_of(&args.source.src), &error))
}
