//! The Rust side of the Kotlin benchmark. It builds an image, then prints the median microseconds
//! of a warm page of 50 rows.

use std::hint::black_box;
use std::time::{Duration, Instant};
use std::{env, error::Error, fs};

use nsgraph::{Document, Query, RowOptions};

fn main() -> Result<(), Box<dyn Error>> {
    let [_, xml, image, rows, key, fields @ ..] = &env::args().collect::<Vec<_>>()[..] else {
        return Err(
            "usage: page IN.xml OUT.nsg ROWS SORT_KEY FIELD... (the key may be empty)".into(),
        );
    };
    fs::write(image, nsgraph::build(&fs::read(xml)?)?)?;
    let document = Document::open_file(image)?;
    let rows = Query::compile(rows)?;
    let mut options = RowOptions::new().limit(50);
    for field in fields {
        options = options.field(field, Query::compile(field)?);
    }
    if !key.is_empty() {
        options = options.order_by(Query::compile(key)?);
    }

    let mut times = Vec::new();
    let start = Instant::now();
    while start.elapsed() < Duration::from_secs(2) {
        let start = Instant::now();
        black_box(document.query(&rows).rows(&options)?);
        times.push(start.elapsed());
    }
    times.sort();
    println!("{}", times[times.len() / 2].as_secs_f64() * 1e6);
    Ok(())
}
