//! A type for each kind of number, so that a row is never taken for a track or a position.

use core::num::NonZeroU32;
use core::ops::{Add, Sub};

use serde::{Deserialize, Serialize};

/// What the kinds of number share, for code that sorts or spans any of them.
pub(crate) trait Id: Copy + Ord {
    /// `number` is below `u32::MAX`.
    fn new(number: u32) -> Self;
    fn get(self) -> u32;

    #[inline(always)]
    fn index(self) -> usize {
        self.get() as usize
    }
}

macro_rules! plain_ids {
    ($($(#[$doc:meta])+ $name:ident,)+) => {$(
        $(#[$doc])+
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(Serialize, Deserialize)]
        pub(crate) struct $name(pub u32);

        impl Id for $name {
            #[inline(always)]
            fn new(number: u32) -> Self {
                Self(number)
            }

            #[inline(always)]
            fn get(self) -> u32 {
                self.0
            }
        }

        impl Add<u32> for $name {
            type Output = Self;

            #[inline(always)]
            fn add(self, count: u32) -> Self {
                Self(self.0 + count)
            }
        }

        impl Sub for $name {
            type Output = u32;

            #[inline(always)]
            fn sub(self, earlier: Self) -> u32 {
                self.0 - earlier.0
            }
        }
    )+};
}

plain_ids! {
    /// A track of a schema.
    TrackId,
    /// A column, counted through all the tracks of a schema.
    ColumnId,
    /// A member of a track, counted from 0 in document order.
    RowId,
    /// A place on the document's line of tags, which is what Dietz numbers are decoded to. Tag `n` is
    /// at `4n + 1`, the text before it at `4n`, and its attributes at `4n + 2`.
    Pos,
}

macro_rules! optional_ids {
    ($($(#[$doc:meta])+ $name:ident,)+) => {$(
        $(#[$doc])+
        ///
        /// It is held as its number plus one, so that an `Option` of it takes no more room.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        pub(crate) struct $name(NonZeroU32);

        impl $name {
            /// The builder and the format write `u32::MAX` for none.
            #[inline(always)]
            pub(crate) fn stored(number: u32) -> Option<Self> {
                NonZeroU32::new(number.wrapping_add(1)).map(Self)
            }

            /// The number plus one, or 0 for none.
            #[inline(always)]
            pub(crate) fn rank(id: Option<Self>) -> u32 {
                id.map_or(0, |id| id.0.get())
            }
        }

        impl Id for $name {
            #[inline(always)]
            fn new(number: u32) -> Self {
                debug_assert!(number < u32::MAX);
                Self::stored(number).unwrap_or(Self(NonZeroU32::MAX))
            }

            #[inline(always)]
            fn get(self) -> u32 {
                self.0.get() - 1
            }
        }
    )+};
}

optional_ids! {
    /// A spelling with its namespace.
    NameId,
    /// A string in the heap of values. It fits 31 bits.
    ValueId,
}

impl TrackId {
    /// The track of the document node.
    pub(crate) const ROOT: Self = Self(0);
}

impl RowId {
    #[inline(always)]
    pub(crate) fn shifted(self, by: i32) -> Self {
        Self(self.0.wrapping_add_signed(by))
    }
}

impl Pos {
    /// After every position. It fits 31 bits, so positions compare alike as signed numbers, which
    /// SSE2 needs.
    pub(crate) const END: Self = Self(i32::MAX as u32);
    /// The distance from one tag to the next.
    pub(crate) const PER_TAG: u32 = 4;

    /// Stops at 0.
    #[inline(always)]
    pub(crate) fn shifted(self, by: i32) -> Self {
        Self(self.0.saturating_add_signed(by))
    }
}

/// The ids from `start` to before `end`. It is empty if they are the wrong way round.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct IdRange<T> {
    pub start: T,
    pub end: T,
}

pub(crate) type RowRange = IdRange<RowId>;

impl<T: Id> IdRange<T> {
    #[inline(always)]
    pub(crate) fn new(start: T, end: T) -> Self {
        Self { start, end }
    }

    /// The first `count` ids.
    pub(crate) fn first(count: u32) -> Self {
        Self::new(T::new(0), T::new(count))
    }

    #[inline(always)]
    pub(crate) fn one(id: T) -> Self {
        Self::new(id, T::new(id.get() + 1))
    }

    #[inline(always)]
    pub(crate) fn len(self) -> usize {
        self.end.get().saturating_sub(self.start.get()) as usize
    }

    #[inline(always)]
    pub(crate) fn is_empty(self) -> bool {
        self.end <= self.start
    }

    #[inline(always)]
    pub(crate) fn contains(self, id: T) -> bool {
        (self.start <= id) & (id < self.end)
    }

    pub(crate) fn intersect(self, other: Self) -> Self {
        Self::new(self.start.max(other.start), self.end.min(other.end))
    }

    #[inline(always)]
    pub(crate) fn iter(self) -> impl DoubleEndedIterator<Item = T> + ExactSizeIterator + Clone {
        (self.start.get()..self.end.get()).map(T::new)
    }

    pub(crate) fn to_vec(self) -> alloc::vec::Vec<T> {
        self.iter().collect()
    }
}

/// Whether each id is greater than the one before, as every batch of rows must be.
pub(crate) fn rises<T: Id>(ids: &[T]) -> bool {
    (ids.windows(2)).fold(true, |rising, pair| rising & (pair[0] < pair[1]))
}

/// The first index from `start` on whose item is not `before`. It is quickest near `start`.
#[inline]
pub(crate) fn gallop<T>(items: &[T], start: usize, before: impl Fn(&T) -> bool) -> usize {
    let (mut low, mut stride) = (start, 1);
    while items.get(low + stride - 1).is_some_and(&before) {
        low += stride;
        stride *= 2;
    }
    low + items[low.min(items.len())..(low + stride - 1).min(items.len())].partition_point(before)
}
