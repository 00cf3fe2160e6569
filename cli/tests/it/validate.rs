//! `validate`, and the options `--dtd` and `--validate`.

use serde_json::json;

use crate::Folder;

pub const DTD: &str = "<!ELEMENT menu (dish+)> <!ELEMENT dish (#PCDATA)>
<!ATTLIST dish id ID #REQUIRED hot (yes | no) 'no'> <!ENTITY soup 'Soup'>";

fn folder() -> Folder {
    let folder = Folder::new();
    folder.write("menu.dtd", DTD);
    folder.write(
        "good.xml",
        "<!DOCTYPE menu SYSTEM 'menu.dtd'><menu><dish id='a'>&soup;</dish></menu>",
    );
    folder.write("bad.xml", "<menu>\n <dish/>\n</menu>");
    folder
}

fn words(line: &str) -> Vec<&str> {
    line.split(' ').collect()
}

#[test]
fn faults_are_listed_for_xml_and_for_an_image() {
    let folder = folder();
    assert_eq!(
        folder.out(&words("validate good.xml --dtd menu.dtd")),
        "good.xml: valid\n"
    );
    let fault = "/menu/dish[1]: found no attribute `id`; expected one, as it is #REQUIRED\n";
    let listed = folder
        .run(&words("validate bad.xml --dtd menu.dtd"))
        .says(1, &["bad.xml: not valid: 1 fault"]);
    assert_eq!(listed, format!("bad.xml: line 2, column 2: {fault}"));
    folder.out(&words("build bad.xml -o bad.nsg"));
    let listed = folder
        .run(&words("validate bad.nsg --dtd menu.dtd"))
        .says(1, &[]);
    assert_eq!(listed, format!("bad.nsg: {fault}"));

    let many = format!("<menu>{}</menu>", "<dish/>".repeat(150));
    let ran = folder.pipe(&words("validate - --json --dtd menu.dtd"), many.as_bytes());
    let report: serde_json::Value =
        serde_json::from_str(&ran.says(1, &["150 faults, of which the first 100"])).unwrap();
    assert_eq!(
        (&report["valid"], &report["fault_count"]),
        (&json!(false), &json!(150))
    );
    assert_eq!(
        report["faults"][99],
        json!({
            "line": 1, "column": 700, "in_dtd": false, "path": "/menu/dish[100]",
            "found": "no attribute `id`", "expected": "one, as it is #REQUIRED",
        })
    );
}

#[test]
fn what_cannot_be_validated_fails() {
    let folder = folder();
    folder.write("loose.xml", "<menu><dish id='a'>a & b</dish></menu>");
    assert!(
        folder
            .run(&words("validate shop.xml"))
            .says(1, &[])
            .contains("no DTD")
    );
    assert!(
        folder
            .run(&words("validate good.xml"))
            .says(1, &[])
            .contains("never fetched")
    );
    for (line, status, said) in [
        ("validate loose.xml --dtd menu.dtd", 1, "line 1, column 22"),
        (
            "validate good.xml --dtd absent.dtd",
            1,
            "error: absent.dtd: ",
        ),
        ("validate good.xml --dtd shop.xml", 1, "in the DTD"),
        (
            "validate good.xml --dtd menu.dtd --max-dtd-complexity 5",
            1,
            "dtd_complexity",
        ),
        ("validate good.xml --dtd menu.dtd --recover", 2, "--recover"),
    ] {
        assert_eq!(folder.run(&words(line)).says(status, &[said]), "");
    }
    let help = folder.out(&words("validate --help"));
    assert!(
        help.contains("--dtd") && !help.contains("--range-index"),
        "{help}"
    );
}

#[test]
fn a_closed_pipe_does_not_make_a_document_valid() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let folder = folder();
    let mut command = folder.command(&words("validate bad.xml --dtd menu.dtd"));
    assert_eq!(command.stdout(writer).status().unwrap().code(), Some(1));
}

#[test]
fn an_image_keeps_its_dtd_through_updates_and_builds() {
    let folder = folder();
    folder
        .run(&words("build bad.xml --dtd menu.dtd -o a.nsg"))
        .says(1, &["line 2, column 2", "#REQUIRED"]);
    folder
        .run(&words("build shop.xml --validate -o a.nsg"))
        .says(1, &["no DTD"]);
    assert!(!folder.path("a.nsg").exists());
    folder.out(&words("build good.xml --dtd menu.dtd -o a.nsg"));
    assert_eq!(
        folder.out(&words("query a.nsg concat(//dish,//@hot)")),
        "Soupno\n"
    );
    folder.out(&[
        "update",
        "a.nsg",
        "insert node <dish id='b'/> into /menu",
        "-o",
        "b.nsg",
    ]);
    folder.out(&words("build b.nsg --word-index dish -o c.nsg"));
    folder.out(&words("build c.nsg --dtd menu.dtd -o d.nsg"));
    for image in ["a.nsg", "b.nsg", "c.nsg", "d.nsg"] {
        assert_eq!(
            folder.out(&["validate", image]),
            format!("{image}: valid\n")
        );
        let before = folder.read(image);
        folder
            .run(&["update", image, "delete node //dish[1]/@id", "-o", image])
            .says(1, &["invalid", "#REQUIRED"]);
        assert_eq!(folder.read(image), before);
    }
    folder
        .run(&[
            "update",
            "c.nsg",
            "replace node /menu with //dish[1]",
            "--dry-run",
        ])
        .says(1, &["DOCTYPE names"]);
}

#[test]
fn a_stored_document_is_guarded() {
    let folder = folder();
    folder.out(&words("cache c put k good.xml --dtd menu.dtd"));
    folder
        .run(&words("cache c put k bad.xml --dtd menu.dtd"))
        .says(1, &["not valid"]);
    folder
        .run(&["cache", "c", "update", "k", "delete node //dish"])
        .says(1, &["expected <dish>"]);
    assert_eq!(folder.out(&words("cache c query k //dish")), "Soup\n");
}
