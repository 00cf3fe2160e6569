//! Suggests formats for dates whose day and month are both numbers.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use super::parse_date_as;

const ORDERS: [[&str; 3]; 5] = [
    ["D", "M", "YYYY"],
    ["M", "D", "YYYY"],
    ["D", "M", "YY"],
    ["M", "D", "YY"],
    ["YY", "M", "D"],
];

/// The formats that read `value` and, of those, the most of `others`.
pub(crate) fn date_formats(value: &str, others: &[&str]) -> Vec<String> {
    let is_digit = |c: char| c.is_ascii_digit();
    // What lies between the numbers is copied from the value.
    let mut gaps = value.trim().split(is_digit).filter(|gap| !gap.is_empty());
    let (Some(first), Some(second)) = (gaps.next(), gaps.next()) else {
        return Vec::new();
    };
    let gap = gaps.next().unwrap_or_default();
    if [first, second, gap].iter().any(|gap| gap.contains('\'')) {
        return Vec::new();
    }
    let mut ends = Vec::from([String::new()]);
    for time in ["H:mm", "H:mm:ss", "H.mm"] {
        let suffixes = ["", " A", "A", " Z", "Z", " A Z"];
        ends.extend(suffixes.map(|suffix| [gap, time, suffix].concat()));
    }
    ends.push(" Z".into());
    let reads = |value: &str, format: &str| !parse_date_as(value, format).is_nan();
    let mut found: Vec<(usize, String)> = Vec::new();
    for [a, b, c] in ORDERS {
        let mut formats = (ends.iter()).map(|end| format!("{a}{first}{b}{second}{c}{end}"));
        if let Some(format) = formats.find(|format| reads(value, format)) {
            let count = others.iter().filter(|other| reads(other, &format)).count();
            found.push((count, format));
        }
    }
    let most = found.iter().map(|(count, _)| *count).max();
    let best = found.into_iter().filter(|(count, _)| Some(*count) == most);
    best.map(|(_, format)| format).collect()
}
