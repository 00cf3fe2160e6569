//! The internal subset, and references to what is outside it.

use nsgraph::RepairKind::{HtmlEntity, SkippedEntity};

use crate::{build, build_with, fail, place, strict};

#[test]
fn entities_hold_text_markup_and_declarations() {
    let built = build(
        "<!DOCTYPE r [<!ENTITY % p '<!ENTITY a \"1&#38;#38;#60;2\">'> %p;
        <!ENTITY b '<i k=\"&a;\">&a;</i>'><!ENTITY b 'ignored'><!--no--><?no?>]><r>x&a;y&b;</r>",
    );
    assert_eq!(built.string("concat(/r/text(), '|', //@k)"), "x1<2y|1<2");
    assert_eq!(built.string("count(//node())"), "4");
    assert_eq!(built.kinds(), []);
}

#[test]
fn attribute_values_are_normalised_by_type() {
    let built = build(
        "<!DOCTYPE r [<!ENTITY n '&#10;'><!ATTLIST a t NMTOKENS #IMPLIED>]>
        <r><a t='1'/><a t=' x &#32; y ' c=' x\r\n\ty&#10;&n;'/></r>",
    );
    assert_eq!(built.string("string(//a[2]/@t)"), "x y");
    assert_eq!(built.string("string(//@c)"), " x  y\n ");
    built.assert_round_trip();
}

#[test]
fn defaults_fill_in_attributes_and_namespaces() {
    let built = build(
        "<!DOCTYPE r [<!ATTLIST a k CDATA 'd' k CDATA 'late' xmlns CDATA #FIXED 'u'>]>
        <r><a k='own'/><a/><a/></r>",
    );
    assert_eq!(built.string("concat(//a[1]/@k, //a[3]/@k)"), "ownd");
    assert_eq!(built.string("namespace-uri(//a[3])"), "u");
}

#[test]
fn ids_come_from_the_dtd_and_from_xml_id() {
    let built = build(
        "<!DOCTYPE r [<!ATTLIST a k ID #IMPLIED>]>
        <r><a k='w'/><a k=' x '>1</a><b k='y'>2</b><b xml:id='v'/><b xml:id='z'>3</b></r>",
    );
    assert_eq!(built.string("concat(id('x'), id('y'), id('z'))"), "13");
}

#[test]
fn external_references_are_skipped_and_reported() {
    for xml in [
        "<!DOCTYPE r [<!ENTITY e SYSTEM 'other.xml'>]><r>a&e;b</r>",
        "<!DOCTYPE r SYSTEM 'r.dtd'><r>a&e;b</r>",
        "<!DOCTYPE r [<!ENTITY % p SYSTEM 'p.dtd'>%p;]><r>ab</r>",
    ] {
        for built in [build(xml), build_with(xml, &strict()).unwrap()] {
            assert_eq!(built.string("string(/)"), "ab");
            assert_eq!(built.kinds(), [SkippedEntity]);
        }
    }
}

#[test]
fn html_stands_in_for_an_unread_dtd_unless_strict() {
    let xml = "<!DOCTYPE dblp SYSTEM 'dblp.dtd'><dblp>M&uuml;ller</dblp>";
    let (built, exact) = (build(xml), build_with(xml, &strict()).unwrap());
    assert_eq!(built.string("string(/)"), "Müller");
    assert_eq!(built.kinds(), [HtmlEntity]);
    assert_eq!(exact.string("string(/)"), "Mller");
    assert_eq!(exact.kinds(), [SkippedEntity]);
}

#[test]
fn only_strict_mode_drops_declarations_after_an_unread_entity() {
    let xml = "<!DOCTYPE r [<!ENTITY % p SYSTEM 'p'>%p;<!ENTITY e 'x'>]><r>&e;</r>";
    assert_eq!(build(xml).string("string(/)"), "x");
    assert_eq!(build_with(xml, &strict()).unwrap().string("string(/)"), "");
}

#[test]
fn a_broken_entity_is_named_at_its_reference() {
    for (value, words) in [
        ("&e;", "`e`: it refers to itself"),
        ("<a>", "`e`: an element is not closed"),
        ("</r>", "`e`: the end tag </r> has no start tag"),
        ("<![CDATA[", "`e`: a CDATA section is not closed"),
    ] {
        let xml = format!("<!DOCTYPE r [<!ENTITY e '{value}'>]>\n<r>&e;</r>");
        assert_eq!(place(&fail(xml, words)), (2, 4));
    }
}
