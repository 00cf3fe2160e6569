//! Edits kept beside an image: they read as a fresh image does, and cost what they change.

use nsgraph::{
    BuildOptions, Builder, Document, ErrorKind, OpenOptions, Query, RangeIndex, Strategy, Update,
};

use crate::{export, string};

/// An image, and the edits that have been made beside it.
pub struct Edited {
    base: Vec<u8>,
    edits: Vec<u8>,
    pub document: Document,
}

impl Edited {
    pub fn new(base: Vec<u8>) -> Self {
        let document = Document::open(base.clone()).unwrap();
        Self {
            base,
            edits: Vec::new(),
            document,
        }
    }

    /// The result as edits if `by_pieces` and they can be had, and else as an image.
    pub fn after(&self, pending: &nsgraph::PendingUpdate<'_>, by_pieces: bool) -> Self {
        let Some(edits) = by_pieces
            .then(|| pending.to_edits_within(1 << 24).unwrap())
            .flatten()
        else {
            return Self::new(pending.write_image(Vec::new()).unwrap().0);
        };
        let document = Document::open_edited(self.base.clone(), &edits, &OpenOptions::new());
        Self {
            base: self.base.clone(),
            edits,
            document: document.unwrap(),
        }
    }

    fn apply(&mut self, statement: &str) {
        let update = Update::compile(statement).unwrap();
        *self = self.after(&self.document.update(&update).prepare().unwrap(), true);
        assert!(self.document.is_edited(), "{statement}");
    }
}

fn shop(count: usize, block_size: usize) -> Edited {
    let item = |index: usize| {
        let (price, kind, size) = (
            index * 7919 % count,
            ["tea", "jam", "oil"][index % 3],
            index % 5,
        );
        let children = format!("<name>{kind} no{index}</name><price>{price}</price>");
        format!("\n <item id='i{index}' size='{size}'>{children}</item>")
    };
    let xml = format!(
        "<shop>{}\n</shop>",
        (0..count).map(item).collect::<String>()
    );
    let options = BuildOptions::new()
        .block_size(block_size)
        .word_index("name");
    let options = options
        .range_index(RangeIndex::numbers("price"))
        .range_index(RangeIndex::strings("@id"));
    let mut builder = Builder::new(Vec::new(), &options).unwrap();
    builder.feed(xml.as_bytes()).unwrap();
    Edited::new(builder.finish().unwrap().0)
}

/// One of each kind, for the item at a position.
fn edits_at(position: usize) -> [String; 12] {
    let (item, price) = (format!("/shop/item[{position}]"), position % 50);
    [
        format!("for $i in {item}[not(@seen)] return insert node attribute seen {{'yes'}} into $i"),
        format!("for $p in {item}/price return replace value of node $p with {price}"),
        format!("replace value of node {item}/@id with 'i7x'"),
        format!("insert node <item id='new'><name>teal</name><price>3</price></item> after {item}"),
        format!("delete node {item}"),
        format!("delete node {item}/price"),
        format!("delete node {item}/@size"),
        format!("insert node <price>4</price> as first into {item}"),
        format!("for $n in {item}/name return insert node (' and ', <b>tease</b>) into $n"),
        format!("for $n in {item}/name return rename node $n as 'label'"),
        format!("rename node {item} as 'gone'"),
        format!("replace node {item} with (<!--was here-->, 'text')"),
    ]
}

const QUERIES: [&str; 12] = [
    "/shop/item[price < 9]/@id",
    "//item[starts-with(@id, 'i7')]/name",
    "//item[has-word-prefix(name, 'tea')][price > 500]/price",
    "//item[not(price) or not(name) or @seen]/@id",
    "count(//item[@size = 2]/name/text())",
    "sum(//price)",
    "//item[contains(name, 'and te')]",
    "//label/../following-sibling::*[1]/@id",
    "//item[string-length(name) + price = 12]/@id",
    "/shop/node()[position() mod 97 = 0]",
    "//comment()/preceding::price[1]",
    "count(//@*)",
];

fn strings(document: &Document, xpath: &str, strategy: Strategy) -> Vec<String> {
    match document
        .query(&xpath.parse().unwrap())
        .strategy(strategy)
        .value()
        .unwrap()
    {
        nsgraph::Value::Nodes(nodes) => nodes.strings().map(Result::unwrap).collect(),
        nsgraph::Value::Scalar(value) => vec![value.into_string()],
    }
}

#[test]
fn scattered_edits_across_many_blocks_read_as_a_fresh_image() {
    let (mut shop, mut rng) = (shop(1000, 512), fastrand::Rng::with_seed(1));
    // Whole blocks go, the first and the last among them.
    shop.apply("delete nodes /shop/item[position() < 70 or between(position(), 400, 540) or position() > 950]");
    for step in 0..120 {
        shop.apply(&edits_at(rng.usize(1..700))[step % 12]);
        if step % 20 < 19 {
            continue;
        }
        let fresh = Document::open(shop.document.write_image(Vec::new(), None).unwrap().0).unwrap();
        shop.document.verify().unwrap();
        assert_eq!(export(&shop.document), export(&fresh));
        for xpath in QUERIES {
            let expected = strings(&fresh, xpath, Strategy::Scan);
            for strategy in [
                Strategy::Auto,
                Strategy::Probe,
                Strategy::Join,
                Strategy::Navigate,
            ] {
                assert_eq!(
                    strings(&shop.document, xpath, strategy),
                    expected,
                    "{xpath} {strategy:?}"
                );
            }
        }
        for start in ["te", "no1"] {
            let words = |document: &Document| document.completions("name", start, 999).unwrap();
            assert_eq!(words(&shop.document), words(&fresh));
        }
    }
}

