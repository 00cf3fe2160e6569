//! How axes, functions and operators are spelled, and what each function takes and gives.

use super::ast::{Axis, Comparison, Function, Operator, Type};
use crate::text::Matching;

/// In the order of the enum.
pub(super) const AXES: [(&str, Axis); 13] = [
    ("ancestor", Axis::Ancestor),
    ("ancestor-or-self", Axis::AncestorOrSelf),
    ("attribute", Axis::Attribute),
    ("child", Axis::Child),
    ("descendant", Axis::Descendant),
    ("descendant-or-self", Axis::DescendantOrSelf),
    ("following", Axis::Following),
    ("following-sibling", Axis::FollowingSibling),
    ("namespace", Axis::Namespace),
    ("parent", Axis::Parent),
    ("preceding", Axis::Preceding),
    ("preceding-sibling", Axis::PrecedingSibling),
    ("self", Axis::Itself),
];

impl Axis {
    pub(crate) fn name(self) -> &'static str {
        AXES[self as usize].0
    }

    /// Whether positions count against document order.
    pub(crate) fn is_reverse(self) -> bool {
        matches!(
            self,
            Self::Ancestor | Self::AncestorOrSelf | Self::Preceding | Self::PrecedingSibling
        )
    }
}

pub(super) struct Signature {
    pub name: &'static str,
    pub function: Function,
    pub fewest: u8,
    pub most: u8,
    pub result: Type,
}

/// As [`Signature::most`]: any number of arguments.
pub(super) const MANY: u8 = u8::MAX;

macro_rules! signatures {
    ($($function:ident $name:literal ($fewest:expr, $most:expr) $result:ident,)+) => {
        [$(Signature {
            name: $name,
            function: Function::$function,
            fewest: $fewest,
            most: $most,
            result: Type::$result,
        },)+]
    };
}

/// In the order of the enum.
pub(super) static FUNCTIONS: [Signature; 46] = signatures! {
    Last "last" (0, 0) Number,
    Position "position" (0, 0) Number,
    Count "count" (1, 1) Number,
    Id "id" (1, 1) Nodes,
    LocalName "local-name" (0, 1) String,
    NamespaceUri "namespace-uri" (0, 1) String,
    Name "name" (0, 1) String,
    String "string" (0, 1) String,
    Concat "concat" (2, MANY) String,
    StartsWith "starts-with" (2, 2) Boolean,
    Contains "contains" (2, 2) Boolean,
    SubstringBefore "substring-before" (2, 2) String,
    SubstringAfter "substring-after" (2, 2) String,
    Substring "substring" (2, 3) String,
    StringLength "string-length" (0, 1) Number,
    NormalizeSpace "normalize-space" (0, 1) String,
    Translate "translate" (3, 3) String,
    Boolean "boolean" (1, 1) Boolean,
    Not "not" (1, 1) Boolean,
    True "true" (0, 0) Boolean,
    False "false" (0, 0) Boolean,
    Lang "lang" (1, 1) Boolean,
    Number "number" (0, 1) Number,
    Sum "sum" (1, 1) Number,
    Floor "floor" (1, 1) Number,
    Ceiling "ceiling" (1, 1) Number,
    Round "round" (1, 1) Number,
    Date "date" (1, 2) Number,
    Between "between" (3, 3) Boolean,
    LowerCase "lower-case" (1, 1) String,
    UpperCase "upper-case" (1, 1) String,
    EndsWith "ends-with" (2, 2) Boolean,
    HasWord "has-word" (2, 2) Boolean,
    HasWordPrefix "has-word-prefix" (2, 2) Boolean,
    Duration "duration" (1, 1) Number,
    Double "double" (1, 1) Number,
    Search "search" (2, 2) Boolean,
    Fold "fold" (1, 1) String,
    Min "min" (1, 1) Number,
    Max "max" (1, 1) Number,
    Avg "avg" (1, 1) Number,
    Distinct "distinct" (1, 1) Nodes,
    StringJoin "string-join" (1, 2) String,
    Current "current" (0, 0) Nodes,
    CurrentGroup "current-group" (0, 0) Nodes,
    Lookup "(look up nodes by key)" (3, 3) Nodes,
};

impl Function {
    pub(crate) fn name(self) -> &'static str {
        self.signature().name
    }

    pub(super) fn signature(self) -> &'static Signature {
        &FUNCTIONS[self as usize]
    }

    /// Whether the first argument must be a node-set; nothing converts to one.
    pub(crate) fn needs_nodes(self) -> bool {
        use Function::*;
        matches!(
            self,
            Count | Sum | Name | LocalName | NamespaceUri | Min | Max | Avg | Distinct | StringJoin
        )
    }

    /// The crate feature that it needs, if that is off.
    pub(super) fn missing_feature(self) -> Option<&'static str> {
        match self {
            Self::LowerCase | Self::UpperCase | Self::HasWord | Self::HasWordPrefix => {
                (!cfg!(feature = "unicode")).then_some("unicode")
            }
            Self::Search | Self::Fold => (!cfg!(feature = "search")).then_some("search"),
            _ if self >= Self::Min && self <= Self::Lookup => {
                (!cfg!(feature = "lists")).then_some("lists")
            }
            _ => None,
        }
    }

    /// How it compares words, if it is one of the functions that do.
    pub(crate) fn matching(self) -> Option<Matching> {
        match self {
            _ if !cfg!(feature = "unicode") => None,
            Self::HasWord => Some(Matching::Whole),
            Self::HasWordPrefix => Some(Matching::LastAsPrefix),
            Self::Search => Some(Matching::Search),
            _ => None,
        }
    }
}

impl Comparison {
    pub(crate) fn is_equality(self) -> bool {
        matches!(self, Self::Equal | Self::NotEqual)
    }

    /// The comparison that gives the same result when the operands change sides.
    pub(crate) fn mirrored(self) -> Self {
        match self {
            Self::Equal | Self::NotEqual => self,
            Self::Less => Self::Greater,
            Self::LessOrEqual => Self::GreaterOrEqual,
            Self::Greater => Self::Less,
            Self::GreaterOrEqual => Self::LessOrEqual,
        }
    }

    pub(crate) fn symbol(self) -> &'static str {
        match self {
            Self::Equal => "=",
            Self::NotEqual => "!=",
            Self::Less => "<",
            Self::LessOrEqual => "<=",
            Self::Greater => ">",
            Self::GreaterOrEqual => ">=",
        }
    }
}

impl Operator {
    pub(crate) fn symbol(self) -> &'static str {
        match self {
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Multiply => "*",
            Self::Divide => "div",
            Self::Modulo => "mod",
        }
    }

    pub(super) fn is_additive(self) -> bool {
        matches!(self, Self::Add | Self::Subtract)
    }
}
