//! The file `usage`: a running total of the entries' bytes. It is a hint that a survey can rebuild.
//!
//! A writer takes the file away while it commits. Readers, who hold no lock, append what they add
//! or remove. To the first release that is a wrong checksum, so it counts the folder again.

use std::fs::File;
use std::io::Read;
use std::path::PathBuf;

use nsgraph::Result;
use serde::{Deserialize, Serialize};

use super::{Folder, record};
use crate::disk;

const VERSION: u32 = 1;
/// The envelope, two numbers of up to ten bytes, and a flag.
const LONGEST_SEALED: usize = 33;

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Usage {
    pub(super) bytes: u64,
    pub(super) edits_left: u64,
    /// False if no entry has old versions. The first release writes no such field, so the folder is
    /// counted again after it, and rightly: its total leaves out the files that it does not know.
    pub(super) may_have_old: bool,
}

impl Usage {
    pub(super) fn after_one_edit(mut self) -> Option<Self> {
        self.edits_left = self.edits_left.checked_sub(1)?;
        Some(self)
    }

    fn read(mut file: File) -> Option<Self> {
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes).ok()?;
        // Only its checksum tells where the sealed part ends.
        let mut ends = (bytes.len() % 8..=bytes.len().min(LONGEST_SEALED)).step_by(8);
        ends.find_map(|end| {
            let (_, fields) = record::unseal(&bytes[..end]).filter(|sealed| sealed.0 == VERSION)?;
            let mut usage: Self = postcard::from_bytes(fields).ok()?;
            for change in bytes[end..].as_chunks().0 {
                usage.bytes = usage
                    .bytes
                    .checked_add_signed(i64::from_le_bytes(*change))?;
                usage.edits_left = usage.edits_left.saturating_sub(1);
            }
            Some(usage)
        })
    }
}

impl Folder {
    fn usage_path(&self) -> PathBuf {
        self.directory.join("usage")
    }

    /// There is none while a write commits, or after one was cut short.
    pub(super) fn usage(&self) -> Option<Usage> {
        Usage::read(File::open(self.usage_path()).ok()?)
    }

    /// Its absence marks an edit as unfinished. Unlike writing, removing works on a full disk.
    pub(super) fn take_usage(&self) -> Result<Option<Usage>> {
        let file = File::open(self.usage_path());
        disk::remove(&self.usage_path())?;
        Ok(file.ok().and_then(Usage::read))
    }

    /// If a reader has appended since the file was taken, this leaves it invalid, as it should.
    pub(super) fn save_usage(&self, usage: &Usage) -> Result<()> {
        disk::append(&self.usage_path(), &record::seal(VERSION, usage))
    }

    /// Accounts for a reader's change. If this is lost, the next survey finds the bytes.
    pub(super) fn note_usage(&self, added: u64, removed: u64) {
        if added != removed {
            let change = added.wrapping_sub(removed).to_le_bytes();
            let _ = disk::append(&self.usage_path(), &change);
        }
    }
}
