//! A cursor that seeks in one of a hierarchy's tables.

use super::Storage;
use crate::ids::gallop;
use crate::image::hierarchy::{Entry, Table, TableBlock, TableSeek};
use crate::{Error, Result};

/// It keeps the last block that it entered, and is quickest when the keys rise.
pub(crate) struct TableCursor<'d> {
    storage: &'d dyn Storage,
    hierarchy: usize,
    table: Table,
    current: Option<TableBlock>,
    /// Where in that block the last search ended.
    hint: usize,
}

impl<'d> TableCursor<'d> {
    pub(crate) fn new(storage: &'d dyn Storage, hierarchy: usize, table: Table) -> Self {
        Self {
            storage,
            hierarchy,
            table,
            current: None,
            hint: 0,
        }
    }

    #[cold]
    fn enter(&mut self, wanted: TableSeek) -> Result<&TableBlock> {
        let block = self.storage.table(self.hierarchy, self.table, wanted)?;
        self.hint = 0;
        Ok(self.current.insert(block))
    }

    /// How many entries have a key up to `key`.
    #[inline]
    pub(crate) fn rank(&mut self, key: u32) -> Result<u32> {
        let (hint, block) = match &self.current {
            Some(block) if block.keys.contains(&key) => (self.hint, block),
            _ => (0, self.enter(TableSeek::Key(key))?),
        };
        let (first, entries) = (block.first, &block.entries.0);
        let is_passed = |entry: &Entry| entry[0] <= key;
        self.hint = match hint > 0 && is_passed(&entries[hint - 1]) {
            true => gallop(entries, hint, is_passed),
            false => entries.partition_point(is_passed),
        };
        Ok(first + self.hint as u32)
    }

    /// `None` past the last entry.
    #[inline]
    pub(crate) fn get(&mut self, index: u32) -> Result<Option<Entry>> {
        let within = |block: &TableBlock| {
            let index = index.wrapping_sub(block.first) as usize;
            block.entries.0.get(index).copied()
        };
        match self.current.as_ref().map(|it| (within(it), it.total)) {
            Some((entry @ Some(_), _)) => Ok(entry),
            Some((None, total)) if index >= total => Ok(None),
            _ => self.enter(TableSeek::Index(index)).map(within),
        }
    }

    /// Visits the entries with this key, which is not 0, a block's share at a time.
    #[inline]
    pub(crate) fn for_each_with(
        &mut self,
        key: u32,
        mut visit: impl FnMut(&[Entry]),
    ) -> Result<()> {
        let mut index = self.rank(key - 1)?;
        while self.get(index)?.is_some_and(|entry| entry[0] == key)
            && let Some(block) = &self.current
        {
            let (entries, start) = (&block.entries.0, (index - block.first) as usize);
            let end = gallop(entries, start + 1, |entry| entry[0] == key);
            visit(&entries[start..end]);
            (index, self.hint) = (block.first + end as u32, end);
            if end < entries.len() {
                break;
            }
        }
        Ok(())
    }

    /// The last entry with a key up to `key`.
    #[inline]
    pub(crate) fn floor(&mut self, key: u32) -> Result<Option<Entry>> {
        match self.rank(key)?.checked_sub(1) {
            Some(index) => self.get(index),
            None => Ok(None),
        }
    }

    /// The entry of the stretch that holds a position.
    #[inline]
    pub(crate) fn stretch(&mut self, position: u32) -> Result<Entry> {
        (self.floor(position)?).ok_or_else(|| Error::damaged("a hierarchy lacks a position"))
    }
}
