//! Reads the external subset that a caller gives, in which parameter entities may stand anywhere.
//!
//! Each declaration is first put together from its entities, and then read as in the internal subset.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::mem;

use super::chars;
use super::charset::{Charset, Mark, windows_1252};
use super::cursor::{Step, Stop, malformed};
use super::document::Document;
use super::entities::Frame;
use super::head;
use crate::{Cancel, Error, ErrorKind, Position, Result};

const SAME_ENTITY: &str = "all its brackets in one parameter entity, or in none";

/// The file, and the entities that are being read within it.
struct Input {
    file: String,
    at: usize,
    /// Each with a number of its own, which tells two uses of one entity apart.
    entities: Vec<(Frame, usize)>,
    entered: usize,
}

impl Input {
    /// What is left of the innermost text.
    fn rest(&self) -> &str {
        match self.entities.last() {
            Some((frame, _)) => &frame.text[frame.at..],
            None => &self.file[self.at..],
        }
    }

    fn pass(&mut self, length: usize) {
        *(self.entities.last_mut()).map_or(&mut self.at, |(frame, _)| &mut frame.at) += length;
    }

    fn eat(&mut self, word: &str) -> bool {
        let is_next = self.rest().starts_with(word);
        self.pass(if is_next { word.len() } else { 0 });
        is_next
    }

    /// Which use of an entity is being read; 0 for the file.
    fn entity(&self) -> usize {
        self.entities.last().map_or(0, |entity| entity.1)
    }
}

/// What lies at the edge of an entity.
#[derive(PartialEq)]
enum Edge {
    None,
    Crossed,
    /// A reference was passed over, since its text is not known.
    Unread,
}

fn broken(message: &str) -> Stop {
    Stop::Failed(Error::new(ErrorKind::Xml, message))
}

impl Document {
    /// Reads all of it. Repairs are placed at the offset `at` of the document.
    pub(super) fn external_subset(&mut self, bytes: &[u8], at: usize) -> Step {
        self.dtd.has_other_parts = true;
        let outer = (
            mem::replace(&mut self.strict, true),
            self.anchor.replace(at),
        );
        let read = decode(bytes).map_err(Stop::Failed).and_then(|(file, at)| {
            self.external_items(&mut Input {
                file,
                at,
                entities: Vec::new(),
                entered: 0,
            })
        });
        (self.strict, self.anchor) = outer;
        let error = match read {
            Ok(()) => return Ok(()),
            Err(Stop::Failed(error) | Stop::FailedAt(error, _)) => error,
            Err(_) => Error::new(
                ErrorKind::Xml,
                "a quote, a comment or an instruction is not closed",
            ),
        };
        self.looks_like_html = false;
        let here = self.recorder().map(|recorder| recorder.here.position);
        let placed = Error::new(error.kind(), format!("in the DTD: {}", error.message()));
        Err(Stop::Failed(match error.position().or(here) {
            Some(position) if error.kind() != ErrorKind::Cancelled => placed.at(position),
            _ => error,
        }))
    }

    fn external_items(&mut self, input: &mut Input) -> Step {
        // The entity in which each open section began.
        let mut sections = Vec::new();
        loop {
            Cancel::check(self.cancel.as_ref())?;
            self.blanks(input)?;
            let (mut cursor, entity) = (self.cursor(input.rest(), true), input.entity());
            if cursor.text.is_empty() {
                return match sections.is_empty() {
                    true => Ok(()),
                    false => Err(broken("a conditional section is not closed")),
                };
            } else if cursor.eat("<!--")? {
                self.comment(&mut cursor)?;
                input.pass(cursor.at);
            } else if cursor.eat("<?")? {
                self.instruction(&mut cursor)?;
                input.pass(cursor.at);
            } else if !cursor.eat("<!")? && (sections.is_empty() || !cursor.eat("]]>")?) {
                return Err(cursor.expected("a declaration"));
            } else if input.eat("]]>") {
                self.check_nesting(sections.pop(), input, "a conditional section");
            } else if input.eat("<![") {
                sections.extend(self.conditional_section(input)?.then_some(entity));
            } else {
                self.external_declaration(input)?;
            }
        }
    }

    /// Steps over white space and the edges of entities, and notes the place that it comes to.
    fn blanks(&mut self, input: &mut Input) -> Step {
        loop {
            let spaces = input.rest().bytes().take_while(|&b| chars::is_space(b));
            input.pass(spaces.count());
            if let Some(recorder) = self.recorder().filter(|_| input.entities.is_empty()) {
                let passed = &input.file.as_bytes()[recorder.offset as usize..input.at];
                recorder.here.position = chars::advance(recorder.here.position, passed);
                recorder.offset = input.at as u64;
            }
            if self.cross_edge(input)? == Edge::None {
                return Ok(());
            }
        }
    }

    /// Leaves an entity that has ended, or enters one that is referred to.
    fn cross_edge(&mut self, input: &mut Input) -> Step<Edge> {
        let mut cursor = self.cursor(input.rest(), true);
        if cursor.text.is_empty() {
            let left = input.entities.pop().map(|(frame, _)| self.leave(frame));
            return Ok(left.map_or(Edge::None, |()| Edge::Crossed));
        }
        if cursor.peek()? != b'%' {
            return Ok(Edge::None);
        }
        let Some(name) = cursor.entity_name()? else {
            return Ok(Edge::None);
        };
        let entity = self.parameter_reference(name, 0)?;
        input.pass(cursor.at);
        let Some(entity) = entity else {
            return Ok(Edge::Unread);
        };
        input.entered += 1;
        input.entities.push((self.enter(entity)?, input.entered));
        Ok(Edge::Crossed)
    }

