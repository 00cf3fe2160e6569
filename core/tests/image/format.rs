//! Images of every released format version must open, whole, in every later release.
//!
//! The files in `fixtures/v1` never change. `NSGRAPH_WRITE_FIXTURES=1` writes those that are missing.

use std::collections::BTreeSet;
use std::path::PathBuf;

use nsgraph::{Bisimulation, BuildOptions, Document, RangeIndex, Strategy};

use crate::{answer, export, image, query, repeated};

/// Has every kind of node, and values that call for every encoding.
pub fn library(books: usize) -> String {
    const WORDS: [&str; 9] = [
        "river", "bank", "of", "the", "étoile", "水", "slow", "reed", "a",
    ];
    let mut state = 1u32;
    let mut next = move |bound: usize| {
        state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        (state >> 16) as usize % bound
    };
    let book = |index: usize| {
        let blurb = repeated(40, |_| {
            format!("{}{} ", WORDS[next(9)], ["", "s", "ly"][next(3)])
        });
        let (id, shelf) = (
            format!("id=\"b{index}\""),
            format!("shelf=\"s{}\"", next(5)),
        );
        let attributes = if index % 7 == 3 {
            [shelf, id]
        } else {
            [id, shelf]
        }
        .join(" ");
        let price = format!("{}.{:02}", next(90), next(100));
        let ratio = 1.0 / (index + 3) as f64;
        let note = [
            "",
            "<m:note>see <m:note>also</m:note> <!--sic--></m:note>",
            "<?mark it?>",
        ][next(3)];
        let (day, month) = (index % 28 + 1, index % 12 + 1);
        format!(
            "\n <book {attributes}><price>{price}</price><ratio>{ratio}</ratio>\
             <added>2020-{month:02}-{day:02}</added><due>{day:02}/{month:02}/2021</due>\
             <blurb>{blurb}</blurb>{note}</book>"
        )
    };
    let long = repeated(500, |index| format!("line {index}. "));
    format!(
        "<library xmlns:m=\"urn:m\"><preface>{long}</preface>{}\n</library>",
        repeated(books, book)
    )
}

pub fn with_every_index() -> BuildOptions {
    let indexes = [
        "price",
        "ratio",
        "added=date",
        "due=date:DD/MM/YYYY",
        "@id=string",
    ];
    let indexes = indexes
        .iter()
        .map(|index| index.parse::<RangeIndex>().unwrap());
    indexes
        .fold(
            BuildOptions::new().block_size(512),
            BuildOptions::range_index,
        )
        .word_index("blurb")
}

/// Each uses an index, where there is one.
pub const PROBES: [&str; 6] = [
    "//book[price < 3]/@id",
    "//book[ratio > 0.1]/@id",
    "//book[date(added) = date('2020-03-03')]/@id",
    "//book[date(due, 'DD/MM/YYYY') < date('2021-01-02')]/@id",
    "//book[starts-with(@id, 'b1')]/price",
    "//book[has-word-prefix(blurb, 'étoiles rivers reedl')]/@id",
];

fn fixture(name: &str, make: impl FnOnce() -> Vec<u8>) -> Vec<u8> {
    let path = PathBuf::from(env!("CARGO_MANIFEST_DIR"))
        .join("tests/image/fixtures/v1")
        .join(name);
    if std::env::var_os("NSGRAPH_WRITE_FIXTURES").is_some() && !path.exists() {
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(&path, make()).unwrap();
    }
    std::fs::read(path).unwrap()
}

#[test]
fn images_of_version_1_open_whole() {
    let xml = library(260);
    let with_ids = format!("<!DOCTYPE library [<!ATTLIST book id ID #REQUIRED>]>{xml}");
    let fresh = crate::open(&with_ids, &BuildOptions::new().auto_index(false));
    let mut encodings = BTreeSet::new();
    for (name, options) in [
        ("default.nsg", BuildOptions::new()),
        (
            "indexed.nsg",
            with_every_index().bisimulation(Bisimulation::paths(3)),
        ),
        (
            "row-groups.nsg",
            with_every_index()
                .bisimulation(Bisimulation::new(0, 0))
                .row_group_size(30_000),
        ),
    ] {
        let old = Document::open(fixture(name, || image(&with_ids, &options))).unwrap();
        old.verify().unwrap();
        assert!(export(&old).unwrap().contains(&xml), "{name}");
        for xpath in [
            "id('b7')/price",
            "//book[m:note/m:note]/@id",
            "count(//blurb[contains(., 'lowly re')])",
        ] {
            assert_eq!(
                answer(&old, xpath),
                answer(&fresh, xpath),
                "{name}: {xpath}"
            );
        }
        for xpath in PROBES {
            let run = old.query(&query(xpath)).strategy(Strategy::Probe);
            let found: Vec<String> = run
                .clone()
                .nodes()
                .unwrap()
                .strings()
                .map(Result::unwrap)
                .collect();
            assert!(!found.is_empty(), "{xpath}");
            assert_eq!(found.join("|"), answer(&fresh, xpath), "{name}: {xpath}");
            // These date indexes lack spellings that `date()` reads, and are passed over.
            let probes = usize::from(!xpath.contains("date("));
            assert!(
                name == "default.nsg" || run.explain().unwrap().probes.len() == probes,
                "{name}: {xpath}"
            );
        }
        let paths = old.stats().unwrap().paths;
        encodings.extend(
            paths
                .iter()
                .flat_map(|path| path.encoding.split(", ").map(String::from)),
        );
    }
    for encoding in [
        "text",
        "words",
        "patterns",
        "long",
        "dictionary",
        "constant",
    ] {
        assert!(encodings.contains(encoding), "no fixture has {encoding}");
    }
}

/// This runs on every platform that CI has, and so shows that they agree. When the builder improves,
/// the hash changes; the fixtures do not.
#[test]
fn the_same_input_gives_the_same_bytes() {
    let hash = crate::open(&library(260), &with_every_index()).hash();
    assert_eq!(hash.to_string(), "cc11552865d073f7885304734de4aba3");
}
