//! Is weighed, not run. It uses each feature that is on, with inputs that the optimiser cannot see.
#![no_std]
#![no_main]

use core::hint::black_box;

use nsgraph::{Document, OpenOptions, Query, Result};
use nsgraph_firmware::memory::BUDGET;

#[cortex_m_rt::entry]
fn main() -> ! {
    nsgraph_firmware::run(program)
}

fn program() -> Result<()> {
    let bytes: &'static [u8] = black_box(&[]);
    #[cfg(feature = "build")]
    black_box(nsgraph::build(bytes)?);
    #[cfg(feature = "embedded-storage")]
    let bytes = {
        let flash = nsgraph_firmware::flash::ExternalFlash;
        nsgraph::FlashSource::new(flash, black_box(0), bytes.len() as u32)?
    };
    let options = OpenOptions::new().memory_budget(BUDGET);
    #[cfg(feature = "answers")]
    let options = options.answers(nsgraph::AnswerCache::new(black_box(0)));
    let document = Document::open_with(bytes, &options)?;
    let query = Query::compile(black_box(""))?;
    black_box(document.query(&query).var("a", black_box(1)).count()?);
    black_box(document.query(&query).string()?);
    #[cfg(feature = "diagnostics")]
    black_box(document.query(&query).explain()?);
    #[cfg(any(feature = "lists", feature = "views"))]
    black_box(
        document
            .query(&query)
            .rows(black_box(&Default::default()))?,
    );
    for node in document.select(&query)? {
        let node = node?;
        black_box((node.name(), node.string()?, node.attribute(black_box(""))?));
    }
    Ok(())
}
