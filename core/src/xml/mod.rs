//! A chunk-fed XML parser: bytes in, events out.
//!
//! Input goes through `gzip`, `decode` (with `head` and `charset`) and `stream` to the tokenizer in
//! `document`, whose methods are spread over `outside`, `doctype`, `tags`, `text` and `entities`,
//! with a short cut for the commonest tokens in `fast`.
//!
//! Each stage holds back only what it cannot judge yet, so events, repairs and errors are the same
//! however the input is cut.

mod chars;
mod charset;
mod cursor;
mod decode;
mod doctype;
mod document;
mod dtd;
mod entities;
mod events;
mod fast;
#[cfg(feature = "gzip")]
mod gzip;
mod head;
mod html;
mod names;
mod outside;
mod repair;
mod stream;
mod tags;
#[cfg(test)]
mod tests;
mod text;

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;

use decode::Decoder;
pub(crate) use events::{Attribute, Handler, Name, NameId};
pub use repair::{Repair, RepairKind};

use crate::{Cancel, Error, ErrorKind, Limits, Result};

/// Input is parsed in slices of this size, which stay in the processor's cache between passes.
const SLICE: usize = 32 << 10;
/// Input that must be converted is copied in slices of this size.
const COPIED_SLICE: usize = 2 << 10;
/// A buffer that one huge token grew beyond this is given back.
const LARGEST_KEPT_BUFFER: usize = 64 << 10;
const GZIP_SIGNATURE: [u8; 2] = [0x1F, 0x8B];
/// Damage to a gzip stream shows as bad XML long before its checksum comes. Within this much
/// output, such an error waits for the checksum, so that the true cause is named.
#[cfg(feature = "gzip")]
const MOST_UNPACKED_FOR_CHECKSUM: u64 = 64 << 20;

#[derive(Clone, Debug, Default)]
pub(crate) struct ParseOptions {
    /// Repair nothing.
    pub strict: bool,
    /// Also make the repairs that are guesses. Never set with `strict`.
    pub recover: bool,
    /// The member to read of a ZIP file.
    #[expect(dead_code)]
    pub entry: Option<String>,
    /// The charset that the caller gave outright.
    pub encoding: Option<String>,
    /// The charset that came with the bytes, as in an HTTP header.
    pub transport_encoding: Option<String>,
    pub limits: Limits,
    pub cancel: Option<Cancel>,
}

enum Packing {
    /// Not known yet. Tells whether the first byte has come, and was that of gzip.
    Unknown(bool),
    Plain,
    #[cfg(feature = "gzip")]
    Gzip {
        gunzip: gzip::Gunzip,
        /// An error in the unpacked XML that waits for the checksum.
        suspect: Option<Error>,
    },
    /// The input has failed or ended, and every later call gets this.
    Closed(Error),
}

pub(crate) struct Parser {
    packing: Packing,
    decoder: Box<Decoder>,
    source_bytes: u64,
}

impl Parser {
    /// Fails if the options name an unknown encoding.
    pub fn new(options: ParseOptions) -> Result<Self> {
        Ok(Self {
            packing: Packing::Unknown(false),
            decoder: Box::new(Decoder::new(&options)?),
            source_bytes: 0,
        })
    }

    /// Parses the next bytes of the input, which may be cut anywhere.
    pub fn feed(&mut self, bytes: &[u8], handler: &mut impl Handler) -> Result<()> {
        let mut slices = bytes.chunks(SLICE);
        let fed = slices.try_for_each(|slice| self.feed_slice(slice, handler));
        fed.inspect_err(|error| self.packing = Packing::Closed(error.clone()))
    }

    /// Ends the input, and fails unless the document is whole.
    pub fn finish(&mut self, handler: &mut impl Handler) -> Result<()> {
        let finished = self.finish_input(handler);
        let ended = || Error::new(ErrorKind::Usage, "the input has already ended");
        self.packing = Packing::Closed(finished.clone().err().unwrap_or_else(ended));
        finished
    }

    /// The bytes of XML so far: after gunzip, before decoding.
    pub fn source_bytes(&self) -> u64 {
        self.source_bytes
    }

    /// The capped list of repairs, and the count of all. Call it after [`finish`](Self::finish).
    pub fn take_repairs(&mut self) -> (Vec<Repair>, u64) {
        self.decoder.stream.document.repairs.take()
    }

