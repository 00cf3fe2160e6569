//! Which rows have a node in a slot. Every row has a member, but not every member has each attribute,
//! text or namespace.

use alloc::vec::Vec;

use super::StringReader;
use crate::Result;
use crate::exec::RunContext;
use crate::exec::batch::rows::retain;
use crate::graph::{Item, Part, RowSet, Slot};
use crate::ids::RowId;

/// Reading a whole column pays if it has this many times fewer values than there are rows to ask.
const SPARSE: usize = 8;

pub(crate) fn is_present(cx: &mut RunContext<'_>, item: Item) -> Result<bool> {
    let mut rows = alloc::vec![item.row];
    retain_present(cx, item.slot, &mut rows).map(|()| !rows.is_empty())
}

pub(crate) fn retain_present(
    cx: &mut RunContext<'_>,
    slot: Slot,
    rows: &mut Vec<RowId>,
) -> Result<()> {
    if slot.is_dense(cx.schema) || rows.is_empty() {
        return Ok(());
    }
    if let Part::Namespace(_) = slot.part {
        let uris = cx.scoped(|cx| StringReader::default().strings(cx, slot, rows))?;
        retain(rows, uris.iter().map(|uri| !uri.is_empty()));
    } else {
        let values = cx.gather(slot, rows)?;
        retain(rows, values.iter().map(Option::is_some));
    }
    Ok(())
}

/// Leaves out rows with no node in `slot`, where the column is sparse enough to read whole.
pub(crate) fn thinned(cx: &RunContext<'_>, slot: Slot, rows: RowSet) -> Result<RowSet> {
    let count = slot.count(cx.schema) as usize;
    match slot.column(cx.schema) {
        Some(column) if count <= cx.batch && rows.len() > SPARSE * count => {
            let (present, _) = cx
                .storage
                .entries(slot.track, column, slot.rows(cx.schema))?;
            Ok(rows.intersect(&present.into()))
        }
        _ => Ok(rows),
    }
}
