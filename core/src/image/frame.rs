//! The header, the trailer and the directory of sections.

use alloc::{format, vec};
use core::fmt;

use serde::{Deserialize, Serialize};

use super::page::Ref;
use super::wire::{Input, ensure};
use crate::{Error, ErrorKind, Result, Source};

/// The high bit, the line ends and ^Z catch a transfer in text mode.
const MAGIC: [u8; 8] = *b"\x89NSG\r\n\x1a\n";
const VERSION: u32 = 1;
const MAX_SECTIONS: usize = 4096;
pub(crate) const HEADER_LENGTH: usize = 16;
pub(crate) const TRAILER_LENGTH: usize = 48;

/// Whether bytes that begin like this are an image rather than XML. Needs the first 8 bytes.
pub fn is_image(first_bytes: &[u8]) -> bool {
    first_bytes.starts_with(&MAGIC)
}

/// Names an image by its content. Equal input and options give equal hashes on every platform.
///
/// It is XXH3-128, which tells images apart but does not resist forgery.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct ContentHash(pub(crate) [u8; 16]);

impl ContentHash {
    /// The hash's bytes, in the order that it prints them.
    pub fn to_bytes(self) -> [u8; 16] {
        self.0
    }
}

impl fmt::Display for ContentHash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

pub(crate) mod kind {
    pub(crate) const SUMMARY: u32 = 1;
    pub(crate) const SCHEMA: u32 = 2;
    pub(crate) const VALUES: u32 = 3;
    pub(crate) const CLASSES: u32 = 4;
    pub(crate) const RANGE_INDEX: u32 = 5;
    pub(crate) const WORD_INDEX: u32 = 6;
    pub(crate) const ALIGNMENTS: u32 = 7;
    #[cfg(feature = "views")]
    pub(crate) const VIEW: u32 = 8;
    #[cfg(feature = "build")]
    pub(crate) const DTD: u32 = 10;
    #[cfg(feature = "hierarchies")]
    pub(crate) const HIERARCHY: u32 = 9;
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Section<'a> {
    pub kind: u32,
    /// A reader that does not know the kind must refuse the image.
    pub required: bool,
    pub body: &'a [u8],
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Summary {
    pub source_bytes: u64,
    pub forward: u8,
    /// `None` for one vertex per root path.
    pub backward: Option<u8>,
    pub block_size: u32,
}

/// Reads a value from the start of `bytes`, and leaves them at what follows it.
pub(crate) fn take<'a, T: Deserialize<'a>>(bytes: &mut &'a [u8]) -> Result<T> {
    let taken = postcard::take_from_bytes(bytes);
    let (value, rest) = taken.map_err(|_| Error::damaged("its directory does not parse"))?;
    *bytes = rest;
    Ok(value)
}

/// Takes the sections one at a time, as a forged count must not be believed.
pub(crate) fn sections(directory: &[u8]) -> Result<impl Iterator<Item = Result<Section<'_>>>> {
    let mut input = Input(directory);
    let count = input.index(MAX_SECTIONS + 1)?;
    Ok((0..count).map(move |_| take(&mut input.0)))
}

fn sealed(body: &[u8], stored: &[u8]) -> bool {
    cfg!(fuzzing) || crate::crc::hash(body).to_le_bytes() == stored
}

/// Checks both ends of an image, and gives its hash and the place of its directory.
pub(crate) fn read_ends(source: &dyn Source) -> Result<(ContentHash, Ref)> {
    const CUT_SHORT: &str = "it is cut short, or has bytes after its end";
    let size = source.size();
    let mut header = vec![0; size.min(HEADER_LENGTH as u64) as usize];
    source.read_at(0, &mut header)?;
    if !is_image(&header) {
        ensure(header.is_empty() || !MAGIC.starts_with(&header), CUT_SHORT)?;
        let message = "this is not an nsgraph image; build one from the XML first";
        return Err(Error::new(ErrorKind::Damaged, message));
    }
    ensure(header.len() == HEADER_LENGTH, CUT_SHORT)?;
    let version = u32::from_le_bytes(Input(&header[8..]).array()?);
    if version > VERSION {
        let message = format!(
            "the image has format version {version}, which is newer than version {VERSION} that \
             this nsgraph reads; upgrade, or build the image again"
        );
        return Err(Error::new(ErrorKind::Version, message));
    }
    let intact = version == VERSION && sealed(&header[..12], &header[12..]);
    ensure(intact, "its header fails its checksum")?;

    ensure(size >= (HEADER_LENGTH + TRAILER_LENGTH) as u64, CUT_SHORT)?;
    let mut trailer = [0; TRAILER_LENGTH];
    source.read_at(size - TRAILER_LENGTH as u64, &mut trailer)?;
    ensure(trailer.ends_with(&MAGIC), CUT_SHORT)?;
    let intact = sealed(&trailer[..36], &trailer[36..40]);
    ensure(intact, "its trailer fails its checksum")?;
    let mut input = Input(&trailer);
    let directory = Ref {
        offset: u64::from_le_bytes(input.array()?),
        length: u32::from_le_bytes(input.array()?),
        part: 0,
    };
    ensure(u64::from_le_bytes(input.array()?) == size, CUT_SHORT)?;
    Ok((ContentHash(input.array()?), directory))
}

#[cfg(feature = "build")]
pub(crate) use write::{serialize, write_end, write_header};

#[cfg(feature = "build")]
mod write {
    use alloc::vec::Vec;

    use super::{ContentHash, MAGIC, Section, TRAILER_LENGTH, VERSION};
    use crate::image::page::{Pages, Squeeze};
    use crate::{Error, Result};

    pub(crate) fn serialize(value: &(impl serde::Serialize + ?Sized)) -> Result<Vec<u8>> {
        postcard::to_allocvec(value).map_err(|_| Error::out_of_memory())
    }

    fn seal(mut bytes: Vec<u8>) -> Vec<u8> {
        bytes.extend_from_slice(&crate::crc::hash(&bytes).to_le_bytes());
        bytes
    }

    pub(crate) fn write_header(pages: &mut Pages<'_>) -> Result<()> {
        pages.raw(&seal([&MAGIC[..], &VERSION.to_le_bytes()].concat()))
    }

    pub(crate) fn write_end(
        pages: &mut Pages<'_>,
        sections: &[Section<'_>],
    ) -> Result<ContentHash> {
        let directory = pages.page(&serialize(sections)?, Squeeze::WhereWorth)?;
        let hash = ContentHash(pages.hash().to_be_bytes());
        let size = pages.offset() + TRAILER_LENGTH as u64;
        let fields: [&[u8]; 4] = [
            &directory.offset.to_le_bytes(),
            &directory.length.to_le_bytes(),
            &size.to_le_bytes(),
            &hash.0,
        ];
        pages.raw(&seal(fields.concat()))?;
        pages.raw(&MAGIC)?;
        Ok(hash)
    }
}
