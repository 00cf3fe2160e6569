//! Many versions of a document as one, in which each part says when it was there. The model is that of
//! Campo and Vaisman, "Consistency of Temporal XML Documents", with version numbers for time.
//!
//! `outline` cuts a version into records and what lies between them, and `weave` folds outlines into
//! one tree and writes it. `read` takes that back as a `script`, from which any version is written,
//! once `check` has tested its lifespans. `docs/versions.md` has the elements.
//!
//! All of it is held as XML text and ranges of that, and nothing recurses on a document's depth.

mod check;
mod markup;
mod outline;
mod read;
mod script;
mod weave;

use core::fmt;

pub(crate) use check::check;
pub(crate) use outline::Outline;
pub(crate) use read::read;
pub(crate) use script::Script;
pub(crate) use weave::Weave;

/// It gains an ending for a document that uses it itself.
const NAMESPACE: &str = "urn:nsgraph:history";

/// The versions from one number to another, both included. It is empty if they are the wrong way round.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Lifespan {
    pub from: u64,
    pub to: u64,
}

impl Lifespan {
    fn only(number: u64) -> Self {
        Self {
            from: number,
            to: number,
        }
    }

    fn is_empty(self) -> bool {
        self.from > self.to
    }

    fn contains(self, number: u64) -> bool {
        self.from <= number && number <= self.to
    }

    fn within(self, other: Self) -> Self {
        Self {
            from: self.from.max(other.from),
            to: self.to.min(other.to),
        }
    }
}

impl fmt::Display for Lifespan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "[{}, {}]", self.from, self.to)
    }
}
