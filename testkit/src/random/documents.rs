//! Well-formed documents, from tangles of a few names to tables of records.

use super::values::Values;
use super::{chance, pick};
use fastrand::Rng;

pub(super) const URIS: [&str; 3] = ["urn:one", "urn:two", "urn:three"];

const DOCTYPE: &str = "<!DOCTYPE r [<!ATTLIST a id ID #IMPLIED><!ATTLIST b id ID #IMPLIED>\
    <!ATTLIST row id ID #IMPLIED><!ENTITY e 'river'>]>";

/// A tree of at most `elements` elements with recursive names, mixed content and namespaces.
pub fn irregular_document(rng: &mut Rng, elements: usize) -> String {
    let mut writer = Writer::new(rng);
    let mut tangle = Tangle {
        left: elements,
        size: elements,
        names: &["a", "b", "c", "d", "k", "div"][..writer.rng.usize(2..=6)],
        namespaces: pick(writer.rng, &[0, 0, 10, 30]),
        mixed: pick(writer.rng, &[0, 20, 50]),
        widest: pick(writer.rng, &[2, 4, 8]),
    };
    tangle.element(&mut writer, 0, &[]);
    writer.finish()
}

/// A few tables with `rows` rows in all, whose columns share names and keys.
pub fn record_document(rng: &mut Rng, rows: usize) -> String {
    let mut writer = Writer::new(rng);
    let columns: Vec<Column> = ["n", "k", "price", "when", "title", "p:tag", "note"]
        .into_iter()
        .map(|name| Column::new(writer.rng, name))
        .collect();
    let indent = pick(writer.rng, &["", "\n", "\n  "]);
    let default = pick(writer.rng, &["", "", " xmlns='urn:two'"]);
    writer.xml += &format!("<r xmlns:p='urn:one'{default}>");
    let tables = writer.rng.usize(1..=3);
    for table in 0..tables {
        let name = pick(writer.rng, &["list", "list", "shelf"]);
        let row_name = pick(writer.rng, &["row", "row", "item"]);
        let mut own = columns.clone();
        own.retain(|_| chance(writer.rng, 65));
        writer.xml += &format!("{indent}<{name}>");
        for number in (table..rows).step_by(tables) {
            let row = Row {
                name: row_name,
                number,
                rows,
                indent,
            };
            row.write(&mut writer, &own);
        }
        writer.xml += &format!("{indent}</{name}>");
    }
    writer.xml += "</r>";
    writer.finish()
}

struct Writer<'r> {
    rng: &'r mut Rng,
    xml: String,
    has_doctype: bool,
    /// How often, in percent, text is split or spelled in an unusual way.
    noise: u32,
}

impl<'r> Writer<'r> {
    fn new(rng: &'r mut Rng) -> Self {
        let mut writer = Self {
            xml: pick(rng, &["", "<?xml version='1.0' encoding='UTF-8'?>\n"]).into(),
            has_doctype: rng.bool(),
            noise: pick(rng, &[0, 0, 2, 20]),
            rng,
        };
        if writer.has_doctype {
            writer.xml += DOCTYPE;
        }
        writer.maybe_aside();
        writer
    }

    fn finish(mut self) -> String {
        self.maybe_aside();
        self.xml
    }

    fn maybe_aside(&mut self) {
        if chance(self.rng, self.noise) {
            self.aside();
        }
    }

    fn aside(&mut self) {
        let asides = [
            "<!--3-->",
            "<!-- old gold -->",
            "<!---->",
            "<?a 2?>",
            "<?t red ?>",
            "<?t?>",
        ];
        self.xml += pick(self.rng, &asides);
    }

    fn escaped(&mut self, text: &str, in_attribute: bool) {
        for c in text.chars() {
            match c {
                '&' => self.xml += "&amp;",
                '<' => self.xml += "&lt;",
                '>' => self.xml += "&gt;",
                '\r' => self.xml += "&#xD;",
                '"' | '\n' | '\t' if in_attribute => self.xml += &format!("&#{};", u32::from(c)),
                _ => self.xml.push(c),
            }
        }
    }

    fn attributes(&mut self, mut attributes: Vec<(&str, String)>, shuffle: bool) {
        if shuffle {
            self.rng.shuffle(&mut attributes);
        }
        for (name, value) in attributes {
            self.xml += &format!(" {name}=\"");
            self.escaped(&value, true);
            self.xml.push('"');
        }
    }

    /// Writes text, at times in two parts, so that a value or a word spans nodes.
    fn text(&mut self, text: &str) {
        if !chance(self.rng, self.noise) {
            return self.escaped(text, false);
        }
        let (head, tail) = text.split_at(text.floor_char_boundary(self.rng.usize(..=text.len())));
        self.escaped(head, false);
        match self.rng.u32(..5) {
            0 if !tail.contains(['\r', '>']) => self.xml += &format!("<![CDATA[{tail}]]>"),
            1 => {
                self.xml += "<b>";
                self.text(tail);
                self.xml += "</b>";
            }
            2 if self.has_doctype => self.xml += "&e;",
            _ => {
                self.aside();
                self.text(tail);
            }
        }
    }
}

/// The shape of an irregular document.
struct Tangle {
    left: usize,
    size: usize,
    names: &'static [&'static str],
    /// How often, in percent, an element declares each prefix.
    namespaces: u32,
    /// How often, in percent, there is text between elements.
    mixed: u32,
    widest: usize,
}

