//! The lock that is held while the folder is being changed, and at no other time.

use std::fs::File;
use std::io;
use std::path::Path;
use std::time::Duration;

use nsgraph::{Error, ErrorKind, Result};

use crate::disk;

const PAUSE: Duration = Duration::from_millis(2);

/// How long to wait for the lock. Its holder may be suspended, so no wait is endless.
#[derive(Clone, Copy)]
pub(crate) enum Wait {
    /// For housekeeping that can be left to someone else.
    No,
    /// For work that a reader would like done.
    Briefly,
    /// For a change that the caller asked for.
    Long,
}

pub(crate) struct Lock(File);

impl Lock {
    pub(crate) fn take(directory: &Path, wait: Wait) -> Result<Self> {
        // Pauses are counted, not timed, so time spent suspended does not count against us.
        let pauses = match wait {
            Wait::No => 0,
            Wait::Briefly => 500,
            Wait::Long => 15_000,
        };
        for pause in 0..=pauses {
            if pause > 0 {
                std::thread::sleep(PAUSE);
            }
            disk::create_directory(directory)?;
            if let Some(Some(file)) = disk::found("lock", directory, try_lock(directory))? {
                return Ok(Self(file));
            }
        }
        let message = format!("another writer keeps {} locked", directory.display());
        Err(Error::new(ErrorKind::Io, message))
    }
}

/// Locks the directory itself: a lock file could be deleted from under its holder.
#[cfg(unix)]
fn try_lock(directory: &Path) -> io::Result<Option<File>> {
    use rustix::fs::{FlockOperation, flock};
    use rustix::io::Errno;
    let file = File::open(directory)?;
    match flock(&file, FlockOperation::NonBlockingLockExclusive) {
        Ok(()) => Ok(Some(file)),
        Err(Errno::WOULDBLOCK | Errno::INTR) => Ok(None),
        Err(error) => Err(error.into()),
    }
}

#[cfg(not(unix))]
fn try_lock(directory: &Path) -> io::Result<Option<File>> {
    let file = File::create(directory.join("lock"))?;
    match file.try_lock() {
        Ok(()) => Ok(Some(file)),
        Err(std::fs::TryLockError::WouldBlock) => Ok(None),
        Err(std::fs::TryLockError::Error(error)) => Err(error),
    }
}

impl Drop for Lock {
    // Closing is not enough while a forked child has a copy of the descriptor.
    fn drop(&mut self) {
        #[cfg(unix)]
        let _ = rustix::fs::flock(&self.0, rustix::fs::FlockOperation::Unlock);
        #[cfg(not(unix))]
        let _ = self.0.unlock();
    }
}
