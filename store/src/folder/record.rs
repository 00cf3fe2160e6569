//! The record of an entry, and the envelope around all metadata. `docs/cache.md` has the bytes.

use std::time::{Duration, SystemTime};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::Freshness;

const VERSION: u32 = 1;
const MAGIC: [u8; 4] = *b"NSGC";

/// Why metadata cannot be used.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Unreadable {
    Damaged,
    /// It is intact, and has this version.
    Newer(u32),
}

pub(crate) fn seal(value: &impl Serialize) -> Vec<u8> {
    let header = [MAGIC, VERSION.to_le_bytes()].concat();
    let mut bytes = postcard::to_extend(value, header).expect("plain fields always serialize");
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

pub(crate) fn unseal<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Unreadable> {
    let (checked, crc) = bytes.split_last_chunk().ok_or(Unreadable::Damaged)?;
    // The checksum comes first, so that a flipped bit cannot pass for a newer version.
    let (version, fields) = checked
        .strip_prefix(&MAGIC)
        .filter(|_| crc32fast::hash(checked) == u32::from_le_bytes(*crc))
        .and_then(<[u8]>::split_first_chunk)
        .ok_or(Unreadable::Damaged)?;
    match u32::from_le_bytes(*version) {
        VERSION => postcard::from_bytes(fields).map_err(|_| Unreadable::Damaged),
        0 => Err(Unreadable::Damaged),
        newer => Err(Unreadable::Newer(newer)),
    }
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
        }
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

fn to_millis(time: SystemTime) -> u64 {
    let since = time.duration_since(SystemTime::UNIX_EPOCH);
    u64::try_from(since.unwrap_or_default().as_millis()).unwrap_or(u64::MAX)
}

pub(crate) fn from_millis(millis: u64) -> Option<SystemTime> {
    SystemTime::UNIX_EPOCH.checked_add(Duration::from_millis(millis))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_changed_or_missing_byte_is_damage() {
        let record = Record::new("key", "00".into(), 9, Content::Image { crc: 7 });
        let bytes = seal(&record);
        assert_eq!(unseal(&bytes), Ok(record));
        for at in 0..bytes.len() {
            assert_eq!(unseal::<Record>(&bytes[..at]), Err(Unreadable::Damaged));
            let mut changed = bytes.clone();
            changed[at] ^= 2;
            assert_eq!(unseal::<Record>(&changed), Err(Unreadable::Damaged));
        }
    }

    #[test]
    fn fields_that_a_later_release_appends_are_skipped() {
        let record = Record::new("key", "00".into(), 9, Content::Image { crc: 7 });
        assert_eq!(unseal(&seal(&(&record, "more"))), Ok(record));
    }
}
