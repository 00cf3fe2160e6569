//! The cache folder. Reading it takes no lock, nor does the [`upkeep`] that readers do.
//! [`Edit`] is the one way to write a record.

mod check;
mod consent;
mod edit;
mod lock;
mod names;
mod record;
mod space;
mod temp;
mod turn;
mod upkeep;
mod usage;

use std::collections::{BTreeMap, VecDeque};
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::SystemTime;

use nsgraph::{Error, ErrorKind, Result};

use self::check::Checked;
pub(crate) use self::consent::Consent;
pub(crate) use self::edit::Edit;
pub(crate) use self::lock::{SuspensionGuard, Wait};
pub(crate) use self::names::{Name, Part};
use self::record::Unreadable;
pub(crate) use self::record::{
    Content, Edited, History, Older, Record, Stamp, from_millis, to_millis,
};
pub(crate) use self::temp::{Temp, random};
pub(crate) use self::turn::Turn;
use self::upkeep::is_dropped;
use crate::counters::Counts;
use crate::{Entry, Listing, StoreOptions, disk};

pub(crate) struct Folder {
    /// The subdirectory of this version of the format. Nothing outside it is ever touched.
    pub(crate) directory: PathBuf,
    pub(crate) budget: u64,
    pub(crate) counts: Counts,
    suspension_guard: Option<SuspensionGuard>,
    /// The least recently used entries as of the last survey.
    oldest: Mutex<VecDeque<space::Candidate>>,
}

/// What is found under a name.
pub(crate) enum Slot {
    Empty,
    Valid(Box<Record>),
    Damaged,
    Newer(u32),
}

impl Slot {
    fn record(&self) -> Option<&Record> {
        match self {
            Self::Valid(record) => Some(record),
            _ => None,
        }
    }

    fn parse(name: Name, bytes: &[u8]) -> Self {
        match Record::from_bytes(bytes) {
            Ok(record) if Name::of(&record.key) == name => Self::Valid(Box::new(record)),
            Ok(_) | Err(Unreadable::Damaged) => Self::Damaged,
            Err(Unreadable::Newer(version)) => Self::Newer(version),
        }
    }
}

impl Folder {
    pub(crate) fn open(root: &Path, options: &StoreOptions) -> Result<Self> {
        let directory = root.join("v1");
        if !directory.is_dir() {
            disk::create_directory(&directory)?;
            let _ = disk::sync_directory(root);
        }
        let folder = Self {
            directory: directory
                .canonicalize()
                .map_err(|error| disk::failed("open", &directory, error))?,
            budget: options.disk_budget,
            suspension_guard: options.suspension_guard.clone(),
            counts: Counts::default(),
            oldest: Mutex::default(),
        };
        folder.sweep();
        let has_orphans = || folder.count().is_ok_and(|count| !count.orphans.is_empty());
        if folder.usage().is_none() && has_orphans() {
            // An edit was cut short. If the folder is busy or read-only, the next one cleans up.
            let _ = folder.edit(Wait::No, |_| Ok(()));
        }
        Ok(folder)
    }

    pub(crate) fn path(&self, name: Name, part: Part) -> PathBuf {
        self.directory.join(name.file(part))
    }

    /// The image of an entry, or the directory of its blocks.
    pub(crate) fn content_path(&self, record: &Record) -> PathBuf {
        self.path(Name::of(&record.key), record.content_part())
    }

    pub(crate) fn edits_path(&self, record: &Record) -> PathBuf {
        self.path(Name::of(&record.key), Part::Edits(record.revision))
    }

    pub(crate) fn answers_path(&self, record: &Record) -> PathBuf {
        self.path(Name::of(&record.key), Part::Answers(record.revision))
    }

    /// An empty file that says that a query has found another image on the server.
    pub(crate) fn changed_path(&self, record: &Record) -> PathBuf {
        self.content_path(record).join("changed")
    }

    /// All the files of an entry, its record first.
    fn paths(&self, record: &Record) -> Vec<PathBuf> {
        let name = Name::of(&record.key);
        let parts = record.parts().into_iter();
        parts.map(|part| self.path(name, part)).collect()
    }

    fn old_paths(&self, record: &Record) -> Vec<PathBuf> {
        let name = Name::of(&record.key);
        record
            .old_parts()
            .map(|part| self.path(name, part))
            .collect()
    }

    pub(crate) fn temp(&self) -> Result<Temp> {
        Temp::create(&self.directory.join("tmp"))
    }

    /// The image of a record under a second name, or `None` if it has gone.
    pub(crate) fn temp_link(&self, record: &Record) -> Result<Option<Temp>> {
        Temp::link(&self.directory.join("tmp"), &self.content_path(record))
    }

