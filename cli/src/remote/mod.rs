//! Documents at URLs: an image is pulled block by block, and XML is downloaded and built.

mod client;
mod key;

use std::fmt::Display;
use std::path::Path;
use std::sync::mpsc;

use nsgraph::{Document, Error, ErrorKind, OpenOptions, Result};
use nsgraph_store::{PutOptions, RangeRequest, RangeResponse, RemoteOptions, Store, redact_urls};

use self::client::{Client, Headers};
use crate::failure::{Failure, Outcome};
use crate::flags::{BuildFlags, RemoteFlags, SourceFlags};
use crate::input::print_report;
use crate::output::note;

pub fn url(source: &Path) -> Option<&str> {
    let text = source.to_str()?;
    let (scheme, _) = text.split_once("://")?;
    (scheme.eq_ignore_ascii_case("http") || scheme.eq_ignore_ascii_case("https")).then_some(text)
}

/// What messages call a URL: it has no user part and no query, which may hold secrets.
pub fn name(url: &str) -> String {
    redact_urls(&url.replace(char::is_whitespace, "%20").replace('"', "%22"))
}

pub fn store(flags: &RemoteFlags, options: &OpenOptions) -> Outcome<Store> {
    let default = || Some(dirs::cache_dir()?.join("nsgraph"));
    let folder = flags.cache_dir.clone().or_else(default);
    let folder =
        folder.ok_or_else(|| Failure::usage("there is no cache folder: give --cache-dir"))?;
    Store::open_with(&folder, &flags.disk.options().documents(options.clone()))
        .map_err(|error| Failure::about(folder.display(), error))
}

pub fn image(store: &Store, url: &str, flags: &RemoteFlags) -> Result<Document> {
    let client = Client::new(url, flags.timeout());
    let (failed, failures) = mpsc::channel();
    let fetch = move |request: &RangeRequest| {
        let reply = client.get(&request.headers);
        let failure = match reply.as_ref().map(|reply| reply.status) {
            Ok(200 | 203 | 206 | 416) => None,
            Ok(status) => Some(bad_status(status)),
            Err(error) => Some(error.clone()),
        };
        // Once the image is open nobody listens, as a query reports its own failures.
        let _ = failure.map(|failure| failed.send(failure));
        reply.map(|reply| RangeResponse::new(reply.status, reply.headers, reply.body))
    };
    let key = key::of(store, url, flags.cache_key.as_deref(), None);
    let options = RemoteOptions::new().revalidate(flags.refresh);
    let document = store.open_remote(&key, fetch, &options)?;
    if let Ok(error) = failures.try_recv() {
        warn_of_stored_copy(url, &error);
    }
    Ok(document)
}

/// What is at `url`, whole and past the cache.
pub fn stream(url: &str, flags: &RemoteFlags) -> Result<impl std::io::Read + use<>> {
    let response = Client::new(url, flags.timeout()).get(&Headers::new())?;
    match response.status {
        200 | 203 => Ok(response.body),
        status => Err(bad_status(status)),
    }
}

fn bad_status(status: u16) -> Error {
    let message = format!("the server answered with status {status}");
    Error::new(ErrorKind::Io, message)
}

fn warn_of_stored_copy(url: &str, cause: impl Display) {
    let name = name(url);
    note(format_args!(
        "warning: {name}: {cause}; using the stored copy"
    ));
}

/// Opens whatever is at `url`.
pub fn document(store: &Store, url: &str, flags: &SourceFlags, strict: bool) -> Outcome<Document> {
    let key_for = |build: &BuildFlags| {
        let given = flags.remote.cache_key.as_deref();
        key::of(store, url, given, Some(&build.identity(strict)))
    };
    let key = key_for(&flags.build);
    let download = || download(store, &key, url, flags, strict);
    let opened = match store.entry(&key).ok().flatten() {
        Some(entry) if entry.is_fresh() && !flags.remote.refresh => {
            stored(store, &key).or_else(|_| download())
        }
        Some(entry) if entry.edited || entry.merged => {
            warn_of_stored_copy(url, "it has local edits, so it is not refreshed");
            stored(store, &key)
        }
        Some(_) => download(),
        None => match image(store, url, &flags.remote) {
            Err(not_an_image) if not_an_image.kind() == ErrorKind::Usage => download(),
            opened => opened.inspect(|_| print_report(&name(url), None, &flags.build)),
        },
    };
    let opened = opened.or_else(|error| {
        if error.kind() != ErrorKind::Io {
            return Err(error);
        }
        // What was built without guesses is also what would be built with them.
        let unrecovered = |_| stored(store, &key_for(&flags.build.without_recovery()));
        let document = (stored(store, &key).or_else(unrecovered)).map_err(|_| error.clone())?;
        warn_of_stored_copy(url, &error);
        Ok(document)
    });
    opened.map_err(|error| Failure::in_document(name(url), &error))
}

fn stored(store: &Store, key: &str) -> Result<Document> {
    store
        .get(key)?
        .ok_or_else(|| Error::new(ErrorKind::Io, "the copy in the cache was removed"))
}

fn download(
    store: &Store,
    key: &str,
    url: &str,
    flags: &SourceFlags,
    strict: bool,
) -> Result<Document> {
    let client = Client::new(url, flags.remote.timeout());
    let get = |mut headers: Headers| {
        headers.push(("Accept-Encoding".into(), "gzip, deflate".into()));
        client.get(&headers)
    };
    let mut response = get(store.request_headers(key)?)?;
    if response.status == 304 {
        if store.renew(key, response.headers)? {
            return stored(store, key);
        }
        response = get(Headers::new())?;
    }
    if !matches!(response.status, 200 | 203) {
        return Err(bad_status(response.status));
    }
    let options = PutOptions::new()
        .build(flags.build.options(strict))
        .response_headers(response.headers)
        .encoded_body(true);
    let report = store.put_reader(key, response.body, &options)?;
    print_report(&name(url), report.build.as_ref(), &flags.build);
    stored(store, key)
}
