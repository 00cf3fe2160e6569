//! Putting, getting and removing.

use std::io::{self, Read, Write};
use std::sync::{Arc, Mutex};

use nsgraph::{BuildOptions, Cancel, Document, ErrorKind, Source};
use nsgraph_store::{ChangeKind, MmapSource, PutOptions, Store, StoreOptions, Writer};

use crate::support::*;

/// `<r>zipped</r>`, gzipped.
const GZIPPED: &[u8] = b"\x1f\x8b\x08\x00\x00\x00\x00\x00\x02\x03\xb3\x29\xb2\xab\xca\x2c\x28\
    \x48\x4d\xb1\xd1\x2f\xb2\x03\x00\x4d\x01\x46\x10\x0d\x00\x00\x00";

#[test]
fn every_kind_of_input_goes_in_by_every_door() {
    let (folder, store) = new_store();
    let inputs = tempfile::tempdir().unwrap();
    let image = nsgraph::build(b"<r>built</r>").unwrap();
    let options = PutOptions::new();
    for (input, expected) in [
        (&b"<r>plain</r>"[..], "plain"),
        (b"<r/>", ""),
        (GZIPPED, "zipped"),
        (&image, "built"),
    ] {
        let path = inputs.path().join("input");
        std::fs::write(&path, input).unwrap();
        let mut writer = store.writer("chunks", &options).unwrap();
        for byte in input {
            writer.write_all(&[*byte]).unwrap();
        }
        assert_eq!(writer.progress().input_bytes, input.len() as u64);
        for report in [
            writer.commit(),
            store.put("bytes", input, &options),
            store.put_file("file", &path, &options),
            store.put_reader("reader", input, &options),
        ] {
            let report = report.unwrap();
            assert_eq!(report.build.is_none(), input == image);
            assert_eq!(text(&store, &report.entry.key).unwrap(), expected);
            let hash = store.get(&report.entry.key).unwrap().unwrap().hash();
            assert_eq!(report.entry.hash, hash.to_string());
        }
    }
    assert_eq!(keys(&store), ["bytes", "chunks", "file", "reader"]);
    assert_tidy(&folder, &store);
}

#[test]
fn repairs_are_returned_and_build_options_apply() {
    let (_folder, store) = new_store();
    let xml = b"<r>salt & pepper</r>";
    let report = store.put("key", xml, &PutOptions::new()).unwrap();
    assert_eq!(report.repairs().len(), 1);
    let strict = PutOptions::new().build(BuildOptions::new().strict(true));
    let error = store.put("key", xml, &strict).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Xml);
    assert!(error.position().is_some());
}

struct Broken;

impl Read for Broken {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(io::ErrorKind::ConnectionReset.into())
    }
}

#[test]
fn a_failed_cancelled_or_dropped_put_leaves_the_old_version() {
    let (folder, store) = new_store();
    let old = put(&store, "key", "old");
    let options = PutOptions::new();
    let kind = |bytes: &[u8]| store.put("key", bytes, &options).unwrap_err().kind();
    let xml = format!("<r>{}</r>", noise(1, 100_000));
    let image = nsgraph::build(xml.as_bytes()).unwrap();
    let mut flipped = image.clone();
    flipped[image.len() / 2] ^= 1;

    assert_eq!(kind(b""), ErrorKind::Xml);
    assert_eq!(kind(b"{\"json\": true}"), ErrorKind::Xml);
    assert_eq!(kind(&image[..image.len() - 1]), ErrorKind::Damaged);
    assert_eq!(kind(&flipped), ErrorKind::Damaged);
    let cut = store.put_reader("key", b"<r>whole</r>".chain(Broken), &options);
    assert_eq!(cut.unwrap_err().kind(), ErrorKind::Io);
    let missing = store.put_file("key", "no-such-file.xml", &options);
    assert!(missing.unwrap_err().message().contains("no-such-file.xml"));

    for input in [xml.as_bytes(), &image] {
        let cancel = Cancel::new();
        let options = PutOptions::new().cancel(cancel.clone());
        let mut dropped = store.writer("key", &options).unwrap();
        let mut cancelled = store.writer("key", &options).unwrap();
        dropped.write_chunk(input).unwrap();
        cancelled.write_chunk(input).unwrap();
        cancel.cancel();
        assert_eq!(cancelled.commit().unwrap_err().kind(), ErrorKind::Cancelled);
    }

    let mut failed = store.writer("key", &options).unwrap();
    let error = failed.write_chunk(b"\x1f\x8b not gzip at all").unwrap_err();
    assert_eq!(failed.commit().unwrap_err(), error);

    assert_eq!(store.revision("key"), Ok(Some(old.revision)));
    assert_eq!(text(&store, "key").unwrap(), "old");
    assert_tidy(&folder, &store);
}

