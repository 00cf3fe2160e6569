//! Values that foreign code shares, though Rust changes and consumes them.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::error::{FfiError, FfiErrorKind, Result};

/// A value until it is taken. A panic in its destructor stops here: generated Swift would abort.
pub(crate) struct Held<T>(Mutex<Option<T>>);

impl<T> Held<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(Mutex::new(Some(value)))
    }

    pub(crate) fn with<R>(&self, work: impl FnOnce(&mut T) -> nsgraph::Result<R>) -> Result<R> {
        Ok(work(self.lock().as_mut().ok_or_else(gone)?)?)
    }

    pub(crate) fn take(&self) -> Result<T> {
        self.lock().take().ok_or_else(gone)
    }

    /// Drops the value now, if it is still there.
    pub(crate) fn release(&self) {
        let value = self.lock().take();
        let _ = catch_unwind(AssertUnwindSafe(|| drop(value)));
    }

    fn lock(&self) -> MutexGuard<'_, Option<T>> {
        self.0.lock().unwrap_or_else(|poisoned| {
            // A panic left the value half changed, so it must never be committed.
            let mut guard = PoisonError::into_inner(poisoned);
            let value = guard.take();
            let _ = catch_unwind(AssertUnwindSafe(|| drop(value)));
            guard
        })
    }
}

impl<T> Drop for Held<T> {
    fn drop(&mut self) {
        self.release();
    }
}

fn gone() -> FfiError {
    FfiError::new(
        FfiErrorKind::Usage,
        "it has been finished or closed already",
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_in_the_destructor_does_not_escape() {
        struct Faulty;
        impl Drop for Faulty {
            fn drop(&mut self) {
                panic!("on purpose");
            }
        }
        assert!(catch_unwind(|| drop(Held::new(Faulty))).is_ok());
    }

    #[test]
    fn a_value_that_saw_a_panic_cannot_be_taken() {
        let held = Held::new(1);
        assert!(catch_unwind(|| held.with::<()>(|_| panic!("on purpose"))).is_err());
        assert!(held.take().is_err());
    }

    #[test]
    fn a_value_is_taken_once() {
        let held = Held::new(1);
        assert_eq!(held.take().unwrap(), 1);
        assert!(held.with(|value| Ok(*value)).is_err());
    }
}
