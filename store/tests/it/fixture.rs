//! A folder in format 1, which every later release must read.
//!
//! `NSGRAPH_WRITE_FIXTURES=1` writes it if it is missing. It never changes.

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

#[test]
fn a_folder_in_format_1_opens() {
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/v1");
    if std::env::var_os("NSGRAPH_WRITE_FIXTURES").is_some() && !fixture.exists() {
        write(&fixture);
    }
    let folder = folder();
    for file in files(&fixture) {
        let copy = folder.path().join(file.strip_prefix(&fixture).unwrap());
        fs::create_dir_all(copy.parent().unwrap()).unwrap();
        fs::copy(file, copy).unwrap();
    }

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
