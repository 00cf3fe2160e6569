//! The rules of a hierarchy, and the moves that they come to in a document.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use hashbrown::HashMap;

use super::{Binder, Bindings, Focus, expressions, paths};
use crate::exec::RunContext;
use crate::exec::batch::Frame;
use crate::exec::hierarchy::layout::{self, Cycle, Layout, Lead, Move};
use crate::exec::path::Stream;
use crate::exec::run::Slices;
use crate::graph::{Item, NodeKind, RowSet, Set};
use crate::ids::{Id, RowId, TrackId};
use crate::image::hierarchy::{Entry, HierarchyStats, LinkGraph};
use crate::map::entry_bytes;
use crate::sort::sort_keyed;
use crate::xpath::ast::{Expr, Type};
use crate::xpath::{self, Clauses};
use crate::{Error, ErrorKind, Limits, Result};

/// A path in an error has at most this many steps.
const LONGEST_ADDRESS: usize = 16;

/// `PATH by EXPR`
struct Side {
    path: Expr,
    key: Expr,
    spelling: String,
}

/// `PATH by EXPR under PATH by EXPR`
pub(crate) struct Rule {
    children: Side,
    parents: Side,
}

fn shortened(text: &str) -> &str {
    crate::text::substring(text, 1.0, Some(200.0))
}

impl Side {
    fn read(clauses: &mut Clauses<'_>) -> Result<Self> {
        let (path, path_text) = clauses.path()?;
        clauses.expect("by")?;
        let (key, key_text) = clauses.key()?;
        Ok(Self {
            path,
            key,
            spelling: [path_text, " by ", key_text].concat(),
        })
    }

    /// Visits the elements in document order, each with its key.
    fn for_each(
        &self,
        cx: &mut RunContext<'_>,
        visit: &mut dyn FnMut(Item, &str) -> usize,
    ) -> Result<()> {
        // The plans go with a run of their own, as a meter counts them until its end.
        let own = &mut RunContext::new(cx.storage);
        own.cancel.clone_from(&cx.cancel);
        let binder = &mut Binder::new(own, Bindings::default(), None);
        let mut nodes = paths::bind(binder, &self.path, Focus::ROOT)?;
        let mut key = expressions::bind(binder, &self.key, Type::String, nodes.focus())?;
        let mut stream = Stream::open(own, &mut nodes.plan, &Frame::of(&[Item::ROOT]), true)?;
        let mut slices = Slices::default();
        while let Some(batch) = stream.next(own, nodes.plan.steps())? {
            let (items, mut bytes): (Vec<Item>, _) = (batch.items(0..batch.len()).collect(), 0);
            if items
                .iter()
                .any(|it| it.slot.kind(cx.schema) != NodeKind::Element)
            {
                let side = shortened(&self.spelling);
                let message = format!("`{side}` in a hierarchy selects a node that is no element");
                return Err(Error::new(ErrorKind::Query, message));
            }
            slices.run(own, items.len(), &mut |own, slice| {
                let items = &items[slice];
                let keys = key.evaluate(own, &Frame::of(items))?.into_strings();
                for (index, &item) in items.iter().enumerate() {
                    bytes += visit(item, keys.get(index));
                }
                Ok(())
            })?;
            cx.meter.charge(bytes)?;
        }
        Ok(())
    }
}

impl Rule {
    fn read(clauses: &mut Clauses<'_>) -> Result<Self> {
        let children = Side::read(clauses)?;
        clauses.expect("under")?;
        let parents = Side::read(clauses)?;
        clauses.end().map(|()| Self { children, parents })
    }

    /// Reads `NAME: RULE`.
    pub(crate) fn declared(text: &str) -> Result<(&str, Self)> {
        let read = || {
            let mut clauses = Clauses::new(text, false, &[], Limits::new())?;
            let name = clauses.label()?;
            Ok((name, Self::read(&mut clauses)?))
        };
        read().map_err(|error: Error| {
            let form = "NAME: PATH by EXPR under PATH by EXPR";
            let message = format!("the hierarchy `{}`: {error}; write {form}", shortened(text));
            Error::new(ErrorKind::Usage, message)
        })
    }

