//! Edits of a document that keeps a DTD: their verdicts, and what the check reads.

use nsgraph::{BuildOptions, Document, ErrorKind};

use crate::{Edited, build, string, with_dtd};

pub const DTD: &str = "<!ELEMENT tv (channel*, programme*)>
<!ELEMENT channel EMPTY> <!ATTLIST channel id ID #REQUIRED>
<!ELEMENT programme (title, desc?)>
<!ATTLIST programme id ID #IMPLIED channel IDREF #REQUIRED seen (yes | no) 'no'>
<!ELEMENT title (#PCDATA)> <!ELEMENT desc (#PCDATA)> <!ATTLIST desc id ID #IMPLIED>";

/// The last of its three channels has no programmes.
pub fn guide(programmes: usize) -> String {
    let programme = |n: usize| {
        let desc = if n.count_ones() % 3 == 1 {
            "<desc/>"
        } else {
            ""
        };
        format!(
            "\n<programme id='p{n}' channel='c{}'><title>t{n}</title>{desc}</programme>",
            n % 2
        )
    };
    let all = String::from_iter((0..programmes).map(programme));
    format!("<!DOCTYPE tv><tv><channel id='c0'/><channel id='c1'/><channel id='c2'/>{all}</tv>")
}

fn small() -> Edited {
    Edited::new(build(guide(40), &with_dtd(DTD)).unwrap())
}

#[track_caller]
pub fn refusal(edited: &Edited, statement: &str) -> String {
    let error = edited.after(statement, true).err().expect(statement);
    assert_eq!(error.kind(), ErrorKind::Invalid, "{error}");
    let reason = error
        .message()
        .strip_prefix("the update would make the document invalid: ");
    reason.unwrap().into()
}

#[test]
fn a_refusal_says_where_and_why() {
    let guide = small();
    for (statement, reason) in [
        (
            "delete node //programme[4]/title",
            "/tv/programme[4]: found the end of <programme>; expected <title>",
        ),
        (
            "insert node <channel id='c3'/> after //programme[7]",
            "/tv/channel: found <channel>; expected <programme> or the end of <tv>",
        ),
        (
            "insert node 'text' into /tv",
            "/tv: found text; expected <programme> or the end of <tv>",
        ),
        (
            "replace value of node //programme[2]/@seen with 'maybe'",
            "/tv/programme[2]: found seen=\"maybe\"; expected `yes` or `no`",
        ),
        (
            "delete node //programme[2]/@channel",
            "/tv/programme[2]: found no attribute `channel`; expected one, as it is #REQUIRED",
        ),
        (
            "delete node //channel[2]",
            "/tv/channel[2]: found that the ID `c1` would be gone; expected it to stay, for the 20 references to it",
        ),
        (
            "replace value of node //programme[3]/@id with 'p9'",
            "/tv/programme[3]: found the ID `p9`, which another element has; expected an ID of its own",
        ),
        (
            "replace node /tv with <title/>",
            "/title: found <title>; expected <tv>, which the DOCTYPE names",
        ),
    ] {
        assert_eq!(refusal(&guide, statement).replace("/tv[1]", "/tv"), reason);
    }
}

#[test]
fn only_the_end_result_counts() {
    for statement in [
        "delete node //programme[1]/title, insert node <title/> as first into //programme[1]",
        "delete node //channel[2], delete nodes //programme[@channel = 'c1']",
        "delete node //channel[1], insert node //channel[1] after //channel[3]",
        "replace value of node //channel[1]/@id with 'c1', replace value of node //channel[2]/@id with 'c0'",
        "insert node <junk/> into //programme[1], delete node //programme[1]",
        "rename node //programme[2]/desc as 'title', delete node //programme[2]/title",
    ] {
        for by_pieces in [true, false] {
            let result = small().after(statement, by_pieces).unwrap().document;
            assert!(result.has_dtd() && result.validate(&BuildOptions::new()).unwrap().is_valid());
        }
    }
}

#[test]
fn counts_of_ids_follow_a_series_of_edits() {
    for by_pieces in [true, false] {
        let after = |edited: Edited, statement| edited.after(statement, by_pieces).unwrap();
        let guide = after(
            small(),
            "replace value of node //programme[1]/@channel with 'c2'",
        );
        assert!(refusal(&guide, "delete node //channel[3]").contains("the 1 reference to"));
        let guide = after(
            after(guide, "delete node //programme[1]"),
            "delete node //channel[3]",
        );
        assert!(
            refusal(
                &guide,
                "replace value of node //programme[1]/@channel with 'c2'"
            )
            .contains("no element has")
        );
        // No <desc> has had an ID so far.
        let guide = after(guide, "insert node attribute id {'p0'} into (//desc)[1]");
        assert_eq!(string(&guide.document, "name(id('p0'))"), "desc");
    }
}

#[test]
fn the_check_reads_a_few_blocks_however_many_siblings_there_are() {
    let xml = guide(30_000);
    let images = [with_dtd(DTD), BuildOptions::new()]
        .map(|options| build(&xml, &options.block_size(512)).unwrap());
    let new = "<programme id='new' channel='c1'><title/></programme>";
    for statement in [
        format!("insert node {new} after /tv/programme[15000]"),
        format!("insert node {new} as last into /tv"),
        "insert node <channel id='c3'/> before /tv/programme[1]".into(),
        "delete node /tv/channel[3]".into(),
        "delete node /tv/programme[15000], delete node /tv/programme[29000]".into(),
        "replace value of node /tv/programme[15000]/@id with 'p'".into(),
        "replace node /tv/programme[15000]/title with <title/>".into(),
    ] {
        let [guarded, plain] = images.each_ref().map(|image| {
            let document = Document::open(image.clone()).unwrap();
            drop(
                document
                    .update(&statement.parse().unwrap())
                    .prepare()
                    .unwrap(),
            );
            document.counters().blocks_read
        });
        assert!(
            guarded <= plain + 40,
            "{statement}: {guarded} against {plain}"
        );
    }
    let document = Document::open(images[0].clone()).unwrap();
    assert!(document.validate(&BuildOptions::new()).unwrap().is_valid());
    assert!(document.counters().blocks_read > 1000);
}

#[test]
fn ids_are_found_whatever_they_begin_with() {
    let ids = Vec::from_iter((0..300).map(|n| {
        format!(
            "{}{}",
            "é-long-start".repeat(n % 4),
            "abcdefgh".repeat(n % 3)
        ) + &format!("_{}", n * 7 % 300)
    }));
    let channels = String::from_iter(ids.iter().map(|id| format!("<channel id='{id}'/>")));
    let image = build(
        format!("<tv>{channels}</tv>"),
        &with_dtd(DTD).block_size(512),
    )
    .unwrap();
    let guide = Edited::new(image);
    let referring = "for $c in //channel return insert node <programme channel='{$c/@id}'><title/></programme> into /tv";
    let guide = guide.after(referring, true).unwrap();
    for id in ids.iter().step_by(7) {
        assert!(refusal(&guide, &format!("delete node id('{id}')")).contains("the 1 reference"));
    }
}
