//! Documents that are an image with edits kept beside it.

use alloc::vec::Vec;

use super::PendingUpdate;
use crate::edit::pieces;
use crate::{Result, list};

/// Edits may take one part in this many of their image, and no more than [`MOST_EDITS`]. They are read
/// whole when a document is opened, and written whole by each update.
const EDITS_SHARE: u64 = 16;
const MOST_EDITS: u64 = 256 << 10;

impl PendingUpdate<'_> {
    /// The result as edits to keep beside the unchanged image, for
    /// [`Document::open_edited`](crate::Document::open_edited). They include the document's earlier
    /// edits, and making them costs about what they change.
    ///
    /// It is `None` when a plain image would serve better: call [`write_image`](Self::write_image) then.
    /// That is so once the edits would pass a sixteenth of the image or 256 KiB, or have deleted a
    /// quarter of it, and always if a view has a path that an edit elsewhere could change.
    pub fn to_edits(&self) -> Result<Option<Vec<u8>>> {
        let most = (self.document.image().size() / EDITS_SHARE).min(MOST_EDITS);
        self.to_edits_within(most as usize)
    }

    /// As [`to_edits`](Self::to_edits), with another bound on their size.
    pub fn to_edits_within(&self, most_bytes: usize) -> Result<Option<Vec<u8>>> {
        let (base, version) = self.document.pieces();
        let cx = &mut self.run_context()?;
        if !list::view::all_outlast_edits(cx)? {
            return Ok(None);
        }
        pieces::apply(cx, base, version, &self.pending.changes, most_bytes)
    }
}
