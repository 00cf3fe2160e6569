//! Sharing that is thread-safe under `std` and needs no atomics without it.

#[cfg(feature = "std")]
mod imp {
    use std::sync::{Mutex, PoisonError};

    pub(crate) use alloc::sync::Arc as Shared;
    #[cfg(all(feature = "edit", feature = "hierarchies"))]
    pub(crate) use std::sync::OnceLock as Once;
    pub(crate) type Erased = dyn core::any::Any + Send + Sync;

    /// `Send + Sync` under the `std` feature, and no bound without it.
    pub trait Shareable: Send + Sync {}
    impl<T: Send + Sync + ?Sized> Shareable for T {}

    #[derive(Default)]
    pub(crate) struct Lock<T>(Mutex<T>);

    impl<T> Lock<T> {
        pub(crate) fn new(value: T) -> Self {
            Self(Mutex::new(value))
        }

        pub(crate) fn with<R>(&self, work: impl FnOnce(&mut T) -> R) -> R {
            work(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
        }
    }
}

#[cfg(not(feature = "std"))]
mod imp {
    use core::cell::RefCell;

    pub(crate) use alloc::rc::Rc as Shared;
    #[cfg(all(feature = "edit", feature = "hierarchies"))]
    pub(crate) use core::cell::OnceCell as Once;
    pub(crate) type Erased = dyn core::any::Any;

    /// `Send + Sync` under the `std` feature, and no bound without it.
    pub trait Shareable {}
    impl<T: ?Sized> Shareable for T {}

    #[derive(Default)]
    pub(crate) struct Lock<T>(RefCell<T>);

    impl<T> Lock<T> {
        pub(crate) fn new(value: T) -> Self {
            Self(RefCell::new(value))
        }

        pub(crate) fn with<R>(&self, work: impl FnOnce(&mut T) -> R) -> R {
            work(&mut self.0.borrow_mut())
        }
    }
}

#[cfg(all(feature = "edit", feature = "hierarchies"))]
pub(crate) use imp::Once;
pub(crate) use imp::{Erased, Lock, Shareable, Shared};
