//! Where a query reads the text of nodes as a number or a date.

use alloc::vec::Vec;

use super::ast::{Expr, Function, Type};
use crate::text;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Conversion<'e> {
    Number,
    Date,
    DateAs(&'e str),
}

impl Conversion<'_> {
    pub(crate) fn read(self, value: &str) -> f64 {
        match self {
            Self::Number => text::parse_number(value),
            Self::Date => text::parse_date(value),
            Self::DateAs(format) => text::parse_date_as(value, format),
        }
    }
}

/// The node-sets that the top operator of `expr` converts, as far as the query's text tells.
pub(crate) fn of(expr: &Expr) -> Vec<(&Expr, Conversion<'_>)> {
    use Function::{Avg, Between, Ceiling, Date, Floor, Max, Min, Number, Round, Sum};
    let has = |wanted| (expr.operands().iter()).any(|operand| operand.result_type() == wanted);
    let conversion = match expr {
        Expr::Compare(..) if has(Type::Boolean) => return Vec::new(),
        Expr::Compare(comparison, ..) if !comparison.is_equality() => Conversion::Number,
        Expr::Compare(..) | Expr::Call(Between, _) if has(Type::Number) => Conversion::Number,
        Expr::Arithmetic(..) | Expr::Negate(_) => Conversion::Number,
        Expr::Call(Number | Sum | Min | Max | Avg | Floor | Ceiling | Round, _) => {
            Conversion::Number
        }
        Expr::Call(Date, arguments) => match &arguments[..] {
            [_] => Conversion::Date,
            [_, Expr::Literal(format)] => Conversion::DateAs(format),
            _ => return Vec::new(),
        },
        _ => return Vec::new(),
    };
    let nodes = expr.operands().into_iter().filter_map(nodes_behind);
    nodes.map(|nodes| (nodes, conversion)).collect()
}

fn nodes_behind(operand: &Expr) -> Option<&Expr> {
    match operand {
        Expr::Call(Function::String | Function::NormalizeSpace, inner) => {
            nodes_behind(inner.first()?)
        }
        _ => (operand.result_type() == Type::Nodes).then_some(operand),
    }
}

impl Expr {
    /// The expressions right below this one, predicates included.
    pub(crate) fn operands(&self) -> Vec<&Self> {
        match self {
            Self::Or(all) | Self::And(all) | Self::Union(all) | Self::Call(_, all) => {
                all.iter().collect()
            }
            Self::Compare(_, left, right) => [&**left, right].into(),
            Self::Arithmetic(first, rest) => {
                let rest = rest.iter().map(|(_, operand)| operand);
                [&**first].into_iter().chain(rest).collect()
            }
            Self::Negate(operand) => [&**operand].into(),
            Self::Filter(nodes, predicates) => [&**nodes].into_iter().chain(predicates).collect(),
            Self::Path(start, steps) => {
                let nodes = match start {
                    super::ast::Start::Nodes(nodes) => Some(&**nodes),
                    _ => None,
                };
                let predicates = steps.iter().flat_map(|step| &step.predicates);
                nodes.into_iter().chain(predicates).collect()
            }
            Self::Literal(_) | Self::Number(_) | Self::Variable(_) => Vec::new(),
            #[cfg(feature = "edit")]
            Self::NodeVariable(_) => Vec::new(),
        }
    }
}
