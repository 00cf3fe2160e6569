//! Decides whether prose is worth word codes, and writes it so.

use alloc::vec::Vec;
use core::ops::Range;

use super::dictionary::Dictionary;
use super::heap::HeapWriter;
use super::recent_words::RecentWords;
use crate::Result;
use crate::image::blocks::ListWriter;
use crate::image::ints::{Chunk, Packing};
use crate::image::page::{Pages, Squeeze};
use crate::image::values::words::{self, MAX_WORDS, SHORT_CODES};
use crate::image::values::{MAX_VOCABULARIES, encoding, prefixed};
use crate::image::wire::Put;
use crate::sort;

/// Less prose than this many blocks stays decoded in a reader's cache, and deflates as well.
const FEWEST_BLOCKS: usize = 64;

/// Visits where each word lies.
fn for_each_word(value: &str, mut visit: impl FnMut(Range<usize>)) {
    let mut start = 0;
    let mut cut = |at: usize| {
        visit(start..at + 1);
        start = at + 1;
    };
    // Finds whitespace, the only bytes up to 0x20 in XML, eight at a time.
    const HIGH: u64 = 0x8080_8080_8080_8080;
    let (groups, tail) = value.as_bytes().as_chunks::<8>();
    for (index, group) in groups.iter().enumerate() {
        let bytes = u64::from_le_bytes(*group);
        let mut spaces = !(((bytes & !HIGH) + 0x5f5f_5f5f_5f5f_5f5f) | bytes) & HIGH;
        while spaces != 0 {
            cut(8 * index + spaces.trailing_zeros() as usize / 8);
            spaces &= spaces - 1;
        }
    }
    for (index, _) in tail.iter().enumerate().filter(|(_, byte)| **byte <= b' ') {
        cut(8 * groups.len() + index);
    }
    if start < value.len() {
        visit(start..value.len());
    }
}

/// Whether a domain has enough values of several words.
pub(super) fn looks_like_prose(values: &[&str], block_size: usize) -> bool {
    let (mut sampled, mut bytes, mut spaces) = (0, 0, 0);
    for value in values.iter().step_by(values.len() / 32 + 1) {
        let start = &value.as_bytes()[..value.len().min(512)];
        sampled += 1;
        bytes += start.len();
        spaces += start.iter().filter(|&&byte| byte <= b' ').count();
    }
    let total: usize = values.iter().map(|value| value.len()).sum();
    total >= block_size && spaces >= 3 * sampled && (3 * spaces..14 * spaces).contains(&bytes)
}

/// Domains as indexes into the vocabulary's dictionary.
pub(super) struct Coded {
    words: Vec<u16>,
    /// For each domain, where each value ends in `words`.
    ends: Vec<Vec<u32>>,
}

#[derive(Default)]
pub(super) struct Vocabularies {
    /// Each vocabulary's size and blocks. Only the last still grows.
    pub lists: Vec<(u32, ListWriter)>,
    dictionary: Dictionary,
    /// The code of each word in `dictionary`, with its length in the last byte.
    codes: Vec<[u8; 4]>,
    /// After a failed trial, this many row groups go without one.
    rest_for: u32,
    failures: u32,
}

impl Vocabularies {
    /// Codes the domains, and writes their new words, if that beats DEFLATE.
    pub(super) fn code(
        &mut self,
        domains: &[&[&str]],
        pages: &mut Pages<'_>,
    ) -> Result<Option<Coded>> {
        let bytes: usize = domains
            .iter()
            .copied()
            .flatten()
            .map(|value| value.len())
            .sum();
        let is_new = self.codes.is_empty();
        if bytes == 0
            || (is_new
                && (bytes < FEWEST_BLOCKS * pages.block_size
                    || self.lists.len() == MAX_VOCABULARIES))
        {
            return Ok(None);
        }
        if self.rest_for > 0 {
            self.rest_for -= 1;
            return Ok(None);
        }
        if let Some((coded, counts)) = self.count_words(domains, bytes) {
            let new_words = self.rank_new_words(&counts);
            // Codes decode many times faster than DEFLATE, which is worth a tenth in size.
            let deflated = bytes as u64 * deflated_permille(domains, bytes, pages) / 1000;
            if self.coded_size(&counts, &new_words) * 10 <= deflated * 11 {
                self.failures = 0;
                return self.write_words(&new_words, pages).map(|()| Some(coded));
            }
        }
        (self.dictionary, self.codes) = Default::default();
        if !is_new {
            return self.code(domains, pages);
        }
        self.failures += 1;
        self.rest_for = self.failures.min(8) - 1;
        Ok(None)
    }

    fn count_words(&mut self, domains: &[&[&str]], bytes: usize) -> Option<(Coded, Vec<u32>)> {
        let mut coded = Coded {
            words: Vec::with_capacity(bytes / 6),
            ends: Vec::new(),
        };
        let mut recent = RecentWords::new(bytes);
        for values in domains {
            let mut ends = Vec::with_capacity(values.len());
            for value in *values {
                for_each_word(value, |word| {
                    coded
                        .words
                        .push(recent.intern(value, word, &mut self.dictionary))
                });
                if self.dictionary.len() > MAX_WORDS {
                    return None;
                }
                ends.push(coded.words.len() as u32);
            }
            coded.ends.push(ends);
        }
        let mut counts = alloc::vec![0; self.dictionary.len()];
        coded
            .words
            .iter()
            .for_each(|&word| counts[usize::from(word)] += 1);
        Some((coded, counts))
    }

