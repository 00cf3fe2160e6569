//! Compiled queries.

use alloc::string::{String, ToString};
use alloc::vec::Vec;
use core::fmt;
use core::str::FromStr;

use crate::plan::{Bindings, variables_in};
use crate::sync::Shared;
use crate::xpath::{self, ast::Expr};
use crate::{Error, Limits, Result, Scalar};

/// How to compile a query.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[must_use]
pub struct QueryOptions {
    pub(super) strict: bool,
    pub(super) namespaces: Vec<(String, String)>,
    pub(super) limits: Limits,
}

impl QueryOptions {
    /// The default options.
    pub fn new() -> Self {
        Self::default()
    }

    /// Matches names as XPath 1.0 says: a prefix must be bound, and no prefix means no namespace.
    /// By default, names that are not bound match as the document writes them.
    pub fn strict(mut self, strict: bool) -> Self {
        self.strict = strict;
        self
    }

    /// Makes `prefix` match by `uri`. The empty prefix applies to element names that have none.
    pub fn namespace(mut self, prefix: &str, uri: &str) -> Self {
        self.namespaces.retain(|(known, _)| known != prefix);
        self.namespaces.push((prefix.into(), uri.into()));
        self
    }

    /// Bounds on the query's length and nesting.
    pub fn limits(mut self, limits: Limits) -> Self {
        self.limits = limits;
        self
    }
}

pub(super) struct Compiled {
    text: String,
    pub expr: Expr,
    pub normal_form: String,
    pub variables: Vec<String>,
    pub uses_context: bool,
    #[cfg(feature = "hierarchies")]
    pub hierarchies: Vec<String>,
    default_namespace: Option<String>,
}

/// An XPath 1.0 expression, parsed and checked. It is tied to no document, and is cheap to clone.
#[derive(Clone)]
pub struct Query(pub(super) Shared<Compiled>);

impl Query {
    /// Compiles `xpath` with the default options. An error gives its place in the text.
    pub fn compile(xpath: &str) -> Result<Self> {
        Self::compile_with(xpath, &QueryOptions::new())
    }

    /// Compiles `xpath`.
    pub fn compile_with(xpath: &str, options: &QueryOptions) -> Result<Self> {
        let expr = xpath::parse(xpath, options.strict, &options.namespaces, &options.limits)?;
        let default = options
            .namespaces
            .iter()
            .find(|(prefix, _)| prefix.is_empty());
        Ok(Self::of(xpath, expr, default.map(|(_, uri)| uri.clone())))
    }

    /// A query for `expr`, in which names mean what they do in this one.
    pub(super) fn derived(&self, expr: Expr) -> Self {
        Self::of(self.as_str(), expr, self.0.default_namespace.clone())
    }

    fn of(xpath: &str, expr: Expr, default_namespace: Option<String>) -> Self {
        Self(Shared::new(Compiled {
            text: xpath.into(),
            normal_form: (cfg!(feature = "answers").then(|| expr.to_string())).unwrap_or_default(),
            variables: variables_in(&expr),

            #[cfg(feature = "hierarchies")]
            hierarchies: crate::plan::hierarchies_in(&expr),
            uses_context: expr.uses_context() || expr.names_row(),
            default_namespace,
            expr,
        }))
    }

    /// The text that it was compiled from.
    pub fn as_str(&self) -> &str {
        &self.0.text
    }

    pub(super) fn default_bindings(&self) -> Bindings<'_> {
        Bindings {
            default_namespace: self.0.default_namespace.as_deref(),
            ..Bindings::default()
        }
    }

    /// Fails if one of its variables is not set, whether or not a run would come to it.
    pub(super) fn bindings<'q>(
        &'q self,
        variables: &'q [(String, Scalar)],
    ) -> Result<Bindings<'q>> {
        let bindings = Bindings {
            variables,
            ..self.default_bindings()
        };
        self.0
            .variables
            .iter()
            .try_for_each(|name| bindings.variable(name).map(drop))?;
        Ok(bindings)
    }
}

#[cfg(all(feature = "build", feature = "views"))]
impl crate::View {
    /// Reads a declaration in which names mean what `options` say.
    pub fn parse_with(declaration: &str, options: &QueryOptions) -> Result<Self> {
        Self::of(crate::image::view::Spelling {
            text: declaration.into(),
            strict: options.strict,
            namespaces: options.namespaces.clone(),
        })
    }
}

impl FromStr for Query {
    type Err = Error;

    fn from_str(xpath: &str) -> Result<Self> {
        Self::compile(xpath)
    }
}

impl fmt::Debug for Query {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Query").field(&self.as_str()).finish()
    }
}

impl fmt::Display for Query {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}
