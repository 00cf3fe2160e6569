//! A compact spelling of a tree. It keys cached answers, so no two trees in normal form share one.

use super::ast::{Axis, Expr, NodeTest, Operator, Scope, Start, Step};
use alloc::string::String;
use core::fmt::{self, Display, Formatter, Write};

impl Display for Expr {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Or(operands) => write_operands(f, operands, " or "),
            Self::And(operands) => write_operands(f, operands, " and "),
            Self::Union(operands) => write_operands(f, operands, " | "),
            Self::Compare(comparison, left, right) => {
                write_operand(f, left)?;
                write!(f, " {} ", comparison.symbol())?;
                write_operand(f, right)
            }
            Self::Arithmetic(first, rest) => write_arithmetic(f, first, rest),
            Self::Negate(operand) => write!(f, "-({operand})"),
            Self::Path(start, steps) => write_path(f, start, steps),
            Self::Filter(nodes, predicates) => {
                write!(f, "({nodes})")?;
                write_predicates(f, predicates)
            }
            Self::Literal(text) => write_literal(f, text),
            Self::Number(bits) => {
                let number = f64::from_bits(*bits);
                // Without a mark, `Infinity` would be an element's name, and -0 would pass for 0.
                let mut spelled = String::from(match number {
                    _ if !number.is_finite() => "#",
                    0.0 if number.is_sign_negative() => "-",
                    _ => "",
                });
                crate::text::push_number(number, &mut spelled);
                f.write_str(&spelled)
            }
            Self::Variable(name) => write!(f, "${name}"),
            // No query is spelled so, which keeps it apart from a variable that holds a value.
            #[cfg(feature = "edit")]
            Self::NodeVariable(name) => write!(f, "$${name}"),
            Self::Call(function, arguments) => {
                write!(f, "{}(", function.name())?;
                for (index, argument) in arguments.iter().enumerate() {
                    f.write_str(if index == 0 { "" } else { ", " })?;
                    argument.fmt(f)?;
                }
                f.write_char(')')
            }
        }
    }
}

impl Display for Step {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        if let Some(name) = &self.hierarchy {
            write!(f, "{{{name}}}")?;
        }
        match self.axis {
            Axis::Parent if self.is_bare(Axis::Parent) => return f.write_str(".."),
            Axis::Child => {}
            Axis::Attribute => f.write_char('@')?,
            axis => write!(f, "{}::", axis.name())?,
        }
        self.test.fmt(f)?;
        write_predicates(f, &self.predicates)
    }
}

impl Display for NodeTest {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Node => f.write_str("node()"),
            Self::Text => f.write_str("text()"),
            Self::Comment => f.write_str("comment()"),
            Self::Any => f.write_char('*'),
            Self::Instruction(target) => {
                f.write_str("processing-instruction(")?;
                if let Some(target) = target {
                    write_literal(f, target)?;
                }
                f.write_char(')')
            }
            Self::Name(scope, local) => {
                match scope {
                    Scope::Prefix(prefix) if prefix.is_empty() && local.is_some() => {}
                    Scope::Prefix(prefix) => write!(f, "{prefix}:")?,
                    Scope::Uri(uri) => {
                        f.write_str("Q{")?;
                        write_closed_by(f, uri, '}')?;
                    }
                }
                f.write_str(local.as_deref().unwrap_or("*"))
            }
        }
    }
}

fn write_literal(f: &mut Formatter<'_>, text: &str) -> fmt::Result {
    let quote = if text.contains('\'') { '"' } else { '\'' };
    f.write_char(quote)?;
    write_closed_by(f, text, quote)
}

/// Doubles `end` within the text, so that a single one can only be its end.
fn write_closed_by(f: &mut Formatter<'_>, text: &str, end: char) -> fmt::Result {
    for piece in text.split_inclusive(end) {
        f.write_str(piece)?;
        if piece.ends_with(end) {
            f.write_char(end)?;
        }
    }
    f.write_char(end)
}

fn write_predicates(f: &mut Formatter<'_>, predicates: &[Expr]) -> fmt::Result {
    predicates
        .iter()
        .try_for_each(|predicate| write!(f, "[{predicate}]"))
}

fn write_operand(f: &mut Formatter<'_>, operand: &Expr) -> fmt::Result {
    match operand {
        Expr::Or(_) | Expr::And(_) | Expr::Union(_) | Expr::Compare(..) | Expr::Arithmetic(..) => {
            write!(f, "({operand})")
        }
        Expr::Path(Start::Root, steps) if steps.is_empty() => f.write_str("(/)"),
        _ => operand.fmt(f),
    }
}

fn write_operands(f: &mut Formatter<'_>, operands: &[Expr], separator: &str) -> fmt::Result {
    for (index, operand) in operands.iter().enumerate() {
        f.write_str(if index == 0 { "" } else { separator })?;
        match operand {
            Expr::Compare(..) => operand.fmt(f)?,
            _ => write_operand(f, operand)?,
        }
    }
    // Keeps a list that was cut down to one operand apart from that operand.
    f.write_str(if operands.len() < 2 { separator } else { "" })
}

/// The chain runs from left to right, so a sum that is then multiplied needs parentheses.
fn write_arithmetic(f: &mut Formatter<'_>, first: &Expr, rest: &[(Operator, Expr)]) -> fmt::Result {
    let ends_sum = |index: usize| {
        matches!(rest.get(index..), Some([(this, _), (next, _), ..])
            if this.is_additive() && !next.is_additive())
    };
    for _ in (0..rest.len()).filter(|&index| ends_sum(index)) {
        f.write_char('(')?;
    }
    write_operand(f, first)?;
    for (index, (operator, operand)) in rest.iter().enumerate() {
        write!(f, " {} ", operator.symbol())?;
        write_operand(f, operand)?;
        f.write_str(if ends_sum(index) { ")" } else { "" })?;
    }
    Ok(())
}

/// Writes `//` only where parsing it would give these very steps.
fn write_path(f: &mut Formatter<'_>, start: &Start, mut steps: &[Step]) -> fmt::Result {
    let mut is_relative = false;
    match start {
        Start::Root if steps.is_empty() => return f.write_char('/'),
        Start::Context if steps.is_empty() => return f.write_char('.'),
        Start::Root => {}
        Start::Context => is_relative = true,
        Start::Nodes(nodes) if matches!(**nodes, Expr::Filter(..) | Expr::Call(..)) => {
            nodes.fmt(f)?;
        }
        Start::Nodes(nodes) => write!(f, "({nodes})")?,
    }
    while let [step, rest @ ..] = steps {
        let (slash, slashes) = if is_relative {
            ("", ".//")
        } else {
            ("/", "//")
        };
        is_relative = false;
        steps = rest;
        if step.axis == Axis::Descendant && step.hierarchy.is_none() && !step.is_positional() {
            write!(f, "{slashes}{}", step.test)?;
            write_predicates(f, &step.predicates)?;
        } else if let [next, rest @ ..] = rest
            && step.is_bare(Axis::DescendantOrSelf)
            && (next.axis_after_double_slash().is_none() || next.hierarchy.is_some())
        {
            write!(f, "{slashes}{next}")?;
            steps = rest;
        } else {
            write!(f, "{slash}{step}")?;
        }
    }
    Ok(())
}
