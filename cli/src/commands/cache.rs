//! `nsgraph cache`.

use std::path::Path;
use std::time::{SystemTime, UNIX_EPOCH};

use nsgraph::{ErrorKind, Result};
use nsgraph_store::{Entry, PutOptions, Store, redact_urls};
use serde_json::{Value, json};

use super::inspect::verify_document;
use super::{query, update};
use crate::args::{Cache, CacheAction, Key};
use crate::destination::Destination;
use crate::failure::{Failure, Outcome};
use crate::flags::BuildFlags;
use crate::input::{Input, print_report};
use crate::output::{Output, cell, note};

pub fn run(args: &Cache, out: &mut Output) -> Outcome {
    let folder = args.dir.display();
    let fail = |error| Failure::in_document(&folder, &error);
    let require = |found: bool, key: &str| {
        let key = redact_urls(key);
        let missing = || Failure::about(&folder, format_args!("no document has the key '{key}'"));
        found.then_some(()).ok_or_else(missing)
    };
    let subject = |key: &str| format!("{folder}: '{}'", redact_urls(key));
    let mut options = args.disk.options();
    match &args.action {
        CacheAction::Query { query, .. } => options = options.documents(query.flags.open_options()),
        CacheAction::Update { statement, .. } => {
            options = options.documents(statement.flags.open_options())
        }
        _ => {}
    }
    if !args.dir.exists() {
        match &args.action {
            CacheAction::Put { .. } => {}
            CacheAction::List { json: true } => return out.json(&json!([])).map_err(fail),
            CacheAction::List { .. } | CacheAction::Clear => return Ok(()),
            CacheAction::Query { key, .. }
            | CacheAction::Update { key, .. }
            | CacheAction::Export { key, .. }
            | CacheAction::Verify(key)
            | CacheAction::Compact(key)
            | CacheAction::Remove(key)
            | CacheAction::Pin(key)
            | CacheAction::Unpin(key) => {
                let cause = format_args!(
                    "no document has the key '{}': there is no such folder",
                    redact_urls(&key.key)
                );
                return Err(Failure::about(&folder, cause));
            }
        }
    }
    let store = Store::open_with(&args.dir, &options).map_err(fail)?;

    match &args.action {
        CacheAction::Put {
            key: Key { key },
            file,
            pin,
            force,
            strict,
            flags,
        } => {
            let mut options = PutOptions::new()
                .build(flags.options(*strict))
                .force(*force);
            if *pin {
                options = options.pinned(true);
            }
            put(&store, &args.dir, key, file, &options, flags)
        }
        CacheAction::Query {
            key: Key { key },
            query,
        } => {
            let request = query::Request::compile(query)?;
            let printed = store.query(key, |document| request.print(document, false, out));
            let printed = printed.map_err(|error| request.failure(subject(key), &error))?;
            require(printed.is_some(), key)
        }
        CacheAction::Update {
            key: Key { key },
            statement,
        } => {
            let request = update::Request::compile(statement)?;
            let found = request.run_in_store(&store, key, out);
            require(
                found.map_err(|error| request.failure(subject(key), &error))?,
                key,
            )
        }
        CacheAction::Export {
            key: Key { key },
            image: None,
        } => {
            let printed = store.query(key, |document| document.export(out));
            require(printed.map_err(fail)?.is_some(), key)
        }
        CacheAction::Export {
            key: Key { key },
            image: Some(path),
        } => Destination::new(path)?.write(out, |mut sink| {
            require(store.export_image(key, &mut sink, None).map_err(fail)?, key)
        }),
        CacheAction::Verify(Key { key }) => {
            let verified = store.query(key, |document| {
                verify_document(document, &subject(key), out)
            });
            require(verified.map_err(fail)?.is_some(), key)
        }
        CacheAction::Compact(Key { key }) => {
            require(store.compact(key, None).map_err(fail)?.is_some(), key)
        }
        CacheAction::List { json } => list(&store, *json, out).map_err(fail),
        CacheAction::Remove(Key { key }) => require(store.remove(key).map_err(fail)?, key),
        CacheAction::Clear => store.clear().map_err(fail),
        CacheAction::Pin(Key { key }) => require(store.pin(key, true).map_err(fail)?, key),
        CacheAction::Unpin(Key { key }) => require(store.pin(key, false).map_err(fail)?, key),
    }
}

fn put(
    store: &Store,
    folder: &Path,
    key: &str,
    file: &Path,
    options: &PutOptions,
    flags: &BuildFlags,
) -> Outcome {
    let input = Input::open(file)?;
    let name = input.name.clone();
    let stored = store.writer(key, options).and_then(|mut writer| {
        input.pour(flags.quiet, |chunk| writer.write_chunk(chunk))?;
        writer.commit()
    });
    let subject = format_args!("cannot put {name} in {}", folder.display());
    let report = stored.map_err(|error| {
        // The refusal to replace edits is no bad usage. It is the one error that needs no input.
        let unforced = || store.writer(key, &PutOptions::new()).err();
        if error.kind() == ErrorKind::Usage && unforced().as_ref() == Some(&error) {
            let cause = format_args!("{error}\nhint: --force discards them");
            return Failure::about(subject, cause);
        }
        Failure::in_document(subject, &error)
    })?;
    print_report(&name, report.build.as_ref(), flags);
    Ok(())
}

fn list(store: &Store, json: bool, out: &mut Output) -> Result<()> {
    let listing = store.list()?;
    for problem in &listing.problems {
        note(format_args!("warning: {problem}"));
    }
    if json {
        return out.json(&listing.entries.iter().map(entry_json).collect());
    }
    listing.entries.iter().try_for_each(|entry| {
        let freshness = if entry.is_fresh() { "fresh" } else { "stale" };
        let pinned = if entry.pinned { ", pinned" } else { "" };
        let remote = if entry.remote { ", remote" } else { "" };
        let edited = if entry.edited { ", edited" } else { "" };
        let (key, bytes) = (cell(&entry.key), entry.disk_bytes);
        out.line(format_args!(
            "{key}\t{bytes}\t{freshness}{pinned}{remote}{edited}"
        ))
    })
}

fn entry_json(entry: &Entry) -> Value {
    let seconds = |time: SystemTime| {
        time.duration_since(UNIX_EPOCH)
            .map_or(0, |since| since.as_secs())
    };
    json!({
        "key": entry.key,
        "hash": entry.hash,
        "image_bytes": entry.image_bytes,
        "disk_bytes": entry.disk_bytes,
        "pinned": entry.pinned,
        "remote": entry.remote,
        "edited": entry.edited,
        "edits_bytes": entry.edits_bytes,
        "fresh": entry.is_fresh(),
        "stored": seconds(entry.stored),
        "last_used": seconds(entry.last_used),
        "expires": entry.freshness.expires.map(seconds),
        "etag": entry.freshness.etag,
        "last_modified": entry.freshness.last_modified,
    })
}
