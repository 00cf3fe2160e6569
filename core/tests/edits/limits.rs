//! Statements that ask for too much fail cleanly, and large ones are done in batches.

use crate::{advance, document, string, updated};
use nsgraph::{Cancel, Document, ErrorKind, Limits, OpenOptions, QueryOptions, Update};

fn assert_limit<T: std::fmt::Debug>(result: nsgraph::Result<T>, name: &str) {
    let error = result.unwrap_err();
    assert!(
        error.kind() == ErrorKind::Limit && error.message().contains(name),
        "{error}"
    );
}

fn records(count: usize, options: &OpenOptions) -> Document {
    let rows = (0..count).map(|n| format!("<a n='{n}'><b>{}</b><b>x</b></a>", n % 7));
    let xml = format!("<r>{}</r>", String::from_iter(rows));
    Document::open_with(nsgraph::build(xml.as_bytes()).unwrap(), options).unwrap()
}

#[test]
fn nesting_is_bounded_and_fits_a_small_stack() {
    let shapes = [
        ("", "(", "delete node //a", ")", ""),
        ("", "for $v in /r return ", "delete node $v/a", "", ""),
        ("for $v in /r", ", $v in $v", " return ()", "", ""),
        ("insert node ", "<a>", "", "</a>", " into /r"),
        ("insert node ", "<a b='{", "1", "}'/>", " into /r"),
        ("insert node ", "element a {", "1", "}", " into /r"),
        ("insert node ", "(", "1", ")", " into /r"),
        ("insert node ", "<a>{", "//a[a[a[a]]]", "}</a>", " into /r"),
    ];
    let run = move || {
        for (head, open, middle, close, tail) in shapes {
            let nested = |depth| {
                [
                    head,
                    &open.repeat(depth),
                    middle,
                    &close.repeat(depth),
                    tail,
                ]
                .concat()
            };
            assert_limit(Update::compile(&nested(20_000)), "query_nesting");
            let deepest = (20..50)
                .rev()
                .map(nested)
                .find(|text| Update::compile(text).is_ok());
            updated(&document("<r><a/></r>"), &deepest.unwrap()).unwrap();
        }
    };
    std::thread::Builder::new()
        .stack_size(512 << 10)
        .spawn(run)
        .unwrap()
        .join()
        .unwrap();
    let short = QueryOptions::new().limits(Limits::new().query_length(10));
    assert_limit(
        Update::compile_with("delete node //a", &short),
        "query_length",
    );
}

#[test]
fn the_result_stays_within_the_default_limits() {
    let deep = document(&["<a>".repeat(9_999), "<b/>".into(), "</a>".repeat(9_999)].concat());
    updated(&deep, "insert node <c/> after //b").unwrap();
    assert_limit(updated(&deep, "insert node <c/> into //b"), "depth");
    let long = format!("rename node /* as '{}'", "n".repeat(10_001));
    assert_limit(updated(&document("<r/>"), &long), "name_length");
    let many = "for $a in //a return insert node attribute {concat('n', $a/@n)} {} into /r";
    assert_limit(
        updated(&records(10_001, &OpenOptions::new()), many),
        "attributes",
    );
}

#[test]
fn the_pending_list_is_charged_to_the_query_s_memory() {
    let small = records(1000, &OpenOptions::new().query_memory(400 << 10));
    for statement in [
        "for $a in //a, $b in //a return delete node $b",
        "for $a in //a return insert node / into $a",
        "for $a in //a return replace value of node $a with string(/)",
        "replace value of node /r with for $a in //a return string(/)",
    ] {
        assert_limit(updated(&small, statement), "memory");
    }
    // Each binding gives back what its plan took.
    let each = "for $a in //a return replace value of node $a/@n with count(//a[@n < $a/@n]) * 2";
    assert_eq!(
        string(&updated(&small, each).unwrap(), "sum(//@n)"),
        "999000"
    );
}

#[test]
fn loops_read_each_block_once_for_a_batch() {
    let before = records(5000, &OpenOptions::new().block_cache(0));
    let statement = "for $r in /r, $a in $r/a, $b in $a/b
        return insert node (string($a/@n), concat(name($r), $b)) into $b";
    let pending = before
        .update(&statement.parse().unwrap())
        .prepare()
        .unwrap();
    assert!(
        before.counters().value_blocks_read < 100,
        "{:?}",
        before.counters()
    );
    let right =
        "count(//a[b[1] = concat(@n mod 7, @n, ' r', @n mod 7) and b[2] = concat('x', @n, ' rx')])";
    assert_eq!(string(&advance(&before, &pending), right), "5000");
}

#[test]
fn a_cancelled_update_stops() {
    let (before, cancel) = (document("<r><a/></r>"), Cancel::new());
    let run = before
        .update(&"delete node //a".parse().unwrap())
        .cancel(cancel.clone());
    let pending = run.clone().prepare().unwrap();
    cancel.cancel();
    let errors = [
        run.prepare().unwrap_err(),
        pending.write_image(Vec::new()).unwrap_err(),
        before.write_image(Vec::new(), Some(cancel)).unwrap_err(),
    ];
    assert_eq!(errors.map(|error| error.kind()), [ErrorKind::Cancelled; 3]);
}
