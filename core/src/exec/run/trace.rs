//! What a run did, for `explain` and for weighing answers.

use alloc::string::String;
use alloc::vec::Vec;

/// Names an operator in the trace.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct OperatorId(u32);

/// The ways in which a step was carried out.
#[derive(Clone, Copy)]
pub(crate) enum How {
    Graph,
    Aligned,
    Navigate,
    Join,
    Scan,
    Probe,
}

/// What one operator did.
#[derive(Clone, Copy, Default)]
pub(crate) struct Actual {
    pub rows: u64,
    /// A bit for each [`How`].
    ways: u8,
}

#[cfg(feature = "diagnostics")]
impl Actual {
    pub(crate) fn ways(self) -> Vec<&'static str> {
        let was = |how: How| self.ways >> how as u8 & 1 == 1;
        let all = [
            (was(How::Graph), "graph"),
            (was(How::Aligned), "aligned rows"),
            (was(How::Navigate), "navigate"),
            (was(How::Join), "join"),
            // Rows that an index found are not scanned.
            (was(How::Scan) && !was(How::Probe), "scan values"),
            (was(How::Probe), "probe index"),
        ];
        all.iter().filter(|way| way.0).map(|way| way.1).collect()
    }
}

/// A line of the plan.
#[cfg_attr(not(feature = "diagnostics"), expect(dead_code))]
pub(crate) struct PlanLine {
    pub operator: OperatorId,
    pub depth: u32,
    pub text: String,
    pub estimate: u64,
}

/// One use of an index.
#[cfg_attr(not(feature = "diagnostics"), expect(dead_code))]
pub(crate) struct ProbeLine {
    pub test: OperatorId,
    pub index: String,
    pub candidates: u64,
    pub after_signatures: u64,
}

/// The counts of work are always kept, and the rest only when explaining.
#[derive(Default)]
pub(crate) struct Trace {
    pub vertices_visited: u64,
    pub entries_joined: u64,
    /// Values that were read, tested, looked up or compared with another.
    pub values_tested: u64,
    pub is_wanted: bool,
    pub plan: Vec<PlanLine>,
    pub probes: Vec<ProbeLine>,
    pub reused: Vec<String>,
    actual: Vec<Actual>,
}

impl Trace {
    /// Without the feature this is plainly false, so that no code for explaining is linked.
    #[inline(always)]
    pub(crate) fn is_explaining(&self) -> bool {
        cfg!(feature = "diagnostics") && self.is_wanted
    }

    /// Roughly the nanoseconds spent so far.
    pub(crate) fn work(&self) -> u64 {
        100 * self.vertices_visited + 4 * self.entries_joined + 10 * self.values_tested
    }

    #[inline]
    pub(crate) fn new_operator(&mut self) -> OperatorId {
        let id = OperatorId(self.actual.len() as u32);
        if self.is_explaining() {
            self.actual.push(Actual::default());
        }
        id
    }

    #[inline(always)]
    pub(crate) fn note(&mut self, describe: impl FnOnce() -> PlanLine) {
        if self.is_explaining() {
            self.plan.push(describe());
        }
    }

    #[inline]
    pub(crate) fn count_rows(&mut self, operator: OperatorId, rows: usize) {
        if self.is_explaining() {
            self.actual[operator.0 as usize].rows += rows as u64;
        }
    }

    #[inline]
    pub(crate) fn mark(&mut self, operator: OperatorId, how: How) {
        if self.is_explaining() {
            self.actual[operator.0 as usize].ways |= 1 << how as u8;
        }
    }

    #[cfg(feature = "diagnostics")]
    pub(crate) fn actual(&self, operator: OperatorId) -> Actual {
        self.actual[operator.0 as usize]
    }
}
