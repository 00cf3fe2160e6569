//! Files that are still being written, and clearing away those whose writer has died.

use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::io::{self, Read, Seek};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::time::{Duration, SystemTime};

use nsgraph::{FileSource, Result};

use crate::disk;

/// A file not written for this long is taken for abandoned, whatever its process id says.
const ABANDONED_AFTER: Duration = Duration::from_secs(3600);

/// Tells this process from an earlier one that had the same id.
static RUN: LazyLock<String> = LazyLock::new(|| format!("{:016x}", random()));

pub(crate) fn random() -> u64 {
    RandomState::new().hash_one((SystemTime::now(), std::process::id()))
}

/// A path for a file that a sweep removes once this process has ended.
pub(super) fn new_path(directory: &Path) -> Result<PathBuf> {
    disk::create_directory(directory)?;
    Ok(directory.join(format!("{}-{}-{:016x}", std::process::id(), *RUN, random())))
}

/// A file that is removed on drop, unless it was moved into place.
pub(crate) struct Temp {
    /// `None` once it is closed.
    file: Option<File>,
    directory: PathBuf,
    path: PathBuf,
    length: u64,
    placed: bool,
}

impl Temp {
    pub(crate) fn create(directory: &Path) -> Result<Self> {
        let path = new_path(directory)?;
        Ok(Self {
            file: Some(disk::create(&path)?),
            directory: directory.to_owned(),
            path,
            length: 0,
            placed: false,
        })
    }

    /// A second name for a file that is synced and never changes, or `None` if it has gone.
    /// Android and some file systems have no hard links, so there it is a copy.
    pub(crate) fn link(directory: &Path, original: &Path) -> Result<Option<Self>> {
        let Some(file) = disk::found("open", original, File::open(original))? else {
            return Ok(None);
        };
        let about = (file.metadata()).map_err(|error| disk::failed("inspect", original, error))?;
        let link = Self {
            file: Some(file),
            directory: directory.to_owned(),
            path: new_path(directory)?,
            length: about.len(),
            placed: false,
        };
        match disk::link(original, &link.path) {
            Ok(()) => Ok(Some(link)),
            Err(_) => link.copy().map(Some),
        }
    }

    pub(crate) fn write(&mut self, bytes: &[u8]) -> Result<()> {
        disk::write(self.file()?, &self.path, bytes)?;
        self.length += bytes.len() as u64;
        Ok(())
    }

    pub(crate) fn len(&self) -> u64 {
        self.length
    }

    pub(crate) fn sync(&self) -> Result<()> {
        disk::sync(self.file()?, &self.path)
    }

    /// Gives up the handle, where there may be thousands. If the file is then deleted, it is lost.
    pub(crate) fn closed(mut self) -> Self {
        self.file = None;
        self
    }

    fn file(&self) -> Result<&File> {
        let deleted = || disk::failed("read", &self.path, io::ErrorKind::NotFound.into());
        self.file.as_ref().ok_or_else(deleted)
    }

    /// Reads what was written, wherever the file goes from here.
    pub(crate) fn source(&self) -> Result<FileSource> {
        FileSource::new(self.file()?.try_clone()?)
    }

    /// Copies the file back if it was deleted, which is too slow to leave to a commit.
    pub(crate) fn restored(self) -> Result<Self> {
        match disk::metadata(&self.path)? {
            Some(_) => Ok(self),
            None => self.copy(),
        }
    }

    /// Renames the file to `target`. If it was deleted meanwhile, its bytes are still ours through
    /// the open handle, so a writer needs no lock to protect it.
    pub(crate) fn place(mut self, target: &Path) -> Result<()> {
        self.placed = disk::rename(&self.path, target)?;
        if self.placed {
            return Ok(());
        }
        let mut copy = self.copy()?;
        copy.placed = disk::rename(&copy.path, target)?;
        if copy.placed {
            return Ok(());
        }
        let deleted = io::ErrorKind::NotFound.into();
        Err(disk::failed("move a file to", target, deleted))
    }

    fn copy(&self) -> Result<Self> {
        let unreadable = |error| disk::failed("read", &self.path, error);
        let mut copy = Self::create(&self.directory)?;
        let mut buffer = vec![0; 64 << 10];
        let mut file = self.file()?;
        file.rewind().map_err(unreadable)?;
        while copy.length < self.length {
            let count = (self.length - copy.length).min(buffer.len() as u64);
            let chunk = &mut buffer[..count as usize];
            file.read_exact(chunk).map_err(unreadable)?;
            copy.write(chunk)?;
        }
        copy.sync()?;
        Ok(copy)
    }
}

impl Drop for Temp {
    fn drop(&mut self) {
        if !self.placed {
            // If this fails, a later sweep gets it.
            let _ = disk::remove(&self.path);
        }
    }
}

/// Removes the files of dead writers. A wrong guess costs a live one a copy, and nothing more.
pub(crate) fn sweep(directory: &Path) {
    for (name, path) in disk::children(directory).unwrap_or_default() {
        let Some(is_dead) = writer_has_ended(&name) else {
            continue;
        };
        let is_old = || {
            let written = disk::metadata(&path).ok().flatten();
            let age = written.and_then(|file| disk::modified(&file).elapsed().ok());
            age.is_some_and(|age| age > ABANDONED_AFTER)
        };
        if is_dead || is_old() {
            let _ = disk::remove(&path);
        }
    }
}

/// Whether the process that made a file has ended, or `None` if the file is not ours.
pub(super) fn writer_has_ended(file_name: &str) -> Option<bool> {
    let mut parts = file_name.split('-');
    let (process, run) = (parts.next()?.parse::<u32>().ok()?, parts.next()?);
    Some(if process == std::process::id() {
        run != *RUN
    } else {
        has_ended(process)
    })
}

#[cfg(unix)]
fn has_ended(process: u32) -> bool {
    use rustix::process::{Pid, test_kill_process};
    let pid = i32::try_from(process).ok().and_then(Pid::from_raw);
    pid.is_none_or(|pid| test_kill_process(pid) == Err(rustix::io::Errno::SRCH))
}

#[cfg(not(unix))]
fn has_ended(_process: u32) -> bool {
    false
}
