//! Input in xz. The files in `fixtures/packed` are `items(12_000)`, packed by XZ Utils.

use nsgraph::RepairKind::{CutOff, TrailingJunk};
use nsgraph::{BuildOptions, ErrorKind, Limits};

use crate::gzip::{gzip, items};
use crate::{build, build_with, fail, fail_with, fixture, recover};

#[test]
fn presets_checks_blocks_and_streams_are_read() {
    let plain = build(items(12_000)).report.hash;
    for name in ["preset-9", "sha256-blocks", "two-streams"] {
        let packed = fixture(&format!("packed/{name}.xz"));
        for built in [build(&packed), build(gzip(&packed))] {
            assert_eq!(
                (built.report.hash, built.kinds()),
                (plain, vec![]),
                "{name}"
            );
        }
    }
}

#[test]
fn memory_is_limited() {
    let options = BuildOptions::new().limits(Limits::new().container_memory(1 << 20));
    let error = fail_with(
        fixture("packed/preset-9.xz"),
        &options,
        "`container_memory`",
    );
    assert_eq!(error.kind(), ErrorKind::Limit);
    build_with(fixture("packed/two-streams.xz"), &options).unwrap();
}

#[test]
fn every_cut_and_changed_byte_is_blamed_on_the_stream() {
    let packed = fixture("wild/xz-1.xml.xz");
    for at in 6..packed.len() {
        fail(&packed[..at], "xz stream is cut off");
        let mut changed = packed.clone();
        changed[at] ^= 3;
        fail(changed, "xz stream");
    }
    assert_eq!(
        build([&packed[..], b"<!-- a -->"].concat()).kinds(),
        [TrailingJunk]
    );
}

#[test]
fn a_cut_stream_is_recovered_as_far_as_it_goes() {
    let packed = fixture("packed/preset-9.xz");
    let built = build_with(&packed[..packed.len() / 2], &recover()).unwrap();
    assert_eq!(built.kinds(), [CutOff]);
    assert!(built.report.elements > 100);
    assert!(
        build(items(12_000))
            .string("string(/)")
            .starts_with(&built.string("string(/)"))
    );
}
