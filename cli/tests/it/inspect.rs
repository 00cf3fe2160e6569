use crate::{Folder, SHOP};

fn with_image() -> Folder {
    let folder = Folder::new();
    folder.out(&["build", "shop.xml", "-o", "shop.nsg"]);
    folder
}

#[test]
fn export_gives_the_document() {
    assert_eq!(
        with_image()
            .out(&["export", "shop.nsg"])
            .matches(SHOP)
            .count(),
        1
    );
}

#[test]
fn stats_count_bytes_and_paths() {
    let folder = with_image();
    let stats = folder.json(&["stats", "shop.nsg", "--json"]);
    assert_eq!(stats["source_bytes"], SHOP.len());
    assert_eq!(stats["image_bytes"], folder.read("shop.nsg").len());
    assert!(stats["vertices"].as_u64().unwrap() >= 5);
    assert!(
        folder
            .out(&["stats", "shop.nsg"])
            .contains("/shop/item/price")
    );
}

#[test]
fn explain_counts_rows() {
    let folder = with_image();
    let plan = folder.json(&[
        "explain",
        "shop.nsg",
        "//item[price > $p]",
        "--var",
        "p=4",
        "--json",
    ]);
    assert_eq!(plan["rows"], 2);
    assert!(plan["values_tested"].is_u64());
    assert!(plan["steps"][0]["estimated_rows"].is_u64());
    assert!(
        folder
            .out(&["explain", "shop.nsg", "//item"])
            .contains("item")
    );
}

#[test]
fn verify_finds_damage() {
    let folder = with_image();
    assert!(folder.out(&["verify", "shop.nsg"]).contains("ok"));
    let mut image = folder.read("shop.nsg");
    folder.write("cut.nsg", &image[..image.len() - 1]);
    image[20] ^= 1;
    folder.write("changed.nsg", image);
    for name in ["cut.nsg", "changed.nsg", "shop.xml"] {
        assert_eq!(folder.run(&["verify", name]).says(1, &[name]), "");
    }
}

#[test]
fn bench_reports_each_query() {
    let folder = with_image();
    for source in ["shop.nsg", "shop.xml"] {
        let timings = folder.json(&[
            "bench",
            source,
            "//item",
            "-count(//*)",
            "--json",
            "--runs",
            "3",
        ]);
        assert_eq!(timings.as_array().unwrap().len(), 2);
        assert_eq!(timings[0]["count"], 3);
        assert_eq!(timings[1]["xpath"], "-count(//*)");
        for median in ["cold_us", "warm_us", "cached_us"] {
            assert!(timings[0][median].is_f64());
        }
    }
}

#[test]
fn bench_can_read_the_results() {
    let folder = with_image();
    let timings = folder.json(&[
        "bench", "shop.nsg", "//item", "--read", "--json", "--runs", "1",
    ]);
    assert_eq!(timings[0]["count"], 3);
    // Only reading meets the limit, since a count holds no text.
    folder.write(
        "long.xml",
        format!("<r><a>{}</a></r>", "text ".repeat(100_000)),
    );
    folder.out(&["build", "long.xml", "-o", "long.nsg"]);
    let bench = [
        "bench",
        "long.nsg",
        "//a",
        "--runs",
        "1",
        "--max-query-memory",
        "300K",
    ];
    folder.out(&bench);
    folder
        .run(&[&bench[..], &["--read"]].concat())
        .says(1, &["memory"]);
}

#[test]
fn every_command_has_help() {
    let folder = Folder::new();
    let commands = "build query explain stats export verify bench complete cache";
    for command in commands.split(' ') {
        let usage = format!("Usage: nsgraph {command} ");
        assert!(folder.out(&[command, "--help"]).contains(&usage));
    }
}
