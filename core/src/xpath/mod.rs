//! XPath 1.0 text to a typed, normalised tree.

pub(crate) mod ast;
