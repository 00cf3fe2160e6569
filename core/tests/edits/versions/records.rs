//! What counts as a difference, and where a merge puts things.

use nsgraph::{
    BuildOptions, Builder, Cancel, Document, ErrorKind, OpenOptions, RecordKey, RowOptions,
};

use super::{keys, markup, merged, names};
use crate::{document, export, string, updated};

/// The added, removed and changed keys, and whether anything else differs.
fn differences(old: &str, new: &str, texts: &[&str]) -> String {
    let found = document(old)
        .differences(&document(new), &keys(texts), None)
        .unwrap();
    let [added, removed, changed] =
        [found.added, found.removed, found.changed].map(|it| names(&it).join(","));
    format!("+{added} -{removed} ~{changed} {}", found.other)
}

fn merge(old: &str, new: &str, texts: &[&str], fields: &[&str]) -> String {
    let found = merged(&document(old), &document(new), &keys(texts), true, fields).0;
    markup(&found).replace('"', "'")
}

#[test]
fn only_a_records_own_content_changes_it() {
    let by_id = |old, new| differences(old, new, &["//i by @id"]);
    let old = "<r><g><i id='1' x='a'/></g><g/></r>";
    assert_eq!(
        by_id(old, "<r><g/><g>\n <i x='a' id='1'></i>\n</g></r>"),
        "+ - ~ false"
    );
    assert_eq!(
        by_id(old, "<r><g><i id='1' x='a'><!--c--></i></g><g/></r>"),
        "+ - ~1 false"
    );
    assert_eq!(
        by_id(old, "<r><g><i id='1' x='a'/></g><g v='2'/></r>"),
        "+ - ~ true"
    );
    assert_eq!(
        by_id(
            "<i id='1'><i id='2'>a</i></i>",
            "<i id='1'><i id='2'>b</i><i id='3'/></i>"
        ),
        "+3 - ~2 false"
    );
    let (outer, inner) = (
        "<r xmlns:p='u'><i id='1'><p:x/></i></r>",
        "<r xmlns:p='v'><i id='1'><p:x/></i></r>",
    );
    assert_eq!(by_id(outer, inner), "+ - ~1 true");
    assert_eq!(differences("<r>a</r>", "<r>b</r>", &[]), "+ - ~ true");
}

#[test]
fn parts_of_a_key_and_kinds_of_record_are_kept_apart() {
    let (old, new) = ("<r><i a='ab' b='c'/></r>", "<r><i a='a' b='bc'/></r>");
    assert_eq!(
        differences(old, new, &["//i by @a, @b"]),
        "+a bc -ab c ~ false"
    );
    let (old, new) = ("<r><i id='1'/></r>", "<r><j id='1'/></r>");
    assert_eq!(
        differences(old, new, &["//i by @id", "//j by @id"]),
        "+1 -1 ~ false"
    );
    let (old, new) = (
        "<r><g n='a'><i id='1'/></g><g n='b'/></r>",
        "<r><g n='a'/><g n='b'><i id='1'/></g></r>",
    );
    assert_eq!(
        differences(old, new, &["//i by ../@n, @id"]),
        "+b 1 -a 1 ~ false"
    );
}

#[test]
fn changed_records_are_rows() {
    let new =
        document("<r><i id='1'>b</i><i id='2'>z</i><g><i id='3'>c</i></g><i id='4'>a</i></r>");
    let found = document("<r><i id='2'>z</i></r>").differences(&new, &keys(&["//i by @id"]), None);
    let added: Vec<_> = found
        .unwrap()
        .added
        .iter()
        .rev()
        .map(|it| it.node)
        .collect();
    let page = |options: RowOptions| {
        let options = options.field("id", "@id".parse().unwrap()).total(true);
        let page = new.rows_of(&added, &options).unwrap();
        assert_eq!(page.total, Some(3));
        String::from_iter(
            page.rows
                .iter()
                .map(|row| row.values[0].clone().unwrap().into_string()),
        )
    };
    assert_eq!(page(RowOptions::new()), "134");
    assert_eq!(page(RowOptions::new().descending(true).limit(2)), "43");
    assert_eq!(
        page(RowOptions::new().order_by(".".parse().unwrap()).offset(1)),
        "13"
    );
    assert!(
        document("<r/>")
            .rows_of(&added, &RowOptions::new())
            .is_err()
    );
}

#[test]
fn kept_records_go_to_the_like_of_their_parent() {
    let keep = |old, new| merge(old, new, &["//i by @id"], &[]);
    assert_eq!(
        keep(
            "<r><g n='a'><i id='1'/></g><g n='b'><i id='2'/></g></r>",
            "<r><g n='b'/></r>"
        ),
        "<r><g n='a'><i id='1'/></g><g n='b'><i id='2'/></g></r>"
    );
    assert_eq!(
        keep(
            "<r><g t='1'><i id='1'/></g></r>",
            "<r><g t='2'><i id='2'/><z/></g></r>"
        ),
        "<r><g t='2'><i id='2'/><i id='1'/><z/></g></r>"
    );
    assert_eq!(
        keep(
            "<r><i id='1'><i id='2'/><i id='3'/></i></r>",
            "<r><i id='2'/></r>"
        ),
        "<r><i id='2'/><i id='1'><i id='3'/></i></r>"
    );
    assert_eq!(
        keep("<r xmlns:p='u'><i id='1' p:a='x'/></r>", "<r xmlns:p='v'/>"),
        "<r xmlns:p='v'><i id='1' p:a='x' xmlns:p='u'/></r>"
    );
    // A guide's DTD wants its channels before its programmes.
    assert_eq!(
        merge(
            "<tv><c id='1'/><p id='1'/></tv>",
            "<tv><c id='2'/><p id='2'/></tv>",
            &["//c by @id", "//p by @id"],
            &[]
        ),
        "<tv><c id='2'/><c id='1'/><p id='2'/><p id='1'/></tv>"
    );
}

