//! What the parser does for a validator: it records the DTD, and finds the faults that only the
//! source shows.

use alloc::string::String;
use alloc::vec::Vec;
use core::{fmt, mem};

use hashbrown::HashSet;

use super::chars::{self, Excerpt};
use super::cursor::{Cursor, Step, over_limit};
use super::declarations::{AttributeDeclaration, Declarations, Origin};
use super::document::Document;
use super::fault::{Fault, MOST_FAULTS};
use super::{Handler, Observer, ParseOptions};
use crate::{Position, Result};

const START: Position = Position { line: 1, column: 1 };

/// What a standalone document may not rely on if it is declared externally.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Declared {
    Entity(usize),
    /// By its element's attribute list, and its symbol.
    Attribute(u32, u32),
}

pub(super) struct Recorder {
    pub declarations: Declarations,
    /// The external subset that the caller gave, and the one that the DOCTYPE names.
    given: Option<Vec<u8>>,
    pub named: Option<String>,
    /// The declaration in hand, and its offset in its file.
    pub here: Origin,
    pub offset: u64,
    /// The DTD has been read and handed over.
    is_done: bool,
    external: HashSet<Declared>,
    /// The faults that the observer has not had yet, and the count of all those.
    faults: Vec<Fault>,
    fault_count: u64,
    size: usize,
    most: usize,
}

impl Recorder {
    pub fn new(options: &ParseOptions) -> Self {
        Self {
            declarations: Declarations::default(),
            given: options.dtd.clone(),
            named: None,
            here: Origin {
                position: START,
                is_in_file: false,
                is_external: false,
            },
            offset: 0,
            is_done: false,
            external: HashSet::new(),
            faults: Vec::new(),
            fault_count: 0,
            size: 0,
            most: options.limits.most_dtd_steps(),
        }
    }

    /// Numbers a name in a declaration. Each use takes memory, and so is counted.
    pub fn name(&mut self, name: &str) -> Result<u32> {
        self.spend(4)?;
        Ok(self.declarations.names.intern(name))
    }

    pub fn spend(&mut self, size: usize) -> Result<()> {
        self.size += size;
        match self.size > self.most {
            true => Err(over_limit(
                "the DTD is too large",
                "dtd_complexity",
                self.most,
            )),
            false => Ok(()),
        }
    }

    /// Keeps a declaration that is written `inside` its brackets.
    pub fn keep(&mut self, inside: &str) {
        let allowed = inside.split(chars::is_forbidden);
        (self.declarations.text).extend(["<!"].into_iter().chain(allowed).chain([">\n"]));
    }

    /// `written` has the element's name, the attribute's, and its type and keyword.
    pub fn attribute(&mut self, declaration: AttributeDeclaration, written: [&str; 3]) {
        if declaration.is_binding {
            let mut text = ["ATTLIST ", &written.join(" ")].concat();
            if let Some(default) = &declaration.default {
                text.push('"');
                for c in default.chars() {
                    match c {
                        '"' | '&' | '<' | '\t' | '\n' | '\r' => {
                            text += &alloc::format!("&#{};", u32::from(c));
                        }
                        _ => text.push(c),
                    }
                }
                text.push('"');
            }
            self.keep(&text);
        }
        self.declarations.attributes.push(declaration);
    }

    /// Notes a binding declaration.
    pub fn declared(&mut self, what: Declared) {
        if self.here.is_external {
            self.external.insert(what);
        }
    }

    fn hand_over_faults(&mut self, observer: &mut dyn Observer) -> Result<()> {
        match mem::take(&mut self.fault_count) {
            0 => Ok(()),
            count => observer.faults(mem::take(&mut self.faults), count),
        }
    }
}

impl Document {
    /// Without the feature this is plainly `None`, so that no code for validation is linked.
    #[inline(always)]
    pub(super) fn recorder(&mut self) -> Option<&mut Recorder> {
        (self.recorder.as_deref_mut()).filter(|_| cfg!(feature = "validate"))
    }

