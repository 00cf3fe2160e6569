//! Checks that changes leave a valid document valid, by reading only what lies next to them.
//!
//! New nodes go through the checker, as in a build. Each parent's automaton is run from the state just
//! before a change, which `siblings` finds, until it is back in the state that it had. `references` sets
//! the IDs and references that come and go against their stored counts. This follows Barbosa, Leighton
//! and Smith, "Efficient Incremental Validation of XML Documents After Composite Updates".

mod references;
mod siblings;

use alloc::string::String;
use alloc::vec::Vec;

use super::changes::{Changes, Retag, TagEdit};
use super::names::listed;
use super::pending::stretch;
use super::pieces::Version;
use super::places;
use super::replay::{Event, replay};
use super::rewrites::{Outermost, Rewrite, Source};
use crate::exec::RunContext;
use crate::graph::Item;
use crate::ids::Pos;
use crate::image::Image;
use crate::sync::Shared;
use crate::validate::{Checker, Grammar, Kept, State, refusal};
use crate::xml::Fault;
use crate::{Error, ErrorKind, Limits, Result};
use siblings::Siblings;

/// What a version's edits are checked against.
pub(crate) struct Rules<'r> {
    kept: Shared<Kept>,
    base: &'r Image,
    /// The IDs whose counts are no longer the base's, as they are stored.
    ids: &'r [u8],
}

impl<'r> Rules<'r> {
    /// `None` if the document keeps no DTD.
    pub(crate) fn of(base: &'r Image, version: Option<&'r Version>) -> Result<Option<Self>> {
        let ids = version.map_or(&[][..], Version::changed_ids);
        Ok(Kept::of(base)?.map(|kept| Self { kept, base, ids }))
    }

    pub(super) fn id_attributes(&self) -> Vec<(String, String)> {
        let pairs = self.kept.grammar.id_attributes();
        let mut pairs: Vec<(String, String)> =
            pairs.map(|pair| (pair.0.into(), pair.1.into())).collect();
        crate::sort::sort_by(&mut pairs, Ord::cmp);
        pairs
    }
}

struct Guard<'g> {
    grammar: &'g Grammar,
    changes: &'g Changes,
    checker: Checker,
    /// The old element at which the check is, and at which it met each ID first.
    subject: Item,
    origins: Vec<Item>,
}

/// Fails at the first fault. Gives the IDs whose counts in the new version are not the base's.
pub(super) fn check(
    cx: &mut RunContext<'_>,
    rules: &Rules<'_>,
    changes: &Changes,
) -> Result<Vec<u8>> {
    let grammar = &rules.kept.grammar;
    let limits = Limits::new().id_memory(cx.meter.room());
    let mut guard = Guard {
        grammar,
        changes,
        checker: Checker::refusing(limits).with_grammar(grammar.clone()),
        subject: Item::ROOT,
        origins: Vec::new(),
    };
    match cx.scoped(|cx| guard.run(cx)) {
        Ok(()) => guard.settle_ids(cx, rules),
        Err(error) => Err(match guard.checker.first_fault() {
            Some(fault) if error.kind() == ErrorKind::Invalid => refuse(cx, guard.subject, fault),
            _ => error,
        }),
    }
}

/// The fault's path, if it has one, goes on from the old element `subject`.
#[cold]
fn refuse(cx: &mut RunContext<'_>, subject: Item, mut fault: Fault) -> Error {
    let path = match places::path(cx, subject) {
        Ok(path) => path,
        Err(error) => return error,
    };
    fault.path = Some(match fault.path {
        Some(below) => [path.trim_end_matches('/'), &below].concat(),
        None => path,
    });
    refusal("the update would make the document invalid", &fault)
}

fn not_as_kept() -> Error {
    Error::damaged("it is not valid against the DTD that it keeps")
}

