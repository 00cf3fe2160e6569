//! `double()`, and `duration()` for the spellings that the generated documents have.

use super::{Outcome, Refusal, to_number};

const SPACES: [char; 4] = [' ', '\t', '\r', '\n'];

pub(super) fn double(text: &str) -> f64 {
    let text = text.trim_matches(SPACES);
    let is_numeral = text.chars().all(|c| "0123456789+-.eE".contains(c));
    text.parse().ok().filter(|_| is_numeral).unwrap_or(f64::NAN)
}

pub(super) fn duration(text: &str) -> Outcome<f64> {
    let text = text.trim_matches(SPACES);
    let iso = text
        .strip_prefix("PT")
        .and_then(|rest| rest.strip_suffix('S'));
    let clock = match iso.and_then(|rest| rest.split_once('M')) {
        Some((minutes, seconds)) => format!("{minutes}:{seconds}"),
        None => text.into(),
    };
    let is_small = |field: &&str| field.len() < 5 && field.bytes().all(|b| b.is_ascii_digit());
    let fields: Vec<&str> = clock.split(':').collect();
    if (2..=3).contains(&fields.len()) && fields.iter().all(is_small) {
        return Ok(fields
            .iter()
            .fold(0.0, |sum, field| sum * 60.0 + to_number(field)));
    }
    let is_start = |c: char| c.is_ascii_digit() || "-.,Pp".contains(c);
    let has_units = text.contains(':') || text.ends_with(|c: char| c.is_ascii_alphabetic());
    match text.starts_with(is_start) && has_units {
        true => Err(Refusal::Unsure),
        false => Ok(to_number(text)),
    }
}
