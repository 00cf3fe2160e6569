//! Chosen queries where a shortcut is tempting and wrong, under every grouping and plan.

use crate::case::{Check, Tally};
use crate::settings::{Settings, index_names};
use crate::subject::STRATEGIES;
use nsgraph::OpenOptions;
use nsgraph_testkit::oracle::Question;
use nsgraph_testkit::tree::Tree;

/// Each case is a query and the string values of its answer, joined by commas.
fn check(xml: &str, cases: &[(&str, &str)]) {
    let tree = Tree::parse(xml).unwrap();
    let names = index_names(&tree);
    let mut tally = Tally::default();
    for (bisimulation, kind) in [
        ("0,0", "number"),
        ("1,1", "string"),
        ("0,inf", "date"),
        ("3,3", "number"),
    ] {
        let settings = Settings {
            bisimulation: Some(bisimulation.into()),
            range_indexes: names.iter().map(|name| format!("{name}={kind}")).collect(),
            word_indexes: names.clone(),
            ..Settings::default()
        };
        let Some(subject) = tally.open(xml, &settings, OpenOptions::new()) else {
            continue;
        };
        for &(text, values) in cases {
            let question = Question::from(text);
            let answer = question.answer(&tree).unwrap();
            assert_eq!(answer.strings(&tree).join(","), values, "naive {text}");
            tally.origin = text.into();
            for strategy in STRATEGIES {
                if !tally.check(&subject, Check::Answer(question.clone(), strategy), None) {
                    break;
                }
            }
        }
    }
    tally.finish();
}

#[test]
fn comparisons_are_existential() {
    check(
        "<r><a k='1'><n>1</n><n>9</n></a><a k='2'><n> 05 </n></a><a k='3'><n>x</n></a><a k='4'/>\
         <a k='5'><n>1<!---->2</n></a><a k='6'><n>-0</n></a><m>9</m><m>x</m></r>",
        &[
            ("//a[n > 4 and n < 6]/@k", "1,2"),
            ("//a[n[. > 4 and . < 6]]/@k", "2"),
            ("//a[between(n, 4, 6)]/@k", "2"),
            ("//a[between(n, 'a', 'z')]/@k", "3"),
            ("//a[number(n) > 4]/@k", "2,5"),
            ("//a[n != 5]/@k", "1,3,5,6"),
            ("//a[not(n = 5)]/@k", "1,3,4,5,6"),
            ("//a[n = '5']/@k", ""),
            ("//a[n = 0]/@k", "6"),
            ("//a[n/text() = 2]/@k", "5"),
            ("//a[n = false()]/@k", "4"),
            ("//a[n < true()]/@k", "4"),
            ("//a[n = //m]/@k", "1,3"),
            ("//a[n != //m[1]]/@k", "1,2,3,5,6"),
            ("//a[n != n]/@k", "1"),
            ("//a[n >= //m or not(n)]/@k", "1,4,5"),
            ("//a[n != 0 div 0]/@k", "1,2,3,5,6"),
        ],
    );
}

#[test]
fn strings_come_from_the_first_node_and_span_text_nodes() {
    check(
        "<r><a k='1'><t>go<b>ld</b> ri<?p?>ver</t><t>bank</t></a><a k='2'><t>old <b>Bank</b></t></a>\
         <a k='3'/></r>",
        &[
            ("//a[contains(t, 'gold')]/@k", "1"),
            ("//a[contains(t, 'bank')]/@k", ""),
            ("//a[contains(t, '')]/@k", "1,2,3"),
            ("//a[contains(., 'riverb')]/@k", "1"),
            ("//a[has-word(t, 'bank')]/@k", "2"),
            ("//a[has-word(., 'river')]/@k", ""),
            ("//t[has-word(., 'RIVER gold')]", "gold river"),
            ("//t[has-word-prefix(., 'ld')]", ""),
            ("//a[string(t) = '']/@k", "3"),
        ],
    );
}

#[test]
fn positions_count_along_the_axis() {
    check(
        "<a k='1'><a k='2'><b k='3'/><a k='4'><b k='5'/></a><b k='6'/></a><b k='7'/></a>",
        &[
            ("//b[1]/@k", "3,5,7"),
            ("(//b)[1]/@k", "3"),
            ("//a/descendant::b[last()]/@k", "5,6,7"),
            ("//b/ancestor::a[2]/@k", "1,2"),
            ("//b[@k = 6]/preceding::*[2]/@k", "4"),
            ("(//b[@k = 6]/preceding::*)[1]/@k", "3"),
            ("//a/*[self::b][2]/@k", "6"),
            ("//a/*[2][self::b]/@k", "7"),
            ("//a[@k = 4]/@k/following::*/@k", "5,6,7"),
            ("//a[@k = 4]/@k/preceding::*/@k", "3"),
            ("//@k/following-sibling::node()", ""),
            ("//@k[. = 4]/ancestor-or-self::node()[1]", "4"),
        ],
    );
}

#[test]
fn namespaces_languages_and_ids_follow_scope() {
    check(
        "<!DOCTYPE r [<!ATTLIST a id ID #IMPLIED>]><r xmlns='d' xmlns:p='u' xml:lang='en-GB'>\
         <a id='x' xmlns='' xmlns:p='v'>1<p:b xml:lang=''>2</p:b></a><a id='x'>3</a><b id='y'/></r>",
        &[
            ("//a", "12,3"),
            ("//*[namespace-uri() = '']", "12"),
            ("//a[1]/namespace::*[name() != 'xml']", "v"),
            ("//a[2]/namespace::*[name() != 'xml']", "d,u"),
            ("//p:b/namespace::p/..", "2"),
            ("count(//namespace::xml)", "5"),
            ("count(/r/@*)", "1"),
            ("//text()[lang('EN')]", "1,3"),
            ("id('y x x')", "12"),
        ],
    );
}
