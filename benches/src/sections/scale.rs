//! Documents that are very large in one way or another.

use anyhow::Result;
use nsgraph::{Document, Query};

use crate::child::{self, Input};
use crate::generate::{Extreme, RARE_WORD, programme_id};
use crate::measure::{self, BUDGET, greatest, visit};
use crate::report::{Report, bytes, ratio, row, time};
use crate::{Bench, heap};

/// A figure's name, its value, and how to print it.
type Figure = (&'static str, f64, fn(f64) -> String);

const BUILD: &str = "build";
const SCAN: &str = "scan, cold";
const INDEXED: &str = "indexed point query, warm";

pub fn guides(
    Bench {
        report,
        scratch,
        shrink,
        ..
    }: &mut Bench,
) -> Result<()> {
    report.section(
        "Large TV guides",
        "Generated XMLTV guides, streamed into the builder in 64 KiB chunks and written to a file, with \
         a range index asked for on the programmes' ids. Each is built once in a fresh process, whose \
         peak resident size is the memory; the generator's time is left out. The scan searches every \
         description for a word; warm, a good part of the small guide stays in the block cache, so the \
         cold scans are the ones compared. The indexed point query finds a programme by its id, and the plain one \
         by its channel and start.",
    );
    let image = scratch.path().join("guide.nsg");
    let small = guide(100_000_000 / *shrink, &image, report)?;
    let large = guide(1_000_000_000 / *shrink, &image, report)?;
    let mut rows = Vec::new();
    for ((name, small, print), (_, large, _)) in small.into_iter().zip(large) {
        rows.push(row![name, print(small), print(large), ratio(large / small)]);
    }
    report.table("measure, small guide, large guide, growth", &rows);
    Ok(())
}

fn guide(size: u64, image: &std::path::Path, report: &mut Report) -> Result<Vec<Figure>> {
    let built = child::build(&Input::Guide(size), image)?;
    let scan = format!("/tv/programme[contains(desc, '{RARE_WORD}')]");
    let indexed = format!("/tv/programme[@id = {}]/title", programme_id(size / 1000));
    let plain = format!(
        "/tv/programme[@channel = 'c{}.example' and @start = '20251101000000 +0100']/title",
        size / 400_000
    );

    let document = Document::open_file(image)?;
    let mut heaps = Vec::new();
    for xpath in [&indexed, &plain] {
        let found = visit(document.query(&Query::compile(xpath)?))?;
        report.check(found == 1, || format!("{xpath}: {found} results, not 1"));
        heaps.push(heap::peak(|| {
            Ok(Document::open_file(image)?
                .query(&Query::compile(xpath)?)
                .string()?)
        })?);
    }
    let label = bytes(size as f64);
    report.figure(
        &format!("MB of heap for a point query: {label} guide"),
        greatest(heaps.clone()) / 1e6,
    );

    let warm = |xpath: &str| measure::warm(BUDGET, &document, &Query::compile(xpath)?);
    Ok(vec![
        ("XML", built.source_bytes, bytes),
        ("image", built.image_bytes, bytes),
        (BUILD, built.seconds, time),
        ("memory while building", built.resident(), bytes),
        ("scan, warm", warm(&scan)?, time),
        (SCAN, measure::cold(BUDGET, image, &scan)?, time),
        (INDEXED, warm(&indexed)?, time),
        (
            "indexed point query, cold",
            measure::cold(BUDGET, image, &indexed)?,
            time,
        ),
        ("indexed point query, heap", heaps[0], bytes),
        ("plain point query, warm", warm(&plain)?, time),
        ("plain point query, heap", heaps[1], bytes),
    ])
}

pub fn extremes(
    Bench {
        report,
        scratch,
        shrink,
        ..
    }: &mut Bench,
) -> Result<()> {
    report.section(
        "Extreme shapes",
        "Generated documents, built as the guides are but with default options. The query is cold, and \
         looks at the far end of the document.",
    );
    let (length, siblings, names) = (50_000_000 / *shrink, 1_000_000 / *shrink, 50_000 / *shrink);
    let cases = [
        (
            format!("one text of {}", bytes(length as f64)),
            Extreme::LongText,
            length,
            format!("ends-with(/root, '{RARE_WORD}')"),
        ),
        (
            format!("{siblings} siblings"),
            Extreme::Siblings,
            siblings,
            format!("/root/item[last()] = {}", siblings - 1),
        ),
        (
            format!("{names} names"),
            Extreme::Names,
            names,
            format!("//n{0} = {0}", names - 1),
        ),
    ];
    let image = scratch.path().join("extreme.nsg");
    let mut rows = Vec::new();
    for (name, extreme, size, xpath) in cases {
        let built = child::build(&Input::Extreme(extreme, size), &image)?;
        let holds = Document::open_file(&image)?
            .query(&Query::compile(&xpath)?)
            .boolean()?;
        report.check(holds, || format!("{name}: {xpath} is false"));
        rows.push(row![
            name,
            bytes(built.source_bytes),
            bytes(built.image_bytes),
            time(built.seconds),
            bytes(built.resident()),
            time(measure::cold(BUDGET, &image, &xpath)?),
        ]);
    }
    report.table("document, XML, image, build, memory, query", &rows);
    Ok(())
}
