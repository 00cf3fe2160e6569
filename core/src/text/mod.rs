//! Strings, numbers, dates and words as XPath sees them.

mod date;
mod nearest;
mod number;
mod strings;
mod words;

pub(crate) use date::{parse_date, parse_date_as};
pub(crate) use nearest::nearest;
pub(crate) use number::{parse_number, push_number, round};
pub(crate) use strings::{
    Translation, is_space, lang_matches, push_lower, push_normalized, push_upper, string_length,
    substring,
};
pub(crate) use words::WordQuery;
#[cfg(feature = "words")]
pub(crate) use words::for_each_word;

/// About the most heap that a [`Translation`] or a [`WordQuery`] takes for `length` bytes of text.
pub(crate) fn table_bytes(length: usize) -> usize {
    length.saturating_mul(16)
}
