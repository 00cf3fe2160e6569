//! What a put must be told before it may replace something that cannot be downloaded again.

use nsgraph::{Error, ErrorKind, Result};

use super::{Folder, Name, Part, Slot};
use crate::redact_urls;

#[derive(Clone, Copy, Default)]
pub(crate) struct Consent {
    pub(crate) is_forced: bool,
    pub(crate) carries: bool,
    pub(crate) merges: bool,
}

impl Folder {
    /// Whether there is something here that cannot be downloaded again.
    pub(super) fn holds_edits(&self, name: Name, slot: &Slot) -> Result<bool> {
        Ok(match slot {
            Slot::Valid(record) => record.is_edited(),
            Slot::Damaged => {
                let parts = self.parts()?.remove(&name).unwrap_or_default();
                parts.into_iter().any(Part::is_edited)
            }
            Slot::Empty | Slot::Newer(_) => false,
        })
    }

    /// Why the key's entry may not be replaced, if it may not.
    pub(super) fn refusal(
        &self,
        key: &str,
        slot: &Slot,
        consent: Consent,
    ) -> Result<Option<Error>> {
        if consent.is_forced || !self.holds_edits(Name::of(key), slot)? {
            return Ok(None);
        }
        let cause = match slot.record().and_then(|record| record.edited) {
            None => "has local edits and a damaged record, so only a forced put may replace it",
            Some(it) if it.has_edits && !consent.carries => {
                "has local edits, so a put must carry them over or be forced"
            }
            Some(it) if it.has_merged && !consent.merges => {
                "has merged records, so a put must merge or be forced"
            }
            Some(_) => return Ok(None),
        };
        let message = format!("the cache entry {:?} {cause}", redact_urls(key));
        Ok(Some(Error::new(ErrorKind::Usage, message)))
    }

    /// Fails if replacing the key's entry would lose edits. One that cannot be read is left for the
    /// commit to judge.
    pub(crate) fn refuse_if_edited(&self, key: &str, consent: Consent) -> Result<()> {
        let refusal = (self.slot(Name::of(key))).and_then(|slot| self.refusal(key, &slot, consent));
        refusal.ok().flatten().map_or(Ok(()), Err)
    }
}
