//! Each repair gives the right value, is reported, and exports as well-formed XML.

use nsgraph::RepairKind::{self, *};

use crate::{build, build_with, strict};

#[track_caller]
fn assert_repairs(xml: impl AsRef<[u8]>, xpath: &str, value: &str, kinds: &[RepairKind]) {
    let (built, shown) = (build(&xml), xml.as_ref().escape_ascii());
    assert_eq!(built.string(&format!("string({xpath})")), value, "{shown}");
    assert_eq!(built.kinds(), kinds, "{shown}");
    let is_well_formed = build_with(&xml, &strict()).is_ok();
    assert_eq!(is_well_formed, kinds.is_empty(), "{shown}");
    built.assert_round_trip();
}

#[test]
fn junk_before_the_declaration() {
    let warnings = "<br />\n<b>Warning</b>: x in <b>a.php</b><br />\n".repeat(500);
    for junk in [
        &b"\r\n\t "[..],
        b"\xEF\xBB\xBF\xEF\xBB\xBF",
        b"\n\xEF\xBB\xBF",
        b"\0",
        b"<!-- generator -->\n",
        b"<p>Notice</p>",
        b"[12:00] D\xE9pr\xE9ci\xE9: a < b\n",
        b"HTTP/1.1 200 OK\r\nContent-Type: text/xml\r\n\r\n",
        warnings.as_bytes(),
    ] {
        let xml = [junk, b"<?xml version='1.0'?><r>a</r>"].concat();
        assert_repairs(xml, "/", "a", &[LeadingJunk]);
    }
}

#[test]
fn junk_before_a_root_with_no_declaration() {
    for xml in [
        "Notice: slow<rss>a</rss>",
        "Notice: slow\n<catalog>a</catalog>",
        "<br />\n<b>Notice</b>: slow<br />\n<rss>a</rss>",
        "\0\x01<r>a</r>",
    ] {
        assert_repairs(xml, "/", "a", &[LeadingJunk]);
    }
}

#[test]
fn a_quoted_declaration_is_not_the_start() {
    for xml in [
        "<p>a<!-- <?xml version='1.0'?><r/> --></p>",
        "<div><b>a</b><![CDATA[<?xml version='1.0'?><r/>]]></div>",
        "<!-- <?xml version='1.0'?> --><b>a<rss/></b>",
    ] {
        assert_repairs(xml, "/*//text()", "a", &[]);
    }
}

#[test]
fn junk_after_the_root() {
    for junk in [
        "\0\0\0\0",
        "\n\x1A",
        "\nPage made in 0.2 s",
        "<script>if (a<n) go()</script>",
        "<br />\n<b>Warning</b>: <a href='x'>y</a>",
    ] {
        assert_repairs(format!("<r>a</r>{junk}"), "/", "a", &[TrailingJunk]);
    }
    assert_repairs("<r/>\n<!--a-->\n", "/comment()", "a", &[]);
}

#[test]
fn sloppy_declarations() {
    for start in [
        "<?xml encoding='UTF-8'?>",
        "<?xml encoding='UTF-8' version='1.0'?>",
        "<?XML version=1.0 ?>",
        "<?xml version='2.0'>",
        "<?xml version='1.0' encoding=''?>",
        "<?xml version='1.0'?><?xml version='1.0'?>",
        "<!doctype r>",
    ] {
        assert_repairs(
            format!("{start}<r>a</r>"),
            "/",
            "a",
            &[MalformedDeclaration],
        );
    }
}

