//! Takes the parser's events, and stages them as tracks and columns.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::fmt::Write;

use hashbrown::HashMap;

use super::BuildOptions;
use super::columns::{ColumnState, IN_HEAP, MAX_REPEATED, Repeat, STAGED_BYTES, Staged};
use super::dictionary::Dictionary;
use super::forward::Forward;
use super::heap::{HeapWriter, LongValue};
use super::names::Names;
use super::ranges::RangeIndexes;
use super::tracks::{Arrival, TrackState, Tracks};
use super::vocabulary::Vocabularies;
use crate::ids::TrackId;
use crate::image::classes::Child;
use crate::image::extent::Member;
use crate::image::page::PageWriter;
use crate::image::schema::{Kind, Role};
use crate::image::{MAX_NODES, NONE, frame};
use crate::xml::{Attribute, Handler, Name, NameId};
use crate::{Error, ErrorKind, Result, Sink};

/// A staged member and its class code.
pub(super) const MEMBER_BYTES: usize = 16;

#[derive(Clone, Copy)]
pub(super) struct Open {
    track: u32,
    row: u32,
    pre: u32,
    signature: u64,
}

pub(super) struct Encoder<S: ?Sized> {
    pub options: BuildOptions,
    pub names: Names,
    pub tracks: Tracks,
    pub forward: Forward,
    pub columns: Vec<ColumnState>,
    named_columns: HashMap<(u32, NameId), u32>,
    pub repeated: Dictionary,
    pub heap: HeapWriter,
    pub vocabularies: Vocabularies,
    pub ranges: RangeIndexes,
    #[cfg(all(feature = "std", feature = "words"))]
    pub words: super::word_indexes::WordIndexes,
    /// The section of a DTD to keep, once the document has been found valid.
    pub dtd: Option<Vec<u8>>,
    #[cfg(feature = "clauses")]
    pub findings: super::second_pass::Findings,
    current: Open,
    ancestors: Vec<Open>,
    /// The text since the last tag, or its end if it is long.
    text: String,
    long_text: LongValue,
    /// The ordinals of the current element's attributes.
    attributes: Vec<u32>,
    nodes: u32,
    pub elements: u64,
    pub staged_bytes: usize,
    pub pages: PageWriter<S>,
}

impl<S: Sink> Encoder<S> {
    pub(super) fn new(sink: S, options: &BuildOptions) -> Result<Self> {
        let mut pages = PageWriter::new(sink, options.block_size);
        #[cfg(feature = "clauses")]
        {
            pages.copy = super::second_pass::is_needed(options).then(Vec::new);
        }
        frame::write_header(&mut pages)?;
        Ok(Self {
            options: options.clone(),
            pages,
            #[cfg(feature = "clauses")]
            findings: Default::default(),
            names: Names::default(),
            tracks: Tracks::new(options.bisimulation.backward),
            forward: Forward::new(options.bisimulation.forward),
            columns: Vec::new(),
            named_columns: HashMap::new(),
            repeated: Dictionary::default(),
            heap: HeapWriter::default(),
            vocabularies: Vocabularies::default(),
            ranges: RangeIndexes::new(options),
            #[cfg(all(feature = "std", feature = "words"))]
            words: super::word_indexes::WordIndexes::new(options),
            dtd: None,
            current: Open {
                track: TrackId::ROOT.0,
                row: 0,
                pre: 0,
                signature: 0,
            },
            ancestors: Vec::new(),
            text: String::new(),
            long_text: LongValue::default(),
            attributes: Vec::new(),
            nodes: 1,
            elements: 0,
            staged_bytes: 0,
        })
    }
}

