//! Makes a plain image of a version with changes applied.

use super::changes::Changes;
use super::names::Names;
use super::replay::{Event, Visit, replay};
use crate::build::Like;
use crate::exec::RunContext;
use crate::graph::Item;
use crate::image::Image;
use crate::xml::{Attribute, Handler, Name, NameId};
use crate::{BuildReport, Cancel, Result, Sink, build};

/// The new image has the settings and the indexes of `like`.
pub(crate) fn write_image<S: Sink>(
    cx: &mut RunContext<'_>,
    changes: &Changes,
    like: &Image,
    sink: S,
) -> Result<(S, BuildReport)> {
    write_events(Like::of(like), sink, cx.cancel.clone(), &mut |visit| {
        replay(cx, Item::ROOT, changes, visit)
    })
}

/// Gives a whole document's events to its argument.
type Events<'e> = &'e mut dyn FnMut(Visit<'_>) -> Result<()>;

/// Makes an image of any events.
pub(crate) fn write_events<S: Sink>(
    like: Like<'_>,
    sink: S,
    cancel: Option<Cancel>,
    events: Events<'_>,
) -> Result<(S, BuildReport)> {
    build::rebuild(sink, like, cancel, &mut |handler| feed(events, handler))
}

/// Gives about the bytes that the same would take as XML.
fn feed(events: Events<'_>, handler: &mut dyn Handler) -> Result<u64> {
    let (mut names, mut bytes) = (Names::default(), 0);
    let mut id = |handler: &mut dyn Handler, name: Name<'_>| -> Result<NameId> {
        let known = names.list.len();
        let id = names.intern(name).0;
        if names.list.len() > known {
            handler.name(name)?;
        }
        Ok(id)
    };
    events(&mut |event| {
        let (length, result) = match event {
            Event::Start(name) => {
                let id = id(handler, name)?;
                (2 * name.qualified.len() + "<></>".len(), handler.start(id))
            }
            Event::Attribute { name, value, is_id } => {
                let length = name.qualified.len() + value.len() + " =''".len();
                let name = id(handler, name)?;
                (length, handler.attribute(Attribute { name, value, is_id }))
            }
            Event::End => (0, handler.end()),
            Event::Text(text) => (text.len(), handler.text(text)),
            Event::Comment(text) => (text.len() + "<!---->".len(), handler.comment(text)),
            Event::Instruction { target, data } => {
                let id = id(
                    handler,
                    Name {
                        qualified: target,
                        uri: "",
                    },
                )?;
                (
                    target.len() + data.len() + "<? ?>".len(),
                    handler.instruction(id, data),
                )
            }
        };
        bytes += length as u64;
        result
    })?;
    Ok(bytes)
}
