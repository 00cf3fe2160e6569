//! All the nodes that a step can keep, in the hierarchy's order. Each context finds its own among them
//! by binary search, so counting them, or taking the nearest, costs the same however many they are.

use alloc::vec::Vec;
use core::ops::Range;

use super::Tree;
use super::numbers::Numbers;
use super::sets::{for_each_batch, whole};
use crate::Result;
use crate::exec::RunContext;
use crate::exec::path::{Clip, Step};
use crate::graph::{Item, Slot};
use crate::ids::{Id, RowId};
use crate::sort::sort_keyed;
use crate::xpath::ast::Axis;

#[derive(Clone, Copy)]
pub(super) struct Place {
    /// On the axes of siblings, it stands for the parent. Otherwise it is 0.
    family: u64,
    numbers: Numbers,
}

/// Indexes of other nodes of the lineup.
#[derive(Clone, Copy)]
struct Kin {
    /// The nearest ancestor and the farthest, which may be the node itself.
    parent: Option<u32>,
    top: u32,
    /// The last node that has closed before this one opens.
    previous: Option<u32>,
}

#[derive(Default)]
pub(super) struct Lineup {
    /// By family, and then by where they open.
    nodes: Vec<(Place, Item)>,
    /// The rest is only for the axes `ancestor` and `preceding`.
    kin: Vec<Kin>,
    /// Where each node closes, in order, with its index.
    closes: Vec<(u64, u32)>,
    /// How many nodes from the start are each inside the one before.
    spine: usize,
}

/// The nodes of one context.
enum Share {
    Stretch(Range<usize>),
    /// How many nodes have opened, and how many have closed, before the context opens.
    Ancestors(usize, usize),
    Preceding(usize, usize),
}

impl Tree<'_> {
    pub(super) fn places(
        self,
        cx: &mut RunContext<'_>,
        axis: Axis,
        slot: Slot,
        rows: &[RowId],
    ) -> Result<Vec<Place>> {
        let numbers = self.numbers(cx, slot, rows)?.into_iter();
        let mut places: Vec<Place> =
            (numbers.map(|numbers| Place { family: 0, numbers })).collect();
        if matches!(axis, Axis::FollowingSibling | Axis::PrecedingSibling) {
            self.parents(cx, slot, rows, &mut |parent, indexes, _| {
                let family = u64::from(parent.slot.track.get()) << 32 | u64::from(parent.row.get());
                (places[indexes].iter_mut()).for_each(|place| place.family = family + 1);
            })?;
        }
        Ok(places)
    }
}

impl Lineup {
    /// The most that a node takes while the lineup is made: as it came, as a key, and in its place.
    pub(super) const BYTES_PER_NODE: usize =
        size_of::<([(Place, Item); 2], [(u64, u32); 2], Kin)>();

