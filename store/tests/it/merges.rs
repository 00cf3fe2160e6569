//! Merged records and carried fields, which cannot be downloaded again.

use nsgraph::{BuildOptions, ErrorKind};
use nsgraph_store::{PutOptions, Store};

use crate::support::*;

fn newest(store: &Store) -> String {
    items(&store.get("key").unwrap().unwrap())
}

#[test]
fn merged_records_are_never_evicted_and_only_a_merge_or_force_follows() {
    let (folder, store) = new_store();
    let merging = by_id().merge(true);
    put_feed(&store, "a=1 b=1", &merging);
    assert!(!put_feed(&store, "a=2 b=1", &merging).entry.merged);
    let report = put_feed(&store, "c=1 a=2", &merging);
    assert_eq!(
        (report.merged, counts(report.records)),
        (1, Some([1, 0, 0]))
    );
    assert!(report.entry.merged && !report.entry.edited);

    store.trim_disk(0).unwrap();
    assert_eq!(newest(&store), "c=1 a=2 b=1");
    for options in [PutOptions::new(), PutOptions::new().carry("@read")] {
        assert_fails(
            store.writer("key", &options),
            ErrorKind::Usage,
            "has merged records",
        );
    }
    assert_eq!(put_feed(&store, "c=2", &merging).merged, 2);
    assert!(
        !put_feed(&store, "c=2", &PutOptions::new().force(true))
            .entry
            .merged
    );
    assert_tidy(&folder, &store);
    store.trim_disk(0).unwrap();
    assert_eq!(store.revision("key"), Ok(None));
}

#[test]
fn a_put_that_carries_replaces_edits_and_reports_the_others() {
    let (folder, store) = new_store();
    put_feed(&store, "a=1 b=1 c=1 d=1", &PutOptions::new());
    mark_item(&store, "a");
    let others = "replace value of node /r/i[2] with 'mine', delete node /r/i[3], insert node <note/> into /r";
    update(&store, "key", others).unwrap();
    assert_fails(
        store.writer("key", &by_id().merge(true)),
        ErrorKind::Usage,
        "has local edits",
    );

    let report = put_feed(&store, "a=2 b=1 c=1 d=2", &by_id().carry("@read"));
    assert_eq!(newest(&store), "a=2* b=1 c=1 d=2");
    assert_eq!(
        (report.carried, report.discarded),
        (1, vec![vec!["b".to_owned()], vec!["c".to_owned()]])
    );
    assert!(report.warnings[2].contains("outside the records"));

    store.trim_disk(store.disk_bytes().unwrap()).unwrap();
    let again = put_feed(&store, "a=3", &PutOptions::new().carry("@read"));
    assert!(
        again.entry.edited && again.warnings.is_empty(),
        "{:?}",
        again.warnings
    );
    store.trim_disk(0).unwrap();
    assert_eq!(newest(&store), "a=3*");
    let last = put_feed(&store, "b=1", &PutOptions::new().carry("@read"));
    assert!(last.warnings[0].contains("cannot be listed") && !last.entry.edited);
    assert_tidy(&folder, &store);
}

#[test]
fn a_publishers_patch_applies_under_marks_and_merged_records() {
    let (_folder, store) = new_store();
    let days = ["a=1 b=1", "c=1 a=1", "d=1 c=2"];
    put_feed(&store, days[0], &by_id());
    mark_item(&store, "a");
    for pair in days.windows(2) {
        let patch = patch_between(&feed(pair[0]), &feed(pair[1]));
        assert_fails(
            store.patch("key", &patch, &PutOptions::new()),
            ErrorKind::Usage,
            "has local edits",
        );
        let options = PutOptions::new().merge(true).carry("@read");
        let report = store.patch("key", &patch, &options).unwrap().unwrap();
        assert!(report.warnings.is_empty(), "{:?}", report.warnings);
    }
    assert_eq!(newest(&store), "d=1 c=2 a=1* b=1");

    let patch = patch_between(&feed(days[2]), &feed("e=1"));
    store.trim_disk(0).unwrap();
    let error = store
        .patch("key", &patch, &PutOptions::new().force(true))
        .unwrap_err();
    assert!(
        error.message().contains("put the whole document"),
        "{error}"
    );
    assert_eq!(newest(&store), "d=1 c=2 a=1* b=1");
}

#[test]
fn a_mark_that_is_made_during_a_download_is_carried() {
    let (_folder, store) = new_store();
    put_feed(&store, "a=1", &by_id());
    let mut writer = store
        .writer("key", &PutOptions::new().carry("@read"))
        .unwrap();
    writer.write_chunk(feed("a=2").as_bytes()).unwrap();
    mark_item(&store, "a");
    writer.commit().unwrap();
    assert_eq!(newest(&store), "a=2*");
}

#[test]
fn a_merge_leaves_a_damaged_merged_entry_as_it_is() {
    let (folder, store) = new_store();
    put_feed(&store, "a=1", &by_id());
    let entry = put_feed(&store, "b=1", &by_id().merge(true)).entry;
    flip_middle(file_of(&folder, &entry, "base"));
    let before = contents(&folder);
    let merge =
        |options: PutOptions| store.put("key", feed("c=1").as_bytes(), &options.merge(true));
    assert_fails(
        merge(PutOptions::new()),
        ErrorKind::Damaged,
        "a put is forced",
    );
    assert!(contents(&folder) == before);
    merge(PutOptions::new().force(true)).unwrap();
    assert_eq!(newest(&store), "c=1");
}

#[test]
fn repeated_and_missing_keys_are_reported() {
    let (_folder, store) = new_store();
    let warnings = put_feed(&store, "a=1 a=2 =3", &by_id()).warnings.join("\n");
    assert!(warnings.contains("paired in order") && warnings.contains("identified by content"));
}

#[test]
fn a_hierarchy_stays_through_merges_and_patches_and_spares_older_versions() {
    let (folder, store) = new_store();
    let nested = BuildOptions::new().hierarchy("tree: /r/i by . under /r/i by @id");
    let depth = |number| {
        string(
            &as_of(&store, "key", number),
            "count(/r/i[@id = 'a']/{tree}descendant::i)",
        )
    };
    put_feed(&store, "a=b b=a", &by_id().keep(9));
    put_feed(&store, "a=0 b=a", &PutOptions::new().build(nested));
    put_feed(&store, "c=b", &PutOptions::new().merge(true));
    let patch = patch_between(&feed("c=b"), &feed("a=0 d=a"));
    store
        .patch("key", &patch, &PutOptions::new().force(true))
        .unwrap();
    assert_eq!(
        [2, 3, 4].map(|number| depth(number).unwrap()),
        ["1", "2", "1"]
    );

    // In the first version the hierarchy would have a cycle.
    assert_eq!(kept(&store)[0], "1: a=b b=a");
    assert_fails(depth(1), ErrorKind::Query, "tree");
    assert_tidy(&folder, &store);
}
