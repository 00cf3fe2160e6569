//! What a put makes of the entry that it replaces: a merge, the counts of records, and old versions.
//!
//! The patches of an entry lead back from its *origin*, which is the image as it was downloaded. So
//! neither an edit nor a compaction has to make them again, and the publisher's next patch still has its
//! base. The next put moves the first patch over to the document as it then is.

use std::time::SystemTime;

use nsgraph::{Document, Error, ErrorKind, Patch, RecordKey, Result};

use crate::folder::{Edited, History, Older, Part, Record, Stamp, to_millis};
use crate::put::{Draft, Notes, Put, compile_keys, usage};
use crate::spool::Staged;
use crate::versions::differences;
use crate::{RecordCounts, past, redact_urls};

/// How many of the records with discarded edits are named in words.
const MOST_NAMED: usize = 20;

pub(crate) struct Succession<'a> {
    put: &'a Put,
    old: Option<&'a Record>,
    /// Whether the input was made of the download, which may lack what the document declares.
    continues_download: bool,
}

/// Whether an error says that something stored is of no use, and not that the work failed.
fn is_unreadable(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Damaged | ErrorKind::Version)
}

impl<'a> Succession<'a> {
    pub(crate) fn new(put: &'a Put, old: Option<&'a Record>) -> Self {
        Self {
            put,
            old,
            continues_download: false,
        }
    }

    /// The stored document, unless it is remote, or was evicted or deleted.
    fn document(&self) -> Result<Option<Document>> {
        let Some(old) = self.old.filter(|old| !old.is_remote()) else {
            return Ok(None);
        };
        match self.put.documents.open(old)? {
            None if old.is_edited() => Err(Error::new(
                ErrorKind::Damaged,
                "one of its files has been deleted",
            )),
            document => Ok(document),
        }
    }

    /// The stored document as it was downloaded, if that is another and can still be read.
    fn download(&self) -> Result<Option<Document>> {
        let old = self
            .old
            .filter(|old| old.edited.is_some_and(|it| it.has_download));
        match old.map_or(Ok(None), |old| past::origin(&self.put.documents, old)) {
            Ok(Some(origin)) if origin.verify().is_err() => Ok(None),
            Err(error) if is_unreadable(&error) => Ok(None),
            origin => origin,
        }
    }

    pub(crate) fn patched(&mut self, patch: &Patch) -> Result<Staged> {
        let key = redact_urls(&self.put.key);
        let download = self.download()?;
        let is_download_lost = download.is_none() && self.old.is_some_and(Record::is_edited);
        let base = match download {
            Some(download) if download.canonical_hash(self.put.cancel())? == patch.base() => {
                self.continues_download = true;
                Some(download)
            }
            _ => self.document()?,
        };
        let base = base.ok_or_else(|| usage(format!("{key:?} has no stored document to patch")))?;
        match base.write_patched(patch, self.put.spool()?, self.put.cancel()) {
            Ok((spool, report)) => spool.finish(Some(report.hash)),
            Err(error) if error.kind() == ErrorKind::Usage && is_download_lost => {
                Err(usage(format!(
                    "{error}; {key:?} is no longer held as it was downloaded, so put the whole document"
                )))
            }
            Err(error) => Err(error),
        }
    }

    pub(crate) fn draft(&self, input: &Staged) -> Result<Draft> {
        if !self.put.has_history(self.old) {
            let record = input.record(&self.put.key);
            let input = Some(record.content_part());
            return Ok(Draft {
                record,
                files: Vec::new(),
                input,
                notes: Notes::default(),
            });
        }
        match (self.document()).and_then(|before| self.draft_after(before.as_ref(), input)) {
            Err(error) if is_unreadable(&error) => {
                if self.old.is_some_and(Record::is_edited) && !self.put.options.is_forced {
                    return Err(self.put.folder().condemn(&self.put.key, None, error));
                }
                // A put is the remedy for damage, so it must not fail on it.
                let mut draft = self.draft_after(None, input)?;
                (draft.notes.warnings).push(format!(
                    "the stored versions are lost, as the newest cannot be read: {error}"
                ));
                Ok(draft)
            }
            draft => draft,
        }
    }

    fn draft_after(&self, before: Option<&Document>, input: &Staged) -> Result<Draft> {
        let (put, open) = (self.put, &self.put.documents.options);
        let record_keys = put.record_keys(self.old);
        let keys = compile_keys(record_keys)?;
        let (origin, mut notes) = (input.open(open)?, Notes::default());
        let merged = match before.filter(|_| put.joins() || self.continues_download) {
            Some(before) => self.merge(before, &origin, &keys, &mut notes)?,
            None => None,
        };
        let after = merged
            .as_ref()
            .map_or_else(|| Ok(origin.clone()), |merged| merged.open(open))?;

        let mut may_be_same = true;
        if !keys.is_empty() {
            let found = differences(before, &after, &keys, put.cancel())?;
            notes.records = Some(RecordCounts::of(&found));
            notes.warnings.extend(found.warnings());
            may_be_same = found.is_empty();
        }
        let content = |document: &Document| document.canonical_hash(put.cancel());
        let is_same = match before.filter(|_| may_be_same) {
            Some(before) => before.hash() == after.hash() || content(before)? == content(&after)?,
            None => false,
        };
        let history = History {
            record_keys: record_keys.to_vec(),
            keep: (put.options.keep.or(self.old.map(Record::keep))).unwrap_or(1),
            newest: self.stamp(is_same, notes.records),
            older: Vec::new(),
        };
        let mut draft = self.place(input, merged, history, notes);
        if let Some((old, before)) = self.old.zip(before) {
            self.keep_older(old, before, &origin, is_same, &mut draft)?;
        }
        Ok(draft)
    }

