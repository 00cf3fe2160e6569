//! Each repair gives the right value, is reported, and exports as well-formed XML.

use nsgraph::RepairKind::{self, *};

use crate::{build, build_with, fail, strict};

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

#[track_caller]
fn assert_becomes(xml: &str, repaired: &str, kinds: &[RepairKind]) {
    let built = build(xml);
    assert_eq!(
        (built.xml().as_str(), &built.kinds()[..]),
        (repaired, kinds)
    );
    assert_eq!(
        build_with(xml, &strict()).is_ok(),
        kinds.is_empty(),
        "{xml}"
    );
}

#[test]
fn void_elements_are_empty() {
    for (content, repaired, count) in [
        ("a<br>b<BR >c", "a<br/>b<BR/>c", 2),
        (
            "<img src='a>'>b<i>c<hr></i>",
            "<img src=\"a>\"/>b<i>c<hr/></i>",
            2,
        ),
        (
            "<meta a='1'><link b='2'><t/>",
            "<meta a=\"1\"/><link b=\"2\"/><t/>",
            2,
        ),
        ("<br>a<br></br><br/>", "<br/>a<br/><br/>", 1),
        (
            "<br><!--</br>--><![CDATA[</br>]]>",
            "<br/><!--</br>-->&lt;/br&gt;",
            1,
        ),
        ("<link>a", "<link>a</link>", 1),
        (
            "<br>a<i>b</i><br>c</br></br>",
            "<br>a<i>b</i><br>c</br></br>",
            0,
        ),
        (
            "<img a='/>'><?p </r>?></img>",
            "<img a=\"/>\"><?p </r>?></img>",
            0,
        ),
    ] {
        let [xml, repaired] = [content, repaired].map(|content| format!("<r>{content}</r>"));
        assert_becomes(&xml, &repaired, &vec![VoidElement; count]);
    }
    fail("<r><p><br></r>", "</r> does not match <p>");
}

#[test]
fn void_elements_are_closed_however_many_and_far() {
    let many = build(format!("<r>{}</r>", "<p>a<br>b<br>c</p>".repeat(6000)));
    assert_eq!(
        many.string("concat(count(//br), ' ', count(//br/node()))"),
        "12000 0"
    );
    let lines = build(format!("<r>{}</r>", "a long line<br>".repeat(1200)));
    assert_eq!(lines.string("count(//br)"), "1200");
    let long = "a".repeat(20_000);
    assert_repairs(format!("<r><br>{long}</r>"), "/", &long, &[VoidElement]);
    assert_repairs(format!("<r><br>{long}</br></r>"), "//br", &long, &[]);
}

#[test]
fn addresses_in_angle_brackets_are_text() {
    for address in [
        "desk@news.example",
        "o'brien+x@[10.0.0.1]",
        "zoë@例え.jp",
        "mailto:a@b.example",
        "https://a.example/b?c=d#e",
        "http://a.example/",
        "a.example/b",
        "www.a.example",
        "urn:isbn:123",
        "tel:+123",
    ] {
        let text = format!("See <{address}>.");
        let xml = format!("<r><p>{text}</p><q/></r>");
        assert_repairs(xml, "/r[q]/p[not(*)]", &text, &[UnescapedMarkup]);
    }
    assert_repairs("<r><www.a>b</www.a></r>", "//www.a", "b", &[]);
    assert_repairs("<r><a b='c@d'/></r>", "//@b", "c@d", &[]);
    fail("<r><a b@c></r>", "expected `=`");
    fail("<a@b>", "expected an attribute");
}

#[test]
fn bare_quotes_stay_in_their_value() {
    for value in [
        r#"The "Late" Boat"#,
        r#""Late""#,
        r#"12" vinyl"#,
        r#"say "a", "b""#,
        r#"a > "b" c"#,
        r#"?q="x""#,
    ] {
        for rest in [r#" b="2"/>"#, "\n b = '2'></a>"] {
            let xml = format!(r#"<r><a c="1" t="{value}"{rest}</r>"#);
            let expected = format!("1{value}2");
            assert_repairs(
                xml,
                "concat(//@c, //@t, //@b)",
                &expected,
                &[MalformedAttribute],
            );
        }
    }
    assert_repairs("<r t='it's'/>", "//@t", "it's", &[MalformedAttribute]);
    let kinds = &[MalformedAttribute, UnescapedMarkup, UnescapedMarkup];
    let link = r#"<a href="x">y</a>"#;
    assert_repairs(format!(r#"<r t="{link}"/>"#), "//@t", link, kinds);
    for tag in [
        r#"<a t="1 b="2"/>"#,
        r#"<a t="1" checked b="2"/>"#,
        r#"<a t="1" b=2"/>"#,
        r#"<a t="1/><a t="2"/>"#,
    ] {
        fail(format!(r#"<r>{tag}<a t="3"/>"></r>"#), "");
    }
}

#[test]
fn a_broken_declaration_spares_the_others() {
    for broken in [
        "<!ATTLIST r k CDATA #REQUIRED",
        "<!ATTLIST r k (a|b) #MAYBE>",
        "<!ATTLIST r a:b:c CDATA #IMPLIED>",
        "<!ELEMENT r (a, b | c)>",
        "<!ELEMENT it's ANY>",
        "<!ELEMENT r [a]>",
        "<!ENTITY x \"open>",
        "<!ENTITY x 'open>",
        "<!ENTITY x \"<a b=\"c\">\">",
        "<!ENTITY x '%y;'>",
        "<!ELEMNT r ANY>",
        "> 100% stray",
    ] {
        let sound = ["<!ENTITY e 'E'>", "<!ATTLIST r d CDATA 'D'>"];
        for subset in [[sound[0], broken, sound[1]], [sound[0], sound[1], broken]] {
            let xml = format!("<!DOCTYPE r [{}\n]><r><n/>&e;</r>", subset.join("\n"));
            assert_repairs(
                xml,
                "concat(/r, //@d, name(/r/*))",
                "EDn",
                &[MalformedDeclaration],
            );
        }
    }
    for xml in [
        "<!DOCTYPE r [<!ENTITY e 'E'>\n<r>&e;</r>",
        "<!DOCTYPE r [<!ENTITY e 'E']><r>&e;</r>",
    ] {
        assert_repairs(xml, "/", "E", &[MalformedDeclaration]);
    }
}
