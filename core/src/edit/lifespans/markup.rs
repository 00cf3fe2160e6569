//! Events as XML text.

use alloc::string::String;
use alloc::vec::Vec;
use core::ops::Range;

use crate::edit::replay::Event;
use crate::exec::read::reference_for;

#[derive(Default)]
pub(super) struct Markup {
    pub text: String,
    /// Where the names of the open elements are.
    open: Vec<Range<usize>>,
    /// Whether the text ends with a start tag that may still become an empty element's.
    is_in_tag: bool,
}

impl Markup {
    pub(super) fn add(&mut self, event: &Event<'_>) {
        let text = &mut self.text;
        match *event {
            Event::Start(name) => {
                self.open
                    .push(text.len() + 1..text.len() + 1 + name.qualified.len());
                text.extend(["<", name.qualified, ">"]);
            }
            Event::Attribute { name, value, .. } => {
                text.pop();
                push_attribute(text, name.qualified, value);
                text.push('>');
            }
            Event::End => match self.open.pop() {
                Some(name) if !self.is_in_tag => {
                    text.push_str("</");
                    text.extend_from_within(name);
                    text.push('>');
                }
                _ => text.insert(text.len() - 1, '/'),
            },
            Event::Text(piece) => push_escaped(text, piece, false),
            Event::Comment(comment) => text.extend(["<!--", comment, "-->"]),
            Event::Instruction { target, data } => {
                text.extend([
                    "<?",
                    target,
                    if data.is_empty() { "" } else { " " },
                    data,
                    "?>",
                ]);
            }
        }
        self.is_in_tag = matches!(event, Event::Start(_) | Event::Attribute { .. });
    }

    /// The text's length. What is there so far will not change.
    pub(super) fn settle(&mut self) -> usize {
        self.is_in_tag = false;
        self.text.len()
    }
}

pub(super) fn push_attribute(text: &mut String, name: &str, value: &str) {
    text.extend([" ", name, "=\""]);
    push_escaped(text, value, true);
    text.push('"');
}

fn push_escaped(text: &mut String, raw: &str, in_attribute: bool) {
    let mut done = 0;
    for (at, byte) in raw.bytes().enumerate() {
        if let Some(reference) = reference_for(byte, in_attribute) {
            text.extend([&raw[done..at], reference]);
            done = at + 1;
        }
    }
    text.push_str(&raw[done..]);
}
