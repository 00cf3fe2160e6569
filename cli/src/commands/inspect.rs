//! `nsgraph explain`, `stats`, `verify` and `complete`.

use std::path::Path;

use nsgraph::{Document, Explain, OpenOptions, Result, Stats, Strategy};
use serde_json::{Value, json};

use crate::args;
use crate::failure::{Failure, Outcome};
use crate::flags::RemoteFlags;
use crate::hints::Hints;
use crate::input::{Input, name_of, with_document};
use crate::output::Output;
use crate::remote;

fn array<T>(items: &[T], object: impl Fn(&T) -> Value) -> Value {
    items.iter().map(object).collect()
}

pub fn explain(args: &args::Explain, out: &mut Output) -> Outcome {
    let query = args.flags.compile(&args.xpath)?;
    let page = args.rows.compile(&args.flags)?;
    let strategy = match args.strategy {
        args::Strategy::Auto => Strategy::Auto,
        args::Strategy::Navigate => Strategy::Navigate,
        args::Strategy::Join => Strategy::Join,
        args::Strategy::Scan => Strategy::Scan,
        args::Strategy::Probe => Strategy::Probe,
    };
    let print = |document: &Document| {
        let run = args.flags.run(document, &query).strategy(strategy);
        let plan = match &page {
            Some(page) => run.explain_rows(&page.options)?,
            None => run.explain()?,
        };
        if args.json {
            out.json(&explain_json(&args.xpath, &plan))?;
        } else {
            out.line(plan.to_string().trim_end())?;
        }
        Hints::new(document, args.source.flags.build.quiet).print(&query, plan.rows == 0, out)
    };
    with_document(
        &args.source,
        args.flags.strict,
        &args.flags.open_options(),
        print,
    )?
    .map_err(|error| Failure::in_run(name_of(&args.source.src), &args.xpath, &error))
}

fn explain_json(xpath: &str, plan: &Explain) -> Value {
    json!({
        "xpath": xpath,
        "steps": array(&plan.steps, |step| json!({
            "depth": step.depth,
            "operation": step.operation,
            "estimated_rows": step.estimated_rows,
            "actual_rows": step.actual_rows,
        })),
        "view": plan.view,
        "helpful_view": plan.helpful_view,
        "rows": plan.rows,
        "vertices_visited": plan.vertices_visited,
        "entries_joined": plan.entries_joined,
        "values_tested": plan.values_tested,
        "blocks_read": plan.blocks_read,
        "value_blocks_read": plan.value_blocks_read,
        "probes": array(&plan.probes, |probe| json!({
            "index": probe.index,
            "candidates": probe.candidates,
            "after_signatures": probe.after_signatures,
            "answers": probe.answers,
        })),
        "reused": plan.reused,
    })
}

pub fn stats(document: &Document, json: bool, out: &mut Output) -> Result<()> {
    let stats = document.stats()?;
    if json {
        return out.json(&stats_json(document, &stats));
    }
    let percent = |part: u64, whole: u64| 100.0 * part as f64 / whole.max(1) as f64;
    let share = percent(stats.image_bytes, stats.source_bytes);
    out.line(format_args!("source    {} bytes", stats.source_bytes))?;
    out.line(format_args!(
        "image     {} bytes, {share:.1}% of the source",
        stats.image_bytes
    ))?;
    out.line(format_args!("elements  {}", stats.elements))?;
    out.line(format_args!(
        "vertices  {}, at bisimulation {}",
        stats.vertices, stats.bisimulation
    ))?;
    out.line(format_args!("hash      {}", document.hash()))?;

    out.line("\n       bytes   share  section")?;
    for section in &stats.sections {
        let share = percent(section.bytes, stats.image_bytes);
        out.line(format_args!(
            "{:12}  {share:5.1}%  {}",
            section.bytes, section.name
        ))?;
    }
    if !stats.indexes.is_empty() {
        out.line("\n       bytes     entries  index")?;
    }
    for index in &stats.indexes {
        out.line(format_args!(
            "{:12}{:12}  {} ({})",
            index.bytes, index.entries, index.name, index.kind
        ))?;
    }
    if !stats.hierarchies.is_empty() {
        out.line("\n       bytes       moved   unmatched    repeated  hierarchy")?;
    }
    for it in &stats.hierarchies {
        out.line(format_args!(
            "{:12}{:12}{:12}{:12}  {}",
            it.bytes, it.moved, it.unmatched, it.repeated, it.name
        ))?;
        for rule in &it.rules {
            out.line(format_args!("{:52}{}", "", crate::output::cell(rule)))?;
        }
    }
    let width = stats
        .paths
        .iter()
        .map(|path| path.encoding.len())
        .fold("encoding".len(), usize::max);
    out.line(format_args!(
        "\n       bytes       count  {:width$}  path",
        "encoding"
    ))?;
    for path in &stats.paths {
        out.line(format_args!(
            "{:12}{:12}  {:width$}  {}",
            path.bytes, path.count, path.encoding, path.path
        ))?;
    }
    Ok(())
}

fn stats_json(document: &Document, stats: &Stats) -> Value {
    json!({
        "source_bytes": stats.source_bytes,
        "image_bytes": stats.image_bytes,
        "elements": stats.elements,
        "vertices": stats.vertices,
        "bisimulation": stats.bisimulation.to_string(),
        "hash": document.hash().to_string(),
        "sections": array(&stats.sections, |section| json!({
            "name": section.name,
            "bytes": section.bytes,
        })),
        "indexes": array(&stats.indexes, |index| json!({
            "name": index.name,
            "kind": index.kind,
            "entries": index.entries,
            "bytes": index.bytes,
        })),
        "hierarchies": array(&stats.hierarchies, |it| json!({
            "name": it.name,
            "rules": it.rules,
            "moved": it.moved,
            "unmatched": it.unmatched,
            "repeated": it.repeated,
            "bytes": it.bytes,
        })),
        "paths": array(&stats.paths, |path| json!({
            "path": path.path,
            "count": path.count,
            "bytes": path.bytes,
            "encoding": path.encoding,
        })),
    })
}

pub fn export(document: &Document, hierarchy: Option<&str>, out: &mut Output) -> Result<()> {
    match hierarchy {
        Some(name) => document.export_arranged(name, out),
        None => document.export(out),
    }
}

pub fn verify(image: &Path, flags: &RemoteFlags, out: &mut Output) -> Outcome {
    let (name, options) = (name_of(image), OpenOptions::new());
    let store;
    let document = match remote::url(image) {
        Some(url) => {
            store = remote::store(flags, &options)?;
            remote::image(&store, url, flags)
        }
        None => super::history::image_or_history(Input::open(image)?, &options),
    };
    let verified = document.and_then(|document| {
        document.verify()?;
        nsgraph_store::verify_history(&document)?;
        out.line(format_args!("{name}: ok, {}", document.hash()))
    });
    verified.map_err(|error| Failure::about(&name, error))
}

pub fn complete(document: &Document, args: &args::Complete, out: &mut Output) -> Result<()> {
    let words = document.completions(&args.name, &args.prefix, args.limit)?;
    if args.json {
        return out.json(&array(
            &words,
            |it| json!({"word": it.word, "count": it.count}),
        ));
    }
    words
        .iter()
        .try_for_each(|it| out.line(format_args!("{}\t{}", it.word, it.count)))
}
