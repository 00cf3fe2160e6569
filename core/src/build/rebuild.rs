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

fn options_of(like: Like<'_>, cancel: Option<Cancel>) -> BuildOptions {
    let image = like.settings;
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
    for hierarchy in like.hierarchies.iter().flat_map(|image| &image.hierarchies) {
        options.hierarchies.extend(hierarchy.stats.declarations());
    }
    let words = image.words.iter().filter(|_| cfg!(feature = "std"));
    options
        .word_indexes
        .extend(words.map(|index| index.name.clone()));
    let views = like.views.views.iter();
    options
        .views
        .extend(views.map(|view| super::View(view.spelling.clone())));
    options
}

/// The images that a new one takes after.
#[derive(Clone, Copy)]
pub(crate) struct Like<'l> {
    /// Has the settings and the indexes.
    pub settings: &'l Image,
    /// If it keeps a DTD, the events must be valid against that, and the new image keeps it too.
    pub dtd: Option<&'l Image>,
    #[cfg_attr(not(feature = "hierarchies"), expect(dead_code))]
    pub hierarchies: Option<&'l Image>,
    pub views: &'l Image,
}

impl<'l> Like<'l> {
    pub(crate) fn of(image: &'l Image) -> Self {
        Self {
            settings: image,
            dtd: Some(image),
            hierarchies: Some(image),
            views: image,
        }
    }

    /// Like `new`, with each kind of declaration that only `old` has, if there is any.
    #[cfg(feature = "versions")]
    pub(crate) fn inheriting(new: &'l Image, old: &'l Image) -> Option<Self> {
        let (mut like, mut inherits) = (Self::of(new), false);
        if new.dtd.is_none() && old.dtd.is_some() {
            (like.dtd, inherits) = (Some(old), true);
        }
        #[cfg(feature = "hierarchies")]
        if new.hierarchies.is_empty() && !old.hierarchies.is_empty() {
            (like.hierarchies, inherits) = (Some(old), true);
        }
        if new.views.is_empty() && !old.views.is_empty() {
            (like.views, inherits) = (old, true);
        }
        inherits.then_some(like)
    }
}

/// `feed` gives the document's events, and then its size as XML.
pub(crate) fn rebuild<S: Sink>(
    sink: S,
    like: Like<'_>,
    cancel: Option<Cancel>,
    feed: &mut dyn FnMut(&mut dyn Handler) -> Result<u64>,
) -> Result<(S, BuildReport)> {
    let options = options_of(like, cancel);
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
