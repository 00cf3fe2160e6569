//! Sets of nodes, in the compact forms that steps pass on and the answer cache keeps.

use alloc::vec::Vec;
use core::ops::Range;

use serde::{Deserialize, Serialize};

use super::{Item, Slot};
use crate::image::schema::Schema;

/// Rising rows of one track, as runs.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct RowSet {
    starts: Vec<u32>,
    /// Empty while every run is one row, which makes this a plain list.
    ends: Vec<u32>,
}

impl From<Vec<u32>> for RowSet {
    fn from(starts: Vec<u32>) -> Self {
        let ends = Vec::new();
        Self { starts, ends }
    }
}

impl From<Range<u32>> for RowSet {
    fn from(run: Range<u32>) -> Self {
        let mut set = Self::default();
        set.push(run);
        set
    }
}

impl RowSet {
    pub(crate) fn is_empty(&self) -> bool {
        self.starts.is_empty()
    }

    pub(crate) fn len(&self) -> usize {
        match self.ends.is_empty() {
            true => self.starts.len(),
            false => self
                .starts
                .iter()
                .zip(&self.ends)
                .map(|(start, end)| (end - start) as usize)
                .sum(),
        }
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        4 * (self.starts.capacity() + self.ends.capacity())
    }

    #[inline]
    fn run(&self, index: usize) -> Range<u32> {
        let start = self.starts[index];
        start..self.ends.get(index).map_or(start + 1, |&end| end)
    }

    pub(crate) fn runs(&self) -> impl DoubleEndedIterator<Item = Range<u32>> {
        (0..self.starts.len()).map(|index| self.run(index))
    }

    /// Adds a run that starts no earlier than the last.
    #[inline]
    pub(crate) fn push(&mut self, run: Range<u32>) {
        if self.ends.len() < self.starts.len() {
            self.ends.extend(self.starts.iter().map(|start| start + 1));
        }
        match self.ends.last_mut() {
            _ if run.is_empty() => {}
            Some(end) if run.start <= *end => *end = run.end.max(*end),
            _ => {
                self.starts.push(run.start);
                self.ends.push(run.end);
            }
        }
    }

    pub(crate) fn unite(&mut self, other: Self) {
        let Some(&first) = other.starts.first() else {
            return;
        };
        let Some(last) = self.runs().next_back() else {
            return *self = other;
        };
        if last.end <= first && self.ends.is_empty() && other.ends.is_empty() {
            return self.starts.extend(other.starts);
        }
        // Only the runs that reach past the other's first row need merging.
        let kept = self.starts.partition_point(|&start| start <= first);
        let tail = Self {
            starts: self.starts.split_off(kept),
            ends: self.ends.split_off(kept.min(self.ends.len())),
        };
        let mut ours = tail.runs().peekable();
        for run in other.runs() {
            while let Some(earlier) = ours.next_if(|ours| ours.start <= run.start) {
                self.push(earlier);
            }
            self.push(run);
        }
        ours.for_each(|run| self.push(run));
    }

    pub(crate) fn intersect(&self, other: &Self) -> Self {
        let (few, many) = match self.starts.len() <= other.starts.len() {
            true => (self, other),
            false => (other, self),
        };
        let mut both = Self::default();
        let mut index = 0;
        for run in few.runs() {
            index += many.starts[index..]
                .partition_point(|&start| start <= run.start)
                .saturating_sub(1);
            let later = (index..many.starts.len()).map(|index| many.run(index));
            for theirs in later.take_while(|theirs| theirs.start < run.end) {
                both.push(theirs.start.max(run.start)..theirs.end.min(run.end));
            }
        }
        both
    }

    /// Whether it is sound, and within a track of `rows` rows.
    fn fits(&self, rows: u32) -> bool {
        (self.ends.is_empty() || self.ends.len() == self.starts.len())
            && self.starts.iter().all(|&start| start < rows)
            && self.runs().all(|run| !run.is_empty() && run.end <= rows)
            && self
                .runs()
                .zip(self.runs().skip(1))
                .all(|(a, b)| a.end <= b.start)
    }
}

