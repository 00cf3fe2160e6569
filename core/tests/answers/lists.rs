//! Sorted pages from views and range indexes, and the functions that lists use.

use fastrand::Rng;
use nsgraph::{
    Bookmark, Document, ErrorKind, FieldType, OpenOptions, Query, RowOptions, Run, Strategy, View,
};
use nsgraph_testkit::oracle::Question;
use nsgraph_testkit::random::lists::{self, FIELDS, Shape};
use nsgraph_testkit::random::{chance, pick};

use crate::case::{Check, Tally, seeds};
use crate::rows::Page;
use crate::settings::Settings;

#[test]
fn views_and_indexes_give_the_naive_pages() {
    let (mut tally, mut asked, mut served) = (Tally::default(), 0, 0);
    for seed in seeds(40) {
        tally.origin = format!("NSGRAPH_SEEDS={seed}..{}", seed + 1);
        let rng = &mut Rng::with_seed(seed);
        let count = pick(rng, &[3, 30, 30, 100, 400]);
        let (xml, shapes) = (
            lists::document(rng, count),
            [(); 3].map(|()| Shape::random(rng)),
        );
        let indexes = [
            "@c=string",
            "@n=number",
            "@n=string",
            "t=string",
            "t=number",
            "@d=date",
        ]
        .map(String::from);
        let settings = Settings {
            views: (shapes.iter().filter(|_| seed % 4 > 0))
                .map(|shape| shape.view(rng))
                .collect(),
            range_indexes: indexes.into_iter().filter(|_| chance(rng, 60)).collect(),
            block_size: Some(512),
            ..Settings::default()
        };
        let Some(subject) = tally.open(&xml, &settings, OpenOptions::new()) else {
            continue;
        };
        tally.check(&subject, Check::Image, None);
        for _ in 0..25 {
            let (query, keys) = pick(rng, &shapes).list(rng);
            let page = Page {
                fields: FIELDS.map(|field| (field.into(), FieldType::Auto)).into(),
                keys,
                descending: chance(rng, 20),
                offset: pick(rng, &[0, 0, 2]),
                limit: pick(rng, &[Some(1), Some(3), Some(10), None]),
                pages: pick(rng, &[0, 3, 12]),
                ..Page::default()
            };
            let (question, strategy) = (
                Question::from(&query[..]),
                pick(rng, &[Strategy::Auto, Strategy::Probe]),
            );
            let options = page.options(&question).ok().unwrap();
            let plan = subject
                .document
                .query(&q(&query))
                .strategy(strategy)
                .explain_rows(&options);
            (asked, served) = (
                asked + 1,
                served + usize::from(plan.is_ok_and(|plan| plan.view.is_some())),
            );
            tally.check(&subject, Check::Rows(question, strategy, page), None);
        }
    }
    tally.finish();
    assert!(
        asked < 500 || served > asked / 4,
        "views served {served} of {asked}"
    );
}

fn q(xpath: &str) -> Query {
    xpath.parse().unwrap()
}

const PROGRAMMES: usize = 6000;

fn guide(views: &[&str], range_indexes: &[&str]) -> Document {
    let channel = |index| format!("<channel id='c{index}'><name>Channel {index}</name></channel>");
    let programme = |index: usize| {
        let (channel, start, title) = (index / 100, index % 100 * 30, index * 7919 % 1000);
        let kind = ["news", "film", "news"][index % 3];
        format!(
            "<programme channel='c{channel}' start='{start}'><title>T{title}</title><kind>{kind}</kind></programme>"
        )
    };
    let parts = (0..PROGRAMMES / 100)
        .map(channel)
        .chain((0..PROGRAMMES).map(programme));
    let settings = Settings {
        views: views.iter().map(|&view| view.into()).collect(),
        range_indexes: range_indexes.iter().map(|&index| index.into()).collect(),
        no_auto_index: true,
        ..Settings::default()
    };
    Document::open(
        settings
            .build(format!("<tv>{}</tv>", parts.collect::<String>()).as_bytes())
            .unwrap(),
    )
    .unwrap()
}

