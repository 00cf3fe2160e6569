//! What has no single reading is an error that names the cause and the place.

use nsgraph::ErrorKind;

use crate::{build, build_with, fail, place, strict};

#[test]
fn broken_markup_is_named_and_placed() {
    for (xml, words, at) in [
        (
            "<r>\n <a><b></a></b></r>",
            "</a> does not match <b>",
            (2, 8),
        ),
        ("<r><a>text", "<a> of line 1 is not closed", (1, 11)),
        ("<r><!-- ", "end of input in a comment", (1, 9)),
        ("<r><![CDATA[x</r>", "in a CDATA section", (1, 18)),
        ("<r a=1/>", "value in quotes", (1, 6)),
        ("<r a/>", "expected `=`", (1, 5)),
        ("<r a='1' a='2'/>", "`a` is given twice", (1, 10)),
        ("<r a='1><b c='2'/></r>", "closing quote", (1, 6)),
        ("<r/><r/>", "second root", (1, 5)),
        ("<r/>, <s/>", "second root", (1, 7)),
        ("<r/></r>", "after the root has ended", (1, 5)),
        ("<r/>\n<?xml version='1.0'?><r/>", "second document", (2, 1)),
        ("<r><?xml version='1.0'?></r>", "at the start", (1, 4)),
        ("<a:b:c/>", "`a:b:c` is not a name", (1, 2)),
        ("<r xmlns:xml='u'/>", "reserved", (1, 4)),
    ] {
        let error = fail(xml, words);
        assert_eq!((error.kind(), place(&error)), (ErrorKind::Xml, at), "{xml}");
    }
}

#[test]
fn a_tag_is_checked_as_closely_when_its_names_are_known() {
    let known = "<r xmlns:p='u' xmlns:q='u'><a b='' p:b=''/><a q:b=''/><s:a xmlns:s='v'/>";
    let tail = "<!-- room to look ahead --></r>";
    for (tag, words) in [
        ("<a b='1' b='2'/>", "twice"),
        ("<a p:b='' q:b=''/>", "same attribute"),
        ("<xmlns:p/>", "prefix `xmlns`"),
        ("<a></ab>", "does not match"),
        ("<a b=''/ >", "after `/`"),
    ] {
        fail([known, tag, tail].concat(), words);
    }
    let built = build([known, "<s:a/><a b='&lt;\t'/>", tail].concat());
    assert_eq!(built.report.repair_count, 1);
    assert_eq!(built.string("string(/r/a[3]/@b)"), "< ");
}

#[test]
fn other_formats_are_named() {
    let tar = [&b"a.xml"[..], &[0; 252], b"ustar", &[0; 250], b"<r/>"].concat();
    for (bytes, words) in [
        (&b""[..], "empty"),
        (b" \r\n", "empty"),
        (b"\xEF\xBB\xBF", "empty"),
        (b"<?xml version='1.0'?>\n", "empty"),
        (b"\n[{\"a\": 1}]", "JSON"),
        (b"[1, 2]", "JSON"),
        (b"{\"xml\": \"<?xml version='1.0'?><r/>\"}", "JSON"),
        (b"PK\x03\x04 <?xml version='1.0'?><r/>", "ZIP"),
        (b"\xFD7zXZ\0\0", "xz"),
        (b"%PDF-1.7", "PDF"),
        (b"\x89PNG\r\n", "PNG"),
        (&tar, "tar archive"),
        (b"\x9A\x01\x02\xF3", "binary"),
        (b"&lt;r/&gt;", "escaped"),
        (b"Too many requests\n", "`Too many requests`"),
    ] {
        fail(bytes, words);
    }
}

#[test]
fn error_pages_are_called_html() {
    for page in [
        "<html>\r\n<head><title>502</title></head><body><hr></body></html>",
        "<!doctype html><html lang=en>",
        "<html><body><h1>503 Service Unavailable</h1>\nNo server is available.</body></html>",
        "<html xmlns='http://www.w3.org/1999/xhtml'><title>404 - File not found.</title></html>",
        "<HTML><HEAD><TITLE>Access Denied</TITLE></HEAD></HTML>",
        "<!DOCTYPE html><html><body><p>Sign in</p></body></html>",
        "<!DOCTYPE HTML PUBLIC \"-//IETF//DTD HTML 2.0//EN\">\n<html></html>",
        "<!-- proxy -->\n<HTML><BODY>Denied<BR></BODY></HTML>",
        "<h1>Forbidden</h1>You may not.",
        "<br />\n<b>Fatal error</b>: out of memory<br />\n",
        "Database error<br>Try later",
    ] {
        fail(page, "HTML");
    }
}

#[test]
fn xhtml_is_xml() {
    let page = "<!DOCTYPE html><html xmlns='http://www.w3.org/1999/xhtml'><p>a</p></html>";
    assert_eq!(build(page).string("string(//p)"), "a");
    assert_eq!(build("<html><p>a</p></html>").string("string(//p)"), "a");
    for title in ["500 Days of Summer", "Trial and error"] {
        let page = format!("<html><title>{title}</title></html>");
        assert_eq!(build(&page).string("string(//title)"), title);
    }
    let page = build_with("<html><h1>404</h1></html>", &strict());
    assert_eq!(page.unwrap().string("string(//h1)"), "404");
    let plain = build_with("<!DOCTYPE html><html><p>a</p></html>", &strict());
    assert_eq!(plain.unwrap().string("string(//p)"), "a");
}

#[test]
fn a_chapter_may_be_headed_like_an_error() {
    let page = |more: &str, title: &str, heading: &str| {
        let head = format!("<head><title>{title}</title></head>");
        let body = format!("<body><h1>{heading}</h1><p>a</p></body>");
        format!(
            "<!DOCTYPE html><html xmlns='http://www.w3.org/1999/xhtml'{more}>{head}{body}</html>"
        )
    };
    let epub = " xmlns:epub='http://www.idpf.org/2007/ops'";
    for chapter in [
        page("", "Chapter 404", "404"),
        page("", "500", "500"),
        page("", "Forbidden", "Forbidden"),
        page(epub, "404 Not Found", "Access denied"),
    ] {
        assert_eq!(build(chapter).string("string(//p)"), "a");
    }
    fail(page("", "404", "Not Found"), "error page");
    fail(page("", "Welcome", "Service Unavailable"), "error page");
}

#[test]
fn no_repair_makes_a_document_of_a_web_page() {
    for page in [
        "<html><body>Sign in<br><input name='a'></body></html>",
        "<html><body><p>Sign in",
        "<h1>Forbidden</h1><p>You may not.</p>",
        "<br />\n<b>Fatal error</b>: out of memory<br />\n",
    ] {
        crate::fail_with(page, &crate::recover(), "HTML");
    }
}
