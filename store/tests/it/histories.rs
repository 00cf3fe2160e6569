//! Random lives of an entry, against a model that keeps each version whole.

use std::collections::BTreeMap;

use fastrand::Rng;
use nsgraph::ErrorKind;
use nsgraph_store::{AsOf, PutOptions, Store};
use nsgraph_testkit::random::seeds;

use crate::support::*;

#[derive(Clone, Debug, PartialEq)]
struct Item {
    id: char,
    text: u8,
    is_read: bool,
}

type Feed = Vec<Item>;

fn spell(feed: &Feed) -> String {
    let item = |it: &Item| format!("{}={}{}", it.id, it.text, if it.is_read { "*" } else { "" });
    Vec::from_iter(feed.iter().map(item)).join(" ")
}

fn find(feed: &Feed, id: char) -> Option<&Item> {
    feed.iter().find(|it| it.id == id)
}

/// The ids that were added, removed and changed.
fn differences(old: &Feed, new: &Feed) -> [String; 3] {
    let ids = |feed: &Feed, test: &dyn Fn(&Item) -> bool| {
        feed.iter().filter(|it| test(it)).map(|it| it.id).collect()
    };
    [
        ids(new, &|it| find(old, it.id).is_none()),
        ids(old, &|it| find(new, it.id).is_none()),
        ids(new, &|it| find(old, it.id).is_some_and(|was| was != it)),
    ]
}

/// A record that is kept goes before the next one that is still there, or else last.
fn merged(old: &Feed, mut new: Feed) -> Feed {
    let mut place = new.len();
    for item in old.iter().rev() {
        match new.iter().position(|it| it.id == item.id) {
            Some(at) => place = at,
            None => new.insert(place, item.clone()),
        }
    }
    new
}

struct Life {
    rng: Rng,
    store: Store,
    /// Makes the document large enough for its edits to lie beside it.
    padding: String,
    /// Each version's day and items, by its number.
    versions: BTreeMap<u64, (u64, Feed)>,
    download: Feed,
    /// Whether the store must still hold the download.
    has_download: bool,
    keep: usize,
    today: u64,
    has_edits: bool,
    has_merged: bool,
}

impl Life {
    fn xml(&self, feed: &Feed) -> String {
        let items = feed
            .iter()
            .map(|it| format!("<i id='{}'>{}</i>", it.id, it.text));
        format!(
            "<r><p>{}</p>{}</r>",
            self.padding,
            items.collect::<String>()
        )
    }

    fn newest(&mut self) -> &mut Feed {
        &mut self.versions.values_mut().next_back().unwrap().1
    }

    fn next_download(&mut self) -> Feed {
        let (rng, mut feed) = (&mut self.rng, self.download.clone());
        for _ in 0..rng.usize(..4) {
            let item = Item {
                id: rng.char('a'..='h'),
                text: rng.u8(..3),
                is_read: false,
            };
            feed.retain(|it| it.id != item.id);
            if rng.u8(..3) > 0 {
                feed.insert(rng.usize(..=feed.len()), item);
            }
        }
        feed
    }

    fn refresh(&mut self) {
        let (download, old) = (self.next_download(), self.newest().clone());
        let [merges, carries, is_forced, is_patch] =
            [2, 2, 1, 1].map(|odds| self.rng.u8(..4) < odds);
        let keep = (self.rng.u8(..5) == 0).then(|| self.rng.u32(1..6));
        self.today += 1;
        let mut options = PutOptions::new()
            .merge(merges)
            .force(is_forced)
            .time(day(self.today));
        options = keep.into_iter().fold(options, PutOptions::keep);
        options = carries
            .then_some("@read")
            .into_iter()
            .fold(options, PutOptions::carry);
        let input = match is_patch && self.has_download {
            true => patch_between(&self.xml(&self.download), &self.xml(&download)),
            false => self.xml(&download).into(),
        };
        let result = self.store.put("key", &input, &options);
        if !is_forced && ((self.has_edits && !carries) || (self.has_merged && !merges)) {
            return assert_fails(result, ErrorKind::Usage, "be forced");
        }
        let (report, mut new) = (result.unwrap(), download.clone());
        for item in new.iter_mut().filter(|_| carries) {
            item.is_read = find(&old, item.id).is_some_and(|it| it.is_read);
        }
        let carried = new.iter().filter(|it| it.is_read).count();
        if merges {
            new = merged(&old, new);
        }
        let kept = new.len() - download.len();
        assert_eq!(
            (report.carried, report.merged),
            (carried as u64, kept as u64)
        );
        assert_eq!(
            counts(report.records),
            Some(differences(&old, &new).map(|it| it.len() as u64))
        );
        if carries && self.has_download {
            // No download has a 9.
            let is_lost =
                |it: &&Item| it.text == 9 && find(&new, it.id).is_none_or(|now| now.text != 9);
            for item in old.iter().filter(is_lost).filter(|_| self.has_edits) {
                assert!(report.discarded.contains(&vec![item.id.into()]), "{item:?}");
            }
            // A merged record cannot be told from one that was inserted.
            let is_edit = |id| {
                find(&old, id).is_none_or(|it| it.text == 9) || find(&self.download, id).is_none()
            };
            let mut reported = report.discarded.iter().map(|key| key[0].parse().unwrap());
            assert!(reported.all(is_edit), "{:?}", report.discarded);
        }

        self.has_edits = carried > 0 || (kept > 0 && self.has_edits && !is_forced);
        (self.has_merged, self.download, self.has_download) = (kept > 0, download, true);
        if new != old {
            let number = self.versions.keys().next_back().unwrap() + 1;
            self.versions.insert(number, (self.today, new));
        }
        self.keep = keep.map_or(self.keep, |it| it as usize);
        while self.versions.len() > self.keep {
            self.versions.pop_first();
        }
    }

