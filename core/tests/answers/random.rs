//! Random queries on random documents, against the naive evaluator.

use crate::case::{Check, Tally, seeds};
use crate::rows::Page;
use crate::settings::Settings;
use crate::subject::{STRATEGIES, Subject};
use fastrand::Rng;
use nsgraph::{OpenOptions, Strategy};
use nsgraph_testkit::oracle::Question;
use nsgraph_testkit::random::{Queries, irregular_document, pick, record_document};
use nsgraph_testkit::tree::Tree;

/// Mostly tiny, since those are quick and dense in corners; some span many blocks.
fn document(rng: &mut Rng, seed: u64) -> String {
    let size = match seed % 40 {
        39 => rng.usize(1500..4000),
        other if other % 5 == 4 => rng.usize(80..500),
        _ => rng.usize(1..40),
    };
    if rng.usize(..100) < if size < 80 { 30 } else { 70 } {
        record_document(rng, size)
    } else {
        irregular_document(rng, size)
    }
}

fn for_each_subject(default_seeds: u64, mut check: impl FnMut(&mut Tally, &Subject, &mut Rng)) {
    let mut tally = Tally::default();
    for seed in seeds(default_seeds) {
        tally.origin = format!("NSGRAPH_SEEDS={seed}..{}", seed + 1);
        let mut rng = Rng::with_seed(seed);
        let xml = document(&mut rng, seed);
        let mut settings = Settings::random(&mut rng, &Tree::parse(&xml).unwrap());
        if xml.len() > 3000 {
            // With next to no cache, every batch inflates its blocks again, which is only slow.
            settings.block_cache = settings.block_cache.map(|bytes| bytes + 100_000);
            settings.memory_budget = settings.memory_budget.map(|bytes| 4 * bytes);
        }
        if let Some(subject) = tally.open(&xml, &settings, OpenOptions::new()) {
            check(&mut tally, &subject, &mut rng);
        }
    }
    tally.finish();
}

#[test]
fn every_plan_gives_the_naive_answer() {
    for_each_subject(160, |tally, subject, rng| {
        let mut queries = Queries::new(&subject.tree, rng.u64(..));
        for _ in 0..if subject.xml.len() < 3000 { 24 } else { 4 } {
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

#[test]
fn paths_that_contexts_share_give_the_naive_answer() {
    for_each_subject(39, |tally, subject, rng| {
        let mut queries = Queries::new(&subject.tree, rng.u64(..));
        for _ in 0..if subject.xml.len() < 3000 { 48 } else { 2 } {
            let question = queries.correlated();
            for strategy in [Strategy::Join, Strategy::Auto] {
                tally.check(subject, Check::Answer(question.clone(), strategy), None);
            }
        }
    });
}

#[test]
fn the_image_holds_the_whole_document() {
    for_each_subject(120, |tally, subject, _| {
        tally.check(subject, Check::Image, None);
        tally.check(subject, Check::Navigation, None);
    });
}

#[test]
fn rows_are_the_naive_rows() {
    for_each_subject(120, |tally, subject, rng| {
        let mut queries = Queries::new(&subject.tree, rng.u64(..));
        let page = |_| {
            let (question, expressions) = queries.rows(rng.usize(1..6));
            (question, Page::random(rng, expressions))
        };
        let pages: Vec<(Question, Page)> = (0..12).map(page).collect();
        let views = pages.iter().flat_map(|(question, page)| {
            page.view_on(pick(rng, &[&question.text[..], "//*", "//node()"]))
        });
        let settings = Settings {
            views: views.collect(),
            ..subject.settings.clone()
        };
        let Some(subject) = tally.open(&subject.xml, &settings, OpenOptions::new()) else {
            return;
        };
        for (question, page) in pages {
            let strategy = pick(rng, &[&STRATEGIES[..], &[Strategy::Probe; 3]].concat());
            tally.check(&subject, Check::Rows(question, strategy, page), None);
        }
    });
}
