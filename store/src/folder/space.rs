//! Keeping to the budget without looking at every entry on every put.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::time::SystemTime;

use nsgraph::Result;

use super::upkeep::is_dropped;
use super::usage::Usage;
use super::{Edit, Folder, Name, Part, Record, Slot, Wait};
use crate::{ChangeKind, disk, locked};

/// A survey of n entries may serve for n / 16 evictions, and for n + 16 edits. That keeps its cost
/// constant per put, and bounds how long files that the system deleted stay in the total.
const SURVEY_SHARE: usize = 16;

/// An entry as a survey saw it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Candidate {
    last_used: SystemTime,
    name: Name,
}

/// What an entry is about to gain and lose.
pub(super) struct Need {
    pub(super) owner: Name,
    pub(super) freed: Freed,
    pub(super) added: u64,
    pub(super) replaced: u64,
    /// The files of the old versions that it will have, and their sizes.
    pub(super) own_old: Vec<(PathBuf, u64)>,
}

/// The old versions, and then the entries, that must go for something to fit.
#[derive(Default)]
pub(crate) struct Room {
    pub(super) old_files: Vec<PathBuf>,
    pub(super) victims: Vec<(Name, Slot)>,
    /// The bytes that are lacking even then.
    pub(crate) lacking: u64,
}

impl Room {
    pub(super) fn lacking(bytes: u64) -> Self {
        Self {
            lacking: bytes,
            ..Self::default()
        }
    }

    pub(super) fn take_old(&mut self, files: impl Iterator<Item = (PathBuf, u64)>) {
        for (path, size) in files {
            if self.lacking == 0 {
                break;
            }
            self.lacking = self.lacking.saturating_sub(size);
            self.old_files.push(path);
        }
    }
}

/// What a walk over the folder found.
#[derive(Default)]
pub(super) struct Count {
    pub(super) bytes: u64,
    /// The entries, least recently used first.
    candidates: VecDeque<Candidate>,
    /// The files of old versions and their sizes: by their entries' last use, and then the oldest first.
    old_files: Vec<(Candidate, PathBuf, u64)>,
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
            let mut room = Room::lacking(all.bytes.saturating_sub(to_bytes));
            room.take_old(
                all.old_files
                    .into_iter()
                    .map(|(_, path, size)| (path, size)),
            );
            self.choose(&mut all.candidates, None, Freed::ByWriter, &mut room)?;
            edit.evict(room)
        })
    }

    /// Counts the folder afresh, and changes nothing. A record is read only if there are files of
    /// two revisions, of edits or of old versions beside it, or if it is marked as dropped.
    pub(super) fn count(&self) -> Result<Count> {
        let mut count = Count::default();
        for (name, mut parts) in self.parts()? {
            let record_path = self.path(name, Part::Record);
            // An entry that cannot be inspected must not stop work on the others.
            let Ok(record_file) = disk::metadata(&record_path) else {
                continue;
            };
            parts.retain(|part| *part != Part::Record);
            let is_mixed = (parts.iter()).any(|part| {
                part.is_edited() || part.is_old() || part.revision() != parts[0].revision()
            });
            let slot = match &record_file {
                None => Some(Slot::Empty),
                Some(file) if is_mixed || is_dropped(file) => self.slot(name).ok(),
                Some(_) => None,
            };
            let named = slot.as_ref().and_then(Slot::record).map(Record::parts);
            for &part in &parts {
                let path = self.path(name, part);
                let size = disk::size(&path).unwrap_or(0);
                count.bytes += size;
                let is_orphan = matches!(slot, Some(Slot::Empty))
                    || named.as_ref().is_some_and(|named| !named.contains(&part));
                count.orphans.extend(is_orphan.then_some((path, size)));
            }
            let Some(file) = record_file else { continue };
            count.bytes += file.len();
            match slot {
                Some(Slot::Empty) => count.dropped.push((record_path, file.len())),
                Some(Slot::Valid(record)) if parts.is_empty() && !record.is_edited() => {
                    count.dropped.push((record_path, file.len()));
                }
                slot => {
                    let last_used = disk::modified(&file);
                    let candidate = Candidate { last_used, name };
                    count.candidates.push_back(candidate);
                    let record = slot.as_ref().and_then(Slot::record);
                    for part in record
                        .iter()
                        .flat_map(|it| it.old_parts())
                        .filter(|it| parts.contains(it))
                    {
                        let path = self.path(name, part);
                        let size = disk::size(&path).unwrap_or(0);
                        count.old_files.push((candidate, path, size));
                    }
                }
            }
        }
        count.candidates.make_contiguous().sort_unstable();
        count.old_files.sort_by_key(|old| old.0);
        Ok(count)
    }

    /// Plans for a need. It calls `recount` only if the entries that are known to be oldest will not
    /// do, or if there may be old versions, which go before any of them.
    pub(super) fn find_room(
        &self,
        need: &Need,
        usage: Usage,
        recount: impl FnOnce() -> Result<Count>,
    ) -> Result<Room> {
        let allowed = self.budget.saturating_add(need.replaced);
        let plan = |used: u64, old_files: Vec<(Candidate, PathBuf, u64)>, oldest: &mut _| {
            let mut room = Room::lacking(used.saturating_add(need.added).saturating_sub(allowed));
            let of_others = old_files.into_iter().filter(|old| old.0.name != need.owner);
            room.take_old(
                of_others
                    .map(|(_, path, size)| (path, size))
                    .chain(need.own_old.iter().cloned()),
            );
            self.choose(oldest, Some(need.owner), need.freed, &mut room)
                .map(|()| room)
        };
        let mut oldest = std::mem::take(&mut *locked(&self.oldest));
        let mut room = plan(usage.bytes, Vec::new(), &mut oldest)?;
        let evicts = !room.victims.is_empty() || !room.old_files.is_empty();
        if room.lacking > 0 || (evicts && usage.may_have_old) {
            let count = recount()?;
            oldest = count.candidates;
            let reusable = oldest.len() / SURVEY_SHARE;
            room = plan(count.bytes, count.old_files, &mut oldest)?;
            oldest.truncate(reusable);
            oldest.shrink_to_fit();
        }
        *locked(&self.oldest) = oldest;
        Ok(room)
    }

    /// Takes victims from the front of `candidates` until nothing is lacking.
    fn choose(
        &self,
        candidates: &mut VecDeque<Candidate>,
        spared: Option<Name>,
        freed: Freed,
        room: &mut Room,
    ) -> Result<()> {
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
            let mut files = self.files(name, &slot)?;
            // Its old versions come last, and were taken before any entry.
            files.truncate(files.len() - slot.record().map_or(0, |it| it.old_parts().count()));
            let size = total_size(&files[usize::from(freed == Freed::ByReader)..])?;
            room.lacking = room.lacking.saturating_sub(size);
            room.victims.push((name, slot));
        }
        Ok(())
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
            may_have_old: !count.old_files.is_empty(),
        };
        Ok(count)
    }

    pub(super) fn evict(&mut self, room: Room) -> Result<()> {
        room.old_files
            .iter()
            .try_for_each(|file| self.delete(file))?;
        for (name, slot) in room.victims {
            self.remove(name, &slot, None, ChangeKind::Evicted)?;
            self.folder.counts.evictions.add(1);
        }
        Ok(())
    }
}
