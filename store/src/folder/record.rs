//! The record of an entry, and the envelope around all metadata. `docs/cache.md` has the bytes.

use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

use super::Part;
use crate::Freshness;

const MAGIC: [u8; 4] = *b"NSGC";

/// Why metadata cannot be used.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Unreadable {
    Damaged,
    /// It is intact, and has this version.
    Newer(u32),
}

pub(crate) fn seal(version: u32, value: &impl Serialize) -> Vec<u8> {
    let header = [MAGIC, version.to_le_bytes()].concat();
    let mut bytes = postcard::to_extend(value, header).expect("plain fields always serialize");
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

/// The version and the fields, if the envelope is intact.
pub(crate) fn unseal(bytes: &[u8]) -> Option<(u32, &[u8])> {
    let (checked, crc) = bytes.split_last_chunk()?;
    // The checksum comes first, so that a flipped bit cannot pass for a newer version.
    let (version, fields) = checked
        .strip_prefix(&MAGIC)
        .filter(|_| crc32fast::hash(checked) == u32::from_le_bytes(*crc))?
        .split_first_chunk()?;
    Some((u32::from_le_bytes(*version), fields))
}

/// The order and types of these fields are the format.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Record {
    pub(crate) key: String,
    pub(crate) revision: u64,
    pub(crate) hash: String,
    pub(crate) image_bytes: u64,
    pub(crate) content: Content,
    pub(crate) pinned: bool,
    pub(crate) stored_ms: u64,
    pub(crate) etag: Option<String>,
    pub(crate) last_modified: Option<String>,
    pub(crate) expires_ms: Option<u64>,
    /// The lifetime that the server last stated, for a 304 that states none.
    pub(crate) lifetime_s: Option<u64>,
    /// This and the next are written as [`Addition`]s.
    #[serde(skip)]
    pub(crate) edited: Option<Edited>,
    #[serde(skip)]
    pub(crate) history: Option<History>,
}

/// Version 2 is the fields of version 1 and a list of these. A release that meets one it does not
/// know takes the entry for a newer one, so a new kind needs no new version.
#[derive(Serialize, Deserialize)]
enum Addition {
    Edited {
        base: u64,
        edits_bytes: Option<u64>,
    },
    History(History),
    /// It follows `Edited`, and completes it.
    Provenance {
        has_edits: bool,
        has_merged: bool,
        origin: Option<u64>,
        has_download: bool,
    },
}

/// Where the document is, for an entry that holds what cannot be downloaded again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Edited {
    /// The revision that wrote the image.
    pub(crate) base: u64,
    /// The size of this revision's file of edits. Without one, the image has them all.
    pub(crate) edits_bytes: Option<u64>,
    /// Whether it has been updated, or has carried fields.
    pub(crate) has_edits: bool,
    pub(crate) has_merged: bool,
    /// Names the image from which the patches lead back, unless that is the base.
    pub(crate) origin: Option<u64>,
    /// Whether that image, whichever it is, is the document as it was downloaded.
    pub(crate) has_download: bool,
}

impl Edited {
    /// Edits in an image of unknown origin.
    pub(crate) fn of(base: u64) -> Self {
        Self {
            base,
            edits_bytes: None,
            has_edits: true,
            has_merged: false,
            origin: None,
            has_download: false,
        }
    }

    fn additions(self) -> [Addition; 2] {
        let Self {
            base,
            edits_bytes,
            has_edits,
            has_merged,
            origin,
            has_download,
        } = self;
        [
            Addition::Edited { base, edits_bytes },
            Addition::Provenance {
                has_edits,
                has_merged,
                origin,
                has_download,
            },
        ]
    }
}

