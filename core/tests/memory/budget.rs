//! Documents and queries that are hungry in different ways.

use std::fmt::Write;

use fastrand::Rng;
use nsgraph::{Bisimulation, BuildOptions, RangeIndex, RowOptions};
use nsgraph_testkit::random::{Queries, irregular_document, record_document};
use nsgraph_testkit::tree::Tree;
use nsgraph_testkit::{corpus, workload};

use crate::heap::Gauge;
use crate::sweep::{Image, Outcomes, Task, Use, budgets, query, sweep};

fn small_blocks() -> BuildOptions {
    BuildOptions::new().block_size(1024)
}

fn prose(rng: &mut Rng, words: usize) -> String {
    let word = |_| {
        let most = rng.u32(1..3000);
        format!("wörd{} ", rng.u32(..most))
    };
    (0..words).map(word).collect()
}

fn shop(items: usize) -> String {
    let (mut xml, rng) = (String::from("<shop>"), &mut Rng::with_seed(1));
    for id in 0..items {
        let (price, like, name) = (rng.u32(..100_000), rng.usize(..items), prose(rng, 2));
        let (before, bold, after) = (prose(rng, 6), prose(rng, 1), prose(rng, 4));
        let tags = format!("<tag>t{}</tag>", id % 7).repeat(id % 4);
        writeln!(
            xml,
            "<item id='i{id}' like='i{like}'><name>{name}</name><price>{price}</price>\
             <note>{before}<b>{bold}</b>{after}</note>{tags}</item>"
        )
        .unwrap();
    }
    xml + "</shop>"
}

fn shop_image() -> Image {
    let options = small_blocks().range_index(RangeIndex::numbers("price"));
    #[cfg(all(feature = "std", feature = "words"))]
    let options = options.word_index("note");
    Image::build(&shop(2000), &options)
}

fn tasks(what: Use, xpaths: &[&str]) -> Vec<Task> {
    let task = |xpath: &&str| Task(query(xpath), what.clone());
    xpaths.iter().map(task).collect()
}

/// A sweep that never refuses, or never answers, has not crossed the edge that it is meant to test.
fn assert_both(outcomes: Outcomes) {
    assert!(
        outcomes.answered > 0 && outcomes.refused > 0,
        "{outcomes:?}"
    );
}

#[test]
fn unions_and_axes() {
    let xpaths = [
        "//node() | //@*",
        "//item[price > 500]/name | //item[tag]/note | //b/.. | //tag[2] | //@like",
        "(//name | //price | //text())[position() mod 3 = 0]",
        "(//node())[last()]",
        "//b/ancestor-or-self::node()",
        "//item[price < 2000]/following::tag[1]",
        "//tag/preceding-sibling::*[2]",
        "//item[price < 300]/preceding::node()",
        "//item/namespace::*",
    ];
    let all = [tasks(Use::Value, &xpaths), tasks(Use::Count, &xpaths[..4])].concat();
    assert_both(sweep(&shop_image(), &all, budgets(30)));
}

#[test]
fn joins_and_indexes() {
    let xpaths = [
        "//item[@id = //item[price > 50000]/@like]",
        "//item[name = //b or note = //item[tag]/note]",
        "//item[price < 400][name = ../item[price > 99000]/name]",
        "//item[tag = following-sibling::item[1]/tag]",
        "//name = //note",
        "//item[price > 100 and price < 90000]",
        "//item[between(price, 500, 900)]",
        "//item[has-word(note, 'wörd1')]",
        "//item[has-word-prefix(note, 'w')]",
        "sum(//price) div count(//item[contains(note, '1 w')])",
    ];
    let all = [
        tasks(Use::Value, &xpaths),
        tasks(Use::Explain, &xpaths[..1]),
    ]
    .concat();
    assert_both(sweep(&shop_image(), &all, budgets(30)));
}

#[test]
fn strings_of_large_elements() {
    let values = [
        "string(/)",
        "string-length(concat(/, /, /))",
        "upper-case(normalize-space(/))",
        "translate(/, 'wrd', '語語語')",
        "translate(//name, /, /)",
        "has-word(/, /)",
        "contains(/, //item[last()])",
        "//item[position() < 40][contains(.., name)]",
        "//*[string-length() > 200]",
    ];
    let nodes = ["/*", "//item", "//*"];
    let all = [
        tasks(Use::Value, &values),
        tasks(Use::Strings, &nodes),
        tasks(Use::EachString, &nodes),
        tasks(Use::EachXml, &nodes),
        tasks(Use::Export, &["/"]),
        tasks(Use::Verify, &["/"]),
    ];
    let image = Image::build(&shop(400), &small_blocks());
    assert_both(sweep(&image, &all.concat(), budgets(12)));
}

