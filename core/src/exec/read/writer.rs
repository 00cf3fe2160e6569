//! Turns the events of a walk into XML.

use alloc::string::String;
use alloc::vec::Vec;

use super::Event;
use crate::ids::{NameId, TrackId};
use crate::image::page::fits;
use crate::image::schema::{Kind, Role, Schema};
use crate::image::texts::Texts;
use crate::{Error, Result, Sink};

const SHORT_NAME: usize = 16;

/// The escape for a byte that a parser would take as markup, or would normalise.
#[inline]
pub(crate) fn reference_for(byte: u8, in_attribute: bool) -> Option<&'static str> {
    Some(match byte {
        b'&' => "&amp;",
        b'<' => "&lt;",
        b'>' if !in_attribute => "&gt;",
        b'\r' => "&#13;",
        b'"' if in_attribute => "&quot;",
        b'\n' if in_attribute => "&#10;",
        b'\t' if in_attribute => "&#9;",
        _ => return None,
    })
}

/// Whether any byte may need an escape. Most texts have none.
#[cfg_attr(feature = "fast", inline(always))]
fn may_need_escapes(text: &str, in_attribute: bool) -> bool {
    let is_special = |byte: u8| {
        let is_own = if in_attribute {
            (byte == b'"') | (byte < b' ')
        } else {
            (byte == b'>') | (byte == b'\r')
        };
        is_own | (byte == b'&') | (byte == b'<')
    };
    let has_any = |bytes: &[u8]| {
        bytes
            .iter()
            .fold(false, |any, &byte| any | is_special(byte))
    };
    // Stretches of a fixed length are tested at once. They overlap, so that no byte is left over.
    let bytes = text.as_bytes();
    if let Some(last) = bytes.last_chunk::<16>() {
        let chunks = bytes.as_chunks::<16>().0.iter();
        return chunks.fold(has_any(last), |any, chunk| any | has_any(chunk));
    }
    match (bytes.first_chunk::<8>(), bytes.last_chunk::<8>()) {
        (Some(first), Some(last)) => has_any([*first, *last].as_flattened()),
        _ => bytes.iter().any(|&byte| byte <= b'>' && is_special(byte)),
    }
}

pub(crate) struct Writer<'w> {
    pub schema: &'w Schema,
    /// Without one, all stays in `written`.
    sink: Option<&'w mut dyn Sink>,
    pub(super) written: Texts,
    most_buffered: usize,
    /// The kind of node whose start is written and not yet ended.
    unfinished: Option<Kind>,
    pub depth: usize,
    /// Declarations from above the top element that it still needs, by name.
    pub inherited: Vec<(NameId, String)>,
}

impl<'w> Writer<'w> {
    pub(crate) fn new(schema: &'w Schema, batch: usize, sink: &'w mut dyn Sink) -> Self {
        Self {
            sink: Some(sink),
            ..Self::in_memory(schema, 8 * batch)
        }
    }

    pub(super) fn in_memory(schema: &'w Schema, most_bytes: usize) -> Self {
        Self {
            schema,
            sink: None,
            written: Texts::default(),
            most_buffered: most_bytes.min(u32::MAX as usize / 2),
            unfinished: None,
            depth: 0,
            inherited: Vec::new(),
        }
    }

    #[cfg_attr(feature = "fast", inline(always))]
    fn raw(&mut self, text: &str) -> Result<()> {
        let buffer = &mut self.written.buffer;
        if text.len() > buffer.capacity() - buffer.len() {
            return self.overflow(text);
        }
        buffer.push_str(text);
        Ok(())
    }

    /// Writes `before`, a name and `after`.
    #[cfg_attr(feature = "fast", inline(always))]
    fn named(&mut self, before: &str, name: Option<NameId>, after: &str) -> Result<()> {
        let (onwards, length) = self.schema.spelling_from(name);
        let buffer = &mut self.written.buffer;
        // A short name is copied with what follows it, in one move and with no call.
        if cfg!(feature = "fast")
            && let Some(chunk) = onwards.get(..SHORT_NAME).filter(|_| length <= SHORT_NAME)
            && buffer.capacity() - buffer.len() >= before.len() + SHORT_NAME + after.len()
        {
            let end = buffer.len() + before.len() + length;
            buffer.push_str(before);
            buffer.push_str(chunk);
            buffer.truncate(end);
            buffer.push_str(after);
            return Ok(());
        }
        self.all(&[before, &onwards[..length], after])
    }

    #[inline(never)]
    fn all(&mut self, parts: &[&str]) -> Result<()> {
        parts.iter().try_for_each(|part| self.raw(part))
    }

