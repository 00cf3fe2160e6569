//! The last few blocks of values that a reader entered.

use alloc::vec::Vec;

use crate::Result;
use crate::exec::RunContext;
use crate::ids::{IdRange, ValueId};
use crate::image::Block;
use crate::image::texts::Texts;
use crate::image::values::ValueBlock;
use crate::storage::Values;

/// How many blocks are held, where memory is not tight. Repeated values lie in earlier ones.
const MOST_HELD: usize = 8;
/// Small columns share blocks, so those of up to this size are held from one column to the next.
const LARGEST_SHARED: usize = 1 << 15;

#[derive(Default)]
pub(super) struct Held {
    /// The latest is first.
    blocks: Vec<Values<ValueBlock>>,
    /// How many of them were loaded for this pass over some values.
    loaded: usize,
}

fn has_room(cx: &RunContext<'_>) -> bool {
    cfg!(feature = "fast") && !cx.meter.is_shared()
}

impl Held {
    /// The block of `value`, unless that would be going back to one that this pass may have let go.
    #[inline]
    pub(super) fn enter(
        &mut self,
        cx: &RunContext<'_>,
        value: ValueId,
    ) -> Result<Option<&Values<ValueBlock>>> {
        match self.blocks.iter().position(|it| it.ids.contains(value)) {
            Some(place) => Ok(self.blocks.get(place)),
            None => self.load(cx, value),
        }
    }

    /// The block of `value`, if it is held as text.
    #[inline]
    pub(super) fn texts(&self, value: ValueId) -> Option<(IdRange<ValueId>, &Texts)> {
        let found = self.blocks.iter().find(|it| it.ids.contains(value))?;
        match &*found.block {
            ValueBlock::Texts(texts) => Some((found.ids, texts)),
            ValueBlock::Words(_) => None,
        }
    }

    fn load(&mut self, cx: &RunContext<'_>, value: ValueId) -> Result<Option<&Values<ValueBlock>>> {
        let most = if has_room(cx) { MOST_HELD } else { 1 };
        if self.loaded >= most && self.blocks.iter().any(|it| value < it.ids.start) {
            return Ok(None);
        }
        self.blocks.truncate(most - 1);
        cx.check_cancel()?;
        self.blocks.insert(0, cx.storage.values(value)?);
        self.loaded += 1;
        Ok(self.blocks.first())
    }

    pub(super) fn end_pass(&mut self, cx: &RunContext<'_>) {
        self.loaded = 0;
        match has_room(cx) {
            true => (self.blocks).retain(|it| it.block.heap_bytes() <= LARGEST_SHARED),
            false => self.blocks.clear(),
        }
    }
}
