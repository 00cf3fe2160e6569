//! Kept versions: their numbers and times, what changed, patches, and their place in the budget.

use std::fs;
use std::path::PathBuf;
use std::sync::mpsc;
use std::time::Duration;

use nsgraph::{Cancel, ErrorKind, Query, RowOptions};
use nsgraph_store::{AsOf, IsoTime, PutOptions, RemoteOptions, Store};
use tempfile::TempDir;

use crate::remote::Mock;
use crate::support::*;

const THREE: [&str; 3] = ["1: a=1 b=1", "2: a=2 c=1", "3: d=1 c=1 a=3"];

/// Only the first put has `record` and `keep`. Version `n` is of the day `10 * n`.
fn three_versions() -> (TempDir, Store) {
    let (folder, store) = new_store();
    put_feed(&store, "a=1 b=1", &by_id().keep(3).time(day(10)));
    put_feed(&store, "a=2 c=1", &PutOptions::new().time(day(20)));
    put_feed(&store, "d=1 c=1 a=3", &PutOptions::new().time(day(30)));
    (folder, store)
}

fn with_extension(folder: &TempDir, extension: &str) -> Vec<PathBuf> {
    let mut all = files(folder);
    all.retain(|path| path.extension() == Some(extension.as_ref()));
    all
}

#[test]
fn an_entry_remembers_its_records_and_how_many_versions_it_keeps() {
    let (folder, store) = three_versions();
    assert_eq!(kept(&store), THREE);
    let versions = store.versions("key").unwrap().unwrap();
    let made: Vec<_> = versions
        .iter()
        .map(|it| counts(it.records).unwrap())
        .collect();
    assert_eq!(made, [[2, 0, 0], [1, 1, 1], [1, 0, 1]]);

    put_feed(&store, "e=1", &PutOptions::new());
    assert_eq!(numbers(&store, "key"), [2, 3, 4]);
    put_feed(&store, "e=1", &PutOptions::new().keep(2));
    assert_eq!(kept(&store), [THREE[2], "4: e=1"]);
    assert_tidy(&folder, &store);
    assert_eq!(store.versions("other"), Ok(None));
}

#[test]
fn a_version_is_chosen_by_its_number_or_a_time() {
    let (_folder, store) = three_versions();
    let read = |text: &str| {
        store
            .get_as_of("key", text.parse()?, None)
            .map(|it| items(&it.unwrap()))
    };
    for text in [
        "2",
        "1970-01-21",
        "1970-01-30T23:59:59.999Z",
        "1970-01-31T00:30:00+01:00",
    ] {
        assert_eq!(read(text).unwrap(), "a=2 c=1", "{text}");
    }
    assert_eq!(read("2999-01-01").unwrap(), "d=1 c=1 a=3");
    for text in ["0", "4", "1970-01-10"] {
        assert_fails(
            read(text),
            ErrorKind::Usage,
            "versions 1 of 1970-01-11T00:00:00Z to 3 of",
        );
    }
    assert_fails(read("yesterday"), ErrorKind::Usage, "is not a time");

    let early = store.put("key", b"<r/>", &PutOptions::new().time(day(29)));
    assert_fails(early, ErrorKind::Usage, "before that of version 3");
    let cancel = Cancel::new();
    cancel.cancel();
    assert_fails(
        store.get_as_of("key", AsOf::Number(1), Some(cancel)),
        ErrorKind::Cancelled,
        "",
    );
    assert_eq!(kept(&store), THREE);
}

#[test]
fn times_are_read_as_they_are_written() {
    assert_eq!(IsoTime(day(11_016)).to_string(), "2000-02-29T00:00:00Z");
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..200 {
        let time =
            IsoTime(day(random.u64(..2_900_000)) + Duration::from_millis(random.u64(..86_400_000)));
        assert_eq!(time.to_string().parse(), Ok(time));
    }
}

#[test]
fn the_same_content_adds_no_version_but_observers_hear_of_it() {
    let (_folder, store) = three_versions();
    let (sender, heard) = mpsc::channel();
    let _subscription = store.subscribe(move |change| sender.send(change.clone()).unwrap());
    let before = store.revision("key").unwrap();
    let respelled = feed("d=1 c=1 a=&#51;").replace('\'', "\"");
    let options = PutOptions::new().build(nsgraph::BuildOptions::new().block_size(512));
    let report = store.put("key", respelled.as_bytes(), &options).unwrap();
    assert_ne!(Some(report.entry.revision), before);
    assert_eq!(kept(&store), THREE);
    assert_eq!(store.versions("key").unwrap().unwrap()[2].time, day(30));

    put_feed(&store, "c=1 d=1 a=3", &PutOptions::new());
    put_feed(&store, "c=2 e=1 f=1 g=1", &PutOptions::new());
    mark_item(&store, "c");
    let heard: Vec<_> = heard
        .try_iter()
        .map(|it| (counts(it.records), it.edited))
        .collect();
    let nothing = (Some([0; 3]), false);
    assert_eq!(
        heard,
        [nothing, nothing, (Some([3, 2, 1]), false), (None, true)]
    );
    assert_eq!(numbers(&store, "key"), [3, 4, 5]);
}

