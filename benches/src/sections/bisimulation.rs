//! The NSGraph paper's experiment: what each (kf, kb) costs and gains.

use std::time::Instant;

use anyhow::Result;
use nsgraph::{Bisimulation, Document, Query};

use crate::Bench;
use crate::chart::Chart;
use crate::measure::{self, geometric_mean};
use crate::report::{bytes, ratio, row, time};
use crate::workload::XMARK;

/// Short, since every query is timed at 20 settings in each round.
const BUDGET: f64 = 0.001;
const ROUNDS: usize = 3;

/// One entry for each document, or for each query.
#[derive(Default)]
struct Figures {
    sizes: Vec<f64>,
    builds: Vec<f64>,
    warm: Vec<f64>,
    cold: Vec<f64>,
    /// The warm times and the work of group `paper`.
    paper: Vec<f64>,
    visited: u64,
    joined: u64,
}

pub fn run(
    Bench {
        workload,
        report,
        scratch,
        ..
    }: &mut Bench,
) -> Result<()> {
    report.section(
        "Grouping by (kf, kb)",
        "The first table is the NSGraph paper's experiment: XMark and the queries of group `paper`, \
         with their mean warm time and their total work. *Built as* differs where the builder coarsened \
         a setting. The second table covers every document and query, as means relative to the default \
         setting. Each build is timed once. The settings take turns at each query, three times over, \
         and the least median counts. Every answer is checked at every setting.",
    );
    let with_forward = |forward| {
        let bounded = (0..=3).map(move |backward| Bisimulation::new(forward, backward));
        bounded.chain([Bisimulation::paths(forward)])
    };
    let settings: Vec<_> = (0..=3).flat_map(with_forward).collect();
    let mut all: Vec<Figures> = settings.iter().map(|_| Figures::default()).collect();
    let mut paper_rows = Vec::new();
    for sample in &workload.samples {
        let (xml, mut images) = (sample.read()?, Vec::new());
        for (&setting, figures) in settings.iter().zip(&mut all) {
            let start = Instant::now();
            let built = measure::build(&xml, &workload.options.clone().bisimulation(setting))?;
            figures.builds.push(start.elapsed().as_secs_f64());
            figures.sizes.push(built.len() as f64);
            let path = scratch
                .path()
                .join(format!("grouping-{}.nsg", images.len()));
            std::fs::write(&path, built)?;
            images.push((Document::open_file(&path)?, path));
        }
        for case in &sample.cases {
            let query = Query::compile(&case.xpath)?;
            let mut least = vec![(f64::INFINITY, f64::INFINITY); images.len()];
            for _ in 0..ROUNDS {
                for ((document, path), (warm, cold)) in images.iter().zip(&mut least) {
                    *warm = warm.min(measure::warm(BUDGET, document, &query)?);
                    *cold = cold.min(measure::cold(BUDGET, path, &case.xpath)?);
                }
            }
            for (index, (warm, cold)) in least.into_iter().enumerate() {
                let (document, figures) = (&images[index].0, &mut all[index]);
                let (_, recorded) = case.answer(document.query(&query))?;
                report.check(recorded != Some(false), || {
                    format!(
                        "{} at {}: not the recorded answer",
                        case.id, settings[index]
                    )
                });
                figures.warm.push(warm);
                figures.cold.push(cold);
                if case.group == "paper" {
                    let plan = document.query(&query).explain()?;
                    figures.paper.push(warm);
                    figures.visited += plan.vertices_visited;
                    figures.joined += plan.entries_joined;
                }
            }
        }
        for (index, figures) in all.iter().enumerate().filter(|_| sample.name == XMARK) {
            let (stats, last) = (images[index].0.stats()?, figures.sizes.len() - 1);
            paper_rows.push(row![
                settings[index],
                stats.bisimulation,
                stats.vertices,
                bytes(figures.sizes[last]),
                time(figures.builds[last]),
                time(geometric_mean(figures.paper.iter().copied())),
                figures.visited,
                figures.joined
            ]);
        }
    }
    report.table(
        "(kf,kb), built as, vertices, size, build, warm, vertices visited, entries joined",
        &paper_rows,
    );

    let default = settings
        .iter()
        .position(|&it| it == Bisimulation::default());
    let default = &all[default.expect("the default is among the settings")];
    let (mut rows, mut bars) = (Vec::new(), Vec::new());
    for (setting, figures) in settings.iter().zip(&all) {
        let relative = |column: fn(&Figures) -> &[f64]| {
            let pairs = column(figures).iter().zip(column(default));
            geometric_mean(pairs.map(|(this, default)| this / default))
        };
        let each =
            || (figures.warm.iter().zip(&default.warm)).map(|(this, default)| this / default);
        let warm = relative(|it| &it.warm);
        rows.push(row![
            setting,
            ratio(relative(|it| &it.sizes)),
            ratio(relative(|it| &it.builds)),
            ratio(warm),
            ratio(relative(|it| &it.cold)),
            ratio(each().fold(f64::INFINITY, f64::min)),
            ratio(measure::greatest(each())),
        ]);
        bars.push((setting.to_string(), warm));
    }
    report.table(
        "(kf,kb), size, build, warm, cold, best query, worst query",
        &rows,
    );
    report.chart(Chart {
        file: "grouping",
        title: "Warm time by (kf, kb), over the default's (less is better)",
        higher_is_better: false,
        bars,
    });
    Ok(())
}
