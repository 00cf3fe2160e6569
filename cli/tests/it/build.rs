use crate::{Folder, SHOP, long_list};

#[test]
fn files_and_pipes_give_the_same_image() {
    let folder = Folder::new();
    assert_eq!(folder.out(&["build", "shop.xml", "-o", "shop.nsg"]), "");
    let piped = folder.pipe(&["build", "-", "-o", "-"], SHOP.as_bytes());
    assert_eq!(piped.stdout, folder.read("shop.nsg"));
}

#[test]
fn a_failed_build_leaves_the_old_image_and_nothing_else() {
    let folder = Folder::new();
    folder.out(&["build", "shop.xml", "-o", "shop.nsg"]);
    let old = folder.read("shop.nsg");
    folder.write("cut.xml", &long_list("x", 5000)[..100_000]);
    for out in ["shop.nsg", "new.nsg"] {
        folder
            .run(&["build", "cut.xml", "-o", out])
            .says(1, &["cut.xml"]);
    }
    assert_eq!(folder.read("shop.nsg"), old);
    assert_eq!(folder.names(), ["cut.xml", "shop.nsg", "shop.xml"]);
}

#[test]
fn a_killed_build_leaves_the_old_image() {
    use std::io::Write;
    let folder = Folder::new();
    folder.write("old.nsg", "old");
    let mut child = folder
        .command(&["build", "-", "-o", "old.nsg"])
        .spawn()
        .unwrap();
    // More than a pipe holds, so the build is under way once this returns.
    let xml = long_list("x", 20_000);
    child
        .stdin
        .as_mut()
        .unwrap()
        .write_all(xml.as_bytes())
        .unwrap();
    child.kill().unwrap();
    child.wait().unwrap();
    assert_eq!(folder.read("old.nsg"), b"old");
}

#[test]
fn an_output_that_cannot_be_used_is_named() {
    let folder = Folder::new();
    folder
        .run(&["build", "shop.xml", "-o", "no/such.nsg"])
        .says(1, &["cannot write no/such.nsg"]);
    folder
        .run(&["build", "shop.xml", "-o", "."])
        .says(1, &["cannot write ."]);
    folder
        .run(&["build", "shop.xml", "-o", "./shop.xml"])
        .says(2, &["overwrite"]);
    assert_eq!(folder.read("shop.xml"), SHOP.as_bytes());
}

#[test]
#[cfg(unix)]
fn permissions_and_links_are_kept() {
    use std::fs;
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = Folder::new();
    let mode = |name| {
        fs::metadata(folder.path(name))
            .unwrap()
            .permissions()
            .mode()
    };
    folder.out(&["build", "shop.xml", "-o", "new.nsg"]);
    assert_eq!(mode("new.nsg"), mode("shop.xml"));

    folder.write("old.nsg", "old");
    fs::set_permissions(folder.path("old.nsg"), fs::Permissions::from_mode(0o640)).unwrap();
    symlink("old.nsg", folder.path("link.nsg")).unwrap();
    folder.out(&["build", "shop.xml", "-o", "link.nsg"]);
    assert!(folder.path("link.nsg").is_symlink());
    assert_eq!(folder.read("old.nsg"), folder.read("new.nsg"));
    assert_eq!(mode("old.nsg") & 0o777, 0o640);
}

#[test]
fn an_image_is_built_again_with_other_options() {
    let folder = Folder::new();
    folder.out(&["build", "shop.xml", "-o", "shop.nsg", "--no-index"]);
    assert_eq!(
        folder.json(&["stats", "shop.nsg", "--json"])["indexes"],
        serde_json::json!([])
    );
    folder
        .run(&["query", "shop.nsg", "1", "--range-index", "price"])
        .says(0, &["no effect"]);

    let options = [
        "--bisim",
        "2,1",
        "--range-index",
        "price",
        "--range-index",
        "@id",
        "--word-index",
        "name",
    ];
    folder.out(&[&["build", "shop.nsg", "-o", "shop.nsg"], &options[..]].concat());
    let stats = folder.json(&["stats", "shop.nsg", "--json"]);
    assert_eq!(stats["bisimulation"], "2,1");
    assert_eq!(stats["indexes"].as_array().unwrap().len(), 3);
    assert_eq!(
        folder.out(&["complete", "shop.nsg", "name", "wa"]),
        "water\t1\n"
    );
    assert_eq!(
        folder.out(&["export", "shop.nsg"]),
        folder.out(&["export", "shop.xml"])
    );
}

#[test]
fn the_encoding_can_be_given() {
    let folder = Folder::new();
    folder.write("koi.xml", b"<a>\xC4\xC1</a>");
    folder.out(&["build", "koi.xml", "-o", "koi.nsg", "--encoding", "koi8-r"]);
    assert_eq!(folder.out(&["query", "koi.nsg", "/a"]), "да\n");
}

#[test]
fn an_index_on_a_missing_name_gets_a_warning() {
    let args = [
        "build",
        "shop.xml",
        "-o",
        "shop.nsg",
        "--range-index",
        "cost",
    ];
    Folder::new().run(&args).says(0, &["warning", "cost"]);
}

#[test]
fn an_image_that_is_built_again_keeps_its_ids_grouping_and_indexes() {
    let folder = Folder::new();
    folder.write(
        "ids.xml",
        "<!DOCTYPE r [<!ATTLIST a k ID #IMPLIED>]><r><a k='x' n='1'>red fox</a></r>",
    );
    folder.out(&[
        "build",
        "ids.xml",
        "-o",
        "a.nsg",
        "--word-index",
        "a",
        "--bisim",
        "2,2",
    ]);
    for index in ["@n", "@k=string", "@n"] {
        folder.out(&["build", "a.nsg", "-o", "a.nsg", "--range-index", index]);
    }
    assert_eq!(folder.out(&["query", "a.nsg", "id('x')"]), "red fox\n");
    assert!(folder.out(&["stats", "a.nsg"]).contains("bisimulation 2,2"));
    let indexes = || {
        folder.json(&["stats", "a.nsg", "--json"])["indexes"]
            .as_array()
            .unwrap()
            .len()
    };
    assert_eq!(indexes(), 3);
    folder.out(&["build", "a.nsg", "-o", "a.nsg", "--no-index"]);
    assert_eq!(indexes(), 0);
}

#[cfg(unix)]
#[test]
fn a_link_to_a_missing_file_is_followed_and_a_folder_is_refused() {
    let folder = Folder::new();
    std::os::unix::fs::symlink("next.nsg", folder.path("current.nsg")).unwrap();
    folder.out(&["build", "shop.xml", "-o", "current.nsg"]);
    assert!(folder.path("current.nsg").is_symlink());
    folder
        .run(&["build", "shop.xml", "-o", "new/"])
        .says(1, &["folder"]);
    assert_eq!(folder.names(), ["current.nsg", "next.nsg", "shop.xml"]);
}
