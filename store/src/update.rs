//! Editing a stored document: updates, dry runs and compaction.

use nsgraph::{
    BuildReport, Cancel, Document, Error, ErrorKind, PendingUpdate, PlannedChange, Result, Update,
};

use crate::folder::{Edited, Part, Record, Temp, Turn, Wait};
use crate::spool::Spool;
use crate::{Entry, Store, UpdateOptions, check_cancel, redact_urls};

/// An entry with no records or old versions keeps the image that was put, to tell its edits by, beside a
/// compacted one only if it is this small. Such an entry is compacted by nearly every update.
const SMALL_ORIGIN: u64 = 64 << 10;

/// What an update did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct UpdateReport {
    /// The entry as the update left it.
    pub entry: Entry,
    /// The changes that the statement made. With none, nothing was committed.
    pub changes: usize,
}

/// What an update would do.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct UpdatePreview {
    /// The changes that the statement would make.
    pub changes: usize,
    /// The first of them.
    pub planned: Vec<PlannedChange>,
}

/// What comes of working on one revision.
enum Outcome {
    Unchanged,
    /// Its image went meanwhile, so there may be a newer revision.
    Overtaken,
    Drafted(Box<Draft>),
}

/// A revision that is on the disk, and not yet committed.
struct Draft {
    /// Its pin and freshness may be out of date, since they change without a new revision.
    record: Record,
    files: Vec<(Part, Temp)>,
    document: Option<Document>,
}

impl Store {
    /// Applies a statement to the document under a key, if there is one.
    ///
    /// It is one atomic, durable commit with a new revision, and after an error nothing has
    /// changed. Those who hold the old document carry on with it. Writers of one key take turns,
    /// in any number of processes, and each sees the result of the one before.
    ///
    /// The entry is [edited](Entry::edited) from then on, unless the statement selects nothing.
    /// A remote image gives [`ErrorKind::Usage`], and a full disk budget [`ErrorKind::Limit`].
    ///
    /// ```
    /// use nsgraph::Update;
    /// use nsgraph_store::{PutOptions, Store, UpdateOptions};
    ///
    /// # let folder = tempfile::tempdir()?;
    /// let store = Store::open(&folder, 50 << 20)?;
    /// store.put("news", b"<rss><item id='7'/></rss>", &PutOptions::new())?;
    ///
    /// let mark = Update::compile("insert node attribute read {'yes'} into //item[@id = $id]")?;
    /// let report = store.update("news", &mark, &UpdateOptions::new().var("id", "7"))?;
    /// assert!(report.is_some_and(|report| report.entry.edited));
    /// # Ok::<(), nsgraph::Error>(())
    /// ```
    pub fn update(
        &self,
        key: &str,
        update: &Update,
        options: &UpdateOptions,
    ) -> Result<Option<UpdateReport>> {
        let mut changes = 0;
        let entry = self.revise(key, options.cancel.as_ref(), |record, document| {
            let pending = prepare(record, document, update, options)?;
            changes = pending.len();
            if pending.is_empty() {
                return Ok(Outcome::Unchanged);
            }
            match pending.to_edits()? {
                Some(edits) => self.draft_edits(record, &edits),
                None => {
                    let is_small = record.image_bytes <= SMALL_ORIGIN;
                    self.draft_image(record, amended(record), is_small, |spool| {
                        pending.write_image(spool)
                    })
                }
            }
        })?;
        Ok(entry.map(|entry| UpdateReport { entry, changes }))
    }

    /// Checks a statement as [`update`](Self::update) does, and lists up to `most` of the changes
    /// that it would make. Nothing is changed.
    pub fn preview_update(
        &self,
        key: &str,
        update: &Update,
        options: &UpdateOptions,
        most: usize,
    ) -> Result<Option<UpdatePreview>> {
        let Some((record, document)) = self.fetch(key)? else {
            return Ok(None);
        };
        let preview = prepare(&record, &document, update, options).and_then(|pending| {
            Ok(UpdatePreview {
                changes: pending.len(),
                planned: pending.preview(most)?,
            })
        });
        preview
            .map(Some)
            .map_err(|error| self.blame(&record, error))
    }

    /// Folds an entry's edits into one image, which takes about as long as a put. Updates do it by
    /// themselves once the edits cost too much.
    ///
    /// It commits a new revision as an update does, unless there is nothing to fold. The entry stays
    /// [edited](Entry::edited).
    pub fn compact(&self, key: &str, cancel: Option<Cancel>) -> Result<Option<Entry>> {
        self.revise(key, cancel.as_ref(), |record, document| {
            match record.edited.filter(|edited| edited.edits_bytes.is_some()) {
                Some(edited) => self.draft_image(record, edited, false, |spool| {
                    document.write_image(spool, cancel.clone())
                }),
                None => Ok(Outcome::Unchanged),
            }
        })
    }

