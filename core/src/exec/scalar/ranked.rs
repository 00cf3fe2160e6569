//! As much of a set of ranked values as it takes to compare with those below any rank.

use alloc::string::String;
use alloc::vec::Vec;

use super::compare;
use crate::exec::values::number_key;
use crate::map::{Map, entry_bytes};
use crate::xpath::ast::Comparison;
use crate::{sort, text};

pub(super) struct RankedValues {
    comparison: Comparison,
    is_numeric: bool,
    /// For `=` and `!=`, each value's least rank. `!=` needs only the first two values by rank.
    strings: Map<String, f64>,
    numbers: Map<u64, f64>,
    /// For the others, ranks and numbers. Once finished, each passes more than all before it.
    records: Vec<(f64, f64)>,
}

fn keep_first_two<K: Ord + core::hash::Hash>(least_ranks: &mut Map<K, f64>) {
    let mut all: Vec<_> = core::mem::take(least_ranks).into_iter().collect();
    sort::sort_by(&mut all, |a, b| a.1.total_cmp(&b.1));
    least_ranks.extend(all.into_iter().take(2));
}

impl RankedValues {
    pub(super) fn new(comparison: Comparison, is_numeric: bool) -> Self {
        Self {
            comparison,
            is_numeric,
            strings: Map::default(),
            numbers: Map::default(),
            records: Vec::new(),
        }
    }

    /// Gives the bytes that this took.
    pub(super) fn add(&mut self, value: &str, rank: f64) -> usize {
        let number = || text::parse_number(value);
        if !self.comparison.is_equality() {
            let number = number();
            (self.records).extend((!number.is_nan()).then_some((rank, number)));
            // The list may be twice its length, and is sorted through a list of indexes.
            return size_of::<([(f64, f64); 2], usize)>();
        }
        let known = match self.is_numeric {
            true => self.numbers.get_mut(&number_key(number())),
            false => self.strings.get_mut(value),
        };
        if let Some(least) = known {
            *least = least.min(rank);
            0
        } else if self.is_numeric {
            self.numbers.insert(number_key(number()), rank);
            entry_bytes::<u64, f64>()
        } else {
            self.strings.insert(value.into(), rank);
            value.len() + entry_bytes::<String, f64>()
        }
    }

    pub(super) fn finish(&mut self) {
        if self.comparison == Comparison::NotEqual {
            keep_first_two(&mut self.strings);
            keep_first_two(&mut self.numbers);
        }
        sort::sort_by(&mut self.records, |a, b| a.0.total_cmp(&b.0));
        let comparison = self.comparison;
        (self.records).dedup_by(|later, best| !compare::numbers(comparison, later.1, best.1));
    }

    /// Whether some value whose rank is below `bound` compares so with `other`.
    pub(super) fn some_below(&self, bound: f64, other: &str) -> bool {
        match self.comparison {
            _ if self.is_numeric => self.some_number_below(bound, text::parse_number(other)),
            Comparison::Equal => self.strings.get(other).is_some_and(|&rank| rank < bound),
            _ => (self.strings.iter()).any(|(value, &rank)| rank < bound && value != other),
        }
    }

    pub(super) fn some_number_below(&self, bound: f64, other: f64) -> bool {
        match self.comparison {
            Comparison::Equal => {
                let least = self.numbers.get(&number_key(other));
                !other.is_nan() && least.is_some_and(|&rank| rank < bound)
            }
            Comparison::NotEqual => (self.numbers.iter())
                .any(|(&bits, &rank)| rank < bound && f64::from_bits(bits) != other),
            comparison => {
                let below = self.records.partition_point(|record| record.0 < bound);
                (self.records[..below].last())
                    .is_some_and(|best| compare::numbers(comparison, best.1, other))
            }
        }
    }
}

#[test]
fn it_agrees_with_comparing_every_value() {
    use Comparison::*;
    let (mut rng, spellings) = (
        fastrand::Rng::with_seed(8),
        ["1", "1.0", "-0", "0", "2", "x", ""],
    );
    for comparison in [Equal, NotEqual, Less, LessOrEqual, Greater, GreaterOrEqual].repeat(200) {
        let is_numeric = !comparison.is_equality() || rng.bool();
        let mut any = || (rng.choice(spellings).unwrap(), f64::from(rng.u8(..6)));
        let (values, (other, bound)) = ([any(), any(), any(), any()], any());
        let mut ranked = RankedValues::new(comparison, is_numeric);
        values
            .iter()
            .for_each(|&(value, rank)| _ = ranked.add(value, rank));
        ranked.finish();
        let holds = |value: &str| match is_numeric {
            true => compare::numbers(
                comparison,
                text::parse_number(value),
                text::parse_number(other),
            ),
            false => (value == other) == (comparison == Equal),
        };
        let expected = values
            .iter()
            .any(|&(value, rank)| rank < bound && holds(value));
        assert_eq!(
            ranked.some_below(bound, other),
            expected,
            "{values:?} {comparison:?} {other}"
        );
    }
}
