//! What a hierarchy costs, beside a document that is really nested so, and beside joins by value.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use nsgraph::{BuildOptions, Document, Query};

use super::edits::big_guide;
use crate::Bench;
use crate::measure::{self, BUDGET, geometric_mean, greatest, median, once};
use crate::report::{bytes, ratio, row, time};

const XMARK_RULES: [&str; 3] = [
    "h: //open_auction by seller/@person under //person by @id",
    "h: //closed_auction by seller/@person under //person by @id",
    "h: //item by incategory/@category under //category by @id",
];
const GUIDE_RULES: [&str; 1] = ["h: //programme by @channel under //channel by @id"];

/// A query in the hierarchy, and the same by value where XPath 1.0 can say it.
type Case = (&'static str, Option<&'static str>);

const XMARK_CASES: [Case; 10] = [
    (
        "//person[@id = 'person3046']/{h}*/itemref/@item",
        Some("(//open_auction | //closed_auction)[seller/@person = 'person3046']/itemref/@item"),
    ),
    (
        "//person[profile/@income > 80000]/{h}open_auction/current",
        Some("//open_auction[seller/@person = //person[profile/@income > 80000]/@id]/current"),
    ),
    (
        "//person[{h}closed_auction/price > 300]/name",
        Some("//person[@id = //closed_auction[price > 300]/seller/@person]/name"),
    ),
    (
        "//open_auction[initial > 200]/{h}parent::person/name",
        Some("//person[@id = //open_auction[initial > 200]/seller/@person]/name"),
    ),
    (
        "count(//person[address/country = 'United States']/{h}descendant::bidder)",
        Some(
            "count(//open_auction[seller/@person = //person[address/country = 'United States']/@id]/bidder)",
        ),
    ),
    ("//person[count({h}open_auction) > 2]/name", None),
    (
        "//category[@id = 'category7']/{h}item/name",
        Some("//item[incategory[1]/@category = 'category7']/name"),
    ),
    (
        "//category[position() <= 20]/{h}descendant::item//keyword",
        Some("//item[incategory[1]/@category = //category[position() <= 20]/@id]//keyword"),
    ),
    (
        "//item[quantity > 2]/{h}ancestor::category/name",
        Some("//category[@id = //item[quantity > 2]/incategory[1]/@category]/name"),
    ),
    ("//category/{h}item[1]/name", None),
];

const GUIDE_CASES: [Case; 7] = [
    (
        "//channel[@id = 'c0-france-24-en']/{h}programme/title",
        Some("//programme[@channel = 'c0-france-24-en']/title"),
    ),
    (
        "//channel[display-name = 'The Guardian']/{h}descendant::title",
        Some("//programme[@channel = //channel[display-name = 'The Guardian']/@id]/title"),
    ),
    (
        "//channel[{h}programme/category = 'Uutiset']/display-name",
        Some("//channel[@id = //programme[category = 'Uutiset']/@channel]/display-name"),
    ),
    (
        "//programme[contains(title, 'Earth')]/{h}../display-name",
        Some("//channel[@id = //programme[contains(title, 'Earth')]/@channel]/display-name"),
    ),
    ("//channel[count({h}programme) > 100]/@id", None),
    ("//channel/{h}programme[1]/@start", None),
    (
        "//programme[contains(title, 'Earth')]/{h}following-sibling::programme[1]/title",
        None,
    ),
];

#[derive(Default)]
struct Ratios {
    sizes: Vec<f64>,
    warm: Vec<f64>,
}

pub fn run(bench: &mut Bench) -> Result<()> {
    bench.report.section(
        "Hierarchies",
        "On XMark, auctions go under their sellers and items under their first categories. On the guide \
         that `big_guide.py` grows, programmes go under their channels. *Deep* is the same query with no \
         `{h}`, on an image of what `export --arrange` writes. *Join* asks for the same nodes by value, on \
         the plain image, where XPath 1.0 can. Every result's string is read. Cold includes opening the \
         file and compiling.",
    );
    let mut ratios = Ratios::default();
    let packed = bench.data.join("corpus/xmark.xml.xz");
    let packed = fs::read(&packed).with_context(|| format!("cannot read {}", packed.display()))?;
    let mut xml = Vec::new();
    Document::from_xml(&packed)?.export(&mut xml)?;
    compare(
        bench,
        "XMark",
        &xml,
        (&XMARK_RULES, &XMARK_CASES),
        &mut ratios,
    )?;
    let guide = big_guide(bench)?;
    let xml = fs::read(&guide).with_context(|| format!("cannot read {}", guide.display()))?;
    compare(
        bench,
        "The guide",
        &xml,
        (&GUIDE_RULES, &GUIDE_CASES),
        &mut ratios,
    )?;

    let Ratios { sizes, warm } = ratios;
    for (what, measured) in [
        (
            "% that a hierarchy adds to the image: worst",
            greatest(sizes),
        ),
        (
            "warm time in a hierarchy / deep: mean",
            geometric_mean(warm.clone()),
        ),
        ("warm time in a hierarchy / deep: worst", greatest(warm)),
    ] {
        bench.report.figure(what, measured);
    }
    Ok(())
}

