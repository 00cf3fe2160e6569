//! The external subset.

use nsgraph::{BuildOptions, Document, ErrorKind};

use crate::{build, export, lines, string, validate, with_dtd};

const DTD: &str = r#"<?xml encoding="UTF-8"?>
<!ENTITY % draft "IGNORE"> <!ENTITY % inline "b | i"> <!ENTITY % text "(#PCDATA | %inline;)*">
<!ENTITY % common "id ID #IMPLIED lang NMTOKEN 'en'"> <!ENTITY % who "Tove">
<!ENTITY sign "<b>%who;</b>">
<![%draft;[ <!ELEMENT note (p*)> <![IGNORE[ not <!even DTD ]]> ]]>
<![ INCLUDE [ <![%draft;[ <!ATTLIST note state CDATA 'draft'> ]]> <!ELEMENT p %text;> ]]>
<!ELEMENT letter (p+)> <!ELEMENT b %text;> <!ELEMENT i %text;> <!-- 100% --> <?pi %x;?>
<!ATTLIST p %common;>"#;

#[track_caller]
fn built(xml: &str, options: &BuildOptions) -> Document {
    Document::open(build(xml, options).unwrap()).unwrap()
}

#[test]
fn it_supplies_entities_defaults_and_ids() {
    for doctype in ["", "<!DOCTYPE letter SYSTEM 'other.dtd'>"] {
        let xml = format!("{doctype}<letter><p id=' one '>&sign;</p></letter>");
        assert!(validate(&xml, &with_dtd(DTD)).unwrap().is_valid());
        let letter = built(&xml, &with_dtd(DTD));
        assert_eq!(
            export(&letter),
            r#"<letter><p id="one" lang="en"><b>Tove</b></p></letter>"#
        );
        assert_eq!(string(&letter, "id('one')"), "Tove");
    }
}

#[test]
fn the_internal_subset_comes_first() {
    assert!(!validate("<note/>", &with_dtd(DTD)).unwrap().is_valid());
    let xml = "<!DOCTYPE note [<!ENTITY % draft 'INCLUDE'><!ATTLIST p lang CDATA 'fi'>]><note><p/></note>";
    let note = built(xml, &with_dtd(DTD));
    assert_eq!(
        export(&note),
        r#"<note state="draft"><p lang="fi"/></note>"#
    );
    assert!(note.validate(&BuildOptions::new()).unwrap().is_valid());
}

#[test]
fn it_has_an_encoding_of_its_own() {
    let latin = b"<?xml encoding='ISO-8859-1'?>\r\n<!ELEMENT r ANY><!ENTITY e '\xe9'>".to_vec();
    let wide = "\u{feff}<!ELEMENT r ANY><!ENTITY e '\u{e9}'>".encode_utf16();
    for dtd in [latin, wide.flat_map(u16::to_le_bytes).collect()] {
        let document = built("<r>&e;</r>", &BuildOptions::new().dtd(&dtd));
        assert_eq!(string(&document, "/r"), "\u{e9}");
    }
}

#[test]
fn entities_must_nest_with_the_markup_and_be_known() {
    for (dtd, words) in [
        (
            "<!ENTITY % e '(r'><!ELEMENT x %e;)>",
            "a group that lies partly",
        ),
        (
            "<!ENTITY % e 'ANY>'><!ELEMENT x %e;",
            "a declaration that lies partly",
        ),
        (
            "<!ENTITY % e 'INCLUDE['><![%e; ]]>",
            "a conditional section that lies partly",
        ),
        (
            "<!ENTITY % e SYSTEM 'more.dtd'>%e;",
            "`%e;`, which is an external entity",
        ),
        ("%e;", "`%e;`, which is not declared"),
    ] {
        let report = validate("<r/>", &with_dtd(&format!("<!ELEMENT r ANY>{dtd}"))).unwrap();
        let faults = lines(&report);
        assert!(
            matches!(&faults[..], [fault] if fault.contains(words)),
            "{dtd}: {faults:?}"
        );
    }
    let report = validate("<r>&e;</r>", &with_dtd("<!ELEMENT r ANY>")).unwrap();
    assert_eq!(report.faults[0].found, "`&e;`, which is not declared");
}

#[test]
fn a_broken_dtd_is_an_error_with_its_line() {
    for dtd in [
        "<!ELEMENT x (a, b | c)>",
        "<!ELEMENT x ANY",
        "<![INCLUDE[",
        "<![IGNORE[ <![ ]]>",
        "<![MAYBE[ ]]>",
        "]]>",
        "<html>",
        "<!-- open",
        "<!ENTITY % e '&#37;e;'>%e;",
        "\u{1}",
    ] {
        let options = with_dtd(&format!("<!ELEMENT r ANY>\n\n{dtd}"));
        for error in [
            validate("<r/>", &options).unwrap_err(),
            build("<r/>", &options).unwrap_err(),
        ] {
            assert_eq!(error.kind(), ErrorKind::Xml, "{dtd}: {error}");
            assert!(
                error.message().starts_with("in the DTD: "),
                "{dtd}: {error}"
            );
            assert_eq!(error.position().unwrap().line, 3, "{dtd}: {error}");
        }
    }
}
