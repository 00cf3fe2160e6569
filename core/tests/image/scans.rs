//! Tests on values, where they take short cuts: each is set against the same test in Rust.

use nsgraph::{BuildOptions, Document};

use crate::{document, open, query, repeated};

fn list(values: &[String]) -> String {
    let item = |index: usize| format!("<v n=\"{index}\">{}</v>", values[index]);
    format!("<r>{}</r>", repeated(values.len(), item))
}

/// `test` may use `$x`.
fn assert_keeps(
    document: &Document,
    values: &[String],
    (test, x): (&str, &str),
    keeps: impl Fn(&str) -> bool,
) {
    let run = document.query(&query(&format!("/r/v[{test}]/@n")));
    let found = run.var("x", x).nodes().unwrap().strings();
    let found: Vec<usize> = found.map(|n| n.unwrap().parse().unwrap()).collect();
    let expected = Vec::from_iter((0..values.len()).filter(|&index| keeps(&values[index])));
    assert_eq!(found, expected, "{test} with {x:?}");
}

#[test]
fn lengths_count_characters_of_any_width() {
    let lengths = [0, 1, 511, 512, 513, 2047, 2048, 2049, 5000];
    let of_each_length = |unit: &'static str| {
        lengths.map(|length| unit.chars().cycle().take(length).collect::<String>())
    };
    let values = ["a", "é", "東", "😀", "a😀é"].map(of_each_length).concat();
    let document = document(&list(&values));
    for bound in lengths {
        let check = |comparison: &str, holds: fn(&usize, &usize) -> bool| {
            let test = format!("string-length() {comparison} {bound}");
            let keeps = |value: &str| holds(&value.chars().count(), &bound);
            assert_keeps(&document, &values, (&test, ""), keeps);
        };
        check("<", usize::lt);
        check("=", usize::eq);
        check("!=", usize::ne);
        check(">=", usize::ge);
    }
    for never in ["= 1.5", "> 0 div 0", "< -1"] {
        let test = format!("string-length(.) {never}");
        assert_keeps(&document, &values, (&test, ""), |_| false);
    }
}

#[test]
fn a_value_is_compared_whole_and_apart_from_its_neighbours() {
    let values = [
        "ab",
        "abc",
        "",
        "x-same-tail",
        "y-same-tail",
        "x-same-tails",
        "b",
    ];
    let values = values.map(String::from);
    let document = document(&list(&values));
    let others = ["a", "ab\0", "ab\0abc", "\0", "z-same-tail"];
    for x in values.iter().map(String::as_str).chain(others) {
        assert_keeps(&document, &values, (". = $x", x), |value| value == x);
        let test = ("starts-with(., $x)", x);
        assert_keeps(&document, &values, test, |value| value.starts_with(x));
    }
}

#[test]
fn repeats_are_decided_however_far_apart_their_values_lie() {
    let mut rng = fastrand::Rng::with_seed(4);
    // The first thousands are distinct, so that the later rows reach back over a long dictionary.
    let value = |index: usize| match index {
        ..40_000 => format!("k{index}"),
        _ if rng.u8(..9) == 0 => String::new(),
        _ => format!("k{}", [0, 7, 39_000, rng.usize(..40_000)][index / 70 % 4]),
    };
    let values: Vec<String> = (0..50_000).map(value).collect();
    let document = open(&list(&values), &BuildOptions::new());
    for x in ["k7", "k39000", ""] {
        assert_keeps(&document, &values, (". = $x", x), |value| value == x);
        let test = ("substring(., 1, 9) != $x", x);
        assert_keeps(&document, &values, test, |value| value != x);
    }
}
