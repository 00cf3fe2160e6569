//! Changing the folder under its lock: the commit protocol.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use nsgraph::{Error, ErrorKind, Result};

use super::lock::{Lock, Wait};
use super::record::Record;
use super::space::{Freed, Need, Room, total_size};
use super::usage::Usage;
use super::{Consent, Folder, Name, Part, Slot, Temp};
use crate::{Change, ChangeKind, RecordCounts, changes, disk, redact_urls};

/// The right to change the folder.
pub(crate) struct Edit<'f> {
    pub(super) folder: &'f Folder,
    lock: &'f Lock,
    pub(super) usage: Usage,
    /// False once a failure may have left files behind or made `usage` wrong.
    pub(super) is_tidy: bool,
    changes: Vec<Change>,
}

impl Folder {
    /// Runs `work` under the lock, then tells the listeners what it changed.
    ///
    /// Everything slow is done before, so `work` only checks that the entry is still the one it
    /// was prepared for, and renames. No code of the app's runs inside it.
    pub(crate) fn edit<T>(
        &self,
        wait: Wait,
        work: impl FnOnce(&mut Edit<'_>) -> Result<T>,
    ) -> Result<T> {
        let lock = Lock::take(&self.directory, wait, self.suspension_guard.as_ref())?;
        let mut edit = self.begin(&lock)?;
        let result = work(&mut edit);
        if edit.is_tidy && result.is_ok() {
            // Without the file, the next edit counts again.
            let _ = self.save_usage(&edit.usage);
        }
        let changes = edit.changes;
        drop(lock);
        changes::announce(&self.directory, &changes);
        result
    }

    fn begin<'f>(&'f self, lock: &'f Lock) -> Result<Edit<'f>> {
        let known = self.take_usage()?.and_then(Usage::after_one_edit);
        let mut edit = Edit {
            folder: self,
            lock,
            usage: known.unwrap_or_default(),
            is_tidy: true,
            changes: Vec::new(),
        };
        if known.is_none() {
            edit.survey()?;
        }
        Ok(edit)
    }

    /// Changes the record of a key. Returns false if there is none.
    pub(crate) fn change_record(
        &self,
        key: &str,
        wait: Wait,
        change: impl FnOnce(&mut Record),
    ) -> Result<bool> {
        self.edit(wait, |edit| {
            let Some(old) = self.current(key)? else {
                return Ok(false);
            };
            let mut new = old.clone();
            change(&mut new);
            if new != old {
                edit.publish(&new, Some(&old))?;
            }
            // A reader may have evicted it before it could see a pin.
            Ok(disk::metadata(&self.content_path(&new))?.is_some())
        })
    }

    pub(crate) fn remove(&self, key: &str) -> Result<bool> {
        let name = Name::of(key);
        self.edit(Wait::Long, |edit| match self.slot_to_remove(name) {
            Slot::Empty => Ok(false),
            Slot::Valid(other) if other.key != key => Ok(false),
            slot => {
                let was_there = !self.was_dropped(name, &slot);
                edit.remove(name, &slot, Some(key), ChangeKind::Removed)?;
                disk::sync_directory(&self.directory)?;
                Ok(was_there)
            }
        })
    }

    pub(crate) fn clear(&self) -> Result<()> {
        self.sweep();
        self.edit(Wait::Long, |edit| {
            for name in self.parts()?.into_keys() {
                let slot = self.slot_to_remove(name);
                edit.remove(name, &slot, None, ChangeKind::Removed)?;
            }
            edit.survey()?;
            disk::sync_directory(&self.directory)
        })
    }

    /// A record that cannot even be read must still be removable.
    fn slot_to_remove(&self, name: Name) -> Slot {
        self.slot(name).unwrap_or(Slot::Damaged)
    }

    /// The files under a name, the record first.
    pub(super) fn files(&self, name: Name, slot: &Slot) -> Result<Vec<PathBuf>> {
        let mut parts = match slot {
            Slot::Valid(record) => return Ok(self.paths(record)),
            Slot::Empty => Vec::new(),
            Slot::Damaged | Slot::Newer(_) => self.parts()?.remove(&name).unwrap_or_default(),
        };
        parts.sort_unstable_by_key(|part| part.revision());
        Ok(parts.iter().map(|&part| self.path(name, part)).collect())
    }
}

impl Edit<'_> {
    /// Makes `record` its key's entry, with these synced files. A part with no file is an empty directory.
    pub(crate) fn put(
        &mut self,
        record: &mut Record,
        new_parts: Vec<(Part, Option<Temp>)>,
        pinned: Option<bool>,
        consent: Consent,
        counts: Option<RecordCounts>,
    ) -> Result<()> {
        let folder = self.folder;
        let name = Name::of(&record.key);
        let slot = folder.slot(name)?;
        if let Slot::Newer(version) = slot {
            return Err(folder.newer(name, version));
        }
        if let Some(refusal) = folder.refusal(&record.key, &slot, consent)? {
            return Err(refusal);
        }
        record.pinned = pinned.unwrap_or(slot.record().is_some_and(|old| old.pinned));
        let committed = self.commit(&slot, record, new_parts);
        // Even a commit that failed may stand.
        if let Some(change) =
            (self.changes.iter_mut()).find(|it| it.revision == Some(record.revision))
        {
            (change.edited, change.records) = (false, counts);
        }
        committed?;
        folder.counts.puts.add(1);
        Ok(())
    }

