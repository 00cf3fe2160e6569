//! `nsgraph diff` and `nsgraph patch`, and what they share with `nsgraph cache DIR`.

use std::path::Path;

use nsgraph::{ChangedRecord, Differences, Document, Error, ErrorKind, Patch, RecordKey, Result};
use serde_json::{Value, json};

use crate::args;
use crate::destination::Destination;
use crate::failure::{Failure, Outcome};
use crate::input::{Input, is_standard_stream, name_of, with_document, with_document_at};
use crate::output::{Output, cell, note};
use crate::remote;

pub fn run(args: &args::Diff, out: &mut Output) -> Outcome {
    let compile = |text: &String| {
        RecordKey::compile_with(text, &args.flags.query_options())
            .map_err(|error| Failure::in_expression("--record", text, &error))
    };
    let keys = Outcome::<Vec<_>>::from_iter(args.records.iter().map(compile))?;
    expect_one_pipe(&args.old, &args.new)?;
    let are_urls = remote::url(&args.old).and(remote::url(&args.new)).is_some();
    if are_urls && args.source.remote.cache_key.is_some() {
        return Err(Failure::usage("one --cache-key cannot name two URLs"));
    }
    let reports = args.output.is_none() || args.json || !keys.is_empty();
    if reports && args.output.as_deref().is_some_and(is_standard_stream) {
        return Err(Failure::usage(
            "-o - needs standard output, and so do --record and --json",
        ));
    }
    let destination = args.output.as_deref().map(Destination::new).transpose()?;
    if let Some(destination) = &destination {
        destination.spare(&args.old, "patch")?;
        destination.spare(&args.new, "patch")?;
    }
    let fail = |error: Error| {
        let both = format_args!("{} and {}", name_of(&args.old), name_of(&args.new));
        Failure::in_document(both, &error)
    };
    let mut compare = |old: &Document, new: &Document| {
        let found = reports.then(|| old.differences(new, &keys, None));
        let found = found.transpose().map_err(fail)?;
        if let Some(destination) = &destination {
            let patch = old.patch_to(new, None).map_err(fail)?;
            destination.write(out, |sink| sink.write(patch.as_bytes()).map_err(fail))?;
        }
        let Some(found) = found else { return Ok(()) };
        match (args.source.build.quiet, keys.is_empty()) {
            (false, false) => found
                .warnings()
                .iter()
                .for_each(|it| note(format_args!("warning: {it}"))),
            (false, true) if found.other && destination.is_none() => {
                note("hint: --record 'PATH by EXPR' names the records to compare")
            }
            _ => {}
        }
        print_differences(&found, args.json, out).map_err(fail)
    };
    let (strict, options) = (args.flags.strict, args.flags.open_options());
    with_document_at(&args.old, &args.source, strict, &options, |old| {
        with_document_at(&args.new, &args.source, strict, &options, |new| {
            compare(old, new)
        })?
    })?
}

pub fn print_differences(found: &Differences, as_json: bool, out: &mut Output) -> Result<()> {
    if as_json {
        let keys = |all: &[ChangedRecord]| Value::from_iter(all.iter().map(|it| &it.key[..]));
        return out.json(&json!({
            "added": keys(&found.added),
            "removed": keys(&found.removed),
            "changed": keys(&found.changed),
            "other": found.other,
            "repeated_keys": found.repeated_keys,
            "missing_keys": found.missing_keys,
        }));
    }
    let kinds = [
        ("added", &found.added),
        ("removed", &found.removed),
        ("changed", &found.changed),
    ];
    for (kind, records) in kinds {
        for record in records {
            let cells: Vec<_> = record.key.iter().map(|part| cell(part)).collect();
            out.line(format_args!("{kind}\t{}", cells.join("\t")))?;
        }
    }
    match found.other {
        true => out.line("other"),
        false => Ok(()),
    }
}

pub fn apply(args: &args::Patch, out: &mut Output) -> Outcome {
    let source = &args.source;
    expect_one_pipe(&source.src, &args.patch)?;
    let destination = Destination::new(&args.output)?;
    destination.spare_xml(&source.src)?;
    destination.spare(&args.patch, "image")?;
    let patch = read_patch(&args.patch)?;
    let fail = |error: Error| {
        let both = format_args!("{} on {}", name_of(&args.patch), name_of(&source.src));
        match error.kind() {
            // Another version's patch is bad input, and not bad usage.
            ErrorKind::Usage => Failure::about(both, error),
            _ => Failure::in_document(both, &error),
        }
    };
    with_document(
        source,
        args.flags.strict,
        &args.flags.open_options(),
        |old| {
            destination.write(out, |sink| {
                old.write_patched(&patch, sink, None)
                    .map(drop)
                    .map_err(fail)
            })
        },
    )?
}

pub fn read_patch(path: &Path) -> Outcome<Patch> {
    let (input, mut bytes) = (Input::open(path)?, Vec::new());
    // Anything else is refused by its first bytes, however long it goes on.
    let read = match input.is_patch() {
        true => input.pour(true, |chunk| nsgraph::Sink::write(&mut bytes, chunk)),
        false => Ok(()),
    };
    (read.and_then(|()| Patch::from_bytes(bytes)))
        .map_err(|error| Failure::about(name_of(path), error))
}

fn expect_one_pipe(first: &Path, second: &Path) -> Outcome {
    match is_standard_stream(first) && is_standard_stream(second) {
        true => Err(Failure::usage("only one input can be standard input")),
        false => Ok(()),
    }
}
