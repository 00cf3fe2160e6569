//! Queries a TV guide that the desktop built and the linker put in flash.
#![no_std]
#![no_main]

use nsgraph::{Document, ErrorKind, OpenOptions, Query, Result, RowOptions, Scalar};
use nsgraph_firmware::memory::{self, BUDGET};

static GUIDE: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/guide.nsg"));

#[cortex_m_rt::entry]
fn main() -> ! {
    nsgraph_firmware::run(program)
}

fn program() -> Result<()> {
    let guide = Document::open_with(GUIDE, &OpenOptions::new().memory_budget(BUDGET))?;
    let titles = Query::compile("//programme[category = $category]/title")?;
    for title in guide.query(&titles).var("category", "Film").nodes()? {
        defmt::info!("film: {=str}", title?.string()?);
    }

    // The first round fills the block cache, and the second is the first to run beside it.
    (0..2).try_for_each(|_| check_answers(&guide))?;
    let settled = (memory::heap_used(), memory::heap_extent());
    for _ in 0..100 {
        check_answers(&guide)?;
        defmt::assert_eq!((memory::heap_used(), memory::heap_extent()), settled);
    }
    defmt::info!("100 rounds, each leaving {=usize} bytes of heap", settled.0);

    // The whole text of the guide 256 times over is more than the RAM.
    let greedy = Query::compile(&["concat(/", &",/".repeat(255), ")"].concat())?;
    let error = defmt::unwrap!(guide.query(&greedy).string().err());
    defmt::info!("refused, as it should be: {}", error);
    defmt::assert_eq!(error.kind(), ErrorKind::Limit);
    check_answers(&guide)
}

fn check_answers(guide: &Document) -> Result<()> {
    const ANSWERS: [(&str, &str); 6] = [
        ("count(//programme)", "8"),
        ("//programme[category = 'Film'][2]/title", "Le Phare éteint"),
        ("//programme[has-word(desc, 'RYE')]/category", "Food"),
        ("count(//programme[contains(desc, 'river')])", "2"),
        (
            "//channel[@id = //programme[title = 'Tide Tables']/@channel]/display-name",
            "Wild Coast",
        ),
        (
            "count(//programme[date(@start) >= date('2025-11-03T19:00:00Z')])",
            "2",
        ),
    ];
    for (xpath, expected) in ANSWERS {
        let answer = guide.query(&Query::compile(xpath)?).string()?;
        defmt::assert_eq!(answer.as_str(), expected, "{=str}", xpath);
    }

    let title = Query::compile("title")?;
    let first_by_title = RowOptions::new()
        .field("title", title.clone())
        .order_by(title)
        .limit(1);
    let programmes = Query::compile("//programme")?;
    let page = guide.query(&programmes).rows(&first_by_title)?;
    defmt::assert_eq!(page.rows[0].values[0], Some(Scalar::from("Evening News")));
    Ok(())
}
