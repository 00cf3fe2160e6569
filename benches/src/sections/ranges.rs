//! The range index: when the planner picks it, and how well its signatures filter.

use anyhow::Result;
use nsgraph::{Document, Query, RangeIndex, Strategy};

use crate::answer::Answer;
use crate::measure::{self, BUDGET, greatest, median};
use crate::report::{ratio, row, time};
use crate::{Bench, generate};

const STRATEGIES: [Strategy; 5] = [
    Strategy::Navigate,
    Strategy::Join,
    Strategy::Scan,
    Strategy::Probe,
    Strategy::Auto,
];

pub fn plans(
    Bench {
        workload,
        report,
        shrink,
        ..
    }: &mut Bench,
) -> Result<()> {
    report.section(
        "Plans",
        "Warm time of `//row[value >= $low and value < $high]` on a million shuffled values with a \
         range index, for each forced plan and for the planner's choice. The nodes are only counted, since \
         every plan would read them alike.",
    );
    let values = 1_000_000 / *shrink;
    let options = workload
        .options
        .clone()
        .range_index(RangeIndex::numbers("value"));
    let document = Document::open(measure::build(
        generate::shuffled(values).as_bytes(),
        &options,
    )?)?;
    let query = Query::compile("//row[value >= $low and value < $high]")?;

    let (mut rows, mut regrets) = (Vec::new(), Vec::new());
    for in_ten_thousand in [1, 10, 100, 300, 1000, 2500, 5000] {
        let (low, wanted) = (values / 4, values * in_ten_thousand / 10_000);
        let selectivity = format!("{}%", in_ten_thousand as f64 / 100.0);
        let mut times = [0.0; STRATEGIES.len()];
        for (seconds, strategy) in times.iter_mut().zip(STRATEGIES) {
            let mut found = 0;
            *seconds = median(BUDGET, || {
                let run = document
                    .query(&query)
                    .var("low", low as f64)
                    .var("high", (low + wanted) as f64);
                let mut nodes = run.strategy(strategy).nodes()?;
                found = nodes.try_fold(0, |count, node| node.map(|_| count + 1))?;
                Ok(())
            })?;
            report.check(found == wanted, || {
                format!("{strategy:?} at {selectivity}: {found} rows, not {wanted}")
            });
        }
        let [navigate, join, scan, probe, chosen] = times;
        let regret = chosen / navigate.min(join).min(scan).min(probe);
        rows.push(row![
            selectivity,
            time(navigate),
            time(join),
            time(scan),
            time(probe),
            time(chosen),
            ratio(regret)
        ]);
        regrets.push(regret);
        if in_ten_thousand == 10 {
            report.figure("scan time / index time at 0.1%", scan / probe);
        }
    }
    report.table(
        "selectivity, navigate, join, scan, probe, chosen, chosen / best",
        &rows,
    );
    report.figure("chosen plan / best forced plan: worst", greatest(regrets));
    Ok(())
}

/// The first is the FLUX paper's.
const SUBJECTS: [&str; 5] = [
    "//regions//item//mail",
    "//europe//mail",
    "//africa//mail",
    "//open_auction/bidder",
    "//closed_auction",
];

pub fn signatures(
    Bench {
        workload, report, ..
    }: &mut Bench,
) -> Result<()> {
    report.section(
        "Path signatures",
        "XMark with a date index on `date`, probed for the year 1999 by \
         `PATH[between(date(date, 'MM/DD/YYYY'), $low, $high)]`. The false-positive rate is the FLUX \
         paper's: the share of the entries left after the signatures that are not answers. The \
         first path is the paper's. A name whose bits are all among those of another path cannot drop \
         that path at any width, which costs time and never an answer.",
    );
    let xml = workload.xmark()?.read()?;
    let mut rows = Vec::new();
    for bits in [8, 12, 16, 24, 32, 64] {
        let index = RangeIndex::dates_with_format("date", "MM/DD/YYYY");
        let options = workload
            .options
            .clone()
            .range_index(index)
            .signature_bits(bits);
        let document = Document::open(measure::build(&xml, &options)?)?;
        let mut rates = Vec::new();
        for subject in SUBJECTS {
            let query = Query::compile(&format!(
                "{subject}[between(date(date, 'MM/DD/YYYY'), $low, $high)]"
            ))?;
            let run = |strategy| {
                document
                    .query(&query)
                    .var("low", 915_148_800)
                    .var("high", 946_684_799)
                    .strategy(strategy)
            };
            let same = Answer::of(run(Strategy::Probe))? == Answer::of(run(Strategy::Scan))?;
            report.check(same, || {
                format!("{subject} at {bits} bits: the index changes the answer")
            });
            let probes = run(Strategy::Probe).explain()?.probes;
            let left: u64 = probes.iter().map(|probe| probe.after_signatures).sum();
            let answers: u64 = probes.iter().map(|probe| probe.answers).sum();
            report.check(left > 0, || {
                format!("{subject} at {bits} bits: the index was not probed")
            });
            rates.push(100.0 * (left as f64 - answers as f64) / left as f64);
        }
        if bits == 16 {
            report.figure(
                "% of false positives at 16 bits: the FLUX paper's query",
                rates[0],
            );
        }
        rows.push(
            [bits.to_string()]
                .into_iter()
                .chain(rates.iter().map(|rate| ratio(*rate) + "%"))
                .collect(),
        );
    }
    report.table(&format!("bits, `{}`", SUBJECTS.join("`, `")), &rows);
    Ok(())
}
