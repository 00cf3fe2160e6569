//! Makes a patch.

use alloc::vec::Vec;

use hashbrown::HashMap;
use hashbrown::hash_map::Entry;
use xxhash_rust::xxh3::xxh3_128;

use super::align::{self, Unit, Units};
use super::{Patch, SHARED_COLUMN, operation, token, value};
use crate::edit::versions::canonical::Digest;
use crate::edit::versions::fits;
use crate::edit::versions::tokens::{self, Token};
use crate::exec::RunContext;

use crate::Result;
use crate::image::wire::{Put, zigzag};
use crate::map::entry_bytes;

/// A unit in its list, and its entries in the lists that align them.
const BYTES_PER_UNIT: usize = size_of::<([Unit; 2], [(u64, u32); 2], [Option<u32>; 2])>();

/// Values are told apart by a hash, so that the old version's need not be held.
type ValueHash = [u8; 12];

fn hash_of(text: &str) -> ValueHash {
    let mut hash = ValueHash::default();
    hash.copy_from_slice(&xxh3_128(text.as_bytes()).to_le_bytes()[..size_of::<ValueHash>()]);
    hash
}

impl Patch {
    pub(crate) fn between(old: &mut RunContext<'_>, new: &mut RunContext<'_>) -> Result<Self> {
        let (mut writer, room) = (Writer::default(), old.meter.room());
        writer.most_values = room / 3 / entry_bytes::<ValueHash, Known>();
        let (mut old_units, mut base, mut number) = (Units::default(), Digest::default(), 0);
        tokens::walk(old, &mut |_, token| {
            old_units.add(token, base.add(token));
            token.for_each_value(|text| {
                if writer.values.len() < writer.most_values {
                    writer
                        .values
                        .entry(hash_of(text))
                        .or_insert(Known::InOld(number));
                }
                number += 1;
            });
            fits(
                writer.heap_bytes() + old_units.all.len() * BYTES_PER_UNIT,
                room,
            )
        })?;
        let (mut new_units, mut result) = (Units::default(), Digest::default());
        tokens::walk(new, &mut |_, token| {
            new_units.add(token, result.add(token));
            fits(
                writer.heap_bytes() + (old_units.all.len() + new_units.all.len()) * BYTES_PER_UNIT,
                room,
            )
        })?;
        let operations = operations(&old_units.all, &new_units.all);
        drop((old_units, new_units));
        let mut of_new_tokens = (operations
            .iter()
            .filter(|(kind, _)| *kind != operation::SKIP))
        .flat_map(|&(kind, count)| (0..count).map(move |_| kind));
        tokens::walk(new, &mut |_, token| {
            match of_new_tokens.next() {
                Some(operation::SPELL) => writer.spell(token),
                _ => writer.text_column = SHARED_COLUMN,
            }
            fits(writer.heap_bytes(), room)
        })?;
        let mut listed = Vec::new();
        (operations.iter())
            .for_each(|(kind, count)| listed.varint(count << operation::BITS | kind));
        Ok(Self::seal(
            base.finish(),
            result.finish(),
            &writer.into_body(&listed),
        ))
    }
}

/// Each with its count of tokens. Old tokens that are left at the end are skipped.
fn operations(old: &[Unit], new: &[Unit]) -> Vec<(u64, u64)> {
    let (mut all, mut next_old) = (Vec::<(u64, u64)>::new(), 0);
    let mut push = |kind, unit: &Unit| match all.last_mut() {
        Some(last) if last.0 == kind => last.1 += u64::from(unit.tokens),
        _ => all.push((kind, unit.tokens.into())),
    };
    for (unit, kept) in new.iter().zip(align::common(old, new)) {
        let Some(kept) = kept.map(|index| index as usize) else {
            push(operation::SPELL, unit);
            continue;
        };
        (old[next_old..kept].iter()).for_each(|gone| push(operation::SKIP, gone));
        push(operation::KEEP, unit);
        next_old = kept + 1;
    }
    all
}

#[derive(Clone, Copy)]
enum Known {
    /// By its number among the old version's values.
    InOld(u32),
    /// By its number among the patch's, with the last column to use it.
    InPatch(u32, u32),
}

/// Values that are alike lie together, which is what DEFLATE needs.
#[derive(Clone, Default)]
struct Column {
    codes: Vec<u8>,
    texts: Vec<u8>,
    latest: Option<u32>,
}

