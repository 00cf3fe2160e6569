//! Stopping a build or a query from outside.

use core::sync::atomic::{AtomicBool, Ordering};

use crate::{Error, ErrorKind, Result};

/// A flag that stops the builds and queries it was given to. Clones share the flag.
#[derive(Clone, Debug)]
pub struct Cancel(Flag);

#[derive(Clone, Debug)]
enum Flag {
    Static(&'static AtomicBool),
    #[cfg(target_has_atomic = "ptr")]
    Shared(alloc::sync::Arc<AtomicBool>),
}

impl Cancel {
    /// A flag that is not set.
    #[cfg(target_has_atomic = "ptr")]
    pub fn new() -> Self {
        Self(Flag::Shared(Default::default()))
    }

    /// Watches `flag`, which an interrupt handler can set. Needs no compare-and-swap.
    pub const fn from_static(flag: &'static AtomicBool) -> Self {
        Self(Flag::Static(flag))
    }

    /// Makes the work end soon with an error of kind [`Cancelled`](ErrorKind::Cancelled).
    pub fn cancel(&self) {
        self.flag().store(true, Ordering::Relaxed);
    }

    /// Whether the flag is set.
    pub fn is_cancelled(&self) -> bool {
        self.flag().load(Ordering::Relaxed)
    }

    fn flag(&self) -> &AtomicBool {
        match &self.0 {
            Flag::Static(flag) => flag,
            #[cfg(target_has_atomic = "ptr")]
            Flag::Shared(flag) => flag,
        }
    }

    pub(crate) fn check(cancel: Option<&Self>) -> Result<()> {
        match cancel {
            Some(cancel) if cancel.is_cancelled() => {
                Err(Error::new(ErrorKind::Cancelled, "cancelled by the caller"))
            }
            _ => Ok(()),
        }
    }
}

#[cfg(target_has_atomic = "ptr")]
impl Default for Cancel {
    fn default() -> Self {
        Self::new()
    }
}

#[cfg(feature = "defmt")]
impl defmt::Format for Cancel {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "Cancel({=bool})", self.is_cancelled());
    }
}
