//! Random documents, rules and queries, against the naive evaluator on trees that were really moved.

use crate::case::{Check, Tally, seeds};
use crate::rows::Page;
use crate::settings::Settings;
use crate::subject::{STRATEGIES, Subject};
use fastrand::Rng;
use nsgraph::{ErrorKind, OpenOptions};
use nsgraph_testkit::hierarchy::Cycle;
use nsgraph_testkit::oracle::{Question, Value};
use nsgraph_testkit::random::{
    LINK_RULES, Queries, irregular_document, linked_document, pick, record_document, rule,
};
use nsgraph_testkit::tree::Tree;

/// The build is refused, and the error names an element that would lie inside itself.
fn check_refusal(xml: &str, tree: &Tree, settings: &Settings, cycle: &Cycle) {
    let origin = format!("{:?}\n{xml}", settings.hierarchies);
    let error = settings.build(xml.as_bytes()).expect_err(&origin);
    assert_eq!(error.kind(), ErrorKind::Query, "{error}\n{origin}");
    let (_, named) = error.message().rsplit_once(", /").expect("a path");
    let named = format!("/{}", named.split(' ').next().unwrap());
    let Ok(Value::Nodes(nodes)) = Question::from(&*named).answer_at(tree, 0, usize::MAX) else {
        panic!("{error}");
    };
    let is_on_it = nodes.iter().any(|node| cycle.0.contains(node));
    assert!(is_on_it, "{error}\n{origin}");
}

/// Tries rules one by one, and keeps those that make no cycle. Gives how many did make one.
fn declare(rng: &mut Rng, xml: &str, is_linked: bool, settings: &mut Settings) -> usize {
    let (mut tree, mut cycles) = (Tree::parse(xml).unwrap(), 0);
    let mut rules = Vec::from_iter(
        LINK_RULES
            .map(String::from)
            .into_iter()
            .filter(|_| is_linked),
    );
    for _ in 0..if is_linked { 2 } else { 5 } {
        let name = if is_linked {
            "u"
        } else {
            pick(rng, &["t", "t", "u"])
        };
        rules.push(rule(rng, &tree, name));
    }
    rules.push("u: /none by . under /none by .".into());
    for rule in rules {
        settings.hierarchies.push(rule);
        if let Err(cycle) = tree.arrange(&settings.hierarchies) {
            check_refusal(xml, &tree, settings, &cycle);
            settings.hierarchies.pop();
            cycles += 1;
        }
    }
    cycles
}

fn for_each_subject(default_seeds: u64, mut check: impl FnMut(&mut Tally, &Subject, &mut Rng)) {
    let (mut tally, mut cycles, mut moved) = (Tally::default(), 0, 0);
    for seed in seeds(default_seeds) {
        tally.origin = format!("NSGRAPH_SEEDS={seed}..{}", seed + 1);
        let rng = &mut Rng::with_seed(seed);
        let size = match seed % 25 {
            24 => rng.usize(400..900),
            other if other % 5 == 4 => rng.usize(60..200),
            _ => rng.usize(2..30),
        };
        let is_linked = rng.bool();
        let xml = match is_linked {
            true => linked_document(rng, size),
            false => pick(rng, &[irregular_document, record_document])(rng, size),
        };
        let mut settings = Settings::random(rng, &Tree::parse(&xml).unwrap());
        if xml.len() > 3000 {
            settings.block_cache = settings.block_cache.map(|bytes| bytes + 100_000);
            settings.memory_budget = settings.memory_budget.map(|bytes| 8 * bytes);
        }
        cycles += declare(rng, &xml, is_linked, &mut settings);
        if let Some(subject) = tally.open(&xml, &settings, OpenOptions::new()) {
            moved += usize::from(subject.tree.hierarchies.iter().any(|it| it.counts[0] > 0));
            check(&mut tally, &subject, rng);
        }
    }
    tally.finish();
    let count = seeds(default_seeds).count();
    assert!(
        count < 20 || (cycles > 0 && 2 * moved > count),
        "{cycles} {moved}"
    );
}

#[test]
fn every_plan_gives_the_naive_answer() {
    for_each_subject(100, |tally, subject, rng| {
        let mut queries = Queries::new(&subject.tree, rng.u64(..));
        for _ in 0..if subject.xml.len() < 3000 { 24 } else { 8 } {
            let (question, expected) = queries.answered();
            for strategy in STRATEGIES {
                let check = Check::Answer(question.clone(), strategy);
                if !tally.check(subject, check, Some(&expected)) {
                    break;
                }
            }
        }
    });
}

/// Every axis from every node at once, where batches, lineups and shared parents come into play.
#[test]
fn steps_from_many_contexts_give_the_naive_answer() {
    for_each_subject(50, |tally, subject, rng| {
        for axis in nsgraph_testkit::tree::AXES {
            let name = pick(rng, &subject.tree.hierarchies.iter().collect::<Vec<_>>())
                .name
                .clone();
            let test = pick(
                rng,
                &["node()", "*", "text()", "o", "*[@*]", "node()[. > 5]"],
            );
            let step = format!("{{{name}}}{axis}::{test}");
            let from = pick(rng, &["//node()", "//*", "//@*", "//text()", "//*[not(*)]"]);
            let text = match rng.u8(..9) {
                0 => format!("{from}/{step}"),
                1 => format!("{from}/{step}[{}]", rng.u8(1..4)),
                2 => format!("{from}/{step}[last()]"),
                3 => format!("{from}/{step}[position() mod 3 = 0]"),
                4 => format!("{from}[{step}]"),
                5 => format!("{from}[count({step}) mod 3 = 1]"),
                6 => format!("{from}[count({{{name}}}../{step}) mod 2 = 1]"),
                7 => format!("{from}[. = {{{name}}}../{step}]"),
                _ => format!("{from}[string-length({step}) mod 2 = 1]"),
            };
            let question = Question::from(&*text);
            if let Ok(expected) = question.answer_at(&subject.tree, 0, 1_000_000) {
                for strategy in &STRATEGIES[..3] {
                    let check = Check::Answer(question.clone(), *strategy);
                    tally.check(subject, check, Some(&expected));
                }
            }
        }
    });
}

#[test]
fn exports_reports_and_rows_are_the_naive_ones() {
    for_each_subject(75, |tally, subject, rng| {
        tally.check(subject, Check::Image, None);
        let mut queries = Queries::new(&subject.tree, rng.u64(..));
        for _ in 0..4 {
            let (question, expressions) = queries.rows(rng.usize(1..4));
            let page = Page::random(rng, expressions);
            let check = Check::Rows(question, pick(rng, &STRATEGIES), page);
            tally.check(subject, check, None);
        }
    });
}
