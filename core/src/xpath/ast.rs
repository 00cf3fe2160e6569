//! The tree of a query. Its order and equality are those of the normal form.

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Expr {
    Or(Vec<Expr>),
    And(Vec<Expr>),
    Compare(Comparison, Box<Expr>, Box<Expr>),
    /// Applied from left to right; flat, so that a long sum does not nest.
    Arithmetic(Box<Expr>, Vec<(Operator, Expr)>),
    Negate(Box<Expr>),
    Union(Vec<Expr>),
    Path(Start, Vec<Step>),
    /// `(nodes)[predicate]...`
    Filter(Box<Expr>, Vec<Expr>),
    Literal(String),
    /// The bits of an `f64`.
    Number(u64),
    Variable(String),
    /// A variable that holds one node.
    #[cfg(feature = "edit")]
    NodeVariable(String),
    Call(Function, Vec<Expr>),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Start {
    Root,
    Context,
    Nodes(Box<Expr>),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Step {
    /// The name in braces before it.
    pub hierarchy: Option<HierarchyName>,
    pub axis: Axis,
    pub test: NodeTest,
    pub predicates: Vec<Expr>,
}

#[cfg(feature = "hierarchies")]
pub(crate) type HierarchyName = Box<str>;
/// No step has one, so no code for it is linked.
#[cfg(not(feature = "hierarchies"))]
pub(crate) type HierarchyName = core::convert::Infallible;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Axis {
    Ancestor,
    AncestorOrSelf,
    Attribute,
    Child,
    Descendant,
    DescendantOrSelf,
    Following,
    FollowingSibling,
    Namespace,
    Parent,
    Preceding,
    PrecedingSibling,
    Itself,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum NodeTest {
    Node,
    Text,
    Comment,
    Instruction(Option<String>),
    /// `*`
    Any,
    /// `p:name` or `name`; `p:*` has no local part.
    Name(Scope, Option<String>),
}

/// How the prefix of a name test matches.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Scope {
    /// As the document writes it; empty for no prefix.
    Prefix(String),
    /// By namespace; empty for none.
    Uri(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
}

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize,
)]
pub(crate) enum Function {
    Last,
    Position,
    Count,
    Id,
    LocalName,
    NamespaceUri,
    Name,
    String,
    Concat,
    StartsWith,
    Contains,
    SubstringBefore,
    SubstringAfter,
    Substring,
    StringLength,
    NormalizeSpace,
    Translate,
    Boolean,
    Not,
    True,
    False,
    Lang,
    Number,
    Sum,
    Floor,
    Ceiling,
    Round,
    Date,
    Between,
    LowerCase,
    UpperCase,
    EndsWith,
    HasWord,
    HasWordPrefix,
    Duration,
    Double,
    Search,
    Fold,
    Min,
    Max,
    Avg,
    Distinct,
    StringJoin,
    Current,
    CurrentGroup,
    /// Made by the planner, never written: `(nodes, key, value)` is those of the nodes whose key, with
    /// the node as its context, equals the value.
    Lookup,
}

/// The type of an expression, as far as its text tells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Type {
    Nodes,
    Boolean,
    Number,
    String,
    /// A variable: a boolean, a number or a string, but never nodes.
    Any,
}
