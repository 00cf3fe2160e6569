//! A put in progress.

use std::sync::Arc;
use std::{fmt, io, mem};

use nsgraph::{
    BuildOptions, BuildReport, Builder, Error, ErrorKind, Patch, Repair, RepairKind, Result, Sink,
};

use crate::coding::Decoder;
use crate::documents::Documents;
use crate::headers::Headers;
use crate::put::{Input, Put};
use crate::spool::Spool;
use crate::{Entry, PutOptions, RecordCounts, check_cancel};

/// The bytes that tell an image or a patch from XML.
const SNIFFED: usize = 8;

/// What a put stored.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PutReport {
    /// The new entry.
    pub entry: Entry,
    /// The build's repairs, warnings and sizes, unless the input was a prebuilt image or a patch.
    pub build: Option<BuildReport>,
    /// How the records changed, if the entry has [record keys](PutOptions::record). In a first version,
    /// all are added.
    pub records: Option<RecordCounts>,
    /// How many records the [merge](PutOptions::merge) kept.
    pub merged: u64,
    /// How many fields were [carried](PutOptions::carry).
    pub carried: u64,
    /// The keys of the records that had edits other than the carried fields, which are now lost.
    pub discarded: Vec<Vec<String>>,
    /// In words: edits that were discarded, keys that are repeated or missing, lifespans that were
    /// mended, and old versions that could not be read.
    pub warnings: Vec<String>,
}

impl PutReport {
    /// What was wrong with the XML and was repaired.
    pub fn repairs(&self) -> &[Repair] {
        self.build.as_ref().map_or(&[], |build| &build.repairs)
    }
}

/// How far a put has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PutProgress {
    /// The bytes given so far.
    pub input_bytes: u64,
    /// The bytes of image made so far.
    pub image_bytes: u64,
    /// The elements parsed so far; 0 for a prebuilt image.
    pub elements: u64,
}

/// A put that is fed in chunks, from [`Store::writer`](crate::Store::writer).
///
/// Nothing changes until [`commit`](Self::commit), and dropping the writer aborts the put. It
/// holds no lock, so it may wait on the network for as long as it likes.
#[must_use = "nothing is stored until `commit`"]
pub struct Writer {
    put: Put,
    decoder: Decoder,
    state: State,
    progress: PutProgress,
}

enum State {
    Sniffing(Vec<u8>),
    Image(Spool),
    Patch(Vec<u8>),
    Xml(Box<Builder<Spool>>),
    /// A part of the input is lost, so there is nothing to commit.
    Failed(Error),
}

impl Writer {
    pub(crate) fn new(documents: Arc<Documents>, key: &str, options: &PutOptions) -> Result<Self> {
        let encoded = options.response.as_ref().filter(|_| options.is_encoded);
        Ok(Self {
            put: Put::new(documents, key, options)?,
            decoder: Decoder::new(&encoded.map(Headers::codings).unwrap_or_default())?,
            state: State::Sniffing(Vec::new()),
            progress: PutProgress::default(),
        })
    }

    /// Takes the next bytes of XML, compressed XML, an image or a patch. After an error, every call fails.
    pub fn write_chunk(&mut self, bytes: &[u8]) -> Result<()> {
        let mut decoder = mem::take(&mut self.decoder);
        // An empty chunk still reports a cancellation or an earlier error.
        let result = (self.take(&[])).and_then(|()| decoder.feed(bytes, &mut |it| self.take(it)));
        self.decoder = decoder;
        match &result {
            Ok(()) => self.progress.input_bytes += bytes.len() as u64,
            Err(error) => self.state = State::Failed(error.clone()),
        }
        result
    }

    /// How far the put has come.
    pub fn progress(&self) -> PutProgress {
        self.progress
    }

