//! Chooses the member of a ZIP file to read, as the members go by.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::fmt::Write;
use core::mem;

use super::Kind;
use crate::xml::chars;
use crate::{Error, ErrorKind, Result};

/// The endings of members that are taken for XML, packed or not, without a look at them.
const DOCUMENTS: &str = "xml kml gpx rss atom opml kmz";
/// The endings of members that may be XML, but usually serve another member.
const COMPANIONS: &str = "svg dae xsd xsl xslt dtd html htm xhtml md txt";
/// How many bytes show whether a member is XML.
const SAMPLE_LENGTH: usize = 256;
/// How much of a companion is kept, in case it turns out to be the only XML.
const MOST_SPARE: usize = 1 << 20;
/// How many members an error lists. Past it, only XML members are, up to five times as many.
const MOST_LISTED: usize = 20;
const LONGEST_NAME: usize = 500;

/// What happens to the bytes of the current member.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Use {
    #[default]
    Skip,
    /// They are held until they show whether it is XML.
    Sample,
    /// They are held, to be read if no other member is XML.
    Spare,
    Read,
}

#[derive(Default)]
pub(super) struct Members {
    /// The name that the caller asked for.
    entry: Option<String>,
    pub current: Use,
    name: String,
    sample: Vec<u8>,
    spare: Vec<u8>,
    /// How many members were fit to be read, and how many were XML that serves others.
    documents: u64,
    companions: u64,
    /// Why the chosen member cannot be read.
    refusal: Option<String>,
    list: String,
    listed: usize,
    count: u64,
}

fn ends_with_any(name: &str, endings: &str) -> bool {
    let ending = name.rsplit_once('.').map_or("", |(_, ending)| ending);
    (endings.split(' ')).any(|known| known.eq_ignore_ascii_case(ending))
}

/// Whether it is a folder, or something that macOS adds.
fn is_litter(name: &str) -> bool {
    let last = name.rsplit(['/', '\\']).next().unwrap_or(name);
    let is_hidden = last.starts_with("._") || last == ".DS_Store";
    last.is_empty() || is_hidden || name.split('/').any(|part| part == "__MACOSX")
}

fn looks_like_xml(sample: &[u8]) -> bool {
    // Leaving out zeros and byte-order marks makes the wide encodings look like ASCII.
    let is_mark = |byte: &u8| matches!(byte, 0 | 0xEF | 0xBB | 0xBF | 0xFE | 0xFF);
    let mut bytes = sample.iter().filter(|byte| !is_mark(byte)).copied();
    bytes.find(|&byte| !chars::is_space(byte)) == Some(b'<')
        && bytes.next().is_some_and(|byte| {
            matches!(byte, b'?' | b'!' | 0x80..) || chars::is(byte, chars::NAME_START)
        })
        && bytes.take(16).all(|b| b >= b' ' || chars::is_space(b))
}

impl Members {
    pub fn new(entry: Option<String>) -> Self {
        Self {
            entry,
            ..Self::default()
        }
    }

    /// Starts a member. An `obstacle` says why it could not be read.
    pub fn start(&mut self, name: &[u8], obstacle: Option<&str>) {
        let exact = String::from_utf8_lossy(name);
        let shown = exact.chars().take(LONGEST_NAME);
        self.name = (shown.map(|c| if c.is_control() { '?' } else { c })).collect();
        self.current = Use::Skip;
        self.sample.clear();
        let unpacked = match ends_with_any(&exact, "gz xz zip") {
            true => exact.rsplit_once('.').map_or("", |(start, _)| start),
            false => &exact,
        };
        let is_xml = ends_with_any(unpacked, DOCUMENTS) && !is_litter(&exact);
        let is_fit = match &self.entry {
            Some(entry) => self.documents == 0 && (*entry == exact || *entry == self.name),
            None => is_xml,
        };
        if is_fit {
            self.add_document(obstacle);
        }
        if is_litter(&exact) {
            return;
        }
        self.count += 1;
        if self.listed < MOST_LISTED || is_xml && self.listed < 5 * MOST_LISTED {
            let comma = if self.listed == 0 { "" } else { ", " };
            let _ = write!(self.list, "{comma}`{}`", self.name);
            if let Some(obstacle) = obstacle {
                let _ = write!(self.list, " ({obstacle})");
            }
            self.listed += 1;
        }
        if !is_fit && self.entry.is_none() && obstacle.is_none() {
            self.current = Use::Sample;
        }
    }

    fn add_document(&mut self, obstacle: Option<&str>) {
        self.documents += 1;
        self.spare = Vec::new();
        match obstacle {
            _ if self.documents > 1 => {}
            Some(obstacle) => self.refusal = Some(format!("`{}` is {obstacle}", self.name)),
            None => self.current = Use::Read,
        }
    }

    /// Takes the next bytes of the member, and gives those that are to be read now.
    pub fn pass<'a>(&'a mut self, bytes: &'a [u8]) -> &'a [u8] {
        match self.current {
            Use::Read => return bytes,
            Use::Skip => {}
            Use::Sample => {
                self.sample.extend_from_slice(bytes);
                if self.sample.len() >= SAMPLE_LENGTH {
                    return self.judge_sample();
                }
            }
            Use::Spare if self.spare.len() + bytes.len() > MOST_SPARE => {
                (self.spare, self.current) = (Vec::new(), Use::Skip);
            }
            Use::Spare => self.spare.extend_from_slice(bytes),
        }
        &[]
    }

    /// Ends the member's data, and gives what is still to be read of it.
    pub fn end(&mut self) -> &[u8] {
        match self.current {
            Use::Sample => self.judge_sample(),
            _ => &[],
        }
    }

    fn judge_sample(&mut self) -> &[u8] {
        self.current = Use::Skip;
        let is_xml = looks_like_xml(&self.sample);
        if is_xml && !ends_with_any(&self.name, COMPANIONS) {
            self.add_document(None);
        } else if is_xml || Kind::of(&self.sample).is_some() {
            self.companions += 1;
            if self.documents == 0 && self.companions == 1 {
                (self.spare, self.current) = (mem::take(&mut self.sample), Use::Spare);
            }
        }
        match self.current {
            Use::Read => &self.sample,
            _ => &[],
        }
    }

    /// Once all members have gone by, gives the companion that is the only XML, if there is one.
    pub fn last_resort(&mut self) -> &[u8] {
        if self.companions != 1 || self.spare.is_empty() {
            return &[];
        }
        self.documents = 1;
        &self.spare
    }

    /// Fails unless just one member was read. A file that `is_cut` may have lost that one.
    pub fn check(&self, is_cut: bool) -> Result<()> {
        const CHOOSE: &str = "name one with the `entry` option (--entry)";
        let fault = match (self.documents, &self.refusal, &self.entry) {
            (1, Some(refusal), _) => format!("cannot be read, as its member {refusal}"),
            (1, None, _) => return Ok(()),
            (0, ..) if is_cut => return Ok(()),
            (0, ..) if self.count == 0 => "is empty".into(),
            (0, _, Some(entry)) => format!("has no member `{}`", chars::Excerpt(entry)),
            (0, ..) => format!("has no member that is plainly the document; {CHOOSE}"),
            (count, ..) => format!("has {count} XML members; {CHOOSE}"),
        };
        let mut message = format!("the ZIP file {fault}");
        if self.count > 0 {
            let _ = write!(message, ". It holds {}", self.list);
        }
        if let more @ 1.. = self.count - self.listed as u64 {
            let _ = write!(message, " and {more} more");
        }
        Err(Error::new(ErrorKind::Xml, message))
    }
}
