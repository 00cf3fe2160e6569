//! Writing documents to files of the app's. A file is replaced only by a whole one.

use std::fs::{self, File};
use std::io;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};

use nsgraph::{Cancel, Error, ErrorKind, Patch, Sink};

use crate::document::FfiDocument;
use crate::error::Result;
use crate::query::FfiCancel;
use crate::store::FfiStore;

static DRAFTS: AtomicUsize = AtomicUsize::new(0);

/// A file that takes the place of `target` once it is whole.
struct Draft<'a> {
    file: File,
    target: &'a str,
    /// An export of XML watches no flag of its own.
    cancel: &'a Cancel,
}

impl Sink for Draft<'_> {
    fn write(&mut self, bytes: &[u8]) -> nsgraph::Result<()> {
        if self.cancel.is_cancelled() {
            return Err(Error::new(ErrorKind::Cancelled, "the export was cancelled"));
        }
        io::Write::write_all(&mut self.file, bytes)
            .map_err(|error| cannot_write(self.target, &error))
    }
}

fn cannot_write(path: &str, error: &io::Error) -> Error {
    Error::new(ErrorKind::Io, format!("cannot write {path}: {error}"))
}

/// `write` tells whether it had anything to write. If not, or after an error, `path` is as it was.
fn replace(
    path: &str,
    cancel: &FfiCancel,
    write: &dyn Fn(&mut Draft<'_>, Option<Cancel>) -> nsgraph::Result<bool>,
) -> nsgraph::Result<bool> {
    let failed = |error| cannot_write(path, &error);
    let number = DRAFTS.fetch_add(1, Ordering::Relaxed);
    let name = format!(".nsgraph-{}-{number}.part", std::process::id());
    let beside = Path::new(path).with_file_name(name);
    let mut draft = Draft {
        file: File::create(&beside).map_err(failed)?,
        target: path,
        cancel: &cancel.0,
    };
    let outcome = match write(&mut draft, Some(cancel.0.clone())) {
        Ok(true) => (draft.file.sync_all())
            .and_then(|()| fs::rename(&beside, path))
            .map(|()| true)
            .map_err(failed),
        other => other,
    };
    if !matches!(outcome, Ok(true)) {
        let _ = fs::remove_file(&beside);
    }
    outcome
}

#[uniffi::export]
impl FfiStore {
    /// Writes a plain image, and tells whether the key has a document.
    pub fn export_image(&self, key: String, path: String, cancel: &FfiCancel) -> Result<bool> {
        let store = self.store()?;
        Ok(replace(&path, cancel, &|draft, cancel| {
            store.export_image(&key, draft, cancel)
        })?)
    }

    /// Writes all kept versions as XML, and tells whether the key has a document.
    pub fn export_history(&self, key: String, path: String, cancel: &FfiCancel) -> Result<bool> {
        let store = self.store()?;
        Ok(replace(&path, cancel, &|draft, cancel| {
            store.export_history(&key, draft, cancel)
        })?)
    }
}

#[uniffi::export]
impl FfiDocument {
    /// Writes the XML, as it is or as a hierarchy arranges it.
    pub fn export_xml(
        &self,
        path: String,
        hierarchy: Option<String>,
        cancel: &FfiCancel,
    ) -> Result<()> {
        let written = replace(&path, cancel, &|draft, _| {
            match &hierarchy {
                Some(name) => self.document.export_arranged(name, draft)?,
                None => self.document.export(draft)?,
            }
            Ok(true)
        });
        self.checked(written).map(drop)
    }

    /// Writes an image of what `patch` makes of the document.
    pub fn write_patched(&self, patch: Vec<u8>, path: String, cancel: &FfiCancel) -> Result<()> {
        let patch = Patch::from_bytes(patch)?;
        // Not `checked`: the damage may be the patch's, and must not cost the store its entry.
        replace(&path, cancel, &|draft, cancel| {
            self.document.write_patched(&patch, draft, cancel)?;
            Ok(true)
        })?;
        Ok(())
    }
}
