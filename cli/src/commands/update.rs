//! `nsgraph update`, and what it shares with `nsgraph cache DIR update`.

use std::fmt::Display;

use nsgraph::{Document, Error, ErrorKind, PendingUpdate, PlannedChange, Result, Update};
use nsgraph_store::{Store, UpdateOptions};
use serde_json::{Value, json};

use crate::args;
use crate::destination::Destination;
use crate::failure::{Failure, Outcome};
use crate::input::{is_standard_stream, name_of, with_document};
use crate::output::{Output, cell, note};

pub fn run(args: &args::Update, out: &mut Output) -> Outcome {
    let (source, statement) = (&args.source, &args.statement);
    let request = Request::compile(statement)?;
    let output = args.output.as_deref().filter(|_| !statement.dry_run);
    if statement.json && output.is_some_and(is_standard_stream) {
        return Err(Failure::usage("--json and -o - both need standard output"));
    }
    let destination = output.map(Destination::new).transpose()?;
    if let Some(destination) = &destination {
        destination.spare_xml(&source.src)?;
    }
    let fail = |error| request.failure(name_of(&source.src), &error);
    let (strict, options) = (statement.flags.strict, statement.flags.open_options());
    with_document(source, strict, &options, |document| {
        let pending = request.prepare(document).map_err(fail)?;
        let Some(destination) = destination else {
            let planned = pending.preview(request.most_listed()).map_err(fail)?;
            return request
                .print_plan(pending.len(), &planned, out)
                .map_err(fail);
        };
        let built =
            destination.write(out, |sink| Ok(pending.write_image(sink).map_err(fail)?.1))?;
        request
            .print_result(pending.len(), built.hash, out)
            .map_err(fail)
    })?
}

/// The statement is compiled first, so that a typing mistake does not wait for a long build.
pub struct Request<'a> {
    args: &'a args::Statement,
    update: Update,
}

impl<'a> Request<'a> {
    pub fn compile(args: &'a args::Statement) -> Outcome<Self> {
        let update = Update::compile_with(&args.statement, &args.flags.query_options())
            .map_err(|error| Failure::in_expression("statement", &args.statement, &error))?;
        Ok(Self { args, update })
    }

    /// An error met while the statement ran, which may be its fault or the document's.
    pub fn failure(&self, source: impl Display, error: &Error) -> Failure {
        match error.kind() {
            ErrorKind::Query => Failure::in_expression("statement", &self.args.statement, error),
            _ => Failure::in_document(source, error),
        }
    }

    /// Returns false if the key has no document.
    pub fn run_in_store(&self, store: &Store, key: &str, out: &mut Output) -> Result<bool> {
        let variables = self.args.flags.variables();
        let options = variables.fold(UpdateOptions::new(), |all, (name, value)| {
            all.var(name, value)
        });
        let printed = if self.args.dry_run {
            (store.preview_update(key, &self.update, &options, self.most_listed())?)
                .map(|preview| self.print_plan(preview.changes, &preview.planned, out))
        } else {
            (store.update(key, &self.update, &options)?)
                .map(|report| self.print_result(report.changes, &report.entry.hash, out))
        };
        Ok(printed.transpose()?.is_some())
    }

    fn prepare<'d>(&self, document: &'d Document) -> Result<PendingUpdate<'d>> {
        let (run, variables) = (document.update(&self.update), self.args.flags.variables());
        variables
            .fold(run, |run, (name, value)| run.var(name, value))
            .prepare()
    }

    fn most_listed(&self) -> usize {
        self.args.limit.unwrap_or(usize::MAX)
    }

    fn print_plan(
        &self,
        changes: usize,
        planned: &[PlannedChange],
        out: &mut Output,
    ) -> Result<()> {
        if self.args.json {
            let object = |it: &PlannedChange| json!({"action": it.action, "target": it.target, "content": it.content});
            let planned: Value = planned.iter().map(object).collect();
            return out.json(&json!({"changes": changes, "planned": planned}));
        }
        hint_if_none(changes);
        planned.iter().try_for_each(|change| {
            let cells = [&change.action, &change.target, &change.content];
            out.line(cells.map(|text| cell(text)).join("\t"))
        })
    }

    fn print_result(&self, changes: usize, hash: impl Display, out: &mut Output) -> Result<()> {
        if self.args.json {
            return out.json(&json!({"changes": changes, "hash": hash.to_string()}));
        }
        hint_if_none(changes);
        Ok(())
    }
}

fn hint_if_none(changes: usize) {
    if changes == 0 {
        note("hint: the statement selects nothing, so it changes nothing");
    }
}
