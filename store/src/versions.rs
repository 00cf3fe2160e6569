//! Reading an entry's versions, and what changed between them.

use std::str::FromStr;
use std::time::SystemTime;

use nsgraph::{Cancel, Differences, Document, Error, ErrorKind, RecordKey, Result};

use crate::folder::{Record, Stamp, to_millis};
use crate::put::{compile_keys, usage};
use crate::{IsoTime, Store, past, redact_urls, verify_history};

/// How many records a put added, removed and changed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct RecordCounts {
    /// Those that the version before lacked.
    pub added: u64,
    /// Those that only the version before had.
    pub removed: u64,
    /// Those that differ. One that only moved does not.
    pub changed: u64,
}

impl RecordCounts {
    pub(crate) fn of(found: &Differences) -> Self {
        Self::from_stored(
            [&found.added, &found.removed, &found.changed].map(|all| all.len() as u64),
        )
    }

    pub(crate) fn from_stored([added, removed, changed]: [u64; 3]) -> Self {
        Self {
            added,
            removed,
            changed,
        }
    }

    pub(crate) fn to_stored(self) -> [u64; 3] {
        [self.added, self.removed, self.changed]
    }
}

/// One of the versions that an entry keeps.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Version {
    /// Each put of other content adds one.
    pub number: u64,
    /// When it was put, or [dated](crate::PutOptions::time).
    pub time: SystemTime,
    /// What it takes on the disk: the newest as an image and its edits, and each of the others as a patch.
    pub bytes: u64,
    /// What its put did, if there were record keys. Later edits are not counted.
    pub records: Option<RecordCounts>,
}

/// Chooses a version. As text, digits are a number and anything else is an [`IsoTime`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum AsOf {
    /// The version with this number.
    Number(u64),
    /// The last version that is not dated later than this.
    Time(SystemTime),
}

impl FromStr for AsOf {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let time = |_| text.parse().map(|IsoTime(time)| Self::Time(time));
        text.parse().map(Self::Number).or_else(time)
    }
}

/// What differs between an old version and the newest.
///
/// [`Document::rows_of`] reads the records as rows: the removed ones from `old`, the others from `new`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Changes {
    /// The old version, or `None` for the time before the first.
    pub old: Option<Document>,
    /// The newest version, with any edits.
    pub new: Document,
    /// The records that differ, by the entry's record keys.
    pub differences: Differences,
}

/// With nothing before it, all the records of `new` are added.
pub(crate) fn differences(
    old: Option<&Document>,
    new: &Document,
    keys: &[RecordKey],
    cancel: Option<Cancel>,
) -> Result<Differences> {
    match old {
        Some(old) => old.differences(new, keys, cancel),
        None => {
            let mut found = Document::from_xml(b"<no-version/>")?.differences(new, keys, cancel)?;
            found.removed.clear();
            Ok(found)
        }
    }
}

impl Store {
    /// The versions that a key's entry keeps, the oldest first. This reads none of them.
    pub fn versions(&self, key: &str) -> Result<Option<Vec<Version>>> {
        let folder = &self.0.folder;
        let describe = |stamp: Stamp, bytes| Version {
            number: stamp.number,
            time: IsoTime::of(stamp.time_ms).0,
            bytes,
            records: stamp.counts.map(RecordCounts::from_stored),
        };
        while let Some(record) = folder.find(key)? {
            let kept = past::kept(folder, &record)?;
            if kept.len() == record.older().len() || folder.still(&record)?.is_some() {
                let newest = describe(
                    record.stamp(),
                    record.image_bytes + record.edits_bytes().unwrap_or(0),
                );
                let older = kept
                    .into_iter()
                    .rev()
                    .map(|(older, bytes)| describe(older.stamp, bytes));
                return Ok(Some(older.chain([newest]).collect()));
            }
        }
        Ok(None)
    }

    /// A version of the document under a key, if there is one. A version that is not kept gives
    /// [`ErrorKind::Usage`].
    ///
    /// An old version is built in memory, which takes about as long as a put for each step back. Hold on
    /// to it for further queries.
    pub fn get_as_of(
        &self,
        key: &str,
        as_of: AsOf,
        cancel: Option<Cancel>,
    ) -> Result<Option<Document>> {
        self.read_versions(key, |record, newest| {
            self.version(record, newest, as_of, cancel.clone())
        })
    }

