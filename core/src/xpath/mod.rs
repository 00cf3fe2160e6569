//! XPath 1.0 text to a typed, normalised tree.

pub(crate) mod ast;
pub(crate) mod conversions;
mod display;
mod hints;
mod names;
mod normal;
mod parser;
mod scanner;
#[cfg(test)]
mod tests;
mod types;

pub(crate) use parser::parse;
#[cfg(feature = "edit")]
pub(crate) use {
    parser::{Embedding, parse_embedded},
    scanner::{plain_name, position},
};
