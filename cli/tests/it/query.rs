use std::io::{Read, Write};

use serde_json::json;

use crate::{Folder, SHOP, long_list};

fn on_shop<'a>(args: &[&'a str]) -> Vec<&'a str> {
    [&["query", "shop.xml"], args].concat()
}

#[test]
fn the_sample_documents_answer() {
    let folder = Folder::new();
    let ask = |file: &str, xpath| {
        let path = format!("{}/../examples/{file}", env!("CARGO_MANIFEST_DIR"));
        folder.out(&["query", &path, xpath])
    };
    assert_eq!(
        ask("catalog.xml", "//book[price < 20]/title"),
        "A Field Guide to River Banks\nLe Phare éteint\nThe Night Ferry\n"
    );
    assert_eq!(
        ask(
            "feed.xml",
            "count(//item[date(pubDate) >= date('2025-10-01')])"
        ),
        "2\n"
    );
    assert_eq!(
        ask(
            "guide.xml",
            "//channel[@id = //programme[category = 'Film']/@channel]/display-name"
        ),
        "Late Film\n"
    );
}

#[test]
fn the_source_is_told_by_its_content_in_files_and_pipes() {
    let folder = Folder::new();
    folder.out(&["build", "shop.xml", "-o", "image"]);
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(SHOP.as_bytes()).unwrap();
    for bytes in [SHOP.into(), gzip.finish().unwrap(), folder.read("image")] {
        folder.write("misnamed.txt", &bytes);
        assert_eq!(folder.out(&["query", "misnamed.txt", "//@id"]), "a\nb\nc\n");
        assert_eq!(
            folder.pipe(&["query", "-", "//@id"], &bytes).quiet(),
            "a\nb\nc\n"
        );
    }
}

#[test]
fn options_shape_the_text() {
    let folder = Folder::new();
    let cases: &[(&[&str], &str)] = &[
        (&["sum(//price)"], "16.5\n"),
        (&["//item", "--count"], "3\n"),
        (
            &["//item", "--count", "--offset", "2", "--limit", "5"],
            "1\n",
        ),
        (&["//@id", "--offset", "1", "--limit", "1"], "b\n"),
        (&["//@id", "--offset", "9"], ""),
        (&["//@id", "--limit", "0"], ""),
        (&["//item[price > 99]"], ""),
        (&["//item[@id = $id]/price", "--var", "id=a"], "4.50\n"),
        (
            &["concat($n, '|', $e)", "--var", "n=007", "--var", "e=a=b"],
            "007|a=b\n",
        ),
        (&["//y:note", "--ns", "y=urn:extra", "--strict"], "hot\n"),
        (&["//@id", "--order-by", "../price", "--desc"], "b\na\nc\n"),
        (&["//price", "--order-by", "-.", "--limit", "1"], "12\n"),
        (
            &[
                "//item",
                "--field",
                "name=name",
                "--field",
                "price=price",
                "--offset",
                "1",
            ],
            "Soup\\tof\\nthe day\t12\nWater\t\n",
        ),
    ];
    for (args, expected) in cases {
        assert_eq!(folder.out(&on_shop(args)), *expected, "{args:?}");
    }
    folder.write("plain.xml", "<a><b n='2'>&lt;</b><b n='1'>y</b></a>");
    let xml = ["query", "plain.xml", "//b", "--xml", "--order-by", "@n"];
    assert_eq!(
        folder.out(&xml[..4]),
        "<b n=\"2\">&lt;</b>\n<b n=\"1\">y</b>\n"
    );
    assert_eq!(folder.out(&xml), "<b n=\"1\">y</b>\n<b n=\"2\">&lt;</b>\n");
}

#[test]
fn json_is_always_valid() {
    let folder = Folder::new();
    let ask = |args: &[&str]| folder.json(&on_shop(&[args, &["--json"]].concat()));
    assert_eq!(
        ask(&["//name"]),
        json!(["Tea & \"cake\"", "Soup\tof\nthe day", "Water"])
    );
    assert_eq!(ask(&["//item[4]"]), json!([]));
    assert_eq!(ask(&["count(//item)"]), json!(3));
    assert_eq!(ask(&["//item", "--count"]), json!(3));
    assert_eq!(ask(&["string(//price)"]), json!("4.50"));
    assert_eq!(ask(&["1 < 2"]), json!(true));
    for not_finite in ["0 div 0", "1 div 0", "-1 div 0"] {
        assert_eq!(ask(&[not_finite]), json!(null));
    }
    assert_eq!(
        ask(&[
            "//item[@id != 'b']",
            "--field",
            "p=price",
            "--field",
            "n=number(price)"
        ]),
        json!([{"p": "4.50", "n": 4.5}, {"p": null, "n": null}])
    );
}

#[test]
fn a_query_may_begin_with_a_hyphen() {
    let folder = Folder::new();
    for (xpath, answer) in [("-1", "-1\n"), ("--1", "1\n"), ("-count(//item)", "-3\n")] {
        assert_eq!(folder.out(&on_shop(&[xpath, "--json"])), answer);
    }
    assert_eq!(folder.out(&on_shop(&["--json", "--", "--shop"])), "null\n");
}

