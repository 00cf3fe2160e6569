//! Finds the input's encoding and turns its bytes into text.

mod choice;
mod doubt;

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::mem;

use super::charset::{Charset, Mark, Wide, windows_1252};
use super::head;
use super::repair::RepairKind;
use super::stream::Stream;
use super::{COPIED_SLICE, Handler, IS_CUT_OFF, ParseOptions, READS_THE_REST, advice};
use crate::{Error, ErrorKind, Result};
use doubt::Doubt;

/// How many bytes show a byte-order mark or a wide encoding.
const MARK_LENGTH: usize = 5;

/// What happens to the next bytes.
enum Stage {
    /// They are held until the byte-order mark is known.
    Mark,
    /// They are held until the declaration is known, which is next tried at this length.
    Head { retry_at: usize },
    /// From the first that is not ASCII, they are held until they settle this.
    Doubt(Doubt),
    /// They are UTF-8. If they stop being so, the `fallback` was right after all.
    Utf8 { fallback: Option<Charset> },
    /// They are one character each.
    Narrow(Charset),
    #[cfg(feature = "encodings")]
    Legacy(encoding_rs::Decoder),
    /// They are junk after the document.
    Done,
}

pub(super) struct Decoder {
    pub stream: Stream,
    stage: Stage,
    /// The bytes that the stage cannot use yet.
    held: Vec<u8>,
    /// The encodings that the caller gave, that a header sent and that the first bytes show.
    given: Option<Charset>,
    sent: Option<Charset>,
    marked: Option<Charset>,
    has_byte_order_mark: bool,
    /// UTF-8 is stated or has been seen, so a lone byte that is not UTF-8 is a stray.
    is_surely_utf8: bool,
    follows_stray: bool,
    /// What came before a sample, which may start within a word.
    last_ascii: [u8; 2],
    /// Turns the bytes into UTF-8 before any stage sees them.
    wide: Option<Wide>,
    decoded: String,
}

impl Decoder {
    pub fn new(options: &ParseOptions) -> Result<Self> {
        let [given, sent] = [&options.encoding, &options.transport_encoding].map(|label| {
            let label = label.as_deref()?.trim().trim_matches(['"', '\'']);
            (!label.is_empty()).then(|| Charset::from_label(label))
        });
        // Servers send such charsets as `binary` and `none`, which say nothing.
        let sent = sent.and_then(Result::ok).filter(|_| given.is_none());
        Ok(Self {
            stream: Stream::new(options),
            stage: Stage::Mark,
            held: Vec::new(),
            given: given.transpose()?,
            sent,
            is_surely_utf8: false,
            follows_stray: false,
            last_ascii: [b' '; 2],
            marked: None,
            has_byte_order_mark: false,
            wide: None,
            decoded: String::new(),
        })
    }

    pub fn feed(&mut self, mut bytes: &[u8], handler: &mut impl Handler) -> Result<()> {
        if let Stage::Mark = self.stage {
            bytes = self.hold(bytes, MARK_LENGTH);
            if self.held.len() < MARK_LENGTH {
                return Ok(());
            }
            self.read_mark(handler)?;
        }
        if self.wide.is_none() {
            return self.narrow(bytes, handler);
        }
        let mut text = mem::take(&mut self.decoded);
        for part in bytes.chunks(COPIED_SLICE) {
            text.clear();
            let wide = self.wide.as_mut();
            let is_valid = wide.is_some_and(|wide| wide.decode(part, &mut text));
            self.narrow(text.as_bytes(), handler)?;
            if !is_valid {
                self.settle(handler)?;
                let name = self.marked.unwrap_or(Charset::Utf16).name();
                return self.invalid(name, "", handler);
            }
        }
        self.decoded = text;
        Ok(())
    }

