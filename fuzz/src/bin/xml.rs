//! Builds arbitrary bytes. The last byte chooses the options and the chunk size.
#![no_main]

use nsgraph::{BuildOptions, Document, Limits};
use nsgraph_fuzz::build;

fn export(image: Vec<u8>) -> Vec<u8> {
    let document = Document::open(image).expect("a built image opens");
    document.verify().expect("a built image verifies");
    let mut xml = Vec::new();
    document.export(&mut xml).expect("a built image exports");
    xml
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&mode, xml)) = input.split_last() else {
        return;
    };
    let limits = Limits::new().entity_expansion(10_000);
    let tight = limits.markup_length(40).name_length(5).depth(3);
    let options = BuildOptions::new().limits(limits);
    let options = match mode % 16 {
        0 => options.strict(true),
        1 => options.limits(tight.attributes(2).names(9)),
        3 => options.block_size(512).row_group_size(256),
        4 => options.encoding("utf-8"),
        5 => options.encoding("shift_jis"),
        8 => options.recover(true).limits(tight),
        9..=11 => options.recover(true),
        12 => options.transport_encoding("iso-8859-1"),
        13 => options.transport_encoding("koi8-r").recover(true),
        14 => options.entry("a.xml"),
        _ => options,
    };
    let [whole, cut] = [usize::MAX, usize::from(mode / 16) + 1].map(|chunk| {
        let built = build(xml, &options, chunk);
        built.map(|(image, report)| (image, report.repairs, report.repair_count))
    });
    assert_eq!(whole, cut, "chunking changed the outcome");

    let Ok((image, ..)) = whole else { return };
    let exported = export(image);
    let strict = BuildOptions::new().strict(true);
    let (image, _) = build(&exported, &strict, usize::MAX).expect("an export is well-formed");
    assert_eq!(
        String::from_utf8(export(image)),
        String::from_utf8(exported)
    );
});
