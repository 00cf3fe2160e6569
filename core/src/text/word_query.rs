//! The words that `has-word()`, `has-word-prefix()` and `search()` ask of a text.

use alloc::string::String;
use alloc::vec;
use alloc::vec::Vec;

use super::term::Term;
use super::words::{Words, for_each_word};
#[cfg(feature = "search")]
use super::{fold::fold_letter, words};

/// Up to this many words of a query are tried one by one.
const FEW_WORDS: usize = 8;

/// How the words of a query are compared.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Matching {
    Whole,
    LastAsPrefix,
    /// The last as a prefix, and accents folded away.
    Search,
}

/// The words that a text must all have. With none, no text matches.
#[derive(Clone, Debug, Default)]
pub(crate) struct WordQuery {
    /// Sorted, each once.
    whole: Vec<String>,
    prefix: Option<String>,
    /// What a search has in scripts without spaces. The characters of each must stand side by side.
    runs: Vec<String>,
    is_search: bool,
}

impl WordQuery {
    pub(crate) fn new(words: &str, matching: Matching) -> Self {
        let mut query = Self::default();
        if matching == Matching::Search {
            #[cfg(feature = "search")]
            query.add_typed(words);
        } else {
            for_each_word(words, |word| query.whole.push(word.into()));
            query.prefix = query.whole.pop_if(|_| matching == Matching::LastAsPrefix);
        }
        for list in [&mut query.whole, &mut query.runs] {
            crate::sort::sort_by(list, Ord::cmp);
            list.dedup();
        }
        query
    }

    #[cfg(feature = "search")]
    fn add_typed(&mut self, typed: &str) {
        self.is_search = true;
        let mut folded = String::new();
        for piece in typed.split(|c| !words::is_in_word(c)) {
            let mut is_in_run = false;
            for_each_word(piece, |word| {
                let word = fold_word(word, &mut folded);
                if word.is_empty() {
                    return;
                }
                self.whole.extend(self.prefix.take());
                let is_alone = word.starts_with(words::is_written_without_spaces);
                match self.runs.last_mut() {
                    _ if !is_alone => self.prefix = Some(word.into()),
                    Some(run) if is_in_run => run.push_str(word),
                    _ => self.runs.push(word.into()),
                }
                is_in_run = is_alone;
            });
        }
        self.runs.retain(|run| letters(run).next().is_some());
    }

    /// What a word index must have for a text that matches.
    #[cfg_attr(not(feature = "words"), allow(dead_code))]
    pub(crate) fn terms(&self) -> impl Iterator<Item = Term<'_>> {
        let starts = self.prefix.as_deref().into_iter();
        #[cfg(feature = "search")]
        let starts = starts.chain(self.runs.iter().flat_map(|run| letters(run)).take(32));
        let whole = self.whole.iter().map(|word| (word.as_str(), false));
        (whole.chain(starts.map(|start| (start, true)))).map(|(text, is_prefix)| Term {
            text,
            is_prefix,
            is_folded: self.is_search,
        })
    }

    /// Whether every text that has the [`terms`](Self::terms) matches.
    #[cfg(feature = "words")]
    pub(crate) fn is_decided_by_terms(&self) -> bool {
        self.runs.is_empty()
    }

    pub(crate) fn matches(&self, text: &str) -> bool {
        let has_words = !self.whole.is_empty() || self.prefix.is_some();
        #[cfg(feature = "search")]
        if !self.runs.is_empty() {
            return !text.is_ascii() && self.has_runs(text) && (!has_words || self.has_words(text));
        }
        has_words && self.has_words(text)
    }

    #[cfg(feature = "search")]
    fn has_runs(&self, text: &str) -> bool {
        let (mut unspaced, mut folded) = (String::new(), String::new());
        for_each_word(text, |word| {
            if word.starts_with(words::is_written_without_spaces) {
                word.chars()
                    .for_each(|c| fold_letter(c, &mut |c| unspaced.push(c)));
            } else if !unspaced.ends_with(' ') && !fold_word(word, &mut folded).is_empty() {
                unspaced.push(' ');
            }
        });
        self.runs.iter().all(|run| unspaced.contains(run))
    }

    fn has_words(&self, text: &str) -> bool {
        let mut missing = self.whole.len();
        let mut prefix = self.prefix.as_deref();
        if missing <= FEW_WORDS && text.is_ascii() {
            return self.whole.iter().all(|word| ascii_has(text, word, false))
                && prefix.is_none_or(|prefix| ascii_has(text, prefix, true));
        }
        let (mut few, mut many) = ([false; FEW_WORDS], Vec::new());
        let seen = few.get_mut(..missing).unwrap_or_else(|| {
            many = vec![false; missing];
            &mut many
        });
        let mut words = Words::new(text);
        #[cfg(feature = "search")]
        let mut folded = String::new();
        while let Some(word) = words.next() {
            #[cfg(feature = "search")]
            let word = match self.is_search {
                true => fold_word(word, &mut folded),
                false => word,
            };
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

#[cfg(feature = "search")]
#[inline]
fn fold_word<'w>(word: &'w str, buffer: &'w mut String) -> &'w str {
    if word.is_ascii() {
        return word;
    }
    buffer.clear();
    word.chars()
        .for_each(|c| fold_letter(c, &mut |c| buffer.push(c)));
    buffer
}

/// The characters that start a term of an index, however the text was composed.
#[cfg(feature = "search")]
fn letters(run: &str) -> impl Iterator<Item = &str> {
    run.matches(|c| !unicode_normalization::char::is_combining_mark(c))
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

#[cfg(test)]
mod tests {
    use super::*;
    use alloc::format;

    fn new(words: &str, last_is_prefix: bool) -> WordQuery {
        let matching = [Matching::Whole, Matching::LastAsPrefix][usize::from(last_is_prefix)];
        WordQuery::new(words, matching)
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
            let (query, text) = (new(&random(5), round % 2 == 0), random(20));
            assert_eq!(query.matches(&text), query.matches(&format!("{text}—")));
        }
    }

    #[test]
    fn a_query_needs_all_its_words() {
        let text = "On the bank of the River";
        let has = |words, prefix| new(words, prefix).matches(text);
        assert!(has("river BANK river", false) && has("bank riv", true) && has("bank bank", true));
        assert!(!has("bank riv", false) && !has("riv bank", true) && !has("the sea", false));
        assert!(!has("", false) && !has(" - ", true));
        let query = new("b A b Ri", true);
        let terms = query.terms().map(|term| (term.text, term.is_prefix));
        assert!(terms.eq([("a", false), ("b", false), ("ri", true)]));
        let many: String = (0..100).map(|number| format!("w{number} ")).collect();
        let query = new(&many, false);
        assert!(query.matches(&many) && !query.matches(&many.replace("w7 ", "w8 ")));
    }
}
