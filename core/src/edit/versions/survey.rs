//! Lists the records of a version and the elements that hold them, each with a hash of its content.

use alloc::string::String;
use alloc::vec::Vec;

use super::canonical::{self, chain, mark};
use super::fits;
use super::keys::{Field, Key};
use super::tokens::{self, Place, Tag, Token};
use crate::edit::changes::NewName;
use crate::edit::expressions::Batch;
use crate::edit::names::{Names, declared_prefix, stored};
use crate::exec::RunContext;
use crate::exec::join::Positions;
use crate::graph::{Item, Slot};
use crate::ids::{Id, Pos, RowId, TrackId};
use crate::image::schema::Schema;
use crate::image::texts::Texts;
use crate::sort::sort_keyed;
use crate::sync::Shared;
use crate::{Result, text};

/// The text just before a tag.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Lead {
    #[default]
    None,
    Space,
    Text,
}

/// An element, and where it is.
#[derive(Clone, Copy)]
pub(super) struct Element {
    pub name: NewName,
    pub open: Pos,
    pub close: Pos,
    pub lead: Lead,
    /// Its parent's index among the entries.
    pub parent: u32,
}

#[derive(Clone, Copy)]
pub(super) struct Record {
    /// Which of the caller's keys selects it.
    key: u32,
    track: TrackId,
    row: RowId,
    pub has_key: bool,
}

/// A record or a *holder*: the document, or a child of an entry that has the name of some record's
/// ancestor. So every record's parent is an entry, and so is its like in a version where it is empty.
pub(super) struct Entry {
    pub element: Element,
    pub record: Option<Record>,
    /// The hash of a record's key, or of its content if it has none; or of a holder's start tag.
    pub identity: u64,
    /// The hash of all that is in it, except for other records and carried fields.
    pub content: u64,
}

/// A child element of a record, or else the record's end tag.
pub(super) struct Child {
    pub element: Element,
    pub is_field: bool,
}

/// An attribute that is a carried field. Its value has the same index among the survey's.
pub(super) struct Attribute {
    pub owner: u32,
    pub name: NewName,
    pub is_id: bool,
}

#[derive(Default)]
pub(crate) struct Survey {
    /// In document order. The first is the document.
    pub(super) entries: Vec<Entry>,
    pub(super) attributes: Vec<Attribute>,
    pub(super) values: Texts,
    /// In document order. They are listed only if children are carried.
    pub(super) children: Vec<Child>,
    pub(super) roots: u32,
}

impl Survey {
    /// The hash of all that is in no record.
    pub(crate) fn rest(&self) -> u64 {
        self.entries[0].content
    }

    /// Each record's index among the entries.
    pub(crate) fn records(&self) -> impl Iterator<Item = u32> {
        let all = self.entries.iter().zip(0..);
        all.filter_map(|(entry, index)| entry.record.map(|_| index))
    }

    pub(crate) fn content(&self, index: u32) -> u64 {
        self.entries[index as usize].content
    }

    pub(super) fn element(&self, index: u32) -> Element {
        self.entries[index as usize].element
    }

    /// The node and the key of each of some records. Keys are read again, since few are asked for.
    pub(crate) fn name(
        &self,
        cx: &mut RunContext<'_>,
        keys: &[&Key],
        indexes: &[u32],
    ) -> Result<Vec<(Item, Vec<String>)>> {
        let records = || (indexes.iter()).filter_map(|&at| self.entries[at as usize].record);
        let item = |record: Record| Slot::member(record.track).at(record.row);
        let mut named: Vec<_> = records().map(|it| (item(it), Vec::new())).collect();
        for (key, number) in keys.iter().zip(0..) {
            let own = records().enumerate().filter(|(_, it)| it.key == number);
            let places: Vec<usize> = own.map(|(place, _)| place).collect();
            let batch = Batch::of(places.iter().map(|&place| named[place].0).collect());
            key.for_each_part(cx, &Shared::new(batch), &mut |index, part| {
                let key = &mut named[places[index]].1;
                key.reserve_exact(1);
                key.push(part.into());
            })?;
        }
        Ok(named)
    }

    fn heap_bytes(&self) -> usize {
        self.entries.capacity() * size_of::<Entry>()
            + self.attributes.capacity() * size_of::<Attribute>()
            + self.children.capacity() * size_of::<Child>()
            + self.values.heap_bytes()
    }
}

