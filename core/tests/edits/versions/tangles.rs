//! Irregular documents, with namespaces, mixed content and nested records, that random statements edit.

use fastrand::Rng;
use nsgraph::{Document, Update};
use nsgraph_testkit::random::{chance, irregular_document, pick, record_document, request};
use nsgraph_testkit::tree::Tree;

use super::{keys, markup, merged, patched};
use crate::pieces::Edited;
use crate::random::{build, seeds};
use crate::{document, string};

/// Two versions, of which the later may hold its edits as pieces.
fn versions(rng: &mut Rng) -> [Document; 2] {
    let size = if chance(rng, 15) {
        rng.usize(100..400)
    } else {
        rng.usize(2..30)
    };
    let xml = pick(
        rng,
        &[irregular_document, irregular_document, record_document],
    )(rng, size);
    let mut edited: Edited = build(rng, &xml);
    let first = edited.document.clone();
    for _ in 0..8 {
        let tree = Tree::parse(&markup(&edited.document)).unwrap();
        let update = Update::compile(&request(rng, &tree).to_string());
        let now = edited.document.clone();
        if tree.nodes.len() < 1000
            && let Ok(pending) = update.and_then(|update| now.update(&update).prepare())
        {
            edited = edited.after(&pending, true);
        }
    }
    let mut both = [first, edited.document];
    rng.shuffle(&mut both);
    both
}

#[test]
fn a_patch_gives_its_result_from_any_image_of_its_base() {
    for seed in seeds() {
        let rng = &mut Rng::with_seed(seed);
        let [old, mut new] = versions(rng);
        if chance(rng, 20) {
            new = document(&irregular_document(rng, 40));
        }
        let patch = old.patch_to(&new, None).unwrap();
        assert_eq!(patch.base(), old.canonical_hash(None).unwrap());
        assert_eq!(
            patch.result(),
            document(&markup(&new)).canonical_hash(None).unwrap()
        );
        let xml = markup(&old);
        for base in [build(rng, &xml).document, old] {
            let found = patched(&base, patch.as_bytes()).unwrap();
            let nodes = |version| Tree::parse(&markup(version)).unwrap().nodes;
            assert!(
                nodes(&found) == nodes(&new),
                "NSGRAPH_SEEDS={seed}..{}",
                seed + 1
            );
        }
    }
}

#[test]
fn a_merge_has_the_new_records_and_those_that_were_removed() {
    let mut kept = 0;
    for seed in seeds() {
        let rng = &mut Rng::with_seed(seed);
        let [old, new] = versions(rng);
        let path = pick(
            rng,
            &["/*//a", "/*//b | /*//row", "/*/*", "/*//*[@*]", "/*/*/*"],
        );
        let key = pick(rng, &["@*", "name()", "text(), name()", "@id"]);
        let (keys, origin) = (
            keys(&[&format!("{path} by {key}")]),
            markup(&old) + "\n" + &markup(&new),
        );
        let origin = format!("NSGRAPH_SEEDS={seed}..{} {keys:?}\n{origin}", seed + 1);
        let same = old
            .differences(&document(&markup(&old)), &keys, None)
            .unwrap();
        assert!(same.is_empty(), "{origin}");
        let (found, _) = merged(&new, &new, &keys, true, &["@*", "k"]);
        assert_eq!(markup(&found), markup(&new), "{origin}");

        let fields = pick(rng, &[&[][..], &[], &["@*"], &["k | c", "@n"]]);
        let root = "concat(name(/*), ' ', namespace-uri(/*))";
        if string(&old, root) != string(&new, root) {
            continue;
        }
        let (found, report) = merged(&old, &new, &keys, true, fields);
        let (xml, hash) = (markup(&found), found.canonical_hash(None).unwrap());
        Tree::parse(&xml).unwrap_or_else(|error| panic!("{error}\n{origin}\n{xml}"));
        assert_eq!(
            document(&xml).canonical_hash(None).unwrap(),
            hash,
            "{origin}\n{xml}"
        );
        if fields.is_empty() {
            let removed = old.differences(&new, &keys, None).unwrap().removed;
            let count = |version: &Document| version.query(&path.parse().unwrap()).count().unwrap();
            assert_eq!(report.kept, removed.len() as u64, "{origin}");
            assert_eq!(count(&found), count(&new) + report.kept, "{origin}\n{xml}");
        }
        kept += report.kept;
    }
    assert!(kept > 0 || seeds().count() < 20);
}
