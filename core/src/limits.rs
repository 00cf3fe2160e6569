//! Bounds on what a document or a query may ask for.

/// Bounds on documents and queries. Passing one gives an error of kind
/// [`Limit`](crate::ErrorKind::Limit) that names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Limits {
    pub(crate) depth: usize,
    pub(crate) entity_expansion: usize,
    pub(crate) name_length: usize,
    pub(crate) attributes: usize,
    pub(crate) markup_length: usize,
    pub(crate) names: usize,
    pub(crate) container_memory: usize,
    pub(crate) query_length: usize,
    pub(crate) query_nesting: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self::new()
    }
}

macro_rules! setters {
    ($($(#[$doc:meta])+ $name:ident,)+) => {$(
        $(#[$doc])+
        #[must_use]
        pub const fn $name(mut self, most: usize) -> Self {
            self.$name = most;
            self
        }
    )+};
}

impl Limits {
    /// The default limits.
    pub const fn new() -> Self {
        Self {
            depth: 10_000,
            entity_expansion: 10 << 20,
            name_length: 10_000,
            attributes: 10_000,
            markup_length: 128 << 20,
            names: 250_000,
            container_memory: 80 << 20,
            query_length: 1 << 20,
            query_nesting: 100,
        }
    }

    setters! {
        /// How deep elements may nest. The default is 10,000.
        depth,
        /// The bytes that entities and attribute defaults may add, beyond ten times the input read
        /// so far. The default is 10 MiB.
        entity_expansion,
        /// The bytes in a name. The default is 10,000.
        name_length,
        /// The attributes on one element. The default is 10,000.
        attributes,
        /// The bytes in one tag, comment, processing instruction or DOCTYPE, which the parser holds
        /// whole. Text and CDATA have no limit. The default is 128 MiB.
        markup_length,
        /// The distinct names in a document. The default is 250,000.
        names,
        /// The bytes of memory that an xz stream may ask for. The default of 80 MiB admits all of
        /// xz's presets.
        container_memory,
        /// The bytes in a query. The default is 1 MiB.
        query_length,
        /// How deep a query's expressions may nest, where a predicate counts as three levels. The default
        /// of 100 fits a 512 KiB stack, even in a build without optimisation.
        query_nesting,
    }
}
