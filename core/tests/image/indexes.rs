//! Indexes are built, chosen and reported.

use nsgraph::{BuildOptions, Builder, Document, RangeIndex, Strategy};

use crate::{answer, document, explain, open, query, repeated, shop};

fn priced(count: usize) -> Document {
    open(
        &shop(count),
        &BuildOptions::new().range_index(RangeIndex::new("price")),
    )
}

#[test]
fn every_comparison_probes() {
    let shop = priced(20_000);
    for (predicate, rows) in [
        ("price = 77", 1),
        ("price < 10", 10),
        ("10 >= price", 11),
        ("price > 19990", 9),
        ("price >= 100 and price <= 109", 10),
        ("between(price, 100, 109)", 10),
        ("price < 3 or price > 19996", 6),
        ("price = $wanted", 1),
    ] {
        let run = shop
            .query(&query(&format!("//item[{predicate}]")))
            .var("wanted", 5);
        let plan = run.explain().unwrap();
        let candidates: u64 = plan.probes.iter().map(|probe| probe.candidates).sum();
        assert_eq!(
            (plan.rows, candidates, plan.value_blocks_read),
            (rows, rows, 0),
            "{predicate}"
        );
    }
}

#[test]
fn a_wide_range_is_scanned_unless_a_probe_is_forced() {
    let (shop, half) = (priced(20_000), query("//item[price >= 10000]"));
    for (strategy, probes) in [(Strategy::Auto, 0), (Strategy::Probe, 1)] {
        let plan = shop.query(&half).strategy(strategy).explain().unwrap();
        assert_eq!((plan.rows, plan.probes.len()), (10_000, probes));
    }
}

#[test]
fn bounds_on_a_repeated_child_stay_apart() {
    let xml = "<r><a><n>0</n><n>4</n></a><a><n>2</n></a><a><n>0</n></a></r>";
    let pairs = open(xml, &BuildOptions::new().range_index(RangeIndex::new("n")));
    let count = |xpath| {
        pairs
            .query(&query(xpath))
            .strategy(Strategy::Probe)
            .count()
            .unwrap()
    };
    assert_eq!(count("//a[n > 1 and n < 3]"), 2);
    assert_eq!(count("//a[between(n, 1, 3)]"), 1);
}

#[test]
fn signatures_drop_the_entries_of_other_paths() {
    let dated = |index| format!("<log><day>03/{:02}/1999</day></log>", index % 28 + 1);
    let xml = format!(
        "<r><east>{0}</east><west>{0}</west></r>",
        repeated(2800, dated)
    );
    let index = RangeIndex::dates_with_format("day", "MM/DD/YYYY");
    let logs = open(
        &xml,
        &BuildOptions::new().range_index(index).signature_bits(8),
    );
    let plan = explain(
        &logs,
        "//west//log[date(day, 'MM/DD/YYYY') = date('1999-03-05')]",
    );
    let probe = &plan.probes[0];
    assert_eq!(
        (probe.candidates, probe.after_signatures, probe.answers),
        (200, 100, 100)
    );
}

#[test]
fn dates_are_indexed_unasked_within_a_tenth_of_the_image() {
    let mut rng = fastrand::Rng::with_seed(1);
    let item = |index: usize| {
        let (day, year) = (index % 28 + 1, 1990 + index / 28);
        let notes = repeated(20, |_| format!("{:x} ", rng.u32(..)));
        format!(
            "<item><pubDate>{day} Mar {year} 10:00:00 GMT</pubDate><notes>{notes}</notes></item>"
        )
    };
    let xml = format!("<rss>{}</rss>", repeated(840, item));
    let feed = document(&xml);
    let plan = explain(&feed, "//item[date(pubDate) >= date('2015-01-01')]");
    assert_eq!((plan.rows, plan.probes.len()), (140, 1));
    let stats = feed.stats().unwrap();
    assert!(10 * stats.indexes[0].bytes <= stats.image_bytes);
    assert!(
        open(&xml, &BuildOptions::new().auto_index(false))
            .stats()
            .unwrap()
            .indexes
            .is_empty()
    );
}

