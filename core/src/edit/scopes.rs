//! The namespaces that are in scope on elements of the old version.

use alloc::vec::Vec;

use super::names::{declared_prefix, stored};
use super::places;
use super::syntax::Binding;
use crate::Result;
use crate::exec::RunContext;
use crate::exec::read::fetch;
use crate::graph::{Item, XML_NAMESPACE};
use crate::ids::{ColumnId, IdRange, Pos, TrackId};
use crate::image::schema::{Role, Schema};
use crate::sort::sort_keyed;
use crate::sync::Shared;

/// Of two bindings of one prefix, the later holds.
pub(super) type Scope = Shared<Vec<Binding>>;

pub(super) fn look_up<'b>(bindings: &'b [Binding], prefix: &str) -> Option<&'b str> {
    let found = bindings.iter().rfind(|(known, _)| known == prefix);
    (found.map(|(_, uri)| uri.as_str())).or((prefix == "xml").then_some(XML_NAMESPACE))
}

/// A track with declarations, and those that it puts in scope over some positions.
struct Declarer {
    track: TrackId,
    columns: Vec<ColumnId>,
    over: IdRange<Pos>,
    bindings: Vec<Binding>,
}

/// It keeps its last answers with the positions that they hold for, as updates come in runs.
pub(super) struct Scopes {
    declarers: Vec<Declarer>,
    over: IdRange<Pos>,
    last: Scope,
}

impl Scopes {
    pub(super) fn new(schema: &Schema) -> Self {
        let declarer = |track| {
            let mut columns = schema.named_columns(track).to_vec();
            columns.retain(|&column| schema.column(column).role == Role::Declaration);
            (!columns.is_empty()).then(|| Declarer {
                track,
                columns,
                over: IdRange::default(),
                bindings: Vec::new(),
            })
        };
        Self {
            declarers: schema.track_ids().filter_map(declarer).collect(),
            over: IdRange::default(),
            last: Scope::default(),
        }
    }

    pub(super) fn of(&mut self, cx: &mut RunContext<'_>, element: Item) -> Result<Scope> {
        if self.declarers.is_empty() {
            return Ok(self.last.clone());
        }
        let at = places::span(cx, element)?.open;
        if !self.over.contains(at) {
            let (mut over, mut open) = (IdRange::new(Pos(0), Pos::END), Vec::new());
            for (declarer, index) in self.declarers.iter_mut().zip(0..) {
                if !declarer.over.contains(at) {
                    cx.scoped(|cx| declarer.move_to(cx, at))?;
                }
                over = over.intersect(declarer.over);
                if !declarer.bindings.is_empty() {
                    open.push((declarer.over.start.0.into(), index));
                }
            }
            sort_keyed(&mut open);
            let all = open
                .iter()
                .flat_map(|entry| &self.declarers[entry.1 as usize].bindings);
            (self.over, self.last) = (over, Shared::new(all.cloned().collect()));
        }
        Ok(self.last.clone())
    }
}

impl Declarer {
    fn move_to(&mut self, cx: &mut RunContext<'_>, at: Pos) -> Result<()> {
        self.bindings.clear();
        let (row, span) = match places::first_unclosed(cx, self.track, at)? {
            Some((row, span)) if span.open <= at => (row, span),
            next => {
                self.over = IdRange::new(at, next.map_or(Pos::END, |(_, span)| span.open));
                return Ok(());
            }
        };
        for &column in &self.columns {
            let value = cx.storage.gather(self.track, column, &[row])?;
            let name = stored(cx.schema.name(cx.schema.column(column).name));
            if let (Some(prefix), [Some(_)]) = (declared_prefix(name), &value[..]) {
                let uri = fetch::texts(cx, &value)?;
                self.bindings.push((prefix.into(), uri.get(0).into()));
            }
        }
        self.over = IdRange::new(span.open, span.close);
        Ok(())
    }
}
