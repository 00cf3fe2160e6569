//! Who takes the folder's lock, and what is done without it.
#![cfg(unix)]

use std::fs::{self, File};
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use nsgraph::{Error, ErrorKind};
use nsgraph_store::{ChangeKind, PutOptions, RemoteOptions, Store, StoreOptions};

use crate::remote::Mock;
use crate::support::*;

/// Takes the lock as the first release does, if it is free.
fn lock(folder: impl AsRef<Path>) -> Option<File> {
    let directory = File::open(folder.as_ref().join("v1")).unwrap();
    directory.try_lock().is_ok().then_some(directory)
}

/// A store, and the count of the times that it has gone for the lock.
fn counting(folder: impl AsRef<Path>, budget: u64) -> (Store, Arc<AtomicUsize>) {
    let count = Arc::new(AtomicUsize::new(0));
    let counter = count.clone();
    let options = StoreOptions::new().disk_budget(budget);
    let options = options.suspension_guard(move || Ok(counter.fetch_add(1, SeqCst)));
    (Store::open_with(folder, &options).unwrap(), count)
}

fn server() -> Mock {
    let xml = format!("<r>{}</r>", noise(1, 400_000));
    Mock::new(nsgraph::build(xml.as_bytes()).unwrap())
}

#[test]
fn answers_are_saved_and_broken_entries_dropped_with_no_lock() {
    let (folder, store) = new_store();
    let numbers: String = (0..1000).map(|n| format!("<i>{n}</i>")).collect();
    let entry = put(&store, "numbers", &numbers);
    for extension in ["entry", "nsg"] {
        flip_middle(file_of(
            &folder,
            &put(&store, extension, &noise(1, 50_000)),
            extension,
        ));
    }
    fs::remove_file(file_of(&folder, &put(&store, "missing", "x"), "nsg")).unwrap();
    let heard = Arc::new(Mutex::new(Vec::new()));
    let log = heard.clone();
    let subscription = store.subscribe(move |it| log.lock().unwrap().push(it.key.clone()));

    let held = lock(&folder).unwrap();
    let (reader, locks) = counting(&folder, PLENTY);
    let sevens = reader.query("numbers", |it| string(it, "count(//i[contains(., '7')])"));
    assert_eq!(sevens.unwrap().unwrap(), "271");
    reader.flush().unwrap();
    assert!(file_of(&folder, &entry, "answers").exists());
    for key in ["entry", "nsg"] {
        let error = reader.query(key, |it| string(it, "/r")).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Damaged);
    }
    for key in ["entry", "nsg", "missing", "missing"] {
        assert_eq!(text(&reader, key), None);
    }
    assert_eq!(keys(&reader), ["numbers"]);
    reader.trim_memory();
    drop(reader);
    assert_eq!(locks.load(SeqCst), 0);
    assert_eq!(*heard.lock().unwrap(), ["entry", "nsg", "missing"]);

    drop((held, subscription));
    assert_eq!(store.remove("missing"), Ok(false));
    store.trim_disk(PLENTY).unwrap();
    assert_eq!(
        files(&folder).len(),
        4,
        "one entry's three files, and the total"
    );
}

#[test]
fn blocks_are_kept_and_make_room_with_no_lock() {
    const BUDGET: u64 = 450_000;
    let folder = folder();
    let (store, locks) = counting(&folder, BUDGET);
    for key in ["pinned", "old", "new"] {
        put(&store, key, &noise(2, 80_000));
        store.pin(key, key == "pinned").unwrap();
    }
    let document = store.open_remote("url", server(), &RemoteOptions::new());
    let heard = Arc::new(Mutex::new(Vec::new()));
    let log = heard.clone();
    let _subscription =
        store.subscribe(move |it| log.lock().unwrap().push((it.key.clone(), it.kind)));

    let held = lock(&folder).unwrap();
    locks.store(0, SeqCst);
    document.unwrap().verify().unwrap();
    assert_eq!(locks.load(SeqCst), 0);
    store.get("url").unwrap().unwrap().verify().unwrap();
    assert_eq!(keys(&store), ["new", "pinned", "url"]);
    assert_eq!(
        *heard.lock().unwrap(),
        [("old".into(), ChangeKind::Evicted)]
    );
    assert!(store.disk_bytes().unwrap() <= BUDGET);

    // A writer knows of what the reader added.
    drop(held);
    put(
        &Store::open(&folder, BUDGET).unwrap(),
        "more",
        &noise(3, 80_000),
    );
    assert!(store.disk_bytes().unwrap() <= BUDGET);
}