#[derive(Default)]
struct Writer {
    tokens: Vec<u8>,
    /// Each shape as it is spelled, with its code and its first column.
    shapes: HashMap<Vec<u8>, (u32, u32)>,
    /// The latest, kept for its allocation.
    shape: Vec<u8>,
    /// All but the shared one are there once a shape has them.
    columns: Vec<Column>,
    text_column: u32,
    values: HashMap<ValueHash, Known>,
    /// Values beyond these are not remembered, which makes the patch larger.
    most_values: usize,
    count: u32,
    borrowed: Vec<u8>,
    last_borrowed: u32,
    /// Roughly what all the lists hold.
    bytes: usize,
}

impl Writer {
    /// The lists may be twice their length, and are then copied into the body.
    fn heap_bytes(&self) -> usize {
        self.values.len() * entry_bytes::<ValueHash, Known>() + 3 * self.bytes
    }

    fn spell(&mut self, token: Token<'_>) {
        if self.columns.is_empty() {
            self.columns.push(Column::default());
        }
        let text_column = core::mem::replace(&mut self.text_column, SHARED_COLUMN);
        let mut shape = core::mem::take(&mut self.shape);
        shape.clear();
        self.bytes += 1;
        match token {
            Token::End => self.tokens.varint(token::END),
            Token::Text(text) => {
                self.tokens.varint(token::TEXT);
                self.value(text_column, text);
            }
            Token::Comment(text) => {
                self.tokens.varint(token::COMMENT);
                self.value(SHARED_COLUMN, text);
            }
            Token::Instruction { target, data } => {
                shape.push(0);
                shape.string(target.as_bytes());
                let column = self.shape(&shape, 1);
                self.value(column, data);
            }
            Token::Start(tag) => {
                let columns = 1 + tag.attributes().len();
                shape.count(columns);
                shape.string(tag.name().qualified.as_bytes());
                shape.string(tag.name().uri.as_bytes());
                for (name, _, is_id) in tag.attributes() {
                    shape.string(name.qualified.as_bytes());
                    shape.string(name.uri.as_bytes());
                    shape.push(is_id.into());
                }
                self.text_column = self.shape(&shape, columns);
                for ((_, text, _), column) in tag.attributes().zip(self.text_column + 1..) {
                    self.value(column, text);
                }
            }
        }
        self.shape = shape;
    }

    /// Gives its first column.
    fn shape(&mut self, spelled: &[u8], columns: usize) -> u32 {
        if let Some(&(code, first)) = self.shapes.get(spelled) {
            self.tokens.varint(code);
            return first;
        }
        let (code, first) = (
            token::SHAPES + self.shapes.len() as u32,
            self.columns.len() as u32,
        );
        self.tokens.varint(code);
        self.tokens.extend_from_slice(spelled);
        self.columns
            .resize(self.columns.len() + columns, Column::default());
        self.bytes += spelled.len() + columns * size_of::<Column>();
        self.shapes.insert(spelled.into(), (code, first));
        first
    }

    fn value(&mut self, column: u32, text: &str) {
        let has_room = self.values.len() < self.most_values;
        let entry = self.values.entry(hash_of(text));
        let known = match &entry {
            Entry::Occupied(known) => Some(*known.get()),
            Entry::Vacant(_) => None,
        };
        let (code, number) = match known {
            // The end of one programme is the start of the next, and indentation is the same each time.
            Some(Known::InPatch(number, last)) => {
                let has_it = |&column: &u32| self.columns[column as usize].latest == Some(number);
                let short = [column, last]
                    .into_iter()
                    .find(has_it)
                    .map(|column| 2 * u64::from(column));
                (
                    value::KNOWN + short.unwrap_or(2 * u64::from(number) + 1),
                    number,
                )
            }
            Some(Known::InOld(number)) => {
                let last = core::mem::replace(&mut self.last_borrowed, number);
                self.borrowed
                    .varint(zigzag(i64::from(number) - i64::from(last)));
                (value::BORROWED, self.count)
            }
            None => {
                let texts = &mut self.columns[column as usize].texts;
                texts.extend_from_slice(text.as_bytes());
                texts.push(0);
                self.bytes += text.len();
                (value::NEW, self.count)
            }
        };
        self.count += u32::from(code < value::KNOWN);
        if has_room || known.is_some() {
            entry.insert(Known::InPatch(number, column));
        }
        self.bytes += size_of::<u32>();
        let column = &mut self.columns[column as usize];
        column.codes.varint(code);
        column.latest = Some(number);
    }

    fn into_body(self, operations: &[u8]) -> Vec<u8> {
        let mut body = Vec::new();
        [operations, &self.tokens, &self.borrowed]
            .iter()
            .for_each(|list| body.string(list));
        body.count(self.columns.len());
        (self.columns.iter()).for_each(|column| body.string(&column.codes));
        (self.columns.iter()).for_each(|column| body.string(&column.texts));
        body
    }
}