impl Encoder<dyn Sink + '_> {
    #[cold]
    fn add_column(&mut self, track: u32, role: Role, name: u32) -> u32 {
        self.columns.push(ColumnState {
            track,
            role,
            name,
            ordinal: self.tracks.all[track as usize].named().len() as u32,
            count: 0,
            repeat: Repeat::default(),
            staged: None,
            list: None,
        });
        self.columns.len() as u32 - 1
    }

    #[inline]
    pub(super) fn column_for(&mut self, track: u32, role: Role) -> u32 {
        fn field(track: &mut TrackState, role: Role) -> &mut u32 {
            match role {
                Role::Lead => &mut track.lead,
                Role::Content => &mut track.content,
                Role::Order => &mut track.order,
                _ => &mut track.class,
            }
        }
        if *field(&mut self.tracks.all[track as usize], role) == NONE {
            let column = self.add_column(track, role, NONE);
            *field(&mut self.tracks.all[track as usize], role) = column;
        }
        *field(&mut self.tracks.all[track as usize], role)
    }

    #[inline]
    fn put(&mut self, column: u32, row: u32, value: &str, signature: u64) -> Result<()> {
        let state = &mut self.columns[column as usize];
        let repeat = &mut state.repeat;
        if let Some(staged) = &mut state.staged
            && value.len() <= LongValue::piece_size(&self.pages)
        {
            self.staged_bytes += staged.push(row, value, signature);
        } else if repeat.count > 0
            && row == repeat.first_row + repeat.count
            && self.repeated.texts.bytes(repeat.value as usize) == value.as_bytes()
        {
            repeat.count += 1;
            repeat.signatures |= signature;
        } else {
            return self.put_unlike_the_last(column, row, value, signature);
        }
        state.count += 1;
        Ok(())
    }

    #[cold]
    fn put_unlike_the_last(
        &mut self,
        column: u32,
        row: u32,
        value: &str,
        signature: u64,
    ) -> Result<()> {
        if value.len() > LongValue::piece_size(&self.pages) {
            return self.put_long(column, row, LongValue::default(), value);
        }
        let state = &mut self.columns[column as usize];
        state.count += 1;
        if state.count == 1 && value.len() <= MAX_REPEATED {
            state.repeat = Repeat {
                first_row: row,
                count: 1,
                value: self.repeated.intern(value),
                signatures: signature,
            };
        } else {
            self.staged_bytes += self.stage(column)?.push(row, value, signature);
        }
        Ok(())
    }

    fn put_long(&mut self, column: u32, row: u32, mut long: LongValue, rest: &str) -> Result<()> {
        long.write(rest, 0, &mut self.pages)?;
        let value = self.heap.push_long(&long, &mut self.pages)?;
        self.columns[column as usize].count += 1;
        self.staged_bytes += self.stage(column)?.push_code(row, value | IN_HEAP, 0);
        Ok(())
    }

    /// The column's staging area, with any repeat moved into it or written.
    pub(super) fn stage(&mut self, column: u32) -> Result<&mut Staged> {
        let mut repeat = core::mem::take(&mut self.columns[column as usize].repeat);
        if repeat.count as usize > 8 * self.pages.block_rows() {
            let value = self.repeated.get(repeat.value).as_bytes();
            let value = self
                .heap
                .push(value, self.pages.block_size, &mut self.pages)?;
            self.write_repeat(column, repeat, value)?;
            repeat.count = 0;
        }
        let staged = self.columns[column as usize].staged.get_or_insert_with(|| {
            self.staged_bytes += STAGED_BYTES;
            Default::default()
        });
        for row in repeat.first_row..repeat.first_row + repeat.count {
            self.staged_bytes +=
                staged.push(row, self.repeated.get(repeat.value), repeat.signatures);
        }
        Ok(staged)
    }

    /// Puts the text since the last tag, if there is any, on the current node.
    #[inline]
    fn put_text(&mut self, role: Role) -> Result<()> {
        if self.text.is_empty() {
            return Ok(());
        }
        let Open { track, row, .. } = self.current;
        // Only an element's content is ever indexed.
        let signature = if role == Role::Content {
            self.current.signature
        } else {
            0
        };
        let column = self.column_for(track, role);
        let text = core::mem::take(&mut self.text);
        if self.long_text.length == 0 {
            self.put(column, row, &text, signature)?;
        } else {
            let long = core::mem::take(&mut self.long_text);
            self.put_long(column, row, long, &text)?;
        }
        self.text = text;
        self.text.clear();
        Ok(())
    }

    #[inline]
    fn end_attributes(&mut self) -> Result<()> {
        if !self.attributes.is_sorted() {
            let mut order = String::new();
            for ordinal in &self.attributes {
                let _ = write!(order, "{ordinal} ");
            }
            let column = self.column_for(self.current.track, Role::Order);
            self.put(column, self.current.row, order.trim_end(), 0)?;
        }
        self.attributes.clear();
        Ok(())
    }

    #[inline]
    fn open(&mut self, kind: Kind, name: NameId, layer: u32, signature: u64) -> Result<()> {
        self.end_attributes()?;
        if !self.text.is_empty() {
            self.forward.note(Child::Text);
        }
        let parent = self.current;
        self.ancestors.push(parent);
        let node = Arrival {
            kind,
            name,
            layer,
            pre: self.nodes,
            level: self.ancestors.len() as u32,
        };
        let (track, row) = self.tracks.place(parent.track, parent.row, &node);
        self.current = Open {
            track,
            row,
            pre: self.nodes,
            signature: parent.signature | signature,
        };
        self.nodes += 1;
        if row == 0 || self.nodes.is_multiple_of(1024) {
            self.check_size()?;
        }
        self.put_text(Role::Lead)?;
        self.write_if_full()
    }

    #[inline]
    fn write_if_full(&mut self) -> Result<()> {
        if self.staged_bytes > self.options.row_group_size {
            self.write_row_group(false)?;
        }
        Ok(())
    }

    #[cold]
    fn check_size(&self) -> Result<()> {
        let most = self
            .options
            .limits
            .names
            .max(crate::Limits::new().names)
            .saturating_mul(4);
        let message = if self.nodes >= MAX_NODES {
            format!(
                "the document has more than the limit of {} elements",
                MAX_NODES - 1
            )
        } else if self.tracks.size() + self.columns.len() > most {
            format!(
                "the document uses its names in more than {most} ways, four times the limit on names"
            )
        } else {
            return Ok(());
        };
        Err(Error::new(ErrorKind::Limit, message))
    }

    #[inline]
    pub(super) fn close(&mut self, class_code: u32) -> Result<()> {
        let track = &mut self.tracks.all[self.current.track as usize];
        if track.members.capacity() == 0 {
            // Many tracks never get a second member.
            track.members.reserve_exact(1);
        }
        track.members.push(Member {
            pre: self.current.pre,
            descendants: self.nodes - self.current.pre - 1,
            level: self.ancestors.len() as u32,
        });
        if class_code != 0 {
            let codes = &mut track.extras.get_or_insert_default().codes;
            codes.resize(track.members.len() - 1, 0);
            codes.push(class_code);
        }
        self.staged_bytes += MEMBER_BYTES;
        self.current = self.ancestors.pop().unwrap_or(self.current);
        self.write_if_full()
    }

    fn leaf(&mut self, kind: Kind, name: NameId, content: &str) -> Result<()> {
        self.open(kind, name, 0, 0)?;
        if !content.is_empty() {
            let column = self.column_for(self.current.track, Role::Content);
            self.put(column, self.current.row, content, 0)?;
        }
        self.close(0)
    }

    fn attribute_column(&mut self, attribute: &Attribute<'_>) -> Result<u32> {
        let track = self.current.track;
        let next = self.attributes.last().map_or(0, |last| last + 1);
        if let Some(&column) = self.tracks.all[track as usize].named().get(next as usize)
            && self.columns[column as usize].name == attribute.name
        {
            return Ok(column);
        }
        if let Some(&column) = self.named_columns.get(&(track, attribute.name)) {
            return Ok(column);
        }
        let role = match attribute.is_id {
            _ if self.names.states[attribute.name as usize].is_declaration => Role::Declaration,
            true => Role::IdAttribute,
            false => Role::Attribute,
        };
        let column = self.add_column(track, role, attribute.name);
        let extras = self.tracks.all[track as usize]
            .extras
            .get_or_insert_default();
        extras.named.push(column);
        self.named_columns.insert((track, attribute.name), column);
        self.check_size().map(|()| column)
    }
}

