//! Where an image's bytes go.

use alloc::collections::BTreeSet;
use alloc::string::String;
use alloc::vec::Vec;

use super::Document;
use crate::exec::RunContext;
use crate::exec::read::count_vertices;
use crate::graph::{Part, Slot};
use crate::ids::{ColumnId, Id, IdRange, RowId, RowRange, TrackId};
use crate::image::Image;
use crate::image::blocks::BlockList;
use crate::image::page::Ref;
use crate::image::schema::{Kind, Role, Schema};
use crate::image::values::{ValueList, encoding, long_pieces};
use crate::storage::Storage;
use crate::{Bisimulation, Result};

/// Paths are named by at most this many ancestors.
const LONGEST_PATH: usize = 32;

/// What an image holds, and what each part takes.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Stats {
    /// The size of the XML that it was built from.
    pub source_bytes: u64,
    /// The size of the image.
    pub image_bytes: u64,
    /// The number of elements.
    pub elements: u64,
    /// The vertices of the graph, counting those of attributes, their values and text.
    pub vertices: u64,
    /// The grouping, after any coarsening of its forward rounds.
    pub bisimulation: Bisimulation,
    /// The parts of the image, which add up to its size.
    pub sections: Vec<SectionStats>,
    /// The document's elements and attributes.
    pub paths: Vec<PathStats>,
    /// The range indexes, word indexes and views.
    pub indexes: Vec<IndexStats>,
    /// The hierarchies.
    #[cfg(feature = "hierarchies")]
    pub hierarchies: Vec<crate::HierarchyStats>,
}

/// One part of an image.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct SectionStats {
    /// What it is. The wording may change.
    pub name: String,
    /// Its size.
    pub bytes: u64,
}

/// The nodes at one place in the structure.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct PathStats {
    /// A path that selects them. It starts with `//` where they have several root paths.
    pub path: String,
    /// How many there are.
    pub count: u64,
    /// About what their numbers, codes and values take. Shared values count where they come first.
    pub bytes: u64,
    /// How their values are stored. The wording may change.
    pub encoding: String,
}

/// One index.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct IndexStats {
    /// The element's name, `@` and the attribute's, or the view's declaration.
    pub name: String,
    /// `number`, `date`, `date:FORMAT`, `string`, `words` or `view`.
    pub kind: String,
    /// How many entries it has.
    pub entries: u64,
    /// Its size.
    pub bytes: u64,
}

/// The stored size of a block; for one in a shared page, its part of that page.
fn stored_bytes(image: &Image, at: Ref) -> Result<u64> {
    if at.part == 0 {
        return Ok(at.length.into());
    }
    let length = image.read(at, |input| Ok(input.0.len() as u64))?;
    Ok(length * u64::from(at.length) / image.shared_page_length(at)?.max(1))
}

fn list_bytes(image: &Image, list: &BlockList, rows: u32) -> Result<u64> {
    let mut bytes = 0;
    list.for_each(image, rows, &mut |place| {
        stored_bytes(image, place.at).map(|more| bytes += more)
    })?;
    Ok(bytes)
}

struct ValueBlockStats {
    first: u32,
    count: u32,
    bytes: u64,
    encoding: u8,
}

fn value_blocks(image: &Image, list: &ValueList) -> Result<Vec<ValueBlockStats>> {
    let mut blocks = Vec::new();
    list.blocks.for_each(image, list.count, &mut |place| {
        let (encoding, pieces) = image.read(place.at, |mut input| {
            let (encoding, count) = (input.byte()?, input.rows()?);
            crate::image::wire::ensure(
                count == place.rows(),
                "a value block differs from its list",
            )?;
            Ok((
                encoding,
                if encoding == encoding::LONG {
                    long_pieces(input)?.1
                } else {
                    Vec::new()
                },
            ))
        })?;
        blocks.push(ValueBlockStats {
            first: place.first_row,
            count: place.rows() as u32,
            bytes: stored_bytes(image, place.at)?
                + pieces
                    .iter()
                    .map(|piece| u64::from(piece.length))
                    .sum::<u64>(),
            encoding,
        });
        Ok(())
    })?;
    Ok(blocks)
}

