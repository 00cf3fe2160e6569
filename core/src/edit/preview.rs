//! The dry run: a pending list in words.

use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;

use super::changes::Token;
use super::names::listed;
use super::pending::{Action, Pending, Primitive, stretch};
use super::places::Paths;
use super::replay::Event;
use crate::exec::RunContext;
use crate::graph::Part;
use crate::{Result, text};

/// The most characters of content that are shown.
const LONGEST: usize = 200;

/// One thing that an update would do.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct PlannedChange {
    /// `insert into`, `insert as first into`, `insert as last into`, `insert before`, `insert after`,
    /// `insert attributes into`, `delete`, `replace`, `replace value of` or `rename`.
    pub action: String,
    /// An XPath that selects the node, in the document as it is.
    pub target: String,
    /// The new XML, value or name, cut after 200 characters. It is empty for a deletion.
    pub content: String,
}

/// Prints one line, in which control characters are escaped.
impl fmt::Display for PlannedChange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let colon = if self.content.is_empty() { "" } else { ": " };
        write!(f, "{} {}{colon}", self.action, self.target)?;
        self.content.chars().try_for_each(|c| match c.is_control() {
            true => write!(f, "&#{};", u32::from(c)),
            false => fmt::Write::write_char(f, c),
        })
    }
}

pub(crate) fn preview(
    cx: &mut RunContext<'_>,
    pending: &Pending,
    most: usize,
) -> Result<Vec<PlannedChange>> {
    let (mut all, mut paths) = (Vec::new(), Paths::default());
    for primitive in pending.primitives.iter().take(most) {
        let action = match primitive.action {
            Action::InsertFirst => "insert as first into",
            Action::InsertAfter => "insert after",
            Action::InsertBefore => "insert before",
            Action::InsertInto => "insert into",
            Action::InsertLast => "insert as last into",
            Action::InsertAttributes | Action::KeepDefault => "insert attributes into",
            Action::ReplaceNode => "replace",
            Action::Delete => "delete",
            Action::ReplaceValue | Action::ReplaceContent => "replace value of",
            Action::Rename => "rename",
        };
        let (target, content) = (paths.of(cx, primitive.target)?, content(pending, primitive));
        cx.check_cancel()?;
        (cx.meter).keep(2 * size_of::<PlannedChange>() + target.len() + content.len())?;
        let action = action.into();
        all.push(PlannedChange {
            action,
            target,
            content,
        });
    }
    Ok(all)
}

/// Text that stops growing a little past what is shown.
#[derive(Default)]
struct Excerpt(String);

impl Excerpt {
    fn is_full(&self) -> bool {
        self.0.len() > 4 * LONGEST
    }

    /// Every second part is text, which is escaped.
    fn push(&mut self, parts: &[&str]) {
        for (index, part) in parts.iter().enumerate() {
            for c in part.chars().take(LONGEST + 1) {
                match (c, index % 2) {
                    ('&', 1) => self.0 += "&amp;",
                    ('<', 1) => self.0 += "&lt;",
                    ('"', 1) if parts.len() > 2 => self.0 += "&quot;",
                    _ => self.0.push(c),
                }
            }
        }
    }

    fn xml(&mut self, events: &mut dyn Iterator<Item = Event<'_>>) {
        let (mut open, mut in_tag) = (Vec::new(), false);
        for event in events {
            if self.is_full() {
                return;
            }
            if in_tag && !matches!(event, Event::Attribute { .. } | Event::End) {
                self.push(&[">"]);
            }
            let was_in_tag = core::mem::take(&mut in_tag);
            match event {
                Event::Start(name) => {
                    self.push(&["<", name.qualified]);
                    open.push(name.qualified);
                    in_tag = true;
                }
                Event::Attribute { name, value, .. } => {
                    let space = if self.0.is_empty() { "" } else { " " };
                    self.push(&[space, name.qualified, "=\"", value, "\""]);
                    in_tag = was_in_tag;
                }
                Event::End => match open.pop() {
                    Some(name) if !was_in_tag => self.push(&["</", name, ">"]),
                    _ => self.push(&["/>"]),
                },
                Event::Text(text) => self.push(&["", text]),
                Event::Comment(text) => self.push(&["<!--", "", text, "-->"]),
                Event::Instruction { target, data } => {
                    self.push(&["<?", target, " ", "", data, "?>"])
                }
            }
        }
    }
}

fn content(pending: &Pending, primitive: &Primitive) -> String {
    let (changes, range, mut excerpt) = (&pending.changes, &primitive.content, Excerpt::default());
    let is_attribute = matches!(primitive.target.slot.part, Part::Attribute(_));
    let pair = || pending.attributes[range.start as usize];
    match primitive.action {
        Action::Rename => excerpt.push(&[listed(&changes.names, pair().name).qualified]),
        Action::ReplaceValue => excerpt.push(&[changes.text(pair().value)]),
        Action::ReplaceContent => {
            if let [Token::Text(text)] = stretch(&changes.tokens, range) {
                excerpt.push(&[changes.text(*text)]);
            }
        }
        action if is_attribute || action == Action::InsertAttributes => {
            let all = stretch(&pending.attributes, range).iter();
            excerpt.xml(&mut all.map(|&new| changes.event(Token::Attribute(new))));
        }
        _ => {
            let all = stretch(&changes.tokens, range).iter();
            excerpt.xml(&mut all.map(|&token| changes.event(token)));
        }
    }
    let shown = text::substring(&excerpt.0, 1.0, Some(LONGEST as f64));
    [
        shown,
        if shown.len() < excerpt.0.len() {
            "..."
        } else {
            ""
        },
    ]
    .concat()
}
