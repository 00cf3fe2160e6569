//! Queries read only what they need.

use nsgraph::{AnswerCache, BuildOptions, Document, Explain, OpenOptions, RowOptions, Scalar};

use crate::{answer, document, explain, image, open, query, repeated, shop};

/// All that a quadratic plan would raise, whether it joined nodes or compared their values.
fn work_of(plan: &Explain) -> u64 {
    plan.vertices_visited + plan.entries_joined + plan.values_tested
}

#[test]
fn opening_reads_the_same_whatever_the_size() {
    for count in [100, 100_000] {
        let counters = document(&shop(count)).counters();
        assert_eq!(counters.blocks_read, 1);
        assert!(counters.bytes_read < 400, "{counters:?}");
    }
}

#[test]
fn counting_a_plain_path_decodes_no_values() {
    let shop = document(&shop(5000));
    for path in [
        "//item",
        "/shop/item/name",
        "//@id",
        "//price/text()",
        "//name/..",
    ] {
        assert_eq!(answer(&shop, &format!("count({path})")), "5000");
    }
    assert_eq!(shop.counters().value_blocks_read, 0);
}

#[test]
fn runs_of_equal_values_are_tested_whole() {
    let record = |index: usize| {
        format!(
            "<i><k>{}</k><n>{index}</n></i>",
            ["a", "", "b", "a"][index / 50 % 4]
        )
    };
    let records = document(&format!("<r>{}</r>", repeated(10_000, record)));
    for (test, count, sixtieth) in [
        ("k = 'a'", 5000, 159),
        ("k = ''", 2500, 259),
        ("k != 'a'", 5000, 109),
    ] {
        let found = format!("concat(count(//i[{test}]), ' ', (//i[{test}])[60]/n)");
        assert_eq!(answer(&records, &found), format!("{count} {sixtieth}"));
        assert!(explain(&records, &format!("//i[{test}]")).values_tested < 200);
    }
}

#[test]
fn the_graph_decides_structure_without_joins() {
    let person = |index: usize| {
        ["<p><a/></p>", "<p><b/><b/></p>", "<p x='1'><a/><b/></p>"][index % 3].into()
    };
    let people = document(&format!("<r>{}</r>", repeated(3000, person)));
    let plan = explain(&people, "//p[a and not(@x) or b and not(a)]");
    assert_eq!((plan.rows, plan.entries_joined), (2000, 0));
}

#[test]
fn a_first_page_decodes_only_its_rows() {
    let shop = open(&shop(100_000), &BuildOptions::new().auto_index(false));
    let page = RowOptions::new()
        .field("name", query("name"))
        .field("id", query("@id"))
        .limit(20)
        .total(true);
    let rows = shop.query(&query("//item")).rows(&page).unwrap();
    assert_eq!((rows.rows.len(), rows.total), (20, Some(100_000)));
    assert_eq!(
        rows.rows[19].values,
        [Some("jam no. 19".into()), Some("i19".into())]
    );
    assert_eq!(shop.counters().value_blocks_read, 2);
    assert!(shop.counters().blocks_read <= 10, "{:?}", shop.counters());
}

#[test]
fn a_filter_stops_when_the_caller_does() {
    let shop = open(&shop(100_000), &BuildOptions::new().auto_index(false));
    let first = shop
        .select(&query("//item[price > 5]/name"))
        .unwrap()
        .next();
    assert_eq!(first.unwrap().unwrap().string().unwrap(), "jam no. 1");
    assert_eq!(shop.counters().value_blocks_read, 2);
}

#[test]
fn a_sorted_page_needs_no_room_for_all_the_rows() {
    let options = OpenOptions::new().query_memory(200_000);
    let shop = Document::open_with(image(&shop(100_000), &BuildOptions::new()), &options).unwrap();
    let page = RowOptions::new()
        .field("price", query("number(price)"))
        .order_by(query("price"));
    let rows = shop
        .query(&query("//item"))
        .rows(&page.descending(true).offset(5).limit(2))
        .unwrap();
    let prices: Vec<_> = rows.rows.iter().map(|row| row.values[0].clone()).collect();
    assert_eq!(
        prices,
        [99_994, 99_993].map(|price| Some(Scalar::from(price)))
    );
}

