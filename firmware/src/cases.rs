//! How the desktop hands XMark's queries and answers to the device. The host tool shares this file.
//!
//! External memory starts with the image's length, the number of cases and how often to run them,
//! each as four little-endian bytes. The cases follow, and then the image. A case is text padded with
//! spaces: its name, the count of its nodes, their digest, the index that it must use if any, and
//! the query, with tabs between.

use nsgraph::{Document, Query, Result, Sink};

/// The bytes before the first case.
pub const HEADER: usize = 12;
/// The bytes of each case.
pub const CASE: usize = 256;

/// How many of a query's nodes are also read as XML.
const READ_IN_FULL: usize = 2;

/// A query and its right answer.
pub struct Case<'a> {
    /// The query's name in the workload.
    pub name: &'a str,
    /// What [`answer`] must give.
    pub answer: (u32, u32),
    /// The index that it must use; empty if there is none.
    #[allow(dead_code, reason = "only the device checks it")]
    pub index: &'a str,
    /// The query.
    pub xpath: &'a str,
}

impl<'a> Case<'a> {
    /// Reads the [`CASE`] bytes of one.
    pub fn parse(line: &'a [u8]) -> Option<Self> {
        let mut fields = str::from_utf8(line).ok()?.trim_ascii_end().split('\t');
        Some(Self {
            name: fields.next()?,
            answer: (fields.next()?.parse().ok()?, fields.next()?.parse().ok()?),
            index: fields.next()?,
            xpath: fields.next()?,
        })
    }
}

/// FNV-1a.
struct Digest(u32);

impl Sink for Digest {
    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        for &byte in bytes {
            self.0 = (self.0 ^ u32::from(byte)).wrapping_mul(0x0100_0193);
        }
        Ok(())
    }
}

/// The count of a query's nodes, and a digest of all their ids and the XML of the first few.
pub fn answer(document: &Document, query: &Query) -> Result<(u32, u32)> {
    let (mut count, mut digest) = (0, Digest(0x811c_9dc5));
    let mut first = heapless::Vec::<_, READ_IN_FULL>::new();
    for node in document.select(query)? {
        let node = node?;
        digest.write(&node.id().to_bytes())?;
        _ = first.push(node);
        count += 1;
    }
    // Now that the query has ended, its part of the budget is free for the text.
    for node in first {
        node.write_xml(&mut digest)?;
    }
    Ok((count, digest.0))
}
