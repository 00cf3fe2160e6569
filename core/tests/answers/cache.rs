//! One answer cache under many queries, spellings and versions of a document is never wrong.

use crate::case::{Check, Tally, seeds};
use crate::settings::Settings;
use crate::subject::{STRATEGIES, Subject};
use fastrand::Rng;
use nsgraph::{AnswerCache, Document, ErrorKind, OpenOptions, Query, Strategy};
use nsgraph_testkit::oracle::{Question, Value};
use nsgraph_testkit::random::{Queries, chance, irregular_document, pick, record_document};
use nsgraph_testkit::tree::Tree;

/// The same structure with other values, which a key on anything but the content would confuse.
fn revised(rng: &mut Rng, xml: &str) -> String {
    let edits = [
        (">1", ">2"),
        ("\"k1", "\"k2"),
        ("red", "old"),
        ("0<", "5<"),
        ("ank", "ark"),
    ];
    let (from, to) = pick(rng, &edits);
    xml.replacen(from, to, pick(rng, &[1, usize::MAX]))
}

/// A question that differs from `question` in one part of the key, or shares a part with `other`.
fn varied(rng: &mut Rng, tree: &Tree, question: &Question, other: &Question) -> Question {
    let mut varied = question.clone();
    let text = &question.text;
    match rng.u32(..12) {
        0 => varied.context = Some(tree.address(rng.usize(..tree.nodes.len()))),
        1 => varied.namespaces.clone_from(&other.namespaces),
        2 => varied.strict = !question.strict,
        3..=5 => {
            if let Some((_, value)) = rng.choice(varied.variables.iter_mut()) {
                *value = match rng.u32(..4) {
                    0 => Value::String(value.string(tree)),
                    1 => Value::Boolean(value.boolean()),
                    2 => Value::Number(value.number(tree) + 1.0),
                    _ => Value::String("red".into()),
                };
            }
        }
        6 => varied.text = format!("({text})[{}]", pick(rng, &["1", "2", "last()", "*"])),
        7 => varied.text = format!("({text})/{}", pick(rng, &["..", "*", "@*", "text()"])),
        8 => varied.text = format!("count({text})"),
        9 => varied.text = format!("({text}) | ({})", other.text),
        _ => {}
    }
    varied
}

/// Questions, each in a few spellings.
fn pool(rng: &mut Rng, tree: &Tree) -> Vec<Question> {
    let mut questions = Vec::new();
    for _ in 0..8 {
        let queries = Queries::new(tree, rng.u64(..));
        questions.extend((0..3).map(|style| queries.respelled(style).answered().0));
    }
    questions
}

#[test]
fn a_cached_answer_is_never_stale_or_another_querys() {
    let mut tally = Tally::default();
    let (mut hits, mut evictions) = (0, 0);
    for seed in seeds(30) {
        tally.origin = format!("NSGRAPH_SEEDS={seed}..{}", seed + 1);
        let mut rng = Rng::with_seed(seed);
        let size = pick(&mut rng, &[10, 40, 200]);
        let mut xml = pick(&mut rng, &[irregular_document, record_document])(&mut rng, size);
        let tree = Tree::parse(&xml).unwrap();
        let questions = pool(&mut rng, &tree);
        let budget = pick(&mut rng, &[2_000, 10_000, 1 << 20]);
        let cache = AnswerCache::new(budget);
        let mut versions: Vec<Subject> = Vec::new();
        let mut settings = Settings::default();
        for _ in 0..200 {
            if versions.is_empty() || chance(&mut rng, 3) {
                xml = revised(&mut rng, &xml);
                if chance(&mut rng, 30) {
                    settings = Settings::random(&mut rng, &tree);
                    settings.memory_budget = None;
                }
                let options = OpenOptions::new().answers(cache.clone());
                versions.truncate(2);
                versions.splice(..0, tally.open(&xml, &settings, options));
                continue;
            }
            let subject = &versions[rng.usize(..versions.len())];
            match rng.u32(..100) {
                0 => cache.trim(rng.usize(..budget)),
                1 => restart(&cache, &versions),
                _ => {}
            }
            let (question, other) = (pick(&mut rng, &questions), pick(&mut rng, &questions));
            let question = varied(&mut rng, &tree, &question, &other);
            let strategy = pick(&mut rng, &[&STRATEGIES[..], &[Strategy::Auto; 10]].concat());
            // A variation can break the query in a part that the naive evaluator never reaches.
            if crate::subject::compile(&question.text, &question).is_ok() && sets_all(&question) {
                tally.check(subject, Check::Answer(question, strategy), None);
            }
            assert!(cache.counters().bytes <= budget as u64, "{}", tally.origin);
        }
        hits += cache.counters().hits;
        evictions += cache.counters().evictions;
    }
    tally.finish();
    assert!(hits > 0 && (evictions > 0 || seeds(30).count() < 30));
}

/// Whether each of the variables, which are numbered from `$v0`, has a value.
fn sets_all(question: &Question) -> bool {
    let numbers = question.text.split("$v").skip(1);
    numbers
        .filter_map(|rest| {
            rest.split(|c: char| !c.is_ascii_digit())
                .next()?
                .parse()
                .ok()
        })
        .all(|number: usize| number < question.variables.len())
}

/// Saves the newest version's answers, forgets all, and offers them to every version.
fn restart(cache: &AnswerCache, versions: &[Subject]) {
    let saved = versions[0].document.save_answers(1 << 20);
    cache.clear();
    for version in versions.iter().filter(|_| !saved.is_empty()) {
        let loaded = version.document.load_answers(&saved);
        let refusal = (version.image != versions[0].image).then_some(ErrorKind::Damaged);
        assert_eq!(loaded.err().map(|error| error.kind()), refusal);
    }
}

#[test]
fn spellings_share_an_entry() {
    let rows = (0..2000).map(|row| format!("<a n='{}'><b>{}</b></a>", row % 7, row % 11));
    let xml = format!("<r>{}</r>", String::from_iter(rows));
    let cache = AnswerCache::new(1 << 20);
    let options = OpenOptions::new().answers(cache.clone());
    let document = Document::open_with(nsgraph::build(xml.as_bytes()).unwrap(), &options).unwrap();
    let ask = |text| {
        let nodes = document.select(&Query::compile(text).unwrap()).unwrap();
        assert_eq!(nodes.map(Result::unwrap).count(), 130);
        cache.counters()
    };
    let mut before = ask("//a[@n = 3 and b > 5]");
    for text in [
        "//a[ 5<b  and 3.0=@n ]",
        "/descendant-or-self::node()/child::a[(attribute::n = 3) and ./b > 5]",
    ] {
        let after = ask(text);
        assert!(after.hits > before.hits, "{text}");
        assert_eq!(
            (after.misses, after.entries),
            (before.misses, before.entries)
        );
        before = after;
    }
}
