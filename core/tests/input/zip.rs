//! Input in a ZIP file. The files in `fixtures/packed` were made by Info-ZIP.

use nsgraph::BuildOptions;
use nsgraph::RepairKind::{CutOff, TrailingJunk};

use crate::gzip::{gzip, items};
use crate::{build, build_with, fail, fail_with, fixture, recover};

/// How a writer puts a member.
#[derive(Clone, Copy)]
struct Style {
    is_deflated: bool,
    /// The signature of a descriptor and the width of its sizes.
    descriptor: Option<(&'static [u8], usize)>,
}

const fn style(is_deflated: bool, descriptor: Option<(&'static [u8], usize)>) -> Style {
    Style {
        is_deflated,
        descriptor,
    }
}

const STYLES: [Style; 7] = [
    style(true, None),
    style(false, None),
    style(true, Some((b"PK\x07\x08", 4))),
    style(false, Some((b"PK\x07\x08", 4))),
    style(true, Some((b"PK\x07\x08", 8))),
    style(false, Some((b"PK\x07\x08", 8))),
    style(true, Some((b"", 4))),
];

fn numbers(fields: &[(usize, usize)]) -> Vec<u8> {
    let bytes = |&(value, width): &(usize, usize)| (value as u64).to_le_bytes()[..width].to_vec();
    fields.iter().flat_map(bytes).collect()
}

fn zip(style: Style, members: &[(&str, &[u8])]) -> Vec<u8> {
    let (mut file, mut directory) = (Vec::new(), Vec::new());
    for &(name, data) in members {
        let (method, packed) = match style.is_deflated {
            true => (8, miniz_oxide::deflate::compress_to_vec(data, 6)),
            false => (0, data.to_vec()),
        };
        let crc = crc32fast::hash(data) as usize;
        let sums = |width| numbers(&[(crc, 4), (packed.len(), width), (data.len(), width)]);
        let flags = style.descriptor.map_or(0, |_| 8);
        let start = numbers(&[(20, 2), (flags, 2), (method, 2), (0, 4)]);
        let lengths = numbers(&[(name.len(), 2), (0, 2)]);
        let (name, place) = (name.as_bytes(), numbers(&[(0, 8), (0, 2), (file.len(), 4)]));
        directory.extend(
            [
                b"PK\x01\x02\x14\0",
                &start[..],
                &sums(4),
                &lengths,
                &place,
                name,
            ]
            .concat(),
        );
        let (before, after) = match style.descriptor {
            Some((signature, width)) => (vec![0; 12], [signature, &sums(width)].concat()),
            None => (sums(4), Vec::new()),
        };
        file.extend(
            [
                b"PK\x03\x04",
                &start[..],
                &before,
                &lengths,
                name,
                &packed,
                &after,
            ]
            .concat(),
        );
    }
    let count = (members.len(), 2);
    let end = numbers(&[
        (0, 4),
        count,
        count,
        (directory.len(), 4),
        (file.len(), 4),
        (0, 2),
    ]);
    [&file[..], &directory, b"PK\x05\x06", &end].concat()
}

#[test]
fn the_document_is_found_among_pictures_and_litter() {
    let xml = items(4000);
    let plain = build(&xml).report.hash;
    let mut random = fastrand::Rng::with_seed(5);
    let noise = Vec::from_iter((0..9000).map(|_| random.u8(..)));
    let picture = [
        b"\x89PNG",
        &noise[..],
        &zip(STYLES[3], &[("a.xml", b"<a/>")]),
    ]
    .concat();
    for style in STYLES {
        let members: [(&str, &[u8]); 8] = [
            ("files/", b""),
            ("files/a.png", &picture),
            ("files/b.svg", b"<svg/>"),
            ("__MACOSX/._doc.kml", b"\0\x05\x16\x07"),
            ("doc.kml", xml.as_bytes()),
            ("files/c.dae", b"<?xml version='1.0'?><COLLADA/>"),
            ("empty", b""),
            ("README.md", b"<p>Hello</p>"),
        ];
        let built = build(zip(style, &members));
        assert_eq!((built.report.hash, built.kinds()), (plain, vec![]));
    }
}

#[test]
fn a_lone_xml_member_may_have_any_name() {
    let (long, short) = (items(100).into_bytes(), b"\xEF\xBB\xBF\n<r/>".to_vec());
    let inner = zip(STYLES[0], &[("doc.kml", &long)]);
    for style in STYLES {
        for (name, data, plain) in [
            ("book.fb2", &long, &long),
            ("data", &short, &short),
            ("map.svg", &long, &long),
            ("data.txt", &short, &short),
            ("GUIDE.XML.GZ", &gzip(&long), &long),
            ("trip.kmz", &inner, &long),
        ] {
            let built = build(zip(style, &[("notes.txt", b"Hello"), (name, data)]));
            assert_eq!(built.report.hash, build(plain).report.hash, "{name}");
        }
    }
}

#[test]
fn several_xml_members_are_listed_and_one_can_be_named() {
    let members: [(&str, &[u8]); 4] = [
        ("a.xml", b"<a></broken>"),
        ("sub/", b""),
        ("sub/é.xml", b"<b>b</b>"),
        ("c.svg", b"<c>c</c>"),
    ];
    let entry = |name| BuildOptions::new().entry(name);
    for style in STYLES {
        let file = zip(style, &members);
        let list = "It holds `a.xml`, `sub/é.xml`, `c.svg`";
        assert!(fail(&file, "2 XML members").message().ends_with(list));
        fail_with(&file, &recover(), "--entry");
        assert!(
            fail_with(&file, &entry("b"), "no member `b`")
                .message()
                .ends_with(list)
        );
        fail_with(&file, &entry("a.xml"), "does not match");
        for (name, text) in [("sub/é.xml", "b"), ("c.svg", "c")] {
            assert_eq!(
                build_with(&file, &entry(name)).unwrap().string("string(/)"),
                text
            );
        }
    }
    fail(zip(STYLES[0], &[]), "is empty");
    fail(
        zip(STYLES[0], &[("a.png", &b"\x89PNG"[..]); 30]),
        "and 10 more",
    );
    let plain = build_with("<r/>", &entry("a.xml")).unwrap();
    assert!(plain.report.warnings[0].contains("not a ZIP file"));
}

#[test]
fn another_writers_files_are_read_or_explained() {
    for name in ["packed/zip64.zip", "packed/piped.zip"] {
        let built = build(fixture(name));
        assert_eq!(
            (built.xml(), built.kinds()),
            ("<kml>a</kml>".into(), vec![])
        );
    }
    fail(fixture("packed/encrypted.zip"), "`doc.kml` is encrypted");
    fail(
        fixture("packed/bzip2.zip"),
        "`items.xml` is compressed with bzip2",
    );
}

#[test]
fn every_cut_and_changed_byte_is_blamed_on_the_file() {
    let xml = items(8);
    for style in STYLES {
        let file = zip(style, &[("a.xml", xml.as_bytes())]);
        for length in 4..file.len() {
            fail(&file[..length], "ZIP file is cut off");
        }
        for at in 35..80 {
            let mut changed = file.clone();
            changed[at] ^= 3;
            fail(changed, "ZIP file");
        }
        for length in [90, file.len() - 1] {
            assert_eq!(
                build_with(&file[..length], &recover()).unwrap().kinds(),
                [CutOff]
            );
        }
        assert_eq!(build([&file[..], b"\r\n"].concat()).kinds(), [TrailingJunk]);
    }
}
