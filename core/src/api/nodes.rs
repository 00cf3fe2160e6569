//! The results of a query.

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;
use core::iter::FusedIterator;

use super::{Document, Node};
use crate::answers::{Answer, Claim};
use crate::exec::RunContext;
use crate::exec::batch::Frame;
use crate::exec::path::{NodeSet, Stream};
#[cfg(feature = "std")]
use crate::exec::read::Outline;
use crate::exec::read::StringReader;
use crate::graph::{Item, Sequence, Set};
use crate::image::texts::Texts;
use crate::sync::Shared;
use crate::{Result, Scalar};

/// What a query gives.
#[derive(Debug)]
pub enum Value<'d> {
    /// A node-set.
    Nodes(Nodes<'d>),
    /// A boolean, a number or a string.
    Scalar(Scalar),
}

/// A query that has more nodes to give.
pub(super) struct Running<'d> {
    pub cx: RunContext<'d>,
    plan: NodeSet,
    stream: Stream,
    /// The nodes so far, for the answer cache to keep once they are all there.
    recording: Option<(Claim, Sequence)>,
}

impl<'d> Running<'d> {
    pub(super) fn start(
        mut cx: RunContext<'d>,
        mut plan: NodeSet,
        context: Item,
        claim: Option<Claim>,
    ) -> Result<Box<Self>> {
        let stream = cx.scoped(|cx| Stream::open(cx, &mut plan, &Frame::of(&[context]), true))?;
        let mut running = Box::new(Self {
            cx,
            plan,
            stream,
            recording: claim.map(|claim| (claim, Sequence::default())),
        });
        running.settle(None);
        Ok(running)
    }

    fn settle(&mut self, batch: Option<&Sequence>) {
        let held =
            || size_of::<Self>() + self.stream.heap_bytes() + batch.map_or(0, Sequence::heap_bytes);
        self.cx.meter.settle(held);
    }

    fn next(&mut self) -> Result<Option<Sequence>> {
        self.settle(None);
        let batch = self.stream.next(&mut self.cx, self.plan.steps());
        let batch = batch.inspect_err(|_| {
            (self.stream, self.recording) = (Stream::of_set(Set::default(), true), None)
        })?;
        if cfg!(feature = "answers")
            && let (Some((_, all)), Some(batch)) = (&mut self.recording, &batch)
        {
            all.append(batch);
            self.recording
                .take_if(|(claim, all)| all.heap_bytes() > claim.room());
        }
        // A caller that has had the last node need not ask again for the answer to be kept.
        if self.stream.is_finished() {
            if let Some((claim, mut all)) = self.recording.take() {
                all.rows.shrink_to_fit();
                all.slot_of.shrink_to_fit();
                claim.fill(Answer::Nodes(Shared::new(all)), self.cx.trace.work());
            }
            // Its operators hand what they learnt to the answer cache as they go.
            self.plan = NodeSet::EMPTY;
        }
        self.settle(batch.as_ref());
        Ok(batch)
    }
}

/// The nodes of a query, in document order. They are found in batches as they are asked for, so
/// stopping early saves the work. After an error the iterator ends.
pub struct Nodes<'d> {
    document: &'d Document,
    batch: Option<Shared<Sequence>>,
    index: usize,
    /// The batch's length once the document knows of it, to read ahead in it. Until then, 0.
    noted: usize,
    /// Siblings that are taken straight from an outline: the entry of the next, and where they end.
    #[cfg(feature = "std")]
    siblings: Option<(Shared<Outline>, usize, usize)>,
    pub(super) running: Option<Box<Running<'d>>>,
}

impl<'d> Nodes<'d> {
    pub(super) fn new(
        document: &'d Document,
        batch: Option<Shared<Sequence>>,
        running: Option<Box<Running<'d>>>,
    ) -> Self {
        Self {
            document,
            batch,
            index: 0,
            #[cfg(feature = "std")]
            siblings: None,
            noted: 0,
            running,
        }
    }

    #[cfg(feature = "std")]
    #[inline]
    pub(super) fn children(document: &'d Document, outline: Shared<Outline>, parent: u32) -> Self {
        let end = outline.entries[parent as usize].end;
        let siblings = Some((outline, parent as usize + 1, end as usize));
        Self {
            siblings,
            ..Self::new(document, None, None)
        }
    }

    #[inline]
    fn left_in_batch(&self) -> usize {
        self.batch
            .as_ref()
            .map_or(0, |batch| batch.len() - self.index)
    }

