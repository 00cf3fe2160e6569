//! Numbers, ids and timestamps: a few patterns give the spelling, and one integer the digits.
//!
//! A pattern has a NUL for each digit. `48.36` is 4836 in `\0\0.\0\0`; next to `48.361` it is
//! 48360 with a *shift* of 1, so that near values stay near.

use alloc::string::String;
use alloc::vec::Vec;

use crate::image::ints;
use crate::image::page::fits;
use crate::image::texts::Texts;
use crate::image::wire::{Input, ensure, reserved};
use crate::{Result, text};

const MAX_DIGITS: usize = 18;
const MAX_PATTERN: usize = 255;

struct Pattern<'a> {
    spelling: &'a str,
    divisor: u64,
    /// Where the digits go, last first.
    places: heapless::Vec<u8, MAX_DIGITS>,
}

impl Pattern<'_> {
    #[inline]
    fn spell(&self, number: u64, out: &mut Vec<u8>) {
        let start = out.len();
        out.extend_from_slice(self.spelling.as_bytes());
        let mut number = self.unshifted(number);
        for &place in &self.places {
            out[start + usize::from(place)] = b'0' + (number % 10) as u8;
            number /= 10;
        }
    }

    #[inline]
    fn unshifted(&self, number: u64) -> u64 {
        match self.divisor {
            1 => number,
            divisor => number / divisor,
        }
    }

    /// What to divide the digits by, if the pattern is a decimal that divides exactly so.
    fn decimal_scale(&self) -> Option<f64> {
        let digits = self.spelling.strip_prefix('-').unwrap_or(self.spelling);
        let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
        let count = whole.len() + fraction.len();
        (count == self.places.len() && (1..=15).contains(&count)).then(|| {
            let sign = if digits.len() < self.spelling.len() {
                -1.0
            } else {
                1.0
            };
            sign * 10u64.pow(fraction.len() as u32) as f64
        })
    }
}

struct Parts<'a> {
    patterns: Vec<Pattern<'a>>,
    choices: Vec<u32>,
    numbers: Vec<u64>,
}