    /// Replaces the key's current record with its edited successor, which adds these synced files.
    pub(crate) fn amend(
        &mut self,
        old: Record,
        new: &Record,
        files: Vec<(Part, Temp)>,
    ) -> Result<()> {
        let files = files.into_iter().map(|(part, file)| (part, Some(file)));
        self.commit(&Slot::Valid(Box::new(old)), new, files.collect())?;
        self.folder.counts.updates.add(1);
        Ok(())
    }

    /// Replaces what is in `slot`. Nothing old is removed before the new entry is durable.
    fn commit(
        &mut self,
        slot: &Slot,
        record: &Record,
        new_parts: Vec<(Part, Option<Temp>)>,
    ) -> Result<()> {
        let folder = self.folder;
        let name = Name::of(&record.key);
        let mut old_files = folder.files(name, slot)?;
        // Revisions share an image until it is compacted, and the files of old versions.
        let shared: HashSet<PathBuf> = folder.paths(record).into_iter().skip(1).collect();
        old_files.retain(|file| !shared.contains(file));
        // A survey removes a dropped record, which must not count as freed twice.
        let replaced = match folder.was_dropped(name, slot) {
            true => 0,
            false => total_size(&old_files)?,
        };
        let added: u64 = new_parts.iter().flat_map(|new| &new.1).map(Temp::len).sum();
        let mut own_old = Vec::new();
        for part in record.old_parts() {
            let path = folder.path(name, part);
            let size = match new_parts.iter().find(|new| new.0 == part) {
                Some((_, Some(file))) => file.len(),
                _ => disk::size(&path)?,
            };
            own_old.push((path, size));
        }
        let need = Need {
            owner: name,
            freed: Freed::ByWriter,
            added: added + record.to_bytes().len() as u64,
            replaced,
            own_old,
        };
        let room = self.room_for(record, &need)?;
        self.usage.may_have_old |= !need.own_old.is_empty();

        let new_files: Vec<_> = new_parts
            .iter()
            .map(|new| folder.path(name, new.0))
            .collect();
        let placed =
            (new_parts.into_iter().zip(&new_files)).try_for_each(|((_, file), path)| match file {
                Some(file) => self.place(file, path),
                None => disk::create_directory(path),
            });
        let published = placed
            .and_then(|()| disk::sync_directory(&folder.directory))
            .and_then(|()| self.publish(record, slot.record()));
        if let Err(error) = published {
            if folder.still(record) == Ok(None) {
                new_files.iter().for_each(|file| drop(disk::remove(file)));
            }
            return Err(error);
        }
        self.note_replaced(record);

        // The change has happened. What cannot be removed now is left to the next survey.
        for file in old_files.iter().skip(1) {
            self.is_tidy &= self.delete(file).is_ok();
        }
        self.is_tidy &= self.evict(room).is_ok();
        Ok(())
    }