    /// The new words, commonest first, and in order of spelling within each length of code.
    fn rank_new_words(&self, counts: &[u32]) -> Vec<u32> {
        let known = self.codes.len();
        let mut ranked: Vec<u32> = (known as u32..counts.len() as u32).collect();
        sort::sort_by_key(&mut ranked, |&word| {
            core::cmp::Reverse(counts[word as usize])
        });
        let mut start = 0;
        for end in SHORT_CODES.into_iter().chain([MAX_WORDS]) {
            let end = end.saturating_sub(known).min(ranked.len());
            sort::sort_by_key(&mut ranked[start..end], |&word| {
                self.dictionary.texts.bytes(word as usize)
            });
            start = end;
        }
        ranked
    }

    fn coded_size(&self, counts: &[u32], new_words: &[u32]) -> u64 {
        let old = counts.iter().zip(&self.codes);
        let old = old.map(|(&count, code)| u64::from(count) * u64::from(code[3]));
        let new = new_words
            .iter()
            .zip(self.codes.len() as u32..)
            .map(|(&word, number)| {
                let spelling = self.dictionary.get(word).len() as u64 / 3;
                u64::from(counts[word as usize]) * words::code(number).1 as u64 + spelling
            });
        old.chain(new).sum()
    }

    fn write_words(&mut self, new_words: &[u32], pages: &mut Pages<'_>) -> Result<()> {
        if self.codes.is_empty() {
            self.lists.push(Default::default());
        }
        self.codes.resize(self.dictionary.len(), [0; 4]);
        let last = self.lists.len() - 1;
        let (count, list) = &mut self.lists[last];
        for words in new_words.chunks(pages.block_rows()) {
            let mut block = alloc::vec![encoding::PREFIXED];
            block.count(words.len());
            let spellings = words
                .iter()
                .map(|&word| self.dictionary.get(word).as_bytes());
            prefixed::write(spellings, &mut block);
            list.push(*count, 0, pages.block(&block, Squeeze::WhereWorth)?);
            for &word in words {
                let ([a, b, c], length) = words::code(*count);
                self.codes[word as usize] = [a, b, c, length as u8];
                *count += 1;
            }
        }
        Ok(())
    }

    /// Writes one of the domains that [`code`](Self::code) took.
    pub(super) fn write_domain(
        &self,
        coded: &Coded,
        domain: usize,
        heap: &mut HeapWriter,
        pages: &mut Pages<'_>,
    ) -> Result<()> {
        heap.close(pages)?;
        let before = coded.ends[..domain]
            .iter()
            .rev()
            .find_map(|ends| ends.last());
        let mut start = before.map_or(0, |&end| end as usize);
        let (mut ends, mut codes) = (&coded.ends[domain][..], Vec::new());
        let mut squeeze = Squeeze::WhereWorth;
        while !ends.is_empty() {
            let (mut count, mut lengths) = (0, Vec::<u32>::new());
            while count < ends.len().min(pages.block_rows()) && codes.len() < pages.block_size {
                let (end, before) = (ends[count] as usize, codes.len());
                for &word in &coded.words[start..end] {
                    let code = self.codes[usize::from(word)];
                    let length = codes.len() + usize::from(code[3]);
                    codes.extend_from_slice(&code);
                    codes.truncate(length);
                }
                lengths.push((codes.len() - before) as u32);
                (start, count) = (end, count + 1);
            }
            let mut chunk = Chunk::default();
            chunk.bytes.push(encoding::WORDS);
            chunk.bytes.count(count);
            chunk.bytes.count(self.lists.len() - 1);
            chunk.ints(&lengths);
            chunk.bytes.append(&mut codes);
            let block = chunk.encode(Packing::Varints);
            let page = pages.page(&block, squeeze)?;
            // Codes that DEFLATE did not shrink once are not tried again.
            if page.length as usize > block.len() {
                squeeze = Squeeze::Never;
            }
            heap.add_block(count as u32, crate::image::page::Placed::Page(page))?;
            ends = &ends[count..];
        }
        Ok(())
    }
}

/// How well the domains deflate, from blocks of text at a few even steps.
fn deflated_permille(domains: &[&[&str]], bytes: usize, pages: &mut Pages<'_>) -> u64 {
    const SAMPLES: usize = 4;
    let (mut sample, mut passed, mut plain, mut deflated) = (Vec::new(), 0, 0, 0);
    let mut next = bytes / (2 * SAMPLES);
    for value in domains.iter().copied().flatten() {
        passed += value.len();
        if passed >= next {
            sample.extend_from_slice(value.as_bytes());
        }
        if sample.len() >= 2 * pages.block_size || passed == bytes {
            plain += sample.len() as u64;
            deflated += pages.deflated_length(&sample, &[]) as u64;
            sample.clear();
            next += bytes / SAMPLES;
        }
    }
    1000 * deflated / plain.max(1)
}
