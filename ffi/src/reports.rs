//! What queries and caches tell about themselves.

use nsgraph::{
    AnswerCounters, Completion, Counters, Explain, HierarchyStats, Hint, PlanStep, PlannedChange,
    Probe,
};
use nsgraph_store::{RecordCounts, StoreCounters};

pub(crate) fn convert<A, B: From<A>>(items: Vec<A>) -> Vec<B> {
    items.into_iter().map(Into::into).collect()
}

/// Declares a record with the same fields as a struct of the core or the store.
macro_rules! mirrors {
    ($($(#[$doc:meta])+ $name:ident = $from:ty { $($field:ident: $type:ty),+ })+) => {$(
        $(#[$doc])+
        #[derive(uniffi::Record)]
        pub struct $name {
            $(pub $field: $type),+
        }

        impl From<$from> for $name {
            fn from(from: $from) -> Self {
                Self { $($field: from.$field.into()),+ }
            }
        }
    )+};
}

mirrors! {
    /// A word, and how often it occurs.
    FfiCompletion = Completion { word: String, count: u64 }
    /// One operation of a plan.
    FfiPlanStep = PlanStep { depth: u32, operation: String, estimated_rows: u64, actual_rows: u64 }
    /// One use of a range index.
    FfiProbe = Probe { index: String, candidates: u64, after_signatures: u64, answers: u64 }
    /// One change that an update would make.
    FfiPlannedChange = PlannedChange { action: String, target: String, content: String }
    /// How a put changed the records.
    FfiRecordCounts = RecordCounts { added: u64, removed: u64, changed: u64 }
    /// What a hierarchy's rules matched.
    FfiHierarchy = HierarchyStats { name: String, moved: u64, unmatched: u64, repeated: u64 }
    /// A document's reads.
    FfiCounters = Counters {
        blocks_read: u64, bytes_read: u64, value_blocks_read: u64, cache_bytes: u64
    }
    /// The use of remembered answers.
    FfiAnswerCounters = AnswerCounters {
        hits: u64, misses: u64, evictions: u64, bytes: u64, entries: u64
    }
    /// The use of a store.
    FfiStoreCounters = StoreCounters {
        hits: u64, misses: u64, puts: u64, evictions: u64, damaged: u64, files_read: u64,
        remote_requests: u64, remote_bytes: u64, answers: FfiAnswerCounters, updates: u64
    }
}

/// A likely reason for a surprising result. `text` is all of it, in words.
#[derive(uniffi::Record)]
pub struct FfiHint {
    pub text: String,
    pub name: String,
    pub nearest: Vec<String>,
    pub value: Option<String>,
}

impl From<Hint> for FfiHint {
    fn from(from: Hint) -> Self {
        Self {
            text: from.to_string(),
            name: from.name,
            nearest: from.nearest,
            value: from.value,
        }
    }
}

/// How a query ran. `text` is all of it, laid out for reading.
#[derive(uniffi::Record)]
pub struct FfiExplain {
    pub text: String,
    pub steps: Vec<FfiPlanStep>,
    pub rows: u64,
    pub vertices_visited: u64,
    pub entries_joined: u64,
    pub blocks_read: u64,
    pub value_blocks_read: u64,
    pub probes: Vec<FfiProbe>,
    pub reused: Vec<String>,
    pub view: Option<String>,
    pub helpful_view: Option<String>,
}

impl From<Explain> for FfiExplain {
    fn from(from: Explain) -> Self {
        Self {
            text: from.to_string(),
            steps: convert(from.steps),
            rows: from.rows,
            vertices_visited: from.vertices_visited,
            entries_joined: from.entries_joined,
            blocks_read: from.blocks_read,
            value_blocks_read: from.value_blocks_read,
            probes: convert(from.probes),
            reused: from.reused,
            view: from.view,
            helpful_view: from.helpful_view,
        }
    }
}
