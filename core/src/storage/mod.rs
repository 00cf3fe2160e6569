//! The one interface through which queries read a document.
//!
//! An operator sees a graph of tracks, and reads their positions, columns and values in batches. It
//! must not know how those are stored, or whether the document has been edited.

mod extent;
mod indexes;
mod plain;
#[cfg(feature = "hierarchies")]
mod table;

use alloc::string::String;
use alloc::vec::Vec;

use crate::ids::{ColumnId, IdRange, Pos, RowId, RowRange, TrackId, ValueId};
use crate::image::Budget;
use crate::image::alignment::Alignment;
use crate::image::classes::Classes;
use crate::image::extent::ExtentBlock;
#[cfg(feature = "hierarchies")]
use crate::image::hierarchy::{Hierarchy, Table, TableBlock, TableSeek};
use crate::image::range::{Bounds, KeyKind, Place};
use crate::image::schema::Schema;
use crate::image::values::ValueBlock;
use crate::image::values::words::Vocabulary;
use crate::sync::{Lock, Shareable, Shared};
use crate::text::WordQuery;
use crate::{Cancel, ContentHash, Result};
pub(crate) use extent::{Extent, Opening, Placed};
#[cfg(feature = "hierarchies")]
pub(crate) use table::TableCursor;

pub(crate) trait Storage: Shareable {
    /// Equal hashes mean equal tracks and rows, so answers and node ids go by it.
    fn hash(&self) -> ContentHash;
    fn schema(&self) -> &Schema;
    fn budget(&self) -> Budget;
    /// What unfinished queries hold of a shared budget.
    fn held(&self) -> &Lock<usize>;

    /// The block of a track's positions that has this row, or that a search for this position ends in.
    fn spans(&self, track: TrackId, wanted: Seek) -> Result<SpanBlock>;
    /// Which rows go together along an edge that the schema marks as aligned in runs, unless
    /// the runs are too many for the memory.
    fn alignment(&self, parent: TrackId, child: TrackId) -> Result<Option<Shared<Alignment>>>;

    /// The value of each of `rows`, which rise.
    fn gather(
        &self,
        track: TrackId,
        column: ColumnId,
        rows: &[RowId],
    ) -> Result<Vec<Option<ValueId>>>;
    /// The rows within `range` that have a value, and those values.
    fn entries(&self, track: TrackId, column: ColumnId, range: RowRange) -> Result<Entries>;

    /// The block that holds a value.
    fn values(&self, value: ValueId) -> Result<Values<ValueBlock>>;
    /// The same block, as `number()` reads it.
    fn numbers(&self, value: ValueId) -> Result<Values<Vec<f64>>>;
    /// The words that a block of codes names by this number.
    fn vocabulary(&self, number: u32) -> Vocabulary<'_>;

    /// Where values of rows that lie far apart may be remembered, under this version's hash.
    #[cfg(feature = "fast")]
    fn scattered(&self) -> Option<&Lock<crate::image::scattered::Scattered>>;

    /// How many levels deep the forward classes decide structure.
    fn forward_rounds(&self) -> u8;
    fn classes(&self) -> Result<Option<Shared<Classes>>>;

    fn has_indexes(&self) -> bool;
    /// `None` if no index applies, or it would find too much.
    fn probe(&self, probe: &Probe<'_>) -> Result<Option<Hits>>;

    /// Brings the hierarchies up to date with any edits. The next two may be asked only after it.
    #[cfg(feature = "hierarchies")]
    fn renew_hierarchies(&self, cancel: Option<&Cancel>) -> Result<()>;
    #[cfg(feature = "hierarchies")]
    fn hierarchies(&self) -> &[Hierarchy];
    /// A block of a table of the hierarchy with this index.
    #[cfg(feature = "hierarchies")]
    fn table(&self, hierarchy: usize, table: Table, wanted: TableSeek) -> Result<TableBlock>;
    /// About the key that lies so many entries on in a range index. `None` if none applies, or it ends sooner.
    #[cfg(feature = "lists")]
    fn nth_key(&self, wanted: &Nth<'_>) -> Result<Option<crate::text::SortKey>>;

    /// The image that has the views. They name its rows, which are not those of an edited version.
    #[cfg(feature = "views")]
    fn image(&self) -> &crate::image::Image;
    /// Where a row of that image is, unless it is gone.
    #[cfg(feature = "views")]
    fn row_now(&self, _: TrackId, row: RowId) -> Option<RowId> {
        Some(row)
    }
    /// The members that are new since that image, or whose children differ, or one of whose attributes
    /// does, if it `matters`. A track may come more than once; each list of rows rises.
    #[cfg(feature = "views")]
    fn edited_members(
        &self,
        _matters: &dyn Fn(crate::ids::NameId) -> bool,
    ) -> Vec<(TrackId, Vec<RowId>)> {
        Vec::new()
    }
}

pub(crate) type Entries = (Vec<RowId>, Vec<ValueId>);

#[derive(Clone, Copy)]
pub(crate) enum Seek {
    Row(RowId),
    Position(Pos),
}

/// The positions of some consecutive rows. The blocks of a track share out all its rows, and all
/// positions, without gaps.
#[derive(Clone)]
pub(crate) struct SpanBlock {
    pub rows: RowRange,
    /// Its members lie within these, and no other member of the track does.
    pub positions: IdRange<Pos>,
    pub spans: Shared<ExtentBlock>,
}

/// A block with an entry for each of `ids`.
pub(crate) struct Values<B> {
    pub ids: IdRange<ValueId>,
    pub block: Shared<B>,
}

/// A question to the indexes, about the values in one place.
pub(crate) struct Probe<'p> {
    pub place: Place,
    pub wanted: Wanted<'p>,
    /// The memory that the answer may take.
    pub room: usize,
    #[cfg_attr(not(feature = "words"), expect(dead_code))]
    pub cancel: Option<&'p Cancel>,
}

/// A question to the range indexes, about the order of the values in some places.
#[cfg(feature = "lists")]
#[derive(Clone, Copy)]
pub(crate) struct Nth<'n> {
    pub places: &'n [Place],
    /// Any of these will do.
    pub kinds: &'n [KeyKind],
    pub from: Option<&'n crate::text::SortKey>,
    pub descending: bool,
    /// Whether an index of numbers will do only if every value is one.
    pub needs_all: bool,
    pub entries: u64,
}

pub(crate) enum Wanted<'p> {
    Range {
        kind: &'p KeyKind,
        bounds: Bounds,
        /// Rows whose root paths lack this signature may be left out.
        mask: u64,
        /// With more entries in the range, a scan is quicker.
        most_entries: u64,
    },
    Words(#[cfg_attr(not(feature = "words"), expect(dead_code))] &'p WordQuery),
}

/// What an index found. A row that is in neither list does not pass.
#[derive(Default)]
pub(crate) struct Hits {
    /// The rows that pass, in any order.
    pub sure: Vec<RowId>,
    /// Rising rows that only a test can decide.
    pub unsure: Vec<RowId>,
    /// For `explain`: which index it was, the entries that it met, and those past the signatures.
    pub index: String,
    pub candidates: u64,
    pub after_signatures: u64,
}