#[test]
fn changed_records_are_read_as_rows() {
    let (_folder, store) = three_versions();
    let fields = RowOptions::new().field("item", Query::compile("concat(@id, '=', .)").unwrap());
    let changes = |since| {
        let changes = store.changes("key", since, None).unwrap().unwrap();
        let (old, new, found) = (changes.old.unwrap(), changes.new, changes.differences);
        [
            (&new, found.added),
            (&old, found.removed),
            (&new, found.changed),
        ]
        .map(|(document, records)| {
            let nodes: Vec<_> = records.iter().map(|it| it.node).collect();
            let rows = document.rows_of(&nodes, &fields).unwrap().rows.into_iter();
            let values = rows.flat_map(|row| row.values).flatten();
            Vec::from_iter(values.map(|it| it.to_string())).join(" ")
        })
    };
    assert_eq!(changes(None), ["d=1", "", "a=3"]);
    assert_eq!(changes(Some(AsOf::Number(1))), ["d=1 c=1", "b=1", "a=3"]);

    store
        .put("first", feed("a=1").as_bytes(), &by_id())
        .unwrap();
    let first = store.changes("first", None, None).unwrap().unwrap();
    assert!(first.old.is_none() && first.differences.added[0].key == ["a"]);
    store.put("first", b"<r/>", &PutOptions::new()).unwrap();
    assert_fails(
        store.changes("first", None, None),
        ErrorKind::Usage,
        "is set to keep 1",
    );
}

#[test]
fn edits_amend_the_newest_version() {
    let (folder, store) = new_store();
    put_list(&store, "key");
    let shorter = list().replace("<i id='5'>", "<i id='five'>");
    store
        .put("key", shorter.as_bytes(), &PutOptions::new().keep(3))
        .unwrap();
    let read = |number| string(&as_of(&store, "key", number), MARKED).unwrap();
    assert!(mark(&store, "key", 1).edits_bytes > 0);
    for _ in ["with a file of edits", "compacted"] {
        assert_eq!(numbers(&store, "key"), [1, 2]);
        assert_eq!([read(1), read(2)], ["0", "1"]);
        store.compact("key", None).unwrap();
    }
    put_feed(&store, "a=1", &PutOptions::new().force(true));
    assert_eq!([read(1), read(2), read(3)], ["0", "1", "0"]);
    assert_eq!(content(&as_of(&store, "key", 1)), content(&parsed(&list())));
    assert_tidy(&folder, &store);
}

#[test]
fn patches_chain_and_a_bad_one_changes_nothing() {
    let (folder, store) = three_versions();
    let [third, fourth, fifth] = ["d=1 c=1 a=3", "d=2 e=1", "e=1 f=1"].map(feed);
    let [first, second] = [
        patch_between(&third, &fourth),
        patch_between(&fourth, &fifth),
    ];
    let apply = |patch: &[u8]| store.patch("key", patch, &PutOptions::new());
    let before = contents(&folder);
    assert_fails(apply(&second), ErrorKind::Usage, "another version");
    assert_fails(
        apply(&first[..first.len() - 1]),
        ErrorKind::Damaged,
        "the patch is damaged",
    );
    assert_fails(apply(b"<r/>"), ErrorKind::Damaged, "not an nsgraph patch");
    assert!(
        store
            .patch("other", &first, &PutOptions::new())
            .unwrap()
            .is_none()
    );
    assert!(contents(&folder) == before);

    assert_eq!(
        counts(apply(&first).unwrap().unwrap().records),
        Some([1, 2, 1])
    );
    // A refresh puts whatever the server sends.
    let response = PutOptions::new().response_headers([("ETag", "\"5\"")]);
    let report = store.put_reader("key", &second[..], &response).unwrap();
    assert_eq!(report.entry.freshness.etag.unwrap(), "\"5\"");
    assert_eq!(kept(&store), [THREE[2], "4: d=2 e=1", "5: e=1 f=1"]);
}

/// Four versions that share nothing, of about 4 KB each.
fn put_noisy_versions(store: &Store, key: &str) {
    for seed in 0..4 {
        let xml = format!("<r>{}</r>", noise(seed, 5000));
        store
            .put(key, xml.as_bytes(), &PutOptions::new().keep(9))
            .unwrap();
    }
}

