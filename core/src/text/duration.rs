//! Lengths of time to seconds.

use super::number::{parse_number, round};
use super::strings::trim;

/// Sums are kept in nanoseconds, so that `1:08.21` is the same number as `68.21`.
const SECOND: f64 = 1e9;

/// Reads seconds, a clock reading, an ISO 8601 duration or amounts with units; anything else is NaN.
pub(crate) fn parse_duration(text: &str) -> f64 {
    let text = trim(text);
    let (sign, unsigned) = match text.strip_prefix('-') {
        Some(unsigned) => (-1.0, unsigned),
        None => (1.0, text),
    };
    let read = match unsigned.as_bytes() {
        [b'P' | b'p', rest @ ..] => amounts(rest, true),
        all @ [.., last] if last.is_ascii_alphabetic() => amounts(all, false),
        all if all.contains(&b':') => clock(all),
        _ => return parse_number(text),
    };
    read.map_or(f64::NAN, |nanoseconds| sign * nanoseconds / SECOND)
}

/// `minutes:seconds` or `hours:minutes:seconds`.
fn clock(mut rest: &[u8]) -> Option<f64> {
    let mut total = 0.0;
    for _ in 0..3 {
        let (amount, is_whole) = amount(&mut rest)?;
        total = total * 60.0 + amount;
        match rest {
            [] => return Some(total),
            [b':', after @ ..] if is_whole => rest = after,
            _ => break,
        }
    }
    None
}

/// `1DT2H30M` after the `P` of ISO 8601, or else `2h 30min`. Units come largest first.
fn amounts(mut rest: &[u8], is_iso: bool) -> Option<f64> {
    let (mut total, mut last_unit, mut is_date) = (0.0, u32::MAX, is_iso);
    loop {
        if is_date && let [b'T' | b't', after @ ..] = rest {
            (rest, is_date) = (after, false);
        }
        let (amount, _) = amount(&mut rest)?;
        rest = rest.trim_ascii_start();
        let letters = rest.iter().take_while(|b| b.is_ascii_alphabetic()).count();
        let name = rest.split_off(..if is_iso { 1 } else { letters })?;
        rest = rest.trim_ascii_start();
        // Years and months have no one length, but some writers list every field.
        let is_calendar = is_date && matches!(name, [b'Y' | b'y' | b'M' | b'm']);
        if !is_calendar {
            let unit = milliseconds(name).filter(|&unit| unit < last_unit)?;
            total += amount * (f64::from(unit) / 1000.0);
            last_unit = unit;
        } else if amount != 0.0 {
            return None;
        }
        if rest.is_empty() {
            return Some(total);
        }
    }
}

fn milliseconds(unit: &[u8]) -> Option<u32> {
    const NAMES: &[u8] = b"ms,s sec secs second seconds,m min mins minute minutes,\
        h hr hrs hour hours,d day days,w week weeks";
    const LENGTHS: [u32; 6] = [1, 1000, 60_000, 3_600_000, 86_400_000, 604_800_000];
    LENGTHS.get(super::group_of(NAMES, unit)?).copied()
}

/// Takes a number with a decimal point or comma. Gives a billion times it, and whether it had neither.
fn amount(rest: &mut &[u8]) -> Option<(f64, bool)> {
    let (mut value, mut place, mut digits) = (0.0, None, 0);
    while let [byte, after @ ..] = *rest {
        match (byte, &mut place) {
            (b'.' | b',', None) => place = Some(SECOND),
            (b'0'..=b'9', None) => value = value * 10.0 + f64::from(byte - b'0') * SECOND,
            (b'0'..=b'9', Some(place)) => {
                *place /= 10.0;
                value += f64::from(byte - b'0') * *place;
            }
            _ => break,
        }
        digits += usize::from(byte.is_ascii_digit());
        *rest = after;
    }
    (digits > 0).then(|| (round(value), place.is_none()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_each_spelling() {
        for (spellings, seconds) in [
            ("01:12:30|1:12:30|72:30| 4350\n|00:72:30|PT1H12M30S", 4350.0),
            ("1h12m30s|1 hr 12 mins 30 secs|72.5min|pt72,5m", 4350.0),
            ("9:05|09:5|0:09:05|PT545S|P0Y0M0DT0H9M5.000S", 545.0),
            ("1:08.21|00:01:08,210|68.21|PT1M8.21S|68210ms", 68.21),
            ("P1W|P7D|P6DT24H|168:00:00|7 days", 604_800.0),
            ("-PT1M|-1:00|-60", -60.0),
            ("0|0:00|PT0S|P0D|P0M", 0.0),
        ] {
            for text in spellings.split('|') {
                assert_eq!(parse_duration(text), seconds, "{text}");
            }
        }
    }

    #[test]
    fn the_rest_is_not_a_number() {
        let texts = "|-|:|1:|:30|1:2:3:4|1.5:30|1:-5|1: 5|--5|1,5|1e3|P|PT|P1|PT1|P1DT|P1M|P1Y|P1Y2D\
            |PT1S1M|PT1M1M|PTS|h|1 month|5 miles|1h30|10:30 PM|unknown|1:30é";
        for text in texts.split('|') {
            assert!(parse_duration(text).is_nan(), "{text}");
        }
    }
}