    /// Reads those that an image keeps.
    #[cfg(feature = "edit")]
    pub(crate) fn stored(stats: &HierarchyStats) -> Result<Vec<Self>> {
        let read = |text: &String| Self::read(&mut Clauses::new(text, false, &[], Limits::new())?);
        let rules = stats.rules.iter().map(read).collect::<Result<_>>().ok();
        (rules.filter(|_| xpath::plain_name(&stats.name) == stats.name))
            .ok_or_else(|| Error::damaged("a hierarchy's rule does not parse"))
    }

    fn spelling(&self) -> String {
        [&self.children.spelling, " under ", &self.parents.spelling].concat()
    }

    /// Whether it may read an attribute with this local name.
    #[cfg(feature = "edit")]
    pub(crate) fn may_read_attribute(&self, local: &str) -> bool {
        use crate::xpath::ast::{Axis, Function, NodeTest, Step};

        let may_select = |step: &Step| match &step.test {
            _ if step.axis != Axis::Attribute => false,
            NodeTest::Name(_, Some(name)) => name == local,
            _ => true,
        };
        let mut may_read = false;
        for side in [&self.children, &self.parents] {
            for expr in [&side.path, &side.key] {
                xpath::visit(expr, &mut |part| match part {
                    Expr::Path(_, steps) => may_read |= steps.iter().any(may_select),
                    Expr::Call(Function::Id | Function::Lang, _) => may_read = true,
                    _ => {}
                });
            }
        }
        may_read
    }
}

/// A hierarchy as its rules make it.
pub(crate) struct Arrangement {
    pub stats: HierarchyStats,
    pub graph: LinkGraph,
    /// In the order of [`Table::ALL`](crate::image::hierarchy::Table::ALL).
    pub tables: [Vec<Entry>; 4],
    /// The halves of rules that select nothing.
    pub idle: Vec<String>,
}

fn number_of(element: Item) -> u64 {
    u64::from(element.slot.track.get()) << 32 | u64::from(element.row.get())
}

fn element_of(number: u64) -> (TrackId, RowId) {
    (TrackId((number >> 32) as u32), RowId(number as u32))
}

/// What the rules have found so far.
#[derive(Default)]
struct Matching {
    /// Each child that a rule selects, with the index of its parent if it has one.
    children: Vec<(u64, u32)>,
    parents: Vec<Item>,
    repeated: Set,
    idle: Vec<String>,
}

const NO_PARENT: u32 = u32::MAX;

impl Matching {
    fn add(&mut self, cx: &mut RunContext<'_>, rule: &Rule) -> Result<()> {
        let (mut by_key, mut repeated) = (HashMap::<String, u32>::new(), Vec::new());
        rule.parents.for_each(cx, &mut |parent, key| {
            if by_key.contains_key(key) {
                repeated.push(parent);
                return size_of::<[Item; 2]>();
            }
            by_key.insert(key.into(), self.parents.len() as u32);
            self.parents.push(parent);
            key.len() + entry_bytes::<String, u32>() + size_of::<[Item; 2]>()
        })?;
        for (slot, rows) in crate::exec::batch::Partition::new(cx, &repeated)?.slots {
            self.repeated.add(slot, RowSet::from(rows));
        }
        let before = self.children.len();
        rule.children.for_each(cx, &mut |child, key| {
            let parent = by_key.get(key).copied().unwrap_or(NO_PARENT);
            self.children.push((number_of(child), parent));
            size_of::<([(u64, u32); 2], Move)>()
        })?;
        let sides = [
            (&rule.children, self.children.len() == before),
            (&rule.parents, by_key.is_empty()),
        ];
        let idle = sides.into_iter().filter(|side| side.1);
        self.idle
            .extend(idle.map(|side| shortened(&side.0.spelling).into()));
        Ok(())
    }

