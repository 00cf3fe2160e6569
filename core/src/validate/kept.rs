//! A DTD in an image, with the counts of its document's IDs. `docs/format.md` specifies the bytes.
//!
//! The DTD is kept as text and parsed again, so no image can hold an automaton that is not sound.

use alloc::boxed::Box;
use alloc::vec::Vec;

use super::id_list::References;
use super::{Checker, Grammar, IdReader, IdWriter};
use crate::image::page::{Pages, Ref, Squeeze};
use crate::image::wire::{Input, Put, ensure};
use crate::image::{Block, Image};
use crate::sync::Shared;
use crate::xml::{self, ParseOptions};
use crate::{Error, ErrorKind, Limits, Result};

pub(crate) struct Kept {
    pub grammar: Shared<Grammar>,
    /// The pages of the sorted IDs, each with its first.
    pages: Vec<(Box<str>, Ref)>,
    pub stored_bytes: u64,
}

impl Kept {
    pub(crate) fn of(image: &Image) -> Result<Option<Shared<Self>>> {
        if image.dtd.is_some() && !cfg!(feature = "validate") {
            let message =
                "a document that keeps a DTD can only be changed with the feature `validate`";
            return Err(Error::new(ErrorKind::Usage, message));
        }
        let at = image.dtd.filter(|_| cfg!(feature = "validate"));
        at.map(|at| image.load(at)).transpose()
    }

    /// Writes the DTD and the IDs of a document that has been found valid, and gives the section.
    pub(crate) fn write(checker: &Checker, pages: &mut Pages<'_>) -> Result<Vec<u8>> {
        let mut head = Vec::new();
        head.string(checker.grammar.root.as_deref().unwrap_or("").as_bytes());
        head.string(checker.grammar.text.as_bytes());
        let (mut ids, mut at) = (checker.ids.sorted().peekable(), Ref::default());
        while let Some(&(first, ..)) = ids.peek() {
            let mut page = IdWriter::default();
            while let Some((id, _, tally)) = ids.next_if(|_| page.bytes.len() < pages.block_size) {
                page.push(id.as_bytes(), Some(tally.references as u64));
            }
            head.string(first.as_bytes());
            at.write_next(pages.page(&page.bytes, Squeeze::WhereWorth)?, &mut head);
        }
        let mut section = Vec::new();
        Ref::default().write_next(pages.page(&head, Squeeze::WhereWorth)?, &mut section);
        Ok(section)
    }

    /// Looks up the sorted `ids`. Only the pages that would hold them are read.
    pub(crate) fn references(&self, image: &Image, ids: &[&str]) -> Result<Vec<References>> {
        let mut counts = Vec::with_capacity(ids.len());
        while let rest @ [first, ..] = &ids[counts.len()..] {
            let next = self.pages.partition_point(|page| *page.0 <= **first);
            let is_here = |id: &&str| self.pages.get(next).is_none_or(|page| **id < *page.0);
            let wanted = &rest[..rest.partition_point(is_here).max(1)];
            let start = counts.len();
            counts.resize(start + wanted.len(), None);
            if let Some((_, at)) = self.pages[..next].last() {
                image.read(*at, |page| search(page, wanted, &mut counts[start..]))?;
            }
        }
        Ok(counts)
    }
}

fn search(page: Input<'_>, wanted: &[&str], counts: &mut [References]) -> Result<()> {
    let mut page = IdReader::new(page.0);
    for (id, count) in wanted.iter().zip(counts) {
        *count = page.seek(Some(id), &mut |_, _| {})?.flatten();
    }
    Ok(())
}

impl Block for Kept {
    fn decode(image: &Image, mut input: Input<'_>) -> Result<Self> {
        let (root, text) = (input.text()?, input.string()?);
        // The build may have had any limits. These are still bounded by the length of the text.
        let most = usize::MAX;
        let limits = Limits::new()
            .names(most)
            .name_length(most)
            .markup_length(most)
            .dtd_complexity(most);
        let options = ParseOptions {
            validate: true,
            dtd: Some(text.into()),
            limits: limits.entity_expansion(0),
            ..ParseOptions::default()
        };
        let mut checker = Checker::refusing(limits);
        let root = Some(root).filter(|root| !root.is_empty());
        ensure(
            xml::read_dtd(&options, root, &mut checker).is_ok(),
            "its DTD is broken",
        )?;
        let (mut pages, mut at) = (Vec::<(Box<str>, Ref)>::new(), Ref::default());
        while !input.0.is_empty() {
            let first = input.text()?;
            ensure(
                pages.last().is_none_or(|last| *last.0 < *first),
                "its IDs are out of order",
            )?;
            pages.push((first.into(), at.read_next(&mut input)?));
        }
        let all = pages.iter().map(|page| page.1).chain(image.dtd);
        Ok(Self {
            grammar: checker.grammar,
            stored_bytes: all.map(|at| u64::from(at.length)).sum(),
            pages,
        })
    }

    fn heap_bytes(&self) -> usize {
        let pages = self
            .pages
            .iter()
            .map(|page| size_of_val(page) + page.0.len());
        self.grammar.heap_bytes() + pages.sum::<usize>()
    }
}
