//! A put in progress.

use std::sync::Arc;
use std::{fmt, io, mem};

use nsgraph::{
    BuildOptions, BuildReport, Builder, Document, Error, ErrorKind, Repair, RepairKind, Result,
    Sink,
};

use crate::coding::Decoder;
use crate::folder::{Content, Folder, Record, Turn, Wait};
use crate::headers::Headers;
use crate::spool::Spool;
use crate::{Entry, PutOptions, check_cancel};

/// The bytes that tell an image from XML.
const SNIFFED: usize = 8;

/// What a put stored.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PutReport {
    /// The new entry.
    pub entry: Entry,
    /// The build's repairs, warnings and sizes, unless the input was a prebuilt image.
    pub build: Option<BuildReport>,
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
    folder: Arc<Folder>,
    key: String,
    options: PutOptions,
    decoder: Decoder,
    state: State,
    progress: PutProgress,
}

enum State {
    Sniffing(Vec<u8>),
    Image(Spool),
    Xml(Box<Builder<Spool>>),
    /// A part of the input is lost, so there is nothing to commit.
    Failed(Error),
}

impl Writer {
    pub(crate) fn new(folder: Arc<Folder>, key: &str, options: &PutOptions) -> Result<Self> {
        // The commit would refuse too, but only after the download and the build.
        if !options.is_forced {
            folder.refuse_if_edited(key)?;
        }
        let encoded = options.response.as_ref().filter(|_| options.is_encoded);
        Ok(Self {
            decoder: Decoder::new(&encoded.map(Headers::codings).unwrap_or_default())?,
            folder,
            key: key.to_owned(),
            options: options.clone(),
            state: State::Sniffing(Vec::new()),
            progress: PutProgress::default(),
        })
    }

    /// Takes the next bytes of XML, compressed XML or an image. After an error, every call fails.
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
        let (spool, build) = loop {
            match mem::replace(&mut self.state, State::Sniffing(Vec::new())) {
                State::Sniffing(first) => self.start(&first)?,
                State::Image(spool) => break (spool, None),
                State::Xml(builder) => {
                    let (spool, report) = builder.finish()?;
                    break (spool, Some(report));
                }
                State::Failed(error) => return Err(error),
            }
        };
        let (image, crc) = spool.finish()?;
        let hash = match &build {
            Some(report) => report.hash,
            None => {
                let document = Document::open(image.source()?)?;
                document.verify()?;
                document.hash()
            }
        };
        let image = image.restored()?;
        image.sync()?;
        let turn = Turn::if_busy(&self.folder, &self.key, self.options.cancel.as_ref())?;
        check_cancel(self.options.cancel.as_ref())?;

        let content = Content::Image { crc };
        let mut record = Record::new(&self.key, hash.to_string(), image.len(), content);
        record.set_freshness(self.options.freshness);
        record.lifetime_s = self.options.lifetime.map(|time| time.as_secs());
        // Without a length to go by, a document that stops early may be a lost connection.
        let mut repairs = build.iter().flat_map(|report| &report.repairs);
        let may_be_cut = !is_whole && repairs.any(|repair| repair.kind == RepairKind::CutOff);
        let entry = self.folder.edit(Wait::Long, |edit| {
            let _ends_before_listeners_run = turn;
            if may_be_cut && self.folder.current(&self.key)?.is_some() {
                let message =
                    "the response was cut short, so it does not replace the stored document";
                return Err(Error::new(ErrorKind::Io, message));
            }
            edit.put(
                &mut record,
                Some(image),
                self.options.pinned,
                self.options.is_forced,
            )?;
            Ok(self.folder.describe(record))
        })?;
        Ok(PutReport { entry, build })
    }

    /// Refuses a download that is known to be cut short. Returns whether it is known to be whole.
    fn check_length(&self) -> Result<bool> {
        let received = self.progress.input_bytes;
        let due = match &self.options.response {
            None => return Ok(true),
            Some(headers) if self.options.is_encoded => headers.sent_length(),
            Some(headers) => headers.body_length(),
        };
        if let Some(due) = due.filter(|due| received < *due) {
            let message = format!("the response was cut short: {received} of {due} bytes came");
            return Err(Error::new(ErrorKind::Io, message));
        }
        Ok(self.decoder.finish()? || due == Some(received))
    }

    fn take(&mut self, bytes: &[u8]) -> Result<()> {
        check_cancel(self.options.cancel.as_ref())?;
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
        self.folder.sweep();
        let spool = Spool::new(&self.folder, self.folder.budget)?;
        self.state = if nsgraph::is_image(first) {
            State::Image(spool)
        } else {
            State::Xml(Box::new(Builder::new(spool, &self.build_options())?))
        };
        self.take(first)
    }

    fn build_options(&self) -> BuildOptions {
        let mut build = self.options.build.clone();
        if let Some(cancel) = &self.options.cancel {
            build = build.cancel(cancel.clone());
        }
        // A label that nobody knows is the server's slip; the document can still speak for itself.
        let is_known = |name: &&str| {
            Builder::new(Vec::new(), &BuildOptions::new().encoding(name.to_owned())).is_ok()
        };
        let charset = self.options.response.as_ref().and_then(Headers::charset);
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
            .field("key", &self.key)
            .field("progress", &self.progress)
            .finish_non_exhaustive()
    }
}
