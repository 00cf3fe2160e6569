//! Builds XMark for the device, and works out what the device must answer.
//!
//! The desktop's nodes are checked first, by their text: against libxml2's for the workload's
//! queries, and against a plain search of the XML for the words. The device must find the same.

use anyhow::{Context, Result, ensure};
use nsgraph::{Bisimulation, BuildOptions, Builder, Document, Query, RangeIndex};
use nsgraph_testkit::{Expected, corpus, workload};
use sha2::{Digest, Sha256};

use crate::cases::{self, CASE};

const RANGE_QUERY: &str = "xmark-R1";
const WORD: &str = "gold";

fn options() -> BuildOptions {
    BuildOptions::new()
        .block_size(768)
        .bisimulation(Bisimulation::new(0, 0))
        .auto_index(false)
        .range_index(RangeIndex::numbers("price"))
        .word_index("keyword")
}

/// The contents of external memory.
pub fn prepare(rounds: usize) -> Result<Vec<u8>> {
    let xml = corpus("xmark");
    let mut builder = Builder::new(Vec::new(), &options())?;
    builder.feed(&xml)?;
    let (image, _) = builder.finish()?;
    let document = Document::open(image.clone())?;

    let mut lines = Vec::new();
    for query in workload() {
        let index = (query.id == RANGE_QUERY).then_some("price");
        if let Expected::Nodes { sha256, .. } = &query.expected
            && (query.group == "paper" || index.is_some())
        {
            lines.push(case(&document, &query.id, &query.xpath, sha256, index)?);
        }
    }
    ensure!(lines.len() == 14, "the workload lacks some of its queries");
    let xpath = format!("//keyword[has-word(., '{WORD}')]");
    let sha256 = digest(&keywords_with_word(str::from_utf8(&xml)?)?);
    lines.push(case(&document, "words", &xpath, &sha256, Some("keyword"))?);

    let header = [image.len(), lines.len(), rounds].map(|number| (number as u32).to_le_bytes());
    const { assert!(size_of::<[u32; 3]>() == cases::HEADER) };
    Ok([header.as_flattened(), lines.concat().as_bytes(), &image].concat())
}

fn case(
    document: &Document,
    name: &str,
    xpath: &str,
    sha256: &str,
    index: Option<&str>,
) -> Result<String> {
    let query = Query::compile(xpath)?;
    let texts: Result<Vec<_>, _> = document.select(&query)?.strings().collect();
    ensure!(digest(&texts?) == sha256, "{name} is wrong on the desktop");
    let (count, digest) = cases::answer(document, &query)?;
    let index = index.unwrap_or_default();
    let line = format!("{name}\t{count}\t{digest}\t{index}\t{xpath}");
    let padding = CASE.checked_sub(line.len()).context("a case is too long")?;
    Ok(line + &" ".repeat(padding))
}

fn digest(texts: &[String]) -> String {
    let lines: String = texts.iter().flat_map(|text| [text, "\n"]).collect();
    format!("{:x}", Sha256::digest(lines))
}

fn keywords_with_word(xml: &str) -> Result<Vec<String>> {
    let tree = roxmltree::Document::parse(xml)?;
    let keywords = tree.descendants().filter(|it| it.has_tag_name("keyword"));
    let texts = keywords.map(|keyword| -> String {
        let texts = keyword.descendants().filter(|it| it.is_text());
        texts.filter_map(|it| it.text()).collect()
    });
    let has_word = |text: &String| {
        let mut words = text.split(|letter: char| !letter.is_alphanumeric());
        words.any(|word| word.eq_ignore_ascii_case(WORD))
    };
    let found: Vec<String> = texts.filter(has_word).collect();
    ensure!(!found.is_empty(), "no keyword has the word `{WORD}`");
    Ok(found)
}
