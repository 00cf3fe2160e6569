//! Works out which stretches of the old version go where in the new.

use alloc::format;
use alloc::vec::Vec;

use hashbrown::HashMap;

use crate::edit::changes::NewName;
use crate::edit::names::Names;
use crate::edit::versions::pairing::{Keyed, Pairing, by_parent, for_each_match, with_key};
use crate::edit::versions::survey::{Element, Lead, Survey};
use crate::ids::{IdRange, Pos};
use crate::image::texts::Texts;
use crate::sort::{sort_by_key, sort_keyed};
use crate::{Error, ErrorKind, Result};

/// Puts a stretch of the old version in place of one of the new. Either may be empty.
pub(super) struct Splice {
    pub removed: IdRange<Pos>,
    pub copied: IdRange<Pos>,
}

/// Sets an attribute of the new version's element that opens `at`.
pub(super) struct Carried {
    pub at: Pos,
    pub name: NewName,
    /// Its index among the plan's values.
    pub value: usize,
    pub is_id: bool,
}

pub(crate) struct Plan {
    pub(super) names: Names,
    pub(super) values: Texts,
    /// Both in the new version's order.
    pub(super) splices: Vec<Splice>,
    pub(super) attributes: Vec<Carried>,
}

impl Element {
    /// Its positions, with those of its indentation if that is asked for.
    fn stretch(self, with_lead: bool) -> IdRange<Pos> {
        let has_lead = with_lead && self.lead == Lead::Space;
        IdRange::new(self.open.shifted(-i32::from(has_lead)), self.close + 1)
    }
}

