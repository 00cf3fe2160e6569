//! A document's hierarchies.

use alloc::vec::Vec;

use super::Document;
use crate::exec::hierarchy::{self, Tree};
use crate::{HierarchyStats, Result, Sink};

impl Document {
    /// The hierarchies that it was built with, as they are after any edits.
    pub fn hierarchies(&self) -> Result<Vec<HierarchyStats>> {
        let storage = self.storage();
        storage.renew_hierarchies(None)?;
        Ok((storage.hierarchies().iter().map(|it| it.stats.clone())).collect())
    }

    /// As [`export`](Self::export), with the elements where the hierarchy `name` has them. Each keeps its
    /// namespaces. An unknown name gives [`Query`](crate::ErrorKind::Query).
    ///
    /// It takes about 200 bytes of the query memory for each element that is moved.
    pub fn export_arranged(&self, name: &str, sink: &mut impl Sink) -> Result<()> {
        let cx = &mut self.run_context();
        let tree = Tree::named(cx, name)?;
        hierarchy::export(cx, tree, sink)
    }
}
