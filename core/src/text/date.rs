//! Dates to seconds since 1970, in the Gregorian calendar.

use super::strings::{is_space, trim};

#[rustfmt::skip]
const MONTHS: [&str; 12] = [
    "january", "february", "march", "april", "may", "june", "july", "august", "september",
    "october", "november", "december",
];
#[rustfmt::skip]
const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// The zones of RFC 822 and others that are usual in feeds and guides, in hours east of UTC.
fn zone_hours(name: &[u8]) -> Option<i32> {
    let mut upper = [0; 4];
    let upper = upper.get_mut(..name.len())?;
    upper.copy_from_slice(name);
    upper.make_ascii_uppercase();
    Some(match &*upper {
        b"Z" | b"UT" | b"UTC" | b"GMT" | b"WET" => 0,
        b"EDT" => -4,
        b"EST" | b"CDT" => -5,
        b"CST" | b"MDT" => -6,
        b"MST" | b"PDT" => -7,
        b"PST" | b"AKDT" => -8,
        b"AKST" => -9,
        b"BST" | b"CET" | b"WEST" => 1,
        b"CEST" | b"EET" => 2,
        b"EEST" | b"MSK" => 3,
        b"JST" | b"KST" => 9,
        b"AEST" => 10,
        b"AEDT" => 11,
        b"NZST" => 12,
        b"NZDT" => 13,
        _ => return None,
    })
}

/// Reads an ISO 8601, RFC 822 or XMLTV date; anything else is NaN. No zone means UTC.
pub(crate) fn parse_date(text: &str) -> f64 {
    let mut reader = Reader::new(text);
    let read = match reader.digits_ahead() {
        4 => reader.iso(),
        8 | 12 | 14 => reader.compact(),
        0..=2 => reader.rfc_822(),
        _ => None,
    };
    read.and_then(|()| reader.finish()).unwrap_or(f64::NAN)
}

/// Reads a date that is spelled as `format` says, or gives NaN.
pub(crate) fn parse_date_as(text: &str, format: &str) -> f64 {
    let mut reader = Reader::new(text);
    let read = reader.formatted(trim(format).as_bytes());
    read.and_then(|()| reader.finish()).unwrap_or(f64::NAN)
}

/// The text that is left, and the fields found so far.
#[derive(Default)]
struct Reader<'a> {
    rest: &'a [u8],
    year: i32,
    month: i32,
    day: i32,
    hour: i32,
    minute: i32,
    second: i32,
    fraction: f64,
    minutes_east: i32,
}

impl<'a> Reader<'a> {
    fn new(text: &'a str) -> Self {
        Self {
            rest: trim(text).as_bytes(),
            year: 1970,
            month: 1,
            day: 1,
            ..Self::default()
        }
    }

    fn iso(&mut self) -> Option<()> {
        self.year = self.digits(4, 4)?;
        self.one_of(b"-")?;
        self.month = self.digits(2, 2)?;
        if self.rest.is_empty() {
            return Some(());
        }
        self.one_of(b"-")?;
        self.day = self.digits(2, 2)?;
        if self.one_of(b"Tt").is_some() || (self.spaces() && self.digits_ahead() > 0) {
            self.iso_time()?;
        }
        self.optional_zone()
    }

    /// XMLTV, and the basic format of ISO 8601.
    fn compact(&mut self) -> Option<()> {
        self.year = self.digits(4, 4)?;
        self.month = self.digits(2, 2)?;
        self.day = self.digits(2, 2)?;
        if self.digits_ahead() > 0 || self.one_of(b"Tt").is_some() {
            self.iso_time()?;
        }
        self.optional_zone()
    }

