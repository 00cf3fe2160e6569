//! The kinds of value that real columns hold, and the odd ones that trip encodings and indexes.

use super::{chance, pick};
use fastrand::Rng;

pub(crate) const MONTHS: [&str; 12] = [
    "Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec",
];

const VOCABULARY: &str = "the of a river bank River banks riverside gold golden old ear early and \
    BANK it's well-known 42 x1 café CAFÉ cafe\u{301} Straße Søren Łódź ﬁn بَيْت كـبير οδός οδος Москва 東京 京都 みず 😀 R&D <b> \"so\"";

#[rustfmt::skip]
const ODD_VALUES: [&str; 26] = [
    "", " ", "NaN", "n/a", "-", ".", "-0", "0", "0.0", "007", "1.50", ".5", "5.", "-.5", "+3", "1e2",
    " 7 ", "\n3\t", "1 2", "1,5", "Infinity", "9007199254740993", "0.30000000000000004",
    "123456789012345678901234567890", "2015-02-30", "a\r\nb]]>",
];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Values {
    Digit,
    Integer,
    Serial,
    Padded,
    Price,
    Coordinate,
    Odd,
    Label,
    Key,
    Day,
    Timestamp,
    FeedDate,
    GuideDate,
    SlashedDate,
    WrittenDate,
    Duration,
    Exponent,
    Prose,
    LongProse,
}

impl Values {
    /// Kinds with a few short values, so that those of a tiny document meet.
    pub const SMALL: [Self; 8] = {
        use Values::*;
        [Digit, Digit, Digit, Odd, Label, Key, Prose, Day]
    };

    #[rustfmt::skip]
    pub const ALL: [Self; 22] = {
        use Values::*;
        [
            Digit, Integer, Integer, Serial, Padded, Price, Coordinate, Odd, Label, Key, Key, Day,
            Timestamp, FeedDate, GuideDate, SlashedDate, WrittenDate, Duration, Exponent, Prose,
            Prose, LongProse,
        ]
    };

    /// A value for row `row` of about `rows`.
    pub fn make(self, rng: &mut Rng, row: usize, rows: usize) -> String {
        let (year, month, day) = (rng.u32(2014..2017), rng.usize(1..=12), rng.u32(1..=28));
        let (hour, minute) = (rng.u32(..24), rng.u32(..4) * 15);
        match self {
            Self::Digit => rng.u32(..6).to_string(),
            Self::Integer => rng.i64(-20..=rows as i64).to_string(),
            Self::Serial => (row + 1).to_string(),
            Self::Padded => format!("{:04}", rng.usize(..=rows)),
            Self::Price => format!("{}.{:02}", rng.u32(..120), rng.u32(..20) * 5),
            Self::Coordinate => format!("{:.7}", (row as f64 + rng.f64() * 9.0 - 30.0) / 1e4),
            Self::Odd => pick(rng, &ODD_VALUES).into(),
            Self::Label => pick(rng, &["red", "Red", "green", "blue", "red blue", "re"]).into(),
            Self::Key => format!("k{}", rng.usize(..=rows)),
            Self::Day => format!("{year}-{month:02}-{day:02}"),
            Self::Timestamp => {
                let end = pick(rng, &["Z", "Z", "Z", "", "+05:30", ".250Z"]);
                format!("{year}-{month:02}-{day:02}T{hour:02}:{minute:02}:07{end}")
            }
            Self::FeedDate => {
                let (name, zone) = (MONTHS[month - 1], pick(rng, &["GMT", "PST", "+0200"]));
                format!("Tue, {day:02} {name} {year} {hour:02}:{minute:02}:00 {zone}")
            }
            Self::GuideDate => {
                let (day, hour) = (row / 24 % 28 + 1, row % 24);
                format!("201505{day:02}{hour:02}{minute:02}00 +0000")
            }
            Self::SlashedDate => format!("{month:02}/{day:02}/{year}"),
            Self::WrittenDate => {
                let (name, time) = (MONTHS[month - 1], format!("{hour:02}:{minute:02}"));
                match rng.u32(..3) {
                    0 => format!("Mie {name} {day:02} {year} {time}:00 ACST"),
                    1 => format!("{name} {day:02}, {year}, {time}"),
                    _ => format!("{year}/{month:02}/{day:02} {time}"),
                }
            }
            Self::Duration => match rng.u32(..4) {
                0 => format!("{hour:02}:{minute:02}:{day:02}"),
                1 => format!("{minute}:{day:02}"),
                2 => format!("PT{minute}M{day}S"),
                _ => (minute * 60 + day).to_string(),
            },
            Self::Exponent => format!("{:+e}", (rng.f64() - 0.5) * 10f64.powi(rng.i32(-4..4))),
            Self::Prose => prose(rng, 4),
            Self::LongProse if chance(rng, 2) => prose(rng, 600),
            Self::LongProse => prose(rng, 25),
        }
    }
}

fn prose(rng: &mut Rng, most_words: usize) -> String {
    let vocabulary: Vec<&str> = VOCABULARY.split(' ').collect();
    let mut text = String::new();
    for index in 0..rng.usize(1..=most_words) {
        if index > 0 || chance(rng, 10) {
            text += pick(rng, &[" ", " ", " ", " ", " ", " ", ", ", ". ", "  ", "\n"]);
        }
        // The lower of two draws makes some words common and others rare.
        let rank = (rng.usize(..vocabulary.len())).min(rng.usize(..vocabulary.len()));
        text += vocabulary[rank];
        if chance(rng, 3) {
            text += &rng.u32(..500).to_string();
        }
    }
    text
}