#[test]
fn value_joins_are_linear() {
    let work = |count: usize, predicate: &str| {
        let a = repeated(count, |index| format!("<a k='{index}'><x/></a>"));
        let b = repeated(count, |index| format!("<b k='{}'/>", 2 * index));
        let plan = explain(
            &document(&format!("<r>{a}{b}</r>")),
            &format!("/r/a[{predicate}]"),
        );
        assert!(work_of(&plan) < 12 * count as u64, "{predicate}: {plan}");
        plan.rows
    };
    assert_eq!(work(20_000, "@k = /r/b/@k"), 10_000);
    assert_eq!(work(20_000, "not(x) or not(@k = /r/b/@k)"), 10_000);
    assert_eq!(work(20_000, "@k > /r/b/@k"), 19_999);
    assert_eq!(work(20_000, "/r/b/@k != @k"), 20_000);
    assert_eq!(work(20_000, "position() = /r/b/@k"), 10_000);
}

#[test]
fn two_sets_of_one_context_are_not_compared_pair_by_pair() {
    let a = repeated(3000, |index| format!("<a>{}</a>", 2 * index));
    let b = repeated(3000, |index| format!("<b>{}</b>", 2 * index + 1));
    let sets = document(&format!("<r><g>{a}{b}</g><g>{a}{b}<b>0</b></g></r>"));
    let plan = explain(&sets, "/r/g[a = b]");
    assert_eq!(plan.rows, 1);
    assert!((12_000..40_000).contains(&plan.values_tested), "{plan}");
}

#[test]
fn a_few_odd_records_cost_no_joins() {
    for odd in [
        "<i/>",
        "<i><t>a</t></i>",
        "<i><p>1</p><p>9999</p><t>a</t><t>b</t></i>",
    ] {
        for every in [20_000, 1000, 40] {
            let record = |index: usize| match index % every {
                7 => odd.into(),
                _ => format!("<i><p>{}</p><t>t{index}</t></i>", index * 7919 % 20_000),
            };
            let records = document(&format!("<r>{}</r>", repeated(20_000, record)));
            let is_cheap = |index: &usize| index % every != 7 && index * 7919 % 20_000 < 500;
            let odd_titles = if odd.contains("<p>") {
                2 * 20_000 / every
            } else {
                0
            };
            let plan = explain(&records, "/r/i[p < 500]/t");
            let expected = (0..20_000).filter(is_cheap).count() + odd_titles;
            assert_eq!(plan.rows, expected as u64, "{odd}");
            let from_index: u64 = plan.probes.iter().map(|probe| probe.candidates).sum();
            assert_eq!(plan.entries_joined, from_index, "{odd}: {plan}");
            let plan = explain(&records, "/r/i[string-length(t) + p = 2]");
            assert_eq!(plan.entries_joined, 0, "{odd}: {plan}");
        }
    }
}

#[test]
fn nested_predicates_take_polynomial_work() {
    let flat = document(&format!("<r>{}</r>", "<a/>".repeat(300)));
    let nest =
        |open: &str, close: &str| format!("count(//a{}{})", open.repeat(12), close.repeat(12));
    for xpath in [
        nest("[following::a", "]"),
        nest("[../a", "]"),
        nest("[count(../a", ") > 0]"),
        nest("[count(../a[position() > 0]", ") > 0]"),
        nest("[position() <= count(../a", ")]"),
        nest("[contains(name(), name(//a", "))]"),
    ] {
        let plan = explain(&flat, &xpath);
        assert!(work_of(&plan) < 20_000_000, "{xpath}: {plan}");
        let expected = if xpath.contains("following") {
            "288"
        } else {
            "300"
        };
        assert_eq!(answer(&flat, &xpath), expected, "{xpath}");
    }
}

