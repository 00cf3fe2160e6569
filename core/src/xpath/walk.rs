//! Walks over the tree of a query.

use super::ast::{Expr, Start};

/// Visits `expr` and everything in it, predicates included.
pub(crate) fn visit<'e>(expr: &'e Expr, each: &mut dyn FnMut(&'e Expr)) {
    each(expr);
    match expr {
        Expr::Or(all) | Expr::And(all) | Expr::Union(all) | Expr::Call(_, all) => {
            all.iter().for_each(|expr| visit(expr, each));
        }
        Expr::Compare(_, left, right) => [left, right].iter().for_each(|expr| visit(expr, each)),
        Expr::Arithmetic(first, rest) => {
            visit(first, each);
            rest.iter().for_each(|(_, expr)| visit(expr, each));
        }
        Expr::Negate(inner) => visit(inner, each),
        Expr::Path(start, steps) => {
            if let Start::Nodes(nodes) = start {
                visit(nodes, each);
            }
            steps
                .iter()
                .flat_map(|step| &step.predicates)
                .for_each(|expr| visit(expr, each));
        }
        Expr::Filter(nodes, predicates) => {
            visit(nodes, each);
            predicates.iter().for_each(|expr| visit(expr, each));
        }
        Expr::Literal(_) | Expr::Number(_) | Expr::Variable(_) => {}
        #[cfg(feature = "edit")]
        Expr::NodeVariable(_) => {}
    }
}
