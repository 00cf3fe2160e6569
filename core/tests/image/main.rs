//! The image and the engine, through the public API: work done, limits, damage and the format.

mod damage;
mod format;
mod forms;
mod hierarchies;
mod indexes;
mod layers;
mod limits;
mod navigation;
mod reading;
mod scans;
mod shapes;
mod work;

use std::fmt::Write;

use nsgraph::{BuildOptions, Builder, Document, Explain, Query, Value};

fn image(xml: &str, options: &BuildOptions) -> Vec<u8> {
    let mut builder = Builder::new(Vec::new(), options).unwrap();
    builder.feed(xml.as_bytes()).unwrap();
    builder.finish().unwrap().0
}

fn open(xml: &str, options: &BuildOptions) -> Document {
    Document::open(image(xml, options)).unwrap()
}

fn document(xml: &str) -> Document {
    open(xml, &BuildOptions::new())
}

fn query(xpath: &str) -> Query {
    Query::compile(xpath).unwrap()
}

fn try_answer(document: &Document, xpath: &str) -> nsgraph::Result<Vec<String>> {
    match document.evaluate(&query(xpath))? {
        Value::Nodes(nodes) => nodes.strings().collect(),
        Value::Scalar(scalar) => Ok(vec![scalar.into_string()]),
    }
}

fn answer(document: &Document, xpath: &str) -> String {
    try_answer(document, xpath).unwrap().join("|")
}

fn explain(document: &Document, xpath: &str) -> Explain {
    document.query(&query(xpath)).explain().unwrap()
}

fn export(document: &Document) -> nsgraph::Result<String> {
    let mut xml = Vec::new();
    document.export(&mut xml)?;
    Ok(String::from_utf8(xml).unwrap())
}

fn repeated(count: usize, mut each: impl FnMut(usize) -> String) -> String {
    (0..count).fold(String::new(), |mut all, index| {
        write!(all, "{}", each(index)).unwrap();
        all
    })
}

/// A shop whose prices are a shuffle of `0..count`, which must not be a multiple of 7919.
fn shop(count: usize) -> String {
    let item = |index: usize| {
        let (price, kind) = (index * 7919 % count, ["tea", "jam", "oil"][index % 3]);
        format!(
            "<item id=\"i{index}\"><name>{kind} no. {index}</name><price>{price}</price></item>"
        )
    };
    format!("<shop>{}</shop>", repeated(count, item))
}
