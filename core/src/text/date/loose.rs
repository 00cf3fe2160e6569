//! Dates as people and programs write them: numbers and words, in any order that has one meaning.

use super::{Reader, names};

/// A weekday of two words, and a month.
const MOST_LEADING_WORDS: u8 = 3;

/// A number that is a year, a month or a day.
#[derive(Clone, Copy, Default)]
struct Part {
    value: i32,
    digits: usize,
    /// The byte after it.
    end: u8,
}

/// What has been met, where the reader's fields cannot tell.
#[derive(Default)]
struct Seen<'a> {
    parts: [Part; 3],
    count: usize,
    month: Option<i32>,
    /// The last word before any number. It is the month if no other is named, and else a weekday:
    /// `mar` is Tuesday in Spanish.
    leading: &'a str,
    leading_count: u8,
    has_time: bool,
    has_minutes: bool,
    has_offset: bool,
    /// Minutes east, if the name is a known one.
    zone: Option<Option<i32>>,
    is_afternoon: Option<bool>,
}

impl Seen<'_> {
    fn has_date(&self) -> bool {
        self.count + usize::from(self.month.is_some()) == 3
    }

    fn has_zone(&self) -> bool {
        self.has_offset || matches!(self.zone, Some(Some(_)))
    }
}

impl<'a> Reader<'a> {
    pub(super) fn loose(&mut self) -> Option<()> {
        let mut seen = Seen::default();
        let mut is_after_part = false;
        while let Some(&first) = self.bytes().first() {
            let (count, is_digit_next) = (seen.count, self.is_digit_at(1));
            match first {
                b'0'..=b'9' => self.number(&mut seen)?,
                b'-' if is_after_part && !self.is_offset_after(&seen) => self.skip(1),
                b'+' | b'-' if is_digit_next && (seen.has_time || seen.has_date()) => {
                    (!seen.has_offset).then_some(())?;
                    self.offset()?;
                    seen.has_offset = true;
                }
                // As in `-0800 (PST)` and `+01:00[Europe/Paris]`.
                b'(' | b'[' if seen.has_zone() && matches!(self.bytes(), [.., b')' | b']']) => {
                    self.rest = "";
                }
                b'T' | b't' if is_digit_next && seen.has_date() => self.skip(1),
                b' ' | b',' | b'.' | b'/' | b'-' | b':' | b'(' | b')' | b'\'' | b'|' | b'@' => {
                    self.skip(1)
                }
                _ if self.spaces() => {}
                _ => self.name(&mut seen)?,
            }
            is_after_part = seen.count > count || (is_after_part && first.is_ascii_alphabetic());
        }
        self.settle_date(&seen)?;
        self.settle_time(&seen)
    }

    /// A dash right after the date starts an offset in `7 Mar 2015-05:00` and `7-Mar-2015-0500`, but
    /// not in `7-Mar-2015-10:30`.
    fn is_offset_after(&self, seen: &Seen<'_>) -> bool {
        seen.has_date() && (seen.parts[0].end == b' ' || self.is_digit_at(3))
    }

    fn number(&mut self, seen: &mut Seen<'_>) -> Option<()> {
        let digits = self.digits_ahead();
        let value = self.digits(digits, 4)?;
        let end = self.bytes().first().copied().unwrap_or_default();
        let is_hour = seen.has_date() || (digits <= 2 && end == b':' && self.is_digit_at(1));
        if is_hour && !seen.has_time {
            (self.hour, seen.has_time) = (value, true);
            seen.has_minutes = self.loose_minutes().is_some();
            return (digits <= 2).then_some(());
        }
        if is_hour {
            // Zero is the rest of an offset, or one that has lost its sign.
            return (value == 0).then_some(());
        }
        *seen.parts.get_mut(seen.count)? = Part { value, digits, end };
        seen.count += 1;
        if seen.count == 2 && seen.month.is_none() && seen.parts[0].digits <= 2 {
            seen.month = Some(names::month(seen.leading)?);
        }
        Some(())
    }

