//! Compiled updates, and what they would make of a document.

use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;
use core::str::FromStr;

use super::{Document, QueryOptions};
use crate::edit::changes::Changes;
use crate::edit::{self, Pending, PlannedChange, Program};
use crate::exec::RunContext;
use crate::sync::Shared;
use crate::{BuildReport, Cancel, Error, Result, Scalar, Sink};

/// An update statement, parsed and checked. It is tied to no document, and is cheap to clone.
///
/// The language is the core of the W3C's XQuery Update Facility, with XPath 1.0 for its expressions.
/// A statement that breaks one of its rules gives an error of kind [`Query`](crate::ErrorKind::Query)
/// whose message starts with the rule's code.
///
/// ```
/// # use nsgraph::{Document, Query, Update};
/// let feed = Document::from_xml(b"<feed><item id='a'/><item id='b'/></feed>")?;
/// let mark = Update::compile("insert node attribute read {'yes'} into //item[@id = $id]")?;
/// let (image, _) = feed.update(&mark).var("id", "b").prepare()?.write_image(Vec::new())?;
/// let read = Query::compile("//item[@read]/@id")?;
/// assert_eq!(Document::open(image)?.query(&read).string()?, "b");
/// # Ok::<(), nsgraph::Error>(())
/// ```
#[derive(Clone)]
pub struct Update(Shared<Program>);

impl Update {
    /// Compiles `statement` with the default options. An error gives its place in the text.
    pub fn compile(statement: &str) -> Result<Self> {
        Self::compile_with(statement, &QueryOptions::new())
    }

    /// Compiles `statement`. The options' namespaces also apply to the names that it makes.
    pub fn compile_with(statement: &str, options: &QueryOptions) -> Result<Self> {
        let program = Program::parse(
            statement,
            options.strict,
            &options.namespaces,
            &options.limits,
        )?;
        Ok(Self(Shared::new(program)))
    }

    /// The text that it was compiled from.
    pub fn as_str(&self) -> &str {
        &self.0.text
    }
}

impl FromStr for Update {
    type Err = Error;

    fn from_str(statement: &str) -> Result<Self> {
        Self::compile(statement)
    }
}

impl fmt::Debug for Update {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Update").field(&self.as_str()).finish()
    }
}

impl fmt::Display for Update {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

/// An update that is about to be evaluated.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[must_use = "an update does nothing until it is prepared and written"]
pub struct UpdateRun<'d> {
    document: &'d Document,
    update: Update,
    variables: Vec<(String, Scalar)>,
    cancel: Option<Cancel>,
}

impl<'d> UpdateRun<'d> {
    /// Sets `$name`. As new content its value is always text, and never markup.
    pub fn var(mut self, name: &str, value: impl Into<Scalar>) -> Self {
        self.variables.push((name.into(), value.into()));
        self
    }

    /// Stops the evaluation, and the writing of its result, when `cancel` is set.
    pub fn cancel(mut self, cancel: Cancel) -> Self {
        self.cancel = Some(cancel);
        self
    }

    /// Evaluates the statement and checks its rules. The document does not change. The pending list
    /// counts against [`OpenOptions::query_memory`](crate::OpenOptions::query_memory).
    ///
    /// If the document keeps a DTD and the result would not be valid, it fails with
    /// [`Invalid`](crate::ErrorKind::Invalid).
    pub fn prepare(self) -> Result<PendingUpdate<'d>> {
        let cx = &mut self.document.cancellable_context(self.cancel.as_ref())?;
        let (base, version) = self.document.pieces();
        let rules = edit::Rules::of(base, version)?;
        Ok(PendingUpdate {
            pending: edit::prepare(cx, &self.update.0, &self.variables, rules.as_ref())?,
            document: self.document,
            cancel: self.cancel,
        })
    }
}

/// What an update would do to a document. It has passed every check but one: a cycle in a hierarchy is
/// found by whichever method lists or writes the result.
#[must_use = "the document does not change; write the result"]
pub struct PendingUpdate<'d> {
    pub(super) document: &'d Document,
    pub(super) pending: Pending,
    pub(super) cancel: Option<Cancel>,
}

impl PendingUpdate<'_> {
    /// Whether there is nothing to do.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// How many insertions, deletions, replacements and renamings there are.
    pub fn len(&self) -> usize {
        self.pending.len()
    }

    /// The first `most` of them, in the statement's order.
    pub fn preview(&self, most: usize) -> Result<Vec<PlannedChange>> {
        #[cfg(feature = "hierarchies")]
        if !self.document.image().hierarchies.is_empty() && self.to_edits()?.is_none() {
            self.write_image(Vec::new())?;
        }
        edit::preview(&mut self.run_context()?, &self.pending, most)
    }

    /// Writes a plain image of the result, as [`Document::write_image`] does.
    pub fn write_image<S: Sink>(&self, sink: S) -> Result<(S, BuildReport)> {
        let (changes, like) = (&self.pending.changes, self.document.image());
        edit::write_image(&mut self.run_context()?, changes, like, sink)
    }

    pub(super) fn run_context(&self) -> Result<RunContext<'_>> {
        self.document.cancellable_context(self.cancel.as_ref())
    }
}

impl fmt::Debug for PendingUpdate<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("PendingUpdate").field(&self.len()).finish()
    }
}

impl Document {
    /// Prepares a run of `update`, to set its variables.
    pub fn update(&self, update: &Update) -> UpdateRun<'_> {
        UpdateRun {
            document: self,
            update: update.clone(),
            variables: Vec::new(),
            cancel: None,
        }
    }

    /// Writes the document as one plain image, with its indexes, its bisimulation and its block size,
    /// in about the memory of a build. The report's `source_bytes` is an estimate, as there is no XML.
    pub fn write_image<S: Sink>(
        &self,
        sink: S,
        cancel: Option<Cancel>,
    ) -> Result<(S, BuildReport)> {
        let cx = &mut self.cancellable_context(cancel.as_ref())?;
        edit::write_image(cx, &Changes::default(), self.image(), sink)
    }

    pub(super) fn cancellable_context(&self, cancel: Option<&Cancel>) -> Result<RunContext<'_>> {
        Cancel::check(cancel)?;
        let mut cx = self.run_context();
        cx.cancel = cancel.cloned();
        Ok(cx)
    }
}
