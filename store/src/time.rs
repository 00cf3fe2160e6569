//! The times of versions as text.

use std::fmt;
use std::str::FromStr;
use std::time::SystemTime;

use nsgraph::{Document, Error, Query, Result};

use crate::folder::{from_millis, to_millis};
use crate::put::usage;

const DAY_MS: u64 = 86_400_000;
const YEAR_10000_MS: u64 = 253_402_300_800_000;

/// A time from 1970 on that is read and written as ISO 8601, to the millisecond: `2025-05-04T06:00:00Z`.
///
/// It is read as XPath's `date()` reads it, so a day alone is its midnight, and no zone is UTC.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct IsoTime(pub SystemTime);

impl IsoTime {
    pub(crate) fn of(millis: u64) -> Self {
        Self(from_millis(millis).unwrap_or(SystemTime::UNIX_EPOCH))
    }

    pub(crate) fn from_seconds(seconds: f64) -> Option<Self> {
        let millis = (seconds * 1000.0).round();
        (0.0..YEAR_10000_MS as f64)
            .contains(&millis)
            .then(|| Self::of(millis as u64))
    }

    pub(crate) fn is_writable(self) -> bool {
        self.0 >= SystemTime::UNIX_EPOCH && to_millis(self.0) < YEAR_10000_MS
    }
}

impl FromStr for IsoTime {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (any, date) = (
            Document::from_xml(b"<any/>")?,
            Query::compile("date($text)")?,
        );
        Self::from_seconds(any.query(&date).var("text", text).number()?).ok_or_else(|| {
            usage(format!(
                "{text:?} is not a time from 1970 on, such as 2025-05-04T06:00:00Z"
            ))
        })
    }
}

impl fmt::Display for IsoTime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let millis = to_millis(self.0);
        // Years that start in March end with the leap day.
        let days = millis / DAY_MS + 719_468;
        let (centuries, day_of_century) = ((4 * days + 3) / 146_097, (4 * days + 3) % 146_097 / 4);
        let (years, day_of_year) = (
            (4 * day_of_century + 3) / 1461,
            (4 * day_of_century + 3) % 1461 / 4,
        );
        let (months, day) = (
            (5 * day_of_year + 2) / 153,
            (5 * day_of_year + 2) % 153 / 5 + 1,
        );
        let (year, month) = (100 * centuries + years + months / 10, (months + 2) % 12 + 1);
        let seconds = millis % DAY_MS / 1000;
        let (hour, minute, second) = (seconds / 3600, seconds / 60 % 60, seconds % 60);
        write!(
            f,
            "{year}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}"
        )?;
        match millis % 1000 {
            0 => f.write_str("Z"),
            fraction => write!(f, ".{fraction:03}Z"),
        }
    }
}
