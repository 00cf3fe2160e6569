//! Completes an image: the last row group, the indexes, the block lists and the directory.

use alloc::string::String;
use alloc::vec::Vec;

use super::encoder::Encoder;
use super::ranges::index_name;
use crate::ids::{IdRange, NameId, TrackId, ValueId};
use crate::image::blocks::ListWriter;
use crate::image::frame::{self, Section, Summary, kind};
use crate::image::page::{Ref, Squeeze};
use crate::image::range::Place;
use crate::image::schema::{Column, Kind, Role, SchemaWriter, Track};
use crate::image::values::{Heap, ValueList};
use crate::image::{NONE, alignment};
use crate::{ContentHash, Result, Sink};

fn sections<'b>(required: &'b [(u32, Vec<u8>)], others: &'b [(u32, Vec<u8>)]) -> Vec<Section<'b>> {
    let all = required.iter().map(|section| (section, true));
    let all = all.chain(others.iter().map(|section| (section, false)));
    all.map(|((kind, body), required)| Section {
        kind: *kind,
        required,
        body,
    })
    .collect()
}

impl Encoder<dyn Sink + '_> {
    /// Gives the image's hash and any warnings.
    pub(super) fn finish(&mut self, source_bytes: u64) -> Result<(ContentHash, Vec<String>)> {
        // A join of fewer rows reads one block of each track, which is no more than its runs would be.
        let (parents, alignments) = self.tracks.take_edges(self.pages.block_rows() / 4);
        let forward = self.forward.rounds();
        let classes = self.forward.finish(self.tracks.all.len()).encode();
        self.stage_indexed_repeats()?;
        self.close(0)?;
        self.write_row_group(true)?;
        let constants = self.write_repeats()?;

        let mut warnings = Vec::new();
        let mut bodies = self.write_indexes(&mut warnings)?;
        if forward > 0 {
            let mut body = Vec::new();
            Ref::default().write_next(self.pages.page(&classes, Squeeze::WhereWorth)?, &mut body);
            bodies.push((kind::CLASSES, body));
        }
        if !alignments.is_empty() {
            bodies.push((
                kind::ALIGNMENTS,
                alignment::write_all(&alignments, &mut self.pages)?,
            ));
            self.pages.close_shared()?;
        }
        bodies.extend(self.dtd.take().map(|body| (kind::DTD, body)));
        self.write_block_lists()?;
        let summary = Summary {
            source_bytes,
            forward,
            backward: self.options.bisimulation.backward,
            block_size: self.pages.block_size as u32,
        };
        let required = [
            (kind::SUMMARY, frame::serialize(&summary)?),
            (
                kind::SCHEMA,
                self.schema(&parents, &constants, forward > 0)?,
            ),
            (kind::VALUES, self.value_lists()?.encode()),
        ];
        #[cfg(feature = "clauses")]
        bodies.extend(super::second_pass::write(
            &mut self.pages,
            &sections(&required, &bodies),
            &self.options,
            &mut warnings,
            &mut self.findings,
        )?);
        let hash = frame::write_end(&mut self.pages, &sections(&required, &bodies))?;
        Ok((hash, warnings))
    }

    /// Only what is staged reaches an index.
    fn stage_indexed_repeats(&mut self) -> Result<()> {
        for column in 0..self.columns.len() {
            let state = &self.columns[column];
            if state.repeat.count > 0
                && !self.options.range_indexes.is_empty()
                && index_name(state, &self.tracks, &self.names)
                    .is_some_and(|name| self.ranges.is_asked_for(&name))
            {
                self.stage(column as u32)?;
            }
        }
        Ok(())
    }

    /// Writes the columns that never had a second value. Gives each column's constant, or [`NONE`].
    fn write_repeats(&mut self) -> Result<Vec<u32>> {
        let mut numbers = alloc::vec![NONE; self.repeated.len()];
        let mut constants = alloc::vec![NONE; self.columns.len()];
        for (column, constant) in constants.iter_mut().enumerate() {
            let state = &self.columns[column];
            let (repeat, rows) = (state.repeat, self.tracks.all[state.track as usize].rows);
            if repeat.count == 0 {
                continue;
            }
            let number = &mut numbers[repeat.value as usize];
            if *number == NONE {
                let value = self.repeated.get(repeat.value).as_bytes();
                *number = self
                    .heap
                    .push(value, self.pages.block_size, &mut self.pages)?;
            }
            if repeat.count == rows {
                *constant = *number;
            } else {
                self.write_repeat(column as u32, repeat, *number)?;
            }
        }
        self.heap.close(&mut self.pages)?;
        self.pages.close_shared()?;
        Ok(constants)
    }

    fn write_indexes(&mut self, warnings: &mut Vec<String>) -> Result<Vec<(u32, Vec<u8>)>> {
        let place = |column: u32, indexed: u32| {
            let state = &self.columns[column as usize];
            let covered =
                state.count == indexed && index_name(state, &self.tracks, &self.names).is_some();
            covered.then_some(Place {
                track: TrackId(state.track),
                attribute: (state.role != Role::Content).then_some(state.ordinal),
            })
        };
        let ranges = self
            .ranges
            .finish(place, &self.options, &mut self.pages, warnings)?;
        let bodies = ranges.into_iter().map(|body| (kind::RANGE_INDEX, body));
        #[cfg(all(feature = "std", feature = "words"))]
        let bodies = {
            let words = self.words.finish(&mut self.pages, warnings)?;
            bodies.chain(words.into_iter().map(|body| (kind::WORD_INDEX, body)))
        };
        Ok(bodies.collect())
    }

    fn write_block_lists(&mut self) -> Result<()> {
        // Readers bound the nodes of an image by its size, which holds as long as these stay plain.
        self.pages.shared_squeeze = Squeeze::Never;
        loop {
            let extents = self.tracks.all.iter_mut().map(|track| &mut track.extent);
            let columns = self
                .columns
                .iter_mut()
                .filter_map(|column| column.list.as_deref_mut());
            let vocabularies = self.vocabularies.lists.iter_mut().map(|(_, list)| list);
            let mut raised = false;
            for list in vocabularies
                .chain([&mut self.heap.list])
                .chain(extents)
                .chain(columns)
            {
                raised |= list.raise(&mut self.pages)?;
            }
            self.pages.close_shared()?;
            if !raised {
                return Ok(());
            }
        }
    }

    fn value_lists(&mut self) -> Result<Heap> {
        let mut finish = |count, list: &mut ListWriter| -> Result<ValueList> {
            let blocks = list.finish(&mut self.pages)?;
            Ok(ValueList { count, blocks })
        };
        let values = finish(self.heap.next(), &mut self.heap.list)?;
        let lists = self.vocabularies.lists.iter_mut();
        Ok(Heap {
            values,
            vocabularies: lists
                .map(|(count, list)| finish(*count, list))
                .collect::<Result<_>>()?,
        })
    }

    fn schema(
        &mut self,
        mut parents: &[(u32, crate::image::schema::Edge)],
        constants: &[u32],
        has_classes: bool,
    ) -> Result<Vec<u8>> {
        let mut schema = SchemaWriter::default();
        let (mut edges, mut columns) = (Vec::new(), Vec::new());
        for (state, index) in self.tracks.all.iter_mut().zip(0..) {
            edges.clear();
            edges.extend(
                parents
                    .iter()
                    .take_while(|edge| edge.0 == index)
                    .map(|edge| edge.1),
            );
            parents = &parents[edges.len()..];
            columns.clear();
            let class = if has_classes { state.class } else { NONE };
            let unnamed = [state.lead, state.content, state.order, class];
            for &column in unnamed
                .iter()
                .chain(state.named())
                .filter(|&&column| column != NONE)
            {
                let state = &mut self.columns[column as usize];
                columns.push(Column {
                    role: state.role,
                    name: NameId::stored(state.name),
                    count: state.count,
                    constant: ValueId::stored(constants[column as usize]),
                    blocks: state
                        .list
                        .take()
                        .unwrap_or_default()
                        .finish(&mut self.pages)?,
                });
            }
            let track = Track {
                kind: state.kind,
                tight: state.tight || edges.len() == 1,
                name: NameId::stored(state.name).filter(|_| state.kind != Kind::Comment),
                rows: state.rows,
                level: (state.level != NONE).then_some(state.level),
                extent: state.extent.finish(&mut self.pages)?,
                columns: IdRange::default(),
                parents: 0..0,
                children: 0..0,
            };
            schema.track(&track, &edges, &columns);
        }
        let names = self.names.spellings.iter().zip(&self.names.states);
        let names = names.map(|(spelling, state)| (spelling, state.uri));
        Ok(schema.finish(self.names.uris.texts.iter(), names))
    }
}
