//! Checks that a hierarchy's tables agree with each other and with the document.

use super::Tree;
use super::layout::{self, Layout, Lead};
use crate::Result;
use crate::exec::RunContext;
use crate::image::hierarchy::Table;
use crate::image::wire::ensure;

/// Works each hierarchy out again from its moves, and so needs memory for each of those.
pub(crate) fn verify(cx: &mut RunContext<'_>) -> Result<()> {
    const DIFFERENT: &str = "a hierarchy's tables disagree";
    for index in 0..cx.storage.hierarchies().len() {
        cx.scoped(|cx| {
            let tree = Tree::new(cx.storage, index);
            let moves = tree.moves(cx)?;
            let (graph, links) = layout::links(cx.schema, &moves);
            ensure(graph == *tree.links, DIFFERENT)?;
            let line = Layout::new(cx, &moves, Lead::Taken)??.tables();
            for (table, entries) in Table::ALL.into_iter().zip(links.iter().chain(&line)) {
                let mut stored = tree.table(table);
                for (entry, index) in entries.iter().map(Some).chain([None]).zip(0..) {
                    ensure(stored.get(index)?.as_ref() == entry, DIFFERENT)?;
                }
            }
            Ok(())
        })?;
    }
    Ok(())
}
