//! Finds positions in sorted lists, eight comparisons at a time.

use alloc::vec::Vec;

const LANES: usize = 8;
/// Positions are below this, so they compare alike as signed numbers, which SSE2 needs.
pub(crate) const PAST_THE_END: u32 = i32::MAX as u32;
/// Each search waits for the last one's result, so this many runs of them are interleaved.
const CHAINS: usize = 4;

/// Rising positions, followed by enough of [`PAST_THE_END`] that a search need not mind the end.
pub(crate) struct Sorted(Vec<u32>);

impl Sorted {
    /// The room to leave for [`new`](Self::new).
    pub(crate) const PADDING: usize = LANES;

    pub(crate) fn new(mut positions: Vec<u32>) -> Self {
        positions.extend([PAST_THE_END; LANES]);
        Self(positions)
    }

    #[inline]
    pub(crate) fn as_slice(&self) -> &[u32] {
        &self.0[..self.0.len() - LANES]
    }

    /// How many are at or before `position`. It is quickest a little past `hint`.
    #[inline(always)]
    pub(crate) fn rank(&self, position: u32, hint: usize) -> usize {
        let position = position.min(PAST_THE_END - 1);
        if let Some(lanes) = self.0.get(hint..hint + LANES)
            && lanes[LANES - 1] > position
            && (hint == 0 || self.0[hint - 1] <= position)
        {
            let passed = lanes
                .iter()
                .map(|&at| u32::from(at as i32 <= position as i32));
            return hint + passed.sum::<u32>() as usize;
        }
        self.rank_afar(position, hint)
    }

    #[inline(never)]
    fn rank_afar(&self, position: u32, hint: usize) -> usize {
        let all = self.as_slice();
        let (mut low, mut stride) = (hint, 4 * LANES);
        if all.get(hint).is_none_or(|&at| at > position) {
            (low, stride) = (0, all.len());
        }
        while all.get(low + stride).is_some_and(|&at| at <= position) {
            low += stride;
            stride *= 4;
        }
        low + all[low..all.len().min(low + stride)].partition_point(|&at| at <= position)
    }

    /// Replaces each position with `base` plus its rank. It is quickest if they rise.
    #[inline(never)]
    pub(crate) fn rank_all(&self, positions: &mut [u32], base: u32) {
        let (length, mut hints) = (positions.len() / CHAINS, [0; CHAINS]);
        for index in 0..length {
            for (chain, hint) in hints.iter_mut().enumerate() {
                let position = &mut positions[chain * length + index];
                *hint = self.rank(*position, *hint);
                *position = base + *hint as u32;
            }
        }
        let mut hint = hints[CHAINS - 1];
        for position in &mut positions[CHAINS * length..] {
            hint = self.rank_afar((*position).min(PAST_THE_END - 1), hint);
            *position = base + hint as u32;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranks_agree_with_counting() {
        let mut rng = fastrand::Rng::with_seed(3);
        for _ in 0..500 {
            let (step, most) = (rng.u32(1..20), rng.usize(..400));
            let all: Vec<u32> = (0..2000)
                .filter(|_| rng.u32(..step) == 0)
                .take(most)
                .collect();
            let mut wanted: Vec<u32> = (0..rng.usize(..90)).map(|_| rng.u32(..2100)).collect();
            wanted.push(u32::MAX);
            if rng.bool() {
                wanted.sort_unstable();
            }
            let count =
                |&position: &u32| 5 + all.iter().filter(|&&at| at <= position).count() as u32;
            let expected: Vec<u32> = wanted.iter().map(count).collect();
            Sorted::new(all).rank_all(&mut wanted, 5);
            assert_eq!(wanted, expected);
        }
    }
}