    /// What differs in the document under a key, if there is one, from an old version: by default the one
    /// before it. That must be [kept](crate::PutOptions::keep), unless the newest is the first.
    pub fn changes(
        &self,
        key: &str,
        since: Option<AsOf>,
        cancel: Option<Cancel>,
    ) -> Result<Option<Changes>> {
        self.read_versions(key, |record, new| {
            let before = (record.older().first())
                .map_or(record.stamp().number.saturating_sub(1), |it| {
                    it.stamp.number
                });
            let old = match since.unwrap_or(AsOf::Number(before)) {
                AsOf::Number(0) if record.history.is_some() => None,
                as_of => Some(self.version(record, new, as_of, cancel.clone())?),
            };
            let differences = differences(
                old.as_ref(),
                new,
                &compile_keys(record.record_keys())?,
                cancel.clone(),
            )?;
            Ok(Changes {
                old,
                new: new.clone(),
                differences,
            })
        })
    }

    /// Checks every block of the document under a key and every old version, and tells whether there is
    /// one. If the document is itself a history, [its lifespans](verify_history) are checked too.
    ///
    /// A damaged old version leaves the entry as it is, and goes once enough puts have followed.
    pub fn verify(&self, key: &str, cancel: Option<Cancel>) -> Result<bool> {
        let verified = self.read_versions(key, |record, newest| {
            newest.verify()?;
            verify_history(newest)?;
            past::walk(
                &self.0.documents,
                record,
                usize::MAX,
                cancel.clone(),
                &mut |_, _| Ok(()),
            )
            .map(drop)
        });
        Ok(verified?.is_some())
    }

    /// Runs `read` on the newest revision, and again if a writer took its files away meanwhile.
    pub(crate) fn read_versions<T>(
        &self,
        key: &str,
        mut read: impl FnMut(&Record, &Document) -> Result<T>,
    ) -> Result<Option<T>> {
        while let Some((record, newest)) = self.fetch(key)? {
            match read(&record, &newest) {
                Err(error)
                    if error.kind() == ErrorKind::Usage
                        && self.0.folder.still(&record)?.is_none() => {}
                result => return result.map(Some).map_err(|error| self.blame(&record, error)),
            }
        }
        Ok(None)
    }

    fn version(
        &self,
        record: &Record,
        newest: &Document,
        as_of: AsOf,
        cancel: Option<Cancel>,
    ) -> Result<Document> {
        let stamps = || {
            let older = past::kept(&self.0.folder, record)?
                .into_iter()
                .map(|it| it.0.stamp);
            Ok::<Vec<Stamp>, Error>([record.stamp()].into_iter().chain(older).collect())
        };
        let back = stamps()?.iter().position(|stamp| match as_of {
            AsOf::Number(number) => stamp.number == number,
            AsOf::Time(time) => time >= SystemTime::UNIX_EPOCH && stamp.time_ms <= to_millis(time),
        });
        let found = match back {
            Some(0) => Some(newest.clone()),
            Some(back) => past::version(&self.0.documents, record, back, cancel)?,
            None => None,
        };
        found.map_or_else(|| Err(not_kept(record, &stamps()?, as_of)), Ok)
    }
}

/// `stamps` has the newest first.
fn not_kept(record: &Record, stamps: &[Stamp], as_of: AsOf) -> Error {
    let wanted = match as_of {
        AsOf::Number(0) => "older version".to_owned(),
        AsOf::Number(number) => format!("version {number}"),
        AsOf::Time(time) => format!("version as of {}", IsoTime(time)),
    };
    let named = |stamp: &Stamp| format!("{} of {}", stamp.number, IsoTime::of(stamp.time_ms));
    let held = match stamps {
        [newest, .., oldest] => format!("versions {} to {}", named(oldest), named(newest)),
        _ => format!("only version {}", named(&record.stamp())),
    };
    let (key, keep) = (redact_urls(&record.key), record.keep());
    usage(format!(
        "{key:?} has no {wanted}: it holds {held}, and is set to keep {keep}"
    ))
}
