//! Edits cannot be downloaded again, so nothing but a request may lose them.

use std::fs::{self, File};
use std::path::PathBuf;
use std::time::SystemTime;

use nsgraph::ErrorKind;
use nsgraph_store::{PutOptions, RemoteOptions, Store};
use tempfile::TempDir;

use crate::remote::Mock;
use crate::support::*;

/// An entry with a file of edits, and its record, image and edits.
fn edited_entry() -> (TempDir, Store, [PathBuf; 3]) {
    let (folder, store) = new_store();
    let base = file_of(&folder, &put_list(&store, "key"), "base");
    let entry = mark(&store, "key", 1);
    let [record, edits] = ["entry", "edits"].map(|it| file_of(&folder, &entry, it));
    (folder, store, [record, base, edits])
}

fn server() -> Mock {
    Mock::new(nsgraph::build(format!("<r>{}</r>", noise(1, 100_000)).as_bytes()).unwrap())
}

/// Tries each way in which a store makes room.
fn squeeze(folder: &TempDir) {
    let _ = fs::remove_file(folder.path().join("v1/usage"));
    let store = Store::open(folder, PLENTY).unwrap();
    store.trim_disk(0).unwrap();
    let store = Store::open(folder, store.disk_bytes().unwrap() + 20_000).unwrap();
    let xml = format!("<r>{}</r>", noise(2, 40_000));
    let error = store
        .put("other", xml.as_bytes(), &PutOptions::new())
        .unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Limit);
    let remote = store.open_remote("url", server(), &RemoteOptions::new());
    remote.unwrap().verify().unwrap();
    store.remove("url").unwrap();
}

#[test]
fn an_edited_entry_is_never_evicted() {
    let (folder, store, [record, ..]) = edited_entry();
    for _ in ["with a file of edits", "compacted"] {
        // As a backup may restore it. On another entry, this time is a reader's mark.
        let record = File::options().write(true).open(&record).unwrap();
        record.set_modified(SystemTime::UNIX_EPOCH).unwrap();
        squeeze(&folder);
        assert_eq!(marked(&Store::open(&folder, PLENTY).unwrap(), "key"), "1");
        store.compact("key", None).unwrap();
    }
}

#[test]
fn only_a_forced_put_replaces_edits() {
    let (folder, store) = new_store();
    put_list(&store, "key");
    let mut begun = store.writer("key", &PutOptions::new()).unwrap();
    begun.write_chunk(b"<r>new</r>").unwrap();
    mark(&store, "key", 1);
    let mut errors = vec![begun.commit().map(drop)];
    for _ in ["with a file of edits", "compacted"] {
        errors.push(store.writer("key", &PutOptions::new()).map(drop));
        errors.push(
            store
                .open_remote("key", server(), &RemoteOptions::new())
                .map(drop),
        );
        assert_eq!(marked(&store, "key"), "1");
        store.compact("key", None).unwrap();
    }
    for error in errors.into_iter().map(Result::unwrap_err) {
        assert_eq!(error.kind(), ErrorKind::Usage);
        assert!(
            error.message().contains("\"key\" has local edits"),
            "{error}"
        );
    }

    mark(&store, "key", 2);
    let forced = store.put("key", b"<r>new</r>", &PutOptions::new().force(true));
    assert!(!forced.unwrap().entry.edited);
    assert_eq!(text(&store, "key").unwrap(), "new");
    assert_tidy(&folder, &store);
    put(&store, "key", "newer");
}

#[test]
fn remove_and_clear_delete_edits() {
    let (folder, store, _) = edited_entry();
    assert_eq!(store.remove("key"), Ok(true));
    assert_eq!(contents(&folder), []);
    put_list(&store, "key");
    mark(&store, "key", 1);
    store.clear().unwrap();
    assert_eq!(contents(&folder), []);
}