    /// What follows the hour in `9:5:0`, `9.05`, `9h05` or `9時5分`.
    fn loose_minutes(&mut self) -> Option<()> {
        let mark = self.one_of(b":.").or_else(|| {
            let units = ["h", "時", "时", "시 ", "시"];
            self.rest = units.iter().find_map(|unit| self.rest.strip_prefix(unit))?;
            Some(b':')
        })?;
        self.minute = self.digits(if mark == b'.' { 2 } else { 1 }, 2)?;
        if self.is_digit_at(1) && self.one_of(&[mark]).is_some() {
            self.second = self.digits(1, 2)?;
            self.optional_fraction();
        }
        // A digit too many makes the minute impossible.
        self.minute += 60 * i32::from(self.is_digit_at(0));
        Some(())
    }

    fn name(&mut self, seen: &mut Seen<'a>) -> Option<()> {
        // The sign in `Etc/GMT+5` is the opposite of the usual one.
        if let Some(zone @ ("GMT" | "UTC")) = self.rest.strip_prefix("Etc/") {
            self.rest = zone;
        }
        let word = self.word()?;
        if seen.count == 0 && !seen.has_time {
            (seen.leading, seen.leading_count) = (word, seen.leading_count + 1);
            return (seen.leading_count <= MOST_LEADING_WORDS).then_some(());
        }
        let may_be_zone = seen.has_time || seen.has_date();
        if may_be_zone && let Some(minutes) = names::minutes_east(word) {
            let before = seen.zone.replace(Some(minutes));
            return before.is_none_or(|old| old == Some(minutes)).then_some(());
        }
        if seen.month.is_none() && seen.count <= 1 {
            seen.month = names::month(word);
            if seen.month.is_some() {
                return Some(());
            }
        }
        if let Some(half) = names::is_afternoon(word) {
            return seen.is_afternoon.replace(half).is_none().then_some(());
        }
        // Any zone will do beside an offset. After a time, `AT` is a zone too.
        let is_zone = word.len() <= 5 && word.bytes().all(|byte| byte.is_ascii_uppercase());
        if !(is_zone && seen.has_time) && names::is_filler(word) {
            return Some(());
        }
        (may_be_zone && is_zone && seen.zone.replace(None).is_none()).then_some(())
    }

    fn settle_date(&mut self, seen: &Seen<'_>) -> Option<()> {
        let [first, second, third] = seen.parts;
        let (year, day) = match (first.digits, second.digits, third.digits, seen.month) {
            (1 | 2, 2 | 4, 0, Some(month)) => {
                self.month = month;
                (second, first.value)
            }
            (4, 1 | 2, 0, Some(month)) => {
                self.month = month;
                (first, second.value)
            }
            (4, 0, 0, month) if !seen.has_time && first.end == 0 => {
                self.month = month.or_else(|| names::month(seen.leading))?;
                (first, 1)
            }
            // Only a year in front fixes the order of month and day.
            (4, 1 | 2, 1 | 2, None) if first.end == second.end || !first.end.is_ascii() => {
                matches!(first.end, b'-' | b'/' | b'.' | 0x80..).then_some(())?;
                self.month = second.value;
                (first, third.value)
            }
            _ => return None,
        };
        self.day = day;
        self.year = match year.digits {
            2 => super::full_year(year.value),
            _ => year.value,
        };
        Some(())
    }

    fn settle_time(&mut self, seen: &Seen<'_>) -> Option<()> {
        if let Some(minutes) = seen.zone.filter(|_| !seen.has_offset) {
            self.minutes_east = minutes?;
        }
        self.is_afternoon = seen.is_afternoon;
        let is_clear = match seen.is_afternoon {
            Some(_) => seen.has_time,
            // A lone number after a date may be anything.
            None => !seen.has_time || seen.has_minutes || seen.has_zone(),
        };
        is_clear.then_some(())
    }
}
