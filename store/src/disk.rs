//! Every call that changes the disk, in one place so that tests can make each one fail.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use nsgraph::{Error, ErrorKind, Result};

#[cfg(test)]
use crate::fault_tests::step;

#[cfg(not(test))]
fn step(_action: &str, _path: &Path) -> io::Result<()> {
    Ok(())
}

/// An error that says what could not be done, and to which file.
pub(crate) fn failed(action: &str, path: &Path, error: io::Error) -> Error {
    let message = format!("cannot {action} {}: {error}", path.display());
    Error::new(ErrorKind::Io, message)
}

/// Turns a missing file into `None`, since the system may delete any of ours.
pub(crate) fn found<T>(action: &str, path: &Path, result: io::Result<T>) -> Result<Option<T>> {
    match result {
        Ok(value) => Ok(Some(value)),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        Err(error) => Err(failed(action, path, error)),
    }
}

pub(crate) fn metadata(path: &Path) -> Result<Option<fs::Metadata>> {
    found("inspect", path, fs::metadata(path))
}

pub(crate) fn modified(metadata: &fs::Metadata) -> SystemTime {
    metadata.modified().unwrap_or(SystemTime::UNIX_EPOCH)
}

/// The names and paths in a directory. Names that are not Unicode are not ours.
pub(crate) fn children(directory: &Path) -> Result<Vec<(String, PathBuf)>> {
    let mut children = Vec::new();
    for child in found("list", directory, fs::read_dir(directory))?
        .into_iter()
        .flatten()
    {
        if let Some(child) = found("list", directory, child)?
            && let Ok(name) = child.file_name().into_string()
        {
            children.push((name, child.path()));
        }
    }
    Ok(children)
}

/// The length of a file, or of the files directly in a directory.
pub(crate) fn size(path: &Path) -> Result<u64> {
    match metadata(path)? {
        Some(directory) if directory.is_dir() => children(path)?
            .iter()
            .map(|(_, child)| Ok(metadata(child)?.map_or(0, |file| file.len())))
            .sum(),
        file => Ok(file.map_or(0, |file| file.len())),
    }
}

pub(crate) fn create(path: &Path) -> Result<File> {
    let mut options = File::options();
    options.read(true).write(true).create(true).truncate(true);
    step("create", path)
        .and_then(|()| options.open(path))
        .map_err(|error| failed("create", path, error))
}

/// Adds to the end of a file, which is made if need be. Small appends do not interleave.
pub(crate) fn append(path: &Path, bytes: &[u8]) -> Result<()> {
    let file = step("create", path)
        .and_then(|()| File::options().append(true).create(true).open(path))
        .map_err(|error| failed("create", path, error))?;
    write(&file, path, bytes)
}

/// Whether an open file still has this name.
pub(crate) fn is_at(file: &File, path: &Path) -> bool {
    #[cfg(unix)]
    let identity = |file: fs::Metadata| {
        use std::os::unix::fs::MetadataExt;
        (file.dev(), file.ino())
    };
    #[cfg(not(unix))]
    let identity = |file: fs::Metadata| (file.len(), modified(&file));
    match (file.metadata(), fs::metadata(path)) {
        (Ok(open), Ok(named)) => identity(open) == identity(named),
        _ => false,
    }
}

pub(crate) fn create_directory(path: &Path) -> Result<()> {
    if path.is_dir() {
        return Ok(());
    }
    step("create", path)
        .and_then(|()| fs::create_dir_all(path))
        .map_err(|error| failed("create", path, error))
}

pub(crate) fn write(mut file: &File, path: &Path, bytes: &[u8]) -> Result<()> {
    let result = step("write", path);
    // A disk that fills up takes a part of the bytes first.
    #[cfg(test)]
    let result = result.inspect_err(|_| drop(file.write_all(&bytes[..bytes.len() / 2])));
    result
        .and_then(|()| file.write_all(bytes))
        .map_err(|error| failed("write", path, error))
}

pub(crate) fn sync(file: &File, path: &Path) -> Result<()> {
    step("sync", path)
        .and_then(|()| file.sync_all())
        .map_err(|error| failed("sync", path, error))
}

/// Makes the renames in a directory durable, where the file system has a way to.
pub(crate) fn sync_directory(path: &Path) -> Result<()> {
    use io::ErrorKind::{InvalidInput, Unsupported};
    if cfg!(not(unix)) {
        return Ok(());
    }
    match step("sync", path).and_then(|()| File::open(path)?.sync_all()) {
        Err(error) if !matches!(error.kind(), InvalidInput | Unsupported) => {
            Err(failed("sync", path, error))
        }
        _ => Ok(()),
    }
}

/// Returns false if `from`, or the directory of `to`, is missing.
pub(crate) fn rename(from: &Path, to: &Path) -> Result<bool> {
    let result = step("rename", to).and_then(|()| fs::rename(from, to));
    Ok(found("move a file to", to, result)?.is_some())
}

pub(crate) fn link(original: &Path, link: &Path) -> Result<()> {
    step("link", link)
        .and_then(|()| fs::hard_link(original, link))
        .map_err(|error| failed("link", link, error))
}

/// Removes a file or a directory, if it is there.
pub(crate) fn remove(path: &Path) -> Result<()> {
    let result = step("remove", path).and_then(|()| {
        if path.is_dir() {
            fs::remove_dir_all(path)
        } else {
            fs::remove_file(path)
        }
    });
    found("remove", path, result).map(drop)
}

/// Marks a file as just used. A failure only makes eviction less exact.
pub(crate) fn touch(path: &Path) {
    // Windows wants write access for this.
    if let Ok(file) = File::options().read(true).write(cfg!(windows)).open(path) {
        let _ = file.set_modified(SystemTime::now());
    }
}
