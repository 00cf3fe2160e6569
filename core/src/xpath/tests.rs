use super::ast::{Expr, NodeTest, Scope, Type};
use super::names::{AXES, FUNCTIONS};
use super::parse;
use crate::{ErrorKind, Limits, Result};
use alloc::collections::BTreeSet;
use alloc::format;
use alloc::string::{String, ToString};

fn try_parse(text: &str) -> Result<Expr> {
    parse(text, false, &[], &Limits::new())
}

fn tree(text: &str) -> Expr {
    try_parse(text).unwrap_or_else(|error| panic!("{text}: {error}"))
}

#[test]
fn the_tables_follow_the_enums() {
    assert!(AXES.iter().all(|(name, axis)| axis.name() == *name));
    assert!(FUNCTIONS.iter().all(|row| row.function.name() == row.name));
}

#[test]
fn spellings_reach_one_normal_form() {
    for (text, normal) in [
        (" child :: a / attribute::b ", "a/@b"),
        ("./a/./self::node()/parent::node ( )", "a/.."),
        ("/.", "/"),
        ("/descendant-or-self::node()/child::a[b]", "//a[b]"),
        ("descendant::a", ".//a"),
        ("(a//.)//.//b", "a//b"),
        ("//a[1]", "//a[position() = 1]"),
        ("/descendant::a[1]", "/descendant::a[position() = 1]"),
        ("//a[$n]//@b", "//a[$n]//@b"),
        ("a[last() - 1]", "a[position() = (last() - 1)]"),
        ("((a)[b])[2]/c", "(a)[b][position() = 2]/c"),
        ("(b | a)/.", "a | b"),
        ("c or (b or a) or c", "a or b or c"),
        ("c and b or a", "(b and c) or a"),
        ("a and a", "boolean(a)"),
        ("a = 1 or 1 = a", "a = 1"),
        ("(a | a)/b", "a/b"),
        ("-1.50 < a", "a > -1.5"),
        ("$v >= a", "a <= $v"),
        ("1 < 2 = 3 > a", "(1 < 2) = (a < 3)"),
        ("name() = string()", "name(.) = string(.)"),
        ("1 - 2 - 3 * 4", "1 - 2 - (3 * 4)"),
        ("(1 - 2) * 3 + 4", "(1 - 2) * 3 + 4"),
        ("--a | b * 2", "-(-(a | b)) * 2"),
        ("id('x')/a", "id('x')/a"),
        (
            "processing-instruction(\"a\")",
            "processing-instruction('a')",
        ),
    ] {
        assert_eq!(tree(text).to_string(), normal);
        assert_eq!(tree(text), tree(normal), "{text}");
    }
}

#[test]
fn the_previous_token_tells_operators_from_names() {
    for (text, normal) in [
        ("***", "* * *"),
        ("div div div", "div div div"),
        ("or or and and mod", "(and and mod) or or"),
        ("a-b -c", "a-b - c"),
        ("1div 2mod .5", "1 div 2 mod 0.5"),
        ("1.-.", "1 - ."),
        ("a and(b)", "a and b"),
        ("text | node()", "node() | text"),
        ("child/p:child/p:**2", "child/p:child/p:* * 2"),
        ("/ | /or", "(/) | /or"),
        ("$a-1 - 1", "$a-1 - 1"),
        ("東京/é·", "東京/é·"),
    ] {
        assert_eq!(tree(text).to_string(), normal);
    }
}

#[test]
fn errors_give_the_cause_and_the_column() {
    for (text, column, words) in [
        ("", 1, "the query ends"),
        ("a[b", 4, "`]`"),
        ("a/", 3, "expected a step"),
        ("/ * 2", 5, "found `2`"),
        ("1 div2", 3, "found `div2`"),
        ("é = 'x", 5, "closing quote"),
        ("a[. = ‘x’]", 7, "straight quotes"),
        ("a\u{A0}b", 2, "U+00A0"),
        ("a == 1", 4, "the comparisons are"),
        ("a || b", 4, "write or"),
        ("a AND b", 3, "lower case"),
        ("a eq 1", 3, "XPath 1.0 has ="),
        ("1e3", 2, "no exponent"),
        ("for $a in b return c", 5, "XPath 2.0"),
        ("if (a) then b else c", 1, "XPath 2.0"),
        ("(a, b)", 3, "sequences"),
        ("a/(b|c)", 3, "a/b | a/c"),
        ("//*:a", 3, "local-name()"),
        ("a/string()", 3, "string(a/b)"),
        ("a/txet()", 3, "`text`"),
        ("..[a]", 3, "parent::node()"),
        ("decendant::a", 1, "`descendant`"),
        ("a[contians(., 'x')]", 3, "`contains`"),
        ("fn:count(a)", 1, "`count`"),
        ("count()", 1, "takes 1 argument, but is given 0"),
        ("concat('a')", 1, "2 or more"),
        ("substring(a, 1, 2, 3)", 1, "2 or 3"),
        ("not(a,)", 7, "found `)`"),
        ("count('a')", 7, "a string"),
        ("a | 1", 5, "a number"),
        ("a | -b", 5, "found `-`"),
        ("$v/a", 1, "a variable"),
        ("$v/.", 1, "a variable"),
        ("true()[1]", 1, "a boolean"),
        ("$ v", 1, "variable's name"),
        ("p :a", 3, "found `:`"),
        ("text('a')", 6, "`)`"),
    ] {
        let error = try_parse(text).expect_err(text);
        assert_eq!(error.kind(), ErrorKind::Query);
        assert!(error.message().contains(words), "{text}: {error}");
        assert_eq!(error.position().unwrap().column, column, "{text}: {error}");
    }
    let position = try_parse("a\r\n or\n  ]").unwrap_err().position().unwrap();
    assert_eq!((position.line, position.column), (3, 3));
}

