//! Documents whose elements name each other, and rules for hierarchies over any document.

use super::{chance, pick};
use crate::tree::{Kind, Tree};
use fastrand::Rng;

/// Rules that follow the links of a [`linked_document`].
pub const LINK_RULES: [&str; 2] = [
    "t: //c by @up under //c by @id",
    "t: //o by @c under //c by @id",
];

/// Categories `c` and offers `o`, in any order and some inside others. Some links dangle, some ids
/// repeat, and nesting may close a cycle.
pub fn linked_document(rng: &mut Rng, size: usize) -> String {
    let categories = rng.usize(1..=size.div_ceil(2));
    let mut ids: Vec<usize> = (0..categories).collect();
    if rng.bool() {
        rng.shuffle(&mut ids);
    }
    // A short reach makes a deep hierarchy, and a long stay makes runs of siblings.
    let (reach, stay) = (pick(rng, &[1, 3, categories]), pick(rng, &[0, 50, 95]));
    let (nesting, noise) = (pick(rng, &[0, 3, 20]), pick(rng, &[0, 30, 90]));
    let (mut xml, mut open, mut category) = (String::from("<r>"), Vec::new(), 0);
    for left in (1..=size).rev() {
        if chance(rng, noise) {
            xml += pick(rng, &["\n", "\n", "x", "7", "<!--n-->", " <?p q?>y"]);
        }
        if rng.usize(..left) < ids.len() {
            let id = ids.pop().expect("a category");
            let up = id.wrapping_sub(rng.usize(1..=reach));
            let id = if chance(rng, 4) { id + 1 } else { id };
            xml += &format!("<c id='k{id}' up='k{up}'>");
            open.push("</c>");
        } else {
            if !chance(rng, stay) {
                category = rng.usize(..=categories);
            }
            let scope = pick(rng, &["", "", "", "", "", " xmlns:p='urn:one'"]);
            xml += &format!("<o c='k{category}'{scope}><n>{}</n>", rng.u8(..20));
            open.push("</o>");
        }
        while !open.is_empty() && !chance(rng, nesting) {
            xml += pick(rng, &["", "", "z"]);
            xml += open.pop().expect("an open element");
        }
    }
    xml + &String::from_iter(open.into_iter().rev()) + "</r>"
}

/// A rule for the hierarchy `name`, which may well make a cycle.
pub fn rule(rng: &mut Rng, tree: &Tree, name: &str) -> String {
    let names = |kind| -> Vec<&str> {
        let nodes = tree.nodes.iter().filter(|node| node.kind == kind);
        nodes.map(|node| &*node.name).chain(["*"]).collect()
    };
    let (elements, attributes) = (names(Kind::Element), names(Kind::Attribute));
    let key = |rng: &mut Rng| match rng.u8(..8) {
        0 => format!("@{}", pick(rng, &attributes)),
        1 => pick(rng, &elements).to_owned(),
        2 => "count(node())".into(),
        3 => "count(@*) + 1".into(),
        4 => "1".into(),
        _ => format!("string-length(.) mod {}", rng.u8(2..6)),
    };
    let path = |rng: &mut Rng| {
        let filters = [
            "",
            "",
            "[not(*)]",
            "[1]",
            "[last()]",
            "[@*]",
            "[position() mod 2 = 0]",
        ];
        format!("/*//{}{}", pick(rng, &elements), pick(rng, &filters))
    };
    let own_key = key(rng);
    let other_key = if rng.bool() {
        own_key.clone()
    } else {
        key(rng)
    };
    let parents = if chance(rng, 8) {
        "/*".into()
    } else {
        path(rng)
    };
    format!(
        "{name}: {} by {own_key} under {parents} by {other_key}",
        path(rng)
    )
}
