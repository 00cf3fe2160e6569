//! What the tests share.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::time::{Duration, SystemTime};

use nsgraph::{CanonicalHash, Document, Error, ErrorKind, Query, Result, Update};
use nsgraph_store::{
    AsOf, Entry, PutOptions, PutReport, RecordCounts, Store, UpdateOptions, UpdateReport,
};
use tempfile::TempDir;

pub const PLENTY: u64 = 1 << 30;

/// A folder in memory where there is one, since thousands of syncs to a disk are slow.
pub fn folder() -> TempDir {
    tempfile::tempdir_in("/dev/shm")
        .or_else(|_| tempfile::tempdir())
        .unwrap()
}

pub fn new_store() -> (TempDir, Store) {
    let folder = folder();
    let store = Store::open(&folder, PLENTY).unwrap();
    (folder, store)
}

pub fn put(store: &Store, key: &str, text: &str) -> Entry {
    let xml = format!("<r>{text}</r>");
    let report = store.put(key, xml.as_bytes(), &PutOptions::new());
    report.unwrap().entry
}

pub fn string(document: &Document, xpath: &str) -> Result<String> {
    document.query(&Query::compile(xpath)?).string()
}

pub fn text(store: &Store, key: &str) -> Option<String> {
    store.query(key, |it| string(it, "/r")).unwrap()
}

pub fn keys(store: &Store) -> Vec<String> {
    let entries = store.list().unwrap().entries;
    entries.into_iter().map(|entry| entry.key).collect()
}

/// Text that does not compress.
pub fn noise(seed: u64, length: usize) -> String {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..length).map(|_| random.alphanumeric()).collect()
}

/// Every file below a directory.
pub fn files(directory: impl AsRef<Path>) -> Vec<PathBuf> {
    let mut found = Vec::new();
    for child in fs::read_dir(directory).into_iter().flatten().flatten() {
        if child.path().is_dir() {
            found.extend(files(child.path()));
        } else {
            found.push(child.path());
        }
    }
    found.sort();
    found
}

/// The path of an entry's `nsg`, `answers`, `blocks`, `base`, `edits` or `entry`.
pub fn file_of(folder: impl AsRef<Path>, entry: &Entry, extension: &str) -> PathBuf {
    let name = xxhash_rust::xxh3::xxh3_128(entry.key.as_bytes());
    folder.as_ref().join("v1").join(match extension {
        "entry" => format!("{name:032x}.entry"),
        _ => format!("{name:032x}.{:016x}.{extension}", entry.revision),
    })
}

pub fn rewrite(path: impl AsRef<Path>, change: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = fs::read(&path).unwrap();
    change(&mut bytes);
    fs::write(path, bytes).unwrap();
}

pub fn flip_middle(path: impl AsRef<Path>) {
    rewrite(path, |bytes| {
        let middle = bytes.len() / 2;
        bytes[middle] ^= 1;
    });
}

/// Checks that the folder holds its entries' files and nothing else of ours.
pub fn assert_tidy(folder: impl AsRef<Path>, store: &Store) {
    let listing = store.list().unwrap();
    assert_eq!(listing.problems, []);
    let listed: u64 = listing.entries.iter().map(|entry| entry.disk_bytes).sum();
    let found: u64 = (files(&folder).iter())
        .filter(|path| !path.ends_with("usage"))
        .map(|path| path.metadata().unwrap().len())
        .sum();
    assert_eq!(found, listed, "{:?}", files(&folder));
}

/// The bytes of every file but the running total and saved answers, which reading may change.
pub fn contents(folder: impl AsRef<Path>) -> Vec<(PathBuf, Vec<u8>)> {
    let is_hint =
        |path: &PathBuf| path.ends_with("usage") || path.extension() == Some("answers".as_ref());
    let kept = files(folder).into_iter().filter(|path| !is_hint(path));
    kept.map(|path| (path.clone(), fs::read(path).unwrap()))
        .collect()
}

pub fn xml(document: &Document) -> Vec<u8> {
    let mut xml = Vec::new();
    document.export(&mut xml).unwrap();
    xml
}

pub const ITEMS: u32 = 1000;
pub const MARKED: &str = "count(/r/i[@read = 'yes'])";

