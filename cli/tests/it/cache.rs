use crate::Folder;

#[test]
fn documents_are_put_queried_listed_and_removed() {
    let folder = Folder::new();
    let cache = |args: &[&str]| folder.run(&[&["cache", "store"], args].concat());
    folder.out(&["build", "shop.xml", "-o", "shop.nsg"]);
    cache(&["put", "../shop", "shop.nsg", "--pin"]).quiet();
    folder
        .pipe(&["cache", "store", "put", "-1", "-"], b"<a>R & D</a>")
        .says(0, &["repaired"]);
    assert_eq!(
        cache(&["query", "../shop", "//item", "--count"]).quiet(),
        "3\n"
    );
    assert_eq!(cache(&["query", "-1", "/a"]).quiet(), "R & D\n");

    let listed = cache(&["list"]).quiet();
    let keys: Vec<_> = listed
        .lines()
        .filter_map(|line| line.split('\t').next())
        .collect();
    assert_eq!(keys, ["-1", "../shop"]);
    let pinned = || folder.json(&["cache", "store", "list", "--json"])[1]["pinned"].clone();
    assert_eq!(pinned(), true);
    cache(&["unpin", "../shop"]).quiet();
    assert_eq!(pinned(), false);

    cache(&["remove", "-1"]).quiet();
    for args in [
        &["query", "-1", "/a"][..],
        &["remove", "-1"],
        &["pin", "-1"],
    ] {
        cache(args).says(1, &["no document has the key '-1'"]);
    }
    cache(&["clear"]).quiet();
    assert_eq!(cache(&["list"]).quiet(), "");
}

#[test]
fn a_put_replaces_answers_unless_it_fails() {
    let folder = Folder::new();
    let put = |xml: &[u8]| folder.pipe(&["cache", "store", "put", "key", "-"], xml);
    let ask = || folder.out(&["cache", "store", "query", "key", "/a"]);
    put(b"<a>one</a>").quiet();
    put(b"<a>cut").says(1, &["standard input"]);
    assert_eq!(ask(), "one\n");
    put(b"<a>two</a>").quiet();
    assert_eq!(ask(), "two\n");
}

#[test]
fn only_a_put_makes_the_folder() {
    let folder = Folder::new();
    assert_eq!(folder.out(&["cache", "typo", "list"]), "");
    folder
        .run(&["cache", "typo", "query", "a", "/"])
        .says(1, &["no such folder"]);
    assert_eq!(folder.names(), ["shop.xml"]);
}
