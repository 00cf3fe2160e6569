//! The outcome does not depend on how the input is cut, whatever is wrong with it.

use nsgraph::{BuildOptions, Builder, RepairKind};

use crate::{build, build_with, fail, place, recover};

const DOCUMENT: &str = "<?xml version='1.0'?>\r\n<!DOCTYPE r [<!ENTITY % p '<!ENTITY e \"<i>é</i>\">'>\
    %p;<!ATTLIST b k NMTOKENS ' x  y '>]><!--c--><r xmlns:p='u'>\r\n<a x='1' p:y=\"&lt;\">t&amp;u</a>\
    <a x='2' p:y=\"3\">&e;&#x1F600;😀</a><b/><![CDATA[]]]]><?p d?><p:a xmlns='v'><a>]</a></p:a></r>";

#[test]
fn damaged_documents_end_the_same_way_in_any_chunks() {
    const PIECES: [&[u8]; 21] = [
        b"<",
        b">",
        b"&",
        b"\"",
        b"'",
        b"]]>",
        b"--",
        b"\r",
        b"\0",
        b"\xFF",
        b"\xC3",
        b"q:",
        b" ",
        b"&nbsp;",
        b"&#xD83D;",
        b"</a>",
        b"<br>",
        b"<img a=''>",
        b"<a@b>",
        b"<www.a>",
        b"</r><r>",
    ];
    let mut random = fastrand::Rng::with_seed(3);
    let mut built_count = 0;
    for _ in 0..600 {
        let mut xml = DOCUMENT.as_bytes().to_vec();
        for _ in 0..random.usize(1..3) {
            let at = random.usize(..xml.len());
            let piece = PIECES[random.usize(..PIECES.len())];
            xml.splice(at..at + random.usize(..2), piece.iter().copied());
        }
        let mode = random.u8(..4);
        let options = BuildOptions::new().strict(mode == 0).recover(mode == 1);
        if let Ok(built) = build_with(&xml, &options) {
            // The line ends between several roots become text in the export.
            if built.string("count(/*)") == "1" {
                built.assert_round_trip();
            }
            built_count += 1;
        }
    }
    assert!((30..570).contains(&built_count), "{built_count}");
}

#[test]
fn every_cut_is_an_error_that_says_so() {
    assert_eq!(build(DOCUMENT).string("string(/)"), "\nt&ué😀😀]]]");
    for length in 1..DOCUMENT.len() {
        let cut = &DOCUMENT.as_bytes()[..length];
        let is_advised = fail(cut, "cut off").message().contains("--recover");
        let recovered = build_with(cut, &recover());
        assert_eq!(recovered.is_ok(), is_advised, "{length}");
        assert_eq!(is_advised, length > DOCUMENT.find("'u'>").unwrap() + 3);
        if let Ok(built) = recovered {
            assert_eq!(built.kinds(), [RepairKind::CutOff]);
            assert!("\nt&ué😀😀]]]".starts_with(&built.string("string(/)")));
        }
    }
}

#[test]
fn positions_count_lines_and_characters_across_slices() {
    let lines = "<a>é</a>\r\n<a/>\r<a/>\n".repeat(5000);
    let error = fail(
        format!("\u{FEFF}<r>\n<b>{lines}é😀</r>"),
        "opened on line 2",
    );
    assert_eq!(place(&error), (15_002, 3));
}

#[test]
fn a_failed_build_stays_failed() {
    let mut builder = Builder::new(Vec::new(), &BuildOptions::new()).unwrap();
    let xml = format!("<r><a></b>{}", " ".repeat(100));
    let error = builder.feed(xml.as_bytes()).unwrap_err();
    assert_eq!(builder.feed(b"</a></r>").unwrap_err(), error);
    assert_eq!(builder.finish().err(), Some(error));
}
