//! Pages of results as bytes, which Kotlin and Swift decode far faster than nested records.
//!
//! Numbers are little-endian. A *text* is a `u32` length and that many bytes of UTF-8.
//!
//! | page | layout |
//! |---|---|
//! | texts | `u32` count; each text |
//! | nodes | `u32` count; for each, a 16-byte id, a `u8` kind, and the texts name, local name, namespace URI |
//! | rows | `i64` total, or -1; `u32` count; for each, a 16-byte id and a tagged value for each field; a `u32` length and the next bookmark, if any |
//!
//! Kinds: 0 document, 1 element, 2 attribute, 3 text, 4 comment, 5 processing instruction,
//! 6 namespace. Tags: 0 missing, 1 false, 2 true, 3 with an `f64`, 4 with a text.

use nsgraph::{Bookmark, Error, ErrorKind, Node, NodeKind, Result, Rows, Scalar};

/// Well within the 2 GiB of a JVM array, and more than an app's heap can decode.
const MOST_BYTES: usize = 256 << 20;

struct Page(Vec<u8>);

impl Page {
    fn new() -> Self {
        Self(Vec::with_capacity(8 << 10))
    }

    fn bytes(&mut self, bytes: &[u8]) -> Result<()> {
        if bytes.len() > MOST_BYTES - self.0.len() {
            let text =
                "the results pass the limit of 256 MiB for one page: ask for fewer at a time";
            return Err(Error::new(ErrorKind::Limit, text));
        }
        self.0.extend_from_slice(bytes);
        Ok(())
    }

    fn measured(&mut self, bytes: &[u8]) -> Result<()> {
        // A length that does not fit fails on the next line.
        self.bytes(&(bytes.len() as u32).to_le_bytes())?;
        self.bytes(bytes)
    }

    fn text(&mut self, text: &str) -> Result<()> {
        self.measured(text.as_bytes())
    }

    fn value(&mut self, value: Option<&Scalar>) -> Result<()> {
        match value {
            None => self.bytes(&[0]),
            Some(Scalar::Boolean(truth)) => self.bytes(&[1 + u8::from(*truth)]),
            Some(Scalar::Number(number)) => {
                self.bytes(&[3])?;
                self.bytes(&number.to_le_bytes())
            }
            Some(Scalar::String(text)) => {
                self.bytes(&[4])?;
                self.text(text)
            }
        }
    }

    /// Ends the page with a count and that many items.
    fn list<T>(
        mut self,
        items: impl Iterator<Item = Result<T>>,
        write: impl Fn(&mut Self, T) -> Result<()>,
    ) -> Result<Vec<u8>> {
        let count_at = self.0.len();
        self.bytes(&[0; 4])?;
        let mut count = 0u32;
        for item in items {
            write(&mut self, item?)?;
            count += 1;
        }
        self.0[count_at..count_at + 4].copy_from_slice(&count.to_le_bytes());
        Ok(self.0)
    }
}

pub(crate) fn texts(texts: impl Iterator<Item = Result<String>>) -> Result<Vec<u8>> {
    Page::new().list(texts, |page, text| page.text(&text))
}

pub(crate) fn nodes<'d>(nodes: impl Iterator<Item = Result<Node<'d>>>) -> Result<Vec<u8>> {
    Page::new().list(nodes, |page, node| {
        let kind = match node.kind() {
            NodeKind::Document => 0,
            NodeKind::Element => 1,
            NodeKind::Attribute => 2,
            NodeKind::Text => 3,
            NodeKind::Comment => 4,
            NodeKind::ProcessingInstruction => 5,
            _ => 6,
        };
        page.bytes(&node.id().to_bytes())?;
        page.bytes(&[kind])?;
        page.text(node.name())?;
        page.text(node.local_name())?;
        page.text(node.namespace_uri())
    })
}

pub(crate) fn rows(rows: &Rows) -> Result<Vec<u8>> {
    let mut page = Page::new();
    page.bytes(&rows.total.unwrap_or(u64::MAX).to_le_bytes())?;
    let mut page = Page(page.list(rows.rows.iter().map(Ok), |page, row| {
        page.bytes(&row.node.to_bytes())?;
        row.values
            .iter()
            .try_for_each(|value| page.value(value.as_ref()))
    })?);
    page.measured(
        &rows
            .next
            .as_ref()
            .map(Bookmark::to_bytes)
            .unwrap_or_default(),
    )?;
    Ok(page.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn texts_are_counted_and_measured_in_bytes() {
        let page = texts(["é", ""].into_iter().map(|text| Ok(text.into())));
        assert_eq!(page.unwrap(), b"\x02\0\0\0\x02\0\0\0\xc3\xa9\0\0\0\0");
    }

    #[test]
    fn endless_results_reach_a_limit() {
        let endless = std::iter::repeat_with(|| Ok("x".repeat(1 << 20)));
        assert_eq!(texts(endless).unwrap_err().kind(), ErrorKind::Limit);
    }
}
