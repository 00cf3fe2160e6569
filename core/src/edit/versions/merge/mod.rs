//! Puts into a new version the records that it lacks, and the carried fields of those that it has.
//!
//! `plan` works out from two surveys which stretches of the old version go where. `write` then walks
//! the new version, takes those from `copies` as their places come, and lets `scope` declare their
//! namespaces.

mod copies;
mod plan;
mod scope;
mod write;

use alloc::string::String;
use alloc::vec::Vec;

use super::keys::{Field, Key};
use super::pairing::Pairing;
use super::survey::{Survey, Surveyor};
use crate::Result;
use crate::exec::RunContext;
pub(crate) use plan::Plan;

/// What a merge takes from the old version, and which local edits it leaves behind.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct MergeReport {
    /// How many records are kept although the new version lacks them.
    pub kept: u64,
    /// How many fields are copied to their records' new states.
    pub carried: u64,
    /// The key of each record whose local edits are lost, not counting edits of carried fields.
    pub discarded: Vec<Vec<String>>,
    /// Whether local edits outside records are lost.
    pub discarded_other: bool,
    /// How many records of the two versions have the key of an earlier one. They were paired in order.
    pub repeated_keys: u64,
    /// How many have an empty key. They were identified by their content, less the carried fields.
    pub missing_keys: u64,
}

pub(crate) struct Merge<'m> {
    pub keys: &'m [&'m Key],
    pub fields: &'m [Field],
    pub keeps_missing: bool,
}

impl Merge<'_> {
    pub(crate) fn prepare<'d>(
        &self,
        old_cx: &mut RunContext<'d>,
        new_cx: &mut RunContext<'d>,
        mut unedited_cx: Option<RunContext<'d>>,
    ) -> Result<(Plan, MergeReport)> {
        let mut versions = alloc::vec![&mut *old_cx, &mut *new_cx];
        versions.extend(&mut unedited_cx);
        let mut surveyor = Surveyor::new(&mut versions, self.keys, self.fields)?;
        surveyor.needs_content = unedited_cx.is_some();
        let unedited = unedited_cx
            .as_mut()
            .map(|cx| surveyor.survey(cx))
            .transpose()?;
        let old = surveyor.survey(old_cx)?;
        let edits = unedited.map(|unedited| (Pairing::of(&unedited, &old), unedited));
        // The new states' contents matter only to say whether an edit is lost.
        surveyor.needs_content = edits.as_ref().is_some_and(|(edits, unedited)| {
            old.records()
                .any(|index| is_edited([unedited, &old], edits, index))
        });
        let new = surveyor.survey(new_cx)?;
        let mut pairing = Pairing::of(&old, &new);
        let mut report = MergeReport {
            repeated_keys: pairing.repeated_keys,
            missing_keys: pairing.missing_keys,
            ..MergeReport::default()
        };
        if let Some((cx, (edits, unedited))) = unedited_cx.as_mut().zip(edits) {
            let [edited, deleted] = self.lost_edits([&unedited, &old, &new], &edits, &pairing);
            let mut lost = old.name(old_cx, self.keys, &edited)?;
            lost.extend(unedited.name(cx, self.keys, &deleted)?);
            report.discarded = lost.into_iter().map(|(_, key)| key).collect();
            report.discarded_other = old.rest() != unedited.rest() && old.rest() != new.rest();
        }
        let mut plan = Plan::new(surveyor.names);
        report.carried = plan.carry(&old, &new, &pairing);
        if self.keeps_missing {
            report.kept = plan.keep(&old, &new, &mut pairing)?;
        }
        plan.finish();
        Ok((plan, report))
    }

    /// The old records that were edited or inserted and will not stay so, and the unedited version's
    /// that were deleted and will be back.
    fn lost_edits(
        &self,
        [unedited, old, new]: [&Survey; 3],
        edits: &Pairing,
        pairing: &Pairing,
    ) -> [Vec<u32>; 2] {
        let around = Pairing::of(unedited, new);
        let is_lost = |&index: &u32| {
            let content = old.content(index);

            let after = pairing.new_of_old[index as usize].map(|it| new.content(it));
            is_edited([unedited, old], edits, index)
                && after.map_or(!self.keeps_missing, |it| it != content)
        };
        let is_back = |&index: &u32| {
            let index = index as usize;
            edits.new_of_old[index].is_none() && around.new_of_old[index].is_some()
        };
        [
            old.records().filter(is_lost).collect(),
            unedited.records().filter(is_back).collect(),
        ]
    }
}

/// Whether a record of `old` was changed or inserted.
fn is_edited([unedited, old]: [&Survey; 2], edits: &Pairing, index: u32) -> bool {
    edits.old_of_new[index as usize].map(|it| unedited.content(it)) != Some(old.content(index))
}
