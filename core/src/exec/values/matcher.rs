//! The kinds of test on a string.

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;

use memchr::memmem::Finder;

use super::Summary;
use super::chosen::Chosen;
use super::word_search::Overlap;
use crate::Result;
use crate::exec::RunContext;
use crate::exec::batch::{Contexts, Frame};
use crate::exec::scalar::Expression;
use crate::ids::IdRange;
use crate::image::range::{Bounds, KeyKind, MAX_STRING_KEY};
use crate::image::texts::Texts;
use crate::storage::Wanted;
use crate::text::WordQuery;
use crate::xpath::ast::Comparison;

/// Costs in about nanoseconds: of a probe, of an entry that it passes, and of scanning a row.
const PROBE_COST: f64 = 1000.0;
const ENTRY_COST: f64 = 20.0;
const PLAIN_ROW_COST: f64 = 6.0;
const DATE_ROW_COST: f64 = 40.0;
/// Fewer rows are split into words sooner than a word is looked up.
const FEWEST_ROWS_FOR_WORDS: f64 = 16.0;

pub(crate) enum Matcher {
    /// Both ends are included.
    Range(KeyKind, f64, f64),
    /// The same, for the number of characters.
    #[cfg(feature = "fast")]
    Length(f64, f64),
    Equal(String),
    /// The probing side of a hash join: some of these values compares so with the string.
    Join(Comparison, Box<Summary>),
    StartsWith(String),
    Between(String, String),
    Contains(Box<Finder<'static>>),
    /// Contains the needle, or may end in its beginning.
    RunsInto(Box<Finder<'static>>),
    Words(WordQuery),
    /// Anything else, in terms of [`Expression::Value`].
    Computed(Box<Expression>),
}

/// Marks the values that begin with `start`, and if `is_whole` also end there.
fn mark_starting(
    texts: &Texts,
    (start, is_whole): (&[u8], bool),
    chosen: Chosen<'_>,
    verdicts: &mut [bool],
) {
    // Values that differ at all mostly do so in the last eight bytes, which one step compares. The
    // last of a whole value is its NUL.
    let skipped = (start.len() + usize::from(is_whole)).saturating_sub(8);
    let fill = |(word, mask): (u64, u64), &byte| (word << 8 | u64::from(byte), mask << 8 | 0xff);
    let nul = (0, if is_whole { 0xff } else { 0 });
    let (word, mask) = start[skipped..].iter().rev().fold(nul, fill);
    chosen.fill(verdicts, |index| {
        let at = texts.start(index) + skipped;
        let tail = (texts.buffer.as_bytes().get(at..at + 8)).and_then(<[u8]>::first_chunk);
        tail.is_none_or(|&tail| u64::from_le_bytes(tail) & mask == word)
            && (texts.bytes(index).strip_prefix(start))
                .is_some_and(|rest| !is_whole || rest.is_empty())
    });
}

/// Whether `text` has from `low` to `high` characters. Its bytes mostly tell.
#[cfg(feature = "fast")]
fn has_length(text: &str, low: f64, high: f64) -> bool {
    let (mut counted, mut rest) = (0, text);
    loop {
        let (least, most) = (counted + rest.len().div_ceil(4), counted + rest.len());
        if (most as f64) < low || least as f64 > high {
            return false;
        }
        if low <= least as f64 && most as f64 <= high {
            return true;
        }
        let head;
        (head, rest) = rest.split_at(rest.floor_char_boundary(2048));
        counted += match head.is_ascii() {
            true => head.len(),
            false => crate::text::string_length(head),
        };
    }
}

impl Matcher {
    /// Roughly the work for one node. Equality counts less, since it leaves less for the rest.
    pub(crate) fn cost(&self) -> u32 {
        match self {
            Self::Equal(_) => 1,
            Self::Range(..) | Self::StartsWith(_) | Self::Between(..) => 2,
            #[cfg(feature = "fast")]
            Self::Length(..) => 4,
            Self::Join(..) | Self::Contains(_) | Self::RunsInto(_) => 4,
            Self::Words(_) | Self::Computed(_) => 20,
        }
    }

    pub(super) fn test(&mut self, cx: &mut RunContext<'_>, texts: &Texts) -> Result<Vec<bool>> {
        cx.trace.values_tested += (texts.len() + texts.buffer.len() / 16) as u64;
        if let Self::Computed(truth) = self {
            let frame = Frame::new(Contexts::Values(texts));
            return Ok(truth.evaluate(cx, &frame)?.into_booleans(texts.len()));
        }
        let all = IdRange::first(texts.len() as u32);
        let (values, mut verdicts) = (&all.to_vec(), alloc::vec![false; texts.len()]);
        if !all.is_empty() {
            let first = all.start;
            self.test_chosen(texts, Chosen { values, first }, &mut verdicts);
        }
        Ok(verdicts)
    }

    /// For any but [`Computed`](Self::Computed).
    pub(super) fn test_chosen(&self, texts: &Texts, chosen: Chosen<'_>, verdicts: &mut [bool]) {
        debug_assert!(!matches!(self, Self::Computed(_)));
        match self {
            Self::Equal(text) | Self::StartsWith(text) => {
                let is_whole = matches!(self, Self::Equal(_));
                mark_starting(texts, (text.as_bytes(), is_whole), chosen, verdicts)
            }
            Self::Contains(finder) | Self::RunsInto(finder) => {
                if let Self::RunsInto(_) = self {
                    let overlap = Overlap::new(finder.needle());
                    chosen.fill(verdicts, |index| {
                        overlap.is_possible(texts.bytes(index), true)
                    });
                }
                let bytes = texts.buffer.as_bytes();
                chosen.search(&texts.ends, 1, verdicts, |start, end| {
                    Some(start + finder.find(&bytes[start..end])?)
                });
            }
            // These cost far more than the branch, so they share one loop.
            other => chosen.fill(verdicts, |index| {
                let text = texts.get(index);
                match other {
                    Self::Range(kind, low, high) => (*low..=*high).contains(&kind.number(text)),
                    #[cfg(feature = "fast")]
                    Self::Length(low, high) => has_length(text, *low, *high),
                    Self::Join(comparison, others) => others.some(*comparison, text),
                    Self::Between(low, high) => low.as_str() <= text && text <= high.as_str(),
                    Self::Words(words) => cfg!(feature = "unicode") && words.matches(text),
                    _ => false,
                }
            }),
        }
    }

    /// What to ask an index, if one could do better than a scan of `scanned` rows.
    pub(super) fn for_index(&self, scanned: f64, mask: u64) -> Option<Wanted<'_>> {
        let strings = |low: &str, high: &str, after: &[u8]| {
            // Empty strings have no entries, and long ones are cut short.
            let is_exact = !low.is_empty() && low.len().max(high.len()) < MAX_STRING_KEY;
            let bounds = Bounds::Strings(low.as_bytes().into(), [high.as_bytes(), after].concat());
            is_exact.then_some((&KeyKind::String, bounds))
        };
        let (kind, bounds) = match self {
            Self::Words(words) if scanned >= FEWEST_ROWS_FOR_WORDS => {
                return Some(Wanted::Words(words));
            }
            _ if !cfg!(feature = "ranges") => return None,
            Self::Range(kind, low, high) => (kind, Bounds::Numbers(*low, *high)),
            Self::Equal(value) => strings(value, value, &[])?,
            // No UTF-8 has the byte 0xff.
            Self::StartsWith(start) => strings(start, start, &[0xff])?,
            Self::Between(low, high) => strings(low, high, &[])?,
            _ => return None,
        };
        let row_cost = match kind {
            KeyKind::Number | KeyKind::String => PLAIN_ROW_COST,
            KeyKind::Date | KeyKind::DateAs(_) => DATE_ROW_COST,
        };
        let saved = scanned * row_cost - PROBE_COST;
        (saved > 0.0).then(|| Wanted::Range {
            kind,
            bounds,
            mask,
            most_entries: (saved / ENTRY_COST) as u64,
        })
    }
}