    /// The new document with what is kept of the old, or `None` if nothing is.
    fn merge(
        &self,
        before: &Document,
        new: &Document,
        keys: &[RecordKey],
        notes: &mut Notes,
    ) -> Result<Option<Staged>> {
        let put = self.put;
        let reports = self.has_edits() && !put.carried.is_empty();
        let download = if reports { self.download()? } else { None };
        let mut run = before.merge(new, keys).keep_missing(put.options.merges);
        run = put.carried.iter().fold(run, |run, field| run.carry(field));
        run = download
            .iter()
            .fold(run, |run, download| run.unedited(download));
        run = put
            .cancel()
            .into_iter()
            .fold(run, |run, cancel| run.cancel(cancel));
        let pending = run.prepare()?;

        let report = pending.report();
        (notes.merged, notes.carried) = (report.kept, report.carried);
        notes.discarded = report.discarded.clone();
        let named = report.discarded.iter().take(MOST_NAMED);
        (notes.warnings).extend(
            named.map(|key| format!("discarded local edits of the record {:?}", key.join(" "))),
        );
        if let Some(more @ 1..) = report.discarded.len().checked_sub(MOST_NAMED) {
            (notes.warnings).push(format!("discarded local edits of {more} more records"));
        }
        if report.discarded_other {
            (notes.warnings).push("discarded local edits outside the records".into());
        }
        if reports && download.is_none() {
            let warning = "any local edits that were not carried are discarded; they cannot be listed, as the document is no longer held as it was downloaded";
            notes.warnings.push(warning.into());
        }
        if pending.is_empty() {
            return Ok(None);
        }
        let (spool, built) = pending.write_image(put.spool()?)?;
        spool.finish(Some(built.hash)).map(Some)
    }

    fn has_edits(&self) -> bool {
        self.old
            .and_then(|old| old.edited)
            .is_some_and(|it| it.has_edits)
    }

    fn stamp(&self, is_same: bool, counts: Option<RecordCounts>) -> Stamp {
        let last = self.old.map(Record::stamp);
        // A clock that was set back must not put the versions out of order.
        let now = to_millis(SystemTime::now()).max(last.map_or(0, |last| last.time_ms));
        let next = Stamp {
            number: last.map_or(1, |last| last.number.saturating_add(1)),
            time_ms: self.put.options.time.map_or(now, to_millis),
            counts: counts.map(RecordCounts::to_stored),
        };
        last.filter(|_| is_same).unwrap_or(next)
    }

    /// Decides which image is the entry's.
    fn place(
        &self,
        input: &Staged,
        merged: Option<Staged>,
        history: History,
        notes: Notes,
    ) -> Draft {
        let mut record = merged.as_ref().unwrap_or(input).record(&self.put.key);
        record.history = Some(history);
        // A merge that kept only declarations has nothing that cannot be downloaded again.
        if notes.merged == 0 && notes.carried == 0 {
            let part = record.content_part();
            let input = merged.is_none().then_some(part);
            let files = Vec::from_iter(merged.map(|merged| (part, merged.file)));
            return Draft {
                record,
                files,
                input,
                notes,
            };
        }
        let may_keep_edits = notes.merged > 0 && self.has_edits() && !self.put.options.is_forced;
        record.edited = Some(Edited {
            base: record.revision,
            edits_bytes: None,
            has_edits: notes.carried > 0 || may_keep_edits,
            has_merged: notes.merged > 0,
            origin: Some(record.revision),
            has_download: true,
        });
        let (files, input) = (
            Vec::from_iter(merged.map(|merged| (record.content_part(), merged.file))),
            Some(Part::Origin(record.revision)),
        );
        Draft {
            record,
            files,
            input,
            notes,
        }
    }

    /// Gives the draft the versions before its own, which lead back from `origin`.
    fn keep_older(
        &self,
        old: &Record,
        before: &Document,
        origin: &Document,
        is_same: bool,
        draft: &mut Draft,
    ) -> Result<()> {
        let (put, room) = (self.put, draft.record.keep() as usize - 1);
        let mut older = Vec::new();
        let mut add = |stamp, from: &Document, to: &Document| {
            let (version, file) = past::write_patch(put.folder(), stamp, from, to, put.cancel())?;
            draft.files.push(file);
            Ok::<Older, Error>(version)
        };
        if !is_same && room > 0 {
            older.push(add(old.stamp(), origin, before)?);
        }
        let kept = past::kept(put.folder(), old)?;
        let mut inherited: Vec<Older> = kept
            .iter()
            .map(|it| it.0)
            .take(room - older.len())
            .collect();
        // The first of them must lead back from what now comes after it.
        let (after, has_new_origin) = if is_same {
            (origin, draft.record.is_edited())
        } else {
            (before, false)
        };
        if let Some(first) = inherited
            .first_mut()
            .filter(|_| old.is_edited() || has_new_origin)
        {
            match past::version(&put.documents, old, 1, put.cancel()) {
                Ok(Some(version)) => *first = add(first.stamp, after, &version)?,
                Ok(None) => inherited.clear(),
                Err(error) if is_unreadable(&error) => {
                    inherited.clear();
                    (draft.notes.warnings).push(format!("older versions are lost: {error}"));
                }
                Err(error) => return Err(error),
            }
        }
        older.append(&mut inherited);
        if let Some(history) = &mut draft.record.history {
            history.older = older;
        }
        Ok(())
    }
}
