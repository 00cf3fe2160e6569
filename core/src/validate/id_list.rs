//! Sorted IDs as they are stored, in an image's pages and after a table of pieces.

use alloc::vec::Vec;
use core::cmp::Ordering;

use crate::Result;
use crate::image::wire::{Input, Put};

/// How many references an ID has, or `None` if no element has the ID.
pub(crate) type References = Option<u64>;

#[derive(Default)]
pub(crate) struct IdWriter {
    pub bytes: Vec<u8>,
    last: Vec<u8>,
}

impl IdWriter {
    /// The IDs must rise.
    pub(crate) fn push(&mut self, id: &[u8], references: References) {
        let shared = id
            .iter()
            .zip(&self.last)
            .take_while(|(a, b)| a == b)
            .count();
        self.bytes.count(shared);
        self.bytes.string(&id[shared..]);
        self.bytes
            .varint(references.map_or(0, |count| count.saturating_add(1)));
        self.last.truncate(shared);
        self.last.extend_from_slice(&id[shared..]);
    }
}

pub(crate) struct IdReader<'r> {
    rest: Input<'r>,
    id: Vec<u8>,
    /// The entry of `id`, until it is passed.
    entry: Option<References>,
}

impl<'r> IdReader<'r> {
    pub(crate) fn new(bytes: &'r [u8]) -> Self {
        Self {
            rest: Input(bytes),
            id: Vec::new(),
            entry: None,
        }
    }

    /// Goes on past `wanted`, or to the end, and gives its entry if it has one. The entries before
    /// it go to `passed`.
    pub(crate) fn seek(
        &mut self,
        wanted: Option<&str>,
        passed: &mut dyn FnMut(&[u8], References),
    ) -> Result<Option<References>> {
        loop {
            if let Some(references) = self.entry {
                match wanted.map(|wanted| wanted.as_bytes().cmp(&self.id)) {
                    Some(Ordering::Less) => return Ok(None),
                    Some(Ordering::Equal) => return Ok(self.entry.take()),
                    _ => passed(&self.id, references),
                }
            }
            self.entry = None;
            if self.rest.0.is_empty() {
                return Ok(None);
            }
            self.id
                .truncate(self.rest.index(self.id.len() + 1)? as usize);
            self.id.extend_from_slice(self.rest.string()?);
            self.entry = Some(self.rest.varint()?.checked_sub(1));
        }
    }
}
