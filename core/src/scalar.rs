//! XPath's three plain types.

use alloc::string::String;
use core::fmt;

use crate::text;

/// A boolean, a number or a string: the value of a variable, a field or a query.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Scalar {
    /// True or false.
    Boolean(bool),
    /// A double, which may be NaN or infinite.
    Number(f64),
    /// Text.
    String(String),
}

impl Scalar {
    pub(crate) fn heap_bytes(&self) -> usize {
        match self {
            Self::String(text) => text.len(),
            _ => 0,
        }
    }

    /// XPath's `boolean()`.
    pub fn to_boolean(&self) -> bool {
        match self {
            Self::Boolean(value) => *value,
            Self::Number(value) => *value != 0.0 && !value.is_nan(),
            Self::String(value) => !value.is_empty(),
        }
    }

    /// XPath's `number()`.
    pub fn to_number(&self) -> f64 {
        match self {
            Self::Boolean(value) => u8::from(*value).into(),
            Self::Number(value) => *value,
            Self::String(value) => text::parse_number(value),
        }
    }

    /// XPath's `string()`.
    pub fn into_string(self) -> String {
        match self {
            Self::Boolean(value) => if value { "true" } else { "false" }.into(),
            Self::Number(value) => {
                let mut spelled = String::new();
                text::push_number(value, &mut spelled);
                spelled
            }
            Self::String(value) => value,
        }
    }
}

/// Prints XPath's `string()`.
impl fmt::Display for Scalar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::String(value) => f.pad(value),
            other => f.pad(&other.clone().into_string()),
        }
    }
}

macro_rules! from {
    ($($type:ty => $variant:ident,)+) => {$(
        impl From<$type> for Scalar {
            fn from(value: $type) -> Self {
                Self::$variant(value.into())
            }
        }
    )+};
}

from! {
    bool => Boolean,
    f64 => Number,
    i32 => Number,
    u32 => Number,
    &str => String,
    &String => String,
    String => String,
}
