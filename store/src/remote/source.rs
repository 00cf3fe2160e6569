//! Reading one version of a remote image.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use nsgraph::{Error, ErrorKind, Result, Source};

use super::ahead;
use super::held::Held;
use super::http::{Reply, Server};
use super::run::Run;
use crate::counters::Count;
use crate::folder::{Content, Record};
use crate::{disk, locked, redact_urls};

/// The end of an image holds its content hash, so these last bytes tell versions apart.
const TAIL: u64 = 64;
const MOST_CONFIRMATIONS: usize = 8;

pub(super) fn tail_range(size: u64) -> Range<u64> {
    size.saturating_sub(TAIL)..size
}

/// What identifies one version of an image.
pub(super) struct Version {
    pub(super) size: u64,
    pub(super) tail: Vec<u8>,
    /// That of a response which carried the tail, if it was telling.
    pub(super) validator: Mutex<Option<String>>,
}

impl Version {
    pub(super) fn of(record: &Record) -> Option<Self> {
        let Content::Blocks { tail, validator } = &record.content else {
            return None;
        };
        Some(Self {
            size: record.image_bytes,
            tail: tail.clone(),
            validator: Mutex::new(validator.clone()),
        })
    }

    pub(super) fn content(&self) -> Content {
        Content::Blocks {
            tail: self.tail.clone(),
            validator: locked(&self.validator).clone(),
        }
    }

    /// Whether a reply carries this version's tail. If so, its validator is ours from now on.
    pub(super) fn is_proved_by(&self, reply: &Reply) -> Result<bool> {
        let is_same = reply.may_have_size(self.size)
            && reply.run.bytes(tail_range(self.size))?.as_ref() == Some(&self.tail);
        if is_same {
            *locked(&self.validator) = reply.validator();
        }
        Ok(is_same)
    }
}

pub(super) struct Remote {
    pub(super) key: String,
    pub(super) version: Version,
    pub(super) held: Held,
    pub(super) fetched: Count,
    /// `None` when offline. Locked during a fetch, so that threads do not ask for the same bytes.
    pub(super) server: Option<Mutex<Server>>,
}

impl Remote {
    /// Fills the start of `buf`, and returns the count.
    fn read_some(&self, offset: u64, buf: &mut [u8]) -> Result<usize> {
        if let Some(count) = self.held.read(offset, buf) {
            return Ok(count);
        }
        let server = self.server.as_ref().map(locked);
        self.held.list();
        if let Some(count) = self.held.read(offset, buf) {
            return Ok(count);
        }
        let Some(server) = server else {
            let message = format!(
                "the bytes at {offset} of the remote image {:?} are not in the cache; \
                 open it as a remote image to fetch them",
                redact_urls(&self.key)
            );
            return Err(Error::new(ErrorKind::Io, message));
        };
        let read = offset..offset + buf.len() as u64;
        let (fetched, size) = (self.fetched.get(), self.version.size);
        let wanted = ahead::widen(read, &mut self.held.ranges(), fetched, size);
        let end = wanted.end;
        let mut run = self.fetch(&server, wanted)?;
        if !run.range.contains(&offset) {
            // The server caps its ranges, and stopped short of the read itself.
            run = self.fetch(&server, offset..end)?;
        }
        self.fetched.add(run.range.end - run.range.start);
        let count = run.read(offset, buf)?;
        // Keeping the run may evict, and a listener may then use this document.
        drop(server);
        self.held.keep(run);
        Ok(count)
    }

    /// Fetches bytes that are known to be of this version.
    fn fetch(&self, server: &Server, wanted: Range<u64>) -> Result<Run> {
        let version = &self.version;
        let known = locked(&version.validator).clone();
        if let Some(reply) = server
            .get(wanted)?
            .filter(|it| it.may_have_size(version.size))
        {
            let is_ours = if reply.run.bytes(tail_range(version.size))?.is_some() {
                version.is_proved_by(&reply)?
            } else {
                (known.is_some() && reply.validator() == known) || self.confirm(server, &reply)?
            };
            if is_ours {
                return Ok(reply.run);
            }
        }
        // The held blocks stay for offline use, but the next open must ask the server.
        // If this is lost, the next reader learns the same from the server.
        if let Some(record) = self.held.record() {
            let _ = disk::create(&server.folder.changed_path(&record));
        }
        Err(server.changed())
    }

    /// With no validator to go by, looks whether the server still has our tail after `reply`.
    /// That also forgives a file that was only touched or uploaded again.
    fn confirm(&self, server: &Server, reply: &Reply) -> Result<bool> {
        // Servers behind one name may hold different versions, so the tail has to come from the
        // same file as the reply.
        let (mut is_clock, mut has_ticked) = (true, false);
        for _ in 0..MOST_CONFIRMATIONS {
            let after = match server.get(tail_range(self.version.size))? {
                Some(after) if self.version.is_proved_by(&after)? => after,
                _ => return Ok(false),
            };
            let is_same = |name| after.headers.get(name) == reply.headers.get(name);
            let is_later = !is_same("last-modified") && reply.dates_follow_the_clock(&after);
            if is_same("etag") && (is_same("last-modified") || is_later) {
                return Ok(true);
            }
            is_clock &= is_same("last-modified") || is_later;
            has_ticked |= is_later;
        }
        // The `ETag` is made from the time too, and every tail was ours.
        if is_clock && has_ticked {
            return Ok(true);
        }
        Err(server.failed("the server gives each reply another ETag or Last-Modified"))
    }
}

/// Lets the code that opens a document keep a handle on its source.
pub(super) struct Shared(pub(super) Arc<Remote>);

impl Source for Shared {
    fn size(&self) -> u64 {
        self.0.version.size
    }

    fn read_at(&self, mut offset: u64, mut buf: &mut [u8]) -> Result<()> {
        if offset.saturating_add(buf.len() as u64) > self.size() {
            return Err(Error::new(ErrorKind::Damaged, "the image is cut short"));
        }
        while !buf.is_empty() {
            let count = self.0.read_some(offset, buf)?;
            offset += count as u64;
            buf = &mut buf[count..];
        }
        Ok(())
    }
}