#[test]
fn bad_usage_exits_with_two() {
    let folder = Folder::new();
    let cases: &[&[&str]] = &[
        &[],
        &["--cuont"],
        &["//a", "--limit", "-1"],
        &["//a", "--var", "novalue"],
        &["//a", "--desc"],
        &["//a", "--xml", "--count"],
        &["//a", "--bisim", "9,9"],
        &["//a", "--block-size", "1"],
        &["//a", "--max-query-memory", "lots"],
        &["//a", "--field", "f=1", "--field", "f=2"],
    ];
    for args in cases {
        assert_eq!(folder.run(&on_shop(args)).says(2, &["error"]), "");
    }
}

#[test]
fn a_syntax_error_has_a_caret_under_its_place() {
    let folder = Folder::new();
    let says = |xpath: &str, text: &str| folder.run(&on_shop(&[xpath])).says(1, &[text]);
    says("//item[#]", "\n  //item[#]\n         ^\n");
    says("//水[#]", "\n  //水[#]\n       ^\n");
    says("//item\n[#]", "\n  [#]\n   ^\n");
    let long = format!("//{}[#]", "n".repeat(200));
    says(
        &long,
        &format!("\n  ...{}[#]\n  {}^\n", "n".repeat(49), " ".repeat(53)),
    );
    says("$unset", "unset");
}

#[test]
fn a_bad_document_is_named_with_the_place() {
    let folder = Folder::new();
    folder.write("crossed.xml", "<a>\n<b></a></b>");
    folder
        .run(&["query", "crossed.xml", "/"])
        .says(1, &["crossed.xml", "line 2, column"]);
    folder
        .run(&["query", "absent.xml", "/"])
        .says(1, &["absent.xml"]);
    folder
        .run(&["query", "-", "/"])
        .says(1, &["standard input", "empty"]);
}

#[test]
fn repairs_go_to_standard_error_unless_strict() {
    let folder = Folder::new();
    folder.write("feed.xml", "<a>R & D</a>");
    let run = |flags: &[&str]| folder.run(&[&["query", "feed.xml", "/a"], flags].concat());
    assert_eq!(run(&[]).says(0, &["repaired", "feed.xml"]), "R & D\n");
    assert_eq!(run(&["--quiet"]).quiet(), "R & D\n");
    assert_eq!(run(&["--strict"]).says(1, &["line 1"]), "");
}

#[test]
fn a_misspelt_name_gets_a_hint() {
    let folder = Folder::new();
    let hinted = |args: &[&str]| folder.run(&on_shop(args)).says(0, &["hint", "price"]);
    assert_eq!(hinted(&["//prise"]), "");
    assert_eq!(hinted(&["//prise", "--count"]), "0\n");
    assert_eq!(hinted(&["count(//prise)"]), "0\n");
    assert_eq!(hinted(&["//item[1]", "--field", "p=prise"]), "\n");
}

#[test]
fn limits_can_be_set() {
    let folder = Folder::new();
    for flag in [
        "--max-depth",
        "--max-name-length",
        "--max-names",
        "--max-query-length",
    ] {
        folder
            .run(&on_shop(&["//@id", flag, "2"]))
            .says(1, &["limit"]);
        assert_eq!(folder.out(&on_shop(&["//@id", flag, "50"])), "a\nb\nc\n");
    }
    let nested = format!("{}1{}", "not(".repeat(900), ")".repeat(900));
    folder.run(&on_shop(&[&nested])).says(1, &["limit"]);
    assert_eq!(
        folder.out(&on_shop(&[&nested, "--max-query-nesting", "1000"])),
        "true\n"
    );
}

#[test]
fn a_closed_pipe_ends_the_command_quietly() {
    let folder = Folder::new();
    folder.write("long.xml", long_list("x", 20_000));
    for args in [&["query", "long.xml", "//row"][..], &["export", "long.xml"]] {
        let mut child = folder.command(args).spawn().unwrap();
        child
            .stdout
            .take()
            .unwrap()
            .read_exact(&mut [0; 10])
            .unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!((output.status.code(), output.stderr), (Some(0), vec![]));
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_under_standard_output_is_an_error() {
    let full = std::fs::File::create("/dev/full").unwrap();
    let output = Folder::new()
        .command(&on_shop(&["//@id"]))
        .stdout(full)
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(output.stderr.starts_with(b"error: standard output"));
}

#[test]
fn a_binding_needs_no_prefix_but_a_field_needs_a_name() {
    let folder = Folder::new();
    assert_eq!(
        folder.out(&["query", "shop.xml", "//note", "--ns", "=urn:extra"]),
        "hot\n"
    );
    folder
        .run(&["query", "shop.xml", "//item", "--field", "price>=3"])
        .says(2, &["field's name"]);
}
