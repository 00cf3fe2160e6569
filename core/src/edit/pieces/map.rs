//! Where numbers went when some were removed and others inserted.

use alloc::vec::Vec;
use core::ops::Range;

use serde::{Deserialize, Serialize};

use crate::ids::{Id, IdRange, gallop};

/// `length` old numbers from `old` are now those from `new`.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Piece<T> {
    pub old: T,
    pub new: T,
    pub length: u32,
}

fn plus<T: Id>(id: T, count: u32) -> T {
    T::new(id.get() + count)
}

impl<T: Id> Piece<T> {
    pub(super) fn olds(self) -> IdRange<T> {
        IdRange::new(self.old, plus(self.old, self.length))
    }

    pub(super) fn news(self) -> IdRange<T> {
        IdRange::new(self.new, plus(self.new, self.length))
    }

    #[inline]
    pub(super) fn forward(self, old: T) -> T {
        plus(self.new, old.get() - self.old.get())
    }

    #[inline]
    pub(super) fn back(self, new: T) -> T {
        plus(self.old, new.get() - self.new.get())
    }

    /// The part of it for `olds`, which overlap it.
    fn clipped(self, olds: IdRange<T>) -> Self {
        let olds = self.olds().intersect(olds);
        Self {
            old: olds.start,
            new: self.forward(olds.start),
            length: olds.len() as u32,
        }
    }
}

/// Its pieces are not empty, and rise and lie apart on both sides.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct PieceMap<T> {
    pieces: Vec<Piece<T>>,
    /// How many new numbers there are, with those that were inserted.
    count: u32,
}

impl<T: Id> PieceMap<T> {
    pub(super) fn whole(count: u32) -> Self {
        MapBuilder::default().finish(count)
    }

    pub(super) fn count(&self) -> u32 {
        self.count
    }

    /// How many old numbers are left.
    pub(super) fn kept(&self) -> u32 {
        self.pieces.iter().map(|piece| piece.length).sum()
    }

    pub(super) fn is_whole(&self, old_count: u32) -> bool {
        self.pieces.len() <= 1 && self.count == old_count && self.kept() == old_count
    }

    /// Whether one that came from outside keeps the invariant, for so many old numbers.
    pub(super) fn is_sound(&self, old_count: u32) -> bool {
        let mut next = (0, 0);
        let is_in_order = |piece: &Piece<T>| {
            let (start, length) = (
                (piece.old.get().into(), piece.new.get().into()),
                u64::from(piece.length),
            );
            let before: (u64, u64) =
                core::mem::replace(&mut next, (start.0 + length, start.1 + length));
            length > 0 && before.0 <= start.0 && before.1 <= start.1
        };
        self.pieces.iter().all(is_in_order)
            && next.0 <= old_count.into()
            && next.1 <= self.count.into()
    }

    /// The first piece that has `old` or a later number.
    fn first_from(&self, old: T) -> usize {
        self.pieces.partition_point(|piece| piece.olds().end <= old)
    }

    pub(super) fn forward(&self, old: T) -> Option<T> {
        let piece = self.pieces.get(self.first_from(old))?;
        (piece.old <= old).then(|| piece.forward(old))
    }

    /// Where `old` is now, or else the next that is left, or else the end.
    pub(super) fn ceiling(&self, old: T) -> T {
        let piece = self.pieces.get(self.first_from(old));
        piece.map_or(T::new(self.count), |piece| {
            piece.forward(old.max(piece.old))
        })
    }

    /// The last old number that is now at or before `new`, and whether it is at it.
    pub(super) fn floor(&self, new: T) -> Option<(T, bool)> {
        let piece = *self.pieces[..self.pieces.partition_point(|piece| piece.new <= new)].last()?;
        let last = plus(piece.new, piece.length - 1);
        Some((piece.back(new.min(last)), new <= last))
    }

    /// The old numbers, of so many, that are gone.
    #[cfg(feature = "words")]
    pub(super) fn removed(&self, old_count: u32) -> Vec<T> {
        let ends = self.pieces.iter().map(|piece| piece.olds().end);
        let starts = self
            .pieces
            .iter()
            .map(|piece| piece.old)
            .chain([T::new(old_count)]);
        let gaps = [T::new(0)].into_iter().chain(ends).zip(starts);
        gaps.flat_map(|(start, end)| IdRange::new(start, end).iter())
            .collect()
    }

    /// What is left of `olds`.
    pub(super) fn of_olds(&self, olds: IdRange<T>) -> impl Iterator<Item = Piece<T>> {
        let later = self.pieces[self.first_from(olds.start)..].iter();
        let overlapping = later.take_while(move |piece| piece.old < olds.end && !olds.is_empty());
        overlapping.map(move |piece| piece.clipped(olds))
    }

