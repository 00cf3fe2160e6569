//! What the commands share that read a stored document's versions.

use std::fmt::Display;

use nsgraph::{
    BuildOptions, Builder, Differences, Document, Error, ErrorKind, OpenOptions, Result,
};
use nsgraph_store::{IsoTime, Store, Version, verify_history};
use serde_json::json;

use super::diff::print_differences;
use crate::failure::{Failure, Outcome};
use crate::input::Input;
use crate::output::{Output, note};
use crate::version_flags::AsOfFlag;

/// The bytes within which a history has its root.
const HEAD: usize = 4096;

/// What the store refuses for the state of an entry is no bad usage of the command.
pub fn refusal(subject: impl Display, error: &Error) -> Failure {
    match error.kind() {
        ErrorKind::Usage => Failure::about(subject, error),
        _ => Failure::in_document(subject, error),
    }
}

/// Runs `read` on the chosen version, if the key has a document. Its error is left to the caller.
pub fn read_version<T>(
    store: &Store,
    key: &str,
    version: &AsOfFlag,
    folder: impl Display,
    read: impl FnOnce(&Document) -> Result<T>,
) -> Outcome<Result<Option<T>>> {
    let Some(as_of) = version.as_of else {
        return Ok(store.query(key, read));
    };
    let document = store
        .get_as_of(key, as_of, None)
        .map_err(|error| refusal(folder, &error))?;
    Ok(document.as_ref().map(read).transpose())
}

pub fn print(versions: &[Version], json: bool, out: &mut Output) -> Result<()> {
    if json {
        let object = |it: &Version| {
            json!({
                "number": it.number,
                "time": IsoTime(it.time).to_string(),
                "bytes": it.bytes,
                "added": it.records.map(|it| it.added),
                "removed": it.records.map(|it| it.removed),
                "changed": it.records.map(|it| it.changed),
            })
        };
        return out.json(&versions.iter().map(object).collect());
    }
    versions.iter().try_for_each(|it| {
        let counts = it.records.map(|it| {
            format!(
                "\t{} added\t{} removed\t{} changed",
                it.added, it.removed, it.changed
            )
        });
        let (number, time, bytes) = (it.number, IsoTime(it.time), it.bytes);
        out.line(format_args!(
            "{number}\t{time}\t{bytes}{}",
            counts.unwrap_or_default()
        ))
    })
}

pub fn print_changes(
    found: &Differences,
    has_keys: bool,
    json: bool,
    out: &mut Output,
) -> Result<()> {
    if has_keys {
        (found.warnings().iter()).for_each(|it| note(format_args!("warning: {it}")));
    } else if found.other {
        note("hint: put --record 'PATH by EXPR' names the records to compare");
    }
    print_differences(found, json, out)
}

/// For `verify`, which takes no other XML than that of a history.
pub fn image_or_history(input: Input, options: &OpenOptions) -> Result<Document> {
    if input.is_image() {
        return input.image(options);
    }
    let mut builder = Builder::new(Vec::new(), &BuildOptions::new().auto_index(false))?;
    let mut head = Vec::new();
    let names_history = |head: &[u8]| head.windows(8).any(|it| it == b"<history");
    let poured = input.pour(true, |chunk| {
        head.extend(chunk.iter().take(HEAD - head.len()));
        if head.len() == HEAD && head.starts_with(b"<") && !names_history(&head) {
            return Err(Error::new(
                ErrorKind::Xml,
                "other XML is not worth building",
            ));
        }
        builder.feed(chunk)
    });
    match poured.and_then(|()| Document::open_with(builder.finish()?.0, options)) {
        Ok(document) if verify_history(&document)? => Ok(document),
        Err(error) if names_history(&head) => Err(error),
        // This gives the error for what is not an image.
        _ => Document::open(head),
    }
}
