//! Queries XMark, 33 MB of XML, as an image in external flash. `cases.rs` gives the layout.
#![no_std]
#![no_main]

use embedded_storage::nor_flash::ReadNorFlash;
use nsgraph::{Document, Error, ErrorKind, FlashSource, OpenOptions, Query, Result};
use nsgraph_firmware::cases::{self, CASE, Case, HEADER};
use nsgraph_firmware::flash::{self, ExternalFlash};
use nsgraph_firmware::memory::{self, BUDGET};

#[cortex_m_rt::entry]
fn main() -> ! {
    nsgraph_firmware::run(program)
}

fn program() -> Result<()> {
    let [length, count, rounds] = [0, 4, 8].map(|offset| u32::from_le_bytes(read(offset)));
    defmt::assert!(count >= 2, "external memory holds no cases");
    let offset = HEADER as u32 + count * CASE as u32;
    let image = FlashSource::new(ExternalFlash, offset, length)?;
    let xmark = Document::open_with(image, &OpenOptions::new().memory_budget(BUDGET))?;
    let opened = memory::heap_used();
    defmt::info!("{=u32} bytes of image open in {=usize}", length, opened);

    for round in 1..=rounds {
        (0..count).try_for_each(|case| check(&xmark, case, round == 1))?;
        if round <= 2 || round == rounds {
            let (used, extent) = (memory::heap_used(), memory::heap_extent());
            defmt::info!("round {}: {} in use, peak {}", round, used, extent);
        }
    }

    expect_error(
        "all the text at once",
        xmark.root().string().err(),
        ErrorKind::Limit,
    );
    flash::fail_read(20);
    expect_error("with a faulty flash", xmark.verify().err(), ErrorKind::Io);
    check(&xmark, count - 2, false)?;

    defmt::assert!(memory::heap_peak() <= BUDGET);
    defmt::assert!(memory::ram_peak() <= 64 << 10);
    xmark.trim_memory();
    defmt::assert_eq!(memory::heap_used(), opened);
    Ok(())
}

fn expect_error(when: &str, error: Option<Error>, kind: ErrorKind) {
    let error = defmt::unwrap!(error);
    defmt::info!("{=str}: {}", when, error);
    defmt::assert_eq!(error.kind(), kind);
}

fn read<const N: usize>(offset: u32) -> [u8; N] {
    let mut bytes = [0; N];
    defmt::assert!(ExternalFlash.read(offset, &mut bytes).is_ok());
    bytes
}

fn check(xmark: &Document, case: u32, is_logged: bool) -> Result<()> {
    let line: [u8; CASE] = read(HEADER as u32 + case * CASE as u32);
    let Case {
        name,
        answer,
        index,
        xpath,
    } = defmt::unwrap!(Case::parse(&line));
    let (query, before) = (Query::compile(xpath)?, xmark.counters().blocks_read);
    defmt::assert_eq!(cases::answer(xmark, &query)?, answer, "{}", query);
    if is_logged {
        let pages = xmark.counters().blocks_read - before;
        defmt::info!("{=str}: {} nodes from {} pages", name, answer.0, pages);
    }
    if is_logged && !index.is_empty() {
        let probes = xmark.query(&query).explain()?.probes;
        defmt::info!("{=str}: {}", name, probes);
        defmt::assert!(probes.iter().any(|probe| probe.index.contains(index)));
    }
    Ok(())
}
