//! Words, for `has-word()` and the word index. Images hold the result, so the rules are fixed.
//!
//! A word is a run of letters, digits and combining marks. Scripts that are written without spaces
//! would need a dictionary, so each of their characters is a word.

use alloc::string::String;

/// Ranges that cover the combining marks of the Basic Multilingual Plane that Unicode does not call
/// alphabetic. To stay few, they also span letters, digits and unassigned code points.
#[rustfmt::skip]
static MARKS: [(u16, u16); 63] = [
    (0x0300, 0x036F), (0x0483, 0x0489), (0x0591, 0x05AF), (0x0658, 0x0658), (0x06DF, 0x06E0),
    (0x06EA, 0x06EC), (0x0740, 0x07F3), (0x07FD, 0x07FD), (0x0818, 0x082D), (0x0859, 0x085B),
    (0x0898, 0x08E1), (0x08EA, 0x0954), (0x09BC, 0x09CD), (0x09FE, 0x0A4D), (0x0ABC, 0x0ACD),
    (0x0AFD, 0x0B55), (0x0BCD, 0x0BCD), (0x0C04, 0x0C4D), (0x0CBC, 0x0D4D), (0x0DCA, 0x0DCA),
    (0x0E47, 0x0E4E), (0x0EBA, 0x0ECC), (0x0F18, 0x0F19), (0x0F35, 0x0F35), (0x0F37, 0x0F37),
    (0x0F39, 0x0F39), (0x0F3E, 0x0F84), (0x0F86, 0x0F87), (0x0FC6, 0x0FC6), (0x1037, 0x103A),
    (0x135D, 0x135F), (0x1714, 0x1734), (0x17B4, 0x17D3), (0x17DD, 0x17DD), (0x180B, 0x180D),
    (0x180F, 0x193B), (0x1A60, 0x1A7F), (0x1AB0, 0x1B44), (0x1B6B, 0x1B73), (0x1BAA, 0x1BF3),
    (0x1C37, 0x1C37), (0x1CD0, 0x1CD2), (0x1CD4, 0x1DFF), (0x20D0, 0x20F0), (0x2CEF, 0x2CF1),
    (0x2D7F, 0x2D7F), (0x302A, 0x302F), (0x3099, 0x309A), (0xA66F, 0xA672), (0xA67C, 0xA67D),
    (0xA6F0, 0xA6F1), (0xA806, 0xA806), (0xA82C, 0xA82C), (0xA8C4, 0xA8C4), (0xA8E0, 0xA8F1),
    (0xA92B, 0xA92D), (0xA953, 0xA953), (0xA9B3, 0xA9C0), (0xAABF, 0xAAC1), (0xAAF6, 0xAAF6),
    (0xABEC, 0xABED), (0xFE00, 0xFE0F), (0xFE20, 0xFE2F),
];

fn is_mark(c: char) -> bool {
    u16::try_from(c).is_ok_and(|code| {
        let index = MARKS.partition_point(|&(_, last)| last < code);
        MARKS.get(index).is_some_and(|&(first, _)| first <= code)
    })
}

#[cfg(feature = "search")]
pub(super) fn is_in_word(c: char) -> bool {
    c.is_alphanumeric() || is_mark(c)
}

pub(super) fn is_written_without_spaces(c: char) -> bool {
    matches!(c,
        '\u{E00}'..='\u{EFF}' // Thai, Lao
        | '\u{1000}'..='\u{109F}' // Myanmar
        | '\u{1780}'..='\u{17FF}' // Khmer
        | '\u{3005}'..='\u{3007}' | '\u{3040}'..='\u{30FF}' | '\u{31F0}'..='\u{31FF}' // Kana
        | '\u{FF66}'..='\u{FF9F}' // half-width Kana
        | '\u{3400}'..='\u{9FFF}' | '\u{F900}'..='\u{FAFF}' | '\u{20000}'..='\u{3FFFF}' // Han
    )
}

