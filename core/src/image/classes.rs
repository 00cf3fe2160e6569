//! The forward classes: what every member of a vertex has below it, `kf` levels deep.

use alloc::vec::Vec;

use super::wire::{Input, ensure, reserved};
use super::{Block, Image};
use crate::Result;
use crate::ids::NameId;

/// A kind of child. An element is named in a class of round 1; in later rounds it is a class of
/// the round before.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Child {
    Element(u32),
    Attribute(u32),
    Instruction(u32),
    Text,
    Comment,
}

impl Child {
    #[cfg(feature = "build")]
    pub(crate) fn code(self) -> u32 {
        match self {
            Self::Element(id) => id << 2,
            Self::Attribute(name) => name << 2 | 1,
            Self::Instruction(name) => name << 2 | 2,
            Self::Text => 3,
            Self::Comment => 7,
        }
    }

    fn from_code(code: u32) -> Self {
        match code & 3 {
            0 => Self::Element(code >> 2),
            1 => Self::Attribute(code >> 2),
            2 => Self::Instruction(code >> 2),
            _ if code == 3 => Self::Text,
            _ => Self::Comment,
        }
    }
}

/// Lists of numbers, end to end.
#[derive(Clone, Default)]
pub(crate) struct Lists {
    ends: Vec<u32>,
    pub items: Vec<u32>,
}

impl Lists {
    pub(crate) fn len(&self) -> usize {
        self.ends.len()
    }

    /// Empty if there is no such list.
    pub(crate) fn get(&self, list: u32) -> &[u32] {
        let Some(&end) = self.ends.get(list as usize) else {
            return &[];
        };
        let start = list
            .checked_sub(1)
            .map_or(0, |list| self.ends[list as usize]);
        &self.items[start as usize..end as usize]
    }

    #[cfg(feature = "build")]
    pub(crate) fn push(&mut self, items: impl IntoIterator<Item = u32>) -> u32 {
        self.items.extend(items);
        self.ends.push(self.items.len() as u32);
        self.ends.len() as u32 - 1
    }

    fn read(input: &mut Input<'_>) -> Result<Self> {
        let (lists, items) = (input.count()?, input.count()?);
        let (mut ends, mut all) = (reserved(lists)?, reserved(items)?);
        for _ in 0..lists {
            let count = input.index(items - all.len() + 1)?;
            let mut last = 0u32;
            for _ in 0..count {
                last = last.wrapping_add(super::wire::unzigzag(input.varint()?) as u32);
                all.push(last);
            }
            ends.push(all.len() as u32);
        }
        Ok(Self { ends, items: all })
    }

    #[cfg(feature = "build")]
    fn write(&self, out: &mut Vec<u8>) {
        use super::wire::{Put, zigzag};
        out.count(self.ends.len());
        out.count(self.items.len());
        for list in 0..self.ends.len() as u32 {
            out.count(self.get(list).len());
            let mut last = 0;
            for &item in self.get(list) {
                out.varint(zigzag(i64::from(item) - last));
                last = item.into();
            }
        }
    }
}

#[derive(Default)]
pub(crate) struct Classes {
    /// For rounds 1 to `kf`, each class's name followed by the codes of its children.
    pub rounds: Vec<Lists>,
    /// For each track, the class of the last round that each code of its column stands for.
    pub by_track: Lists,
}

impl Classes {
    pub(crate) fn name(&self, round: usize, class: u32) -> Option<NameId> {
        NameId::stored(*self.rounds[round - 1].get(class).first()?)
    }

    pub(crate) fn children(&self, round: usize, class: u32) -> impl Iterator<Item = Child> {
        let codes = self.rounds[round - 1].get(class).iter().skip(1);
        codes.map(|&code| Child::from_code(code))
    }

    #[cfg(feature = "build")]
    pub(crate) fn encode(&self) -> Vec<u8> {
        let mut out = Vec::new();
        self.rounds.iter().for_each(|round| round.write(&mut out));
        self.by_track.write(&mut out);
        out
    }
}

impl Block for Classes {
    fn decode(image: &Image, mut input: Input<'_>) -> Result<Self> {
        super::page::fits(input.0.len().saturating_mul(4), image.budget.query)?;
        let mut rounds = Vec::new();
        for _ in 0..image.summary.forward {
            rounds.push(Lists::read(&mut input)?);
        }
        let by_track = Lists::read(&mut input)?;
        let complete = !rounds.is_empty() && by_track.len() == image.schema.tracks.len();
        ensure(complete, "its classes do not fit its tracks")?;
        Ok(Self { rounds, by_track })
    }

    fn heap_bytes(&self) -> usize {
        let all = self.rounds.iter().chain([&self.by_track]);
        all.map(|lists| 4 * (lists.len() + lists.items.len())).sum()
    }
}
