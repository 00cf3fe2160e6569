//! The sorted keys of one page of a range index.

use alloc::vec::Vec;
use core::ops::Range;

use crate::Result;
use crate::image::values::prefixed;
use crate::image::wire::{Input, ensure, unzigzag};
use crate::image::{ints, texts};

/// Longer keys are cut to this many bytes. They still compare rightly with any shorter bound.
pub(crate) const MAX_STRING_KEY: usize = 64;

/// A smaller first byte is a count of decimal places.
const FLOATS: u8 = 254;
const STRINGS: u8 = 255;
const MAX_PLACES: u8 = 12;

/// Both ends are included.
#[derive(Clone, Debug)]
pub(crate) enum Bounds {
    Numbers(f64, f64),
    Strings(Vec<u8>, Vec<u8>),
}

pub(in crate::image) enum Keys {
    Numbers(Vec<f64>),
    Strings { bytes: Vec<u8>, ends: Vec<u32> },
}

fn unit(places: u8) -> f64 {
    10u64.pow(places.into()) as f64
}

impl Keys {
    pub(in crate::image) fn read(input: &mut Input<'_>, count: usize, room: usize) -> Result<Self> {
        Ok(match input.byte()? {
            STRINGS => {
                let bytes = prefixed::read_bytes(input, count, room)?;
                let ends = texts::find_ends(&bytes, count)?;
                Self::Strings { bytes, ends }
            }
            FLOATS => {
                let high = ints::read::<u64>(input, count, 0)?;
                let low = ints::read::<u64>(input, count, 0)?;
                let join = |(high, low): (u64, u64)| f64::from_bits(high << 32 | low);
                Self::Numbers(high.into_iter().zip(low).map(join).collect())
            }
            places => {
                ensure(places <= MAX_PLACES, "a key has too many places")?;
                let (least, unit) = (unzigzag(input.varint()?), unit(places));
                let number = |above: u64| least.wrapping_add(above as i64) as f64 / unit;
                let scaled = ints::read::<u64>(input, count, 0)?;
                Self::Numbers(scaled.into_iter().map(number).collect())
            }
        })
    }

    pub(super) fn within(&self, bounds: &Bounds) -> Range<usize> {
        match (self, bounds) {
            (Self::Numbers(keys), Bounds::Numbers(low, high)) => {
                keys.partition_point(|key| key < low)..keys.partition_point(|key| key <= high)
            }
            (Self::Strings { bytes, ends }, Bounds::Strings(low, high)) => {
                let ending_at = |end: &u32| {
                    let before = &bytes[..*end as usize];
                    before.rsplit(|&byte| byte == 0).next().unwrap_or(before)
                };
                ends.partition_point(|end| ending_at(end) < &low[..])
                    ..ends.partition_point(|end| ending_at(end) <= &high[..])
            }
            _ => 0..0,
        }
    }

    #[cfg(feature = "lists")]
    pub(super) fn sort_key(&self, index: usize) -> crate::text::SortKey {
        match self {
            Self::Numbers(keys) => crate::text::SortKey::Number(keys[index]),
            Self::Strings { bytes, ends } => {
                let mut parts =
                    bytes[texts::start(ends, index)..ends[index] as usize].utf8_chunks();
                crate::text::SortKey::Text(parts.next().map_or("", |part| part.valid()).into())
            }
        }
    }

    pub(super) fn heap_bytes(&self) -> usize {
        match self {
            Self::Numbers(keys) => 8 * keys.len(),
            Self::Strings { bytes, ends } => bytes.len() + 4 * ends.len(),
        }
    }
}

#[cfg(feature = "build")]
pub(crate) use write::Key;
#[cfg(feature = "build")]
pub(super) use write::write;
#[cfg(all(feature = "build", feature = "views"))]
pub(in crate::image) use write::{write_numbers, write_strings};

#[cfg(feature = "build")]
mod write {
    use alloc::boxed::Box;
    use alloc::vec::Vec;

    use super::{FLOATS, Keys, MAX_PLACES, MAX_STRING_KEY, STRINGS, unit};
    use crate::image::ints::Chunk;
    use crate::image::range::KeyKind;
    use crate::image::texts;
    use crate::image::values::prefixed;
    use crate::image::wire::{Put, zigzag};

    #[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
    pub(crate) enum Key {
        /// The bits of an `f64`, bent so that they sort as it does.
        Number(i64),
        String(Box<[u8]>),
    }

    fn bend(bits: i64) -> i64 {
        bits ^ ((bits >> 63) as u64 >> 1) as i64
    }

    impl Key {
        pub(crate) fn of(value: &str, kind: &KeyKind) -> Option<Self> {
            if *kind == KeyKind::String {
                let kept = &value.as_bytes()[..value.len().min(MAX_STRING_KEY)];
                return (!kept.is_empty()).then(|| Self::String(kept.into()));
            }
            let number = kind.number(value);
            (!number.is_nan()).then(|| Self::number(number))
        }

        fn number(number: f64) -> Self {
            // Adding zero turns -0 into 0.
            Self::Number(bend((number + 0.0).to_bits() as i64))
        }
    }

    impl Keys {
        pub(in crate::image::range) fn key(&self, index: usize) -> Key {
            match self {
                Self::Numbers(keys) => Key::number(keys[index]),
                Self::Strings { bytes, ends } => {
                    Key::String(bytes[texts::start(ends, index)..ends[index] as usize].into())
                }
            }
        }
    }

    /// `number` in units of `unit`, if that reads back exactly.
    fn scaled(number: f64, unit: f64) -> Option<i64> {
        let scaled = (number * unit + if number < 0.0 { -0.5 } else { 0.5 }) as i64;
        (scaled.unsigned_abs() < 1 << 53 && (scaled as f64 / unit).to_bits() == number.to_bits())
            .then_some(scaled)
    }

    pub(in crate::image::range) fn write<'a>(
        keys: impl Iterator<Item = &'a Key>,
        chunk: &mut Chunk,
    ) {
        let (mut numbers, mut strings) = (Vec::new(), Vec::new());
        for key in keys {
            match key {
                Key::Number(bits) => numbers.push(f64::from_bits(bend(*bits) as u64)),
                Key::String(bytes) => strings.push(&bytes[..]),
            }
        }
        match numbers.is_empty() {
            true => write_strings(&strings, chunk),
            false => write_numbers(&numbers, chunk),
        }
    }

    pub(in crate::image) fn write_strings(strings: &[&[u8]], chunk: &mut Chunk) {
        chunk.bytes.push(STRINGS);
        prefixed::write(strings.iter().copied(), &mut chunk.bytes);
    }

    pub(in crate::image) fn write_numbers(numbers: &[f64], chunk: &mut Chunk) {
        for places in 0..=MAX_PLACES {
            let unit = unit(places);
            let all: Option<Vec<i64>> =
                numbers.iter().map(|&number| scaled(number, unit)).collect();
            if let Some(all) = all {
                chunk.bytes.push(places);
                let least = all.iter().copied().min().unwrap_or(0);
                chunk.bytes.varint(zigzag(least));
                return chunk.ints(&all.iter().map(|n| (n - least) as u64).collect::<Vec<_>>());
            }
        }
        chunk.bytes.push(FLOATS);
        for shift in [32, 0] {
            // The bits of a NaN differ between processors.
            let half = |number: &f64| {
                if number.is_nan() { f64::NAN } else { *number }.to_bits() >> shift & 0xffff_ffff
            };
            chunk.ints(&numbers.iter().map(half).collect::<Vec<_>>());
        }
    }
}
