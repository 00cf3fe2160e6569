//! As much of a set of ranked values as it takes to compare with those below any rank.

use alloc::string::String;
use alloc::vec::Vec;

use super::calc::compare_numbers;
use crate::map::Map;
use crate::xpath::ast::Comparison;
use crate::{sort, text};

pub(super) struct RankedValues {
    comparison: Comparison,
    /// For `=` and `!=`, each value's least rank. `!=` needs only the first two values by rank.
    least_ranks: Map<String, f64>,
    /// For the others, ranks and numbers. Once finished, each passes more than all before it.
    records: Vec<(f64, f64)>,
}

impl RankedValues {
    pub(super) fn new(comparison: Comparison) -> Self {
        Self {
            comparison,
            least_ranks: Map::default(),
            records: Vec::new(),
        }
    }

    /// Gives the bytes that this took.
    pub(super) fn add(&mut self, value: &str, rank: f64) -> usize {
        if !self.comparison.is_equality() {
            let number = text::parse_number(value);
            self.records
                .extend((!number.is_nan()).then_some((rank, number)));
            return 3 * size_of::<(f64, f64)>();
        }
        if let Some(least) = self.least_ranks.get_mut(value) {
            *least = least.min(rank);
            return 0;
        }
        self.least_ranks.insert(value.into(), rank);
        value.len() + 4 * size_of::<(String, f64)>()
    }

    pub(super) fn finish(&mut self) {
        if self.comparison == Comparison::NotEqual {
            let mut all: Vec<_> = core::mem::take(&mut self.least_ranks).into_iter().collect();
            sort::sort_by(&mut all, |a, b| a.1.total_cmp(&b.1));
            self.least_ranks.extend(all.into_iter().take(2));
        }
        sort::sort_by(&mut self.records, |a, b| a.0.total_cmp(&b.0));
        let comparison = self.comparison;
        (self.records).dedup_by(|later, best| !compare_numbers(comparison, later.1, best.1));
    }

    /// Whether some value whose rank is below `bound` compares so with `other`.
    pub(super) fn some_below(&self, bound: f64, other: &str) -> bool {
        match self.comparison {
            Comparison::Equal => self
                .least_ranks
                .get(other)
                .is_some_and(|&rank| rank < bound),
            Comparison::NotEqual => {
                (self.least_ranks.iter()).any(|(value, &rank)| rank < bound && value != other)
            }
            _ => self.some_number_below(bound, text::parse_number(other)),
        }
    }

    /// The same for a number, where the comparison is not `=` or `!=`.
    pub(super) fn some_number_below(&self, bound: f64, other: f64) -> bool {
        let below = &self.records[..self.records.partition_point(|record| record.0 < bound)];
        (below.last()).is_some_and(|best| compare_numbers(self.comparison, best.1, other))
    }
}