    /// Chooses what to evict, or fails.
    fn room_for(&mut self, record: &Record, need: &Need) -> Result<Room> {
        let (folder, usage) = (self.folder, self.usage);
        let room = folder.find_room(need, usage, || self.survey())?;
        if room.lacking == 0 {
            return Ok(room);
        }
        // An edited entry cannot be evicted, so it must be free to shrink in an overfull folder.
        let needed = (need.added).saturating_sub(need.own_old.iter().map(|old| old.1).sum());
        if record.is_edited() && needed <= need.replaced {
            let mut room = Room::lacking(u64::MAX);
            room.take_old(need.own_old.iter().cloned());
            return Ok(room);
        }
        let message = format!(
            "{:?} needs {needed} bytes, and the disk budget of {} has {} too few, \
             even with every document evicted that is not pinned or edited",
            redact_urls(&record.key),
            folder.budget,
            room.lacking
        );
        Err(Error::new(ErrorKind::Limit, message))
    }

    /// Durably replaces a record, or leaves `old` in place.
    pub(crate) fn publish(&mut self, new: &Record, old: Option<&Record>) -> Result<()> {
        let path = self.folder.path(Name::of(&new.key), Part::Record);
        self.write_record(new, &path)?;
        let Err(error) = disk::sync_directory(&self.folder.directory) else {
            return Ok(());
        };
        let undone = match old {
            Some(old) => self.write_record(old, &path),
            None => self.delete(&path),
        };
        if undone.is_ok() {
            return Err(error);
        }
        self.note_replaced(new);
        let message = format!("{error}; the change is made, but may not survive a loss of power");
        Err(Error::new(ErrorKind::Io, message))
    }

    fn write_record(&mut self, record: &Record, path: &Path) -> Result<()> {
        let mut file = self.folder.temp()?;
        file.write(&record.to_bytes())?;
        file.sync()?;
        self.lock.check()?;
        self.place(file, path)?;
        // The file system's own clock is too coarse to order quick puts.
        disk::touch(path);
        Ok(())
    }

    /// Moves a file into the folder and accounts for it.
    fn place(&mut self, file: Temp, target: &Path) -> Result<()> {
        let (added, replaced) = (file.len(), disk::size(target)?);
        file.place(target)?;
        self.usage.bytes = (self.usage.bytes.saturating_add(added)).saturating_sub(replaced);
        Ok(())
    }

    /// Removes a file from the folder and accounts for it.
    pub(super) fn delete(&mut self, path: &Path) -> Result<()> {
        let size = disk::size(path)?;
        disk::remove(path)?;
        self.usage.bytes = self.usage.bytes.saturating_sub(size);
        Ok(())
    }

    /// Removes an entry. `key` names it to listeners if its record cannot.
    pub(super) fn remove(
        &mut self,
        name: Name,
        slot: &Slot,
        key: Option<&str>,
        kind: ChangeKind,
    ) -> Result<()> {
        let files = self.folder.files(name, slot)?;
        let Some((record_file, rest)) = files.split_first() else {
            return Ok(());
        };
        let is_known = self.folder.was_dropped(name, slot);
        self.delete(record_file)?;
        match (slot, key) {
            _ if is_known => {}
            (Slot::Valid(record), _) => self.note_gone(&record.key, kind),
            (_, Some(key)) => self.note_gone(key, kind),
            _ => {}
        }
        for file in rest {
            self.is_tidy &= self.delete(file).is_ok();
        }
        Ok(())
    }

    fn note_replaced(&mut self, record: &Record) {
        self.changes.push(Change {
            key: record.key.clone(),
            kind: ChangeKind::Replaced,
            revision: Some(record.revision),
            edited: record.is_edited(),
            records: None,
        });
    }

    fn note_gone(&mut self, key: &str, kind: ChangeKind) {
        self.changes.push(Change {
            key: key.to_owned(),
            kind,
            revision: None,
            edited: false,
            records: None,
        });
    }
}
