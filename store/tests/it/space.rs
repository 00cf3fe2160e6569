//! The disk budget, and what large folders cost.

use std::collections::BTreeSet;

use nsgraph::ErrorKind;
use nsgraph_store::{PutOptions, Store};

use crate::support::*;

/// A store with room for three of these texts and not four.
fn room_for_three() -> (tempfile::TempDir, Store, String) {
    let (folder, store) = new_store();
    let text = noise(1, 10_000);
    let size = put(&store, "a", &text).disk_bytes;
    let store = Store::open(&folder, size * 3 + 100).unwrap();
    put(&store, "b", &text);
    put(&store, "c", &text);
    (folder, store, text)
}

#[test]
fn the_least_recently_used_go_first_and_pinned_ones_never() {
    let (folder, store, text) = room_for_three();
    Store::open(&folder, 0).unwrap().get("a").unwrap();
    store.entry("b").unwrap();
    put(&store, "d", &text);
    assert_eq!(keys(&store), ["a", "c", "d"]);
    put(&store, "d", &text);
    assert_eq!(store.counters().evictions, 1, "replacing needs no room");

    assert_eq!(store.pin("c", true), Ok(true));
    assert_eq!(store.pin("b", true), Ok(false));
    assert!(put(&store, "c", &text).pinned);
    for key in ["e", "f", "g"] {
        put(&store, key, &text);
    }
    assert_eq!(keys(&store), ["c", "f", "g"]);
    store.pin("c", false).unwrap();
    for key in ["h", "i", "j"] {
        put(&store, key, &text);
    }
    assert_eq!(keys(&store), ["h", "i", "j"]);
    assert_tidy(&folder, &store);
}

#[test]
fn what_cannot_fit_is_refused_and_evicts_nothing() {
    let (folder, store, _) = room_for_three();
    store.pin("a", true).unwrap();
    store.pin("b", true).unwrap();
    for length in [20_000, 200_000] {
        let xml = format!("<r>{}</r>", noise(2, length));
        let error = store.put("c", xml.as_bytes(), &PutOptions::new());
        let error = error.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Limit);
        assert!(error.message().contains("disk budget"), "{error}");
    }
    assert_eq!(keys(&store), ["a", "b", "c"]);
    assert_tidy(&folder, &store);
}

#[test]
fn room_that_the_system_has_made_is_used() {
    let (folder, store, text) = room_for_three();
    let entry = store.entry("c").unwrap().unwrap();
    std::fs::remove_file(file_of(&folder, &entry, "entry")).unwrap();
    put(&store, "d", &text);
    assert_eq!(keys(&store), ["a", "b", "d"]);
    assert_tidy(&folder, &store);
}

#[test]
fn two_stores_evict_as_a_plain_list_would() {
    let folder = folder();
    let image = nsgraph::build(format!("<r>{}</r>", noise(1, 2000)).as_bytes()).unwrap();
    let put = |store: &Store, key: &str| store.put(key, &image, &PutOptions::new()).unwrap();
    let size = put(&Store::open(&folder, PLENTY).unwrap(), "000")
        .entry
        .disk_bytes;
    let stores = [(); 2].map(|()| Store::open(&folder, size * 64 + size / 2).unwrap());
    let mut model = vec!["000".to_owned()];
    let mut random = fastrand::Rng::with_seed(5);
    for _ in 0..1500 {
        let (store, key) = (&stores[random.usize(..2)], random.u32(..150));
        let key = format!("{key:03}");
        let was_there = model.contains(&key);
        model.retain(|other| *other != key);
        match random.u32(..10) {
            0 => assert_eq!(store.remove(&key), Ok(was_there)),
            1..5 => {
                assert_eq!(store.get(&key).unwrap().is_some(), was_there);
                model.extend(was_there.then_some(key));
            }
            _ => {
                put(store, &key);
                model.push(key);
                model.drain(..model.len().saturating_sub(64));
            }
        }
    }
    assert_eq!(
        BTreeSet::from_iter(keys(&stores[0])),
        model.into_iter().collect()
    );
    assert!(stores[0].counters().evictions > 100);
}

#[test]
fn one_of_ten_thousand_documents_is_read_alone() {
    // A container's memory-backed folder is too small for this many pages.
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open(&folder, PLENTY).unwrap();
    for n in 0..10_000 {
        put(&store, &format!("key {n}"), &n.to_string());
    }
    assert_eq!(store.counters().files_read, 0);
    let full = store.disk_bytes().unwrap();

    let store = Store::open(&folder, full).unwrap();
    assert_eq!(text(&store, "key 4321").unwrap(), "4321");
    assert_eq!(store.counters().files_read, 2, "a record and an image");
    assert_eq!(text(&store, "key 4321").unwrap(), "4321");
    assert_eq!(store.counters().files_read, 3, "the record again");

    // Nor after a crash, nor to evict.
    std::fs::remove_file(folder.path().join("v1/usage")).unwrap();
    let store = Store::open(&folder, full).unwrap();
    put(&store, "one more", "x");
    let counters = store.counters();
    assert!((1..=2).contains(&counters.evictions));
    assert_eq!(counters.files_read, counters.evictions);
    assert_eq!(store.revision("key 0"), Ok(None));
}
