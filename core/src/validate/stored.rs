//! Checks a whole image, or an edited version of one.

use super::{Checker, ValidationReport};
use crate::Result;
use crate::exec::RunContext;
use crate::exec::read::{Detail, Event, walk};
use crate::graph::Item;
use crate::ids::{Id, NameId};
use crate::image::schema::Kind;

pub(crate) fn check_stored(
    cx: &mut RunContext<'_>,
    mut checker: Checker,
) -> Result<ValidationReport> {
    let schema = cx.schema;
    // The last number is for no name, which only a forged image gives an element.
    let count = schema.names().len() as u32;
    for name in schema.names().map(Some).chain([None]) {
        checker.number(schema.name(name).qualified);
    }
    let number = |name: Option<NameId>| name.map_or(count, |name| name.get().min(count));
    // A comment or an instruction is open, so the text is its own.
    let mut in_remark = false;
    walk(cx, Item::ROOT, Detail::All, &mut |event| match event {
        Event::Open { track, .. } => match schema.track(track).kind {
            Kind::Element => checker.start(checker.numbered(number(schema.track(track).name))),
            Kind::Document => Ok(()),
            Kind::Comment | Kind::Instruction => {
                in_remark = true;
                checker.remark()
            }
        },
        Event::Attribute { column, value } => {
            let name = checker.numbered(number(schema.column(column).name));
            checker.attribute(name, value).map(drop)
        }
        Event::Text(text) if in_remark || text.is_empty() => Ok(()),
        Event::Text(text) => checker.text(text),
        Event::Close { track } => {
            in_remark = false;
            match schema.track(track).kind {
                Kind::Element => checker.end(),
                _ => Ok(()),
            }
        }
    })?;
    checker.finish()
}