fn table(run: Run<'_>, options: &RowOptions) -> Vec<String> {
    let line = |row: &nsgraph::Row| {
        Vec::from_iter(row.values.iter().flatten().map(ToString::to_string)).join(" ")
    };
    run.rows(options).unwrap().rows.iter().map(line).collect()
}

fn work(run: Run<'_>, options: &RowOptions) -> u64 {
    let plan = run.explain_rows(options).unwrap();
    plan.entries_joined + plan.values_tested
}

fn page_by(key: &str) -> RowOptions {
    RowOptions::new()
        .field("title", q("title"))
        .order_by(q(key))
        .limit(20)
}

#[test]
fn the_planner_finds_the_view_for_any_spelling() {
    let (by_channel, by_title) = ("/tv/programme by @channel, @start", "//programme by title");
    let guide = guide(&[by_channel, by_title], &[]);
    for (query, key, view) in [
        ("/tv/programme[@channel = $c]", "@start", by_channel),
        (
            "//programme[$c = @channel][kind = 'news']",
            "string(@start)",
            by_channel,
        ),
        (
            "(/*/programme)[@start >= 600 and @channel = 'c7']",
            "./@start",
            by_channel,
        ),
        ("/tv/programme[@start = 600]", "@channel", by_channel),
        ("/descendant::programme", "title", by_title),
        (
            "/tv/programme[starts-with(title, 'T5')]",
            "child::title",
            by_title,
        ),
    ] {
        for descending in [false, true] {
            let (run, page) = (
                guide.query(&q(query)).var("c", "c7"),
                page_by(key).descending(descending),
            );
            assert_eq!(
                run.clone().explain_rows(&page).unwrap().view.as_deref(),
                Some(view),
                "{query}"
            );
            assert!(work(run.clone(), &page) < 300, "{query}");
            assert_eq!(
                table(run.clone(), &page),
                table(run.strategy(Strategy::Scan), &page),
                "{query}"
            );
        }
    }
    let stats = guide.stats().unwrap().indexes;
    assert!(
        stats
            .iter()
            .map(|it| (&it.name[..], &it.kind[..], it.entries))
            .eq([by_channel, by_title].map(|name| (name, "view", 6000)))
    );
}

#[test]
fn explain_says_which_view_would_help() {
    let (query, page) = (
        q("/tv/programme[@channel = $c][kind != 'x']"),
        page_by("@start"),
    );
    let plan = guide(&[], &[])
        .query(&query)
        .var("c", "c7")
        .explain_rows(&page)
        .unwrap();
    assert_eq!(plan.view, None);
    let advice = plan.helpful_view.unwrap();
    let plan = guide(&[&advice], &[])
        .query(&query)
        .var("c", "c7")
        .explain_rows(&page)
        .unwrap();
    assert_eq!(
        (plan.view, plan.helpful_view, plan.rows),
        (Some(advice), None, 20)
    );
}

#[test]
fn a_range_index_serves_a_sort() {
    let (guide, all) = (
        guide(&[], &["title=string", "@start=number"]),
        q("/tv/programme"),
    );
    for (key, descending) in [
        ("title", false),
        ("title", true),
        ("@start", false),
        ("@start", true),
    ] {
        let (run, page) = (guide.query(&all), page_by(key).descending(descending));
        assert!(work(run.clone(), &page) < 1000, "{key}");
        assert_eq!(
            table(run.clone(), &page),
            table(run.strategy(Strategy::Scan), &page)
        );
    }
}

#[test]
fn a_late_page_costs_what_the_first_does() {
    let (guide, all) = (guide(&["/tv/programme by kind"], &[]), q("/tv/programme"));
    for page in [
        page_by("kind"),
        RowOptions::new().field("title", q("title")).limit(20),
    ] {
        let late = guide
            .query(&all)
            .rows(&page.clone().offset(5000).after(Bookmark::START))
            .unwrap();
        let next = page.clone().after(late.next.unwrap());
        assert_eq!(
            table(guide.query(&all), &next),
            table(guide.query(&all), &page.offset(5020))
        );
        assert!(work(guide.query(&all), &next) < 600);
    }
}

