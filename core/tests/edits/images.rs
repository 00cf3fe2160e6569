//! What a written image keeps of the one before.

use crate::{export, string};
use nsgraph::{Bisimulation, BuildOptions, Builder, Document, RangeIndex};

fn build(xml: &str, options: &BuildOptions) -> Document {
    let mut builder = Builder::new(Vec::new(), options).unwrap();
    builder.feed(xml.as_bytes()).unwrap();
    Document::open(builder.finish().unwrap().0).unwrap()
}

fn rewritten(document: &Document, statement: &str) -> Document {
    let pending = document
        .update(&statement.parse().unwrap())
        .prepare()
        .unwrap();
    Document::open(pending.write_image(Vec::new()).unwrap().0).unwrap()
}

fn indexes(document: &Document) -> Vec<String> {
    let all = document.stats().unwrap().indexes.into_iter();
    let mut all = Vec::from_iter(all.map(|it| format!("{}={} {}", it.name, it.kind, it.entries)));
    all.sort();
    all
}

#[test]
fn settings_and_indexes_are_kept() {
    let rows =
        (0..300).map(|n| format!("<a n='{n}' d='{:02}/01/2024'><t>w{n}</t></a>", n % 28 + 1));
    let options = BuildOptions::new()
        .bisimulation(Bisimulation::paths(2))
        .block_size(512)
        .range_index(RangeIndex::numbers("@n"))
        .range_index(RangeIndex::dates_with_format("@d", "DD/MM/YYYY"))
        .range_index(RangeIndex::strings("t"))
        .word_index("t");
    let before = build(&format!("<r>{}</r>", String::from_iter(rows)), &options);
    let after = rewritten(
        &before,
        "delete node //a[1], insert node <a n='-1'><t>new</t></a> into /r",
    );
    after.verify().unwrap();
    let (fresh, stats) = (build(&export(&after), &options), after.stats().unwrap());
    assert_eq!(
        (indexes(&after), indexes(&after).len()),
        (indexes(&fresh), 4)
    );
    assert_eq!(stats.bisimulation, Bisimulation::paths(2));
    // Other settings would give blocks of other sizes.
    assert!(
        stats
            .image_bytes
            .abs_diff(fresh.stats().unwrap().image_bytes)
            < 16
    );
    assert_eq!(string(&after, "//a[has-word(t, 'new')]/@n"), "-1");

    let (image, report) = after.write_image(Vec::new(), None).unwrap();
    assert_eq!((report.hash, report.elements), (after.hash(), 601));
    assert_eq!(report.image_bytes, image.len() as u64);
}

#[test]
fn automatic_indexes_do_not_pile_up() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut row = |n: u32| {
        let numbers = String::from_iter((0..8).map(|k| format!(" n{k}='{}'", n * (k + 1))));
        let noise = String::from_iter((0..60).map(|_| rng.alphabetic()));
        format!("<a{numbers}>{noise}</a>")
    };
    let xml = format!("<r>{}</r>", String::from_iter((0..3000).map(&mut row)));
    let before = build(&xml, &BuildOptions::new());
    assert!(
        (1..8).contains(&indexes(&before).len()),
        "{:?}",
        indexes(&before)
    );
    let after = rewritten(&rewritten(&before, "()"), "()");
    assert_eq!(indexes(&after), indexes(&before));
}
