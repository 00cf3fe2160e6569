//! XML's character classes, and scans over them.

use core::fmt;

use crate::Position;

/// An ASCII name character.
pub(super) const NAME: u8 = 1;
/// An ASCII character that may start a name.
pub(super) const NAME_START: u8 = 2;
/// A byte that may start a forbidden character.
pub(super) const SUSPECT: u8 = 4;
/// A byte that ends a run of plain text.
pub(super) const ENDS_TEXT: u8 = 8;
/// A byte that ends a run of an attribute value that can be used as it stands.
pub(super) const ENDS_VALUE: u8 = 16;
const SPACE: u8 = 32;

static CLASSES: [u8; 256] = {
    let mut classes = [0; 256];
    let mut byte = 0;
    while byte < 256 {
        classes[byte] = match byte as u8 {
            b'a'..=b'z' | b'A'..=b'Z' | b'_' | b':' => NAME | NAME_START,
            b'0'..=b'9' | b'-' | b'.' => NAME,
            b' ' => SPACE,
            b'\t' | b'\n' | b'\r' => SPACE | ENDS_VALUE,
            0..0x20 | 0xEF => SUSPECT | ENDS_TEXT | ENDS_VALUE,
            b'<' | b'&' => ENDS_TEXT | ENDS_VALUE,
            b']' => ENDS_TEXT,
            b'"' | b'\'' => ENDS_VALUE,
            _ => 0,
        };
        byte += 1;
    }
    classes
};

#[inline(always)]
pub(super) fn is(byte: u8, class: u8) -> bool {
    CLASSES[usize::from(byte)] & class != 0
}

#[inline(always)]
pub(super) fn is_space(byte: u8) -> bool {
    is(byte, SPACE)
}

/// How many bytes come before the first one of `class`.
#[inline(always)]
pub(super) fn until(bytes: &[u8], class: u8) -> usize {
    let found = bytes.iter().position(|&byte| is(byte, class));
    found.unwrap_or(bytes.len())
}

/// How many bytes come before the first `<`, `&` or `]`.
#[inline(always)]
pub(super) fn until_markup(bytes: &[u8]) -> usize {
    // Most runs are indentation or short values, which end before memchr would have started.
    let mut at = 0;
    for word in bytes.as_chunks::<8>().0.iter().take(2) {
        let word = u64::from_le_bytes(*word);
        let hits = equal(word, b'<') | equal(word, b'&') | equal(word, b']');
        if hits != 0 {
            return at + hits.trailing_zeros() as usize / 8;
        }
        at += 8;
    }
    memchr::memchr3(b'<', b'&', b']', &bytes[at..]).map_or(bytes.len(), |found| at + found)
}

/// How many bytes come before the first `quote`, `<`, `&` or control character.
#[inline(always)]
pub(super) fn until_value_end(bytes: &[u8], quote: u8) -> usize {
    let mut at = 0;
    for word in bytes.as_chunks::<8>().0 {
        let word = u64::from_le_bytes(*word);
        let hits = equal(word, quote) | equal(word, b'<') | equal(word, b'&') | below(word, b' ');
        if hits != 0 {
            return at + hits.trailing_zeros() as usize / 8;
        }
        at += 8;
    }
    let is_plain = |&&byte: &&u8| byte >= b' ' && ![quote, b'<', b'&'].contains(&byte);
    at + bytes[at..].iter().take_while(is_plain).count()
}

/// How many bytes come before the first space, control character, `/` or `end`, or else 16.
#[inline(always)]
pub(super) fn until_name_end(bytes: &[u8; 16], end: u8) -> usize {
    let hits = |word: u64| below(word, b' ' + 1) | equal(word, b'/') | equal(word, end);
    let words = u128::from_le_bytes(*bytes);
    let hits = u128::from(hits(words as u64)) | u128::from(hits((words >> 64) as u64)) << 64;
    hits.trailing_zeros() as usize / 8
}

const EACH_BYTE: u64 = u64::MAX / 255;

/// Sets the top bit of the lowest byte of `word` that is under `bound`, and no lower bit.
#[inline(always)]
fn below(word: u64, bound: u8) -> u64 {
    word.wrapping_sub(EACH_BYTE * u64::from(bound)) & !word & (EACH_BYTE << 7)
}

#[inline(always)]
fn equal(word: u64, byte: u8) -> u64 {
    below(word ^ (EACH_BYTE * u64::from(byte)), 1)
}

pub(super) fn is_forbidden(c: char) -> bool {
    matches!(c, '\0'..='\x08' | '\x0B' | '\x0C' | '\x0E'..='\x1F' | '\u{FFFE}' | '\u{FFFF}')
}

pub(crate) fn is_name_start(c: char) -> bool {
    match u32::from(c) {
        code @ 0..0x80 => is(code as u8, NAME_START),
        0xC0..=0xD6 | 0xD8..=0xF6 | 0xF8..=0x2FF | 0x370..=0x37D | 0x37F..=0x1FFF => true,
        0x200C | 0x200D | 0x2070..=0x218F | 0x2C00..=0x2FEF | 0x3001..=0xD7FF => true,
        0xF900..=0xFDCF | 0xFDF0..=0xFFFD | 0x10000..=0xEFFFF => true,
        _ => false,
    }
}

pub(super) fn is_name_char(c: char) -> bool {
    matches!(c, '0'..='9' | '-' | '.' | '\u{B7}' | '\u{300}'..='\u{36F}' | '\u{203F}' | '\u{2040}')
        || is_name_start(c)
}

/// Whether it has only the characters of names.
pub(crate) fn is_token(word: &str) -> bool {
    word.bytes().all(|byte| is(byte, NAME)) || word.chars().all(is_name_char)
}

/// The position after `text`, whose line ends are `\n`, if it starts at `from`.
pub(crate) fn advance(from: Position, text: &[u8]) -> Position {
    let (line, column, last_line) = match memchr::memrchr(b'\n', text) {
        Some(at) => {
            let lines = memchr::memchr_iter(b'\n', &text[..=at]).count();
            (from.line + lines as u64, 1, &text[at + 1..])
        }
        None => (from.line, from.column, text),
    };
    // Sums that fit a byte become vector code, which matters for documents of one line.
    let starts = |part: &[u8]| part.iter().map(|&b| u8::from(b as i8 >= -0x40)).sum::<u8>();
    let characters: u64 = last_line.chunks(192).map(starts).map(u64::from).sum();
    Position {
        line,
        column: column + characters,
    }
}

/// Shows a piece of the input in a message: short, and safe for a terminal.
pub(crate) struct Excerpt<'a>(pub &'a str);

impl fmt::Display for Excerpt<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut rest = self.0.chars();
        for c in rest.by_ref().take(60) {
            match c {
                _ if c.is_control() || is_forbidden(c) => write!(f, "U+{:04X}", u32::from(c))?,
                _ => write!(f, "{c}")?,
            }
        }
        rest.next().map_or(Ok(()), |_| f.write_str("..."))
    }
}

pub(super) fn join_surrogates(high: u32, low: u32) -> u32 {
    0x10000 + ((high - 0xD800) << 10) + (low - 0xDC00)
}
