//! What it costs to turn each document into an image.

use anyhow::Result;

use crate::Bench;
use crate::chart::Chart;
use crate::child::{self, Input};
use crate::measure::{self, geometric_mean, greatest, median};
use crate::peers::Engine;
use crate::report::{bytes, ratio, row, time};
use crate::workload::XMARK;

fn values(bars: &[(String, f64)]) -> impl Iterator<Item = f64> {
    bars.iter().map(|bar| bar.1)
}

pub fn size(
    Bench {
        workload,
        peers,
        report,
        ..
    }: &mut Bench,
) -> Result<()> {
    report.section(
        "Size",
        "The image, with its default indexes, beside `gzip -6` of the XML.",
    );
    let (mut rows, mut bars) = (Vec::new(), Vec::new());
    for sample in &workload.samples {
        let xml = sample.xml.metadata()?.len() as f64;
        let image = sample.image(&workload.options)?.metadata()?.len() as f64;
        let gzip = peers.gzip_bytes(sample)?;
        rows.push(row![
            sample.name,
            bytes(xml),
            bytes(gzip),
            bytes(image),
            format!("{:.3}", image / gzip)
        ]);
        bars.push((sample.name.clone(), image / gzip));
    }
    report.table("document, XML, gzip -6, image, image / gzip", &rows);
    let xmark = bars
        .iter()
        .find(|bar| bar.0 == XMARK)
        .map_or(f64::NAN, |bar| bar.1);
    report.figure("size / gzip -6: mean", geometric_mean(values(&bars)));
    report.figure("size / gzip -6: XMark", xmark);
    report.text(&format!(
        "- size / gzip -6: worst: **{:.3}**",
        greatest(values(&bars))
    ));
    report.chart(Chart {
        file: "size",
        title: "Image size over gzip -6 (less is better)",
        higher_is_better: false,
        bars,
    });
    Ok(())
}

pub fn build(
    Bench {
        workload,
        peers,
        report,
        scratch,
        ..
    }: &mut Bench,
) -> Result<()> {
    report.section(
        "Building",
        "Time is from XML in memory to an image in memory, beside libxml2's `xmlReadMemory` to a tree: \
         each the least of three medians, taken in turns. \
         Memory is the peak resident size of a fresh process that builds from file to file, or that \
         loads the file into a peer's tree.",
    );
    let (mut rows, mut bars) = (Vec::new(), Vec::new());
    for sample in &workload.samples {
        let xml = sample.read()?;
        let (mut seconds, mut libxml2) = (f64::NAN, peers.load(Engine::Libxml2, sample)?);
        for round in 0..measure::ROUNDS {
            if round > 0 {
                libxml2.seconds = libxml2
                    .seconds
                    .min(peers.load(Engine::Libxml2, sample)?.seconds);
            }
            seconds = seconds.min(median(0.2, || measure::build(&xml, &workload.options))?);
        }
        let built = child::build(
            &Input::File(sample.xml.clone()),
            &scratch.path().join("child.nsg"),
        )?;
        let pugixml = peers.load(Engine::Pugixml, sample)?;
        rows.push(row![
            sample.name,
            time(seconds),
            ratio(xml.len() as f64 / 1e6 / seconds),
            time(libxml2.seconds),
            ratio(seconds / libxml2.seconds),
            bytes(built.resident()),
            ratio(built.resident() / libxml2.resident),
            ratio(built.resident() / pugixml.resident),
        ]);
        bars.push((sample.name.clone(), seconds / libxml2.seconds));
    }
    report.table("document, build, MB/s, libxml2, build / libxml2, memory, memory / libxml2, memory / pugixml", &rows);
    report.figure(
        "build time / libxml2's parse: mean",
        geometric_mean(values(&bars)),
    );
    report.chart(Chart {
        file: "build",
        title: "Build time over libxml2's parse (less is better)",
        higher_is_better: false,
        bars,
    });
    Ok(())
}
