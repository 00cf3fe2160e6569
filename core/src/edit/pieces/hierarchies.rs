//! The hierarchies of an edited document: the base's where the edits cannot have touched them, and
//! otherwise made again in memory.

use alloc::vec::Vec;

use super::{ColumnEdits, Pieces};
use crate::Result;
use crate::exec::RunContext;
use crate::image::Image;
use crate::image::hierarchy::{Hierarchy, HierarchyStats, TableBlock, Tables};
use crate::image::schema::{Role, Schema};
use crate::plan::rules::{Rule, arrange};

/// Whether all that differs from the base is attributes that no rule reads.
fn is_untouched(base: &Image, pieces: &Pieces, schema: &Schema, rules: &[Rule]) -> bool {
    let is_unread = |column: &ColumnEdits| match column.role {
        Role::Class => true,
        // Only a step to any attribute, which also reads one with no name, can tell their order.
        Role::Order => !rules.iter().any(|rule| rule.may_read_attribute("")),
        _ if column.changed.is_empty() => true,
        role => {
            let local = schema.name(column.name).local;
            role.is_attribute() && !rules.iter().any(|rule| rule.may_read_attribute(local))
        }
    };
    pieces.line.is_whole(super::file::line_length(&base.schema))
        && pieces.new_tracks.is_empty()
        && (pieces.tracks.values()).all(|edits| edits.columns.iter().all(is_unread))
}

/// `cx` reads the version that `pieces` make of `base`.
pub(super) fn renewed(
    cx: &mut RunContext<'_>,
    base: &Image,
    pieces: &Pieces,
) -> Result<Vec<Hierarchy>> {
    let mut all = Vec::new();
    for old in &base.hierarchies {
        let rules = Rule::stored(&old.stats)?;
        if is_untouched(base, pieces, cx.schema, &rules) {
            all.push(old.clone());
            continue;
        }
        let made = arrange(cx, &old.stats.name, &rules)?;
        all.push(Hierarchy {
            stats: HierarchyStats {
                bytes: old.stats.bytes,
                ..made.stats
            },
            graph: made.graph,
            tables: Tables::Held(made.tables.map(TableBlock::whole)),
        });
    }
    Ok(all)
}