/// Makes surveys that can be compared.
pub(crate) struct Surveyor<'s> {
    keys: &'s [&'s Key],
    fields: &'s [Field],
    pub(super) names: Names,
    /// The first names are those of holders.
    holders: u32,
    /// Unless this is set, the hash of the content of a record that has a key means nothing.
    pub(super) needs_content: bool,
}

impl<'s> Surveyor<'s> {
    pub(crate) fn new(
        versions: &mut [&mut RunContext<'_>],
        keys: &'s [&'s Key],
        fields: &'s [Field],
    ) -> Result<Self> {
        let mut names = Names::default();
        for (cx, key) in (0..versions.len()).flat_map(|cx| keys.iter().map(move |key| (cx, key))) {
            let cx = &mut *versions[cx];
            for same in key.ancestors(cx)?.groups.items.chunk_by(is_same_slot) {
                names.intern(stored(same[0].slot.name(cx.schema)));
            }
        }
        Ok(Self {
            keys,
            fields,
            holders: names.list.len() as u32,
            needs_content: true,
            names,
        })
    }

    pub(crate) fn survey(&mut self, cx: &mut RunContext<'_>) -> Result<Survey> {
        let (records, fields) = self.select(cx)?;
        let name_of = |track| {
            self.names
                .intern(stored(Slot::member(track).name(cx.schema)))
        };
        let names: Vec<_> = cx.schema.track_ids().map(name_of).collect();
        let lists_children = self.fields.iter().any(|field| field.has_children);
        let is_shallow = !self.needs_content && !lists_children;
        let slots = is_shallow.then(|| self.outside_records(cx.schema, &names, &records));
        let mut survey = Survey::default();
        survey.entries.reserve_exact(records.len() + 64);
        let marks = size_of_val(&records[..]) + size_of_val(&fields[..]);
        let mut reader = Reader {
            surveyor: self,
            lists_children,
            names,
            records: &records,
            fields: &fields,
            survey,
            open: Vec::new(),
            bytes: Vec::new(),
            depth: 0,
            lead: Lead::None,
            field: None,
        };
        let document = reader.element(Place {
            at: Pos(1),
            track: TrackId::ROOT,
        });
        reader.enter(document, None);
        let room = cx.meter.room();
        tokens::walk_only(cx, slots.as_deref(), &mut |place, token| {
            reader.token(place, token);
            fits(marks + reader.survey.heap_bytes(), room)
        })?;
        reader.leave(cx.schema.last_position());
        Ok(reader.survey)
    }

    /// The members of every track but those that lie only within records that have keys and no records in them.
    fn outside_records(
        &self,
        schema: &Schema,
        names: &[NewName],
        records: &[Selected],
    ) -> Vec<Slot> {
        let mut keyed = alloc::vec![0; names.len()];
        for same in records.chunk_by(|a, b| a.open == b.open) {
            keyed[same[0].record.track.index()] += u32::from(same[0].record.has_key);
        }
        let (mut is_met, mut waiting) =
            (alloc::vec![false; names.len()], alloc::vec![TrackId::ROOT]);
        while let Some(track) = waiting.pop() {
            let at = track.index();
            let is_closed = keyed[at] == schema.track(track).rows && names[at].0 >= self.holders;
            if !core::mem::replace(&mut is_met[at], true) && !is_closed {
                waiting.extend(schema.children(track).iter().map(|edge| edge.track));
            }
        }
        let met = schema.track_ids().filter(|track| is_met[track.index()]);
        met.map(Slot::member).collect()
    }

