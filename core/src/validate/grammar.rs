//! A DTD in the form that is run, and the constraints on the DTD itself.

use alloc::boxed::Box;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;

use super::findings::Findings;
use super::{Automaton, values};
use crate::Result;
use crate::sort::{sort_by_key, sort_numbers};
use crate::xml::{
    AttributeDeclaration, AttributeType, Content, Declarations, ElementDeclaration, Excerpt,
    Interner, Origin, Presence, Term, over_limit,
};

/// A name that the DTD uses.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Symbol(pub(super) u32);

impl Symbol {
    /// Stands for every name that the DTD lacks.
    pub(super) const UNKNOWN: Self = Self(u32::MAX);
}

/// Its choices are sorted.
pub(crate) type AttributeRule = AttributeDeclaration;

pub(crate) struct ElementRule {
    pub name: Symbol,
    pub content: Content,
    pub automaton: Automaton,
    /// Sorted by name.
    pub attributes: Vec<AttributeRule>,
    /// The attributes whose absence matters: those that are required, and those whose default refers
    /// to something.
    pub(super) minded: Vec<u32>,
    /// The document says that it is standalone, but needs this external declaration to tell
    /// white space from text.
    pub(super) forbids_space: bool,
}

impl ElementRule {
    #[inline]
    pub(crate) fn attribute(&self, name: Symbol) -> Option<usize> {
        (self
            .attributes
            .binary_search_by_key(&name.0, |rule| rule.name))
        .ok()
    }
}

/// What a name is declared as.
#[derive(Clone, Copy, Default)]
struct Meanings {
    element: Option<u32>,
    is_notation: bool,
    is_unparsed_entity: bool,
    /// As an element, it has an attribute of type ID, and one of type NOTATION.
    has_id: bool,
    has_notation: bool,
}

#[derive(Default)]
pub(crate) struct Grammar {
    names: Interner,
    meanings: Vec<Meanings>,
    pub elements: Vec<ElementRule>,
    /// What the root element must be, unless any may.
    pub root: Option<Box<str>>,
    /// The declarations, as an external subset.
    pub text: String,
}

impl Grammar {
    /// Its automata may take `most_steps` to make.
    pub(super) fn compile(
        dtd: Declarations,
        most_steps: usize,
        findings: &mut Findings,
    ) -> Result<Self> {
        let mut compiler = Compiler {
            grammar: Self {
                meanings: alloc::vec![Meanings::default(); dtd.names.len()],
                names: dtd.names,
                elements: Vec::new(),
                root: dtd.root,
                text: dtd.text,
            },
            findings,
            most_steps,
            budget: most_steps,
        };
        for (name, origin) in dtd.notations {
            compiler.notation(name, origin)?;
        }
        for entity in dtd.unparsed {
            compiler.grammar.meanings[entity.name as usize].is_unparsed_entity = true;
            compiler.require_notation(entity.notation, entity.origin)?;
        }
        for element in dtd.elements {
            compiler.element(element, dtd.is_standalone)?;
        }
        for attribute in dtd.attributes {
            compiler.attribute(attribute)?;
        }
        for element in &mut compiler.grammar.elements {
            sort_by_key(&mut element.attributes, |rule| rule.name);
            let minded = element
                .attributes
                .iter()
                .zip(0..)
                .filter(|(rule, _)| rule.is_minded());
            element.minded = minded.map(|(_, index)| index).collect();
        }
        Ok(compiler.grammar)
    }

    pub(crate) fn symbol(&self, name: &str) -> Symbol {
        self.names.find(name).map_or(Symbol::UNKNOWN, Symbol)
    }

    pub(crate) fn spelling(&self, name: u32) -> &str {
        self.names.get(name)
    }

    pub(super) fn shown(&self, name: Symbol) -> Excerpt<'_> {
        Excerpt(self.names.get(name.0))
    }

    /// Where the element's rule is among [`elements`](Self::elements), if it is declared.
    pub(super) fn element_index(&self, name: Symbol) -> Option<u32> {
        self.meanings.get(name.0 as usize)?.element
    }

    pub(crate) fn element(&self, name: &str) -> Option<&ElementRule> {
        Some(&self.elements[self.element_index(self.symbol(name))? as usize])
    }

    pub(super) fn is_unparsed_entity(&self, name: &str) -> bool {
        let meanings = self.meanings.get(self.symbol(name).0 as usize);
        meanings.is_some_and(|meanings| meanings.is_unparsed_entity)
    }

    /// The names of each element and its attribute of type ID.
    pub(crate) fn id_attributes(&self) -> impl Iterator<Item = (&str, &str)> {
        let all = self.elements.iter().flat_map(|element| &element.attributes);
        (all.filter(|rule| rule.kind == AttributeType::Id))
            .map(|rule| (self.spelling(rule.element), self.spelling(rule.name)))
    }

    pub(super) fn heap_bytes(&self) -> usize {
        let rules = self.elements.iter().map(|element| {
            size_of::<ElementRule>()
                + element.automaton.heap_bytes()
                + size_of_val(&element.attributes[..])
        });
        // Defaults and choices take no more than their text.
        2 * (self.names.heap_bytes() + self.text.len()) + rules.sum::<usize>()
    }
}

struct Compiler<'c> {
    grammar: Grammar,
    findings: &'c mut Findings,
    most_steps: usize,
    budget: usize,
}

