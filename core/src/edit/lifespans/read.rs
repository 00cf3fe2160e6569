//! Reads a history's elements into a script.

use alloc::collections::BTreeMap;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::ops::Range;

use super::Lifespan;
use super::markup::Markup;
use super::script::{Move, OlderTag, Script, State, Step};
use crate::edit::changes::Changes;
use crate::edit::replay::{Event, replay};
use crate::edit::versions::fits;
use crate::exec::RunContext;
use crate::graph::Item;
use crate::{Error, ErrorKind, Result, text};

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Document,
    Element,
    State,
    Moved,
    Tag,
    /// The element in a `tag`.
    Sample,
}

struct Open {
    role: Role,
    /// Tells the children of one parent from those of another.
    serial: usize,
    /// The innermost state, which may be this.
    state: Option<usize>,
}

/// One of the history's own elements, while its attributes come.
struct Wrapper {
    name: String,
    attributes: BTreeMap<String, String>,
}

#[derive(Default)]
struct Reader {
    script: Script,
    markup: Markup,
    namespace: Option<String>,
    newest: u64,
    open: Vec<Open>,
    serial: usize,
    wrapper: Option<Wrapper>,
    /// Where the text that no step has yet begins.
    uncut: usize,
    /// Whether older tags wait for their element, and whether its start tag is being read.
    awaits_tag: bool,
    is_in_own_tag: bool,
    /// States by their parent and id, and that which each move refers to.
    ids: BTreeMap<(usize, String), usize>,
    references: Vec<(usize, String)>,
}

/// `top` is the element `document`, in whose namespace the history's other elements are.
pub(crate) fn read(cx: &mut RunContext<'_>, top: Item, newest: u64) -> Result<Script> {
    let (mut reader, room) = (
        Reader {
            newest,
            ..Reader::default()
        },
        cx.meter.room(),
    );
    replay(cx, top, &Changes::default(), &mut |event| {
        reader.add(&event)?;
        fits(
            reader.markup.text.len() + reader.script.steps.len() * size_of::<State>() / 2,
            room,
        )
    })?;
    for (moved, reference) in reader.script.moves.iter_mut().zip(&reader.references) {
        let unknown = || {
            malformed(format!(
                "`moved` refers to {:?}, which is the id of no state beside it",
                reference.1
            ))
        };
        moved.state = *reader.ids.get(reference).ok_or_else(unknown)?;
    }
    Ok(Script {
        text: reader.markup.text,
        ..reader.script
    })
}

fn malformed(message: String) -> Error {
    Error::new(ErrorKind::Xml, ["in the history, ", &message].concat())
}

impl Reader {
    fn add(&mut self, event: &Event<'_>) -> Result<()> {
        if let Event::Attribute { name, value, .. } = *event {
            match &mut self.wrapper {
                Some(wrapper) => drop(
                    wrapper
                        .attributes
                        .insert(name.qualified.into(), value.into()),
                ),
                None => self.markup.add(event),
            }
            return Ok(());
        }
        if let Some(wrapper) = self.wrapper.take() {
            self.enter(wrapper)?;
        }
        if core::mem::take(&mut self.is_in_own_tag) {
            let xml = self.cut();
            self.script.steps.push(Step::OwnTag(xml));
        }
        let role = self.open.last().map_or(Role::Document, |open| open.role);
        let is_wrapper = matches!(*event, Event::Start(name) if self.namespace.get_or_insert_with(|| name.uri.into()) == name.uri);
        match (role, event) {
            (_, Event::End) => return self.leave(),
            (Role::Moved, Event::Text(lead)) if lead.bytes().all(text::is_space) => {}
            (Role::Moved, _) => return Err(malformed("`moved` may hold only white space".into())),
            (Role::Tag, Event::Start(_)) if !is_wrapper && self.uncut == self.markup.text.len() => {
                self.push(Role::Sample)
            }
            (Role::Tag | Role::Sample, _) => {
                return Err(malformed("`tag` must hold one empty element".into()));
            }
            (_, Event::Start(name)) if is_wrapper => {
                let name = name.qualified.rsplit(':').next().unwrap_or_default().into();
                self.wrapper = Some(Wrapper {
                    name,
                    attributes: BTreeMap::new(),
                });
                return Ok(());
            }
            (_, Event::Start(name)) => {
                if let Some(state) = self.begin_body() {
                    state.element = name.qualified.into();
                }
                self.is_in_own_tag = core::mem::take(&mut self.awaits_tag);
                if self.is_in_own_tag {
                    self.flush();
                }
                self.push(Role::Element);
            }
            _ => {}
        }
        self.markup.add(event);
        Ok(())
    }

    /// Ends the indentation of the state that is the parent here, and gives it if it has no element yet.
    fn begin_body(&mut self) -> Option<&mut State> {
        let index = self
            .open
            .last()
            .filter(|open| open.role == Role::State)?
            .state?;
        if self.script.states[index].body.start == 0 {
            self.flush();
            self.script.states[index].body.start = self.script.steps.len();
        }
        Some(&mut self.script.states[index]).filter(|state| state.element.is_empty())
    }

