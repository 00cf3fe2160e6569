//! Dates to seconds since 1970, in the Gregorian calendar.
//!
//! Range indexes hold the results. A change to them needs new codes in `image/range`, and a new
//! stamp on saved answers.

mod formats;
mod loose;
mod names;
#[cfg(test)]
mod tests;

use super::strings::{is_space, trim};
pub(crate) use formats::date_formats;

/// Reads a date in any spelling that has one meaning; anything else is NaN. No zone means UTC.
pub(crate) fn parse_date(text: &str) -> f64 {
    let mut reader = Reader::new(text);
    let read = match reader.digits_ahead() {
        4 => reader.iso(),
        8 | 12 | 14 => reader.compact(),
        _ => None,
    };
    let strict = read.and_then(|()| reader.finish());
    let loose = || {
        reader = Reader::new(text);
        reader.loose().and_then(|()| reader.finish())
    };
    strict.or_else(loose).unwrap_or(f64::NAN)
}

/// 1950 to 2049, as in RFC 2822.
fn full_year(short: i32) -> i32 {
    short + if short < 50 { 2000 } else { 1900 }
}

/// Days from 1970-01-01.
fn day_number(year: i32, month: i32, day: i32) -> i32 {
    const DAYS_TO_1970: i32 = 865_565;
    // Years that start in March end with the leap day; 400 more keep the divisions positive.
    let year = year + 400 - i32::from(month <= 2);
    let day_of_year = (153 * ((month + 9) % 12) + 2) / 5 + day - 1;
    year * 365 + year / 4 - year / 100 + year / 400 + day_of_year - DAYS_TO_1970
}

/// Spaces beyond ASCII, marks of direction, dashes, and the commas and brackets of other scripts.
fn is_wide_gap(c: char) -> bool {
    matches!(
        c,
        '\u{A0}' | '،' | '\u{2000}'..='\u{206F}' | '\u{3000}' | '、' | '，' | '（' | '）'
    )
}

/// Reads a date that is spelled as `format` says, or gives NaN.
pub(crate) fn parse_date_as(text: &str, format: &str) -> f64 {
    let mut reader = Reader::new(text);
    let read = reader.formatted(trim(format));
    read.and_then(|()| reader.finish()).unwrap_or(f64::NAN)
}

/// The text that is left, and the fields found so far.
#[derive(Default)]
struct Reader<'a> {
    rest: &'a str,
    year: i32,
    month: i32,
    day: i32,
    /// Days after that one, in a date that counts them by the year or by weeks.
    later_days: i32,
    is_afternoon: Option<bool>,
    hour: i32,
    minute: i32,
    second: i32,
    fraction: f64,
    minutes_east: i32,
}

impl<'a> Reader<'a> {
    fn new(text: &'a str) -> Self {
        Self {
            rest: trim(text),
            year: 1970,
            month: 1,
            day: 1,
            ..Self::default()
        }
    }

    fn iso(&mut self) -> Option<()> {
        self.year = self.digits(4, 4)?;
        self.one_of(b"-")?;
        if self.is_digit_at(2) && self.is_digit_at(0) || self.rest.starts_with('W') {
            self.day_of_year()?;
        } else {
            self.month = self.digits(2, 2)?;
            if self.rest.is_empty() {
                return Some(());
            }
            self.one_of(b"-")?;
            self.day = self.digits(2, 2)?;
        }
        if self.one_of(b"Tt").is_some() || (self.spaces() && self.digits_ahead() > 0) {
            self.iso_time()?;
        }
        self.optional_zone()
    }

    /// The `066` of an ordinal date, or the `W10-6` of a week date.
    fn day_of_year(&mut self) -> Option<()> {
        let first = day_number(self.year, 1, 1);
        // A week belongs to the year of its Thursday, and 1970 began on one.
        let deciding = if self.one_of(b"W").is_some() {
            let thursday = (-first).rem_euclid(7) + 7 * (self.digits(2, 2)? - 1);
            self.one_of(b"-")?;
            self.later_days = thursday + i32::from(self.one_of(b"1234567")? - b'0') - 4;
            thursday
        } else {
            self.later_days = self.digits(3, 3)? - 1;
            self.later_days
        };
        (0..day_number(self.year + 1, 1, 1) - first)
            .contains(&deciding)
            .then_some(())
    }

