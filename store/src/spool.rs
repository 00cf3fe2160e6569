//! An image on its way to the disk.

use nsgraph::{ContentHash, Document, Error, ErrorKind, OpenOptions, Result, Sink};

use crate::folder::{Content, Folder, Record, Temp};

const BUFFER: usize = 64 << 10;

pub(crate) struct Spool {
    file: Temp,
    buffer: Vec<u8>,
    crc: crc32fast::Hasher,
    budget: u64,
}

/// An image that is on the disk, and not yet committed.
pub(crate) struct Staged {
    pub(crate) file: Temp,
    crc: u32,
    hash: ContentHash,
}

impl Staged {
    pub(crate) fn open(&self, options: &OpenOptions) -> Result<Document> {
        Document::open_with(self.file.source()?, options)
    }

    /// A record for it under a new revision.
    pub(crate) fn record(&self, key: &str) -> Record {
        let content = Content::Image { crc: self.crc };
        Record::new(key, self.hash.to_string(), self.file.len(), content)
    }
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

    /// Syncs the image. One with no known hash was built elsewhere, and is verified.
    pub(crate) fn finish(mut self, hash: Option<ContentHash>) -> Result<Staged> {
        self.file.write(&self.buffer)?;
        let hash = match hash {
            Some(hash) => hash,
            None => {
                let document = Document::open(self.file.source()?)?;
                document.verify()?;
                document.hash()
            }
        };
        let file = self.file.restored()?;
        file.sync()?;
        Ok(Staged {
            file,
            crc: self.crc.finalize(),
            hash,
        })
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
