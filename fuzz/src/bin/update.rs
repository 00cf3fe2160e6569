//! Compiles arbitrary text as an update, and applies it to a small document.
#![no_main]

use std::sync::LazyLock;

use nsgraph::{BuildOptions, Document, ErrorKind, OpenOptions, QueryOptions, Update};
use nsgraph_fuzz::{build, sample};

static DOCUMENT: LazyLock<Document> = LazyLock::new(|| {
    let (image, _) = build(sample(4).as_bytes(), &BuildOptions::new(), usize::MAX).unwrap();
    Document::open_with(image, &OpenOptions::new().query_memory(1 << 20)).unwrap()
});

/// Counts that a parser must find again in the export.
fn census(document: &Document) -> String {
    let query = "concat(count(//node()), ' ', count(//@*), ' ', count(//namespace::*), ' ', \
        count(//*[namespace-uri()] | //@*[namespace-uri()]), ' ', /)";
    document.query(&query.parse().unwrap()).string().unwrap()
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Ok(statement) = str::from_utf8(input) else {
        return;
    };
    let strict = QueryOptions::new()
        .strict(true)
        .namespace("p", "w")
        .namespace("", "d");
    for options in [QueryOptions::new(), strict] {
        let run = Update::compile_with(statement, &options).map(|update| DOCUMENT.update(&update));
        let pending = match run.and_then(|run| run.var("n", 2).var("s", "<a>&--?>").prepare()) {
            Ok(pending) => pending,
            Err(error) => {
                assert!(
                    matches!(error.kind(), ErrorKind::Query | ErrorKind::Limit),
                    "{error}"
                );
                continue;
            }
        };
        pending.preview(8).unwrap();
        let result = Document::open(pending.write_image(Vec::new()).unwrap().0).unwrap();
        let mut xml = Vec::new();
        result.export(&mut xml).unwrap();
        let (image, _) = build(&xml, &BuildOptions::new().strict(true), usize::MAX).unwrap();
        assert_eq!(census(&result), census(&Document::open(image).unwrap()));
    }
});