#[test]
fn queries_share_the_parts_that_they_have_in_common() {
    let cache = AnswerCache::new(1 << 20);
    let options = OpenOptions::new().answers(cache.clone());
    let bytes = image(&shop(5000), &BuildOptions::new().auto_index(false));
    let shop = Document::open_with(bytes.clone(), &options).unwrap();
    shop.warm(&[query("//item[contains(name, 'tea') and price < 9]")])
        .unwrap();

    shop.trim_memory();
    let teas = (0..5000)
        .step_by(3)
        .filter(|index| index * 7919 % 5000 < 9)
        .count() as u64;
    let respelled = explain(
        &shop,
        "/descendant::item[ child::price<9 and contains(name,\"tea\") ]",
    );
    assert_eq!(
        (
            respelled.rows,
            respelled.blocks_read,
            respelled.reused.len()
        ),
        (teas, 0, 1)
    );
    let overlapping = explain(&shop, "/shop/item[price < 9]/@id");
    assert_eq!((overlapping.rows, overlapping.value_blocks_read), (9, 0));
    assert_eq!(overlapping.reused, ["where price < 9"]);

    let saved = shop.save_answers(1 << 20);
    let restarted = OpenOptions::new().answers(AnswerCache::new(1 << 20));
    let again = Document::open_with(bytes, &restarted).unwrap();
    assert!(again.load_answers(&saved).unwrap() >= 3);
    assert_eq!(
        explain(&again, "//item[price < 9 and contains(name, 'tea')]").blocks_read,
        0
    );
    let other = Document::open_with(nsgraph::build(b"<shop/>").unwrap(), &restarted).unwrap();
    assert_eq!(
        other.load_answers(&saved).unwrap_err().kind(),
        nsgraph::ErrorKind::Damaged
    );
}

#[test]
fn a_small_budget_reads_a_vocabulary_once_for_a_search() {
    let mut rng = fastrand::Rng::with_seed(3);
    let mut word = move || format!("w{}x", rng.u32(..60) * rng.u32(..60));
    let texts: Vec<[String; 3]> = (0..6000)
        .map(|_| [(); 3].map(|()| repeated(6, |_| word() + " ") + &word()))
        .collect();
    let paragraph = |index: usize| {
        let [before, bold, after] = &texts[index];
        format!("<p>{before}<b>{bold}</b>{after}</p>")
    };
    let xml = format!("<r>{}</r>", repeated(texts.len(), paragraph));
    let image = image(&xml, &BuildOptions::new().block_size(1024));
    let whole = Document::open(image.clone()).unwrap();
    assert!(format!("{:?}", whole.stats().unwrap()).contains("words"));
    let small = OpenOptions::new().block_cache(8 << 10);
    for (needle, is_rare) in [("w3481x", true), ("3481xw", true), ("1x w", false)] {
        let prose = Document::open_with(image.clone(), &small).unwrap();
        let xpath = format!("count(//p[contains(., '{needle}')])");
        let holders = texts.iter().filter(|it| it.concat().contains(needle));
        assert_eq!(answer(&prose, &xpath), holders.count().to_string());
        let blocks = prose.counters().blocks_read;
        assert!(!is_rare || blocks < 2000, "{needle}: {blocks}");
    }
}

#[test]
fn comparing_with_siblings_takes_linear_work() {
    let shop = document(&shop(5000));
    let kind = "substring-before(name, ' ')";
    for (predicate, expected) in [
        ("not(price < ../item/price)", 1),
        (
            "price > sum(../item/price) div count(ancestor::shop/item)",
            2500,
        ),
        ("concat('i', price + 10) = ../item/@id", 4990),
        ("not(name = preceding-sibling::item/name)", 5000),
        ("@id[not(. = ../preceding::item/@id)]", 5000),
        ("name != following-sibling::item/name", 4999),
        ("number(price) = preceding-sibling::*/price", 0),
        (
            "price = 4999 or not(5000 + price > preceding-sibling::*/price)",
            2,
        ),
        (&format!("concat({kind}, ' no. 7') = following::name"), 2),
    ] {
        let plan = explain(&shop, &format!("//item[{predicate}]"));
        assert_eq!(plan.rows, expected, "{predicate}");
        assert!(work_of(&plan) < 100_000, "{predicate}: {plan}");
        assert!(
            plan.steps.iter().all(|step| step.actual_rows <= 10_000),
            "{plan}"
        );
    }
}

type CountAtSize = fn(u64) -> u64;

