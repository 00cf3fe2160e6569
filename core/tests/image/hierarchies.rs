//! Hierarchies: what they mean, what they refuse, and how much work their steps do.

use nsgraph::{BuildOptions, Builder, Document, ErrorKind, OpenOptions, Query, Result};

use crate::{answer, explain, export, image, open, repeated, try_answer};

const SHOP: &str = "<shop>a<offer cat='c3'><price>95</price></offer>b\
    <cat id='c1'><name>All</name></cat><cat id='c2' up='c1'>own</cat><cat id='c3' up='c2'/>\
    <cat id='c2'/>c<offer cat='c2'><price>91</price></offer>d<offer cat='c2'><price>7</price></offer>\
    <offer cat='gone'><price>99</price></offer></shop>";

pub fn by_category() -> BuildOptions {
    BuildOptions::new()
        .hierarchy("tree: //cat by @up under //cat by @id")
        .hierarchy("tree: //offer by @cat under //cat by @id")
}

/// Category `n` is under category `n / fan`, and the offers are scattered among them.
pub fn catalogue(categories: usize, fan: usize, offers: usize) -> String {
    let category = |id: usize| format!("\n<cat id='c{}' up='c{}'/>", id + 1, id / fan);
    let offer = |index: usize| {
        let category = index * 7919 % categories + 1;
        format!("\n<offer cat='c{category}'><price>{index}</price></offer>")
    };
    let (categories, offers) = (repeated(categories, category), repeated(offers, offer));
    format!("<shop>{categories}{offers}</shop>")
}

pub fn arranged(document: &Document) -> Result<String> {
    let mut xml = Vec::new();
    document.export_arranged("tree", &mut xml)?;
    let xml = String::from_utf8(xml).unwrap();
    Ok(xml.split_once("?>").unwrap().1.trim().replace('"', "'"))
}

fn built(xml: &str, declaration: &str) -> Result<nsgraph::BuildReport> {
    let mut builder = Builder::new(Vec::new(), &BuildOptions::new().hierarchy(declaration))?;
    builder.feed(xml.as_bytes())?;
    Ok(builder.finish()?.1)
}

#[test]
fn steps_follow_the_hierarchy_and_values_the_document() {
    let shop = open(SHOP, &by_category());
    for (xpath, expected) in [
        (
            "//cat[@id = 'c2']/{tree}descendant::offer[price > 90]",
            "95|91",
        ),
        ("//cat[@up = 'c1']/{tree}node()[1]", "own"),
        ("//cat[@up = 'c1']/{tree}descendant::offer[1]", "95"),
        ("//cat[@up = 'c1']/{ tree } offer[last()]", "7"),
        ("//offer[1]/{tree}ancestor::cat/@id", "c1|c2|c3"),
        ("//offer[1]/{tree}ancestor::cat[1]/{tree}@id", "c3"),
        ("//offer[. = 7]/{tree}../{tree}./../cat[1]", "All"),
        ("string(//cat[1])", "All"),
        ("name(//offer[. = 99]/{tree}..)", "shop"),
        ("/shop/{tree}text()", "a|b|c|d"),
        ("/shop/text()[1]/{tree}following-sibling::node()[1]", "b"),
        ("count(//cat[1]//{tree}offer)", "0"),
    ] {
        assert_eq!(answer(&shop, xpath), expected, "{xpath}");
    }
    assert_eq!(
        arranged(&shop).unwrap(),
        "<shop>ab<cat id='c1'><name>All</name><cat id='c2' up='c1'>own<cat id='c3' up='c2'>\
         <offer cat='c3'><price>95</price></offer></cat><offer cat='c2'><price>91</price></offer>\
         <offer cat='c2'><price>7</price></offer></cat></cat><cat id='c2'/>cd\
         <offer cat='gone'><price>99</price></offer></shop>"
    );
    assert_eq!(export(&shop), export(&crate::document(SHOP)));
    let steps = explain(&shop, "//cat[1]/{tree}descendant::offer").steps;
    assert_eq!(
        steps.last().unwrap().operation,
        "{tree}descendant::offer (join)"
    );

    let stats = shop.stats().unwrap();
    let tree = &stats.hierarchies[0];
    assert_eq!([tree.moved, tree.unmatched, tree.repeated], [5, 3, 1]);
    assert_eq!(stats.hierarchies, shop.hierarchies().unwrap());
    let sections = stats.sections.iter().map(|section| section.bytes);
    assert_eq!(sections.sum::<u64>(), stats.image_bytes);
}

#[test]
fn a_moved_element_keeps_its_namespaces() {
    let xml = "<r><a xmlns='urn:a' id='1'/><g xmlns:p='urn:p'><b to='1' p:x=''/></g></r>";
    let options = BuildOptions::new().hierarchy("tree: //b by @to under //a by @id");
    assert_eq!(
        arranged(&open(xml, &options)).unwrap(),
        "<r><a xmlns='urn:a' id='1'><b to='1' p:x='' xmlns:p='urn:p' xmlns=''/></a>\
         <g xmlns:p='urn:p'/></r>"
    );
}

#[test]
fn an_unknown_name_lists_the_known_ones() {
    let shop = open(
        SHOP,
        &by_category().hierarchy("flat: //offer by 1 under /shop by 1"),
    );
    for xpath in ["//cat/{tre}offer", "/none[{tre}..]", "count(/{tre}.)"] {
        let error = try_answer(&shop, xpath).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Query);
        assert!(
            error
                .message()
                .ends_with("`tre`; the document has `tree`, `flat`"),
            "{error}"
        );
    }
    let error = arranged(&crate::document(SHOP)).unwrap_err();
    assert!(
        error.message().ends_with("the document has none"),
        "{error}"
    );
    for xpath in [
        "a/{}b",
        "a/{t b",
        "a/{t}",
        "a/{t}//b",
        "{t}{u}a",
        "{t}count(a)",
    ] {
        assert!(
            Query::compile(xpath).unwrap_err().position().is_some(),
            "{xpath}"
        );
    }
}

