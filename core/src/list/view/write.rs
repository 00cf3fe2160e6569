//! Makes a view from a finished document.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use hashbrown::HashMap;

use super::Declaration;
use crate::Result;
use crate::exec::RunContext;
use crate::exec::scalar::Reduction;
use crate::graph::{Item, Part, Slot};
use crate::ids::{RowId, TrackId};
use crate::image::page::Pages;
use crate::image::view::Spelling;
use crate::image::view::write::{self, Cell, List};
use crate::list::{Field, PerNode};
use crate::sort::{sort_by, sort_by_key, sort_keyed};
use crate::text::SortKey;

/// Stored fields are read for this many entries at a time, in the order of their rows.
const FIELD_BATCH: usize = 1 << 15;

type Member = (TrackId, RowId);

/// One key of every entry, as numbers into its distinct values.
#[derive(Default)]
struct Column {
    codes: Vec<u32>,
    distinct: Vec<SortKey>,
    numbers: HashMap<u64, u32>,
    texts: HashMap<String, u32>,
}

impl Column {
    fn push(&mut self, key: SortKey) {
        let next = (self.numbers.len() + self.texts.len()) as u32;
        self.codes.push(match key {
            SortKey::Number(number) => *self.numbers.entry(number.to_bits()).or_insert(next),
            SortKey::Text(text) => *self.texts.entry(text).or_insert(next),
            SortKey::Missing => *self.texts.entry(String::new()).or_insert(next),
        });
    }

    /// Sorts the distinct keys, and makes the codes their ranks.
    fn rank(&mut self) {
        let numbers = core::mem::take(&mut self.numbers).into_iter();
        let numbers = numbers.map(|(bits, code)| (SortKey::Number(f64::from_bits(bits)), code));
        let texts = core::mem::take(&mut self.texts).into_iter();
        let mut keys = Vec::from_iter(
            numbers.chain(texts.map(|(text, code)| (SortKey::of(text.into()), code))),
        );
        sort_by(&mut keys, |a, b| {
            a.0.borrowed().compare(b.0.borrowed(), false)
        });
        let mut ranks = alloc::vec![0; keys.len()];
        keys.iter()
            .zip(0..)
            .for_each(|(key, rank)| ranks[key.1 as usize] = rank);
        self.codes
            .iter_mut()
            .for_each(|code| *code = ranks[*code as usize]);
        self.distinct = keys.into_iter().map(|key| key.0).collect();
    }
}