    #[cold]
    fn overflow(&mut self, text: &str) -> Result<()> {
        if self.written.buffer.len() + text.len() > self.most_buffered {
            self.flush()?;
        }
        let (buffer, most) = (&mut self.written.buffer, self.most_buffered);
        match &mut self.sink {
            Some(sink) if text.len() > most => return sink.write(text.as_bytes()),
            _ => fits(buffer.len() + text.len(), most)?,
        }
        if text.len() > buffer.capacity() - buffer.len() {
            let size = (2 * (buffer.len() + text.len())).max(256).min(most);
            buffer
                .try_reserve_exact(size - buffer.len())
                .map_err(|_| Error::out_of_memory())?;
        }
        buffer.push_str(text);
        Ok(())
    }

    pub(crate) fn flush(&mut self) -> Result<()> {
        let (Some(sink), buffer) = (&mut self.sink, &mut self.written.buffer) else {
            return Ok(());
        };
        sink.write(buffer.as_bytes()).map(|()| buffer.clear())
    }

    #[cfg_attr(feature = "fast", inline(always))]
    pub(super) fn escaped(&mut self, text: &str, in_attribute: bool) -> Result<()> {
        match cfg!(feature = "fast") && !may_need_escapes(text, in_attribute) {
            true => self.raw(text),
            false => self.with_escapes(text, in_attribute),
        }
    }

    #[inline(never)]
    fn with_escapes(&mut self, text: &str, in_attribute: bool) -> Result<()> {
        let mut done = 0;
        for (at, byte) in text.bytes().enumerate().filter(|&(_, byte)| byte <= b'>') {
            let Some(reference) = reference_for(byte, in_attribute) else {
                continue;
            };
            self.raw(&text[done..at])?;
            self.raw(reference)?;
            done = at + 1;
        }
        self.raw(&text[done..])
    }

    #[inline]
    pub(super) fn attribute(&mut self, name: &str, value: &str) -> Result<()> {
        self.all(&[name, "=\""])?;
        self.escaped(value, true)?;
        self.raw("\"")
    }

    #[cfg_attr(feature = "fast", inline(always))]
    fn end_start_tag(&mut self, with: &str) -> Result<()> {
        if self.unfinished.take() != Some(Kind::Element) {
            return Ok(());
        }
        if !self.inherited.is_empty() {
            self.declare_inherited()?;
        }
        self.raw(with)
    }

    #[cold]
    fn declare_inherited(&mut self) -> Result<()> {
        for (name, uri) in core::mem::take(&mut self.inherited) {
            self.raw(" ")?;
            self.attribute(self.schema.name(name).qualified, &uri)?;
        }
        Ok(())
    }

    /// For a whole document, whose children each get a line, as they have no text between them.
    pub(crate) fn line_event(&mut self, event: Event<'_>) -> Result<()> {
        let is_close = matches!(event, Event::Close { track } if track != TrackId::ROOT);
        self.event(event)?;
        match is_close && self.depth == 0 {
            true => self.raw("\n"),
            false => Ok(()),
        }
    }

    #[cfg_attr(feature = "fast", inline(always))]
    pub(super) fn event(&mut self, event: Event<'_>) -> Result<()> {
        let schema = self.schema;
        match event {
            Event::Open { track, .. } => {
                self.end_start_tag(">")?;
                let track = schema.track(track);
                self.unfinished = Some(track.kind);
                self.depth += usize::from(track.kind != Kind::Document);
                match track.kind {
                    Kind::Element => self.named("<", track.name, ""),
                    Kind::Comment => self.all(&["<!--"]),
                    Kind::Instruction => self.all(&["<?", schema.qualified(track.name)]),
                    Kind::Document => Ok(()),
                }
            }
            Event::Attribute { column, value } => {
                let column = schema.column(column);
                if column.role == Role::Declaration {
                    self.inherited
                        .retain(|(name, _)| Some(*name) != column.name);
                }
                self.named(" ", column.name, "=\"")?;
                self.escaped(value, true)?;
                self.raw("\"")
            }
            Event::Text(text) => match self.unfinished {
                Some(Kind::Comment) => self.all(&[text]),
                Some(Kind::Instruction) => self.all(&[" ", text]),
                _ => self
                    .end_start_tag(">")
                    .and_then(|()| self.escaped(text, false)),
            },
            Event::Close { track } => {
                let track = schema.track(track);
                match track.kind {
                    Kind::Element if self.unfinished.is_some() => self.end_start_tag("/>")?,
                    Kind::Element => self.named("</", track.name, ">")?,
                    Kind::Comment => self.all(&["-->"])?,
                    Kind::Instruction => self.all(&["?>"])?,
                    Kind::Document => return Ok(()),
                }
                self.unfinished = None;
                self.depth = self.depth.saturating_sub(1);
                Ok(())
            }
        }
    }
}