    /// The records and the fields, each in document order.
    fn select(&mut self, cx: &mut RunContext<'_>) -> Result<(Vec<Selected>, Vec<SelectedField>)> {
        let (mut all, mut fields) = (Vec::new(), Vec::new());
        for (key, number) in self.keys.iter().zip(0..) {
            let records = key.records(cx)?;
            let (items, first) = (&records.groups.items, all.len());
            let bytes = size_of::<(Selected, Entry)>().saturating_mul(first + items.len());
            fits(bytes, cx.meter.room())?;
            all.extend(items.iter().zip(opens(cx, items)?).map(|(item, open)| {
                let record = Record {
                    key: number,
                    track: item.slot.track,
                    row: item.row,
                    has_key: false,
                };
                let hash = number.into();
                Selected { open, record, hash }
            }));
            key.for_each_part(cx, &records, &mut |index, part| {
                let own = &mut all[first + index];
                own.hash = chain(own.hash, part.as_bytes());
                own.record.has_key |= !part.is_empty();
            })?;
            for field in self.fields {
                field.select(cx, &records, &mut fields)?;
            }
        }
        if !all.is_sorted_by_key(|it| it.open) {
            crate::sort::sort_by_key(&mut all, |it| it.open);
        }
        let mut name_of = |item: &Item| self.names.intern(stored(item.slot.name(cx.schema)));
        let named = fields.iter().zip(opens(cx, &fields)?);
        let mut named: Vec<_> = (named.map(|(it, at)| (at.0.into(), name_of(it).0))).collect();
        sort_keyed(&mut named);
        let fields = named
            .iter()
            .map(|&(at, name)| (Pos(at as u32), NewName(name)));
        Ok((all, fields.collect()))
    }
}

fn is_same_slot(a: &Item, b: &Item) -> bool {
    a.slot == b.slot
}

/// Where each element opens. An attribute is one after its element.
pub(crate) fn opens(cx: &RunContext<'_>, items: &[Item]) -> Result<Vec<Pos>> {
    let mut opens = Vec::with_capacity(items.len());
    for same in items.chunk_by(is_same_slot) {
        let mut positions = Positions::new(cx, same[0].slot);
        for item in same {
            opens.push(positions.span(item.row)?.open);
        }
    }
    Ok(opens)
}

/// A record that the walk is to meet, with the hash of its key.
struct Selected {
    open: Pos,
    record: Record,
    hash: u64,
}

/// Where a field opens, and its name.
type SelectedField = (Pos, NewName);

/// An entry whose end tag is still to come.
struct Open {
    index: u32,
    depth: u32,
    is_in_record: bool,
    /// Records bring their indentation with them as they come and go, and so may fields.
    ignores_space: bool,
    /// Where its bytes start that are not yet in its hash.
    start: usize,
}

/// Content is hashed in pieces of just this size, so that it makes no odds how texts were cut.
const PIECE: usize = 2048;

struct Reader<'r> {
    surveyor: &'r Surveyor<'r>,
    lists_children: bool,
    /// Each track's.
    names: Vec<NewName>,
    /// Those still to come.
    records: &'r [Selected],
    fields: &'r [SelectedField],
    survey: Survey,
    open: Vec<Open>,
    bytes: Vec<u8>,
    depth: u32,
    lead: Lead,
    /// The depth of the carried child that the walk is in. Nothing in it is a record.
    field: Option<u32>,
}

/// Passes over the items before `at`, and takes those at it.
fn take<'i, T>(items: &mut &'i [T], at: Pos, position: fn(&T) -> Pos) -> &'i [T] {
    let start = items.iter().take_while(|it| position(it) < at).count();
    let count = (items[start..].iter().take_while(|it| position(it) == at)).count();
    let taken;
    (taken, *items) = items[start..].split_at(count);
    taken
}

