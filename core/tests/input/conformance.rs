//! The W3C XML conformance suite.

use std::path::{Path, PathBuf};
use std::{env, fs};

use nsgraph::BuildOptions;

use crate::{build_with, in_chunks, strict};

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

#[test]
#[ignore = "needs ../shared"]
fn strict_mode_agrees_with_every_case() {
    let beside = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared");
    let shared = env::var_os("NSGRAPH_SHARED").map_or_else(beside, PathBuf::from);
    let cases = fs::read_to_string(shared.join("data/xmlconf/cases.jsonl")).unwrap();
    assert_eq!(cases.lines().count(), 1420);
    for line in cases.lines() {
        let case: serde_json::Value = serde_json::from_str(line).unwrap();
        let (id, xml) = (&case["id"], from_base64(case["base64"].as_str().unwrap()));
        let exact = build_with(&xml, &strict());
        let error = exact.as_ref().err();
        assert_eq!(error.is_none(), case["well_formed"], "{id}: {error:?}");

        // The default mode leaves a good document alone, and never passes a bad one in silence.
        let lenient = in_chunks(&xml, &BuildOptions::new(), usize::MAX);
        match (&exact, &lenient) {
            (Ok(exact), Ok(lenient)) => assert_eq!(exact.export(), lenient.export(), "{id}"),
            (Ok(_), Err(error)) => panic!("{id}: {error}"),
            (Err(_), Ok(lenient)) => assert!(lenient.report.repair_count > 0, "{id}"),
            (Err(_), Err(_)) => {}
        }
        if let Ok(built) = lenient {
            built.assert_round_trip();
        }
    }
}
