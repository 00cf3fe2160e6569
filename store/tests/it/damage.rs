//! Files that are damaged, deleted, or not ours.

use std::fs;
use std::sync::atomic::{AtomicBool, Ordering};

use nsgraph::ErrorKind;
use nsgraph_store::{Freshness, PutOptions, Store};

use crate::support::*;

#[test]
fn a_damaged_entry_is_reported_and_costs_only_itself() {
    type Harm = fn(&mut Vec<u8>);
    let harms: [Harm; 5] = [
        Vec::clear,
        |bytes| bytes.truncate(bytes.len() - 1),
        |bytes| bytes.fill(0),
        |bytes| bytes[0] ^= 1,
        |bytes| {
            let middle = bytes.len() / 2;
            bytes[middle] ^= 1;
        },
    ];
    for extension in ["entry", "nsg"] {
        for harm in harms {
            let (folder, store) = new_store();
            let entry = put(&store, "hurt", &noise(1, 100_000));
            put(&store, "sound", "fine");
            rewrite(file_of(&folder, &entry, extension), harm);

            let listing = store.list().unwrap();
            assert_eq!(listing.entries.len() + listing.problems.len(), 2);
            assert!(extension == "nsg" || listing.problems.len() == 1);
            let error = store.query("hurt", |it| string(it, "/r")).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Damaged);
            assert!(error.message().contains("\"hurt\""), "{error}");
            assert_eq!(store.counters().damaged, 1);
            assert_eq!(text(&store, "hurt"), None);
            assert_eq!(text(&store, "sound").unwrap(), "fine");
            assert_tidy(&folder, &store);
        }
    }
}

#[test]
fn a_put_replaces_a_damaged_entry() {
    let (folder, store) = new_store();
    flip_middle(file_of(&folder, &put(&store, "key", "old"), "entry"));
    put(&store, "key", "new");
    assert_eq!(text(&store, "key").unwrap(), "new");
    assert_tidy(&folder, &store);
}

#[test]
fn an_unreadable_record_is_not_taken_for_damage_and_can_be_removed() {
    let (folder, store) = new_store();
    let entry = put(&store, "key", "x");
    let record = file_of(&folder, &entry, "entry");
    fs::remove_file(&record).unwrap();
    fs::create_dir(&record).unwrap();
    assert_eq!(store.entry("key").unwrap_err().kind(), ErrorKind::Io);
    store.trim_disk(0).unwrap();
    assert!(file_of(&folder, &entry, "nsg").exists());
    assert_eq!(store.remove("key"), Ok(true));
    assert_tidy(&folder, &store);
}

#[test]
fn another_entrys_files_never_answer() {
    for extension in ["entry", "nsg"] {
        let (folder, store) = new_store();
        let [a, b] = ["a", "b"].map(|key| file_of(&folder, &put(&store, key, key), extension));
        fs::copy(a, b).unwrap();
        let error = store.get("b").map(drop).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Damaged);
        assert_eq!(text(&store, "a").unwrap(), "a");
    }
}

#[test]
fn damage_in_some_other_document_drops_nothing() {
    let (_folder, store) = new_store();
    put(&store, "key", "sound");
    let result = store.query("key", |_| nsgraph::Document::open(vec![0; 99]).map(drop));
    assert_eq!(result.unwrap_err().kind(), ErrorKind::Damaged);
    assert_eq!(text(&store, "key").unwrap(), "sound");
}

#[test]
fn a_damaged_image_is_not_revalidated() {
    let (folder, store) = new_store();
    let options = PutOptions::new().freshness(Freshness::new().with_etag("\"1\""));
    let xml = format!("<r>{}</r>", noise(1, 100_000));
    let entry = store.put("key", xml.as_bytes(), &options).unwrap().entry;
    assert_eq!(store.request_headers("key").unwrap().len(), 1);
    flip_middle(file_of(&folder, &entry, "nsg"));
    assert_eq!(store.request_headers("key"), Ok(vec![]));
}

