//! Validation against a DTD, and edits that it guards, through the public API.
#![cfg(all(feature = "std", feature = "edit", feature = "validate"))]

mod constraints;
mod external;
mod guard;
mod images;
mod limits;
mod model;
mod random;
mod suites;
#[cfg(feature = "versions")]
mod versions;

use nsgraph::{BuildOptions, Builder, Document, OpenOptions, Result, ValidationReport, Validator};

fn with_dtd(dtd: &str) -> BuildOptions {
    BuildOptions::new().dtd(dtd.as_bytes())
}

fn in_chunks(xml: &[u8], options: &BuildOptions, size: usize) -> Result<ValidationReport> {
    let mut validator = Validator::new(options)?;
    xml.chunks(size)
        .try_for_each(|chunk| validator.feed(chunk))?;
    validator.finish()
}

/// Also checks that smaller chunks give the same report or error.
#[track_caller]
fn validate(xml: impl AsRef<[u8]>, options: &BuildOptions) -> Result<ValidationReport> {
    let whole = in_chunks(xml.as_ref(), options, usize::MAX);
    for size in [1, 7] {
        assert_eq!(in_chunks(xml.as_ref(), options, size), whole, "by {size}");
    }
    whole
}

fn lines(report: &ValidationReport) -> Vec<String> {
    report.faults.iter().map(ToString::to_string).collect()
}

fn build(xml: impl AsRef<[u8]>, options: &BuildOptions) -> Result<Vec<u8>> {
    let mut builder = Builder::new(Vec::new(), options)?;
    builder.feed(xml.as_ref())?;
    Ok(builder.finish()?.0)
}

/// The export from its root on.
fn export(document: &Document) -> String {
    let mut xml = Vec::new();
    document.export(&mut xml).unwrap();
    let xml = String::from_utf8(xml).unwrap();
    let (_, body) = xml.split_once("]>\n").or(xml.split_once('\n')).unwrap();
    body.trim_end().into()
}

fn string(document: &Document, xpath: &str) -> String {
    document.query(&xpath.parse().unwrap()).string().unwrap()
}

/// An image, and the edits that have been made beside it.
struct Edited {
    base: Vec<u8>,
    edits: Vec<u8>,
    document: Document,
}

impl Edited {
    fn new(base: Vec<u8>) -> Self {
        Self {
            document: Document::open(base.clone()).unwrap(),
            edits: Vec::new(),
            base,
        }
    }

    /// The result as edits if `by_pieces` and they can be had, and else as an image.
    fn after(&self, statement: &str, by_pieces: bool) -> Result<Self> {
        let pending = self.document.update(&statement.parse()?).prepare()?;
        let edits = by_pieces.then(|| pending.to_edits_within(1 << 24).unwrap());
        let Some(edits) = edits.flatten() else {
            let image = pending.write_image(Vec::new());
            let (image, _) = image.unwrap_or_else(|error| panic!("{statement}: {error}"));
            return Ok(Self::new(image));
        };
        let document = Document::open_edited(self.base.clone(), &edits, &OpenOptions::new());
        Ok(Self {
            base: self.base.clone(),
            edits,
            document: document.unwrap(),
        })
    }
}
