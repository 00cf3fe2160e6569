//! How finely nodes are grouped.

use core::fmt;
use core::str::FromStr;

use crate::{Error, ErrorKind, Result};

/// The rounds of bisimulation, (kf, kb), that group nodes into vertices. Every setting gives the
/// same answers; finer ones let the graph decide more, and make it bigger.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Bisimulation {
    pub(crate) forward: u8,
    pub(crate) backward: Option<u8>,
}

impl Bisimulation {
    /// `forward` rounds that split by children, then `backward` rounds that split by parent. Each
    /// is from 0 to 3.
    pub const fn new(forward: u8, backward: u8) -> Self {
        Self {
            forward,
            backward: Some(backward),
        }
    }

    /// `forward` rounds, then one vertex for each root path.
    pub const fn paths(forward: u8) -> Self {
        Self {
            forward,
            backward: None,
        }
    }

    /// The number of forward rounds, kf.
    pub const fn forward(self) -> u8 {
        self.forward
    }

    /// The number of backward rounds, kb, or `None` if it is unbounded.
    pub const fn backward(self) -> Option<u8> {
        self.backward
    }

    pub(crate) fn checked(self) -> Result<Self> {
        if self.forward <= 3 && self.backward.is_none_or(|rounds| rounds <= 3) {
            return Ok(self);
        }
        Err(invalid(&alloc::string::ToString::to_string(&self)))
    }
}

fn invalid(text: &str) -> Error {
    let rule = "` is no bisimulation: write F,B with each from 0 to 3, or `inf` for B";
    Error::new(ErrorKind::Usage, ["`", text, rule].concat())
}

impl Default for Bisimulation {
    fn default() -> Self {
        Self::new(1, 1)
    }
}

impl fmt::Display for Bisimulation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.backward {
            Some(backward) => write!(f, "{},{backward}", self.forward),
            None => write!(f, "{},inf", self.forward),
        }
    }
}

/// Reads `1,2` or `0,inf`.
impl FromStr for Bisimulation {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let rounds = |part: &str| part.trim().parse::<u8>().map_err(|_| invalid(text));
        let (forward, backward) = text.split_once(',').ok_or_else(|| invalid(text))?;
        match backward.trim() {
            "inf" => Self::paths(rounds(forward)?),
            _ => Self::new(rounds(forward)?, rounds(backward)?),
        }
        .checked()
    }
}
