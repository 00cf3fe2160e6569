//! Writing a stored document to a file of the app's.

use std::fs::{self, File};
use std::io;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};

use nsgraph::Sink;

use crate::error::{FfiError, FfiErrorKind, Result};
use crate::query::FfiCancel;
use crate::store::FfiStore;

static DRAFTS: AtomicUsize = AtomicUsize::new(0);

/// A file that takes the place of `target` once it is whole.
struct Draft<'a> {
    file: File,
    target: &'a str,
}

impl Sink for Draft<'_> {
    fn write(&mut self, bytes: &[u8]) -> nsgraph::Result<()> {
        io::Write::write_all(&mut self.file, bytes)
            .map_err(|error| cannot_write(self.target, &error).into())
    }
}

fn cannot_write(path: &str, error: &io::Error) -> FfiError {
    FfiError::new(FfiErrorKind::Io, format!("cannot write {path}: {error}"))
}

#[uniffi::export]
impl FfiStore {
    /// Writes a plain image, and tells whether the key has a document. If it has none, or after an
    /// error, `path` is as it was.
    pub fn export_image(&self, key: String, path: String, cancel: &FfiCancel) -> Result<bool> {
        let (store, failed) = (self.store()?, |error| cannot_write(&path, &error));
        let number = DRAFTS.fetch_add(1, Ordering::Relaxed);
        let name = format!(".nsgraph-{}-{number}.part", std::process::id());
        let beside = Path::new(&path).with_file_name(name);
        let mut draft = Draft {
            file: File::create(&beside).map_err(failed)?,
            target: &path,
        };
        let outcome = match store.export_image(&key, &mut draft, Some(cancel.0.clone())) {
            Ok(true) => (draft.file.sync_all())
                .and_then(|()| fs::rename(&beside, &path))
                .map(|()| true)
                .map_err(failed),
            other => other.map_err(Into::into),
        };
        if !matches!(outcome, Ok(true)) {
            let _ = fs::remove_file(&beside);
        }
        outcome
    }
}