    /// It has no attributes or namespaces, which only their own steps to `self` give.
    pub(super) fn new<'d>(
        cx: &mut RunContext<'d>,
        tree: Tree<'d>,
        step: &mut Step,
    ) -> Result<Self> {
        let (mut nodes, mut slots) = (Vec::new(), step.slots.clone());
        slots.retain(|slot| slot.part.is_child() || *slot == Slot::ROOT);
        for_each_batch(cx, &whole(cx, &slots), &mut |cx, slot, rows| {
            let mut rows = rows.to_vec();
            step.retain(cx, slot, &mut rows)?;
            cx.meter.charge(rows.len() * Self::BYTES_PER_NODE)?;
            let places = cx.scoped(|cx| tree.places(cx, step.axis, slot, &rows))?;
            nodes.extend(places.into_iter().zip(rows.iter().map(|&row| slot.at(row))));
            Ok(())
        })?;
        let opens = nodes.iter().map(|node| node.0.numbers.open);
        let mut order: Vec<(u64, u32)> = opens.zip(0..).collect();
        sort_keyed(&mut order);
        (order.iter_mut()).for_each(|entry| entry.0 = nodes[entry.1 as usize].0.family);
        sort_keyed(&mut order);
        let mut lineup = Self {
            nodes: order.iter().map(|entry| nodes[entry.1 as usize]).collect(),
            ..Self::default()
        };
        if matches!(
            step.axis,
            Axis::Ancestor | Axis::AncestorOrSelf | Axis::Preceding
        ) {
            lineup.relate();
        }
        Ok(lineup)
    }

    fn numbers(&self, index: u32) -> Numbers {
        self.nodes[index as usize].0.numbers
    }

    fn relate(&mut self) {
        for index in 0..self.nodes.len() as u32 {
            let (own, before) = (self.numbers(index), index.checked_sub(1));
            let mut parent = before;
            while let Some(closed) = parent.filter(|&it| self.numbers(it).close < own.open) {
                parent = self.kin[closed as usize].parent;
            }
            let above = parent.map(|parent| self.kin[parent as usize]);
            self.kin.push(Kin {
                parent,
                top: above.map_or(index, |above| above.top),
                previous: match above {
                    Some(above) if parent == before => above.previous,
                    _ => before,
                },
            });
            self.closes.push((own.close, index));
        }
        sort_keyed(&mut self.closes);
        self.spine = self.kin.partition_point(|kin| kin.previous.is_none());
    }

    pub(super) fn heap_bytes(&self) -> usize {
        size_of_val(&self.nodes[..]) + size_of_val(&self.kin[..]) + size_of_val(&self.closes[..])
    }

    /// The axes with `self` are taken without it.
    fn share(&self, axis: Axis, context: Place) -> Share {
        let Numbers { open, close } = context.numbers;
        let before = |number: u64| {
            let key = (context.family, number);
            (self.nodes).partition_point(|(place, _)| (place.family, place.numbers.open) < key)
        };
        let closed = || self.closes.partition_point(|closed| closed.0 < open);
        match axis {
            Axis::Ancestor | Axis::AncestorOrSelf => Share::Ancestors(before(open), closed()),
            Axis::Preceding => Share::Preceding(before(open), closed()),
            Axis::PrecedingSibling => Share::Stretch(before(0)..before(open)),
            Axis::Following | Axis::FollowingSibling => {
                Share::Stretch(before(close.saturating_add(1))..before(u64::MAX))
            }
            _ => Share::Stretch(before(open.saturating_add(1))..before(close)),
        }
    }

    pub(super) fn count(&self, axis: Axis, context: Place) -> usize {
        match self.share(axis, context) {
            Share::Stretch(range) => range.len(),
            Share::Ancestors(opened, closed) => opened.saturating_sub(closed),
            Share::Preceding(_, closed) => closed,
        }
    }

    /// Appends the context's nodes that are within the clip, in order.
    pub(super) fn list(&self, axis: Axis, context: Place, clip: Clip, out: &mut Vec<Item>) {
        let (start, item) = (out.len(), |index: u32| self.nodes[index as usize].1);
        let is_open = |index: u32| self.numbers(index).close >= context.numbers.open;
        let last = |count: usize| count.checked_sub(1).map(|index| index as u32);
        // On a reverse axis only `[last()]` clips from the start, to one node.
        match self.share(axis, context) {
            Share::Stretch(range) => {
                let count = clip.count.min(range.len());
                let first = if clip.from_end {
                    range.end - count
                } else {
                    range.start
                };
                return out.extend(self.nodes[first..][..count].iter().map(|node| node.1));
            }
            Share::Ancestors(opened, closed) => {
                // The last tag before the context is its nearest ancestor's, or that of one's child.
                let nearest = match (last(opened), last(closed)) {
                    (Some(opened), Some(closed)) if !is_open(opened) => {
                        self.kin[self.closes[closed as usize].1 as usize].parent
                    }
                    (opened, _) => opened,
                };
                let kin = |index: u32| self.kin[index as usize];
                match clip.from_end {
                    true => {
                        let upward = core::iter::successors(nearest, |&it| kin(it).parent);
                        out.extend(upward.take(clip.count).map(item));
                    }
                    false => out.extend(nearest.map(|nearest| item(kin(nearest).top))),
                }
            }
            Share::Preceding(opened, _) if clip.from_end => {
                let closed = |index: Option<u32>| match index {
                    Some(index) if is_open(index) => self.kin[index as usize].previous,
                    index => index,
                };
                let backward =
                    core::iter::successors(closed(last(opened)), |it| closed(it.checked_sub(1)));
                out.extend(backward.take(clip.count).map(item));
            }
            Share::Preceding(opened, _) => {
                let spine = &self.nodes[..self.spine.min(opened)];
                let open = spine.partition_point(|it| it.0.numbers.close >= context.numbers.open);
                out.extend(spine.get(open).map(|node| node.1));
            }
        }
        out[start..].reverse();
    }
}
