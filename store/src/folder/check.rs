//! Checking a record against its files, and what becomes of an entry that fails.

use nsgraph::{Error, ErrorKind, Result};

use super::upkeep::Cause;
use super::{Consent, Folder, Name, Part, Record, Slot};
use crate::{disk, redact_urls};

/// What is found under a name, once the record is checked against the files that it names.
pub(super) enum Checked {
    Whole(Record),
    Absent,
    /// The system has deleted the image, and there were no edits.
    Missing(Record),
    /// The revision is unknown if the record itself is damaged.
    Damaged(Option<u64>, Error),
}

/// How a file differs from what its record says.
enum Flaw {
    Missing,
    Length { found: u64, due: u64 },
}

impl Folder {
    pub(super) fn check(&self, name: Name) -> Result<Checked> {
        let mut missing = None;
        loop {
            let mut record = match self.slot(name)? {
                Slot::Valid(record) => *record,
                Slot::Empty => return Ok(Checked::Absent),
                Slot::Newer(version) => return Err(self.newer(name, version)),
                Slot::Damaged => {
                    let path = self.path(name, Part::Record);
                    let message = format!("the record {} is damaged", path.display());
                    let error = Error::new(ErrorKind::Damaged, message);
                    return Ok(Checked::Damaged(None, error));
                }
            };
            let Some((what, flaw)) = self.flaw(&record)? else {
                if record.is_remote() && self.changed_path(&record).exists() {
                    record.expires_ms = Some(0);
                }
                return Ok(Checked::Whole(record));
            };
            let state = match flaw {
                Flaw::Length { found, due } => format!("is damaged: {found} bytes, not {due}"),
                // A writer may have replaced the entry between the two looks.
                Flaw::Missing if missing.replace(record.revision) != Some(record.revision) => {
                    continue;
                }
                Flaw::Missing if record.is_edited() => "has been deleted".to_owned(),
                Flaw::Missing => return Ok(Checked::Missing(record)),
            };
            let message = format!("the {what} of {:?} {state}", redact_urls(&record.key));
            let error = Error::new(ErrorKind::Damaged, message);
            return Ok(Checked::Damaged(Some(record.revision), error));
        }
    }

    /// The first file that is not as the record says, by what messages call it.
    fn flaw(&self, record: &Record) -> Result<Option<(&'static str, Flaw)>> {
        let image = ("image", self.content_path(record), record.image_bytes);
        let edits =
            (record.edits_bytes()).map(|due| ("file of edits", self.edits_path(record), due));
        for (what, path, due) in [image].into_iter().chain(edits) {
            match disk::metadata(&path)?.map(|file| file.len()) {
                None => return Ok(Some((what, Flaw::Missing))),
                Some(found) if found != due && !record.is_remote() => {
                    return Ok(Some((what, Flaw::Length { found, due })));
                }
                Some(_) => {}
            }
        }
        Ok(None)
    }

    /// The record of a key whose image is there. A broken entry is dropped on the way.
    pub(crate) fn find(&self, key: &str) -> Result<Option<Record>> {
        match self.check(Name::of(key))? {
            Checked::Whole(record) => Ok(Some(record).filter(|record| record.key == key)),
            Checked::Absent => Ok(None),
            Checked::Missing(record) => {
                let _ = self.drop_entry(key, Some(record.revision), Cause::Missing);
                Ok(None)
            }
            Checked::Damaged(revision, error) => Err(self.condemn(key, revision, error)),
        }
    }

    /// Names a damaged entry in the error. Unless it has edits, it is dropped, to be fetched again.
    pub(crate) fn condemn(&self, key: &str, revision: Option<u64>, error: Error) -> Error {
        let remedy = if self.refuse_if_edited(key, Consent::default()).is_err() {
            "has local edits, so it is kept until it is removed or a put is forced"
        } else {
            self.counts.damaged.add(1);
            // On failure its next reader tries again.
            let _ = self.drop_entry(key, revision, Cause::Damaged);
            "must be put again"
        };
        let message = format!("the cache entry {:?} {remedy}: {error}", redact_urls(key));
        Error::new(ErrorKind::Damaged, message)
    }
}
