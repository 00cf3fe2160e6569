//! Pages, the unit of reading, compression and checksums, and references into them.

use alloc::borrow::Cow;

use super::wire::{Input, ensure, reserved, unzigzag};
use crate::{Error, ErrorKind, Result, deflate};

const STORED: u8 = 0;
const DEFLATED: u8 = 1;
/// DEFLATE cannot expand further than this.
pub(crate) const MAX_RATIO: usize = 1032;
/// The codec before the payload and the checksum after it.
const FRAMING: usize = 5;

/// Where a block is: a whole page, or one part of a page that small blocks share.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Ref {
    pub offset: u64,
    pub length: u32,
    /// 0 for the whole page; parts count from 1.
    pub part: u16,
}

impl Ref {
    fn end(self) -> u64 {
        self.offset.wrapping_add(self.length.into())
    }

    pub(crate) fn page(self) -> Self {
        Self { part: 0, ..self }
    }

    /// Reads the reference that was written after `self`, and becomes it.
    pub(crate) fn read_next(&mut self, input: &mut Input<'_>) -> Result<Self> {
        match input.varint()? {
            0 => self.part = self.part.wrapping_add(1),
            1 => self.part = input.below(1 << 16)? as u16,
            code => {
                self.offset = self.end().wrapping_add_signed(unzigzag((code >> 1) - 1));
                self.length = input.u32()?;
                self.part = match code & 1 {
                    0 => 0,
                    _ => input.below(1 << 16)? as u16,
                };
            }
        }
        Ok(*self)
    }
}

/// The offset is covered too, so a page read from the wrong place fails.
fn checksum(offset: u64, pieces: &[&[u8]]) -> [u8; 4] {
    let mut hasher = crate::crc::Hasher::new();
    hasher.update(&offset.to_le_bytes());
    pieces.iter().for_each(|piece| hasher.update(piece));
    hasher.finalize().to_le_bytes()
}

/// Checks a page and gives its content, which may be at most `room` bytes.
pub(crate) fn open(offset: u64, page: &[u8], room: usize) -> Result<Cow<'_, [u8]>> {
    ensure(page.len() >= FRAMING, "a page is too short")?;
    let (body, stored) = page.split_at(page.len() - 4);
    if !cfg!(fuzzing) && checksum(offset, &[body]) != stored {
        let what = alloc::format!("the page at byte {offset} fails its checksum");
        return Err(Error::damaged(&what));
    }
    let mut input = Input(body);
    match input.byte()? {
        STORED => Ok(Cow::Borrowed(input.0)),
        DEFLATED => {
            let length = input.index(input.0.len().saturating_mul(MAX_RATIO))? as usize;
            fits(length, room)?;
            let mut content = reserved(length)?;
            content.resize(length, 0);
            deflate::inflate(input.0, &mut content)?;
            Ok(Cow::Owned(content))
        }
        _ => Err(newer("a page codec")),
    }
}

pub(crate) fn fits(bytes: usize, room: usize) -> Result<()> {
    if bytes <= room {
        return Ok(());
    }
    let message = alloc::format!(
        "a block of {bytes} bytes does not fit the query memory limit of {room} bytes"
    );
    Err(Error::no_room(message))
}

#[cold]
pub(crate) fn newer(feature: &str) -> Error {
    let message = [
        "the image needs ",
        feature,
        " from a newer version of nsgraph",
    ]
    .concat();
    Error::new(ErrorKind::Version, message)
}

/// One of the length-prefixed blocks in a shared page.
pub(crate) fn part(content: &[u8], part: u16) -> Result<&[u8]> {
    let mut input = Input(content);
    for _ in 1..part {
        input.string()?;
    }
    input.string()
}

#[cfg(feature = "build")]
pub(crate) use write::{PageWriter, Pages, Placed, Squeeze};

#[cfg(feature = "build")]
mod write {
    use alloc::vec::Vec;

    use xxhash_rust::xxh3::Xxh3Default;

    use super::{DEFLATED, FRAMING, Ref, STORED, checksum};
    use crate::deflate::Compressor;
    use crate::image::ints::{Chunk, Packing};
    use crate::image::wire::{Put, zigzag};
    use crate::{Result, Sink};

