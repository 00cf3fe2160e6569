use serde_json::json;

use crate::Folder;

const KEY: &str = "//item by @id, name";

fn folder() -> Folder {
    let folder = Folder::new();
    folder.write(
        "1.xml",
        "<shop><item id='a'><name>Tea</name></item><item id='b'/><item id='c'/></shop>",
    );
    folder.write(
        "2.xml",
        "<shop><item id='c'/><item id='a' new='y'><name>Tea</name></item><item id='d&#9;'/></shop>",
    );
    folder.write(
        "3.xml",
        "<shop open='no'><item id='c'/><item id='c'/><item/></shop>",
    );
    folder
}

#[test]
fn diff_prints_the_records_that_differ() {
    let folder = folder();
    assert_eq!(
        folder.out(&["diff", "1.xml", "2.xml", "--record", KEY]),
        "added\td\\t\t\nremoved\tb\t\nchanged\ta\tTea\n"
    );
    assert_eq!(
        folder.json(&["diff", "1.xml", "2.xml", "--record", KEY, "--json"]),
        json!({
            "added": [["d\t", ""]], "removed": [["b", ""]], "changed": [["a", "Tea"]],
            "other": false, "repeated_keys": 0, "missing_keys": 0,
        })
    );
    let warned = folder.run(&["diff", "2.xml", "3.xml", "--record", KEY]);
    assert!(
        warned
            .says(0, &["paired in order: 1", "by content: 1"])
            .ends_with("other\n")
    );
    assert_eq!(folder.out(&["diff", "1.xml", "1.xml"]), "");
    assert_eq!(
        folder
            .run(&["diff", "1.xml", "2.xml"])
            .says(0, &["hint: --record"]),
        "other\n"
    );
    folder
        .run(&["diff", "1.xml", "2.xml", "--record", "//itme by @id"])
        .says(0, &["neither version has a record"]);
    folder
        .run(&["diff", "1.xml", "2.xml", "--record", "//item"])
        .says(1, &["--record", "`by`", "^"]);
}

#[test]
fn patches_chain_over_an_image_that_was_built_otherwise() {
    let folder = folder();
    assert_eq!(folder.out(&["diff", "1.xml", "2.xml", "-o", "1-2"]), "");
    folder.out(&[
        "build",
        "1.xml",
        "-o",
        "held.nsg",
        "--block-size",
        "512",
        "--bisim",
        "0,0",
    ]);
    assert_eq!(
        folder.out(&["patch", "held.nsg", "1-2", "-o", "held.nsg"]),
        ""
    );
    let piped = folder.run(&["diff", "2.xml", "3.xml", "-o", "-"]).stdout;
    folder
        .pipe(&["patch", "held.nsg", "-", "-o", "held.nsg"], &piped)
        .quiet();
    assert_eq!(
        folder.out(&["export", "held.nsg"]),
        folder.out(&["export", "3.xml"])
    );
}

#[test]
fn a_patch_that_fails_changes_nothing() {
    let folder = folder();
    folder.out(&["diff", "1.xml", "2.xml", "-o", "1-2"]);
    folder.write("cut", &folder.read("1-2")[..60]);
    folder.write("out", "as it was");
    let patch = |old, patch, out| folder.run(&["patch", old, patch, "-o", out]);
    patch("3.xml", "1-2", "out").says(1, &["1-2 on 3.xml", "not the patch's base"]);
    patch("1.xml", "cut", "out").says(1, &["cut: the patch is damaged"]);
    patch("1.xml", "2.xml", "out").says(1, &["2.xml: this is not an nsgraph patch"]);
    assert_eq!(folder.read("out"), b"as it was");
    patch("1.xml", "1-2", "1.xml").says(2, &["overwrite"]);
    patch("1.xml", "1-2", "1-2").says(2, &["overwrite"]);
    patch("-", "-", "out").says(2, &["standard input"]);
    folder
        .run(&["diff", "1.xml", "2.xml", "-o", "2.xml"])
        .says(2, &["overwrite"]);
    folder
        .run(&["diff", "1.xml", "2.xml", "-o", "-", "--json"])
        .says(2, &["standard output"]);
}