#[test]
fn a_bookmark_must_be_whole_and_of_its_list() {
    let (guide, all) = (guide(&[], &[]), q("/tv/programme"));
    let next = guide
        .query(&all)
        .rows(&page_by("kind").after(Bookmark::START))
        .unwrap()
        .next
        .unwrap();
    let bytes = next.to_bytes();
    assert!((0..bytes.len()).all(|length| Bookmark::from_bytes(&bytes[..length]).is_err()));
    let error = guide
        .query(&all)
        .rows(&page_by("kind").then_by(q("title")).after(next))
        .unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Usage);
}

#[test]
fn groups_aggregate_and_sort_by_their_nodes() {
    let options = (RowOptions::new()
        .group_by(q("kind"))
        .field("kind", q("kind")))
    .field("count", q("count(current-group())"))
    .field("latest", q("max(current-group()/@start)"))
    .order_by(q("title"))
    .order_by(q("count(current-group())"));
    let (guide, all) = (guide(&[], &[]), q("/tv/programme"));
    assert_eq!(
        table(guide.query(&all), &options),
        ["film 2000 2970", "news 4000 2970"]
    );
    let error = guide
        .query(&all)
        .rows(&page_by("count(current-group())"))
        .unwrap_err();
    assert!(error.message().contains("grouped rows"), "{error}");
}

#[test]
fn a_lookup_reads_its_table_once() {
    let guide = guide(&[], &[]);
    let name = q("/tv/channel[@id = current()/@channel]/name");
    let options = RowOptions::new().field("name", name.clone());
    let run = guide.query(&q("/tv/programme"));
    assert_eq!(table(run.clone(), &options)[1234], "Channel 12");
    assert!(work(run, &options) < 5 * PROGRAMMES as u64);
    // Outside rows, it is the run's context.
    let node = guide
        .select(&q("/tv/programme[250]"))
        .unwrap()
        .next()
        .unwrap()
        .unwrap();
    assert_eq!(node.query(&name).string().unwrap(), "Channel 2");
}

#[test]
fn a_bad_declaration_is_an_error_with_its_place() {
    for (declaration, cause, column) in [
        ("/a/b", "expected `by`", 5),
        ("/a/b by ../c", "outside the node's subtree", 9),
        ("/a/b by c, $x", "has a variable", 12),
        ("/a/b by c with current()", "current()", 16),
        ("1 by c", "gives no nodes", 1),
    ] {
        let error = View::parse(declaration).unwrap_err();
        assert!(error.message().contains(cause), "{error}");
        assert_eq!(error.position().unwrap().column, column, "{error}");
    }
}

#[test]
#[cfg(feature = "fast")]
fn a_page_of_scattered_rows_is_read_again_without_its_blocks() {
    let record = |index: usize| format!("<r k='{}'>text {index} of some length</r>", index % 500);
    let xml = format!("<l>{}</l>", (0..20_000).map(record).collect::<String>());
    let settings = Settings {
        views: vec!["//r by @k".into()],
        block_size: Some(512),
        ..Settings::default()
    };
    let document = Document::open_with(
        settings.build(xml.as_bytes()).unwrap(),
        &OpenOptions::new().block_cache(40_000),
    )
    .unwrap();
    let (run, page) = (
        document.query(&q("//r")),
        RowOptions::new()
            .field("text", q("."))
            .order_by(q("@k"))
            .limit(30),
    );
    let expected = Vec::from_iter((0..30).map(|row| format!("text {} of some length", 500 * row)));
    assert_eq!(
        table(run.clone(), &page.clone().offset(10).limit(10)),
        expected[10..20]
    );
    assert_eq!(table(run.clone(), &page), expected);
    assert_eq!(run.explain_rows(&page).unwrap().value_blocks_read, 0);
}
