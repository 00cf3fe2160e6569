//! Compiled queries, and what one run of them is given.

use std::sync::Arc;

use nsgraph::{Cancel, Document, FieldType, NodeId, Query, RowOptions, Run, Scalar};

use crate::error::Result;
use crate::options::FfiQueryOptions;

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
    pub(crate) options: RowOptions,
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
        })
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
    pub cancel: Arc<FfiCancel>,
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
            let id = id.as_slice().try_into().map_err(|_| {
                nsgraph::Error::new(nsgraph::ErrorKind::Usage, "a node's id has 16 bytes")
            })?;
            run = run.context(document.node(NodeId::from_bytes(id))?);
        }
        Ok(run)
    }
}
