//! The lock that is held while a write commits, and at no other time.

use std::any::Any;
use std::fmt;
use std::fs::File;
use std::io;
use std::panic::AssertUnwindSafe;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use nsgraph::{Error, ErrorKind, Result};

use crate::disk;

const PAUSE: Duration = Duration::from_millis(2);
/// The system may take back the time that it gave, so a waiting writer asks again this often.
const PAUSES_FOR_EACH_GUARD: u32 = 100;

/// How long to wait for the lock. Its holder may be suspended, so no wait is endless.
#[derive(Clone, Copy)]
pub(crate) enum Wait {
    /// For housekeeping that can be left to someone else.
    No,
    /// For a change that only saves later work.
    Briefly,
    /// For a change that the caller asked for.
    Long,
}

type HoldOff = dyn Fn() -> Result<Box<dyn Any>> + Send + Sync;

/// The app's way to keep the process running for as long as a value lives.
#[derive(Clone)]
pub(crate) struct SuspensionGuard(Arc<AssertUnwindSafe<Box<HoldOff>>>);

impl SuspensionGuard {
    pub(crate) fn new<G: 'static>(
        hold_off: impl Fn() -> Result<G> + Send + Sync + 'static,
    ) -> Self {
        let boxed: Box<HoldOff> = Box::new(move || Ok(Box::new(hold_off()?)));
        Self(Arc::new(AssertUnwindSafe(boxed)))
    }

    fn hold_off(&self) -> Result<Box<dyn Any>> {
        (self.0.0)()
    }
}

impl fmt::Debug for SuspensionGuard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SuspensionGuard")
    }
}

pub(crate) struct Lock {
    // Fields drop in this order, so the process stays awake until the lock has gone.
    locked: Locked,
    _awake: Option<Box<dyn Any>>,
}

impl Lock {
    pub(crate) fn take(
        directory: &Path,
        wait: Wait,
        guard: Option<&SuspensionGuard>,
    ) -> Result<Self> {
        // Pauses are counted, not timed, so time spent suspended does not count against us.
        let pauses = match wait {
            Wait::No => 0,
            Wait::Briefly => 500,
            Wait::Long => 15_000,
        };
        let mut awake = None;
        for pause in 0..=pauses {
            if pause > 0 {
                std::thread::sleep(PAUSE);
            }
            if pause % PAUSES_FOR_EACH_GUARD == 0 {
                drop(awake);
                awake = guard.map(SuspensionGuard::hold_off).transpose()?;
            }
            disk::create_directory(directory)?;
            if let Some(Some(locked)) = disk::found("lock", directory, Locked::any(directory))? {
                return Ok(Self {
                    locked,
                    _awake: awake,
                });
            }
        }
        let message = format!("another writer keeps {} locked", directory.display());
        Err(Error::new(ErrorKind::Io, message))
    }

    /// Fails if the system has deleted what is locked, since another writer can then get in.
    pub(crate) fn check(&self) -> Result<()> {
        if self.locked.is_in_place() {
            return Ok(());
        }
        let deleted = io::Error::other("it was deleted during the write");
        Err(disk::failed("lock", &self.locked.path, deleted))
    }
}

/// A locked directory or file.
struct Locked {
    file: File,
    path: PathBuf,
}

impl Locked {
    /// Prefers the directory itself, which unlike a file is not deleted from under its holder.
    fn any(directory: &Path) -> io::Result<Option<Self>> {
        #[cfg(unix)]
        match File::open(directory).and_then(|file| Self::new(file, directory.to_owned())) {
            Err(error) if is_denied(&error) => {}
            locked => return locked,
        }
        let path = directory.join("lock");
        Self::new(File::create(&path)?, path)
    }

    fn new(file: File, path: PathBuf) -> io::Result<Option<Self>> {
        #[cfg(test)]
        crate::fault_tests::lock(&path)?;
        let locked = try_lock(&file)?.then(|| Self { file, path });
        Ok(locked.filter(Self::is_in_place))
    }

    fn is_in_place(&self) -> bool {
        disk::is_at(&self.file, &self.path)
    }
}

/// SELinux denies a lock on a directory on Android 5 and 6, and some file systems have none.
#[cfg(unix)]
fn is_denied(error: &io::Error) -> bool {
    use rustix::io::Errno;
    let denials = [
        Errno::ACCESS,
        Errno::PERM,
        Errno::BADF,
        Errno::INVAL,
        Errno::ISDIR,
        Errno::NOTSUP,
        Errno::OPNOTSUPP,
    ];
    Errno::from_io_error(error).is_some_and(|errno| denials.contains(&errno))
}

#[cfg(unix)]
fn try_lock(file: &File) -> io::Result<bool> {
    use rustix::fs::{FlockOperation, flock};
    use rustix::io::Errno;
    match flock(file, FlockOperation::NonBlockingLockExclusive) {
        Ok(()) => Ok(true),
        Err(Errno::WOULDBLOCK | Errno::INTR) => Ok(false),
        Err(error) => Err(error.into()),
    }
}

#[cfg(not(unix))]
fn try_lock(file: &File) -> io::Result<bool> {
    match file.try_lock() {
        Ok(()) => Ok(true),
        Err(std::fs::TryLockError::WouldBlock) => Ok(false),
        Err(std::fs::TryLockError::Error(error)) => Err(error),
    }
}

impl Drop for Locked {
    // Closing is not enough while a forked child has a copy of the descriptor.
    fn drop(&mut self) {
        #[cfg(unix)]
        let _ = rustix::fs::flock(&self.file, rustix::fs::FlockOperation::Unlock);
        #[cfg(not(unix))]
        let _ = self.file.unlock();
    }
}
