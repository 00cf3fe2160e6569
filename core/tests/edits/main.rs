//! Update statements, through the public API: against BaseX, a naive model and the W3C's rules.
#![cfg(all(feature = "std", feature = "edit"))]

mod basex;
#[cfg(feature = "hierarchies")]
mod hierarchies;
mod images;
mod language;
mod limits;
mod lists;
mod pieces;
mod random;
#[cfg(feature = "versions")]
mod versions;

use nsgraph::{Document, PendingUpdate, QueryOptions, Result, Update};

/// The version of `document` that `pending` makes. Every test of a result goes through here.
fn advance(_document: &Document, pending: &PendingUpdate<'_>) -> Document {
    Document::open(pending.write_image(Vec::new()).unwrap().0).unwrap()
}

fn updated_with(document: &Document, statement: &str, options: &QueryOptions) -> Result<Document> {
    let update = Update::compile_with(statement, options)?;
    Ok(advance(document, &document.update(&update).prepare()?))
}

fn updated(document: &Document, statement: &str) -> Result<Document> {
    updated_with(document, statement, &QueryOptions::new())
}

fn document(xml: &str) -> Document {
    Document::from_xml(xml.as_bytes()).unwrap()
}

fn export(document: &Document) -> String {
    let mut xml = Vec::new();
    document.export(&mut xml).unwrap();
    String::from_utf8(xml).unwrap()
}

fn string(document: &Document, xpath: &str) -> String {
    document.query(&xpath.parse().unwrap()).string().unwrap()
}

fn code(error: &nsgraph::Error) -> &str {
    assert_eq!(error.kind(), nsgraph::ErrorKind::Query, "{error}");
    assert!(error.position().is_some(), "{error}");
    error.message().split(':').next().unwrap()
}
