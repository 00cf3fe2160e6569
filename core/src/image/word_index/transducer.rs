//! Reads a map that the `fst` crate wrote. That crate needs `std`, and panics or loops on bad bytes,
//! while a page's checksum does not show who wrote it.

use alloc::vec::Vec;

use crate::image::MAX_BLOCK_ROWS;
use crate::image::wire::ensure;
use crate::{Error, Result};

const HEADER: usize = 16;
const FOOTER: usize = 20;
const VERSION: u64 = 3;
/// A state with more transitions has a table from input bytes to them.
const MOST_WITHOUT_TABLE: usize = 32;
/// The input bytes that a state with one transition names in its own byte, from 1 up.
const COMMON_INPUTS: &[u8; 63] = b"te/oasripcnw.hlm-du012g=:bf3y5&_4v9678k%?xCDASFIBEjPTzRNM+LOqHG";
/// The address of the state that is final and has no transitions.
const END: usize = 0;

fn number(bytes: &[u8]) -> u64 {
    (bytes.iter().rev()).fold(0, |number, &byte| number << 8 | u64::from(byte))
}

/// States are written backwards: the last byte says what comes before it.
struct Backwards<'a>(&'a [u8]);

impl<'a> Backwards<'a> {
    fn take(&mut self, count: usize) -> Option<&'a [u8]> {
        let (rest, taken) = self.0.split_at(self.0.len().checked_sub(count)?);
        self.0 = rest;
        (rest.len() >= HEADER).then_some(taken)
    }

    fn byte(&mut self) -> Option<usize> {
        self.take(1).map(|taken| taken[0].into())
    }

    /// The widths of a target and of an output.
    fn widths(&mut self) -> Option<(usize, usize)> {
        self.byte().map(|both| (both >> 4, both & 15))
    }
}

/// Its lists have the greatest input first.
#[derive(Default)]
struct State<'a> {
    /// Where its bytes start. Targets are distances back from there, so no path has a loop.
    start: usize,
    inputs: &'a [u8],
    targets: &'a [u8],
    outputs: &'a [u8],
    /// The last part of a term's value, if one ends here.
    ending: Option<u64>,
}

impl<'a> State<'a> {
    fn read(states: &'a [u8], address: usize) -> Option<Self> {
        let mut state = Self::default();
        if address == END {
            state.ending = Some(0);
            return Some(state);
        }
        let mut rest = Backwards(states.get(..=address)?);
        let first = rest.byte()?;
        let (kind, low) = (first >> 6, first & 63);
        let (width, output);
        if kind >= 2 {
            state.inputs = match low {
                0 => rest.take(1)?,
                common => &COMMON_INPUTS[common - 1..common],
            };
            (width, output) = if kind == 2 { rest.widths()? } else { (0, 0) };
        } else {
            let count = match low {
                0 => Some(rest.byte()?).map(|count| if count == 1 { 256 } else { count })?,
                count => count,
            };
            (width, output) = rest.widths()?;
            rest.take(if count > MOST_WITHOUT_TABLE { 256 } else { 0 })?;
            state.inputs = rest.take(count)?;
        }
        state.targets = match kind {
            3 => &[1],
            _ => rest.take(state.inputs.len() * width)?,
        };
        state.outputs = rest.take(state.inputs.len() * output)?;
        if kind == 1 {
            state.ending = Some(number(rest.take(output)?));
        }
        state.start = rest.0.len();
        // Every path ends in a term, so counting the terms bounds a walk.
        (kind == 1 || !state.inputs.is_empty()).then_some(state)
    }

    /// The address and the output of a transition.
    fn follow(&self, index: usize) -> Option<(usize, u64)> {
        let field = |list: &[u8]| {
            let width = list.len() / self.inputs.len();
            number(&list[index * width..][..width])
        };
        let address = match usize::try_from(field(self.targets)).ok()? {
            0 => END,
            distance => self.start.checked_sub(distance)?,
        };
        Some((address, field(self.outputs)))
    }
}

/// A state on the way to the current term.
struct Fork {
    address: usize,
    /// The transitions that are still to be taken.
    left: usize,
    value: u64,
    length: usize,
    matched: usize,
}

