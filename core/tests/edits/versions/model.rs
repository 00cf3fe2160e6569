//! Random histories of a feed, against a naive model of records.

use fastrand::Rng;
use nsgraph::Document;
use nsgraph_testkit::random::{chance, pick};

use super::{keys, markup, merged, names, patched};
use crate::export;
use crate::random::{build, seeds};

#[derive(Clone, Debug, PartialEq)]
struct Item {
    id: Option<u8>,
    text: u8,
    /// These two are the local fields.
    read: Option<u8>,
    note: Option<u8>,
}

#[derive(Clone, Debug, Default)]
struct Feed {
    title: u8,
    items: Vec<Item>,
}

impl Item {
    fn random(rng: &mut Rng, ids: u8) -> Self {
        Self {
            id: chance(rng, 85).then(|| rng.u8(..ids)),
            text: rng.u8(..3),
            read: chance(rng, 10).then(|| rng.u8(..2)),
            note: chance(rng, 10).then(|| rng.u8(..2)),
        }
    }

    fn key(&self) -> String {
        self.id.map_or(String::new(), |id| id.to_string())
    }

    fn without_fields(&self) -> Self {
        Self {
            read: None,
            note: None,
            ..*self
        }
    }
}

impl Feed {
    fn xml(&self, indent: &str) -> String {
        let mut xml = format!("<feed><title>{}</title>", self.title);
        for item in &self.items {
            xml += &format!("{indent}<item");
            xml.extend(item.id.map(|id| format!(" id=\"{id}\"")));
            xml.extend(item.read.map(|read| format!(" read=\"{read}\"")));
            xml += &format!("><t>{}</t>", item.text);
            xml.extend(item.note.map(|note| format!("<note>{note}</note>")));
            xml += "</item>";
        }
        xml + indent + "</feed>"
    }

    fn next(&self, rng: &mut Rng, ids: u8, changes: usize) -> Self {
        let mut next = self.clone();
        next.title += u8::from(chance(rng, 20));
        for _ in 0..rng.usize(..=changes) {
            let (items, other) = (&mut next.items, Item::random(rng, ids));
            let (at, to) = (rng.usize(..=items.len()), rng.usize(..items.len().max(1)));
            match rng.u8(..7) {
                _ if at == items.len() => items.push(other),
                0 | 1 => items.insert(at, other),
                2 => drop(items.remove(at)),
                3 => items.swap(at, to),
                4 => items[at].text = other.text,
                5 => items[at].read = Some(other.text),
                _ => items[at].note = Some(other.text),
            }
        }
        next
    }

    fn without_fields(&self) -> Self {
        let items = self.items.iter().map(Item::without_fields).collect();
        Self { items, ..*self }
    }

    /// The index in `other` of the state of the item at `index`.
    fn state_in(&self, other: &Self, index: usize) -> Option<usize> {
        let own = &self.items[index];
        let is_like = |item: &Item| {
            if own.id.is_some() {
                item.id == own.id
            } else {
                item == own
            }
        };
        let rank = self.items[..index].iter().filter(|it| is_like(it)).count();
        (0..other.items.len())
            .filter(|&at| is_like(&other.items[at]))
            .nth(rank)
    }

    /// The keys of the items for which `test` holds, given their state in `other`.
    fn keys_where(&self, other: &Self, test: fn(&Item, Option<&Item>) -> bool) -> Vec<String> {
        let state = |index| self.state_in(other, index).map(|at| &other.items[at]);
        let found = (0..self.items.len()).filter(|&index| test(&self.items[index], state(index)));
        found.map(|index| self.items[index].key()).collect()
    }

    fn merge(&self, new: &Self, keeps: bool, carries: bool) -> Self {
        let [from, to] = [self, new].map(|it| {
            if carries {
                it.without_fields()
            } else {
                it.clone()
            }
        });
        let mut groups: Vec<Vec<Item>> = new.items.iter().map(|it| vec![it.clone()]).collect();
        groups.push(Vec::new());
        let mut follower = new.items.len();
        for (index, old) in self.items.iter().enumerate().rev() {
            match from.state_in(&to, index) {
                Some(state) => {
                    follower = state;
                    let item = groups[state].last_mut().unwrap();
                    if carries {
                        (item.read, item.note) = (old.read.or(item.read), old.note.or(item.note));
                    }
                }
                None if keeps => groups[follower].insert(0, old.clone()),
                None => {}
            }
        }
        Self {
            title: new.title,
            items: groups.concat(),
        }
    }
}

fn check_differences(
    (old, before): (&Feed, &Document),
    (new, after): (&Feed, &Document),
    origin: &str,
) {
    let found = before
        .differences(after, &keys(&["//item by @id"]), None)
        .unwrap();
    let is_changed = |item: &Item, state: Option<&Item>| state.is_some_and(|it| it != item);
    assert_eq!(
        names(&found.added),
        new.keys_where(old, |_, it| it.is_none()),
        "{origin}"
    );
    assert_eq!(
        names(&found.removed),
        old.keys_where(new, |_, it| it.is_none()),
        "{origin}"
    );
    assert_eq!(
        names(&found.changed),
        new.keys_where(old, is_changed),
        "{origin}"
    );
    assert_eq!(found.other, old.title != new.title, "{origin}");
    let (mut missing, mut repeated) = (0, 0);
    for items in [&old.items, &new.items] {
        for (index, item) in items.iter().enumerate() {
            missing += u64::from(item.id.is_none());
            repeated +=
                u64::from(item.id.is_some() && items[..index].iter().any(|it| it.id == item.id));
        }
    }
    assert_eq!(
        (found.missing_keys, found.repeated_keys),
        (missing, repeated),
        "{origin}"
    );
}

#[test]
fn random_histories_give_the_naive_differences_merges_and_patches() {
    for seed in seeds() {
        let rng = &mut Rng::with_seed(seed);
        let (ids, indent) = (pick(rng, &[4, 30, 250]), pick(rng, &["", "\n  "]));
        let changes = if seed % 25 == 24 { 300 } else { 12 };
        // The publisher's feed, and a device's that merges each version into its own.
        let (mut published, mut held) = (Feed::default(), Feed::default());
        let mut by_patches = build(rng, &published.xml(indent)).document;
        for _ in 0..5 {
            let next = published.next(rng, ids, changes);
            held = held.next(rng, ids, 3);
            let [old, new, own] =
                [&published, &next, &held].map(|it| build(rng, &it.xml(indent)).document);
            let origin = format!(
                "NSGRAPH_SEEDS={seed}..{}\n{}\n{}",
                seed + 1,
                held.xml(""),
                next.xml("")
            );
            check_differences((&held, &own), (&next, &new), &origin);

            by_patches =
                patched(&by_patches, old.patch_to(&new, None).unwrap().as_bytes()).unwrap();
            assert_eq!(export(&by_patches), export(&new), "{origin}");

            let (keeps, carries) = (chance(rng, 70), chance(rng, 70));
            let fields: &[&str] = if carries { &["@read", "note"] } else { &[] };
            let (found, report) = merged(&own, &new, &keys(&["//item by @id"]), keeps, fields);
            (held, published) = (held.merge(&next, keeps, carries), next);
            assert_eq!(
                markup(&found),
                held.xml(indent),
                "{keeps} {carries} {origin}"
            );
            assert_eq!(
                report.kept as usize,
                held.items.len() - published.items.len()
            );
        }
    }
}
