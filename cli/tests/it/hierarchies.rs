use serde_json::json;

use crate::Folder;

const CATALOGUE: &str = "<shop><cat id='c1'/><cat id='c2' up='c1'/><cat id='c3'/>\
    <offer cat='c2'>95</offer><offer cat='c3'>7</offer></shop>";
const RULES: [&str; 4] = [
    "--hierarchy",
    "tree: //cat by @up under //cat by @id",
    "--hierarchy",
    "tree: //offer by @cat under //cat by @id",
];
const UNDER_C1: &str = "//cat[@id = 'c1']/{tree}descendant::offer";
const MOVE: &str = "replace value of node //offer[2]/@cat with 'c2'";
const CYCLE: &str = "insert node attribute up {'c2'} into //cat[1]";

fn with_image() -> Folder {
    let folder = Folder::new();
    folder.write("flat.xml", CATALOGUE);
    let built = folder.run(&[&["build", "flat.xml", "-o", "a.nsg"][..], &RULES].concat());
    built.says(0, &["`tree`: 3 moved, 2 unmatched, 0 repeated"]);
    folder
}

#[test]
fn a_hierarchy_is_built_queried_exported_and_kept() {
    let folder = with_image();
    assert_eq!(folder.out(&["query", "a.nsg", UNDER_C1]), "95\n");
    assert_eq!(
        folder.out(&[&["query", "flat.xml", UNDER_C1, "-q"][..], &RULES].concat()),
        "95\n"
    );
    assert!(
        folder
            .out(&["explain", "a.nsg", UNDER_C1])
            .contains("{tree}descendant::offer (join)")
    );
    let arranged = folder.out(&["export", "a.nsg", "--arrange", "tree"]);
    assert!(
        arranged.contains(r#"up="c1"><offer cat="c2">95</offer></cat></cat>"#),
        "{arranged}"
    );
    let stats = &folder.json(&["stats", "a.nsg", "--json"])["hierarchies"][0];
    assert_eq!(
        (&stats["name"], &stats["moved"]),
        (&json!("tree"), &json!(3))
    );
    assert!(
        folder
            .out(&["stats", "a.nsg"])
            .contains("//offer by @cat under //cat by @id")
    );

    folder.out(&["update", "a.nsg", MOVE, "-o", "b.nsg"]);
    folder.out(&[
        "build",
        "b.nsg",
        "-o",
        "b.nsg",
        "-q",
        "--word-index",
        "offer",
    ]);
    assert_eq!(folder.out(&["query", "b.nsg", UNDER_C1]), "95\n7\n");
    // Declaring a name again replaces all its rules.
    folder.out(&["build", "b.nsg", "-o", "b.nsg", "-q", RULES[0], RULES[1]]);
    assert_eq!(folder.out(&["query", "b.nsg", UNDER_C1]), "");
}

#[test]
fn faults_name_their_cause_and_leave_no_file() {
    let folder = with_image();
    let known = ["no hierarchy `shrub`", "`tree`"];
    folder
        .run(&["query", "a.nsg", "//cat/{shrub}offer"])
        .says(1, &known);
    assert_eq!(
        folder
            .run(&["export", "a.nsg", "--arrange", "shrub"])
            .says(1, &known),
        ""
    );
    let build = |rule| folder.run(&["build", "flat.xml", "-o", "b.nsg", "--hierarchy", rule]);
    build("tree: //cat by @up").says(2, &["expected `under`"]);
    build("tree: //cat by @id under //cat by @id").says(1, &["cycle", "/shop[1]/cat[1]"]);
    folder
        .run(&["update", "a.nsg", CYCLE, "-o", "b.nsg"])
        .says(1, &["cycle"]);
    folder
        .run(&["update", "a.nsg", CYCLE, "--dry-run"])
        .says(1, &["cycle"]);
    assert!(!folder.path("b.nsg").exists());
}

#[test]
fn a_stored_document_keeps_its_hierarchy_through_edits() {
    let folder = Folder::new();
    // Enough of it that its edits are kept beside it.
    let padding = crate::long_list("row", 2000) + "</shop>";
    folder.write("flat.xml", CATALOGUE.replace("</shop>", &padding));
    let cache = |args: &[&str]| folder.run(&[&["cache", "store"][..], args].concat());
    cache(&[&["put", "k", "flat.xml", "-q"][..], &RULES].concat()).quiet();
    cache(&["update", "k", MOVE]).quiet();
    assert!(folder.json(&["cache", "store", "list", "--json"])[0]["edits_bytes"].is_u64());
    cache(&["update", "k", CYCLE]).says(1, &["cycle"]);
    let arranged = cache(&["export", "k", "--arrange", "tree"]).quiet();
    assert!(arranged.contains(r#"95</offer><offer cat="c2">7</offer></cat></cat>"#));
    for action in ["verify", "compact"] {
        cache(&[action, "k"]).quiet();
        assert_eq!(cache(&["query", "k", UNDER_C1]).quiet(), "95\n7\n");
    }
}

#[test]
fn a_patch_keeps_the_hierarchy() {
    let folder = with_image();
    folder.write("new.xml", CATALOGUE.replace("cat='c3'", "cat='c1'"));
    folder.out(&["diff", "flat.xml", "new.xml", "-o", "day.patch"]);
    folder
        .run(&["patch", "a.nsg", "day.patch", "-o", "b.nsg"])
        .says(0, &[]);
    assert_eq!(folder.out(&["query", "b.nsg", UNDER_C1]), "95\n7\n");
}
