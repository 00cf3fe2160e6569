//! Walks the old version with changes applied.

use super::changes::{Changes, NewAttribute, Retag, Splice, TagEdit, Token};
use super::names::{IdAttributes, listed, stored};
use super::pending::stretch;
use super::places;
use crate::exec::{RunContext, read};
use crate::graph::Item;
use crate::ids::{ColumnId, Pos, TrackId};
use crate::image::schema::{Kind, Role, Schema};
use crate::{Result, xml};

/// Texts are never empty, and those that follow each other make one node.
pub(crate) enum Event<'e> {
    Start(xml::Name<'e>),
    /// An attribute or a declaration of the element just started.
    Attribute {
        name: xml::Name<'e>,
        value: &'e str,
        is_id: bool,
    },
    End,
    Text(&'e str),
    Comment(&'e str),
    Instruction {
        target: &'e str,
        data: &'e str,
    },
}

pub(crate) type Visit<'v> = &'v mut dyn FnMut(Event<'_>) -> Result<()>;

/// Walks the member `top`, with the changes that are on its start tag or inside it. The document node
/// itself gives no event.
pub(crate) fn replay(
    cx: &mut RunContext<'_>,
    top: Item,
    changes: &Changes,
    visit: Visit<'_>,
) -> Result<()> {
    let open = places::span(cx, top)?.open;
    let (splices, retags) = (&changes.splices, &changes.retags);
    let mut replay = Replay {
        schema: cx.schema,
        changes,
        visit,
        splices: &splices[splices.partition_point(|splice| splice.removed.start <= open)..],
        retags: &retags[retags.partition_point(|retag| retag.open < open)..],
        next: open,
        removed_until: Pos(0),
        own: &[],
        renamed: None,
        ids: None,
        leaf: None,
    };
    read::walk(cx, top, read::Detail::All, &mut |event| replay.event(event))
}

impl Changes {
    fn attribute(&self, new: NewAttribute) -> Event<'_> {
        Event::Attribute {
            name: listed(&self.names, new.name),
            value: self.text(new.value),
            is_id: new.is_id,
        }
    }

    pub(crate) fn event(&self, token: Token) -> Event<'_> {
        match token {
            Token::Start(name) => Event::Start(listed(&self.names, name)),
            Token::Attribute(new) => self.attribute(new),
            Token::End => Event::End,
            Token::Text(text) => Event::Text(self.text(text)),
            Token::Comment(text) => Event::Comment(self.text(text)),
            Token::Instruction(target, data) => Event::Instruction {
                target: listed(&self.names, target).qualified,
                data: self.text(data),
            },
        }
    }
}

struct Replay<'r> {
    schema: &'r Schema,
    changes: &'r Changes,
    visit: Visit<'r>,
    /// Those still to come.
    splices: &'r [Splice],
    retags: &'r [Retag],
    /// The position of the next tag.
    next: Pos,
    removed_until: Pos,
    /// The edits of the start tag that has not ended, and its new name.
    own: &'r [Retag],
    renamed: Option<&'r str>,
    ids: Option<IdAttributes<'r>>,
    /// A comment or an instruction that waits for its text.
    leaf: Option<TrackId>,
}

impl Replay<'_> {
    fn event(&mut self, event: read::Event<'_>) -> Result<()> {
        match event {
            read::Event::Attribute { column, value } => self.attribute(column, value),
            read::Event::Text(text) => match self.leaf.take() {
                Some(track) => self.end_leaf(track, text),
                None if self.reach(self.next.shifted(-1))? && !text.is_empty() => {
                    (self.visit)(Event::Text(text))
                }
                None => Ok(()),
            },
            read::Event::Open { track, .. } => {
                match (self.pass_tag()?, self.schema.track(track).kind) {
                    (false, _) | (_, Kind::Document) => Ok(()),
                    (true, Kind::Element) => self.start(track),
                    (true, _) => {
                        self.leaf = Some(track);
                        Ok(())
                    }
                }
            }
            read::Event::Close { track } => match (self.pass_tag()?, self.leaf.take()) {
                (true, Some(track)) => self.end_leaf(track, ""),
                (true, _) if self.schema.track(track).kind == Kind::Element => {
                    (self.visit)(Event::End)
                }
                _ => Ok(()),
            },
        }
    }

    /// Gives all that is new up to `at`, and says whether what lies there stays.
    fn reach(&mut self, at: Pos) -> Result<bool> {
        for retag in core::mem::take(&mut self.own) {
            if let TagEdit::Add(new) = retag.edit {
                (self.visit)(self.changes.attribute(new))?;
            }
        }
        while let [splice, rest @ ..] = self.splices
            && splice.removed.start <= at
        {
            for &token in stretch(&self.changes.tokens, &splice.inserted) {
                match self.changes.event(token) {
                    Event::Text("") => {}
                    event => (self.visit)(event)?,
                }
            }
            (self.splices, self.removed_until) = (rest, splice.removed.end);
        }
        Ok(at >= self.removed_until)
    }

    fn pass_tag(&mut self) -> Result<bool> {
        let stays = self.reach(self.next);
        self.next = self.next + Pos::PER_TAG;
        stays
    }

    fn start(&mut self, track: TrackId) -> Result<()> {
        let count = self
            .retags
            .iter()
            .take_while(|retag| retag.open < self.next)
            .count();
        (self.own, self.retags) = self.retags.split_at(count);
        let new = self.own.iter().find_map(|retag| match retag.edit {
            TagEdit::Rename(name) => Some(listed(&self.changes.names, name)),
            _ => None,
        });
        self.renamed = new.map(|name| name.qualified);
        let old = || stored(self.schema.name(self.schema.track(track).name));
        (self.visit)(Event::Start(new.unwrap_or_else(old)))
    }

    fn attribute(&mut self, column: ColumnId, value: &str) -> Result<()> {
        if self.next.shifted(-4) < self.removed_until {
            return Ok(());
        }
        for retag in self.own {
            match retag.edit {
                TagEdit::Remove(old) if old == column => return Ok(()),
                TagEdit::Replace(old, new) if old == column => {
                    return (self.visit)(self.changes.attribute(new));
                }
                _ => {}
            }
        }
        let column = self.schema.column(column);
        let name = stored(self.schema.name(column.name));
        let is_id = match self.renamed {
            Some(element) => (self
                .ids
                .get_or_insert_with(|| IdAttributes::of(self.schema)))
            .contains(self.changes, element, name.qualified),
            None => column.role == Role::IdAttribute,
        };
        (self.visit)(Event::Attribute { name, value, is_id })
    }

    fn end_leaf(&mut self, track: TrackId, data: &str) -> Result<()> {
        let track = self.schema.track(track);
        let target = self.schema.name(track.name).qualified;
        (self.visit)(match track.kind {
            Kind::Comment => Event::Comment(data),
            _ => Event::Instruction { target, data },
        })
    }
}
