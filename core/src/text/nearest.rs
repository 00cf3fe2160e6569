//! Guesses at what a misspelled name was meant to be.

use alloc::vec::Vec;

/// Names are compared by this many characters at most, which bounds the time for each.
const COMPARED: usize = 48;

type Letters = heapless::Vec<char, COMPARED>;

/// Up to `most` candidates that resemble `wanted`, the closest first, each once.
pub(crate) fn nearest<'a>(
    wanted: &str,
    candidates: impl Iterator<Item = &'a str>,
    most: usize,
) -> Vec<&'a str> {
    let letters = local_letters(wanted);
    let mut best: Vec<(u8, &str)> = Vec::new();
    for candidate in candidates.filter(|candidate| *candidate != wanted) {
        let Some(distance) = distance(&letters, &local_letters(candidate)) else {
            continue;
        };
        let other_prefix = split(wanted).0 != split(candidate).0;
        let entry = (distance * 2 + u8::from(other_prefix), candidate);
        if let Err(index) = best.binary_search(&entry) {
            best.insert(index, entry);
            best.truncate(most);
        }
    }
    best.into_iter().map(|(_, name)| name).collect()
}

/// What comes before the local name, and the local name.
fn split(name: &str) -> (&str, &str) {
    name.split_at(name.rfind([':', '@']).map_or(0, |index| index + 1))
}

fn local_letters(name: &str) -> Letters {
    let letters = split(name)
        .1
        .chars()
        .map(|letter| letter.to_ascii_lowercase());
    letters.take(COMPARED).collect()
}

/// How far apart two names are, unless they are too far apart to be worth a hint.
fn distance(wanted: &[char], candidate: &[char]) -> Option<u8> {
    const MOST_EDITS: u8 = 3;
    let allowed = (wanted.len() as u8 / 3).min(MOST_EDITS);
    if wanted.len().abs_diff(candidate.len()) <= usize::from(allowed) {
        let edits = edits(wanted, candidate);
        if edits <= allowed {
            return Some(edits);
        }
    }
    let (short, long) = if wanted.len() < candidate.len() {
        (wanted, candidate)
    } else {
        (candidate, wanted)
    };
    let abbreviates = short.len() >= 3 && (long.starts_with(short) || long.ends_with(short));
    abbreviates.then_some(MOST_EDITS + 1)
}

/// Insertions, removals, replacements and swaps of neighbours that turn `a` into `b`.
fn edits(a: &[char], b: &[char]) -> u8 {
    let mut row: [u8; COMPARED + 1] = core::array::from_fn(|column| column as u8);
    let mut above = row;
    for i in 0..a.len() {
        let two_above = above;
        above = row;
        row[0] = i as u8 + 1;
        for j in 0..b.len() {
            let mut least = (above[j] + u8::from(a[i] != b[j])).min(above[j + 1].min(row[j]) + 1);
            if i > 0 && j > 0 && a[i] == b[j - 1] && a[i - 1] == b[j] {
                least = least.min(two_above[j - 1] + 1);
            }
            row[j + 1] = least;
        }
    }
    row[b.len()]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_typos_case_prefixes_and_abbreviations() {
        let names = "title dc:title titles pubDate itunes:duration description @id a title";
        let near = |wanted, most| nearest(wanted, names.split(' '), most);
        assert_eq!(near("titel", 2), ["title", "dc:title"]);
        assert_eq!(near("Title", 5), ["title", "dc:title", "titles"]);
        assert_eq!(near("pubdate", 5), ["pubDate"]);
        assert_eq!(near("duration", 5), ["itunes:duration"]);
        assert_eq!(near("desc", 5), ["description"]);
        assert_eq!(near("id", 5), ["@id"]);
        assert!(near("b", 5).is_empty() && near("zebra", 5).is_empty());
        assert!(near("titel", 0).is_empty());
    }

    #[test]
    fn long_names_are_compared_by_their_start() {
        let (wanted, candidate) = ("é".repeat(100_000), "é".repeat(90_000));
        assert_eq!(nearest(&wanted, [&*candidate].into_iter(), 1), [&candidate]);
    }
}