    /// Notes that an item of the internal subset starts at the cursor.
    pub(super) fn locate_declaration(&mut self, cursor: &Cursor<'_>) {
        let (start, offset, in_entity) = (self.position, self.offset, self.anchor.is_some());
        let Some(recorder) = self.recorder() else {
            return;
        };
        recorder.here.is_external = in_entity;
        if in_entity {
            return;
        }
        // Counting on from the last one keeps a long subset linear.
        let (from, passed) = match recorder.offset.checked_sub(offset) {
            Some(passed @ 1..) => (recorder.here.position, passed as usize),
            _ => (start, 0),
        };
        recorder.here.position = chars::advance(from, &cursor.text.as_bytes()[passed..cursor.at]);
        recorder.offset = offset + cursor.at as u64;
    }

    /// Notes a fault of the token or the declaration in hand, if the document is being validated.
    #[cold]
    pub(super) fn invalid(&mut self, found: fmt::Arguments<'_>, expected: &str) {
        let Some(recorder) = self.recorder() else {
            return;
        };
        recorder.fault_count += 1;
        if recorder.faults.len() < MOST_FAULTS {
            let mut fault = Fault::new(found, format_args!("{expected}"));
            if !recorder.is_done {
                fault.position = Some(recorder.here.position);
                fault.is_in_dtd = recorder.here.is_in_file;
            }
            recorder.faults.push(fault);
        }
    }

    /// Whether the document claims to be standalone, and so is invalid if it relies on this.
    #[inline]
    pub(super) fn must_not_rely_on(&self, what: Declared) -> bool {
        let is_external =
            |recorder: &Recorder| recorder.is_done && recorder.external.contains(&what);
        cfg!(feature = "validate")
            && self.dtd.is_standalone
            && self.recorder.as_deref().is_some_and(is_external)
    }

    #[cold]
    pub(super) fn not_standalone(&mut self, what: &str, name: &str) {
        let name = Excerpt(name);
        let found = format_args!("{what} `{name}`, which depends on an external declaration");
        self.invalid(found, "none in a standalone document");
    }

    /// Tells the observer the faults of the last token, and that the next one is at `at`.
    #[inline(always)]
    pub(super) fn observe(&mut self, at: usize, handler: &mut impl Handler) -> Result<()> {
        let Some(observer) = handler.observer() else {
            return Ok(());
        };
        if let Some(recorder) = self.recorder() {
            recorder.hand_over_faults(observer)?;
        }
        observer.locate(self.anchor.unwrap_or(at), self.anchor.is_none())
    }

    /// Completes the DTD, once, and hands it over. The root element starts at `at`.
    pub(super) fn finish_dtd(&mut self, at: usize, observer: &mut dyn Observer) -> Step {
        let Some(recorder) = self.recorder().filter(|recorder| !recorder.is_done) else {
            return Ok(());
        };
        match (recorder.given.take(), recorder.named.take()) {
            (Some(bytes), _) => {
                (recorder.here.position, recorder.offset) = (START, 0);
                (recorder.here.is_in_file, recorder.here.is_external) = (true, true);
                self.external_subset(&bytes, at)?;
            }
            (None, Some(name)) => {
                recorder.is_done = true;
                let name = Excerpt(&name);
                let found = format_args!("a DOCTYPE that names `{name}`, which is never fetched");
                self.invalid(found, "that DTD to be given (the `dtd` option, --dtd)");
            }
            (None, None) => {}
        }
        let root = self.dtd.is_present.then(|| self.dtd.root.clone());
        let is_standalone = self.dtd.is_standalone;
        let Some(recorder) = self.recorder() else {
            return Ok(());
        };
        recorder.is_done = true;
        recorder.hand_over_faults(observer)?;
        Ok(observer.declarations(Declarations {
            root,
            is_standalone,
            ..mem::take(&mut recorder.declarations)
        })?)
    }
}
