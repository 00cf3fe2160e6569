//! The versions of a stored document.

use serde_json::json;

use crate::{Folder, Ran};

const DAYS: [&str; 3] = [
    "<shop><tea id='a'>4</tea><tea id='b'>7</tea></shop>",
    "<shop><tea id='a'>5</tea><tea id='c'>2</tea></shop>",
    "<shop><tea id='d'>1</tea><tea id='a'>5</tea></shop>",
];
const RECORD: [&str; 2] = ["--record", "//tea by @id"];

impl Folder {
    fn cache(&self, args: &[&str]) -> Ran {
        self.run(&[&["cache", "store"], args].concat())
    }

    /// Holds the files `1.xml` to `3.xml`, of which the first `stored` are put on those days of May.
    fn with_days(stored: usize) -> Self {
        let folder = Self::new();
        for (number, xml) in (1..).zip(DAYS) {
            let (file, time) = (
                format!("{number}.xml"),
                format!("2025-05-0{number}T06:00:00Z"),
            );
            folder.write(&file, xml);
            let first = [RECORD, ["--keep", "5"]].concat();
            let options = if number == 1 { &first[..] } else { &[] };
            if number <= stored {
                folder
                    .cache(&[&["put", "key", &file, "--time", &time], options].concat())
                    .quiet();
            }
        }
        folder
    }
}

#[test]
fn versions_are_listed_queried_exported_and_compared() {
    let folder = Folder::with_days(3);
    let listed = folder.cache(&["history", "key"]).quiet();
    let second: Vec<_> = listed.lines().nth(1).unwrap().split('\t').collect();
    assert_eq!(
        [&second[..2], &second[3..]].concat(),
        [
            "2",
            "2025-05-02T06:00:00Z",
            "1 added",
            "1 removed",
            "1 changed"
        ]
    );
    assert_eq!(
        folder.json(&["cache", "store", "history", "key", "--json"])[2]["number"],
        3
    );

    for version in ["1", "2025-05-02"] {
        assert_eq!(
            folder
                .cache(&["query", "key", "//tea", "--as-of", version])
                .quiet(),
            "4\n7\n"
        );
        let exported = folder.cache(&["export", "key", "--as-of", version]).quiet();
        assert_eq!(exported, folder.out(&["export", "1.xml"]));
        folder
            .cache(&["export", "key", "--as-of", version, "--image", "old.nsg"])
            .quiet();
        assert_eq!(folder.out(&["export", "old.nsg"]), exported);
    }
    for (since, file) in [(&[][..], "2.xml"), (&["--since", "1"], "1.xml")] {
        for form in [&[][..], &["--json"]] {
            let due = folder.out(&[&["diff", file, "3.xml"], &RECORD[..], form].concat());
            assert_eq!(
                folder
                    .cache(&[&["changes", "key"], since, form].concat())
                    .quiet(),
                due
            );
        }
    }
    assert!(folder.cache(&["verify", "key"]).quiet().contains("ok"));
}

#[test]
fn mistakes_are_named() {
    let folder = Folder::with_days(2);
    folder.cache(&["put", "plain", "1.xml"]).quiet();
    for (args, status, words) in [
        (
            &["query", "key", "/", "--as-of", "9"][..],
            1,
            "no version 9",
        ),
        (
            &["export", "key", "--as-of", "2025-04-30"],
            1,
            "no version as of 2025-04-30",
        ),
        (
            &["query", "key", "/", "--as-of", "today"],
            2,
            "is not a time",
        ),
        (
            &["export", "key", "--as-of", "1", "--history"],
            2,
            "cannot be used with",
        ),
        (&["put", "key", "3.xml", "--keep", "0"], 2, "--keep"),
        (
            &["put", "key", "3.xml", "--time", "2025-05-01"],
            1,
            "before that of version 2",
        ),
        (&["put", "key", "3.xml", "--record", "//tea"], 1, "^"),
        (&["put", "key", "3.xml", "--history"], 1, "not a history"),
        (&["put", "new", "3.xml", "--merge"], 1, "--record"),
        (&["changes", "plain"], 1, "no older version"),
        (&["patch", "key", "3.xml"], 1, "not an nsgraph patch"),
        (&["history", "none"], 1, "no document has the key"),
        (&["changes", "none"], 1, "no document has the key"),
    ] {
        assert_eq!(folder.cache(args).says(status, &[words]), "");
    }
    assert_eq!(folder.cache(&["history", "key"]).quiet().lines().count(), 2);
}

#[test]
fn a_put_or_a_patch_merges_and_carries() {
    let folder = Folder::with_days(1);
    let edit =
        "insert node attribute read {'yes'} into //tea[1], replace value of node //tea[1] with '0'";
    folder.cache(&["update", "key", edit]).quiet();
    folder
        .cache(&["put", "key", "2.xml", "--merge"])
        .says(1, &["--carry", "--force"]);
    let put = folder.cache(&[
        "put", "key", "2.xml", "--merge", "--carry", "@read", "--json",
    ]);
    let report: serde_json::Value =
        serde_json::from_str(&put.says(0, &["discarded local edits of the record \"a\""])).unwrap();
    assert_eq!(
        json!([
            report["version"],
            report["merged"],
            report["carried"],
            report["discarded"]
        ]),
        json!([2, 1, 1, [["a"]]])
    );
    assert!(
        folder
            .cache(&["list"])
            .quiet()
            .ends_with("fresh, edited, merged\n")
    );

    folder
        .run(&["diff", "2.xml", "3.xml", "-o", "3.patch"])
        .says(0, &[]);
    folder
        .cache(&["patch", "key", "3.patch", "--carry", "@read"])
        .says(1, &["has merged records", "--merge"]);
    let patch = ["patch", "key", "3.patch", "--carry", "@read", "--merge"];
    folder.cache(&patch).quiet();
    folder.cache(&patch).says(1, &["3.patch"]);
    let summary = "concat(count(//tea), //tea[@read]/@id)";
    assert_eq!(folder.cache(&["query", "key", summary]).quiet(), "4a\n");
    folder
        .cache(&["patch", "key", "3.patch", "--force"])
        .says(1, &["3.patch"]);
}

#[test]
fn a_history_is_verified_restored_and_mended() {
    let folder = Folder::with_days(3);
    let history = folder.cache(&["export", "key", "--history"]).quiet();
    folder.write("all.xml", &history);
    assert!(folder.out(&["verify", "all.xml"]).contains("ok"));
    folder
        .cache(&["put", "copy", "all.xml", "--history"])
        .quiet();
    assert_eq!(
        folder.cache(&["export", "copy", "--history"]).quiet(),
        history
    );

    folder.write(
        "bad.xml",
        history.replace(r#"from="1" to="1" key="a""#, r#"from="1" to="2" key="a""#),
    );
    folder.out(&["build", "bad.xml", "-o", "bad.nsg"]);
    for file in ["bad.xml", "bad.nsg"] {
        folder
            .run(&["verify", file])
            .says(1, &["tea \"a\"", "during [2, 2]"]);
        folder
            .cache(&["put", "bad", file, "--history"])
            .says(1, &["during [2, 2]", "--recover"]);
    }
    folder
        .cache(&["put", "bad", "bad.xml", "--history", "--recover"])
        .says(0, &["mended"]);
    assert_eq!(
        folder.cache(&["export", "bad", "--history"]).quiet(),
        history
    );
}
