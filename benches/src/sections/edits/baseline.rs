//! Queries on a document that was never edited, beside an earlier release.

use std::path::Path;
use std::process::Command;

use anyhow::Result;
use serde::Deserialize;

use super::{Guide, app};
use crate::Bench;
use crate::measure::{geometric_mean, middle};
use crate::peers::text_of;
use crate::report::{ratio, row, time};

const ROUNDS: usize = 3;

/// A line of `nsgraph bench --json`.
#[derive(Deserialize)]
struct Timing {
    count: u64,
    warm_us: f64,
    cold_us: f64,
}

pub fn run(bench: &mut Bench, guide: &Guide, command: &Path) -> Result<()> {
    let Bench {
        report,
        scratch,
        baseline,
        ..
    } = bench;
    let Some(baseline) = baseline.as_deref() else {
        report.text("**Never edited.** Left out: `--baseline` named no earlier release's command.");
        return Ok(());
    };
    report.text(&format!(
        "**Never edited.** `nsgraph bench` of an earlier release, given with `--baseline`, and of this one, \
         each on its own image of the guide. They take turns, and each time is the median of {ROUNDS} calls. \
         Results are visited and not read, and `bench` has no sorted pages."
    ));
    let old_image = scratch.path().join("baseline.nsg");
    text_of(
        Command::new(baseline)
            .arg("build")
            .arg(&guide.xml)
            .arg("-o")
            .arg(&old_image),
    )?;
    let (mut rows, mut ratios) = (Vec::new(), [Vec::new(), Vec::new()]);
    for query in app::queries(guide)
        .iter()
        .filter(|query| query.order_by.is_none())
    {
        let (mut old, mut new) = (Vec::new(), Vec::new());
        for _ in 0..ROUNDS {
            old.extend(timings(baseline, &old_image, &query.xpath)?);
            new.extend(timings(command, &guide.image, &query.xpath)?);
        }
        report.check(old[0].count == new[0].count, || {
            format!("{}: the releases differ", query.name)
        });
        let figures: [fn(&Timing) -> f64; 2] = [|timing| timing.warm_us, |timing| timing.cold_us];
        let mut row = row![query.name];
        for (figure, ratios) in figures.into_iter().zip(&mut ratios) {
            let [old, new] = [&old, &new].map(|all| middle(all.iter().map(figure).collect()) / 1e6);
            row.extend([time(old), time(new), ratio(new / old)]);
            ratios.push(new / old);
        }
        rows.push(row);
    }
    report.table(
        "query, warm: earlier, now, ratio, cold: earlier, now, ratio",
        &rows,
    );
    for (name, ratios) in ["warm", "cold"].into_iter().zip(ratios) {
        let what = format!("{name} query, never edited / in the earlier release: mean");
        report.figure(&what, geometric_mean(ratios));
    }
    Ok(())
}

fn timings(command: &Path, image: &Path, xpath: &str) -> Result<Vec<Timing>> {
    let json = text_of(
        Command::new(command)
            .arg("bench")
            .arg(image)
            .args([xpath, "--json", "--runs", "9"]),
    )?;
    Ok(serde_json::from_str(&json)?)
}
