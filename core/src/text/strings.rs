//! The string functions of XPath. Lengths and positions count code points.

use super::round;
use alloc::string::String;
use alloc::vec::Vec;

/// Whether `byte` is white space to XML and XPath.
#[inline]
pub(crate) fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t' | b'\n' | b'\r')
}

#[inline]
pub(super) fn trim(text: &str) -> &str {
    if let [first, .., last] = text.as_bytes()
        && *first > b' '
        && *last > b' '
    {
        return text;
    }
    let start = text.bytes().take_while(|&byte| is_space(byte)).count();
    let end = text.bytes().rposition(|byte| !is_space(byte));
    end.and_then(|end| text.get(start..=end)).unwrap_or("")
}

#[inline]
pub(crate) fn string_length(text: &str) -> usize {
    text.chars().count()
}

/// XPath's `substring()`, with its rules for rounding, NaN and infinities.
pub(crate) fn substring(text: &str, start: f64, length: Option<f64>) -> &str {
    let start = round(start);
    let end = length.map_or(f64::INFINITY, |length| start + round(length));
    let first = start.max(1.0);
    if start.is_nan() || end.is_nan() || end <= first {
        return "";
    }
    // The casts saturate.
    let rest = split_after(text, (first - 1.0) as usize).1;
    split_after(rest, (end - first) as usize).0
}

fn split_after(text: &str, characters: usize) -> (&str, &str) {
    let offset = match text.as_bytes().get(..characters) {
        None => text.len(),
        Some(head) if head.is_ascii() => characters,
        Some(_) => (text.char_indices().nth(characters)).map_or(text.len(), |(offset, _)| offset),
    };
    text.split_at_checked(offset).unwrap_or_default()
}

/// Appends XPath's `normalize-space(text)`.
pub(crate) fn push_normalized(text: &str, out: &mut String) {
    let text = trim(text);
    let bytes = text.as_bytes();
    out.reserve(text.len());
    let (mut copied, mut at) = (0, 0);
    loop {
        at = skip_normal(bytes, at);
        let Some(rest @ [_, ..]) = bytes.get(at..) else {
            break;
        };
        let spaces = rest.iter().take_while(|&&byte| is_space(byte)).count();
        if spaces > 0 {
            out.push_str(text.get(copied..at).unwrap_or(""));
            out.push(' ');
            copied = at + spaces;
        }
        at += spaces.max(1);
    }
    out.push_str(text.get(copied..).unwrap_or(""));
}

/// Skips words and the single spaces between them, eight bytes at a time. It may stop early.
#[inline]
fn skip_normal(bytes: &[u8], mut at: usize) -> usize {
    const EACH: u64 = u64::MAX / 255;
    // The top bit of each byte that is less than `bound`.
    let below = |word: [u8; 8], bound: u64| {
        let word = u64::from_le_bytes(word);
        !(((word & (EACH * 0x7F)) + EACH * (0x80 - bound)) | word) & (EACH * 0x80)
    };
    while let Some(window) = bytes.get(at..).and_then(<[u8]>::first_chunk::<9>) {
        let ([these @ .., _], [_, next @ ..]) = (*window, *window);
        let irregular = below(these, 0x20) | (below(these, 0x21) & below(next, 0x21));
        if irregular != 0 {
            return at + irregular.trailing_zeros() as usize / 8;
        }
        at += 8;
    }
    at
}

/// XPath's `translate()` for one pair of alphabets.
#[derive(Clone, Debug)]
pub(crate) struct Translation {
    /// For each ASCII character, its ASCII replacement, `REMOVED` or `LISTED`.
    ascii: [u8; 128],
    /// The replacements that the table cannot hold, sorted.
    listed: Vec<(char, Option<char>)>,
}

const REMOVED: u8 = 0x80;
const LISTED: u8 = 0x81;

impl Translation {
    pub(crate) fn new(from: &str, to: &str) -> Self {
        let mut to = to.chars();
        let mut pairs: Vec<_> = (from.chars().enumerate())
            .map(|(index, source)| (source, index, to.next()))
            .collect();
        // The first occurrence of a character decides.
        crate::sort::sort_by(&mut pairs, Ord::cmp);
        pairs.dedup_by_key(|(source, ..)| *source);
        let mut ascii = core::array::from_fn(|byte| byte as u8);
        let mut listed = Vec::new();
        for (source, _, target) in pairs {
            let code = match target {
                None => REMOVED,
                Some(target) if target.is_ascii() => target as u8,
                Some(_) => LISTED,
            };
            if let Some(slot) = ascii.get_mut(source as usize) {
                *slot = code;
            }
            if code == LISTED || !source.is_ascii() {
                listed.push((source, target));
            }
        }
        Self { ascii, listed }
    }

    /// Whether it only puts ASCII for ASCII, and no NUL is involved.
    #[cfg(feature = "fast")]
    pub(crate) fn is_bytewise(&self) -> bool {
        let is_plain = |code: &u8| (1..REMOVED).contains(code);
        self.listed.is_empty() && self.ascii[0] == 0 && self.ascii[1..].iter().all(is_plain)
    }

    /// For one that [`is_bytewise`](Self::is_bytewise). Every character keeps its place.
    #[cfg(feature = "fast")]
    pub(crate) fn of_bytes(&self, text: &str) -> String {
        let table: [u8; 256] =
            core::array::from_fn(|byte| self.ascii.get(byte).copied().unwrap_or(byte as u8));
        let bytes: Vec<u8> = text.bytes().map(|byte| table[usize::from(byte)]).collect();
        simdutf8::basic::from_utf8(&bytes).unwrap_or(text).into()
    }

