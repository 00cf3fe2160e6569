//! The repairs that are guesses.

use nsgraph::RepairKind::{CutOff, SeveralRoots};
use nsgraph::{Bisimulation, Query};

use crate::{build, build_with, fail, recover, strict};

#[test]
fn a_cut_drops_the_unfinished_tag_and_closes_the_rest() {
    for (cut, closed) in [
        (&b"<a>1</a><a>2<b k='"[..], "<a>1</a><a>2</a>"),
        (b"<a>1</", "<a>1</a>"),
        (b"<a>1 &am", "<a>1 </a>"),
        (b"<a>[1]", "<a>[1]</a>"),
        (b"<a>1\xC3", "<a>1</a>"),
        (b"<a><![CDATA[1", "<a>1</a>"),
        (b"<a/><!-- 1", "<a/>"),
        (b"<a/><a k='1' l\0\0\0\0", "<a/>"),
        (b"<a>1\0\0\0\0", "<a>1</a>"),
        (b"<a>1 <desk@ne", "<a>1 </a>"),
        (b"<img k='1'>1<a/>", "<img k=\"1\">1<a/></img>"),
    ] {
        let built = build_with([b"<r>", cut].concat(), &recover()).unwrap();
        assert_eq!(built.xml(), format!("<r>{closed}</r>"));
        assert_eq!(built.kinds(), [CutOff]);
    }
    let log = build_with(b"<a/><a/><a k='\xC3", &recover()).unwrap();
    assert_eq!(log.kinds(), [SeveralRoots, CutOff]);
}

#[test]
fn each_of_several_documents_has_its_own_dtd() {
    let document = |text: &str, list: &str| {
        let dtd = format!("<!DOCTYPE a [<!ENTITY e '{text}'>{list}]>");
        format!("<?xml version='1.0' encoding='UTF-8'?>\n{dtd}\n<a>&e;</a>\n")
    };
    let xml = document("1", "<!ATTLIST a k CDATA 'd'>") + &document("2", "");
    fail(&xml, "--recover");
    let built = build_with(xml, &recover()).unwrap();
    assert_eq!(built.xml(), "<roots>\n<a k=\"d\">1</a>\n<a>2</a>\n</roots>");
    assert_eq!(built.kinds(), [SeveralRoots]);
}

#[test]
fn several_roots_are_exported_in_one() {
    for (xml, export) in [
        ("<a/><a/>", "<roots>\n<a/>\n<a/>\n</roots>"),
        ("<p/><div/>", "<roots>\n<p/>\n<div/>\n</roots>"),
        ("<a/> <e>1</e>", "<roots>\n<a/>\n<e>1</e>\n</roots>"),
        (
            "<!DOCTYPE a [<!ATTLIST a k ID #IMPLIED>]><a k='x'/><a/>",
            "<!DOCTYPE roots [\n<!ATTLIST a k ID #IMPLIED>\n]>\n<roots>\n<a k=\"x\"/>\n<a/>\n</roots>",
        ),
    ] {
        let built = build_with(xml, &recover()).unwrap();
        assert_eq!(built.xml(), export);
        assert_eq!(built.kinds(), [SeveralRoots]);
        build_with(built.export(), &strict()).unwrap();
    }
}

#[test]
fn several_roots_answer_as_the_children_of_one_do() {
    fn element(random: &mut fastrand::Rng, depth: usize) -> String {
        let name = ["a", "e", "c"][random.usize(..3)];
        let children = (0..random.usize(..depth + 1)).map(|_| element(random, depth - 1));
        let children = String::from_iter(children);
        let (key, text) = (random.u8(..3), random.u8(..9));
        format!("<{name} k='{key}'>{children}{text}</{name}>")
    }
    let paths = "* a *[2] a[last()] */a a/e[1] a/following-sibling::* e/preceding-sibling::a[1] \
        a/following::e c/preceding::a *[@k=1]/c *[a]/@k descendant::a[2] */*/.. *[.>50] \
        a[1]/following-sibling::*[1]/text() descendant::e/ancestor::a *[not(e)][2] node()";
    let mut random = fastrand::Rng::with_seed(11);
    for round in 0..40 {
        let roots = String::from_iter((0..random.usize(2..7)).map(|_| element(&mut random, 3)));
        let bisimulation = ["0,0", "1,1"].get(round % 3).map(|text| text.parse());
        let bisimulation = bisimulation.map_or(Bisimulation::default(), Result::unwrap);
        let several = build_with(&roots, &recover().bisimulation(bisimulation)).unwrap();
        let (several, one) = (
            several.document(),
            build(format!("<w>{roots}</w>")).document(),
        );
        several.verify().unwrap();
        for path in paths.split_whitespace() {
            let [found, expected] = [(&several, ""), (&one, "/w")].map(|(document, top)| {
                let query = |text: String| document.query(&Query::compile(&text).unwrap());
                let nodes = query(format!("{top}/{path}")).nodes().unwrap();
                let strings = Vec::from_iter(nodes.map(|node| node.unwrap().string().unwrap()));
                (strings, query(format!("count({top}/{path})")).string())
            });
            assert_eq!(found, expected, "{path} on {roots}");
        }
    }
}