impl Guard<'_> {
    fn run(&mut self, cx: &mut RunContext<'_>) -> Result<()> {
        let Outermost {
            mut rewrites,
            retags,
        } = Outermost::of(cx, self.changes)?;
        self.forget_removed(cx, &rewrites)?;
        for retags in retags {
            cx.check_cancel()?;
            self.start_tag(cx, retags)?;
        }
        crate::sort::sort_by_key(&mut rewrites, |one| (one.parent.slot.track, one.parent.row));
        let mut siblings = Siblings::default();
        for rewrites in rewrites.chunk_by(|a, b| a.parent == b.parent) {
            self.children(cx, rewrites, &mut siblings)?;
        }
        Ok(())
    }

    /// Turns to an old element. The IDs that are new so far were the last one's.
    fn turn_to(&mut self, subject: Item) {
        self.origins.resize(self.checker.ids.len(), self.subject);
        self.subject = subject;
    }

    fn start_tag(&mut self, cx: &mut RunContext<'_>, retags: &[Retag]) -> Result<()> {
        let (schema, changes, element) = (cx.schema, self.changes, retags[0].element);
        let name = element.slot.name(schema).qualified;
        let rule = self.grammar.element(name).ok_or_else(not_as_kept)?;
        self.turn_to(element);
        let known = self.checker.know(name);
        self.checker.resume(Some(known), State::START);
        // Each declared attribute that changes, with whether the element has it in the end.
        let mut touched = Vec::new();
        for retag in retags {
            if let TagEdit::Remove(old) | TagEdit::Replace(old, _) = retag.edit {
                let name = self
                    .grammar
                    .symbol(schema.name(schema.column(old).name).qualified);
                touched.push((rule.attribute(name).ok_or_else(not_as_kept)? as u64, 0));
            }
            if let TagEdit::Add(new) | TagEdit::Replace(_, new) = retag.edit {
                let name = listed(&changes.names, new.name).qualified;
                let known = self.checker.know(name);
                self.checker.attribute(known, changes.text(new.value))?;
                touched.extend(
                    rule.attribute(self.grammar.symbol(name))
                        .map(|index| (index as u64, 1)),
                );
            }
        }
        crate::sort::sort_keyed(&mut touched);
        for same in touched.chunk_by(|a, b| a.0 == b.0) {
            let attribute = &rule.attributes[same[0].0 as usize];
            if same.iter().all(|entry| entry.1 == 0) {
                self.checker.absent(attribute)?;
            }
            if attribute.counts_ids() {
                self.forget(cx, element.slot, attribute, &[element.row])?;
            }
        }
        Ok(())
    }

    /// Checks the children of one parent, given all that replace any of them, in order.
    fn children<'d>(
        &mut self,
        cx: &mut RunContext<'d>,
        rewrites: &[Rewrite],
        siblings: &mut Siblings<'d>,
    ) -> Result<()> {
        let (parent, grammar) = (rewrites[0].parent, self.grammar);
        let name = Some(parent.slot.name(cx.schema).qualified).filter(|_| parent != Item::ROOT);
        let rule = name
            .map(|name| grammar.element(name).ok_or_else(not_as_kept))
            .transpose()?;
        let known = name.map(|name| self.checker.know(name));
        self.turn_to(parent);
        let Some(automaton) = rule
            .map(|rule| &rule.automaton)
            .filter(|it| !it.has_one_state())
        else {
            self.checker.resume(known, State::START);
            return rewrites
                .iter()
                .try_for_each(|rewrite| self.insert(cx, &rewrite.source));
        };
        let end = siblings.enter(cx, grammar, parent)?;
        // Where the last change ended, and the new state there.
        let mut last: Option<(Pos, State)> = None;
        for rewrite in rewrites.iter().map(Some).chain([None]) {
            let until = rewrite.map_or(end, |rewrite| rewrite.removed.start);
            // Once the new state is the old one, the rest goes as it went before.
            while let Some((at, state)) = last {
                if state == siblings.old_state(cx, automaton, at)? {
                    last = None;
                    break;
                }
                let Some(run) = siblings.after(cx, at, until)? else {
                    break;
                };
                let next = run.step(automaton, state).or_else(|stuck| {
                    // The checker says why.
                    let child = self.checker.know(run.spelling);
                    self.checker.resume(known, stuck);
                    self.checker.start(child).and(Err(not_as_kept()))
                })?;
                last = Some((run.edge, next));
            }
            let state = match (last, rewrite) {
                (Some((_, state)), _) => state,
                (None, Some(_)) => siblings.old_state(cx, automaton, until)?,
                (None, None) => break,
            };
            self.checker.resume(known, state);
            let Some(rewrite) = rewrite else {
                return self.checker.end_children();
            };
            self.insert(cx, &rewrite.source)?;
            last = Some((rewrite.removed.end, self.checker.state()));
        }
        Ok(())
    }

    fn insert(&mut self, cx: &mut RunContext<'_>, source: &Source) -> Result<()> {
        cx.check_cancel()?;
        let (checker, changes) = (&mut self.checker, self.changes);
        let visit = &mut |event: Event<'_>| match event {
            Event::Start(name) => {
                let name = checker.know(name.qualified);
                checker.start(name)
            }
            Event::Attribute { name, value, .. } => {
                let name = checker.know(name.qualified);
                checker.attribute(name, value).map(drop)
            }
            Event::End => checker.end(),
            Event::Text("") => Ok(()),
            Event::Text(text) => checker.text(text),
            Event::Comment(_) | Event::Instruction { .. } => checker.remark(),
        };
        match source {
            Source::Renamed(element) => replay(cx, *element, changes, visit),
            Source::Tokens(tokens) => (stretch(&changes.tokens, tokens).iter())
                .try_for_each(|&token| visit(changes.event(token))),
        }
    }
}
