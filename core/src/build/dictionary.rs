//! Distinct strings, coded in order of first use.

use core::hash::{BuildHasher, Hasher};

use hashbrown::{DefaultHashBuilder, HashTable};

use crate::image::texts::Texts;

#[derive(Default)]
pub(super) struct Dictionary {
    pub texts: Texts,
    /// Each code with its string's hash, so that growing reads no strings.
    table: HashTable<(u32, u32)>,
    hasher: DefaultHashBuilder,
}

/// What an entry takes beside its bytes. It is a constant so that row groups end at the same
/// places on every platform.
pub(super) const ENTRY_BYTES: usize = 16;

fn spread(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl Dictionary {
    pub(super) fn len(&self) -> usize {
        self.texts.len()
    }

    #[inline]
    pub(super) fn get(&self, code: u32) -> &str {
        self.texts.get(code as usize)
    }

    #[inline]
    fn hash(&self, text: &str) -> u32 {
        let mut hasher = self.hasher.build_hasher();
        hasher.write(text.as_bytes());
        hasher.finish() as u32
    }

    #[inline]
    fn find_hashed(&self, text: &str, hash: u32) -> Option<u32> {
        let same = |entry: &(u32, u32)| {
            entry.1 == hash && self.texts.bytes(entry.0 as usize) == text.as_bytes()
        };
        self.table.find(spread(hash), same).map(|entry| entry.0)
    }

    pub(super) fn find(&self, text: &str) -> Option<u32> {
        self.find_hashed(text, self.hash(text))
    }

    #[inline]
    pub(super) fn intern(&mut self, text: &str) -> u32 {
        let hash = self.hash(text);
        self.find_hashed(text, hash).unwrap_or_else(|| {
            let code = self.len() as u32;
            let buffer = &mut self.texts.buffer;
            if buffer.capacity() > 1 << 20 && buffer.capacity() - buffer.len() <= text.len() {
                // Doubling would leave megabytes unused.
                buffer.reserve_exact(buffer.len() / 4 + text.len() + 1);
            }
            self.texts.push(text);
            (self.table).insert_unique(spread(hash), (code, hash), |entry| spread(entry.1));
            code
        })
    }
}
