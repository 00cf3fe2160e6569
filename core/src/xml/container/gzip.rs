//! Unpacks a gzip stream of any number of members (RFC 1952), piece by piece.

use super::inflate::Inflater;
use super::{Ending, GZIP_SIGNATURE, Kind, Output};
use crate::Result;

const DEFLATE: u8 = 8;
const HAS_HEADER_CRC: u8 = 2;
const HAS_EXTRA: u8 = 4;
const HAS_NAME: u8 = 8;
const HAS_COMMENT: u8 = 16;
const RESERVED_FLAGS: u8 = 0xE0;

/// The part of a member that comes next.
#[derive(Clone, Copy, PartialEq)]
enum Part {
    Header,
    ExtraLength,
    /// This many bytes of no interest.
    Skipped(usize),
    /// A name or a comment, which ends with a zero.
    Label,
    Body,
    Trailer,
    /// What follows the last member is not gzip.
    Junk,
}

pub(super) struct Gunzip {
    part: Part,
    /// The bytes so far of a part of fixed size.
    field: heapless::Vec<u8, 10>,
    /// The optional parts of the header that are still to come.
    flags: u8,
    inflater: Inflater,
    /// The member's output so far, modulo 2^32 as the trailer has it.
    length: u32,
    crc: crate::crc::Hasher,
    has_padding: bool,
}

impl Gunzip {
    pub fn new() -> Self {
        Self {
            part: Part::Header,
            field: heapless::Vec::new(),
            flags: 0,
            inflater: Inflater::new(),
            length: 0,
            crc: crate::crc::Hasher::new(),
            has_padding: false,
        }
    }

    pub fn next(&mut self, input: &mut &[u8]) -> Result<Output<'_>> {
        if self.part == Part::Body && self.inflater.is_done() {
            self.part = Part::Trailer;
        }
        while self.part != Part::Body {
            let Some(&byte) = input.split_off_first() else {
                return Ok(Output::Starved);
            };
            self.framing(byte)?;
        }
        let Some(output) = self.inflater.next(input, Kind::Gzip)? else {
            return Ok(Output::Starved);
        };
        self.crc.update(output);
        self.length = self.length.wrapping_add(output.len() as u32);
        Ok(Output::Bytes(output))
    }

    /// Takes one byte of a header or a trailer.
    fn framing(&mut self, byte: u8) -> Result<()> {
        match self.part {
            Part::Skipped(1) => self.next_header_part(),
            Part::Skipped(left) => self.part = Part::Skipped(left - 1),
            Part::Label if byte == 0 => self.next_header_part(),
            Part::Label | Part::Body | Part::Junk => {}
            // Another member may still follow zeros or a line end.
            Part::Header if self.field.is_empty() && (byte == 0 || byte.is_ascii_whitespace()) => {
                self.has_padding = true;
            }
            Part::Header | Part::ExtraLength | Part::Trailer => {
                // Each of these parts ends before the field is full.
                let _ = self.field.push(byte);
                self.fixed_part()?;
            }
        }
        Ok(())
    }

    fn fixed_part(&mut self) -> Result<()> {
        match (self.part, self.field.as_slice()) {
            (Part::Header, start @ ([_] | [_, _])) if !GZIP_SIGNATURE.starts_with(start) => {
                self.part = Part::Junk;
            }
            (Part::Header, &[_, _, method, flags, _, _, _, _, _, _]) => {
                if method != DEFLATE || flags & RESERVED_FLAGS != 0 {
                    return Err(Kind::Gzip.damaged("its header is not valid"));
                }
                self.flags = flags;
                self.next_header_part();
            }
            (Part::ExtraLength, [0, 0]) => self.next_header_part(),
            (Part::ExtraLength, &[low, high]) => {
                self.part = Part::Skipped(u16::from_le_bytes([low, high]).into());
            }
            (Part::Trailer, trailer) if trailer.len() == 8 => {
                let crc = core::mem::take(&mut self.crc).finalize();
                if trailer[..4] != crc.to_le_bytes() || trailer[4..] != self.length.to_le_bytes() {
                    return Err(Kind::Gzip.damaged("its checksum does not match its data"));
                }
                self.length = 0;
                self.inflater.reset();
                self.part = Part::Header;
            }
            _ => return Ok(()),
        }
        self.field.clear();
        Ok(())
    }

    fn next_header_part(&mut self) {
        let optional = [
            (HAS_EXTRA, Part::ExtraLength),
            (HAS_NAME, Part::Label),
            (HAS_COMMENT, Part::Label),
            (HAS_HEADER_CRC, Part::Skipped(2)),
        ];
        let next = optional.iter().find(|(flag, _)| self.flags & flag != 0);
        let (flag, part) = next.copied().unwrap_or((0, Part::Body));
        self.flags &= !flag;
        self.part = part;
    }

    pub fn finish(&self) -> Ending {
        match self.part {
            Part::Header if self.field.is_empty() && !self.has_padding => Ending::Whole,
            Part::Header if self.field.is_empty() => Ending::WithJunk,
            Part::Junk => Ending::WithJunk,
            _ => Ending::Cut,
        }
    }
}
