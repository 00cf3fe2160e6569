//! The options of `nsgraph cache` that concern versions.

use clap::Args;
use nsgraph_store::{AsOf, IsoTime, PutOptions};

use crate::flags::size;

const VERSIONS: &str = "Versions";

#[derive(Args)]
pub struct AsOfFlag {
    /// Reads a kept version: its number, or an ISO 8601 time
    #[arg(long, value_name = "VERSION")]
    pub as_of: Option<AsOf>,
}

/// What `put` and `patch` share.
#[derive(Args)]
pub struct PutFlags {
    /// Never evicts this document
    #[arg(long)]
    pin: bool,
    /// Replaces a document that has local edits or merged records, which are then lost
    #[arg(long)]
    force: bool,
    /// Prints a report as JSON
    #[arg(long)]
    pub json: bool,
    /// Names the records and their key; repeatable, and remembered
    #[arg(long, value_name = "PATH by EXPR, ...", help_heading = VERSIONS)]
    pub record: Vec<String>,
    /// Keeps the last N versions; remembered [default: 1]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..), help_heading = VERSIONS)]
    keep: Option<u32>,
    /// Dates this version, in ISO 8601 [default: now]
    #[arg(long, help_heading = VERSIONS)]
    time: Option<IsoTime>,
    /// Keeps the stored records that the new document lacks
    #[arg(long, help_heading = VERSIONS)]
    merge: bool,
    /// Copies an attribute or child from each stored record to its new state; repeatable
    #[arg(long, value_name = "EXPR", help_heading = VERSIONS)]
    pub carry: Vec<String>,
    /// The memory for comparing records, or for reading a history [default: 256M]
    #[arg(long, value_name = "SIZE", value_parser = size::<usize>, help_heading = VERSIONS)]
    pub max_query_memory: Option<usize>,
}

impl PutFlags {
    pub fn options(&self) -> PutOptions {
        let mut options = PutOptions::new().force(self.force).merge(self.merge);
        if self.pin {
            options = options.pinned(true);
        }
        options = self.keep.into_iter().fold(options, PutOptions::keep);
        options = self
            .time
            .into_iter()
            .fold(options, |all, time| all.time(time.0));
        options = self.record.iter().fold(options, |all, key| all.record(key));
        self.carry
            .iter()
            .fold(options, |all, field| all.carry(field))
    }
}
