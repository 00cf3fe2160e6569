//! Keeping to the budget without looking at every entry on every put.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::time::SystemTime;

use nsgraph::Result;
use serde::{Deserialize, Serialize};

use super::{Edit, Folder, Name, Part, Slot, Wait, record};
use crate::{ChangeKind, disk, locked};

/// A survey of n entries may serve for n / 16 evictions, and for n + 16 edits. That keeps its cost
/// constant per put, and bounds how long files that the system deleted stay in the total.
const SURVEY_SHARE: usize = 16;

/// The running total, in the file `usage`. It is a hint: a survey can always rebuild it.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Usage {
    pub(super) bytes: u64,
    edits_left: u64,
}

impl Usage {
    pub(super) fn after_one_edit(mut self) -> Option<Self> {
        self.edits_left = self.edits_left.checked_sub(1)?;
        Some(self)
    }
}

/// An entry as a survey saw it.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Candidate {
    last_used: SystemTime,
    name: Name,
}

/// The entries that must go for something to fit.
pub(crate) struct Room {
    victims: Vec<(Name, Slot)>,
    /// The bytes that are lacking even then.
    pub(crate) lacking: u64,
}

fn total_size(files: &[PathBuf]) -> Result<u64> {
    files.iter().map(|file| disk::size(file)).sum()
}

impl Folder {
    pub(super) fn usage_path(&self) -> PathBuf {
        self.directory.join("usage")
    }

    pub(super) fn usage(&self) -> Option<Usage> {
        record::unseal(&std::fs::read(self.usage_path()).ok()?).ok()
    }

    pub(super) fn save_usage(&self, usage: &Usage) -> Result<()> {
        let path = self.usage_path();
        disk::write(&disk::create(&path)?, &path, &record::seal(usage))
    }

    /// Measures the entries as they are now.
    pub(crate) fn disk_bytes(&self) -> Result<u64> {
        let mut total = 0;
        for (name, parts) in self.parts()? {
            for part in parts {
                total += disk::size(&self.path(name, part))?;
            }
        }
        Ok(total)
    }

    pub(crate) fn trim(&self, to_bytes: u64) -> Result<()> {
        self.sweep();
        self.edit(Wait::Long, |edit| {
            let mut all = edit.survey()?;
            let room = edit.choose(&mut all, None, edit.usage.bytes.saturating_sub(to_bytes))?;
            edit.evict(room)
        })
    }
}

impl Edit<'_> {
    /// The bytes that can be added with no eviction.
    pub(crate) fn spare_bytes(&self) -> u64 {
        self.folder.budget.saturating_sub(self.usage.bytes)
    }

    /// Counts the folder afresh and removes files that no record names. Returns the entries, least
    /// recently used first. A record is read only if there are files of two revisions beside it.
    pub(super) fn survey(&mut self) -> Result<VecDeque<Candidate>> {
        let folder = self.folder;
        let mut candidates = Vec::new();
        let mut bytes = 0;
        for (name, mut parts) in folder.parts()? {
            // An entry that cannot be inspected must not stop work on the others.
            let Ok(record_file) = disk::metadata(&folder.path(name, Part::Record)) else {
                continue;
            };
            parts.retain(|part| *part != Part::Record);
            let is_mixed = (parts.iter()).any(|part| part.revision() != parts[0].revision());
            let slot = match &record_file {
                None => Some(Slot::Empty),
                Some(_) if is_mixed => folder.slot(name).ok(),
                Some(_) => None,
            };
            for part in parts {
                let path = folder.path(name, part);
                let is_orphan = match &slot {
                    Some(Slot::Empty) => true,
                    Some(Slot::Valid(record)) => part.revision() != Some(record.revision),
                    _ => false,
                };
                if !(is_orphan && disk::remove(&path).is_ok()) {
                    bytes += disk::size(&path).unwrap_or(0);
                }
            }
            if let Some(file) = record_file {
                bytes += file.len();
                let last_used = disk::modified(&file);
                candidates.push(Candidate { last_used, name });
            }
        }
        let edits_left = (candidates.len() + SURVEY_SHARE) as u64;
        self.usage = Usage { bytes, edits_left };
        candidates.sort_unstable();
        Ok(candidates.into())
    }

    /// Plans for `owner` to gain `added` bytes and lose the files `replaced`. Evicts nothing yet.
    pub(crate) fn find_room(
        &mut self,
        owner: Name,
        added: u64,
        replaced: &[PathBuf],
    ) -> Result<Room> {
        let folder = self.folder;
        let allowed = folder.budget.saturating_add(total_size(replaced)?);
        let excess = |usage: &Usage| usage.bytes.saturating_add(added).saturating_sub(allowed);
        let mut oldest = locked(&folder.oldest);
        let room = self.choose(&mut oldest, Some(owner), excess(&self.usage))?;
        if room.lacking == 0 {
            return Ok(room);
        }
        let mut all = self.survey()?;
        let reusable = all.len() / SURVEY_SHARE;
        let room = self.choose(&mut all, Some(owner), excess(&self.usage))?;
        all.truncate(reusable);
        all.shrink_to_fit();
        *oldest = all;
        Ok(room)
    }

    /// Takes victims from the front of `candidates` until they hold `excess` bytes.
    fn choose(
        &self,
        candidates: &mut VecDeque<Candidate>,
        spared: Option<Name>,
        excess: u64,
    ) -> Result<Room> {
        let folder = self.folder;
        let mut room = Room {
            victims: Vec::new(),
            lacking: excess,
        };
        while room.lacking > 0
            && let Some(Candidate { last_used, name }) = candidates.pop_front()
        {
            // One that was used since the survey is newer than all the rest.
            let record_file = disk::metadata(&folder.path(name, Part::Record))?;
            if Some(name) == spared || record_file.as_ref().map(disk::modified) != Some(last_used) {
                continue;
            }
            let slot = match folder.slot(name) {
                Ok(Slot::Valid(record)) if !record.pinned => Slot::Valid(record),
                Ok(Slot::Damaged) => Slot::Damaged,
                _ => continue,
            };
            let size = total_size(&folder.files(name, &slot)?)?;
            room.lacking = room.lacking.saturating_sub(size);
            room.victims.push((name, slot));
        }
        Ok(room)
    }

    pub(crate) fn evict(&mut self, room: Room) -> Result<()> {
        for (name, slot) in room.victims {
            self.remove(name, &slot, None, ChangeKind::Evicted)?;
            self.folder.counts.evictions.add(1);
        }
        Ok(())
    }
}
