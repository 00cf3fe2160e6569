//! The measurements, one module for each subject.

mod answers;
mod bisimulation;
mod documents;
mod edits;
mod hierarchies;
mod joins;
mod lists;
mod odd_records;
mod queries;
mod ranges;
mod scale;
mod validation;
pub mod versions;

use anyhow::Result;

use crate::Bench;

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Section {
    /// Image size beside gzip -6
    Size,
    /// Build time and memory beside libxml2 and pugixml
    Build,
    /// Cold, warm and cached queries beside pugixml, libxml2 and a streaming parse
    Queries,
    /// 500 overlapping queries with the answer cache on and off
    Answers,
    /// How the time of value joins grows
    Joins,
    /// The chosen plan beside the forced ones, by selectivity
    Plans,
    /// False positives by the width of path signatures
    Signatures,
    /// Size, time and work for each (kf, kb)
    Bisimulation,
    /// Generated TV guides of 100 MB and 1 GB
    Guides,
    /// A 50 MB text, a million siblings and 50,000 names
    Extremes,
    /// What records of another shape cost a query
    OddRecords,
    /// Updates beside a put, SQLite and BaseX, and queries after them
    Edits,
    /// Patches beside gzip and zstd, kept versions, and what a diff, a merge and a patch cost
    Versions,
    /// Builds and edits with a DTD, beside those without and xmllint
    Validation,
    /// Steps in a hierarchy beside a deep document and joins by value
    Hierarchies,
    /// Sorted pages beside SQLite, with views and without
    Lists,
}

impl Section {
    pub fn needs_documents(self) -> bool {
        !matches!(
            self,
            Self::Plans
                | Self::Guides
                | Self::Extremes
                | Self::OddRecords
                | Self::Hierarchies
                | Self::Edits
                | Self::Versions
                | Self::Validation
                | Self::Lists
        )
    }

    pub fn run(self, bench: &mut Bench) -> Result<()> {
        match self {
            Self::Size => documents::size(bench),
            Self::Build => documents::build(bench),
            Self::Queries => queries::run(bench),
            Self::Answers => answers::run(bench),
            Self::Joins => joins::run(bench),
            Self::Plans => ranges::plans(bench),
            Self::Signatures => ranges::signatures(bench),
            Self::Bisimulation => bisimulation::run(bench),
            Self::Guides => scale::guides(bench),
            Self::Extremes => scale::extremes(bench),
            Self::OddRecords => odd_records::run(bench),
            Self::Edits => edits::run(bench),
            Self::Versions => versions::run(bench),
            Self::Validation => validation::run(bench),
            Self::Hierarchies => hierarchies::run(bench),
            Self::Lists => lists::run(bench),
        }
    }
}
