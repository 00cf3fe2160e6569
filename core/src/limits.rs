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
    #[cfg(feature = "build")]
    dtd_complexity: usize,
    #[cfg(feature = "build")]
    pub(crate) id_memory: usize,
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
            #[cfg(feature = "build")]
            dtd_complexity: 4_000_000,
            #[cfg(feature = "build")]
            id_memory: 512 << 20,
            query_length: 1 << 20,
            query_nesting: 100,
        }
    }

    /// A DTD that an image keeps is compiled again by each reader, so its bound has a ceiling.
    #[cfg(feature = "build")]
    pub(crate) fn most_dtd_steps(&self) -> usize {
        self.dtd_complexity.min(16_000_000)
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
        /// The steps that it may take to turn a DTD's content models into automata, which also bounds
        /// the names in its declarations. The default is 4,000,000, and the most is 16,000,000.
        #[cfg(feature = "build")]
        dtd_complexity,
        /// The bytes that validation may hold of a document's IDs. The default is 512 MiB.
        #[cfg(feature = "build")]
        id_memory,
        /// The bytes in a query. The default is 1 MiB.
        query_length,
        /// How deep a query's expressions may nest, where a predicate counts as three levels. The default
        /// of 100 fits a 512 KiB stack, even in a build without optimisation.
        query_nesting,
    }
}