    /// XMLTV, and the basic format of ISO 8601.
    fn compact(&mut self) -> Option<()> {
        self.year = self.digits(4, 4)?;
        self.month = self.digits(2, 2)?;
        self.day = self.digits(2, 2)?;
        self.spaces();
        if self.digits_ahead() > 0 || (self.is_digit_at(1) && self.one_of(b"Tt").is_some()) {
            self.iso_time()?;
        }
        self.optional_zone()
    }

    fn iso_time(&mut self) -> Option<()> {
        self.hour = self.digits(2, 2)?;
        if self.rest.starts_with(':') {
            return self.after_hour();
        }
        if self.digits_ahead() > 0 {
            self.minute = self.digits(2, 2)?;
        }
        if self.digits_ahead() > 0 {
            self.second = self.digits(2, 2)?;
            self.optional_fraction();
        }
        Some(())
    }

    fn after_hour(&mut self) -> Option<()> {
        self.one_of(b":")?;
        self.minute = self.digits(2, 2)?;
        if self.one_of(b":").is_some() {
            self.second = self.digits(2, 2)?;
            self.optional_fraction();
        }
        Some(())
    }

    fn formatted(&mut self, mut format: &str) -> Option<()> {
        let mut has_field = false;
        while let Some(letter) = format.chars().next() {
            let run;
            (run, format) = split_after(format, &|c| c == letter);
            let count = run.len();
            match (run.as_bytes()[0], count) {
                (b'Y' | b'y', 4) => self.year = self.digits(4, 4)?,
                (b'Y' | b'y', 2) => self.year = full_year(self.digits(2, 2)?),
                (b'M', 1 | 2) => self.month = self.digits(count, 2)?,
                (b'M', 3 | 4) => self.month = self.month_name(format)?,
                (b'D', 1 | 2) | (b'd', 2) => self.day = self.digits(count, 2)?,
                (b'H', 1 | 2) | (b'h', 2) => self.hour = self.digits(count, 2)?,
                (b'm', 2) => self.minute = self.digits(2, 2)?,
                (b's', 2) => {
                    self.second = self.digits(2, 2)?;
                    if !matches!(format.as_bytes(), [b'.' | b',', ..]) {
                        self.optional_fraction();
                    }
                }
                (b'Z', 1) => self.zone()?,
                (b'A' | b'a', 1) if self.half_of_day(format).is_some() => {}
                (b' ', _) => {
                    self.spaces().then_some(())?;
                    continue;
                }
                _ => {
                    self.rest = self.rest.strip_prefix(run)?;
                    continue;
                }
            }
            has_field = true;
        }
        has_field.then_some(())
    }

    /// The name ends where the rest of the `format` begins.
    fn month_name(&mut self, format: &str) -> Option<i32> {
        let next = format.chars().next().filter(|c| !c.is_ascii());
        let name;
        (name, self.rest) = split_after(self.rest, &|c| is_letter(c) && Some(c) != next);
        names::month(name)
    }

    /// Takes AM or PM, unless the `format` goes on with a word, of which its `a` was a letter.
    fn half_of_day(&mut self, format: &str) -> Option<()> {
        let mut ahead = Self::new(self.rest);
        let is_letter = format
            .as_bytes()
            .first()
            .is_some_and(u8::is_ascii_alphabetic);
        self.is_afternoon = Some(names::is_afternoon(ahead.word().filter(|_| !is_letter)?)?);
        self.rest = ahead.rest.strip_prefix('.').unwrap_or(ahead.rest);
        Some(())
    }

    fn optional_zone(&mut self) -> Option<()> {
        self.spaces();
        match self.rest {
            "" => Some(()),
            _ => self.zone(),
        }
    }

    /// A name, an offset, or both, as in `GMT+2`.
    fn zone(&mut self) -> Option<()> {
        let name;
        (name, self.rest) = split_after(self.rest, &|c| c.is_ascii_alphabetic());
        if !name.is_empty() {
            self.minutes_east = names::minutes_east(name)?;
            if self.minutes_east != 0 || !matches!(self.bytes(), [b'+' | b'-', ..]) {
                return Some(());
            }
        }
        self.offset()
    }

    fn offset(&mut self) -> Option<()> {
        let sign = if self.one_of(b"+-")? == b'-' { -1 } else { 1 };
        let hours = self.digits(1, if self.digits_ahead() == 3 { 1 } else { 2 })?;
        let has_minutes = self.one_of(b":").is_some() || self.digits_ahead() > 0;
        let minutes = if has_minutes { self.digits(2, 2)? } else { 0 };
        self.minutes_east = sign * (hours * 60 + minutes);
        (hours < 24 && minutes < 60).then_some(())
    }

