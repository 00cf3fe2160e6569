//! What the checker takes from the parser beside its events.

use alloc::vec::Vec;

use super::Checker;
use crate::sync::Shared;
use crate::validate::{Grammar, findings};
use crate::xml::{Content, Declarations, Fault, Markup, Observer};
use crate::{Position, Result};

impl Observer for Checker {
    #[inline]
    fn locate(&mut self, offset: usize, is_exact: bool) -> Result<()> {
        self.end_tag()?;
        (self.findings.offset, self.is_exact) = (Some(offset), is_exact);
        Ok(())
    }

    fn place(&mut self, start: Position, piece: &[u8]) {
        findings::place(&mut self.findings.listed, start, piece);
        findings::place(&mut self.ids.early, start, piece);
        self.findings.offset = None;
    }

    fn declarations(&mut self, declarations: Declarations) -> Result<()> {
        let has_doctype = declarations.root.is_some() || !declarations.text.is_empty();
        let grammar = Grammar::compile(
            declarations,
            self.limits.most_dtd_steps(),
            &mut self.findings,
        )?;
        self.grammar = Shared::new(grammar);
        // The targets of instructions may have come already, and elements may share their names.
        for known in &mut self.names {
            known.symbol = (self.grammar).symbol(self.findings.paths.names.get(known.spelling));
            known.element = self.grammar.element_index(known.symbol);
        }
        // One fault says it all, so nothing more is checked.
        if !self.grammar.elements.is_empty() || self.findings.count > 0 {
            return Ok(());
        }
        let found = if has_doctype {
            "no DTD that declares an element"
        } else {
            "no DTD"
        };
        let expected = format_args!("one in the DOCTYPE, or one given (the `dtd` option, --dtd)");
        self.findings.add(format_args!("{found}"), expected)
    }

    fn faults(&mut self, first: Vec<Fault>, count: u64) -> Result<()> {
        // Without a DTD every entity is undeclared, which is no news.
        if self.grammar.elements.is_empty() && !self.ancestors.is_empty() {
            return Ok(());
        }
        self.findings.count += count - first.len() as u64;
        (first.iter()).try_for_each(|fault| self.findings.add_with(&mut || fault.clone()))
    }

    fn markup(&mut self, markup: Markup) -> Result<()> {
        match (self.current.content, markup) {
            (Content::Empty, Markup::Entity) => self.stray("a reference to an entity"),
            (Content::Empty | Content::Elements, Markup::Character) => {
                self.stray("a reference to a character")
            }
            (Content::Empty | Content::Elements, Markup::Cdata) => self.stray("a CDATA section"),
            _ => Ok(()),
        }
    }

    fn minds_text(&self) -> bool {
        self.is_text_restricted()
    }
}
