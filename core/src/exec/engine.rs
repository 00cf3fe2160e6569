//! The state of one run of a query.

use alloc::string::String;
use alloc::vec::Vec;
use core::ops::Range;

use super::Frame;
use super::meter::Meter;
use super::word_sets::Found;
use crate::answers::{Answer, AnswerCache, Verdicts};
use crate::graph::{self, Item, RowSet, Set, Slot};
use crate::image::Image;
use crate::image::schema::Schema;
use crate::map::Map;
use crate::plan::{Calc, Evaluator, Id, NodeSet, Noted, Step};
use crate::sync::Shared;
use crate::{Cancel, ErrorKind, Result, Scalar};

/// Forces one kind of plan, to compare it with the planner's choice. All give the same answers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Strategy {
    /// Chooses by the counts in the graph and in the indexes.
    #[default]
    Auto,
    /// Seeks from each context down to its nodes, and uses no index.
    Navigate,
    /// Filters all nodes that a predicate names, joins those that pass up to their contexts, and uses
    /// no index.
    Join,
    /// Chooses between navigating and joining, and uses no index.
    Scan,
    /// Uses every index that applies.
    Probe,
}

/// The ways in which a step was carried out.
#[derive(Clone, Copy)]
pub(crate) enum How {
    Graph,
    Aligned,
    Navigate,
    Join,
    Scan,
    Probe,
}

#[cfg(feature = "diagnostics")]
impl How {
    pub(crate) const NAMES: [&str; 6] = [
        "graph",
        "aligned rows",
        "navigate",
        "join",
        "scan values",
        "probe index",
    ];
}

/// What `explain` reports. The counts of work are always kept.
#[derive(Default)]
pub(crate) struct Trace {
    pub vertices_visited: u64,
    pub entries_joined: u64,
    pub values_tested: u64,
    pub is_wanted: bool,
    pub steps: Vec<Noted>,
    /// For each operator, its rows and a bit for each [`How`].
    pub actual: Vec<(u64, u8)>,
    /// For each probe, the test, the index's name, its candidates, and those past the signatures.
    pub probes: Vec<(Id, String, u64, u64)>,
    pub reused: Vec<String>,
}

impl Trace {
    /// Without the feature this is plainly false, so that no code for explaining is linked.
    #[inline(always)]
    pub(crate) fn is_explaining(&self) -> bool {
        cfg!(feature = "diagnostics") && self.is_wanted
    }
}

pub(super) struct Memo {
    pub verdicts: Shared<Verdicts>,
    /// Its key in the answer cache.
    pub key: Option<String>,
    pub cost: u64,
    pub has_grown: bool,
}

/// What can be worked out again, and so is dropped when it grows large.
#[derive(Default)]
pub(super) struct Scratch {
    pub targets: Map<(Id, Slot), Shared<[Slot]>>,
    /// A verdict for each class code, or for each value from a first number on.
    pub tables: Map<(Id, Slot), (u32, Vec<u8>)>,
    bytes: usize,
}

pub(crate) struct Engine<'d> {
    pub image: &'d Image,
    pub(super) schema: &'d Schema,
    pub meter: Meter,
    /// The most rows that an operator is given at once.
    pub(crate) batch: usize,
    pub cancel: Option<Cancel>,
    pub strategy: Strategy,
    pub answers: Option<&'d AnswerCache>,
    pub trace: Trace,
    next_id: Id,
    pub(super) scratch: Scratch,
    /// What each test found in each vocabulary, and the bytes of that.
    pub(super) words: Map<(Id, u32), Shared<Found>>,
    pub(super) word_bytes: usize,
    pub(super) memos: Map<Id, Memo>,
    #[cfg(feature = "std")]
    pub(super) anchors: Map<(Id, Slot), super::anchored::LastAnchor>,
    pub(super) memoized: Map<(Id, Item), Scalar>,
    /// The rows that an index found for a test.
    pub(super) hits: Map<(Id, Slot), Shared<[u32]>>,
    /// The rows offered to a step so far, and those that its indexes leave.
    pub(super) narrowed: Map<(Id, Slot), (u64, Option<RowSet>)>,
    /// Above zero within a memo, whose verdicts must hold whatever path led to the node.
    pub(super) unmasked: u32,
    pub(super) ids: Option<Map<String, Item>>,
    slices: Map<Id, usize>,
}