#[test]
fn damage_is_reported_every_time_and_deletes_nothing() {
    type Harm = fn(&PathBuf);
    let harms: [Harm; 3] = [
        |path| flip_middle(path),
        |path| rewrite(path, Vec::clear),
        |path| fs::remove_file(path).unwrap(),
    ];
    // A missing record is a removal, such as the first release makes.
    for (file, harm) in [
        (0, 0),
        (0, 1),
        (1, 0),
        (1, 1),
        (1, 2),
        (2, 0),
        (2, 1),
        (2, 2),
    ] {
        let (folder, _, paths) = edited_entry();
        harms[harm](&paths[file]);
        let before = contents(&folder);

        let store = Store::open(&folder, PLENTY).unwrap();
        for _ in 0..2 {
            let read = store.query("key", |document| document.verify());
            for error in [read.unwrap_err(), store.compact("key", None).unwrap_err()] {
                assert_eq!(error.kind(), ErrorKind::Damaged, "{file}, {harm}: {error}");
                assert!(error.message().contains("has local edits"), "{error}");
            }
        }
        let listing = store.list().unwrap();
        assert_eq!(listing.entries.len() + listing.problems.len(), 1);
        let unforced = store.put("key", b"<r/>", &PutOptions::new());
        assert_eq!(unforced.unwrap_err().kind(), ErrorKind::Usage);
        squeeze(&folder);
        assert!(contents(&folder) == before, "{file}, {harm}");

        store
            .put("key", b"<r>new</r>", &PutOptions::new().force(true))
            .unwrap();
        assert_eq!(text(&store, "key").unwrap(), "new");
        assert_tidy(&folder, &store);
    }
}

#[test]
fn an_update_makes_room_or_fails_and_may_always_shrink() {
    let (folder, store) = new_store();
    put(&store, "victim", &noise(1, 5000));
    put_list(&store, "key");
    let full = Store::open(&folder, store.disk_bytes().unwrap()).unwrap();
    let edited = mark(&full, "key", 1);
    assert_eq!(keys(&store), ["key"]);

    let overfull = Store::open(&folder, 1000).unwrap();
    let error = update(&overfull, "key", "insert node <more/> into /r").unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Limit);
    assert_eq!(store.revision("key"), Ok(Some(edited.revision)));
    let halved = update(&overfull, "key", "delete nodes /r/i[@id mod 2 = 0]").unwrap();
    assert!(halved.entry.disk_bytes < edited.disk_bytes);
    assert_tidy(&folder, &store);
}

/// The first release never touches a file whose name it does not know. Beside a record with a right
/// checksum and a higher version it touches none, unless it is told to remove the entry.
#[test]
fn the_first_release_sees_a_newer_record_and_no_file_of_its_own() {
    let (folder, store, [record, ..]) = edited_entry();
    let version = || {
        let bytes = fs::read(&record).unwrap();
        let (sealed, crc) = bytes.split_last_chunk().unwrap();
        assert_eq!(
            (&sealed[..4], crc32fast::hash(sealed)),
            (&b"NSGC"[..], u32::from_le_bytes(*crc))
        );
        u32::from_le_bytes(sealed[4..8].try_into().unwrap())
    };
    let extensions = || {
        let paths = contents(&folder).into_iter().map(|(path, _)| path);
        let mut all: Vec<_> = paths
            .map(|path| path.extension().unwrap().to_owned())
            .collect();
        all.sort();
        all
    };
    assert_eq!(version(), 2);
    assert_eq!(extensions(), ["base", "edits", "entry"]);
    store.compact("key", None).unwrap();
    store.pin("key", true).unwrap();
    assert_eq!(version(), 2);
    assert_eq!(extensions(), ["base", "entry"]);

    store
        .put("key", b"<r/>", &PutOptions::new().force(true))
        .unwrap();
    assert_eq!(version(), 1);
    assert_eq!(extensions(), ["entry", "nsg"]);
}

#[test]
fn the_files_of_an_entry_that_the_first_release_removed_are_cleared_away() {
    let (folder, store, [record, ..]) = edited_entry();
    fs::remove_file(record).unwrap();
    assert_eq!(text(&store, "key"), None);
    store.trim_disk(PLENTY).unwrap();
    assert_eq!(contents(&folder), []);
}
