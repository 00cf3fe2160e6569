//! The node-set of each context, for expressions that need them apart.

use alloc::string::String;
use alloc::vec::Vec;
use core::ops::Range;

use super::order::partition;
use super::vector::Contexts;
use super::{Engine, Frame, Stream};
use crate::graph::{Item, Part, Set, Slot};
use crate::image::NONE;
use crate::image::schema::Role;
use crate::map::Map;
use crate::plan::{NodeSet, Operand, Path, Pick, Step};
use crate::sort::sort_keyed;
use crate::xpath::ast::Axis;
use crate::{Result, text};

/// Lists of nodes, end to end.
#[derive(Default)]
pub(super) struct Groups {
    pub items: Vec<Item>,
    pub ends: Vec<u32>,
}

impl Groups {
    pub(super) fn one(items: Vec<Item>) -> Self {
        let ends = alloc::vec![items.len() as u32];
        Self { items, ends }
    }

    fn each_context(frame: &Frame<'_>) -> Self {
        Self {
            items: (0..frame.len()).map(|index| frame.item(index)).collect(),
            ends: (1..=frame.len() as u32).collect(),
        }
    }

    fn append(&mut self, later: Self) {
        if self.ends.is_empty() {
            return *self = later;
        }
        self.ends
            .extend(later.ends.iter().map(|end| end + self.items.len() as u32));
        self.items.extend(later.items);
    }

    pub(super) fn range(&self, group: usize) -> Range<usize> {
        group
            .checked_sub(1)
            .map_or(0, |before| self.ends[before] as usize)..self.ends[group] as usize
    }

    pub(super) fn ranges(&self) -> impl Iterator<Item = Range<usize>> {
        let mut start = 0;
        self.ends
            .iter()
            .map(move |&end| core::mem::replace(&mut start, end as usize)..end as usize)
    }

    pub(super) fn close(&mut self) {
        self.ends.push(self.items.len() as u32);
    }

    /// Keeps, of each group, the items whose index `keeps` accepts, given the group's range.
    fn retain(&mut self, mut keeps: impl FnMut(usize, &Range<usize>) -> bool) {
        let (mut kept, mut start) = (0, 0);
        for end in &mut self.ends {
            let range = start..*end as usize;
            for index in range.clone() {
                self.items[kept] = self.items[index];
                kept += usize::from(keeps(index, &range));
            }
            (start, *end) = (range.end, kept as u32);
        }
        self.items.truncate(kept);
    }
}