fn read_parts(mut input: Input<'_>, count: usize) -> Result<Parts<'_>> {
    let pattern_count = input.index(count + 1)? as usize;
    let mut patterns = reserved(pattern_count)?;
    for _ in 0..pattern_count {
        let shift = input.index(MAX_DIGITS)?;
        let spelling = input.text()?;
        let mut places = heapless::Vec::new();
        let mut sane = spelling.len() <= MAX_PATTERN;
        for place in memchr::memrchr_iter(0, spelling.as_bytes()) {
            sane &= places.push(place as u8).is_ok();
        }
        ensure(sane, "a pattern is too long")?;
        patterns.push(Pattern {
            spelling,
            divisor: 10u64.pow(shift),
            places,
        });
    }
    let choices = ints::read::<u32>(&mut input, count, 0)?;
    let most = choices.iter().max().map_or(0, |&choice| choice as usize);
    ensure(most < pattern_count, "a pattern is missing")?;
    let numbers = ints::read::<u64>(&mut input, count, 0)?;
    Ok(Parts {
        patterns,
        choices,
        numbers,
    })
}

pub(crate) fn read(input: Input<'_>, count: usize, room: usize) -> Result<Texts> {
    let parts = read_parts(input, count)?;
    let pattern = |choice: &u32| &parts.patterns[*choice as usize];
    let length = (parts.choices.iter())
        .map(|choice| pattern(choice).spelling.len() + 1)
        .sum();
    fits(length, room)?;
    let (mut bytes, mut ends) = (reserved(length)?, reserved(count)?);
    for (choice, &number) in parts.choices.iter().zip(&parts.numbers) {
        pattern(choice).spell(number, &mut bytes);
        ends.push(bytes.len() as u32);
        bytes.push(0);
    }
    let buffer =
        String::from_utf8(bytes).map_err(|_| crate::Error::damaged("a text is not UTF-8"))?;
    Ok(Texts { buffer, ends })
}

/// `number()` of each value, without spelling the plain decimals.
pub(crate) fn read_numbers(input: Input<'_>, count: usize, out: &mut Vec<f64>) -> Result<()> {
    let parts = read_parts(input, count)?;
    let scales: Vec<Option<f64>> = parts.patterns.iter().map(Pattern::decimal_scale).collect();
    let mut spelled = Vec::new();
    for (&choice, &number) in parts.choices.iter().zip(&parts.numbers) {
        let pattern = &parts.patterns[choice as usize];
        out.push(match scales[choice as usize] {
            // Both operands are exact, so the quotient is correctly rounded.
            Some(scale) => pattern.unshifted(number) as i64 as f64 / scale,
            None => {
                spelled.clear();
                pattern.spell(number, &mut spelled);
                core::str::from_utf8(&spelled).map_or(f64::NAN, text::parse_number)
            }
        });
    }
    Ok(())
}

#[cfg(feature = "build")]
pub(crate) use write::encode;

#[cfg(feature = "build")]
mod write {
    use alloc::vec::Vec;

    use hashbrown::HashMap;

    use super::{MAX_DIGITS, MAX_PATTERN};
    use crate::image::ints::Chunk;
    use crate::image::values::encoding;
    use crate::image::wire::Put;

    /// Takes the first digits out of `value`, and leaves its pattern in `pattern`.
    fn split(value: &[u8], pattern: &mut Vec<u8>) -> u64 {
        pattern.clear();
        pattern.extend_from_slice(value);
        let mut number = 0;
        let digits = pattern.iter_mut().filter(|byte| byte.is_ascii_digit());
        for digit in digits.take(MAX_DIGITS) {
            number = number * 10 + u64::from(*digit - b'0');
            *digit = 0;
        }
        number
    }

    /// The digits before and after the point, if the pattern is a plain decimal.
    fn decimal_digits(pattern: &[u8]) -> Option<(usize, usize)> {
        let digits = pattern.strip_prefix(b"-").unwrap_or(pattern);
        let whole = digits.iter().take_while(|&&byte| byte == 0).count();
        match &digits[whole..] {
            [] => Some((whole, 0)),
            [b'.', fraction @ ..] if fraction.iter().all(|&byte| byte == 0) => {
                Some((whole, fraction.len()))
            }
            _ => None,
        }
    }

    /// How many zeros to append to each pattern's numbers, so that the points line up.
    fn shifts(patterns: &[Vec<u8>]) -> Vec<u32> {
        let decimals = || patterns.iter().map(|pattern| decimal_digits(pattern));
        let most = decimals()
            .flatten()
            .map(|digits| digits.1)
            .max()
            .unwrap_or(0);
        let shift = |(whole, fraction): (usize, usize)| {
            (whole + most < MAX_DIGITS).then(|| (most - fraction) as u32)
        };
        decimals()
            .map(|digits| digits.and_then(shift).unwrap_or(0))
            .collect()
    }

    /// The block of `values`, unless they have too many patterns to gain.
    pub(crate) fn encode<'a>(values: impl ExactSizeIterator<Item = &'a [u8]>) -> Option<Chunk> {
        let count = values.len();
        let mut patterns: Vec<Vec<u8>> = Vec::new();
        let mut known: HashMap<Vec<u8>, u32> = HashMap::new();
        let (mut choices, mut numbers) = (Vec::<u32>::new(), Vec::<u64>::new());
        let (mut pattern, mut choice) = (Vec::new(), 0);
        for value in values {
            if value.len() > MAX_PATTERN {
                return None;
            }
            numbers.push(split(value, &mut pattern));
            if patterns.get(choice as usize) != Some(&pattern) {
                choice = *known
                    .entry_ref(&pattern[..])
                    .or_insert(patterns.len() as u32);
                if choice as usize == patterns.len() {
                    patterns.push(pattern.clone());
                    // Free text shows itself early.
                    if patterns.len() > (count / 6).min(24 + choices.len() / 3) {
                        return None;
                    }
                }
            }
            choices.push(choice);
        }
        let shifts = shifts(&patterns);
        if shifts.iter().any(|&shift| shift > 0) {
            for (number, &choice) in numbers.iter_mut().zip(&choices) {
                *number *= 10u64.pow(shifts[choice as usize]);
            }
        }
        let mut chunk = Chunk::default();
        chunk.bytes.push(encoding::PATTERNS);
        chunk.bytes.count(count);
        chunk.bytes.count(patterns.len());
        for (pattern, shift) in patterns.iter().zip(shifts) {
            chunk.bytes.varint(shift);
            chunk.bytes.string(pattern);
        }
        chunk.ints(&choices);
        chunk.ints(&numbers);
        Some(chunk)
    }
}

#[cfg(all(test, feature = "build"))]
mod tests {
    use super::*;
    use crate::image::ints::Packing;

    #[test]
    fn spelling_and_value_survive() {
        let spellings = [
            "007",
            "1.50",
            "-0",
            "-12.125",
            ".5",
            "5.",
            " 7 ",
            "",
            "-",
            "1e3",
            "é9",
            "12345678901234567890123",
            "0.1234567890123456789",
            "2008-07-13T10:28:27Z",
        ];
        let values: Vec<&str> = spellings.iter().cycle().take(140).copied().collect();
        let chunk = encode(values.iter().map(|value| value.as_bytes())).unwrap();
        let bytes = chunk.encode(Packing::Bits);
        let body = || Input(&bytes[3..]);
        let texts = read(body(), values.len(), 1 << 20).unwrap();
        assert!(texts.iter().eq(values.iter().copied()));
        let mut numbers = Vec::new();
        read_numbers(body(), values.len(), &mut numbers).unwrap();
        for (number, value) in numbers.iter().zip(values) {
            assert_eq!(
                number.to_bits(),
                text::parse_number(value).to_bits(),
                "{value}"
            );
        }
    }
}
