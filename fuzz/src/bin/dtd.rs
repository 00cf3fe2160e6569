//! Validates a document, and edits it under guard. The input is an external subset, the XML and a
//! statement, with a NUL between them. An empty subset is not given.
#![no_main]

use nsgraph::{BuildOptions, Document, ErrorKind, Limits, OpenOptions, Update, Validator};
use nsgraph_fuzz::build;

fn open(image: Vec<u8>) -> Document {
    Document::open_with(image, &OpenOptions::new().query_memory(1 << 20)).unwrap()
}

/// The guard's verdict must be that of validating the unguarded result.
fn edit(guarded: &Document, update: &Update) {
    let mut xml = Vec::new();
    guarded.export(&mut xml).unwrap();
    let plain = open(build(&xml, &BuildOptions::new(), usize::MAX).unwrap().0);
    let Ok(pending) = plain.update(update).prepare() else {
        return;
    };
    let result = open(pending.write_image(Vec::new()).unwrap().0);
    let kept = guarded.dtd().unwrap().unwrap();
    let report = result
        .validate(&BuildOptions::new().dtd(kept.declarations.as_bytes()))
        .unwrap();
    let root = result.query(&"name(/*)".parse().unwrap()).string().unwrap();
    let is_valid = report.is_valid() && kept.root.is_none_or(|name| name == root);
    match guarded.update(update).prepare() {
        Ok(pending) => {
            assert!(is_valid, "{report:?}");
            pending.write_image(Vec::new()).unwrap();
        }
        Err(error) if error.kind() == ErrorKind::Limit => {}
        Err(error) => assert!(!is_valid && error.kind() == ErrorKind::Invalid, "{error}"),
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut parts = input.splitn(3, |&byte| byte == 0);
    let [dtd, xml, statement] = [(); 3].map(|()| parts.next().unwrap_or_default());
    let limits = Limits::new()
        .entity_expansion(10_000)
        .dtd_complexity(50_000);
    let mut options = BuildOptions::new().validate(true).limits(limits);
    if !dtd.is_empty() {
        options = options.dtd(dtd);
    }
    let [report, cut] = [usize::MAX, input.len() % 16 + 1].map(|size| {
        let mut validator = Validator::new(&options)?;
        xml.chunks(size)
            .try_for_each(|chunk| validator.feed(chunk))?;
        validator.finish()
    });
    assert_eq!(report, cut, "chunking changed the outcome");

    // What was valid once repaired must be so as an image too.
    let strict = build(xml, &options.clone().strict(true), usize::MAX);
    assert_eq!(strict.is_ok(), report.is_ok_and(|report| report.is_valid()));
    let Ok((image, _)) = strict.or_else(|_| build(xml, &options.recover(true), usize::MAX)) else {
        return;
    };
    let document = open(image);
    document.verify().expect("a built image verifies");
    assert_eq!(document.validate(&BuildOptions::new()).unwrap().faults, []);
    if let Some(update) = str::from_utf8(statement)
        .ok()
        .and_then(|text| text.parse().ok())
    {
        edit(&document, &update);
    }
});
