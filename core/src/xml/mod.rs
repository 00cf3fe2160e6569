//! A chunk-fed XML parser: bytes in, events out.
//!
//! Input goes through `container`, `decode` (with `head` and `charset`) and `stream` to the
//! tokenizer in `document`, whose methods are spread over `outside`, `doctype`, `subset`, `tags`,
//! `text` and `entities`, with a short cut for the commonest tokens in `fast`. The repairs that must
//! look ahead are in `loose` and `unclosed`. For a validator, `recorder` keeps the DTD's `declarations`,
//! and `external` reads its external subset.
//!
//! Each stage holds back only what it cannot judge yet, so events, repairs and errors are the same
//! however the input is cut.

mod chars;
mod charset;
mod container;
mod cursor;
mod declarations;
mod decode;
mod doctype;
mod document;
mod dtd;
mod entities;
mod events;
mod external;
mod fast;
mod fault;
mod head;
mod html;
mod loose;
mod names;
mod outside;
mod recorder;
mod repair;
mod stream;
mod subset;
mod tags;
#[cfg(test)]
mod tests;
mod text;
mod unclosed;

use alloc::boxed::Box;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

pub(crate) use chars::{Excerpt, advance, is_name_start, is_token};
use container::{Layer, Shared};
pub(crate) use cursor::over_limit;
pub(crate) use declarations::*;
use decode::Decoder;
pub(crate) use events::{Attribute, Handler, Markup, Name, NameId, Observer};
pub use fault::Fault;
pub(crate) use fault::MOST_FAULTS;
pub(crate) use names::Interner;
pub use repair::{Repair, RepairKind};

use crate::{Cancel, Error, ErrorKind, Limits, Result};

/// Input is parsed in slices of this size, which stay in the processor's cache between passes.
const SLICE: usize = 32 << 10;
/// Input that must be converted is copied in slices of this size.
const COPIED_SLICE: usize = 2 << 10;
/// A buffer that one huge token grew beyond this is given back.
const LARGEST_KEPT_BUFFER: usize = 64 << 10;
const IS_CUT_OFF: &str = "is cut off: unexpected end of input";
const READS_THE_REST: &str = "reads what is there";

