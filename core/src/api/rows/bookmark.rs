//! Places in a list, from which a page goes on.

use alloc::string::String;
use alloc::vec::Vec;

use super::{Pager, Row};
use crate::graph::Item;
use crate::list::Listing;
use crate::list::bookmark::{Mark, Place, REMEMBERED, SEARCHED};
use crate::{Error, ErrorKind, Result};

const FORMAT: u8 = 1;

/// The place in a list where a page ended. It has the last row's keys, so the next page is as quick to
/// find as the first, and it still holds after the document has been edited or refreshed.
///
/// ```
/// # use nsgraph::{Bookmark, Document, Query, RowOptions};
/// let list = Document::from_xml(b"<l><i>c</i><i>a</i><i>b</i></l>")?;
/// let (items, page) = (Query::compile("//i")?, RowOptions::new().order_by(".".parse()?).limit(2));
/// let (mut next, mut sizes) = (Some(Bookmark::START), Vec::new());
/// while let Some(bookmark) = next {
///     let rows = list.query(&items).rows(&page.clone().after(bookmark))?;
///     sizes.push(rows.rows.len());
///     next = rows.next;
/// }
/// assert_eq!(sizes, [2, 1]);
/// # Ok::<(), nsgraph::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Bookmark(Option<Mark>);

impl Bookmark {
    /// Before the first row.
    pub const START: Self = Self(None);

    /// A form to save, or to pass between processes.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = postcard::to_allocvec(&(FORMAT, &self.0)).unwrap_or_default();
        bytes.extend(crate::crc::hash(&bytes).to_le_bytes());
        bytes
    }

    /// Reads what [`to_bytes`](Self::to_bytes) gave.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let sealed = bytes
            .split_last_chunk()
            .filter(|(body, sum)| crate::crc::hash(body).to_le_bytes() == **sum);
        match sealed.map(|(body, _)| postcard::from_bytes(body)) {
            Some(Ok((FORMAT, mark))) => Ok(Self(mark)),
            _ => Err(Error::new(
                ErrorKind::Usage,
                "these bytes are not a bookmark",
            )),
        }
    }
}

#[cfg(feature = "defmt")]
impl defmt::Format for Bookmark {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "Bookmark {{ .. }}");
    }
}

/// Each row's node, with a checksum of its fields.
fn with_checksums(items: &[Item], rows: &[Row]) -> Vec<(Item, u32)> {
    let checksum = |row: &Row| {
        let values = row.values.iter().flatten();
        let spelled: String = values
            .map(|value| value.clone().into_string() + "\0")
            .collect();
        crate::crc::hash(spelled.as_bytes())
    };
    items
        .iter()
        .copied()
        .zip(rows.iter().map(checksum))
        .collect()
}

impl Pager<'_, '_> {
    /// Where the bookmark is in this version of the document.
    pub(super) fn place(&mut self, listing: &Listing<'_>) -> Result<Option<Place>> {
        let Some(Bookmark(Some(mark))) = &self.options.after else {
            return Ok(None);
        };
        if mark.place.keys.len() != listing.keys.len() {
            return Err(Error::new(
                ErrorKind::Usage,
                "the bookmark is from a list with other sort keys",
            ));
        }
        let Some(from) = mark.search_from(&self.cx, listing) else {
            return Ok(Some(mark.place.clone()));
        };
        let mut items = Vec::new();
        for wanted in SEARCHED {
            let listing = &Listing {
                after: Some(&from),
                wanted,
                ..*listing
            };
            items = self.find(listing, 0)?;
            items.truncate(mark.tied(&mut self.cx, listing, &items)?);
            if items.len() < wanted || mark.lies_before(&mut self.cx, listing, items[wanted - 1])? {
                break;
            }
        }
        let tied = with_checksums(&items, &self.fill(listing, &items)?);
        let found = mark.found_among(&mut self.cx, &tied)?;
        Ok(Some(found.unwrap_or_else(|| mark.lost(&self.cx, listing))))
    }

    pub(super) fn next(
        &mut self,
        listing: &Listing<'_>,
        page: &[Item],
        rows: &[Row],
    ) -> Result<Option<Bookmark>> {
        let is_full = self.options.limit == Some(page.len() as u64);
        if self.options.after.is_none() || !is_full || page.is_empty() {
            return Ok(None);
        }
        let start = page.len().saturating_sub(REMEMBERED);
        let mut last = with_checksums(&page[start..], &rows[start..]);
        last.reverse();
        Mark::after(&mut self.cx, listing, &last).map(|mark| Some(Bookmark(Some(mark))))
    }
}
