//! Changing the folder under its lock: the commit protocol.

use std::path::{Path, PathBuf};

use nsgraph::{Error, ErrorKind, Result};

use super::lock::{Lock, Wait};
use super::record::{self, Record};
use super::space::{Freed, total_size};
use super::usage::Usage;
use super::{Folder, Name, Part, Slot, Temp};
use crate::{Change, ChangeKind, changes, disk, redact_urls};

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
    pub(crate) fn update(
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
    /// Makes `record` its key's entry, with a synced image, or else with no blocks yet.
    /// Nothing old is removed before the new entry is durable.
    pub(crate) fn commit(
        &mut self,
        record: &mut Record,
        image: Option<Temp>,
        pinned: Option<bool>,
    ) -> Result<()> {
        let folder = self.folder;
        let name = Name::of(&record.key);
        let slot = folder.slot(name)?;
        let old = match &slot {
            Slot::Valid(old) => Some(&**old),
            Slot::Newer(version) => return Err(folder.newer(name, *version)),
            Slot::Empty | Slot::Damaged => None,
        };
        record.pinned = pinned.unwrap_or(old.is_some_and(|old| old.pinned));

        let old_files = folder.files(name, &slot)?;
        let image_bytes = image.as_ref().map_or(0, Temp::len);
        let needed = image_bytes + record::seal(record).len() as u64;
        let (used, replaced) = (self.usage.bytes, total_size(&old_files)?);
        // A survey removes a dropped record, which must not count as freed twice.
        let replaced = if folder.was_dropped(name, &slot) {
            0
        } else {
            replaced
        };
        let recount = || self.survey();
        let room = folder.find_room(name, Freed::ByWriter, used, needed, replaced, recount)?;
        if room.lacking > 0 {
            let message = format!(
                "{:?} needs {needed} bytes, and the disk budget of {} has {} too few, \
                 even with every unpinned document evicted",
                redact_urls(&record.key),
                folder.budget,
                room.lacking
            );
            return Err(Error::new(ErrorKind::Limit, message));
        }

        let content = folder.content_path(record);
        let placed = match image {
            Some(image) => self.place(image, &content),
            None => disk::create_directory(&content),
        };
        let published = placed
            .and_then(|()| disk::sync_directory(&folder.directory))
            .and_then(|()| self.publish(record, old));
        if let Err(error) = published {
            if folder.still(record) == Ok(None) {
                let _ = disk::remove(&content);
            }
            return Err(error);
        }
        folder.counts.puts.add(1);
        self.note(&record.key, ChangeKind::Replaced, Some(record.revision));

        // The put has happened. What cannot be removed now is left to the next survey.
        for file in old_files.iter().skip(1) {
            self.is_tidy &= self.delete(file).is_ok();
        }
        self.is_tidy &= self.evict(room).is_ok();
        Ok(())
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
        self.note(&new.key, ChangeKind::Replaced, Some(new.revision));
        let message = format!("{error}; the change is made, but may not survive a loss of power");
        Err(Error::new(ErrorKind::Io, message))
    }

    fn write_record(&mut self, record: &Record, path: &Path) -> Result<()> {
        let mut file = self.folder.temp()?;
        file.write(&record::seal(record))?;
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
    fn delete(&mut self, path: &Path) -> Result<()> {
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
            (Slot::Valid(record), _) => self.note(&record.key, kind, None),
            (_, Some(key)) => self.note(key, kind, None),
            _ => {}
        }
        for file in rest {
            self.is_tidy &= self.delete(file).is_ok();
        }
        Ok(())
    }

    fn note(&mut self, key: &str, kind: ChangeKind, revision: Option<u64>) {
        self.changes.push(Change {
            key: key.to_owned(),
            kind,
            revision,
        });
    }
}
