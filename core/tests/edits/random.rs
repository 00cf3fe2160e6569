//! Sequences of random statements against the naive model. `NSGRAPH_SEEDS=a..b` runs other seeds.

use crate::pieces::Edited;
use crate::{code, export};
use fastrand::Rng;
use nsgraph::{
    Bisimulation, BuildOptions, Builder, Document, Query, QueryOptions, RangeIndex, Scalar,
    Strategy, Update,
};
use nsgraph_testkit::oracle::{Question, Value};
use nsgraph_testkit::random::{
    Queries, chance, irregular_document, pick, record_document, request,
};
use nsgraph_testkit::tree::{Kind, Tree};
use nsgraph_testkit::updates::Outcome;
use std::ops::Range;

const STEPS: usize = 12;

pub fn seeds() -> Range<u64> {
    let asked = std::env::var("NSGRAPH_SEEDS").unwrap_or("0..100".into());
    let (start, end) = asked.split_once("..").unwrap();
    start.parse().unwrap()..end.parse().unwrap()
}

pub fn build(rng: &mut Rng, xml: &str) -> Edited {
    let mut options = BuildOptions::new()
        .bisimulation(Bisimulation::new(rng.u8(..3), rng.u8(..3)))
        .block_size(pick(rng, &[512, 16384]));
    if chance(rng, 30) {
        options = options
            .range_index(RangeIndex::numbers("@n"))
            .range_index(RangeIndex::strings("k"));
        options = options.word_index("a").word_index("title");
    }
    let mut builder = Builder::new(Vec::new(), &options).unwrap();
    builder.feed(xml.as_bytes()).unwrap();
    Edited::new(builder.finish().unwrap().0)
}

fn options(question: &Question) -> QueryOptions {
    let bind =
        |options: QueryOptions, (prefix, uri): &(String, String)| options.namespace(prefix, uri);
    question
        .namespaces
        .iter()
        .fold(QueryOptions::new().strict(question.strict), bind)
}

fn scalar(value: &Value) -> Scalar {
    match value {
        Value::Boolean(value) => (*value).into(),
        Value::Number(number) => (*number).into(),
        Value::String(text) => text.into(),
        Value::Nodes(_) => panic!("nodes are no scalar"),
    }
}

/// A line for each node. No name depends on whether a prefixed element inherits a default namespace,
/// and the model does not keep the declarations that decide it.
fn outline(tree: &Tree) -> Vec<String> {
    let lines = tree.nodes.iter().enumerate().filter_map(|(index, node)| {
        let is_default = node.kind == Kind::Namespace && node.name.is_empty();
        let depth = tree.axis("ancestor", index).len();
        let value = if node.children.is_empty() {
            &node.value
        } else {
            ""
        };
        (!is_default).then(|| {
            format!(
                "{depth} {:?} {} {} {value:?}",
                node.kind, node.name, node.uri
            )
        })
    });
    lines.collect()
}

pub fn check_queries(rng: &mut Rng, document: &Document, tree: &Tree, origin: &str) {
    let mut queries = Queries::new(tree, rng.u64(..));
    for _ in 0..4 {
        let (question, expected) = queries.answered();
        let mut run =
            document.query(&Query::compile_with(&question.text, &options(&question)).unwrap());
        for (name, value) in &question.variables {
            run = run.var(name, scalar(value));
        }
        if let Some(context) = &question.context {
            let mut nodes = document.select(&context.parse().unwrap()).unwrap();
            run = run.context(nodes.next().unwrap().unwrap());
        }
        let run = run.strategy(pick(
            rng,
            &[Strategy::Auto, Strategy::Probe, Strategy::Join],
        ));
        let found: Vec<String> = match run.value().unwrap() {
            nsgraph::Value::Nodes(nodes) => nodes.strings().map(Result::unwrap).collect(),
            nsgraph::Value::Scalar(value) => vec![value.into_string()],
        };
        assert_eq!(found, expected.strings(tree), "{question:?}\n{origin}");
    }
}

fn check_walk(node: nsgraph::Node<'_>, tree: &Tree, index: usize, origin: &str) {
    let own = &tree.nodes[index];
    assert_eq!(node.string().unwrap(), own.value, "{origin}");
    let children: Vec<_> = node.children().unwrap().map(Result::unwrap).collect();
    assert_eq!(children.len(), own.children.len(), "{origin}");
    for (child, &index) in children.into_iter().zip(&own.children) {
        check_walk(child, tree, index, origin);
    }
}

#[test]
fn sequences_of_statements_give_the_naive_result() {
    let (mut applied, mut refused) = (0, 0);
    for seed in seeds() {
        let rng = &mut Rng::with_seed(seed);
        let size = if seed % 10 == 9 {
            rng.usize(60..200)
        } else {
            rng.usize(2..25)
        };
        let mut xml = pick(
            rng,
            &[irregular_document, irregular_document, record_document],
        )(rng, size);
        let (mut edited, mut tree) = (build(rng, &xml), Tree::parse(&xml).unwrap());
        for _ in 0..STEPS {
            let (document, request) = (edited.document.clone(), request(rng, &tree));
            let origin = format!(
                "NSGRAPH_SEEDS={seed}..{}\n{request}\n{:?}\n{xml}",
                seed + 1,
                request.settings
            );
            let expected = request.outcome(&tree);
            if expected == Outcome::TooCostly {
                continue;
            }
            let update = Update::compile_with(&request.to_string(), &options(&request.settings));
            let mut run =
                document.update(&update.unwrap_or_else(|error| panic!("{error}\n{origin}")));
            for (name, value) in &request.settings.variables {
                run = run.var(name, scalar(value));
            }
            let (next, expected) = match (run.prepare(), expected) {
                (Ok(pending), Outcome::Xml(expected)) => {
                    for change in pending.preview(3).unwrap() {
                        let count = document.query(&change.target.parse().unwrap()).count();
                        assert_eq!(count.unwrap(), 1, "{change}\n{origin}");
                    }
                    // Now and then the edits are folded into an image, as compaction does.
                    (edited.after(&pending, chance(rng, 85)), expected)
                }
                (Err(error), Outcome::Faults(codes)) if codes.contains(code(&error)) => {
                    refused += 1;
                    continue;
                }
                (found, expected) => panic!("found {found:?}, expected {expected:?}\n{origin}"),
            };
            (xml, edited) = (export(&next.document), next);
            tree = Tree::parse(&xml).unwrap_or_else(|error| panic!("{error}\n{origin}\n{xml}"));
            let is_right = outline(&tree) == outline(&Tree::parse(&expected).unwrap());
            assert!(is_right, "{origin}\nfound    {xml}\nexpected {expected}");
            check_queries(rng, &edited.document, &tree, &origin);
            check_walk(edited.document.root(), &tree, 0, &origin);
            applied += 1;
            if tree.nodes.len() > 2500 {
                break;
            }
        }
    }
    println!("{applied} applied, {refused} refused");
    assert!(seeds().count() < 20 || (2 * applied > refused && refused > 0));
}
