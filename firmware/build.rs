//! Sets up the linker, and makes on the desktop the images that go into flash.

#[path = "src/options.rs"]
mod options;

use std::error::Error;
use std::fmt::Write;
use std::path::PathBuf;
use std::{env, fs};

use nsgraph::Builder;

const GUIDE: &str = "../examples/guide.xml";

fn main() -> Result<(), Box<dyn Error>> {
    let out = PathBuf::from(env::var("OUT_DIR")?);
    fs::copy("memory.x", out.join("memory.x"))?;
    println!("cargo::rustc-link-search={}", out.display());
    println!("cargo::rustc-link-arg-bins=-Tlink.x");
    println!("cargo::rustc-link-arg-bins=-Tdefmt.x");
    println!("cargo::rustc-link-arg-bins=--icf=all");
    println!("cargo::rustc-env=DEFMT_LOG=info");
    println!("cargo::rerun-if-changed=memory.x");
    println!("cargo::rerun-if-changed={GUIDE}");

    fs::write(out.join("guide.nsg"), image(&fs::read(GUIDE)?)?)?;
    let feed = feed()?;
    fs::write(out.join("feed.nsg"), image(feed.as_bytes())?)?;
    fs::write(out.join("feed.xml"), feed)?;
    Ok(())
}

fn image(xml: &[u8]) -> nsgraph::Result<Vec<u8>> {
    let mut builder = Builder::new(Vec::new(), &options::for_device())?;
    builder.feed(xml)?;
    Ok(builder.finish()?.0)
}

/// An invented news feed of 100 items and a little over 50 KB.
fn feed() -> Result<String, std::fmt::Error> {
    const SYLLABLES: [&str; 20] = [
        "har", "bo", "ur", "fer", "ry", "ti", "de", "qua", "mar", "ket", "li", "ght", "sé", "an",
        "wind", "ro", "pe", "sa", "il", "net",
    ];
    let mut state = 1u32;
    let mut below = |bound: usize| {
        state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        (state >> 8) as usize % bound
    };
    let mut prose = |words: usize| {
        let word = |_| (0..=below(3)).map(|_| SYLLABLES[below(20)]).collect();
        (0..words).map(word).collect::<Vec<String>>().join(" ")
    };
    let mut xml = String::from(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<rss version=\"2.0\">\n<channel>\n  \
         <title>Harbour News</title>\n",
    );
    for item in 0..100 {
        let (title, text) = (prose(5), prose(33));
        let category = ["transport", "community", "weather", "sport"][item % 4];
        let (day, hour, length) = (1 + item / 4, 6 + item % 4 * 4, 1000 * (item + 1));
        write!(
            xml,
            r#"  <item>
    <title>{title}</title>
    <guid isPermaLink="false">harbour-{item}</guid>
    <pubDate>{day:02} Nov 2025 {hour:02}:00:00 +0100</pubDate>
    <category>{category}</category>
    <description>{text} &amp; more</description>
    <enclosure url="https://news.example/{item}.mp3" length="{length}"/>
  </item>
"#
        )?;
    }
    Ok(xml + "</channel>\n</rss>\n")
}
