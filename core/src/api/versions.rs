//! What differs between two versions of a document, and patches from one to the other.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;
use core::str::FromStr;

use super::{Document, Node, NodeId, Query, QueryOptions, RowOptions, Rows};
use crate::build::Like;
use crate::edit::versions::keys::Key;
use crate::edit::versions::pairing::Pairing;
use crate::edit::versions::survey::{self, Survey, Surveyor};
use crate::exec::RunContext;
use crate::graph::{Item, Sequence};
use crate::sync::Shared;
use crate::{BuildReport, Cancel, CanonicalHash, Error, Patch, Result, Sink, edit};

/// Says which elements are records, and what identifies one across versions: `PATH by EXPR, ...`, as
/// in `/tv/programme by @channel, @start`. Each expression is taken as a string, at the record.
#[derive(Clone)]
pub struct RecordKey(pub(super) Shared<Key>);

impl RecordKey {
    /// Compiles `text` with the default options. An error gives its place in the text.
    pub fn compile(text: &str) -> Result<Self> {
        Self::compile_with(text, &QueryOptions::new())
    }

    /// Compiles `text`.
    pub fn compile_with(text: &str, options: &QueryOptions) -> Result<Self> {
        let key = Key::parse(text, options.strict, &options.namespaces, options.limits)?;
        Ok(Self(Shared::new(key)))
    }

    /// The text that it was compiled from.
    pub fn as_str(&self) -> &str {
        &self.0.text
    }
}

impl FromStr for RecordKey {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::compile(text)
    }
}

impl fmt::Debug for RecordKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("RecordKey").field(&self.as_str()).finish()
    }
}

impl fmt::Display for RecordKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

/// The records that differ between two versions. One that only moved does not.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Differences {
    /// In the new version's order.
    pub added: Vec<ChangedRecord>,
    /// In the old version's order.
    pub removed: Vec<ChangedRecord>,
    /// In the new version's order. A record within another does not change that one.
    pub changed: Vec<ChangedRecord>,
    /// Whether anything outside records differs, apart from the white space between them.
    pub other: bool,
    /// How many records the two versions have together.
    pub records: u64,
    /// How many of those have the key of an earlier one. They were paired in order.
    pub repeated_keys: u64,
    /// How many have an empty key. They were identified by their content.
    pub missing_keys: u64,
}

impl Differences {
    /// Whether nothing differs, though records may have moved.
    pub fn is_empty(&self) -> bool {
        self.added.is_empty() && self.removed.is_empty() && self.changed.is_empty() && !self.other
    }

    /// Says in words if the keys select no record, or fail to tell some apart.
    pub fn warnings(&self) -> Vec<String> {
        let none = (self.records == 0).then(|| "neither version has a record".into());
        let counts = [
            (
                self.repeated_keys,
                "with an earlier one's key, paired in order",
            ),
            (self.missing_keys, "with no key, identified by content"),
        ];
        let counts = counts.into_iter().filter(|&(count, _)| count > 0);
        let words = |(count, what)| format!("records {what}: {count} in the two versions");
        none.into_iter().chain(counts.map(words)).collect()
    }
}

/// A record that was added, removed or changed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct ChangedRecord {
    /// The value of each expression of its key.
    pub key: Vec<String>,
    /// Its element in the new version, or if it was removed, in the old one.
    pub node: NodeId,
}

impl Document {
    /// The name of the document's content. Unlike [`hash`](Self::hash), it takes a walk of the whole.
    pub fn canonical_hash(&self, cancel: Option<Cancel>) -> Result<CanonicalHash> {
        CanonicalHash::of(&mut self.cancellable_context(cancel.as_ref())?)
    }

    /// The records that differ from this version to `new`. An element that several of `keys` select is
    /// identified by the first. Each version needs about 100 bytes of its
    /// [query memory](crate::OpenOptions::query_memory) for a record.
    ///
    /// ```
    /// # use nsgraph::{Document, Query, RowOptions};
    /// let old = Document::from_xml(b"<feed><item id='a'>Tides</item></feed>")?;
    /// let new = Document::from_xml(b"<feed><item id='b'>Reefs</item><item id='a'>Tides</item></feed>")?;
    /// let found = old.differences(&new, &["//item by @id".parse()?], None)?;
    /// assert_eq!(found.added[0].key, ["b"]);
    ///
    /// let added: Vec<_> = found.added.iter().map(|record| record.node).collect();
    /// let page = new.rows_of(&added, &RowOptions::new().field("title", Query::compile(".")?))?;
    /// assert_eq!(page.rows[0].values, [Some("Reefs".into())]);
    /// # Ok::<(), nsgraph::Error>(())
    /// ```
    pub fn differences(
        &self,
        new: &Self,
        keys: &[RecordKey],
        cancel: Option<Cancel>,
    ) -> Result<Differences> {
        let keys: Vec<&Key> = keys.iter().map(|key| &*key.0).collect();
        let old_cx = &mut self.cancellable_context(cancel.as_ref())?;
        let new_cx = &mut new.cancellable_context(cancel.as_ref())?;
        let mut surveyor = Surveyor::new(&mut [old_cx, new_cx], &keys, &[])?;
        let (before, after) = (surveyor.survey(old_cx)?, surveyor.survey(new_cx)?);
        let pairing = Pairing::of(&before, &after);
        let old_state =
            |index: u32| pairing.old_of_new[index as usize].map(|it| before.content(it));
        let is_changed = |index| old_state(index).is_some_and(|it| it != after.content(index));
        let is_removed = |index: u32| pairing.new_of_old[index as usize].is_none();
        Ok(Differences {
            added: new.records(new_cx, &after, &keys, &|it| old_state(it).is_none())?,
            removed: self.records(old_cx, &before, &keys, &is_removed)?,
            changed: new.records(new_cx, &after, &keys, &is_changed)?,
            other: before.rest() != after.rest(),
            records: (before.records().count() + after.records().count()) as u64,
            repeated_keys: pairing.repeated_keys,
            missing_keys: pairing.missing_keys,
        })
    }

