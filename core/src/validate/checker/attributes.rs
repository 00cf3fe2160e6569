//! Checks the attributes of a start tag.

use alloc::vec::Vec;
use core::fmt;

use super::{Checker, Known};
use crate::Result;
use crate::validate::findings::{Findings, write_choices};
use crate::validate::grammar::ElementRule;
use crate::validate::ids::Ids;
use crate::validate::{AttributeRule, Grammar, Symbol, values};
use crate::xml::{AttributeType, Excerpt, Presence};

#[derive(Default)]
pub(super) struct StartTag {
    /// How many of the attributes whose absence matters have not come.
    awaited: usize,
    /// Counts start tags.
    serial: u64,
    /// By an attribute's place in its element's rule, the last tag that had it.
    seen: Vec<u64>,
}

impl Checker {
    #[inline]
    pub(super) fn begin_tag(&mut self) {
        let (awaited, declared) =
            (self.rule()).map_or((0, 0), |rule| (rule.minded.len(), rule.attributes.len()));
        self.tag.awaited = awaited;
        self.tag.serial += 1;
        if self.tag.seen.len() < declared {
            self.tag.seen.resize(declared, 0);
        }
    }

    /// Tells whether it is of type ID.
    pub(crate) fn attribute(&mut self, name: Known, value: &str) -> Result<bool> {
        let Some(element) = self.current.element else {
            return Ok(false);
        };
        let element = &self.grammar.elements[element as usize];
        let Some(index) = element.attribute(name.symbol) else {
            let shown = alloc::format!("{}", Excerpt(self.findings.paths.names.get(name.spelling)));
            let found = format_args!("the attribute `{shown}`, which is not declared");
            let expected = format_args!("{}", Declared(&self.grammar, element));
            return self.findings.add(found, expected).map(|()| false);
        };
        let rule = &element.attributes[index];
        if self.tag.awaited > 0 && rule.is_minded() {
            self.tag.seen[index] = self.tag.serial;
            self.tag.awaited -= 1;
        }
        let is_settled = match rule.kind {
            _ if rule.presence == Presence::Fixed => false,
            AttributeType::Reference => self.ids.refer_again(value),
            kind => kind == AttributeType::Text,
        };
        if !is_settled {
            check_value(
                &self.grammar,
                rule,
                value,
                &mut self.ids,
                &mut self.findings,
            )?;
        }
        Ok(rule.kind == AttributeType::Id)
    }

    /// No more attributes will come for the last start tag.
    #[inline]
    pub(super) fn end_tag(&mut self) -> Result<()> {
        match self.tag.awaited {
            0 => Ok(()),
            _ => self.check_awaited(),
        }
    }

    #[inline(never)]
    fn check_awaited(&mut self) -> Result<()> {
        let mut awaited = core::mem::take(&mut self.tag.awaited);
        let grammar = self.grammar.clone();
        let Some(element) = self.current.element else {
            return Ok(());
        };
        let element = &grammar.elements[element as usize];
        for &index in &element.minded {
            let rule = &element.attributes[index as usize];
            if rule.default.is_none() && self.findings.is_full() {
                // All the rest are required too, and need only be counted.
                self.findings.count += awaited as u64;
                break;
            }
            if self.tag.seen[index as usize] != self.tag.serial {
                awaited = awaited.saturating_sub(1);
                self.absent(rule)?;
            }
        }
        Ok(())
    }

    /// The current element lacks this attribute, and so has its default if there is one.
    pub(crate) fn absent(&mut self, rule: &AttributeRule) -> Result<()> {
        match rule.default.as_deref() {
            _ if !rule.is_minded() => Ok(()),
            Some(default) => check_value(
                &self.grammar,
                rule,
                default,
                &mut self.ids,
                &mut self.findings,
            ),
            None => {
                let name = self.grammar.shown(Symbol(rule.name));
                (self.findings).add(
                    format_args!("no attribute `{name}`"),
                    format_args!("one, as it is #REQUIRED"),
                )
            }
        }
    }

    /// Takes back the ID or the references of an attribute that `count` elements lose.
    pub(crate) fn forget(&mut self, rule: &AttributeRule, value: &str, count: usize) -> Result<()> {
        for name in values::tokens(value) {
            let (_, tally) = self.ids.tally(name, &self.findings)?;
            match rule.kind {
                AttributeType::Id => tally.elements -= count as i64,
                _ => tally.references -= count as i64,
            }
        }
        Ok(())
    }
}

fn check_value(
    grammar: &Grammar,
    rule: &AttributeRule,
    value: &str,
    ids: &mut Ids,
    findings: &mut Findings,
) -> Result<()> {
    let (name, shown) = (grammar.shown(Symbol(rule.name)), Excerpt(value));
    let found = format_args!("{name}=\"{shown}\"");
    if !values::has_form(grammar, rule, value) {
        return findings.add(found, format_args!("{}", values::Form(grammar, rule)));
    }
    if let Some(fixed) = rule
        .default
        .as_deref()
        .filter(|_| rule.presence == Presence::Fixed)
        && !values::are_equal(rule, value, fixed)
    {
        return findings.add(found, format_args!("`{}`, as it is #FIXED", Excerpt(fixed)));
    }
    values::tokens(value).try_for_each(|word| match rule.kind {
        AttributeType::Id => ids.define(word, findings),
        AttributeType::Reference | AttributeType::References => ids.refer(word, findings),
        AttributeType::Entity | AttributeType::Entities if !grammar.is_unparsed_entity(word) => {
            findings.add(
                found,
                format_args!("`{}` to be declared as an unparsed entity", Excerpt(word)),
            )
        }
        _ => Ok(()),
    })
}

/// The attributes that an element may have, in words.
struct Declared<'d>(&'d Grammar, &'d ElementRule);

impl fmt::Display for Declared<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.1.attributes.is_empty() {
            return f.write_str("no attributes");
        }
        let names = &mut self
            .1
            .attributes
            .iter()
            .map(|rule| self.0.shown(Symbol(rule.name)));
        write_choices(f, names, ["`", "`"], &[])
    }
}
