//! The public test suites of Jaxen and XPathMark, in strict mode.

use crate::subject::compile;
use nsgraph::{Document, ErrorKind, Node, NodeKind, Result, Run};
use nsgraph_testkit::oracle::Question;
use nsgraph_testkit::shared_file;

/// Jaxen cases that must be refused, by a part of their query, each with the reason.
const JAXEN_EXCEPTIONS: [(&str, &str); 4] = [
    (
        "evaluate(",
        "section 4: not in the core library; it is Jaxen's own",
    ),
    (
        "document(",
        "section 4: not in the core library; it is XSLT's",
    ),
    (
        "upper-case( servlet-class, ",
        "section 3.2: the wrong number of arguments is an error",
    ),
    (
        "$artist",
        "section 3.1: a variable that is not bound is an error",
    ),
];

const JAXEN_VARIABLES: &str = "https://github.com/jaxen-xpath/jaxen/test-harness/var";

type Markup<'a> = roxmltree::Node<'a, 'a>;

#[derive(Default)]
struct Jaxen {
    passed: usize,
    excepted: usize,
    failures: Vec<String>,
}

/// The `select` of `case`, with the prefixes and the variables that are in scope there.
fn select<'d>(document: &'d Document, context: Node<'d>, case: Markup<'_>) -> Result<Run<'d>> {
    let bindings = case
        .namespaces()
        .filter_map(|it| Some((it.name()?.into(), it.uri().into())));
    let question = Question {
        strict: true,
        namespaces: bindings.collect(),
        ..Question::default()
    };
    let query = compile(case.attribute("select").unwrap(), &question)?;
    let mut run = document.query(&query).context(context);
    for attribute in case.ancestors().flat_map(|element| element.attributes()) {
        if attribute.namespace() == Some(JAXEN_VARIABLES) {
            run = run.var(attribute.name(), attribute.value());
        }
    }
    Ok(run)
}

impl Jaxen {
    /// Runs a `context`, `test` or `valueOf` element, and those within it for each node it selects.
    fn run<'d>(&mut self, document: &'d Document, context: Node<'d>, case: Markup<'_>) {
        let text = case.attribute("select").unwrap();
        let run = select(document, context, case);
        let (found, expected) = if case.has_tag_name("valueOf") {
            (run.and_then(Run::string), case.text().unwrap_or(""))
        } else {
            let nodes = run.and_then(|run| run.nodes()?.collect::<Result<Vec<_>>>());
            for &node in nodes.iter().flatten() {
                for inner in case.children().filter(Markup::is_element) {
                    self.run(document, node, inner);
                }
            }
            match case.attribute("count") {
                Some(count) => (nodes.map(|nodes| nodes.len().to_string()), count),
                None => (nodes.map(|nodes| (!nodes.is_empty()).to_string()), "true"),
            }
        };
        let is_refused = matches!(&found, Err(error) if error.kind() == ErrorKind::Query);
        let is_exception = JAXEN_EXCEPTIONS.iter().any(|(part, _)| text.contains(part));
        let holds = if is_exception || case.has_attribute("exception") {
            is_refused
        } else {
            found.as_deref() == Ok(expected)
        };
        if !holds {
            (self.failures).push(format!("{text}: {found:?}, not {expected:?}"));
        } else if is_exception {
            self.excepted += 1;
        } else if !case.has_tag_name("context") {
            self.passed += 1;
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn jaxen() {
    let file = |name: &str| shared_file(&format!("data/xpath/jaxen/{name}"));
    let suite = String::from_utf8(file("xml/test/tests.xml")).unwrap();
    let suite = roxmltree::Document::parse(&suite).unwrap();
    let mut jaxen = Jaxen::default();
    for group in suite.descendants().filter(|it| it.has_tag_name("document")) {
        let document = Document::from_xml(&file(group.attribute("url").unwrap())).unwrap();
        for context in group.children().filter(Markup::is_element) {
            jaxen.run(&document, document.root(), context);
        }
    }
    assert!(jaxen.failures.is_empty(), "{}", jaxen.failures.join("\n"));
    assert_eq!((jaxen.passed, jaxen.excepted), (280, 14));
}

/// A node as XPathMark's expected answers name it.
fn label(node: Node<'_>) -> Result<String> {
    Ok(match node.kind() {
        NodeKind::Text => format!("text:{}", node.string()?.trim()),
        NodeKind::Comment => "comment()".into(),
        NodeKind::ProcessingInstruction => "pi()".into(),
        _ => node.name().into(),
    })
}

#[test]
#[ignore = "needs ../shared"]
fn xpathmark() {
    let document = Document::from_xml(&shared_file("data/xpath/xpathmark/alphabet.xml")).unwrap();
    let cases: Vec<serde_json::Value> =
        serde_json::from_slice(&shared_file("data/xpath/xpathmark/ft.json")).unwrap();
    assert_eq!(cases.len(), 65);
    let strict = Question {
        strict: true,
        ..Question::default()
    };
    for case in cases {
        let text = case["xpath"].as_str().unwrap();
        let nodes = document.select(&compile(text, &strict).unwrap()).unwrap();
        let found = nodes.map(|node| label(node?)).collect::<Result<Vec<_>>>();
        assert_eq!(
            serde_json::json!(found.unwrap()),
            case["expected"],
            "{text}"
        );
    }
}
