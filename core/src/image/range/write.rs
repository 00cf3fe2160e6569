//! Bulk-loads a range index. Sorted runs wait in memory, packed like leaves, and are merged once.

use alloc::collections::{BinaryHeap, VecDeque};
use alloc::string::String;
use alloc::vec::Vec;
use core::cmp::Reverse;

use hashbrown::HashMap;

use super::keys::{self, Key};
use super::{KeyKind, Node, PathCode, Place, code};
use crate::image::ints::{Chunk, Packing};
use crate::image::page::{Pages, Ref, Squeeze};
use crate::image::wire::{Input, Put};
use crate::{Cancel, Result};

/// The entries that a run keeps unpacked while it is merged.
const RUN_PIECE: usize = 256;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Entry {
    pub key: Key,
    pub path: u32,
    pub row: u32,
}

fn leaf(entries: &[Entry]) -> Chunk {
    let mut chunk = Chunk::default();
    chunk.bytes.push(0);
    chunk.bytes.count(entries.len());
    keys::write(entries.iter().map(|entry| &entry.key), &mut chunk);
    chunk.ints(&entries.iter().map(|entry| entry.path).collect::<Vec<_>>());
    chunk.ints(&entries.iter().map(|entry| entry.row).collect::<Vec<_>>());
    chunk
}

#[derive(Default)]
struct Run {
    packed: VecDeque<Vec<u8>>,
    unpacked: VecDeque<Entry>,
}

impl Run {
    fn next(&mut self) -> Result<Option<Entry>> {
        if self.unpacked.is_empty()
            && let Some(bytes) = self.packed.pop_front()
        {
            let node = Node::read(Input(&bytes), usize::MAX)?;
            self.unpacked
                .extend((0..node.rows.len()).map(|index| Entry {
                    key: node.keys.key(index),
                    path: node.codes_or_counts[index],
                    row: node.rows[index],
                }));
        }
        Ok(self.unpacked.pop_front())
    }
}

struct Child {
    first_key: Key,
    entries: u32,
    signature: u64,
    at: Ref,
}

pub(crate) struct TreeWriter {
    pub name: String,
    pub kind: KeyKind,
    paths: Vec<PathCode>,
    path_codes: HashMap<PathCode, u32>,
    runs: Vec<Run>,
    pub entries: u64,
    /// The size of the runs, which is close to that of the tree.
    pub packed_bytes: u64,
}

impl TreeWriter {
    pub(crate) fn new(name: String, kind: KeyKind) -> Self {
        Self {
            name,
            kind,
            paths: Vec::new(),
            path_codes: HashMap::new(),
            runs: Vec::new(),
            entries: 0,
            packed_bytes: 0,
        }
    }

    pub(crate) fn path_code(&mut self, path: PathCode) -> u32 {
        *self.path_codes.entry(path).or_insert_with(|| {
            self.paths.push(path);
            self.paths.len() as u32 - 1
        })
    }

    /// Adds entries that are sorted by key.
    pub(crate) fn add_run(&mut self, mut entries: impl Iterator<Item = Entry>) {
        let (mut run, mut piece) = (Run::default(), Vec::new());
        loop {
            piece.extend(entries.by_ref().take(RUN_PIECE));
            if piece.is_empty() {
                return self.runs.push(run);
            }
            let mut bytes = leaf(&piece).encode(Packing::Bits);
            bytes.shrink_to_fit();
            self.entries += piece.len() as u64;
            self.packed_bytes += bytes.len() as u64;
            run.packed.push_back(bytes);
            piece.clear();
        }
    }