impl Plan {
    pub(super) fn new(names: Names) -> Self {
        Self {
            names,
            values: Texts::default(),
            splices: Vec::new(),
            attributes: Vec::new(),
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.splices.is_empty() && self.attributes.is_empty()
    }

    pub(super) fn finish(&mut self) {
        sort_by_key(&mut self.attributes, |it| it.at);
        // Insertions at one place keep the old order, and come before what is replaced there.
        sort_by_key(&mut self.splices, |it| {
            (it.removed.start, it.removed.end, it.copied.start)
        });
    }

    fn insert(&mut self, at: Pos, copied: IdRange<Pos>) {
        let removed = IdRange::new(at, at);
        self.splices.push(Splice { removed, copied });
    }

    /// Gives how many fields are carried.
    pub(super) fn carry(&mut self, old: &Survey, new: &Survey, pairing: &Pairing) -> u64 {
        for (attribute, value) in old.attributes.iter().zip(old.values.iter()) {
            if let Some(owner) = pairing.new_of_old[attribute.owner as usize] {
                self.attributes.push(Carried {
                    at: new.element(owner).open,
                    name: attribute.name,
                    value: self.values.len(),
                    is_id: attribute.is_id,
                });
                self.values.push(value);
            }
        }
        let [olds, news] = [old, new].map(|survey| {
            let parents = survey.children.iter().map(|it| it.element.parent.into());
            let mut all: Vec<Keyed> = parents.zip(0..).collect();
            sort_keyed(&mut all);
            all
        });
        let mut count = self.attributes.len();
        for olds in olds.chunk_by(|a, b| a.0 == b.0) {
            let is_field = |it: &&Keyed| old.children[it.1 as usize].is_field;
            let fields = olds.iter().filter(is_field).count();
            if let Some(owner) = pairing.new_of_old[olds[0].0 as usize].filter(|_| fields > 0) {
                self.carry_children((old, olds), (new, with_key(&news, owner.into())));
                count += fields;
            }
        }
        count as u64
    }

    /// Each version comes with the children of one record, of which the last is its end tag.
    ///
    /// A field takes the place of the new state's of that name. If there is none, it goes before the
    /// like of the child that followed it.
    fn carry_children(&mut self, old: (&Survey, &[Keyed]), new: (&Survey, &[Keyed])) {
        let child = |(survey, all): (&Survey, &[Keyed]), index: u32| {
            let child = &survey.children[all[index as usize].1 as usize];
            (child.element, child.is_field)
        };
        let [mut olds, mut news] = [old, new].map(|version| {
            let likeness = |index| {
                let (element, is_field) = child(version, index);
                (u64::from(element.name.0) << 1 | u64::from(is_field), index)
            };
            Vec::from_iter((0..version.1.len().saturating_sub(1) as u32).map(likeness))
        });
        let mut likes = alloc::vec![None; olds.len()];
        likes.push(new.1.len().checked_sub(1).map(|end| end as u32));
        for_each_match(&mut olds, &mut news, &mut |olds, news| {
            (olds.iter().zip(news)).for_each(|(old, new)| likes[old.1 as usize] = Some(new.1));
            let surplus = news.iter().skip(olds.len()).map(|it| child(new, it.1));
            for (element, _) in surplus.filter(|&(_, is_field)| is_field) {
                let (removed, copied) = (element.stretch(true), IdRange::default());
                self.splices.push(Splice { removed, copied });
            }
        });
        // Where the next field goes, and whether that is before a text, as it was in the old state.
        let mut place = None;
        for index in (0..likes.len() as u32).rev() {
            let (own, is_field) = child(old, index);
            match (likes[index as usize].map(|it| child(new, it).0), place) {
                (Some(like), _) => {
                    place = Some((like.open, own.lead != Lead::None));
                    self.splices.extend(is_field.then(|| Splice {
                        removed: like.stretch(false),
                        copied: own.stretch(false),
                    }));
                }
                (None, Some((at, is_before_text))) if is_field => {
                    let at = at.shifted(-i32::from(is_before_text));
                    self.insert(at, own.stretch(is_before_text));
                }
                (None, _) => {}
            }
        }
    }

    /// Gives how many records are kept.
    pub(super) fn keep(
        &mut self,
        old: &Survey,
        new: &Survey,
        pairing: &mut Pairing,
    ) -> Result<u64> {
        let (olds, news) = (by_parent(old), by_parent(new));
        pairing.add_holders((old, &olds), (new, &news));
        let likes = &pairing.new_of_old[..];
        // A holder that the new version lacks is kept for the sake of the records in it.
        let (mut is_kept, mut count) = (alloc::vec![false; likes.len()], 0);
        for (index, entry) in old.entries.iter().enumerate().rev() {
            let is_record = entry.record.is_some();
            is_kept[index] = likes[index].is_none() && (is_record || is_kept[index]);
            count += u64::from(is_kept[index] && is_record);
            is_kept[entry.element.parent as usize] |= is_kept[index];
        }
        for siblings in olds.chunk_by(|a, b| a.0 == b.0) {
            let first = siblings.iter().find(|it| is_kept[it.1 as usize]);
            let (Some(parent), Some(first)) = (likes[siblings[0].0 as usize], first) else {
                continue;
            };
            if parent == 0 && old.roots.max(new.roots) == 1 {
                let root = self.names.get(old.element(first.1).name).qualified;
                let message = format!(
                    "the old records have no place in the new document, whose root is not their `{root}`"
                );
                return Err(Error::new(ErrorKind::Xml, message));
            }
            let mut places = Places::among(new, with_key(&news, parent.into()), parent);
            for &(_, index) in siblings.iter().rev() {
                let (own, like) = (old.element(index), likes[index as usize]);
                let (at, with_lead) = places.before(own.name, like.map(|it| new.element(it)));
                if is_kept[index as usize] {
                    self.copy(old, index, likes, at, own.stretch(with_lead));
                }
            }
        }
        Ok(count)
    }

    /// Leaves out the records in the entry that the new version has elsewhere.
    fn copy(
        &mut self,
        old: &Survey,
        index: u32,
        likes: &[Option<u32>],
        at: Pos,
        mut rest: IdRange<Pos>,
    ) {
        let mut index = index as usize + 1;
        while let Some(inner) = old
            .entries
            .get(index)
            .filter(|it| it.element.open < rest.end)
        {
            if likes[index].is_none() {
                index += 1;
                continue;
            }
            let hole = inner.element.stretch(true);
            self.insert(at, IdRange::new(rest.start, hole.start));
            rest.start = hole.end;
            index += old.entries[index..].partition_point(|it| it.element.open < hole.end);
        }
        self.insert(at, rest);
    }
}

/// A position, and whether what goes there brings its indentation.
type Place = (Pos, bool);

/// Finds where old siblings go among the children of one new entry. They are met from the last back.
struct Places {
    parent: u32,
    /// For each name that those children have: before the first, and the place for the next sibling.
    by_name: HashMap<NewName, (Place, Place)>,
    /// For a sibling of any other name.
    otherwise: Place,
}

impl Places {
    fn among(new: &Survey, children: &[Keyed], parent: u32) -> Self {
        let mut by_name = HashMap::new();
        for child in children.iter().map(|it| new.element(it.1)) {
            let (before, after) = (Self::just_before(child), (child.close + 1, true));
            by_name.entry(child.name).or_insert((before, after)).1 = after;
        }
        Self {
            parent,
            by_name,
            otherwise: (new.element(parent).close.shifted(-1), true),
        }
    }

    fn just_before(element: Element) -> Place {
        match element.lead {
            Lead::Text => (element.open, false),
            _ => (element.open.shifted(-1), true),
        }
    }

    /// The place of an old sibling, which has the state `like` if the new version has it.
    fn before(&mut self, name: NewName, like: Option<Element>) -> Place {
        let Some((first, next)) = self.by_name.get_mut(&name) else {
            return self.otherwise;
        };
        if let Some(like) = like.filter(|like| like.parent == self.parent) {
            *next = Self::just_before(like);
        }
        self.otherwise = *first;
        *next
    }
}