impl<'d> Engine<'d> {
    pub(crate) fn new(image: &'d Image) -> Self {
        let mut meter = Meter::new(image.budget.query);
        meter.settle(image, || 0);
        Self {
            image,
            schema: &image.schema,
            meter,
            batch: (image.budget.query / 384).clamp(16, 4096),
            cancel: None,
            strategy: Strategy::Auto,
            answers: None,
            trace: Trace::default(),
            next_id: 0,
            scratch: Scratch::default(),
            words: Map::default(),
            word_bytes: 0,
            memos: Map::default(),
            #[cfg(feature = "std")]
            anchors: Map::default(),
            memoized: Map::default(),
            hits: Map::default(),
            narrowed: Map::default(),
            unmasked: 0,
            ids: None,
            slices: Map::default(),
        }
    }

    /// Without the feature this is plainly `None`, so that no code for the cache is linked.
    #[inline(always)]
    pub(crate) fn answers(&self) -> Option<&'d AnswerCache> {
        self.answers.filter(|_| cfg!(feature = "answers"))
    }

    pub(super) fn check_cancel(&self) -> Result<()> {
        Cancel::check(self.cancel.as_ref())
    }

    /// Roughly the nanoseconds spent so far, for weighing answers.
    pub(crate) fn work(&self) -> u64 {
        let trace = &self.trace;
        100 * trace.vertices_visited + 4 * trace.entries_joined + 10 * trace.values_tested
    }

    #[inline]
    fn actual(&mut self, id: Id) -> Option<&mut (u64, u8)> {
        let actual = self.trace.actual.get_mut(id as usize);
        actual.filter(|_| cfg!(feature = "diagnostics"))
    }

    #[inline]
    pub(super) fn count_rows(&mut self, id: Id, rows: usize) {
        if let Some(actual) = self.actual(id) {
            actual.0 += rows as u64;
        }
    }

    #[inline]
    pub(super) fn mark(&mut self, id: Id, how: How) {
        if let Some(actual) = self.actual(id) {
            actual.1 |= 1 << how as u8;
        }
    }

    /// Gives back, when `work` returns, the memory that it charged.
    #[inline]
    pub(crate) fn scoped<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let used = self.meter.used;
        let result = work(self);
        self.meter.used = used;
        result
    }

    /// Makes room for `bytes` more of scratch.
    pub(super) fn grow_scratch(&mut self, bytes: usize) -> Result<()> {
        let bytes = bytes + 96;
        if self.scratch.bytes + bytes > (self.meter.limit / 6).min(1 << 20) {
            self.meter.release(core::mem::take(&mut self.scratch).bytes);
        }
        self.scratch.bytes += bytes;
        self.meter.keep(bytes)
    }

    /// The slots that `step` leads to from `from`.
    pub(super) fn targets(&mut self, step: &Step, from: Slot) -> Result<Shared<[Slot]>> {
        if let Some(known) = self.scratch.targets.get(&(step.id, from)) {
            return Ok(known.clone());
        }
        let targets: Shared<[Slot]> = self.targets_of(step, &[from]).into();
        self.grow_scratch(size_of_val(&*targets))?;
        self.scratch
            .targets
            .insert((step.id, from), targets.clone());
        Ok(targets)
    }

    pub(super) fn targets_of(&mut self, step: &Step, from: &[Slot]) -> Vec<Slot> {
        let is_wanted = |slot| step.slots.binary_search(&slot).is_ok();
        let targets = graph::reach(self.schema, step.axis, from, &is_wanted);
        self.trace.vertices_visited += targets.len() as u64;
        targets
    }

    /// Covers `0..count` with slices as long as memory allows. What a row needs is unknown until it
    /// is tried, so `work` must be safe to repeat after it fails.
    pub(crate) fn in_slices(
        &mut self,
        id: Id,
        count: usize,
        work: &mut dyn FnMut(&mut Self, Range<usize>) -> Result<()>,
    ) -> Result<()> {
        let mut size = self
            .slices
            .get(&id)
            .copied()
            .unwrap_or(self.batch / 32)
            .max(1);
        let mut done = 0;
        while done < count {
            self.check_cancel()?;
            let (used, peak, ceiling) = (self.meter.used, self.meter.peak, self.meter.ceiling);
            let allowance = (self.meter.room() / 2).min(self.batch * 256);
            let end = count.min(done + size);
            if end - done > 1 {
                self.meter.ceiling = ceiling.min(used + allowance);
            }
            self.meter.peak = used;
            let result = work(self, done..end);
            let needed = self.meter.peak - used;
            (self.meter.used, self.meter.ceiling) = (used, ceiling);
            match result {
                Err(error) if error.kind() == ErrorKind::Limit && end - done > 1 => {
                    size = (end - done).div_ceil(4);
                    self.meter.peak = peak;
                }
                Err(error) => {
                    // An outer operator may try again, and must not repeat the shrinking.
                    self.slices.insert(id, size);
                    return Err(error);
                }
                Ok(()) => {
                    let fitting = (allowance / 2) / (needed / (end - done)).max(1);
                    size = fitting.clamp(1, self.batch.min(8 * size));
                    self.meter.peak = self.meter.peak.max(peak);
                    done = end;
                }
            }
        }
        self.slices.insert(id, size);
        Ok(())
    }

    pub(crate) fn recall(&mut self, key: &str) -> Option<(Answer, u64)> {
        let found = self.answers()?.get(self.image.hash, key);
        let found = found.filter(|found| found.0.suits(self.schema))?;
        if self.trace.is_explaining() {
            // A key begins with its expression's length and text.
            let expression = key.get(1..).and_then(|key| key.split_once(':'));
            let expression = expression.and_then(|(length, rest)| rest.get(..length.parse().ok()?));
            self.trace.reused.push(expression.unwrap_or(key).into());
        }
        Some(found)
    }

    pub(crate) fn remember(&self, key: Option<String>, answer: impl FnOnce() -> Answer, cost: u64) {
        if let (Some(answers), Some(key)) = (self.answers(), key) {
            answers.put(self.image.hash, key, answer(), cost);
        }
    }

    /// Hands what was learnt of each predicate to the answer cache.
    pub(crate) fn share_verdicts(&mut self) {
        if self.answers().is_none() {
            return;
        }
        for memo in core::mem::take(&mut self.memos).into_values() {
            let key = memo.key.filter(|_| memo.has_grown);
            self.remember(key, || Answer::Verdicts(memo.verdicts), memo.cost);
        }
    }
}

