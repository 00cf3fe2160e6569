//! Statements that touch every record, beside a build.

use anyhow::Result;
use nsgraph::Query;

use super::guide::{document_in, open_store};
use super::{Guide, KEY};
use crate::measure::greatest;
use crate::report::{bytes, ratio, row, time};
use crate::{Bench, child};

/// A name, a statement, and a condition that every programme meets after it.
const STATEMENTS: [(&str, &str, &str); 3] = [
    (
        "insert an attribute in each",
        "for $p in /tv/programme return insert node attribute seen {'yes'} into $p",
        "@seen = 'yes'",
    ),
    (
        "replace each title's value",
        "for $t in /tv/programme/title return replace value of node $t with concat('* ', $t)",
        "starts-with(title, '* ')",
    ),
    (
        "delete each description",
        "delete nodes /tv/programme/desc",
        "not(desc)",
    ),
];

pub fn run(bench: &mut Bench, guide: &Guide) -> Result<()> {
    let Bench {
        report, scratch, ..
    } = bench;
    report.text(
        "**Every record.** Each statement runs once on the unedited guide, in a fresh process whose peak \
         resident size is the memory. The build is measured likewise, but writes its file without a sync.",
    );
    let build = &guide.built;
    let mut rows = vec![row![
        "build",
        time(build.seconds),
        ratio(1.0),
        bytes(build.resident()),
        ratio(1.0)
    ]];
    let mut updates = Vec::new();
    for (name, statement, outcome) in STATEMENTS {
        let folder = tempfile::tempdir_in(scratch.path())?;
        guide.store_in(folder.path())?;
        let update = child::update(folder.path(), KEY, statement)?;
        let changed = Query::compile(&format!("/tv/programme[{outcome}]"))?;
        let changed = document_in(&open_store(folder.path())?)?
            .query(&changed)
            .count()?;
        report.check(changed == guide.programmes, || {
            format!("{name}: only {changed} programmes changed")
        });
        rows.push(row![
            name,
            time(update.seconds),
            ratio(update.seconds / build.seconds),
            bytes(update.resident()),
            ratio(update.resident() / build.resident()),
        ]);
        updates.push(update);
    }
    report.table("work, time, / build, memory, / build", &rows);
    let slowest = greatest(updates.iter().map(|update| update.seconds));
    report.figure(
        "time to update every record / to build: worst",
        slowest / build.seconds,
    );
    Ok(())
}
