//! Documents at URLs: an image is pulled block by block, and XML is downloaded and built.

use std::path::Path;
use std::sync::mpsc;
use std::time::Duration;

use nsgraph::{Document, Error, ErrorKind, OpenOptions};
use nsgraph_store::{PutOptions, RangeRequest, RangeResponse, RemoteOptions, Store};
use ureq::Agent;

use crate::failure::{Failure, Outcome};
use crate::flags::{RemoteFlags, SourceFlags};
use crate::input::print_report;
use crate::output::note;

type Headers = Vec<(String, String)>;

pub fn url(source: &Path) -> Option<&str> {
    let text = source.to_str()?;
    let (scheme, _) = text.split_once("://")?;
    (scheme.eq_ignore_ascii_case("http") || scheme.eq_ignore_ascii_case("https")).then_some(text)
}

pub fn store(flags: &RemoteFlags, options: &OpenOptions) -> Outcome<Store> {
    let default = || Some(dirs::cache_dir()?.join("nsgraph"));
    let folder = flags.cache_dir.clone().or_else(default);
    let folder =
        folder.ok_or_else(|| Failure::usage("there is no cache folder: give --cache-dir"))?;
    Store::open_with(&folder, &flags.disk.options().documents(options.clone()))
        .map_err(|error| Failure::about(folder.display(), error))
}

fn agent() -> Agent {
    // This fails only if a provider is installed already.
    #[allow(
        deprecated,
        reason = "ring lacks post-quantum key exchange, but builds far quicker"
    )]
    let _ = rustls::crypto::ring::default_provider().install_default();
    Agent::config_builder()
        .http_status_as_error(false)
        .user_agent(concat!("nsgraph/", env!("CARGO_PKG_VERSION")))
        .timeout_connect(Some(Duration::from_secs(15)))
        .timeout_recv_response(Some(Duration::from_secs(30)))
        .timeout_recv_body(Some(Duration::from_secs(3600)))
        .build()
        .into()
}

fn get(
    agent: &Agent,
    url: &str,
    headers: &Headers,
) -> nsgraph::Result<(u16, Headers, ureq::BodyReader<'static>)> {
    let request = headers
        .iter()
        .fold(agent.get(url), |request, (name, value)| {
            request.header(name, value)
        });
    let response = request
        .call()
        .map_err(|error| Error::new(ErrorKind::Io, error.to_string()))?;
    let (head, body) = response.into_parts();
    let headers = head.headers.iter();
    let headers = headers
        .filter_map(|(name, value)| Some((name.to_string(), value.to_str().ok()?.to_owned())));
    Ok((head.status.as_u16(), headers.collect(), body.into_reader()))
}

pub fn image(store: &Store, url: &str, flags: &RemoteFlags) -> nsgraph::Result<Document> {
    let (agent, address) = (agent(), url.to_owned());
    let (failed, failures) = mpsc::channel();
    let fetch = move |request: &RangeRequest| {
        let reply = get(&agent, &address, &request.headers);
        let failure = match &reply {
            Ok((200 | 206 | 416, ..)) => None,
            Ok((status, ..)) => Some(bad_status(*status)),
            Err(error) => Some(error.clone()),
        };
        // Once the image is open nobody listens, as a query reports its own failures.
        let _ = failure.map(|failure| failed.send(failure));
        let (status, headers, body) = reply?;
        Ok(RangeResponse::new(status, headers, body))
    };
    let document =
        store.open_remote(url, fetch, &RemoteOptions::new().revalidate(flags.refresh))?;
    if let Ok(error) = failures.try_recv() {
        warn_of_stored_copy(url, &error);
    }
    Ok(document)
}

fn bad_status(status: u16) -> Error {
    let message = format!("the server answered with status {status}");
    Error::new(ErrorKind::Io, message)
}

fn warn_of_stored_copy(url: &str, error: &Error) {
    note(format_args!(
        "warning: {url}: {error}; using the stored copy"
    ));
}

/// Opens whatever is at `url`.
pub fn document(store: &Store, url: &str, flags: &SourceFlags, strict: bool) -> Outcome<Document> {
    // A download has a key of its own for each way of building it.
    let key = format!("{url} {}", flags.build.fingerprint(strict));
    let opened = match store.entry(&key).ok().flatten() {
        Some(entry) if entry.is_fresh() && !flags.remote.refresh => {
            stored(store, &key).or_else(|_| download(store, &key, url, flags, strict))
        }
        Some(_) => download(store, &key, url, flags, strict).or_else(|error| {
            if error.kind() != ErrorKind::Io {
                return Err(error);
            }
            let document = stored(store, &key).map_err(|_| error.clone())?;
            warn_of_stored_copy(url, &error);
            Ok(document)
        }),
        None => match image(store, url, &flags.remote) {
            Err(not_an_image) if not_an_image.kind() == ErrorKind::Usage => {
                download(store, &key, url, flags, strict)
            }
            opened => opened.inspect(|_| print_report(url, None, &flags.build)),
        },
    };
    opened.map_err(|error| Failure::in_document(url, &error))
}

fn stored(store: &Store, key: &str) -> nsgraph::Result<Document> {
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
) -> nsgraph::Result<Document> {
    let agent = agent();
    let mut response = get(&agent, url, &store.request_headers(key)?)?;
    if response.0 == 304 {
        if store.renew(key, response.1)? {
            return stored(store, key);
        }
        response = get(&agent, url, &Headers::new())?;
    }
    let (status, mut headers, body) = response;
    if status != 200 {
        return Err(bad_status(status));
    }
    if flags.build.encoding.is_some() {
        headers.retain(|(name, _)| name != "content-type");
    }
    let options = PutOptions::new()
        .build(flags.build.options(strict))
        .response_headers(headers);
    let report = store.put_reader(key, body, &options)?;
    print_report(url, report.build.as_ref(), &flags.build);
    stored(store, key)
}
