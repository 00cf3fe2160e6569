//! The queue of a key's writers.
//!
//! An update is prepared with no lock, and starts again if another commits first, so quick writers
//! could starve a slow one. They therefore take numbered tickets, which are empty files in `tmp/`.
//! A ticket only orders the work: the commit is safe without it. It is not a lock either, so a
//! suspended app holds nothing, and its ticket lapses.

use std::cell::Cell;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread;
use std::time::Duration;

use nsgraph::{Cancel, Result};

use super::{Folder, Name, temp};
use crate::{check_cancel, disk};

const PAUSE: Duration = Duration::from_millis(1);
const HEARTBEAT: Duration = Duration::from_millis(250);
/// Longer than the two seconds to which some file systems round a time.
const LAPSES_AFTER: Duration = Duration::from_secs(3);

thread_local! {
    /// A listener may write while its thread has a turn, and must not wait for that.
    static HAS_TURN: Cell<bool> = const { Cell::new(false) };
}

/// A place in the queue, which is given up on drop.
pub(crate) struct Turn {
    ticket: Ticket,
    _keeps_the_heart_beating: Sender<()>,
}

/// Two writers may draw one number, and their paths then decide.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Ticket {
    number: u64,
    path: PathBuf,
}

impl Turn {
    /// Waits for the writers of `key` that came earlier. If no ticket can be had, it goes without.
    pub(crate) fn wait(
        folder: &Folder,
        key: &str,
        cancel: Option<&Cancel>,
    ) -> Result<Option<Self>> {
        let queue = Queue::new(folder, key);
        let Some(turn) = queue.join() else {
            return Ok(None);
        };
        while queue.tickets().any(|other| other < turn.ticket) {
            check_cancel(cancel)?;
            thread::sleep(PAUSE);
        }
        Ok(Some(turn))
    }

    /// As [`wait`](Self::wait), for a put. That never starts again, so it queues only for others' sake.
    pub(crate) fn if_busy(
        folder: &Folder,
        key: &str,
        cancel: Option<&Cancel>,
    ) -> Result<Option<Self>> {
        match Queue::new(folder, key).tickets().next() {
            Some(_) => Self::wait(folder, key, cancel),
            None => Ok(None),
        }
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        // If this fails, the ticket lapses.
        let _ = disk::remove(&self.ticket.path);
        HAS_TURN.set(false);
    }
}

struct Queue {
    directory: PathBuf,
    /// What stands between the name of a temporary file and the ticket's number.
    infix: String,
}

impl Queue {
    fn new(folder: &Folder, key: &str) -> Self {
        Self {
            directory: folder.directory.join("tmp"),
            infix: format!("-{}-", Name::of(key)),
        }
    }

    /// The tickets of the writers that are running.
    fn tickets(&self) -> impl Iterator<Item = Ticket> {
        let files = disk::children(&self.directory).unwrap_or_default();
        files.into_iter().filter_map(|(name, path)| {
            let number = name.split_once(&self.infix)?.1.parse().ok()?;
            let is_running = !temp::writer_has_ended(&name)? && !has_lapsed(&path);
            is_running.then_some(Ticket { number, path })
        })
    }

    fn join(&self) -> Option<Turn> {
        if HAS_TURN.get() {
            return None;
        }
        let number = (self.tickets().max()).map_or(0, |last| last.number.saturating_add(1));
        let mut path = temp::new_path(&self.directory).ok()?.into_os_string();
        path.push(format!("{}{number}", self.infix));
        let path = PathBuf::from(path);
        disk::create(&path).ok()?;

        let (sender, receiver) = mpsc::channel();
        let beating = path.clone();
        // Without the thread, a long turn lapses early.
        let _ = thread::Builder::new().spawn(move || {
            while receiver.recv_timeout(HEARTBEAT) == Err(RecvTimeoutError::Timeout) {
                disk::touch(&beating);
            }
        });
        HAS_TURN.set(true);
        Some(Turn {
            ticket: Ticket { number, path },
            _keeps_the_heart_beating: sender,
        })
    }
}

fn has_lapsed(ticket: &Path) -> bool {
    let Ok(Some(file)) = disk::metadata(ticket) else {
        return true;
    };
    // A clock that was set back must not keep a ticket alive.
    let age = disk::modified(&file).elapsed();
    age.unwrap_or_else(|ahead| ahead.duration()) > LAPSES_AFTER
}
