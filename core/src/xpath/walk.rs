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

#[cfg(feature = "lists")]
impl Expr {
    /// Visits the expressions right below it that have its context, which predicates do not.
    pub(crate) fn for_each_operand(&mut self, each: &mut dyn FnMut(&mut Self)) {
        match self {
            Self::Or(all) | Self::And(all) | Self::Union(all) | Self::Call(_, all) => {
                all.iter_mut().for_each(each)
            }
            Self::Compare(_, left, right) => [&mut **left, right].into_iter().for_each(each),
            Self::Arithmetic(first, rest) => {
                each(first);
                rest.iter_mut().for_each(|(_, part)| each(part));
            }
            Self::Negate(part) | Self::Filter(part, _) | Self::Path(Start::Nodes(part), _) => {
                each(part)
            }
            _ => {}
        }
    }
}

#[cfg(feature = "views")]
impl Expr {
    /// Visits every step in it, those of predicates too.
    pub(crate) fn for_each_step(&mut self, each: &mut dyn FnMut(&mut super::ast::Step)) {
        self.for_each_operand(&mut |operand| operand.for_each_step(each));
        match self {
            Self::Filter(_, predicates) => {
                predicates.iter_mut().for_each(|it| it.for_each_step(each))
            }
            Self::Path(_, steps) => steps.iter_mut().for_each(|step| {
                each(step);
                step.predicates
                    .iter_mut()
                    .for_each(|it| it.for_each_step(each));
            }),
            _ => {}
        }
    }

    pub(crate) fn has_step(&self, is_it: &dyn Fn(&super::ast::Step) -> bool) -> bool {
        let mut found = false;
        visit(
            self,
            &mut |part| found |= matches!(part, Self::Path(_, steps) if steps.iter().any(is_it)),
        );
        found
    }
}
