//! A chunk-fed XML parser: bytes in, events out.

mod events;

pub(crate) use events::{Attribute, Handler, Name, NameId};
