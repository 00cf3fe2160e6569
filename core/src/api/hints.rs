//! Help with what to ask: what a query may have meant, and words to complete.

mod values;

use alloc::string::{String, ToString};
use alloc::vec::Vec;
use core::fmt;

use hashbrown::{HashMap, HashSet};

use super::{Document, Query};
use crate::graph::{self, NodeKind, Slot};
use crate::xpath::ast::{Axis, Expr, NodeTest, Scope};
use crate::{plan, text};

/// A name in a query that the document does not have, or whose values the query reads as NaN.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Hint {
    /// The name, with `@` before an attribute's.
    pub name: String,
    /// The document's names that are most like it. `Q{uri}name` is a name in that namespace. With a
    /// `value`, these are expressions that read it, such as `double(@lon)`.
    pub nearest: Vec<String>,
    /// One of the values that the query reads as NaN. `None` if the name is missing.
    pub value: Option<String>,
}

impl fmt::Display for Hint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(value) = &self.value {
            let (name, remedies) = (&self.name, self.nearest.join("` or `"));
            return write!(
                f,
                "`{name}` has values such as `{value}`, which this query reads as NaN; use `{remedies}`"
            );
        }
        write!(f, "the document has no `{}`", self.name)?;
        if !self.nearest.is_empty() {
            write!(f, "; did you mean `{}`?", self.nearest.join("`, `"))?;
        }
        if self.nearest.iter().any(|name| name.contains("Q{")) {
            f.write_str(" (for `Q{uri}name`, bind a prefix `p` to the URI and write `p:name`)")?;
        }
        Ok(())
    }
}

/// A word that starts with what was typed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Completion {
    /// The word, in lower case.
    pub word: String,
    /// How many nodes have it.
    pub count: u64,
}

impl Document {
    /// The names in `query` that this document lacks, which is the usual cause of an empty result.
    /// Then, from a sample, values that it turns into NaN although another function or a format would
    /// read them; those are worth showing whatever the result.
    pub fn hints(&self, query: &Query) -> Vec<Hint> {
        let mut hints = self.missing_names(query);
        hints.extend(values::hints(self, query));
        hints
    }

    fn missing_names(&self, query: &Query) -> Vec<Hint> {
        let schema = self.schema();
        let is_element = |slot: Slot| slot.kind(schema) == NodeKind::Element;
        let elements = graph::reach(schema, Axis::Descendant, &[Slot::ROOT], &is_element);
        let attributes = graph::reach(schema, Axis::Attribute, &elements, &|_| true);
        let (mut hints, mut seen) = (Vec::new(), HashSet::new());
        plan::visit(&query.0.expr, &mut |expr| {
            let Expr::Path(_, steps) = expr else { return };
            for step in steps.iter().filter(|step| step.axis != Axis::Namespace) {
                let test = query.default_bindings().node_test(step);
                let NodeTest::Name(scope, local) = &test else {
                    continue;
                };
                let (sign, slots) = if step.axis == Axis::Attribute {
                    ("@", &attributes)
                } else {
                    ("", &elements)
                };
                let name = [sign, &test.to_string()].concat().replace("Q{}", "");
                if !seen.insert(name.clone())
                    || slots
                        .iter()
                        .any(|slot| slot.passes(schema, step.axis, &test))
                {
                    continue;
                }
                // Where names match by URI, a name that is spelled right may be in another namespace.
                let spell = |sign, slot: &Slot| match slot.name(schema) {
                    name if matches!(scope, Scope::Uri(_)) && !name.uri.is_empty() => (
                        [sign, name.local].concat(),
                        [sign, "Q{", name.uri, "}", name.local].concat(),
                    ),
                    name => (
                        [sign, name.qualified].concat(),
                        [sign, name.qualified].concat(),
                    ),
                };
                let all = elements
                    .iter()
                    .map(|slot| spell("", slot))
                    .chain(attributes.iter().map(|slot| spell("@", slot)));
                let all: HashMap<String, String> = all.collect();
                let wanted = match (scope, local) {
                    (Scope::Uri(_), Some(local)) => [sign, local].concat(),
                    _ => name.clone(),
                };
                let mut nearest = text::nearest(&wanted, all.keys().map(String::as_str), 3);
                nearest.splice(..0, all.contains_key(&wanted).then_some(wanted.as_str()));
                let nearest = nearest.into_iter().map(|near| all[near].clone()).collect();
                hints.push(Hint {
                    name,
                    nearest,
                    value: None,
                });
            }
        });
        hints
    }

    /// The commonest words in the word index on `name` that start with the last word of `prefix`.
    /// It is an error if the image has no such index.
    #[cfg(feature = "words")]
    pub fn completions(
        &self,
        name: &str,
        prefix: &str,
        limit: usize,
    ) -> crate::Result<Vec<Completion>> {
        let image = self.image();
        let Some(index) = image.words.iter().find(|index| index.name == name) else {
            let message = [
                "there is no word index on `",
                name,
                "`; ask for one when building",
            ]
            .concat();
            return Err(crate::Error::new(crate::ErrorKind::Usage, message));
        };
        let mut start = String::new();
        text::for_each_word(prefix, |word| start = word.into());
        let mut found = match self.pieces() {
            #[cfg(feature = "edit")]
            (_, Some(version)) => crate::edit::pieces::completions(image, version, index, &start)?,
            _ => index.completions(image, &start)?,
        };
        crate::sort::sort_by_key(&mut found, |(_, count)| core::cmp::Reverse(*count));
        Ok(found
            .into_iter()
            .take(limit)
            .map(|(word, count)| Completion { word, count })
            .collect())
    }
}
