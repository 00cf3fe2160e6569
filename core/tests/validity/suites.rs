//! The W3C's verdicts, and real documents with their DTDs.

use nsgraph::{BuildOptions, Document, ErrorKind};
use nsgraph_testkit::{conformance_cases, corpus, shared_dir, shared_file};

use crate::{build, in_chunks, lines, validate};

#[test]
#[ignore = "needs ../shared"]
fn every_verdict_of_the_conformance_suite_agrees() {
    let verdicts: serde_json::Value =
        serde_json::from_slice(&shared_file("data/xmlconf/validity.json")).unwrap();
    let (mut judged, mut wrong) = (0, Vec::new());
    let options = BuildOptions::new().validate(true);
    for case in conformance_cases() {
        let (id, report) = (&case.id, validate(&case.xml, &options));
        let Some(is_valid) = verdicts[id].as_bool() else {
            let passes = report.is_ok_and(|report| report.is_valid());
            assert!(case.is_well_formed || !passes, "{id}");
            continue;
        };
        judged += 1;
        if report.as_ref().map(|report| report.is_valid()) != Ok(is_valid) {
            wrong.push(format!("{id}: {:?}", report.map(|report| lines(&report))));
            continue;
        }
        // A build has the same verdict, and what it keeps of the DTD still admits the document.
        match build(&case.xml, &options) {
            Ok(image) => {
                let document = Document::open(image).unwrap();
                let again = document.validate(&options).map(|report| lines(&report));
                assert_eq!((is_valid, again), (true, Ok(Vec::new())), "{id}");
            }
            Err(error) => assert_eq!(
                (is_valid, error.kind()),
                (false, ErrorKind::Invalid),
                "{id}"
            ),
        }
    }
    assert_eq!((judged, wrong), (650, Vec::new()));
}

#[test]
#[ignore = "needs ../shared, and tar"]
fn the_guides_and_hamlet_are_valid_against_their_own_dtds() {
    let [xmltv, hamlet] = ["xmltv", "hamlet"]
        .map(|name| BuildOptions::new().dtd(&shared_file(&format!("data/dtd/{name}.dtd"))));
    let faults = |xml: &[u8], options| lines(&in_chunks(xml, options, 1 << 16).unwrap());
    let play = corpus("hamlet");
    assert_eq!(faults(&play, &hamlet), [""; 0]);
    assert_eq!(faults(&play, &xmltv).len(), 100);
    assert_eq!(faults(&corpus("xmltv"), &xmltv), [""; 0]);

    let mut tar = std::process::Command::new("tar");
    tar.arg("-xJOf")
        .arg(shared_dir().join("data/history/guide.tar.xz"));
    let week = String::from_utf8(tar.output().unwrap().stdout).unwrap();
    let days = Vec::from_iter(week.trim_end().split_inclusive("</tv>"));
    assert_eq!(days.len(), 7);
    for day in days {
        assert_eq!(faults(day.trim_start().as_bytes(), &xmltv), [""; 0]);
    }
}