impl Engine<'_> {
    pub(super) fn extend(&mut self, groups: &mut Groups, items: &[Item]) -> Result<()> {
        self.meter.charge(2 * size_of_val(items))?;
        groups.items.extend_from_slice(items);
        Ok(())
    }

    /// Each context's nodes, in document order.
    pub(super) fn groups(&mut self, nodes: &NodeSet, frame: &Frame<'_>) -> Result<Groups> {
        match nodes {
            // A stream never holds a node twice, however many ways lead to it.
            NodeSet::Path(_) | NodeSet::Union(_) if frame.len() == 1 => {
                self.first_nodes(nodes, frame, usize::MAX)
            }
            NodeSet::Known(_) => self.same_for_all(nodes, frame),
            NodeSet::Path(path) => self.path_groups(path, frame),
            NodeSet::Union(operands) => self.united(operands, frame),
            NodeSet::Filter(nodes, picks) => self.picked(nodes, picks, frame),
            NodeSet::ById(operand) => self.by_id(operand, frame),
        }
    }

    #[inline(never)]
    fn same_for_all(&mut self, nodes: &NodeSet, frame: &Frame<'_>) -> Result<Groups> {
        let (items, mut groups) = (
            self.first_nodes(nodes, frame, usize::MAX)?.items,
            Groups::default(),
        );
        for _ in 0..frame.len() {
            self.extend(&mut groups, &items)?;
            groups.close();
        }
        Ok(groups)
    }

    fn path_groups(&mut self, path: &Path, frame: &Frame<'_>) -> Result<Groups> {
        let mut groups = match &path.start {
            Some(start) => self.groups(start, frame)?,
            None => Groups::each_context(frame),
        };
        let used = self.meter.used;
        for step in &path.steps {
            self.advance(&mut groups, step)?;
            self.meter.used = used + size_of_val(&groups.items[..]);
        }
        Ok(groups)
    }

    #[inline(never)]
    fn united(&mut self, operands: &[NodeSet], frame: &Frame<'_>) -> Result<Groups> {
        let (mut each, mut groups) = (Vec::new(), Groups::default());
        for operand in operands {
            each.push(self.groups(operand, frame)?);
        }
        for context in 0..frame.len() {
            for operand in &each {
                self.extend(&mut groups, &operand.items[operand.range(context)])?;
            }
            groups.close();
        }
        self.normalize(&mut groups).map(|()| groups)
    }

    #[inline(never)]
    fn picked(&mut self, nodes: &NodeSet, picks: &[Pick], frame: &Frame<'_>) -> Result<Groups> {
        let mut groups = match picks.first() {
            Some(Pick::Positions(_, last)) if frame.len() == 1 => {
                self.first_nodes(nodes, frame, *last as usize)
            }
            _ => self.groups(nodes, frame),
        }?;
        self.pick(&mut groups, picks, false).map(|()| groups)
    }

    /// One group, with at least the first `count` nodes of the frame's first context.
    #[inline(never)]
    fn first_nodes(&mut self, nodes: &NodeSet, frame: &Frame<'_>, count: usize) -> Result<Groups> {
        let (mut stream, mut items) = (Stream::open(self, nodes, frame, true)?, Vec::new());
        while items.len() < count
            && let Some(batch) = stream.next(self, nodes.steps())?
        {
            self.meter
                .charge(2 * batch.rows.len() * size_of::<Item>())?;
            items.extend(batch.items(0..batch.rows.len()));
        }
        Ok(Groups::one(items))
    }

    /// Takes a step from every node of every group.
    fn advance(&mut self, groups: &mut Groups, step: &Step) -> Result<()> {
        self.meter.charge(40 * groups.items.len())?;
        let (lanes, places) = partition(&groups.items);
        let mut each = Groups::default();
        for (slot, rows) in &lanes {
            for rows in rows.chunks(self.batch) {
                each.append(self.expand(step, *slot, rows)?);
            }
        }
        let keeps_order = match step.axis {
            Axis::Itself | Axis::Attribute | Axis::Namespace => true,
            Axis::Child | Axis::Descendant | Axis::DescendantOrSelf if lanes.len() <= 1 => true,
            _ => groups.ranges().all(|range| range.len() <= 1),
        };
        self.replace_items(groups, each, &places)?;
        if keeps_order {
            Ok(())
        } else {
            self.normalize(groups)
        }
    }

    /// Puts in each item's place its group of `each`, as [`partition`] numbers them in `places`.
    #[inline(never)]
    fn replace_items(&mut self, groups: &mut Groups, each: Groups, places: &[u32]) -> Result<()> {
        if places.is_empty() {
            for end in &mut groups.ends {
                *end = end
                    .checked_sub(1)
                    .map_or(0, |last| each.ends[last as usize]);
            }
            groups.items = each.items;
            return Ok(());
        }
        for range in core::mem::take(groups).ranges() {
            for &place in &places[range] {
                self.extend(groups, &each.items[each.range(place as usize)])?;
            }
            groups.close();
        }
        Ok(())
    }

    /// Puts each group in document order, without repeats.
    #[inline(never)]
    pub(super) fn normalize(&mut self, groups: &mut Groups) -> Result<()> {
        if groups.ranges().all(|range| range.len() <= 1) {
            return Ok(());
        }
        self.meter.charge(64 * groups.items.len())?;
        let (lanes, places) = partition(&groups.items);
        if places.is_empty() {
            return Ok(());
        }
        let mut keys = Vec::new();
        match &lanes[..] {
            [(_, rows)] => keys.extend(rows.iter().map(|&row| (u64::from(row), 0))),
            _ => lanes
                .iter()
                .try_for_each(|(slot, rows)| self.order_keys(*slot, rows, &mut keys))?,
        }
        let mut keyed: Vec<(u64, u32)> = places
            .iter()
            .zip(0..)
            .map(|(&place, index)| (keys[place as usize].0, index))
            .collect();
        let mut sorted = Groups::default();
        for range in groups.ranges() {
            sort_keyed(&mut keyed[range.clone()]);
            let distinct = keyed[range].chunk_by(|a, b| a.0 == b.0);
            sorted
                .items
                .extend(distinct.map(|same| groups.items[same[0].1 as usize]));
            sorted.close();
        }
        *groups = sorted;
        Ok(())
    }

    /// Applies positional predicates. On a reverse axis, positions count from each group's end.
    pub(super) fn pick(
        &mut self,
        groups: &mut Groups,
        picks: &[Pick],
        is_reverse: bool,
    ) -> Result<()> {
        let position = |index: usize, range: &Range<usize>| {
            (if is_reverse {
                range.end - index
            } else {
                index + 1 - range.start
            }) as u32
        };
        for pick in picks {
            match pick {
                Pick::Positions(first, last) => {
                    groups.retain(|index, range| (*first..=*last).contains(&position(index, range)))
                }
                Pick::Last => {
                    groups.retain(|index, range| position(index, range) == range.len() as u32)
                }
                Pick::Where(id, calc) => {
                    self.meter.charge(9 * groups.items.len())?;
                    let mut places = Vec::with_capacity(groups.items.len());
                    for range in groups.ranges() {
                        places.extend(
                            range
                                .clone()
                                .map(|index| (position(index, &range), range.len() as u32)),
                        );
                    }
                    let mut verdicts = Vec::with_capacity(places.len());
                    self.in_slices(*id, places.len(), &mut |engine, slice| {
                        let frame = Frame {
                            contexts: Contexts::Items(&groups.items[slice.clone()]),
                            places: &places[slice],
                        };
                        verdicts.extend(engine.calc(calc, &frame)?.into_booleans(frame.len()));
                        Ok(())
                    })?;
                    groups.retain(|index, _| verdicts[index]);
                }
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn by_id(&mut self, operand: &Operand, frame: &Frame<'_>) -> Result<Groups> {
        let (lists, ranges): (_, Vec<Range<usize>>) = match operand {
            Operand::Nodes(nodes) => {
                let groups = self.groups(nodes, frame)?;
                (self.item_strings(&groups.items)?, groups.ranges().collect())
            }
            Operand::Scalar(calc) => {
                let lists = self.calc(calc, frame)?.into_strings().0;
                let own = |context: usize| context.min(lists.len() - 1);
                let ranges = (0..frame.len())
                    .map(|context| own(context)..own(context) + 1)
                    .collect();
                (lists, ranges)
            }
        };
        if self.ids.is_none() {
            self.ids = Some(self.read_ids()?);
        }
        let mut groups = Groups::default();
        for range in ranges {
            let is_space = |character| u8::try_from(character).is_ok_and(text::is_space);
            for id in range
                .flat_map(|index| lists.get(index).split(is_space))
                .filter(|id| !id.is_empty())
            {
                let found = self.ids.as_ref().and_then(|ids| ids.get(id).copied());
                self.extend(&mut groups, found.as_slice())?;
            }
            groups.close();
        }
        self.normalize(&mut groups).map(|()| groups)
    }

    /// The first element with each ID.
    fn read_ids(&mut self) -> Result<Map<String, Item>> {
        let mut attributes = Set::default();
        for (track, index) in self.schema.tracks.iter().zip(0..) {
            for column in track
                .columns
                .clone()
                .filter(|&column| self.schema.column(column).role == Role::IdAttribute)
            {
                attributes.add(
                    Slot::member(index).with(Part::Attribute(column)),
                    (0..track.rows).into(),
                );
            }
        }
        let (mut ids, mut stream) = (
            Map::<String, Item>::default(),
            Stream::of_set(attributes, true),
        );
        // An outer slice must not take this for the memory of its own rows.
        let ceiling = core::mem::replace(&mut self.meter.ceiling, usize::MAX);
        while let Some(mut lanes) = stream.next_lanes(self, &[])? {
            lanes
                .iter_mut()
                .try_for_each(|(slot, rows)| self.retain_present(*slot, rows))?;
            let batch = self.scoped(|engine| engine.in_document_order(lanes))?;
            let items: Vec<Item> = batch.items(0..batch.rows.len()).collect();
            self.in_slices(NONE, items.len(), &mut |engine, slice| {
                for (id, attribute) in engine
                    .item_strings(&items[slice.clone()])?
                    .iter()
                    .zip(&items[slice])
                {
                    let slot = attribute.slot.with(Part::Member);
                    if !ids.contains_key(id) {
                        ids.insert(id.into(), Item { slot, ..*attribute });
                    }
                    engine.meter.keep(id.len() + 96)?;
                }
                Ok(())
            })?;
        }
        self.meter.ceiling = ceiling;
        Ok(ids)
    }
}