/// What an entry remembers from put to put.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct History {
    pub(crate) record_keys: Vec<String>,
    pub(crate) keep: u32,
    pub(crate) newest: Stamp,
    /// The newest first. Those from the first missing patch on have been evicted.
    pub(crate) older: Vec<Older>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Stamp {
    pub(crate) number: u64,
    pub(crate) time_ms: u64,
    /// The records that its put added, removed and changed.
    pub(crate) counts: Option<[u64; 3]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Older {
    pub(crate) stamp: Stamp,
    /// Names the patch that makes it of the version after it, or else of the origin.
    pub(crate) patch: u64,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Content {
    /// A whole image, with the CRC-32 of its file.
    Image { crc: u32 },
    /// Blocks of a remote image.
    Blocks {
        /// The image's last bytes, which hold its content hash.
        tail: Vec<u8>,
        /// What a response's validators must be for it to come from this image, if they can tell.
        validator: Option<String>,
    },
}

impl Record {
    /// A record under a new revision: not pinned and never stale.
    pub(crate) fn new(key: &str, hash: String, image_bytes: u64, content: Content) -> Self {
        Self {
            key: key.to_owned(),
            revision: super::temp::random(),
            hash,
            image_bytes,
            content,
            pinned: false,
            stored_ms: to_millis(SystemTime::now()),
            etag: None,
            last_modified: None,
            expires_ms: None,
            lifetime_s: None,
            edited: None,
            history: None,
        }
    }

    /// This revision, with all that an update leaves as it was in `old`.
    pub(crate) fn with_settings_of(self, old: &Self) -> Self {
        Self {
            revision: self.revision,
            hash: self.hash,
            image_bytes: self.image_bytes,
            content: self.content,
            edited: self.edited,
            ..old.clone()
        }
    }

    /// In the lowest version that can hold it, so that the first release reads all that it can.
    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let mut additions: Vec<_> = self
            .edited
            .into_iter()
            .flat_map(Edited::additions)
            .collect();
        additions.extend(self.history.clone().map(Addition::History));
        match additions.is_empty() {
            true => seal(1, self),
            false => seal(2, &(self, additions)),
        }
    }

    pub(crate) fn from_bytes(bytes: &[u8]) -> Result<Self, Unreadable> {
        match unseal(bytes) {
            None | Some((0, _)) => Err(Unreadable::Damaged),
            Some((1, fields)) => postcard::from_bytes(fields).map_err(|_| Unreadable::Damaged),
            Some((2, fields)) => {
                let (mut record, additions): (Self, Vec<Addition>) =
                    postcard::from_bytes(fields).map_err(|_| Unreadable::Newer(2))?;
                for addition in additions {
                    match addition {
                        Addition::Edited { base, edits_bytes } => {
                            record.edited = Some(Edited {
                                edits_bytes,
                                ..Edited::of(base)
                            })
                        }
                        Addition::Provenance {
                            has_edits,
                            has_merged,
                            origin,
                            has_download,
                        } => {
                            let edited = record.edited.ok_or(Unreadable::Damaged)?;
                            record.edited = Some(Edited {
                                has_edits,
                                has_merged,
                                origin,
                                has_download,
                                ..edited
                            });
                        }
                        Addition::History(history) => record.history = Some(history),
                    }
                }
                Ok(record)
            }
            Some((newer, _)) => Err(Unreadable::Newer(newer)),
        }
    }

    /// The image, or the directory of its blocks.
    pub(crate) fn content_part(&self) -> Part {
        match (&self.content, self.edited) {
            (Content::Blocks { .. }, _) => Part::Blocks(self.revision),
            (Content::Image { .. }, Some(edited)) => Part::Base(edited.base),
            (Content::Image { .. }, None) if self.history.is_some() => Part::Newest(self.revision),
            (Content::Image { .. }, None) => Part::Image(self.revision),
        }
    }

    /// All the files that the entry may have, its record first.
    pub(crate) fn parts(&self) -> Vec<Part> {
        let answers = Part::Answers(self.revision);
        let mut parts = vec![Part::Record, self.content_part(), answers];
        parts.extend(self.edits_bytes().map(|_| Part::Edits(self.revision)));
        parts.extend(self.old_parts());
        parts
    }

    /// The files of its old versions, in the order in which they are evicted.
    pub(crate) fn old_parts(&self) -> impl Iterator<Item = Part> {
        let patches = self.older().iter().rev().map(|it| Part::Patch(it.patch));
        patches.chain(self.origin().map(Part::Origin))
    }

    pub(crate) fn origin(&self) -> Option<u64> {
        self.edited?.origin
    }

    pub(crate) fn older(&self) -> &[Older] {
        self.history.as_ref().map_or(&[], |it| &it.older)
    }

    pub(crate) fn record_keys(&self) -> &[String] {
        self.history.as_ref().map_or(&[], |it| &it.record_keys)
    }

    pub(crate) fn keep(&self) -> u32 {
        self.history.as_ref().map_or(1, |it| it.keep)
    }

    /// With no history, each put is a first version.
    pub(crate) fn stamp(&self) -> Stamp {
        let first = Stamp {
            number: 1,
            time_ms: self.stored_ms,
            counts: None,
        };
        self.history.as_ref().map_or(first, |it| it.newest)
    }

    /// Whether it holds edits or merged records.
    pub(crate) fn is_edited(&self) -> bool {
        self.edited.is_some()
    }

    pub(crate) fn edits_bytes(&self) -> Option<u64> {
        self.edited?.edits_bytes
    }

    /// Whether it may go to make room.
    pub(crate) fn is_evictable(&self) -> bool {
        !self.pinned && !self.is_edited()
    }

    pub(crate) fn is_remote(&self) -> bool {
        matches!(self.content, Content::Blocks { .. })
    }

    pub(crate) fn freshness(&self) -> Freshness {
        Freshness {
            etag: self.etag.clone(),
            last_modified: self.last_modified.clone(),
            expires: self.expires_ms.and_then(from_millis),
        }
    }

    pub(crate) fn set_freshness(&mut self, freshness: Freshness) {
        self.etag = freshness.etag;
        self.last_modified = freshness.last_modified;
        self.expires_ms = freshness.expires.map(to_millis);
    }
}

pub(crate) fn to_millis(time: SystemTime) -> u64 {
    let since = time.duration_since(SystemTime::UNIX_EPOCH);
    u64::try_from(since.unwrap_or_default().as_millis()).unwrap_or(u64::MAX)
}

pub(crate) fn from_millis(millis: u64) -> Option<SystemTime> {
    SystemTime::UNIX_EPOCH.checked_add(Duration::from_millis(millis))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn plain() -> Record {
        Record::new("key", "00".into(), 9, Content::Image { crc: 7 })
    }

    #[test]
    fn every_changed_or_missing_byte_is_damage() {
        let edited = Some(Edited {
            base: 3,
            edits_bytes: Some(5),
            has_edits: true,
            has_merged: false,
            origin: Some(4),
            has_download: true,
        });
        let history = Some(History {
            record_keys: vec!["//a by @b".into()],
            keep: 2,
            newest: plain().stamp(),
            older: vec![Older {
                stamp: plain().stamp(),
                patch: 6,
            }],
        });
        for record in [
            plain(),
            Record {
                edited,
                history,
                ..plain()
            },
        ] {
            let bytes = record.to_bytes();
            assert_eq!(Record::from_bytes(&bytes), Ok(record));
            for at in 0..bytes.len() {
                assert_eq!(Record::from_bytes(&bytes[..at]), Err(Unreadable::Damaged));
                let mut changed = bytes.clone();
                changed[at] ^= 2;
                assert_eq!(Record::from_bytes(&changed), Err(Unreadable::Damaged));
            }
        }
    }

    #[test]
    fn fields_that_a_later_release_appends_are_skipped() {
        let record = plain();
        assert_eq!(Record::from_bytes(&seal(1, &(&record, "more"))), Ok(record));
    }

    #[test]
    fn an_unknown_addition_makes_the_entry_a_newer_one() {
        let bytes = seal(2, &(plain(), vec![(99_u32, "its fields")]));
        assert_eq!(Record::from_bytes(&bytes), Err(Unreadable::Newer(2)));
    }
}