fn path_of(schema: &Schema, mut track: TrackId) -> String {
    let mut steps = Vec::new();
    while track != TrackId::ROOT {
        let own = schema.track(track);
        steps.push(match own.kind {
            Kind::Comment => "comment()",
            Kind::Instruction => "processing-instruction()",
            _ => schema.name(own.name).qualified,
        });
        match schema.parents(track) {
            [only] if steps.len() < LONGEST_PATH => track = only.track,
            several => {
                let name = |edge: &crate::image::schema::Edge| schema.track(edge.track).name;
                let shared = several
                    .iter()
                    .all(|edge| edge.track != TrackId::ROOT && name(edge) == name(&several[0]));
                steps.extend(shared.then(|| schema.name(name(&several[0])).qualified));
                steps.push("");
                break;
            }
        }
    }
    steps.iter().rev().flat_map(|step| ["/", step]).collect()
}

/// Shares the heap's bytes among the columns.
struct Census<'i> {
    image: &'i Image,
    blocks: Vec<ValueBlockStats>,
    is_counted: Vec<bool>,
    code_bytes: u64,
}

impl Census<'_> {
    /// The bytes of a column and of the values that it is the first to use.
    fn column(
        &mut self,
        track: TrackId,
        index: ColumnId,
        encodings: &mut BTreeSet<&'static str>,
    ) -> Result<u64> {
        let (image, column) = (self.image, self.image.schema.column(index));
        if column.constant.is_some() {
            encodings.insert("constant");
            return Ok(0);
        }
        let rows = image.schema.track(track).rows;
        let codes = list_bytes(image, &column.blocks, rows)?;
        self.code_bytes += codes;
        let (mut millibytes, mut repeats) = (0, false);
        for first in (0..rows)
            .step_by(1 << 16)
            .filter(|_| column.role != Role::Class)
        {
            let range = RowRange::new(RowId(first), RowId(rows.min(first + (1 << 16))));
            for value in image
                .entries(track, index, range)?
                .1
                .into_iter()
                .map(Id::get)
            {
                let is_counted = self.is_counted.get_mut(value as usize);
                if is_counted.is_none_or(|is_counted| core::mem::replace(is_counted, true)) {
                    repeats = true;
                    continue;
                }
                let block =
                    &self.blocks[self.blocks.partition_point(|block| block.first <= value) - 1];
                millibytes += 1000 * block.bytes / u64::from(block.count);
                encodings.extend(encoding::NAMES.get(usize::from(block.encoding)));
            }
        }
        encodings.extend(repeats.then_some("dictionary"));
        Ok(codes + millibytes / 1000)
    }
}

