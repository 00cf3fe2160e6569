//! Updates: the core of the W3C's XQuery Update Facility, with XPath 1.0 for its expressions.
//!
//! `syntax` parses a statement. `evaluate` runs it against one version into a `pending` list, with
//! `expressions` for its XPath and `writer` for its new nodes. `settle` checks the list and orders it
//! into `changes`, which `replay` applies to a walk of the old version, and `rewrite` makes an image of.
//! `pieces` instead keeps them beside the old image. If the document keeps a DTD, `guard` checks them.
//!
//! Invariants:
//! - The document is read only through its [`Storage`](crate::storage::Storage), and never changed.
//! - Every broken rule is found by the end of `prepare`. Only memory and I/O can fail after that.

pub(crate) mod changes;
mod evaluate;
mod expressions;
mod guard;
#[cfg(feature = "versions")]
pub(crate) mod lifespans;
mod names;
mod pending;
pub(crate) mod pieces;
mod places;
mod preview;
pub(crate) mod replay;
mod rewrite;
mod rewrites;
mod scopes;
mod settle;
mod syntax;
mod tags;
#[cfg(feature = "versions")]
pub(crate) mod versions;
mod writer;

use crate::exec::RunContext;
use crate::{Error, ErrorKind, Result, Scalar};
pub(crate) use guard::Rules;
pub(crate) use pending::Pending;
pub use preview::PlannedChange;
pub(crate) use preview::preview;
#[cfg(feature = "versions")]
pub(crate) use rewrite::write_events;
pub(crate) use rewrite::write_image;
pub(crate) use syntax::Program;

/// Evaluates and checks a statement.
pub(crate) fn prepare(
    cx: &mut RunContext<'_>,
    program: &Program,
    variables: &[(alloc::string::String, Scalar)],
    rules: Option<&Rules<'_>>,
) -> Result<Pending> {
    let mut writer = writer::Writer::new(cx);
    writer.pending.changes.declared_ids = rules.map(Rules::id_attributes).unwrap_or_default();
    let mut writer = evaluate::evaluate(cx, program, variables, writer)?;
    settle::settle(cx, program, &mut writer)?;
    let mut pending = writer.finish();
    if let Some(rules) = rules {
        pending.changes.ids = guard::check(cx, rules, &pending.changes)?;
    }
    Ok(pending)
}

/// A broken rule, under the W3C's code for it. `text` takes the place of `{}` in `message`.
#[cold]
#[inline(never)]
fn fault_with(code: &str, message: &str, text: &str) -> Error {
    let short = crate::text::substring(text, 1.0, Some(100.0));
    let (before, after) = message.split_once("{}").unwrap_or((message, ""));
    Error::new(
        ErrorKind::Query,
        [code, ": ", before, short, after].concat(),
    )
}

#[cold]
fn fault(code: &str, message: &str) -> Error {
    fault_with(code, message, "")
}

/// Fails if the result would have more of something than a default [`Limits`](crate::Limits) admits.
fn within(count: usize, most: usize, limit: &str) -> Result<()> {
    if count <= most {
        return Ok(());
    }
    let message = alloc::format!("the update would pass the {limit} limit of {most}");
    Err(Error::new(ErrorKind::Limit, message))
}