    fn records(
        &self,
        cx: &mut RunContext<'_>,
        survey: &Survey,
        keys: &[&Key],
        is_wanted: &dyn Fn(u32) -> bool,
    ) -> Result<Vec<ChangedRecord>> {
        let wanted: Vec<u32> = survey.records().filter(|&it| is_wanted(it)).collect();
        let named = survey.name(cx, keys, &wanted)?.into_iter();
        let node = |item| Node::new(self, item).id();
        Ok((named.map(|(it, key)| ChangedRecord {
            key,
            node: node(it),
        }))
        .collect())
    }

    /// As [`Run::rows`](crate::Run::rows), for some nodes of this document, such as the records that
    /// were added. They are taken once each, in document order.
    pub fn rows_of(&self, nodes: &[NodeId], options: &RowOptions) -> Result<Rows> {
        let items = nodes.iter().map(|&id| self.node(id).map(Node::item));
        let items = items.collect::<Result<Vec<Item>>>()?;
        let opens = survey::opens(&self.run_context(), &items)?;
        let mut placed: Vec<_> = opens.into_iter().zip(items).collect();
        crate::sort::sort_by_key(&mut placed, |&(open, item)| (open, item.slot));
        placed.dedup();
        let mut given = Sequence::default();
        for (_, item) in placed {
            if given.slots.last() != Some(&item.slot) {
                given.slots.push(item.slot);
            }
            given.slot_of.push(given.slots.len() as u32 - 1);
            given.rows.push(item.row);
        }
        let mut run = self.query(&Query::compile(".")?).cached(false);
        run.given = Some(super::run::Given(Shared::new(given)));
        run.rows(options)
    }

    /// A patch that makes `new` of this version. It goes by content, so it applies to any image of the
    /// same XML, however that was built or edited.
    ///
    /// ```
    /// # use nsgraph::{Document, Patch};
    /// let old = Document::from_xml(b"<feed><item>Tides</item></feed>")?;
    /// let new = Document::from_xml(b"<feed><item>Reefs</item><item>Tides</item></feed>")?;
    /// let sent = old.patch_to(&new, None)?.into_bytes();
    ///
    /// let (image, _) = old.write_patched(&Patch::from_bytes(sent)?, Vec::new(), None)?;
    /// assert_eq!(Document::open(image)?.canonical_hash(None)?, new.canonical_hash(None)?);
    /// # Ok::<(), nsgraph::Error>(())
    /// ```
    pub fn patch_to(&self, new: &Self, cancel: Option<Cancel>) -> Result<Patch> {
        let old = &mut self.cancellable_context(cancel.as_ref())?;
        Patch::between(old, &mut new.cancellable_context(cancel.as_ref())?)
    }

    /// Writes a plain image of what `patch` makes of this version, with this one's indexes and settings.
    /// Unless it succeeds, what the sink holds is no image.
    ///
    /// Another version's patch gives [`Usage`](crate::ErrorKind::Usage), and a damaged one
    /// [`Damaged`](crate::ErrorKind::Damaged). If this version keeps a DTD, so does the result, and one
    /// that is not valid gives [`Invalid`](crate::ErrorKind::Invalid).
    /// What the patch spells counts against [`OpenOptions::query_memory`](crate::OpenOptions::query_memory).
    pub fn write_patched<S: Sink>(
        &self,
        patch: &Patch,
        sink: S,
        cancel: Option<Cancel>,
    ) -> Result<(S, BuildReport)> {
        self.write_patched_like(Like::of(self.image()), patch, sink, cancel)
    }

    /// The image of an older version, to which `patch` leads back. That may be from before this one's
    /// declarations, so a DTD is neither checked nor kept, and hierarchies only if they can be made.
    pub fn older_image(&self, patch: &Patch, cancel: Option<Cancel>) -> Result<Vec<u8>> {
        let write = |hierarchies| {
            let like = Like {
                dtd: None,
                hierarchies,
                ..Like::of(self.image())
            };
            self.write_patched_like(like, patch, Vec::new(), cancel.clone())
        };
        let written = match write(Some(self.image())) {
            Err(cycle) if cycle.kind() == crate::ErrorKind::Query => write(None),
            written => written,
        };
        Ok(written?.0)
    }

    fn write_patched_like<S: Sink>(
        &self,
        like: Like<'_>,
        patch: &Patch,
        sink: S,
        cancel: Option<Cancel>,
    ) -> Result<(S, BuildReport)> {
        let cx = &mut self.cancellable_context(cancel.as_ref())?;
        let opened = patch.open(cx)?;
        edit::write_events(like, sink, cancel, &mut |visit| opened.replay(cx, visit))
    }
}