    fn enter(&mut self, mut wrapper: Wrapper) -> Result<()> {
        let Some(&Open {
            serial,
            state: parent,
            role,
        }) = self.open.last()
        else {
            self.declare_ids(wrapper.attributes.get("ids").map_or("", |ids| ids))?;
            self.push(Role::Document);
            return Ok(());
        };
        let name = wrapper.name.as_str();
        if !["state", "moved", "tag"].contains(&name) {
            return Err(malformed(format!("the element `{name}` is unknown")));
        }
        let mut attribute = |name: &str| wrapper.attributes.remove(name);
        let mut number = |end: &str| match attribute(end).unwrap_or_default().trim() {
            "now" if end == "to" => Ok(self.newest),
            text => (text.parse()).map_err(|_| {
                malformed(format!(
                    "a `{name}` has {end}={text:?}, which is no version's number"
                ))
            }),
        };
        let lifespan = Lifespan {
            from: number("from")?,
            to: number("to")?,
        };
        let takes_tags = self.begin_body().is_some();
        self.flush();
        let (step, script) = (self.script.steps.len(), &mut self.script);
        match (name, parent) {
            ("tag", Some(state)) if takes_tags && role == Role::State => {
                script.steps.push(Step::OlderTag(script.tags.len()));
                script.tags.push(OlderTag {
                    lifespan,
                    state,
                    xml: 0..0,
                });
                self.push(Role::Tag);
            }
            ("state", _) if !self.awaits_tag => {
                let index = script.states.len();
                let key = attribute("key")
                    .map(|key| (key, attribute("nth").unwrap_or_else(|| "1".into())));
                script.steps.push(Step::Enter(index));
                script.states.push(State {
                    lifespan,
                    parent,
                    step,
                    key,
                    ..State::default()
                });
                self.ids
                    .extend(attribute("id").map(|id| ((serial, id), index)));
                self.push(Role::State);
            }
            ("moved", _) if !self.awaits_tag => {
                script.steps.push(Step::Fetch(script.moves.len()));
                script.moves.push(Move {
                    lifespan,
                    state: 0,
                    step,
                    lead: 0..0,
                });
                self.references
                    .push((serial, attribute("ref").unwrap_or_default()));
                self.push(Role::Moved);
            }
            _ => return Err(misplaced_tag()),
        }
        Ok(())
    }

    fn leave(&mut self) -> Result<()> {
        let Some(Open { role, state, .. }) = self.open.pop() else {
            return Ok(());
        };
        match role {
            Role::Element | Role::Sample => self.markup.add(&Event::End),
            Role::Document => self.flush(),
            Role::State if self.awaits_tag => return Err(misplaced_tag()),
            Role::State => {
                self.flush();
                if let Some(state) = state.map(|index| &mut self.script.states[index]) {
                    state.body = state.body.start.max(state.step + 1)..self.script.steps.len();
                }
            }
            Role::Moved => {
                let lead = self.cut();
                self.script
                    .moves
                    .last_mut()
                    .into_iter()
                    .for_each(|moved| moved.lead = lead.clone());
            }
            Role::Tag => {
                let xml = self.cut();
                let tag = self
                    .script
                    .tags
                    .last_mut()
                    .filter(|_| !xml.is_empty())
                    .ok_or_else(misplaced_tag)?;
                tag.xml = xml.start..xml.end - "/>".len();
                self.awaits_tag = true;
            }
        }
        Ok(())
    }

    fn push(&mut self, role: Role) {
        let outer = self.open.last().and_then(|open| open.state);
        let state = if role == Role::State {
            self.script.states.len().checked_sub(1)
        } else {
            outer
        };
        self.serial += 1;
        self.open.push(Open {
            role,
            serial: self.serial,
            state,
        });
    }

    fn cut(&mut self) -> Range<usize> {
        let end = self.markup.settle();
        core::mem::replace(&mut self.uncut, end)..end
    }

    fn flush(&mut self) {
        let xml = self.cut();
        self.script
            .steps
            .extend((!xml.is_empty()).then_some(Step::Xml(xml)));
    }

    /// Each version begins with a DOCTYPE, so that `id()` answers as it did.
    fn declare_ids(&mut self, ids: &str) -> Result<()> {
        let names: Vec<&str> = ids.split_ascii_whitespace().collect();
        let is_markup = |byte: u8| byte.is_ascii_punctuation() && !b"-_.:".contains(&byte);
        let (pairs, odd) = names.as_chunks();
        if ids.bytes().any(is_markup) || !odd.is_empty() {
            return Err(malformed("`ids` must be pairs of names".into()));
        }
        if !pairs.is_empty() {
            let lists = pairs
                .iter()
                .flat_map(|&[element, name]| ["<!ATTLIST ", element, " ", name, " ID #IMPLIED>"]);
            self.markup.text.extend(
                ["<!DOCTYPE document ["]
                    .into_iter()
                    .chain(lists)
                    .chain(["]>"]),
            );
        }
        Ok(())
    }
}

fn misplaced_tag() -> Error {
    malformed(
        "a `tag` must hold an element, and stand in a `state` just before that state's own".into(),
    )
}
