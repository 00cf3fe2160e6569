//! Evaluates the parts of a query that do not depend on the context, each once.

use alloc::string::{String, ToString};

use super::{Binder, Focus, expressions, paths, visit};
use crate::answers::{Answer, Subject};
use crate::exec::batch::Frame;
use crate::exec::scalar::Expression;
use crate::graph::{Item, Set};
use crate::map::{Map, entry_bytes};
use crate::sync::Shared;
use crate::xpath::ast::{Expr, Type};
use crate::{Result, Scalar};

/// What this query has evaluated. Rewriting copies constants, and nested ones would otherwise multiply.
#[derive(Default)]
pub(crate) struct Constants {
    answers: Map<(Subject, String), Answer>,
    /// Those that name the row, and so hold for one row alone.
    of_row: Map<(Subject, String), Answer>,
    #[cfg(feature = "lists")]
    pub(super) lookups: Map<String, Shared<crate::exec::path::KeyTable>>,
    /// The size of all that holds for any row.
    pub bytes: usize,
}

#[cfg(feature = "lists")]
impl Constants {
    pub(crate) fn forget_row(&mut self) {
        self.of_row.retain(|_, _| false);
    }
}

const AT_ROOT: &[Item] = &[Item::ROOT];

/// The value of an expression that is no node-set.
pub(crate) fn constant(binder: &mut Binder<'_, '_>, expr: &Expr) -> Result<Scalar> {
    match expr {
        Expr::Literal(text) => return Ok(Scalar::String(text.clone())),
        Expr::Number(bits) => return Ok(Scalar::Number(f64::from_bits(*bits))),
        Expr::Variable(name) => {
            binder.keep(binder.bindings.variable(name)?.heap_bytes())?;
            return binder.bindings.variable(name).cloned();
        }
        _ => {}
    }
    let mut reads_nodes = false;
    visit(expr, &mut |expr| {
        reads_nodes |= expr.result_type() == Type::Nodes
    });
    let bind = |binder: &mut Binder<'_, '_>| expressions::unfolded(binder, expr, Focus::ROOT);
    let value = match reads_nodes {
        true => return once(binder, Subject::Value, expr, &bind),
        false => evaluate(binder, &bind)?,
    };
    binder.keep(value.heap_bytes()).map(|()| value)
}

type Bind<'f> = &'f dyn Fn(&mut Binder<'_, '_>) -> Result<Expression>;

fn evaluate(binder: &mut Binder<'_, '_>, bind: Bind<'_>) -> Result<Scalar> {
    let mut expression = binder.apart(bind)?;
    let value = (binder.cx).scoped(|cx| expression.evaluate(cx, &Frame::of(AT_ROOT)))?;
    Ok(value.scalar(0))
}

/// The value of what `bind` makes of `expr`.
pub(super) fn once(
    binder: &mut Binder<'_, '_>,
    subject: Subject,
    expr: &Expr,
    bind: Bind<'_>,
) -> Result<Scalar> {
    let find = |binder: &mut Binder<'_, '_>| evaluate(binder, bind).map(Answer::Scalar);
    match remembered(binder, subject, expr, &find)? {
        Answer::Scalar(value) => binder.keep(value.heap_bytes()).map(|()| value),
        _ => Err(Answer::misfiled()),
    }
}

pub(super) fn constant_set(binder: &mut Binder<'_, '_>, expr: &Expr) -> Result<Shared<Set>> {
    let find = |binder: &mut Binder<'_, '_>| {
        let mut nodes = binder
            .apart(|binder| paths::bind(binder, expr, Focus::ROOT))?
            .plan;
        let set = (binder.cx).scoped(|cx| nodes.collect(cx, &Frame::of(AT_ROOT)))?;
        Ok(Answer::Set(Shared::new(set)))
    };
    match remembered(binder, Subject::Set, expr, &find)? {
        Answer::Set(set) => Ok(set),
        _ => Err(Answer::misfiled()),
    }
}

/// What `find` gives, unless this query or the answer cache has it already.
fn remembered(
    binder: &mut Binder<'_, '_>,
    subject: Subject,
    expr: &Expr,
    find: &dyn Fn(&mut Binder<'_, '_>) -> Result<Answer>,
) -> Result<Answer> {
    let name = (subject, expr.to_string());
    let (
        Constants {
            answers, of_row, ..
        },
        names_row,
    ) = (&binder.constants, expr.names_row());
    if let Some(known) = if names_row { of_row } else { answers }.get(&name) {
        return Ok(known.clone());
    }
    let (claim, before) = (binder.claim(subject, expr)?, binder.cx.trace.work());
    let answer = match claim.as_ref().and_then(|claim| binder.cx.recall(claim)) {
        Some((known, _)) => known,
        None => {
            let found = find(binder)?;
            binder.keep(found.heap_bytes())?;
            if let Some(claim) = claim {
                claim.fill(found.clone(), binder.cx.trace.work() - before);
            }
            found
        }
    };
    let bytes = name.1.len() + entry_bytes::<(Subject, String), Answer>();
    binder.keep(bytes)?;
    let constants = &mut binder.constants;
    let known = match names_row {
        true => &mut constants.of_row,
        false => {
            constants.bytes += bytes + answer.heap_bytes();
            &mut constants.answers
        }
    };
    known.insert(name, answer.clone());
    Ok(answer)
}
