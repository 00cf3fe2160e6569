//! Runs a grammar over a stream of events.

mod attributes;
mod observer;

use alloc::vec::Vec;
use core::fmt;

use super::findings::{Findings, write_choices};
use super::grammar::ElementRule;
use super::ids::Ids;
use super::{Grammar, State, Symbol, ValidationReport};
use crate::sync::Shared;
use crate::xml::{Content, Excerpt, Fault};
use crate::{Limits, Result, text};
use attributes::StartTag;

/// A name as the checker numbers it.
#[derive(Clone, Copy)]
pub(crate) struct Known {
    spelling: u32,
    symbol: Symbol,
    element: Option<u32>,
}

/// An open element, or the document.
#[derive(Clone, Copy)]
struct Open {
    /// Its rule, if it is declared.
    element: Option<u32>,
    content: Content,
    /// `None` after a child that was out of place, until one that fixes the state.
    state: Option<State>,
    /// The text since the last tag has been reported.
    has_bad_text: bool,
}

impl Open {
    const UNCHECKED: Self = Self {
        element: None,
        content: Content::Any,
        state: None,
        has_bad_text: false,
    };
}

pub(crate) struct Checker {
    pub(super) grammar: Shared<Grammar>,
    pub ids: Ids,
    findings: Findings,
    /// By the stream's numbers for them.
    names: Vec<Known>,
    current: Open,
    ancestors: Vec<Open>,
    tag: StartTag,
    has_root: bool,
    /// Offsets within a text can be added to that of its token.
    is_exact: bool,
    limits: Limits,
}

impl Checker {
    /// One that lists faults. It has no grammar until it has observed one.
    pub(crate) fn listing(limits: Limits) -> Self {
        Self {
            grammar: Shared::default(),
            ids: Ids::new(limits.id_memory),
            findings: Findings::new(false),
            names: Vec::new(),
            current: Open::UNCHECKED,
            ancestors: Vec::new(),
            tag: StartTag::default(),
            has_root: false,
            is_exact: false,
            limits,
        }
    }

    /// One that fails at the first fault.
    pub(crate) fn refusing(limits: Limits) -> Self {
        Self {
            findings: Findings::new(true),
            ..Self::listing(limits)
        }
    }

    pub(crate) fn with_grammar(self, grammar: Shared<Grammar>) -> Self {
        Self { grammar, ..self }
    }

    pub(crate) fn know(&mut self, name: &str) -> Known {
        let symbol = self.grammar.symbol(name);
        Known {
            spelling: self.findings.paths.intern(name),
            symbol,
            element: self.grammar.element_index(symbol),
        }
    }

    /// Gives the next number to a name.
    pub(crate) fn number(&mut self, name: &str) {
        let known = self.know(name);
        self.names.push(known);
    }

    #[inline]
    pub(crate) fn numbered(&self, number: u32) -> Known {
        self.names[number as usize]
    }

    fn opened(&self, element: Option<u32>, state: State) -> Open {
        element.map_or(Open::UNCHECKED, |index| Open {
            element,
            content: self.grammar.elements[index as usize].content,
            state: Some(state),
            has_bad_text: false,
        })
    }

    pub(crate) fn start(&mut self, name: Known) -> Result<()> {
        self.end_tag()?;
        self.findings.paths.enter(name.spelling);
        let parent = self
            .current
            .element
            .filter(|_| self.current.content != Content::Any);
        let next = parent.zip(self.current.state).and_then(|(parent, state)| {
            (self.grammar.elements[parent as usize].automaton).step(state, name.symbol)
        });
        match next {
            Some(_) if name.element.is_some() => self.current.state = next,
            _ => self.odd_child(name, next)?,
        }
        self.current.has_bad_text = false;
        self.ancestors.push(self.current);
        self.current = self.opened(name.element, State::START);
        self.begin_tag();
        Ok(())
    }

