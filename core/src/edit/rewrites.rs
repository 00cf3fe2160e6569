//! Changes as replacements of children, in which a renamed element is replaced by a copy.

use alloc::vec::Vec;

use super::changes::{Changes, Retag, TagEdit};
use super::places;
use crate::Result;
use crate::exec::RunContext;
use crate::exec::join::Positions;
use crate::graph::Item;
use crate::ids::{IdRange, Pos};

pub(super) struct Rewrite {
    pub parent: Item,
    pub removed: IdRange<Pos>,
    pub source: Source,
}

pub(super) enum Source {
    Tokens(core::ops::Range<u32>),
    /// The element, with all the changes on it and within it.
    Renamed(Item),
}

/// The changes that lie in no renamed element.
pub(super) struct Outermost<'c> {
    /// In document order.
    pub rewrites: Vec<Rewrite>,
    /// Those of each element that keeps its name.
    pub retags: Vec<&'c [Retag]>,
}

impl<'c> Outermost<'c> {
    pub(super) fn of(cx: &mut RunContext<'_>, changes: &'c Changes) -> Result<Self> {
        let mut rewrites = renames(cx, changes)?;
        let renamed: Vec<IdRange<Pos>> = rewrites.iter().map(|rename| rename.removed).collect();
        let is_in_renamed = |at: Pos| {
            let later = renamed.partition_point(|element| element.end <= at);
            renamed
                .get(later)
                .is_some_and(|element| element.start <= at)
        };
        let retags = changes.retags.chunk_by(|a, b| a.open == b.open);
        let retags = retags
            .filter(|retags| !is_in_renamed(retags[0].open))
            .collect();
        for splice in &changes.splices {
            let parent = splice.parent;
            if renamed.is_empty()
                || !is_in_renamed(Positions::new(cx, parent.slot).span(parent.row)?.open)
            {
                rewrites.push(Rewrite {
                    parent,
                    removed: splice.removed,
                    source: Source::Tokens(splice.inserted.clone()),
                });
            }
        }
        crate::sort::sort_by_key(&mut rewrites, |one| (one.removed.start, one.removed.end));
        Ok(Self { rewrites, retags })
    }
}

fn renames(cx: &mut RunContext<'_>, changes: &Changes) -> Result<Vec<Rewrite>> {
    let mut renames: Vec<Rewrite> = Vec::new();
    for &Retag {
        element,
        open,
        edit,
    } in &changes.retags
    {
        let is_outermost = renames.last().is_none_or(|last| last.removed.end <= open);
        if matches!(edit, TagEdit::Rename(_)) && is_outermost {
            renames.push(Rewrite {
                parent: places::parent(cx, element)?,
                removed: IdRange::new(open, places::span(cx, element)?.close + 1),
                source: Source::Renamed(element),
            });
        }
    }
    Ok(renames)
}