/// An image's file, its size and the time that it took to build.
fn built(bench: &Bench, name: &str, xml: &[u8], rules: &[&str]) -> Result<(PathBuf, f64, f64)> {
    let options =
        (rules.iter().copied()).fold(bench.workload.options.clone(), BuildOptions::hierarchy);
    let image = measure::build(xml, &options)?;
    let (_, seconds) = once(|| measure::build(xml, &options))?;
    let path = bench.scratch.path().join(name);
    fs::write(&path, &image)?;
    Ok((path, image.len() as f64, seconds))
}

fn compare(
    bench: &mut Bench,
    name: &str,
    xml: &[u8],
    (rules, cases): (&[&str], &[Case]),
    ratios: &mut Ratios,
) -> Result<()> {
    let (plain, plain_size, plain_time) = built(bench, "plain.nsg", xml, &[])?;
    let (linked, size, build_time) = built(bench, "linked.nsg", xml, rules)?;
    let (document, mut arranged) = (Document::open_file(&linked)?, Vec::new());
    let ((), export_time) = once(|| Ok(document.export_arranged("h", &mut arranged)?))?;
    let ((), plain_export_time) =
        once(|| Ok(document.export(&mut Vec::with_capacity(xml.len()))?))?;
    let (deep, ..) = built(bench, "deep.nsg", &arranged, &[])?;
    let share = 100.0 * (size / plain_size - 1.0);
    ratios.sizes.push(share);
    bench.report.text(&format!(
        "{name} has {} elements moved. That adds {} to an image of {}, or {}%. The build takes {} times \
         as long as a plain one, and the arranged export {} times.",
        document.hierarchies()?[0].moved,
        bytes(size - plain_size),
        bytes(plain_size),
        ratio(share),
        ratio(build_time / plain_time),
        ratio(export_time / plain_export_time),
    ));

    let mut rows = Vec::new();
    for &(xpath, join) in cases {
        let sides = [(&linked, xpath), (&deep, &xpath.replace("{h}", ""))];
        let [
            (answer, [warm, cold]),
            (deep_answer, [deep_warm, deep_cold]),
        ] = measure::in_turns(|side| timed(sides[side].0, sides[side].1))?;
        let join = join.map(|join| timed(&plain, join)).transpose()?;
        let agree = answer == deep_answer && join.iter().all(|join| join.0 == answer);
        (bench.report).check(agree && !answer.is_empty(), || xpath.to_owned());
        let [join_warm, join_cold] = join.map_or([f64::NAN; 2], |join| join.1);
        ratios.warm.push(warm / deep_warm);
        let mut row = row![format!("`{xpath}`"), answer.len(), time(warm)];
        row.extend(
            [
                warm / deep_warm,
                cold / deep_cold,
                warm / join_warm,
                cold / join_cold,
            ]
            .map(ratio),
        );
        rows.push(row);
    }
    let header = "query, results, warm, warm / deep, cold / deep, warm / join, cold / join";
    bench.report.table(header, &rows);
    Ok(())
}

/// The answer's strings, sorted since a deep document has another order, and the warm and cold times.
fn timed(image: &Path, xpath: &str) -> Result<(Vec<String>, [f64; 2])> {
    let open = || -> Result<_> { Ok((Document::open_file(image)?, Query::compile(xpath)?)) };
    let read =
        |(document, query): &(Document, Query)| measure::read(document.query(query).cached(false));
    let opened = open()?;
    let mut answer = read(&opened)?;
    answer.sort();
    let warm = median(BUDGET, || read(&opened))?;
    Ok((answer, [warm, median(BUDGET, || read(&open()?))?]))
}