    /// Moves bytes to `held` until it has `length`, and gives the rest.
    fn hold<'a>(&mut self, bytes: &'a [u8], length: usize) -> &'a [u8] {
        let (taken, rest) = bytes.split_at(bytes.len().min(length - self.held.len()));
        self.held.extend_from_slice(taken);
        rest
    }

    fn read_mark(&mut self, handler: &mut impl Handler) -> Result<()> {
        let held = mem::take(&mut self.held);
        let mark = Mark::read(&held);
        (self.marked, self.wide) = (mark.charset, mark.wide);
        self.has_byte_order_mark = mark.length > 0;
        self.stage = Stage::Head { retry_at: 64 };
        self.feed(&held[mark.length..], handler)
    }

    /// Takes bytes in which ASCII is itself through the stages.
    fn narrow(&mut self, mut bytes: &[u8], handler: &mut impl Handler) -> Result<()> {
        while !bytes.is_empty() {
            bytes = match self.stage {
                Stage::Head { retry_at } => {
                    let rest = self.hold(bytes, retry_at);
                    if self.held.len() == retry_at {
                        let retry_at = retry_at * 2;
                        self.stage = Stage::Head { retry_at };
                        self.read_head(false, handler)?;
                    }
                    rest
                }
                Stage::Doubt(doubt) => self.doubt(bytes, doubt, handler)?,
                Stage::Utf8 { .. } => self.utf8(bytes, handler)?,
                Stage::Narrow(charset) => self.single_bytes(bytes, charset, handler)?,
                #[cfg(feature = "encodings")]
                Stage::Legacy(_) => self.legacy(bytes, false, handler)?,
                Stage::Mark | Stage::Done => &[],
            };
        }
        Ok(())
    }

    fn read_head(&mut self, is_all: bool, handler: &mut impl Handler) -> Result<()> {
        if !self.stream.document.strict {
            let Some(verdict) = head::refuse_error_page(&self.held, is_all) else {
                return Ok(());
            };
            verdict.map_err(|error| error.at(self.stream.end()))?;
        }
        let Some(junk) = head::junk_length(&self.held, is_all) else {
            return Ok(());
        };
        let junk = junk.map_err(|error| error.at(self.stream.end()))?;
        let held = mem::take(&mut self.held);
        let Some(declaration) = head::declaration(&held[junk..], is_all) else {
            self.held = held;
            return Ok(());
        };
        if junk > 0 {
            let fault = match held[..junk].trim_ascii().is_empty() {
                true => "white space comes before the XML declaration",
                false => "something else comes before the start of the document",
            };
            self.stream
                .repair(RepairKind::LeadingJunk, format_args!("{fault}"), handler)?;
            self.stream.skip(&held[..junk]);
        }
        let start = self.stream.end();
        let declaration = declaration.map_err(|error| error.at(start))?;
        if declaration.is_malformed {
            let fault = format_args!("the XML declaration is malformed");
            self.stream
                .repair(RepairKind::MalformedDeclaration, fault, handler)?;
        }
        self.stage = self
            .choose(&declaration, handler)
            .map_err(|error| error.at(start))?;
        self.stream.document.has_declaration = declaration.length > 0;
        self.stream.document.dtd.is_standalone = declaration.is_standalone;
        let (declaration, rest) = held[junk..].split_at(declaration.length);
        self.stream.skip(declaration);
        self.narrow(rest, handler)
    }

    fn stage_for(charset: Charset) -> Stage {
        match charset {
            Charset::Ascii | Charset::Latin1 | Charset::Windows1252 => Stage::Narrow(charset),
            #[cfg(feature = "encodings")]
            Charset::Legacy(encoding) => Stage::Legacy(encoding.new_decoder_without_bom_handling()),
            _ => Stage::Utf8 { fallback: None },
        }
    }

    fn contradicted(
        &mut self,
        stated: &str,
        actual: Charset,
        handler: &mut impl Handler,
    ) -> Result<()> {
        let (stated, actual) = (super::chars::Excerpt(stated), actual.name());
        let fault = format_args!("the encoding should be {stated}, but the bytes are {actual}");
        self.stream
            .repair(RepairKind::WrongEncoding, fault, handler)
    }

    fn doubt<'a>(
        &mut self,
        mut bytes: &'a [u8],
        doubt: Doubt,
        handler: &mut impl Handler,
    ) -> Result<&'a [u8]> {
        if self.held.is_empty() {
            bytes = self.ascii(bytes, handler)?;
        }
        let rest = self.hold(bytes, doubt.sample_length());
        if self.held.len() == doubt.sample_length() {
            self.judge_sample(doubt, handler)?;
        }
        Ok(rest)
    }

    fn judge_sample(&mut self, doubt: Doubt, handler: &mut impl Handler) -> Result<()> {
        let sample = mem::take(&mut self.held);
        let verdict = doubt.judge(self.last_ascii, &sample[..whole_characters(&sample)]);
        let (actual, fallback) = (verdict.actual, verdict.fallback);
        match doubt {
            _ if actual == verdict.stated => {}
            Doubt::Unknown { .. } => {
                let fault =
                    format_args!("the bytes are not UTF-8, and look like {}", actual.name());
                (self.stream).repair(RepairKind::GuessedEncoding, fault, handler)?;
            }
            _ => self.contradicted(verdict.stated.name(), actual, handler)?,
        }
        self.stage = match actual {
            Charset::Utf8 => Stage::Utf8 { fallback },
            _ => Self::stage_for(actual),
        };
        self.narrow(&sample, handler)
    }

    /// Passes on the ASCII that `bytes` start with, and gives the rest.
    fn ascii<'a>(&mut self, bytes: &'a [u8], handler: &mut impl Handler) -> Result<&'a [u8]> {
        let (ascii, rest) = bytes.split_at(ascii_length(bytes));
        for &byte in &ascii[ascii.len().saturating_sub(2)..] {
            self.last_ascii = [self.last_ascii[1], byte];
        }
        self.stream.push(valid_start(ascii), handler)?;
        Ok(rest)
    }

    fn utf8<'a>(&mut self, bytes: &'a [u8], handler: &mut impl Handler) -> Result<&'a [u8]> {
        if self.held.is_empty() {
            let whole = whole_characters(bytes);
            // The quick check reads to the end, which is too much to do again after each stray.
            let text = match self.follows_stray {
                true => exact_valid_start(&bytes[..whole]),
                false => valid_start(&bytes[..whole]),
            };
            self.push_utf8(text, handler)?;
            if text.len() < whole {
                return self.not_utf8(&bytes[text.len()..], handler);
            }
            self.held.extend_from_slice(&bytes[whole..]);
            return Ok(&[]);
        }
        let length = self.held[0].leading_ones() as usize;
        let rest = self.hold(bytes, length);
        if self.held.len() == length {
            self.held_character(handler)?;
        }
        Ok(rest)
    }

    fn held_character(&mut self, handler: &mut impl Handler) -> Result<()> {
        let held = mem::take(&mut self.held);
        match core::str::from_utf8(&held) {
            Ok(character) => self.push_utf8(character, handler),
            Err(_) => {
                let rest = self.not_utf8(&held, handler)?;
                self.narrow(rest, handler)
            }
        }
    }

    fn push_utf8(&mut self, text: &str, handler: &mut impl Handler) -> Result<()> {
        self.is_surely_utf8 = self.is_surely_utf8 || !text.is_ascii();
        self.follows_stray &= text.is_empty();
        self.stream.push(text, handler)
    }

    /// Deals with the invalid sequence that `bytes` start with, and gives what is still to be read.
    fn not_utf8<'a>(&mut self, bytes: &'a [u8], handler: &mut impl Handler) -> Result<&'a [u8]> {
        if let Stage::Utf8 {
            fallback: Some(declared),
        } = self.stage
        {
            self.stage = Self::stage_for(declared);
            return self
                .contradicted("UTF-8", declared, handler)
                .map(|()| bytes);
        }
        let document = &self.stream.document;
        // Invalid sequences in a row are the sign of another encoding.
        let is_stray = self.is_surely_utf8 && (!self.follows_stray || document.recover);
        let may_guess = cfg!(feature = "guess") && self.given.is_none() && !document.recover;
        let (is_strict, byte) = (document.strict, bytes[0]);
        let length = bytes
            .utf8_chunks()
            .next()
            .map_or(1, |it| it.invalid().len());
        let character = match length {
            1 => windows_1252(byte),
            _ => char::REPLACEMENT_CHARACTER,
        };
        if is_stray && !is_strict && self.stream.stray(byte, character, handler)? {
            self.follows_stray = true;
            return Ok(&bytes[length..]);
        }
        let advice = advice(is_strict || !may_guess, "reads it by a guess");
        self.invalid(&format!("UTF-8 (byte 0x{byte:02X})"), &advice, handler)?;
        Ok(&[])
    }

    fn invalid(&mut self, encoding: &str, advice: &str, handler: &mut impl Handler) -> Result<()> {
        let message = format!(
            "the text is not valid {encoding}; if it has another encoding, \
             name that in the XML declaration or with the `encoding` option{advice}"
        );
        self.stage = Stage::Done;
        let error = Error::new(ErrorKind::Encoding, message);
        self.stream.undecodable(error, handler)
    }

    fn single_bytes<'a>(
        &mut self,
        bytes: &'a [u8],
        charset: Charset,
        handler: &mut impl Handler,
    ) -> Result<&'a [u8]> {
        let is_strict = self.stream.document.strict;
        if charset == Charset::Ascii {
            let rest = self.ascii(bytes, handler)?;
            if !rest.is_empty() {
                self.stage = self.first_stage(Charset::Utf8);
                let fault = format_args!("the encoding should be US-ASCII, but a byte is not");
                self.stream
                    .repair(RepairKind::WrongEncoding, fault, handler)?;
            }
            return Ok(rest);
        }
        let part = &bytes[..bytes.len().min(COPIED_SLICE)];
        let mut rest = part;
        self.decoded.clear();
        loop {
            let (ascii, others) = rest.split_at(ascii_length(rest));
            self.decoded.push_str(valid_start(ascii));
            rest = others;
            let Some(&byte) = rest.first() else { break };
            self.decoded.push(match windows_1252(byte) {
                c if charset == Charset::Windows1252 || c == char::from(byte) => c,
                _ if is_strict => byte.into(),
                _ => break,
            });
            rest = &rest[1..];
        }
        self.stream.push(&self.decoded, handler)?;
        if !rest.is_empty() {
            // Nobody means Latin-1's control codes: they are Windows' quotes and dashes.
            self.stage = Stage::Narrow(Charset::Windows1252);
            self.contradicted(charset.name(), Charset::Windows1252, handler)?;
        }
        Ok(&bytes[part.len() - rest.len()..])
    }

    #[cfg(feature = "encodings")]
    fn legacy<'a>(
        &mut self,
        bytes: &'a [u8],
        is_last: bool,
        handler: &mut impl Handler,
    ) -> Result<&'a [u8]> {
        let Stage::Legacy(decoder) = &mut self.stage else {
            return Ok(bytes);
        };
        self.decoded.clear();
        self.decoded.reserve(COPIED_SLICE);
        let (outcome, read) =
            decoder.decode_to_string_without_replacement(bytes, &mut self.decoded, is_last);
        let name = decoder.encoding().name();
        self.stream.push(&self.decoded, handler)?;
        match outcome {
            encoding_rs::DecoderResult::Malformed(..) if is_last => self.cut_character(handler)?,
            encoding_rs::DecoderResult::Malformed(..) => self.invalid(name, "", handler)?,
            _ => {}
        }
        Ok(&bytes[read..])
    }

    fn cut_character(&mut self, handler: &mut impl Handler) -> Result<()> {
        self.stream.flush(handler)?;
        let document = &self.stream.document;
        // The end of the document then reports the cut.
        if document.recover && !self.stream.is_whole() {
            return Ok(());
        }
        let advice = advice(document.strict || document.root.is_none(), READS_THE_REST);
        let message = format!("the document {IS_CUT_OFF} within a character{advice}");
        self.stream
            .undecodable(Error::new(ErrorKind::Xml, message), handler)
    }

    /// Makes every decision that was waiting for more input, and parses all that has come.
    pub fn settle(&mut self, handler: &mut impl Handler) -> Result<()> {
        if let Stage::Mark = self.stage {
            self.read_mark(handler)?;
        }
        if let Stage::Head { .. } = self.stage {
            self.read_head(true, handler)?;
        }
        while let Stage::Doubt(doubt) = self.stage {
            self.judge_sample(doubt, handler)?;
        }
        while core::str::from_utf8(&self.held).is_err_and(|error| error.error_len().is_some()) {
            self.held_character(handler)?;
        }
        self.stream.flush(handler)
    }

    pub fn finish(&mut self, handler: &mut impl Handler) -> Result<()> {
        self.settle(handler)?;
        #[cfg(feature = "encodings")]
        self.legacy(&[], true, handler)?;
        if !self.held.is_empty() || self.wide.as_ref().is_some_and(Wide::is_within_character) {
            self.cut_character(handler)?;
        }
        self.stream.finish(handler)
    }
}

fn ascii_length(bytes: &[u8]) -> usize {
    let blocks = bytes.as_chunks::<16>().0;
    let at = 16 * blocks.iter().take_while(|block| block.is_ascii()).count();
    at + bytes[at..].iter().take_while(|b| b.is_ascii()).count()
}

/// The longest start of `bytes` that is valid UTF-8.
fn valid_start(bytes: &[u8]) -> &str {
    simdutf8::basic::from_utf8(bytes).unwrap_or_else(|_| exact_valid_start(bytes))
}

fn exact_valid_start(bytes: &[u8]) -> &str {
    bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid())
}

/// The length of `bytes` without the start of a UTF-8 sequence that they may end with.
fn whole_characters(bytes: &[u8]) -> usize {
    for (back, &byte) in (1..=3).zip(bytes.iter().rev()) {
        match byte.leading_ones() as usize {
            1 => {}
            length @ 2..=4 if length > back => return bytes.len() - back,
            _ => break,
        }
    }
    bytes.len()
}