#[test]
fn what_a_newer_release_wrote_is_left_alone() {
    let (folder, store) = new_store();
    let record = file_of(&folder, &put(&store, "new", "x"), "entry");
    rewrite(&record, |bytes| {
        *bytes = b"NSGC\x02\0\0\0fields that mean nothing yet".to_vec();
        bytes.extend(crc32fast::hash(bytes).to_le_bytes());
    });
    fs::create_dir(folder.path().join("v2")).unwrap();
    let strangers = [
        folder.path().join("v2/anything"),
        folder.path().join("notes.txt"),
        folder.path().join("v1/index"),
        record.with_extension("0000000000000001.delta"),
    ];
    strangers.iter().for_each(|it| fs::write(it, "x").unwrap());
    let theirs = files(&folder);
    fs::remove_file(folder.path().join("v1/usage")).unwrap();

    let store = Store::open(&folder, PLENTY).unwrap();
    let errors = [
        store.get("new").map(drop),
        store.pin("new", true).map(drop),
        store.put("new", b"<r/>", &PutOptions::new()).map(drop),
        Err(store.list().unwrap().problems.remove(0)),
    ];
    for error in errors {
        assert_eq!(error.unwrap_err().kind(), ErrorKind::Version);
    }
    put(&store, "ours", "x");
    store.trim_disk(0).unwrap();
    assert_eq!(files(&folder), theirs);

    assert_eq!(store.remove("new"), Ok(true));
    store.clear().unwrap();
    assert_eq!(store.disk_bytes(), Ok(0));
    assert!(strangers.iter().all(|path| path.exists()));
}

#[test]
fn a_deleted_file_is_a_miss() {
    for extension in ["entry", "nsg"] {
        let (folder, store) = new_store();
        let entry = put(&store, "key", "x");
        let reader = store.get("key").unwrap().unwrap();
        fs::remove_file(file_of(&folder, &entry, extension)).unwrap();
        assert_eq!(store.renew("key", [("Age", "0")]), Ok(false));
        assert!(keys(&store).is_empty());
        assert_eq!(store.entry("key"), Ok(None));
        assert_eq!(text(&store, "key"), None);
        assert_eq!(string(&reader, "/r").unwrap(), "x");
    }
}

#[cfg(unix)]
#[test]
fn a_put_survives_the_deletion_of_the_whole_folder() {
    let (folder, store) = new_store();
    put(&store, "gone", "x");
    let expected = noise(1, 200_000);
    let image = nsgraph::build(format!("<r>{expected}</r>").as_bytes()).unwrap();
    let mut writer = store.writer("key", &PutOptions::new()).unwrap();
    writer.write_chunk(&image[..100_000]).unwrap();
    fs::remove_dir_all(&folder).unwrap();
    assert_eq!(text(&store, "gone"), None);
    assert!(keys(&store).is_empty());
    writer.write_chunk(&image[100_000..]).unwrap();
    writer.commit().unwrap();
    assert!(text(&store, "key").unwrap() == expected);
    assert_tidy(&folder, &store);
}

#[test]
fn files_deleted_at_random_give_misses_and_no_wrong_answer() {
    let (folder, store) = new_store();
    let is_done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let mut random = fastrand::Rng::with_seed(1);
            while !is_done.load(Ordering::Relaxed) {
                if let Some(file) = random.choice(files(&folder)) {
                    let _ = fs::remove_file(file);
                }
                std::thread::sleep(std::time::Duration::from_micros(300));
            }
        });
        let user = scope.spawn(|| {
            let mut latest = [None, None, None, None];
            let (mut round, mut hits, mut misses) = (0, 0, 0);
            while round < 1000 || hits < 50 || misses < 50 {
                round += 1;
                assert!(round < 100_000, "{hits} hits and {misses} misses");
                let xml = format!("<r>{round}</r>");
                match store.put(&(round % 4).to_string(), xml.as_bytes(), &PutOptions::new()) {
                    Ok(_) => latest[round % 4] = Some(round.to_string()),
                    Err(error) => assert_eq!(error.kind(), ErrorKind::Io, "{error}"),
                }
                let slot = (round + 2) % 4;
                match text(&store, &slot.to_string()) {
                    None => misses += 1,
                    found => {
                        assert_eq!(found, latest[slot]);
                        hits += 1;
                    }
                }
            }
        });
        let result = user.join();
        is_done.store(true, Ordering::Relaxed);
        result.unwrap();
    });
    store.clear().unwrap();
    assert_tidy(&folder, &store);
}
