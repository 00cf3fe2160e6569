//! Validation against a DTD.
//!
//! `grammar` compiles the declarations that the parser recorded, with an `automaton` for each content
//! model. The `checker` runs it over events, with `values` for attributes, `ids` for counts of IDs and
//! references, and `findings` and `paths` to say what is wrong where. `kept` stores a DTD in an image,
//! with an `id_list`, and `stored` checks a whole image. Edits are checked by `edit/guard`, with the same checker.
//!
//! Invariants:
//! - An image that keeps a DTD is valid against it, and so is each edited version of it.
//! - A verdict does not depend on whether attributes were normalised and defaulted before the
//!   checker saw them, so an image gets that of its XML.
//! - Nothing recurses, on the depth of a document or of a content model.

mod automaton;
mod checker;
mod findings;
mod grammar;
mod id_list;
mod ids;
mod kept;
mod paths;
mod stored;
mod values;

pub(crate) use automaton::{Automaton, State};
pub(crate) use checker::Checker;
pub use findings::ValidationReport;
pub(crate) use findings::refusal;
pub(crate) use grammar::{AttributeRule, Grammar, Symbol};
pub(crate) use id_list::{IdReader, IdWriter};
pub(crate) use ids::Ids;
pub(crate) use kept::Kept;
pub(crate) use stored::check_stored;
