//! What the tests share.

use std::fs;
use std::path::{Path, PathBuf};

use nsgraph::{Document, Query, Result};
use nsgraph_store::{Entry, PutOptions, Store};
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

/// The path of an entry's `nsg`, `answers`, `blocks` or `entry`.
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
