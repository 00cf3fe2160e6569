//! What the operators' unit tests share.

use alloc::boxed::Box;

use crate::graph::Slot;
use crate::image::{Budget, Image};
use crate::{BuildOptions, Builder};

/// With the smallest blocks, so that a short document has many.
pub(super) fn image(xml: &str) -> Image {
    let options = BuildOptions::new().block_size(512);
    let mut builder = Builder::new(alloc::vec::Vec::new(), &options).unwrap();
    builder.feed(xml.as_bytes()).unwrap();
    let budget = Budget {
        cache: 1 << 20,
        query: 8 << 20,
        is_shared: false,
    };
    Image::open(Box::new(builder.finish().unwrap().0), budget).unwrap()
}

/// The first slot of elements with this name.
pub(super) fn slot(image: &Image, name: &str) -> Slot {
    let mut slots = image.schema.track_ids().map(Slot::member);
    slots
        .find(|slot| slot.name(&image.schema).qualified == name)
        .unwrap()
}