#[test]
fn dropping_a_damaged_record_spares_the_image_of_a_put_that_is_committing() {
    let (folder, store) = new_store();
    let mut entry = put(&store, "key", "old");
    flip_middle(file_of(&folder, &entry, "entry"));
    // The folder as a writer leaves it between its two renames.
    let _held = lock(&folder).unwrap();
    fs::remove_file(folder.path().join("v1/usage")).unwrap();
    entry.revision ^= 1;
    fs::write(file_of(&folder, &entry, "nsg"), "new").unwrap();

    assert_eq!(store.entry("key").unwrap_err().kind(), ErrorKind::Damaged);
    assert_eq!(store.entry("key"), Ok(None));
    assert!(file_of(&folder, &entry, "nsg").exists());
}

#[test]
fn readers_that_drop_entries_never_undo_a_put() {
    let (folder, store) = new_store();
    let is_done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        for _ in 0..2 {
            scope.spawn(|| {
                let reader = Store::open(&folder, PLENTY).unwrap();
                while !is_done.load(SeqCst) {
                    let _ = reader.get("key");
                }
            });
        }
        let writer = scope.spawn(|| {
            for round in 0..900 {
                let entry = put(&store, "key", &round.to_string());
                assert_eq!(text(&store, "key"), Some(round.to_string()));
                match round % 3 {
                    0 => fs::write(file_of(&folder, &entry, "entry"), "damaged"),
                    1 => fs::write(file_of(&folder, &entry, "nsg"), "damaged"),
                    _ => fs::remove_file(file_of(&folder, &entry, "nsg")),
                }
                .unwrap();
            }
        });
        let result = writer.join();
        is_done.store(true, SeqCst);
        result.unwrap();
    });
}

#[test]
fn the_guard_begins_before_the_lock_and_ends_after_it() {
    struct Awake(std::path::PathBuf, Arc<Mutex<Vec<bool>>>);
    impl Awake {
        fn look(&self) {
            self.1
                .lock()
                .unwrap()
                .push(!self.0.join("v1/usage").exists());
            // A test that forks beside this one could keep a lock that was only closed.
            lock(&self.0)
                .expect("the folder is locked")
                .unlock()
                .unwrap();
        }
    }
    impl Drop for Awake {
        fn drop(&mut self) {
            self.look();
        }
    }
    let folder = folder();
    let (path, looks) = (folder.path().to_owned(), Arc::new(Mutex::new(Vec::new())));
    let log = looks.clone();
    let options = StoreOptions::new().suspension_guard(move || {
        let awake = Awake(path.clone(), log.clone());
        awake.look();
        Ok(awake)
    });
    let store = Store::open_with(&folder, &options).unwrap();
    put(&store, "key", "x");
    assert_eq!(
        *looks.lock().unwrap(),
        [true, false],
        "the commit lay between"
    );
    store.pin("key", true).unwrap();
    store.renew("key", [("Age", "0")]).unwrap();
    store.trim_disk(0).unwrap();
    store.remove("key").unwrap();
    store.clear().unwrap();
    assert_eq!(looks.lock().unwrap().len(), 12);
}

#[test]
fn a_guard_that_runs_out_ends_the_wait_and_changes_nothing() {
    let (folder, store) = new_store();
    put(&store, "key", "old");
    let asked = AtomicUsize::new(0);
    let options = StoreOptions::new().suspension_guard(move || match asked.fetch_add(1, SeqCst) {
        0 => Ok(()),
        _ => Err(Error::new(ErrorKind::Io, "no time is left")),
    });
    let store = Store::open_with(&folder, &options).unwrap();
    let held = lock(&folder).unwrap();
    let error = store.put("key", b"<r>new</r>", &PutOptions::new());
    assert_eq!(error.unwrap_err().message(), "no time is left");
    drop(held);

    let document = store.open_remote("key", server(), &RemoteOptions::new());
    document.unwrap().verify().unwrap();
    assert_eq!(text(&store, "key").unwrap(), "old");
    assert_tidy(&folder, &store);
}
