//! Whether value joins take time linear in the data.

use anyhow::{Context, Result};
use nsgraph::{Document, Query};

use crate::measure::{self, BUDGET, greatest, visit};
use crate::report::{ratio, row, time};
use crate::{Bench, generate};

const FORMS: [(&str, &str); 7] = [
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
         customers with as many orders. The workload's joins run on their documents with the root's \
         children written once and four times. *Growth* is the ratio of the times over the ratio of \
         the sizes: 1 is linear, and a nested loop would give the ratio of the sizes. A hash table that outgrows the \
         processor's caches shows as growth too.",
    );
    let open = |xml: String| {
        Ok::<_, anyhow::Error>(Document::open(measure::build(
            xml.as_bytes(),
            &workload.options,
        )?)?)
    };
    let (mut rows, mut growths) = (Vec::new(), Vec::new());
    let mut compare =
        |name: &str, xpath: &str, documents: &[Document; 2], factor: usize| -> Result<f64> {
            let query = Query::compile(xpath)?;
            let uncached = |document: &Document| {
                measure::median(BUDGET, || {
                    document.trim_memory();
                    visit(document.query(&query))
                })
            };
            let (small, large) = (uncached(&documents[0])?, uncached(&documents[1])?);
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
            Ok(growth)
        };

    let customers = 20_000 / *shrink;
    let shops = [
        open(generate::shop(customers))?,
        open(generate::shop(10 * customers))?,
    ];
    for (name, xpath) in FORMS {
        compare(name, xpath, &shops, 10)?;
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
            growths.push(compare(
                &case.id,
                &case.xpath,
                &[repeated(1)?, repeated(4)?],
                4,
            )?);
        }
    }
    report.table(
        "join, data, small, large, results when large, growth",
        &rows,
    );
    report.figure(
        "growth of time over linear: worst of group join",
        greatest(growths),
    );
    Ok(())
}