    /// Finishes the image and makes it the key's document, atomically and durably.
    /// After an error the old version is still there.
    pub fn commit(mut self) -> Result<PutReport> {
        self.write_chunk(&[])?;
        let is_whole = self.check_length()?;
        let (input, build) = loop {
            match mem::replace(&mut self.state, State::Sniffing(Vec::new())) {
                State::Sniffing(first) => self.start(&first)?,
                State::Image(spool) => break (Input::Image(spool.finish(None)?), None),
                State::Patch(bytes) => break (Input::Patch(Patch::from_bytes(bytes)?), None),
                State::Xml(builder) => {
                    let (spool, report) = builder.finish()?;
                    break (Input::Image(spool.finish(Some(report.hash))?), Some(report));
                }
                State::Failed(error) => return Err(error),
            }
        };
        // Without a length to go by, a document that stops early may be a lost connection.
        let mut repairs = build.iter().flat_map(|report| &report.repairs);
        let may_be_cut = !is_whole && repairs.any(|repair| repair.kind == RepairKind::CutOff);
        let report = self.put.commit(input, may_be_cut)?;
        Ok(PutReport { build, ..report })
    }

    /// Refuses a download that is known to be cut short. Returns whether it is known to be whole.
    fn check_length(&self) -> Result<bool> {
        let received = self.progress.input_bytes;
        let due = match &self.put.options.response {
            None => return Ok(true),
            Some(headers) if self.put.options.is_encoded => headers.sent_length(),
            Some(headers) => headers.body_length(),
        };
        if let Some(due) = due.filter(|due| received < *due) {
            let message = format!("the response was cut short: {received} of {due} bytes came");
            return Err(Error::new(ErrorKind::Io, message));
        }
        Ok(self.decoder.finish()? || due == Some(received))
    }

    fn take(&mut self, bytes: &[u8]) -> Result<()> {
        check_cancel(self.put.options.cancel.as_ref())?;
        match &mut self.state {
            State::Sniffing(first) => {
                let (more, rest) = bytes.split_at(bytes.len().min(SNIFFED - first.len()));
                first.extend(more);
                if first.len() == SNIFFED {
                    let first = mem::take(first);
                    self.start(&first)?;
                    self.take(rest)?;
                }
            }
            State::Image(spool) => {
                spool.write(bytes)?;
                self.progress.image_bytes += bytes.len() as u64;
            }
            State::Patch(patch) => {
                let budget = self.put.folder().budget;
                if (patch.len() + bytes.len()) as u64 > budget {
                    let message =
                        format!("the patch is larger than the disk budget of {budget} bytes");
                    return Err(Error::new(ErrorKind::Limit, message));
                }
                patch.extend(bytes);
            }
            State::Xml(builder) => {
                builder.feed(bytes)?;
                let progress = builder.progress();
                self.progress.image_bytes = progress.image_bytes;
                self.progress.elements = progress.elements;
            }
            State::Failed(error) => return Err(error.clone()),
        }
        Ok(())
    }

    fn start(&mut self, first: &[u8]) -> Result<()> {
        self.put.folder().sweep();
        self.state = if nsgraph::is_patch(first) {
            State::Patch(Vec::new())
        } else if nsgraph::is_image(first) {
            State::Image(self.put.spool()?)
        } else {
            State::Xml(Box::new(Builder::new(
                self.put.spool()?,
                &self.build_options(),
            )?))
        };
        self.take(first)
    }

    fn build_options(&self) -> BuildOptions {
        let mut build = self.put.build_options();
        if self.put.options.is_history {
            build = build.only_reading();
        }
        // A label that nobody knows is the server's slip; the document can still speak for itself.
        let is_known = |name: &&str| {
            Builder::new(Vec::new(), &BuildOptions::new().encoding(name.to_owned())).is_ok()
        };
        let charset = self
            .put
            .options
            .response
            .as_ref()
            .and_then(Headers::charset);
        match charset.filter(is_known) {
            Some(charset) => build.transport_encoding(charset),
            None => build,
        }
    }
}

impl io::Write for Writer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_chunk(bytes).map_err(io::Error::other)?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl fmt::Debug for Writer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Writer")
            .field("key", &self.put.key)
            .field("progress", &self.progress)
            .finish_non_exhaustive()
    }
}
