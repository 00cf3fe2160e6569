//! A put from the end of its input to its commit.

use std::sync::Arc;

use nsgraph::{BuildOptions, Cancel, Document, Error, ErrorKind, Patch, Query, RecordKey, Result};

use crate::documents::Documents;
use crate::folder::{Consent, Edit, Folder, Part, Record, Temp, Turn, Wait, to_millis};
use crate::spool::{Spool, Staged};
use crate::succession::Succession;
use crate::{IsoTime, PutOptions, PutReport, RecordCounts, backup, check_cancel, redact_urls};

pub(crate) struct Put {
    pub(crate) documents: Arc<Documents>,
    pub(crate) key: String,
    pub(crate) options: PutOptions,
    pub(crate) carried: Vec<Query>,
    /// Whether it is expected to read the entry that it replaces.
    reads_old: bool,
}

pub(crate) enum Input {
    Image(Staged),
    Patch(Patch),
}

/// A revision that is ready to commit.
pub(crate) struct Draft {
    pub(crate) record: Record,
    pub(crate) files: Vec<(Part, Temp)>,
    /// What becomes of the image that was put, if it is kept and not among the files.
    pub(crate) input: Option<Part>,
    pub(crate) notes: Notes,
}

/// What goes into the [`PutReport`].
#[derive(Default)]
pub(crate) struct Notes {
    pub(crate) records: Option<RecordCounts>,
    pub(crate) merged: u64,
    pub(crate) carried: u64,
    pub(crate) discarded: Vec<Vec<String>>,
    pub(crate) warnings: Vec<String>,
}

pub(crate) fn usage(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Usage, message)
}

pub(crate) fn compile_keys(texts: &[String]) -> Result<Vec<RecordKey>> {
    let compile = |text: &String| {
        RecordKey::compile(text).map_err(|error| quoting("record key", text, &error))
    };
    texts.iter().map(compile).collect()
}

/// A first put has nothing to merge with, so a merge of empty documents judges the field.
fn compile_field(text: &str) -> Result<Query> {
    let field = Query::compile(text).map_err(|error| quoting("carried field", text, &error))?;
    let empty = Document::from_xml(b"<empty/>")?;
    drop(empty.merge(&empty, &[]).carry(&field).prepare()?);
    Ok(field)
}

/// A put has several expressions, so an error must say which it is in.
fn quoting(what: &str, text: &str, error: &Error) -> Error {
    Error::new(error.kind(), format!("the {what} {text:?}: {error}"))
}

impl Put {
    /// The commit would refuse the same, but only after the download and the build.
    pub(crate) fn new(documents: Arc<Documents>, key: &str, options: &PutOptions) -> Result<Self> {
        compile_keys(&options.record_keys)?;
        let mut put = Self {
            documents,
            key: key.to_owned(),
            carried: options
                .carried
                .iter()
                .map(|text| compile_field(text))
                .collect::<Result<_>>()?,
            options: options.clone(),
            reads_old: false,
        };
        if options.keep == Some(0) {
            return Err(usage("an entry must keep at least one version"));
        }
        if options.is_history && (put.joins() || options.time.is_some()) {
            return Err(usage(
                "a history has its own times, and cannot be merged or carry fields",
            ));
        }
        put.folder().refuse_if_edited(key, put.consent())?;
        if let Ok(old) = put.folder().recorded(key) {
            put.check_against(old.as_ref())?;
            put.reads_old = put.has_history(old.as_ref());
        }
        Ok(put)
    }

    pub(crate) fn folder(&self) -> &Folder {
        &self.documents.folder
    }

    pub(crate) fn spool(&self) -> Result<Spool> {
        Spool::new(self.folder(), self.folder().budget)
    }

    pub(crate) fn cancel(&self) -> Option<Cancel> {
        self.options.cancel.clone()
    }

    pub(crate) fn build_options(&self) -> BuildOptions {
        (self.cancel().into_iter()).fold(self.options.build.clone(), BuildOptions::cancel)
    }

    /// Whether parts of the old document go into the new one.
    pub(crate) fn joins(&self) -> bool {
        self.options.merges || !self.carried.is_empty()
    }

    /// The put's own, or else those that `old` remembers.
    pub(crate) fn record_keys<'a>(&'a self, old: Option<&'a Record>) -> &'a [String] {
        match old {
            Some(old) if self.options.record_keys.is_empty() => old.record_keys(),
            _ => &self.options.record_keys,
        }
    }

    /// Whether the entry will number its versions.
    pub(crate) fn has_history(&self, old: Option<&Record>) -> bool {
        let PutOptions {
            record_keys,
            keep,
            time,
            ..
        } = &self.options;
        !record_keys.is_empty()
            || *keep > Some(1)
            || time.is_some()
            || old.is_some_and(|old| old.history.is_some())
    }

