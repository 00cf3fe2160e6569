//! Takes the input out of gzip, xz and ZIP, which may hold one another.
//!
//! A format gets its bytes in blocks of fixed sizes, however they arrived, so all that it gives
//! and refuses is the same however the input is cut.

// What serves only a format that is left out is idle.
#![cfg_attr(
    not(all(feature = "gzip", feature = "xz", feature = "zip")),
    allow(dead_code, unused_variables, unreachable_code)
)]

#[cfg(feature = "gzip")]
mod gzip;
#[cfg(any(feature = "gzip", feature = "zip"))]
mod inflate;
#[cfg(feature = "zip")]
mod members;
#[cfg(feature = "xz")]
mod xz;
#[cfg(feature = "zip")]
mod zip;

use alloc::boxed::Box;
use alloc::format;
use alloc::vec::Vec;
use core::mem;

use super::ParseOptions;
use crate::{Cancel, Error, ErrorKind, Result};

const BLOCK: usize = 4 << 10;
/// The first block is a gzip header, so that what only begins like a container is refused at once.
const FIRST_BLOCK: usize = 10;
const MOST_NESTED: usize = 4;
/// Together, containers may unpack to this many bytes for each byte of input. No single one can
/// reach it, but one within another multiplies.
const MOST_RATIO: u64 = 10_000;
/// The bytes that are unpacked before the ratio counts.
const FREE_BYTES: u64 = 256 << 20;
/// Damage to a container shows as bad XML long before its checksum comes. Within this much
/// output, such an error waits for the checksum, so that the true cause is named.
const MOST_UNPACKED_FOR_CHECKSUM: u64 = 64 << 20;

const GZIP_SIGNATURE: &[u8] = b"\x1F\x8B";
const XZ_SIGNATURE: &[u8] = b"\xFD7zXZ\0";
const SIGNATURES: [(&[u8], Kind); 4] = [
    (GZIP_SIGNATURE, Kind::Gzip),
    (XZ_SIGNATURE, Kind::Xz),
    (b"PK\x03\x04", Kind::Zip),
    (b"PK\x05\x06", Kind::Zip),
];

/// Takes the bytes that no container holds any more.
pub(super) type Outlet<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Gzip,
    Xz,
    Zip,
}

impl Kind {
    fn of(start: &[u8]) -> Option<Self> {
        let found = SIGNATURES.iter().find(|(mark, _)| start.starts_with(mark));
        found.map(|&(_, kind)| kind)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip stream",
            Self::Xz => "xz stream",
            Self::Zip => "ZIP file",
        }
    }

    fn damaged(self, why: &str) -> Error {
        let message = format!("the {} is damaged: {why}", self.name());
        Error::new(ErrorKind::Xml, message)
    }
}

/// What one step of a format gave.
enum Output<'a> {
    /// These bytes of its content, which may be none.
    Bytes(&'a [u8]),
    /// It unpacked this many bytes that are not wanted.
    Skipped(usize),
    /// It needs more input.
    Starved,
}

/// How a format's input ended.
enum Ending {
    Whole,
    WithJunk,
    Cut,
}

enum Format {
    #[cfg(feature = "gzip")]
    Gzip(gzip::Gunzip),
    #[cfg(feature = "xz")]
    Xz(Box<xz::Unxz>),
    #[cfg(feature = "zip")]
    Zip(Box<zip::Unzip>),
}

impl Format {
    fn new(kind: Kind, shared: &mut Shared) -> Result<Self> {
        #[cfg(feature = "gzip")]
        if kind == Kind::Gzip {
            return Ok(Self::Gzip(gzip::Gunzip::new()));
        }
        #[cfg(feature = "xz")]
        if kind == Kind::Xz {
            return Ok(Self::Xz(xz::Unxz::new(&shared.options.limits).into()));
        }
        #[cfg(feature = "zip")]
        if kind == Kind::Zip {
            let entry = shared.options.entry.take();
            return Ok(Self::Zip(zip::Unzip::new(entry).into()));
        }
        let feature = ["gzip", "xz", "zip"][kind as usize];
        let message = format!("the input is {feature}, which needs the feature `{feature}`");
        Err(Error::new(ErrorKind::Usage, message))
    }

    /// Consumes some of `input`. What it leaves when it starves comes again, with more behind it.
    fn next<'a, 'i: 'a>(&'a mut self, input: &mut &'i [u8]) -> Result<Output<'a>> {
        match *self {
            #[cfg(feature = "gzip")]
            Self::Gzip(ref mut format) => format.next(input),
            #[cfg(feature = "xz")]
            Self::Xz(ref mut format) => format.next(input),
            #[cfg(feature = "zip")]
            Self::Zip(ref mut format) => format.next(input),
        }
    }

    /// Says how the input ended, given what was `left` unconsumed.
    fn finish(&self, left: &[u8]) -> Result<Ending> {
        match *self {
            #[cfg(feature = "gzip")]
            Self::Gzip(ref format) => Ok(format.finish()),
            #[cfg(feature = "xz")]
            Self::Xz(ref format) => Ok(format.finish(left)),
            #[cfg(feature = "zip")]
            Self::Zip(ref format) => format.finish(),
        }
    }
}

/// What the containers of one input have in common.
pub(super) struct Shared {
    /// The outermost ZIP file takes the `entry` out.
    pub options: ParseOptions,
    /// The outermost container that was cut off, and the outermost that junk followed.
    pub cut: Option<Kind>,
    pub junk: Option<Kind>,
    /// A container is damaged or cut off, at the end of the output so far.
    pub is_broken: bool,
    packed_bytes: u64,
    unpacked_bytes: u64,
}

