//! What an answer is filed under.

use alloc::string::String;
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use crate::Scalar;
use crate::graph::Item;
use crate::xpath::ast::Function;

/// What is known of an expression.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) enum Subject {
    /// A whole query's nodes, in order.
    QueryNodes,
    /// A whole query's value, or that function of its nodes.
    QueryValue(Option<Function>),
    /// The rest are for parts of queries.
    Value,
    Reduced(Function),
    Set,
    Condition,
}

/// A variable's value. Numbers go by their bits, so that NaN finds itself and -0 is not 0.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) enum Argument {
    Boolean(bool),
    Number(u64),
    String(String),
    #[cfg(feature = "edit")]
    Node(Item),
}

impl From<&Scalar> for Argument {
    fn from(value: &Scalar) -> Self {
        match value {
            Scalar::Boolean(value) => Self::Boolean(*value),
            Scalar::Number(value) => Self::Number(value.to_bits()),
            Scalar::String(value) => Self::String(value.clone()),
        }
    }
}

/// All that an answer depends on, but for the document. Keys are compared whole, never by a hash.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Key {
    pub subject: Subject,
    /// In normal form.
    pub expression: String,
    /// The values of its variables, in the order of their first use, and then the nodes in them.
    pub arguments: Vec<Argument>,
    pub default_namespace: Option<String>,
    /// `None` for the root, or if the answer does not depend on it.
    pub context: Option<Item>,
}

impl Key {
    /// For `explain`.
    pub(crate) fn describe(&self) -> String {
        let before: &[&str] = match self.subject {
            Subject::QueryNodes | Subject::QueryValue(_) => &[],
            Subject::Value => &["value "],
            Subject::Reduced(function) => &[function.name(), " of "],
            Subject::Set => &["nodes "],
            Subject::Condition => &["where "],
        };
        before.concat() + &self.expression
    }

    pub(super) fn heap_bytes(&self) -> usize {
        let text = |argument: &Argument| match argument {
            Argument::String(text) => text.capacity(),
            _ => 0,
        };
        self.expression.capacity()
            + self.default_namespace.as_ref().map_or(0, String::capacity)
            + self.arguments.capacity() * size_of::<Argument>()
            + self.arguments.iter().map(text).sum::<usize>()
    }
}