#[test]
fn bad_rules_are_refused_with_their_cause() {
    use ErrorKind::{Query, Usage};
    for (declaration, kind, cause) in [
        (
            "//a by @x under //b by @y",
            Usage,
            "found `/` at line 1, column 1",
        ),
        ("t: //a by @x", Usage, "expected `under`"),
        (
            "t: //a by @x under //b by @y, @z",
            Usage,
            "expected the end",
        ),
        (
            "t: //a by ../@x under //b by @y",
            Usage,
            "outside the node's subtree",
        ),
        ("t: //a by $x under //b by @y", Usage, "has a variable"),
        (
            "t: //a/{u}b by @x under //b by @y",
            Usage,
            "has a step in a hierarchy",
        ),
        ("t: 1 by @x under //b by @y", Usage, "gives no nodes"),
        ("t: //@cat by . under //cat by @id", Query, "no element"),
        ("t: //offer by 1 under / by 1", Query, "no element"),
        (
            "t: //cat[2] by 1 under //cat[2] by 1",
            Query,
            "/shop[1]/cat[2] (id=\"c2\" up=\"c1\") would",
        ),
        (
            "t: //cat[1] by 1 under //name by 1",
            Query,
            "/shop[1]/cat[1] (id=\"c1\") would",
        ),
    ] {
        let error = built(SHOP, declaration).unwrap_err();
        assert!(
            error.kind() == kind && error.message().contains(cause),
            "{error}"
        );
    }
    let report = built(SHOP, "t: //offer by @cat under //category by @id").unwrap();
    assert_eq!(report.hierarchies[0].unmatched, 4);
    assert_eq!(
        report.warnings,
        ["`//category by @id` in the hierarchy `t` selects nothing"]
    );
}

#[test]
fn a_step_from_one_node_reads_little() {
    let shop = open(&catalogue(2000, 10, 40_000), &by_category());
    for xpath in [
        "/shop/cat[1500]/{tree}offer",
        "/shop/cat[150]/{tree}descendant::offer",
        "/shop/offer[30000]/{tree}ancestor::cat",
        "/shop/offer[30000]/{tree}preceding-sibling::offer[1]",
    ] {
        let plan = explain(&shop, xpath);
        assert!(
            plan.rows > 0 && plan.entries_joined < 1000,
            "{xpath}: {plan}"
        );
    }
}

#[test]
fn work_grows_with_the_nodes_however_deep_or_wide_the_hierarchy_is() {
    const COUNT: usize = 20_000;
    for (categories, fan) in [(COUNT, 1), (1, 1)] {
        let shop = open(&catalogue(categories, fan, COUNT), &by_category());
        for xpath in [
            "//offer/{tree}ancestor::cat",
            "//offer/{tree}ancestor::cat[last()]",
            "//cat/{tree}descendant::offer[1]",
            "//cat[count({tree}descendant::offer) > 5]",
            "//cat[{tree}descendant::offer[price = 77]]",
            "//offer[{tree}ancestor::cat[@id = 'c1']]",
            "//offer/{tree}following::offer[1]",
            "//offer[count({tree}preceding-sibling::*) < 2]",
            "//offer[count({tree}../{tree}offer) > 0]",
        ] {
            let plan = explain(&shop, xpath);
            assert!(
                plan.rows > 0 && plan.entries_joined < 100 * COUNT as u64,
                "{xpath}: {plan}"
            );
        }
        shop.verify().unwrap();
        assert!(arranged(&shop).unwrap().ends_with("</shop>"));
    }
}

#[test]
fn an_export_with_little_memory_is_the_same() {
    let long = "text ".repeat(200);
    let xml = catalogue(20, 3, 1500).replace("<price>", &format!("<price note='{long}'>"));
    let image = image(&xml, &by_category());
    let within =
        |bytes| Document::open_with(image.clone(), &OpenOptions::new().query_memory(bytes));
    let whole = arranged(&within(64 << 20).unwrap()).unwrap();
    assert!(arranged(&within(1 << 20).unwrap()).unwrap() == whole);
    assert_eq!(
        arranged(&within(64 << 10).unwrap()).unwrap_err().kind(),
        ErrorKind::Limit
    );
}

/// What `nsgraph build --no-index --block-size 512` made with these rules. Each table has several blocks.
#[test]
fn the_fixture_still_reads() {
    let (xml, options) = (
        catalogue(12, 3, 90),
        by_category().auto_index(false).block_size(512),
    );
    let path = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/tests/image/fixtures/v1/hierarchy.nsg"
    );
    if std::env::var_os("NSGRAPH_WRITE_FIXTURES").is_some() && !std::fs::exists(path).unwrap() {
        std::fs::write(path, image(&xml, &options)).unwrap();
    }
    let (fixture, fresh) = (
        Document::open(std::fs::read(path).unwrap()).unwrap(),
        open(&xml, &options),
    );
    fixture.verify().unwrap();
    assert_eq!(arranged(&fixture), arranged(&fresh));
    for (xpath, expected) in [
        ("//cat[@id = 'c12']/{tree}offer[position() < 3]", "1|13"),
        ("count(//cat[@id = 'c1']/{tree}descendant::offer)", "29"),
        ("//offer[. = 89]/{tree}ancestor::cat/@id", "c2|c8"),
    ] {
        assert_eq!(answer(&fixture, xpath), expected, "{xpath}");
    }
    assert_eq!(
        fixture.hierarchies().unwrap()[0].rules[1],
        "//offer by @cat under //cat by @id"
    );
}
