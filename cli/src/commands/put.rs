//! `nsgraph cache DIR put` and `patch`.

use std::path::Path;

use nsgraph::{Error, ErrorKind, Query, RecordKey};
use nsgraph_store::{PutOptions, PutReport, Store};
use serde_json::json;

use super::diff::read_patch;
use super::history::refusal;
use crate::failure::{Failure, Outcome};
use crate::flags::BuildFlags;
use crate::input::{Input, name_of, print_report};
use crate::output::{Output, note};
use crate::version_flags::PutFlags;

/// The words by which the store's refusals are known, and the options that answer them.
const HINTS: [(&str, &str); 5] = [
    (
        "has local edits, so a put",
        "--carry EXPR keeps a field of each record, and --force discards them",
    ),
    ("has local edits", "--force discards them"),
    (
        "has merged records",
        "--merge keeps them, and --force discards them",
    ),
    ("need a record key", "give one with --record"),
    (
        "the history is inconsistent",
        "--recover mends it by reducing lifespans",
    ),
];

/// The entry that a command replaces.
pub struct Target<'a> {
    store: &'a Store,
    folder: &'a Path,
    key: &'a str,
    flags: &'a PutFlags,
}

impl<'a> Target<'a> {
    pub fn new(store: &'a Store, folder: &'a Path, key: &'a str, flags: &'a PutFlags) -> Self {
        Self {
            store,
            folder,
            key,
            flags,
        }
    }

    pub fn put(
        &self,
        file: &Path,
        options: &PutOptions,
        build: &BuildFlags,
        out: &mut Output,
    ) -> Outcome {
        self.compile()?;
        let input = Input::open(file)?;
        let (name, is_patch) = (input.name.clone(), input.is_patch());
        let subject = format!("cannot put {name} in {}", self.folder.display());
        let mut writer =
            (self.store.writer(self.key, options)).map_err(|error| refused(&subject, &error))?;
        let poured = input.pour(build.quiet, |chunk| writer.write_chunk(chunk));
        let report = poured.and_then(|()| writer.commit()).map_err(|error| {
            // Only a build option that is of no use is bad usage.
            match is_patch || hint(&error).is_some() {
                true => refused(&subject, &error),
                false => Failure::in_document(&subject, &error),
            }
        })?;
        print_report(&name, report.build.as_ref(), build);
        self.print(&report, &name, build.quiet, out)
    }

    /// Returns false if the key has no document.
    pub fn patch(&self, file: &Path, out: &mut Output) -> Outcome<bool> {
        self.compile()?;
        let (name, patch) = (name_of(file), read_patch(file)?);
        let subject = format!("cannot apply {name} in {}", self.folder.display());
        let report = self
            .store
            .patch(self.key, patch.as_bytes(), &self.flags.options());
        match report.map_err(|error| refused(&subject, &error))? {
            Some(report) => self.print(&report, &name, false, out).map(|()| true),
            None => Ok(false),
        }
    }

    /// The store would refuse the same, but with no caret.
    fn compile(&self) -> Outcome {
        for text in &self.flags.record {
            RecordKey::compile(text)
                .map_err(|error| Failure::in_expression("--record", text, &error))?;
        }
        for text in &self.flags.carry {
            Query::compile(text)
                .map_err(|error| Failure::in_expression("--carry", text, &error))?;
        }
        Ok(())
    }

    fn print(&self, report: &PutReport, name: &str, quiet: bool, out: &mut Output) -> Outcome {
        for warning in report.warnings.iter().filter(|_| !quiet) {
            note(format_args!("warning: {name}: {warning}"));
        }
        if !self.flags.json {
            return Ok(());
        }
        let printed = out.json(&json!({
            "version": report.entry.version,
            "hash": report.entry.hash,
            "added": report.records.map(|it| it.added),
            "removed": report.records.map(|it| it.removed),
            "changed": report.records.map(|it| it.changed),
            "merged": report.merged,
            "carried": report.carried,
            "discarded": report.discarded,
            "warnings": report.warnings,
        }));
        printed.map_err(|error| Failure::about("standard output", error))
    }
}

fn hint(error: &Error) -> Option<&'static str> {
    let applies =
        |hint: &(&str, _)| error.kind() != ErrorKind::Query && error.message().contains(hint.0);
    HINTS.into_iter().find(applies).map(|hint| hint.1)
}

fn refused(subject: &str, error: &Error) -> Failure {
    match hint(error) {
        Some(hint) => Failure::about(subject, format_args!("{error}\nhint: {hint}")),
        None => refusal(subject, error),
    }
}
