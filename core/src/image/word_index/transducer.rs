//! Checks an `fst` before that crate reads it. The crate trusts its bytes, and panics or loops on
//! bad ones, while a page's checksum does not show who wrote it.

use alloc::vec;

const HEADER: usize = 16;
const FOOTER: usize = 20;
const VERSION: u64 = 3;
/// A state with more transitions has a table from input bytes to them.
const MOST_WITHOUT_TABLE: usize = 32;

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

    /// The widths of a target and of an output. Sums of outputs this narrow cannot overflow.
    fn widths(&mut self) -> Option<(usize, usize)> {
        let both = self.byte()?;
        (both >> 4 <= 4 && both & 15 <= 4).then_some((both >> 4, both & 15))
    }
}

/// Whether every transition leads to an earlier state, and every path ends in a term.
pub(super) fn is_sound(fst: &[u8]) -> bool {
    check(fst).is_some()
}

fn check(fst: &[u8]) -> Option<()> {
    let (states, footer) = fst.split_at(fst.len().checked_sub(FOOTER)?);
    (states.len() > HEADER && number(&states[..8]) == VERSION).then_some(())?;
    (number(&footer[8..16]) == states.len() as u64 - 1).then_some(())?;
    let mut awaited = vec![false; states.len()];
    let mut rest = Backwards(states);
    while rest.0.len() > HEADER {
        awaited[rest.0.len() - 1] = false;
        let state = rest.byte()?;
        let (targets, width): (&[u8], usize) = match state >> 6 {
            3 => {
                rest.take(usize::from(state & 63 == 0))?;
                (&[1], 1)
            }
            2 => {
                rest.take(usize::from(state & 63 == 0))?;
                let (width, output) = rest.widths().filter(|widths| widths.0 > 0)?;
                let target = rest.take(width)?;
                rest.take(output)?;
                (target, width)
            }
            is_final => {
                let count = match state & 63 {
                    0 => Some(rest.byte()?).map(|count| if count == 1 { 256 } else { count })?,
                    count => count,
                };
                let (width, output) = rest.widths()?;
                (if count == 0 { is_final == 1 } else { width > 0 }).then_some(())?;
                rest.take(if count > MOST_WITHOUT_TABLE { 256 } else { 0 })?;
                rest.take(count)?;
                let targets = rest.take(count * width)?;
                rest.take((count + is_final) * output)?;
                (targets, width.max(1))
            }
        };
        for distance in targets
            .chunks(width)
            .map(number)
            .filter(|&distance| distance > 0)
        {
            let target = rest.0.len().checked_sub(usize::try_from(distance).ok()?)?;
            awaited[target] = true;
        }
    }
    (!awaited.contains(&true)).then_some(())
}
