//! Keeping to the budget without looking at every entry on every put.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::time::SystemTime;

use nsgraph::Result;

use super::upkeep::is_dropped;
use super::usage::Usage;
use super::{Edit, Folder, Name, Part, Slot, Wait};
use crate::{ChangeKind, disk, locked};

/// A survey of n entries may serve for n / 16 evictions, and for n + 16 edits. That keeps its cost
/// constant per put, and bounds how long files that the system deleted stay in the total.
const SURVEY_SHARE: usize = 16;

/// An entry as a survey saw it.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Candidate {
    last_used: SystemTime,
    name: Name,
}

/// The entries that must go for something to fit.
#[derive(Default)]
pub(crate) struct Room {
    pub(super) victims: Vec<(Name, Slot)>,
    /// The bytes that are lacking even then.
    pub(crate) lacking: u64,
}

/// What a walk over the folder found.
#[derive(Default)]
pub(super) struct Count {
    pub(super) bytes: u64,
    /// The entries, least recently used first.
    candidates: VecDeque<Candidate>,
    /// Files that no record names, and their sizes. Without the lock, one may be a put's new image.
    pub(super) orphans: Vec<(PathBuf, u64)>,
    /// Records that readers have dropped, and their sizes.
    dropped: Vec<(PathBuf, u64)>,
}

/// Who evicts: a reader leaves the record behind.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Freed {
    ByWriter,
    ByReader,
}

pub(super) fn total_size(files: &[PathBuf]) -> Result<u64> {
    files.iter().map(|file| disk::size(file)).sum()
}

impl Folder {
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
            let excess = all.bytes.saturating_sub(to_bytes);
            edit.evict(self.choose(&mut all.candidates, None, Freed::ByWriter, excess)?)
        })
    }

    /// Counts the folder afresh, and changes nothing. A record is read only if there are files of
    /// two revisions or of edits beside it, or if it is marked as dropped.
    pub(super) fn count(&self) -> Result<Count> {
        let mut count = Count::default();
        for (name, mut parts) in self.parts()? {
            let record_path = self.path(name, Part::Record);
            // An entry that cannot be inspected must not stop work on the others.
            let Ok(record_file) = disk::metadata(&record_path) else {
                continue;
            };
            parts.retain(|part| *part != Part::Record);
            let is_mixed = (parts.iter())
                .any(|part| part.is_edited() || part.revision() != parts[0].revision());
            let slot = match &record_file {
                None => Some(Slot::Empty),
                Some(file) if is_mixed || is_dropped(file) => self.slot(name).ok(),
                Some(_) => None,
            };
            for &part in &parts {
                let path = self.path(name, part);
                let size = disk::size(&path).unwrap_or(0);
                count.bytes += size;
                let is_orphan = match &slot {
                    Some(Slot::Empty) => true,
                    Some(Slot::Valid(record)) => !record.parts().contains(&part),
                    _ => false,
                };
                count.orphans.extend(is_orphan.then_some((path, size)));
            }
            let Some(file) = record_file else { continue };
            count.bytes += file.len();
            match slot {
                Some(Slot::Empty) => count.dropped.push((record_path, file.len())),
                Some(Slot::Valid(record)) if parts.is_empty() && !record.is_edited() => {
                    count.dropped.push((record_path, file.len()));
                }
                _ => {
                    let last_used = disk::modified(&file);
                    count.candidates.push_back(Candidate { last_used, name });
                }
            }
        }
        count.candidates.make_contiguous().sort_unstable();
        Ok(count)
    }

    /// Plans for `owner` to gain `added` bytes and lose `replaced`, when `used` are thought to be
    /// taken. It calls `recount` only if the entries that are known to be oldest will not do.
    pub(super) fn find_room(
        &self,
        owner: Name,
        freed: Freed,
        used: u64,
        added: u64,
        replaced: u64,
        recount: impl FnOnce() -> Result<Count>,
    ) -> Result<Room> {
        let allowed = self.budget.saturating_add(replaced);
        let excess = |used: u64| used.saturating_add(added).saturating_sub(allowed);
        let mut oldest = std::mem::take(&mut *locked(&self.oldest));
        let mut room = self.choose(&mut oldest, Some(owner), freed, excess(used))?;
        if room.lacking > 0 {
            let count = recount()?;
            oldest = count.candidates;
            let reusable = oldest.len() / SURVEY_SHARE;
            room = self.choose(&mut oldest, Some(owner), freed, excess(count.bytes))?;
            oldest.truncate(reusable);
            oldest.shrink_to_fit();
        }
        *locked(&self.oldest) = oldest;
        Ok(room)
    }

    /// Takes victims from the front of `candidates` until they hold `excess` bytes.
    fn choose(
        &self,
        candidates: &mut VecDeque<Candidate>,
        spared: Option<Name>,
        freed: Freed,
        excess: u64,
    ) -> Result<Room> {
        let mut room = Room {
            victims: Vec::new(),
            lacking: excess,
        };
        while room.lacking > 0
            && let Some(Candidate { last_used, name }) = candidates.pop_front()
        {
            // One that was used since the survey is newer than all the rest.
            let record_file = disk::metadata(&self.path(name, Part::Record))?;
            if Some(name) == spared || record_file.as_ref().map(disk::modified) != Some(last_used) {
                continue;
            }
            let slot = match self.slot(name) {
                Ok(Slot::Valid(record)) if record.is_evictable() => Slot::Valid(record),
                Ok(Slot::Damaged)
                    if freed == Freed::ByWriter && !self.holds_edits(name, &Slot::Damaged)? =>
                {
                    Slot::Damaged
                }
                _ => continue,
            };
            let files = self.files(name, &slot)?;
            let size = total_size(&files[usize::from(freed == Freed::ByReader)..])?;
            room.lacking = room.lacking.saturating_sub(size);
            room.victims.push((name, slot));
        }
        Ok(room)
    }
}

impl Edit<'_> {
    /// Counts the folder afresh, and removes what belongs to no entry.
    pub(super) fn survey(&mut self) -> Result<Count> {
        let mut count = self.folder.count()?;
        for (path, size) in count.orphans.drain(..).chain(count.dropped.drain(..)) {
            if disk::remove(&path).is_ok() {
                count.bytes -= size;
            }
        }
        self.usage = Usage {
            bytes: count.bytes,
            edits_left: (count.candidates.len() + SURVEY_SHARE) as u64,
        };
        Ok(count)
    }

    pub(super) fn evict(&mut self, room: Room) -> Result<()> {
        for (name, slot) in room.victims {
            self.remove(name, &slot, None, ChangeKind::Evicted)?;
            self.folder.counts.evictions.add(1);
        }
        Ok(())
    }
}