/// Sorts `names`, and gives one that comes twice.
fn repeated(names: &mut [u32]) -> Option<u32> {
    sort_numbers(names);
    (names.windows(2).find(|pair| pair[0] == pair[1])).map(|pair| pair[0])
}

impl Compiler<'_> {
    /// Reports that `what` was found, with `name` in place of its `{}`.
    fn fault(
        &mut self,
        origin: Origin,
        what: &str,
        name: u32,
        expected: impl fmt::Display,
    ) -> Result<()> {
        let (before, after) = what.split_once("{}").unwrap_or_default();
        let name = self.grammar.shown(Symbol(name));
        (self.findings).in_declaration(
            origin,
            format_args!("{before}{name}{after}"),
            format_args!("{expected}"),
        )
    }

    fn notation(&mut self, name: u32, origin: Origin) -> Result<()> {
        match core::mem::replace(&mut self.grammar.meanings[name as usize].is_notation, true) {
            true => self.fault(
                origin,
                "a second declaration of the notation `{}`",
                name,
                "one",
            ),
            false => Ok(()),
        }
    }

    fn require_notation(&mut self, name: u32, origin: Origin) -> Result<()> {
        match self.grammar.meanings[name as usize].is_notation {
            true => Ok(()),
            false => self.fault(
                origin,
                "the notation `{}`, which is not declared",
                name,
                "a declared one",
            ),
        }
    }

    fn element(&mut self, declaration: ElementDeclaration, is_standalone: bool) -> Result<()> {
        let ElementDeclaration {
            name,
            content,
            model,
            origin,
        } = declaration;
        if self.grammar.meanings[name as usize].element.is_some() {
            return self.fault(origin, "a second declaration of <{}>", name, "one");
        }
        let names = model.iter().filter_map(|term| match term {
            Term::Name(name) if content == Content::Mixed => Some(*name),
            _ => None,
        });
        if let Some(twice) = repeated(&mut names.collect::<Vec<_>>()) {
            self.fault(
                origin,
                "<{}> twice in mixed content",
                twice,
                "each name once",
            )?;
        }
        let automaton = Automaton::of(&model, &mut self.budget).ok_or_else(|| {
            let file = if origin.is_in_file {
                "in the DTD: "
            } else {
                ""
            };
            let name = self.grammar.shown(Symbol(name));
            let what = format!("{file}the content model of <{name}> makes the DTD too complex");
            over_limit(&what, "dtd_complexity", self.most_steps).at(origin.position)
        })?;
        self.grammar.meanings[name as usize].element = Some(self.grammar.elements.len() as u32);
        self.grammar.elements.push(ElementRule {
            name: Symbol(name),
            content,
            automaton,
            attributes: Vec::new(),
            minded: Vec::new(),
            forbids_space: is_standalone && origin.is_external && content == Content::Elements,
        });
        Ok(())
    }

    fn attribute(&mut self, mut rule: AttributeRule) -> Result<()> {
        let (element, name, origin) = (rule.element, rule.name, rule.origin);
        if let Some(twice) = repeated(&mut rule.choices) {
            self.fault(
                origin,
                "`{}` twice in an attribute's type",
                twice,
                "each value once",
            )?;
        }
        for &notation in rule
            .choices
            .iter()
            .filter(|_| rule.kind == AttributeType::Notation)
        {
            self.require_notation(notation, origin)?;
        }
        match rule.default.as_deref() {
            Some(_) if rule.kind == AttributeType::Id => {
                self.fault(
                    origin,
                    "a default for the ID `{}`",
                    name,
                    "#IMPLIED or #REQUIRED",
                )?;
            }
            Some(default) if !values::has_form(&self.grammar, &rule, default) => {
                let (default, name) = (Excerpt(default), self.grammar.shown(Symbol(name)));
                let found = format_args!("the default `{default}` for `{name}`");
                let form = values::Form(&self.grammar, &rule);
                (self.findings).in_declaration(origin, found, format_args!("{form}"))?;
            }
            _ => {}
        }
        if !rule.is_binding {
            return Ok(());
        }
        let meanings = &mut self.grammar.meanings[element as usize];
        let index = meanings.element.map(|index| index as usize);
        let is_empty =
            index.is_some_and(|index| self.grammar.elements[index].content == Content::Empty);
        match rule.kind {
            AttributeType::Id if core::mem::replace(&mut meanings.has_id, true) => {
                self.fault(
                    origin,
                    "a second ID attribute for <{}>",
                    element,
                    "at most one",
                )?;
            }
            AttributeType::Notation if core::mem::replace(&mut meanings.has_notation, true) => {
                self.fault(
                    origin,
                    "a second NOTATION attribute for <{}>",
                    element,
                    "at most one",
                )?;
            }
            AttributeType::Notation if is_empty => {
                self.fault(
                    origin,
                    "a NOTATION attribute for <{}>, which is EMPTY",
                    element,
                    "none",
                )?;
            }
            _ => {}
        }
        if let Some(index) = index {
            self.grammar.elements[index].attributes.push(rule);
        }
        Ok(())
    }
}

impl AttributeRule {
    /// Whether its values are IDs or refer to them.
    pub(crate) fn counts_ids(&self) -> bool {
        use AttributeType::{Id, Reference, References};
        matches!(self.kind, Id | Reference | References)
    }

    #[inline]
    pub(super) fn is_minded(&self) -> bool {
        let names_entities = matches!(self.kind, AttributeType::Entity | AttributeType::Entities);
        self.presence == Presence::Required
            || self.default.is_some() && (self.counts_ids() || names_entities)
    }
}
