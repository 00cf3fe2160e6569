use crate::Folder;

const TEAS: &str =
    "<l><t k='b' n='2'/><t k='a' n='1'/><t k='b' n='3'/><t k='a' n='4'><descending/></t></l>";

fn teas() -> Folder {
    let folder = Folder::new();
    folder.write("teas.xml", TEAS);
    folder
}

fn ask(folder: &Folder, args: &[&str]) -> String {
    folder.out(&[&["query", "teas.xml", "//t"], args].concat())
}

#[test]
fn each_sort_key_has_its_direction() {
    let (folder, by) = (
        teas(),
        [
            "--field",
            "n=@n",
            "--order-by",
            "@k",
            "--order-by",
            "@n descending",
        ],
    );
    assert_eq!(ask(&folder, &by), "4\n1\n3\n2\n");
    assert_eq!(
        ask(&folder, &[&by[..], &["--desc"]].concat()),
        "2\n3\n1\n4\n"
    );
    // Here the word is an element's name.
    assert_eq!(
        ask(
            &folder,
            &["--field", "n=@n", "--order-by", "@n = 0 or descending"]
        ),
        "2\n1\n3\n4\n"
    );
}

#[test]
fn groups_show_their_keys_or_their_fields() {
    let folder = teas();
    assert_eq!(ask(&folder, &["--group-by", "@k"]), "b\na\n");
    assert_eq!(ask(&folder, &["--group-by", "@k", "--count"]), "2\n");
    let all = "all=string-join(current-group()/@n, '+')";
    assert_eq!(
        ask(
            &folder,
            &["--group-by", "@k", "--field", all, "--order-by", "@k"]
        ),
        "1+4\n2+3\n"
    );
}

#[test]
fn a_page_names_the_next() {
    let (folder, page) = (
        teas(),
        [
            "--field",
            "n=@n",
            "--order-by",
            "@k",
            "--limit",
            "3",
            "--after",
        ],
    );
    let first = folder.run(&[&["query", "teas.xml", "//t"], &page[..], &["start"]].concat());
    assert_eq!(first.stdout, b"1\n4\n2\n");
    let next = first.stderr.split_whitespace().last().unwrap();
    assert_eq!(ask(&folder, &[&page[..], &[next]].concat()), "3\n");
}

#[test]
fn a_view_is_advised_built_listed_and_kept() {
    let folder = teas();
    let explain = |source| folder.out(&["explain", source, "//t[@k = 'a']", "--order-by", "@n"]);
    let advice = explain("teas.xml");
    let view = advice
        .lines()
        .find_map(|line| line.strip_prefix("a view would help: "))
        .unwrap();
    folder.out(&["build", "teas.xml", "-o", "a.nsg", "--view", view]);
    folder.out(&["build", "a.nsg", "-o", "b.nsg"]);
    folder.out(&["update", "b.nsg", "delete node //t[1]", "-o", "c.nsg"]);
    assert!(explain("c.nsg").contains(&format!("\nview: {view}\n")));
    assert!(folder.out(&["stats", "c.nsg"]).contains(view));
    let refused = folder.run(&["build", "teas.xml", "-o", "d.nsg", "--view", "//t by ../@k"]);
    assert!(
        refused.status == 2 && refused.stderr.contains("subtree"),
        "{}",
        refused.stderr
    );
}