    fn edit(&mut self) {
        let count = self.newest().len();
        let (at, kind) = (self.rng.usize(..count.max(1)), self.rng.u8(..4));
        let (feed, target) = (self.newest(), format!("/r/i[{}]", at + 1));
        let statement = match (feed.get_mut(at), kind) {
            (None, _) => return,
            (Some(_), 0) => {
                feed.remove(at);
                format!("delete node {target}")
            }
            (Some(item), 2..) if !item.is_read => {
                item.is_read = true;
                format!("insert node attribute read {{'yes'}} into {target}")
            }
            (Some(item), _) => {
                item.text = 9;
                format!("replace value of node {target} with '9'")
            }
        };
        update(&self.store, "key", &statement).unwrap();
        self.has_edits = true;
    }

    fn evict_the_oldest(&mut self) {
        self.store.pin("key", true).unwrap();
        self.store
            .trim_disk(self.store.disk_bytes().unwrap() - 1)
            .unwrap();
        if self.versions.len() > 1 {
            self.versions.pop_first();
        } else {
            self.has_download &= !self.has_edits && !self.has_merged;
        }
    }

    fn restore(&mut self) {
        let backup = history(&self.store, "key");
        self.store.clear().unwrap();
        self.store
            .put("key", backup.as_bytes(), &PutOptions::new().history(true))
            .unwrap();
        self.has_download &= !self.has_edits && !self.has_merged;
    }

    fn check(&mut self) {
        let entry = self.store.entry("key").unwrap().unwrap();
        assert_eq!(
            (entry.edited, entry.merged),
            (self.has_edits, self.has_merged)
        );
        let listed = self.store.versions("key").unwrap().unwrap();
        let due = self
            .versions
            .iter()
            .map(|(&number, version)| (number, day(version.0)));
        assert_eq!(
            Vec::from_iter(listed.iter().map(|it| (it.number, it.time))),
            Vec::from_iter(due)
        );

        let newest = self.newest().clone();
        let (&number, (when, feed)) = self.rng.choice(&self.versions).unwrap();
        let version = self
            .rng
            .choice([AsOf::Number(number), AsOf::Time(day(*when))]);
        let changes = self.store.changes("key", version, None).unwrap().unwrap();
        assert_eq!(
            [items(&changes.old.unwrap()), items(&changes.new)],
            [spell(feed), spell(&newest)]
        );
        let found = changes.differences;
        let ids = [found.added, found.removed, found.changed]
            .map(|all| String::from_iter(all.iter().map(|it| &*it.key[0])));
        assert_eq!(ids, differences(feed, &newest));
    }
}

#[test]
fn random_histories_agree_with_a_naive_model() {
    for seed in seeds(24) {
        println!("NSGRAPH_SEEDS={seed}..{}", seed + 1);
        let folder = folder();
        let open = || {
            // Saved answers would take the place of old versions in a trim.
            Store::open_with(
                &folder,
                &nsgraph_store::StoreOptions::new().answer_budget(0),
            )
            .unwrap()
        };
        let mut life = Life {
            rng: Rng::with_seed(seed),
            store: open(),
            padding: noise(seed, if seed % 4 == 0 { 12_000 } else { 1 }),
            versions: BTreeMap::from([(1, (0, Feed::new()))]),
            download: Feed::new(),
            has_download: true,
            keep: 4,
            today: 0,
            has_edits: false,
            has_merged: false,
        };
        let first = life.xml(&Feed::new());
        life.store
            .put("key", first.as_bytes(), &by_id().keep(4).time(day(0)))
            .unwrap();
        for _ in 0..40 {
            match life.rng.u8(..20) {
                0 => life.evict_the_oldest(),
                1 => life.restore(),
                2 => life.store = open(),
                3 => drop(life.store.compact("key", None).unwrap()),
                4..9 => life.edit(),
                _ => life.refresh(),
            }
            life.check();
        }
        assert_eq!(life.store.verify("key", None), Ok(true));
        assert_tidy(&folder, &life.store);
    }
}
