//! Gzipped input.

use nsgraph::RepairKind::{CutOff, TrailingJunk};
use nsgraph::{BuildOptions, Cancel, ErrorKind, Limits};

use crate::{build, build_with, fail, fail_with, in_chunks, recover, strict};

const HEADER: &[u8] = b"\x1F\x8B\x08\0\0\0\0\0\0\x03";

fn member(header: &[u8], data: &[u8], level: u8) -> Vec<u8> {
    let body = miniz_oxide::deflate::compress_to_vec(data, level);
    let trailer = [crc32fast::hash(data), data.len() as u32].map(u32::to_le_bytes);
    [header, &body, trailer.as_flattened()].concat()
}

pub fn gzip(data: impl AsRef<[u8]>) -> Vec<u8> {
    member(HEADER, data.as_ref(), 6)
}

pub fn items(count: usize) -> String {
    let items = (0..count).map(|n| format!("<i>é{}</i>", n * 7919 % 1000));
    format!("<r>{}</r>", String::from_iter(items))
}

#[test]
fn members_join_wherever_they_are_cut() {
    let xml = items(12_000);
    let plain = build(&xml);
    for size in [7, 32_768, 50_001, usize::MAX] {
        let mut packed = gzip("");
        let (start, rest) = xml.as_bytes().split_at(700);
        packed.extend(start.chunks(size).flat_map(gzip));
        packed.extend(rest.chunks(size.max(1000)).flat_map(gzip));
        let built = build(packed);
        assert_eq!(built.report.hash, plain.report.hash);
        assert_eq!(built.report.source_bytes, xml.len() as u64);
        assert_eq!(built.kinds(), []);
    }
}

#[test]
fn optional_header_fields_are_passed_over() {
    let header = b"\x1F\x8B\x08\x1E\0\0\0\0\0\x03\x03\0a\0bname\0comment\0\x12\x34";
    let built = build(member(header, b"<r>a</r>", 0));
    assert_eq!(built.string("string(/)"), "a");
}

#[test]
fn every_cut_is_blamed_on_the_stream() {
    let packed = gzip(items(20));
    for length in 2..packed.len() {
        fail(&packed[..length], "gzip stream is cut off");
    }
}

#[test]
fn every_changed_byte_is_blamed_on_the_stream() {
    for level in [0, 6] {
        let packed = member(HEADER, items(20).as_bytes(), level);
        for at in HEADER.len()..packed.len() {
            let mut changed = packed.clone();
            changed[at] ^= 3;
            fail(changed, "gzip stream");
        }
    }
}

#[test]
fn a_copy_from_before_the_start_is_damage() {
    let copy = b"\x0C\xC0\x81\0\0\0\0\0\x90\xFF\x6B\x04\0";
    fail([&gzip("<r>"), HEADER, copy].concat(), "data is not valid");
}

#[test]
fn a_sound_stream_passes_the_blame_on() {
    fail(gzip("<r></s>"), "does not match <r>");
    fail(gzip("<r>"), "document is cut off");
    fail(gzip(""), "empty");
}

#[test]
fn padding_after_the_stream_is_reported() {
    for padding in [&b"\0\0\0"[..], b"\r\n", b"<!-- served in 3 ms -->"] {
        let packed = [&gzip("<r/>"), padding].concat();
        assert_eq!(build(&packed).kinds(), [TrailingJunk]);
        fail_with(packed, &strict(), "follow the gzip stream");
    }
}

#[test]
fn a_bomb_meets_the_limits_and_the_cancel_flag() {
    let bomb = [gzip("<r a='"), gzip(vec![b'x'; 1 << 20]).repeat(4000)].concat();
    let kind = |options| in_chunks(&bomb, &options, usize::MAX).err().unwrap().kind();
    let limits = Limits::new().markup_length(1 << 20);
    assert_eq!(kind(BuildOptions::new().limits(limits)), ErrorKind::Limit);
    let cancel = Cancel::new();
    cancel.cancel();
    let options = BuildOptions::new().cancel(cancel);
    assert_eq!(kind(options), ErrorKind::Cancelled);
}

#[test]
fn a_bad_last_character_is_seen_in_any_chunks() {
    let mut packed = member(HEADER, &[&items(20).as_bytes()[..99], b"\xE9<"].concat(), 0);
    packed.pop();
    fail(packed, "gzip stream is cut off");
}

#[test]
fn streams_nest_four_deep() {
    let mut packed = items(3000).into_bytes();
    let plain = build(&packed).report.hash;
    for _ in 0..4 {
        packed = gzip(packed);
        assert_eq!(build(&packed).report.hash, plain);
    }
    assert_eq!(
        fail(gzip(packed), "nest too deeply").kind(),
        ErrorKind::Limit
    );
}

#[test]
fn nested_streams_cannot_multiply_without_bound() {
    // The innermost stream is only padding, which is the quickest to pass over.
    let padding = gzip(gzip(vec![0; 1 << 20]).repeat(100)).repeat(100);
    let bomb = gzip([gzip(gzip(crate::fixture("wild/xz-1.xml.xz"))), padding].concat());
    let error = in_chunks(&bomb, &BuildOptions::new(), usize::MAX).err();
    assert!(error.unwrap().message().contains("10000 times their size"));
}

#[test]
fn a_cut_stream_is_recovered_as_far_as_it_goes() {
    let packed = gzip(gzip(items(3000)));
    let mut counts = Vec::new();
    for length in [packed.len() / 2, packed.len() * 3 / 4, packed.len() - 1] {
        fail(&packed[..length], "--recover");
        let built = build_with(&packed[..length], &recover()).unwrap();
        assert_eq!(built.kinds(), [CutOff]);
        counts.push(built.report.elements);
    }
    assert!(counts[0] < counts[1] && counts[2] == 3001, "{counts:?}");
    fail_with(&packed[..12], &recover(), "gzip stream is cut off");
}
