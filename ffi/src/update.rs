//! Compiled updates, and the store's calls that edit.

use nsgraph::Update;
use nsgraph_store::UpdateOptions;

use crate::entry::FfiEntry;
use crate::error::Result;
use crate::options::{FfiQueryOptions, size};
use crate::query::{FfiCancel, FfiVariable};
use crate::reports::{FfiPlannedChange, convert};
use crate::store::FfiStore;

/// A compiled update statement.
#[derive(uniffi::Object)]
pub struct FfiUpdate(Update);

#[uniffi::export]
impl FfiUpdate {
    /// Compiles `statement`.
    #[uniffi::constructor]
    pub fn new(statement: String, options: FfiQueryOptions) -> Result<Self> {
        Ok(Self(Update::compile_with(&statement, &options.into())?))
    }
}

/// What an update did.
#[derive(uniffi::Record)]
pub struct FfiUpdateReport {
    pub entry: FfiEntry,
    pub changes: u64,
}

/// What an update would do.
#[derive(uniffi::Record)]
pub struct FfiUpdatePreview {
    pub changes: u64,
    pub planned: Vec<FfiPlannedChange>,
}

fn update_options(variables: &[FfiVariable], cancel: &FfiCancel) -> UpdateOptions {
    let options = UpdateOptions::new().cancel(cancel.0.clone());
    variables.iter().fold(options, |options, variable| {
        options.var(variable.name.as_str(), variable.scalar())
    })
}

#[uniffi::export]
impl FfiStore {
    /// Applies a statement in one commit.
    pub fn update(
        &self,
        key: String,
        update: &FfiUpdate,
        variables: Vec<FfiVariable>,
        cancel: &FfiCancel,
    ) -> Result<Option<FfiUpdateReport>> {
        let options = update_options(&variables, cancel);
        let report = self.store()?.update(&key, &update.0, &options)?;
        Ok(report.map(|report| FfiUpdateReport {
            entry: report.entry.into(),
            changes: report.changes as u64,
        }))
    }

    /// Checks a statement, and lists the first `limit` of its changes.
    pub fn preview_update(
        &self,
        key: String,
        update: &FfiUpdate,
        variables: Vec<FfiVariable>,
        limit: u64,
        cancel: &FfiCancel,
    ) -> Result<Option<FfiUpdatePreview>> {
        let (store, options) = (self.store()?, update_options(&variables, cancel));
        let preview = store.preview_update(&key, &update.0, &options, size(limit))?;
        Ok(preview.map(|preview| FfiUpdatePreview {
            changes: preview.changes as u64,
            planned: convert(preview.planned),
        }))
    }

    /// Folds an entry's edits into one image.
    pub fn compact(&self, key: String, cancel: &FfiCancel) -> Result<Option<FfiEntry>> {
        let entry = self.store()?.compact(&key, Some(cancel.0.clone()))?;
        Ok(entry.map(Into::into))
    }
}
