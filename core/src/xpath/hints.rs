//! The wording of errors in queries, with advice for the usual mistakes.

use super::ast::{Expr, Type};
use super::names::{AXES, FUNCTIONS, MANY, Signature};
use super::scanner::{Scanner, plain_name};
use crate::Error;
use crate::text::nearest;
use alloc::format;
use alloc::string::String;

const HAS_ADVICE: bool = cfg!(feature = "diagnostics");
const LATER_XPATH: &str = "this needs XPath 2.0 or later, and queries are XPath 1.0";
pub(super) const NODE_TYPES: [&str; 4] = ["node", "text", "comment", "processing-instruction"];

/// Advice by the word or character that was not expected.
const TOKEN_ADVICE: [(&str, &str); 13] = [
    ("‘ ’ “ ” „ ` ´", "strings take straight quotes, ' or \""),
    ("\u{A0} \u{2009} \u{202F} \u{3000}", "use a plain space"),
    ("– — −", "the minus sign is -"),
    (
        "\\",
        "steps are separated by /, and strings have no escapes",
    ),
    ("%", "the remainder is written mod"),
    ("=", "the comparisons are =, !=, <, <=, > and >="),
    ("&", "write and for &&, and < for &lt;"),
    ("|", "write or, or concat(), for ||"),
    ("!", "negation is written not(...)"),
    ("AND OR DIV MOD And Or", "operators are in lower case"),
    ("eq ne lt le gt ge", "XPath 1.0 has =, !=, <, <=, > and >="),
    ("union", "XPath 1.0 writes a union with |"),
    (
        "to idiv intersect except instance cast castable treat is in then return satisfies ?",
        LATER_XPATH,
    ),
];

/// Advice by the name of a function that other dialects have.
const FUNCTION_ADVICE: [(&str, &str); 7] = [
    ("exists", "use boolean()"),
    ("empty", "use not()"),
    ("matches", "use contains(), starts-with() or ends-with()"),
    ("replace", "translate() replaces single characters"),
    ("distinct-values", "use distinct()"),
    (
        "if abs tokenize reverse subsequence index-of data doc root element attribute document-node \
         current-date current-dateTime",
        LATER_XPATH,
    ),
    (
        "document key format-number generate-id",
        "it belongs to XSLT, not to XPath",
    ),
];

fn look_up(table: &[(&str, &'static str)], token: &str) -> Option<&'static str> {
    let (_, advice) = table
        .iter()
        .find(|(tokens, _)| tokens.split(' ').any(|known| known == token))?;
    Some(advice)
}

/// Keeps a message short whatever the query holds.
pub(super) fn shortened(name: &str) -> &str {
    crate::text::substring(name, 1.0, Some(60.0))
}

fn advised(at: Scanner<'_>, message: String, advice: Option<&str>) -> Error {
    match advice.filter(|_| HAS_ADVICE) {
        Some(advice) => at.error(format!("{message} ({advice})")),
        None => at.error(message),
    }
}

#[cold]
pub(super) fn expected(at: Scanner<'_>, what: &str) -> Error {
    let Some(first) = at.rest().chars().next() else {
        return at.error(format!("expected {what}, but the query ends"));
    };
    let mut buffer = [0; 4];
    let token = match plain_name(at.rest()) {
        "" => &*first.encode_utf8(&mut buffer),
        name => shortened(name),
    };
    let is_exponent = token.strip_prefix(['e', 'E']).is_some_and(|power| {
        let digits = power.trim_start_matches('-');
        !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit())
    });
    let wants = |word| what.split([' ', ',']).any(|wanted| wanted == word);
    let advice = match first {
        _ if !HAS_ADVICE => None,
        _ if is_exponent => Some("XPath 1.0 numbers have no exponent"),
        '$' if wants("operator") => Some("for, let, some and every need XPath 2.0"),
        ',' if wants("operator") => Some("sequences need XPath 2.0; | joins node-sets"),
        '(' if wants("step") => Some("XPath 1.0 writes a/(b|c) as a/b | a/c"),
        '\'' | '"' if wants("operator") => {
            Some("a string cannot hold its own quote; use the other kind, or concat()")
        }
        _ => look_up(&TOKEN_ADVICE, token),
    };
    let message = if first.is_control() || (HAS_ADVICE && first.is_whitespace()) {
        format!("expected {what}, but found U+{:04X}", u32::from(first))
    } else {
        format!("expected {what}, but found `{token}`")
    };
    advised(at, message, advice)
}

fn unknown(
    at: Scanner<'_>,
    kind: &str,
    name: &str,
    known: &mut dyn Iterator<Item = &str>,
) -> Error {
    let guess = HAS_ADVICE.then(|| nearest(name, known, 1).pop()).flatten();
    let guess = guess.map(|guess| format!("did you mean `{guess}`?"));
    let message = format!("there is no {kind} `{}`", shortened(name));
    advised(at, message, guess.as_deref())
}

#[cold]
pub(super) fn unknown_axis(at: Scanner<'_>, name: &str) -> Error {
    unknown(at, "axis", name, &mut AXES.iter().map(|(name, _)| *name))
}

#[cold]
pub(super) fn unknown_function(at: Scanner<'_>, name: &str) -> Error {
    let advice = || look_up(&FUNCTION_ADVICE, name.strip_prefix("fn:").unwrap_or(name));
    match HAS_ADVICE.then(advice).flatten() {
        None => {
            let functions = FUNCTIONS.iter().map(|signature| signature.name);
            unknown(at, "function", name, &mut functions.chain(NODE_TYPES))
        }
        advice => {
            let message = format!("there is no function `{}`", shortened(name));
            advised(at, message, advice)
        }
    }
}

#[cold]
pub(super) fn call_as_step(at: Scanner<'_>, name: &str) -> Error {
    if FUNCTIONS.iter().all(|signature| signature.name != name) {
        return unknown_function(at, name);
    }
    at.error(format!(
        "a function cannot be a step in XPath 1.0 (write {name}(a/b) for a/b/{name}())"
    ))
}

#[cold]
pub(super) fn wrong_arity(at: Scanner<'_>, signature: &Signature, given: usize) -> Error {
    let Signature {
        name, fewest, most, ..
    } = *signature;
    let wanted = match most {
        1 if fewest == 1 => "1 argument".into(),
        MANY => format!("{fewest} or more arguments"),
        _ if most == fewest => format!("{most} arguments"),
        _ => format!("{fewest} or {most} arguments"),
    };
    at.error(format!("{name}() takes {wanted}, but is given {given}"))
}

/// Checks that `expr`, which starts `at`, can be used where `user` needs a node-set.
pub(super) fn need_nodes(at: Scanner<'_>, expr: &Expr, user: &str) -> Result<(), Error> {
    let found = match expr.result_type() {
        Type::Nodes => return Ok(()),
        Type::Boolean => "a boolean",
        Type::Number => "a number",
        Type::String => "a string",
        Type::Any => "a variable, which holds a string, a number or a boolean",
    };
    Err(at.error(format!("`{user}` needs a node-set, but is given {found}")))
}
