//! The totals of some ranked numbers, for those below any rank.

use alloc::vec::Vec;

use crate::sort;

/// Whole numbers add up alike in any order while their sizes total less than this.
const EXACT: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;

pub(super) struct RunningTotals {
    /// Each number's rank and itself, by rank.
    numbers: Vec<(f64, f64)>,
    /// The total up to each, unless that would round otherwise than a sum in document order.
    totals: Option<Vec<f64>>,
}

impl RunningTotals {
    /// The list may be twice its length, and is sorted through a list of indexes.
    pub(super) const BYTES_PER_NUMBER: usize = size_of::<([(f64, f64); 2], usize)>();

    /// `numbers` are in document order. Unless they are whole, their ranks rise, or fall if `is_falling`.
    pub(super) fn new(mut numbers: Vec<(f64, f64)>, is_falling: bool) -> Self {
        if is_falling {
            numbers.reverse();
        }
        sort::sort_by(&mut numbers, |a, b| a.0.total_cmp(&b.0));
        let values = || numbers.iter().map(|number| number.1);
        let finite = || values().filter(|value| value.is_finite());
        let is_exact = finite().all(|value| value == libm::floor(value))
            && finite().map(f64::abs).sum::<f64>() < EXACT;
        let add = |total: &mut f64, value| {
            *total += value;
            Some(*total)
        };
        let totals = (is_exact || !is_falling).then(|| values().scan(0.0, add).collect());
        Self { numbers, totals }
    }

    pub(super) fn below(&self, bound: f64) -> f64 {
        let count = self.numbers.partition_point(|number| number.0 < bound);
        match &self.totals {
            Some(totals) => totals[..count].last().copied().unwrap_or(0.0),
            None => (self.numbers[..count].iter()).rfold(0.0, |sum, number| sum + number.1),
        }
    }
}

#[test]
fn totals_round_as_a_sum_in_document_order_does() {
    let falling = RunningTotals::new(alloc::vec![(-1.0, 0.1), (-2.0, 0.2), (-2.0, 0.3)], true);
    assert_eq!(falling.below(0.0), 0.1 + 0.2 + 0.3);
    assert_ne!(falling.below(0.0), 0.3 + 0.2 + 0.1);
    assert_eq!((falling.below(-1.0), falling.below(f64::NAN)), (0.5, 0.0));
}
