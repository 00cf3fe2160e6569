//! Words, for `has-word()` and the word index. Images hold the result, so the rules are fixed.
//!
//! A word is a run of letters, digits and combining marks. Scripts that are written without spaces
//! would need a dictionary, so each of their characters is a word.

use alloc::string::String;
use alloc::vec;
use alloc::vec::Vec;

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

fn is_written_without_spaces(c: char) -> bool {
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
fn push_folded(c: char, word: &mut String) {
    match c {
        'İ' => word.push('i'),
        'ẞ' => word.push_str("ss"),
        _ => word.extend(c.to_uppercase().flat_map(char::to_lowercase)),
    }
}

/// Calls `visit` with each word of `text` in turn, with case folded away.
pub(crate) fn for_each_word(text: &str, mut visit: impl FnMut(&str)) {
    let mut words = Words::new(text);
    while let Some(word) = words.next() {
        visit(word);
    }
}

struct Words<'a> {
    rest: &'a str,
    folded: String,
}

impl<'a> Words<'a> {
    fn new(text: &'a str) -> Self {
        Self {
            rest: text,
            folded: String::new(),
        }
    }

    #[inline]
    fn next(&mut self) -> Option<&str> {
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
                push_folded(c, word);
            } else if !word.is_empty() {
                break;
            }
            self.rest = characters.as_str();
        }
        (!word.is_empty()).then_some(word)
    }
}

/// Searches for one word, which is several times faster than splitting the whole text.
fn ascii_has(text: &str, word: &str, is_prefix: bool) -> bool {
    let (text, word) = (text.as_bytes(), word.as_bytes());
    let in_word = |index: usize| text.get(index).is_some_and(u8::is_ascii_alphanumeric);
    let first = word.first().copied().unwrap_or_default();
    memchr::memchr2_iter(first, first.to_ascii_uppercase(), text).any(|start| {
        let end = start + word.len();
        !in_word(start.wrapping_sub(1))
            && (text.get(start..end)).is_some_and(|found| found.eq_ignore_ascii_case(word))
            && (is_prefix || !in_word(end))
    })
}

/// Up to this many words of a query are tried one by one.
const FEW_WORDS: usize = 8;

/// The words that a text must all have. With none, no text matches.
#[derive(Clone, Debug)]
pub(crate) struct WordQuery {
    /// Sorted, each once.
    whole: Vec<String>,
    prefix: Option<String>,
}

impl WordQuery {
    pub(crate) fn new(words: &str, last_is_prefix: bool) -> Self {
        let mut whole: Vec<String> = Vec::new();
        for_each_word(words, |word| whole.push(word.into()));
        let prefix = whole.pop_if(|_| last_is_prefix);
        crate::sort::sort_by(&mut whole, Ord::cmp);
        whole.dedup();
        Self { whole, prefix }
    }

    /// Each folded word, and whether it is a prefix.
    pub(crate) fn terms(&self) -> impl Iterator<Item = (&str, bool)> {
        let whole = self.whole.iter().map(|word| (word.as_str(), false));
        whole.chain(self.prefix.as_deref().map(|prefix| (prefix, true)))
    }

    pub(crate) fn matches(&self, text: &str) -> bool {
        let mut missing = self.whole.len();
        let mut prefix = self.prefix.as_deref();
        if missing == 0 && prefix.is_none() {
            return false;
        }
        if missing <= FEW_WORDS && text.is_ascii() {
            return (self.terms()).all(|(word, is_prefix)| ascii_has(text, word, is_prefix));
        }
        let (mut few, mut many) = ([false; FEW_WORDS], Vec::new());
        let seen = few.get_mut(..missing).unwrap_or_else(|| {
            many = vec![false; missing];
            &mut many
        });
        let mut words = Words::new(text);
        while let Some(word) = words.next() {
            prefix = prefix.filter(|prefix| !word.starts_with(prefix));
            // Equality mostly fails on the length alone, which beats a search among a few words.
            let index = match self.whole.len() {
                ..=FEW_WORDS => self.whole.iter().position(|known| known == word),
                _ => (self
                    .whole
                    .binary_search_by(|known| known.as_str().cmp(word)))
                .ok(),
            };
            if let Some(seen @ false) = index.and_then(|index| seen.get_mut(index)) {
                *seen = true;
                missing -= 1;
            }
            if missing == 0 && prefix.is_none() {
                return true;
            }
        }
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use alloc::format;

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

    #[test]
    fn searching_ascii_equals_splitting_it() {
        let mut rng = fastrand::Rng::with_seed(6);
        let mut random = |most| -> String {
            let length = rng.usize(..most);
            (0..length)
                .filter_map(|_| rng.choice("aAb1 -".as_bytes()))
                .map(|&b| char::from(b))
                .collect()
        };
        for round in 0..20_000 {
            let (query, text) = (WordQuery::new(&random(5), round % 2 == 0), random(20));
            assert_eq!(query.matches(&text), query.matches(&format!("{text}—")));
        }
    }

    #[test]
    fn a_query_needs_all_its_words() {
        let text = "On the bank of the River";
        let has = |words, prefix| WordQuery::new(words, prefix).matches(text);
        assert!(has("river BANK river", false) && has("bank riv", true) && has("bank bank", true));
        assert!(!has("bank riv", false) && !has("riv bank", true) && !has("the sea", false));
        assert!(!has("", false) && !has(" - ", true));
        let query = WordQuery::new("b A b Ri", true);
        assert!((query.terms()).eq([("a", false), ("b", false), ("ri", true)]));
        let many: String = (0..100).map(|number| format!("w{number} ")).collect();
        let query = WordQuery::new(&many, false);
        assert!(query.matches(&many) && !query.matches(&many.replace("w7 ", "w8 ")));
    }
}