#[test]
fn words_are_found_and_completed() {
    let xml = "<r><t>River <b>Bank</b></t><t>the bank of a river</t><t>Riverside ÉCOLE</t><t>rivet</t></r>";
    let indexed = open(xml, &BuildOptions::new().word_index("t"));
    for (predicate, rows) in [
        ("has-word(., 'bank RIVER')", 2),
        ("has-word(., 'école')", 1),
        ("has-word-prefix(., 'river')", 3),
        ("has-word(., '')", 0),
    ] {
        let xpath = format!("//t[{predicate}]");
        let plan = indexed
            .query(&query(&xpath))
            .strategy(Strategy::Probe)
            .explain()
            .unwrap();
        assert_eq!(
            (plan.rows, plan.probes.len(), plan.value_blocks_read),
            (rows, 1, 0)
        );
        assert_eq!(answer(&indexed, &xpath), answer(&document(xml), &xpath));
    }
    let words = indexed.completions("t", "the Riv", 2).unwrap();
    let words: Vec<_> = words
        .iter()
        .map(|found| (found.word.as_str(), found.count))
        .collect();
    assert_eq!(words, [("river", 2), ("riverside", 1)]);
    assert!(indexed.completions("b", "r", 2).is_err());
}

#[test]
fn a_word_index_serves_more_rows_than_memory_has_bits_for() {
    let text = |index: usize| format!("<t>w{} v{}</t>", index % 9973, index % 2);
    let xml = format!("<r>{}</r>", repeated(60_000, text));
    let options = BuildOptions::new().block_size(512).word_index("t");
    let small = nsgraph::OpenOptions::new().query_memory(8 << 10);
    let indexed = nsgraph::Document::open_with(crate::image(&xml, &options), &small).unwrap();
    let rare = "//t[has-word(., 'w77')]";
    assert_eq!(crate::explain(&indexed, rare).probes.len(), 1);
    assert_eq!(
        answer(&indexed, rare),
        "w77 v1|w77 v0|".repeat(3) + "w77 v1"
    );
    // The page of `v1` does not fit, which leaves a scan.
    let common = "//t[has-word(., 'w77 v1')]";
    assert_eq!(answer(&indexed, common), "w77 v1|w77 v1|w77 v1|w77 v1");
}

#[test]
fn a_search_finds_the_same_with_and_without_a_word_index() {
    let texts = "Crème brûlée|CREME Bru\u{302}le\u{301}e|Straße|Søren Łódź|ΟΔΟΣ|Iğdır İzmir|ﬁn d’été\
        |بَيْتٌ كـبير|שָׁלוֹם|東京タワー|京都の東|ｶﾞｽ 2|한국어|น้ำ|Écluse";
    let known: String = texts.split('|').map(|t| format!("<t>{t}</t>")).collect();
    let filler = repeated(3000, |index| format!("<t>cr{index} é{index} z{index}</t>"));
    let xml = format!("<r>{known}{filler}</r>");
    let options = BuildOptions::new().block_size(512).word_index("t");
    let (indexed, plain) = (open(&xml, &options), document(&xml));
    for (typed, rows) in [
        ("creme bru", 2),
        ("BRÛLÉE, \"cre\u{300}", 2),
        ("bru creme", 0),
        ("strass", 1),
        ("lodz soren", 1),
        ("οδός", 1),
        ("igdir IZM", 1),
        ("fin ete", 1),
        ("بيت كب", 1),
        ("שלום", 1),
        ("東京", 1),
        ("東 京", 2),
        ("2 ガス", 1),
        ("하", 1),
        ("น้", 1),
        ("ecl", 1),
        ("e299", 11),
        (" - ", 0),
    ] {
        let xpath = format!("//t[search(., '{typed}')]");
        let run = indexed.query(&query(&xpath)).strategy(Strategy::Probe);
        let plan = run.explain().unwrap();
        assert_eq!((plan.rows, plan.probes.len()), (rows, 1), "{typed}");
        assert_eq!(answer(&indexed, &xpath), answer(&plain, &xpath), "{typed}");
    }
    let reads = |xpath| {
        let fresh = open(&xml, &options);
        let before = fresh.counters().bytes_read;
        answer(&fresh, xpath);
        fresh.counters().bytes_read - before
    };
    let whole_index = indexed.stats().unwrap().indexes[0].bytes;
    assert!(reads("count(//t[search(., 'strasse')])") < whole_index / 5);
}

#[test]
fn an_index_on_a_missing_name_is_reported() {
    let options = BuildOptions::new()
        .range_index(RangeIndex::new("prise"))
        .word_index("@nme");
    let mut builder = Builder::new(Vec::new(), &options).unwrap();
    builder.feed(shop(3).as_bytes()).unwrap();
    let warnings = builder.finish().unwrap().1.warnings;
    assert!(
        warnings[0].contains("`prise`") && warnings[1].contains("`@nme`"),
        "{warnings:?}"
    );
}
