//! Reads a ZIP file from its start, by the header before each member.
//!
//! The directory at the end comes too late to choose by, so it only shows that the file is whole.

use alloc::string::String;

use memchr::memmem;

use super::inflate::Inflater;
use super::members::{Members, Use};
use super::{Ending, Kind, Output};
use crate::Result;

const MEMBER: &[u8] = b"PK\x03\x04";
const DESCRIPTOR: &[u8] = b"PK\x07\x08";
const DIRECTORY_ENTRY: &[u8] = b"PK\x01\x02";
const DIRECTORY_SIGNATURE: &[u8] = b"PK\x05\x05";
const ZIP64_END: &[u8] = b"PK\x06\x06";
const ZIP64_LOCATOR: &[u8] = b"PK\x06\x07";
const END: &[u8] = b"PK\x05\x06";

const IS_ENCRYPTED: u64 = 1;
const HAS_DESCRIPTOR: u64 = 8;
const STORED: u64 = 0;
const DEFLATED: u64 = 8;
const ZIP64_FIELD: u64 = 1;
/// A descriptor's signature, its checksum and the low half of its packed size.
const DESCRIPTOR_START: usize = 12;

/// The part of the file that comes next.
#[derive(Clone, Copy, PartialEq)]
enum Part {
    /// A record that starts with a signature.
    Record,
    Data,
    /// The checksum and sizes after the data of a member that was written as a stream.
    Descriptor,
    /// What follows the last record.
    Junk,
}

#[derive(Default)]
struct Member {
    is_deflated: bool,
    /// The checksum and the packed size, unless they come in a descriptor.
    stated: Option<(u64, u64)>,
    /// The packed bytes so far.
    consumed: u64,
    crc: crate::crc::Hasher,
}

pub(super) struct Unzip {
    part: Part,
    /// How many bytes of no interest come before that part.
    skipped: u64,
    member: Member,
    members: Members,
    inflater: Inflater,
    is_in_directory: bool,
    has_junk: bool,
}

/// The little-endian number of `width` bytes at `at`, if they have come.
fn number(bytes: &[u8], at: usize, width: usize) -> Option<u64> {
    let bytes = bytes.get(at..at + width)?.iter().rev();
    Some(bytes.fold(0, |number, &byte| number << 8 | u64::from(byte)))
}

/// The packed size among the extra fields of a member's header.
fn zip64_size(mut fields: &[u8]) -> Option<u64> {
    loop {
        let length = number(fields, 2, 2)? as usize;
        if number(fields, 0, 2)? == ZIP64_FIELD {
            // It is the second of the two sizes, though some writers leave out the first.
            return number(fields, 4 + length.min(16).checked_sub(8)?, 8);
        }
        fields = fields.get(4 + length..)?;
    }
}

/// The length of the record of the directory that `bytes` start with, once that shows.
fn directory_length(bytes: &[u8]) -> Option<Result<u64>> {
    let short = |at| number(bytes, at, 2);
    Some(Ok(match bytes.get(..4)? {
        DIRECTORY_ENTRY => 46 + short(28)? + short(30)? + short(32)?,
        DIRECTORY_SIGNATURE => 6 + short(4)?,
        ZIP64_END => number(bytes, 4, 8)?.saturating_add(12),
        ZIP64_LOCATOR => 20,
        END => 22 + short(20)?,
        _ => return Some(Err(Kind::Zip.damaged("a header is not valid"))),
    }))
}

impl Member {
    /// How many bytes of `input` are certainly data that is not inflated, and whether it ends there.
    fn raw_length(&self, input: &[u8]) -> (usize, bool) {
        if let Some((_, size)) = self.stated {
            let left = size - self.consumed;
            return (left.min(input.len() as u64) as usize, left == 0);
        }
        // Nothing marks the end but a descriptor that has the right size.
        let size_at = |at: usize| Some((self.consumed + at as u64) & u64::from(u32::MAX));
        let mut found = memmem::find_iter(input, DESCRIPTOR);
        match found.find(|&at| number(input, at + 8, 4) == size_at(at)) {
            Some(at) => (at, at == 0),
            None => (input.len().saturating_sub(DESCRIPTOR_START - 1), false),
        }
    }
}

impl Unzip {
    pub fn new(entry: Option<String>) -> Self {
        Self {
            part: Part::Record,
            skipped: 0,
            member: Member::default(),
            members: Members::new(entry),
            inflater: Inflater::new(),
            is_in_directory: false,
            has_junk: false,
        }
    }

    pub fn next<'a, 'i: 'a>(&'a mut self, input: &mut &'i [u8]) -> Result<Output<'a>> {
        let skipped = self.skipped.min(input.len() as u64);
        self.skipped -= skipped;
        *input = &input[skipped as usize..];
        let step = match self.part {
            Part::Data if self.skipped == 0 => return self.data(input),
            _ if input.is_empty() => None,
            Part::Record if input.starts_with(MEMBER) && !self.is_in_directory => {
                self.header(input).map(Ok)
            }
            Part::Record => return self.directory_record(input),
            Part::Descriptor => self.descriptor(input),
            Part::Data | Part::Junk => {
                (*input, self.has_junk) = (&[], true);
                None
            }
        };
        Ok(step
            .transpose()?
            .map_or(Output::Starved, |()| Output::Skipped(0)))
    }

