//! The sample files, with the results that `fixtures/cases.json` gives.

use std::fs;
use std::path::Path;

use crate::{build, build_with, fail, strict};

#[test]
fn each_sample_gives_its_result() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/input/fixtures");
    let cases = fs::read(folder.join("cases.json")).unwrap();
    let cases: Vec<serde_json::Value> = serde_json::from_slice(&cases).unwrap();
    assert_eq!(cases.len(), 25);
    for case in cases {
        let file = case["file"].as_str().unwrap();
        let xml = fs::read(folder.join(file)).unwrap();
        if let Some(word) = case["error"].as_str() {
            fail(&xml, word);
            continue;
        }
        let built = build(&xml);
        let result = built.string(case["xpath"].as_str().unwrap());
        assert_eq!(result, case["result"], "{file}");
        let is_repaired = case["repaired"] == true;
        assert_eq!(built.report.repair_count > 0, is_repaired, "{file}");
        assert_eq!(build_with(&xml, &strict()).is_err(), is_repaired, "{file}");
        built.assert_round_trip();
    }
}