    fn check_cancel(&self) -> Result<()> {
        Cancel::check(self.decoder.stream.document.cancel.as_ref())
    }

    fn feed_slice(&mut self, bytes: &[u8], handler: &mut impl Handler) -> Result<()> {
        match &self.packing {
            &Packing::Unknown(has_first) => {
                let (seen, missing) = GZIP_SIGNATURE.split_at(has_first.into());
                if !has_first && bytes == &missing[..1] {
                    self.packing = Packing::Unknown(true);
                    return Ok(());
                }
                self.packing = match bytes.starts_with(missing) {
                    true => Self::gzip()?,
                    false => Packing::Plain,
                };
                self.feed_slice(seen, handler)?;
                self.feed_slice(bytes, handler)
            }
            Packing::Plain => {
                self.check_cancel()?;
                self.source_bytes += bytes.len() as u64;
                self.decoder.feed(bytes, handler)
            }
            #[cfg(feature = "gzip")]
            Packing::Gzip { .. } => self.unpack(bytes, handler),
            Packing::Closed(error) => Err(error.clone()),
        }
    }

    fn finish_input(&mut self, handler: &mut impl Handler) -> Result<()> {
        match &mut self.packing {
            Packing::Closed(error) => return Err(error.clone()),
            Packing::Unknown(true) => {
                self.packing = Packing::Plain;
                self.feed_slice(&GZIP_SIGNATURE[..1], handler)?;
            }
            #[cfg(feature = "gzip")]
            Packing::Gzip { gunzip, suspect } => match (gunzip.finish(), suspect.take()) {
                (Err(fault), suspect) => return Err(self.gzip_fault(fault, suspect, handler)),
                (Ok(_), Some(error)) => return Err(error),
                (Ok(true), None) => {
                    self.decoder.settle(handler)?;
                    let fault = format_args!("bytes that are not gzip follow the gzip stream");
                    let stream = &mut self.decoder.stream;
                    stream.repair(RepairKind::TrailingJunk, fault, handler)?;
                }
                (Ok(false), None) => {}
            },
            _ => {}
        }
        self.check_cancel()?;
        if self.source_bytes == 0 {
            return Err(Error::new(ErrorKind::Xml, "the input is empty"));
        }
        self.decoder.finish(handler)
    }

    #[cfg(not(feature = "gzip"))]
    fn gzip() -> Result<Packing> {
        let message = "the input is gzip, which needs the feature `gzip`";
        Err(Error::new(ErrorKind::Usage, message))
    }
}

#[cfg(feature = "gzip")]
impl Parser {
    fn gzip() -> Result<Packing> {
        Ok(Packing::Gzip {
            gunzip: gzip::Gunzip::new(),
            suspect: None,
        })
    }

    fn unpack(&mut self, mut bytes: &[u8], handler: &mut impl Handler) -> Result<()> {
        loop {
            self.check_cancel()?;
            let Packing::Gzip { gunzip, suspect } = &mut self.packing else {
                return Ok(());
            };
            let output = match gunzip.next(&mut bytes) {
                Ok(Some(output)) => output,
                Ok(None) => return Ok(()),
                Err(fault) => {
                    let suspect = suspect.take();
                    return Err(self.gzip_fault(fault, suspect, handler));
                }
            };
            self.source_bytes += output.len() as u64;
            if suspect.is_none() {
                *suspect = self.decoder.feed(output, handler).err();
            }
            if let Some(error) = suspect.take_if(|error| !may_be_damage(error, self.source_bytes)) {
                return Err(error);
            }
        }
    }

    /// Chooses between a fault of the gzip stream and an error in the XML before it.
    fn gzip_fault(
        &mut self,
        fault: Error,
        suspect: Option<Error>,
        handler: &mut impl Handler,
    ) -> Error {
        match suspect.or_else(|| self.decoder.settle(handler).err()) {
            Some(error) if !may_be_damage(&error, self.source_bytes) => error,
            Some(_) => fault,
            None => fault.at(self.decoder.stream.end()),
        }
    }
}

#[cfg(feature = "gzip")]
fn may_be_damage(error: &Error, unpacked: u64) -> bool {
    matches!(error.kind(), ErrorKind::Xml | ErrorKind::Encoding)
        && unpacked <= MOST_UNPACKED_FOR_CHECKSUM
}
