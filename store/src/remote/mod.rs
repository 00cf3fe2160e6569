//! Images on an HTTP server, pulled block by block.

mod ahead;
mod held;
mod http;
mod run;
mod source;

use std::sync::{Arc, Mutex};

use nsgraph::{Document, Error, ErrorKind, OpenOptions, Result};

use self::held::Held;
pub use self::http::{RangeFetcher, RangeRequest, RangeResponse};
use self::http::{Reply, Server};
use self::source::{Remote, Shared, Version, tail_range};
use crate::counters::Count;
use crate::folder::{Consent, Folder, Record, Wait};
use crate::{Freshness, RemoteOptions, disk};

/// The header, which says what the file is and nothing of its content.
const HEADER: u64 = 16;

/// Opens a remote entry with no way to fetch more of it.
pub(crate) fn open_held(
    folder: &Arc<Folder>,
    record: &Record,
    options: &OpenOptions,
) -> Result<Document> {
    resume(folder, record, None, options)
}

pub(crate) fn open(
    folder: &Arc<Folder>,
    key: &str,
    fetcher: Arc<dyn RangeFetcher>,
    remote: &RemoteOptions,
    options: &OpenOptions,
) -> Result<(Record, Document)> {
    let server = Server {
        folder: folder.clone(),
        key: key.to_owned(),
        fetcher,
    };
    let known = match folder.find(key) {
        Err(error) if error.kind() == ErrorKind::Damaged => None,
        found => found?,
    };
    if !known.as_ref().is_some_and(Record::is_remote) {
        folder.refuse_if_edited(key, Consent::default())?;
    }
    let Some(record) = known else {
        return start(server, None, remote, options);
    };
    if let Standing::Outdated(head) = revalidate(&server, &record, remote)? {
        return start(server, head, remote, options);
    }
    match resume(folder, &record, Some(&server), options) {
        Err(error) if matches!(error.kind(), ErrorKind::Changed | ErrorKind::Damaged) => {
            start(server, None, remote, options)
        }
        opened => Ok((record, opened?)),
    }
}

fn resume(
    folder: &Arc<Folder>,
    record: &Record,
    server: Option<&Server>,
    options: &OpenOptions,
) -> Result<Document> {
    let not_remote = || Error::new(ErrorKind::Usage, "the entry is not a remote image");
    let remote = Remote {
        key: record.key.clone(),
        version: Version::of(record).ok_or_else(not_remote)?,
        held: Held::new(folder.clone(), Some(record.clone())),
        fetched: Count::default(),
        server: server.cloned().map(Mutex::new),
    };
    Document::open_with(Shared(Arc::new(remote)), options)
}

enum Standing {
    /// It is a remote image, and is not known to have changed.
    Usable,
    /// A server that ignores `Range` has sent the new image already.
    Outdated(Option<Reply>),
}

/// Asks the server about a stale entry, and renews it if the image is the same.
fn revalidate(server: &Server, record: &Record, options: &RemoteOptions) -> Result<Standing> {
    let Some(version) = Version::of(record) else {
        return Ok(Standing::Outdated(None));
    };
    if !options.revalidate && record.freshness().is_fresh() {
        return Ok(Standing::Usable);
    }
    let reply = match server.get(tail_range(version.size)) {
        Ok(Some(reply)) if version.is_proved_by(&reply)? => reply,
        Ok(reply) => {
            return Ok(Standing::Outdated(
                reply.filter(|it| it.run.range.start == 0),
            ));
        }
        // No answer, or the login page of a network that lets nothing else through.
        Err(error) if matches!(error.kind(), ErrorKind::Io | ErrorKind::Usage) => {
            return Ok(Standing::Usable);
        }
        Err(error) => return Err(error),
    };
    // If this is lost, the next open asks again.
    let _ = disk::remove(&server.folder.changed_path(record));
    let _ = server
        .folder
        .change_record(&record.key, Wait::Briefly, |now| {
            if now.revision == record.revision {
                now.content = version.content();
                now.set_freshness(freshness(&reply, options));
            }
        });
    Ok(Standing::Usable)
}

fn freshness(reply: &Reply, options: &RemoteOptions) -> Freshness {
    Freshness::new().renewed(&reply.headers, options.lifetime)
}

/// Opens the image that the server has now. The key's old entry stays until that has worked.
fn start(
    server: Server,
    head: Option<Reply>,
    remote_options: &RemoteOptions,
    options: &OpenOptions,
) -> Result<(Record, Document)> {
    let (folder, key) = (server.folder.clone(), server.key.clone());
    let held = Held::new(folder.clone(), None);
    // Not every server takes a range counted from the end, so the size has to come first.
    let head = match head {
        None => server.get(0..HEADER)?,
        given => given,
    };
    let head = head.filter(|head| head.run.range.end >= HEADER);
    let head = head.ok_or_else(|| server.not_an_image())?;
    if !nsgraph::is_image(&head.run.bytes(0..HEADER)?.unwrap_or_default()) {
        return Err(server.not_an_image());
    }
    let size = head.size.map_or_else(|| server.size(), Ok)?;
    if size < HEADER {
        return Err(server.changed());
    }
    let mut end = head;
    // Opening reads the directory, which lies just before the tail.
    let mut starts = [
        size.saturating_sub(ahead::LEAST_BLOCK),
        tail_range(size).start,
    ]
    .into_iter();
    let mut is_header = true;
    let tail = loop {
        if let Some(tail) = end.run.bytes(tail_range(size))? {
            break tail;
        }
        // After the header, a reply that stops before the tail may be of any version.
        if std::mem::take(&mut is_header) {
            held.keep(end.run);
        }
        let start = starts.next().ok_or_else(|| server.changed())?;
        let reply = server.get(start..size)?.filter(|it| it.may_have_size(size));
        end = reply.ok_or_else(|| server.changed())?;
    };
    let freshness = freshness(&end, remote_options);
    let validator = Mutex::new(end.validator());
    held.keep(end.run);
    let remote = Arc::new(Remote {
        key: key.clone(),
        version: Version {
            size,
            tail,
            validator,
        },
        held,
        fetched: Count::default(),
        server: Some(Mutex::new(server)),
    });
    let document = Document::open_with(Shared(remote.clone()), options)?;

    let hash = document.hash().to_string();
    let mut record = Record::new(&key, hash, size, remote.version.content());
    record.set_freshness(freshness);
    let committed = folder.edit(Wait::Briefly, |edit| match folder.current(&key)? {
        // Another reader got here first, and its blocks are as good as ours.
        Some(same) if same.is_remote() && same.hash == record.hash => Ok(same),
        _ => {
            let blocks = vec![(record.content_part(), None)];
            edit.put(&mut record, blocks, None, Consent::default(), None)?;
            Ok(record.clone())
        }
    });
    // On a full disk the document still works, with nothing kept.
    if let Ok(committed) = committed {
        remote.held.attach(committed.clone());
        record = committed;
    }
    Ok((record, document))
}
