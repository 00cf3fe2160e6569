//! Differences, merges and patches.

mod model;
mod patches;
mod records;
mod tangles;

use nsgraph::{ChangedRecord, Document, MergeReport, Patch, RecordKey, Result};

/// The export, without its XML declaration, its DOCTYPE and its last line end.
fn markup(document: &Document) -> String {
    let xml = crate::export(document);
    let prolog_end = if xml.contains("<!DOCTYPE") {
        "]>\n"
    } else {
        "\n"
    };
    xml.split_once(prolog_end).unwrap().1.trim_end().into()
}

fn keys(texts: &[&str]) -> Vec<RecordKey> {
    texts.iter().map(|text| text.parse().unwrap()).collect()
}

fn names(records: &[ChangedRecord]) -> Vec<String> {
    records.iter().map(|record| record.key.join(" ")).collect()
}

fn merged(
    old: &Document,
    new: &Document,
    keys: &[RecordKey],
    keep: bool,
    fields: &[&str],
) -> (Document, MergeReport) {
    let run = old.merge(new, keys).keep_missing(keep);
    let run = fields
        .iter()
        .fold(run, |run, field| run.carry(&field.parse().unwrap()));
    let pending = run.prepare().unwrap();
    let image = pending.write_image(Vec::new()).unwrap().0;
    (Document::open(image).unwrap(), pending.report().clone())
}

fn patched(old: &Document, patch: &[u8]) -> Result<Document> {
    let patch = Patch::from_bytes(patch.to_vec())?;
    Document::open(old.write_patched(&patch, Vec::new(), None)?.0)
}
