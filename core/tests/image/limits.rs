//! Limits, cancellation, and the stack of an iOS thread.

use nsgraph::{BuildOptions, Builder, Cancel, Document, ErrorKind, OpenOptions, Query};

use crate::{answer, document, export, image, query, shop, try_answer};

fn on_a_small_stack(work: impl FnOnce() + Send + 'static) {
    let thread = std::thread::Builder::new().stack_size(512 << 10);
    thread.spawn(work).unwrap().join().unwrap();
}

#[test]
fn the_deepest_document_fits_a_small_stack() {
    on_a_small_stack(|| {
        let xml = format!("{}x{}", "<a>".repeat(10_000), "</a>".repeat(10_000));
        let deep = document(&xml);
        assert_eq!(
            answer(&deep, "concat(count(//a), /a, count(//text()/ancestor::a))"),
            "10000x10000"
        );
        assert_eq!(
            answer(&deep, &format!("count(/a[{}a])", "a/".repeat(900))),
            "1"
        );
        assert_eq!(
            answer(&deep, "count(//a/ancestor::a) + count(//a[a]//a)"),
            "19998"
        );
        assert!(export(&deep).unwrap().contains(&xml));
    });
}

#[test]
fn the_deepest_queries_fit_a_small_stack() {
    on_a_small_stack(|| {
        let level = "<a k='1'>1<b/>";
        let deep = document(&format!(
            "{}{}",
            level.repeat(220),
            "</a><a/>".repeat(219) + "</a>"
        ));
        for (open, close) in [
            ("a[", "]"),
            ("a/a[", "]"),
            ("a[1][", "]"),
            ("*[count(", ") >= 0]"),
            ("*[position() <= last() + count(", ")]"),
            ("(a|b)[", "]"),
            ("a[@k = ", "/@k]"),
            ("../a[not(", ") or @k]"),
            ("/a[", "]"),
            ("/a[count(", ") >= 0]"),
            ("string(", ")"),
            ("1 + -(0 * count(a[", "]))"),
            ("a[contains(., string(", ")) or 1]"),
            ("id(", ")"),
        ] {
            let nested =
                |depth: usize| format!("count(/a[{}a{}])", open.repeat(depth), close.repeat(depth));
            let deepest = (1..200)
                .take_while(|&depth| Query::compile(&nested(depth)).is_ok())
                .last()
                .unwrap();
            assert_eq!(
                Query::compile(&nested(deepest + 1)).unwrap_err().kind(),
                ErrorKind::Limit
            );
            let expected = if open == "id(" { "0" } else { "1" };
            assert_eq!(answer(&deep, &nested(deepest)), expected, "{open}");
        }
    });
}

#[test]
fn long_chains_of_predicates_fit_a_small_stack() {
    on_a_small_stack(|| {
        let small = document("<r><a x='1'><b/></a></r>");
        assert_eq!(
            answer(
                &small,
                &format!("count(/r{})", "[a/b][a/@x != 2]".repeat(4000))
            ),
            "1"
        );
    });
}

#[test]
fn a_limit_deep_in_a_query_is_not_tried_again_at_every_level() {
    let xml = format!(
        "<r>{}<big>{}</big></r>",
        "<a/>".repeat(200),
        "x".repeat(200_000)
    );
    let options = OpenOptions::new().query_memory(300_000);
    let big = Document::open_with(image(&xml, &BuildOptions::new()), &options).unwrap();
    let heavy = "string-length(concat(name(), ../big, ../big)) > 0";
    let xpath = format!(
        "//a[{}{heavy}{}]",
        "count(../a[".repeat(12),
        "]) > 0".repeat(12)
    );
    assert_eq!(
        try_answer(&big, &xpath).unwrap_err().kind(),
        ErrorKind::Limit
    );
    assert!(big.counters().value_blocks_read < 500);
}

#[test]
fn a_query_past_its_memory_fails_and_leaves_the_document_usable() {
    let options = OpenOptions::new().query_memory(100_000);
    let shop = Document::open_with(image(&shop(50_000), &BuildOptions::new()), &options).unwrap();
    for xpath in ["string(/)", "//item[@id = //name]"] {
        let error = try_answer(&shop, xpath).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Limit);
        assert!(
            error.to_string().contains("query memory limit of 100000"),
            "{error}"
        );
    }
    assert_eq!(answer(&shop, "count(//item[contains(., 'tea')])"), "16667");
}

#[test]
fn a_query_stops_when_it_is_cancelled() {
    let (shop, cancel) = (document(&shop(50_000)), Cancel::new());
    let mut nodes = shop
        .query(&query("//item[price > 5]"))
        .cancel(cancel.clone())
        .nodes()
        .unwrap();
    assert!(nodes.next().unwrap().is_ok());
    cancel.cancel();
    let rest: Vec<_> = nodes.collect();
    assert!(rest.len() < 1000);
    assert_eq!(
        rest[rest.len() - 1].as_ref().unwrap_err().kind(),
        ErrorKind::Cancelled
    );
}

#[test]
fn a_build_reports_progress_and_stops_when_it_is_cancelled() {
    let (xml, cancel) = (shop(20_000), Cancel::new());
    let options = BuildOptions::new()
        .cancel(cancel.clone())
        .row_group_size(1 << 16);
    let mut builder = Builder::new(Vec::new(), &options).unwrap();
    let (first, second) = xml.as_bytes().split_at(xml.len() / 2);
    builder.feed(first).unwrap();
    let progress = builder.progress();
    assert_eq!(progress.input_bytes, first.len() as u64);
    assert!(
        progress.elements > 29_000 && progress.image_bytes > 5000,
        "{progress:?}"
    );
    cancel.cancel();
    assert_eq!(
        builder.feed(second).unwrap_err().kind(),
        ErrorKind::Cancelled
    );
    assert_eq!(builder.finish().unwrap_err().kind(), ErrorKind::Cancelled);
}

#[test]
fn options_out_of_range_are_refused() {
    let error = Builder::new(Vec::new(), &BuildOptions::new().block_size(100)).unwrap_err();
    assert_eq!(
        error.to_string(),
        "block_size is 100, not from 512 to 65536"
    );
    assert_eq!(
        "4,0".parse::<nsgraph::Bisimulation>().unwrap_err().kind(),
        ErrorKind::Usage
    );
}
