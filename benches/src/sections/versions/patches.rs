//! The size of each day's patch.

use std::process::Command;

use anyhow::Result;
use nsgraph::{Document, Patch};

use super::RECORD;
use crate::Bench;
use crate::measure::greatest;
use crate::peers::output;
use crate::report::{bytes, ratio, row};
use crate::workload::Sample;

fn export(document: &Document) -> Result<Vec<u8>> {
    let mut xml = Vec::new();
    document.export(&mut xml)?;
    Ok(xml)
}

pub fn run(bench: &mut Bench, days: &[Sample]) -> Result<()> {
    let open = |day: &Sample| anyhow::Ok(Document::open_file(day.image(&bench.workload.options)?)?);
    let (mut rows, mut shares, mut held) = (Vec::new(), Vec::new(), open(&days[0])?);
    for (pair, day) in days.windows(2).zip(2..) {
        let (old, new) = (open(&pair[0])?, open(&pair[1])?);
        let found = old.differences(&new, &[RECORD.parse()?], None)?;
        let patch = old.patch_to(&new, None)?.into_bytes();
        let (size, gzip) = (patch.len() as f64, bench.peers.gzip_bytes(&pair[1])?);
        held = Document::open(
            held.write_patched(&Patch::from_bytes(patch)?, Vec::new(), None)?
                .0,
        )?;
        let is_right = export(&held)? == export(&new)?;
        bench
            .report
            .check(is_right, || format!("the patches do not give day {day}"));

        let mut zstd = Command::new("zstd");
        zstd.args(["-19", "-q", "-c", "--patch-from"])
            .args([&pair[0].xml, &pair[1].xml]);
        let zstd = output(&mut zstd)?.len() as f64;
        rows.push(row![
            day,
            found.added.len(),
            found.removed.len(),
            found.changed.len(),
            bytes(gzip),
            bytes(size),
            bytes(zstd),
            ratio(size / gzip),
            ratio(zstd / gzip)
        ]);
        shares.push(size / gzip);
    }
    bench.report.text(
        "Each day's patch, beside `gzip -6` of that day's XML and `zstd -19 --patch-from`, which needs the \
         old XML in memory. The patches are applied in a chain, and each result is checked.",
    );
    let header = "day, added, removed, changed, gzip, patch, zstd, patch / gzip, zstd / gzip";
    bench.report.table(header, &rows);
    bench
        .report
        .figure("a day's patch / gzip -6: worst", greatest(shares));
    Ok(())
}
