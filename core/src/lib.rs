//! A compressed XML image that answers XPath without being unpacked.
#![no_std]
#![forbid(unsafe_code)]
#![allow(dead_code, unused_imports)]

extern crate alloc;
#[cfg(any(feature = "std", test))]
extern crate std;

mod cancel;
mod deflate;
mod error;
mod limits;
mod text;
#[cfg(feature = "build")]
mod xml;
mod xpath;

pub use cancel::Cancel;
pub use error::{Error, ErrorKind, Position, Result};
pub use limits::Limits;
#[cfg(feature = "build")]
pub use xml::{Repair, RepairKind};
