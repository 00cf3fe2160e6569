//! The sample files, with the results that `fixtures/cases.json` gives.

use nsgraph::BuildOptions;

use crate::{build, build_with, fail, fixture, strict};

#[test]
fn each_sample_gives_its_result() {
    let cases: Vec<serde_json::Value> = serde_json::from_slice(&fixture("cases.json")).unwrap();
    assert_eq!(cases.len(), 25);
    for case in cases {
        let file = case["file"].as_str().unwrap();
        let xml = fixture(file);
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

#[test]
fn each_wild_file_gives_its_result() {
    let cases: Vec<serde_json::Value> =
        serde_json::from_slice(&fixture("wild/cases.json")).unwrap();
    // The cases before these are about values, and their files are plain XML.
    let cases = cases
        .iter()
        .skip_while(|case| case["file"] != "xz-1.xml.xz");
    assert_eq!(cases.clone().count(), 12);
    for case in cases {
        let file = case["file"].as_str().unwrap();
        let xml = fixture(&format!("wild/{file}"));
        let is_guess = case["args"][0] == "--recover";
        if is_guess {
            fail(&xml, "--recover");
        }
        for recover in [is_guess, true] {
            let built = build_with(&xml, &BuildOptions::new().recover(recover)).unwrap();
            let result = built.string(case["xpath"].as_str().unwrap());
            assert_eq!(result, case["result"], "{file}");
            let is_repaired = case["repaired"] == true;
            assert_eq!(built.report.repair_count > 0, is_repaired, "{file}");
            let exact = build_with(&xml, &strict().recover(recover));
            assert_eq!(exact.is_err(), is_repaired, "{file}");
            build_with(built.export(), &strict()).unwrap();
        }
    }
}
