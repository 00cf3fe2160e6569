use crate::Folder;

#[test]
fn values_that_are_read_as_nan_get_one_warning_wherever_they_are_read() {
    let folder = Folder::new();
    folder.write(
        "map.xml",
        r#"<gpx><wpt lat="1" lon="0.5"/><wpt lat="2" lon="7.4E-4"/></gpx>"#,
    );
    folder.out(&["cache", "c", "put", "map", "map.xml"]);
    let east = "east=number(@lon)";
    for args in [
        &["query", "map.xml", "//wpt[@lon < 1]"][..],
        &["query", "map.xml", "//wpt[@lon < 1]", "--count"],
        &["query", "map.xml", "//wpt", "--field", east],
        &["query", "map.xml", "//wpt", "--order-by", "number(@lon)"],
        &[
            "query",
            "map.xml",
            "//wpt[@lon < 1]",
            "--field",
            east,
            "--json",
        ],
        &["explain", "map.xml", "//wpt[@lon < 1]"],
        &["cache", "c", "query", "map", "//wpt[@lon < 1]"],
    ] {
        let ran = folder.run(args);
        assert_eq!(ran.stderr.lines().count(), 1, "{args:?}: {}", ran.stderr);
        ran.says(0, &["warning: ", "7.4E-4", "double("]);
    }
    folder.out(&["query", "map.xml", "//wpt[@lon < 1]", "-q"]);
    folder.out(&[
        "query",
        "map.xml",
        "//wpt[@lat < 2 or double(@lon) < 1 or @absent]",
    ]);
}
