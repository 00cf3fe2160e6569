//! The bytes of patches: their format, their size, and damage to them.

use std::process::Command;

use fastrand::Rng;
use miniz_oxide::{deflate::compress_to_vec, inflate::decompress_to_vec};
use nsgraph::{Document, ErrorKind, OpenOptions};
use nsgraph_testkit::tree::Tree;

use super::{markup, patched};
use crate::{document, export, string};

const OLD: &str = "<?v 1?><tv xmlns:x='urn:x'>
 <p start='1' stop='2'><t>Tides</t><x:d>Twice a day</x:d></p>
 <p start='2' stop='3'><t>Reefs</t></p>
 <p start='3' stop='4'><t>Dunes</t></p>
</tv>";
/// Its patch has each operation, each kind of token, and each way to give a value.
const NEW: &str = "<!DOCTYPE tv [<!ATTLIST p id ID #IMPLIED>]><?v 2?><tv xmlns:x='urn:x'>
 <p start='2' stop='3'><t>Reefs</t></p>
 <p start='4' stop='5'><t>Tides</t><x:d>Twice a day</x:d></p>
 <p start='5' stop='6' id='last'><t>Été</t><!--again--><t>Tides</t></p>
</tv>";
const HEADER: usize = 41;

fn patch() -> Vec<u8> {
    document(OLD)
        .patch_to(&document(NEW), None)
        .unwrap()
        .into_bytes()
}

fn sealed(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

fn varint(mut value: usize) -> Vec<u8> {
    let mut bytes = Vec::new();
    while value > 127 {
        bytes.push(value as u8 | 128);
        value >>= 7;
    }
    bytes.push(value as u8);
    bytes
}

fn with_body(header: &[u8], body: &[u8]) -> Vec<u8> {
    sealed(
        [
            &header[..HEADER],
            &varint(body.len()),
            &compress_to_vec(body, 1),
        ]
        .concat(),
    )
}

/// The file never changes. `NSGRAPH_WRITE_FIXTURES=1` writes it if it is missing.
#[test]
fn a_patch_of_format_1_applies() {
    let path = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/tests/edits/fixtures/v1/guide.patch"
    );
    if std::env::var_os("NSGRAPH_WRITE_FIXTURES").is_some() && !std::fs::exists(path).unwrap() {
        std::fs::write(path, patch()).unwrap();
    }
    let result = patched(&document(OLD), &std::fs::read(path).unwrap()).unwrap();
    assert_eq!(export(&result), export(&document(NEW)));
    assert_eq!(string(&result, "id('last')/t"), "Été");
}

/// The example of docs/patches.md.
#[test]
fn a_patch_written_from_the_specification_applies() {
    let hash = |spelling: &[u8]| xxhash_rust::xxh3::xxh3_128(spelling).to_be_bytes();
    let base = hash(b"\0\x01r\0\0\0\x01a\0\0x\0\x03\0\x03");
    let result = hash(b"\0\x01r\0\0\0\x01b\0\0\0\x02k\0\0x\0y\0\x03\0\x03");
    let header = [&b"\x89NSP\r\n\x1a\n\x01"[..], &base, &result].concat();
    let body = b"\x04\x04\x0e\x0d\x04\x0b\x03\x02\x01b\0\x01k\0\0\x01\0\x01\0\x03\0\x01\0\x01\x01\0\x02y\0\0";
    let found = patched(&document("<r><a>x</a></r>"), &with_body(&header, body)).unwrap();
    assert_eq!(markup(&found), "<r><b k=\"x\">y</b></r>");
}

#[test]
fn names_that_xml_cannot_hold_are_refused() {
    let spelled = |name: &str| {
        let tokens = [&[3, 1, name.len() as u8], name.as_bytes(), &[0, 0]].concat();
        let body = [
            &[1, 0x0a, tokens.len() as u8],
            &tokens[..],
            &[0, 2, 0, 0, 0, 0],
        ]
        .concat();
        patched(&document(OLD), &with_body(&patch(), &body))
            .unwrap_err()
            .to_string()
    };
    assert!(spelled("é:b-1").contains("not the one that it names"));
    for name in ["", "1a", "a#", "a b", ":a", "a:", "a:b:c", "p:-"] {
        assert!(
            spelled(name).contains("a name that XML cannot hold"),
            "{name}"
        );
    }
}

#[test]
fn the_hash_goes_by_content_alone() {
    let hash = |xml: &str| document(xml).canonical_hash(None).unwrap();
    let plain = hash("<r a='1' b='2'>x&lt;<e/></r>");
    assert_eq!(
        plain,
        hash("<?xml version='1.0'?>\n<r b=\"2\"  a='&#49;'>x<![CDATA[<]]><e></e></r>\n")
    );
    for other in [
        "<r a='2' b='1'>x&lt;<e/></r>",
        "<r a='1' b='2'><e/>x&lt;</r>",
        "<r a='1' b='2'>x&lt;<e/> </r>",
    ] {
        assert_ne!(plain, hash(other), "{other}");
    }
}

#[test]
fn another_base_is_refused_before_anything_is_written() {
    let patch = nsgraph::Patch::from_bytes(patch()).unwrap();
    for (xml, words) in [
        (NEW, "its result already"),
        (&OLD.replace("Dunes", "Dune"), "another version"),
    ] {
        let mut sink = Vec::new();
        let error = document(xml)
            .write_patched(&patch, &mut sink, None)
            .unwrap_err();
        assert!(
            error.kind() == ErrorKind::Usage && error.message().contains(words),
            "{error}"
        );
        assert!(sink.is_empty());
    }
}

