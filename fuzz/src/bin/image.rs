//! Edits a small image and uses it. Under `cfg(fuzzing)` the reader skips its checksums, so the
//! nonsense reaches the decoders.
//!
//! The input's first byte chooses the image. Each four bytes after it are one edit: a kind, an
//! offset of two bytes, and a value.
#![no_main]

use std::sync::LazyLock;

use nsgraph::{
    Bisimulation, Bookmark, BuildOptions, Document, Error, ErrorKind, OpenOptions, Query,
    RangeIndex, Result, RowOptions, Sink, Strategy,
};
use nsgraph_fuzz::{build, sample};

const TRAILER_LENGTH: usize = 48;
const CHECKSUM_LENGTH: usize = 4;
const STORED: u8 = 0;
const MOST_EDITS: usize = 16;
/// A small image may rightly describe a huge document, so reading stops after this much.
const MOST_NODES: usize = 400;
const MOST_EXPORT: usize = 1 << 18;

const DTD: &str = "<!ELEMENT r (a, a*)><!ELEMENT a ((n, d, t)?, (b | p:b)?)><!ELEMENT n ANY>\
    <!ELEMENT d ANY><!ELEMENT t (#PCDATA)><!ELEMENT b ANY><!ELEMENT p:b (c)><!ELEMENT c EMPTY>\
    <!ATTLIST r xmlns:p CDATA #FIXED 'u' xml:lang CDATA #IMPLIED><!ATTLIST a k (0|1|2) #IMPLIED>\
    <!ATTLIST b p:k NMTOKEN #IMPLIED to IDREF 'i1'><!ATTLIST p:b xmlns CDATA #IMPLIED>";

/// An image taken apart. The directory is unpacked, so that edits reach its fields; with small
/// blocks, most other pages are stored as they are.
#[derive(Clone)]
struct Parts {
    pages: Vec<u8>,
    directory: Vec<u8>,
    trailer: Vec<u8>,
}

impl Parts {
    fn split(mut pages: Vec<u8>) -> Self {
        let trailer = pages.split_off(pages.len() - TRAILER_LENGTH);
        let page = pages.split_off(u64::from_le_bytes(*trailer.first_chunk().unwrap()) as usize);
        let payload = &page[1..page.len() - CHECKSUM_LENGTH];
        let directory = if page[0] == STORED {
            payload.to_vec()
        } else {
            let length_ends = payload.iter().position(|&byte| byte < 0x80).unwrap();
            miniz_oxide::inflate::decompress_to_vec(&payload[length_ends + 1..]).unwrap()
        };
        Self {
            pages,
            directory,
            trailer,
        }
    }

    fn edit(&mut self, [kind, low, high, value]: [u8; 4]) {
        let bytes = match kind % 2 {
            0 => &mut self.pages,
            _ => &mut self.directory,
        };
        let at = usize::from(u16::from_le_bytes([low, high])) % bytes.len();
        match kind / 2 % 6 {
            0 => bytes[at] ^= 1 << (value % 8),
            1 => bytes[at] = bytes[at].wrapping_add(value % 8).wrapping_sub(4),
            // The start of a huge variable-length number.
            2 => bytes[at..]
                .iter_mut()
                .take(usize::from(value % 10))
                .for_each(|byte| *byte = 0xFF),
            // Pages must keep their offsets, so only the directory changes its length.
            3 if kind % 2 == 1 => bytes.insert(at, value),
            4 if kind % 2 == 1 => drop(bytes.remove(at)),
            _ => bytes[at] = value,
        }
    }

    fn join(mut self) -> Vec<u8> {
        let page = [&[STORED], &self.directory[..], &[0; CHECKSUM_LENGTH]].concat();
        let size = self.pages.len() + page.len() + TRAILER_LENGTH;
        self.trailer[8..12].copy_from_slice(&(page.len() as u32).to_le_bytes());
        self.trailer[12..20].copy_from_slice(&(size as u64).to_le_bytes());
        [self.pages, page, self.trailer].concat()
    }
}