    fn consent(&self) -> Consent {
        Consent {
            is_forced: self.options.is_forced,
            carries: !self.carried.is_empty(),
            merges: self.options.merges,
        }
    }

    fn check_against(&self, old: Option<&Record>) -> Result<()> {
        if self.joins() && self.record_keys(old).is_empty() {
            return Err(usage(
                "merging and carrying need a record key, such as `//item by guid`",
            ));
        }
        let Some(time) = self.options.time else {
            return Ok(());
        };
        if !IsoTime(time).is_writable() {
            return Err(usage("a version's time must be in the years 1970 to 9999"));
        }
        // An old version that is not kept, and has no time of its own, is no reason to refuse.
        let old = old.filter(|old| old.history.is_some() || self.options.keep > Some(1));
        match old
            .map(Record::stamp)
            .filter(|newest| to_millis(time) < newest.time_ms)
        {
            None => Ok(()),
            Some(newest) => {
                let (time, later, key) = (
                    IsoTime(time),
                    IsoTime::of(newest.time_ms),
                    redact_urls(&self.key),
                );
                Err(usage(format!(
                    "the time {time} is before that of version {} of {key:?}, {later}",
                    newest.number
                )))
            }
        }
    }

    /// The old entry is read with no lock, so the work starts again if it is replaced meanwhile.
    pub(crate) fn commit(&self, input: Input, may_be_cut: bool) -> Result<PutReport> {
        let (folder, cancel) = (self.folder(), self.options.cancel.as_ref());
        let (mut image, patch) = match input {
            Input::Image(image) if self.options.is_history => {
                let draft = backup::restore(self, &image)?;
                let turn = Turn::if_busy(folder, &self.key, cancel)?;
                check_cancel(cancel)?;
                return folder.edit(Wait::Long, |edit| {
                    self.publish(edit, draft, may_be_cut, turn)
                });
            }
            Input::Patch(_) if self.options.is_history => {
                return Err(usage("the input is a patch, and not a history"));
            }
            Input::Image(image) => (Some(image), None),
            Input::Patch(patch) => (None, Some(patch)),
        };
        let mut turn = match self.reads_old || patch.is_some() {
            true => Turn::wait(folder, &self.key, cancel)?,
            false => Turn::if_busy(folder, &self.key, cancel)?,
        };
        loop {
            check_cancel(cancel)?;
            let old = folder.recorded(&self.key)?;
            let is_overtaken = || {
                let now = folder.recorded(&self.key)?;
                let matters = patch.is_some()
                    || self.has_history(old.as_ref())
                    || self.has_history(now.as_ref());
                Ok::<_, Error>(
                    matters && now.map(|it| it.revision) != old.as_ref().map(|it| it.revision),
                )
            };
            let drafted = self.check_against(old.as_ref()).and_then(|()| {
                let mut succession = Succession::new(self, old.as_ref());
                if let Some(patch) = &patch {
                    image = Some(succession.patched(patch)?);
                }
                succession.draft(image.as_ref().expect("the input is an image or a patch"))
            });
            let mut draft = match drafted {
                Err(_) if is_overtaken()? => continue,
                drafted => drafted?,
            };
            check_cancel(cancel)?;
            let report = folder.edit(Wait::Long, |edit| {
                if is_overtaken()? {
                    return Ok(None);
                }
                draft
                    .files
                    .extend(draft.input.zip(image.take().map(|image| image.file)));
                self.publish(edit, draft, may_be_cut, turn.take()).map(Some)
            })?;
            if let Some(report) = report {
                return Ok(report);
            }
        }
    }

    fn publish(
        &self,
        edit: &mut Edit<'_>,
        draft: Draft,
        may_be_cut: bool,
        _ends_before_listeners_run: Option<Turn>,
    ) -> Result<PutReport> {
        let Draft {
            mut record,
            files,
            notes,
            ..
        } = draft;
        if may_be_cut && self.folder().current(&self.key)?.is_some() {
            let message = "the response was cut short, so it does not replace the stored document";
            return Err(Error::new(ErrorKind::Io, message));
        }
        record.set_freshness(self.options.freshness.clone());
        record.lifetime_s = self.options.lifetime.map(|time| time.as_secs());
        let files = files.into_iter().map(|(part, file)| (part, Some(file)));
        edit.put(
            &mut record,
            files.collect(),
            self.options.pinned,
            self.consent(),
            notes.records,
        )?;
        Ok(PutReport {
            entry: self.folder().describe(record),
            build: None,
            records: notes.records,
            merged: notes.merged,
            carried: notes.carried,
            discarded: notes.discarded,
            warnings: notes.warnings,
        })
    }
}
