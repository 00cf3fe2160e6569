//! Updates, dry runs and compaction.

use std::fs;
use std::sync::{Arc, Mutex};

use nsgraph::{Cancel, Document, ErrorKind, Query, Update};
use nsgraph_store::{
    ChangeKind, Freshness, PutOptions, RemoteOptions, Store, StoreOptions, UpdateOptions,
};

use crate::remote::Mock;
use crate::support::*;

#[test]
fn an_update_of_a_large_document_writes_only_its_edits() {
    for mmap in [false, true] {
        let folder = folder();
        let store = Store::open_with(&folder, &StoreOptions::new().mmap(mmap)).unwrap();
        let before = put_list(&store, "key");
        let image = fs::read(file_of(&folder, &before, "nsg")).unwrap();
        let old = store.get("key").unwrap().unwrap();
        assert_eq!(marked(&store, "key"), "0");

        let mut revisions = vec![before.revision];
        for id in 1..=5 {
            let entry = mark(&store, "key", id * 7);
            assert!(entry.edited && !revisions.contains(&entry.revision));
            revisions.push(entry.revision);
            assert_eq!(
                entry.edits_bytes,
                fs::metadata(file_of(&folder, &entry, "edits"))
                    .unwrap()
                    .len()
            );
            assert!(entry.edits_bytes < before.image_bytes / 10);
            assert_eq!(store.entry("key"), Ok(Some(entry.clone())));
            for store in [&store, &Store::open(&folder, PLENTY).unwrap()] {
                assert_eq!(marked(store, "key"), id.to_string());
                assert_eq!(
                    store.get("key").unwrap().unwrap().hash().to_string(),
                    entry.hash
                );
            }
        }
        assert!(fs::read(file_of(&folder, &before, "base")).unwrap() == image);
        assert_eq!(string(&old, MARKED).unwrap(), "0");
        assert_eq!((store.counters().puts, store.counters().updates), (1, 5));
        assert_tidy(&folder, &store);
    }
}

#[test]
fn a_small_document_is_written_whole_and_variables_stay_text() {
    let (folder, store) = new_store();
    put(&store, "key", "old");
    let update = Update::compile("replace value of node /r with $text").unwrap();
    let options = UpdateOptions::new().var("text", "<b>&amp;");
    let report = store.update("key", &update, &options).unwrap().unwrap();
    assert_eq!(
        (
            report.changes,
            report.entry.edited,
            report.entry.edits_bytes
        ),
        (1, true, 0)
    );
    assert_eq!(text(&store, "key").unwrap(), "<b>&amp;");
    assert!(store.update("other", &update, &options).unwrap().is_none());
    assert_tidy(&folder, &store);
}

#[test]
fn what_changes_nothing_commits_nothing() {
    let (folder, store) = new_store();
    let entry = put(&store, "key", "<a/><a/><a/>");
    let before = contents(&folder);
    let heard = Arc::new(Mutex::new(0));
    let count = heard.clone();
    let _subscription = store.subscribe(move |_| *count.lock().unwrap() += 1);

    let report = update(&store, "key", "delete nodes //b").unwrap();
    assert_eq!(
        (report.changes, report.entry.revision, report.entry.edited),
        (0, entry.revision, false)
    );
    assert_eq!(
        store.compact("key", None).unwrap().unwrap().revision,
        entry.revision
    );

    let conflict = update(
        &store,
        "key",
        "rename node /r as 'x', rename node /r as 'y'",
    )
    .unwrap_err();
    assert_eq!(conflict.kind(), ErrorKind::Query);
    assert!(conflict.message().starts_with("XUDY0015"), "{conflict}");

    let delete = Update::compile("delete nodes //a").unwrap();
    let preview = store
        .preview_update("key", &delete, &UpdateOptions::new(), 2)
        .unwrap()
        .unwrap();
    assert_eq!((preview.changes, preview.planned.len()), (3, 2));
    assert_eq!(preview.planned[0].action, "delete");

    let cancel = Cancel::new();
    cancel.cancel();
    let cancelled = store.update("key", &delete, &UpdateOptions::new().cancel(cancel));
    assert_eq!(cancelled.unwrap_err().kind(), ErrorKind::Cancelled);

    assert_eq!(*heard.lock().unwrap(), 0);
    assert!(contents(&folder) == before);
}

#[test]
fn compaction_keeps_the_content_and_leaves_one_image() {
    let (folder, store) = new_store();
    put_list(&store, "key");
    let edited = mark(&store, "key", 3);
    let old = store.get("key").unwrap().unwrap();

    let compacted = store.compact("key", None).unwrap().unwrap();
    assert!(compacted.edited && compacted.edits_bytes == 0);
    assert_ne!(compacted.revision, edited.revision);
    let plain = Document::open_file(file_of(&folder, &compacted, "base")).unwrap();
    assert_eq!(plain.hash().to_string(), compacted.hash);
    assert!(xml(&plain) == xml(&old));
    assert_tidy(&folder, &store);

    assert_eq!(
        store.compact("key", None).unwrap().unwrap().revision,
        compacted.revision
    );
    assert!(mark(&store, "key", 4).edits_bytes > 0);
    assert_eq!(marked(&store, "key"), "2");
    // This one is too large for a file of edits.
    let all = "for $i in /r/i[not(@read)] return insert node attribute read {'yes'} into $i";
    assert_eq!(update(&store, "key", all).unwrap().entry.edits_bytes, 0);
    assert_eq!(marked(&store, "key"), ITEMS.to_string());
    assert_tidy(&folder, &store);
}

