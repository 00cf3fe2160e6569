//! The files of an entry's old versions. Each may be evicted at any time, and all before it are then gone.

use nsgraph::{Cancel, Document, Error, ErrorKind, FileSource, Patch, Result};

use crate::documents::Documents;
use crate::folder::{Folder, Name, Older, Part, Record, Stamp, Temp, random};
use crate::{disk, redact_urls};

/// The old versions that are still there, the newest first, each with the size of its patch.
pub(crate) fn kept(folder: &Folder, record: &Record) -> Result<Vec<(Older, u64)>> {
    let file = |part| disk::metadata(&folder.path(Name::of(&record.key), part));
    let mut kept = Vec::new();
    if let Some(origin) = record.origin()
        && file(Part::Origin(origin))?.is_none()
    {
        return Ok(kept);
    }
    for &older in record.older() {
        let Some(patch) = file(Part::Patch(older.patch))? else {
            break;
        };
        kept.push((older, patch.len()));
    }
    Ok(kept)
}

/// The image from which the patches lead back, unless it has gone.
pub(crate) fn origin(documents: &Documents, record: &Record) -> Result<Option<Document>> {
    let Some(origin) = record.origin() else {
        return documents.open_image(record, None);
    };
    let folder = &documents.folder;
    let file = folder.open_file(&folder.path(Name::of(&record.key), Part::Origin(origin)))?;
    file.map(|file| Document::open_with(FileSource::new(file)?, &documents.options))
        .transpose()
}

/// Builds the old versions in memory, the newest first, as far as their files are there. Gives the last
/// of the first `count`, if it was reached.
pub(crate) fn walk(
    documents: &Documents,
    record: &Record,
    count: usize,
    cancel: Option<Cancel>,
    visit: &mut dyn FnMut(Stamp, &Document) -> Result<()>,
) -> Result<Option<Document>> {
    let (folder, mut reached) = (&documents.folder, None);
    for (back, older) in record.older().iter().take(count).enumerate() {
        let step = || {
            let after = if back == 0 {
                origin(documents, record)?
            } else {
                reached.take()
            };
            let patch =
                folder.read_file(&folder.path(Name::of(&record.key), Part::Patch(older.patch)))?;
            let Some((after, patch)) = after.zip(patch) else {
                return Ok(None);
            };
            let image = after.older_image(&Patch::from_bytes(patch)?, cancel.clone())?;
            Document::open_with(image, &documents.options).map(Some)
        };
        let Some(version) = { step }().map_err(|error| of_version(record, older.stamp, error))?
        else {
            return Ok(None);
        };
        visit(older.stamp, &version)?;
        reached = Some(version);
    }
    Ok(reached)
}

/// The version that is `back` before the newest, unless it has gone.
pub(crate) fn version(
    documents: &Documents,
    record: &Record,
    back: usize,
    cancel: Option<Cancel>,
) -> Result<Option<Document>> {
    walk(documents, record, back, cancel, &mut |_, _| Ok(()))
}

fn of_version(record: &Record, stamp: Stamp, error: Error) -> Error {
    // A stored patch for another base is a file out of place.
    if !matches!(error.kind(), ErrorKind::Damaged | ErrorKind::Usage) {
        return error;
    }
    let key = redact_urls(&record.key);
    let message = format!(
        "version {} of {key:?} is damaged, and those before it with it: {error}",
        stamp.number
    );
    Error::new(ErrorKind::Damaged, message)
}

/// Writes and syncs the patch that leads back from one version to another.
pub(crate) fn write_patch(
    folder: &Folder,
    stamp: Stamp,
    from: &Document,
    to: &Document,
    cancel: Option<Cancel>,
) -> Result<(Older, (Part, Temp))> {
    let bytes = from.patch_to(to, cancel)?.into_bytes();
    let (mut file, patch) = (folder.temp()?, random());
    file.write(&bytes)?;
    file.sync()?;
    Ok((Older { stamp, patch }, (Part::Patch(patch), file)))
}
