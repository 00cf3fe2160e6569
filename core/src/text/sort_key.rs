//! The order of sorted lists.

use alloc::string::String;
use core::cmp::Ordering;

use serde::{Deserialize, Serialize};

use crate::Scalar;

/// Numbers come before text. A missing key is last in both directions.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum SortKey<T = String> {
    Number(f64),
    Text(T),
    Missing,
}

impl<T: AsRef<str>> SortKey<T> {
    /// For a value that reads as `number`, and may be `text`.
    #[inline]
    pub(crate) fn either(number: f64, text: Option<T>) -> Self {
        match text {
            // Adding zero turns -0 into 0.
            _ if !number.is_nan() => Self::Number(number + 0.0),
            Some(text) if !text.as_ref().is_empty() => Self::Text(text),
            _ => Self::Missing,
        }
    }
}

impl SortKey {
    pub(crate) fn of(value: Scalar) -> Self {
        match (value.to_number(), value) {
            (number, Scalar::String(text)) => Self::either(number, Some(text)),
            (number, _) => Self::either(number, None),
        }
    }

    #[inline]
    pub(crate) fn borrowed(&self) -> SortKey<&str> {
        match self {
            Self::Number(number) => SortKey::Number(*number),
            Self::Text(text) => SortKey::Text(text),
            Self::Missing => SortKey::Missing,
        }
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        match self {
            Self::Text(text) => text.len(),
            _ => 0,
        }
    }
}

impl SortKey<&str> {
    #[inline]
    pub(crate) fn compare(self, other: Self, descending: bool) -> Ordering {
        let order = match (self, other) {
            (Self::Missing, Self::Missing) => Ordering::Equal,
            (Self::Missing, _) => return Ordering::Greater,
            (_, Self::Missing) => return Ordering::Less,
            (Self::Number(a), Self::Number(b)) => a.partial_cmp(&b).unwrap_or(Ordering::Equal),
            (Self::Text(a), Self::Text(b)) => a.cmp(b),
            (Self::Number(_), Self::Text(_)) => Ordering::Less,
            (Self::Text(_), Self::Number(_)) => Ordering::Greater,
        };
        if descending { order.reverse() } else { order }
    }
}