    pub(crate) fn push(&self, mut text: &str, out: &mut String) {
        out.reserve(text.len());
        let first_listed = self.listed.first();
        let table_suffices = first_listed.is_none_or(|(source, _)| !source.is_ascii());
        let mut buffer = [0; 128];
        while !text.is_empty() {
            let chunk;
            (chunk, text) = text.split_at(text.floor_char_boundary(buffer.len()));
            if table_suffices && chunk.is_ascii() {
                let mut length = 0;
                for byte in chunk.bytes() {
                    let code = self.ascii[usize::from(byte & 0x7F)];
                    buffer[length % 128] = code;
                    length += usize::from(code != REMOVED);
                }
                out.push_str(core::str::from_utf8(&buffer[..length]).unwrap_or(""));
            } else {
                out.extend(chunk.chars().filter_map(|source| self.replace(source)));
            }
        }
    }

    fn replace(&self, source: char) -> Option<char> {
        match self.ascii.get(source as usize) {
            Some(&REMOVED) => None,
            Some(&LISTED) | None => {
                match self.listed.binary_search_by_key(&source, |pair| pair.0) {
                    Ok(index) => self.listed[index].1,
                    Err(_) => Some(source),
                }
            }
            Some(&target) => Some(char::from(target)),
        }
    }
}

/// Appends `text` in lower case, by Unicode's rules for no particular language.
pub(crate) fn push_lower(text: &str, out: &mut String) {
    if text.is_ascii() {
        push_and_borrow(text, out).make_ascii_lowercase();
    } else {
        out.push_str(&text.to_lowercase());
    }
}

/// Appends `text` in upper case, by Unicode's rules for no particular language.
pub(crate) fn push_upper(text: &str, out: &mut String) {
    if text.is_ascii() {
        push_and_borrow(text, out).make_ascii_uppercase();
    } else {
        out.push_str(&text.to_uppercase());
    }
}

fn push_and_borrow<'a>(text: &str, out: &'a mut String) -> &'a mut str {
    let start = out.len();
    out.push_str(text);
    &mut out[start..]
}

/// Whether `value`, of an `xml:lang` attribute, is the language `wanted` or a variety of it.
pub(crate) fn lang_matches(value: &str, wanted: &str) -> bool {
    value
        .split_at_checked(wanted.len())
        .is_some_and(|(head, rest)| {
            head.eq_ignore_ascii_case(wanted) && (rest.is_empty() || rest.starts_with('-'))
        })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn random_text(rng: &mut fastrand::Rng, alphabet: &str, most: usize) -> String {
        let alphabet: Vec<char> = alphabet.chars().collect();
        (0..rng.usize(..=most))
            .map(|_| alphabet[rng.usize(..alphabet.len())])
            .collect()
    }

    #[test]
    fn substring_follows_the_examples_of_the_specification() {
        let (nan, infinity) = (f64::NAN, f64::INFINITY);
        for (start, length, part) in [
            (2.0, None, "2345"),
            (1.5, Some(2.6), "234"),
            (0.0, Some(3.0), "12"),
            (nan, Some(3.0), ""),
            (nan, None, ""),
            (1.0, Some(nan), ""),
            (-42.0, Some(infinity), "12345"),
            (-infinity, Some(infinity), ""),
            (-infinity, None, "12345"),
            (infinity, None, ""),
            (3.0, Some(-1.0), ""),
            (1e300, Some(1e300), ""),
        ] {
            assert_eq!(substring("12345", start, length), part);
        }
        assert_eq!(substring("aé😀東z", 2.0, Some(3.0)), "é😀東");
        assert_eq!(string_length("aé😀東z"), 5);
    }

    #[test]
    fn normalizing_equals_splitting_and_joining() {
        let mut rng = fastrand::Rng::with_seed(3);
        for _ in 0..20_000 {
            let text = random_text(&mut rng, "abcdefgh!é\u{A0}\u{1}\u{C}    \t\n\r", 50);
            let words = text.split([' ', '\t', '\n', '\r']);
            let words: Vec<_> = words.filter(|word| !word.is_empty()).collect();
            let mut out = String::from(">");
            push_normalized(&text, &mut out);
            assert_eq!(out[1..], words.join(" "), "{text:?}");
        }
    }

    #[test]
    fn translating_equals_looking_up_each_character() {
        let mut rng = fastrand::Rng::with_seed(4);
        for round in 0..5_000 {
            let alphabet = |bit: u32| ["abcd-", "abcdé東😀"][(round >> bit) & 1];
            let text = random_text(&mut rng, alphabet(0), 300);
            let from = random_text(&mut rng, alphabet(1), 5);
            let to = random_text(&mut rng, alphabet(2), 5);
            let replace = |c| match from.chars().position(|source| source == c) {
                Some(index) => to.chars().nth(index),
                None => Some(c),
            };
            let mut out = String::new();
            Translation::new(&from, &to).push(&text, &mut out);
            assert_eq!(out, text.chars().filter_map(replace).collect::<String>());
        }
    }

    #[test]
    fn case_changes_only_what_is_appended() {
        let mut out = String::from("Aa");
        push_lower("Bb", &mut out);
        push_upper("Cc", &mut out);
        push_lower("ΟΔΟΣ", &mut out);
        push_upper("ße", &mut out);
        assert_eq!(out, "AabbCCοδοςSSE");
    }

    #[test]
    fn a_language_matches_its_varieties() {
        assert!(lang_matches("EN-us", "en") && lang_matches("en", "En") && lang_matches("", ""));
        for (value, wanted) in [("eng", "en"), ("en", "en-US"), ("en", ""), ("é", "e")] {
            assert!(!lang_matches(value, wanted));
        }
    }
}
