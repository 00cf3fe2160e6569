//! A week in a cache folder: its size, and the speed of its newest version.

use anyhow::{Context, Result};
use nsgraph::{Document, Query};
use nsgraph_store::{AsOf, PutOptions, Store, StoreOptions};

use super::RECORD;
use crate::Bench;
use crate::measure::{self, geometric_mean, median, middle, once};
use crate::report::{bytes, ratio, row, time};
use crate::workload::Sample;

const KEY: &str = "guide";
const QUERIES: [&str; 4] = [
    "/tv/channel/display-name",
    "//programme[@channel = 'top-movies-rakuten-tv']/title",
    "count(//programme[category = 'Uutiset'])",
    "//programme[contains(desc, 'London')]/@start",
];
/// The two stores take turns, so that the machine's moods fall on both.
const ROUNDS: usize = 51;

fn newest(store: &Store) -> Result<Document> {
    store.get(KEY)?.context("the store has lost the guide")
}

pub fn run(bench: &mut Bench, days: &[Sample]) -> Result<()> {
    let (folder, options) = (bench.scratch.path(), StoreOptions::new().answer_budget(0));
    let open = |name: &str| Store::open_with(folder.join(name), &options);
    let (week, fresh) = (open("week")?, open("fresh")?);
    let (mut puts, mut images) = (Vec::new(), 0.0);
    for day in days {
        let plain = PutOptions::new().build(bench.workload.options.clone());
        let keeping = plain.clone().record(RECORD).keep(days.len() as u32);
        let put = |store: &Store, options| once(|| Ok(store.put_file(KEY, &day.xml, options)?));
        puts.push((put(&week, &keeping)?.1, put(&fresh, &plain)?.1));
        images += day.image(&bench.workload.options)?.metadata()?.len() as f64;
    }
    let mut rows = Vec::new();
    for ((day, (put, plain)), number) in days.iter().zip(puts).zip(1..) {
        let get = || {
            week.get_as_of(KEY, AsOf::Number(number), None)?
                .context("the guide is lost")
        };
        let put_in = Document::open_file(day.image(&bench.workload.options)?)?;
        let is_right = get()?.canonical_hash(None)? == put_in.canonical_hash(None)?;
        bench
            .report
            .check(is_right, || format!("version {number} is not what was put"));
        let cold = median(0.0, || {
            week.trim_memory();
            get()
        })?;
        rows.push(row![number, time(put), ratio(put / plain), time(cold)]);
    }
    let kept = week.disk_bytes()? as f64;
    bench.report.text(&format!(
        "A cache folder that keeps all seven takes {}, and their images {}. An older version is made from \
         the newest by a chain of patches.",
        bytes(kept),
        bytes(images)
    ));
    bench
        .report
        .table("version, put, put / plain put, opening it", &rows);
    bench
        .report
        .figure("seven kept versions / their images", kept / images);
    drop((week, fresh));

    let (mut rows, mut ratios) = (Vec::new(), Vec::new());
    for xpath in QUERIES {
        let ask =
            |name| once(|| measure::read(newest(&open(name)?)?.query(&Query::compile(xpath)?)));
        let (mut ours, mut plain) = (Vec::new(), Vec::new());
        for _ in 0..ROUNDS {
            let (found, expected) = (ask("week")?, ask("fresh")?);
            bench.report.check(found.0 == expected.0, || xpath.into());
            ours.push(found.1);
            plain.push(expected.1);
        }
        let (ours, plain) = (middle(ours), middle(plain));
        rows.push(row![
            format!("`{xpath}`"),
            time(ours),
            time(plain),
            ratio(ours / plain)
        ]);
        ratios.push(ours / plain);
    }
    bench.report.text(
        "The newest version, beside a folder that has only that day. Each run opens the folder and the \
         document, and reads the answer.",
    );
    bench
        .report
        .table("query, newest of seven, alone, ratio", &rows);
    bench
        .report
        .figure("newest version / fresh image: mean", geometric_mean(ratios));
    Ok(())
}