    /// Commits what `work` makes of the newest revision. It runs with no lock, and runs again if
    /// the key has changed meanwhile.
    fn revise(
        &self,
        key: &str,
        cancel: Option<&Cancel>,
        mut work: impl FnMut(&Record, &Document) -> Result<Outcome>,
    ) -> Result<Option<Entry>> {
        let folder = &self.0.folder;
        let mut turn = Turn::wait(folder, key, cancel)?;
        loop {
            check_cancel(cancel)?;
            let Some((old, document)) = self.fetch(key)? else {
                return Ok(None);
            };
            let draft = match work(&old, &document).map_err(|error| self.blame(&old, error))? {
                Outcome::Unchanged => return Ok(Some(folder.describe(old))),
                Outcome::Overtaken => continue,
                Outcome::Drafted(draft) => *draft,
            };
            check_cancel(cancel)?;
            let committed = folder.edit(Wait::Long, |edit| {
                let Some(current) = folder.still(&old)? else {
                    return Ok(None);
                };
                let _ends_before_listeners_run = turn.take();
                let record = draft.record.with_settings_of(&current);
                edit.amend(current, &record, draft.files)?;
                Ok(Some((folder.describe(record.clone()), record)))
            })?;
            if let Some((entry, record)) = committed {
                if let Some(document) = &draft.document {
                    self.0.documents.watch(&record, document, false);
                }
                return Ok(Some(entry));
            }
        }
    }

    /// A revision that keeps the image of `old`, with `edits` beside it.
    fn draft_edits(&self, old: &Record, edits: &[u8]) -> Result<Outcome> {
        let folder = &self.0.folder;
        // This gives the hash, and shows that what is about to be committed can be read.
        let Some(document) = self.0.documents.open_image(old, Some(edits))? else {
            return Ok(Outcome::Overtaken);
        };
        let hash = document.hash().to_string();
        let mut record = Record::new(&old.key, hash, old.image_bytes, old.content.clone());
        record.edited = Some(Edited {
            edits_bytes: Some(edits.len() as u64),
            ..amended(old)
        });
        let mut file = folder.temp()?;
        file.write(edits)?;
        file.sync()?;
        let mut files = vec![(Part::Edits(record.revision), file)];
        if !old.is_edited() {
            // Until the commit, the old record needs the image under its old name.
            let Some(image) = folder.temp_link(old)? else {
                return Ok(Outcome::Overtaken);
            };
            files.push((record.content_part(), image));
        }
        Ok(Outcome::Drafted(Box::new(Draft {
            record,
            files,
            document: Some(document),
        })))
    }

    /// A revision with an image of its own, which `write` makes.
    fn draft_image(
        &self,
        old: &Record,
        edited: Edited,
        wants_origin: bool,
        write: impl FnOnce(Spool) -> Result<(Spool, BuildReport)>,
    ) -> Result<Outcome> {
        let folder = &self.0.folder;
        // An entry may shrink, however small the budget has become.
        let held = old.image_bytes + old.edits_bytes().unwrap_or(0);
        let (spool, report) = write(Spool::new(folder, folder.budget.max(held))?)?;
        let image = spool.finish(Some(report.hash))?;
        let mut record = image.record(&old.key);
        let mut edited = Edited {
            base: record.revision,
            edits_bytes: None,
            ..edited
        };
        let mut files = vec![(Part::Base(record.revision), image.file)];
        let tells_edits = edited.has_download && (wants_origin || !old.record_keys().is_empty());
        if !tells_edits && old.older().is_empty() {
            (edited.origin, edited.has_download) = (None, false);
        } else if edited.origin.is_none() {
            // The patches lead back from the old image, which is cheaper to keep than they are to make again.
            let Some(origin) = folder.temp_link(old)? else {
                return Ok(Outcome::Overtaken);
            };
            edited.origin = Some(record.revision);
            files.push((Part::Origin(record.revision), origin));
        }
        record.edited = Some(edited);
        Ok(Outcome::Drafted(Box::new(Draft {
            record,
            files,
            document: None,
        })))
    }
}

/// The state of an entry once it is updated, before any file is written.
fn amended(old: &Record) -> Edited {
    let first = Edited {
        has_download: true,
        ..Edited::of(old.revision)
    };
    Edited {
        has_edits: true,
        ..old.edited.unwrap_or(first)
    }
}

fn prepare<'d>(
    record: &Record,
    document: &'d Document,
    update: &Update,
    options: &UpdateOptions,
) -> Result<PendingUpdate<'d>> {
    if record.is_remote() {
        let key = redact_urls(&record.key);
        let message = format!("{key:?} is a remote image: download and put it, to edit it");
        return Err(Error::new(ErrorKind::Usage, message));
    }
    let mut run = document.update(update);
    for (name, value) in &options.variables {
        run = run.var(name, value.clone());
    }
    if let Some(cancel) = &options.cancel {
        run = run.cancel(cancel.clone());
    }
    run.prepare()
}
