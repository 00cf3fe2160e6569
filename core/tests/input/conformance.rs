//! The W3C XML conformance suite.

use nsgraph::BuildOptions;

use crate::{build_with, in_chunks, strict};

#[test]
#[ignore = "needs ../shared"]
fn strict_mode_agrees_with_every_case() {
    let cases = nsgraph_testkit::conformance_cases();
    assert_eq!(cases.len(), 1420);
    for case in cases {
        let (id, xml) = (case.id, case.xml);
        let exact = build_with(&xml, &strict());
        let error = exact.as_ref().err();
        assert_eq!(error.is_none(), case.is_well_formed, "{id}: {error:?}");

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
