//! The forms of attribute values.

use core::fmt;

use super::findings::write_choices;
use super::{AttributeRule, Grammar, Symbol};
use crate::xml::{AttributeType, is_name_start, is_token};

/// The words of a value, whether it has been normalised or not.
pub(super) fn tokens(value: &str) -> impl Iterator<Item = &str> {
    value.split(' ').filter(|token| !token.is_empty())
}

/// With namespaces, only the names of elements and attributes may have a colon.
fn is_name(word: &str) -> bool {
    word.starts_with(is_name_start) && is_token(word) && !word.contains(':')
}

/// Whether the value is written as its type asks, whatever it refers to.
pub(super) fn has_form(grammar: &Grammar, rule: &AttributeRule, value: &str) -> bool {
    use AttributeType::*;
    let is_one = |word: &str| match rule.kind {
        Token | Tokens => is_token(word),
        Notation | Enumeration => rule.choices.binary_search(&grammar.symbol(word).0).is_ok(),
        _ => is_name(word),
    };
    let (mut words, is_list) = (
        tokens(value),
        matches!(rule.kind, References | Entities | Tokens),
    );
    rule.kind == Text
        || words.next().is_some_and(is_one) && words.all(|word| is_list && is_one(word))
}

pub(super) fn are_equal(rule: &AttributeRule, one: &str, other: &str) -> bool {
    one == other || rule.kind != AttributeType::Text && tokens(one).eq(tokens(other))
}

/// What [`has_form`] asks for, in words.
pub(super) struct Form<'f>(pub &'f Grammar, pub &'f AttributeRule);

impl fmt::Display for Form<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.1.kind {
            AttributeType::Text => "text",
            AttributeType::Id => "an ID, which is a name with no colon",
            AttributeType::Reference => "an IDREF, which is a name with no colon",
            AttributeType::References => "IDREFS, which are names with no colon",
            AttributeType::Entity => "the name of an entity",
            AttributeType::Entities => "names of entities",
            AttributeType::Token => "an NMTOKEN, which is one word of name characters",
            AttributeType::Tokens => "NMTOKENS, which are words of name characters",
            AttributeType::Notation | AttributeType::Enumeration => {
                let names = &mut self
                    .1
                    .choices
                    .iter()
                    .map(|&name| self.0.shown(Symbol(name)));
                return write_choices(f, names, ["`", "`"], &[]);
            }
        })
    }
}
