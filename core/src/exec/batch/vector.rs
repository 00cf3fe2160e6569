//! The value of an expression in each of its contexts.

use alloc::string::String;
use alloc::vec::Vec;

use crate::image::texts::Texts;
use crate::{Scalar, text};

/// A value for each context, or a single one for all of them.
pub(crate) enum Vector {
    Booleans(Vec<bool>),
    Numbers(Vec<f64>),
    Strings(Texts),
}

fn spread<T: Copy>(mut values: Vec<T>, count: usize) -> Vec<T> {
    if let [only] = values[..] {
        values.resize(count, only);
    }
    values
}

/// Strings for each context, or one for all.
pub(crate) struct Strings(pub Texts);

impl Strings {
    #[inline]
    pub(crate) fn get(&self, index: usize) -> &str {
        self.0.get(index.min(self.0.len() - 1))
    }

    /// The string, if it is the same in every context.
    pub(crate) fn constant(&self) -> Option<&str> {
        (self.0.len() == 1).then(|| self.0.get(0))
    }
}

impl Vector {
    /// An index for [`select`](Self::select) that stands for no node.
    pub(crate) const MISSING: u32 = u32::MAX;

    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Booleans(values) => values.len(),
            Self::Numbers(values) => values.len(),
            Self::Strings(values) => values.len(),
        }
    }

    pub(crate) fn of(scalar: &Scalar) -> Self {
        match scalar {
            Scalar::Boolean(value) => Self::Booleans(alloc::vec![*value]),
            Scalar::Number(value) => Self::Numbers(alloc::vec![*value]),
            Scalar::String(value) => {
                let mut texts = Texts::default();
                texts.push(value);
                Self::Strings(texts)
            }
        }
    }

    pub(crate) fn scalar(&self, index: usize) -> Scalar {
        match self {
            Self::Booleans(values) => Scalar::Boolean(values[index.min(values.len() - 1)]),
            Self::Numbers(values) => Scalar::Number(values[index.min(values.len() - 1)]),
            Self::Strings(values) => {
                Scalar::String(String::from(values.get(index.min(values.len() - 1))))
            }
        }
    }

    #[cfg(feature = "fast")]
    #[inline]
    pub(crate) fn sort_key(&self, index: usize) -> text::SortKey<&str> {
        let index = index.min(self.len() - 1);
        match self {
            Self::Booleans(values) => text::SortKey::Number(u8::from(values[index]).into()),
            Self::Numbers(values) => text::SortKey::either(values[index], None),
            Self::Strings(values) => {
                let value = values.get(index);
                text::SortKey::either(text::parse_number(value), Some(value))
            }
        }
    }

    /// The heap that [`scalar`](Self::scalar) will take.
    pub(crate) fn text_bytes(&self, index: usize) -> usize {
        match self {
            Self::Strings(values) => values.bytes(index.min(values.len() - 1)).len(),
            _ => 0,
        }
    }

    pub(crate) fn into_booleans(self, count: usize) -> Vec<bool> {
        let values = match self {
            Self::Booleans(values) => values,
            Self::Numbers(values) => values
                .iter()
                .map(|&value| value != 0.0 && !value.is_nan())
                .collect(),
            Self::Strings(values) => values.iter().map(|value| !value.is_empty()).collect(),
        };
        spread(values, count)
    }

    pub(crate) fn into_numbers(self, count: usize) -> Vec<f64> {
        let values = match self {
            Self::Booleans(values) => values.iter().map(|&value| u8::from(value).into()).collect(),
            Self::Numbers(values) => values,
            Self::Strings(values) => values.iter().map(text::parse_number).collect(),
        };
        spread(values, count)
    }

    pub(crate) fn into_strings(self) -> Strings {
        let mut texts = Texts::default();
        match self {
            Self::Booleans(values) => values
                .iter()
                .for_each(|&value| texts.push(if value { "true" } else { "false" })),
            Self::Numbers(values) => {
                for value in values {
                    text::push_number(value, &mut texts.buffer);
                    texts.close();
                }
            }
            Self::Strings(values) => texts = values,
        }
        Strings(texts)
    }

    /// Adds `later`, which is of the same type.
    pub(crate) fn append(&mut self, later: Self) {
        match (self, later) {
            (Self::Booleans(values), Self::Booleans(later)) => values.extend(later),
            (Self::Numbers(values), Self::Numbers(later)) => values.extend(later),
            (Self::Strings(values), Self::Strings(later)) => values.append(&later),
            _ => {}
        }
    }

    /// The bytes that [`select`](Self::select) will take.
    pub(crate) fn selected_bytes(&self, indexes: &[u32]) -> usize {
        let Self::Strings(values) = self else {
            return size_of::<f64>() * indexes.len();
        };
        let held = indexes
            .iter()
            .filter(|&&index| (index as usize) < values.len());
        held.fold(Texts::BYTES_PER_STRING * indexes.len(), |sum, &index| {
            sum.saturating_add(values.bytes(index as usize).len())
        })
    }

    /// The values at `indexes`. [`MISSING`](Self::MISSING) gives what an empty node-set converts to.
    pub(crate) fn select(&self, indexes: &[u32]) -> Self {
        let indexes = indexes.iter().map(|&index| index as usize);
        match self {
            Self::Booleans(values) => Self::Booleans(
                indexes
                    .map(|index| values.get(index) == Some(&true))
                    .collect(),
            ),
            Self::Numbers(values) => Self::Numbers(
                indexes
                    .map(|index| values.get(index).copied().unwrap_or(f64::NAN))
                    .collect(),
            ),
            Self::Strings(values) => {
                let mut texts = Texts::default();
                indexes.for_each(|index| {
                    texts.push(if index < values.len() {
                        values.get(index)
                    } else {
                        ""
                    })
                });
                Self::Strings(texts)
            }
        }
    }
}