/// The view's members in document order, and their keys.
fn read_keys(
    cx: &mut RunContext<'_>,
    declared: &Declaration,
    left_out: &mut u64,
) -> Result<(Vec<Member>, Vec<Column>)> {
    let selection = declared.selection();
    let candidates = selection.candidates(cx)?;
    let (mut nodes, mut members) = (selection.among(cx, candidates, None)?, Vec::new());
    let each = |key| {
        (
            PerNode::new(declared.term(key), Reduction::String),
            Column::default(),
        )
    };
    let mut keys: Vec<(PerNode<'_>, Column)> = declared.keys.iter().map(each).collect();
    loop {
        let mut items = nodes.next(cx)?;
        let count = items.len();
        if count == 0 {
            keys.iter_mut().for_each(|key| key.1.rank());
            return Ok((members, keys.into_iter().map(|key| key.1).collect()));
        }
        items.retain(|item| item.slot.part == Part::Member);
        *left_out += (count - items.len()) as u64;
        for (key, column) in &mut keys {
            key.values(cx, &items)?
                .into_iter()
                .for_each(|value| column.push(SortKey::of(value)));
        }
        members.extend(items.iter().map(|item| (item.slot.track, item.row)));
    }
}

/// Writes the levels for entries that come in `order`.
fn write_levels(pages: &mut Pages<'_>, columns: &[Column], order: &[u32]) -> Result<Vec<List>> {
    // The entries at which a node of the level begins. Those of the levels above are among them.
    let firsts_of = |depth: usize| {
        let differs = |pair: &[u32]| {
            (columns[..=depth].iter())
                .any(|key| key.codes[pair[0] as usize] != key.codes[pair[1] as usize])
        };
        let begins = (0..order.len()).filter(|&at| at == 0 || differs(&order[at - 1..=at]));
        Vec::from_iter(begins.map(|at| at as u32))
    };
    let (mut levels, mut firsts) = (Vec::new(), firsts_of(0));
    for (depth, column) in columns.iter().enumerate() {
        let below = match depth + 1 < columns.len() {
            true => firsts_of(depth + 1),
            false => (0..order.len() as u32).collect(),
        };
        let starts = firsts
            .iter()
            .map(|first| below.partition_point(|child| child < first));
        let starts: Vec<u32> = starts
            .chain([below.len()])
            .map(|start| start as u32)
            .collect();
        let key = |&first: &u32| {
            Cell::from(&column.distinct[column.codes[order[first as usize] as usize] as usize])
        };
        let mut level = List::default();
        level.add_cells(pages, &mut firsts.iter().map(key), &starts)?;
        levels.push(level);
        firsts = below;
    }
    Ok(levels)
}

fn write_field(
    cx: &mut RunContext<'_>,
    pages: &mut Pages<'_>,
    mut field: Field<'_>,
    entries: &[Member],
) -> Result<List> {
    let mut list = List::default();
    for entries in entries.chunks(FIELD_BATCH) {
        let mut by_row = Vec::from_iter(0..entries.len());
        sort_by_key(&mut by_row, |&index| entries[index]);
        let mut values = alloc::vec![None; entries.len()];
        for indexes in by_row.chunks(cx.batch) {
            let item = |&index: &usize| Slot::member(entries[index].0).at(entries[index].1);
            let items: Vec<Item> = indexes.iter().map(item).collect();
            for (&index, value) in indexes.iter().zip(field.values(cx, &items)?) {
                values[index] = value;
            }
        }
        list.add_cells(pages, &mut values.iter().map(Cell::from), &[])?;
    }
    Ok(list)
}

/// Writes the view's pages, and gives its section's body.
pub(crate) fn write(
    cx: &mut RunContext<'_>,
    spelling: &Spelling,
    pages: &mut Pages<'_>,
    warnings: &mut Vec<String>,
) -> Result<Vec<u8>> {
    let (declared, start, mut left_out) = (Declaration::parse(spelling)?, pages.offset(), 0);
    let (members, columns) = read_keys(cx, &declared, &mut left_out)?;
    let text = &spelling.text;
    if left_out > 0 {
        warnings.push(format!("the view `{text}` leaves out {left_out} attributes and texts: declare it on their elements"));
    } else if members.is_empty() {
        warnings.push(format!(
            "the view `{text}` is empty, as its path selects nothing"
        ));
    }
    // Sorting keeps the order of ties, so the last key goes first.
    let mut order = Vec::from_iter(0..members.len() as u32);
    for column in columns.iter().rev() {
        cx.check_cancel()?;
        let mut keyed = Vec::from_iter(
            order
                .iter()
                .map(|&at| (u64::from(column.codes[at as usize]), at)),
        );
        sort_keyed(&mut keyed);
        order
            .iter_mut()
            .zip(keyed)
            .for_each(|(place, entry)| *place = entry.1);
    }
    let levels = write_levels(pages, &columns, &order)?;
    drop(columns);
    let sorted = Vec::from_iter(order.into_iter().map(|at| members[at as usize]));
    let (mut entries, mut fields) = (List::default(), Vec::new());
    entries.add_entries(pages, &sorted)?;
    for expr in &declared.fields {
        let field = Field::new(
            &|reduction| PerNode::new(declared.term(expr), reduction),
            Reduction::String,
        );
        fields.push(write_field(cx, pages, field, &sorted)?);
    }
    write::finish(pages, spelling, start, (entries, levels, fields))
}