    /// Writes the tree, and gives the body of its section. It must have entries.
    pub(crate) fn finish(
        mut self,
        columns: &[Place],
        signature_bits: u8,
        pages: &mut Pages<'_>,
        cancel: Option<&Cancel>,
    ) -> Result<Vec<u8>> {
        let (start, kept_bits) = (pages.offset(), telling_bits(&self.paths, signature_bits));
        self.paths
            .iter_mut()
            .for_each(|path| path.signature &= kept_bits);
        let mut level = self.write_leaves(pages, cancel)?;
        let mut height = 0;
        while level.len() > 1 {
            let groups = level.chunks((pages.block_size / 64).max(32));
            level = groups
                .map(|group| branch(group, pages))
                .collect::<Result<_>>()?;
            height += 1;
        }
        let mut paths = Vec::new();
        paths.count(self.paths.len());
        for path in &self.paths {
            paths.varint(path.column);
            paths.extend_from_slice(&path.signature.to_le_bytes());
        }
        let paths = pages.page(&paths, Squeeze::WhereWorth)?;

        let mut out = alloc::vec![super::RULES];
        out.string(self.name.as_bytes());
        match &self.kind {
            KeyKind::Number => out.push(code::NUMBER),
            KeyKind::Date => out.push(code::DATE),
            KeyKind::DateAs(format) => {
                out.push(code::DATE_AS);
                out.string(format.as_bytes());
            }
            KeyKind::String => out.push(code::STRING),
        }
        out.extend_from_slice(&kept_bits.to_le_bytes());
        Place::write_all(columns, &mut out);
        out.varint(self.entries);
        out.varint(pages.offset() - start);
        out.push(height);
        let mut at = Ref::default();
        at.write_next(level[0].at, &mut out);
        at.write_next(paths, &mut out);
        Ok(out)
    }

    fn write_leaves(
        &mut self,
        pages: &mut Pages<'_>,
        cancel: Option<&Cancel>,
    ) -> Result<Vec<Child>> {
        let mut heads = BinaryHeap::new();
        for (index, run) in self.runs.iter_mut().enumerate() {
            heads.extend(run.next()?.map(|entry| Reverse((entry, index))));
        }
        let (mut leaves, mut entries) = (Vec::new(), Vec::new());
        while !heads.is_empty() {
            Cancel::check(cancel)?;
            while entries.len() < pages.block_rows() / 2
                && let Some(mut head) = heads.peek_mut()
            {
                entries.push(match self.runs[head.0.1].next()? {
                    Some(next) => core::mem::replace(&mut head.0.0, next),
                    None => alloc::collections::binary_heap::PeekMut::pop(head).0.0,
                });
            }
            let signatures = entries
                .iter()
                .map(|entry| self.paths[entry.path as usize].signature);
            leaves.push(Child {
                first_key: entries[0].key.clone(),
                entries: entries.len() as u32,
                signature: signatures.fold(0, |all, signature| all | signature),
                at: pages.chunk_page(&leaf(&entries))?,
            });
            entries.clear();
        }
        Ok(leaves)
    }
}

/// The `width` bits that best tell the paths apart. Most names are on all of a tree's paths, and
/// their bits would only crowd a narrow signature.
fn telling_bits(paths: &[PathCode], width: u8) -> u64 {
    if width >= 64 {
        return u64::MAX;
    }
    let sampled = || {
        paths
            .iter()
            .step_by(paths.len() / 64 + 1)
            .map(|path| path.signature)
    };
    // For each pair, the bits with which a query on the one drops the other.
    let pairs = || sampled().flat_map(|a| sampled().map(move |b| a & !b));
    let (mut kept, mut untold) = (0, Vec::new());
    for _ in 0..width {
        if untold.is_empty() {
            untold.extend(pairs().map(|bits| bits & !kept).filter(|&bits| bits != 0));
        }
        let tells = |bit: &u64| untold.iter().filter(|&&bits| bits & bit != 0).count();
        let best = (0..64)
            .map(|index| 1 << index)
            .filter(|bit| kept & bit == 0)
            .max_by_key(tells);
        kept |= best.unwrap_or(0);
        untold.retain(|bits| bits & kept == 0);
    }
    kept
}

fn branch(children: &[Child], pages: &mut Pages<'_>) -> Result<Child> {
    let mut chunk = Chunk::default();
    chunk.bytes.push(1);
    chunk.bytes.count(children.len());
    keys::write(children.iter().map(|child| &child.first_key), &mut chunk);
    chunk.ints(
        &children
            .iter()
            .map(|child| child.entries)
            .collect::<Vec<_>>(),
    );
    let mut at = Ref::default();
    for child in children {
        at.write_next(child.at, &mut chunk.bytes);
        (chunk.bytes).extend_from_slice(&child.signature.to_le_bytes());
    }
    Ok(Child {
        first_key: children[0].first_key.clone(),
        entries: children.iter().map(|child| child.entries).sum(),
        signature: children.iter().fold(0, |all, child| all | child.signature),
        at: pages.chunk_page(&chunk)?,
    })
}
