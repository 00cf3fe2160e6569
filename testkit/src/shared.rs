//! The outside data that lies beside the repository.

use serde_json::Value;
use std::fs;
use std::path::{Path, PathBuf};

/// The folder of outside data: `NSGRAPH_SHARED`, or else `../shared`. Panics if it is missing.
pub fn shared_dir() -> PathBuf {
    let beside = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared");
    let dir = std::env::var_os("NSGRAPH_SHARED").map_or_else(beside, PathBuf::from);
    assert!(
        dir.join("data").is_dir(),
        "no test data in {}; set NSGRAPH_SHARED to the folder that holds data/",
        dir.display()
    );
    dir
}

/// The bytes of a file, named relative to [`shared_dir`].
pub fn shared_file(name: &str) -> Vec<u8> {
    let path = shared_dir().join(name);
    fs::read(&path).unwrap_or_else(|error| panic!("cannot read {}: {error}", path.display()))
}

/// The names of the corpus documents, sorted.
pub fn corpus_names() -> Vec<String> {
    let entries = fs::read_dir(shared_dir().join("data/corpus")).expect("a corpus folder");
    let mut names: Vec<String> = entries
        .map(|entry| entry.expect("a readable folder").file_name())
        .filter_map(|name| Some(name.to_str()?.strip_suffix(".xml.xz")?.to_owned()))
        .collect();
    names.sort();
    names
}

/// The XML of a corpus document, such as `xmark`.
pub fn corpus(name: &str) -> Vec<u8> {
    let packed = shared_file(&format!("data/corpus/{name}.xml.xz"));
    let mut xml = Vec::new();
    lzma_rs::xz_decompress(&mut packed.as_slice(), &mut xml)
        .unwrap_or_else(|error| panic!("cannot unpack {name}: {error}"));
    xml
}

/// A query on a corpus document, with libxml2's answer.
#[derive(Clone, Debug)]
pub struct WorkloadQuery {
    /// A short unique name.
    pub id: String,
    /// The name to give [`corpus`].
    pub document: String,
    /// `paper`, `xpathmark`, `app` or `join`.
    pub group: String,
    /// The query, with names as the document writes them.
    pub xpath: String,
    /// The query for strict mode.
    pub strict_xpath: String,
    /// The prefixes and URIs that `strict_xpath` needs.
    pub namespaces: Vec<(String, String)>,
    /// The right answer.
    pub expected: Expected,
}

/// The answer to a [`WorkloadQuery`].
#[derive(Clone, Debug, PartialEq)]
pub enum Expected {
    /// A node-set.
    Nodes {
        /// How many nodes it has.
        count: u64,
        /// In hex, over each node's string value and a newline.
        sha256: String,
    },
    /// A number.
    Number(f64),
}

/// The queries of `data/workload.json`.
pub fn workload() -> Vec<WorkloadQuery> {
    let rows: Vec<Value> =
        serde_json::from_slice(&shared_file("data/workload.json")).expect("a JSON array");
    rows.iter().map(workload_query).collect()
}

fn workload_query(row: &Value) -> WorkloadQuery {
    let text = |value: &Value| value.as_str().expect("a string").to_owned();
    let bindings = row["ns"].as_object().into_iter().flatten();
    WorkloadQuery {
        id: text(&row["id"]),
        document: text(&row["doc"]),
        group: text(&row["group"]),
        xpath: text(&row["xpath"]),
        strict_xpath: text(row.get("strict_xpath").unwrap_or(&row["xpath"])),
        namespaces: bindings
            .map(|(prefix, uri)| (prefix.clone(), text(uri)))
            .collect(),
        expected: match row["number"].as_f64() {
            Some(number) => Expected::Number(number),
            None => Expected::Nodes {
                count: row["count"].as_u64().expect("a count"),
                sha256: text(&row["sha256"]),
            },
        },
    }
}

/// A document of the W3C's XML conformance suite.
#[derive(Clone, Debug)]
pub struct ConformanceCase {
    /// The suite's name for it.
    pub id: String,
    /// Its bytes.
    pub xml: Vec<u8>,
    /// The suite's verdict.
    pub is_well_formed: bool,
}

/// The cases of `data/xmlconf/cases.jsonl`.
pub fn conformance_cases() -> Vec<ConformanceCase> {
    let lines = String::from_utf8(shared_file("data/xmlconf/cases.jsonl")).expect("UTF-8");
    let case = |line| {
        let case: Value = serde_json::from_str(line).expect("a JSON object");
        ConformanceCase {
            id: case["id"].as_str().expect("an id").into(),
            xml: from_base64(case["base64"].as_str().expect("a string")),
            is_well_formed: case["well_formed"].as_bool().expect("a verdict"),
        }
    };
    lines.lines().map(case).collect()
}

fn from_base64(text: &str) -> Vec<u8> {
    const DIGITS: &str = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    let digits: Vec<usize> = text.chars().filter_map(|c| DIGITS.find(c)).collect();
    let bytes = digits.chunks(4).flat_map(|group| {
        let bits = group
            .iter()
            .fold(0, |bits, &digit| bits << 6 | digit as u32);
        let bits = bits << (6 * (4 - group.len()));
        bits.to_be_bytes().into_iter().take(group.len()).skip(1)
    });
    bytes.collect()
}