    /// Also counts the children that stay. The first rule to find a parent decides.
    fn moves(&mut self) -> (Vec<Move>, u64) {
        sort_keyed(&mut self.children);
        let (mut moves, mut unmatched) = (Vec::new(), 0);
        for same in self.children.chunk_by(|a, b| a.0 == b.0) {
            // Parents are numbered rule by rule.
            let first = same.iter().map(|child| child.1).min().unwrap_or(NO_PARENT);
            match self.parents.get(first as usize) {
                Some(parent) => moves.push(Move {
                    child: element_of(same[0].0),
                    parent: (parent.slot.track, parent.row),
                }),
                None => unmatched += 1,
            }
        }
        (moves, unmatched)
    }
}

pub(crate) fn arrange(cx: &mut RunContext<'_>, name: &str, rules: &[Rule]) -> Result<Arrangement> {
    cx.scoped(|cx| {
        let mut matching = Matching::default();
        rules.iter().try_for_each(|rule| matching.add(cx, rule))?;
        let (moves, unmatched) = matching.moves();
        matching.children = Vec::new();
        let [placed, arranged] = match Layout::new(cx, &moves, Lead::Taken)? {
            Ok(line) => line.tables(),
            Err(Cycle(index)) => return Err(cycle(cx, name, moves[index])?),
        };
        let (graph, [moved, adopted]) = layout::links(cx.schema, &moves);
        Ok(Arrangement {
            stats: HierarchyStats {
                name: name.into(),
                rules: rules.iter().map(Rule::spelling).collect(),
                moved: moves.len() as u64,
                unmatched,
                repeated: matching.repeated.len() as u64,
                bytes: 0,
            },
            graph,
            tables: [moved, adopted, placed, arranged],
            idle: matching.idle,
        })
    })
}

fn cycle(cx: &mut RunContext<'_>, name: &str, on_it: Move) -> Result<Error> {
    let child = described(cx, layout::item(on_it.child))?;
    let parent = described(cx, layout::item(on_it.parent))?;
    let message = format!(
        "the hierarchy `{name}` has a cycle: under {parent}, {child} would lie inside itself"
    );
    Ok(Error::new(ErrorKind::Query, message))
}

/// An element's path, and its first attributes to know it by.
fn described(cx: &mut RunContext<'_>, element: Item) -> Result<String> {
    let ancestors = select(cx, "ancestor-or-self::*", element)?;
    let skipped = ancestors.len().saturating_sub(LONGEST_ADDRESS);
    let mut text = String::from(if skipped > 0 { "/" } else { "" });
    for &ancestor in &ancestors[skipped..] {
        let name = ancestor.slot.name(cx.schema).qualified;
        let earlier = format!("count(preceding-sibling::*[name() = '{name}']) + 1");
        text += &format!("/{name}[{}]", string(cx, &earlier, ancestor)?);
    }
    let mut shown = Vec::new();
    for attribute in select(cx, "@*[position() <= 3]", element)? {
        let name = attribute.slot.name(cx.schema).qualified;
        shown.push(format!(
            "{name}={:?}",
            string(cx, "substring(., 1, 40)", attribute)?
        ));
    }
    Ok(match shown.is_empty() {
        true => text,
        false => format!("{text} ({})", shown.join(" ")),
    })
}

fn select(cx: &mut RunContext<'_>, path: &str, from: Item) -> Result<Vec<Item>> {
    let path = xpath::parse(path, false, &[], &Limits::new())?;
    let binder = &mut Binder::new(cx, Bindings::default(), None);
    let mut plan = paths::bind(binder, &path, Focus::one(&from.slot))?.plan;
    Ok(plan.groups(cx, &Frame::of(&[from]))?.items)
}

fn string(cx: &mut RunContext<'_>, expr: &str, at: Item) -> Result<String> {
    let expr = xpath::parse(expr, false, &[], &Limits::new())?;
    let binder = &mut Binder::new(cx, Bindings::default(), None);
    let mut plan = expressions::bind(binder, &expr, Type::String, Focus::one(&at.slot))?;
    Ok(plan
        .evaluate(cx, &Frame::of(&[at]))?
        .scalar(0)
        .into_string())
}