impl Drop for Engine<'_> {
    fn drop(&mut self) {
        self.share_verdicts();
        self.meter.retire(self.image);
    }
}

impl Evaluator for Engine<'_> {
    fn remembers(&self) -> bool {
        self.answers().is_some()
    }

    fn recall_scalar(&mut self, key: &str) -> Option<Scalar> {
        match self.recall(key)?.0 {
            Answer::Scalar(scalar) => Some(scalar),
            _ => None,
        }
    }

    fn recall_set(&mut self, key: &str) -> Option<Shared<Set>> {
        match self.recall(key)?.0 {
            Answer::Set(set) => Some(set),
            _ => None,
        }
    }

    fn scalar(&mut self, calc: &Calc, key: Option<String>) -> Result<Scalar> {
        let before = self.work();
        let scalar = self
            .scoped(|engine| engine.calc(calc, &Frame::of(&[Item::ROOT])))?
            .scalar(0);
        if let Scalar::String(text) = &scalar {
            self.meter.keep(text.len())?;
        }
        self.remember(key, || Answer::Scalar(scalar.clone()), self.work() - before);
        Ok(scalar)
    }

    fn set(&mut self, nodes: &NodeSet, key: Option<String>) -> Result<Shared<Set>> {
        let before = self.work();
        let set =
            Shared::new(self.scoped(|engine| engine.collect(nodes, &Frame::of(&[Item::ROOT])))?);
        self.meter.keep(set.heap_bytes())?;
        self.remember(key, || Answer::Set(set.clone()), self.work() - before);
        Ok(set)
    }

    fn each_string(&mut self, set: &Set, visit: &mut dyn FnMut(&str) -> usize) -> Result<()> {
        let id = self.next_id();
        self.each_distinct_string(id, set.clone(), visit)
    }

    #[cfg(feature = "std")]
    fn joins(&self, is_worth: bool) -> bool {
        match self.strategy {
            Strategy::Navigate => false,
            Strategy::Join => true,
            _ => is_worth,
        }
    }

    fn keep(&mut self, bytes: usize) -> Result<()> {
        self.check_cancel()?;
        self.meter.keep(bytes)
    }

    fn next_id(&mut self) -> Id {
        if self.trace.is_explaining() {
            self.trace.actual.push((0, 0));
        }
        self.next_id += 1;
        self.next_id - 1
    }

    fn note(&mut self, describe: &dyn Fn() -> Noted) {
        if self.trace.is_explaining() {
            self.trace.steps.push(describe());
        }
    }
}