/// Takes the rows of a set in order, some at a time.
pub(crate) struct RowCursor {
    set: RowSet,
    index: usize,
    /// The rows before this are taken.
    floor: u32,
    pub remaining: usize,
}

impl RowCursor {
    pub(crate) fn new(set: RowSet) -> Self {
        Self {
            remaining: set.len(),
            set,
            index: 0,
            floor: 0,
        }
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        self.set.heap_bytes()
    }

    pub(crate) fn into_rest(self) -> RowSet {
        match self.peek() {
            Some(_) if self.index == 0 && self.floor == 0 => self.set,
            Some(next) => self.set.intersect(&(next..u32::MAX).into()),
            None => RowSet::default(),
        }
    }

    pub(crate) fn peek(&self) -> Option<u32> {
        self.set
            .starts
            .get(self.index)
            .map(|&start| start.max(self.floor))
    }

    /// How many rows before `end` are left, or some number above `most`.
    pub(crate) fn count_before(&self, end: u32, most: usize) -> usize {
        if self.set.ends.is_empty() {
            return self.set.starts[self.index..].partition_point(|&row| row < end);
        }
        let mut count = 0;
        for run in (self.index..self.set.starts.len()).map(|index| self.set.run(index)) {
            if run.start >= end || count > most {
                break;
            }
            count += (run.start.max(self.floor)..run.end.min(end)).len();
        }
        count
    }

    pub(crate) fn take(&mut self, most: usize) -> Vec<u32> {
        let count = most.min(self.remaining);
        self.remaining -= count;
        if self.set.ends.is_empty() {
            if self.index == 0 && self.remaining == 0 {
                return core::mem::take(&mut self.set.starts);
            }
            self.index += count;
            return self
                .set
                .starts
                .get(self.index - count..self.index)
                .unwrap_or_default()
                .to_vec();
        }
        let mut rows = Vec::with_capacity(count);
        while rows.len() < count {
            let run = self.set.run(self.index);
            let start = run.start.max(self.floor);
            self.floor = run
                .end
                .min(start.saturating_add((count - rows.len()) as u32));
            rows.extend(start..self.floor);
            self.index += usize::from(self.floor == run.end);
        }
        rows
    }
}

/// Nodes in no order: the rows of each slot, sorted by slot.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Set(pub Vec<(Slot, RowSet)>);

impl Set {
    pub(crate) fn of(item: Item) -> Self {
        Self(alloc::vec![(item.slot, alloc::vec![item.row].into())])
    }

    /// `lanes` are sorted by slot.
    pub(crate) fn of_lanes(lanes: Vec<(Slot, Vec<u32>)>) -> Self {
        Self(
            lanes
                .into_iter()
                .map(|(slot, rows)| (slot, rows.into()))
                .collect(),
        )
    }

    /// Gives the bytes by which the set grew.
    pub(crate) fn add(&mut self, slot: Slot, rows: RowSet) -> usize {
        if rows.is_empty() {
            return 0;
        }
        let index = self.0.partition_point(|lane| lane.0 < slot);
        match self.0.get_mut(index).filter(|lane| lane.0 == slot) {
            Some((_, known)) => {
                let before = known.heap_bytes();
                known.unite(rows);
                known.heap_bytes().saturating_sub(before)
            }
            None => {
                let bytes = rows.heap_bytes() + 2 * size_of::<(Slot, RowSet)>();
                self.0.insert(index, (slot, rows));
                bytes
            }
        }
    }

    pub(crate) fn slots(&self) -> Vec<Slot> {
        self.0.iter().map(|lane| lane.0).collect()
    }

    pub(crate) fn len(&self) -> usize {
        self.0.iter().map(|lane| lane.1.len()).sum()
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        size_of_val(&self.0[..]) + self.0.iter().map(|lane| lane.1.heap_bytes()).sum::<usize>()
    }

