//! One small fixture for each form of version 1 that only a large or unusual document calls for.
//!
//! Each is what `nsgraph build --no-index` made of the XML here, with the flags in its test's comment.
//! All but `alignments.nsg` and `view.nsg` are from the first release's command, and none ever changes.

use nsgraph::{Document, Strategy};

use crate::{answer, explain, export, query, repeated};

/// Opens a fixture, and checks that it holds all of `xml` and nothing else.
fn whole(image: &[u8], xml: &str) -> Document {
    let document = Document::open(image.to_vec()).unwrap();
    document.verify().unwrap();
    let exported = export(&document).unwrap();
    let (_declaration, root) = exported.split_once("?>").unwrap();
    assert!(root.trim() == xml, "the export differs");
    document
}

fn encodings(document: &Document) -> String {
    let paths = document.stats().unwrap().paths;
    paths.into_iter().map(|path| path.encoding).collect()
}

/// The last letters of `number` in base 26, and a space.
fn word(number: u64, letters: u32) -> String {
    let letter = |place| char::from(b'a' + (number / 26u64.pow(place) % 26) as u8);
    (0..letters).rev().map(letter).chain([' ']).collect()
}

/// `--block-size 1376`. Of its 16,664 words, 128 have codes of one byte, and 152 of three.
#[test]
fn word_codes_of_two_and_three_bytes() {
    // The builder takes codes only if its samples deflate badly, so noise lies where it samples.
    let line = |line: usize| match line % 43 {
        21 => repeated(200, |index| {
            let number = ((line + index) % 200 + 1) as u64;
            word(number.wrapping_mul(0x9E37_79B9_7F4A_7C15), 8)
        }),
        _ => repeated(98, |index| word((line * 98 + index) as u64, 4)),
    };
    let lines = repeated(172, |number| format!("<p>{}</p>", line(number)));
    let document = whole(
        include_bytes!("fixtures/v1/word-codes.nsg"),
        &format!("<r>{lines}</r>"),
    );
    assert_eq!(encodings(&document), "words");
    // A search goes by the codes. The rarest words that come last have the longest.
    for (number, what) in [(0, "two"), (170, "two, then three"), (171, "three")] {
        let line = line(number);
        for needle in [&line[..], &line[480..484], &line[472..488]] {
            let found = answer(&document, &format!("//p[contains(., '{needle}')]"));
            assert!(found.split('|').any(|one| one == line), "{what}: {needle}");
            assert!(found.split('|').all(|one| one.contains(needle)), "{what}");
        }
    }
}

/// No flags. Its three patterns have shifts of 2, 1 and 0.
#[test]
fn patterns_with_a_shift() {
    let number = |index: usize| format!("<n>{}{}</n>", 40 + index, ["", ".5", ".25"][index % 3]);
    let document = whole(
        include_bytes!("fixtures/v1/pattern-shift.nsg"),
        &format!("<r>{}</r>", repeated(90, number)),
    );
    assert_eq!(encodings(&document), "patterns");
    assert_eq!(
        answer(&document, "//n[. > 41 and . <= 43]"),
        "41.5|42.25|43"
    );
    assert_eq!(answer(&document, "sum(//n)"), "7627.5");
}

/// `--word-index p`. The rows of `many` are just few enough to lie with their term.
#[test]
fn postings_in_blocks_of_their_own() {
    let line = |row: usize| {
        let most = if row < 65 { " most" } else { "" };
        let many = if row >= 6 { " many" } else { "" };
        format!("<p>all{most}{many}</p>")
    };
    let document = whole(
        include_bytes!("fixtures/v1/long-postings.nsg"),
        &format!("<r>{}</r>", repeated(70, line)),
    );
    for (word, count) in [("many", 64), ("most", 65), ("all", 70)] {
        let run = document.query(&query(&format!("//p[has-word(., '{word}')]")));
        let run = run.strategy(Strategy::Probe);
        assert_eq!(run.clone().explain().unwrap().probes.len(), 1, "{word}");
        let found: Vec<String> = run.nodes().unwrap().strings().map(Result::unwrap).collect();
        assert_eq!(found.len(), count, "{word}");
        assert!(found.iter().all(|line| line.contains(word)), "{word}");
    }
}