#[test]
fn carried_fields_replace_their_namesakes_or_keep_their_place() {
    let carry = |old, new| merge(old, new, &["/i by @id"], &["@read", "n"]);
    assert_eq!(
        carry(
            "<i id='1' read='y'><a/><n>x</n><b/></i>",
            "<i read='n' id='1'><a>2</a><b/></i>"
        ),
        "<i read='y' id='1'><a>2</a><n>x</n><b/></i>"
    );
    assert_eq!(
        carry(
            "<i id='1'><n>x</n></i>",
            "<i id='1' read='n'><n>1</n><n>2</n></i>"
        ),
        "<i id='1' read='n'><n>x</n></i>"
    );
}

#[test]
fn a_merge_reports_the_edits_that_it_discards() {
    let first = document("<r><t/><i id='1'/><i id='2'/><i id='3'/><i id='4'/><i id='5'/></r>");
    let edits = "insert node attribute read {'y'} into //i[1], insert node 'mine' into //i[2], \
        delete node //i[3], insert node 'same' into //i[4], insert node <i id='6'/> into /r";
    let (old, keys) = (updated(&first, edits).unwrap(), keys(&["//i by @id"]));
    let new = document("<r><t/><i id='1'>a</i><i id='2'/><i id='3'/><i id='4'>same</i></r>");
    let report = |old: &Document, keep| {
        let run = old
            .merge(&new, &keys)
            .carry(&"@read".parse().unwrap())
            .keep_missing(keep);
        run.unedited(&first).prepare().unwrap().report().clone()
    };
    assert_eq!(report(&old, false).discarded, [["2"], ["6"], ["3"]]);
    assert_eq!(report(&old, true).discarded, [["2"], ["3"]]);
    assert_eq!(
        (
            report(&old, true).carried,
            report(&old, true).discarded_other
        ),
        (1, false)
    );
    assert!(report(&updated(&first, "delete node //t").unwrap(), false).discarded_other);
}

#[test]
fn results_keep_their_indexes() {
    let indexed = |xml: &str| {
        let mut builder = Builder::new(Vec::new(), &BuildOptions::new().word_index("i")).unwrap();
        builder.feed(xml.as_bytes()).unwrap();
        Document::open(builder.finish().unwrap().0).unwrap()
    };
    let (old, new) = (
        indexed("<r><i id='1'>tide</i></r>"),
        indexed("<r><i id='2'>reef</i></r>"),
    );
    let patch = old.patch_to(&document(&export(&new)), None).unwrap();
    let results = [
        merged(&old, &new, &keys(&["//i by @id"]), true, &[]).0,
        super::patched(&old, patch.as_bytes()).unwrap(),
    ];
    for result in results {
        assert_eq!(result.stats().unwrap().indexes[0].kind, "words");
        assert_eq!(string(&result, "//i[has-word(., 'reef')]/@id"), "2");
    }
}

#[test]
fn faults_name_their_cause() {
    for (text, column) in [
        ("//i", 4),
        ("//i by", 7),
        ("//i by @a,", 11),
        ("1 by @a", 1),
        ("//i by $x", 8),
    ] {
        let error = RecordKey::compile(text).unwrap_err();
        assert_eq!(
            error.position().map(|it| it.column),
            Some(column),
            "{text}: {error}"
        );
    }
    let (old, new) = (document("<r><i id='1'/></r>"), document("<s/>"));
    let error = old
        .differences(&new, &keys(&["//@id by ."]), None)
        .unwrap_err();
    assert!(error.message().contains("must be an element"), "{error}");
    let run = old.merge(&new, &keys(&["//i by @id"]));
    let error = run
        .clone()
        .carry(&"a/b".parse().unwrap())
        .prepare()
        .unwrap_err();
    assert!(error.message().contains("cannot be carried"), "{error}");
    let error = run.keep_missing(true).prepare().unwrap_err();
    assert!(error.message().contains("root"), "{error}");
}

#[test]
fn all_work_can_be_cancelled_and_keeps_to_the_memory_limit() {
    let list = |from: usize| {
        let items = String::from_iter((from..from + 20_000).map(|id| format!("<i id='{id}'/>")));
        nsgraph::build(format!("<r>{items}</r>").as_bytes()).unwrap()
    };
    let (images, keys) = ([list(0), list(50_000)], keys(&["//i by @id"]));
    let open = |options: &OpenOptions| {
        images
            .clone()
            .map(|it| Document::open_with(it, options).unwrap())
    };
    let [old, new] = open(&OpenOptions::new());
    let patch = old.patch_to(&new, None).unwrap();
    let kinds = |[old, new]: &[Document; 2], cancel: Cancel| {
        [
            old.differences(new, &keys, Some(cancel.clone())).err(),
            old.merge(new, &keys).cancel(cancel.clone()).prepare().err(),
            old.patch_to(new, Some(cancel.clone())).err(),
            old.write_patched(&patch, Vec::new(), Some(cancel)).err(),
        ]
        .map(|error| error.map(|it| it.kind()))
    };
    let small = open(&OpenOptions::new().query_memory(100 << 10));
    assert_eq!(kinds(&small, Cancel::new()), [Some(ErrorKind::Limit); 4]);
    let cancel = Cancel::new();
    cancel.cancel();
    assert_eq!(kinds(&[old, new], cancel), [Some(ErrorKind::Cancelled); 4]);
}
