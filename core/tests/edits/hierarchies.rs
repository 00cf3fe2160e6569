//! Hierarchies through edits, both as pieces and as new images.

use fastrand::Rng;
use nsgraph::{BuildOptions, Builder, Document, ErrorKind, Update};
use nsgraph_testkit::random::{LINK_RULES, chance, linked_document};
use nsgraph_testkit::tree::Tree;

use crate::pieces::Edited;
use crate::random::check_queries;
use crate::{document, export, string, updated};

const SHOP: &str = "<r><c id='a'/><c id='b' up='a'/><c id='z'/><o c='b'>1</o><o c='z'>2</o></r>";

fn linked(xml: &str) -> Edited {
    let options = LINK_RULES
        .into_iter()
        .fold(BuildOptions::new(), BuildOptions::hierarchy);
    let mut builder = Builder::new(Vec::new(), &options).unwrap();
    builder.feed(xml.as_bytes()).unwrap();
    Edited::new(builder.finish().unwrap().0)
}

fn after(edited: &Edited, statement: &str, by_pieces: bool) -> Edited {
    let update = Update::compile(statement).unwrap();
    let next = edited.after(
        &edited.document.update(&update).prepare().unwrap(),
        by_pieces,
    );
    assert_eq!(next.document.is_edited(), by_pieces);
    next
}

fn arranged(document: &Document) -> String {
    let mut xml = Vec::new();
    document.export_arranged("t", &mut xml).unwrap();
    String::from_utf8(xml).unwrap()
}

#[test]
fn changing_a_key_moves_the_element() {
    for by_pieces in [true, false] {
        let sum =
            |edited: &Edited| string(&edited.document, "sum(//c[@id = 'a']/{t}descendant::o)");
        let shop = linked(SHOP);
        let moved = after(
            &shop,
            "replace value of node //o[. = 2]/@c with 'b'",
            by_pieces,
        );
        let pruned = after(&moved, "delete node //c[@id = 'a']/{t}c/{t}o[1]", by_pieces);
        assert_eq!([&shop, &moved, &pruned].map(sum), ["1", "3", "2"]);
        let compacted = Edited::new(pruned.document.write_image(Vec::new(), None).unwrap().0);
        assert_eq!(sum(&compacted), "2");
    }
}

#[test]
fn an_edit_that_makes_a_cycle_is_refused_however_it_is_taken() {
    let shop = linked(SHOP).document;
    let update = Update::compile("insert node attribute up {'b'} into //c[@id = 'a']").unwrap();
    let pending = shop.update(&update).prepare().unwrap();
    for error in [
        pending.preview(1).unwrap_err(),
        pending.to_edits_within(1 << 20).unwrap_err(),
        pending.write_image(Vec::new()).unwrap_err(),
    ] {
        assert_eq!(error.kind(), ErrorKind::Query);
        assert!(error.message().contains("`t` has a cycle"), "{error}");
    }
}

#[test]
fn an_attribute_that_no_rule_reads_leaves_the_hierarchy_as_it_is() {
    let shop = linked(&format!(
        "<r><c id='a'/>{}</r>",
        "<o c='a'/><o c='x'/>".repeat(3000)
    ));
    let blocks_read = |statement| {
        let edited = after(&shop, statement, true).document;
        assert_eq!(edited.hierarchies().unwrap()[0].moved, 3000);
        edited.counters().blocks_read
    };
    let unread = blocks_read("insert node attribute seen {1} into //o[5]");
    assert!(unread < blocks_read("replace value of node //o[2]/@c with 'y'"));
}

#[test]
fn patches_and_merges_keep_the_hierarchy() {
    let sum = |image| {
        string(
            &Document::open(image).unwrap(),
            "sum(//c[@id = 'a']/{t}descendant::o)",
        )
    };
    let old = linked(SHOP).document;
    let patched =
        |xml: &str| old.write_patched(&old.patch_to(&document(xml), None)?, Vec::new(), None);
    assert_eq!(
        sum(patched(&SHOP.replace("c='z'", "c='a'")).unwrap().0),
        "3"
    );
    let error = patched(&SHOP.replace("id='a'", "id='a' up='b'")).unwrap_err();
    assert!(error.message().contains("cycle"), "{error}");

    let keys = ["//o by .".parse().unwrap(), "//c by @id".parse().unwrap()];
    let merged = |xml: &str| {
        let new = linked(xml).document;
        old.merge(&new, &keys)
            .keep_missing(true)
            .prepare()?
            .write_image(Vec::new())
    };
    assert_eq!(sum(merged("<r><o c='a'>10</o></r>").unwrap().0), "11");
    let error = merged("<r><c id='a' up='b'/></r>").unwrap_err();
    assert!(error.message().contains("cycle"), "{error}");
}

fn statement(rng: &mut Rng, size: usize) -> String {
    let (place, key) = (rng.usize(1..=size), rng.usize(..size.div_ceil(3)));
    let body = match rng.u8(..10) {
        0 | 1 => format!("for $a in $e/@c | $e/@up return replace value of node $a with 'k{key}'"),
        2 => format!("for $a in $e/@id return replace value of node $a with 'k{key}'"),
        3 => "delete node $e".into(),
        4 => "delete node $e/@*[1]".into(),
        5 => format!("insert node <o c='k{key}'><n>3</n></o> before $e"),
        6 => format!("insert node <c id='k{key}' up='k{}'>t</c> into $e", key / 2),
        7 => "rename node $e as 'c'".into(),
        8 => "insert node 'text' after $e".into(),
        _ => "for $u in $e[not(@seen)] return insert node attribute seen {1} into $u".into(),
    };
    format!("for $e in (/r//*)[{place}] return {body}")
}

#[test]
fn sequences_of_edits_give_the_naive_hierarchy() {
    let (rules, mut refused, mut applied) = (LINK_RULES.map(String::from), 0, 0);
    for seed in 0..40 {
        let rng = &mut Rng::with_seed(seed);
        let size = rng.usize(4..30);
        let mut xml = linked_document(rng, size);
        if Tree::parse(&xml).unwrap().arrange(&rules).is_err() {
            continue;
        }
        let mut edited = linked(&xml);
        for _ in 0..10 {
            let statement = statement(rng, size);
            let origin = format!("seed {seed}: {statement}\n{xml}");
            let next = export(&updated(&document(&xml), &statement).expect(&origin));
            let mut tree = Tree::parse(&next).unwrap();
            if tree.arrange(&rules).is_err() {
                let update = Update::compile(&statement).unwrap();
                let pending = edited.document.update(&update).prepare().unwrap();
                let error = pending.to_edits_within(1 << 20).expect_err(&origin);
                assert!(error.message().contains("cycle"), "{error}\n{origin}");
                refused += 1;
                continue;
            }
            (edited, xml) = (after(&edited, &statement, chance(rng, 85)), next);
            let (found, expected) = (&edited.document, &tree.hierarchies[0]);
            found.verify().unwrap();
            let outline = Tree::parse(&arranged(found)).unwrap().outline();
            assert_eq!(outline, expected.tree.outline(), "{origin}");
            let stats = &found.hierarchies().unwrap()[0];
            assert_eq!(
                [stats.moved, stats.unmatched, stats.repeated],
                expected.counts,
                "{origin}"
            );
            check_queries(rng, found, &tree, &origin);
            applied += 1;
        }
    }
    assert!(refused > 5 && applied > 100, "{refused} {applied}");
}