    fn optional_fraction(&mut self) {
        if let [b'.' | b',', b'0'..=b'9', ..] = self.bytes() {
            self.skip(1);
            let (mut numerator, mut denominator) = (0.0, 1.0);
            while let Some(digit) = self.digits(1, 1) {
                if denominator < 1e15 {
                    numerator = numerator * 10.0 + f64::from(digit);
                    denominator *= 10.0;
                }
            }
            self.fraction = numerator / denominator;
        }
    }

    /// Letters of any script. `a.m` is one word.
    fn word(&mut self) -> Option<&'a str> {
        let word;
        (word, self.rest) = match self.bytes() {
            [b'a' | b'p' | b'A' | b'P', b'.', b'm' | b'M', ..] => self.rest.split_at_checked(3)?,
            _ => split_after(self.rest, &is_letter),
        };
        (!word.is_empty()).then_some(word)
    }

    fn bytes(&self) -> &'a [u8] {
        self.rest.as_bytes()
    }

    #[inline]
    fn skip(&mut self, bytes: usize) {
        self.rest = self.rest.get(bytes..).unwrap_or_default();
    }

    fn is_digit_at(&self, index: usize) -> bool {
        self.bytes().get(index).is_some_and(u8::is_ascii_digit)
    }

    #[inline]
    fn digits_ahead(&self) -> usize {
        self.rest.bytes().take_while(u8::is_ascii_digit).count()
    }

    #[inline]
    fn digits(&mut self, fewest: usize, most: usize) -> Option<i32> {
        let (mut value, mut count) = (0, 0);
        while count < most
            && let Some(digit @ b'0'..=b'9') = self.bytes().get(count)
        {
            value = value * 10 + i32::from(digit - b'0');
            count += 1;
        }
        (count >= fewest).then(|| self.skip(count))?;
        Some(value)
    }

    #[inline]
    fn one_of(&mut self, bytes: &[u8]) -> Option<u8> {
        let first = *self.bytes().first()?;
        bytes.iter().find(|&&byte| byte == first)?;
        self.skip(1);
        Some(first)
    }

    fn spaces(&mut self) -> bool {
        if self.bytes().first().is_none_or(u8::is_ascii_graphic) {
            return false;
        }
        let gap;
        (gap, self.rest) = split_after(self.rest, &|c| {
            u8::try_from(c).is_ok_and(is_space) || is_wide_gap(c)
        });
        !gap.is_empty()
    }

    /// The moment, if all the text was read and the fields name a real one.
    #[inline]
    fn finish(&self) -> Option<f64> {
        let is_leap = self.year % 4 == 0 && (self.year % 100 != 0 || self.year % 400 == 0);
        let days_in_month = match self.month {
            2 => 28 + i32::from(is_leap),
            4 | 6 | 9 | 11 => 30,
            1..=12 => 31,
            _ => return None,
        };
        let hour = match (self.is_afternoon, self.hour) {
            (Some(is_afternoon), ..=12) => self.hour % 12 + 12 * i32::from(is_afternoon),
            (Some(false), _) => return None,
            _ => self.hour,
        };
        let time = hour * 3600 + self.minute * 60 + self.second;
        let is_end_of_day = time == 86_400 && self.fraction == 0.0;
        let is_real = (1..=days_in_month).contains(&self.day)
            && (hour < 24 || is_end_of_day)
            && self.minute < 60
            && (self.second < 60 || (self.second == 60 && self.minute == 59));
        let days = day_number(self.year, self.month, self.day) + self.later_days;
        let seconds = f64::from(days) * 86_400.0 + f64::from(time - self.minutes_east * 60);
        (is_real && self.rest.is_empty()).then_some(seconds + self.fraction)
    }
}

fn is_letter(c: char) -> bool {
    c.is_ascii_alphabetic() || !(c.is_ascii() || is_wide_gap(c))
}

/// Splits `text` after the characters at its start that are `wanted`.
fn split_after<'t>(text: &'t str, wanted: &dyn Fn(char) -> bool) -> (&'t str, &'t str) {
    let end = text.find(|c| !wanted(c)).unwrap_or(text.len());
    text.split_at_checked(end).unwrap_or_default()
}
