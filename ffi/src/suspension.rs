//! Keeping the app awake while a write holds the folder's lock.

use std::sync::Arc;

use nsgraph_store::StoreOptions;

use crate::error::FfiError;

/// Asks the system for time, on the writing thread.
#[uniffi::export(with_foreign)]
pub trait FfiSuspensionGuard: Send + Sync {
    /// Called before the lock is tried. An error fails the write.
    fn hold_off(&self) -> Result<Arc<dyn FfiActivity>, FfiError>;
}

/// Time in which the app is not suspended.
#[uniffi::export(with_foreign)]
pub trait FfiActivity: Send + Sync {
    /// Called once, when the lock has been released.
    fn end(&self) -> Result<(), FfiError>;
}

pub(crate) fn guarded(options: StoreOptions, guard: Arc<dyn FfiSuspensionGuard>) -> StoreOptions {
    options.suspension_guard(move || Ok(Awake(guard.hold_off()?)))
}

struct Awake(Arc<dyn FfiActivity>);

impl Drop for Awake {
    fn drop(&mut self) {
        // The write is over, and the system takes its time back in any case.
        let _ = self.0.end();
    }
}