#[test]
fn an_exported_image_is_always_plain() {
    let (folder, store) = new_store();
    let exported = |key| {
        let mut image = Vec::new();
        store
            .export_image(key, &mut image, None)
            .map(|found| found.then_some(image))
    };
    let entry = put_list(&store, "key");
    assert!(exported("key").unwrap() == fs::read(file_of(&folder, &entry, "nsg")).ok());
    let edited = mark(&store, "key", 3);
    let plain = Document::open(exported("key").unwrap().unwrap()).unwrap();
    assert_eq!(string(&plain, "//i[@read]/@id").unwrap(), "3");
    assert_eq!(store.revision("key"), Ok(Some(edited.revision)));
    assert_eq!(exported("other"), Ok(None));

    flip_middle(file_of(&folder, &put_list(&store, "hurt"), "nsg"));
    assert_eq!(exported("hurt").unwrap_err().kind(), ErrorKind::Damaged);
}

#[test]
fn no_answer_or_node_of_an_older_revision_is_served() {
    let (folder, store) = new_store();
    put_list(&store, "key");
    let other = Store::open(&folder, PLENTY).unwrap();
    let first = Query::compile("/r/i[1]").unwrap();
    for round in 1..=3 {
        let old = store.get("key").unwrap().unwrap();
        let id = old.select(&first).unwrap().next().unwrap().unwrap().id();
        mark(&other, "key", round);
        assert_eq!(marked(&store, "key"), round.to_string());
        store.flush().unwrap();
        assert_eq!(
            marked(&Store::open(&folder, PLENTY).unwrap(), "key"),
            round.to_string()
        );
        assert!(store.get("key").unwrap().unwrap().node(id).is_err());
    }
    assert_tidy(&folder, &store);
}

#[test]
fn listeners_are_told_and_may_update_in_turn() {
    let (_folder, store) = new_store();
    let heard = Arc::new(Mutex::new(Vec::new()));
    let (log, inner) = (heard.clone(), store.clone());
    let _subscription = store.subscribe(move |change| {
        log.lock()
            .unwrap()
            .push((change.kind, change.edited, change.revision));
        if change.edited && marked(&inner, "key") == "1" {
            std::thread::scope(|scope| drop(scope.spawn(|| mark(&inner, "key", 2))));
        }
    });
    let revisions = [
        put_list(&store, "key").revision,
        mark(&store, "key", 1).revision,
        store.revision("key").unwrap().unwrap(),
        store.compact("key", None).unwrap().unwrap().revision,
    ];
    let expected = revisions.map(|it| (ChangeKind::Replaced, it != revisions[0], Some(it)));
    assert_eq!(*heard.lock().unwrap(), expected);
    assert_eq!(marked(&store, "key"), "2");
}

#[test]
fn a_listener_may_repair_the_entry_that_an_update_finds_damaged() {
    let (folder, store) = new_store();
    flip_middle(file_of(&folder, &put(&store, "key", "old"), "entry"));
    let inner = store.clone();
    let _subscription = store.subscribe(move |change| {
        if change.kind == ChangeKind::Removed {
            put(&inner, "key", "new");
            update(&inner, "key", "insert node '!' into /r").unwrap();
        }
    });
    let error = update(&store, "key", "delete node /r/text()").unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Damaged);
    assert_eq!(text(&store, "key").unwrap(), "new!");
}

#[test]
fn the_pin_and_the_freshness_outlast_updates() {
    let (_folder, store) = new_store();
    let options = PutOptions::new()
        .pinned(true)
        .freshness(Freshness::new().with_etag("\"1\""));
    let before = store.put("key", list().as_bytes(), &options).unwrap().entry;
    for entry in [
        mark(&store, "key", 1),
        store.compact("key", None).unwrap().unwrap(),
    ] {
        assert_eq!(
            (entry.pinned, entry.stored, &entry.freshness),
            (true, before.stored, &before.freshness)
        );
    }
    let edited = mark(&store, "key", 2);
    assert_eq!(store.request_headers("key").unwrap().len(), 1);
    assert_eq!(store.renew("key", [("ETag", "\"2\"")]), Ok(true));
    assert_eq!(store.pin("key", false), Ok(true));
    let renewed = store.entry("key").unwrap().unwrap();
    assert_eq!((renewed.revision, renewed.edited), (edited.revision, true));
    assert_eq!(marked(&store, "key"), "2");
}

/// The guard runs between an update's preparation and its commit.
#[test]
fn what_others_commit_while_an_update_is_prepared_is_kept() {
    type Meddle = fn(&Store);
    let cases: [(Meddle, &str, bool); 3] = [
        (|store| drop(store.pin("key", true)), "a!", true),
        (|store| drop(put(store, "key", "b")), "b!", false),
        (
            |store| drop(update(store, "key", "insert node 'c' into /r")),
            "ac!",
            false,
        ),
    ];
    for (meddle, expected, pinned) in cases {
        let (folder, store) = new_store();
        put(&store, "key", "a");
        let (other, once) = (store.clone(), std::sync::Once::new());
        let options = StoreOptions::new().suspension_guard(move || {
            once.call_once(|| meddle(&other));
            Ok(())
        });
        let slow = Store::open_with(&folder, &options).unwrap();
        let entry = update(&slow, "key", "insert node '!' into /r")
            .unwrap()
            .entry;
        assert_eq!(
            (text(&store, "key").unwrap().as_str(), entry.pinned),
            (expected, pinned)
        );
        assert_tidy(&folder, &store);
    }
}

#[test]
fn a_remote_image_cannot_be_edited() {
    let (_folder, store) = new_store();
    let server = Mock::new(nsgraph::build(b"<r>remote</r>").unwrap());
    store
        .open_remote("key", server, &RemoteOptions::new())
        .unwrap();
    let error = update(&store, "key", "delete node /r/text()").unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Usage);
    assert_eq!(text(&store, "key").unwrap(), "remote");
}