    /// A child that is not simply the next step of an automaton.
    #[inline(never)]
    fn odd_child(&mut self, name: Known, next: Option<State>) -> Result<()> {
        let grammar = &*self.grammar;
        if grammar.elements.is_empty() {
            return Ok(());
        }
        let is_root = self.ancestors.is_empty() && self.current.element.is_none();
        let is_second_root = is_root && core::mem::replace(&mut self.has_root, true);
        let parent = self
            .current
            .element
            .filter(|_| self.current.content != Content::Any);
        let parent = parent.map(|index| &grammar.elements[index as usize]);
        let misplaced = parent.zip(self.current.state).filter(|_| next.is_none());
        // After a fault, go on as if the child were right, so that its siblings are not blamed too.
        // A name that the model lacks is passed over.
        let resumed = parent.and_then(|rule| rule.automaton.fixed_by(name.symbol));
        let passed_over = self
            .current
            .state
            .filter(|_| parent.is_some_and(|rule| !rule.automaton.mentions(name.symbol)));
        self.current.state = next.or(resumed).or(passed_over);
        let wrong_root = grammar
            .root
            .as_deref()
            .filter(|&root| is_root && root != self.findings.paths.names.get(name.spelling));
        if name.element.is_some() && misplaced.is_none() && wrong_root.is_none() && !is_second_root
        {
            return Ok(());
        }
        let shown = alloc::format!(
            "<{}>",
            Excerpt(self.findings.paths.names.get(name.spelling))
        );
        let undeclared = name.element.map_or(", which is not declared", |_| "");
        let mut fault = |expected: fmt::Arguments<'_>| {
            self.findings
                .add(format_args!("{shown}{undeclared}"), expected)
        };
        match (misplaced, wrong_root) {
            (Some((rule, state)), _) => fault(format_args!("{}", Next(grammar, rule, state))),
            _ if is_second_root => fault(format_args!("the end of the document")),
            (_, Some(root)) => fault(format_args!("<{}>, which the DOCTYPE names", Excerpt(root))),
            _ => fault(format_args!("a declared element")),
        }
    }

    pub(crate) fn end(&mut self) -> Result<()> {
        self.end_tag()?;
        self.end_children()?;
        self.findings.paths.leave();
        self.current = self.ancestors.pop().unwrap_or(Open::UNCHECKED);
        Ok(())
    }

    /// Checks that the current element may end here.
    #[inline]
    pub(crate) fn end_children(&mut self) -> Result<()> {
        let (Some(index), Some(state)) = (self.current.element, self.current.state) else {
            return Ok(());
        };
        let rule = &self.grammar.elements[index as usize];
        if rule.automaton.may_end(state) {
            return Ok(());
        }
        let found = format_args!("the end of <{}>", self.grammar.shown(rule.name));
        (self.findings).add(found, format_args!("{}", Next(&self.grammar, rule, state)))
    }

    #[inline]
    fn rule(&self) -> Option<&ElementRule> {
        Some(&self.grammar.elements[self.current.element? as usize])
    }

    #[inline]
    fn is_text_restricted(&self) -> bool {
        matches!(self.current.content, Content::Empty | Content::Elements)
    }

    /// A piece of text, which is not empty.
    #[inline]
    pub(crate) fn text(&mut self, piece: &str) -> Result<()> {
        self.end_tag()?;
        if !self.is_text_restricted() {
            return Ok(());
        }
        let spaces = piece
            .bytes()
            .take_while(|&byte| text::is_space(byte))
            .count();
        match self.current.content {
            Content::Empty => self.stray("text"),
            _ if spaces < piece.len() => {
                let offset = self.findings.offset.as_mut().filter(|_| self.is_exact);
                offset.into_iter().for_each(|offset| *offset += spaces);
                self.stray("text")
            }
            _ if self.rule().is_some_and(|rule| rule.forbids_space) => self.stray_space(),
            _ => Ok(()),
        }
    }

    #[cold]
    fn stray_space(&mut self) -> Result<()> {
        if core::mem::replace(&mut self.current.has_bad_text, true) {
            return Ok(());
        }
        let found =
            format_args!("white space between elements, which depends on an external declaration");
        self.findings
            .add(found, format_args!("none in a standalone document"))
    }

    /// A comment or a processing instruction.
    pub(crate) fn remark(&mut self) -> Result<()> {
        self.end_tag()?;
        match self.current.content {
            Content::Empty => self.stray("a comment or a processing instruction"),
            _ => Ok(()),
        }
    }

    /// Reports what may not stand in the current element, once between two tags.
    #[cold]
    fn stray(&mut self, found: &str) -> Result<()> {
        let is_known = core::mem::replace(&mut self.current.has_bad_text, true);
        let Some(index) = self.current.element.filter(|_| !is_known) else {
            return Ok(());
        };
        let (rule, found) = (
            &self.grammar.elements[index as usize],
            format_args!("{found}"),
        );
        match self.current.state {
            Some(state) => {
                (self.findings).add(found, format_args!("{}", Next(&self.grammar, rule, state)))
            }
            None => self.findings.add(found, format_args!("only elements")),
        }
    }

    /// Ends a whole document.
    pub(crate) fn finish(&mut self) -> Result<ValidationReport> {
        self.ids.finish(&mut self.findings)?;
        Ok(self.findings.report())
    }

    /// With its place, as far as that is known by now.
    pub(crate) fn first_fault(&self) -> Option<Fault> {
        self.findings.first()
    }

    /// Goes on among the children of an element, or of the document, as if those before had been seen.
    /// Paths then start below it.
    pub(crate) fn resume(&mut self, parent: Option<Known>, state: State) {
        self.current = self.opened(parent.and_then(|name| name.element), state);
        self.has_root = false;
    }

    /// The state among the children of the element that was resumed.
    pub(crate) fn state(&self) -> State {
        self.current.state.unwrap_or(State::START)
    }
}

/// What may come next in an element, in words.
struct Next<'n>(&'n Grammar, &'n ElementRule, State);

impl fmt::Display for Next<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(grammar, rule, state) = *self;
        let name = grammar.shown(rule.name);
        if rule.content == Content::Empty {
            return write!(f, "nothing, as <{name}> is EMPTY");
        }
        let end = alloc::format!("the end of <{name}>");
        let others: &[&str] = match rule.content {
            Content::Mixed => &["text", &end],
            _ if rule.automaton.may_end(state) => &[&end],
            _ => &[],
        };
        let names = &mut rule
            .automaton
            .allowed(state)
            .map(|name| grammar.shown(name));
        write_choices(f, names, ["<", ">"], others)
    }
}