impl Document {
    /// What the image holds, and where its bytes go. This reads most of it.
    pub fn stats(&self) -> Result<Stats> {
        let (image, schema) = (self.image(), &self.image().schema);
        let blocks = value_blocks(image, &image.heap.values)?;
        let value_bytes: u64 = blocks.iter().map(|block| block.bytes).sum();
        crate::image::page::fits(image.heap.values.count as usize, image.budget.query)?;
        let mut census = Census {
            image,
            blocks,
            is_counted: alloc::vec![false; image.heap.values.count as usize],
            code_bytes: 0,
        };
        let (mut paths, mut extent_bytes) = (Vec::<PathStats>::new(), 0);
        for (track, index) in schema.tracks.iter().zip(schema.track_ids()).skip(1) {
            let (path, mut encodings) = (path_of(schema, index), BTreeSet::new());
            let mut bytes = list_bytes(image, &track.extent, track.rows)?;
            extent_bytes += bytes;
            for column in
                IdRange::new(track.columns.start, schema.named_columns(index).start).iter()
            {
                let is_own_text =
                    Slot::member(index).with(Part::Content).column(schema) == Some(column);
                let mut unused = BTreeSet::new();
                bytes += census.column(
                    index,
                    column,
                    if is_own_text {
                        &mut encodings
                    } else {
                        &mut unused
                    },
                )?;
            }
            let mut add = |path, count: u32, bytes, encodings: BTreeSet<&str>| {
                let encoding = Vec::from_iter(encodings).join(", ");
                paths.push(PathStats {
                    path,
                    count: count.into(),
                    bytes,
                    encoding,
                });
            };
            add(path.clone(), track.rows, bytes, encodings);
            for index_of_column in schema.named_columns(index).iter() {
                let (column, mut encodings) = (schema.column(index_of_column), BTreeSet::new());
                let bytes = census.column(index, index_of_column, &mut encodings)?;
                if column.role.is_attribute() {
                    add(
                        [&path, "/@", schema.name(column.name).qualified].concat(),
                        column.count,
                        bytes,
                        encodings,
                    );
                }
            }
        }
        crate::sort::sort_by(&mut paths, |a, b| a.path.cmp(&b.path));
        paths.dedup_by(|next, kept| {
            let is_same = next.path == kept.path;
            if is_same {
                (kept.count, kept.bytes) = (kept.count + next.count, kept.bytes + next.bytes);
            }
            is_same
        });

        let indexes = index_stats(image);
        let mut vocabulary_bytes = 0;
        for list in &image.heap.vocabularies {
            vocabulary_bytes += list_bytes(image, &list.blocks, list.count)?;
        }
        let mut sections = alloc::vec![
            ("values", value_bytes),
            ("vocabulary", vocabulary_bytes),
            ("codes", census.code_bytes),
            ("extents", extent_bytes),
            (
                "graph",
                u64::from(image.directory.length)
                    + image.classes.map_or(0, |at| u64::from(at.length))
            ),
            (
                "indexes",
                indexes
                    .iter()
                    .fold(0, |sum, index| index.bytes.saturating_add(sum))
            ),
        ];
        #[cfg(feature = "validate")]
        sections.extend(
            crate::validate::Kept::of(image)?.map(|kept| ("DTD and IDs", kept.stored_bytes)),
        );
        #[cfg(feature = "hierarchies")]
        sections.extend(
            (image.hierarchies.iter().map(|it| it.stats.bytes))
                .reduce(u64::saturating_add)
                .map(|bytes| ("hierarchies", bytes)),
        );
        sections.push((
            "block lists and framing",
            sections
                .iter()
                .fold(image.size(), |rest, section| rest.saturating_sub(section.1)),
        ));
        let elements = schema
            .tracks
            .iter()
            .filter(|track| track.kind == Kind::Element);
        Ok(Stats {
            source_bytes: image.summary.source_bytes,
            image_bytes: image.size(),
            elements: elements.map(|track| u64::from(track.rows)).sum(),
            vertices: count_vertices(&mut RunContext::new(image), image.summary.backward)?,
            bisimulation: Bisimulation {
                forward: image.summary.forward,
                backward: image.summary.backward,
            },
            sections: sections
                .into_iter()
                .map(|(name, bytes)| SectionStats {
                    name: name.into(),
                    bytes,
                })
                .collect(),
            paths,
            indexes,
            #[cfg(feature = "hierarchies")]
            hierarchies: (image.hierarchies.iter().map(|it| it.stats.clone())).collect(),
        })
    }
}

fn index_stats(image: &Image) -> Vec<IndexStats> {
    let ranges = image.ranges.iter().map(|tree| {
        (
            &tree.name,
            tree.kind.describe(),
            tree.entries.into(),
            tree.bytes,
        )
    });
    let words = image
        .words
        .iter()
        .map(|index| (&index.name, "words".into(), index.entries, index.bytes));
    let stats = |(name, kind, entries, bytes): (&String, String, u64, u64)| IndexStats {
        name: name.clone(),
        kind,
        entries,
        bytes,
    };
    #[cfg(feature = "views")]
    let words = words.chain((image.views.iter()).map(|view| {
        (
            &view.spelling.text,
            "view".into(),
            view.entries.count.into(),
            view.bytes,
        )
    }));
    ranges.chain(words).map(stats).collect()
}