impl Shared {
    pub fn new(options: ParseOptions) -> Self {
        Self {
            options,
            cut: None,
            junk: None,
            is_broken: false,
            packed_bytes: 0,
            unpacked_bytes: 0,
        }
    }

    fn charge(&mut self, unpacked: usize) -> Result<()> {
        self.unpacked_bytes += unpacked as u64;
        if self.unpacked_bytes.saturating_sub(FREE_BYTES) / MOST_RATIO > self.packed_bytes {
            let message = format!("containers unpack to over {MOST_RATIO} times their size");
            return Err(Error::new(ErrorKind::Limit, message));
        }
        Cancel::check(self.options.cancel.as_ref())
    }

    pub fn may_be_damage(&self, error: &Error) -> bool {
        matches!(error.kind(), ErrorKind::Xml | ErrorKind::Encoding)
            && self.unpacked_bytes <= MOST_UNPACKED_FOR_CHECKSUM
    }
}

/// The input, or the content of a container.
pub(super) struct Layer {
    /// How many containers are around it.
    depth: usize,
    content: Content,
}

enum Content {
    /// These first bytes may be the start of a signature.
    Unknown(Vec<u8>),
    Plain,
    Packed(Box<Container>),
}

impl Layer {
    pub fn new(depth: usize) -> Self {
        let content = Content::Unknown(Vec::new());
        Self { depth, content }
    }

    pub fn feed(&mut self, mut bytes: &[u8], shared: &mut Shared, out: Outlet<'_>) -> Result<()> {
        while let Content::Unknown(start) = &mut self.content {
            let Some(&byte) = bytes.split_off_first() else {
                return Ok(());
            };
            start.push(byte);
            let is_open = |mark: &[u8]| mark.len() > start.len() && mark.starts_with(start);
            if !SIGNATURES.iter().any(|(mark, _)| is_open(mark)) {
                self.decide(shared, out)?;
            }
        }
        match &mut self.content {
            Content::Packed(container) => container.feed(bytes, shared, out),
            _ => out(bytes),
        }
    }

    fn decide(&mut self, shared: &mut Shared, out: Outlet<'_>) -> Result<()> {
        let Content::Unknown(start) = &mut self.content else {
            return Ok(());
        };
        let start = mem::take(start);
        self.content = match Kind::of(&start) {
            None => Content::Plain,
            Some(_) if self.depth == MOST_NESTED => {
                let message = format!("containers nest too deeply: the limit is {MOST_NESTED}");
                return Err(Error::new(ErrorKind::Limit, message));
            }
            Some(kind) => Content::Packed(Box::new(Container {
                kind,
                format: Format::new(kind, shared)?,
                held: Vec::new(),
                fresh: 0,
                block: FIRST_BLOCK,
                inner: Self::new(self.depth + 1),
                suspect: None,
            })),
        };
        self.feed(&start, shared, out)
    }

    pub fn finish(&mut self, shared: &mut Shared, out: Outlet<'_>) -> Result<()> {
        self.decide(shared, out)?;
        match &mut self.content {
            Content::Packed(container) => container.finish(shared, out),
            _ => Ok(()),
        }
    }
}

struct Container {
    kind: Kind,
    format: Format,
    /// The bytes that the format has not consumed, of which it has not seen the last `fresh`.
    held: Vec<u8>,
    fresh: usize,
    /// How many fresh bytes it gets next.
    block: usize,
    inner: Layer,
    /// An error in the content that waits for the checksum.
    suspect: Option<Error>,
}

impl Container {
    fn feed(&mut self, mut bytes: &[u8], shared: &mut Shared, out: Outlet<'_>) -> Result<()> {
        while !bytes.is_empty() {
            let (taken, rest) = bytes.split_at(bytes.len().min(self.block - self.fresh));
            self.held.extend_from_slice(taken);
            self.fresh += taken.len();
            if self.fresh == self.block {
                self.block = BLOCK;
                self.unpack(shared, out)?;
            }
            bytes = rest;
        }
        Ok(())
    }

    fn unpack(&mut self, shared: &mut Shared, out: Outlet<'_>) -> Result<()> {
        let fresh = mem::take(&mut self.fresh);
        if self.inner.depth == 1 {
            shared.packed_bytes += fresh as u64;
        }
        let mut input = self.held.as_slice();
        loop {
            let output = self.format.next(&mut input);
            match output.inspect_err(|_| shared.is_broken = true)? {
                Output::Starved => break,
                Output::Skipped(length) => shared.charge(length)?,
                Output::Bytes(bytes) => {
                    shared.charge(bytes.len())?;
                    if self.suspect.is_none() {
                        self.suspect = self.inner.feed(bytes, shared, out).err();
                    }
                }
            }
            if let Some(error) = self.suspect.take_if(|error| !shared.may_be_damage(error)) {
                return Err(error);
            }
        }
        let used = self.held.len() - input.len();
        self.held.drain(..used);
        Ok(())
    }

    fn finish(&mut self, shared: &mut Shared, out: Outlet<'_>) -> Result<()> {
        self.unpack(shared, out)?;
        match self.format.finish(&self.held)? {
            Ending::Whole => {}
            Ending::WithJunk => shared.junk = shared.junk.or(Some(self.kind)),
            Ending::Cut if shared.options.recover => shared.cut = shared.cut.or(Some(self.kind)),
            Ending::Cut => {
                shared.is_broken = true;
                let advice = super::advice(shared.options.strict, super::READS_THE_REST);
                let message = format!("the {} {}{advice}", self.kind.name(), super::IS_CUT_OFF);
                return Err(Error::new(ErrorKind::Xml, message));
            }
        }
        self.suspect.take().map_or(Ok(()), Err)?;
        self.inner.finish(shared, out)
    }
}
