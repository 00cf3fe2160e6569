//! Whether value joins take time linear in the data.

use anyhow::{Context, Result};
use nsgraph::{Document, Query};

use crate::measure::{self, BUDGET, greatest, visit};
use crate::report::{ratio, row, time};
use crate::{Bench, generate};

const FORMS: [(&str, &str); 13] = [
    ("`=`", "/shop/customer[@id = /shop/order/@by]"),
    (
        "`=` under `or`",
        "/shop/customer[credit < 10 or @id = /shop/order/@by]",
    ),
    (
        "`=` under `not`",
        "/shop/customer[not(@id = /shop/order/@by)]",
    ),
    ("`<`", "/shop/customer[credit < /shop/order/total]"),
    ("`!=`", "/shop/customer[@id != /shop/order/@by]"),
    (
        "greatest sibling",
        "/shop/order[not(total < ../order/total)]",
    ),
    (
        "first of each value",
        "/shop/order[not(@by = preceding-sibling::order/@by)]",
    ),
    (
        "number seen before",
        "/shop/order[number(total) = preceding-sibling::*/total]",
    ),
    (
        "`=` with a union",
        "/shop/order[@by = (preceding-sibling::order | following-sibling::order)/@by]",
    ),
    (
        "count of a union",
        "/shop/order[count(preceding-sibling::order | following-sibling::customer) mod 2 = 0]",
    ),
    (
        "test on a union",
        "/shop/order[(preceding::credit | following::total) = 7]",
    ),
    (
        "running total",
        "/shop/order[sum(preceding-sibling::order/total) mod 2 = 0]",
    ),
    (
        "count with a test",
        "/shop/order[count(preceding-sibling::order[total > 100]) mod 2 = 0]",
    ),
];

/// For documents with as many distinct paths as elements.
const FORMS_ON_PATHS: [(&str, &str); 4] = [
    ("paths: next sibling", "/settings/*/following-sibling::*[1]"),
    (
        "paths: test on a sibling",
        "//*[preceding-sibling::*/@v = 7]",
    ),
    (
        "paths: count of preceding",
        "//*[count(preceding::*) mod 2 = 0]",
    ),
    ("paths: test on the parent", "//note[../@v > 100]"),
];

pub fn run(
    Bench {
        workload,
        report,
        shrink,
        ..
    }: &mut Bench,
) -> Result<()> {
    report.section(
        "Joins",
        "Time at two sizes, with the block cache emptied before each run, since only the smaller would \
         fit in it. Each form of join runs on generated shops of 20,000 and 200,000 \
         customers with as many orders, and those marked *paths* on 2,000 and 20,000 elements that \
         each have a name of their own. *Uneven groups* are one of 20,000 or 200,000 members and as many of \
         one. The workload's joins run on their documents with the root's \
         children written once and four times. *Growth* is the ratio of the times over the ratio of \
         the sizes: 1 is linear, and a nested loop would give the ratio of the sizes. A hash table that outgrows the \
         processor's caches shows as growth too. The two are timed in turn five times, and the round with the median ratio is shown.",
    );
    let open = |xml: String| {
        Ok::<_, anyhow::Error>(Document::open(measure::build(
            xml.as_bytes(),
            &workload.options,
        )?)?)
    };
    let (mut rows, mut growths) = (Vec::new(), Vec::new());
    let mut compare =
        |name: &str, xpath: &str, documents: &[Document; 2], factor: usize| -> Result<()> {
            let query = Query::compile(xpath)?;
            let uncached = |document: &Document| {
                measure::median(BUDGET, || {
                    document.trim_memory();
                    visit(document.query(&query))
                })
            };
            let [((), [small]), ((), [large])] =
                measure::in_turns(|side| Ok(((), [uncached(&documents[side])?])))?;
            let growth = large / small / factor as f64;
            let results = visit(documents[1].query(&query))?;
            rows.push(row![
                name,
                format!("{factor} ×"),
                time(small),
                time(large),
                results,
                ratio(growth)
            ]);
            growths.push(growth);
            Ok(())
        };

    let customers = 20_000 / *shrink;
    let shops = [
        open(generate::shop(customers))?,
        open(generate::shop(10 * customers))?,
    ];
    for (name, xpath) in FORMS {
        compare(name, xpath, &shops, 10)?;
    }
    let groups = [
        open(generate::uneven_groups(customers))?,
        open(generate::uneven_groups(10 * customers))?,
    ];
    compare(
        "number seen before, uneven groups",
        "//a[number(@v) = preceding-sibling::*/@v]",
        &groups,
        10,
    )?;
    let settings = [
        open(generate::settings(customers / 10))?,
        open(generate::settings(customers))?,
    ];
    for (name, xpath) in FORMS_ON_PATHS {
        compare(name, xpath, &settings, 10)?;
    }
    for sample in &workload.samples {
        for case in sample.cases.iter().filter(|case| case.group == "join") {
            let original = Document::open_file(sample.image(&workload.options)?)?;
            let root = original
                .select(&Query::compile("/*")?)?
                .next()
                .context("there is no root")??;
            let children = root
                .children()?
                .map(|child| child?.xml())
                .collect::<nsgraph::Result<String>>()?;
            let repeated = |times| {
                open(format!(
                    "<{0}>{1}</{0}>",
                    root.name(),
                    children.repeat(times)
                ))
            };
            compare(&case.id, &case.xpath, &[repeated(1)?, repeated(4)?], 4)?;
        }
    }
    report.table(
        "join, data, small, large, results when large, growth",
        &rows,
    );
    report.figure("growth of time over linear: worst join", greatest(growths));
    Ok(())
}
