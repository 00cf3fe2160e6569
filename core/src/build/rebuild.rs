//! Builds an image from events, in the manner of another image.

use alloc::boxed::Box;
use alloc::vec::Vec;

use super::encoder::Encoder;
use super::receivers::Receivers;
use super::{BuildOptions, BuildReport, RangeIndex};
use crate::image::Image;
use crate::validate::{Checker, Kept};
use crate::xml::Handler;
use crate::{Bisimulation, Cancel, Limits, Result, Sink};

fn options_of(image: &Image, cancel: Option<Cancel>) -> BuildOptions {
    let mut options = BuildOptions::new()
        .block_size(image.summary.block_size as usize)
        .bisimulation(Bisimulation {
            forward: image.summary.forward,
            backward: image.summary.backward,
        })
        // The names have passed the limit of their own build already.
        .limits(Limits::new().names(usize::MAX));
    options.cancel = cancel;
    options
        .range_indexes
        .extend(image.ranges.iter().map(|tree| RangeIndex {
            name: tree.name.clone(),
            kind: Some(tree.kind.clone()),
        }));
    #[cfg(feature = "hierarchies")]
    for hierarchy in &image.hierarchies {
        options.hierarchies.extend(hierarchy.stats.declarations());
    }
    let words = image.words.iter().filter(|_| cfg!(feature = "std"));
    options
        .word_indexes
        .extend(words.map(|index| index.name.clone()));
    options
}

/// The images that a new one takes after.
#[derive(Clone, Copy)]
pub(crate) struct Like<'l> {
    /// Has the settings and the indexes.
    pub settings: &'l Image,
    /// If it keeps a DTD, the events must be valid against that, and the new image keeps it too.
    pub dtd: Option<&'l Image>,
}

impl<'l> Like<'l> {
    pub(crate) fn of(image: &'l Image) -> Self {
        Self {
            settings: image,
            dtd: Some(image),
        }
    }
}

/// `feed` gives the document's events, and then its size as XML.
pub(crate) fn rebuild<S: Sink>(
    sink: S,
    like: Like<'_>,
    cancel: Option<Cancel>,
    feed: &mut dyn FnMut(&mut dyn Handler) -> Result<u64>,
) -> Result<(S, BuildReport)> {
    let options = options_of(like.settings, cancel);
    options.check()?;
    let mut encoder = Encoder::new(sink, &options)?;
    encoder.ranges.inherit();
    // As with names, the IDs have passed the limit of their own build.
    let checker = || Checker::refusing(Limits::new().id_memory(usize::MAX));
    let kept = like.dtd.map_or(Ok(None), Kept::of)?;
    let mut checker = kept.map(|kept| Box::new(checker().with_grammar(kept.grammar.clone())));
    let erased: &mut Encoder<dyn Sink + '_> = &mut encoder;
    let mut receivers = Receivers::of(&mut checker, erased);
    let fed = feed(&mut receivers).and_then(|bytes| receivers.keep_dtd().map(|()| bytes));
    let source_bytes =
        fed.map_err(|error| receivers.explain(error, "the result would not be valid"))?;
    drop(checker);
    let (hash, warnings) = erased.finish(source_bytes)?;
    let report = BuildReport {
        source_bytes,
        image_bytes: encoder.pages.offset(),
        elements: encoder.elements,
        hash,
        repairs: Vec::new(),
        repair_count: 0,
        warnings,
        #[cfg(feature = "hierarchies")]
        hierarchies: encoder.findings.hierarchies,
    };
    Ok((encoder.pages.sink, report))
}
