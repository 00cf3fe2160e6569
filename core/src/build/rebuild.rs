//! Builds an image from events, in the manner of another image.

use alloc::vec::Vec;

use super::encoder::Encoder;
use super::{BuildOptions, BuildReport, RangeIndex};
use crate::image::Image;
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
    let words = image.words.iter().filter(|_| cfg!(feature = "std"));
    options
        .word_indexes
        .extend(words.map(|index| index.name.clone()));
    options
}

/// `feed` gives the document's events, and then its size as XML.
pub(crate) fn rebuild<S: Sink>(
    sink: S,
    like: &Image,
    cancel: Option<Cancel>,
    feed: &mut dyn FnMut(&mut dyn Handler) -> Result<u64>,
) -> Result<(S, BuildReport)> {
    let options = options_of(like, cancel);
    options.check()?;
    let mut encoder = Encoder::new(sink, &options)?;
    encoder.ranges.inherit();
    let mut erased: &mut Encoder<dyn Sink + '_> = &mut encoder;
    let source_bytes = feed(&mut erased)?;
    let (hash, warnings) = erased.finish(source_bytes)?;
    let report = BuildReport {
        source_bytes,
        image_bytes: encoder.pages.offset(),
        elements: encoder.elements,
        hash,
        repairs: Vec::new(),
        repair_count: 0,
        warnings,
    };
    Ok((encoder.pages.sink, report))
}