#[test]
fn readers_of_an_old_version_carry_on() {
    for mmap in [false, true] {
        let folder = folder();
        let store = Store::open_with(&folder, &StoreOptions::new().mmap(mmap)).unwrap();
        let old = noise(1, 100_000);
        put(&store, "key", &old);
        let reader = store.get("key").unwrap().unwrap();
        put(&store, "key", "new");
        assert_eq!(text(&store, "key").unwrap(), "new");
        store.clear().unwrap();
        drop(store);
        assert!(string(&reader, "/r").unwrap() == old);
    }
}

#[test]
fn any_string_is_a_key() {
    let parent = folder();
    let folder = parent.path().join("cache");
    let store = Store::open(&folder, PLENTY).unwrap();
    let long = "k".repeat(100_000);
    #[rustfmt::skip]
    let mut odd = vec![
        "", " ", ".", "..", "../x", "../../x", "a/b", "a\\b", "/", "key", "Key", "KEY", "key ",
        "nul\0", "CON", "line\n", "\u{e9}", "e\u{301}", "\u{1f4fa}", "usage", "tmp", "*", &long,
    ];
    for (index, key) in odd.iter().enumerate() {
        put(&store, key, &index.to_string());
    }
    for (index, key) in odd.iter().enumerate() {
        assert_eq!(text(&store, key), Some(index.to_string()));
    }
    odd.sort_unstable();
    assert_eq!(keys(&store), odd);
    for file in files(&parent) {
        assert_eq!(file.parent().unwrap(), folder.join("v1"));
        let name = file.file_name().unwrap().to_str().unwrap();
        assert!(name.len() < 64 && name == name.to_ascii_lowercase());
    }
    for key in odd {
        assert_eq!(store.remove(key), Ok(true));
        assert_eq!(store.remove(key), Ok(false));
    }
    assert_eq!(store.disk_bytes(), Ok(0));
}

#[test]
fn listeners_hear_every_store_on_their_folder() {
    let (folder, store) = new_store();
    let twin = Store::open(folder.path().join("."), PLENTY).unwrap();
    let (_elsewhere, stranger) = new_store();
    let heard = Arc::new(Mutex::new(Vec::new()));
    let (log, inner) = (heard.clone(), store.clone());
    let _faulty = store.subscribe(|_| panic!("a listener's own bug"));
    let subscription = store.subscribe(move |change| {
        // This would wait if the folder were still locked.
        inner.pin("absent", true).unwrap();
        let change = (change.key.clone(), change.kind, change.revision);
        log.lock().unwrap().push(change);
    });

    let first = put(&store, "a", "same").revision;
    let second = put(&twin, "a", "same").revision;
    assert_ne!(first, second);
    put(&stranger, "a", "unheard");
    store.pin("a", true).unwrap();
    store.renew("a", [("ETag", "x")]).unwrap();
    assert_eq!(store.revision("a"), Ok(Some(second)));
    let third = put(&store, "b", "").revision;
    store.trim_disk(0).unwrap();
    twin.clear().unwrap();
    drop(subscription);
    put(&store, "a", "unheard");

    let expected = [
        ("a".to_owned(), ChangeKind::Replaced, Some(first)),
        ("a".to_owned(), ChangeKind::Replaced, Some(second)),
        ("b".to_owned(), ChangeKind::Replaced, Some(third)),
        ("b".to_owned(), ChangeKind::Evicted, None),
        ("a".to_owned(), ChangeKind::Removed, None),
    ];
    assert_eq!(*heard.lock().unwrap(), expected);
}

