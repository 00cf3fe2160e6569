//! The string values of a query's results.

use alloc::boxed::Box;
use alloc::string::String;
use core::fmt;
use core::iter::FusedIterator;
use core::ops::Range;

use super::Nodes;
use crate::exec::RunContext;
use crate::exec::read::{NodeStrings, StringReader};
use crate::{Cancel, Result};

/// The string values of a query's nodes, from [`Nodes::strings`].
pub struct Strings<'d> {
    nodes: Nodes<'d>,
    cx: Box<RunContext<'d>>,
    reader: StringReader,
    read: NodeStrings,
    /// Those of `read` that are yet to be given.
    left: Range<usize>,
    /// How many nodes to read next, going by the length of the last.
    size: usize,
}

impl<'d> Strings<'d> {
    pub(super) fn new(nodes: Nodes<'d>) -> Self {
        Self {
            cx: Box::new(nodes.document.run_context()),
            nodes,
            reader: StringReader::default(),
            read: NodeStrings::default(),
            left: 0..0,
            size: 16,
        }
    }

    #[inline(never)]
    fn refill(&mut self) -> Result<()> {
        self.read = NodeStrings::default();
        let running = self.nodes.running.as_ref();
        Cancel::check(running.and_then(|running| running.cx.cancel.as_ref()))?;
        let upcoming = self.nodes.upcoming()?;
        self.cx.meter.settle(|| 0);
        let Some((batch, first)) = upcoming else {
            return Ok(());
        };
        let mut count = self.size.min(batch.len() - first);
        self.read = loop {
            let read = self.cx.scoped(|cx| {
                NodeStrings::read(cx, batch, first..first + count, &mut |cx, slot, rows| {
                    self.reader.strings(cx, slot, rows)
                })
            });
            match read {
                Err(error) if error.is_no_room() && count > 1 => count /= 2,
                read => break read?,
            }
        };
        self.left = 0..self.nodes.pass(count as u64)? as usize;
        self.cx.meter.settle(|| self.read.texts.heap_bytes());
        let fitting = 128 * self.cx.batch / (self.read.texts.buffer.len() / count + 1);
        self.size = fitting.clamp(1, self.cx.batch.min(16 * self.size));
        Ok(())
    }
}

impl Iterator for Strings<'_> {
    type Item = Result<String>;

    #[cfg_attr(feature = "fast", inline)]
    fn next(&mut self) -> Option<Self::Item> {
        if self.left.is_empty()
            && let Err(error) = self.refill()
        {
            self.nodes = Nodes::new(self.nodes.document, None, None);
            return Some(Err(error));
        }
        Some(Ok(self.read.get(self.left.next()?).into()))
    }

    fn nth(&mut self, index: usize) -> Option<Self::Item> {
        let held = self.left.len().min(index);
        self.left.start += held;
        match self.nodes.pass((index - held) as u64) {
            Ok(_) => self.next(),
            Err(error) => Some(Err(error)),
        }
    }
}

impl FusedIterator for Strings<'_> {}

impl fmt::Debug for Strings<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Strings").finish_non_exhaustive()
    }
}