#[test]
fn sorted_rows_and_queries_within_queries() {
    let fields = RowOptions::new().field("note", query("note"));
    let by = |key| fields.clone().order_by(query(key));
    let uses = [
        Use::Rows(RowOptions::new()),
        Use::Rows(fields.clone()),
        Use::Rows(fields.clone().descending(true).limit(300).total(true)),
        Use::Rows(by("price")),
        Use::Rows(by("note").limit(20)),
        Use::Rows(by(".").offset(700).limit(5)),
        Use::EachQuery(query("count(../item[@id = ../item[1]/@like])")),
    ];
    let xpaths = ["//item", "//item[@id = //item[tag]/@like]"];
    let all: Vec<Task> = uses.into_iter().flat_map(|it| tasks(it, &xpaths)).collect();
    assert_both(sweep(&shop_image(), &all, budgets(30)));
}

#[test]
fn long_values() {
    let rng = &mut Rng::with_seed(2);
    let mut xml = String::from("<r>");
    for words in [100, 300, 1000, 2000, 3000, 5000, 10_000, 30_000] {
        let (attribute, text) = (prose(rng, words / 2), prose(rng, words));
        let same = "z".repeat(4 * words);
        write!(xml, "<v a='{attribute}'>{text}</v><z>{same}</z>").unwrap();
    }
    xml += "</r>";
    let nodes = ["//v", "//@a", "//z"];
    let values = [
        "//v[contains(., 'absent')]",
        "//v[. = @a]",
        "//v[number() > 1]",
        "//*[. = //z]",
        "//v[lower-case(.) = substring(@a, 2)]",
        "string(//v[4])",
    ];
    let sorted = RowOptions::new()
        .order_by(query("."))
        .field("a", query("."));
    let all = [
        tasks(Use::Value, &values),
        tasks(Use::Strings, &nodes),
        tasks(Use::EachString, &nodes),
        tasks(Use::EachXml, &nodes),
        tasks(Use::Rows(sorted), &nodes),
        tasks(Use::Export, &["/"]),
        tasks(Use::Verify, &["/"]),
    ];
    for options in [small_blocks(), BuildOptions::new()] {
        let image = Image::build(&xml, &options);
        assert_both(sweep(&image, &all.concat(), budgets(15)));
    }
}

#[test]
fn deep_documents_and_deep_or_long_queries() {
    let nest = "<a k='1'><b>x</b>".repeat(150) + &"</a>".repeat(150);
    let xml = format!("<r>{}</r>", nest.repeat(4));
    let deep = format!("//a{}{}", "[.//a".repeat(12), "[b = 'x']]".repeat(12));
    let long = "/r".to_owned() + &"/a/b/..".repeat(60);
    let wide: Vec<String> = (0..60).map(|it| format!("//a[@k = {it}]/b")).collect();
    let xpaths: [&str; _] = [
        &deep,
        &long,
        &wide.join(" | "),
        "//a[count(.//a[count(ancestor::a) > 140]) > 5]",
        "//a//a//b",
        "//b/ancestor::a[last()]",
        "//a[string-length() = 70]",
    ];
    let all = [tasks(Use::Value, &xpaths), tasks(Use::Export, &["/"])].concat();
    let image = Image::build(&xml, &small_blocks());
    assert_both(sweep(&image, &all, budgets(40)));
}

#[test]
fn random_queries_on_random_documents() {
    for seed in 0..6 {
        let rng = &mut Rng::with_seed(seed);
        let xml = match seed % 2 {
            0 => irregular_document(rng, 500),
            _ => record_document(rng, 250),
        };
        let tree = Tree::parse(&xml).unwrap();
        let mut queries = Queries::new(&tree, seed);
        let all: Vec<Task> = std::iter::repeat_with(|| queries.answered().0)
            .filter(|it| it.variables.is_empty() && it.namespaces.is_empty())
            .map(|it| Task(query(&it.text), Use::Value))
            .take(40)
            .collect();
        let options = BuildOptions::new().block_size(512 << (seed % 3));
        let outcomes = sweep(&Image::build(&xml, &options), &all, budgets(40));
        assert!(outcomes.answered > outcomes.refused, "{outcomes:?}");
    }
}

#[test]
fn a_hundred_rounds_do_not_grow_the_heap() {
    let image = Image::build(&shop(300), &small_blocks());
    let xpaths = ["//item[contains(note, 'd7')]/name", "//item[price < 9000]"];
    let all = tasks(Use::Strings, &xpaths);
    let gauge = Gauge::new();
    let document = image.open(128 << 10).unwrap();
    let at_rest = gauge.used();
    for _ in 0..100 {
        all.iter().for_each(|task| _ = task.run(&document).unwrap());
        assert!(gauge.take_peak() <= 128 << 10);
    }
    document.trim_memory();
    assert_eq!(gauge.used(), at_rest);
}

#[test]
#[ignore = "needs ../shared"]
fn the_workload() {
    let coarse = small_blocks().bisimulation(Bisimulation::new(0, 1));
    for name in ["mondial", "podcast", "osm", "xmltv"] {
        let image = Image::build(str::from_utf8(&corpus(name)).unwrap(), &coarse);
        let queries = workload().into_iter().filter(|it| it.document == name);
        let task = |xpath: String| Task(query(&xpath), Use::Value);
        let all: Vec<Task> = queries.map(|it| task(it.xpath)).collect();
        assert!(sweep(&image, &all, budgets(50)).answered > 0);
    }
}