impl Tangle {
    fn value(&self, rng: &mut Rng) -> String {
        pick(rng, &Values::SMALL).make(rng, 0, self.size.min(12))
    }

    fn attributes(&self, rng: &mut Rng, prefixes: &mut Vec<&str>) -> Vec<(&'static str, String)> {
        let mut attributes = Vec::new();
        for (name, prefix) in [("xmlns:p", "p:"), ("xmlns:q", "q:")] {
            if chance(rng, self.namespaces) {
                attributes.push((name, pick(rng, &URIS).into()));
                prefixes.push(prefix);
            }
        }
        if chance(rng, self.namespaces) {
            attributes.push(("xmlns", pick(rng, &["", URIS[0], URIS[1]]).into()));
        }
        for name in ["k", "n", "p:k", "q:a"] {
            let is_bound = name.len() == 1 || prefixes.contains(&&name[..2]);
            if is_bound && chance(rng, 30) {
                attributes.push((name, self.value(rng)));
            }
        }
        if chance(rng, 25) {
            // A repeated ID is not valid, but XPath says what it means.
            let number = self.size - self.left;
            let number = if chance(rng, 5) { 1 } else { number };
            attributes.push(("id", format!("k{number}")));
        }
        if chance(rng, 8) {
            attributes.push(("xml:lang", pick(rng, &["en", "EN-us", "de", ""]).into()));
        }
        attributes
    }

    fn element(&mut self, writer: &mut Writer<'_>, depth: usize, inherited: &[&'static str]) {
        self.left = self.left.saturating_sub(1);
        let mut prefixes = inherited.to_vec();
        let attributes = self.attributes(writer.rng, &mut prefixes);
        let prefix = writer.rng.choice(&prefixes).filter(|_| writer.rng.bool());
        let name = [*prefix.unwrap_or(&""), pick(writer.rng, self.names)].concat();
        writer.xml += &format!("<{name}");
        writer.attributes(attributes, true);
        let is_leaf = self.left == 0 || (depth > 0 && chance(writer.rng, 35 + 3 * depth as u32));
        if is_leaf && chance(writer.rng, 20) {
            writer.xml += "/>";
            return;
        }
        writer.xml.push('>');
        let children = match depth {
            _ if is_leaf => 0,
            0 => usize::MAX,
            _ => writer.rng.usize(1..=self.widest),
        };
        for written in 0.. {
            if is_leaf || chance(writer.rng, self.mixed) {
                let value = self.value(writer.rng);
                writer.text(&value);
            } else if chance(writer.rng, self.mixed) {
                writer.xml += "\n ";
            }
            writer.maybe_aside();
            if written == children || self.left == 0 {
                break;
            }
            self.element(writer, depth + 1, &prefixes);
        }
        writer.xml += &format!("</{name}>");
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Attribute,
    Child,
    /// Within a `group` element of its own.
    Grandchild,
}

#[derive(Clone)]
struct Column {
    name: &'static str,
    values: Values,
    place: Place,
    /// Repeats the value before it, as feeds repeat a description.
    is_copy: bool,
    // How often, in percent, a value is there, is followed by another, and is an odd one.
    present: u32,
    repeated: u32,
    odd: u32,
}

impl Column {
    fn new(rng: &mut Rng, name: &'static str) -> Self {
        use Place::*;
        Self {
            name,
            values: pick(rng, &Values::ALL),
            place: pick(rng, &[Attribute, Child, Child, Grandchild]),
            is_copy: chance(rng, 10),
            present: pick(rng, &[100, 100, 100, 90, 50, 5]),
            repeated: pick(rng, &[0, 0, 0, 3, 40]),
            odd: pick(rng, &[0, 0, 0, 1, 15]),
        }
    }
}

struct Row {
    name: &'static str,
    number: usize,
    rows: usize,
    indent: &'static str,
}

impl Row {
    fn write(&self, writer: &mut Writer<'_>, columns: &[Column]) {
        let mut attributes = vec![("id", format!("k{}", self.number))];
        let mut children = Vec::new();
        let mut value = String::new();
        for column in columns {
            let rng = &mut *writer.rng;
            let mut more = chance(rng, column.present);
            while more {
                if chance(rng, column.odd) {
                    value = Values::Odd.make(rng, 0, 0);
                } else if !column.is_copy {
                    value = column.values.make(rng, self.number, self.rows);
                }
                if column.place == Place::Attribute {
                    attributes.push((column.name, value.clone()));
                    break;
                }
                children.push((column, value.clone()));
                more = chance(rng, column.repeated);
            }
        }
        let Self { name, indent, .. } = self;
        writer.xml += &format!("{indent}<{name}");
        let shuffle = chance(writer.rng, writer.noise);
        writer.attributes(attributes, shuffle);
        writer.xml.push('>');
        for (column, value) in children {
            let (open, close) = match column.place {
                Place::Grandchild => ("<group>", "</group>"),
                _ => ("", ""),
            };
            writer.xml += &format!("{indent}{open}<{}>", column.name);
            writer.text(&value);
            writer.xml += &format!("</{}>{close}", column.name);
        }
        if chance(writer.rng, writer.noise / 2) {
            self.write(writer, columns);
        }
        writer.xml += &format!("{indent}</{name}>");
    }
}