/// Going through upper case joins the letters that have two lower cases, such as σ and ς.
pub(super) fn fold_case(c: char, emit: &mut impl FnMut(char)) {
    match c {
        // These spare the searches in Unicode's tables.
        'à'..='ÿ' | 'а'..='џ' | 'ά'..='ί' | 'α'..='ρ' | 'σ'..='ώ' | '\u{590}'..='\u{FFF}' => {
            emit(c)
        }
        '\u{3000}'..='\u{9FFF}' | '\u{AC00}'..='\u{D7FF}' => emit(c),
        'İ' => emit('i'),
        'ẞ' => "ss".chars().for_each(emit),
        _ => c.to_uppercase().flat_map(char::to_lowercase).for_each(emit),
    }
}

/// Calls `visit` with each word of `text` in turn, with case folded away.
pub(crate) fn for_each_word(text: &str, mut visit: impl FnMut(&str)) {
    let mut words = Words::new(text);
    while let Some(word) = words.next() {
        visit(word);
    }
}

pub(super) struct Words<'a> {
    rest: &'a str,
    folded: String,
}

impl<'a> Words<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        Self {
            rest: text,
            folded: String::new(),
        }
    }

    #[inline]
    pub(super) fn next(&mut self) -> Option<&str> {
        let bytes = self.rest.as_bytes();
        let start = (bytes.iter()).position(|b| b.is_ascii_alphanumeric() || !b.is_ascii())?;
        let plain = bytes[start..].iter();
        let end = start
            + plain
                .take_while(|b| matches!(b, b'a'..=b'z' | b'0'..=b'9'))
                .count();
        // Most words need no folding, and so no copy.
        if (bytes.get(end)).is_none_or(|byte| byte.is_ascii() && !byte.is_ascii_uppercase()) {
            let word = self.rest.get(start..end);
            self.rest = self.rest.get(end..)?;
            return word;
        }
        self.rest = self.rest.get(start..)?;
        self.next_folded()
    }

    fn next_folded(&mut self) -> Option<&str> {
        let word = &mut self.folded;
        word.clear();
        let mut characters = self.rest.chars();
        while let Some(c) = characters.next() {
            if c.is_ascii_alphanumeric() {
                word.push(c.to_ascii_lowercase());
            } else if is_written_without_spaces(c) {
                if word.is_empty() && (c.is_alphanumeric() || is_mark(c)) {
                    word.push(c);
                    self.rest = characters.as_str();
                }
                if !word.is_empty() {
                    break;
                }
            } else if !c.is_ascii() && (c.is_alphanumeric() || (!word.is_empty() && is_mark(c))) {
                fold_case(c, &mut |lower| word.push(lower));
            } else if !word.is_empty() {
                break;
            }
            self.rest = characters.as_str();
        }
        (!word.is_empty()).then_some(word)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use alloc::format;
    use alloc::vec::Vec;

    fn words(text: &str) -> String {
        let mut all = Vec::new();
        for_each_word(text, |word| all.push(String::from(word)));
        all.join(" ")
    }

    #[test]
    fn splits_and_folds() {
        for (text, expected) in [
            (" The river-bank's 2nd_BEND. ", "the river bank s 2nd bend"),
            ("—«Café»—cafe\u{301} … \u{301}x", "café cafe\u{301} x"),
            ("Straße STRASSE STRAẞE", "strasse strasse strasse"),
            ("ΟΔΟΣ οδος İzmir Москва", "οδοσ οδοσ izmir москва"),
            ("हिन्दी भाषा। 한국어 말", "हिन्दी भाषा 한국어 말"),
            ("TV東京・タワーb。a・b", "tv 東 京 タ ワ ー b a b"),
            ("น้ำ", "น \u{E49} ำ"),
            ("❤\u{FE0F} ...", ""),
        ] {
            assert_eq!(words(text), expected);
        }
    }

    #[test]
    fn a_folded_word_splits_into_itself() {
        for c in '\0'..='\u{1FFFF}' {
            let once = words(&format!("a{c}"));
            assert_eq!(words(&once), once, "{c:?}");
        }
    }
}