    /// Removes what dead writers have left.
    pub(crate) fn sweep(&self) {
        temp::sweep(&self.directory.join("tmp"));
    }

    /// Marks an entry as just used.
    pub(crate) fn touch(&self, key: &str) {
        disk::touch(&self.path(Name::of(key), Part::Record));
    }

    pub(crate) fn open_file(&self, path: &Path) -> Result<Option<File>> {
        let file = disk::found("open", path, File::open(path))?;
        self.counts.files_read.add(file.is_some().into());
        Ok(file)
    }

    pub(crate) fn read_file(&self, path: &Path) -> Result<Option<Vec<u8>>> {
        let Some(mut file) = self.open_file(path)? else {
            return Ok(None);
        };
        let mut bytes = Vec::new();
        match file.read_to_end(&mut bytes) {
            Ok(_) => Ok(Some(bytes)),
            Err(error) => Err(disk::failed("read", path, error)),
        }
    }

    /// Our files, by entry, from their names alone.
    fn parts(&self) -> Result<BTreeMap<Name, Vec<Part>>> {
        let mut parts = BTreeMap::<_, Vec<_>>::new();
        for (file, _) in disk::children(&self.directory)? {
            if let Some((name, part)) = Name::parse(&file) {
                parts.entry(name).or_default().push(part);
            }
        }
        Ok(parts)
    }

    fn slot(&self, name: Name) -> Result<Slot> {
        let Some(bytes) = self.read_file(&self.path(name, Part::Record))? else {
            return Ok(Slot::Empty);
        };
        Ok(if bytes.is_empty() && self.has_mark(name) {
            Slot::Empty
        } else {
            Slot::parse(name, &bytes)
        })
    }

    fn has_mark(&self, name: Name) -> bool {
        matches!(disk::metadata(&self.path(name, Part::Record)), Ok(Some(file)) if is_dropped(&file))
    }

    /// Whether this is only the record that a reader left when it dropped the entry.
    fn was_dropped(&self, name: Name, slot: &Slot) -> bool {
        matches!(slot, Slot::Valid(record)
            if !record.is_edited() && self.has_mark(name) && !self.content_path(record).exists())
    }

    /// The record of a key, whether or not its files are there.
    pub(crate) fn recorded(&self, key: &str) -> Result<Option<Record>> {
        Ok(match self.slot(Name::of(key))? {
            Slot::Valid(record) if record.key == key => Some(*record),
            _ => None,
        })
    }

    /// The record of a key whose image is there, as it is written.
    pub(crate) fn current(&self, key: &str) -> Result<Option<Record>> {
        let name = Name::of(key);
        match self.slot(name)? {
            Slot::Valid(record) if record.key == key => {
                Ok(disk::metadata(&self.content_path(&record))?.map(|_| *record))
            }
            Slot::Newer(version) => Err(self.newer(name, version)),
            _ => Ok(None),
        }
    }

    fn newer(&self, name: Name, version: u32) -> Error {
        let path = self.path(name, Part::Record);
        let message = format!(
            "the record {} has version {version}, from a newer release; upgrade, or remove the entry",
            path.display()
        );
        Error::new(ErrorKind::Version, message)
    }

    pub(crate) fn describe(&self, record: Record) -> Entry {
        let paths = self.paths(&record);
        let stored = record::from_millis(record.stored_ms).unwrap_or(SystemTime::UNIX_EPOCH);
        let record_file = disk::metadata(&paths[0]).ok().flatten();
        Entry {
            revision: record.revision,
            image_bytes: record.image_bytes,
            disk_bytes: paths.iter().filter_map(|path| disk::size(path).ok()).sum(),
            pinned: record.pinned,
            remote: record.is_remote(),
            edited: record.edited.is_some_and(|it| it.has_edits),
            merged: record.edited.is_some_and(|it| it.has_merged),
            version: record.stamp().number,
            keep: record.keep(),
            record_keys: record.record_keys().to_vec(),
            edits_bytes: record.edits_bytes().unwrap_or(0),
            stored,
            last_used: record_file.as_ref().map_or(stored, disk::modified),
            freshness: record.freshness(),
            hash: record.hash,
            key: record.key,
        }
    }

    pub(crate) fn list(&self) -> Result<Listing> {
        let mut listing = Listing::default();
        for name in self.parts()?.into_keys() {
            match self.check(name) {
                Ok(Checked::Whole(record)) => listing.entries.push(self.describe(record)),
                Ok(Checked::Absent | Checked::Missing(_)) => {}
                Ok(Checked::Damaged(_, error)) | Err(error) => listing.problems.push(error),
            }
        }
        listing.entries.sort_unstable_by(|a, b| a.key.cmp(&b.key));
        Ok(listing)
    }
}