/// Checks each query's number of results at two sizes, and that its work grows as the document does.
fn assert_linear(xml: impl Fn(usize) -> String, queries: &[(&str, CountAtSize)]) {
    let sizes = [300, 1200].map(|size| (size as u64, document(&xml(size))));
    for (xpath, expected) in queries {
        let [small, large] = sizes.each_ref().map(|(size, document)| {
            let plan = explain(document, xpath);
            assert_eq!(plan.rows, expected(*size), "{xpath}");
            // A step that counts its nodes reports them all, and lists none.
            let listed = plan.steps.iter().map(|step| step.actual_rows).sum();
            work_of(&plan) + if xpath.contains("count(") { 0 } else { listed }
        });
        assert!(large < 7 * small, "{xpath}: {small}, then {large}");
    }
}

#[test]
fn unions_of_sideways_axes_take_linear_work() {
    let pair = |index: usize| format!("<a v='{}'/><b v='{}'/>", index / 2, index / 4);
    assert_linear(
        |size| format!("<r>{}</r>", repeated(size, pair)),
        &[
            ("/r/a[number(@v) = preceding-sibling::a/@v]", |size| {
                size / 2
            }),
            (
                "/r/a[@v = (preceding-sibling::a | following-sibling::b)/@v]",
                |size| 3 * size / 4,
            ),
            (
                "/r/a[position() = (preceding::b | following::b)/@v]",
                |size| size / 4 - 1,
            ),
            ("/r/a[(preceding::a | following::b)/@v = 0]", |size| size),
            ("/r/a[(preceding::a | preceding::b)[@v = 1]]", |size| {
                size - 3
            }),
            (
                "/r/a[count(preceding-sibling::a | following-sibling::a) = count(/r/a) - 1]",
                |size| size,
            ),
            (
                "/r/a[count(preceding-sibling::* | preceding::b) = 10]",
                |_| 1,
            ),
            ("/r/a[count(preceding-sibling::a[@v > 3]) = 0]", |_| 9),
            (
                "/r/a[(preceding-sibling::b | following-sibling::a)[last()]/@v > 0]",
                |size| size,
            ),
            ("/r/a[sum(preceding-sibling::a/@v) = 2]", |_| 1),
            ("/r/a[sum(following::b/@v) > 0]", |size| size),
            ("/r/a[count(preceding::b/@v) < 5]", |_| 5),
            ("/r/a[name(following-sibling::*) = 'b']", |size| size),
        ],
    );
}

#[test]
fn one_large_family_among_many_small_ones_takes_linear_work() {
    let families = |size: usize| {
        let large = repeated(size, |index| format!("<a v='{}'/>", index / 2));
        let small = "<g><a v='1'/></g>".repeat(4 * size);
        format!("<r>{small}<g>{large}</g>{small}</r>")
    };
    assert_linear(
        families,
        &[
            ("//a[number(@v) = preceding-sibling::*/@v]", |size| size / 2),
            ("//a[@v < ../a/@v]", |size| size - 2),
            ("//a[sum(../a/@v) = 1]", |size| 8 * size),
        ],
    );
}

#[test]
fn many_distinct_paths_take_linear_work() {
    let own = |index| format!("<n{index} v='{index}'><k>{index}</k><m{index}/></n{index}>");
    assert_linear(
        |size| format!("<r>{}</r>", repeated(size, own)),
        &[
            ("//*[following-sibling::*]", |size| 2 * size - 1),
            ("/r/*[preceding-sibling::*/@v = 3]", |size| size - 4),
            ("/r/*[following::k = 3]", |_| 3),
            ("/r/*[preceding::m7]", |size| size - 8),
            ("/r/*/following-sibling::*[1]", |size| size - 1),
            ("/r/*/preceding::*[1]", |size| size - 1),
            ("//*[count(preceding-sibling::*) = 3]", |_| 1),
            ("//*[count(../*) > 3]", |size| size),
            ("/r/*[../*[3]/@v = 2]", |size| size),
            ("//@v/following::k", |size| size),
        ],
    );
}

#[test]
fn deep_nesting_takes_linear_work() {
    let nested =
        |size| repeated(size / 2, |index| format!("<a v='{index}'>")) + &"</a>".repeat(size / 2);
    assert_linear(
        nested,
        &[
            ("//a[ancestor::a/@v = 3]", |size| size / 2 - 4),
            ("//a[.//a/@v = 3]", |_| 3),
            ("//a/ancestor::*[2]", |size| size / 2 - 2),
            (
                "//a[count(ancestor-or-self::a) = count(descendant::a)]",
                |_| 1,
            ),
        ],
    );
}
