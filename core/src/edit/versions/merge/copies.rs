//! Gives stretches of the old version in any order.
//!
//! A walk costs much to begin, and a stretch may be one small element. So the next many stretches are
//! read ahead in the old version's order, with one walk for those that lie near each other.

use alloc::vec::Vec;
use core::ops::Range;

use super::plan::Splice;
use crate::Result;
use crate::edit::replay::Event;
use crate::edit::versions::fits;
use crate::edit::versions::tokens::walk_events;
use crate::exec::RunContext;
use crate::ids::{IdRange, Pos};
use crate::image::texts::Texts;
use crate::sort::sort_keyed;
use crate::xml::Name;

/// Walking over this many positions costs about what it does to begin a walk.
const NEAR: u32 = 256 * Pos::PER_TAG;
const FEWEST_POSITIONS: u32 = 16 * Pos::PER_TAG;
/// What reading ahead aims to hold.
const BYTES_AHEAD: usize = 1 << 20;

#[derive(Clone, Copy)]
enum Kind {
    Start,
    Attribute { is_id: bool },
    End,
    Text,
    Comment,
    Instruction,
}

/// Each event is a kind and the index of its first string.
#[derive(Default)]
struct Recording {
    events: Vec<(Kind, u32)>,
    strings: Texts,
}

impl Recording {
    fn push(&mut self, event: Event<'_>) {
        let mut push = |kind, strings: &[&str]| {
            self.events.push((kind, self.strings.len() as u32));
            strings.iter().for_each(|text| self.strings.push(text));
        };
        match event {
            Event::Start(name) => push(Kind::Start, &[name.qualified, name.uri]),
            Event::Attribute { name, value, is_id } => push(
                Kind::Attribute { is_id },
                &[name.qualified, name.uri, value],
            ),
            Event::End => push(Kind::End, &[]),
            Event::Text(text) => push(Kind::Text, &[text]),
            Event::Comment(text) => push(Kind::Comment, &[text]),
            Event::Instruction { target, data } => push(Kind::Instruction, &[target, data]),
        }
    }

    #[inline]
    fn get(&self, index: usize) -> Event<'_> {
        let (kind, first) = self.events[index];
        let string = |index| self.strings.get(first as usize + index);
        let name = || Name {
            qualified: string(0),
            uri: string(1),
        };
        match kind {
            Kind::Start => Event::Start(name()),
            Kind::Attribute { is_id } => {
                let (name, value) = (name(), string(2));
                Event::Attribute { name, value, is_id }
            }
            Kind::End => Event::End,
            Kind::Text => Event::Text(string(0)),
            Kind::Comment => Event::Comment(string(0)),
            Kind::Instruction => Event::Instruction {
                target: string(0),
                data: string(1),
            },
        }
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.events[..]) + self.strings.heap_bytes()
    }
}

pub(super) struct Copies<'c, 'd> {
    cx: &'c mut RunContext<'d>,
    /// What is not read yet: the rest of one stretch, and those of the later splices.
    rest: IdRange<Pos>,
    later: &'c [Splice],
    recording: Recording,
    /// The parts that are read and not given, from the last back: each one's end, and its events.
    ready: Vec<(Pos, Range<usize>)>,
    /// How many positions to read ahead.
    reach: u32,
}

impl<'c, 'd> Copies<'c, 'd> {
    pub(super) fn new(cx: &'c mut RunContext<'d>, splices: &'c [Splice]) -> Self {
        Self {
            cx,
            rest: IdRange::default(),
            later: splices,
            recording: Recording::default(),
            ready: Vec::new(),
            reach: FEWEST_POSITIONS,
        }
    }

    /// `stretch` is that of the next splice.
    pub(super) fn give(
        &mut self,
        stretch: IdRange<Pos>,
        mut visit: impl FnMut(Event<'_>) -> Result<()>,
    ) -> Result<()> {
        let mut is_done = stretch.is_empty();
        while !is_done {
            if self.ready.is_empty() {
                self.read_ahead()?;
            }
            let (end, mut events) = self.ready.pop().unwrap_or((stretch.end, 0..0));
            events.try_for_each(|index| visit(self.recording.get(index)))?;
            is_done = end == stretch.end;
        }
        Ok(())
    }

    fn next_parts(&mut self) -> Vec<IdRange<Pos>> {
        let (mut parts, mut left) = (Vec::new(), self.reach);
        while left > 0 {
            if self.rest.is_empty() {
                let Some(next) = self.later.split_off_first() else {
                    break;
                };
                self.rest = next.copied;
                continue;
            }
            let end = self.rest.end.min(self.rest.start + left);
            parts.push(IdRange::new(self.rest.start, end));
            (left, self.rest.start) = (left - (end - self.rest.start), end);
        }
        parts
    }

    fn read_ahead(&mut self) -> Result<()> {
        let parts = self.next_parts();
        let mut order: Vec<_> = parts.iter().map(|it| it.start.0.into()).zip(0..).collect();
        sort_keyed(&mut order);
        let part = |entry: &(u64, u32)| parts[entry.1 as usize];
        self.ready = parts.iter().map(|it| (it.end, 0..0)).collect();
        self.recording = Recording::default();
        let room = self.cx.meter.room();
        for mut near in order.chunk_by(|a, b| part(b).start <= part(a).end + NEAR) {
            let within = IdRange::new(part(&near[0]).start, part(&near[near.len() - 1]).end);
            walk_events(self.cx, within, &mut |place, event| {
                while near.len() > 1 && part(&near[0]).end <= place.at {
                    near = &near[1..];
                }
                if !part(&near[0]).contains(place.at) {
                    return Ok(());
                }
                let events = &mut self.ready[near[0].1 as usize].1;
                let next = self.recording.events.len();
                *events = next - events.len()..next + 1;
                self.recording.push(event);
                fits(self.recording.bytes(), room)
            })?;
        }
        self.ready.reverse();
        let per_position = self.recording.bytes() / self.reach as usize + 1;
        let fitting = (BYTES_AHEAD.min(room / 4) / per_position) as u32;
        self.reach = fitting.clamp(FEWEST_POSITIONS, 4 * self.reach);
        Ok(())
    }
}