    fn check_nesting(&mut self, began_in: Option<usize>, input: &Input, what: &str) {
        if began_in.is_some_and(|entity| entity != input.entity()) {
            let found = format_args!("{what} that lies partly in a parameter entity");
            self.invalid(found, SAME_ENTITY);
        }
    }

    /// Reads from after a `<![`. Passes over a section that is ignored, and tells if it is included.
    fn conditional_section(&mut self, input: &mut Input) -> Step<bool> {
        let began_in = Some(input.entity());
        self.blanks(input)?;
        let is_included = input.eat("INCLUDE");
        if !is_included && !input.eat("IGNORE") {
            return Err(broken("expected INCLUDE or IGNORE after `<![`"));
        }
        self.blanks(input)?;
        if !input.eat("[") {
            return Err(broken("expected `[` after INCLUDE or IGNORE"));
        }
        if is_included {
            self.check_nesting(began_in, input, "a conditional section");
            return Ok(true);
        }
        let (opened_in, mut depth) = (input.entity(), 1usize);
        while depth > 0 {
            if input.eat("<![") {
                depth += 1;
            } else if input.eat("]]>") {
                depth -= 1;
            } else if let Some(c) = input.rest().chars().next() {
                input.pass(c.len_utf8());
            } else if self.cross_edge(input)? == Edge::None {
                return Err(broken("a conditional section is not closed"));
            }
        }
        let odd = began_in.filter(|&entity| entity != input.entity());
        self.check_nesting(odd.or(Some(opened_in)), input, "a conditional section");
        Ok(false)
    }

    fn external_declaration(&mut self, input: &mut Input) -> Step {
        let (began_in, entered) = (input.entity(), input.entered);
        let (mut text, mut groups, mut is_whole) = (String::new(), Vec::new(), true);
        loop {
            let edge = self.cross_edge(input)?;
            if edge != Edge::None {
                is_whole &= edge == Edge::Crossed;
                text.push(' ');
                continue;
            }
            let rest = input.rest();
            let unclosed = || broken("a declaration or a quote is not closed");
            let first = rest.chars().next().ok_or_else(unclosed)?;
            let length = match first {
                '"' | '\'' => rest[1..].find(first).ok_or_else(unclosed)? + 2,
                _ => (rest.bytes().position(|byte| b"\"'()>%".contains(&byte)))
                    .map_or(rest.len(), |run| run.max(1)),
            };
            text.push_str(&rest[..length]);
            input.pass(length);
            match first {
                '(' if text.starts_with("<!ELEMENT") => groups.push(input.entity()),
                ')' => self.check_nesting(groups.pop(), input, "a group"),
                '>' => break,
                _ => {}
            }
        }
        self.check_nesting(Some(began_in), input, "a declaration");
        if !is_whole {
            return Ok(());
        }
        let mut cursor = self.cursor(&text, true);
        cursor.at = "<!".len();
        let here = self.recorder().map(|recorder| recorder.here.position);
        match (self.whole_declaration(&mut cursor), here) {
            (Ok(()), _) => Ok(self.check_declaration_count()?),
            // Offsets are the file's as long as no entity has added text.
            (Err(Stop::FailedAt(error, at)), Some(here))
                if (0, entered) == (began_in, input.entered) =>
            {
                Err(error
                    .at(chars::advance(here, &text.as_bytes()[..at]))
                    .into())
            }
            (Err(Stop::Incomplete), _) => {
                Err(malformed(0, format_args!("a declaration ends too soon")))
            }
            (Err(stop), _) => Err(stop),
        }
    }
}

/// The file's text with its line ends normalised, and the length of its text declaration.
fn decode(bytes: &[u8]) -> Result<(String, usize)> {
    let mark = Mark::read(bytes);
    let (bytes, mut text) = (&bytes[mark.length..], String::new());
    let label = head::declaration(bytes, true).transpose()?;
    let charset = match (mark.charset, label.and_then(|it| it.encoding)) {
        (Some(charset), _) => charset,
        (None, label) => label.map_or(Ok(Charset::Utf8), Charset::from_label)?,
    };
    let is_valid = match (mark.wide, charset) {
        (Some(mut wide), _) => wide.decode(bytes, &mut text),
        (_, Charset::Latin1) => {
            text.extend(bytes.iter().copied().map(char::from));
            true
        }
        (_, Charset::Windows1252) => {
            text.extend(bytes.iter().copied().map(windows_1252));
            true
        }
        #[cfg(feature = "encodings")]
        (_, Charset::Legacy(encoding)) => {
            let (decoded, has_errors) = encoding.decode_without_bom_handling(bytes);
            text.push_str(&decoded);
            !has_errors
        }
        _ => {
            text.extend(bytes.utf8_chunks().next().map(|chunk| chunk.valid()));
            text.len() == bytes.len()
        }
    };
    if text.contains('\r') {
        text = text.replace("\r\n", "\n").replace('\r', "\n");
    }
    let fail = |kind, message: String, at: usize| {
        let position = chars::advance(Position { line: 1, column: 1 }, &text.as_bytes()[..at]);
        Err(Error::new(kind, message).at(position))
    };
    if !is_valid {
        let at = text.find(char::REPLACEMENT_CHARACTER).unwrap_or(text.len());
        return fail(
            ErrorKind::Encoding,
            format!("the bytes are not {}", charset.name()),
            at,
        );
    }
    if let Some((at, c)) = text.char_indices().find(|&(_, c)| chars::is_forbidden(c)) {
        let message = format!("XML forbids the character U+{:04X}", u32::from(c));
        return fail(ErrorKind::Xml, message, at);
    }
    let declaration = head::declaration(text.as_bytes(), true).transpose()?;
    let start = declaration.map_or(0, |declaration| declaration.length);
    Ok((text, start))
}
