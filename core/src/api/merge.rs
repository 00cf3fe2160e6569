//! Merges of a new version with what the old one has.

use alloc::vec::Vec;
use core::fmt;

use super::{Document, Query, RecordKey};
use crate::build::Like;
use crate::edit::versions::keys::{Field, Key};
use crate::edit::versions::merge::{Merge, Plan};
use crate::{BuildReport, Cancel, MergeReport, Result, Sink, edit};

/// A merge that is about to be worked out. With nothing set, its result is just the new version.
///
/// ```
/// # use nsgraph::{Document, Query};
/// let old = Document::from_xml(b"<feed><item id='b' read='yes'/><item id='a'/></feed>")?;
/// let new = Document::from_xml(b"<feed><item id='c'/><item id='b'/></feed>")?;
/// let merge = old.merge(&new, &["//item by @id".parse()?]);
/// let merge = merge.keep_missing(true).carry(&"@read".parse()?).prepare()?;
/// let merged = Document::open(merge.write_image(Vec::new())?.0)?;
/// assert_eq!(merged.query(&"//item[not(@read)]".parse()?).count()?, 2);
/// # Ok::<(), nsgraph::Error>(())
/// ```
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[must_use = "a merge does nothing until it is prepared and written"]
pub struct MergeRun<'d> {
    old: &'d Document,
    new: &'d Document,
    unedited: Option<&'d Document>,
    keys: Vec<RecordKey>,
    fields: Vec<Query>,
    keeps_missing: bool,
    cancel: Option<Cancel>,
}

impl<'d> MergeRun<'d> {
    /// Keeps the old records that the new version lacks. Each goes into the like of its old parent:
    /// before its next sibling of the same name that is still there, or else after the last.
    pub fn keep_missing(mut self, keep: bool) -> Self {
        self.keeps_missing = keep;
        self
    }

    /// Copies the attributes or child elements that `field` selects, such as `@read` or `note`, from
    /// each old record to its new state. They replace those of the same name. It may be called again.
    pub fn carry(mut self, field: &Query) -> Self {
        self.fields.push(field.clone());
        self
    }

    /// Gives the old version as it was before its local edits, so that the report can say which of
    /// those are lost.
    pub fn unedited(mut self, before_edits: &'d Document) -> Self {
        self.unedited = Some(before_edits);
        self
    }

    /// Stops the merge, and the writing of its result, when `cancel` is set.
    pub fn cancel(mut self, cancel: Cancel) -> Self {
        self.cancel = Some(cancel);
        self
    }

    /// Compares the versions. None of them changes.
    pub fn prepare(self) -> Result<PendingMerge<'d>> {
        let field = |query: &Query| {
            let default_namespace = query.bindings(&[])?.default_namespace;
            Field::new(query.as_str(), &query.0.expr, default_namespace)
        };
        let merge = Merge {
            keys: &self.keys.iter().map(|key| &*key.0).collect::<Vec<&Key>>(),
            fields: &self.fields.iter().map(field).collect::<Result<Vec<_>>>()?,
            keeps_missing: self.keeps_missing,
        };
        let context = |version: &'d Document| version.cancellable_context(self.cancel.as_ref());
        let unedited = self.unedited.map(context).transpose()?;
        let (old, new) = (&mut context(self.old)?, &mut context(self.new)?);
        let (plan, report) = merge.prepare(old, new, unedited)?;
        let run = self;
        Ok(PendingMerge { run, plan, report })
    }
}

/// What a merge would make of two versions.
#[must_use = "neither version changes; write the result"]
pub struct PendingMerge<'d> {
    run: MergeRun<'d>,
    plan: Plan,
    report: MergeReport,
}

impl PendingMerge<'_> {
    /// What is kept, carried and lost.
    pub fn report(&self) -> &MergeReport {
        &self.report
    }

    /// Whether the new version is the result already: nothing is kept or carried, not even a declaration.
    pub fn is_empty(&self) -> bool {
        self.plan.is_empty() && self.inherited().is_none()
    }

    fn inherited(&self) -> Option<Like<'_>> {
        Like::inheriting(self.run.new.image(), self.run.old.image())
    }

    /// Writes a plain image of the result, with the new version's indexes and settings.
    ///
    /// It keeps the new version's DTD, or if that has none, the old one's, and likewise its views and hierarchies.
    /// A result that is not valid against the DTD
    /// gives [`Invalid`](crate::ErrorKind::Invalid), and what the sink holds is then no image.
    pub fn write_image<S: Sink>(&self, sink: S) -> Result<(S, BuildReport)> {
        let (run, cancel) = (&self.run, self.run.cancel.as_ref());
        let old = &mut run.old.cancellable_context(cancel)?;
        let new = &mut run.new.cancellable_context(cancel)?;
        let like = self.inherited().unwrap_or(Like::of(run.new.image()));
        edit::write_events(like, sink, cancel.cloned(), &mut |visit| {
            self.plan.replay(old, new, visit)
        })
    }
}

impl fmt::Debug for PendingMerge<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("PendingMerge").field(&self.report).finish()
    }
}

impl Document {
    /// Prepares a merge of `new` with this older version, whose records `keys` name.
    pub fn merge<'d>(&'d self, new: &'d Self, keys: &[RecordKey]) -> MergeRun<'d> {
        MergeRun {
            old: self,
            new,
            unedited: None,
            keys: keys.into(),
            fields: Vec::new(),
            keeps_missing: false,
            cancel: None,
        }
    }
}
