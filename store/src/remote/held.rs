//! The runs of a remote image that are at hand: on the disk, or just fetched.

use std::collections::VecDeque;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use nsgraph::{FileSource, Result};

use super::run::Run;
use crate::folder::{Folder, Name, Record};
use crate::{disk, locked};

/// Runs that the disk did not take stay in memory up to this size, so that queries still work.
const MOST_UNKEPT_BYTES: u64 = 2 << 20;

pub(super) struct Held {
    folder: Arc<Folder>,
    /// `None` until the image has an entry.
    record: Mutex<Option<Record>>,
    /// What the entry's directory held when it was last listed, and what was added since.
    on_disk: Mutex<Vec<Range<u64>>>,
    unkept: Mutex<VecDeque<Run>>,
}

fn file_name(range: &Range<u64>) -> String {
    format!("{:016x}-{:016x}", range.start, range.end)
}

fn parse_name(name: &str) -> Option<Range<u64>> {
    let (start, end) = name.split_once('-')?;
    let range = u64::from_str_radix(start, 16).ok()?..u64::from_str_radix(end, 16).ok()?;
    (file_name(&range) == name).then_some(range)
}

impl Held {
    pub(super) fn new(folder: Arc<Folder>, record: Option<Record>) -> Self {
        Self {
            folder,
            record: Mutex::new(record),
            on_disk: Mutex::default(),
            unkept: Mutex::default(),
        }
    }

    pub(super) fn record(&self) -> Option<Record> {
        locked(&self.record).clone()
    }

    fn directory(&self) -> Option<PathBuf> {
        let record = locked(&self.record);
        Some(self.folder.content_path(record.as_ref()?))
    }

    /// Gives the image its entry, and stores there what was fetched while it had none.
    pub(super) fn attach(&self, record: Record) {
        *locked(&self.record) = Some(record);
        let runs = std::mem::take(&mut *locked(&self.unkept));
        for run in runs {
            self.keep(run);
        }
    }

    /// Looks at the disk again, where other readers add runs and the system deletes them.
    pub(super) fn list(&self) {
        let files = self.directory().and_then(|path| disk::children(&path).ok());
        let size = self.record().map_or(0, |record| record.image_bytes);
        *locked(&self.on_disk) = (files.iter().flatten())
            .filter_map(|(name, _)| parse_name(name))
            .filter(|range| range.end <= size)
            .collect();
    }

    pub(super) fn ranges(&self) -> Vec<Range<u64>> {
        let mut ranges = locked(&self.on_disk).clone();
        ranges.extend(locked(&self.unkept).iter().map(|run| run.range.clone()));
        ranges
    }

    /// Fills the start of `buf` if the byte at `offset` is held, and returns the count.
    /// A run that is damaged or has gone counts as not held.
    pub(super) fn read(&self, offset: u64, buf: &mut [u8]) -> Option<usize> {
        let unkept = (locked(&self.unkept).iter())
            .find(|run| run.range.contains(&offset))
            .cloned();
        if let Some(count) = unkept.and_then(|run| run.read(offset, buf).ok()) {
            return Some(count);
        }
        loop {
            let range = (locked(&self.on_disk).iter())
                .find(|range| range.contains(&offset))?
                .clone();
            let path = self.directory()?.join(file_name(&range));
            if let Ok(Some(file)) = self.folder.open_file(&path) {
                let run = FileSource::new(file).map(|file| Run::new(range.clone(), file));
                if let Ok(count) = run.and_then(|run| run.read(offset, buf)) {
                    disk::touch(&path);
                    return Some(count);
                }
                let _ = self.folder.release(&path);
            }
            locked(&self.on_disk).retain(|other| *other != range);
        }
    }

    /// Holds on to a run: on the disk if it can, and else for a while in memory.
    pub(super) fn keep(&self, run: Run) {
        if self.store(&run) == Ok(true) {
            locked(&self.on_disk).push(run.range);
            return;
        }
        let mut unkept = locked(&self.unkept);
        let mut bytes = run.stored_bytes();
        unkept.retain(|older| {
            bytes += older.stored_bytes();
            bytes <= MOST_UNKEPT_BYTES
        });
        unkept.push_front(run);
    }

    /// Room comes from other documents first, then from this image's least recently used runs.
    /// Runs are not synced: one that a loss of power tears fails its checksums.
    fn store(&self, run: &Run) -> Result<bool> {
        let folder = &self.folder;
        let record = self.record().map(|record| folder.still(&record));
        let Some(record) = record.transpose()?.flatten() else {
            return Ok(false);
        };
        let directory = folder.content_path(&record);
        let file = run.to_temp(folder)?;
        let room = folder.room_for_blocks(Name::of(&record.key), file.len())?;
        let mut lacking = room.lacking;
        let mut own = Vec::new();
        if lacking > 0 && !record.pinned {
            for (name, path) in disk::children(&directory)? {
                if let Some(file) = disk::metadata(&path)?.filter(|_| parse_name(&name).is_some()) {
                    own.push((disk::modified(&file), file.len(), path));
                }
            }
            own.sort_unstable();
            own.retain(|(_, size, _)| {
                let is_needed = lacking > 0;
                lacking = lacking.saturating_sub(*size);
                is_needed
            });
        }
        if lacking > 0 {
            return Ok(false);
        }
        folder.evict_for_blocks(room)?;
        own.iter().try_for_each(|(.., path)| folder.release(path))?;
        folder.touch(&record.key);
        folder.keep(&record, file, &directory.join(file_name(&run.range)))
    }
}
