//! Finds positions in sorted lists, eight comparisons at a time.

use alloc::vec::Vec;

use crate::ids::Pos;

const WIDTH: usize = 8;
/// Each search waits for the last one's result, so this many runs of them are interleaved.
const CHAINS: usize = 4;
/// No search passes the padding.
const LAST: Pos = Pos(Pos::END.0 - 1);

/// Rising positions, followed by enough of [`Pos::END`] that a search need not mind the end.
pub(crate) struct Sorted(Vec<Pos>);

impl Sorted {
    /// The room to leave for [`new`](Self::new).
    pub(crate) const PADDING: usize = WIDTH;

    pub(crate) fn new(mut positions: Vec<Pos>) -> Self {
        positions.extend([Pos::END; WIDTH]);
        Self(positions)
    }

    #[inline]
    pub(crate) fn as_slice(&self) -> &[Pos] {
        &self.0[..self.0.len() - WIDTH]
    }

    /// How many are at or before `position`. It is quickest a little past `hint`.
    #[cfg_attr(feature = "fast", inline(always))]
    pub(crate) fn rank(&self, position: Pos, hint: usize) -> usize {
        let position = position.min(LAST);
        if let Some(near) = self.0.get(hint..hint + WIDTH)
            && near[WIDTH - 1] > position
            && (hint == 0 || self.0[hint - 1] <= position)
        {
            let passed = near
                .iter()
                .map(|&at| u32::from(at.0 as i32 <= position.0 as i32));
            return hint + passed.sum::<u32>() as usize;
        }
        self.rank_afar(position, hint)
    }

    #[inline(never)]
    fn rank_afar(&self, position: Pos, hint: usize) -> usize {
        let all = self.as_slice();
        let (mut low, mut stride) = (hint, 4 * WIDTH);
        if all.get(hint).is_none_or(|&at| at > position) {
            (low, stride) = (0, all.len());
        }
        while all.get(low + stride).is_some_and(|&at| at <= position) {
            low += stride;
            stride *= 4;
        }
        low + all[low..all.len().min(low + stride)].partition_point(|&at| at <= position)
    }

    /// Appends what `make` makes of each position's rank. It is quickest if they rise.
    #[inline]
    pub(crate) fn rank_all<T: Copy>(
        &self,
        positions: &[Pos],
        out: &mut Vec<T>,
        make: impl Fn(u32) -> T,
    ) {
        let before = out.len();
        out.resize(before + positions.len(), make(0));
        let out = &mut out[before..];
        let (length, mut hints) = (positions.len() / CHAINS, [0; CHAINS]);
        for index in 0..length {
            for (chain, hint) in hints.iter_mut().enumerate() {
                *hint = self.rank(positions[chain * length + index], *hint);
                out[chain * length + index] = make(*hint as u32);
            }
        }
        let mut hint = hints[CHAINS - 1];
        for (position, out) in positions.iter().zip(out).skip(CHAINS * length) {
            hint = self.rank_afar(LAST.min(*position), hint);
            *out = make(hint as u32);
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
            let (wanted, mut ranks) = (Vec::from_iter(wanted.into_iter().map(Pos)), Vec::new());
            let all = Sorted::new(all.into_iter().map(Pos).collect());
            all.rank_all(&wanted, &mut ranks, |rank| 5 + rank);
            assert_eq!(ranks, expected);
        }
    }
}
