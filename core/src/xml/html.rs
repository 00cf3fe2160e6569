//! What the parser knows about HTML: its named characters and its commonest tags.

use core::cmp::Ordering;

/// One line for each of HTML5's names, in byte order: the name, then its code points in hex.
const ENTITIES: &str = include_str!("html_entities.txt");

/// The one or two characters that HTML means by `&name;`.
pub(super) fn entity(name: &str) -> Option<impl Iterator<Item = char>> {
    // Bisecting the text itself saves firmware the flash for an index.
    let mut lines = ENTITIES;
    while !lines.is_empty() {
        let start = lines[..lines.len() / 2].rfind('\n').map_or(0, |at| at + 1);
        let (line, after) = lines[start..].split_once('\n')?;
        let (key, codes) = line.split_once(' ')?;
        match name.cmp(key) {
            Ordering::Less => lines = &lines[..start],
            Ordering::Greater => lines = after,
            Ordering::Equal => {
                let character = |hex| char::from_u32(u32::from_str_radix(hex, 16).ok()?);
                return Some(codes.split_ascii_whitespace().filter_map(character));
            }
        }
    }
    None
}

fn is_among(name: &[u8], tags: &str) -> bool {
    tags.split(' ')
        .any(|tag| name.eq_ignore_ascii_case(tag.as_bytes()))
}

/// Whether a broken document with this root is most likely a web page.
pub(super) fn is_page_tag(name: &[u8]) -> bool {
    is_among(name, "html head body h1 h2 h3 center br hr script")
}

/// Whether servers write this tag in their warnings, banners and error pages.
pub(super) fn is_tag(name: &[u8]) -> bool {
    const FRAGMENTS: &str =
        "b p div span font pre strong table tr td th style meta link title img iframe noscript";
    is_page_tag(name) || is_among(name, FRAGMENTS)
}

#[cfg(test)]
mod tests {
    use super::*;
    use alloc::string::String;

    #[test]
    fn every_name_is_found() {
        assert_eq!(ENTITIES.lines().count(), 2125);
        for line in ENTITIES.lines() {
            let mut words = line.split(' ');
            let found = entity(words.next().unwrap()).unwrap();
            assert_eq!(found.count(), words.count(), "{line}");
        }
        let text = |name| entity(name).map(String::from_iter);
        assert_eq!(text("nvlt").as_deref(), Some("<\u{20D2}"));
        assert_eq!(text("Afr").as_deref(), Some("\u{1D504}"));
        assert_eq!([text(""), text("nbs"), text("zzz")], [None, None, None]);
    }
}