const SEVENS: &str = "count(//i[contains(., '7')])";

fn numbers(count: u32) -> String {
    (0..count).map(|n| format!("<i>{n}</i>")).collect()
}

/// The answer, and whether it came with no value read.
fn sevens(store: &Store) -> (String, bool) {
    let document = store.get("key").unwrap().unwrap();
    let before = document.counters().value_blocks_read;
    let answer = string(&document, SEVENS).unwrap();
    let is_remembered = document.counters().value_blocks_read == before;
    (answer, is_remembered && store.counters().answers.hits > 0)
}

#[test]
fn answers_survive_a_restart_but_not_a_replacement() {
    let (folder, store) = new_store();
    let entry = put(&store, "key", &numbers(1000));
    assert_eq!(sevens(&store), ("271".into(), false));
    drop(store);
    let reopen = || Store::open(&folder, PLENTY).unwrap();
    assert_eq!(sevens(&reopen()), ("271".into(), true));

    let answers = file_of(&folder, &entry, "answers");
    flip_middle(&answers);
    assert_eq!(sevens(&reopen()), ("271".into(), false));
    assert_eq!(sevens(&reopen()), ("271".into(), true));

    let saved = std::fs::read(&answers).unwrap();
    let entry = put(&reopen(), "key", &numbers(100));
    assert!(!answers.exists());
    std::fs::write(file_of(&folder, &entry, "answers"), saved).unwrap();
    assert_eq!(sevens(&reopen()), ("19".into(), false));
}

#[test]
fn answers_are_saved_for_a_document_held_while_many_others_were_used() {
    let (folder, store) = new_store();
    put(&store, "key", &numbers(1000));
    let held = store.get("key").unwrap().unwrap();
    for key in (0..20).map(|n| n.to_string()) {
        put(&store, &key, &key);
        store.get(&key).unwrap();
    }
    string(&held, SEVENS).unwrap();
    store.flush().unwrap();
    assert!(sevens(&Store::open(&folder, PLENTY).unwrap()).1);
}

#[test]
fn trimming_gives_memory_back_and_loses_no_answers() {
    let (_folder, store) = new_store();
    put(&store, "key", &numbers(1000));
    sevens(&store);
    let document = store.get("key").unwrap().unwrap();
    let cached = document.counters().cache_bytes;
    store.trim_memory();
    assert_eq!(store.counters().answers.entries, 0);
    assert!(document.counters().cache_bytes < cached);
    assert_eq!(sevens(&store), ("271".into(), true));
}

#[test]
fn a_mapped_range_opens_in_place() {
    let image = nsgraph::build(b"<r>mapped</r>").unwrap();
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(&[&[7; 5001][..], &image, &[7; 9]].concat())
        .unwrap();
    let length = image.len() as u64;
    // SAFETY: the file has no name, and is not written again.
    let map = |length| unsafe { MmapSource::range(&file, 5001, length) };
    assert_eq!(map(length + 10).unwrap_err().kind(), ErrorKind::Usage);
    let source = map(length).unwrap();
    assert_eq!(source.as_slice(), Some(&image[..]));
    assert!(source.read_at(length - 1, &mut [0; 2]).is_err());
    let document = Document::open(source).unwrap();
    assert_eq!(string(&document, "/r").unwrap(), "mapped");
}

const _: () = {
    const fn is_shared<T: Send + Sync + 'static>() {}
    const fn is_sent<T: Send + 'static>() {}
    is_shared::<Store>();
    is_shared::<nsgraph_store::Subscription>();
    is_sent::<Writer>();
};
