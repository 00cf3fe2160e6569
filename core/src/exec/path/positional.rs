//! Predicates that see the nodes of one context in order.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::ops::Range;

use crate::Result;
use crate::exec::RunContext;
use crate::exec::batch::{Contexts, Frame, Groups};
use crate::exec::run::Slices;
use crate::exec::scalar::Expression;

pub(crate) enum Positional {
    /// Positions from the first to the second, counted from 1.
    Range(u32, u32),
    Last,
    Where(Box<Expression>, Slices),
}

impl Positional {
    /// On a reverse axis, positions count from each group's end.
    pub(crate) fn apply(
        &mut self,
        cx: &mut RunContext<'_>,
        groups: &mut Groups,
        is_reverse: bool,
    ) -> Result<()> {
        let position = |index: usize, group: &Range<usize>| match is_reverse {
            true => (group.end - index) as u32,
            false => (index + 1 - group.start) as u32,
        };
        match self {
            Self::Range(first, last) => {
                groups.retain(|index, group| (*first..=*last).contains(&position(index, group)));
            }
            Self::Last => {
                groups.retain(|index, group| position(index, group) == group.len() as u32)
            }
            Self::Where(predicate, slices) => {
                let count = groups.items.len();
                cx.meter
                    .charge(count * (size_of::<(u32, u32)>() + size_of::<bool>()))?;
                let mut places = Vec::with_capacity(count);
                for group in groups.ranges() {
                    let place = |index| (position(index, &group), group.len() as u32);
                    places.extend(group.clone().map(place));
                }
                let mut verdicts = Vec::with_capacity(count);
                slices.run(cx, count, &mut |cx, slice| {
                    let frame = Frame {
                        contexts: Contexts::Items(&groups.items[slice.clone()]),
                        places: &places[slice],
                    };
                    verdicts.extend(predicate.evaluate(cx, &frame)?.into_booleans(frame.len()));
                    Ok(())
                })?;
                groups.retain(|index, _| verdicts[index]);
            }
        }
        Ok(())
    }
}
