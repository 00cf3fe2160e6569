//! The document's names, as the builder needs them.

use alloc::vec::Vec;

use super::dictionary::Dictionary;
use crate::image::range::signature;
use crate::image::texts::Texts;
use crate::xml::Name;

const XMLNS: &str = "http://www.w3.org/2000/xmlns/";

pub(super) struct NameState {
    pub uri: u32,
    pub is_declaration: bool,
    /// How many open elements have this name.
    pub open: u32,
    pub signature: u64,
}

#[derive(Default)]
pub(super) struct Names {
    pub spellings: Texts,
    pub uris: Dictionary,
    pub states: Vec<NameState>,
}

impl Names {
    pub(super) fn add(&mut self, name: Name<'_>) {
        let prefixed = name
            .qualified
            .split_once(':')
            .filter(|_| !name.uri.is_empty());
        self.spellings.push(name.qualified);
        self.states.push(NameState {
            uri: self.uris.intern(name.uri),
            is_declaration: name.uri == XMLNS,
            open: 0,
            signature: signature(prefixed.map_or(name.qualified, |parts| parts.1)),
        });
    }

    pub(super) fn spelling(&self, name: u32) -> &str {
        self.spellings.get(name as usize)
    }
}
