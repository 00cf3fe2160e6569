//! Compiles arbitrary text, and runs it with every plan on a small document.
#![no_main]

use std::sync::LazyLock;

use nsgraph::{
    AnswerCache, BuildOptions, Document, ErrorKind, OpenOptions, Query, QueryOptions, RangeIndex,
    Result, Run, Strategy, Value,
};
use nsgraph_fuzz::{build, sample};

static IMAGE: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let options = BuildOptions::new()
        .range_index(RangeIndex::numbers("n"))
        .range_index(RangeIndex::dates("d"))
        .range_index(RangeIndex::strings("@id"))
        .word_index("t");
    build(sample(6).as_bytes(), &options, usize::MAX).unwrap().0
});

fn answer(run: Run<'_>) -> Result<Vec<String>> {
    match run.var("n", 37.5).var("s", "fox").value()? {
        Value::Scalar(scalar) => Ok(vec![scalar.to_string()]),
        Value::Nodes(nodes) => nodes
            .map(|node| node.and_then(|node| Ok(format!("{:?} {}", node.id(), node.string()?))))
            .collect(),
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Ok(xpath) = str::from_utf8(input) else {
        return;
    };
    let strict = QueryOptions::new().strict(true).namespace("p", "u");
    for query in [Query::compile(xpath), Query::compile_with(xpath, &strict)] {
        let query = match query {
            Ok(query) => query,
            Err(error) => {
                assert!(matches!(error.kind(), ErrorKind::Query | ErrorKind::Limit));
                continue;
            }
        };
        let options = OpenOptions::new().answers(AnswerCache::new(1 << 20));
        let document = Document::open_with(IMAGE.clone(), &options).unwrap();
        let run = || document.query(&query);
        document.hints(&query);
        let plain = answer(run().cached(false).strategy(Strategy::Navigate));
        let forced = [Strategy::Join, Strategy::Scan, Strategy::Probe];
        let forced = forced.map(|strategy| run().cached(false).strategy(strategy));
        // The last run is answered from the cache.
        for other in forced.into_iter().chain([run(), run()]).map(answer) {
            match (&plain, &other) {
                (Ok(plain), Ok(other)) => assert_eq!(plain, other, "plans disagree on {xpath}"),
                // A plan may skip the part of a query that fails.
                (Err(error), _) | (_, Err(error)) => {
                    assert!(matches!(error.kind(), ErrorKind::Query | ErrorKind::Limit));
                }
            }
        }
    }
});
