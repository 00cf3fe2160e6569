//! `date()`, for the spellings that the generated documents have, by templates and counting days.

use super::{Outcome, Refusal};
use crate::random::MONTHS;

/// A letter stands for one character of its field: `N` of the month's name, `?` for any.
const TEMPLATES: [&str; 11] = [
    "YYYY-MM-DD",
    "YYYY-MM-DDThh:mm:ss",
    "YYYY-MM-DD hh:mm:ss",
    "YYYY-MM-DDThh:mm:ss.fff",
    "YYYYMMDD",
    "YYYYMMDDhhmm",
    "YYYYMMDDhhmmss",
    "???, DD NNN YYYY hh:mm:ss",
    "??? NNN DD YYYY hh:mm:ss",
    "NNN DD, YYYY, hh:mm",
    "YYYY/MM/DD hh:mm",
];

/// With minutes east of UTC.
const ZONES: [(&str, i64); 8] = [
    ("", 0),
    ("Z", 0),
    (" GMT", 0),
    (" +0000", 0),
    (" +0200", 120),
    ("+05:30", 330),
    (" PST", -480),
    (" ACST", 570),
];

pub(super) fn parse(text: &str) -> Outcome<f64> {
    let text = text.trim_matches([' ', '\t', '\r', '\n']);
    for (zone, minutes) in ZONES {
        let local = text.strip_suffix(zone);
        if let Some(seconds) = TEMPLATES.iter().find_map(|template| read(local?, template)) {
            return Ok(seconds - (minutes * 60) as f64);
        }
    }
    let digits = text.bytes().take_while(u8::is_ascii_digit).count();
    let lower = text.to_lowercase();
    let may_be_date = [8, 12, 14].contains(&digits)
        || (digits == 4 && text.len() > 7)
        || has_late_year(text)
        || MONTHS
            .iter()
            .any(|name| lower.contains(&name.to_lowercase()));
    if may_be_date && text.len() < 48 {
        Err(Refusal::Unsure)
    } else {
        Ok(f64::NAN)
    }
}

/// Any word may be a weekday, or a month in some language.
fn has_late_year(text: &str) -> bool {
    let numbers = text.split(|c: char| !c.is_ascii_digit());
    text.contains(char::is_alphabetic) && numbers.skip(1).any(|digits| digits.len() == 4)
}

pub(super) fn parse_as(text: &str, format: &str) -> Outcome<f64> {
    if !["MM/DD/YYYY", "DD/MM/YYYY", "YYYY-MM-DD"].contains(&format) {
        return Err(Refusal::Unsure);
    }
    Ok(read(text.trim_matches([' ', '\t', '\r', '\n']), format).unwrap_or(f64::NAN))
}

/// `None` if the text does not fit the template, NaN if it does but there is no such date.
fn read(text: &str, template: &str) -> Option<f64> {
    let pairs = || template.chars().zip(text.chars());
    let fits = |(slot, c): (char, char)| match slot {
        'Y' | 'M' | 'D' | 'h' | 'm' | 's' | 'f' => c.is_ascii_digit(),
        'N' | '?' => c.is_ascii_alphabetic(),
        _ => slot == c,
    };
    if text.len() != template.len() || !pairs().all(fits) {
        return None;
    }
    let field = |letter| -> String {
        let own = pairs().filter(|(slot, _)| *slot == letter);
        own.map(|(_, c)| c).collect()
    };
    let [year, month, day, hour, minute, second, thousandths] =
        ['Y', 'M', 'D', 'h', 'm', 's', 'f'].map(|letter| field(letter).parse::<i64>().unwrap_or(0));
    let named = MONTHS.iter().position(|name| *name == field('N'));
    let month = named.map_or(month as usize, |index| index + 1);
    if hour == 24 || second == 60 {
        return None;
    }
    let leap_day = |year: i64| i64::from(year % 400 == 0 || (year % 4 == 0 && year % 100 != 0));
    let lengths = [
        31,
        28 + leap_day(year),
        31,
        30,
        31,
        30,
        31,
        31,
        30,
        31,
        30,
        31,
    ];
    let is_day = (1..=12).contains(&month) && (1..=lengths[month - 1]).contains(&day);
    if !is_day || hour > 23 || minute > 59 || second > 59 {
        return Some(f64::NAN);
    }
    let days_in = |years: std::ops::Range<i64>| years.map(|y| 365 + leap_day(y)).sum::<i64>();
    let days_before = lengths[..month - 1].iter().sum::<i64>() + day - 1;
    let days = days_in(1970..year) - days_in(year..1970) + days_before;
    let seconds = ((days * 24 + hour) * 60 + minute) * 60 + second;
    Some(seconds as f64 + thousandths as f64 / 1000.0)
}
