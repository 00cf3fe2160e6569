use serde_json::json;

use crate::{Folder, SHOP, long_list};

const MARK: &str = "insert node attribute note {$note} into //item[@id = $id]";

#[test]
fn an_update_writes_a_plain_image_and_may_replace_its_source_image() {
    let folder = Folder::new();
    let mark = ["--var", "id=b", "--var", "note=<a & b>"];
    assert_eq!(
        folder.out(&[&["update", "shop.xml", MARK, "-o", "shop.nsg"][..], &mark].concat()),
        ""
    );
    assert_eq!(
        folder.out(&["query", "shop.nsg", "//item[2]/@note"]),
        "<a & b>\n"
    );

    let delete = "delete node //e:note, delete node //item[1]";
    let report = folder.json(&[
        "update",
        "shop.nsg",
        delete,
        "-o",
        "shop.nsg",
        "--strict",
        "--ns",
        "e=urn:extra",
        "--json",
    ]);
    let hash = &folder.json(&["stats", "shop.nsg", "--json"])["hash"];
    assert_eq!(report, json!({"changes": 2, "hash": hash}));
    assert_eq!(
        folder.out(&["query", "shop.nsg", "count(//item | //x:note)"]),
        "2\n"
    );

    let piped = folder.pipe(
        &["update", "-", "rename node /a as 'b'", "-o", "-"],
        b"<a/>",
    );
    assert_eq!(
        folder
            .pipe(&["query", "-", "name(/*)"], &piped.stdout)
            .quiet(),
        "b\n"
    );

    folder
        .run(&["update", "shop.xml", "delete node //none", "-o", "same.nsg"])
        .says(0, &["hint:", "changes nothing"]);
    assert_eq!(
        folder.out(&["export", "same.nsg"]),
        folder.out(&["export", "shop.xml"])
    );
}

#[test]
fn a_bad_update_says_why_and_writes_nothing() {
    let folder = Folder::new();
    folder.write("out.nsg", "old");
    let update =
        |statement, rest: &[&str]| folder.run(&[&["update", "shop.xml", statement], rest].concat());
    let out = ["-o", "out.nsg"];
    update("delete //item", &out).says(1, &["statement:", "delete //item\n", "^"]);
    update("rename node /shop as 'a', rename node /shop as 'b'", &out).says(1, &["XUDY0015"]);
    update(MARK, &out).says(1, &["$"]);
    update("delete node //item", &[]).says(2, &["--output"]);
    update("delete node //item", &["-o", "shop.xml"]).says(2, &["its own source"]);
    update("delete node //item", &["-o", "-", "--json"]).says(2, &["standard output"]);
    assert_eq!(folder.names(), ["out.nsg", "shop.xml"]);
    assert_eq!(folder.read("out.nsg"), b"old");
    assert_eq!(folder.read("shop.xml"), SHOP.as_bytes());
}

#[test]
fn a_dry_run_lists_the_changes_and_makes_none() {
    let folder = Folder::new();
    folder.out(&["cache", "store", "put", "shop", "shop.xml"]);
    let statement = "for $i in //item return replace value of node $i/@id with 'x'";
    for command in [
        &["update", "shop.xml", "-o", "out.nsg"][..],
        &["cache", "store", "update", "shop"],
    ] {
        let listed = folder.out(&[command, &[statement, "--dry-run"]].concat());
        assert_eq!(listed.lines().count(), 3);
        let cells: Vec<_> = listed.lines().nth(1).unwrap().split('\t').collect();
        assert_eq!(folder.out(&["query", "shop.xml", cells[1]]), "b\n");
        assert_eq!(cells[2], "x");

        let plan =
            folder.json(&[command, &[statement, "--dry-run", "--json", "--limit", "2"]].concat());
        assert_eq!(
            (&plan["changes"], plan["planned"].as_array().unwrap().len()),
            (&json!(3), 2)
        );
        assert_eq!(
            plan["planned"][1],
            json!({"action": cells[0], "target": cells[1], "content": "x"})
        );
    }
    assert_eq!(folder.names(), ["shop.xml", "store"]);
    assert_eq!(
        folder.json(&["cache", "store", "list", "--json"])[0]["edited"],
        false
    );
}

#[test]
fn a_stored_document_is_updated_exported_verified_and_compacted() {
    let folder = Folder::new();
    let cache = |args: &[&str]| folder.run(&[&["cache", "store"], args].concat());
    let listed = || folder.json(&["cache", "store", "list", "--json"])[0].clone();
    let xml = long_list("old", 8000);
    folder.write("list.xml", &xml);
    cache(&["put", "key", "list.xml"]).quiet();
    let retitle = "replace value of node /list/title with $title";
    assert_eq!(
        cache(&["update", "key", retitle, "--var", "title=new"]).quiet(),
        ""
    );
    assert_ne!(listed()["edits_bytes"], 0);

    for _ in ["with a file of edits", "compacted"] {
        assert!(cache(&["list"]).quiet().ends_with("\tfresh, edited\n"));
        assert_eq!(cache(&["query", "key", "/list/title"]).quiet(), "new\n");
        let exported = cache(&["export", "key"]).quiet();
        assert!(exported.contains(&xml.replacen("old", "new", 1)));
        cache(&["export", "key", "--image", "out.nsg"]).quiet();
        assert!(folder.out(&["export", "out.nsg"]) == exported);
        assert!(
            cache(&["verify", "key"])
                .quiet()
                .contains(listed()["hash"].as_str().unwrap())
        );
        cache(&["put", "key", "shop.xml"]).says(1, &["has local edits", "--force"]);
        cache(&["compact", "key"]).quiet();
        assert_eq!(listed()["edits_bytes"], 0);
    }
    cache(&["put", "key", "shop.xml", "--force"]).quiet();
    assert_eq!(listed()["edited"], false);

    for args in [
        &["update", "-1", "delete node /a"][..],
        &["export", "-1"],
        &["export", "-1", "--image", "none.nsg"],
        &["verify", "-1"],
        &["compact", "-1"],
    ] {
        cache(args).says(1, &["no document has the key '-1'"]);
        folder
            .run(&[&["cache", "typo"], args].concat())
            .says(1, &["no such folder"]);
    }
    assert_eq!(folder.names(), ["list.xml", "out.nsg", "shop.xml", "store"]);
}
