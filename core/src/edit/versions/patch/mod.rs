//! Patches; `docs/patches.md` specifies the bytes.
//!
//! A patch goes through the old version's tokens once, keeping some and skipping others, and spells new
//! ones between them. Applying it so streams, whatever the document's size. What has moved is spelled
//! again, but cheaply, since a value that the old version has is named by its number there.

mod align;
mod read;
mod write;

use alloc::vec::Vec;
use core::fmt;

use super::CanonicalHash;
use crate::image::wire::{Input, Put};
use crate::{Error, ErrorKind, Result, crc};

const MAGIC: [u8; 8] = *b"\x89NSP\r\n\x1a\n";
const VERSION: u8 = 1;

/// Whether a file that starts with these bytes is a [`Patch`]. Eight are enough to tell.
pub fn is_patch(first_bytes: &[u8]) -> bool {
    first_bytes.starts_with(&MAGIC)
}

/// What turns one version of a document, its *base*, into another, its *result*.
///
/// [`Document::patch_to`](crate::Document::patch_to) makes one, and
/// [`Document::write_patched`](crate::Document::write_patched) applies it.
#[derive(Clone, PartialEq, Eq)]
pub struct Patch {
    bytes: Vec<u8>,
    base: CanonicalHash,
    result: CanonicalHash,
}

impl Patch {
    const HEADER: usize = MAGIC.len() + 1 + 2 * size_of::<CanonicalHash>();
    const CHECKSUM: usize = 4;

    fn seal(base: CanonicalHash, result: CanonicalHash, body: &[u8]) -> Self {
        let mut bytes = [&MAGIC[..], &[VERSION], &base.to_bytes(), &result.to_bytes()].concat();
        bytes.count(body.len());
        crate::deflate::Compressor::new().compress(body, &mut bytes);
        bytes.extend_from_slice(&crc::hash(&bytes).to_le_bytes());
        Self {
            bytes,
            base,
            result,
        }
    }

    /// Checks the header and the checksum. It gives [`Damaged`](ErrorKind::Damaged), or
    /// [`Version`](ErrorKind::Version) for a later release's format.
    pub fn from_bytes(bytes: Vec<u8>) -> Result<Self> {
        if !is_patch(&bytes) {
            return Err(Error::new(
                ErrorKind::Damaged,
                "this is not an nsgraph patch",
            ));
        }
        let is_sealed = |(rest, sum): &(&[u8], &[u8; Self::CHECKSUM])| {
            cfg!(fuzzing) || crc::hash(rest).to_le_bytes() == **sum
        };
        let sealed = bytes.split_last_chunk().filter(is_sealed);
        let sealed =
            sealed.ok_or_else(|| damaged("it fails its checksum, and may be cut short"))?;
        let header = &mut Input(sealed.0);
        if of_patch(header.bytes(MAGIC.len() + 1))?[MAGIC.len()] != VERSION {
            let message = "the patch was made by a newer version of nsgraph; upgrade to apply it";
            return Err(Error::new(ErrorKind::Version, message));
        }
        let mut hash = || of_patch(header.array()).map(CanonicalHash::from_bytes);
        let (base, result) = (hash()?, hash()?);
        Ok(Self {
            bytes,
            base,
            result,
        })
    }

    /// The content that it applies to.
    pub fn base(&self) -> CanonicalHash {
        self.base
    }

    /// The content that it gives.
    pub fn result(&self) -> CanonicalHash {
        self.result
    }

    /// What to store or send.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The same, without a copy.
    pub fn into_bytes(self) -> Vec<u8> {
        self.bytes
    }

    /// The body's length, and then the body as it is compressed.
    fn payload(&self) -> Input<'_> {
        Input(&self.bytes[Self::HEADER..self.bytes.len() - Self::CHECKSUM])
    }
}

impl fmt::Debug for Patch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Patch({} to {})", self.base, self.result)
    }
}

fn damaged(what: &str) -> Error {
    Error::new(
        ErrorKind::Damaged,
        ["the patch is damaged: ", what].concat(),
    )
}

/// The readers of numbers and strings speak of images.
fn of_patch<T>(read: Result<T>) -> Result<T> {
    read.map_err(|error| match error.kind() {
        ErrorKind::Damaged => damaged("it does not parse"),
        _ => error,
    })
}

/// The low bits of an operation, whose other bits count tokens.
mod operation {
    pub(super) const KEEP: u64 = 0;
    pub(super) const SKIP: u64 = 1;
    pub(super) const SPELL: u64 = 2;
    pub(super) const BITS: u32 = 2;
}

/// The codes of spelled tokens. From `SHAPES` on they number the shapes of start tags and instructions.
mod token {
    pub(super) const END: u32 = 0;
    pub(super) const TEXT: u32 = 1;
    pub(super) const COMMENT: u32 = 2;
    pub(super) const SHAPES: u32 = 3;
}

/// The codes of values. From `KNOWN` on, an even one is the latest value of a column, and an odd one is
/// any value that the patch has had.
mod value {
    pub(super) const NEW: u64 = 0;
    pub(super) const BORROWED: u64 = 1;
    pub(super) const KNOWN: u64 = 2;
}

/// The column of comments, and of text that does not begin an element that was just spelled. A shape's
/// columns follow those of the shapes before it: one for the text that begins it, then its attributes'.
const SHARED_COLUMN: u32 = 0;
