//! Each rule of the language, and each code.

use crate::{advance, code, document, export, string, updated, updated_with};
use nsgraph::{Bisimulation, BuildOptions, Builder, Document, QueryOptions, Update};

const PLAIN: &str = "<r><a k='1' n='2'>x<b/>y</a><!--c--><?p d?></r>";
const SPACED: &str = "<r xmlns='d' xmlns:p='u'><a p:k='1'/><b xmlns='' xmlns:p='v' xmlns:q='w' p:k='2' q:n='3'><c/></b></r>";

/// Each line is a statement and then, after `=>`, the XML that it makes or its error's code.
fn check(xml: &str, options: &QueryOptions, cases: &str) {
    let (before, mut wrong) = (document(xml), String::new());
    for case in cases.trim().lines() {
        let (statement, expected) = case.trim().split_once(" => ").unwrap();
        let found = match updated_with(&before, statement, options) {
            Ok(after) => after
                .root()
                .xml()
                .unwrap()
                .replace('"', "'")
                .replace('\n', ""),
            Err(error) => code(&error).into(),
        };
        if found != expected {
            wrong += &format!("{statement}\n  found    {found}\n  expected {expected}\n");
        }
    }
    assert!(wrong.is_empty(), "{wrong}");
}

#[test]
fn primitives_apply_in_the_order_of_the_w3c() {
    check("<r><a k='1'>x</a></r>", &QueryOptions::new(), "
        insert node 4 as last into //a, insert node 3 into //a, insert node 2 after //text(), insert node 1 before //text(), insert node 0 as first into //a => <r><a k='1'>01x234</a></r>
        insert node <b/> after //a, insert node <c/> after //a => <r><a k='1'>x</a><b/><c/></r>
        for $e in //* return (insert node name($e) before //a, insert node '.' before //a) => <r>r.a.<a k='1'>x</a></r>
        delete node //a, insert node <b/> before //a, insert node <c/> into //a => <r><b/></r>
        delete node //a, replace node //a with <b/>, rename node //a as 'c' => <r><b/></r>
        delete node //@k, replace node //@k with (attribute m {1}, attribute n {2}) => <r><a m='1' n='2'>x</a></r>
        replace value of node //a with 'v', insert node <b/> into //a, insert node attribute n {} into //a => <r><a k='1' n=''>v</a></r>
        replace value of node //a with '', replace node //text() with <b/> => <r><a k='1'/></r>
        replace value of node //@k with 2, rename node //@k as 'n' => <r><a n='2'>x</a></r>
        replace value of node //text() with '' => <r><a k='1'/></r>
        delete node //@k, insert node attribute k {2} into //a => <r><a k='2'>x</a></r>
        insert node (attribute n {1}, 'v') before //a => <r n='1'>v<a k='1'>x</a></r>
        delete nodes (/, //a, //a, //text()) => <r/>
        replace node /r with (<!--c-->, //a) => <!--c--><a k='1'>x</a>
        insert node / into //a => <r><a k='1'>x<r><a k='1'>x</a></r></a></r>
        () => <r><a k='1'>x</a></r>");
    check(PLAIN, &QueryOptions::new(), "
        rename node //@k as 'n', rename node //@n as 'k' => <r><a n='1' k='2'>x<b/>y</a><!--c--><?p d?></r>
        for $p in /r/node()[3] return (rename node $p as 'q', replace value of node $p with ' e'), replace value of node //comment() with 1, delete node //a => <r><!--1--><?q e?></r>");
    let merged = updated(&document(PLAIN), "replace node //b with '-'").unwrap();
    assert_eq!(string(&merged, "concat(count(//text()), //text())"), "1x-y");
}

#[test]
fn content_is_made_as_in_xquery() {
    check(
        "<r k='1'><return>t</return><into>u</into></r>",
        &QueryOptions::new(),
        r#"
        replace node /r with <a> <b/> {1, 2}{3} x {//text(), 4} </a> => <a><b/>1 23 x tu4</a>
        replace node /r with <a>&#32;<![CDATA[<&]]>{{&lt;&#x41;}}</a> => <a> &lt;&amp;{&lt;A}</a>
        replace node /r with <a b="{/r/*}-{1 + 1}""" c='{{}}&amp;'>{/r/@k}</a> => <a b='t u-2&quot;' c='{}&amp;' k='1'/>
        replace node /r with <a><!-- {x} --><?p  {y}?><?q?></a> => <a><!-- {x} --><?p {y}?><?q?></a>
        replace node /r with element {name(/r/*)} {attribute {'b'} {1, true()}, text {2}, comment {3}, processing-instruction p {4}} => <return b='1 true'>2<!--3--><?p 4?></return>
        replace node /r with <a>{for $e in /r/* return <b>{name($e)}</b>}</a> => <a><b>return</b><b>into</b></a>
        replace value of node /r with (<a k='0'>x{1, 2}<!--c--><b>y</b></a>, /r/@k) => <r k='1'>x1 2y 1</r>
        replace value of node /r with (1 + 2) * ((3)) => <r k='1'>9</r>
        insert node /r/return into r/into, delete node (/r/*)[1] => <r k='1'><into>u<return>t</return></into></r>
        for $d in / return delete nodes $d/r/* => <r k='1'/>
        for $a in /r/*, $b in /r/* for $a in $a/text() return insert node concat($a, $b) into /r, delete nodes /r/* => <r k='1'>tttuutuu</r>
        for $a in (for $b in /r/* return $b/text(), /r/@k) return replace value of node $a with count(//*[. = $a]) + count(r) => <r k='1'><return>2</return><into>2</into></r>
        insert node (attribute, text, element) into /r, delete nodes /r/* => <r k='1'/>"#,
    );
    let lines = updated(
        &document("<r/>"),
        "insert node <a b='1\r\n2'>3\r\n4\r<!--\r\n--></a> into /r",
    );
    assert_eq!(
        string(&lines.unwrap(), "concat(//@b, /r, //comment())"),
        "1 23\n4\n\n"
    );
}

#[test]
fn a_variable_is_always_text() {
    let (before, text) = (document("<r/>"), "</a><b c='{1}'>&amp;]]>\r\n\t\"");
    let update = Update::compile("insert node <a k='{$v}'>{$v}</a> into /r").unwrap();
    let after = advance(
        &before,
        &before.update(&update).var("v", text).prepare().unwrap(),
    );
    for after in [document(&export(&after)), after] {
        assert_eq!([string(&after, "//@k"), string(&after, "/r")], [text; 2]);
        assert_eq!(string(&after, "count(//*)"), "2");
    }
    for (statement, value, expected) in [
        ("insert node $v into /r", "a\0", "FOCH0001"),
        ("replace value of node /r with $v", "\u{FFFF}", "FOCH0001"),
        ("insert node attribute k {$v} into /r", "\u{1B}", "FOCH0001"),
        ("insert node comment {$v} into /r", "a\rb", "XQDY0072"),
        ("rename node /r as $v", "a b='1'", "XQDY0074"),
        (
            "for $a in //none return delete node //*[$w]",
            "",
            "XPST0008",
        ),
    ] {
        let run = before.update(&statement.parse().unwrap()).var("v", value);
        assert_eq!(code(&run.prepare().unwrap_err()), expected, "{statement}");
    }
}

#[test]
fn each_broken_rule_has_its_code() {
    check(
        PLAIN,
        &QueryOptions::new(),
        "
        //a => XPST0003
        delete //a => XPST0003
        delete node //a[ => XPST0003
        insert node <a> into /r => XPST0003
        insert node <a>}</a> into /r => XPST0003
        insert node <a>&nbsp;</a> into /r => XPST0003
        insert node <a b='<'/> into /r => XPST0003
        insert node <a b='1'c='2'/> into /r => XPST0003
        delete node nothing() => XPST0017
        delete node id() => XPST0017
        insert node <z:a/> into /r => XPST0081
        delete node //a[count(1)] => XPTY0004
        for $v in 1 return () => XPTY0004
        rename node /r as //@* => XPTY0004
        insert node /r/namespace::* into /r => XPTY0004
        insert node (delete node //a) into /r => XUST0001
        insert node <a xmlns='{1}'/> into /r => XQST0022
        insert node <a xmlns:xml='u'/> into /r => XQST0070
        insert node <a xmlns='u' xmlns='u'/> into /r => XQST0071
        insert node <a xmlns:p=''/> into /r => XQST0085
        insert node <a>&#0;</a> into /r => XQST0090
        insert node <a></b> into /r => XQST0118
        insert node <a>x{//@k}</a> into /r => XQTY0024
        insert node <a k='1'>{//@k}</a> into /r => XQDY0025
        replace value of node /r/node()[3] with '?>' => XQDY0026
        rename node /r/node()[3] as '1' => XQDY0041
        rename node //@k as 'xmlns' => XQDY0044
        insert node <?XML a?> into /r => XQDY0064
        insert node <!--a--b--> into /r => XQDY0072
        replace value of node //comment() with 'a-' => XQDY0072
        rename node /r as 'z:a' => XQDY0074
        rename node /r as '' => XQDY0074
        rename node /r as 'xmlns:a' => XQDY0096
        insert node (<a/>, //@k) into /r => XUTY0004
        insert node <a/> into //@k => XUTY0005
        insert node <a/> into //* => XUTY0005
        insert node <a/> after //@k => XUTY0006
        insert node <a/> before / => XUTY0006
        delete node 'a' => XUTY0007
        replace node / with <a/> => XUTY0008
        replace value of node //text() with 1 => XUTY0008
        replace node //b with //@k => XUTY0010
        replace node //@k with 'a' => XUTY0011
        rename node //comment() as 'a' => XUTY0012
        insert node //@k into / => XUTY0022
        rename node //@k as 'x', rename node //@k as 'x' => XUDY0015
        delete node //a, replace node //b with 1, replace node //b with 2 => XUDY0016
        for $a in //@* return replace value of node //b with $a => XUDY0017
        rename node //@k as 'n' => XUDY0021
        insert nodes (attribute x {}, attribute x {}) into /r => XUDY0021
        delete node /r => XUDY0021
        insert node <a/> after /r => XUDY0021
        insert node ' ' before /r => XUDY0021
        rename node /r/node()[3] as 'a:b' => XUDY0025
        insert node <a/> into //none => XUDY0027
        insert node //@k before /r => XUDY0030",
    );
}

#[test]
fn errors_give_their_place() {
    for (statement, expected) in [
        (
            "delete node //b,\n  insert node <é/> in /r",
            "XPST0003: expected `into`, `as first into`, `as last into`, `before` or `after`, but found `in` at line 2, column 20",
        ),
        (
            "insert node <a>\n{1 +}</a> into /r",
            "XPST0003: expected an expression, but found `}` at line 2, column 5",
        ),
        (
            "rename node //b as 'c',\n rename node //b as 'd'",
            "XUDY0015: /r/a[1]/b[1] is renamed twice at line 2, column 2",
        ),
        (
            "insert node attribute k {1} into //a",
            "XUDY0021: /r/a[1] would have the attribute `k` twice at line 1, column 1",
        ),
        (
            "replace node //none with 1",
            "XUDY0027: the target selects no node at line 1, column 14",
        ),
    ] {
        assert_eq!(
            updated(&document(PLAIN), statement)
                .unwrap_err()
                .to_string(),
            expected
        );
    }
}

#[test]
fn namespaces_are_fixed_up() {
    check("<r xmlns='d' xmlns:p='u'><a/></r>", &QueryOptions::new(), "
        insert node <b p:k='1'><p:c/></b> into //a => <r xmlns='d' xmlns:p='u'><a><b p:k='1'><p:c/></b></a></r>
        insert node <b xmlns='' xmlns:p='u'><p:c xmlns:p='v'/></b> into //a => <r xmlns='d' xmlns:p='u'><a><b xmlns=''><p:c xmlns:p='v'/></b></a></r>
        rename node //a as 'p:b', rename node /r as 's' => <s xmlns='d' xmlns:p='u'><p:b/></s>");
    check(SPACED, &QueryOptions::new(), "
        replace node /r with //c => <c xmlns:q='w' xmlns:p='v'/>
        replace node //b with //c, delete node //a => <r xmlns='d' xmlns:p='u'><c xmlns='' xmlns:q='w' xmlns:p='v'/></r>
        insert node //@q:n into //a, delete node //b => <r xmlns='d' xmlns:p='u'><a p:k='1' q:n='3' xmlns:q='w'/></r>
        replace node /r with <e>{//@p:k}</e> => <e xmlns:p='u' p:k='1' xmlns:p_1='v' p_1:k='2'/>
        insert node //b/@p:k into /r => XUDY0023");
    let strict = QueryOptions::new()
        .strict(true)
        .namespace("d", "d")
        .namespace("q", "z");
    check(SPACED, &strict, "
        replace node //b with <e q:k='1'/>, delete node //d:a => <r xmlns='d' xmlns:p='u'><e xmlns='' xmlns:q='z' q:k='1'/></r>
        rename node //d:a as 'e' => XUDY0023
        insert node (attribute q:m {}, //b/@*[2]) into //d:a => XUDY0024
        insert node <p:e/> into //b => XPST0081
        delete node //p:e => XPST0081");
    check("<r><a><b/></a><c xmlns='e'/><f/></r>", &QueryOptions::new().namespace("", "d"), "
        rename node /* as 's', rename node /*/*[3] as 'g', insert node /*/*/* into /* => <s xmlns='d'><a xmlns=''><b/></a><c xmlns='e'/><g xmlns='d'/><b xmlns=''/></s>");
}

#[test]
fn new_attributes_are_ids_where_their_like_are() {
    let before = document(
        "<!DOCTYPE r [<!ATTLIST a id ID #IMPLIED>]><r><a id='1'/><a id='2'/><a/><b id='3'/><b/></r>",
    );
    let statement =
        "insert node attribute id {4} into //a[3], insert node attribute id {5} into //b[2],
        insert node (<a id='6'/>, <c xml:id='7' id='8'/>) into /r,
        rename node //a[2] as 'b', rename node //b[1] as 'a'";
    let after = updated(&before, statement).unwrap();
    for after in [document(&export(&after)), after] {
        let found = (1..=8).filter(|id| string(&after, &format!("count(id('{id}'))")) == "1");
        assert_eq!(Vec::from_iter(found), [1, 3, 4, 6, 7]);
    }
}

#[test]
fn a_recovered_document_may_keep_several_roots() {
    let mut builder = Builder::new(Vec::new(), &BuildOptions::new().recover(true)).unwrap();
    builder.feed(b"<log/><log/>").unwrap();
    let before = Document::open(builder.finish().unwrap().0).unwrap();
    for (statement, expected) in [
        ("insert node <c/> into /", "3"),
        ("delete node /log[1]", "1"),
    ] {
        assert_eq!(
            string(&updated(&before, statement).unwrap(), "count(/*)"),
            expected
        );
    }
    assert_eq!(
        code(&updated(&before, "delete nodes /*").unwrap_err()),
        "XUDY0021"
    );
}

#[test]
fn a_dry_run_names_each_node() {
    let xml =
        "<?p?><r>1<a k='1'>2<b><a/>3<a/></b>4<b/></a><b/><!--c-->5<a>6</a><!--d--><?p?>7</r><?p?>";
    for bisimulation in [Bisimulation::new(0, 0), Bisimulation::default()] {
        let mut builder =
            Builder::new(Vec::new(), &BuildOptions::new().bisimulation(bisimulation)).unwrap();
        builder.feed(xml.as_bytes()).unwrap();
        let before = Document::open(builder.finish().unwrap().0).unwrap();
        let select = |xpath: &str| Vec::from_iter(before.select(&xpath.parse().unwrap()).unwrap());
        let all = "//node()[not(self::r)] | //@*";
        let update = format!("delete nodes ({all}, {all})").parse().unwrap();
        let changes = before
            .update(&update)
            .prepare()
            .unwrap()
            .preview(usize::MAX)
            .unwrap();
        let found = Vec::from_iter(changes.iter().flat_map(|change| select(&change.target)));
        assert_eq!(found, [select(all), select(all)].concat());
    }
}

#[test]
fn a_dry_run_lists_the_changes() {
    let statement = "insert node (attribute z {'<'}, <e f='1'>&amp;<g/><?p d?></e>) after //b, delete nodes //text(),
        replace value of node //@n with 'a\nb', rename node /r as 's', replace node //comment() with $long";
    let before = document(PLAIN);
    let pending = before
        .update(&statement.parse().unwrap())
        .var("long", "é".repeat(300))
        .prepare()
        .unwrap();
    let lines = Vec::from_iter(pending.preview(9).unwrap().iter().map(ToString::to_string));
    assert_eq!(
        lines,
        [
            "insert attributes into /r/a[1]: z=\"&lt;\"",
            "insert after /r/a[1]/b[1]: <e f=\"1\">&amp;<g/><?p d?></e>",
            "delete /r/a[1]/text()[1]",
            "delete /r/a[1]/text()[2]",
            "replace value of /r/a[1]/@n: a&#10;b",
            "rename /r: s",
            &format!("replace /r/comment()[1]: {}...", "é".repeat(200)),
        ]
    );
    assert_eq!((pending.len(), pending.preview(2).unwrap().len()), (7, 2));
    assert!(
        before
            .update(&"delete nodes //none".parse().unwrap())
            .prepare()
            .unwrap()
            .is_empty()
    );
}
