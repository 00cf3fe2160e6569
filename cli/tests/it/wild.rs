//! Input of the kinds that people really have: one small file of each.

use std::path::Path;

use crate::Folder;

fn fixture(name: &str) -> Vec<u8> {
    let wild = Path::new(env!("CARGO_MANIFEST_DIR")).join("../core/tests/input/fixtures/wild");
    std::fs::read(wild.join(name)).unwrap()
}

#[test]
fn every_case_gives_its_answer() {
    let cases: Vec<serde_json::Value> = serde_json::from_slice(&fixture("cases.json")).unwrap();
    assert_eq!(cases.len(), 27);
    let folder = Folder::new();
    let mut failures = Vec::new();
    for case in &cases {
        let [file, xpath, result] =
            ["file", "xpath", "result"].map(|it| case[it].as_str().unwrap());
        folder.write(file, fixture(file));
        let mut args = vec!["query", file, xpath];
        let more = case["args"].as_array().into_iter().flatten();
        args.extend(more.map(|arg| arg.as_str().unwrap()));
        let ran = folder.run(&args);
        let is_reported = ran.stderr.is_empty() != (case["repaired"] == true)
            && ran
                .stderr
                .lines()
                .all(|line| line.starts_with("repaired: "));
        let stdout = String::from_utf8(ran.stdout).unwrap();
        if ran.status != 0 || stdout != format!("{result}\n") || !is_reported {
            failures.push(format!("{file}: {stdout:?} {:?}", ran.stderr));
        }
        if args.contains(&"--recover") {
            let ran = folder.run(&args[..3]);
            if ran.status != 1 || !ran.stderr.contains("--recover") {
                failures.push(format!("{file}, with no --recover: {:?}", ran.stderr));
            }
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn whatever_builds_takes_containers_and_their_options() {
    let folder = Folder::new();
    for (file, option, xpath, answer) in [
        ("xz-1.xml.xz", None, "count(//programme)", "3\n"),
        ("double-gzip-1.xml.gz", None, "count(//url)", "2\n"),
        (
            "zip-1.kmz",
            Some("--entry=doc.kml"),
            "//Placemark/name",
            "Old pier\n",
        ),
        ("cut-off-1.gpx", Some("--recover"), "count(//trkpt)", "2\n"),
    ] {
        folder.write(file, fixture(file));
        let with = |args: &[&str], stdin: &[u8]| {
            let args = [args, &["-q"], option.as_slice()].concat();
            folder.pipe(&args, stdin).quiet()
        };
        assert_eq!(with(&["query", "-", xpath], &fixture(file)), answer);
        with(&["build", file, "-o", "out.nsg"], b"");
        assert_eq!(folder.out(&["query", "out.nsg", xpath]), answer);
        with(&["cache", "c", "put", "key", file], b"");
        assert_eq!(folder.out(&["cache", "c", "query", "key", xpath]), answer);
        assert_eq!(
            with(&["export", file], b""),
            folder.out(&["export", "out.nsg"])
        );
        with(&["stats", file], b"");
        with(&["explain", file, xpath], b"");
        with(&["bench", file, xpath, "--runs", "1"], b"");
    }
    let absent = folder.run(&["export", "zip-1.kmz", "--entry", "absent.kml"]);
    absent.says(1, &["absent.kml", "doc.kml"]);
    let both = folder.run(&["export", "shop.xml", "--recover", "--strict"]);
    both.says(2, &["--recover", "--strict"]);
}
