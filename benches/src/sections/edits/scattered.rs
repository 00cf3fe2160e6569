//! Queries on a document with many small edits, beside a fresh image of the same content.

use std::path::Path;

use anyhow::{Context, Result};
use fastrand::Rng;
use nsgraph::Update;
use nsgraph_store::{PutOptions, Store, UpdateOptions};

use super::app::{self, AppQuery};
use super::guide::{document_in, open_store};
use super::{Guide, KEY};
use crate::Bench;
use crate::measure::{self, BUDGET, greatest, median, middle};
use crate::report::{bytes, ratio, row, time};

const EDITS: u64 = 1000;

/// A path from the programme `$n`, and what is done to the node `$t` that it finds.
const KINDS: [(&str, &str); 19] = [
    ("[not(@seen)]", "insert node attribute seen {'yes'} into $t"),
    ("/title", "insert node concat(' (', $n, ')') into $t"),
    (
        "",
        "insert node <rating><value>{$n mod 19}</value></rating> as last into $t",
    ),
    (
        "/category[1]",
        "insert node <category lang='fi'>Elokuvat</category> before $t",
    ),
    (
        "",
        "insert node <programme channel='{$t/@channel}' start='{$t/@stop}' stop='{$t/@stop}'>\
         <title lang='fi'>Extra {$n}</title><desc lang='fi'>Lontoo {$n}</desc></programme> after $t",
    ),
    ("/@stop", "delete node $t"),
    ("/desc/text()", "delete node $t"),
    ("/category[1]", "delete node $t"),
    ("", "delete node $t"),
    ("/title/@lang", "replace node $t with attribute lang {'en'}"),
    (
        "/desc/text()",
        "replace node $t with concat('Moved to slot ', $n)",
    ),
    (
        "/title",
        "replace node $t with <title lang='en'>Repeat {$n}</title>",
    ),
    (
        "[following-sibling::programme]",
        "replace node $t with $t/following-sibling::programme[1]",
    ),
    (
        "/@stop",
        "replace value of node $t with '20250511200500 +0300'",
    ),
    (
        "/title/text()",
        "replace value of node $t with concat('New: ', $t)",
    ),
    ("/category[1]", "replace value of node $t with 'Elokuvat'"),
    ("/desc/@lang", "rename node $t as 'language'"),
    ("/sub-title", "rename node $t as 'episode'"),
    ("", "rename node $t as 'cancelled'"),
];

pub fn run(bench: &mut Bench, guide: &Guide) -> Result<()> {
    let folders = ["edited-store", "fresh-store"].map(|name| bench.scratch.path().join(name));
    let edited = guide.store_in(&folders[0])?;
    let history = edit(&edited, guide, EDITS / bench.shrink)?;
    let mut xml = Vec::new();
    document_in(&edited)?.export(&mut xml)?;
    open_store(&folders[1])?.put(KEY, &xml, &PutOptions::new())?;
    drop((edited, xml));

    bench.report.text(&format!(
        "**Queries after scattered edits.** Statements insert, delete, replace and rename attributes, text, \
         children and whole programmes, and replace values: {} kinds in turn, each at a random programme. \
         {history} The fresh image is built from the export. Every result's string is read, and a page is \
         the first 20 sorted rows, with five fields. Cold includes opening the store and compiling. \
         The two are timed in turn five times, and the round with the median ratio is shown.",
        KINDS.len()
    ));
    let (mut rows, mut warm, mut cold) = (Vec::new(), Vec::new(), Vec::new());
    for query in app::queries(guide) {
        let [(edited, times), (fresh, fresh_times)] =
            measure::in_turns(|side| ask(&folders[side], &query))?;
        bench
            .report
            .check(edited == fresh && !fresh.is_empty(), || {
                format!("{} after edits: unequal, or empty", query.name)
            });
        let mut row = row![query.name, fresh.len()];
        for ((edited, fresh), ratios) in times
            .into_iter()
            .zip(fresh_times)
            .zip([&mut warm, &mut cold])
        {
            ratios.push(edited / fresh);
            row.extend([time(fresh), time(edited), ratio(edited / fresh)]);
        }
        rows.push(row);
    }
    let header = "query, results, warm: fresh, edited, ratio, cold: fresh, edited, ratio";
    bench.report.table(header, &rows);
    for (name, ratios) in [("warm", warm), ("cold", cold)] {
        let what = format!("{name} query after scattered edits / on a fresh image: worst");
        bench.report.figure(&what, greatest(ratios));
    }
    Ok(())
}

/// Commits `count` edits, and says how that went.
fn edit(store: &Store, guide: &Guide, count: u64) -> Result<String> {
    let mut rng = Rng::with_seed(2);
    let (mut times, mut compactions, mut pending, mut pending_bytes) = (Vec::new(), 0, 0, 0);
    for (path, action) in KINDS.iter().cycle().take(count as usize) {
        let statement = format!("for $t in /tv/programme[$n]{path} return {action}");
        let update = Update::compile(&statement).context(statement.clone())?;
        let mut attempt = || {
            let options = UpdateOptions::new().var("n", rng.u64(1..=guide.programmes) as f64);
            let (report, seconds) = measure::once(|| Ok(store.update(KEY, &update, &options)?))?;
            anyhow::Ok(
                report
                    .filter(|report| report.changes > 0)
                    .zip(Some(seconds)),
            )
        };
        // A programme may lack the node, and then nothing is committed.
        let committed = (0..100).find_map(|_| attempt().transpose());
        let committed = committed.with_context(|| format!("`{statement}` changes nothing"))?;
        let (report, seconds) = committed.context(statement)?;
        times.push(seconds);
        pending_bytes = report.entry.edits_bytes;
        match pending_bytes {
            0 => (compactions, pending) = (compactions + 1, 0),
            _ => pending += 1,
        }
    }
    Ok(format!(
        "{count} of them, through the library, took a median of {} and at most {}. Compactions that happened by \
         themselves: {compactions}. The queries read through the last {pending} edits, which take {}.",
        time(middle(times.clone())),
        time(greatest(times)),
        bytes(pending_bytes as f64)
    ))
}

/// The answer, and the warm and cold times.
fn ask(folder: &Path, query: &AppQuery) -> Result<(Vec<String>, [f64; 2])> {
    let first = || {
        let (document, compiled) = (document_in(&open_store(folder)?)?, query.compile()?);
        let answer = compiled.read(&document)?;
        anyhow::Ok((document, compiled, answer))
    };
    let (document, compiled, answer) = first()?;
    let warm = median(BUDGET, || compiled.read(&document))?;
    Ok((answer, [warm, median(BUDGET, first)?]))
}
