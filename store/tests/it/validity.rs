//! Stored documents that keep a DTD.

use nsgraph::{BuildOptions, ErrorKind};
use nsgraph_store::{PutOptions, Store};

use crate::support::*;

const DTD: &str = "<!ELEMENT list (item+)> <!ELEMENT item (#PCDATA)>
<!ATTLIST item id ID #REQUIRED next IDREF #IMPLIED>";

fn guarded() -> PutOptions {
    PutOptions::new().build(BuildOptions::new().dtd(DTD.as_bytes()))
}

fn numbered(count: u64) -> String {
    let item = |n| format!("<item id='i{n}'>{}</item>", noise(n, 100));
    format!("<list>{}</list>", String::from_iter((0..count).map(item)))
}

#[test]
fn what_would_be_invalid_changes_nothing_before_or_after_compaction() {
    let (folder, store) = new_store();
    store
        .put("key", numbered(500).as_bytes(), &guarded())
        .unwrap();
    let linked = update(
        &store,
        "key",
        "insert node attribute next {'i9'} into id('i1')",
    )
    .unwrap();
    assert!(linked.entry.edits_bytes > 0);
    for _ in 0..2 {
        let store = Store::open(&folder, PLENTY).unwrap();
        let before = store.entry("key").unwrap().unwrap();
        let error = update(&store, "key", "delete node id('i9')").unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Invalid, "{error}");
        let error = store
            .put("key", b"<list/>", &guarded().force(true))
            .unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Invalid, "{error}");
        assert_eq!(store.revision("key"), Ok(Some(before.revision)));
        assert_tidy(&folder, &store);
        store.compact("key", None).unwrap();
    }
    update(&store, "key", "delete nodes id('i1 i9')").unwrap();
}

#[test]
fn an_invalid_merge_or_patch_changes_nothing() {
    let (folder, store) = new_store();
    let old = "<list><item id='a' next='b'/><item id='b'/></list>";
    let before = store.put("key", old.as_bytes(), &guarded()).unwrap().entry;
    // The record that is kept refers to an ID that the new version has renamed.
    let merging = PutOptions::new()
        .record("/list/item by count(@next)")
        .merge(true);
    for options in [
        merging.clone(),
        merging.build(BuildOptions::new().dtd(DTD.as_bytes())),
    ] {
        let merged = store.put("key", b"<list><item id='c'/></list>", &options);
        assert_fails(merged, ErrorKind::Invalid, "the ID `b`");
    }
    let apply = |new| store.patch("key", &patch_between(old, new), &PutOptions::new());
    assert_fails(
        apply("<list><item/></list>"),
        ErrorKind::Invalid,
        "#REQUIRED",
    );
    assert_eq!(store.revision("key"), Ok(Some(before.revision)));
    assert_tidy(&folder, &store);

    apply("<list><item id='c'/></list>").unwrap();
    assert_fails(
        update(&store, "key", "delete node //item"),
        ErrorKind::Invalid,
        "<item>",
    );
}

#[test]
fn a_version_from_before_the_dtd_can_still_be_read() {
    let (_folder, store) = new_store();
    store
        .put("key", b"<list>loose</list>", &PutOptions::new().keep(2))
        .unwrap();
    store
        .put("key", numbered(2).as_bytes(), &guarded())
        .unwrap();
    assert_eq!(string(&as_of(&store, "key", 1), "/").unwrap(), "loose");
    assert_eq!(store.verify("key", None), Ok(true));
}

#[test]
fn a_merge_that_keeps_only_the_dtd_leaves_the_entry_evictable() {
    let (folder, store) = new_store();
    store
        .put("key", numbered(2).as_bytes(), &guarded().keep(2))
        .unwrap();
    let merging = PutOptions::new().record("//item by @id").merge(true);
    store.put("key", numbered(3).as_bytes(), &merging).unwrap();
    assert!(store.get("key").unwrap().unwrap().has_dtd());
    assert_eq!(
        string(&as_of(&store, "key", 1), "count(//item)").unwrap(),
        "2"
    );
    assert_tidy(&folder, &store);
    store.trim_disk(0).unwrap();
    assert_eq!(store.revision("key"), Ok(None));
}
