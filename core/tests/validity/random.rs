//! Random edits under random DTDs. The guard's verdict must be that of validating the result from
//! scratch: as XML, as an image, and naively. `NSGRAPH_SEEDS=a..b` runs other seeds.

use fastrand::Rng;
use nsgraph::{Bisimulation, BuildOptions, ErrorKind};
use nsgraph_testkit::random::{chance, pick};
use nsgraph_testkit::tree::{Kind, Tree};

use crate::model::{ATTRIBUTES, Dtd, NAMES};
use crate::{Edited, build, export, in_chunks, with_dtd};

const STEPS: usize = 25;
const MOST_BYTES: usize = 8000;

fn seeds() -> std::ops::Range<u64> {
    let asked = std::env::var("NSGRAPH_SEEDS").unwrap_or("0..100".into());
    let (start, end) = asked.split_once("..").unwrap_or(("0", &asked));
    start.parse().unwrap()..end.parse().unwrap()
}

/// One update of the element `parent`, or among its children.
fn update(rng: &mut Rng, dtd: &mut Dtd, tree: &Tree, parent: usize) -> String {
    let children = &tree.nodes[parent].children;
    let (child, other) = (
        rng.choice(children).unwrap_or(&parent),
        rng.choice(children).unwrap_or(&parent),
    );
    // A name that is there already is more often right.
    let name = NAMES
        .iter()
        .position(|name| *name == tree.nodes[*child].name);
    let name = name
        .filter(|_| chance(rng, 60))
        .unwrap_or(rng.usize(..NAMES.len()));
    let new = match rng.u32(..12) {
        0 => pick(rng, &["'t'", "' '", "''", "<!--c-->", "<?p?>", "<z/>"]).into(),
        1 => tree.address(*other),
        2 => format!(
            "({}, {})",
            dtd.element(rng, name, 0),
            dtd.element(rng, name, 0)
        ),
        _ => dtd.element(rng, name, 1),
    };
    let (attribute, second) = (pick(rng, &ATTRIBUTES).0, pick(rng, &ATTRIBUTES).0);
    let value = dtd.value(rng, if second == "to" { second } else { attribute });
    let [parent, child, other] = [parent, *child, *other].map(|node| tree.address(node));
    let (side, name) = (pick(rng, &["before", "after"]), NAMES[name]);
    let each = |nodes: &str, update: &str| format!("(for $n in {parent}/{nodes} return {update})");
    let old = format!("@{attribute}");
    match rng.u32(..19) {
        0..3 => format!("insert nodes {new} {side} {child}"),
        3 => format!(
            "insert nodes {new} as {} into {parent}",
            pick(rng, &["first", "last"])
        ),
        4 | 5 => format!("delete node {child}"),
        6 => format!(
            "delete nodes {parent}/{}",
            pick(rng, &["*[position() > 2]", "*/*[1]", name])
        ),
        7 | 8 => format!("replace node {child} with {new}"),
        9 => format!("rename node {child} as '{name}'"),
        10 => format!("delete node {child}, insert node {child} {side} {other}"),
        11 => format!(
            "replace value of node {child} with '{}'",
            pick(rng, &["", " ", "t"])
        ),
        12 => format!("delete nodes {parent}/{}{old}", pick(rng, &["", "*/"])),
        13 => each(
            &format!("self::*[not({old})]"),
            &format!("insert node attribute {attribute} {{'{value}'}} into $n"),
        ),
        14 | 15 => each(&old, &format!("replace value of node $n with '{value}'")),
        16 => each(&old, &format!("rename node $n as '{second}'")),
        17 => format!(
            "delete node {parent}/{old}, insert node attribute {attribute} {{'{value}'}} into {parent}"
        ),
        _ => each(
            "*[position() mod 2 = 0]",
            &format!("insert nodes {new} {side} $n"),
        ),
    }
}

fn statement(rng: &mut Rng, dtd: &mut Dtd, tree: &Tree) -> String {
    let elements =
        Vec::from_iter((0..tree.nodes.len()).filter(|&at| tree.nodes[at].kind == Kind::Element));
    let (mut parent, mut updates) = (elements[0], Vec::new());
    for _ in 0..pick(rng, &[1, 1, 2, 2, 3]) {
        if chance(rng, 50) {
            parent = pick(rng, &elements);
        }
        updates.push(update(rng, dtd, tree, parent));
    }
    updates.join(", ")
}

#[test]
fn the_incremental_verdict_is_that_from_scratch() {
    let (mut applied, mut refused) = (0, 0);
    for seed in seeds() {
        let rng = &mut Rng::with_seed(seed);
        let (mut dtd, mut xml) = loop {
            let (mut dtd, most) = (Dtd::random(rng), rng.u32(2..9));
            let xml = dtd.element(rng, 0, most);
            if (100..MOST_BYTES / 2).contains(&xml.len()) {
                break (dtd, xml);
            }
        };
        let options = with_dtd(&dtd.text())
            .bisimulation(Bisimulation::new(rng.u8(..3), rng.u8(..3)))
            .block_size(pick(rng, &[512, 16384]));
        let mut guarded = Edited::new(build(&xml, &options).unwrap());
        xml = export(&guarded.document);
        for _ in 0..STEPS {
            let statement = statement(rng, &mut dtd, &Tree::parse(&xml).unwrap());
            let origin = format!(
                "NSGRAPH_SEEDS={seed}..{}\n{}{xml}\n{statement}",
                seed + 1,
                dtd.text()
            );
            let plain =
                Edited::new(build(&xml, &BuildOptions::new()).unwrap()).after(&statement, false);
            let outcome = guarded.after(&statement, chance(rng, 85));
            let result = match plain {
                Ok(result) => result.document,
                Err(error) => {
                    assert_eq!(
                        outcome.err().map(|error| error.kind()),
                        Some(error.kind()),
                        "{origin}"
                    );
                    continue;
                }
            };
            let result_xml = export(&result);
            let is_valid = dtd.admits(&Tree::parse(&result_xml).unwrap());
            for report in [
                in_chunks(result_xml.as_bytes(), &options, 100),
                result.validate(&options),
            ] {
                assert_eq!(
                    report.as_ref().unwrap().is_valid(),
                    is_valid,
                    "{report:?}\n{origin}"
                );
            }
            match outcome {
                Ok(next) => {
                    assert!(is_valid && export(&next.document) == result_xml, "{origin}");
                    applied += 1;
                    if result_xml.len() < MOST_BYTES {
                        (guarded, xml) = (next, result_xml);
                    }
                }
                Err(error) => {
                    assert!(
                        !is_valid && error.kind() == ErrorKind::Invalid,
                        "{error}\n{origin}"
                    );
                    refused += 1;
                }
            }
        }
    }
    println!("{applied} applied, {refused} refused");
    assert!(seeds().count() < 20 || (4 * applied > refused && 4 * refused > applied));
}
