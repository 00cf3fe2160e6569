//! Sequences of integers: a transform that leaves small residuals, then packed bits or varints.

use alloc::vec::Vec;

use super::wire::{Input, ensure, reserved, unzigzag};
use crate::Result;

/// `base + scale * residual`.
const OFFSET: u8 = 0;
/// The previous value plus `step + scale * residual`.
const RISING: u8 = 1;
/// The previous value plus `scale * unzigzag(residual)`.
const DELTA: u8 = 2;
/// Residual 0 is the next unused number, counting from `step`; any other is `base + residual - 1`.
/// This suits dictionary codes that are given out in order of first use.
const FRESH: u8 = 3;

const VARINTS: u8 = 63;
/// One unaligned 64-bit load must cover a residual.
const MAX_WIDTH: u8 = 56;

pub(crate) trait Int: Copy + Into<u64> {
    fn wrap(value: u64) -> Self;
}

impl Int for u32 {
    #[inline]
    fn wrap(value: u64) -> Self {
        value as u32
    }
}

impl Int for u64 {
    #[inline]
    fn wrap(value: u64) -> Self {
        value
    }
}

/// Reads `count` values, and leaves room for `spare` more.
pub(crate) fn read<T: Int>(input: &mut Input<'_>, count: usize, spare: usize) -> Result<Vec<T>> {
    let mode = input.byte()?;
    let (transform, width) = (mode >> 6, mode & 63);
    let base = input.varint()?;
    let step = match transform {
        RISING | FRESH => input.varint()?,
        _ => 0,
    };
    let scale = match width {
        0 => 1,
        _ => input.varint()?,
    };
    let mut values: Vec<T> = reserved(count + spare)?;
    values.resize(count, T::wrap(0));
    unpack(input, width, &mut values)?;
    let mut last = base;
    match transform {
        OFFSET => {
            for value in &mut values {
                *value = T::wrap(base.wrapping_add(scale.wrapping_mul((*value).into())));
            }
        }
        RISING => {
            last = last.wrapping_sub(step);
            for value in &mut values {
                last = last.wrapping_add(step.wrapping_add(scale.wrapping_mul((*value).into())));
                *value = T::wrap(last);
            }
        }
        DELTA => {
            for value in &mut values {
                last = last.wrapping_add(scale.wrapping_mul(unzigzag((*value).into()) as u64));
                *value = T::wrap(last);
            }
        }
        _ => {
            let mut next = step;
            for value in &mut values {
                let residual: u64 = (*value).into();
                let old = base.wrapping_add(residual).wrapping_sub(1);
                *value = T::wrap(if residual == 0 { next } else { old });
                next = next.wrapping_add(u64::from(residual == 0));
            }
        }
    }
    Ok(values)
}

fn unpack<T: Int>(input: &mut Input<'_>, width: u8, out: &mut [T]) -> Result<()> {
    if width == VARINTS {
        if let Some(bytes) = input.0.get(..out.len()).filter(|bytes| bytes.is_ascii()) {
            for (value, &byte) in out.iter_mut().zip(bytes) {
                *value = T::wrap(byte.into());
            }
            return input.bytes(out.len()).map(drop);
        }
        for value in out {
            *value = T::wrap(input.varint()?);
        }
    } else if width > 0 {
        ensure(width <= MAX_WIDTH, "integers are packed too wide")?;
        let width = usize::from(width);
        let bytes = input.bytes((out.len() * width).div_ceil(8))?;
        let mask = (1 << width) - 1;
        for (index, value) in out.iter_mut().enumerate() {
            let bit = index * width;
            let rest = &bytes[bit / 8..];
            let word = match rest.first_chunk() {
                Some(word) => u64::from_le_bytes(*word),
                None => (rest.iter().rev()).fold(0, |word, &byte| word << 8 | u64::from(byte)),
            };
            *value = T::wrap(word >> (bit % 8) & mask);
        }
    }
    Ok(())
}

#[cfg(feature = "build")]
pub(crate) use write::{Chunk, Packing};

#[cfg(feature = "build")]
mod write {
    use alloc::vec::Vec;

    use super::{DELTA, FRESH, Int, MAX_WIDTH, OFFSET, RISING, VARINTS};
    use crate::image::wire::{Put, zigzag};

    #[derive(Clone, Copy, PartialEq)]
    pub(crate) enum Packing {
        /// Decodes fastest.
        Bits,
        /// Deflates best.
        Varints,
    }

