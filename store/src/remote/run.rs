//! A run: neighbouring bytes of a remote image, as blocks that each have a checksum.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use nsgraph::{Error, ErrorKind, Result, Source};

use crate::folder::{Folder, Temp};
use crate::locked;

pub(super) const BLOCK: u64 = 4096;
const CRC: u64 = 4;

/// The offset is part of the sum, so bytes cannot pass in the wrong place.
fn checksum(offset: u64, block: &[u8]) -> [u8; CRC as usize] {
    let mut crc = crc32fast::Hasher::new();
    crc.update(&offset.to_le_bytes());
    crc.update(block);
    crc.finalize().to_le_bytes()
}

/// The stored form of the image's bytes from `start` on.
pub(super) fn encode(start: u64, bytes: &[u8]) -> Vec<u8> {
    let mut stored = Vec::with_capacity(stored_length(bytes.len() as u64) as usize);
    for (index, block) in bytes.chunks(BLOCK as usize).enumerate() {
        stored.extend(block);
        stored.extend(checksum(start + index as u64 * BLOCK, block));
    }
    stored
}

fn stored_length(length: u64) -> u64 {
    length + length.div_ceil(BLOCK) * CRC
}

#[derive(Clone)]
pub(super) struct Run {
    /// Its place in the image.
    pub(super) range: Range<u64>,
    stored: Arc<dyn Source>,
    /// The file of a run too large for memory, until the folder takes it.
    spool: Arc<Mutex<Option<Temp>>>,
}

impl Run {
    pub(super) fn new(range: Range<u64>, stored: impl Source + 'static) -> Self {
        Self {
            range,
            stored: Arc::new(stored),
            spool: Arc::default(),
        }
    }

    pub(super) fn from_bytes(start: u64, bytes: &[u8]) -> Self {
        Self::new(start..start + bytes.len() as u64, encode(start, bytes))
    }

    pub(super) fn from_temp(range: Range<u64>, file: Temp) -> Result<Self> {
        let run = Self::new(range, file.source()?);
        *locked(&run.spool) = Some(file);
        Ok(run)
    }

    pub(super) fn stored_bytes(&self) -> u64 {
        self.stored.size()
    }

    /// A file that holds the run, for the folder to take.
    pub(super) fn to_temp(&self, folder: &Folder) -> Result<Temp> {
        if let Some(file) = locked(&self.spool).take() {
            return Ok(file);
        }
        let mut stored = vec![0; self.stored_bytes() as usize];
        self.stored.read_at(0, &mut stored)?;
        let mut file = folder.temp()?;
        file.write(&stored)?;
        Ok(file)
    }

    /// Fills as much of `buf` as the run can from `offset`, which it holds. Returns the count.
    pub(super) fn read(&self, offset: u64, buf: &mut [u8]) -> Result<usize> {
        let length = self.range.end - self.range.start;
        let from = offset - self.range.start;
        let to = length.min(from + buf.len() as u64);
        let first = from - from % BLOCK;
        let span = stored_length(first)..stored_length(length.min(to.next_multiple_of(BLOCK)));
        let mut stored = vec![0; (span.end - span.start) as usize];
        self.stored.read_at(span.start, &mut stored)?;

        let mut filled = 0;
        for (index, chunk) in stored.chunks((BLOCK + CRC) as usize).enumerate() {
            let at = first + index as u64 * BLOCK;
            let (block, crc) = chunk.split_at(chunk.len() - CRC as usize);
            if checksum(self.range.start + at, block) != crc {
                return Err(Error::new(ErrorKind::Damaged, "a held block is damaged"));
            }
            let part = &block[from.saturating_sub(at) as usize..(to - at).min(BLOCK) as usize];
            buf[filled..][..part.len()].copy_from_slice(part);
            filled += part.len();
        }
        Ok(filled)
    }

    /// The bytes of `range`, if the run has them all.
    pub(super) fn bytes(&self, range: Range<u64>) -> Result<Option<Vec<u8>>> {
        if range.start < self.range.start || range.end > self.range.end {
            return Ok(None);
        }
        let mut bytes = vec![0; (range.end - range.start) as usize];
        self.read(range.start, &mut bytes)?;
        Ok(Some(bytes))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_part_of_a_run_reads_back() {
        let mut random = fastrand::Rng::with_seed(1);
        for length in [1, 4095, 4096, 4097, 8192, 20_000] {
            let bytes: Vec<u8> = (0..length).map(|_| random.u8(..)).collect();
            let run = Run::from_bytes(77, &bytes);
            for _ in 0..200 {
                let from = random.usize(..length);
                let mut buf = vec![0; random.usize(1..10_000)];
                let count = run.read(77 + from as u64, &mut buf).unwrap();
                assert_eq!(buf[..count], bytes[from..length.min(from + buf.len())]);
            }
        }
    }
}
