//! `nsgraph cache`.

use std::time::{SystemTime, UNIX_EPOCH};

use nsgraph::{OpenOptions, Result};
use nsgraph_store::{Entry, Store, redact_urls};
use serde_json::{Value, json};

use super::history::{self, read_version, refusal};
use super::put::Target;
use super::{inspect, query, update};
use crate::args::{Cache, CacheAction, Key};
use crate::destination::Destination;
use crate::failure::{Failure, Outcome};
use crate::output::{Output, cell, note};
use crate::version_flags::PutFlags;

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
        CacheAction::Put {
            put:
                PutFlags {
                    max_query_memory: Some(bytes),
                    ..
                },
            ..
        }
        | CacheAction::Patch {
            put:
                PutFlags {
                    max_query_memory: Some(bytes),
                    ..
                },
            ..
        }
        | CacheAction::Export {
            max_query_memory: Some(bytes),
            ..
        } => options = options.documents(OpenOptions::new().query_memory(*bytes)),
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
            | CacheAction::Patch { key, .. }
            | CacheAction::History { key, .. }
            | CacheAction::Changes { key, .. }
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
            put,
            history,
            strict,
            flags,
        } => {
            let options = put
                .options()
                .build(flags.options(*strict))
                .history(*history);
            Target::new(&store, &args.dir, key, put).put(file, &options, flags, out)
        }
        CacheAction::Patch {
            key: Key { key },
            patch,
            put,
        } => require(
            Target::new(&store, &args.dir, key, put).patch(patch, out)?,
            key,
        ),
        CacheAction::History {
            key: Key { key },
            json,
        } => {
            let printed =
                (store.versions(key).map_err(fail)?).map(|all| history::print(&all, *json, out));
            require(printed.transpose().map_err(fail)?.is_some(), key)
        }
        CacheAction::Changes {
            key: Key { key },
            since,
            json,
        } => {
            let changes = store
                .changes(key, *since, None)
                .map_err(|error| refusal(&folder, &error))?;
            let has_keys =
                (store.entry(key).map_err(fail)?).is_some_and(|it| !it.record_keys.is_empty());
            let printed =
                changes.map(|it| history::print_changes(&it.differences, has_keys, *json, out));
            require(printed.transpose().map_err(fail)?.is_some(), key)
        }
        CacheAction::Query {
            key: Key { key },
            version,
            query,
        } => {
            let request = query::Request::compile(query)?;
            let printed = read_version(&store, key, version, &folder, |document| {
                request.print(document, false, out)
            })?;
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
            history: true,
            ..
        } => require(store.export_history(key, out, None).map_err(fail)?, key),
        CacheAction::Export {
            key: Key { key },
            image: None,
            arrange,
            version,
            ..
        } => {
            let printed = read_version(&store, key, version, &folder, |document| {
                inspect::export(document, arrange.as_deref(), out)
            })?;
            require(printed.map_err(fail)?.is_some(), key)
        }
        CacheAction::Export {
            key: Key { key },
            image: Some(path),
            version,
            ..
        } => Destination::new(path)?.write(out, |mut sink| {
            let found = match version.as_of {
                None => store.export_image(key, &mut sink, None),
                Some(_) => read_version(&store, key, version, &folder, |document| {
                    document.write_image(sink, None)
                })?
                .map(|it| it.is_some()),
            };
            require(found.map_err(fail)?, key)
        }),
        CacheAction::Verify(Key { key }) => {
            require(store.verify(key, None).map_err(fail)?, key)?;
            let hash = store.entry(key).map_err(fail)?.map(|entry| entry.hash);
            (out.line(format_args!(
                "{}: ok, {}",
                subject(key),
                hash.unwrap_or_default()
            )))
            .map_err(fail)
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
        let merged = if entry.merged { ", merged" } else { "" };
        let (key, bytes) = (cell(&entry.key), entry.disk_bytes);
        out.line(format_args!(
            "{key}\t{bytes}\t{freshness}{pinned}{remote}{edited}{merged}"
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
        "merged": entry.merged,
        "version": entry.version,
        "keep": entry.keep,
        "record": entry.record_keys,
        "fresh": entry.is_fresh(),
        "stored": seconds(entry.stored),
        "last_used": seconds(entry.last_used),
        "expires": entry.freshness.expires.map(seconds),
        "etag": entry.freshness.etag,
        "last_modified": entry.freshness.last_modified,
    })
}
