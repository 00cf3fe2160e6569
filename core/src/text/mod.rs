//! Strings, numbers, dates and words as XPath sees them.

mod date;
mod duration;
#[cfg(feature = "search")]
mod fold;
mod nearest;
mod number;
mod sort_key;
mod strings;
mod term;
mod word_query;
mod words;

pub(crate) use date::{date_formats, parse_date, parse_date_as};
pub(crate) use duration::parse_duration;
#[cfg(feature = "search")]
pub(crate) use fold::push_folded;
pub(crate) use nearest::nearest;
pub(crate) use number::{parse_double, parse_number, push_number, remainder, round};
pub(crate) use sort_key::SortKey;
pub(crate) use strings::{
    Translation, is_space, lang_matches, push_lower, push_normalized, push_upper, string_length,
    substring,
};
#[cfg(feature = "words")]
pub(crate) use term::Term;
pub(crate) use word_query::{Matching, WordQuery};
#[cfg(feature = "words")]
pub(crate) use words::for_each_word;

/// About the most heap that a [`Translation`] or a [`WordQuery`] takes for `length` bytes of text.
pub(crate) fn table_bytes(length: usize) -> usize {
    length.saturating_mul(16)
}

/// Which group of a table has `name`, in any ASCII case. Commas part the groups, and spaces the names.
fn group_of(table: &[u8], name: &[u8]) -> Option<usize> {
    table.split(|&byte| byte == b',').position(|group| {
        (group.split(|&byte| byte == b' ')).any(|known| known.eq_ignore_ascii_case(name))
    })
}
