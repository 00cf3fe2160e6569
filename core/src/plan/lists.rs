//! Binds the functions that lists use: the row, distinct nodes, lookups and joined strings.

use alloc::boxed::Box;
use alloc::string::{String, ToString};

use super::paths::{self, Bound};
use super::{Binder, Focus, constants, expressions};
use crate::exec::path::{KeyTable, Lookup, NodeSet};
use crate::exec::scalar::{Expression, Joined};
use crate::graph::Set;
use crate::sync::Shared;
use crate::xpath::ast::{Expr, Function, Type};
use crate::{Error, ErrorKind, Result};

#[inline(never)]
pub(super) fn nodes(
    binder: &mut Binder<'_, '_>,
    function: Function,
    arguments: &[Expr],
    focus: Focus<'_>,
) -> Result<Bound> {
    let row = binder.bindings.row;
    let (set, fault) = match function {
        Function::Current => (
            row.map(|row| Shared::new(Set::of(row.node))),
            "current() names the node of a query or a row, and there is none here",
        ),
        Function::CurrentGroup => (
            row.and_then(|row| row.group.cloned()),
            "current-group() is only for the fields and sort keys of grouped rows",
        ),
        Function::Lookup => return lookup(binder, arguments, focus),
        _ => {
            let all = paths::bind(binder, &arguments[0], focus)?;
            let plan = NodeSet::Distinct(Box::new(all.plan.into()));
            return Ok(Bound { plan, ..all });
        }
    };
    set.map(Bound::known)
        .ok_or_else(|| Error::new(ErrorKind::Query, fault))
}

fn lookup(binder: &mut Binder<'_, '_>, arguments: &[Expr], focus: Focus<'_>) -> Result<Bound> {
    let (nodes, key, value) = (&arguments[0], &arguments[1], &arguments[2]);
    let is_numeric = [key, value]
        .iter()
        .any(|side| side.result_type() == Type::Number);
    let set = constants::constant_set(binder, nodes)?;
    let slots = set.slots();
    let name = [nodes.to_string(), key.to_string(), is_numeric.to_string()].join("\0");
    let table = match binder.constants.lookups.get(&name) {
        Some(known) => known.clone(),
        None => {
            let each = Focus::each(&slots, set.len() as u64);
            let key = binder.apart(|binder| expressions::operand(binder, key, each))?;
            let table = Shared::new(KeyTable::read(binder.cx, &set, key, is_numeric)?);
            binder.constants.bytes += table.bytes;
            binder.constants.lookups.insert(name, table.clone());
            table
        }
    };
    let value = expressions::operand(binder, value, focus)?;
    Ok(Bound {
        plan: NodeSet::Lookup(Box::new(Lookup { table, value })),
        slots,
        mask: 0,
        estimate: focus.estimate,
    })
}

#[inline(never)]
pub(super) fn string_join(
    binder: &mut Binder<'_, '_>,
    arguments: &[Expr],
    focus: Focus<'_>,
) -> Result<Expression> {
    let nothing = Expr::Literal(String::new());
    Ok(Expression::Joined(Box::new(Joined {
        nodes: paths::operand_nodes(binder, &arguments[0], focus)?
            .plan
            .into(),
        separator: expressions::bind(
            binder,
            arguments.get(1).unwrap_or(&nothing),
            Type::String,
            focus,
        )?,
    })))
}