#[test]
fn references_and_characters_in_text_and_attributes() {
    let cases: &[(&str, &str, &[RepairKind])] = &[
        ("&nbsp;&NotEqualTilde;", "\u{A0}≂\u{338}", &[HtmlEntity; 2]),
        ("&LT;", "<", &[HtmlEntity]),
        ("AT&T; Q&A", "AT&T; Q&A", &[UnknownEntity, BareAmpersand]),
        ("?a&copy=1&&amp;", "?a&copy=1&&", &[BareAmpersand; 2]),
        ("&#; &#x &", "&#; &#x &", &[BareAmpersand; 3]),
        ("1 < 2 <3", "1 < 2 <3", &[UnescapedMarkup; 2]),
        ("a\0\x0B&#8;\u{FFFF}b", "ab", &[ControlCharacter; 4]),
        (
            "&#xD83D;&#xDE00;&#55357;&#56832;",
            "😀😀",
            &[SurrogatePair; 2],
        ),
        ("&#xD83D;&#65;", "\u{FFFD}A", &[CharacterReference]),
        (
            "&#X41;&#99999999999;",
            "A\u{FFFD}",
            &[CharacterReference; 2],
        ),
        ("&#13;\u{FFFD}\u{7F}", "\r\u{FFFD}\u{7F}", &[]),
    ];
    for (written, value, kinds) in cases {
        assert_repairs(format!("<r>{written}</r>"), "/", value, kinds);
        assert_repairs(format!("<r a='{written}'/>"), "//@a", value, kinds);
    }
    assert_repairs("<r>a]]>b</r>", "/", "a]]>b", &[UnescapedMarkup]);
}

#[test]
fn control_characters_in_other_markup() {
    let dropped = &[ControlCharacter];
    assert_repairs("<r><![CDATA[a\x01b]]></r>", "/", "ab", dropped);
    assert_repairs("<r><!--a\x01b--></r>", "//comment()", "ab", dropped);
    assert_repairs("<r><?p \x01 ab?></r>", "/r/node()", "ab", dropped);
    assert_repairs("<r>]]\x01></r>", "/", "]]>", dropped);
    assert_repairs("<r>\x01</r>", "count(/r/node())", "0", dropped);
}

#[test]
fn hyphens_in_comments() {
    let spaced = &[MalformedComment];
    assert_repairs("<r><!--a--b---></r>", "//comment()", "a- -b- ", spaced);
    let both = &[ControlCharacter, MalformedComment];
    assert_repairs("<r><!--a-\x01-b--></r>", "//comment()", "a- -b", both);
}

#[test]
fn sloppy_attributes() {
    let kinds = &[MalformedAttribute];
    assert_repairs("<r a='1'b='2'/>", "//@b", "2", kinds);
    assert_repairs("<r a='1' a='1'/>", "count(//@*)", "1", kinds);
    assert_repairs("<r xmlns:p=''/>", "count(//namespace::*)", "1", kinds);
}

#[test]
fn undeclared_prefixes_get_a_namespace() {
    let once = &[UndeclaredPrefix];
    let dublin_core = "http://purl.org/dc/elements/1.1/";
    let xml = "<dc:r dc:a=''><dc:b/></dc:r>";
    assert_repairs(xml, "namespace-uri(//dc:b)", dublin_core, once);
    let made_up = "urn:nsgraph:undeclared:%C3%A9";
    assert_repairs("<r é:a=''/>", "namespace-uri(//@é:a)", made_up, once);
    let xml = "<r p:a='' q:a=''><s:a/><s:a/></r>";
    assert_repairs(xml, "count(//s:a | //@*)", "4", &[UndeclaredPrefix; 4]);
}

#[test]
fn repairs_have_their_place() {
    let built = build("\n<?xml version='1.0'?>\r\n<r a='é&'>\n\x01&nbsp;<p:a/></r>\0");
    let places = built.report.repairs.iter().map(|repair| {
        let at = repair.position;
        (repair.kind.name(), at.line, at.column)
    });
    let expected = [
        ("leading-junk", 1, 1),
        ("bare-ampersand", 3, 8),
        ("control-character", 4, 1),
        ("html-entity", 4, 2),
        ("undeclared-prefix", 4, 9),
        ("trailing-junk", 4, 18),
    ];
    assert_eq!(Vec::from_iter(places), expected);
}

#[test]
fn the_list_is_capped_but_hides_no_kind() {
    let built = build(format!("<r>{}\x01\x01</r>", "& ".repeat(5000)));
    assert_eq!(built.report.repair_count, 5002);
    assert_eq!(built.kinds()[99..], [BareAmpersand, ControlCharacter]);
}
