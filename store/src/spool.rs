//! An image on its way to the disk.

use nsgraph::{Error, ErrorKind, Result, Sink};

use crate::folder::{Folder, Temp};

const BUFFER: usize = 64 << 10;

pub(crate) struct Spool {
    file: Temp,
    buffer: Vec<u8>,
    crc: crc32fast::Hasher,
    budget: u64,
}

impl Spool {
    /// Writing more than `budget` bytes fails.
    pub(crate) fn new(folder: &Folder, budget: u64) -> Result<Self> {
        Ok(Self {
            file: folder.temp()?,
            buffer: Vec::new(),
            crc: crc32fast::Hasher::new(),
            budget,
        })
    }

    /// The file, not yet synced, and its CRC-32.
    pub(crate) fn finish(mut self) -> Result<(Temp, u32)> {
        self.file.write(&self.buffer)?;
        Ok((self.file, self.crc.finalize()))
    }
}

impl Sink for Spool {
    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        if self.file.len() + (self.buffer.len() + bytes.len()) as u64 > self.budget {
            let budget = self.budget;
            let message = format!("the image is larger than the disk budget of {budget} bytes");
            return Err(Error::new(ErrorKind::Limit, message));
        }
        self.crc.update(bytes);
        for chunk in bytes.chunks(BUFFER) {
            self.buffer.extend(chunk);
            if self.buffer.len() >= BUFFER {
                self.file.write(&self.buffer)?;
                self.buffer.clear();
            }
        }
        Ok(())
    }
}
