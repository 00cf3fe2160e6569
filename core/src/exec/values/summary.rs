//! As much of a set of values as an existential comparison needs.

use alloc::string::String;

use crate::map::{Map, entry_bytes};
use crate::text;
use crate::xpath::ast::Comparison;

pub(crate) struct Summary {
    is_numeric: bool,
    /// For `=` all values but the short ones, and for `!=` up to two.
    strings: Map<String, ()>,
    /// For `=`. These need no allocation, and finding one touches memory in one place.
    short: Map<[u64; 2], ()>,
    numbers: Map<u64, ()>,
    least: f64,
    most: f64,
    has_nan: bool,
}

/// The same for equal numbers: adding zero turns -0 into 0.
pub(crate) fn number_key(number: f64) -> u64 {
    (number + 0.0).to_bits()
}

/// A text of up to 15 bytes, and its length.
#[inline]
fn packed(value: &str) -> Option<[u64; 2]> {
    let mut bytes = [0; 16];
    bytes[15] = value.len() as u8;
    let start = bytes[..15].get_mut(..value.len());
    (start.filter(|_| cfg!(feature = "fast"))?).copy_from_slice(value.as_bytes());
    let word = u128::from_le_bytes(bytes);
    Some([word as u64, (word >> 64) as u64])
}

impl Summary {
    pub(crate) fn new(is_numeric: bool) -> Self {
        Self {
            is_numeric,
            strings: Map::default(),
            short: Map::default(),
            numbers: Map::default(),
            least: f64::NAN,
            most: f64::NAN,
            has_nan: false,
        }
    }

    /// Gives the bytes that this took.
    pub(crate) fn add(&mut self, value: &str, comparison: Comparison) -> usize {
        if self.is_numeric {
            let number = text::parse_number(value);
            (self.least, self.most) = (self.least.min(number), self.most.max(number));
            self.has_nan |= number.is_nan();
            let is_new = comparison == Comparison::Equal
                && !number.is_nan()
                && self.numbers.insert(number_key(number), ()).is_none();
            return usize::from(is_new) * entry_bytes::<u64, ()>();
        }
        // Up to two are kept as strings too, for `only_string`.
        if let Some(short) = packed(value).filter(|_| comparison == Comparison::Equal) {
            let is_new = self.short.insert(short, ()).is_none();
            if self.strings.len() > 1 {
                return usize::from(is_new) * entry_bytes::<[u64; 2], ()>();
            }
        }
        let has_room = comparison == Comparison::Equal || self.strings.len() < 2;
        let is_new = has_room
            && !self.strings.contains_key(value)
            && self.strings.insert(value.into(), ()).is_none();
        usize::from(is_new) * (value.len() + entry_bytes::<String, ()>())
    }

    /// Whether some value compares so with `other`.
    pub(crate) fn some_number(&self, comparison: Comparison, other: f64) -> bool {
        match comparison {
            Comparison::Equal => self.numbers.contains_key(&number_key(other)),
            Comparison::NotEqual => {
                self.has_nan
                    || (!self.least.is_nan() && (self.least != other || self.most != other))
            }
            Comparison::Less => self.least < other,
            Comparison::LessOrEqual => self.least <= other,
            Comparison::Greater => self.most > other,
            Comparison::GreaterOrEqual => self.most >= other,
        }
    }

    /// Whether some value compares so with `other`.
    #[inline]
    pub(crate) fn some(&self, comparison: Comparison, other: &str) -> bool {
        match comparison {
            _ if self.is_numeric => self.some_number(comparison, text::parse_number(other)),
            Comparison::Equal => match packed(other) {
                Some(short) => self.short.contains_key(&short),
                None => self.strings.contains_key(other),
            },
            _ => self.strings.keys().any(|value| value != other),
        }
    }

    /// The only string, if there is just one.
    pub(crate) fn only_string(&self) -> Option<&String> {
        self.strings
            .keys()
            .next()
            .filter(|_| self.strings.len() == 1)
    }

    /// The bound that some value passes, if any does, in `other comparison value`.
    pub(crate) fn loosest_bound(&self, comparison: Comparison) -> f64 {
        match comparison {
            Comparison::Less | Comparison::LessOrEqual => self.most,
            _ => self.least,
        }
    }
}
