//! Declares the namespaces that copied names need where they now are.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use crate::Result;
use crate::edit::names::{XMLNS, declared_prefix, is_equal, parts};
use crate::edit::replay::{Event, Visit};
use crate::graph::XML_NAMESPACE;
use crate::image::schema::Schema;
use crate::xml::Name;

/// Passes events on, and keeps track of their declarations.
pub(super) struct Scope<'s> {
    visit: Visit<'s>,
    has_declarations: bool,
    /// Each prefix and namespace, with the depth of the element that declares it.
    bindings: Vec<(String, String, usize)>,
    depth: usize,
    /// The bindings that the unfinished start tag needs, unless it proves to declare them.
    needs: Vec<(String, String)>,
}

impl<'s> Scope<'s> {
    pub(super) fn new(visit: Visit<'s>, versions: [&Schema; 2]) -> Self {
        let declares = |schema: &Schema| schema.names().any(|name| schema.name(name).uri == XMLNS);
        Self {
            visit,
            has_declarations: versions.into_iter().any(declares),
            bindings: alloc::vec![("xml".into(), XML_NAMESPACE.into(), 0)],
            depth: 0,
            needs: Vec::new(),
        }
    }

    /// Empty if the prefix has no namespace.
    fn look_up(&self, prefix: &str) -> &str {
        let found = self.bindings.iter().rfind(|it| is_equal(&it.0, prefix));
        found.map_or("", |it| &it.1)
    }

    fn need(&mut self, name: Name<'_>) {
        let prefix = parts(name).0;
        if !is_equal(self.look_up(prefix), name.uri) {
            self.needs.push((prefix.into(), name.uri.into()));
        }
    }

    fn declare(&mut self, prefix: &str, value: &str) -> Result<()> {
        let qualified = &["xmlns", if prefix.is_empty() { "" } else { ":" }, prefix].concat();
        let (uri, is_id) = (XMLNS, false);
        let name = Name { qualified, uri };
        self.give(Event::Attribute { name, value, is_id }, false)
    }

    #[inline(always)]
    pub(super) fn give(&mut self, event: Event<'_>, is_copy: bool) -> Result<()> {
        match self.has_declarations {
            true => self.follow(event, is_copy),
            false => (self.visit)(event),
        }
    }

    fn follow(&mut self, event: Event<'_>, is_copy: bool) -> Result<()> {
        if let Event::Attribute { name, value, .. } = event {
            match declared_prefix(name) {
                Some(prefix) => (self.bindings).push((prefix.into(), value.into(), self.depth)),
                None if is_copy && !name.uri.is_empty() => self.need(name),
                None => {}
            }
            return (self.visit)(event);
        }
        while let Some((prefix, uri)) = self.needs.pop() {
            let own = self.bindings.iter().rev();
            let mut own = own.take_while(|it| it.2 == self.depth);
            if !own.any(|it| it.0 == prefix) {
                self.declare(&prefix, &uri)?;
            }
        }
        match event {
            Event::Start(name) => {
                self.depth += 1;
                if is_copy {
                    self.need(name);
                }
            }
            Event::End => {
                while self.bindings.pop_if(|it| it.2 >= self.depth).is_some() {}
                self.depth = self.depth.saturating_sub(1);
            }
            _ => {}
        }
        (self.visit)(event)
    }

    /// Adds an attribute after the element's own. Where its prefix means something else, it gets
    /// another, since the element and those in it may rely on that meaning.
    pub(super) fn add_attribute(&mut self, name: Name<'_>, value: &str, is_id: bool) -> Result<()> {
        let ((own, local), uri) = (parts(name), name.uri);
        if own.is_empty() {
            return (self.visit)(Event::Attribute { name, value, is_id });
        }
        let (mut prefix, mut number) = (String::from(own), 0);
        while !["", uri].contains(&self.look_up(&prefix)) {
            number += 1;
            prefix = format!("{own}_{number}");
        }
        if self.look_up(&prefix).is_empty() {
            self.declare(&prefix, uri)?;
        }
        let qualified = &[&prefix, ":", local].concat();
        let name = Name { qualified, uri };
        (self.visit)(Event::Attribute { name, value, is_id })
    }
}
