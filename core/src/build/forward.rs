//! The forward rounds: gives each element its class as it closes.

use alloc::vec::Vec;
use core::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashMap, HashTable};

use crate::image::NONE;
use crate::image::classes::{Child, Classes, Lists};

/// The classes may list this many children in all, and one more for every other node up to
/// [`MOST_CHILDREN`]. Past that, the last round is dropped.
const FREE_CHILDREN: usize = 16384;
const MOST_CHILDREN: usize = 1 << 20;

#[derive(Default)]
struct Round {
    classes: Lists,
    table: HashTable<u32>,
    /// For each class, the one of the round before that it was split from.
    split_from: Vec<u32>,
    /// For each open element, its name and then the codes of its children.
    open: Vec<u32>,
    /// Where each open element starts in `open`, and the length at which to drop its repeats.
    marks: Vec<(usize, usize)>,
}

impl Round {
    #[inline]
    fn note(&mut self, code: u32) {
        let Some((start, tidy_at)) = self.marks.last_mut() else {
            return;
        };
        // Children mostly alternate with whitespace, or repeat.
        let children = &self.open[*start + 1..];
        if children.iter().rev().take(2).any(|&known| known == code) {
            return;
        }
        self.open.push(code);
        if self.open.len() >= *tidy_at {
            sort_children(&mut self.open, *start);
            *tidy_at = self.open.len() + (self.open.len() - *start).max(64);
        }
    }
}

fn sort_children(open: &mut Vec<u32>, start: usize) {
    let children = &mut open[start + 1..];
    if children.is_sorted_by(|a, b| a < b) {
        return;
    }
    children.sort_unstable();
    let mut kept = 1;
    for index in 1..children.len() {
        children[kept] = children[index];
        kept += usize::from(children[kept] != children[kept - 1]);
    }
    open.truncate(start + 1 + kept);
}

/// The classes of a track's codes. Most tracks have just one, which then needs no allocation.
#[derive(Clone, Default)]
struct TrackClasses {
    first: Option<u32>,
    later: Vec<u32>,
    last_code: u32,
}

impl TrackClasses {
    fn last_class(&self) -> u32 {
        let later = self.later.get((self.last_code as usize).wrapping_sub(1));
        later.copied().or(self.first).unwrap_or(NONE)
    }
}

#[derive(Default)]
pub(super) struct Forward {
    rounds: Vec<Round>,
    hasher: DefaultHashBuilder,
    /// For a track and a class, the code, unless that is 0.
    codes: HashMap<(u32, u32), u32>,
    by_track: Vec<TrackClasses>,
}

impl Forward {
    pub(super) fn new(rounds: u8) -> Self {
        Self {
            rounds: (0..rounds).map(|_| Round::default()).collect(),
            ..Self::default()
        }
    }

    pub(super) fn rounds(&self) -> u8 {
        self.rounds.len() as u8
    }

    #[inline]
    pub(super) fn open(&mut self, name: u32) {
        for round in &mut self.rounds {
            round.marks.push((round.open.len(), round.open.len() + 64));
            round.open.push(name);
        }
    }

    /// Notes a child that is no element.
    #[inline]
    pub(super) fn note(&mut self, child: Child) {
        self.rounds
            .iter_mut()
            .for_each(|round| round.note(child.code()));
    }

    /// Closes a member of `track`, and gives the code of its class in that track.
    #[inline]
    pub(super) fn close(&mut self, track: u32, name: u32, nodes: u32) -> u32 {
        if self.rounds.is_empty() {
            return 0;
        }
        if self.by_track.len() <= track as usize {
            self.by_track
                .resize(track as usize + 1, TrackClasses::default());
        }
        let classes = &mut self.by_track[track as usize];
        let last_class = classes.last_class();
        let mut class = name;
        let mut grew = false;
        for round in &mut self.rounds {
            let start = round.marks.pop().map_or(0, |mark| mark.0);
            sort_children(&mut round.open, start);
            let (list, before) = (&round.open[start..], class);
            // In an earlier round the last class is another's, and a match is then by chance.
            class = if round.classes.get(last_class).iter().eq(list) {
                last_class
            } else {
                let hash = |list: &[u32]| self.hasher.hash_one(list);
                let same = |&known: &u32| round.classes.get(known) == list;
                round
                    .table
                    .find(hash(list), same)
                    .copied()
                    .unwrap_or_else(|| {
                        grew = true;
                        let new = round.classes.push(list.iter().copied());
                        round.split_from.push(before);
                        (round.table)
                            .insert_unique(hash(list), new, |&old| hash(round.classes.get(old)));
                        new
                    })
            };
            round.open.truncate(start);
            round.note(Child::Element(before).code());
        }
        if class == *classes.first.get_or_insert(class) {
            classes.last_code = 0;
        } else if class != last_class {
            classes.last_code = *self.codes.entry((track, class)).or_insert_with(|| {
                classes.later.push(class);
                classes.later.len() as u32
            });
        }
        let code = classes.last_code;
        if grew {
            self.coarsen_if_exploded(nodes);
        }
        code
    }

    fn coarsen_if_exploded(&mut self, nodes: u32) {
        let listed: usize = self
            .rounds
            .iter()
            .map(|round| round.classes.items.len())
            .sum();
        if listed <= (FREE_CHILDREN + nodes as usize / 2).min(MOST_CHILDREN) {
            return;
        }
        let dropped = self.rounds.pop().unwrap_or_default();
        self.codes = HashMap::new();
        // Codes that are written already keep their meaning; some now share a class.
        for (track, classes) in self.by_track.iter_mut().enumerate() {
            for (code, class) in classes
                .first
                .iter_mut()
                .chain(&mut classes.later)
                .enumerate()
            {
                *class = dropped.split_from[*class as usize];
                self.codes
                    .entry((track as u32, *class))
                    .or_insert(code as u32);
            }
        }
    }

    /// Frees all that it holds, and still knows its rounds.
    pub(super) fn finish(&mut self, tracks: usize) -> Classes {
        let done = core::mem::replace(self, Self::new(self.rounds()));
        let mut by_track = Lists::default();
        for classes in done
            .by_track
            .into_iter()
            .chain(core::iter::repeat(TrackClasses::default()))
            .take(tracks)
        {
            by_track.push(classes.first.into_iter().chain(classes.later));
        }
        Classes {
            rounds: done.rounds.into_iter().map(|round| round.classes).collect(),
            by_track,
        }
    }
}
