//! The string values of nodes.

use alloc::vec;
use alloc::vec::Vec;

use super::fetch::{Arena, Assembly, Piece};
use super::join::{self, Join};
use super::positions::Positions;
use super::{Engine, Stream, rows};
use crate::graph::{self, NodeKind, Part, Set, Slot, XML_NAMESPACE};
use crate::image::NONE;
use crate::image::extent::Span;
use crate::image::texts::Texts;
use crate::plan::Id;
use crate::sync::Shared;
use crate::xpath::ast::Axis;
use crate::{Result, text};

/// Keys the text slots below a track among the targets of steps.
const TEXT_BELOW: Id = Id::MAX;

impl Engine<'_> {
    /// The string value of each of `rows`, which rise.
    pub(crate) fn strings(&mut self, slot: Slot, rows: &[u32]) -> Result<Texts> {
        match slot.part {
            Part::Namespace(declaration) => self.namespace_uris(slot, declaration, rows),
            _ if slot.is_leaf(self.schema) => self.texts_of(&self.image.gather(
                slot.track,
                slot.column(self.schema),
                rows,
            )?),
            _ => self.descendant_texts(slot, rows),
        }
    }

    /// Visits the string values in any order, and maybe only once where they repeat. `visit` gives the
    /// bytes that it kept.
    pub(super) fn each_distinct_string(
        &mut self,
        id: Id,
        set: Set,
        visit: &mut dyn FnMut(&str) -> usize,
    ) -> Result<()> {
        // Values in the order of their numbers decode each block once, wherever the nodes point.
        let most = (self.meter.room() / 256).min(1 << 18);
        let (mut stream, mut values) = (Stream::of_set(set, false), Vec::new());
        let mut visit_all = |engine: &mut Self, slot: Option<Slot>, numbers: &[u32]| {
            engine.in_slices(id, numbers.len(), &mut |engine, slice| {
                let strings = match slot {
                    Some(slot) => engine.strings(slot, &numbers[slice])?,
                    None => engine.texts_of(&numbers[slice])?,
                };
                (strings.iter()).try_for_each(|value| engine.meter.keep(visit(value)))
            })
        };
        loop {
            let batch = stream.next_lanes(self, &[])?;
            for (slot, rows) in batch.iter().flatten() {
                let has_column =
                    !matches!(slot.part, Part::Namespace(_)) && slot.is_leaf(self.schema);
                if cfg!(feature = "std") && has_column {
                    values.extend(
                        self.image
                            .gather(slot.track, slot.column(self.schema), rows)?,
                    );
                } else {
                    visit_all(self, Some(*slot), rows)?;
                }
            }
            if cfg!(feature = "std") && (batch.is_none() || values.len() >= most) {
                let has_empty = values.contains(&NONE);
                rows::retain_by(&mut values, |value| value != NONE);
                rows::sort(&mut values);
                values.extend(has_empty.then_some(NONE));
                visit_all(self, None, &values)?;
                values.clear();
            }
            if batch.is_none() {
                return Ok(());
            }
        }
    }

    pub(super) fn numbers(&mut self, slot: Slot, rows: &[u32]) -> Result<Vec<f64>> {
        if slot.is_leaf(self.schema) {
            return self.numbers_of(&self.image.gather(
                slot.track,
                slot.column(self.schema),
                rows,
            )?);
        }
        Ok(self
            .strings(slot, rows)?
            .iter()
            .map(text::parse_number)
            .collect())
    }

    /// What the nearest declaration binds the prefix to; empty if there is none.
    fn namespace_uris(&mut self, slot: Slot, declaration: u32, rows: &[u32]) -> Result<Texts> {
        if declaration == NONE {
            self.meter.charge(rows.len() * 48)?;
            let mut uris = Texts::default();
            rows.iter().for_each(|_| uris.push(XML_NAMESPACE));
            return Ok(uris);
        }
        let (schema, element) = (self.schema, slot.with(Part::Member));
        let (mut values, mut depths) = (vec![NONE; rows.len()], vec![0; rows.len()]);
        let mut up = Join::each(Axis::AncestorOrSelf, element, rows);
        for holder in graph::reach(schema, Axis::AncestorOrSelf, &[element], &|_| true) {
            let mut columns = schema.named_columns(holder.track);
            let Some(column) = columns.find(|&column| schema.column(column).name == declaration)
            else {
                continue;
            };
            let matches = up.matches(self, holder)?;
            let mut positions = Positions::new(self.image, holder);
            for sharing in matches.chunk_by(|a, b| a.rows == b.rows) {
                let row = sharing[0].rows.start;
                let value = self.image.gather(holder.track, Some(column), &[row])?[0];
                let depth = positions.span(row)?.open;
                for context in sharing.iter().map(|found| found.context as usize) {
                    if value != NONE && depth > depths[context] {
                        (values[context], depths[context]) = (value, depth);
                    }
                }
            }
        }
        self.texts_of(&values)
    }

    fn text_slots_below(&mut self, slot: Slot) -> Result<Shared<[Slot]>> {
        if let Some(known) = self.scratch.targets.get(&(TEXT_BELOW, slot)) {
            return Ok(known.clone());
        }
        let is_text = |slot: Slot| slot.kind(self.schema) == NodeKind::Text;
        let slots: Shared<[Slot]> =
            graph::reach(self.schema, Axis::Descendant, &[slot], &is_text).into();
        self.grow_scratch(size_of_val(&*slots))?;
        self.scratch
            .targets
            .insert((TEXT_BELOW, slot), slots.clone());
        Ok(slots)
    }

    /// Works through the elements' tags a window at a time. At most one text lies before each tag,
    /// so putting each in its tag's cell sorts them.
    fn descendant_texts(&mut self, slot: Slot, rows: &[u32]) -> Result<Texts> {
        let slots = self.text_slots_below(slot)?;
        let spans = Positions::new(self.image, slot).spans(rows)?;
        let most_tags = (4 * self.batch).max(slots.len()) as u32;
        let mut assembly = Assembly::default();
        let (mut windows, mut tags) = (Vec::new(), 0);
        for (index, span) in spans.iter().enumerate() {
            let mut open = span.open;
            while open < span.close {
                let close = span.close.min(open.saturating_add(4 * (most_tags - tags)));
                // The level's place says whether this is the element's last window.
                let level = u32::from(close == span.close);
                windows.push(Span { open, close, level });
                tags += (close - open) / 4;
                open = close;
                if tags == most_tags || (index + 1 == spans.len() && open == span.close) {
                    let bytes =
                        self.scoped(|engine| engine.assemble(&slots, &windows, &mut assembly))?;
                    self.meter.charge(bytes)?;
                    windows.clear();
                    tags = 0;
                }
            }
        }
        assembly.finish()
    }

    /// Gives the bytes that it appended.
    fn assemble(
        &mut self,
        slots: &[Slot],
        windows: &[Span],
        assembly: &mut Assembly,
    ) -> Result<usize> {
        self.check_cancel()?;
        let (mut bases, mut tags) = (Vec::with_capacity(windows.len()), 0u32);
        for window in windows {
            bases.push(tags);
            tags += (window.close - window.open) / 4;
        }
        self.meter.charge(tags as usize * 20)?;
        let (mut cells, mut arena) = (vec![Piece::default(); tags as usize], Arena::default());
        for &slot in slots {
            let mut positions = Positions::new(self.image, slot);
            let (mut rows, mut shifts) = (Vec::new(), Vec::new());
            for found in join::downward(windows, &mut positions)? {
                let context = found.context as usize;
                rows.extend(found.rows);
                shifts.resize(
                    rows.len(),
                    (4 * bases[context]).wrapping_sub(windows[context].open),
                );
            }
            let mut places = positions.opens(&rows)?;
            for (place, shift) in places.iter_mut().zip(shifts) {
                *place = place.wrapping_add(shift) / 4;
            }
            if rows.is_empty() {
                continue;
            }
            self.trace.entries_joined += rows.len() as u64;
            let values = self
                .image
                .gather(slot.track, slot.column(self.schema), &rows)?;
            for (piece, &place) in self.fetch(&values, &mut arena)?.into_iter().zip(&places) {
                if let Some(cell) = cells.get_mut(place as usize) {
                    *cell = piece;
                }
            }
        }
        let bytes = cells
            .iter()
            .fold(0usize, |sum, piece| sum.saturating_add(piece.len()));
        assembly.reserve(self, bytes, windows.len())?;
        let mut cells = cells.into_iter();
        for window in windows {
            for piece in cells
                .by_ref()
                .take((window.close - window.open) as usize / 4)
            {
                assembly.append(arena.get(piece));
            }
            if window.level == 1 {
                assembly.close();
            }
        }
        Ok(bytes)
    }
}
