//! What the DTD has declared that changes how the document is read.

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;

use hashbrown::HashMap;

use super::declarations::AttributeType;
use super::names::{NONE, Symbol};

pub(super) enum Replacement {
    Text(Box<str>),
    /// The text is being read, so a reference to it now is a loop.
    InUse,
    External,
    Unparsed,
}

pub(super) struct DefaultValue {
    pub symbol: u32,
    pub value: Box<str>,
    pub is_id: bool,
}

#[derive(Default)]
struct AttributeList {
    /// The symbol of the element that has it.
    element: u32,
    defaults: Vec<DefaultValue>,
    /// Some attribute has a type other than [`AttributeType::Text`].
    has_types: bool,
}

#[derive(Default)]
pub(super) struct Dtd {
    pub is_present: bool,
    /// It is `<!DOCTYPE html>` or the like, with no internal subset.
    pub is_html: bool,
    pub is_standalone: bool,
    /// There is an external subset, or a reference to a parameter entity.
    pub has_other_parts: bool,
    /// A parameter entity was not read, and might have overridden the declarations after it.
    pub has_gap: bool,
    /// The offset of the DOCTYPE in the document.
    pub start: u64,
    /// The name that the DOCTYPE gives the root element.
    pub root: Box<str>,
    /// A fault has been reported, and the next declaration has not come yet.
    pub is_skipping: bool,
    pub entities: Vec<Replacement>,
    general: HashMap<Box<str>, usize>,
    parameters: HashMap<Box<str>, usize>,
    lists: Vec<AttributeList>,
    /// By attribute list and attribute symbol.
    types: HashMap<(u32, u32), AttributeType>,
}

impl Dtd {
    /// Whether a document can be well-formed though it uses an entity that is not declared here.
    pub fn may_declare_elsewhere(&self) -> bool {
        self.has_other_parts && !self.is_standalone
    }

    /// Forgets all, for the next document.
    pub fn reset(&mut self, symbols: &mut [Symbol]) {
        for list in core::mem::take(self).lists {
            symbols[list.element as usize].attribute_list = NONE;
        }
    }

    pub fn general_entity(&self, name: &str) -> Option<usize> {
        self.general.get(name).copied()
    }

    pub fn parameter_entity(&self, name: &str) -> Option<usize> {
        self.parameters.get(name).copied()
    }

    /// Searches for an entity's name, which only errors need.
    pub fn entity_name(&self, entity: usize) -> &str {
        let mut all = self.general.iter().chain(&self.parameters);
        all.find(|(_, id)| **id == entity)
            .map_or("", |(name, _)| name)
    }

    /// The first declaration of a name is the one that counts. Gives the entity if this is that.
    pub fn declare_entity(
        &mut self,
        name: &str,
        is_parameter: bool,
        replacement: Replacement,
    ) -> Option<usize> {
        let next = self.entities.len();
        let table = match is_parameter {
            true => &mut self.parameters,
            false => &mut self.general,
        };
        let is_new = *table.entry(name.into()).or_insert(next) == next;
        self.entities.extend(is_new.then_some(replacement));
        is_new.then_some(next)
    }

    /// The first declaration of an element's attribute is the one that counts. Gives the element's
    /// list if this is that.
    pub fn declare_attribute(
        &mut self,
        symbols: &mut [Symbol],
        element: u32,
        symbol: u32,
        declared: AttributeType,
        default: Option<&str>,
    ) -> Option<u32> {
        let list = &mut symbols[element as usize].attribute_list;
        if *list == NONE {
            *list = self.lists.len() as u32;
            self.lists.push(AttributeList {
                element,
                ..AttributeList::default()
            });
        }
        let key = (*list, symbol);
        if self.types.contains_key(&key) {
            return None;
        }
        self.types.insert(key, declared);
        let list = &mut self.lists[*list as usize];
        list.has_types |= declared != AttributeType::Text;
        list.defaults.extend(default.map(|value| DefaultValue {
            symbol,
            value: value.into(),
            is_id: declared == AttributeType::Id,
        }));
        Some(key.0)
    }

    /// How many entities and attributes are declared.
    pub fn declarations(&self) -> usize {
        self.entities.len() + self.types.len()
    }

    #[inline(always)]
    pub fn attribute_type(&self, list: u32, symbol: u32) -> AttributeType {
        match self.lists.get(list as usize) {
            Some(found) if found.has_types => self.types.get(&(list, symbol)).copied(),
            _ => None,
        }
        .unwrap_or(AttributeType::Text)
    }

    /// Whether an attribute list adds or changes anything.
    #[inline(always)]
    pub fn affects(&self, list: u32) -> bool {
        let list = self.lists.get(list as usize);
        list.is_some_and(|list| list.has_types || !list.defaults.is_empty())
    }

    pub fn defaults(&self, list: u32) -> &[DefaultValue] {
        &self.lists[list as usize].defaults
    }
}

/// Trims the end of `text` from `start` on, and makes each run of spaces in it one space.
pub(super) fn collapse_spaces(text: &mut String, start: usize) {
    if !text[start..].contains(' ') {
        return;
    }
    let value = text.split_off(start);
    for word in value.split(' ').filter(|word| !word.is_empty()) {
        if text.len() > start {
            text.push(' ');
        }
        text.push_str(word);
    }
}
