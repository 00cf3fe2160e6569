//! The operators of a plan.

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;

use memchr::memmem::Finder;

use super::Summary;
use crate::Scalar;
use crate::graph::{Set, Slot};
use crate::image::range::KeyKind;
use crate::sync::Shared;
use crate::text::WordQuery;
use crate::xpath::ast::{Axis, Comparison, Function, NodeTest, Operator};

/// Names an operator, for the state and the counts that a run keeps on it.
pub(crate) type Id = u32;

pub(crate) enum NodeSet {
    Path(Path),
    Union(Vec<NodeSet>),
    Filter(Box<NodeSet>, Vec<Pick>),
    /// `id()` of a string, or of each node's.
    ById(Box<Operand>),
    Known(Shared<Set>),
}

pub(crate) struct Path {
    /// `None` for the context node.
    pub start: Option<Box<NodeSet>>,
    pub steps: Vec<Step>,
}

pub(crate) struct Step {
    pub id: Id,
    pub axis: Axis,
    pub test: NodeTest,
    /// Where the graph says that its nodes can be, sorted.
    pub slots: Vec<Slot>,
    /// The predicates before the first that is positional.
    pub filter: Option<Cond>,
    pub picks: Vec<Pick>,
    /// Contexts that come in document order give nodes in document order, each once.
    pub streams: bool,
    /// No context has two nodes along it. Only worked out within conditions.
    pub is_single: bool,
}

/// A predicate that sees the nodes of one context in order.
pub(crate) enum Pick {
    /// Positions from the first to the second, counted from 1.
    Positions(u32, u32),
    Last,
    Where(Id, Calc),
}

/// A predicate that depends on the node alone, and so filters whole sets.
pub(crate) enum Cond {
    Always(bool),
    Not(Box<Cond>),
    All(Vec<Cond>),
    Any(Vec<Cond>),
    /// A semi-join. The step has no picks.
    Exists(Box<Step>),
    Value(Box<Test>),
    /// Decided for each forward class.
    Shape(Id, Box<Cond>),
    /// Decided once for each node, and kept in the answer cache if it has a key.
    Memo(Id, Option<String>, Box<Cond>),
    Computed(Id, Box<Calc>),
}

/// A test of a node's string value, decided once for each dictionary entry.
pub(crate) struct Test {
    pub id: Id,
    pub kernel: Kernel,
    /// The signature of names that the node's root path must have for it to matter.
    pub mask: u64,
}

pub(crate) enum Kernel {
    /// Both ends are included.
    Range(KeyKind, f64, f64),
    Equal(String),
    /// The probing side of a hash join: some of these values compares so with the string.
    Join(Comparison, Box<Summary>),
    StartsWith(String),
    Between(String, String),
    Contains(Box<Finder<'static>>),
    /// Contains the needle, or may end in its beginning.
    RunsInto(Box<Finder<'static>>),
    Words(WordQuery),
    /// Anything else, in terms of [`Calc::Value`].
    Computed(Calc),
}

/// A boolean, a number or a string for each context.
pub(crate) enum Calc {
    Constant(Scalar),
    Position,
    Last,
    /// The string that a [`Test`] is testing.
    Value,
    Holds(Cond),
    Of(Aggregate, NodeSet),
    /// Worked out once for each context node.
    Memo(Id, Box<Calc>),
    /// `and` if the flag is set, and else `or`.
    Logic(bool, Vec<Calc>),
    Compare(Comparison, Box<(Calc, Calc)>),
    /// Whether some node on the left compares so with the right.
    CompareNodes(Comparison, Box<(NodeSet, Operand)>),
    /// The same, for nodes that are the same in every context.
    CompareKnown(Comparison, Box<(Summary, Calc)>),
    /// Whether some node lies between the two bounds.
    NodesBetween(Box<(NodeSet, Calc, Calc)>),
    #[cfg(feature = "std")]
    Anchored(Box<super::Anchored>),
    Arithmetic(Box<Calc>, Vec<(Operator, Calc)>),
    Call(Function, Vec<Calc>),
}

pub(crate) enum Operand {
    Nodes(NodeSet),
    Scalar(Calc),
}

/// What a set of nodes is reduced to.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Aggregate {
    Exists,
    Count,
    Sum,
    Number,
    String,
    /// `name()`, `local-name()` or `namespace-uri()`.
    Name(Function),
}

impl Aggregate {
    pub(crate) fn name(self) -> &'static str {
        let function = match self {
            Self::Exists => Function::Boolean,
            Self::Count => Function::Count,
            Self::Sum => Function::Sum,
            Self::Number => Function::Number,
            Self::String => Function::String,
            Self::Name(function) => function,
        };
        function.name()
    }
}

impl Cond {
    /// Visits the conditions that decide this one for the same node.
    fn for_each_part<'c>(&'c self, visit: &mut dyn FnMut(&'c Self)) {
        match self {
            Self::Not(inner) | Self::Shape(_, inner) | Self::Memo(_, _, inner) => {
                inner.for_each_part(visit)
            }
            Self::All(all) | Self::Any(all) => {
                all.iter().for_each(|cond| cond.for_each_part(visit))
            }
            _ => visit(self),
        }
    }

    pub(crate) fn tests_own_value(&self) -> bool {
        let mut found = false;
        self.for_each_part(&mut |part| found |= matches!(part, Self::Value(_)));
        found
    }

    /// Visits the steps of its semi-joins, and of theirs.
    pub(crate) fn for_each_step(&self, visit: &mut dyn FnMut(&Step)) {
        self.for_each_part(&mut |part| {
            if let Self::Exists(step) = part {
                visit(step);
                step.filter
                    .iter()
                    .for_each(|filter| filter.for_each_step(visit));
            }
        });
    }
}

impl NodeSet {
    /// The steps that a stream of these nodes takes.
    pub(crate) fn steps(&self) -> &[Step] {
        match self {
            Self::Path(path) => &path.steps,
            _ => &[],
        }
    }
}
