//! The corpus and its queries, against libxml2's answers.

use crate::settings::Settings;
use crate::subject::compile;
use nsgraph::{Document, Value};
use nsgraph_testkit::oracle::Question;
use nsgraph_testkit::{Expected, WorkloadQuery, corpus, corpus_names, workload};
use sha2::{Digest, Sha256};
use std::sync::LazyLock;

static XMARK: LazyLock<Vec<u8>> = LazyLock::new(|| corpus("xmark"));

fn answer(document: &Document, question: &Question) -> nsgraph::Result<Expected> {
    let query = compile(&question.text, question)?;
    let Value::Nodes(nodes) = document.evaluate(&query)? else {
        return Ok(Expected::Number(document.query(&query).number()?));
    };
    let (mut count, mut digest) = (0, Sha256::new());
    for value in nodes.strings() {
        digest.update(value? + "\n");
        count += 1;
    }
    assert_eq!(document.query(&query).count()?, count, "{}", question.text);
    let sha256 = (digest.finalize().iter().map(|byte| format!("{byte:02x}"))).collect();
    Ok(Expected::Nodes { count, sha256 })
}

fn failure(document: &Document, query: &WorkloadQuery, strict: bool) -> Option<String> {
    let mut question = Question::from(query.xpath.as_str());
    if strict {
        question.strict = true;
        question.text.clone_from(&query.strict_xpath);
        question.namespaces.clone_from(&query.namespaces);
    }
    let (id, expected, found) = (&query.id, &query.expected, answer(document, &question));
    (found.as_ref() != Ok(expected)).then(|| {
        format!(
            "{id}, strict {strict}: {}\n{found:?}\n{expected:?}",
            question.text
        )
    })
}

#[test]
#[ignore = "needs ../shared"]
fn all_73_answers_hold_in_both_modes() {
    let queries = workload();
    let (mut asked, mut failures) = (0, Vec::new());
    for name in corpus_names() {
        let document = match name.as_str() {
            "xmark" => Document::from_xml(&XMARK),
            _ => Document::from_xml(&corpus(&name)),
        };
        let document = document.unwrap_or_else(|error| panic!("{name}: {error}"));
        for query in queries.iter().filter(|query| query.document == name) {
            failures.extend(
                [false, true]
                    .into_iter()
                    .filter_map(|strict| failure(&document, query, strict)),
            );
            asked += 1;
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n\n"));
    assert_eq!(asked, 73);
}

/// Runs group `paper` for each kb, and checks the class counts that are known for this `forward`.
fn check_groupings(forward: u8, classes: &[(u8, u64)]) {
    let mut queries = workload();
    queries.retain(|query| query.group == "paper");
    assert_eq!(queries.len(), 13);
    for backward in 0..=3 {
        let grouping = format!("{forward},{backward}");
        let settings = Settings {
            bisimulation: Some(grouping.clone()),
            ..Settings::default()
        };
        let document = Document::open(settings.build(&XMARK).unwrap()).unwrap();
        let failures = Vec::from_iter(
            queries
                .iter()
                .filter_map(|it| failure(&document, it, false)),
        );
        assert!(
            failures.is_empty(),
            "({grouping}) {}",
            failures.join("\n\n")
        );
        if let Some(&(_, count)) = classes.iter().find(|(known, _)| *known == backward) {
            assert_eq!(document.stats().unwrap().vertices, count, "({grouping})");
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn the_papers_answers_and_classes_hold_for_kf_0() {
    check_groupings(0, &[(0, 85), (1, 191)]);
}

#[test]
#[ignore = "needs ../shared"]
fn the_papers_answers_and_classes_hold_for_kf_1() {
    check_groupings(1, &[(1, 1_492)]);
}

#[test]
#[ignore = "needs ../shared"]
fn the_papers_answers_and_classes_hold_for_kf_2() {
    check_groupings(2, &[(0, 1_356), (1, 10_498)]);
}

#[test]
#[ignore = "needs ../shared"]
fn the_papers_answers_hold_for_kf_3() {
    check_groupings(3, &[]);
}