#[test]
fn every_cut_and_every_changed_byte_is_noticed() {
    let (old, patch) = (document(OLD), patch());
    for at in 0..patch.len() {
        let mut changed = patch.clone();
        changed[at] ^= 1 << (at % 8);
        for bytes in [
            &patch[..at],
            &changed,
            &sealed(patch[..at.min(patch.len() - 6)].to_vec()),
        ] {
            assert_eq!(
                patched(&old, bytes).unwrap_err().kind(),
                ErrorKind::Damaged,
                "{at}"
            );
        }
    }
    let mut newer = patch[..patch.len() - 4].to_vec();
    newer[8] = 2;
    assert_eq!(
        patched(&old, &sealed(newer)).unwrap_err().kind(),
        ErrorKind::Version
    );
}

#[test]
fn a_wrong_body_under_a_right_checksum_gives_no_wrong_result() {
    let (old, patch, rng) = (document(OLD), patch(), &mut Rng::with_seed(1));
    let length = patch[HEADER..].iter().position(|&byte| byte < 128).unwrap() + 1;
    let body = decompress_to_vec(&patch[HEADER + length..patch.len() - 4]).unwrap();
    let nodes = |version: &Document| Tree::parse(&export(version)).unwrap().nodes;
    let expected = nodes(&patched(&old, &with_body(&patch, &body)).unwrap());
    for _ in 0..1500 {
        let (mut body, at) = (body.clone(), rng.usize(..body.len()));
        match rng.u8(..4) {
            0 => body[at] = rng.u8(..),
            1 => body[at] = body[at].wrapping_add(rng.u8(1..5)),
            2 => body[at] = rng.u8(..8),
            _ => drop(body.splice(at..at, [255; 9])),
        }
        match patched(&old, &with_body(&patch, &body)) {
            Ok(found) => assert_eq!(nodes(&found), expected),
            Err(error) => assert!(
                error.message().starts_with("the patch is damaged"),
                "{error}"
            ),
        }
    }
}

#[test]
fn a_patch_costs_what_changed() {
    let rng = &mut Rng::with_seed(1);
    let mut items: Vec<_> = (0..3000)
        .map(|_| format!("\n <i><t>{:x}</t></i>", rng.u128(..)))
        .collect();
    let list = |items: &[String]| document(&format!("<r>{}</r>", items.concat()));
    let old = list(&items);
    let size = |items: &[String]| old.patch_to(&list(items), None).unwrap().as_bytes().len();
    assert!(size(&items) < 70, "{}", size(&items));
    items[1500] = "<i>new</i>".into();
    items.swap(10, 2900);
    assert!(size(&items) < 150, "{}", size(&items));
    items.reverse();
    assert!(size(&items) < 1000, "{}", size(&items));

    // With nothing unique to go by.
    let same = |first: &str, last: &str| {
        document(&format!(
            "<r>{first}{}{last}</r>",
            "<i>a</i><j/>".repeat(3000)
        ))
    };
    let patch = same("<x/>", "<y/>")
        .patch_to(&same("<z/>", ""), None)
        .unwrap();
    assert!(patch.as_bytes().len() < 200, "{}", patch.as_bytes().len());
}

#[test]
fn start_tags_may_change_in_more_large_elements_than_may_nest() {
    // Each `a` is large because of what it holds, so its end tag is kept apart from its start tag.
    let nest = |version: u8| {
        let mut xml = String::from("<r>");
        for group in 0..110 {
            xml += &format!("<a v='{version}'>").repeat(100);
            xml += &format!("<u>{group}</u>{}{}", "<e/>".repeat(64), "</a>".repeat(100));
        }
        document(&(xml + "</r>"))
    };
    let (old, new) = (nest(1), nest(2));
    let found = patched(&old, old.patch_to(&new, None).unwrap().as_bytes()).unwrap();
    assert_eq!(string(&found, "count(//a[@v = 2])"), "11000");
}

#[test]
fn more_values_than_memory_allows_only_make_a_patch_larger() {
    let texts = |n| String::from_iter((0..30).map(|k| format!("<t>{n}.{k}</t>")));
    let items = String::from_iter((0..1000).map(|n| format!("<i>{}</i>", texts(n))));
    let xml = format!("<r>{items}</r>");
    let options = OpenOptions::new().query_memory(600 << 10);
    let old = Document::open_with(nsgraph::build(xml.as_bytes()).unwrap(), &options).unwrap();
    let new = document(&xml.replace("<i><t>5", "<i new=''><t>5"));
    let patch = old.patch_to(&new, None).unwrap();
    assert_eq!(
        export(&patched(&old, patch.as_bytes()).unwrap()),
        export(&new)
    );
}

#[test]
#[ignore = "needs the outside data"]
fn a_week_of_a_guide_is_a_chain_of_small_patches() {
    let archive = nsgraph_testkit::shared_dir().join("data/history/guide.tar.xz");
    let day = |day: usize| {
        let mut tar = Command::new("tar");
        let xml = tar
            .arg("-xOf")
            .arg(&archive)
            .arg(format!("guide-{day}.xml"))
            .output()
            .unwrap()
            .stdout;
        (
            Document::from_xml(&xml).unwrap(),
            compress_to_vec(&xml, 6).len(),
        )
    };
    let mut published = day(1).0;
    let mut held = published.clone();
    for (new, gzip) in (2..=7).map(day) {
        let patch = published.patch_to(&new, None).unwrap().into_bytes();
        assert!(10 * patch.len() < 4 * gzip, "{} of {gzip}", patch.len());
        (held, published) = (patched(&held, &patch).unwrap(), new);
    }
    assert!(export(&held) == export(&published));
}