static IMAGES: LazyLock<Vec<Parts>> = LazyLock::new(|| {
    let small = BuildOptions::new().block_size(512);
    let indexed = small
        .clone()
        .range_index(RangeIndex::numbers("n"))
        .range_index(RangeIndex::dates("d"))
        .range_index(RangeIndex::strings("@id"))
        .word_index("t");
    let viewed = (small
        .clone()
        .view("//a by @k, n with t, date(d)".parse().unwrap()))
    .view("//a by t".parse().unwrap());
    let long = format!("<r><t>{}</t></r>", "the lazy dog ".repeat(200));
    let sources = [
        (sample(3), BuildOptions::new()),
        (sample(6), indexed.clone()),
        (
            sample(9),
            small.clone().bisimulation(Bisimulation::new(2, 1)),
        ),
        (
            sample(9),
            small.clone().bisimulation(Bisimulation::new(0, 0)),
        ),
        (sample(90), indexed.row_group_size(2048)),
        (long, small.clone()),
        (sample(9), small.dtd(DTD.as_bytes())),
        (sample(90), viewed),
    ];
    let images = sources.map(|(xml, options)| {
        let parts = Parts::split(build(xml.as_bytes(), &options, usize::MAX).unwrap().0);
        // If the format moves on, this target must not go on testing nothing.
        let unedited = Document::open(parts.clone().join()).unwrap();
        unedited.export(&mut Room(MOST_EXPORT)).unwrap();
        parts
    });
    images.into()
});

static QUERIES: LazyLock<Vec<Query>> = LazyLock::new(|| {
    let queries = [
        "//node()",
        "//@* | //b/namespace::*",
        "//a[n > 30 and @k != 1]/t",
        "//a[date(d) >= date('2024-02-03')][@id < 'j' or @id = 'i2']",
        "//t[has-word(., 'fox') or contains(., 'laz')]/..",
        "//t[has-word-prefix(., 'la')]",
        "//b/ancestor::*[1]/following-sibling::*[last()]",
        "(//c)[1]/preceding::text() | id('i1')/following::comment()",
        "//a[@k = //b][lang('en')][count(*) > sum(//@k) div 90]",
        "//a",
    ];
    queries.map(|xpath| Query::compile(xpath).unwrap()).into()
});

/// Takes this many more bytes.
struct Room(usize);

impl Sink for Room {
    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        let left = self.0.checked_sub(bytes.len());
        self.0 = left.ok_or_else(|| Error::new(ErrorKind::Io, "full"))?;
        Ok(())
    }
}

fn navigate(document: &Document, query: &Query) -> Result<()> {
    for node in document.select(query)?.take(MOST_NODES).step_by(7) {
        let node = document.node(node?.id())?;
        std::hint::black_box((node.kind(), node.name(), node.namespace_uri()));
        node.write_xml(&mut Room(256)).ok();
        node.parent()?;
        node.next_sibling()?;
        node.previous_sibling()?;
        node.attribute("k")?;
        node.children()?.next().transpose()?;
    }
    Ok(())
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&choice, edits)) = input.split_first() else {
        return;
    };
    let mut parts = IMAGES[usize::from(choice) % IMAGES.len()].clone();
    for &edit in edits.as_chunks().0.iter().take(MOST_EDITS) {
        parts.edit(edit);
    }
    let options = OpenOptions::new().query_memory(16 << 20);
    let Ok(document) = Document::open_with(parts.join(), &options) else {
        return;
    };
    // Any answer and any error will do; a panic, a hang or a huge allocation will not.
    document.verify().ok();
    document.stats().ok();
    document.export(&mut Room(MOST_EXPORT)).ok();
    document.completions("t", "l", 3).ok();
    navigate(&document, &QUERIES[0]).ok();
    if document.has_dtd() {
        let update =
            "delete node /r/a[5], insert node <a id='new'/> after /r/a[2], delete node /r/a[1]/b";
        document.update(&update.parse().unwrap()).prepare().ok();
    }
    let strategies = [
        Strategy::Auto,
        Strategy::Navigate,
        Strategy::Join,
        Strategy::Probe,
    ];
    let strategy = strategies[usize::from(choice / 64)];
    for query in QUERIES.iter() {
        if let Ok(nodes) = document.query(query).strategy(strategy).nodes() {
            nodes.strings().take(MOST_NODES).for_each(drop);
        }
    }
    for key in ["n", "@k", "t"].map(|key| Query::compile(key).unwrap()) {
        let page = RowOptions::new()
            .field("key", key.clone())
            .order_by(key)
            .descending(choice & 32 > 0)
            .limit(3);
        let run = document
            .query(&QUERIES[if choice & 16 > 0 { 2 } else { 9 }])
            .strategy(strategy);
        if let Ok(Some(next)) = run
            .clone()
            .rows(&page.clone().after(Bookmark::START))
            .map(|rows| rows.next)
        {
            run.rows(&page.after(next)).ok();
        }
    }
});