#[test]
fn old_versions_are_evicted_before_whole_documents() {
    let (folder, store) = new_store();
    put(&store, "least used", &noise(9, 5000));
    put_noisy_versions(&store, "a");
    put_noisy_versions(&store, "b");
    let sizes = store.versions("a").unwrap().unwrap();
    let total: u64 = sizes.iter().map(|it| it.bytes).sum();
    assert!(store.entry("a").unwrap().unwrap().disk_bytes > total && total > 14_000);

    let budget = store.disk_bytes().unwrap();
    let full = Store::open(&folder, budget).unwrap();
    put(&full, "one more", &noise(8, 2000));
    assert_eq!(
        [numbers(&store, "a"), numbers(&store, "b")],
        [vec![2, 3, 4], vec![1, 2, 3, 4]]
    );
    put(&full, "large", &noise(7, 18_000));
    assert_eq!(
        [numbers(&store, "a"), numbers(&store, "b")],
        [vec![4], vec![3, 4]]
    );
    assert_eq!(keys(&store).len(), 5);
    assert_fails(
        store.get_as_of("a", AsOf::Number(3), None),
        ErrorKind::Usage,
        "only version 4",
    );

    // Its own old versions make room for a put too.
    put(&full, "b", &noise(6, 9000));
    assert_eq!((numbers(&store, "b"), keys(&store).len()), (vec![4, 5], 5));
    put(&full, "last", &noise(5, 9000));
    assert_eq!(store.revision("least used"), Ok(None));
    assert!(store.disk_bytes().unwrap() <= budget);
    assert_tidy(&folder, &store);
}

#[test]
fn trimming_and_remote_blocks_also_take_old_versions_first() {
    let (folder, store) = new_store();
    put(&store, "least used", "x");
    put_noisy_versions(&store, "key");
    store.trim_disk(store.disk_bytes().unwrap() - 1).unwrap();
    assert_eq!(numbers(&store, "key"), [2, 3, 4]);

    let full = Store::open(&folder, store.disk_bytes().unwrap() + 1000).unwrap();
    let image = nsgraph::build(format!("<r>{}</r>", noise(1, 3000)).as_bytes()).unwrap();
    let remote = full.open_remote("url", Mock::new(image), &RemoteOptions::new());
    remote.unwrap().verify().unwrap();
    assert_eq!(
        (numbers(&store, "key"), keys(&store).len()),
        (vec![3, 4], 3)
    );
}

#[test]
fn a_lost_or_damaged_old_version_costs_only_itself_and_those_before() {
    let mut left = Vec::new();
    for is_deleted in [true, false] {
        let (folder, store) = new_store();
        put_feed(&store, "a=1", &by_id().keep(9));
        put_feed(&store, "a=2", &PutOptions::new());
        let oldest = with_extension(&folder, "patch").remove(0);
        put_feed(&store, "a=3", &PutOptions::new());
        if is_deleted {
            fs::remove_file(oldest).unwrap();
        } else {
            flip_middle(oldest);
            assert_fails(
                store.verify("key", None),
                ErrorKind::Damaged,
                "version 1 of \"key\" is damaged",
            );
        }
        assert_eq!(items(&as_of(&store, "key", 2)), "a=2");
        put_feed(&store, "a=4", &PutOptions::new());
        left.push(numbers(&store, "key"));
        assert_tidy(&folder, &store);
    }
    assert_eq!(left, [vec![2, 3, 4], vec![1, 2, 3, 4]]);
}

#[test]
fn a_put_mends_an_entry_whose_newest_version_is_damaged() {
    let (folder, _) = three_versions();
    flip_middle(&with_extension(&folder, "newest")[0]);
    let store = Store::open(&folder, PLENTY).unwrap();
    let report = put_feed(&store, "e=1", &PutOptions::new());
    assert!(report.warnings[0].contains("the stored versions are lost"));
    assert_eq!(kept(&store), ["4: e=1"]);
    assert_tidy(&folder, &store);
}

#[test]
fn the_first_release_sees_a_newer_record_and_no_image_of_its_own() {
    let (folder, _store) = three_versions();
    assert_eq!(
        fs::read(&with_extension(&folder, "entry")[0]).unwrap()[4..8],
        [2, 0, 0, 0]
    );
    assert_eq!(
        ["nsg", "newest", "patch"].map(|it| with_extension(&folder, it).len()),
        [0, 1, 2]
    );
}

#[test]
fn bad_options_are_refused_before_any_input() {
    let (_folder, store) = new_store();
    let new = PutOptions::new;
    for (options, kind, words) in [
        (new().keep(0), ErrorKind::Usage, "at least one"),
        (new().merge(true), ErrorKind::Usage, "need a record key"),
        (new().carry("@read"), ErrorKind::Usage, "need a record key"),
        (
            new().record("/r/i"),
            ErrorKind::Query,
            "the record key \"/r/i\"",
        ),
        (by_id().carry("@"), ErrorKind::Query, "the carried field"),
        (by_id().carry("a/b"), ErrorKind::Query, "cannot be carried"),
        (
            by_id().merge(true).history(true),
            ErrorKind::Usage,
            "a history",
        ),
        (new().time(day(3_000_000)), ErrorKind::Usage, "1970 to 9999"),
    ] {
        assert_fails(store.writer("key", &options), kind, words);
    }
}