    pub(crate) fn fits(&self, schema: &Schema) -> bool {
        let fits =
            |(slot, rows): &(Slot, RowSet)| slot.exists(schema) && rows.fits(slot.rows(schema));
        self.0.iter().all(fits) && self.0.is_sorted_by(|a, b| a.0 < b.0)
    }
}

/// Nodes in document order.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Sequence {
    pub slots: Vec<Slot>,
    /// Each node's index in `slots`; empty if there is only one.
    pub lanes: Vec<u32>,
    pub rows: Vec<u32>,
}

impl Sequence {
    #[inline]
    pub(crate) fn get(&self, index: usize) -> Option<Item> {
        let row = *self.rows.get(index)?;
        let slot = *self
            .slots
            .get(self.lanes.get(index).map_or(0, |&lane| lane as usize))?;
        Some(Item { slot, row })
    }

    pub(crate) fn items(&self, range: Range<usize>) -> impl Iterator<Item = Item> {
        range.filter_map(|index| self.get(index))
    }

    pub(crate) fn append(&mut self, later: &Self) {
        if self.rows.is_empty() {
            return self.clone_from(later);
        }
        if self.slots.len() > 1 || self.slots != later.slots {
            // Slots may repeat in the list: searching a long one would cost more than it saves.
            let recent = self.slots.len().saturating_sub(64);
            let mut lane_of = |slot: &Slot| {
                let known = self
                    .slots
                    .iter()
                    .skip(recent)
                    .take(128)
                    .position(|known| known == slot);
                self.slots.extend(known.is_none().then_some(slot));
                known.map_or(self.slots.len() - 1, |lane| recent + lane) as u32
            };
            let renumbered: Vec<u32> = later.slots.iter().map(&mut lane_of).collect();
            self.lanes.resize(self.rows.len(), 0);
            let lane = |index| {
                later
                    .lanes
                    .get(index)
                    .map_or(0, |&lane: &u32| lane as usize)
            };
            self.lanes
                .extend((0..later.rows.len()).map(|index| renumbered[lane(index)]));
        }
        self.rows.extend_from_slice(&later.rows);
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        size_of_val(&self.slots[..]) + 4 * (self.lanes.len() + self.rows.len())
    }

    pub(crate) fn fits(&self, schema: &Schema) -> bool {
        let inside = |index| {
            self.get(index)
                .is_some_and(|item| item.row < item.slot.rows(schema))
        };
        self.slots.iter().all(|slot| slot.exists(schema)) && (0..self.rows.len()).all(inside)
    }
}

#[cfg(test)]
mod tests {
    use alloc::collections::BTreeSet;

    use super::*;

    #[test]
    fn row_sets_agree_with_plain_sets() {
        let mut rng = fastrand::Rng::with_seed(2);
        for _ in 0..2000 {
            let mut random = || {
                let density = rng.u8(..10);
                let plain: BTreeSet<u32> = (rng.u32(..30)..40)
                    .filter(|_| rng.u8(..9) < density)
                    .collect();
                let mut set = RowSet::default();
                plain.iter().for_each(|&row| set.push(row..row + 1));
                let list = RowSet::from(plain.iter().copied().collect::<Vec<_>>());
                (plain, if rng.bool() { set } else { list })
            };
            let ((plain_a, mut a), (plain_b, b)) = (random(), random());
            let rows = |set: RowSet| {
                assert!(set.fits(40));
                let mut cursor = RowCursor::new(set);
                let mut rows = cursor.take(3);
                let before = cursor.count_before(35, 99);
                let rest = cursor.take(99);
                assert_eq!(before, rest.iter().filter(|&&row| row < 35).count());
                rows.extend(rest);
                BTreeSet::from_iter(rows)
            };
            assert_eq!(rows(a.intersect(&b)), &plain_a & &plain_b);
            a.unite(b);
            assert_eq!(rows(a), &plain_a | &plain_b);
        }
    }
}