    /// What is old among `news`.
    pub(super) fn of_news(&self, news: IdRange<T>) -> impl Iterator<Item = Piece<T>> {
        let first = (self.pieces).partition_point(|piece| piece.news().end <= news.start);
        let later = self.pieces[first..].iter();
        later
            .take_while(move |piece| piece.new < news.end && !news.is_empty())
            .map(move |piece| {
                let news = piece.news().intersect(news);
                Piece {
                    old: piece.back(news.start),
                    new: news.start,
                    length: news.len() as u32,
                }
            })
    }

    /// Cuts the rising `ids` into the stretches that lie in one piece, on the side that `side` gives.
    pub(super) fn stretches(
        &self,
        ids: &[T],
        side: fn(Piece<T>) -> IdRange<T>,
    ) -> Vec<(Range<usize>, Piece<T>)> {
        let (mut found, mut next, mut start) = (Vec::new(), 0, 0);
        while let Some(&id) = ids.get(start) {
            next = gallop(&self.pieces, next, |&piece| side(piece).end <= id);
            let Some(&piece) = self.pieces.get(next) else {
                break;
            };
            let within = side(piece);
            start = gallop(ids, start, |&id| id < within.start);
            let end = gallop(ids, start, |&id| id < within.end);
            found.extend((start < end).then_some((start..end, piece)));
            (start, next) = (end, next + 1);
        }
        found
    }

    /// This map, and then `later`.
    pub(super) fn then(&self, later: &Self) -> Self {
        let mut pieces = Vec::new();
        for first in &self.pieces {
            for second in later.of_olds(first.news()) {
                let old = first.back(second.old);
                push(&mut pieces, Piece { old, ..second });
            }
        }
        let count = later.count;
        Self { pieces, count }
    }
}

fn push<T: Id>(pieces: &mut Vec<Piece<T>>, piece: Piece<T>) {
    match pieces.last_mut() {
        _ if piece.length == 0 => {}
        Some(last) if (last.olds().end, last.news().end) == (piece.old, piece.new) => {
            last.length += piece.length;
        }
        _ => pieces.push(piece),
    }
}

/// Takes removals and insertions in the order of their old numbers.
pub(super) struct MapBuilder<T> {
    pieces: Vec<Piece<T>>,
    /// The first numbers on each side that are not yet decided.
    old: T,
    new: T,
}

impl<T: Id> Default for MapBuilder<T> {
    fn default() -> Self {
        Self {
            pieces: Vec::new(),
            old: T::new(0),
            new: T::new(0),
        }
    }
}

impl<T: Id> MapBuilder<T> {
    fn keep_until(&mut self, end: T) {
        let (old, new, length) = (self.old, self.new, IdRange::new(self.old, end).len() as u32);
        push(&mut self.pieces, Piece { old, new, length });
        (self.old, self.new) = (plus(old, length), plus(new, length));
    }

    pub(super) fn remove(&mut self, olds: IdRange<T>) {
        self.keep_until(olds.start);
        self.old = self.old.max(olds.end);
    }

    /// Inserts `count` numbers before `old`, or before the next that is left. Gives the first.
    pub(super) fn insert(&mut self, old: T, count: u32) -> T {
        self.keep_until(old);
        let first = self.new;
        self.new = plus(first, count);
        first
    }

    pub(super) fn finish(mut self, old_count: u32) -> PieceMap<T> {
        self.keep_until(T::new(old_count));
        PieceMap {
            pieces: self.pieces,
            count: self.new.get(),
        }
    }
}

#[test]
fn maps_in_turn_agree_with_editing_a_list() {
    use crate::ids::{RowId, RowRange};

    let mut rng = fastrand::Rng::with_seed(9);
    for _ in 0..300 {
        let (mut list, mut map) = (Vec::from_iter((0..30).map(Some)), PieceMap::whole(30));
        for _ in 0..3 {
            let (mut step, mut next) = (MapBuilder::default(), Vec::new());
            for (&item, row) in list.iter().zip((0..).map(RowId)) {
                if rng.u8(..8) == 0 {
                    assert_eq!(step.insert(row, 2).index(), next.len());
                    next.extend([None; 2]);
                }
                match rng.u8(..8) {
                    0 => step.remove(RowRange::one(row)),
                    _ => next.push(item),
                }
            }
            (map, list) = (map.then(&step.finish(list.len() as u32)), next);
        }
        assert!(map.is_sound(30) && map.count() as usize == list.len());
        for old in 0..30 {
            let place =
                |holds: &dyn Fn(u32) -> bool| list.iter().position(|it| it.is_some_and(holds));
            assert_eq!(
                map.forward(RowId(old)).map(Id::index),
                place(&|it| it == old)
            );
            assert_eq!(
                map.ceiling(RowId(old)).index(),
                place(&|it| it >= old).unwrap_or(list.len())
            );
        }
        for (new, item) in list.iter().enumerate() {
            let last = list[..=new].iter().flatten().last();
            assert_eq!(
                map.floor(RowId(new as u32)),
                last.map(|&old| (RowId(old), item.is_some()))
            );
        }
    }
}
