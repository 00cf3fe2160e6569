//! The statements of `data/updates.json`, with BaseX's results.

use crate::{code, export, updated};
use nsgraph::Document;
use nsgraph_testkit::tree::{Kind, Node, Tree};
use nsgraph_testkit::{corpus, shared_file};
use sha2::{Digest, Sha256};

fn escaped(text: &str, in_attribute: bool) -> String {
    let text = text
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('\r', "&#xD;");
    match in_attribute {
        true => text
            .replace('"', "&quot;")
            .replace('\t', "&#x9;")
            .replace('\n', "&#xA;"),
        false => text.replace('>', "&gt;"),
    }
}

/// Canonical XML 1.0, with comments, of a document that never undeclares its default namespace.
fn canonical(tree: &Tree, index: usize) -> String {
    let Node {
        kind,
        name,
        value,
        children,
        parent,
        ..
    } = &tree.nodes[index];
    let children = || Vec::from_iter(children.iter().map(|&child| canonical(tree, child)));
    let along = |axis, from| {
        tree.axis(axis, from)
            .into_iter()
            .map(|node| &tree.nodes[node])
    };
    match kind {
        Kind::Document => children().join("\n"),
        Kind::Text => escaped(value, false),
        Kind::Comment => format!("<!--{value}-->"),
        Kind::ProcessingInstruction if value.is_empty() => format!("<?{name}?>"),
        Kind::ProcessingInstruction => format!("<?{name} {value}?>"),
        _ => {
            let mut tag = name.clone();
            for own in along("namespace", index).filter(|own| own.name != "xml") {
                if !along("namespace", parent.unwrap())
                    .any(|it| (&it.name, &it.value) == (&own.name, &own.value))
                {
                    let colon = if own.name.is_empty() { "" } else { ":" };
                    tag += &format!(" xmlns{colon}{}=\"{}\"", own.name, own.value);
                }
            }
            let mut attributes = Vec::from_iter(along("attribute", index));
            attributes.sort_by_key(|it| (&it.uri, it.name_parts().1));
            for it in attributes {
                tag += &format!(" {}=\"{}\"", it.name, escaped(&it.value, true));
            }
            format!("<{tag}>{}</{name}>", children().concat())
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn results_and_errors_are_those_of_basex() {
    let cases: Vec<serde_json::Value> =
        serde_json::from_slice(&shared_file("data/updates.json")).unwrap();
    assert_eq!(cases.len(), 27);
    for case in cases {
        let (field, statement) = (|name| case[name].as_str(), case["update"].as_str().unwrap());
        let xml = field("xml").map_or_else(|| corpus(field("doc").unwrap()), Vec::from);
        let found = match updated(&Document::from_xml(&xml).unwrap(), statement) {
            Ok(result) => canonical(&Tree::parse(&export(&result)).unwrap(), 0),
            Err(error) => code(&error).into(),
        };
        if let Some(expected) = field("sha256") {
            assert_eq!(
                format!("{:x}", Sha256::digest(found)),
                expected,
                "{statement}"
            );
        } else {
            assert_eq!(
                found,
                field("result").or(field("error")).unwrap(),
                "{statement}"
            );
        }
    }
}
