//! DTDs and documents that would explode.

use nsgraph::{BuildOptions, Cancel, ErrorKind, Limits};

use crate::{build, in_chunks, with_dtd};

#[track_caller]
fn assert_refused(xml: &str, options: &BuildOptions, limit: &str) {
    let error = in_chunks(xml.as_bytes(), options, usize::MAX).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Limit, "{error}");
    assert!(error.message().contains(limit), "{error}");
}

/// Its automaton must remember the last `length` children.
fn remembering(length: usize) -> String {
    let tail = ", (a | b)".repeat(length);
    format!("<!ELEMENT r ((a | b)*, a{tail})> <!ELEMENT a EMPTY> <!ELEMENT b EMPTY>")
}

#[test]
fn a_content_model_that_explodes_is_refused_and_a_small_ambiguous_one_is_run() {
    assert_refused(
        "<r/>",
        &with_dtd(&remembering(60)),
        "<r> makes the DTD too complex: the `dtd_complexity`",
    );
    let options = with_dtd(&remembering(2));
    build("<r><b/><a/><a/><b/></r>", &options).unwrap();
    assert_eq!(
        build("<r><a/><b/><a/><b/></r>", &options)
            .unwrap_err()
            .kind(),
        ErrorKind::Invalid
    );
    assert_refused(
        "<r/>",
        &options.limits(Limits::new().dtd_complexity(100)),
        "dtd_complexity",
    );
}

#[test]
fn nests_of_parameter_entities_are_refused() {
    let nest = |leaf: &str, percent: &str| {
        let level = |n: usize| {
            format!(
                "<!ENTITY % e{} '{}'>",
                n + 1,
                format!("{percent}e{n};").repeat(10)
            )
        };
        format!(
            "<!ENTITY % e0 '{leaf}'>{}",
            String::from_iter((0..12).map(level))
        )
    };
    let limits = Limits::new().entity_expansion(100_000);
    for dtd in [
        nest("lol", "%"),
        nest("", "&#37;") + "%e12;",
        nest("<!--c-->", "&#37;") + "%e12;",
        nest("a,", "&#37;") + "<!ELEMENT r (%e12; a)>",
        nest("", "&#37;") + "<!ENTITY all '%e12;'>",
        nest("", "&#37;") + "<![%e12;INCLUDE[]]>",
    ] {
        assert_refused("<r/>", &with_dtd(&dtd).limits(limits), "entity_expansion");
    }
    let internal = format!(
        "<!DOCTYPE r [{}%e12;]><r/>",
        nest("<!ELEMENT r ANY>", "&#37;")
    );
    assert_refused(
        &internal,
        &BuildOptions::new().limits(limits),
        "entity_expansion",
    );
}

#[test]
fn deep_and_wide_models_are_no_trouble() {
    let deep = format!("{}r?{}", "(".repeat(100_000), ")".repeat(100_000));
    let wide = String::from_iter((0..20_000).map(|n| format!("e{n} | ")));
    for model in [deep, format!("({wide}r)*")] {
        let xml = "<r>".repeat(5000) + &"</r>".repeat(5000);
        build(xml, &with_dtd(&format!("<!ELEMENT r {model}>"))).unwrap();
    }
}

#[test]
fn ids_have_a_limit() {
    let options = with_dtd("<!ELEMENT r ANY><!ATTLIST r id ID #IMPLIED>");
    let xml = format!(
        "<r>{}</r>",
        String::from_iter((0..1000).map(|n| format!("<r id='i{n}'/>")))
    );
    build(&xml, &options).unwrap();
    assert_refused(
        &xml,
        &options.limits(Limits::new().id_memory(10_000)),
        "id_memory",
    );
}

#[test]
fn validation_can_be_cancelled() {
    let cancel = Cancel::new();
    let options = with_dtd("<!ELEMENT r ANY>").cancel(cancel.clone());
    let document = nsgraph::Document::from_xml(b"<r/>").unwrap();
    cancel.cancel();
    for report in [in_chunks(b"<r/>", &options, 9), document.validate(&options)] {
        assert_eq!(report.unwrap_err().kind(), ErrorKind::Cancelled);
    }
}
