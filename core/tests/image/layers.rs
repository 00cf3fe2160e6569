//! Imports between the crate's modules point one way.

use std::path::Path;

/// Each may import only from those after it.
const LAYERS: [&str; 15] = [
    "api", "edit", "build", "validate", "list", "plan", "exec", "answers", "graph", "storage",
    "xpath", "image", "xml", "deflate", "text",
];

/// The modules that `source` names right after `crate::`, alone or in braces.
fn imported(source: &str) -> Vec<&'static str> {
    let paths = source
        .split("crate::")
        .skip(1)
        .map(|rest| match rest.strip_prefix('{') {
            Some(list) => list.split('}').next().unwrap(),
            None => rest
                .split(|c: char| !c.is_alphanumeric() && c != '_')
                .next()
                .unwrap(),
        });
    let names = paths
        .flat_map(|path| path.split(','))
        .map(|name| name.trim().split("::").next().unwrap());
    names
        .filter_map(|name| LAYERS.into_iter().find(|&layer| layer == name))
        .collect()
}

fn imports_below(path: &Path) -> Vec<&'static str> {
    match std::fs::read_dir(path) {
        Ok(entries) => entries
            .flat_map(|entry| imports_below(&entry.unwrap().path()))
            .collect(),
        Err(_) => imported(&std::fs::read_to_string(path).unwrap()),
    }
}

#[test]
fn imports_point_one_way() {
    assert_eq!(
        imported("use crate::{Result, text};\nuse crate::exec::RunContext;"),
        ["text", "exec"]
    );
    for (index, layer) in LAYERS.iter().enumerate() {
        let mut upward = imports_below(
            &Path::new(env!("CARGO_MANIFEST_DIR"))
                .join("src")
                .join(layer),
        );
        upward.retain(|import| LAYERS[..index].contains(import));
        assert!(upward.is_empty(), "{layer} imports {upward:?}");
    }
}