    /// A block's bytes and integer sequences, before their packing is chosen.
    #[derive(Default)]
    pub(crate) struct Chunk {
        /// Plain bytes; each sequence goes in where they ended when it was added.
        pub bytes: Vec<u8>,
        sequences: Vec<Sequence>,
    }

    struct Sequence {
        at: usize,
        transform: u8,
        base: u64,
        step: u64,
        scale: u64,
        width: u8,
        residuals: Vec<u64>,
    }

    impl Chunk {
        /// Adds values below 2^63; as `u32`, below 2^31.
        pub(crate) fn ints<T: Int>(&mut self, values: &[T]) {
            self.sequences.push(Sequence::of(values, self.bytes.len()));
        }

        /// About the length with [`Packing::Bits`].
        pub(crate) fn packed_length(&self) -> usize {
            let each = |s: &Sequence| 4 + s.residuals.len() * usize::from(s.width) / 8;
            self.bytes.len() + self.sequences.iter().map(each).sum::<usize>()
        }

        pub(crate) fn encode(&self, packing: Packing) -> Vec<u8> {
            self.encode_with_cuts(packing).0
        }

        /// Also gives where each sequence begins and ends.
        pub(crate) fn encode_with_cuts(&self, packing: Packing) -> (Vec<u8>, Vec<usize>) {
            let mut out = Vec::with_capacity(self.packed_length() + 32);
            let (mut done, mut cuts) = (0, Vec::new());
            for sequence in &self.sequences {
                out.extend_from_slice(&self.bytes[done..sequence.at]);
                done = sequence.at;
                cuts.push(out.len());
                sequence.write(packing, &mut out);
                cuts.push(out.len());
            }
            out.extend_from_slice(&self.bytes[done..]);
            (out, cuts)
        }
    }

    fn bits(value: u64) -> u64 {
        u64::from(64 - value.leading_zeros())
    }

    fn gcd(mut a: u64, mut b: u64) -> u64 {
        while b != 0 {
            (a, b) = (b, a % b);
        }
        a
    }

    /// The greatest divisor of all `values`; most sequences reach 1 at once.
    fn common_divisor(values: impl Iterator<Item = u64>) -> u64 {
        let mut divisor = 0;
        for value in values.filter(|&value| value != 0) {
            divisor = gcd(value, divisor);
            if divisor == 1 {
                break;
            }
        }
        divisor.max(1)
    }

    impl Sequence {
        fn of<T: Int>(values: &[T], at: usize) -> Self {
            let all = || values.iter().map(|&value| value.into());
            let deltas =
                || (all().zip(all().skip(1))).map(|(a, b): (u64, u64)| b as i64 - a as i64);
            let first = all().next().unwrap_or(0);
            let mut sequence = Self {
                at,
                transform: OFFSET,
                base: first,
                step: 0,
                scale: 1,
                width: 0,
                residuals: Vec::new(),
            };
            if all().fold(0, |changed, value| changed | (value ^ first)) == 0 {
                return sequence;
            }
            let least = all().min().unwrap_or(0);
            let least_delta = deltas().min().unwrap_or(0);
            let mut residuals = Vec::with_capacity(values.len());
            if least_delta >= 0 {
                let rises = || deltas().map(|delta| (delta - least_delta) as u64);
                sequence.transform = RISING;
                sequence.step = least_delta as u64;
                sequence.scale = common_divisor(rises());
                residuals.push(0);
                residuals.extend(rises());
                divide(&mut residuals, sequence.scale);
                return sequence.with(residuals);
            }
            // The sum of bit lengths stands in for entropy. Offsets keep repeats intact for
            // DEFLATE, so another transform has to win clearly.
            let offset_cost = all().map(|value| bits(value - least)).sum::<u64>() * 3 / 4;
            let delta_cost = deltas().map(|delta| bits(zigzag(delta))).sum::<u64>();
            let first_fresh = first_fresh(all());
            let fresh = || {
                let mut next = first_fresh;
                all().map(move |value| {
                    let is_next = value == next;
                    next += u64::from(is_next);
                    if is_next { 0 } else { value - least + 1 }
                })
            };
            let fresh_cost = fresh().map(bits).sum::<u64>() * 13 / 16;
            if delta_cost < offset_cost.min(fresh_cost) {
                let scale = common_divisor(deltas().map(i64::unsigned_abs));
                sequence.transform = DELTA;
                sequence.scale = scale;
                residuals.push(0);
                match scale {
                    1 => residuals.extend(deltas().map(zigzag)),
                    _ => residuals.extend(deltas().map(|delta| zigzag(delta / scale as i64))),
                }
            } else if fresh_cost < offset_cost {
                sequence.transform = FRESH;
                (sequence.base, sequence.step) = (least, first_fresh);
                residuals.extend(fresh());
            } else {
                sequence.base = least;
                sequence.scale = common_divisor(all().map(|value| value - least));
                residuals.extend(all().map(|value| value - least));
                divide(&mut residuals, sequence.scale);
            }
            sequence.with(residuals)
        }

