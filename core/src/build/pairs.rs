//! Notes which parent each child of an edge has, so that queries can go by rows and need no join.

use alloc::boxed::Box;

use crate::ids::RowId;
use crate::image::alignment::{Alignment, MAX_RUNS, Run};

/// Runs are kept while there is at most one for this many children, beyond a few to begin with.
const CHILDREN_PER_RUN: usize = 8;
const FREE_RUNS: usize = 32;

/// Which parent each of an edge's children has, for as long as that is regular.
pub(super) enum Pairs {
    /// So far, one run from these rows of the parents and of the children.
    Even(u32, u32),
    InRuns(Box<Alignment>),
    Irregular,
}

impl Pairs {
    /// `count` pairs came before.
    #[inline]
    pub(super) fn add(&mut self, count: u32, parent: u32, child: u32) {
        let run = |parent, child, length| Run {
            parent: RowId(parent),
            child: RowId(child),
            length,
        };
        match self {
            Self::Even(first, first_child)
                if (*first + count, *first_child + count) == (parent, child) => {}
            Self::Even(first, first_child) => {
                let mut runs = Box::<Alignment>::default();
                runs.push(run(*first, *first_child, count));
                runs.push(run(parent, child, 1));
                *self = Self::InRuns(runs);
            }
            Self::InRuns(runs) => {
                runs.push(run(parent, child, 1));
                if runs.runs().len() > (FREE_RUNS + count as usize / CHILDREN_PER_RUN).min(MAX_RUNS)
                {
                    *self = Self::Irregular;
                }
            }
            Self::Irregular => {}
        }
    }

    pub(super) fn into_runs(self, count: u32) -> Option<Alignment> {
        let runs = match self {
            Self::Even(parent, child) => {
                let mut runs = Alignment::default();
                runs.push(Run {
                    parent: RowId(parent),
                    child: RowId(child),
                    length: count,
                });
                runs
            }
            Self::InRuns(runs) => *runs,
            Self::Irregular => return None,
        };
        (runs.runs().len() <= count as usize / CHILDREN_PER_RUN).then_some(runs)
    }
}