#[test]
fn prefixes_match_by_binding_or_else_as_written() {
    let bindings = [("p", "old"), ("p", "u"), ("", "d")].map(|(p, uri)| (p.into(), uri.into()));
    let spell =
        |text, strict| parse(text, strict, &bindings, &Limits::new()).map(|e| e.to_string());
    assert_eq!(spell("a/p:a/q:*", false).unwrap(), "a/Q{u}a/q:*");
    assert_eq!(spell("a/p:*/*", true).unwrap(), "Q{}a/Q{u}*/*");
    assert!(spell("@xml:id", true).unwrap().contains("1998"));
    assert!(spell("a/q:a", true).unwrap_err().message().contains("`q`"));
}

#[test]
fn types_and_dependence_on_the_context() {
    for (text, kind, position, context) in [
        ("/a[position() = last()]", Type::Nodes, false, false),
        ("id('x')/a[.]", Type::Nodes, false, false),
        ("(id(string(last())))[1]/a", Type::Nodes, true, true),
        ("lang('en')", Type::Boolean, false, true),
        ("1 + -position()", Type::Number, true, true),
        ("name()", Type::String, false, true),
        ("$v", Type::Any, false, false),
    ] {
        let expr = tree(text);
        let found = (
            expr.result_type(),
            expr.uses_position(),
            expr.uses_context(),
        );
        assert_eq!(found, (kind, position, context), "{text}");
    }
}

#[test]
fn nesting_is_limited_and_fits_a_small_stack() {
    let check = || {
        for (open, close) in [
            ("(", ")"),
            ("a[", "]"),
            ("not(", ")"),
            ("-", ""),
            ("", "=1"),
            ("1+(", ")"),
            ("(", ")[b]/c"),
            ("a or b and 1 = 1 < 1 + 1 * -a | id(", ")"),
        ] {
            let nest = |levels| format!("{}a{}", open.repeat(levels), close.repeat(levels));
            let deepest = (1..=101)
                .take_while(|&n| try_parse(&nest(n)).is_ok())
                .count();
            let expected = match (open, close) {
                ("a[", _) => 33,
                (_, ")[b]/c") => 49,
                _ if open.len() > 4 => 11,
                _ => 100,
            };
            assert_eq!(deepest, expected, "{open}a{close}");
            let expr = tree(&nest(deepest));
            assert!(expr == expr.clone() && !expr.to_string().is_empty());
            let error = try_parse(&nest(20_000)).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Limit);
            assert!(error.message().contains("query_nesting"));
        }
    };
    let thread = std::thread::Builder::new().stack_size(256 << 10);
    thread.spawn(check).unwrap().join().unwrap();
}

#[test]
fn long_flat_chains_do_not_nest() {
    for link in [
        " or a#", " and a#", "+#", "*#-1", "|a#", "/a#", "//a#", "[#]",
    ] {
        let links = (0..20_000).map(|number| link.replace('#', &number.to_string()));
        let text = format!("(a){}", links.collect::<String>());
        assert!(tree(&text).to_string().len() >= text.len() - 2, "{link}");
    }
    let error = parse("abc", false, &[], &Limits::new().query_length(2)).unwrap_err();
    assert!(error.kind() == ErrorKind::Limit && error.message().contains("query_length"));
}

#[test]
fn quotes_and_braces_cannot_forge_a_spelling() {
    assert_eq!(Expr::Literal("a'\"b".into()).to_string(), r#""a'""b""#);
    let test = NodeTest::Name(Scope::Uri("u}a/Q{v".into()), Some("b".into()));
    assert_eq!(test.to_string(), "Q{u}}a/Q{v}b");
    assert_ne!(tree(&"9".repeat(400)).to_string(), tree("inf").to_string());
}

#[test]
fn token_soup_fails_cleanly_or_has_a_spelling_of_its_own() {
    let tokens = "a b * / // . .. @ ( ) [ ] [1] | + - = < 1 .5 $v 'x' \"'\" ' , : :: é _or_ _and_ \
        _div_ self:: descendant:: descendant-or-self:: node() last() not( id( p:";
    let tokens: alloc::vec::Vec<_> = tokens.split(' ').map(|t| t.replace('_', " ")).collect();
    let mut rng = fastrand::Rng::with_seed(5);
    let mut seen = BTreeSet::new();
    for _ in 0..200_000 {
        let text: String = (0..rng.usize(1..9))
            .map(|_| tokens[rng.usize(..tokens.len())].as_str())
            .collect();
        match try_parse(&text) {
            Ok(expr) => {
                let spelling = expr.to_string();
                assert_eq!(tree(&spelling), expr, "{text} became {spelling}");
                seen.insert(spelling);
            }
            Err(error) => assert!(error.position().is_some(), "{text}"),
        }
    }
    assert!(seen.len() > 1_000);
}
