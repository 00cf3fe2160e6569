//! File names. A key never appears in one, so any string is a safe key.

use std::fmt;

/// The hash of a key, with which the names of its files begin.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Name(u128);

/// One of an entry's files. All but the record belong to a revision.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Part {
    Record,
    Image(u64),
    Blocks(u64),
    Answers(u64),
    /// The image of an edited entry, which later revisions share. The first release does not know
    /// this name or those below, and so never deletes them.
    Base(u64),
    Edits(u64),
    /// The image of an entry that has a history and no edits.
    Newest(u64),
    /// The image that was put, once an edited entry's base has taken its place.
    Origin(u64),
    /// A patch back to an older version. Its number is as random as a revision.
    Patch(u64),
}

impl Name {
    pub(crate) fn of(key: &str) -> Self {
        Self(xxhash_rust::xxh3::xxh3_128(key.as_bytes()))
    }

    pub(crate) fn file(self, part: Part) -> String {
        match part {
            Part::Record => format!("{self}.entry"),
            Part::Image(revision) => format!("{self}.{revision:016x}.nsg"),
            Part::Blocks(revision) => format!("{self}.{revision:016x}.blocks"),
            Part::Answers(revision) => format!("{self}.{revision:016x}.answers"),
            Part::Base(revision) => format!("{self}.{revision:016x}.base"),
            Part::Edits(revision) => format!("{self}.{revision:016x}.edits"),
            Part::Newest(revision) => format!("{self}.{revision:016x}.newest"),
            Part::Origin(revision) => format!("{self}.{revision:016x}.origin"),
            Part::Patch(revision) => format!("{self}.{revision:016x}.patch"),
        }
    }

    /// The inverse of [`file`](Self::file). Any other name is someone else's file.
    pub(crate) fn parse(file: &str) -> Option<(Self, Part)> {
        let (name, rest) = file.split_once('.')?;
        let name = Self(u128::from_str_radix(name, 16).ok()?);
        let part = match rest.split_once('.') {
            None => Part::Record,
            Some((revision, extension)) => {
                let revision = u64::from_str_radix(revision, 16).ok()?;
                match extension {
                    "nsg" => Part::Image(revision),
                    "blocks" => Part::Blocks(revision),
                    "base" => Part::Base(revision),
                    "edits" => Part::Edits(revision),
                    "newest" => Part::Newest(revision),
                    "origin" => Part::Origin(revision),
                    "patch" => Part::Patch(revision),
                    _ => Part::Answers(revision),
                }
            }
        };
        (name.file(part) == file).then_some((name, part))
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:032x}", self.0)
    }
}

impl Part {
    pub(crate) fn revision(self) -> Option<u64> {
        match self {
            Self::Record => None,
            Self::Image(revision)
            | Self::Blocks(revision)
            | Self::Answers(revision)
            | Self::Base(revision)
            | Self::Edits(revision)
            | Self::Newest(revision)
            | Self::Origin(revision)
            | Self::Patch(revision) => Some(revision),
        }
    }

    /// Whether only an edited entry has such a file.
    pub(crate) fn is_edited(self) -> bool {
        matches!(self, Self::Base(_) | Self::Edits(_))
    }

    /// Whether it holds an old version, without which the entry is still whole.
    pub(crate) fn is_old(self) -> bool {
        matches!(self, Self::Origin(_) | Self::Patch(_))
    }
}