/// The end of an error's message, which says what `recover` would do, unless that is no use.
fn advice(is_useless: bool, remedy: &str) -> String {
    match is_useless {
        true => String::new(),
        false => format!(" (the `recover` option, --recover, {remedy})"),
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct ParseOptions {
    /// Repair nothing.
    pub strict: bool,
    /// Also make the repairs that are guesses. Never set with `strict`.
    pub recover: bool,
    /// The member to read of a ZIP file.
    pub entry: Option<String>,
    /// The charset that the caller gave outright.
    pub encoding: Option<String>,
    /// The charset that came with the bytes, as in an HTTP header.
    pub transport_encoding: Option<String>,
    pub limits: Limits,
    pub cancel: Option<Cancel>,
    /// Record the DTD, for a handler that has an [`Observer`].
    pub validate: bool,
    /// The external subset, when validating.
    pub dtd: Option<Vec<u8>>,
}

/// Gives `observer` the options' DTD, as that of a document whose DOCTYPE has only the name `root`.
pub(crate) fn read_dtd(
    options: &ParseOptions,
    root: Option<&str>,
    observer: &mut dyn Observer,
) -> Result<()> {
    let mut document = document::Document::new(options);
    document.dtd.is_present = root.is_some();
    document.dtd.root = root.unwrap_or("").into();
    match document.finish_dtd(0, observer) {
        Err(cursor::Stop::Failed(error)) => Err(error),
        _ => Ok(()),
    }
}

pub(crate) struct Parser {
    input: Layer,
    containers: Shared,
    decoder: Box<Decoder>,
    source_bytes: u64,
    /// The input has failed or ended, and every later call gets this.
    closed: Option<Error>,
    has_decoder_failed: bool,
}

impl Parser {
    /// Fails if the options name an unknown encoding.
    pub fn new(options: ParseOptions) -> Result<Self> {
        Ok(Self {
            input: Layer::new(0),
            decoder: Box::new(Decoder::new(&options)?),
            containers: Shared::new(options),
            source_bytes: 0,
            closed: None,
            has_decoder_failed: false,
        })
    }

    /// Parses the next bytes of the input, which may be cut anywhere.
    pub fn feed(&mut self, bytes: &[u8], handler: &mut impl Handler) -> Result<()> {
        let fed = self.unpack(Some(bytes), handler);
        fed.inspect_err(|error| self.closed = Some(error.clone()))
    }

    /// Ends the input, and fails unless the document is whole.
    pub fn finish(&mut self, handler: &mut impl Handler) -> Result<()> {
        let finished = self.finish_input(handler);
        let ended = || Error::new(ErrorKind::Usage, "the input has already ended");
        self.closed = Some(finished.clone().err().unwrap_or_else(ended));
        finished
    }

    /// The bytes of XML so far: after unpacking, before decoding.
    pub fn source_bytes(&self) -> u64 {
        self.source_bytes
    }

    /// The `entry` that was asked for, if no ZIP file has come to look for it in.
    pub fn unused_entry(&self) -> Option<&str> {
        self.containers.options.entry.as_deref()
    }

    /// The capped list of repairs, and the count of all. Call it after [`finish`](Self::finish).
    pub fn take_repairs(&mut self) -> (Vec<Repair>, u64) {
        self.decoder.stream.document.repairs.take()
    }

    /// Takes `bytes`, or the end of the input, through the containers to the decoder.
    fn unpack(&mut self, bytes: Option<&[u8]>, handler: &mut impl Handler) -> Result<()> {
        self.closed.clone().map_or(Ok(()), Err)?;
        let mut decode = |bytes: &[u8]| {
            bytes.chunks(SLICE).try_for_each(|slice| {
                Cancel::check(self.decoder.stream.document.cancel.as_ref())?;
                self.source_bytes += slice.len() as u64;
                let fed = self.decoder.feed(slice, handler);
                fed.inspect_err(|_| self.has_decoder_failed = true)
            })
        };
        let unpacked = match bytes {
            Some(bytes) => self.input.feed(bytes, &mut self.containers, &mut decode),
            None => self.input.finish(&mut self.containers, &mut decode),
        };
        unpacked.map_err(|error| self.place_fault(error, handler))
    }

    /// Gives a container's fault the place in the XML where it came.
    fn place_fault(&mut self, error: Error, handler: &mut impl Handler) -> Error {
        if !self.containers.is_broken || self.has_decoder_failed || error.kind() != ErrorKind::Xml {
            return error;
        }
        match self.decoder.settle(handler) {
            Err(earlier) if !self.containers.may_be_damage(&earlier) => earlier,
            Err(_) => error,
            Ok(()) => error.at(self.decoder.stream.end()),
        }
    }

    fn finish_input(&mut self, handler: &mut impl Handler) -> Result<()> {
        self.unpack(None, handler)?;
        Cancel::check(self.containers.options.cancel.as_ref())?;
        let cut = self.containers.cut;
        let cut = cut.map(|kind| format!("the {} {IS_CUT_OFF}", kind.name()));
        if self.source_bytes == 0 {
            let message = cut.unwrap_or("the input is empty".into());
            return Err(Error::new(ErrorKind::Xml, message));
        }
        let junk = self.containers.junk;
        let junk = junk.map(|kind| format!("other bytes follow the {}", kind.name()));
        for (kind, fault) in [(RepairKind::CutOff, cut), (RepairKind::TrailingJunk, junk)] {
            if let Some(fault) = fault {
                self.decoder.settle(handler)?;
                let stream = &mut self.decoder.stream;
                stream.repair(kind, format_args!("{fault}"), handler)?;
            }
        }
        self.decoder.finish(handler)
    }
}
