//! The NSGraph paper's experiment: what each (kf, kb) costs and gains.

use std::path::Path;
use std::time::Instant;

use anyhow::Result;
use nsgraph::{Bisimulation, BuildOptions, Document, Query};

use crate::Bench;
use crate::chart::Chart;
use crate::measure::{self, geometric_mean};
use crate::report::{Report, bytes, ratio, row, time};
use crate::workload::{Workload, XMARK};

/// Short, since every query is timed at 21 settings.
const BUDGET: f64 = 0.002;

/// One entry for each document, or for each query.
#[derive(Default)]
struct Figures {
    sizes: Vec<f64>,
    builds: Vec<f64>,
    warm: Vec<f64>,
    cold: Vec<f64>,
    /// The paper's columns, if XMark was among the documents.
    paper: Option<Vec<String>>,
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
         setting. Each build is timed once, and every answer is checked at every setting.",
    );
    let image = scratch.path().join("grouping.nsg");
    let default = figures("default", &workload.options, workload, &image, report)?;
    let mut paper_rows = Vec::from_iter(default.paper.clone());
    let (mut rows, mut bars) = (Vec::new(), Vec::new());
    for forward in 0..=3 {
        let bounded = (0..=3).map(|backward| Bisimulation::new(forward, backward));
        for setting in bounded.chain([Bisimulation::paths(forward)]) {
            let options = workload.options.clone().bisimulation(setting);
            let these = figures(&setting.to_string(), &options, workload, &image, report)?;
            let relative = |column: fn(&Figures) -> &[f64]| {
                geometric_mean(
                    column(&these)
                        .iter()
                        .zip(column(&default))
                        .map(|(this, default)| this / default),
                )
            };
            let warm = relative(|it| &it.warm);
            rows.push(row![
                setting,
                ratio(relative(|it| &it.sizes)),
                ratio(relative(|it| &it.builds)),
                ratio(warm),
                ratio(relative(|it| &it.cold)),
            ]);
            bars.push((setting.to_string(), warm));
            paper_rows.extend(these.paper);
        }
    }
    report.table(
        "(kf,kb), built as, vertices, size, build, warm, vertices visited, entries joined",
        &paper_rows,
    );
    report.table("(kf,kb), size, build, warm, cold", &rows);
    report.chart(Chart {
        file: "grouping",
        title: "Warm time by (kf, kb), over the default's (less is better)",
        higher_is_better: false,
        bars,
    });
    Ok(())
}

fn figures(
    setting: &str,
    options: &BuildOptions,
    workload: &Workload,
    image: &Path,
    report: &mut Report,
) -> Result<Figures> {
    let mut figures = Figures::default();
    for sample in &workload.samples {
        let xml = sample.read()?;
        let start = Instant::now();
        let built = measure::build(&xml, options)?;
        let (seconds, size) = (start.elapsed().as_secs_f64(), built.len() as f64);
        figures.builds.push(seconds);
        figures.sizes.push(size);
        std::fs::write(image, built)?;

        let document = Document::open_file(image)?;
        let (mut paper_times, mut visited, mut joined) = (Vec::new(), 0, 0);
        for case in &sample.cases {
            let query = Query::compile(&case.xpath)?;
            let (_, recorded) = case.answer(document.query(&query))?;
            report.check(recorded != Some(false), || {
                format!("{} at {setting}: not the recorded answer", case.id)
            });
            let warm = measure::warm(BUDGET, &document, &query)?;
            figures.warm.push(warm);
            figures
                .cold
                .push(measure::cold(BUDGET, image, &case.xpath)?);
            if case.group == "paper" {
                let plan = document.query(&query).explain()?;
                paper_times.push(warm);
                visited += plan.vertices_visited;
                joined += plan.entries_joined;
            }
        }
        if sample.name == XMARK {
            let (stats, warm) = (document.stats()?, time(geometric_mean(paper_times)));
            figures.paper = Some(row![
                setting,
                stats.bisimulation,
                stats.vertices,
                bytes(size),
                time(seconds),
                warm,
                visited,
                joined
            ]);
        }
    }
    Ok(figures)
}
