//! Groups nodes by the string value of a key.

use alloc::string::String;
use alloc::vec::Vec;

use super::{Batches, PerNode, Term};
use crate::Result;
use crate::exec::RunContext;
use crate::exec::scalar::Reduction;
use crate::graph::{Item, Set};
use crate::map::{Map, entry_bytes};
use crate::sync::Shared;

/// The nodes of each group, by its first.
pub(crate) struct Members(Map<Item, Shared<Set>>);

impl Members {
    pub(super) fn of(&self, first: Item) -> Option<&Shared<Set>> {
        self.0.get(&first)
    }
}

/// The first node of each group, in document order, and the groups.
pub(crate) fn group<'d>(
    cx: &mut RunContext<'d>,
    key: Term<'_>,
    batches: Batches<'_, 'd>,
) -> Result<(Vec<Item>, Members)> {
    let (mut key, mut numbers) = (
        PerNode::new(key, Reduction::String),
        Map::<String, usize>::default(),
    );
    let (mut firsts, mut sets, mut key_bytes) = (Vec::new(), Vec::<Set>::new(), 0);
    loop {
        let items = batches(cx)?;
        if items.is_empty() {
            break;
        }
        for (value, &item) in key.values(cx, &items)?.into_iter().zip(&items) {
            let value = value.into_string();
            let number = numbers.get(&value).copied().unwrap_or(sets.len());
            if number == sets.len() {
                let bytes = value.len() + entry_bytes::<String, usize>();
                key_bytes += bytes;
                let lasting = entry_bytes::<Item, Shared<Set>>() + 3 * size_of::<(Item, Set)>();
                cx.meter.keep(bytes + lasting)?;
                numbers.insert(value, number);
                firsts.push(item);
                sets.push(Set::default());
            }
            cx.meter.keep(sets[number].push(item))?;
        }
    }
    cx.meter.release(key_bytes);
    let mut members = Map::default();
    for (&first, set) in firsts.iter().zip(sets) {
        members.insert(first, Shared::new(set));
    }
    Ok((firsts, Members(members)))
}
