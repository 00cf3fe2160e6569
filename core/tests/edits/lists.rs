//! Views and bookmarks through edits.

use fastrand::Rng;
use nsgraph::{
    Bookmark, BuildOptions, Builder, Document, Query, RowOptions, Scalar, Strategy, Update,
};
use nsgraph_testkit::random::lists::{self, FIELDS, Shape};
use nsgraph_testkit::random::{chance, pick};

use crate::pieces::Edited;
use crate::{document, export};

fn q(xpath: &str) -> Query {
    xpath.parse().unwrap()
}

fn with_views(xml: &str, views: &[String]) -> Edited {
    let options = BuildOptions::new()
        .block_size(512)
        .range_index("@n=number".parse().unwrap());
    let options = views
        .iter()
        .fold(options, |options, view| options.view(view.parse().unwrap()));
    let mut builder = Builder::new(Vec::new(), &options).unwrap();
    builder.feed(xml.as_bytes()).unwrap();
    Edited::new(builder.finish().unwrap().0)
}

fn after(edited: &Edited, statement: &str, by_pieces: bool) -> Edited {
    let update = Update::compile(statement).unwrap();
    edited.after(
        &edited.document.update(&update).prepare().unwrap(),
        by_pieces,
    )
}

#[test]
fn views_stay_right_and_in_use_through_edits() {
    let mut served_under_edits = 0;
    for seed in 0..25 {
        let rng = &mut Rng::with_seed(seed);
        let shapes = [(); 2].map(|()| Shape::random(rng));
        let views = shapes.each_ref().map(|shape| shape.view(rng));
        let mut edited = with_views(&lists::document(rng, 80), &views);
        for step in 0..12 {
            edited = after(
                &edited,
                &lists::edit(rng, &format!("new{step}")),
                chance(rng, 90),
            );
            let plain = document(&export(&edited.document));
            for _ in 0..6 {
                let (query, keys) = pick(rng, &shapes).list(rng);
                let mut page = FIELDS
                    .iter()
                    .fold(RowOptions::new(), |page, field| page.field(field, q(field)));
                for (key, descending) in &keys {
                    page = if *descending {
                        page.then_by_descending(q(key))
                    } else {
                        page.then_by(q(key))
                    };
                }
                let (query, page) = (q(&query), page.limit(pick(rng, &[2, 10, 100])));
                let values = |run: nsgraph::Run<'_>| {
                    format!(
                        "{:?}",
                        Vec::from_iter(
                            run.rows(&page)
                                .unwrap()
                                .rows
                                .into_iter()
                                .map(|row| row.values)
                        )
                    )
                };
                let run = edited
                    .document
                    .query(&query)
                    .strategy(pick(rng, &[Strategy::Auto, Strategy::Probe]));
                assert_eq!(
                    values(run.clone()),
                    values(plain.query(&query).strategy(Strategy::Scan)),
                    "seed {seed}, step {step}: {query} by {keys:?} with {views:?}"
                );
                let is_served = run.explain_rows(&page).unwrap().view.is_some();
                served_under_edits += usize::from(is_served && edited.document.is_edited());
            }
        }
        let kept = edited
            .document
            .stats()
            .unwrap()
            .indexes
            .into_iter()
            .map(|index| index.name);
        assert!(
            views
                .iter()
                .all(|view| kept.clone().any(|name| name == *view))
        );
    }
    assert!(served_under_edits > 300, "{served_under_edits}");
}

fn ids(document: &Document, page: &RowOptions, from: Bookmark) -> (Vec<String>, Option<Bookmark>) {
    let rows = document
        .query(&q("/l/r"))
        .rows(&page.clone().after(from))
        .unwrap();
    let id = |row: nsgraph::Row| row.values[0].clone().map(Scalar::into_string).unwrap();
    (rows.rows.into_iter().map(id).collect(), rows.next)
}

#[test]
fn paging_loses_and_repeats_no_row_across_edits() {
    let records = (0..600).map(|id| format!("<r id='i{id}' c='{}'><t>x</t></r>", id % 3));
    let xml = format!("<l>{}</l>", records.collect::<String>());
    let plain = RowOptions::new().field("id", q("@id")).limit(25);
    let pages = [
        plain.clone().order_by(q("@c")),
        plain.clone().descending(true),
        plain,
    ];
    for (seed, page) in pages.iter().cycle().take(9).enumerate() {
        let rng = &mut Rng::with_seed(seed as u64);
        let mut edited = with_views(&xml, &["/l/r by @c".into()]);
        let (mut seen, mut next) = (Vec::new(), Some(Bookmark::START));
        while let Some(from) = next {
            let found;
            (found, next) = ids(&edited.document, page, from);
            let (last, other) = (
                format!("/l/r[@id = '{}']", found.last().map_or("", String::as_str)),
                format!("/l/r[{}]", rng.u32(1..500)),
            );
            seen.extend(found);
            let statement = match rng.u32(..4) {
                0 => format!("delete node {last}"),
                1 => format!("delete node {other}"),
                2 => format!("insert node <r id='new' c='1'/> before {other}"),
                _ => format!("for $r in {last} return replace value of node $r/t with 'y'"),
            };
            edited = after(&edited, &statement, chance(rng, 70));
        }
        let left = ids(
            &edited.document,
            &page.clone().limit(10_000),
            Bookmark::START,
        )
        .0;
        seen.retain(|id| id != "new" && left.contains(id));
        assert_eq!(
            seen,
            Vec::from_iter(left.into_iter().filter(|id| id != "new")),
            "seed {seed}"
        );
    }
}

#[test]
fn merges_and_patches_keep_views_and_given_nodes_page_too() {
    let (old, new) = (
        with_views("<l><r id='b'/><r id='c'/></l>", &["//r by @id".into()]).document,
        document("<l><r id='a'/></l>"),
    );
    let keys = ["//r by @id".parse().unwrap()];
    let merged = old
        .merge(&new, &keys)
        .keep_missing(true)
        .prepare()
        .unwrap()
        .write_image(Vec::new());
    let patched = old.write_patched(&old.patch_to(&new, None).unwrap(), Vec::new(), None);
    let page = RowOptions::new().field("id", q("@id"));
    for (image, expected) in [(merged, &["a", "b", "c"][..]), (patched, &["a"])] {
        let (result, page) = (
            Document::open(image.unwrap().0).unwrap(),
            page.clone().order_by(q("@id")),
        );
        assert_eq!(ids(&result, &page, Bookmark::START).0, expected);
        assert!(
            result
                .query(&q("/l/r"))
                .explain_rows(&page)
                .unwrap()
                .view
                .is_some()
        );
    }
    let nodes = Vec::from_iter(
        old.select(&q("//r"))
            .unwrap()
            .map(|node| node.unwrap().id()),
    );
    let first = old
        .rows_of(&nodes, &page.clone().limit(1).after(Bookmark::START))
        .unwrap();
    assert_eq!(
        old.rows_of(&nodes, &page.after(first.next.unwrap()))
            .unwrap()
            .rows[0]
            .node,
        nodes[1]
    );
}
