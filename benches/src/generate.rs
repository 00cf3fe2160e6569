//! Seeded documents of any size, made in chunks so that none is ever held whole.

use std::fmt::Write;

use anyhow::Result;
use fastrand::Rng;
use serde::{Deserialize, Serialize};

pub const CHUNK: usize = 64 << 10;

pub type Feed<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

/// Calls `piece` with 0, 1, 2... until it returns false, all inside an element called `root`.
fn document(
    root: &str,
    feed: Feed,
    mut piece: impl FnMut(u64, &mut String) -> Result<bool>,
) -> Result<()> {
    let mut text = format!("<{root}>");
    let mut number = 0;
    while piece(number, &mut text)? {
        number += 1;
        if text.len() >= CHUNK {
            feed(text.as_bytes())?;
            text.clear();
        }
    }
    writeln!(text, "</{root}>")?;
    feed(text.as_bytes())
}

/// A number below `count`, the small ones far more often, as with words in a language.
pub fn zipf(rng: &mut Rng, count: usize) -> usize {
    (count as f64).powf(rng.f64()) as usize - 1
}

pub struct Vocabulary(Vec<String>);

impl Vocabulary {
    pub fn new() -> Self {
        const ONSETS: [&str; 16] = [
            "b", "c", "d", "f", "g", "h", "l", "m", "n", "p", "r", "s", "t", "st", "tr", "w",
        ];
        const RHYMES: [&str; 12] = [
            "a", "e", "i", "o", "u", "an", "er", "ing", "ou", "es", "al", "é",
        ];
        let mut rng = Rng::with_seed(1);
        let word = |rank: usize| {
            let syllables = 1 + (rank + 1).ilog(40);
            let syllable = |_| {
                [
                    ONSETS[rng.usize(..ONSETS.len())],
                    RHYMES[rng.usize(..RHYMES.len())],
                ]
            };
            (0..syllables).flat_map(syllable).collect()
        };
        Self((0..30_000).map(word).collect())
    }

    pub fn phrase(&self, rng: &mut Rng, words: usize, text: &mut String) {
        for word in 0..words {
            if word > 0 {
                text.push_str(if rng.u8(..12) == 0 { ", " } else { " " });
            }
            text.push_str(&self.0[zipf(rng, self.0.len())]);
        }
    }
}

/// A word that one description in a thousand has.
pub const RARE_WORD: &str = "lighthouse";
const DAYS: u32 = 14;
/// A fortnight of one channel comes to about this much XML.
const BYTES_PER_CHANNEL: u64 = 200_000;

/// Unique, and in no order.
pub fn programme_id(number: u64) -> u32 {
    (number as u32).wrapping_mul(2_654_435_761)
}

