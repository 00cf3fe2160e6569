//! `FlashSource` on flashes that are strict about alignment, and that fail.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use embedded_storage::nor_flash::{ErrorType, NorFlashErrorKind, ReadNorFlash, check_read};
use nsgraph::{BuildOptions, Builder, Document, ErrorKind, FlashSource, Query, Result, Source};

struct Flash<const UNIT: usize> {
    bytes: Vec<u8>,
    reads_left: Arc<AtomicUsize>,
}

impl<const UNIT: usize> Flash<UNIT> {
    fn holding(content: &[u8], offset: usize) -> Self {
        let mut bytes = [&vec![0xff; offset], content].concat();
        bytes.resize(bytes.len().next_multiple_of(UNIT), 0xff);
        let reads_left = Arc::new(usize::MAX.into());
        Self { bytes, reads_left }
    }
}

impl<const UNIT: usize> ErrorType for Flash<UNIT> {
    type Error = NorFlashErrorKind;
}

impl<const UNIT: usize> ReadNorFlash for Flash<UNIT> {
    const READ_SIZE: usize = UNIT;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        check_read(self, offset, bytes.len())?;
        assert!(UNIT == 1 || bytes.as_ptr().addr().is_multiple_of(32));
        let left = self.reads_left.load(Relaxed).checked_sub(1);
        let left = left.ok_or(NorFlashErrorKind::Other)?;
        self.reads_left.store(left, Relaxed);
        bytes.copy_from_slice(&self.bytes[offset as usize..][..bytes.len()]);
        Ok(())
    }

    fn capacity(&self) -> usize {
        self.bytes.len()
    }
}

fn reads_every_range<const UNIT: usize>() {
    let content: Vec<u8> = (0..1100u32).map(|index| (index % 251) as u8).collect();
    for offset in [0, 1, UNIT - 1, UNIT + 3] {
        let flash = Flash::<UNIT>::holding(&content, offset);
        let source = FlashSource::new(flash, offset as u32, 1100).unwrap();
        for start in (0..20).chain(250..260).chain(1090..=1100) {
            for end in start..=1100 {
                let mut found = vec![0; end - start];
                source.read_at(start as u64, &mut found).unwrap();
                assert_eq!(found, content[start..end]);
            }
        }
        for start in [1100, u64::MAX] {
            let error = source.read_at(start, &mut [0]).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Damaged);
        }
    }
}

#[test]
fn any_range_is_read_at_any_alignment() {
    reads_every_range::<1>();
    reads_every_range::<4>();
    reads_every_range::<24>();
    reads_every_range::<512>();
}

#[test]
fn an_image_must_lie_within_the_flash() {
    let open = |offset, length| FlashSource::new(Flash::<4>::holding(&[0; 64], 0), offset, length);
    assert!(open(1, 63).is_ok());
    for (offset, length) in [(1, 64), (65, 0), (u32::MAX, u32::MAX)] {
        assert_eq!(open(offset, length).unwrap_err().kind(), ErrorKind::Usage);
    }
}

#[test]
fn a_failure_of_any_read_is_an_error_that_passes() -> Result<()> {
    let mut builder = Builder::new(Vec::new(), &BuildOptions::new().block_size(512))?;
    builder.feed(include_bytes!("../../../examples/guide.xml"))?;
    let (image, _) = builder.finish()?;
    let query = Query::compile("//programme[contains(desc, 'lighthouse')]/title")?;
    let mut failed_queries = 0;
    for good_reads in 0.. {
        let flash = Flash::<4>::holding(&image, 7);
        let reads_left = flash.reads_left.clone();
        reads_left.store(good_reads, Relaxed);
        let guide = match Document::open(FlashSource::new(flash, 7, image.len() as u32)?) {
            Ok(guide) => guide,
            Err(error) => {
                assert_eq!(error.kind(), ErrorKind::Io);
                continue;
            }
        };
        let first = guide.query(&query).string();
        reads_left.store(usize::MAX, Relaxed);
        assert_eq!(guide.query(&query).string()?, "Le Phare éteint");
        match first {
            Ok(title) => {
                assert_eq!(title, "Le Phare éteint");
                break;
            }
            Err(error) => assert_eq!(error.kind(), ErrorKind::Io, "{error}"),
        }
        failed_queries += 1;
    }
    assert!(failed_queries > 2);
    Ok(())
}