    /// Reads a member's header, if all of it has come.
    fn header(&mut self, input: &[u8]) -> Option<()> {
        let field = |at, width| number(input, at, width);
        let (flags, method, crc) = (field(6, 2)?, field(8, 2)?, field(14, 4)?);
        let (name_length, extra_length) = (field(26, 2)? as usize, field(28, 2)? as usize);
        let length = 30 + name_length + extra_length;
        let (name, extra) = input.get(30..length)?.split_at(name_length);
        let size = match field(18, 4)? {
            size @ 0xFFFF_FFFF => zip64_size(extra).unwrap_or(size),
            size => size,
        };
        let obstacle = match method {
            _ if flags & IS_ENCRYPTED != 0 => Some("encrypted"),
            STORED | DEFLATED => None,
            9 => Some("compressed with Deflate64"),
            12 => Some("compressed with bzip2"),
            14 | 95 => Some("compressed with LZMA"),
            _ => Some("compressed with another method than deflate"),
        };
        self.members.start(name, obstacle);
        self.member = Member {
            is_deflated: method == DEFLATED
                && obstacle.is_none()
                && (size > 0 || flags & HAS_DESCRIPTOR != 0),
            stated: (flags & HAS_DESCRIPTOR == 0).then_some((crc, size)),
            ..Member::default()
        };
        self.inflater.reset();
        (self.skipped, self.part) = (length as u64, Part::Data);
        Some(())
    }

    fn data<'a, 'i: 'a>(&'a mut self, input: &mut &'i [u8]) -> Result<Output<'a>> {
        let is_skipped = self.members.current == Use::Skip;
        // A member of unknown size is inflated only to find its end.
        let inflates = self.member.is_deflated && !(is_skipped && self.member.stated.is_some());
        let (length, has_ended) = match inflates {
            true => (0, self.inflater.is_done()),
            false => self.member.raw_length(input),
        };
        if has_ended {
            return self.end_data();
        }
        let before = input.len();
        let bytes = match inflates {
            true => self.inflater.next(input, Kind::Zip)?,
            false => input.split_off(..length).filter(|raw| !raw.is_empty()),
        };
        let Some(bytes) = bytes else {
            return Ok(Output::Starved);
        };
        let member = &mut self.member;
        member.consumed += (before - input.len()) as u64;
        if member
            .stated
            .is_some_and(|(_, size)| member.consumed > size)
        {
            return Err(Kind::Zip.damaged("a member is longer than its header says"));
        }
        if is_skipped {
            return Ok(Output::Skipped(bytes.len()));
        }
        member.crc.update(bytes);
        Ok(Output::Bytes(self.members.pass(bytes)))
    }

    fn end_data(&mut self) -> Result<Output<'_>> {
        self.part = Part::Descriptor;
        if let Some((crc, size)) = self.member.stated {
            self.check(crc)?;
            (self.skipped, self.part) = (size - self.member.consumed, Part::Record);
        }
        Ok(Output::Bytes(self.members.end()))
    }

    fn check(&mut self, stated: u64) -> Result<()> {
        let crc = core::mem::take(&mut self.member.crc).finalize();
        if self.members.current != Use::Skip && u64::from(crc) != stated {
            return Err(Kind::Zip.damaged("a member's checksum does not match its data"));
        }
        Ok(())
    }

    /// Reads a descriptor, if all of it has come.
    fn descriptor(&mut self, input: &[u8]) -> Option<Result<()>> {
        let start = if input.starts_with(DESCRIPTOR) { 4 } else { 0 };
        // Writers differ on when the sizes take eight bytes, so go by where the next record is.
        let length = match input.get(start + 12..start + 16)? {
            MEMBER | DIRECTORY_ENTRY => start + 12,
            _ => start + 20,
        };
        (self.skipped, self.part) = (length as u64, Part::Record);
        Some(self.check(number(input, start, 4)?))
    }

    fn directory_record(&mut self, input: &[u8]) -> Result<Output<'_>> {
        let Some(length) = directory_length(input) else {
            return Ok(Output::Starved);
        };
        self.skipped = length?;
        if input.starts_with(END) {
            self.part = Part::Junk;
        }
        Ok(match core::mem::replace(&mut self.is_in_directory, true) {
            false => Output::Bytes(self.members.last_resort()),
            true => Output::Skipped(0),
        })
    }

    pub fn finish(&self) -> Result<Ending> {
        let is_cut = self.part != Part::Junk || self.skipped > 0;
        self.members.check(is_cut)?;
        Ok(match self.has_junk {
            _ if is_cut => Ending::Cut,
            true => Ending::WithJunk,
            false => Ending::Whole,
        })
    }
}
