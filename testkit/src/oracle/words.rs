//! Words and folding, for the scripts and marks that the generated documents have.

fn is_unspaced(c: char) -> bool {
    matches!(c, '\u{3041}'..='\u{9FFF}')
}

fn without_case(text: &str) -> String {
    text.to_uppercase().to_lowercase().replace('ς', "σ")
}

fn words(text: &str) -> Vec<String> {
    let mut spaced = String::new();
    for c in text.chars() {
        let in_word = spaced.ends_with(|last| last != ' ');
        match c {
            _ if is_unspaced(c) => spaced.extend([' ', c, ' ']),
            '\u{300}'..='\u{36F}' if in_word => spaced.push(c),
            _ if c.is_alphanumeric() => spaced.push(c),
            _ => spaced.push(' '),
        }
    }
    without_case(&spaced)
        .split_whitespace()
        .map(String::from)
        .collect()
}

pub(super) fn has_words(text: &str, wanted: &str, last_is_prefix: bool) -> bool {
    let (found, mut wanted) = (words(text), words(wanted));
    let Some(last) = wanted.pop() else {
        return false;
    };
    let is_last = |word: &String| *word == last || (last_is_prefix && word.starts_with(&last));
    wanted.iter().all(|word| found.contains(word)) && found.iter().any(is_last)
}

pub(super) fn fold(text: &str) -> String {
    let plain = |c| match c {
        'é' => Some('e'),
        'ø' | 'ó' => Some('o'),
        'ł' => Some('l'),
        'ź' => Some('z'),
        'ό' => Some('ο'),
        '\u{301}' | '\u{640}' | '\u{64B}'..='\u{652}' => None,
        _ => Some(c),
    };
    without_case(text).chars().filter_map(plain).collect()
}

pub(super) fn search(text: &str, typed: &str) -> bool {
    let (text, typed) = (fold(text), fold(typed));
    let joined = words(&text).concat();
    let mut runs = typed.split(|c| !is_unspaced(c));
    has_words(&text, &typed, true) && runs.all(|run| joined.contains(run))
}
