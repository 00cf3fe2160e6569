//! What the fuzz targets share.

use std::alloc::{GlobalAlloc, Layout, System};

use nsgraph::{BuildOptions, BuildReport, Builder, Result};

/// No input here is big enough to justify a larger allocation.
const LARGEST_ALLOCATION: usize = 128 << 20;

/// Aborts on a huge request. libFuzzer only sees memory that is touched, and the product may turn
/// a refusal into an error.
struct Watchful;

// SAFETY: every call that returns is passed to `System` unchanged.
unsafe impl GlobalAlloc for Watchful {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if layout.size() > LARGEST_ALLOCATION {
            std::alloc::handle_alloc_error(layout);
        }
        // SAFETY: the caller's promises are those that `System` needs.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: `pointer` came from `System` with this layout.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Watchful = Watchful;

/// Builds an image from chunks of `chunk` bytes.
pub fn build(xml: &[u8], options: &BuildOptions, chunk: usize) -> Result<(Vec<u8>, BuildReport)> {
    let mut builder = Builder::new(Vec::new(), options)?;
    xml.chunks(chunk).try_for_each(|part| builder.feed(part))?;
    builder.finish()
}

/// A document with every kind of node and value, and `items` records.
pub fn sample(items: usize) -> String {
    const WORDS: [&str; 7] = ["red", "fox", "été", "over", "the", "lazy", "dog"];
    let mut xml = String::from(
        "<!DOCTYPE r [<!ATTLIST a id ID #IMPLIED>]><?p d?><r xmlns:p='u' xml:lang='en'><!--c-->",
    );
    for item in 0..items {
        let words = (0..item % 23).map(|word| WORDS[(item + word * word) % WORDS.len()]);
        let (text, day) = (Vec::from_iter(words).join(" "), item % 28 + 1);
        let number = item * 37 % 101;
        xml += &format!("\n <a id='i{item}' k='{}'><n>{number}.50</n>", item % 3);
        xml += &format!("<d>2024-02-{day:02}</d><t>{text}</t>");
        xml += match item % 4 {
            0 => "<b>x<!--c-->y<a><b p:k='007'>1</b></a>z</b></a>",
            1 => "<p:b xmlns='v'><c/><?p?></p:b></a>",
            _ => "</a>",
        };
    }
    xml + "</r>"
}
