//! The list of faults, and their places.

use alloc::format;
use alloc::vec::Vec;
use core::fmt;

use super::paths::{Mark, Paths};
use crate::xml::{self, Excerpt, Fault, MOST_FAULTS, Origin};
use crate::{Error, ErrorKind, Position, Result};

/// A message names this many of the things that would have been right.
const MOST_CHOICES: usize = 30;

/// What validation found.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct ValidationReport {
    /// The first hundred faults: those of the DTD, and then the document's in its order.
    pub faults: Vec<Fault>,
    /// How many there are in all.
    pub fault_count: u64,
}

impl ValidationReport {
    /// Whether there is no fault. A document with no DTD has one.
    pub fn is_valid(&self) -> bool {
        self.fault_count == 0
    }
}

/// The error that refuses something for a fault. It begins with `verdict`.
pub(crate) fn refusal(verdict: &str, fault: &Fault) -> Error {
    let unplaced = Fault {
        position: None,
        ..fault.clone()
    };
    let file = if fault.is_in_dtd { "in the DTD: " } else { "" };
    let error = Error::new(ErrorKind::Invalid, format!("{verdict}: {file}{unplaced}"));
    #[cfg(feature = "validate")]
    let error = error.with_fault(fault);
    fault.position.into_iter().fold(error, Error::at)
}

/// Writes `names`, each within `quotes`, and then `others`, as in "a, b or c".
pub(super) fn write_choices(
    f: &mut fmt::Formatter<'_>,
    names: &mut dyn ExactSizeIterator<Item = Excerpt<'_>>,
    [open, close]: [&str; 2],
    others: &[&str],
) -> fmt::Result {
    let more = names.len().saturating_sub(MOST_CHOICES);
    let mut all: Vec<_> = names
        .take(MOST_CHOICES)
        .map(|name| format!("{open}{name}{close}"))
        .collect();
    all.extend((more > 0).then(|| format!("one of {more} more")));
    all.extend(others.iter().map(|&other| other.into()));
    match all.split_last() {
        Some((last, [])) => f.write_str(last),
        Some((last, rest)) => write!(f, "{} or {last}", rest.join(", ")),
        None => Ok(()),
    }
}

#[derive(Clone, Copy)]
enum Place {
    Nowhere,
    /// In the piece being parsed. Lines are counted only when that ends.
    Offset(usize),
    Known(Position),
}

/// Where something is that is a fault, or may prove to be one.
#[derive(Clone, Copy)]
pub(super) struct Spot {
    order: u64,
    path: Mark,
    place: Place,
}

/// Turns into positions the offsets of the spots that have one. Those come last, and rise.
pub(super) fn place<T>(items: &mut [(Spot, T)], start: Position, piece: &[u8]) {
    let has_offset = |item: &&(Spot, T)| matches!(item.0.place, Place::Offset(_));
    let first = items.len() - items.iter().rev().take_while(has_offset).count();
    let (mut position, mut passed) = (start, 0);
    for (spot, _) in &mut items[first..] {
        if let Place::Offset(offset) = spot.place {
            let offset = offset.clamp(passed, piece.len());
            (position, passed) = (xml::advance(position, &piece[passed..offset]), offset);
            spot.place = Place::Known(position);
        }
    }
}

pub(super) struct Findings {
    pub paths: Paths,
    /// Where the token in hand is, if there is XML.
    pub offset: Option<usize>,
    pub listed: Vec<(Spot, Fault)>,
    pub count: u64,
    spots: u64,
    /// The first fault is an error.
    is_refusing: bool,
}

impl Findings {
    pub(super) fn new(is_refusing: bool) -> Self {
        Self {
            paths: Paths::default(),
            offset: None,
            listed: Vec::new(),
            count: 0,
            spots: 0,
            is_refusing,
        }
    }

    pub(super) fn spot(&mut self) -> Spot {
        self.spots += 1;
        Spot {
            order: self.spots,
            path: self.paths.mark(),
            place: self.offset.map_or(Place::Nowhere, Place::Offset),
        }
    }

    pub(super) fn is_full(&self) -> bool {
        self.listed.len() >= MOST_FAULTS
    }

    /// A fault of the token in hand.
    #[cold]
    pub(super) fn add(
        &mut self,
        found: fmt::Arguments<'_>,
        expected: fmt::Arguments<'_>,
    ) -> Result<()> {
        self.add_with(&mut || Fault::new(found, expected))
    }

    #[cold]
    pub(super) fn in_declaration(
        &mut self,
        origin: Origin,
        found: fmt::Arguments<'_>,
        expected: fmt::Arguments<'_>,
    ) -> Result<()> {
        self.add_with(&mut || Fault {
            position: Some(origin.position),
            is_in_dtd: origin.is_in_file,
            ..Fault::new(found, expected)
        })
    }

    pub(super) fn add_with(&mut self, fault: &mut dyn FnMut() -> Fault) -> Result<()> {
        self.count += 1;
        if !self.is_full() {
            let spot = self.spot();
            self.listed.push((spot, fault()));
        }
        self.verdict()
    }

    pub(super) fn verdict(&mut self) -> Result<()> {
        match self.is_refusing.then(|| self.first()).flatten() {
            Some(fault) => Err(refusal("the document is not valid", &fault)),
            None => Ok(()),
        }
    }

    pub(super) fn first(&self) -> Option<Fault> {
        self.listed.first().map(|listed| self.placed(listed))
    }

    fn placed(&self, (spot, fault): &(Spot, Fault)) -> Fault {
        let mut fault = fault.clone();
        fault.path = self.paths.spell(spot.path);
        if let Place::Known(position) = spot.place {
            fault.position.get_or_insert(position);
        }
        fault
    }

    pub(super) fn report(&mut self) -> ValidationReport {
        crate::sort::sort_by_key(&mut self.listed, |(spot, _)| spot.order);
        let first = self.listed.iter().take(MOST_FAULTS);
        ValidationReport {
            faults: first.map(|listed| self.placed(listed)).collect(),
            fault_count: self.count,
        }
    }
}