/// A document that is large enough for its edits to be kept beside it.
pub fn list() -> String {
    let item = |id| format!("<i id='{id}'>{}</i>", noise(u64::from(id), 40));
    format!("<r>{}</r>", (1..=ITEMS).map(item).collect::<String>())
}

pub fn put_list(store: &Store, key: &str) -> Entry {
    static IMAGE: LazyLock<Vec<u8>> = LazyLock::new(|| nsgraph::build(list().as_bytes()).unwrap());
    store.put(key, &IMAGE, &PutOptions::new()).unwrap().entry
}

pub fn update(store: &Store, key: &str, statement: &str) -> Result<UpdateReport> {
    let report = store.update(key, &Update::compile(statement)?, &UpdateOptions::new());
    report.map(Option::unwrap)
}

/// Marks an item of a [`list`] as read.
pub fn mark(store: &Store, key: &str, id: u32) -> Entry {
    let statement = format!("insert node attribute read {{'yes'}} into /r/i[@id = {id}]");
    update(store, key, &statement).unwrap().entry
}

pub fn marked(store: &Store, key: &str) -> String {
    store.query(key, |it| string(it, MARKED)).unwrap().unwrap()
}

/// `a=1 b=2` as a feed of two items.
pub fn feed(items: &str) -> String {
    let items = items
        .split_whitespace()
        .map(|it| it.split_once('=').unwrap());
    let items = items.map(|(id, text)| format!("\n <i id='{id}'>{text}</i>"));
    format!("<r>{}\n</r>", items.collect::<String>())
}

/// The inverse of [`feed`], with a `*` after each item that is read.
pub fn items(document: &Document) -> String {
    let all = document.select(&Query::compile("/r/i").unwrap()).unwrap();
    let spell = Query::compile("concat(@id, '=', ., substring('*', 1, count(@read)))").unwrap();
    let all = all.map(|item| item.unwrap().query(&spell).string().unwrap());
    all.collect::<Vec<_>>().join(" ")
}

pub fn by_id() -> PutOptions {
    PutOptions::new().record("/r/i by @id")
}

pub fn put_feed(store: &Store, items: &str, options: &PutOptions) -> PutReport {
    store.put("key", feed(items).as_bytes(), options).unwrap()
}

pub fn mark_item(store: &Store, id: &str) {
    let statement = format!("insert node attribute read {{'yes'}} into /r/i[@id = '{id}']");
    update(store, "key", &statement).unwrap();
}

pub fn as_of(store: &Store, key: &str, number: u64) -> Document {
    store
        .get_as_of(key, AsOf::Number(number), None)
        .unwrap()
        .unwrap()
}

pub fn numbers(store: &Store, key: &str) -> Vec<u64> {
    let versions = store.versions(key).unwrap().unwrap();
    versions.iter().map(|it| it.number).collect()
}

/// Each kept version of the feed, as its number, a colon and its [`items`].
pub fn kept(store: &Store) -> Vec<String> {
    let spell = |number| format!("{number}: {}", items(&as_of(store, "key", number)));
    numbers(store, "key").into_iter().map(spell).collect()
}

pub fn counts(records: Option<RecordCounts>) -> Option<[u64; 3]> {
    records.map(|it| [it.added, it.removed, it.changed])
}

pub fn day(number: u64) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_secs(86_400 * number)
}

pub fn parsed(xml: &str) -> Document {
    Document::from_xml(xml.as_bytes()).unwrap()
}

pub fn content(document: &Document) -> CanonicalHash {
    document.canonical_hash(None).unwrap()
}

pub fn patch_between(old: &str, new: &str) -> Vec<u8> {
    parsed(old)
        .patch_to(&parsed(new), None)
        .unwrap()
        .into_bytes()
}

pub fn history(store: &Store, key: &str) -> String {
    let mut xml = Vec::new();
    assert_eq!(store.export_history(key, &mut xml, None), Ok(true));
    String::from_utf8(xml).unwrap()
}

#[track_caller]
pub fn assert_fails<T>(result: Result<T>, kind: ErrorKind, words: &str) {
    let error: Error = result.map(drop).unwrap_err();
    assert!(
        error.kind() == kind && error.to_string().contains(words),
        "{error:?}"
    );
}