impl Handler for &mut Encoder<dyn Sink + '_> {
    fn name(&mut self, name: Name<'_>) -> Result<()> {
        self.names.add(name);
        #[cfg(all(feature = "std", feature = "words"))]
        self.words.name(name.qualified);
        Ok(())
    }

    #[inline]
    fn start(&mut self, name: NameId) -> Result<()> {
        let state = &mut self.names.states[name as usize];
        let (layer, signature) = (state.open, state.signature);
        state.open += 1;
        self.elements += 1;
        self.open(Kind::Element, name, layer, signature)?;
        self.forward.open(name);
        #[cfg(all(feature = "std", feature = "words"))]
        self.words.start(name);
        Ok(())
    }

    #[inline]
    fn attribute(&mut self, attribute: Attribute<'_>) -> Result<()> {
        let column = self.attribute_column(&attribute)?;
        let ColumnState { ordinal, role, .. } = self.columns[column as usize];
        self.attributes.push(ordinal);
        let Open { row, signature, .. } = self.current;
        if role.is_attribute() {
            self.forward.note(Child::Attribute(attribute.name));
            #[cfg(all(feature = "std", feature = "words"))]
            (self.words).attribute(
                &attribute,
                (self.current.track, ordinal, row),
                &mut self.pages,
            )?;
        }
        self.put(column, row, attribute.value, signature)
    }

    #[inline]
    fn end(&mut self) -> Result<()> {
        self.end_attributes()?;
        if !self.text.is_empty() {
            self.forward.note(Child::Text);
        }
        self.put_text(Role::Content)?;
        let track = self.current.track;
        let name = self.tracks.all[track as usize].name;
        self.names.states[name as usize].open -= 1;
        #[cfg(all(feature = "std", feature = "words"))]
        self.words
            .end(name, track, self.current.row, &mut self.pages)?;
        let class_code = self.forward.close(track, name, self.nodes);
        self.close(class_code)
    }

    #[inline]
    fn text(&mut self, piece: &str) -> Result<()> {
        #[cfg(all(feature = "std", feature = "words"))]
        self.words.text(piece);
        self.text.push_str(piece);
        let longest = LongValue::piece_size(&self.pages);
        if self.text.len() > longest {
            self.end_attributes()?;
            let written = self.long_text.write(&self.text, longest, &mut self.pages)?;
            self.text.drain(..written);
        }
        Ok(())
    }

    fn comment(&mut self, text: &str) -> Result<()> {
        self.forward.note(Child::Comment);
        self.leaf(Kind::Comment, 0, text)
    }

    fn instruction(&mut self, target: NameId, data: &str) -> Result<()> {
        self.forward.note(Child::Instruction(target));
        self.leaf(Kind::Instruction, target, data)
    }
}
