//! One version, cut into its records and what lies between them.

use alloc::collections::{BTreeMap, BTreeSet};
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use core::ops::Range;

use xxhash_rust::xxh3::{xxh3_128, xxh3_128_with_seed};

use super::markup::{Markup, push_attribute};
use crate::edit::changes::Changes;
use crate::edit::replay::{Event, replay};
use crate::edit::versions::fits;
use crate::edit::versions::keys::Key;
use crate::edit::versions::survey::{Surveyor, opens};
use crate::exec::RunContext;
use crate::graph::Item;
use crate::ids::Pos;
use crate::{Result, text};

/// A child of the document or of a branch. Its ranges are of [`Outline::text`].
#[derive(Default)]
pub(super) struct Part {
    /// The indentation before an element.
    pub lead: Range<usize>,
    /// All of it, or just the start tag of a branch.
    pub xml: Range<usize>,
    pub is_element: bool,
    /// For a record, the attributes that name it.
    pub label: Option<String>,
    pub branch: Option<Branch>,
}

/// An element with records in it.
pub(super) struct Branch {
    /// The hash of its name and its declarations, on which the meaning of its content depends.
    pub scope: u128,
    pub end_tag: Range<usize>,
    /// Indexes into [`Outline::parts`].
    pub children: Range<usize>,
}

#[derive(Default)]
pub(crate) struct Outline {
    pub(super) text: String,
    pub(super) parts: Vec<Part>,
    /// The document's children.
    pub(super) top: Range<usize>,
    /// The element and the attribute of each kind of ID.
    pub(super) ids: BTreeSet<(String, String)>,
}

/// An element whose end is still to come.
struct Open {
    part: Part,
    name: Range<usize>,
    scope: u128,
    /// Where its children begin among the loose parts.
    first_child: usize,
}

#[derive(Default)]
struct Cutter {
    outline: Outline,
    markup: Markup,
    open: Vec<Open>,
    /// The children so far of the document and of each open element.
    loose: Vec<Part>,
    /// Where the text that no part has yet begins.
    uncut: usize,
    /// How many records have had each name and key.
    seen: BTreeMap<u128, u64>,
}

impl Outline {
    pub(crate) fn of(cx: &mut RunContext<'_>, keys: &[&Key]) -> Result<Self> {
        let survey = Surveyor::new(&mut [cx], keys, &[])?.survey(cx)?;
        let named = survey.name(cx, keys, &Vec::from_iter(survey.records()))?;
        let (items, keys): (Vec<Item>, Vec<Vec<String>>) = named.into_iter().unzip();
        let mut records = opens(cx, &items)?.into_iter().zip(keys).peekable();
        drop((survey, items));
        let (mut cutter, room) = (Cutter::default(), cx.meter.room());
        // The document's own start tag is the first.
        let mut at = Pos(1 + Pos::PER_TAG);
        replay(cx, Item::ROOT, &Changes::default(), &mut |event| {
            let mut label = None;
            match event {
                Event::Start(name) => {
                    let record = records.next_if(|record| record.0 == at);
                    label = record.map(|(_, key)| cutter.label(name.qualified, &key));
                    at = at + Pos::PER_TAG;
                }
                Event::End => at = at + Pos::PER_TAG,
                Event::Comment(_) | Event::Instruction { .. } => at = at + 2 * Pos::PER_TAG,
                Event::Attribute { .. } | Event::Text(_) => {}
            }
            cutter.add(&event, label);
            let parts = cutter.loose.len() + cutter.outline.parts.len();
            fits(cutter.markup.text.len() + parts * size_of::<Part>(), room)
        })?;
        let top = cutter.keep_children(0);
        Ok(Self {
            text: cutter.markup.text,
            top,
            ..cutter.outline
        })
    }
}

impl Cutter {
    /// A record with no key has no name, and is known by its content.
    fn label(&mut self, element: &str, key: &[String]) -> String {
        if key.iter().all(String::is_empty) {
            return String::new();
        }
        let key = &key.join(" ");
        let hash = xxh3_128([element, key].join(" ").as_bytes());
        let nth = self.seen.entry(hash).or_default();
        *nth += 1;
        let mut label = String::new();
        push_attribute(&mut label, "key", key);
        if *nth > 1 {
            push_attribute(&mut label, "nth", &nth.to_string());
        }
        label
    }

    fn add(&mut self, event: &Event<'_>, label: Option<String>) {
        let start = self.markup.text.len();
        let mut lead = self.uncut..start;
        self.markup.add(event);
        if matches!(event, Event::Text(_)) {
            return;
        }
        let (text, end) = (&self.markup.text, self.markup.text.len());
        self.uncut = end;
        let is_indented =
            matches!(event, Event::Start(_)) && text[lead.clone()].bytes().all(text::is_space);
        if !is_indented && !lead.is_empty() {
            let xml = core::mem::take(&mut lead);
            self.loose.push(Part {
                xml,
                ..Part::default()
            });
        }
        match *event {
            Event::Start(name) => self.open.push(Open {
                part: Part {
                    lead,
                    xml: start..end,
                    is_element: true,
                    label,
                    branch: None,
                },
                name: start + 1..end - 1,
                scope: xxh3_128(name.qualified.as_bytes()),
                first_child: self.loose.len(),
            }),
            Event::Attribute { name, is_id, .. } => {
                let Some(open) = self.open.last_mut() else {
                    return;
                };
                open.part.xml.end = end;
                if name.qualified == "xmlns" || name.qualified.starts_with("xmlns:") {
                    open.scope = xxh3_128_with_seed(&text.as_bytes()[start..], open.scope as u64);
                } else if is_id && name.qualified != "xml:id" {
                    self.outline
                        .ids
                        .insert((text[open.name.clone()].into(), name.qualified.into()));
                }
            }
            Event::End => self.close(start..end),
            _ => self.loose.push(Part {
                xml: start..end,
                ..Part::default()
            }),
        }
    }

    fn close(&mut self, end_tag: Range<usize>) {
        let Some(Open {
            mut part,
            scope,
            first_child,
            ..
        }) = self.open.pop()
        else {
            return;
        };
        let has_records = |child: &Part| child.label.is_some() || child.branch.is_some();
        // The root is always a branch, so that a history with no records still shares what it can.
        let is_root =
            self.open.is_empty() && part.label.is_none() && self.loose.len() > first_child;
        if is_root || self.loose[first_child..].iter().any(has_records) {
            let children = self.keep_children(first_child);
            part.branch = Some(Branch {
                scope,
                end_tag,
                children,
            });
        } else {
            self.loose.truncate(first_child);
            part.xml.end = end_tag.end;
        }
        self.loose.push(part);
    }

    fn keep_children(&mut self, first: usize) -> Range<usize> {
        let start = self.outline.parts.len();
        self.outline.parts.extend(self.loose.drain(first..));
        start..self.outline.parts.len()
    }
}