    impl Ref {
        /// Writes `next` relative to `self`, and becomes it.
        pub(crate) fn write_next(&mut self, next: Self, out: &mut Vec<u8>) {
            if next.page() != self.page() {
                let jump = zigzag(next.offset as i64 - self.end() as i64);
                out.varint((jump + 1) << 1 | u64::from(next.part != 0));
                out.varint(next.length);
                if next.part != 0 {
                    out.varint(next.part);
                }
            } else if next.part == self.part + 1 {
                out.push(0);
            } else {
                out.push(1);
                out.varint(next.part);
            }
            *self = next;
        }
    }

    /// A block that has been given to the writer. One in a shared page has no [`Ref`] until that
    /// page is closed.
    #[derive(Clone, Copy, Debug)]
    pub(crate) enum Placed {
        Page(Ref),
        Part { page: u32, part: u16 },
    }

    /// The share of its size that deflating must bring a page under. Above it, the faster read wins.
    const MOST_DEFLATED_PERCENT: usize = 92;

    /// Whether a page may be deflated.
    #[derive(Clone, Copy, PartialEq, Eq)]
    pub(crate) enum Squeeze {
        Never,
        WhereWorth,
    }

    /// A writer to any sink. All that writes takes this, and so is compiled once.
    pub(crate) type Pages<'s> = PageWriter<dyn Sink + 's>;

    pub(crate) struct PageWriter<S: ?Sized> {
        offset: u64,
        hash: Xxh3Default,
        compressor: Compressor,
        deflated: Vec<u8>,
        shared: Vec<u8>,
        shared_parts: u16,
        shared_pages: Vec<Ref>,
        /// Holds output that may still be taken back.
        tentative: Option<Vec<u8>>,
        /// All that the sink has been given, if it is to be read back.
        #[cfg(feature = "clauses")]
        pub copy: Option<Vec<u8>>,
        pub block_size: usize,
        pub shared_squeeze: Squeeze,
        pub sink: S,
    }

    impl<S> PageWriter<S> {
        pub(crate) fn new(sink: S, block_size: usize) -> Self {
            Self {
                sink,
                offset: 0,
                hash: Xxh3Default::new(),
                compressor: Compressor::new(),
                deflated: Vec::new(),
                shared: Vec::new(),
                shared_parts: 0,
                shared_pages: Vec::new(),
                tentative: None,
                #[cfg(feature = "clauses")]
                copy: None,
                block_size,
                shared_squeeze: Squeeze::WhereWorth,
            }
        }
    }

    impl<S: ?Sized> PageWriter<S> {
        pub(crate) fn offset(&self) -> u64 {
            self.offset
        }
    }

    impl Pages<'_> {
        pub(crate) fn block_rows(&self) -> usize {
            self.block_size / 8
        }

        pub(crate) fn hash(&self) -> u128 {
            self.hash.digest128()
        }

        pub(crate) fn raw(&mut self, bytes: &[u8]) -> Result<()> {
            self.offset += bytes.len() as u64;
            if let Some(held) = &mut self.tentative {
                return Sink::write(held, bytes);
            }
            self.hash.update(bytes);
            #[cfg(feature = "clauses")]
            if let Some(copy) = &mut self.copy {
                Sink::write(copy, bytes)?;
            }
            self.sink.write(bytes)
        }

        /// A writer that goes on from the copy, which this one then no longer keeps.
        #[cfg(feature = "clauses")]
        pub(crate) fn take_copy(&mut self) -> Option<PageWriter<Vec<u8>>> {
            let mut writer = PageWriter::new(self.copy.take()?, self.block_size);
            writer.offset = self.offset;
            Some(writer)
        }

        /// Keeps the whole pages that `write` makes only if they take at most `most` bytes.
        pub(crate) fn if_within<T>(
            &mut self,
            most: u64,
            write: impl FnOnce(&mut Self) -> Result<T>,
        ) -> Result<Option<T>> {
            let start = self.offset;
            self.tentative = Some(Vec::new());
            let made = write(self)?;
            let held = self.tentative.take().unwrap_or_default();
            self.offset = start;
            if held.len() as u64 > most {
                return Ok(None);
            }
            self.raw(&held).map(|()| Some(made))
        }

