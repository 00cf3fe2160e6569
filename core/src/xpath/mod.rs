//! XPath 1.0 text to a typed, normalised tree.

pub(crate) mod ast;
#[cfg(feature = "clauses")]
#[cfg_attr(not(feature = "edit"), allow(dead_code, unused_imports))]
mod clauses;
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
mod walk;

pub(crate) use parser::parse;
#[cfg(feature = "edit")]
pub(crate) use parser::{Embedding, parse_embedded};
pub(crate) use walk::visit;
#[cfg(feature = "clauses")]
#[cfg_attr(not(feature = "edit"), allow(unused_imports))]
pub(crate) use {
    clauses::Clauses,
    scanner::{plain_name, position},
};
