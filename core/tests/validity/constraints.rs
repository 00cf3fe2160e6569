//! Each validity constraint, with the words and the place of its fault.

use nsgraph::{BuildOptions, Document, ErrorKind};

use crate::{build, lines, validate, with_dtd};

const DTD: &str = "<!ELEMENT r (a, (b | c)*, m?)>
<!ELEMENT a EMPTY> <!ELEMENT b (#PCDATA)> <!ELEMENT c ANY> <!ELEMENT m (#PCDATA | b)*>
<!NOTATION png SYSTEM 'p'> <!ENTITY logo SYSTEM 'l' NDATA png> <!ENTITY nothing ''>
<!ATTLIST a id ID #IMPLIED to IDREF #IMPLIED all IDREFS #IMPLIED v CDATA #FIXED '1'>
<!ATTLIST b id ID #IMPLIED size (s | l) 's' word NMTOKEN #IMPLIED words NMTOKENS #IMPLIED>
<!ATTLIST c kind NOTATION (png) #IMPLIED src ENTITY #IMPLIED srcs ENTITIES #IMPLIED>
<!ATTLIST m need CDATA #REQUIRED>";

#[test]
fn valid_documents_have_no_faults() {
    for xml in [
        "<r> <a to='x' all=' x  y'/><!--c--><b id='x' size=' l '/>\n<b id='y' words='1 -2'/></r>",
        "<r><a v='1'></a><c kind='png' src='logo' srcs='logo logo'>t<a/></c>&nothing;</r>",
        "<m need=''>t<b><![CDATA[<]]>&#32;</b></m>",
    ] {
        assert_eq!(lines(&validate(xml, &with_dtd(DTD)).unwrap()), [""; 0]);
    }
}

/// A document, and the column, path, finding and expectation of its one fault.
const FAULTS: [(&str, u64, &str, &str, &str); 19] = [
    ("<r><b/></r>", 4, "/r/b[1]", "<b>", "<a>"),
    ("<r></r>", 4, "/r", "the end of <r>", "<a>"),
    (
        "<r><a/><a/></r>",
        8,
        "/r/a[2]",
        "<a>",
        "<b>, <c>, <m> or the end of <r>",
    ),
    ("<r>  t<a/></r>", 6, "/r", "text", "<a>"),
    (
        "<c><x/></c>",
        4,
        "/c/x[1]",
        "<x>, which is not declared",
        "a declared element",
    ),
    ("<b><a/></b>", 4, "/b/a[1]", "<a>", "text or the end of <b>"),
    ("<a> </a>", 4, "/a", "text", "nothing, as <a> is EMPTY"),
    (
        "<a><!----></a>",
        4,
        "/a",
        "a comment or a processing instruction",
        "nothing, as <a> is EMPTY",
    ),
    (
        "<m/>",
        1,
        "/m",
        "no attribute `need`",
        "one, as it is #REQUIRED",
    ),
    (
        "<m need='' x=''/>",
        1,
        "/m",
        "the attribute `x`, which is not declared",
        "`need`",
    ),
    ("<a v='2'/>", 1, "/a", "v=\"2\"", "`1`, as it is #FIXED"),
    ("<b size='m'/>", 1, "/b", "size=\"m\"", "`s` or `l`"),
    (
        "<b word='a b'/>",
        1,
        "/b",
        "word=\"a b\"",
        "an NMTOKEN, which is one word of name characters",
    ),
    (
        "<b words=''/>",
        1,
        "/b",
        "words=\"\"",
        "NMTOKENS, which are words of name characters",
    ),
    (
        "<b id='1'/>",
        1,
        "/b",
        "id=\"1\"",
        "an ID, which is a name with no colon",
    ),
    (
        "<c><a id='x'/><b id='x'/></c>",
        15,
        "/c/b[1]",
        "the ID `x`, which another element has",
        "an ID of its own",
    ),
    (
        "<c><a all='x y'/><b id='x'/></c>",
        4,
        "/c/a[1]",
        "a reference to the ID `y`, which no element has",
        "the ID of an element",
    ),
    ("<c kind='gif'/>", 1, "/c", "kind=\"gif\"", "`png`"),
    (
        "<c src='nothing'/>",
        1,
        "/c",
        "src=\"nothing\"",
        "`nothing` to be declared as an unparsed entity",
    ),
];

#[test]
fn xml_a_build_and_an_image_give_the_same_fault() {
    let options = with_dtd(DTD);
    for (xml, column, path, found, expected) in FAULTS {
        let fault = format!("{path}: found {found}; expected {expected}");
        let report = validate(format!("\n{xml}"), &options).unwrap();
        assert_eq!(
            lines(&report),
            [format!("line 2, column {column}: {fault}")]
        );

        let refusal = build(format!("\n{xml}"), &options).unwrap_err();
        assert_eq!(refusal.kind(), ErrorKind::Invalid);
        assert_eq!(
            refusal.message(),
            format!("the document is not valid: {fault}")
        );
        assert_eq!(refusal.position(), report.faults[0].position, "{xml}");

        let image = Document::from_xml(xml.as_bytes()).unwrap();
        assert_eq!(lines(&image.validate(&options).unwrap()), [fault]);
    }
}

#[track_caller]
fn assert_one_fault(xml: &str, options: &BuildOptions, words: &str) {
    let faults = lines(&validate(xml, options).unwrap());
    assert!(
        matches!(&faults[..], [fault] if fault.contains(words)),
        "{xml}: {faults:?}"
    );
}

#[test]
fn faults_that_only_the_source_shows() {
    let standalone = |xml: &str| format!("<?xml version='1.0' standalone='yes'?>{xml}");
    for (xml, words) in [
        ("<r><![CDATA[ ]]><a/></r>".into(), "a CDATA section"),
        ("<r>&#32;<a/></r>".into(), "a reference to a character"),
        ("<a>&nothing;</a>".into(), "a reference to an entity"),
        ("<!DOCTYPE r><a/>".into(), "<r>, which the DOCTYPE names"),
        (standalone("<a/>"), "the default of `v`"),
        (standalone("<b size=' s'/>"), "spaces to drop from `size`"),
        (
            standalone("<r> <a v='1'/></r>"),
            "white space between elements",
        ),
        (standalone("<c>&nothing;</c>"), "the entity `nothing`"),
    ] {
        assert_one_fault(&xml, &with_dtd(DTD), words);
    }
}

#[test]
fn faults_of_the_dtd_itself() {
    for (declaration, words) in [
        ("<!ELEMENT r EMPTY>", "a second declaration of <r>"),
        (
            "<!ELEMENT m (#PCDATA | r | r)*>",
            "<r> twice in mixed content",
        ),
        (
            "<!ATTLIST r a ID #IMPLIED b ID #IMPLIED>",
            "a second ID attribute",
        ),
        ("<!ATTLIST x a ID 'i'>", "a default for the ID `a`"),
        ("<!ATTLIST x a (p | p) #IMPLIED>", "`p` twice"),
        (
            "<!ATTLIST x a (p | q) 'z'>",
            "the default `z` for `a`; expected `p` or `q`",
        ),
        (
            "<!ATTLIST r a NOTATION (gif) #IMPLIED>",
            "the notation `gif`, which is not",
        ),
        (
            "<!ATTLIST r a NOTATION (n) #IMPLIED b NOTATION (n) #IMPLIED>",
            "a second NOTATION",
        ),
        (
            "<!ATTLIST e a NOTATION (n) #IMPLIED>",
            "<e>, which is EMPTY",
        ),
        (
            "<!ENTITY u SYSTEM 'u' NDATA gif>",
            "the notation `gif`, which is not",
        ),
        (
            "<!NOTATION n SYSTEM 'm'>",
            "a second declaration of the notation `n`",
        ),
    ] {
        let dtd =
            format!("<!ELEMENT r ANY><!ELEMENT e EMPTY><!NOTATION n SYSTEM 'n'>\n {declaration}");
        let internal = format!("<!DOCTYPE r [{dtd}]><r/>");
        for words in [words, "line 2, column 2: "] {
            assert_one_fault(&internal, &BuildOptions::new(), words);
        }
        for words in [words, "line 2, column 2 of the DTD: "] {
            assert_one_fault("<r/>", &with_dtd(&dtd), words);
        }
    }
}

#[test]
fn no_dtd_is_one_fault_and_a_named_one_is_not_fetched() {
    let options = BuildOptions::new();
    assert_one_fault("<r><a x=''/></r>", &options, "found no DTD;");
    assert_one_fault(
        "<!DOCTYPE r SYSTEM 'r.dtd'><r>&e;</r>",
        &options,
        "`r.dtd`, which is never fetched",
    );
    let image = Document::from_xml(b"<r><a/></r>").unwrap();
    assert_eq!(image.validate(&options).unwrap().fault_count, 1);
}

#[test]
fn a_hundred_faults_are_listed_in_order_and_all_are_counted() {
    let xml = format!("<c><a to='gone'/>{}</c>", "\n<m/>".repeat(250));
    let report = validate(xml, &with_dtd(DTD)).unwrap();
    assert_eq!((report.faults.len(), report.fault_count), (100, 251));
    assert!(report.faults[0].found.contains("`gone`"));
    assert!(lines(&report)[99].starts_with("line 100, column 1: /c/m[99]: "));
}

#[test]
fn a_validator_repairs_nothing_and_a_build_judges_what_it_repaired() {
    let (xml, options) = ("<b>salt & pepper</b>", with_dtd(DTD));
    assert_eq!(validate(xml, &options).unwrap_err().kind(), ErrorKind::Xml);
    build(xml, &options).unwrap();
    let two_roots = build("<b/><b/>", &options.recover(true)).unwrap_err();
    assert_eq!(two_roots.kind(), ErrorKind::Invalid, "{two_roots}");
}
