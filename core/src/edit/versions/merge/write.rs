//! Walks the new version with a plan applied.

use alloc::vec::Vec;

use super::copies::Copies;
use super::plan::{Carried, Plan};
use super::scope::Scope;
use crate::Result;
use crate::edit::names::is_same;
use crate::edit::replay::{Event, Visit};
use crate::edit::versions::tokens::{WHOLE, walk_events};
use crate::exec::RunContext;
use crate::ids::Pos;

impl Plan {
    pub(crate) fn replay(
        &self,
        old: &mut RunContext<'_>,
        new: &mut RunContext<'_>,
        visit: Visit<'_>,
    ) -> Result<()> {
        let mut out = Scope::new(visit, [old.schema, new.schema]);
        let mut copies = Copies::new(old, &self.splices);
        let (mut splices, mut attributes) = (&self.splices[..], &self.attributes[..]);
        // The carried attributes that the unfinished start tag has not had yet.
        let (mut own, mut removed_until) = (Vec::<&Carried>::new(), Pos(0));
        walk_events(new, WHOLE, &mut |place, event| {
            if let Event::Attribute { name, is_id, .. } = event {
                let index = (own.iter()).position(|it| is_same(self.names.get(it.name), name));
                return match index.map(|index| self.values.get(own.remove(index).value)) {
                    _ if place.at < removed_until => Ok(()),
                    Some(value) => out.give(Event::Attribute { name, value, is_id }, false),
                    None => out.give(event, false),
                };
            }
            if !own.is_empty() {
                for it in own.drain(..) {
                    out.add_attribute(
                        self.names.get(it.name),
                        self.values.get(it.value),
                        it.is_id,
                    )?;
                }
            }
            while let [splice, rest @ ..] = splices
                && splice.removed.start <= place.at
            {
                copies.give(splice.copied, |event| out.give(event, true))?;
                (splices, removed_until) = (rest, removed_until.max(splice.removed.end));
            }
            while let [attribute, rest @ ..] = attributes
                && attribute.at <= place.at
                && let Event::Start(_) = event
            {
                own.push(attribute);
                attributes = rest;
            }
            match place.at < removed_until {
                true => Ok(()),
                false => out.give(event, false),
            }
        })?;
        // These follow the last of several roots.
        (splices.iter()).try_for_each(|it| copies.give(it.copied, |it| out.give(it, true)))
    }
}
