//! Each limit lets through what is within it, and names itself beyond.

use nsgraph::{BuildOptions, ErrorKind, Limits};

use crate::{build_with, fail_with, in_chunks};

/// `document(most)` is just within `limits`, and `document(most + 1)` is not.
#[track_caller]
fn assert_edge(limits: Limits, name: &str, most: usize, document: impl Fn(usize) -> String) {
    let options = BuildOptions::new().limits(limits);
    assert_eq!(build_with(document(most), &options).err(), None);
    let error = fail_with(document(most + 1), &options, &format!("`{name}`"));
    assert_eq!(error.kind(), ErrorKind::Limit);
    assert!(error.position().is_some());
}

fn numbered(count: usize, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect()
}

#[test]
fn depth() {
    let nested = |depth| "<a>".repeat(depth) + &"</a>".repeat(depth);
    assert_edge(Limits::new().depth(20), "depth", 20, nested);
}

#[test]
fn name_length() {
    let limits = Limits::new().name_length(30);
    assert_edge(limits, "name_length", 30, |n| {
        format!("<{}/>", "a".repeat(n))
    });
    assert_edge(limits, "name_length", 30, |n| {
        format!("<r {}=''/>", "a".repeat(n))
    });
}

#[test]
fn attributes() {
    assert_edge(Limits::new().attributes(3), "attributes", 3, |count| {
        let known = numbered(count, |n| format!("<a b{n}=''/>"));
        let all = numbered(count, |n| format!(" b{n}=''"));
        format!("<r>{known}<a{all}/><!-- room to look ahead --></r>")
    });
}

#[test]
fn names() {
    assert_edge(Limits::new().names(50), "names", 50, |count| {
        format!("<r>{}</r>", numbered(count - 1, |n| format!("<a{n}/>")))
    });
    assert_edge(Limits::new().names(50), "names", 50, |count| {
        let elements = numbered(count - 2, |n| format!("<r xmlns='u{n}'/>"));
        format!("<r>{elements}</r>")
    });
}

#[test]
fn markup_length() {
    let limits = Limits::new().markup_length(300);
    for (open, close) in [("<a b='", "'/>"), ("<!--", "-->"), ("<?p ", "?>")] {
        assert_edge(limits, "markup_length", 300, |length| {
            let inside = "x".repeat(length - open.len() - close.len());
            let text = "y".repeat(1000);
            format!("<r>{text}{open}{inside}{close}<![CDATA[{text}]]></r>")
        });
    }
    let doctype = format!("<!DOCTYPE r [{}]><r/>", "<!ELEMENT a ANY>".repeat(20));
    let options = BuildOptions::new().limits(limits);
    fail_with(doctype, &options, "DOCTYPE is too long");
}

#[test]
fn entity_expansion() {
    let laughs = numbered(30, |n| format!("<!ENTITY e{} '&e{n};&e{n};'>", n + 1));
    let parameters = numbered(30, |n| {
        format!("<!ENTITY % e{} '&#37;e{n};&#37;e{n};'>", n + 1)
    });
    let (long, many) = ("x".repeat(1000), "<a/>".repeat(1000));
    let options = BuildOptions::new().limits(Limits::new().entity_expansion(10_000));
    for xml in [
        format!("<!DOCTYPE r [<!ENTITY e0 'ha'>{laughs}]><r>&e30;</r>"),
        format!("<!DOCTYPE r [<!ENTITY e0 ''>{laughs}]><r a='&e30;'/>"),
        format!("<!DOCTYPE r [<!ENTITY % e0 ''>{parameters}%e30;]><r/>"),
        format!("<!DOCTYPE r [<!ATTLIST a b CDATA '{long}'>]><r>{many}</r>"),
    ] {
        let error = fail_with(xml, &options, "`entity_expansion`");
        assert_eq!(error.kind(), ErrorKind::Limit);
    }
    // A dictionary that abbreviates with entities throughout is not an attack.
    let uses = "<p>&n;</p>".repeat(2000);
    let xml = format!("<!DOCTYPE r [<!ENTITY n 'noun (common) (futsuumeishi)'>]><r>{uses}</r>");
    assert_eq!(build_with(xml, &options).err(), None);
}

#[test]
fn nothing_recurses_on_the_input() {
    let chain = numbered(20_000, |n| format!("<!ENTITY e{} '&e{n};'>", n + 1));
    let model = "(".repeat(50_000) + "a" + &")".repeat(50_000);
    let (open, close) = ("<a>".repeat(9_999), "</a>".repeat(9_999));
    let xml = format!(
        "<!DOCTYPE r [<!ELEMENT r {model}><!ENTITY e0 'x'>{chain}]>\
        <r k='&e20000;'>{open}&e20000;{close}</r>"
    );
    let work = move || {
        let built = in_chunks(xml.as_bytes(), &BuildOptions::new(), 4096).unwrap();
        built.string("concat(/r/@k, /r)")
    };
    let thread = std::thread::Builder::new().stack_size(512 << 10);
    assert_eq!(thread.spawn(work).unwrap().join().unwrap(), "xx");
}
