//! Builds an image in external flash from a feed that arrives in small chunks, then queries it.
#![no_std]
#![no_main]

use embedded_storage::nor_flash::NorFlash;
use nsgraph::{
    Builder, Document, Error, ErrorKind, FlashSource, OpenOptions, Query, Result, Sink, Source,
};
use nsgraph_firmware::flash::ExternalFlash;
use nsgraph_firmware::memory::{self, BUDGET};
use nsgraph_firmware::options;

/// Stands in for a UART or a socket.
static FEED: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/feed.xml"));
/// What the desktop made of the same feed.
static DESKTOP_IMAGE: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/feed.nsg"));

const PAGE: usize = 256;

#[cortex_m_rt::entry]
fn main() -> ! {
    nsgraph_firmware::run(program)
}

fn program() -> Result<()> {
    let length = build()?;
    defmt::info!("the build's peak of heap: {=usize}", memory::heap_peak());
    defmt::assert!(FEED.len() >= 50_000);
    defmt::assert_eq!(memory::heap_used(), 0);

    let image = FlashSource::new(ExternalFlash, 0, length)?;
    compare_with_desktop(&image)?;
    let feed = Document::open_with(image, &OpenOptions::new().memory_budget(BUDGET))?;
    feed.verify()?;
    for (xpath, expected) in [
        ("count(//item[category = 'weather'])", "25"),
        ("sum(//enclosure/@length)", "5050000"),
        ("//item[enclosure/@length > 99000]/guid", "harbour-99"),
        ("count(//item[contains(description, '& more')])", "100"),
    ] {
        let answer = feed.query(&Query::compile(xpath)?).string()?;
        defmt::assert_eq!(answer.as_str(), expected, "{=str}", xpath);
    }
    Ok(())
}

/// Gives the image's length.
#[inline(never)]
fn build() -> Result<u32> {
    let mut sink = FlashSink::new(ExternalFlash);
    let mut builder = Builder::new(&mut sink, &options::for_device())?;
    for chunk in FEED.chunks(256) {
        builder.feed(chunk)?;
    }
    let (sink, report) = builder.finish()?;
    sink.flush()?;
    defmt::info!("{}", report);
    Ok(report.image_bytes as u32)
}

fn compare_with_desktop(image: &impl Source) -> Result<()> {
    defmt::assert_eq!(image.size(), DESKTOP_IMAGE.len() as u64);
    // An odd length, so that the reads start and end at every alignment.
    let mut buffer = [0; 301];
    for (index, expected) in DESKTOP_IMAGE.chunks(buffer.len()).enumerate() {
        let offset = (index * buffer.len()) as u64;
        let found = &mut buffer[..expected.len()];
        image.read_at(offset, found)?;
        defmt::assert!(found == expected, "the images differ after {=u64}", offset);
    }
    defmt::info!("the image is the desktop's, byte for byte");
    Ok(())
}

/// Writes whole pages from the start of a flash, and erases each sector as it gets there.
struct FlashSink<F> {
    flash: F,
    address: u32,
    page: heapless::Vec<u8, PAGE>,
}

impl<F: NorFlash> FlashSink<F> {
    fn new(flash: F) -> Self {
        Self {
            flash,
            address: 0,
            page: heapless::Vec::new(),
        }
    }

    /// Writes the page that is held, padded as erased flash.
    fn flush(&mut self) -> Result<()> {
        let failed = |_| Error::new(ErrorKind::Io, "the flash is full or faulty");
        let (address, sector) = (self.address, F::ERASE_SIZE as u32);
        if address.is_multiple_of(sector) {
            let erased = self.flash.erase(address, address + sector);
            erased.map_err(failed)?;
        }
        while self.page.push(0xff).is_ok() {}
        self.flash.write(address, &self.page).map_err(failed)?;
        self.address += PAGE as u32;
        self.page.clear();
        Ok(())
    }
}

impl<F: NorFlash> Sink for FlashSink<F> {
    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        for &byte in bytes {
            while self.page.push(byte).is_err() {
                self.flush()?;
            }
        }
        Ok(())
    }
}