impl Reader<'_> {
    fn token(&mut self, place: Place, token: Token<'_>) {
        let is_child = self.open.last().is_some_and(|it| it.depth == self.depth);
        let mut lead = Lead::None;
        match (token, self.field) {
            (Token::Start(_), Some(_)) => self.depth += 1,
            (Token::End, Some(depth)) => {
                self.depth -= 1;
                if depth == self.depth {
                    self.field = None;
                    if let Some(field) = self.survey.children.last_mut() {
                        field.element.close = place.at;
                    }
                }
            }
            (_, Some(_)) => {}
            (Token::Start(tag), _) => self.start(place, tag, is_child),
            (Token::End, _) if is_child => {
                self.list_child(self.element(place), false);
                self.leave(place.at);
                self.depth -= 1;
            }
            (Token::Text(text), _) if is_child => {
                let is_space = text.bytes().all(text::is_space);
                lead = if is_space { Lead::Space } else { Lead::Text };
                if !is_space || self.open.last().is_some_and(|it| !it.ignores_space) {
                    canonical::spell(token, &mut self.bytes);
                }
            }
            _ => {
                self.depth -= u32::from(matches!(token, Token::End));
                canonical::spell(token, &mut self.bytes);
            }
        }
        self.lead = lead;
        self.hash_pieces();
    }

    fn element(&self, place: Place) -> Element {
        Element {
            name: self.names[place.track.index()],
            open: place.at,
            close: place.at,
            lead: self.lead,
            parent: self.open.last().map_or(0, |it| it.index),
        }
    }

    fn list_child(&mut self, element: Element, is_field: bool) {
        if self.lists_children && (self.survey.entries[element.parent as usize].record).is_some() {
            self.survey.children.push(Child { element, is_field });
        }
    }

    fn start(&mut self, place: Place, tag: &Tag, is_child: bool) {
        self.survey.roots += u32::from(self.depth == 0);
        self.depth += 1;
        let (mut fields, mut is_holder) = (&[][..], false);
        if is_child {
            let element = self.element(place);
            if !take(&mut self.fields, place.at, |it| it.0).is_empty() {
                self.field = Some(self.depth - 1);
                return self.list_child(element, true);
            }
            // Of several keys, the first holds.
            match take(&mut self.records, place.at, |it| it.open).first() {
                Some(record) => {
                    fields = take(&mut self.fields, place.at + 1, |it| it.0);
                    self.enter(element, Some(record));
                }
                None => {
                    self.list_child(element, false);
                    is_holder = element.name.0 < self.surveyor.holders;
                    if is_holder {
                        self.enter(element, None);
                    }
                }
            }
        }
        let Some(open) = self.open.last() else {
            return;
        };
        let field = |index| {
            let spelling = tag.attribute(index).0.qualified;
            let mut names = fields.iter().map(|it| it.1);
            names.find(|&name| self.surveyor.names.get(name).qualified == spelling)
        };
        // A record's names have their namespaces, so it is the same wherever those are declared.
        let is_declaration = |index| declared_prefix(tag.attribute(index).0).is_some();
        let counts = |index| !(open.is_in_record && is_declaration(index));
        let start = self.bytes.len();
        let is_spelled = |index| counts(index) && field(index).is_none();
        match tag.has_declaration || !fields.is_empty() {
            true => canonical::spell_tag(tag, is_spelled, &mut self.bytes),
            false => canonical::spell(Token::Start(tag), &mut self.bytes),
        }
        if is_holder {
            self.survey.entries[open.index as usize].identity = chain(0, &self.bytes[start..]);
        }
        for index in (0..tag.are_ids.len()).filter(|_| !fields.is_empty()) {
            if let Some(name) = field(index) {
                let (owner, is_id) = (open.index, tag.are_ids[index]);
                (self.survey.attributes).push(Attribute { owner, name, is_id });
                self.survey.values.push(tag.value(index));
            }
        }
    }

    fn enter(&mut self, element: Element, selected: Option<&Selected>) {
        let is_record = selected.is_some();
        self.open.push(Open {
            index: self.survey.entries.len() as u32,
            depth: self.depth,
            is_in_record: is_record || self.open.last().is_some_and(|it| it.is_in_record),
            ignores_space: element.name.0 < self.surveyor.holders || self.lists_children,
            start: self.bytes.len(),
        });
        self.survey.entries.push(Entry {
            element,
            record: selected.map(|it| it.record),
            identity: selected.map_or(0, |it| it.hash),
            content: 0,
        });
    }

    fn hash_pieces(&mut self) {
        if let Some(open) = self.open.last()
            && self.bytes.len() - open.start >= PIECE
        {
            let content = &mut self.survey.entries[open.index as usize].content;
            let pieces = self.bytes[open.start..].as_chunks::<PIECE>().0;
            *content = pieces.iter().fold(*content, |hash, it| chain(hash, it));
            let end = open.start + pieces.len() * PIECE;
            self.bytes.drain(open.start..end);
        }
    }

    fn leave(&mut self, close: Pos) {
        let Some(open) = self.open.pop() else {
            return;
        };
        let entry = &mut self.survey.entries[open.index as usize];
        entry.element.close = close;
        entry.content = chain(entry.content, &self.bytes[open.start..]);
        self.bytes.truncate(open.start);
        let content = entry.content.to_le_bytes();
        match entry.record {
            Some(record) if !record.has_key => entry.identity = chain(!entry.identity, &content),
            Some(_) => {}
            None => {
                self.bytes.extend_from_slice(&[0, mark::HASH]);
                self.bytes.extend_from_slice(&content);
            }
        }
    }
}