        fn with(mut self, residuals: Vec<u64>) -> Self {
            self.width = bits(residuals.iter().fold(0, |all, residual| all | residual)) as u8;
            self.residuals = residuals;
            self
        }

        fn write(&self, packing: Packing, out: &mut Vec<u8>) {
            let loose = self.width > MAX_WIDTH || (packing == Packing::Varints && self.width > 2);
            let width = match self.width {
                _ if loose => VARINTS,
                width => width,
            };
            out.push(self.transform << 6 | width);
            out.varint(self.base);
            if matches!(self.transform, RISING | FRESH) {
                out.varint(self.step);
            }
            if width == 0 {
                return;
            }
            out.varint(self.scale);
            if loose && self.width < 8 {
                out.extend(self.residuals.iter().map(|&residual| residual as u8));
            } else if loose {
                self.residuals.iter().for_each(|&value| out.varint(value));
            } else {
                let (mut word, mut filled) = (0u64, 0);
                for residual in &self.residuals {
                    word |= residual << filled;
                    filled += u32::from(width);
                    let end = out.len() + filled as usize / 8;
                    out.extend_from_slice(&word.to_le_bytes());
                    out.truncate(end);
                    word >>= filled & !7;
                    filled &= 7;
                }
                if filled > 0 {
                    out.push(word as u8);
                }
            }
        }
    }

    fn divide(residuals: &mut [u64], scale: u64) {
        if scale > 1 {
            residuals.iter_mut().for_each(|residual| *residual /= scale);
        }
    }

    /// Where the last unbroken count of new highest values begins.
    fn first_fresh(values: impl Iterator<Item = u64>) -> u64 {
        let (mut start, mut next) = (0, 0);
        for value in values {
            if value > next {
                start = value;
            }
            next = next.max(value + 1);
        }
        start
    }
}

#[cfg(all(test, feature = "build"))]
mod tests {
    use super::*;

    fn round_trip(values: &[u64]) -> usize {
        let mut chunk = Chunk::default();
        chunk.ints(values);
        for packing in [Packing::Bits, Packing::Varints] {
            let bytes = chunk.encode(packing);
            let mut input = Input(&bytes);
            assert_eq!(read::<u64>(&mut input, values.len(), 0).unwrap(), values);
            assert!(input.0.is_empty());
            if values.iter().all(|&value| value < 1 << 31) {
                let narrow = read::<u32>(&mut Input(&bytes), values.len(), 0).unwrap();
                assert!(
                    narrow
                        .iter()
                        .map(|&v| u64::from(v))
                        .eq(values.iter().copied())
                );
            }
        }
        chunk.encode(Packing::Bits).len()
    }

    #[test]
    fn every_shape_of_sequence_comes_back() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..3000 {
            let bound = 1u64 << rng.u32(0..54);
            let scale = [1, 1, 10, 7][rng.usize(..4)];
            let (shape, mut last) = (rng.u8(..4), rng.u64(..bound));
            let values: Vec<u64> = (0..rng.usize(1..60))
                .map(|_| {
                    last += match shape {
                        1 => rng.u64(..bound),
                        _ => u64::from(rng.bool()),
                    };
                    match shape {
                        0 => rng.u64(..bound) * scale,
                        2 if rng.u8(..4) == 0 => rng.u64(..=last),
                        3 => (last + rng.u64(..3)) * scale,
                        _ => last,
                    }
                })
                .collect();
            round_trip(&values);
        }
        round_trip(&[0, (1 << 63) - 1, 5, 1 << 62]);
    }

    #[test]
    fn regular_sequences_take_no_bits() {
        assert!(round_trip(&[7; 1000]) <= 2);
        assert!(round_trip(&(0..1000).map(|n| 5 + 3 * n).collect::<Vec<_>>()) <= 3);
    }
}
