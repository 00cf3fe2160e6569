//! Which rows go together along an edge whose parents nearly all have just one such child.

use alloc::vec::Vec;

use super::page::Ref;
use super::schema::Schema;
use super::wire::{Input, ensure, reserved};
use super::{Image, ints};
use crate::ids::{RowId, RowRange, TrackId};
use crate::sync::Shared;
use crate::{Error, Result};

pub(crate) const MAX_RUNS: usize = 1 << 15;
/// An alignment is used only if it takes no more than one part in this many of the block cache.
const CACHE_SHARE: usize = 8;

/// The parents on `length` rows from `parent` each have as a child the row as far on from `child`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Run {
    pub parent: RowId,
    pub child: RowId,
    pub length: u32,
}

impl Run {
    #[inline]
    pub(crate) fn parents(self) -> RowRange {
        RowRange::new(self.parent, self.parent + self.length)
    }

    #[inline]
    pub(crate) fn children(self) -> RowRange {
        RowRange::new(self.child, self.child + self.length)
    }

    /// From a parent's row to its child's.
    #[inline]
    pub(crate) fn shift(self) -> i32 {
        self.child.0 as i32 - self.parent.0 as i32
    }
}

/// Every pair of a parent and a child along one edge, as runs that are not empty. The children rise
/// from run to run. So do the parents, except that a run may begin with the last one's last.
#[derive(Default)]
pub(crate) struct Alignment(Vec<Run>);

impl Alignment {
    pub(crate) fn runs(&self) -> &[Run] {
        &self.0
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        size_of_val(&self.0[..])
    }

    fn read(mut input: Input<'_>, count: usize, parents: u32, children: u32) -> Result<Self> {
        let mut field = || ints::read::<u32>(&mut input, count, 0);
        let (parent_gaps, child_gaps, lengths) = (field()?, field()?, field()?);
        let (mut runs, mut last_parent, mut next_child) = (reserved(count)?, 0u64, 0u64);
        for ((parent_gap, child_gap), length) in
            parent_gaps.into_iter().zip(child_gaps).zip(lengths)
        {
            let parent = last_parent + u64::from(parent_gap);
            let child = next_child + u64::from(child_gap);
            (last_parent, next_child) = (parent + u64::from(length), child + u64::from(length) + 1);
            let inside = last_parent < parents.into() && next_child <= children.into();
            ensure(inside, "an alignment has a row that its track lacks")?;
            runs.push(Run {
                parent: RowId(parent as u32),
                child: RowId(child as u32),
                length: length + 1,
            });
        }
        Ok(Self(runs))
    }
}

pub(crate) struct Listed {
    /// The parents' track and the children's.
    pub edge: (TrackId, TrackId),
    runs: u32,
    pub at: Ref,
}

/// Reads the section that lists them, and marks their edges.
pub(super) fn read_list(input: &mut Input<'_>, schema: &mut Schema) -> Result<Vec<Listed>> {
    let count = input.count_up_to(schema.edge_count())?;
    let (mut listed, mut at) = (reserved::<Listed>(count)?, Ref::default());
    for _ in 0..count {
        let mut track = || input.index(schema.tracks.len()).map(TrackId);
        let edge = (track()?, track()?);
        let is_in_order = listed.last().is_none_or(|last| last.edge < edge);
        ensure(
            is_in_order && schema.align_in_runs(edge.0, edge.1),
            "an alignment has no edge",
        )?;
        let runs = input.index(MAX_RUNS)? + 1;
        listed.push(Listed {
            edge,
            runs,
            at: at.read_next(input)?,
        });
    }
    Ok(listed)
}

pub(crate) fn load(
    image: &Image,
    parent: TrackId,
    child: TrackId,
) -> Result<Option<Shared<Alignment>>> {
    let index = (image.alignments).binary_search_by_key(&(parent, child), |listed| listed.edge);
    let listed = &image.alignments[index.map_err(|_| Error::damaged("an alignment is missing"))?];
    let (at, runs) = (listed.at, listed.runs as usize);
    if runs * size_of::<Run>() > image.budget.cache / CACHE_SHARE {
        return Ok(None);
    }
    let [parents, children] = [parent, child].map(|track| image.schema.track(track).rows);
    let alignment = image.load_with(at, 0, || {
        let alignment = image.read(at, |input| Alignment::read(input, runs, parents, children))?;
        let bytes = alignment.heap_bytes();
        Ok((alignment, bytes))
    })?;
    // A forged image can name one block for two edges, of which it was checked against one.
    let fits = |run: &Run| run.parents().end.0 <= parents && run.children().end.0 <= children;
    ensure(
        alignment.0.last().is_none_or(fits),
        "an alignment has a row that its track lacks",
    )?;
    Ok(Some(alignment))
}

#[cfg(feature = "build")]
pub(crate) use write::{Aligned, write_all};

#[cfg(feature = "build")]
mod write {
    use alloc::vec::Vec;

    use super::{Alignment, Run};
    use crate::Result;
    use crate::ids::TrackId;
    use crate::image::ints::Chunk;
    use crate::image::page::{Pages, Ref};
    use crate::image::wire::Put;

    impl Alignment {
        /// Adds pairs that come after all the others.
        #[inline]
        pub(crate) fn push(&mut self, run: Run) {
            match self.0.last_mut() {
                _ if run.length == 0 => {}
                Some(last)
                    if (last.parents().end, last.children().end) == (run.parent, run.child) =>
                {
                    last.length += run.length;
                }
                _ => self.0.push(run),
            }
        }

        fn chunk(&self) -> Chunk {
            let (mut fields, mut last_parent, mut next_child) = ([const { Vec::new() }; 3], 0, 0);
            for run in &self.0 {
                let numbers = [
                    run.parent.0 - last_parent,
                    run.child.0 - next_child,
                    run.length - 1,
                ];
                (fields.iter_mut().zip(numbers)).for_each(|(field, number)| field.push(number));
                (last_parent, next_child) = (run.parents().end.0 - 1, run.children().end.0);
            }
            let mut chunk = Chunk::default();

            fields.iter().for_each(|field| chunk.ints(field));
            chunk
        }
    }

    /// An edge, by its parents' track and its children's, with its runs.
    pub(crate) type Aligned = ((TrackId, TrackId), Alignment);

    /// Writes the alignments of some edges, which are sorted, and gives the section that lists them.
    pub(crate) fn write_all(edges: &[Aligned], pages: &mut Pages<'_>) -> Result<Vec<u8>> {
        let placed = edges
            .iter()
            .map(|(_, alignment)| pages.chunk(&alignment.chunk()));
        let placed = placed.collect::<Result<Vec<_>>>()?;
        let (mut out, mut at) = (Vec::new(), Ref::default());
        out.count(edges.len());
        for (((parent, child), alignment), block) in edges.iter().zip(placed) {
            out.varint(parent.0);
            out.varint(child.0);
            out.count(alignment.0.len() - 1);
            at.write_next(pages.locate(block)?, &mut out);
        }
        Ok(out)
    }
}