    /// The string value of each node that is left. This reads them in batches, and is somewhat quicker
    /// than [`Node::string`] on each.
    pub fn strings(self) -> Strings<'d> {
        Strings {
            cx: Box::new(self.document.run_context()),
            reader: StringReader::default(),
            unread: Vec::new(),
            nodes: self,
            texts: Texts::default(),
            index: 0,
            size: 16,
        }
    }

    /// Makes sure that the batch has a node left, and says whether it does.
    #[inline(never)]
    fn refill(&mut self) -> Result<bool> {
        if self.left_in_batch() > 0 {
            return Ok(true);
        }
        let next = self
            .running
            .as_mut()
            .map(|running| running.next())
            .transpose()?
            .flatten();
        let Some(batch) = next else {
            return Ok(false);
        };
        (self.batch, self.index, self.noted) = (Some(Shared::new(batch)), 0, 0);
        Ok(true)
    }

    /// Gets ready to give a batch's nodes one by one.
    #[inline(never)]
    fn note_batch(&mut self) -> Result<()> {
        if self.refill()?
            && let Some(batch) = &self.batch
        {
            #[cfg(feature = "std")]
            (self.document.ahead()).note(batch, self.document.storage().budget());
            self.noted = batch.len();
        }
        Ok(())
    }

    /// Up to `most` more nodes; none only at the end.
    pub(super) fn next_items(&mut self, most: usize) -> Result<Vec<Item>> {
        #[cfg(feature = "std")]
        if self.siblings.is_some() {
            return self.take(most).map(|node| node.map(Node::item)).collect();
        }
        self.refill()?;
        let start = self.index;
        self.index += most.min(self.left_in_batch());
        Ok(self
            .batch
            .as_ref()
            .map_or(Vec::new(), |batch| batch.items(start..self.index).collect()))
    }

    /// Passes over up to `count` nodes, and says how many there were.
    pub(super) fn pass(&mut self, count: u64) -> Result<u64> {
        let mut passed = 0;
        #[cfg(feature = "std")]
        while passed < count && self.siblings.is_some() && self.next().is_some() {
            passed += 1;
        }
        while passed < count && self.refill()? {
            let here = (count - passed).min(self.left_in_batch() as u64);
            self.index += here as usize;
            passed += here;
        }
        Ok(passed)
    }
}

impl<'d> Iterator for Nodes<'d> {
    type Item = Result<Node<'d>>;

    #[cfg_attr(feature = "fast", inline(always))]
    fn next(&mut self) -> Option<Self::Item> {
        #[cfg(feature = "std")]
        if let Some((outline, next, end)) = &mut self.siblings {
            let entry = outline.entries[..*end].get(*next)?;
            let index = core::mem::replace(next, entry.end as usize);
            return Some(Ok(Node::nth(self.document, entry.item, index)));
        }
        if self.index >= self.noted
            && let Err(error) = self.note_batch()
        {
            return Some(Err(error));
        }
        let item = self.batch.as_ref()?.get(self.index)?;
        let node = Node::nth(self.document, item, self.index);
        self.index += 1;
        Some(Ok(node))
    }

    fn nth(&mut self, index: usize) -> Option<Self::Item> {
        match self.pass(index as u64) {
            Ok(_) => self.next(),
            Err(error) => Some(Err(error)),
        }
    }
}

impl FusedIterator for Nodes<'_> {}

impl fmt::Debug for Nodes<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Nodes").finish_non_exhaustive()
    }
}

/// The string values of a query's nodes, from [`Nodes::strings`].
pub struct Strings<'d> {
    nodes: Nodes<'d>,
    cx: Box<RunContext<'d>>,
    reader: StringReader,
    /// Nodes that were taken, and whose strings did not fit with the last.
    unread: Vec<Item>,
    texts: Texts,
    index: usize,
    /// How many nodes to read next, going by the length of the last.
    size: usize,
}

impl Strings<'_> {
    fn refill(&mut self) -> Result<()> {
        (self.texts, self.index) = (Texts::default(), 0);
        let cx = self.nodes.running.as_ref().map(|running| &running.cx);
        crate::Cancel::check(cx.and_then(|cx| cx.cancel.as_ref()))?;
        let mut items = core::mem::take(&mut self.unread);
        if items.is_empty() {
            items = self.nodes.next_items(self.size)?;
        }
        self.cx.meter.settle(|| 0);
        self.texts = loop {
            match self.cx.scoped(|cx| self.reader.of_items(cx, &items)) {
                Err(error) if error.is_no_room() && items.len() > 1 => {
                    self.unread.splice(..0, items.split_off(items.len() / 2));
                }
                texts => break texts?,
            }
        };
        (self.cx.meter).settle(|| self.texts.heap_bytes());
        let fitting = 128 * self.cx.batch / (self.texts.buffer.len() / items.len().max(1) + 1);
        self.size = fitting.clamp(1, self.cx.batch.min(16 * self.size));
        Ok(())
    }
}

impl Iterator for Strings<'_> {
    type Item = Result<String>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.index >= self.texts.len()
            && let Err(error) = self.refill()
        {
            (self.nodes, self.unread) = (Nodes::new(self.nodes.document, None, None), Vec::new());
            return Some(Err(error));
        }
        self.index += 1;
        (self.index <= self.texts.len()).then(|| Ok(self.texts.get(self.index - 1).into()))
    }

    fn nth(&mut self, index: usize) -> Option<Self::Item> {
        let held = self.texts.len().saturating_sub(self.index).min(index);
        self.index += held;
        let taken = self
            .unread
            .drain(..self.unread.len().min(index - held))
            .len();
        match self.nodes.pass((index - held - taken) as u64) {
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