#[test]
fn an_edit_of_a_large_document_reads_and_writes_little() {
    let base = shop(60_000, 4096).base;
    for edit in edits_at(31_000) {
        let mut shop = Edited::new(base.clone());
        let before = shop.document.clone();
        shop.apply(&edit);
        let (blocks, bytes) = (before.counters().blocks_read, shop.edits.len());
        assert!(
            blocks < 60 && bytes < 400,
            "{edit}: {blocks} blocks, {bytes} bytes"
        );
    }
}

#[test]
fn indexes_and_aligned_rows_stay_in_use() {
    let mut shop = shop(20_000, 4096);
    for kind in 0..8 {
        shop.apply(&edits_at(2000 * kind + 5)[kind]);
    }
    let explain = |xpath: &str| {
        shop.document
            .query(&Query::compile(xpath).unwrap())
            .explain()
            .unwrap()
    };
    for xpath in [
        "/shop/item[price < 9]/name",
        "//item[@id = 'i7x']",
        "//item[has-word(name, 'teal')]",
    ] {
        let plan = explain(xpath);
        assert!(
            plan.rows > 0 && plan.probes.len() == 1 && plan.values_tested < 50,
            "{plan}"
        );
        assert_eq!(plan.entries_joined, plan.probes[0].candidates, "{plan}");
    }
    let plan = explain("//item[not(price) or @seen]");
    assert_eq!((plan.rows, plan.entries_joined), (2, 0), "{plan}");
}

#[test]
fn a_plain_image_is_asked_for_once_it_would_serve_better() {
    let shop = shop(5000, 16384);
    let is_by_pieces = |statement: &str| {
        let update = Update::compile(statement).unwrap();
        shop.document
            .update(&update)
            .prepare()
            .unwrap()
            .to_edits()
            .unwrap()
            .is_some()
    };
    assert!(is_by_pieces("delete node //item[7]"));
    assert!(!is_by_pieces("delete nodes //item/@size"));
    assert!(!is_by_pieces("replace value of node /shop with ''"));
    assert!(!is_by_pieces("rename node /shop as 'store'"));
}

#[test]
fn a_node_id_is_for_one_version_alone() {
    let mut shop = shop(50, 512);
    for _ in 0..2 {
        let query = Query::compile("//item[3]").unwrap();
        let id = shop
            .document
            .select(&query)
            .unwrap()
            .next()
            .unwrap()
            .unwrap()
            .id();
        shop.apply("delete node //item[1]");
        assert_eq!(shop.document.node(id).unwrap_err().kind(), ErrorKind::Usage);
    }
}

fn with_an_edit_of_each_kind() -> Edited {
    let mut shop = shop(150, 512);
    (0..12).for_each(|kind| shop.apply(&edits_at(10 * kind + 5)[kind]));
    shop
}

#[test]
fn changed_edits_are_refused_and_forged_ones_cannot_crash() {
    let shop = with_an_edit_of_each_kind();
    let open = |edits: &[u8]| Document::open_edited(shop.base.clone(), edits, &OpenOptions::new());
    let other = Document::open_edited(
        nsgraph::build(b"<a/>").unwrap(),
        &shop.edits,
        &OpenOptions::new(),
    );
    assert!(other.unwrap_err().message().contains("another image"));
    let (mut rng, mut opened) = (fastrand::Rng::with_seed(2), 0);
    for place in 0..shop.edits.len() {
        let mut edits = shop.edits.clone();
        edits[place] = edits[place].wrapping_add(rng.choice([1, 2, 4, 8, 128, 252, 255]).unwrap());
        let kind = if place == 8 && edits[8] > 1 {
            ErrorKind::Version
        } else {
            ErrorKind::Damaged
        };
        assert_eq!(open(&edits).unwrap_err().kind(), kind);
        assert!(open(&shop.edits[..place]).is_err());

        let (body, sum) = edits.split_last_chunk_mut().unwrap();
        *sum = crc32fast::hash(body).to_le_bytes();
        let Ok(forged) = open(&edits) else { continue };
        opened += 1;
        let _ = (
            forged.verify(),
            forged.export(&mut Vec::new()),
            forged.completions("name", "t", 9),
        );
        for xpath in QUERIES {
            let _ = forged.warm(&[xpath.parse().unwrap()]);
        }
        let update = Update::compile(&edits_at(place % 130 + 1)[place % 12]).unwrap();
        let _ = forged
            .update(&update)
            .prepare()
            .map(|pending| pending.to_edits_within(1 << 20));
    }
    assert!(opened > 50, "{opened}");
}

/// The files never change. `NSGRAPH_WRITE_FIXTURES=1` writes them if they are missing.
#[test]
fn edits_of_format_1_open_whole() {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/edits/fixtures/v1");
    let shop = with_an_edit_of_each_kind();
    if std::env::var_os("NSGRAPH_WRITE_FIXTURES").is_some() && !folder.exists() {
        std::fs::create_dir_all(&folder).unwrap();
        std::fs::write(folder.join("shop.nsg"), &shop.base).unwrap();
        std::fs::write(folder.join("shop.edits"), &shop.edits).unwrap();
    }
    let [base, edits] =
        ["shop.nsg", "shop.edits"].map(|name| std::fs::read(folder.join(name)).unwrap());
    let old = Document::open_edited(base, &edits, &OpenOptions::new()).unwrap();
    old.verify().unwrap();
    assert_eq!(export(&old), export(&shop.document));
    assert_eq!(
        string(
            &old,
            "concat(//item[@seen]/@id, ' ', //b, ' ', //comment())"
        ),
        "i4 tease was here"
    );
    for xpath in QUERIES {
        assert_eq!(
            strings(&old, xpath, Strategy::Probe),
            strings(&shop.document, xpath, Strategy::Scan)
        );
    }
}
