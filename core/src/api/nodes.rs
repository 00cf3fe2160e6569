//! The results of a query.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::fmt;
use core::iter::FusedIterator;

use super::{Document, Node, Strings};
use crate::answers::{Answer, Claim};
use crate::exec::RunContext;
use crate::exec::batch::Frame;
use crate::exec::path::{NodeSet, Stream};
#[cfg(feature = "std")]
use crate::exec::read::Siblings;
use crate::graph::{Item, Sequence, Set};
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
    pub(super) document: &'d Document,
    batch: Option<Shared<Sequence>>,
    index: usize,
    /// The batch's length once the document knows of it, to read ahead in it. Until then, 0.
    noted: usize,
    /// Taken straight from an outline, for as long as they are asked for one by one.
    #[cfg(feature = "std")]
    siblings: Option<Siblings>,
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
    pub(super) fn of_siblings(document: &'d Document, siblings: Siblings) -> Self {
        Self {
            siblings: Some(siblings),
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
        Strings::new(self)
    }

    /// The batch and the index in it of the next node, unless there is none.
    pub(super) fn upcoming(&mut self) -> Result<Option<(&Sequence, usize)>> {
        let has_more = self.refill()?;
        let batch = self.batch.as_deref().filter(|_| has_more);
        Ok(batch.map(|batch| (batch, self.index)))
    }

    /// Makes sure that the batch has a node left, and says whether it does.
    #[inline(never)]
    fn refill(&mut self) -> Result<bool> {
        #[cfg(feature = "std")]
        if let Some(siblings) = self.siblings.take() {
            self.batch = Some(Shared::new(siblings.map(|(item, _)| item).collect()));
        }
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
        if let Some(siblings) = &mut self.siblings {
            let (item, index) = siblings.next()?;
            return Some(Ok(Node::nth(self.document, item, index)));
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
