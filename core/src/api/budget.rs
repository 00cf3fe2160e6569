//! Splits one memory budget among the directory, decoding, the block cache and queries.

use alloc::boxed::Box;
use alloc::format;
use alloc::vec::Vec;

use crate::image::{Budget, Image};
use crate::{Error, ErrorKind, Result, Source};

/// The state and window of the DEFLATE decoder that `std` uses. The other one is on the stack.
const INFLATE_BYTES: usize = if cfg!(feature = "std") { 47 << 10 } else { 0 };
/// The document's handle, a run's context, a speller's line and an error's text.
const SMALL_BYTES: usize = 3 << 10;
/// Decoding holds a page, its content and a few decoded blocks: this many times the block size.
const DECODE_BLOCKS: usize = 6;
/// The heap that a query can take for each byte that it counts. A vector that doubles is there
/// three times over while it is copied, and a long value is decoded before it is counted.
const HEAP_PER_COUNTED_BYTE: usize = 4;
/// The block cache gets one part in this many of what is free.
const CACHE_SHARE: usize = 4;

pub(super) fn open_within(source: Box<dyn Source>, total: usize) -> Result<Image> {
    let free = |taken: usize| {
        let taken = taken.saturating_add(INFLATE_BYTES + SMALL_BYTES);
        total.checked_sub(taken).ok_or_else(|| {
            let message =
                format!("the image needs over {taken} bytes, and the memory budget is {total}");
            Error::new(ErrorKind::Limit, message)
        })
    };
    // The directory is held as stored, as inflated and as parsed.
    let opening = Budget {
        cache: 0,
        query: free(0)? / 3,
        is_shared: true,
    };
    let mut image = Image::open(source, opening)?;
    let decoding = (image.summary.block_size as usize).saturating_mul(DECODE_BLOCKS);
    let free = free(directory_bytes(&image).saturating_add(decoding))?;
    image.budget.cache = free / CACHE_SHARE;
    image.budget.query = (free - image.budget.cache) / HEAP_PER_COUNTED_BYTE;
    Ok(image)
}

fn directory_bytes(image: &Image) -> usize {
    let ranges = (image.ranges.iter()).map(|it| it.name.len() + bytes(&it.columns));
    let words = (image.words.iter()).map(|it| it.name.len() + bytes(&it.columns));
    let lists = bytes(&image.alignments)
        + bytes(&image.ranges)
        + bytes(&image.words)
        + bytes(&image.heap.vocabularies);
    #[cfg(feature = "hierarchies")]
    let lists = (image.hierarchies.iter()).fold(lists, |sum, it| sum + it.heap_bytes());
    image.schema.heap_bytes() + lists + ranges.sum::<usize>() + words.sum::<usize>()
}

fn bytes<T>(items: &Vec<T>) -> usize {
    items.capacity() * size_of::<T>()
}