    fn iso_time(&mut self) -> Option<()> {
        self.hour = self.digits(2, 2)?;
        if self.rest.starts_with(b":") {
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

    fn rfc_822(&mut self) -> Option<()> {
        if self.digits_ahead() == 0 {
            // Feeds often have the wrong weekday, and the date does not depend on it.
            self.name_among(&WEEKDAYS)?;
            self.one_of(b",");
            self.spaces();
        }
        self.day = self.digits(1, 2)?;
        self.separator()?;
        self.month = self.name_among(&MONTHS)?;
        self.separator()?;
        self.year = match self.digits_ahead() {
            2 => self.short_year()?,
            4 => self.digits(4, 4)?,
            _ => return None,
        };
        if self.spaces() && self.digits_ahead() > 0 {
            self.hour = self.digits(1, 2)?;
            self.after_hour()?;
        }
        self.optional_zone()?;
        // A comment after the zone, as in `-0800 (PST)`.
        if self.spaces() && matches!(self.rest, [b'(', .., b')']) {
            self.rest = &[];
        }
        Some(())
    }

    fn formatted(&mut self, mut format: &[u8]) -> Option<()> {
        let mut has_field = false;
        while let [letter, ..] = *format {
            let count = format.iter().take_while(|&&byte| byte == letter).count();
            format = format.get(count..)?;
            match (letter, count) {
                (b'Y' | b'y', 4) => self.year = self.digits(4, 4)?,
                (b'Y' | b'y', 2) => self.year = self.short_year()?,
                (b'M', 1 | 2) => self.month = self.digits(count, 2)?,
                (b'M', 3 | 4) => self.month = self.name_among(&MONTHS)?,
                (b'D', 1 | 2) | (b'd', 2) => self.day = self.digits(count, 2)?,
                (b'H', 1 | 2) | (b'h', 2) => self.hour = self.digits(count, 2)?,
                (b'm', 2) => self.minute = self.digits(2, 2)?,
                (b's', 2) => {
                    self.second = self.digits(2, 2)?;
                    if !matches!(format, [b'.' | b',', ..]) {
                        self.optional_fraction();
                    }
                }
                (b'Z', 1) => self.zone()?,
                (b' ', _) => {
                    self.spaces().then_some(())?;
                    continue;
                }
                _ => {
                    (0..count).try_for_each(|_| self.one_of(&[letter]).map(drop))?;
                    continue;
                }
            }
            has_field = true;
        }
        has_field.then_some(())
    }

    fn optional_zone(&mut self) -> Option<()> {
        self.spaces();
        match self.rest {
            [] => Some(()),
            _ => self.zone(),
        }
    }

    /// A name, an offset, or both, as in `GMT+2`.
    fn zone(&mut self) -> Option<()> {
        let name = self.take_while(u8::is_ascii_alphabetic);
        if !name.is_empty() {
            self.minutes_east = zone_hours(name)? * 60;
            if self.minutes_east != 0 || !matches!(self.rest, [b'+' | b'-', ..]) {
                return Some(());
            }
        }
        let sign = if self.one_of(b"+-")? == b'-' { -1 } else { 1 };
        let hours = self.digits(1, if self.digits_ahead() == 3 { 1 } else { 2 })?;
        let has_minutes = self.one_of(b":").is_some() || self.digits_ahead() > 0;
        let minutes = if has_minutes { self.digits(2, 2)? } else { 0 };
        self.minutes_east = sign * (hours * 60 + minutes);
        (hours < 24 && minutes < 60).then_some(())
    }

    fn optional_fraction(&mut self) {
        if let [b'.' | b',', b'0'..=b'9', ..] = self.rest {
            self.one_of(b".,");
            let (mut numerator, mut denominator) = (0.0, 1.0);
            for digit in self.take_while(u8::is_ascii_digit).iter().take(15) {
                numerator = numerator * 10.0 + f64::from(digit - b'0');
                denominator *= 10.0;
            }
            self.fraction = numerator / denominator;
        }
    }

    /// 1950 to 2049, as in RFC 2822.
    fn short_year(&mut self) -> Option<i32> {
        let year = self.digits(2, 2)?;
        Some(year + if year < 50 { 2000 } else { 1900 })
    }

    /// The number, from 1, of the name whose first three or more letters come next.
    fn name_among(&mut self, names: &[&str]) -> Option<i32> {
        let word = self.take_while(u8::is_ascii_alphabetic);
        let index = names.iter().position(|name| {
            let start = name.as_bytes().get(..word.len());
            start.is_some_and(|start| start.eq_ignore_ascii_case(word))
        })?;
        (word.len() >= 3).then_some(index as i32 + 1)
    }

    fn digits_ahead(&self) -> usize {
        self.rest.iter().take_while(|b| b.is_ascii_digit()).count()
    }

    fn digits(&mut self, fewest: usize, most: usize) -> Option<i32> {
        let (mut value, mut count) = (0, 0);
        while count < most
            && let [digit @ b'0'..=b'9', rest @ ..] = self.rest
        {
            value = value * 10 + i32::from(digit - b'0');
            count += 1;
            self.rest = rest;
        }
        (count >= fewest).then_some(value)
    }

    fn one_of(&mut self, bytes: &[u8]) -> Option<u8> {
        let (first, rest) = self.rest.split_first()?;
        bytes.iter().any(|byte| byte == first).then(|| {
            self.rest = rest;
            *first
        })
    }

    fn separator(&mut self) -> Option<()> {
        (self.spaces() || self.one_of(b"-").is_some()).then_some(())
    }

    fn spaces(&mut self) -> bool {
        !self.take_while(|&byte| is_space(byte)).is_empty()
    }

    fn take_while(&mut self, wanted: impl Fn(&u8) -> bool) -> &'a [u8] {
        let length = self.rest.iter().take_while(|byte| wanted(byte)).count();
        self.rest.split_off(..length).unwrap_or_default()
    }

    /// The moment, if all the text was read and the fields name a real one.
    fn finish(&self) -> Option<f64> {
        let is_leap = self.year % 4 == 0 && (self.year % 100 != 0 || self.year % 400 == 0);
        let days_in_month = match self.month {
            2 => 28 + i32::from(is_leap),
            4 | 6 | 9 | 11 => 30,
            1..=12 => 31,
            _ => return None,
        };
        let time = self.hour * 3600 + self.minute * 60 + self.second;
        let is_end_of_day = time == 86_400 && self.fraction == 0.0;
        let is_real = (1..=days_in_month).contains(&self.day)
            && (self.hour < 24 || is_end_of_day)
            && self.minute < 60
            && (self.second < 60 || (self.second == 60 && self.minute == 59));
        // Years that start in March end with the leap day; 400 more keep the divisions positive.
        let year = self.year + 400 - i32::from(self.month <= 2);
        let day_of_year = (153 * ((self.month + 9) % 12) + 2) / 5 + self.day - 1;
        const DAYS_TO_1970: i32 = 865_565;
        let days = year * 365 + year / 4 - year / 100 + year / 400 + day_of_year - DAYS_TO_1970;
        let seconds = f64::from(days) * 86_400.0 + f64::from(time - self.minutes_east * 60);
        (is_real && self.rest.is_empty()).then_some(seconds + self.fraction)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use alloc::format;

    const MARCH_7_2015: f64 = 1_425_686_400.0;

    #[test]
    fn reads_each_spelling() {
        for (spellings, seconds) in [
            ("2015-03-07|20150307| 2015-03-07Z\n|7 Mar 2015", 0.0),
            ("2015-03-06T24:00:00|2015-03-06T23:59:60Z|07-MAR-15", 0.0),
            ("2015-03-07+02:00|20150307 +0200|7 Mar 15 0:00 EET", -7200.0),
            ("2015-03", -6.0 * 86_400.0),
            ("2015-03-07T01:02|2015-03-07 01:02|201503070102", 3720.0),
            ("2015-03-07t01:02:03z|20150307T010203Z", 3723.0),
            ("2015-03-07T01:02:03.25Z|2015-03-07T01:02:03,250", 3723.25),
            ("2015-03-07T06:32:03+05:30|20150306230203 -0200", 3723.0),
            ("2015-03-07T02:02:03+01|20150307020203 BST", 3723.0),
            ("Sat, 07 Mar 2015 01:02:03 GMT", 3723.0),
            ("Mon,7 march 2015  01:02:03", 3723.0),
            ("Friday, 06 Mar 15 20:02:03 EST", 3723.0),
            ("6 Mar 2015 17:02 -0800 (PST)|7 Mar 2015 3:02 GMT+2", 3720.0),
        ] {
            for text in spellings.split('|') {
                assert_eq!(parse_date(text) - MARCH_7_2015, seconds, "{text}");
            }
        }
        assert_eq!(parse_date("31 Dec 69 23:59:59 UT"), -1.0);
        assert_eq!(parse_date("0000-01-01"), -62_167_219_200.0);
    }

    #[test]
    fn impossible_and_ambiguous_dates_are_not_numbers() {
        let texts = "|2015|1425686400|03/07/2015|7.3.2015|2015-3-7|2015-02-29|1900-02-29|2015-13-01\
            |2015-00-10|2015-04-31|2015-03-00|2015-03-07T|2015-03-07T25:00|2015-03-07T24:00:01\
            |2015-03-07T10:60|2015-03-07T10:10:60|2015-03-07T10:10+25:00|2015-03-07 or so\
            |2015030710|7 Ma 2015|7 Mar 201|7 Mar 2015 10:00 XYZ|Xyz, 7 Mar 2015|7 Mar 2015 10|é";
        for text in texts.split('|') {
            assert!(parse_date(text).is_nan(), "{text}");
        }
    }

    #[test]
    fn each_day_follows_the_one_before() {
        let mut expected = parse_date("1600-01-01");
        for (year, month) in (1600..2401).flat_map(|year| (1..=12).map(move |m| (year, m))) {
            let days = (1..=31).map(|day| parse_date(&format!("{year}-{month:02}-{day:02}")));
            for seconds in days.filter(|seconds| !seconds.is_nan()) {
                assert_eq!(seconds, expected);
                expected += 86_400.0;
            }
        }
        assert_eq!(expected, 13_601_088_000.0);
    }

    #[test]
    fn a_format_settles_the_order() {
        for (text, format, seconds) in [
            ("03/07/2015", "MM/DD/YYYY", 0.0),
            ("07/03/2015", "dd/MM/yyyy", 0.0),
            ("7.3.15", "D.M.YY", 0.0),
            ("March  7, 2015", "MMM D, YYYY", 0.0),
            ("2015年3月7日", "YYYY年M月D日", 0.0),
            ("150307 02:02:03.5 +01:00", "YYMMDD HH:mm:ss Z", 3723.5),
            ("01:02", "hh:mm", 3720.0 - MARCH_7_2015),
        ] {
            assert_eq!(parse_date_as(text, format) - MARCH_7_2015, seconds);
        }
        for text in ["13/07/2015", "3/7/2015", "03/07/2015 x", "03-07-2015", ""] {
            assert!(parse_date_as(text, "MM/DD/YYYY").is_nan(), "{text}");
        }
        assert!(parse_date_as("", "").is_nan() && parse_date_as("x", "x").is_nan());
    }
}
