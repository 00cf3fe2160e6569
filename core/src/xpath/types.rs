//! What can be told about an expression without running it.

use super::ast::{Expr, Function, Start, Step, Type};

impl Expr {
    pub(crate) fn result_type(&self) -> Type {
        match self {
            Self::Or(_) | Self::And(_) | Self::Compare(..) => Type::Boolean,
            Self::Arithmetic(..) | Self::Negate(_) | Self::Number(_) => Type::Number,
            Self::Union(_) | Self::Path(..) | Self::Filter(..) => Type::Nodes,
            Self::Literal(_) => Type::String,
            Self::Variable(_) => Type::Any,
            #[cfg(feature = "edit")]
            Self::NodeVariable(_) => Type::Nodes,
            Self::Call(function, _) => function.signature().result,
        }
    }

    /// Whether the value depends on `position()` or `last()` of this context.
    pub(crate) fn uses_position(&self) -> bool {
        self.any_in_context(|expr| {
            matches!(expr, Self::Call(Function::Position | Function::Last, _))
        })
    }

    /// Whether the value depends on the context node, position or size.
    pub(crate) fn uses_context(&self) -> bool {
        self.any_in_context(|expr| {
            matches!(
                expr,
                Self::Path(Start::Context, _)
                    | Self::Call(Function::Position | Function::Last | Function::Lang, _)
            )
        })
    }

    /// Whether it has `current()` or `current-group()` anywhere.
    pub(crate) fn names_row(&self) -> bool {
        let mut found = false;
        if cfg!(feature = "lists") {
            super::visit(self, &mut |part| {
                found |= matches!(
                    part,
                    Self::Call(Function::Current | Function::CurrentGroup, _)
                )
            });
        }
        found
    }

    /// Whether this, as a predicate, may depend on the position. A variable may hold a number.
    pub(crate) fn is_positional(&self) -> bool {
        matches!(self.result_type(), Type::Number | Type::Any) || self.uses_position()
    }

    /// Tests the parts that share this expression's context, which predicates do not.
    fn any_in_context(&self, test: fn(&Self) -> bool) -> bool {
        let within = |part: &Self| part.any_in_context(test);
        test(self)
            || match self {
                Self::Call(Function::Lookup, parts) => within(&parts[2]),
                Self::Or(parts) | Self::And(parts) | Self::Union(parts) | Self::Call(_, parts) => {
                    parts.iter().any(within)
                }
                Self::Compare(_, left, right) => within(left) || within(right),
                Self::Arithmetic(first, rest) => {
                    within(first) || rest.iter().any(|(_, part)| within(part))
                }
                Self::Negate(part) | Self::Filter(part, _) | Self::Path(Start::Nodes(part), _) => {
                    within(part)
                }
                Self::Path(..) | Self::Literal(_) | Self::Number(_) | Self::Variable(_) => false,
                #[cfg(feature = "edit")]
                Self::NodeVariable(_) => false,
            }
    }
}

impl Step {
    /// Whether any predicate may depend on the position.
    pub(crate) fn is_positional(&self) -> bool {
        self.predicates.iter().any(Expr::is_positional)
    }
}
