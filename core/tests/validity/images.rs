//! The DTD in an image, and the counts of IDs in a file of edits.

use std::fs;

use nsgraph::{BuildOptions, Document, OpenOptions};

use crate::guard::{DTD, guide, refusal};
use crate::{Edited, build, export, with_dtd};

#[test]
fn only_a_validating_build_keeps_the_dtd() {
    let xml =
        "<!DOCTYPE r [<!ENTITY e 'a&#38;#60;'><!ELEMENT r EMPTY><!ATTLIST r k CDATA '&e;'>]><r/>";
    let plain = Edited::new(build(xml, &BuildOptions::new()).unwrap());
    assert_eq!(
        (plain.document.has_dtd(), plain.document.dtd()),
        (false, Ok(None))
    );
    plain.after("insert node <x/> into /r", false).unwrap();

    let guarded = Edited::new(build(xml, &BuildOptions::new().validate(true)).unwrap());
    let kept = guarded.document.dtd().unwrap().unwrap();
    assert_eq!(kept.root.as_deref(), Some("r"));
    assert_eq!(
        kept.declarations,
        "<!ELEMENT r EMPTY>\n<!ATTLIST r k CDATA \"a&#60;\">\n"
    );
    assert_eq!(export(&guarded.document), export(&plain.document));
    assert!(refusal(&guarded, "insert node <x/> into /r").contains("EMPTY"));
}

#[test]
fn a_given_dtd_takes_the_place_of_the_kept_one() {
    let document = Document::open(build(guide(3), &with_dtd(DTD)).unwrap()).unwrap();
    let stricter = with_dtd(&DTD.replace("desc?", "desc"));
    let report = document.validate(&stricter).unwrap();
    assert_eq!(
        (report.fault_count, report.faults[0].path.as_deref()),
        (1, Some("/tv/programme[1]"))
    );
}

/// The files never change. `NSGRAPH_WRITE_FIXTURES=1` writes them if they are missing.
#[test]
fn the_fixture_still_guards_its_edits() {
    let folder =
        std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/validity/fixtures/v1");
    // Its IDs take several pages.
    let fresh = Edited::new(build(guide(400), &with_dtd(DTD).block_size(512)).unwrap());
    let statement = "delete node id('p7'), replace value of node id('p8')/@channel with 'c2'";
    let fresh = fresh.after(statement, true).unwrap();
    if std::env::var_os("NSGRAPH_WRITE_FIXTURES").is_some() && !folder.exists() {
        fs::create_dir_all(&folder).unwrap();
        fs::write(folder.join("guide.nsg"), &fresh.base).unwrap();
        fs::write(folder.join("guide.edits"), &fresh.edits).unwrap();
    }
    let [base, edits] =
        ["guide.nsg", "guide.edits"].map(|name| fs::read(folder.join(name)).unwrap());
    let document = Document::open_edited(base.clone(), &edits, &OpenOptions::new()).unwrap();
    document.verify().unwrap();
    assert_eq!(export(&document), export(&fresh.document));
    assert_eq!(document.dtd(), fresh.document.dtd());

    let old = Edited {
        base,
        edits,
        document,
    };
    let renaming = |id: &str| format!("replace value of node id('p1')/@id with '{id}'");
    for taken in (0..400).filter(|n| ![1, 7].contains(n)) {
        assert!(refusal(&old, &renaming(&format!("p{taken}"))).contains("another element"));
    }
    for free in ["a", "p7", "p2000", "z"] {
        old.after(&renaming(free), true).unwrap();
    }
    assert!(refusal(&old, "delete node id('c0')").contains("the 199 references"));
    assert!(refusal(&old, "delete node id('c2')").contains("the 1 reference "));
}
