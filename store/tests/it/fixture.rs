//! A folder in each format, which every later release must read.
//!
//! `NSGRAPH_WRITE_FIXTURES=1` writes one if it is missing. It never changes.

use std::fs;
use std::path::Path;
use std::time::{Duration, SystemTime};

use nsgraph_store::{Freshness, PutOptions, RemoteOptions, Store};

use crate::remote::Mock;
use crate::support::*;

const SEVENS: &str = "count(//i[contains(., '7')])";
const REMOTE: &str = "https://example.com/guide.nsg";

fn freshness() -> Freshness {
    Freshness::new()
        .with_etag("\"one\"")
        .with_last_modified("Wed, 21 Oct 2015 12:00:00 GMT")
        .with_expires(SystemTime::UNIX_EPOCH + Duration::from_secs(1_500_000_000))
}

fn write(fixture: &Path) {
    let store = Store::open(fixture, PLENTY).unwrap();
    let options = PutOptions::new().pinned(true).freshness(freshness());
    store.put("../Feed é", b"<r>pinned</r>", &options).unwrap();

    let numbers: String = (0..1000).map(|n| format!("<i>{n}</i>")).collect();
    put(&store, "numbers", &numbers);
    store.query("numbers", |it| string(it, SEVENS)).unwrap();
    store.flush().unwrap();

    let image = nsgraph::build(format!("<r>{}</r>", noise(1, 8000)).as_bytes()).unwrap();
    let remote = store.open_remote(REMOTE, Mock::new(image), &RemoteOptions::new());
    remote.unwrap().verify().unwrap();
}

fn copy_of(name: &str, write: fn(&Path)) -> tempfile::TempDir {
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/fixtures")
        .join(name);
    if std::env::var_os("NSGRAPH_WRITE_FIXTURES").is_some() && !fixture.exists() {
        write(&fixture);
    }
    let folder = folder();
    for file in files(&fixture) {
        let copy = folder.path().join(file.strip_prefix(&fixture).unwrap());
        fs::create_dir_all(copy.parent().unwrap()).unwrap();
        fs::copy(file, copy).unwrap();
    }
    folder
}

#[test]
fn a_folder_in_format_1_opens() {
    let folder = copy_of("v1", write);
    let store = Store::open(&folder, PLENTY).unwrap();
    assert_eq!(keys(&store), ["../Feed é", REMOTE, "numbers"]);
    assert_tidy(&folder, &store);
    let feed = store.entry("../Feed é").unwrap().unwrap();
    assert!(feed.pinned && !feed.is_fresh());
    assert_eq!(feed.freshness, freshness());
    assert_eq!(store.request_headers("../Feed é").unwrap().len(), 2);
    assert_eq!(text(&store, "../Feed é").unwrap(), "pinned");

    let numbers = store.get("numbers").unwrap().unwrap();
    assert!(store.counters().answers.entries > 0, "no answers loaded");
    assert_eq!(string(&numbers, SEVENS).unwrap(), "271");

    assert!(store.entry(REMOTE).unwrap().unwrap().remote);
    let length = store.query(REMOTE, |it| string(it, "string-length(/r)"));
    assert_eq!(length.unwrap().unwrap(), "8000");

    put(&store, "numbers", "replaced");
    assert_tidy(&folder, &store);
}

#[test]
fn an_entry_in_format_1_can_be_edited() {
    let folder = copy_of("v1", write);
    let store = Store::open(&folder, PLENTY).unwrap();
    update(&store, "numbers", "delete node //i[. = 7]").unwrap();
    let sevens = store.query("numbers", |it| string(it, SEVENS));
    assert_eq!(sevens.unwrap().unwrap(), "270");
    assert_tidy(&folder, &store);
}

fn write_edited(fixture: &Path) {
    let store = Store::open(fixture, PLENTY).unwrap();
    let options = PutOptions::new().pinned(true).freshness(freshness());
    store.put("compacted", b"<r>old</r>", &options).unwrap();
    update(&store, "compacted", "replace value of node /r with 'new'").unwrap();

    put_list(&store, "edits");
    mark(&store, "edits", 1);
    let statement = "delete node /r/i[2], rename node /r/i[3] as 'j', \
        replace value of node /r/i[4] with 'four', insert node <k a='b'>c<!--d--></k> after /r/i[4]";
    update(&store, "edits", statement).unwrap();
}

#[test]
fn a_folder_with_edited_entries_opens() {
    let folder = copy_of("v2", write_edited);
    let store = Store::open(&folder, PLENTY).unwrap();
    assert_tidy(&folder, &store);
    let [compacted, edits] = store.list().unwrap().entries.try_into().unwrap();
    assert!(compacted.edited && compacted.edits_bytes == 0 && compacted.pinned);
    assert_eq!(compacted.freshness, freshness());
    assert_eq!(text(&store, "compacted").unwrap(), "new");

    assert!(edits.edited && edits.edits_bytes > 0);
    for _ in ["with a file of edits", "compacted"] {
        let document = store.get("edits").unwrap().unwrap();
        document.verify().unwrap();
        let summary =
            "concat(count(/r/*), /r/i[1]/@read, /r/j/@id, /r/*[3], /r/*[4]/@a, /r/k, //comment())";
        assert_eq!(string(&document, summary).unwrap(), "1000yes3fourbcd");
        store.compact("edits", None).unwrap();
    }
}

fn write_versions(fixture: &Path) {
    let store = Store::open(fixture, PLENTY).unwrap();
    for (number, items) in (1..).zip(["a=1 b=1", "a=2 c=1", "d=1 a=2"]) {
        let options = by_id().keep(4).time(day(number));
        store
            .put("plain", feed(items).as_bytes(), &options)
            .unwrap();
        put_feed(&store, items, &options.merge(true).carry("@read"));
        if number == 2 {
            mark_item(&store, "a");
        }
    }
}

#[test]
fn a_folder_with_old_versions_opens() {
    let folder = copy_of("v2-versions", write_versions);
    let store = Store::open(&folder, PLENTY).unwrap();
    assert_tidy(&folder, &store);
    let [merged, plain] = store.list().unwrap().entries.try_into().unwrap();
    assert!(merged.merged && merged.edited && !plain.merged && !plain.edited);
    assert_eq!(
        (plain.keep, plain.version, plain.record_keys),
        (4, 3, vec!["/r/i by @id".to_owned()])
    );
    assert_eq!(
        kept(&store),
        ["1: a=1 b=1", "2: a=2* c=1 b=1", "3: d=1 a=2* c=1 b=1"]
    );
    assert_eq!(items(&as_of(&store, "plain", 1)), "a=1 b=1");
    let second = &store.versions("plain").unwrap().unwrap()[1];
    assert_eq!(
        (second.time, counts(second.records)),
        (day(2), Some([1, 1, 1]))
    );

    // The download is still held beside the merged document.
    let patch = patch_between(&feed("d=1 a=2"), &feed("d=2"));
    store
        .patch("key", &patch, &PutOptions::new().merge(true).carry("@read"))
        .unwrap();
    assert_eq!(kept(&store)[3], "4: d=2 a=2* c=1 b=1");
}
