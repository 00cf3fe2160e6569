//! `nsgraph bench`.

use std::hint::black_box;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use nsgraph::{AnswerCache, Document, FileSource, IoSink, Query, Result, Run, Value};
use serde_json::json;
use tempfile::NamedTempFile;

use crate::args::Bench;
use crate::failure::{Failure, Outcome};
use crate::input::{Input, print_report};
use crate::output::Output;

const FEWEST_RUNS: usize = 5;
const MOST_RUNS: usize = 1001;
const TIME_PER_MEDIAN: Duration = Duration::from_millis(200);
const ANSWER_BUDGET: usize = 64 << 20;

struct Timing {
    count: u64,
    cold_us: f64,
    warm_us: f64,
    cached_us: f64,
}

pub fn run(args: &Bench, out: &mut Output) -> Outcome {
    let queries = args.xpaths.iter().map(|xpath| args.flags.compile(xpath));
    let queries = queries.collect::<Outcome<Vec<Query>>>()?;
    let input = Input::open(&args.image)?;
    let name = input.name.clone();
    let fail = |error| Failure::in_document(&name, &error);
    // A cold run opens a file, so anything else is put in one first.
    let copy;
    let path = if input.is_image() && input.is_regular_file() {
        print_report(&name, None, &args.build);
        &args.image
    } else {
        copy = image_file(input, args).map_err(fail)?;
        copy.path()
    };

    let mut timings = Vec::new();
    for (xpath, query) in args.xpaths.iter().zip(&queries) {
        let timing = time(args, path, xpath, query);
        timings.push((
            xpath,
            timing.map_err(|error| Failure::in_run(&name, xpath, &error))?,
        ));
    }
    print(&timings, args.json, out).map_err(fail)
}

fn image_file(input: Input, args: &Bench) -> Result<NamedTempFile> {
    let file = NamedTempFile::new()?;
    let mut writer = BufWriter::new(file.as_file());
    if input.is_image() {
        input.pour(true, |chunk| Ok(writer.write_all(chunk)?))?;
    } else {
        input.build(IoSink(&mut writer), &args.build, args.flags.strict)?;
    }
    writer.flush()?;
    drop(writer);
    Ok(file)
}

fn time(args: &Bench, path: &Path, xpath: &str, query: &Query) -> Result<Timing> {
    let flags = &args.flags;
    let (open_options, query_options) = (flags.open_options(), flags.query_options());
    let open = |options| Document::open_with(FileSource::open(path)?, options);

    let visit = |run: Run| visit(run, args.read);
    let cold_us = median_us(args.runs, || {
        let document = open(&open_options)?;
        let query = Query::compile_with(xpath, &query_options)?;
        visit(flags.run(&document, &query))?;
        Ok((document, query))
    })?;

    let document = open(&open_options)?;
    let count = visit(flags.run(&document, query).cached(false))?;
    let warm_us = median_us(args.runs, || {
        visit(flags.run(&document, query).cached(false))
    })?;

    let with_answers = open_options
        .clone()
        .answers(AnswerCache::new(ANSWER_BUDGET));
    let document = open(&with_answers)?;
    visit(flags.run(&document, query))?;
    let cached_us = median_us(args.runs, || visit(flags.run(&document, query)))?;

    Ok(Timing {
        count,
        cold_us,
        warm_us,
        cached_us,
    })
}

/// Visits every node of the answer in document order, and counts them. A scalar counts as one.
fn visit(run: Run, reads: bool) -> Result<u64> {
    match run.value()? {
        Value::Nodes(nodes) if reads => {
            (nodes.strings()).try_fold(0, |count, text| black_box(text).map(|_| count + 1))
        }
        Value::Nodes(mut nodes) => nodes.try_fold(0, |count, node| {
            black_box(node?);
            Ok(count + 1)
        }),
        Value::Scalar(scalar) => {
            black_box(scalar);
            Ok(1)
        }
    }
}

/// What `work` returns is dropped after the clock stops.
fn median_us<T>(runs: Option<u32>, mut work: impl FnMut() -> Result<T>) -> Result<f64> {
    let (fewest, most) = runs.map_or((FEWEST_RUNS, MOST_RUNS), |runs| {
        (runs as usize, runs as usize)
    });
    let began = Instant::now();
    let mut times = Vec::new();
    while times.len() < fewest || (times.len() < most && began.elapsed() < TIME_PER_MEDIAN) {
        let start = Instant::now();
        let _kept = work()?;
        times.push(start.elapsed());
    }
    times.sort_unstable();
    Ok(times[times.len() / 2].as_nanos() as f64 / 1000.0)
}

fn print(timings: &[(&String, Timing)], json: bool, out: &mut Output) -> Result<()> {
    if json {
        let objects = timings.iter().map(|(xpath, timing)| {
            json!({
                "xpath": xpath,
                "count": timing.count,
                "cold_us": timing.cold_us,
                "warm_us": timing.warm_us,
                "cached_us": timing.cached_us,
            })
        });
        return out.json(&objects.collect());
    }
    out.line("     count     cold µs     warm µs   cached µs  query")?;
    timings.iter().try_for_each(|(xpath, timing)| {
        let Timing {
            count,
            cold_us,
            warm_us,
            cached_us,
        } = timing;
        out.line(format_args!(
            "{count:10}{cold_us:12.1}{warm_us:12.1}{cached_us:12.2}  {xpath}"
        ))
    })
}
