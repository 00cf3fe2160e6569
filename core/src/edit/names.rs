//! The names and characters that XML can hold, and tables of names.

use alloc::string::String;
use alloc::vec::Vec;
use core::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashSet, HashTable};

use super::changes::{Changes, NewName};
use super::{fault, fault_with};
use crate::Result;
use crate::graph::XML_NAMESPACE;
use crate::image::schema::{self, Role, Schema};
use crate::xml::Name;

pub(super) const XMLNS: &str = "http://www.w3.org/2000/xmlns/";

pub(super) fn is_forbidden(c: char) -> bool {
    matches!(c, '\0'..='\x08' | '\x0B' | '\x0C' | '\x0E'..='\x1F' | '\u{FFFE}' | '\u{FFFF}')
}

pub(super) fn check_characters(text: &str) -> Result<()> {
    let Some(found) = text.chars().find(|&c| is_forbidden(c)) else {
        return Ok(());
    };
    let code = alloc::format!("{:04X}", u32::from(found));
    Err(fault_with(
        "FOCH0001",
        "XML cannot hold the character U+{}",
        &code,
    ))
}

pub(super) fn check_binding(prefix: &str, uri: &str) -> Result<()> {
    if prefix == "xmlns" || uri == XMLNS || (prefix == "xml") != (uri == XML_NAMESPACE) {
        return Err(fault(
            "XQST0070",
            "`xml`, `xmlns` and their namespaces are reserved",
        ));
    }
    if uri.is_empty() && !prefix.is_empty() {
        return Err(fault_with(
            "XQST0085",
            "the prefix `{}` has an empty namespace",
            prefix,
        ));
    }
    check_characters(uri)
}

/// The prefix, which may be empty, and the local name. Without a namespace, a colon is no prefix.
pub(super) fn parts(name: Name<'_>) -> (&str, &str) {
    let parts = name.qualified.split_once(':');
    (parts.filter(|_| !name.uri.is_empty())).unwrap_or(("", name.qualified))
}

/// For strings that are mostly empty. Those point at no memory, which makes a vectorised `memcmp` very slow.
#[inline]
pub(super) fn is_equal(a: &str, b: &str) -> bool {
    a.len() == b.len() && (a.is_empty() || a == b)
}

/// Whether one element cannot have attributes of both names.
pub(super) fn is_same(a: Name<'_>, b: Name<'_>) -> bool {
    is_equal(a.uri, b.uri) && parts(a).1 == parts(b).1
}

/// The prefix that a declaration of this name binds, if it is one.
pub(super) fn declared_prefix(name: Name<'_>) -> Option<&str> {
    (name.uri == XMLNS)
        .then(|| parts(name))
        .map(|parts| match parts {
            ("", _) => "",
            (_, prefix) => prefix,
        })
}

pub(super) fn stored(name: schema::Name<'_>) -> Name<'_> {
    let schema::Name { qualified, uri, .. } = name;
    Name { qualified, uri }
}

pub(super) fn listed(names: &[(String, String)], name: NewName) -> Name<'_> {
    let (qualified, uri) = &names[name.0 as usize];
    Name { qualified, uri }
}

/// Distinct names, numbered in order of first use.
#[derive(Default)]
pub(super) struct Names {
    pub list: Vec<(String, String)>,
    pub bytes: usize,
    table: HashTable<u32>,
    hasher: DefaultHashBuilder,
    /// The last name with each length and ends, which spares most lookups their hash.
    recent: [u32; 32],
}

impl Names {
    pub(super) fn get(&self, name: NewName) -> Name<'_> {
        listed(&self.list, name)
    }

    #[inline]
    pub(super) fn intern(&mut self, name: Name<'_>) -> NewName {
        let bytes = name.qualified.as_bytes();
        let [first, last] =
            [bytes.first(), bytes.last()].map(|it| it.map_or(0, |&it| usize::from(it)));
        let slot = (7 * bytes.len() + first + 3 * last) % self.recent.len();
        let is_it = |(qualified, uri): &(String, String)| {
            qualified == name.qualified && is_equal(uri, name.uri)
        };
        if !self.list.get(self.recent[slot] as usize).is_some_and(is_it) {
            self.recent[slot] = self.find_or_add(name).0;
        }
        NewName(self.recent[slot])
    }

    fn find_or_add(&mut self, name: Name<'_>) -> NewName {
        let hash_of = |name: Name<'_>| self.hasher.hash_one((name.qualified, name.uri));
        let is_it = |&index: &u32| {
            let known = listed(&self.list, NewName(index));
            known.qualified == name.qualified && is_equal(known.uri, name.uri)
        };
        let (hash, next) = (hash_of(name), self.list.len() as u32);
        if let Some(&index) = self.table.find(hash, is_it) {
            return NewName(index);
        }
        let rehash = |&index: &u32| hash_of(listed(&self.list, NewName(index)));
        self.table.insert_unique(hash, next, rehash);
        self.list.push((name.qualified.into(), name.uri.into()));
        self.bytes += name.qualified.len() + name.uri.len() + 3 * size_of::<(String, String)>();
        NewName(next)
    }

    /// The name of the attribute that declares `prefix`.
    pub(super) fn declaration(&mut self, prefix: &str) -> NewName {
        let qualified = &["xmlns", if prefix.is_empty() { "" } else { ":" }, prefix].concat();
        self.intern(Name {
            qualified,
            uri: XMLNS,
        })
    }
}

/// Which attributes are IDs. As in a DTD, that goes by the spellings of the element and the attribute.
pub(super) struct IdAttributes<'d>(HashSet<(&'d str, &'d str)>);

impl<'d> IdAttributes<'d> {
    pub(super) fn of(schema: &'d Schema) -> Self {
        let mut pairs = HashSet::new();
        for track in &schema.tracks {
            for column in track.columns.iter().map(|column| schema.column(column)) {
                if column.role == Role::IdAttribute {
                    let spelling = |name| schema.name(name).qualified;
                    pairs.insert((spelling(track.name), spelling(column.name)));
                }
            }
        }
        Self(pairs)
    }

    /// A DTD may declare some that the document has not used yet.
    pub(super) fn contains(&self, changes: &Changes, element: &str, attribute: &str) -> bool {
        let declared = (changes.declared_ids)
            .binary_search_by_key(&(element, attribute), |pair| (&pair.0, &pair.1));
        let pairs: &HashSet<(&str, &str)> = &self.0;
        attribute == "xml:id" || declared.is_ok() || pairs.contains(&(element, attribute))
    }
}
