//! Compiled queries, and what one run of them is given.

use std::sync::Arc;

use nsgraph::{Bookmark, Cancel, Document, FieldType, NodeId, Query, RowOptions, Run, Scalar};

use crate::error::Result;
use crate::options::{FfiQueryOptions, set};

/// A flag that stops the calls it was given to.
#[derive(uniffi::Object)]
pub struct FfiCancel(pub(crate) Cancel);

#[uniffi::export]
impl FfiCancel {
    /// A flag that is not set.
    #[uniffi::constructor]
    pub fn new() -> Result<Self> {
        Ok(Self(Cancel::new()))
    }

    /// Sets the flag, from any thread.
    pub fn cancel(&self) -> Result<()> {
        self.0.cancel();
        Ok(())
    }
}

/// A compiled XPath expression.
#[derive(uniffi::Object)]
pub struct FfiQuery(pub(crate) Query);

#[uniffi::export]
impl FfiQuery {
    /// Compiles `xpath`.
    #[uniffi::constructor]
    pub fn new(xpath: String, options: FfiQueryOptions) -> Result<Self> {
        Ok(Self(Query::compile_with(&xpath, &options.into())?))
    }
}

/// What a field's value is converted to.
#[derive(Clone, Copy, uniffi::Enum)]
pub enum FfiFieldType {
    Auto,
    Text,
    Number,
    Boolean,
}

/// A column of a row query.
#[derive(uniffi::Record)]
pub struct FfiField {
    pub name: String,
    pub query: Arc<FfiQuery>,
    pub field_type: FfiFieldType,
}

/// A query with its fields and its order, which cross once and serve every page.
#[derive(uniffi::Object)]
pub struct FfiRowQuery {
    pub(crate) query: Query,
    options: RowOptions,
    /// Whether `options` turns every key round.
    descending: bool,
}

#[uniffi::export]
impl FfiRowQuery {
    /// One row for each node of `query`.
    #[uniffi::constructor]
    pub fn new(
        query: Arc<FfiQuery>,
        fields: Vec<FfiField>,
        order_by: Option<Arc<FfiQuery>>,
        descending: bool,
    ) -> Result<Self> {
        let mut options = RowOptions::new().descending(descending);
        for field in fields {
            let field_type = match field.field_type {
                FfiFieldType::Auto => FieldType::Auto,
                FfiFieldType::Text => FieldType::String,
                FfiFieldType::Number => FieldType::Number,
                FfiFieldType::Boolean => FieldType::Boolean,
            };
            options = options.typed_field(&field.name, field.query.0.clone(), field_type);
        }
        if let Some(key) = order_by {
            options = options.order_by(key.0.clone());
        }
        Ok(Self {
            query: query.0.clone(),
            options,
            descending,
        })
    }

    /// The same, with one more sort key, which has its own direction.
    pub fn then_by(&self, key: &FfiQuery, descending: bool) -> Result<Arc<Self>> {
        let add = match descending == self.descending {
            true => RowOptions::then_by,
            false => RowOptions::then_by_descending,
        };
        Ok(self.with(add, key))
    }

    /// The same, with one row for each value of `key`.
    pub fn group_by(&self, key: &FfiQuery) -> Result<Arc<Self>> {
        Ok(self.with(RowOptions::group_by, key))
    }
}

impl FfiRowQuery {
    fn with(&self, setter: fn(RowOptions, Query) -> RowOptions, key: &FfiQuery) -> Arc<Self> {
        Arc::new(Self {
            query: self.query.clone(),
            options: setter(self.options.clone(), key.0.clone()),
            descending: self.descending,
        })
    }

    /// The options for the page that `run` asks for.
    pub(crate) fn page(&self, run: &FfiRun) -> nsgraph::Result<RowOptions> {
        let after = run.after.as_deref().map(|bytes| match bytes {
            [] => Ok(Bookmark::START),
            bytes => Bookmark::from_bytes(bytes),
        });
        let options = set(self.options.clone(), RowOptions::after, after.transpose()?);
        Ok(set(
            options.offset(run.offset),
            RowOptions::limit,
            run.limit,
        ))
    }
}

/// A variable's value.
#[derive(uniffi::Enum)]
pub enum FfiScalar {
    Boolean { value: bool },
    Number { value: f64 },
    Text { value: String },
}

/// A variable, named without its `$`.
#[derive(uniffi::Record)]
pub struct FfiVariable {
    pub name: String,
    pub value: FfiScalar,
}

impl FfiVariable {
    pub(crate) fn scalar(&self) -> Scalar {
        match &self.value {
            FfiScalar::Boolean { value } => Scalar::Boolean(*value),
            FfiScalar::Number { value } => Scalar::Number(*value),
            FfiScalar::Text { value } => Scalar::String(value.clone()),
        }
    }
}

/// All that one run is given, as one record, so that it crosses in one buffer.
#[derive(uniffi::Record)]
pub struct FfiRun {
    pub variables: Vec<FfiVariable>,
    /// A node's id, as in a packed page.
    pub context: Option<Vec<u8>>,
    /// Results to skip, in the calls that give a page.
    pub offset: u64,
    /// The most results, in the calls that give a page.
    pub limit: Option<u64>,
    /// The bookmark that a page of rows starts after. An empty one is the start.
    pub after: Option<Vec<u8>>,
    /// The nodes that a page of rows has in place of its query's.
    pub nodes: Option<Vec<Vec<u8>>>,
    pub cancel: Arc<FfiCancel>,
}

pub(crate) fn node_id(bytes: &[u8]) -> nsgraph::Result<NodeId> {
    let refusal = |_| nsgraph::Error::new(nsgraph::ErrorKind::Usage, "a node's id has 16 bytes");
    bytes.try_into().map(NodeId::from_bytes).map_err(refusal)
}

impl FfiRun {
    pub(crate) fn start<'d>(
        &self,
        document: &'d Document,
        query: &'d Query,
    ) -> nsgraph::Result<Run<'d>> {
        let mut run = document.query(query).cancel(self.cancel.0.clone());
        for variable in &self.variables {
            run = run.var(&variable.name, variable.scalar());
        }
        if let Some(id) = &self.context {
            run = run.context(document.node(node_id(id)?)?);
        }
        Ok(run)
    }
}
