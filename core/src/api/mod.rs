//! The types that programs use to read an image.

#[cfg(feature = "std")]
mod ahead;
mod budget;
mod document;
#[cfg(feature = "edit")]
mod edited;
#[cfg(feature = "diagnostics")]
mod explain;
#[cfg(feature = "hierarchies")]
mod hierarchies;
mod hints;
#[cfg(feature = "versions")]
mod lifespans;
#[cfg(feature = "versions")]
mod merge;
mod node;
mod nodes;
mod query;
mod rows;
mod run;
mod stats;
mod strings;
#[cfg(feature = "edit")]
mod update;
#[cfg(feature = "validate")]
mod validation;
#[cfg(feature = "versions")]
mod versions;

pub use document::{Counters, Document, OpenOptions};
#[cfg(feature = "diagnostics")]
pub use explain::{Explain, PlanStep, Probe};
pub use hints::{Completion, Hint};
#[cfg(feature = "versions")]
pub use lifespans::{Lifespans, Snapshots};
#[cfg(feature = "versions")]
pub use merge::{MergeRun, PendingMerge};
pub use node::{Node, NodeId};
pub use nodes::{Nodes, Value};
pub use query::{Query, QueryOptions};
#[cfg(feature = "lists")]
pub use rows::Bookmark;
pub use rows::{FieldType, Row, RowOptions, Rows};
pub use run::Run;
pub use stats::{IndexStats, PathStats, SectionStats, Stats};
pub use strings::Strings;
#[cfg(feature = "edit")]
pub use update::{PendingUpdate, Update, UpdateRun};
#[cfg(feature = "validate")]
pub use validation::KeptDtd;
#[cfg(feature = "versions")]
pub use versions::{ChangedRecord, Differences, RecordKey};
