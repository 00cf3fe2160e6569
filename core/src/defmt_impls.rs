//! `defmt::Format` for the public handles. Plain data derives it where it is defined.

use defmt::{Format, Formatter, write};

use crate::{AnswerCache, Document, Node, Nodes, Query, Strings, Value};

impl Format for Document {
    fn format(&self, f: Formatter<'_>) {
        write!(f, "Document({})", self.hash());
    }
}

impl Format for Query {
    fn format(&self, f: Formatter<'_>) {
        write!(f, "Query({=str})", self.as_str());
    }
}

#[cfg(feature = "edit")]
impl Format for crate::Update {
    fn format(&self, f: Formatter<'_>) {
        write!(f, "Update({=str})", self.as_str());
    }
}

#[cfg(feature = "edit")]
impl Format for crate::PendingUpdate<'_> {
    fn format(&self, f: Formatter<'_>) {
        write!(f, "PendingUpdate({=usize})", self.len());
    }
}

#[cfg(feature = "versions")]
impl Format for crate::RecordKey {
    fn format(&self, f: Formatter<'_>) {
        write!(f, "RecordKey({=str})", self.as_str());
    }
}

#[cfg(feature = "versions")]
impl Format for crate::Patch {
    fn format(&self, f: Formatter<'_>) {
        write!(f, "Patch({} to {})", self.base(), self.result());
    }
}

#[cfg(feature = "versions")]
impl Format for crate::PendingMerge<'_> {
    fn format(&self, f: Formatter<'_>) {
        write!(f, "PendingMerge({})", self.report());
    }
}

impl Format for Node<'_> {
    fn format(&self, f: Formatter<'_>) {
        write!(f, "Node({}, {=str})", self.kind(), self.name());
    }
}

impl Format for Nodes<'_> {
    fn format(&self, f: Formatter<'_>) {
        write!(f, "Nodes {{ .. }}");
    }
}

impl Format for Strings<'_> {
    fn format(&self, f: Formatter<'_>) {
        write!(f, "Strings {{ .. }}");
    }
}

impl Format for Value<'_> {
    fn format(&self, f: Formatter<'_>) {
        match self {
            Self::Nodes(nodes) => nodes.format(f),
            Self::Scalar(scalar) => scalar.format(f),
        }
    }
}

impl Format for AnswerCache {
    fn format(&self, f: Formatter<'_>) {
        write!(f, "AnswerCache({})", self.counters());
    }
}

#[cfg(feature = "build")]
impl<S: crate::Sink> Format for crate::Builder<S> {
    fn format(&self, f: Formatter<'_>) {
        write!(f, "Builder({})", self.progress());
    }
}

#[cfg(feature = "std")]
impl Format for crate::FileSource {
    fn format(&self, f: Formatter<'_>) {
        write!(f, "FileSource({=u64} bytes)", crate::Source::size(self));
    }
}

#[cfg(feature = "std")]
impl<W> Format for crate::IoSink<W> {
    fn format(&self, f: Formatter<'_>) {
        write!(f, "IoSink {{ .. }}");
    }
}

/// Fails to compile if one of the types that derive it loses its implementation.
const _: () = {
    use crate::*;

    const fn formats<T: Format>() {}
    formats::<(Error, ErrorKind, Position, Limits, Cancel, ContentHash)>();
    formats::<(OpenOptions, Counters, AnswerCounters, Bisimulation)>();
    formats::<(QueryOptions, Run<'_>, Strategy, Scalar, NodeId, NodeKind)>();
    formats::<(RowOptions, FieldType, Rows, Row, Hint, Completion)>();
    #[cfg(feature = "diagnostics")]
    formats::<(Explain, PlanStep, Probe)>();
    formats::<(Stats, SectionStats, PathStats, IndexStats)>();
    #[cfg(feature = "build")]
    formats::<(BuildOptions, RangeIndex, Progress, BuildReport)>();
    #[cfg(feature = "build")]
    formats::<(Repair, RepairKind)>();
    #[cfg(feature = "edit")]
    formats::<(UpdateRun<'_>, PlannedChange)>();
    #[cfg(feature = "versions")]
    formats::<(Differences, CanonicalHash, MergeRun<'_>, MergeReport)>();
};