        fn emit(&mut self, codec: u8, payload: &[u8]) -> Result<Ref> {
            let offset = self.offset;
            let mut page = Vec::with_capacity(payload.len() + FRAMING);
            page.push(codec);
            page.extend_from_slice(payload);
            page.extend_from_slice(&checksum(offset, &[&page]));
            self.raw(&page)?;
            Ok(Ref {
                offset,
                length: page.len() as u32,
                part: 0,
            })
        }

        /// The length of `content` as the payload of a deflated page.
        pub(crate) fn deflated_length(&mut self, content: &[u8], cuts: &[usize]) -> usize {
            self.deflated.clear();
            self.deflated.count(content.len());
            self.compressor
                .compress_parts(content, cuts, &mut self.deflated);
            self.deflated.len()
        }

        fn emit_deflated(&mut self) -> Result<Ref> {
            let payload = core::mem::take(&mut self.deflated);
            let page = self.emit(DEFLATED, &payload);
            self.deflated = payload;
            page
        }

        pub(crate) fn page(&mut self, content: &[u8], squeeze: Squeeze) -> Result<Ref> {
            if squeeze == Squeeze::WhereWorth
                && self.deflated_length(content, &[]) * 100 < content.len() * MOST_DEFLATED_PERCENT
            {
                return self.emit_deflated();
            }
            self.emit(STORED, content)
        }

        /// Writes `chunk` as a page, with packed bits unless deflated varints are clearly smaller.
        pub(crate) fn chunk_page(&mut self, chunk: &Chunk) -> Result<Ref> {
            let (loose, cuts) = chunk.encode_with_cuts(Packing::Varints);
            self.smaller_page(chunk, &loose, &cuts)
        }

        fn smaller_page(&mut self, chunk: &Chunk, loose: &[u8], cuts: &[usize]) -> Result<Ref> {
            if self.deflated_length(loose, cuts) * 100
                < chunk.packed_length() * MOST_DEFLATED_PERCENT
            {
                return self.emit_deflated();
            }
            self.emit(STORED, &chunk.encode(Packing::Bits))
        }

        fn is_small(&self, content: &[u8]) -> bool {
            content.len() < self.block_size / 32
        }

        pub(crate) fn chunk(&mut self, chunk: &Chunk) -> Result<Placed> {
            let (loose, cuts) = chunk.encode_with_cuts(Packing::Varints);
            if self.is_small(&loose) {
                return self.share(&loose);
            }
            self.smaller_page(chunk, &loose, &cuts).map(Placed::Page)
        }

        pub(crate) fn block(&mut self, content: &[u8], squeeze: Squeeze) -> Result<Placed> {
            if self.is_small(content) {
                return self.share(content);
            }
            self.page(content, squeeze).map(Placed::Page)
        }

        fn share(&mut self, content: &[u8]) -> Result<Placed> {
            if self.shared.len() + content.len() > self.block_size / 4 {
                self.close_shared()?;
            }
            self.shared.string(content);
            self.shared_parts += 1;
            Ok(Placed::Part {
                page: self.shared_pages.len() as u32,
                part: self.shared_parts,
            })
        }

        pub(crate) fn close_shared(&mut self) -> Result<()> {
            if self.shared_parts > 0 {
                let content = core::mem::take(&mut self.shared);
                let page = self.page(&content, self.shared_squeeze)?;
                self.shared_pages.push(page);
                self.shared_parts = 0;
            }
            Ok(())
        }

        /// Closes the shared page if `placed` is still in it.
        pub(crate) fn locate(&mut self, placed: Placed) -> Result<Ref> {
            match placed {
                Placed::Page(page) => Ok(page),
                Placed::Part { page, part } => {
                    if page as usize == self.shared_pages.len() {
                        self.close_shared()?;
                    }
                    let page = self.shared_pages[page as usize];
                    Ok(Ref { part, ..page })
                }
            }
        }
    }
}
