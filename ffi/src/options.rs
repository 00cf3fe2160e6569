//! Options, and their conversion to the builders of the core and the store.

use std::collections::HashMap;

use nsgraph::{BuildOptions, Limits, OpenOptions, QueryOptions};
use nsgraph_store::{PutOptions, StoreOptions};

use crate::entry::{FfiFreshness, FfiHeader, exact_time, pairs};
use crate::error::Result;

/// On a 32-bit phone, a size that does not fit means "as much as there is".
pub(crate) fn size(value: u64) -> usize {
    usize::try_from(value).unwrap_or(usize::MAX)
}

/// Calls a builder's `setter` if there is a value for it.
pub(crate) fn set<B, V>(builder: B, setter: impl FnOnce(B, V) -> B, value: Option<V>) -> B {
    match value {
        Some(value) => setter(builder, value),
        None => builder,
    }
}

/// Bounds on documents and queries.
#[derive(Default, uniffi::Record)]
pub struct FfiLimits {
    pub depth: Option<u64>,
    pub entity_expansion: Option<u64>,
    pub name_length: Option<u64>,
    pub attributes: Option<u64>,
    pub markup_length: Option<u64>,
    pub names: Option<u64>,
    pub query_length: Option<u64>,
    pub query_nesting: Option<u64>,
    pub container_memory: Option<u64>,
    pub dtd_complexity: Option<u64>,
    pub id_memory: Option<u64>,
}

impl From<FfiLimits> for Limits {
    fn from(from: FfiLimits) -> Self {
        let mut to = Self::new();
        to = set(to, Self::depth, from.depth.map(size));
        to = set(to, Self::entity_expansion, from.entity_expansion.map(size));
        to = set(to, Self::name_length, from.name_length.map(size));
        to = set(to, Self::attributes, from.attributes.map(size));
        to = set(to, Self::markup_length, from.markup_length.map(size));
        to = set(to, Self::names, from.names.map(size));
        to = set(to, Self::container_memory, from.container_memory.map(size));
        to = set(to, Self::dtd_complexity, from.dtd_complexity.map(size));
        to = set(to, Self::id_memory, from.id_memory.map(size));
        to = set(to, Self::query_length, from.query_length.map(size));
        set(to, Self::query_nesting, from.query_nesting.map(size))
    }
}

/// How a query is compiled.
#[derive(Default, uniffi::Record)]
pub struct FfiQueryOptions {
    pub strict: bool,
    pub namespaces: HashMap<String, String>,
    pub limits: FfiLimits,
}

impl From<FfiQueryOptions> for QueryOptions {
    fn from(from: FfiQueryOptions) -> Self {
        let to = Self::new().strict(from.strict).limits(from.limits.into());
        from.namespaces
            .iter()
            .fold(to, |to, (prefix, uri)| to.namespace(prefix, uri))
    }
}

/// How an image is built. What is declared is spelled as on the command line.
#[derive(uniffi::Record)]
pub struct FfiBuildOptions {
    pub strict: bool,
    pub encoding: Option<String>,
    pub bisimulation: Option<String>,
    pub range_indexes: Vec<String>,
    pub word_indexes: Vec<String>,
    pub auto_index: bool,
    pub block_size: Option<u64>,
    pub limits: FfiLimits,
    pub recover: bool,
    pub entry: Option<String>,
    pub views: Vec<String>,
    pub hierarchies: Vec<String>,
    pub validate: bool,
    pub dtd: Option<Vec<u8>>,
}

impl FfiBuildOptions {
    pub(crate) fn parse(self) -> Result<BuildOptions> {
        let mut to = BuildOptions::new()
            .strict(self.strict)
            .recover(self.recover)
            .validate(self.validate)
            .auto_index(self.auto_index)
            .limits(self.limits.into());
        to = set(to, BuildOptions::encoding, self.encoding.as_deref());
        to = set(to, BuildOptions::entry, self.entry.as_deref());
        to = set(to, BuildOptions::block_size, self.block_size.map(size));
        to = set(to, BuildOptions::dtd, self.dtd.as_deref());
        if let Some(bisimulation) = self.bisimulation {
            to = to.bisimulation(bisimulation.parse()?);
        }
        for index in self.range_indexes {
            to = to.range_index(index.parse()?);
        }
        for view in &self.views {
            to = to.view(view.parse()?);
        }
        for hierarchy in &self.hierarchies {
            to = to.hierarchy(hierarchy);
        }
        Ok(self
            .word_indexes
            .iter()
            .fold(to, |to, name| to.word_index(name)))
    }
}

/// The memory of a document that is opened outside a store.
#[derive(Default, uniffi::Record)]
pub struct FfiOpenOptions {
    pub block_cache: Option<u64>,
    pub query_memory: Option<u64>,
    pub answer_budget: Option<u64>,
}

pub(crate) fn open_options(block_cache: Option<u64>, query_memory: Option<u64>) -> OpenOptions {
    let to = set(
        OpenOptions::new(),
        OpenOptions::block_cache,
        block_cache.map(size),
    );
    set(to, OpenOptions::query_memory, query_memory.map(size))
}

/// A store's budgets.
#[derive(Default, uniffi::Record)]
pub struct FfiStoreOptions {
    pub disk_budget: Option<u64>,
    pub answer_budget: Option<u64>,
    pub mmap: bool,
    pub block_cache: Option<u64>,
    pub query_memory: Option<u64>,
}

impl From<FfiStoreOptions> for StoreOptions {
    fn from(from: FfiStoreOptions) -> Self {
        let mut to = Self::new().mmap(from.mmap);
        to = set(to, Self::disk_budget, from.disk_budget);
        to = set(to, Self::answer_budget, from.answer_budget.map(size));
        to.documents(open_options(from.block_cache, from.query_memory))
    }
}

/// How a document is put in a store. `freshness` overrides what `response_headers` say.
#[derive(uniffi::Record)]
pub struct FfiPutOptions {
    pub build: FfiBuildOptions,
    pub pinned: Option<bool>,
    pub freshness: Option<FfiFreshness>,
    pub response_headers: Option<Vec<FfiHeader>>,
    pub encoded_body: bool,
    pub force: bool,
    pub records: Vec<String>,
    pub keep: Option<u64>,
    pub time_millis: Option<i64>,
    pub merge: bool,
    pub carry: Vec<String>,
    pub history: bool,
}

impl FfiPutOptions {
    pub(crate) fn parse(self) -> Result<PutOptions> {
        let mut to = PutOptions::new()
            .build(self.build.parse()?)
            .force(self.force)
            .merge(self.merge)
            .history(self.history)
            .encoded_body(self.encoded_body);
        to = set(to, PutOptions::pinned, self.pinned);
        let keep = self.keep.map(|keep| keep.try_into().unwrap_or(u32::MAX));
        to = set(to, PutOptions::keep, keep);
        to = set(
            to,
            PutOptions::time,
            self.time_millis.map(exact_time).transpose()?,
        );
        to = self.records.iter().fold(to, |to, key| to.record(key));
        to = self.carry.iter().fold(to, |to, field| to.carry(field));
        to = set(
            to,
            PutOptions::response_headers,
            self.response_headers.map(pairs),
        );
        Ok(set(
            to,
            PutOptions::freshness,
            self.freshness.map(Into::into),
        ))
    }
}