/// `--block-size 512`. The extent, the column and the values each have 33 blocks, and a branch 32.
#[test]
fn lists_of_height_two() {
    let items = repeated(2100, |index| format!("<i n=\"{index}\"/>"));
    let document = whole(
        include_bytes!("fixtures/v1/tall-lists.nsg"),
        &format!("<r>{items}</r>"),
    );
    // Row 2048 is the first under the second branch.
    for (xpath, expected) in [
        ("/r/i[2049]/@n", "2048"),
        ("//i[@n = 2047]/following-sibling::i[1]/@n", "2048"),
        ("//i[@n = 2048]/preceding::i[1]/@n", "2047"),
        ("sum(//@n)", "2203950"),
    ] {
        assert_eq!(answer(&document, xpath), expected, "{xpath}");
    }
}

/// `--bisim 0,0`. All the `c` share a track, and two lie inside `a` without being its children.
#[test]
fn a_track_that_is_not_tight() {
    let document = whole(
        include_bytes!("fixtures/v1/loose-track.nsg"),
        "<a><c>1</c><b><c>2</c><c>3</c></b><c>4</c></a>",
    );
    for (xpath, expected) in [
        ("/a/c", "1|4"),
        ("/a/b/c", "2|3"),
        ("/a/c[1]/following-sibling::c", "4"),
        ("//c[. = 4]/preceding-sibling::c", "1"),
        ("//*[c = 3]", "23"),
        ("//c[. = 2]/..", "23"),
    ] {
        assert_eq!(answer(&document, xpath), expected, "{xpath}");
    }
}

/// `--block-size 512`. Some parents have no child, the first and the last among them, and some several.
#[test]
fn alignments() {
    let record = |row: usize| match row {
        0 | 50 | 51 | 199 => "<i/>".to_owned(),
        120 => "<i><p>120</p><p>7</p><p>1000</p><t>t120</t></i>".to_owned(),
        160 => "<i><p>160</p><t>t160</t><t>again</t></i>".to_owned(),
        _ => format!("<i><p>{row}</p><t>t{row}</t></i>"),
    };
    let document = whole(
        include_bytes!("fixtures/v1/alignments.nsg"),
        &format!("<r>{}</r>", repeated(200, record)),
    );
    for (xpath, expected) in [
        ("/r/i[p < 3]/t", "t1|t2"),
        ("/r/i[p = 7]/t", "t7|t120"),
        ("/r/i[p > 48 and p < 53]/t", "t49|t52|t120"),
        ("/r/i[p > 197]/t", "t120|t198"),
        ("/r/i[p = 160]/t", "t160|again"),
        ("//t[. = 'again' or . = 't161']/../p", "160|161"),
    ] {
        assert_eq!(answer(&document, xpath), expected, "{xpath}");
    }
    let steps = explain(&document, "/r/i[p < 3]/t").steps;
    let aligned = steps
        .iter()
        .filter(|step| step.operation.contains("aligned"));
    assert!(aligned.count() >= 2, "the section is not used: {steps:?}");
}

/// `--view '//t by @k, @n with ., @n > 1'`, from the first command that has views.
#[test]
fn a_view_with_stored_fields() {
    let tea = |index: usize| {
        format!(
            "<t k=\"{}\" n=\"{}\">tea {index}</t>",
            ["b", "7", "", "a"][index % 4],
            index / 2
        )
    };
    let document = whole(
        include_bytes!("fixtures/v1/view.nsg"),
        &format!("<l>{}</l>", repeated(8, tea)),
    );
    let page = nsgraph::RowOptions::new()
        .field("name", query("."))
        .field("late", query("@n > 1"));
    let (run, page) = (
        document.query(&query("//t")),
        page.order_by(query("@k")).then_by_descending(query("@n")),
    );
    assert!(run.clone().explain_rows(&page).unwrap().view.is_some());
    let rows = run.rows(&page).unwrap().rows.into_iter();
    let cells = Vec::from_iter(
        rows.flat_map(|row| row.values)
            .map(|value| value.unwrap().into_string()),
    );
    assert_eq!(
        cells.join(","),
        "tea 5,true,tea 1,false,tea 7,true,tea 3,false,tea 4,true,tea 0,false,tea 6,true,tea 2,false"
    );
}
