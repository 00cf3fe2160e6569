//! XML as it really arrives, through the public API.
#![cfg(all(
    feature = "std",
    feature = "guess",
    feature = "gzip",
    feature = "xz",
    feature = "zip"
))]

mod cases;
mod chunking;
mod conformance;
mod dtd;
mod encodings;
mod errors;
mod gzip;
mod limits;
mod recover;
mod repairs;
mod xz;
mod zip;

use nsgraph::{BuildOptions, BuildReport, Builder, Document, Error, Query, RepairKind, Result};

/// An image and what its build reported.
struct Built {
    image: Vec<u8>,
    report: BuildReport,
}

impl Built {
    fn document(&self) -> Document {
        Document::open(self.image.clone()).unwrap()
    }

    fn string(&self, xpath: &str) -> String {
        let query = Query::compile(xpath).unwrap();
        self.document().query(&query).string().unwrap()
    }

    fn export(&self) -> Vec<u8> {
        let mut xml = Vec::new();
        self.document().export(&mut xml).unwrap();
        xml
    }

    /// The export without its XML declaration and its last line end.
    fn xml(&self) -> String {
        let xml = String::from_utf8(self.export()).unwrap();
        xml.split_once('\n').unwrap().1.trim_end().into()
    }

    fn kinds(&self) -> Vec<RepairKind> {
        let repairs = self.report.repairs.iter();
        repairs.map(|repair| repair.kind).collect()
    }

    /// The export must be strictly well-formed, and hold the same document.
    #[track_caller]
    fn assert_round_trip(&self) {
        let xml = self.export();
        let shown = String::from_utf8_lossy(&xml);
        let again = in_chunks(&xml, &strict(), usize::MAX);
        let again = again.unwrap_or_else(|error| panic!("{error} in the export {shown}"));
        assert_eq!(String::from_utf8_lossy(&again.export()), shown);
        assert_eq!(again.string("string(/)"), self.string("string(/)"));
    }
}

fn fixture(name: &str) -> Vec<u8> {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/input/fixtures");
    std::fs::read(folder.join(name)).unwrap()
}

fn strict() -> BuildOptions {
    BuildOptions::new().strict(true)
}

fn recover() -> BuildOptions {
    BuildOptions::new().recover(true)
}

fn in_chunks(xml: &[u8], options: &BuildOptions, size: usize) -> Result<Built> {
    let mut builder = Builder::new(Vec::new(), options)?;
    xml.chunks(size).try_for_each(|chunk| builder.feed(chunk))?;
    let (image, report) = builder.finish()?;
    Ok(Built { image, report })
}

/// Builds `xml`, and checks that smaller chunks give the same image, repairs or error.
#[track_caller]
fn build_with(xml: impl AsRef<[u8]>, options: &BuildOptions) -> Result<Built> {
    let outcome = |built: &Result<Built>| match built {
        Ok(Built { report, .. }) => Ok((report.hash, report.repairs.clone(), report.repair_count)),
        Err(error) => Err(error.clone()),
    };
    let xml = xml.as_ref();
    let whole = in_chunks(xml, options, usize::MAX);
    for size in [1, 7, 256] {
        let shown = xml[..xml.len().min(500)].escape_ascii();
        let cut = in_chunks(xml, options, size);
        assert_eq!(outcome(&cut), outcome(&whole), "chunks of {size}: {shown}");
    }
    whole
}

#[track_caller]
fn build(xml: impl AsRef<[u8]>) -> Built {
    let shown = xml.as_ref().escape_ascii();
    build_with(&xml, &BuildOptions::new()).unwrap_or_else(|error| panic!("{error}: {shown}"))
}

#[track_caller]
fn fail_with(xml: impl AsRef<[u8]>, options: &BuildOptions, words: &str) -> Error {
    let shown = xml.as_ref().escape_ascii();
    let Err(error) = build_with(&xml, options) else {
        panic!("no error for {shown}");
    };
    assert!(error.message().contains(words), "{error}: {shown}");
    error
}

#[track_caller]
fn fail(xml: impl AsRef<[u8]>, words: &str) -> Error {
    fail_with(xml, &BuildOptions::new(), words)
}

fn place(error: &Error) -> (u64, u64) {
    let position = error.position().expect("the error has a position");
    (position.line, position.column)
}
