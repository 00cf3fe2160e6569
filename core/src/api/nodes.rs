//! The results of a query.

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;
use core::iter::FusedIterator;

use super::{Document, Node};
use crate::answers::Answer;
use crate::exec::{Engine, Stream};
use crate::graph::{Item, Sequence, Set};
use crate::image::texts::Texts;
use crate::plan::NodeSet;
use crate::sync::Shared;
use crate::{AnswerCache, Result, Scalar};

/// What a query gives.
#[derive(Debug)]
pub enum Value<'d> {
    /// A node-set.
    Nodes(Nodes<'d>),
    /// A boolean, a number or a string.
    Scalar(Scalar),
}

pub(super) struct Running<'d> {
    pub engine: Engine<'d>,
    plan: NodeSet,
    stream: Stream,
    /// The nodes so far, for the answer cache to keep under this key once they are all there.
    recording: Option<(String, Sequence)>,
}

impl<'d> Running<'d> {
    pub(super) fn new(
        engine: Engine<'d>,
        plan: NodeSet,
        stream: Stream,
        key: Option<String>,
    ) -> Box<Self> {
        let mut running = Box::new(Self {
            engine,
            plan,
            stream,
            recording: key.map(|key| (key, Sequence::default())),
        });
        running.settle(None);
        running
    }

    fn settle(&mut self, batch: Option<&Sequence>) {
        let Self { engine, stream, .. } = self;
        let held =
            || size_of::<Self>() + stream.heap_bytes() + batch.map_or(0, Sequence::heap_bytes);
        engine.meter.settle(engine.image, held);
    }

    pub(super) fn finished(engine: Engine<'d>) -> Box<Self> {
        let stream = Stream::of_set(Set::default(), true);
        Self::new(engine, NodeSet::Union(Vec::new()), stream, None)
    }

    fn next(&mut self) -> Result<Option<Sequence>> {
        self.settle(None);
        let batch = self.stream.next(&mut self.engine, self.plan.steps());
        let batch = batch.inspect_err(|_| {
            (self.stream, self.recording) = (Stream::of_set(Set::default(), true), None)
        })?;
        if let (Some(_), Some((_, all)), Some(batch)) =
            (self.engine.answers(), &mut self.recording, &batch)
        {
            all.append(batch);
            let room = self.engine.answers().map_or(0, AnswerCache::largest_answer);
            self.recording.take_if(|(_, all)| all.heap_bytes() > room);
        }
        // A caller that has had the last node need not ask again for the answer to be kept.
        if self.stream.is_finished() {
            if let Some((key, mut all)) = self.recording.take() {
                all.rows.shrink_to_fit();
                all.lanes.shrink_to_fit();
                self.engine.remember(
                    Some(key),
                    || Answer::Nodes(Shared::new(all)),
                    self.engine.work(),
                );
            }
            self.engine.share_verdicts();
        }
        self.settle(batch.as_ref());
        Ok(batch)
    }
}

/// The nodes of a query, in document order. They are found in batches as they are asked for, so
/// stopping early saves the work. After an error the iterator ends.
pub struct Nodes<'d> {
    document: &'d Document,
    batch: Shared<Sequence>,
    index: usize,
    pub(super) running: Option<Box<Running<'d>>>,
}

impl<'d> Nodes<'d> {
    pub(super) fn new(
        document: &'d Document,
        batch: Shared<Sequence>,
        running: Option<Box<Running<'d>>>,
    ) -> Self {
        Self {
            document,
            batch,
            index: 0,
            running,
        }
    }

    /// The string value of each node that is left. This reads them in batches, and is much quicker
    /// than [`Node::string`] on each.
    pub fn strings(self) -> Strings<'d> {
        Strings {
            engine: Box::new(self.document.engine()),
            nodes: self,
            texts: Texts::default(),
            index: 0,
            size: 16,
        }
    }

    /// Makes sure that the batch has a node left, and says whether it does.
    #[inline(never)]
    fn refill(&mut self) -> Result<bool> {
        if self.index < self.batch.rows.len() {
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
        (self.batch, self.index) = (Shared::new(batch), 0);
        Ok(true)
    }

    /// Up to `most` more nodes; none only at the end.
    pub(super) fn next_items(&mut self, most: usize) -> Result<Vec<Item>> {
        self.refill()?;
        let start = self.index;
        self.index = start.saturating_add(most).min(self.batch.rows.len());
        Ok(self.batch.items(start..self.index).collect())
    }

    /// Passes over up to `count` nodes, and says how many there were.
    pub(super) fn pass(&mut self, count: u64) -> Result<u64> {
        let mut passed = 0;
        while passed < count && self.refill()? {
            let here = (count - passed).min((self.batch.rows.len() - self.index) as u64);
            self.index += here as usize;
            passed += here;
        }
        Ok(passed)
    }
}

impl<'d> Iterator for Nodes<'d> {
    type Item = Result<Node<'d>>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        if self.index >= self.batch.rows.len()
            && let Err(error) = self.refill()
        {
            return Some(Err(error));
        }
        let item = self.batch.get(self.index)?;
        self.index += 1;
        Some(Ok(Node::new(self.document, item)))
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
    engine: Box<Engine<'d>>,
    texts: Texts,
    index: usize,
    /// How many nodes to read next, going by the length of the last.
    size: usize,
}

impl Strings<'_> {
    fn refill(&mut self) -> Result<()> {
        (self.texts, self.index) = (Texts::default(), 0);
        let engine = self.nodes.running.as_ref().map(|running| &running.engine);
        crate::Cancel::check(engine.and_then(|engine| engine.cancel.as_ref()))?;
        let mut items = self.nodes.next_items(self.size)?;
        self.engine.meter.settle(self.engine.image, || 0);
        self.texts = loop {
            match self.engine.scoped(|engine| engine.item_strings(&items)) {
                Err(error) if error.kind() == crate::ErrorKind::Limit && items.len() > 1 => {
                    self.nodes.index -= items.len() - items.len() / 2;
                    items.truncate(items.len() / 2);
                }
                texts => break texts?,
            }
        };
        (self.engine.meter).settle(self.engine.image, || self.texts.heap_bytes());
        let fitting = 32 * self.engine.batch / (self.texts.buffer.len() / items.len().max(1) + 1);
        self.size = fitting.clamp(1, self.engine.batch.min(4 * self.size));
        Ok(())
    }
}

impl Iterator for Strings<'_> {
    type Item = Result<String>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.index >= self.texts.len()
            && let Err(error) = self.refill()
        {
            self.nodes = Nodes::new(self.nodes.document, Shared::default(), None);
            return Some(Err(error));
        }
        self.index += 1;
        (self.index <= self.texts.len()).then(|| Ok(self.texts.get(self.index - 1).into()))
    }

    fn nth(&mut self, index: usize) -> Option<Self::Item> {
        let held = self.texts.len().saturating_sub(self.index).min(index);
        self.index += held;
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
