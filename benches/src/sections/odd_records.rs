//! What a few records of another shape cost a query on all the rest.

use std::fmt::Write;
use std::fs;
use std::path::Path;

use anyhow::Result;
use fastrand::Rng;
use nsgraph::{Document, Query};

use crate::Bench;
use crate::measure::{self, BUDGET, greatest, median};
use crate::report::{ratio, row, time};

const RECORDS: usize = 200_000;
const ODD_COUNTS: [usize; 6] = [1, 10, 100, 1_000, 5_000, 20_000];
const QUERY: &str = "/r/i[p < 500]/t";

#[derive(Clone, Copy, Debug)]
enum Oddity {
    Bare,
    Doubled,
}

pub fn run(bench: &mut Bench) -> Result<()> {
    bench.report.section(
        "Odd records",
        "`/r/i[p < 500]/t` on 200,000 records `<i><p/><t/></i>`, reading every result's string. Some \
         records, at random places, are odd: bare, as `<i/>`, or with `p` doubled. Each figure is a ratio \
         to the time with no odd record. Cold includes opening the file and compiling.",
    );
    let mut with_one = Vec::new();
    // Reading many results could hide what finding them costs, so there is also a case with few.
    for bound in [1_000, 100_000] {
        let [warm, cold] = times(bench, bound, 0, Oddity::Bare)?;
        let mut rows = Vec::new();
        for odd in ODD_COUNTS {
            let mut row = row![odd];
            for oddity in [Oddity::Bare, Oddity::Doubled] {
                let [odd_warm, odd_cold] = times(bench, bound, odd, oddity)?;
                let ratios = [odd_warm / warm, odd_cold / cold];
                with_one.extend(ratios.iter().filter(|_| odd == 1));
                row.extend(ratios.map(ratio));
            }
            rows.push(row);
        }
        bench.report.text(&format!(
            "With {}% of the records selected, and none odd, it takes {} warm and {} cold.",
            50_000.0 / f64::from(bound),
            time(warm),
            time(cold)
        ));
        let header = "odd records, bare: warm, bare: cold, doubled: warm, doubled: cold";
        bench.report.table(header, &rows);
    }
    let what = "time with one odd record / with none: worst";
    bench.report.figure(what, greatest(with_one));
    Ok(())
}

/// The warm and the cold time, where `p` is below `bound`.
fn times(bench: &mut Bench, bound: u32, odd: usize, oddity: Oddity) -> Result<[f64; 2]> {
    let shrink = bench.shrink as usize;
    let (xml, expected) = records(RECORDS / shrink, bound, odd.div_ceil(shrink), oddity)?;
    let image = bench.scratch.path().join("records.nsg");
    fs::write(
        &image,
        measure::build(xml.as_bytes(), &bench.workload.options)?,
    )?;

    let open =
        |image: &Path| -> Result<_> { Ok((Document::open_file(image)?, Query::compile(QUERY)?)) };
    let read =
        |(document, query): &(Document, Query)| measure::read(document.query(query).cached(false));
    let opened = open(&image)?;
    bench.report.check(read(&opened)? == expected, || {
        format!("{QUERY} with {odd} odd records ({oddity:?})")
    });
    Ok([
        median(4.0 * BUDGET, || read(&opened))?,
        median(4.0 * BUDGET, || read(&open(&image)?))?,
    ])
}

/// A document and the query's answer. The records that are not odd are the same whatever `odd` is.
fn records(count: usize, bound: u32, odd: usize, oddity: Oddity) -> Result<(String, Vec<String>)> {
    let mut rng = Rng::with_seed(1);
    let mut turns: Vec<usize> = (0..count).collect();
    rng.shuffle(&mut turns);
    let (mut xml, mut answer) = (String::from("<r>"), Vec::new());
    for (row, turn) in turns.into_iter().enumerate() {
        let prices = [rng.u32(..bound), rng.u32(..bound)];
        let prices = match oddity {
            _ if turn >= odd => &prices[..1],
            Oddity::Doubled => &prices[..],
            Oddity::Bare => {
                xml += "<i/>";
                continue;
            }
        };
        xml += "<i>";
        prices
            .iter()
            .try_for_each(|price| write!(xml, "<p>{price}</p>"))?;
        write!(xml, "<t>item {row}</t></i>")?;
        if prices.iter().any(|&price| price < 500) {
            answer.push(format!("item {row}"));
        }
    }
    Ok((xml + "</r>", answer))
}
