//! Unpacks a gzip stream of any number of members (RFC 1952), piece by piece.

use alloc::boxed::Box;
use alloc::format;

use miniz_oxide::inflate::TINFLStatus;
use miniz_oxide::inflate::core::inflate_flags::{
    TINFL_FLAG_HAS_MORE_INPUT, TINFL_FLAG_USING_NON_WRAPPING_OUTPUT_BUF,
};
use miniz_oxide::inflate::core::{DecompressorOxide, TINFL_LZ_DICT_SIZE, decompress};

use super::GZIP_SIGNATURE;
use crate::{Error, ErrorKind, Result};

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
    inflater: Box<DecompressorOxide>,
    /// The latest output, which later output copies from.
    window: Box<[u8]>,
    /// The member's output so far, modulo 2^32 as the trailer has it.
    length: u32,
    crc: crate::crc::Hasher,
    is_window_full: bool,
    has_more_output: bool,
    /// The inflater met a fault, which is told once the output before it is delivered.
    is_broken: bool,
    has_padding: bool,
}

fn damaged(why: &str) -> Error {
    Error::new(ErrorKind::Xml, format!("the gzip stream is damaged: {why}"))
}

impl Gunzip {
    pub fn new() -> Self {
        Self {
            part: Part::Header,
            field: heapless::Vec::new(),
            flags: 0,
            inflater: Box::default(),
            window: alloc::vec![0; TINFL_LZ_DICT_SIZE].into(),
            length: 0,
            crc: crate::crc::Hasher::new(),
            is_window_full: false,
            has_more_output: false,
            is_broken: false,
            has_padding: false,
        }
    }

    /// Consumes some of `input` and gives the next output, or `None` once it needs more input.
    pub fn next(&mut self, input: &mut &[u8]) -> Result<Option<&[u8]>> {
        if self.is_broken {
            return Err(damaged("its compressed data is not valid"));
        }
        while self.part != Part::Body {
            let Some(&byte) = input.split_off_first() else {
                return Ok(None);
            };
            self.framing(byte)?;
        }
        if input.is_empty() && !self.has_more_output {
            return Ok(None);
        }
        let start = self.length as usize % TINFL_LZ_DICT_SIZE;
        let mut flags = TINFL_FLAG_HAS_MORE_INPUT;
        if !self.is_window_full {
            // Makes a copy from before the member's start an error.
            flags |= TINFL_FLAG_USING_NON_WRAPPING_OUTPUT_BUF;
        }
        let (status, read, written) =
            decompress(&mut self.inflater, input, &mut self.window, start, flags);
        *input = &input[read..];
        let output = &self.window[start..start + written];
        self.crc.update(output);
        self.length = self.length.wrapping_add(written as u32);
        self.is_window_full |= start + written == TINFL_LZ_DICT_SIZE;
        self.has_more_output = status == TINFLStatus::HasMoreOutput;
        match status {
            TINFLStatus::Done => self.part = Part::Trailer,
            TINFLStatus::HasMoreOutput | TINFLStatus::NeedsMoreInput => {}
            _ => self.is_broken = true,
        }
        Ok(Some(output))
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
                    return Err(damaged("its header is not valid"));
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
                    return Err(damaged("its checksum does not match its data"));
                }
                (self.length, self.is_window_full) = (0, false);
                self.inflater.init();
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

    /// Checks that the last member is whole. Tells whether there were bytes outside the members.
    pub fn finish(&self) -> Result<bool> {
        match self.part {
            Part::Header if self.field.is_empty() => Ok(self.has_padding),
            Part::Junk => Ok(true),
            _ => {
                let message = "the gzip stream is cut off: unexpected end of input";
                Err(Error::new(ErrorKind::Xml, message))
            }
        }
    }
}
