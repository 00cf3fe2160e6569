//! What readers do to the folder, with no lock: keeping answers and blocks, making room for
//! blocks, and dropping broken entries.
//!
//! None of it can undo a write, of this release or the first, wherever the reader is suspended:
//!
//! - A reader adds and removes only files that are named after a revision, which no write reuses.
//! - It never renames or unlinks a record. It marks one through a handle from which it has read
//!   it, and since a writer replaces a record by a rename, the mark cannot land on a newer one.
//! - Of an edited entry it touches only the answers and the old versions.

use std::fs::{File, Metadata};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use nsgraph::Result;

use super::space::{Freed, Need, Room};
use super::usage::Usage;
use super::{Folder, Name, Part, Record, Slot, Temp, temp};
use crate::{Change, ChangeKind, changes, disk};

/// Whether a reader has marked this record as dropped, by setting its time to 1970.
pub(super) fn is_dropped(record_file: &Metadata) -> bool {
    // Some file systems have no time before 1980.
    const ELEVEN_YEARS: Duration = Duration::from_secs(11 * 365 * 86_400);
    disk::modified(record_file) < SystemTime::UNIX_EPOCH + ELEVEN_YEARS
}

impl Folder {
    /// The bytes that can be added with no eviction.
    pub(crate) fn spare_bytes(&self) -> Result<u64> {
        Ok(self.budget.saturating_sub(self.known_usage()?.bytes))
    }

    fn known_usage(&self) -> Result<Usage> {
        let measured = |bytes| Usage {
            bytes,
            edits_left: 0,
            may_have_old: true,
        };
        (self.usage()).map_or_else(|| self.disk_bytes().map(measured), Ok)
    }

    /// The record as it is now, if this revision is still the one in the folder.
    pub(crate) fn still(&self, record: &Record) -> Result<Option<Record>> {
        let current = self.current(&record.key)?;
        Ok(current.filter(|current| current.revision == record.revision))
    }

    /// Adds a file to a revision. Returns false if that has been replaced or removed.
    pub(crate) fn keep(&self, record: &Record, file: Temp, target: &Path) -> Result<bool> {
        let (added, replaced) = (file.len(), disk::size(target)?);
        file.place(target)?;
        self.note_usage(added, replaced);
        // A writer that got there first did not see the file, and would leave it behind.
        let is_wanted = matches!(self.still(record), Ok(Some(_)));
        if !is_wanted {
            self.release(target)?;
        }
        Ok(is_wanted)
    }

    /// Removes a file that belongs to a revision.
    pub(crate) fn release(&self, path: &Path) -> Result<()> {
        let size = disk::size(path)?;
        disk::remove(path)?;
        self.note_usage(0, size);
        Ok(())
    }

    /// Plans for `owner` to gain `added` bytes. Evicts nothing yet.
    pub(crate) fn room_for_blocks(&self, owner: Name, added: u64) -> Result<Room> {
        let usage = self.known_usage()?;
        let need = Need {
            owner,
            freed: Freed::ByReader,
            added,
            replaced: 0,
            own_old: Vec::new(),
        };
        self.find_room(&need, usage, || {
            let count = self.count()?;
            // The system has deleted files, and going by the old total would evict for nothing.
            if count.bytes < usage.bytes {
                self.take_usage()?;
            }
            Ok(count)
        })
    }

    pub(crate) fn evict_for_blocks(&self, room: Room) -> Result<()> {
        room.old_files
            .iter()
            .try_for_each(|file| self.release(file))?;
        for (name, slot) in room.victims {
            let Slot::Valid(victim) = slot else { continue };
            // It is moved aside first, so that a pin made since it was chosen still counts.
            let content = self.content_path(&victim);
            let aside = temp::new_path(&self.directory.join("tmp"))?;
            if !disk::rename(&content, &aside)? {
                continue;
            }
            let is_unchanged = |now: &Record| now.revision == victim.revision && now.is_evictable();
            if !matches!(self.slot(name), Ok(Slot::Valid(now)) if is_unchanged(&now)) {
                disk::rename(&aside, &content)?;
                continue;
            }
            self.counts.evictions.add(1);
            self.release(&aside)?;
            self.drop_entry(&victim.key, Some(victim.revision), Cause::Evicted)?;
        }
        Ok(())
    }

    /// Makes an entry a miss, unless it has been replaced or has edits. The next survey removes
    /// its record. The revision is unknown if the record itself is damaged.
    pub(super) fn drop_entry(&self, key: &str, revision: Option<u64>, cause: Cause) -> Result<()> {
        let name = Name::of(key);
        let path = self.path(name, Part::Record);
        let failed = |error| disk::failed("drop", &path, error);
        let opened = File::options().read(true).write(true).open(&path);
        let Some(mut file) = disk::found("drop", &path, opened)? else {
            return Ok(());
        };
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes).map_err(failed)?;
        let slot = Slot::parse(name, &bytes);
        if self.holds_edits(name, &slot)? {
            return Ok(());
        }
        let files = match slot {
            Slot::Valid(record) if Some(record.revision) == revision => {
                // What was missing may only have been moved aside by an eviction that gave up.
                let content = (cause == Cause::Damaged).then(|| self.content_path(&record));
                content
                    .into_iter()
                    .chain([self.answers_path(&record)])
                    .chain(self.old_paths(&record))
                    .collect()
            }
            Slot::Damaged if cause == Cause::Damaged => self.files_beside(name, &file)?,
            _ => return Ok(()),
        };
        if cause != Cause::Damaged && is_dropped(&file.metadata().map_err(failed)?) {
            return Ok(());
        }
        files.iter().try_for_each(|file| self.release(file))?;
        // The first release takes an empty record for damage, so a sound one is left whole.
        if cause == Cause::Damaged {
            file.set_len(0).map_err(failed)?;
            self.note_usage(0, bytes.len() as u64);
        }
        file.set_modified(SystemTime::UNIX_EPOCH).map_err(failed)?;
        let change = Change {
            key: key.to_owned(),
            kind: match cause {
                Cause::Evicted => ChangeKind::Evicted,
                Cause::Damaged | Cause::Missing => ChangeKind::Removed,
            },
            revision: None,
            edited: false,
            records: None,
        };
        changes::announce(&self.directory, &[change]);
        Ok(())
    }

    /// The files beside a damaged record, or none if one of them may be a put's new image.
    fn files_beside(&self, name: Name, record_file: &File) -> Result<Vec<PathBuf>> {
        let mut parts = self.parts()?.remove(&name).unwrap_or_default();
        // A put whose image was listed is either still committing, or has replaced the record.
        // The order of these two looks matters.
        let is_settled =
            self.usage().is_some() && disk::is_at(record_file, &self.path(name, Part::Record));
        parts.retain(|part| is_settled && *part != Part::Record && !part.is_edited());
        Ok(parts.iter().map(|&part| self.path(name, part)).collect())
    }
}

/// Why an entry is dropped.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Cause {
    Damaged,
    Missing,
    Evicted,
}