/// How far a match has come after the last byte of a term's start, given how far it had before.
type Step<'s> = &'s dyn Fn(usize, &[u8]) -> Option<usize>;

/// Visits in order each term along which `step` gets from 0 to `goal`, with its value.
pub(super) fn search(
    fst: &[u8],
    goal: usize,
    step: Step<'_>,
    visit: &mut dyn FnMut(&[u8], u64) -> Result<()>,
) -> Result<()> {
    const UNSOUND: &str = "a term dictionary is unsound";
    let unsound = || Error::damaged(UNSOUND);
    let is_known = fst.len() > HEADER + FOOTER && number(&fst[..8]) == VERSION;
    ensure(is_known, UNSOUND)?;
    let (states, footer) = fst.split_at(fst.len() - FOOTER);
    let read = |address| State::read(states, address).ok_or_else(unsound);

    let address = number(&footer[8..16]) as usize;
    let mut forks = alloc::vec![Fork {
        address,
        left: read(address)?.inputs.len(),
        value: 0,
        length: 0,
        matched: 0,
    }];
    // Each term that is reached, and each branch that is left out, is at least one of the page's.
    let (mut spelled, mut terms) = (Vec::new(), 0);
    while let Some(mut fork) = forks.pop() {
        let state = read(fork.address)?;
        let mut taken = None;
        while taken.is_none() && fork.left > 0 {
            fork.left -= 1;
            spelled.truncate(fork.length);
            spelled.push(state.inputs[fork.left]);
            taken = step(fork.matched, &spelled);
            terms += usize::from(taken.is_none());
        }
        ensure(terms <= MAX_BLOCK_ROWS, UNSOUND)?;
        let Some(matched) = taken else { continue };
        let (address, output) = state.follow(fork.left).ok_or_else(unsound)?;
        let (target, value) = (read(address)?, fork.value.wrapping_add(output));
        terms += usize::from(target.ending.is_some());
        if let Some(ending) = target.ending.filter(|_| matched == goal) {
            visit(&spelled, value.wrapping_add(ending))?;
        }
        forks.extend((fork.left > 0).then_some(fork));
        forks.push(Fork {
            address,
            left: target.inputs.len(),
            value,
            length: spelled.len(),
            matched,
        });
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use alloc::collections::BTreeMap;

    fn found(fst: &[u8], term: &[u8], is_prefix: bool) -> Result<Vec<(Vec<u8>, u64)>> {
        let mut found = Vec::new();
        let step = |matched: usize, spelled: &[u8]| match term.get(matched) {
            Some(wanted) => (spelled.last() == Some(wanted)).then_some(matched + 1),
            None => is_prefix.then_some(matched),
        };
        search(fst, term.len(), &step, &mut |term, value| {
            found.push((term.to_vec(), value));
            ensure(found.len() <= 5000, "too many terms")
        })?;
        Ok(found)
    }

    #[test]
    fn it_finds_what_the_crate_wrote_and_survives_damage() {
        let mut rng = fastrand::Rng::with_seed(9);
        for (count, greatest) in [(1, 255), (40, 2), (300, 40), (300, 127), (3000, 255)] {
            let entry = |_| {
                let term = (0..rng.usize(1..7)).map(|_| rng.u8(..=greatest)).collect();
                (term, rng.u64(..) >> rng.u32(..64))
            };
            let terms: BTreeMap<Vec<u8>, u64> = (0..count).map(entry).collect();
            let pairs = terms.iter().map(|(term, &value)| (term, value));
            let fst = fst::raw::Fst::from_iter_map(pairs).unwrap().to_vec();
            for term in terms.keys().step_by(count / 100 + 1) {
                let start = &term[..rng.usize(..=term.len())];
                let mut expected: Vec<_> = terms.clone().into_iter().collect();
                expected.retain(|entry| entry.0.starts_with(start));
                assert_eq!(found(&fst, start, true).unwrap(), expected);
                expected.retain(|entry| entry.0 == start);
                assert_eq!(found(&fst, start, false).unwrap(), expected);

                let mut damaged = fst.clone();
                damaged[rng.usize(..fst.len())] = rng.u8(..);
                if let Err(error) = found(&damaged, b"", true) {
                    assert_eq!(error.kind(), crate::ErrorKind::Damaged);
                }
            }
        }
    }
}