/// An XMLTV guide: a fortnight for each channel, with series whose episodes are repeated.
pub fn guide(bytes: u64, feed: Feed) -> Result<()> {
    const CATEGORIES: [&str; 8] = [
        "Series",
        "News",
        "Film",
        "Sport",
        "Children",
        "Documentary",
        "Music",
        "Food",
    ];
    const MINUTES: [u32; 8] = [15, 25, 30, 30, 45, 60, 60, 115];
    let words = Vocabulary::new();
    let mut rng = Rng::with_seed(2);
    let channels = bytes / BYTES_PER_CHANNEL + 1;
    let (mut channel, mut minute, mut written) = (0, 0, 0);
    let time = |minute: u32| {
        format!(
            "202511{:02}{:02}{:02}00 +0100",
            1 + minute / 1440,
            minute / 60 % 24,
            minute % 60
        )
    };

    document("tv", feed, |number, text| {
        let before = text.len();
        if number < channels {
            write!(
                text,
                "\n  <channel id=\"c{number}.example\">\n    <display-name lang=\"en\">"
            )?;
            words.phrase(&mut rng, 2, text);
            text.push_str("</display-name>\n  </channel>");
        } else {
            let series = channel * 7 + zipf(&mut rng, 60) as u64;
            let episode = rng.u64(..40);
            let (mut of_series, mut of_episode) = (
                Rng::with_seed(series),
                Rng::with_seed(!(series * 64 + episode)),
            );
            let stop = minute + MINUTES[of_series.usize(..MINUTES.len())];
            let id = programme_id(number - channels);
            write!(
                text,
                "\n  <programme id=\"{id}\" start=\"{}\" stop=\"{}\"",
                time(minute),
                time(stop)
            )?;
            write!(
                text,
                " channel=\"c{channel}.example\">\n    <title lang=\"en\">"
            )?;
            words.phrase(&mut of_series, 2 + series as usize % 3, text);
            text.push_str("</title>\n    <desc lang=\"en\">");
            let length = of_episode.usize(8..50);
            words.phrase(&mut of_episode, length, text);
            if of_episode.u32(..1000) == 0 {
                write!(text, " {RARE_WORD}")?;
            }
            let category = CATEGORIES[zipf(&mut of_series, CATEGORIES.len() + 1)];
            write!(
                text,
                ".</desc>\n    <category lang=\"en\">{category}</category>"
            )?;
            if of_series.bool() {
                let season = series % 9;
                write!(
                    text,
                    "\n    <episode-num system=\"xmltv_ns\">{season}.{episode}.</episode-num>"
                )?;
            }
            if of_series.bool() {
                write!(
                    text,
                    "\n    <icon src=\"https://images.example/{:016x}.jpg\"/>",
                    of_series.u64(..)
                )?;
            }
            text.push_str("\n  </programme>");
            (channel, minute) = if stop < DAYS * 1440 {
                (channel, stop)
            } else {
                (channel + 1, 0)
            };
        }
        written += (text.len() - before) as u64;
        Ok(written < bytes)
    })
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Extreme {
    LongText,
    Siblings,
    Names,
}

impl Extreme {
    /// `size` counts bytes, siblings or names.
    pub fn generate(self, size: u64, feed: Feed) -> Result<()> {
        let (words, mut rng, mut written) = (Vocabulary::new(), Rng::with_seed(3), 0);
        document("root", feed, |number, text| {
            match self {
                Self::LongText => {
                    let before = text.len();
                    words.phrase(&mut rng, 12, text);
                    written += (text.len() - before + 1) as u64;
                    text.push_str(if written < size { "\n" } else { RARE_WORD });
                    return Ok(written < size);
                }
                Self::Siblings => write!(text, "<item>{number}</item>")?,
                Self::Names => write!(text, "<n{number}>{number}</n{number}>")?,
            }
            Ok(number + 1 < size)
        })
    }
}

/// The numbers below `count`, each in a row of its own, in random order.
pub fn shuffled(count: u64) -> String {
    let mut values: Vec<u64> = (0..count).collect();
    Rng::with_seed(4).shuffle(&mut values);
    let rows: String = values
        .iter()
        .map(|value| format!("<row><value>{value}</value></row>"))
        .collect();
    format!("<table>{rows}</table>")
}

/// `count` customers, and as many orders that each name one of them.
pub fn shop(count: u64) -> String {
    let mut rng = Rng::with_seed(5);
    let customer = |id| {
        format!(
            "<customer id=\"c{id}\"><credit>{}</credit></customer>",
            rng.u64(..count)
        )
    };
    let customers: String = (0..count).map(customer).collect();
    let order = |_| {
        format!(
            "<order by=\"c{}\"><total>{}</total></order>",
            rng.u64(..count),
            rng.u64(..count / 2)
        )
    };
    let orders: String = (0..count).map(order).collect();
    format!("<shop>{customers}{orders}</shop>")
}

/// `count` settings, each with a name of its own, so that there are as many distinct paths.
pub fn settings(count: u64) -> String {
    let mut rng = Rng::with_seed(6);
    let setting = |id| {
        format!(
            "<s{id} v=\"{}\"><note>{id}</note></s{id}>",
            rng.u64(..count)
        )
    };
    format!(
        "<settings>{}</settings>",
        (0..count).map(setting).collect::<String>()
    )
}

/// One group of `count` members, and as many groups of one.
pub fn uneven_groups(count: u64) -> String {
    let mut rng = Rng::with_seed(7);
    let mut member = move |_| format!("<a v=\"{}\"/>", rng.u64(..count));
    let large: String = (0..count).map(&mut member).collect();
    let small: String = (0..count)
        .map(|id| format!("<g>{}</g>", member(id)))
        .collect();
    format!("<r><g>{large}</g>{small}</r>")
}
