//! Writers that are killed, and readers that race them. A child is this test binary, run again.

use std::io::{BufRead, BufReader, Lines};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use nsgraph_store::{PutOptions, Store};

use crate::support::*;

const FOLDER: &str = "NSGRAPH_TEST_WRITER_FOLDER";

fn body(version: u64) -> String {
    noise(version, 2000)
}

fn put_version(store: &Store, key: &str, version: u64) {
    put(
        store,
        key,
        &format!("<v>{version}</v><b>{}</b>", body(version)),
    );
}

/// The version under a key, which must be there and be whole.
fn read_version(store: &Store, key: &str) -> u64 {
    let document = store.get(key).unwrap().expect("the entry is lost");
    let version = string(&document, "/r/v").unwrap().parse().unwrap();
    assert!(string(&document, "/r/b").unwrap() == body(version));
    version
}

/// In a child, puts ever higher versions until it is killed, and reports each.
fn write_if_child() {
    let Some(folder) = std::env::var_os(FOLDER) else {
        return;
    };
    let store = Store::open(folder, PLENTY).unwrap();
    for version in read_version(&store, "key") + 1.. {
        put_version(&store, "key", version);
        // This also ends a child whose parent has gone.
        println!("\nstored {version}");
        read_version(&store, "key");
        store.flush().unwrap();
    }
}

struct Writer {
    child: Child,
    output: Lines<BufReader<ChildStdout>>,
}

impl Writer {
    fn start(test: &str, folder: &Path) -> Self {
        let mut child = Command::new(std::env::current_exe().unwrap())
            .args(["--exact", &format!("processes::{test}"), "--nocapture"])
            .env(FOLDER, folder)
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let output = BufReader::new(child.stdout.take().unwrap()).lines();
        Self { child, output }
    }

    fn next_stored(&mut self) -> Option<u64> {
        (self.output).find_map(|line| line.unwrap().strip_prefix("stored ")?.parse().ok())
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        self.child.kill().unwrap();
        self.child.wait().unwrap();
    }
}

#[cfg(unix)]
#[test]
fn a_writer_killed_at_200_random_points_loses_nothing() {
    write_if_child();
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open(&folder, PLENTY).unwrap();
    put_version(&store, "key", 0);
    put_version(&store, "bystander", 7);
    let mut random = fastrand::Rng::with_seed(200);
    let (mut mid_commit, mut with_leftovers) = (0, 0);
    for _ in 0..200 {
        let name = "a_writer_killed_at_200_random_points_loses_nothing";
        let mut writer = Writer::start(name, folder.path());
        writer.next_stored().unwrap();
        // One put is timed, to spread the kills over a put on any machine.
        let started = Instant::now();
        let mut stored = writer.next_stored().unwrap();
        let period = (started.elapsed()).clamp(Duration::from_millis(1), Duration::from_millis(50));
        std::thread::sleep(period.mul_f64(random.f64()));
        writer.child.kill().unwrap();
        while let Some(version) = writer.next_stored() {
            stored = version;
        }
        drop(writer);
        mid_commit += u32::from(!folder.path().join("v1/usage").exists());
        with_leftovers += u32::from(!files(folder.path().join("v1/tmp")).is_empty());

        let store = Store::open(&folder, PLENTY).unwrap();
        assert_tidy(&folder, &store);
        let found = read_version(&store, "key");
        assert!(found == stored || found == stored + 1, "{found}, {stored}");
        assert_eq!(read_version(&store, "bystander"), 7);
    }
    println!("{mid_commit} kills were under the lock, and {with_leftovers} left temporary files");
    assert!(mid_commit > 0 && with_leftovers > 0);
}

#[test]
fn readers_race_writers_in_other_threads_and_processes() {
    write_if_child();
    let (folder, store) = new_store();
    put_version(&store, "key", 0);
    put_version(&store, "local", 0);
    let name = "readers_race_writers_in_other_threads_and_processes";
    let mut writer = Writer::start(name, folder.path());
    let is_done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        let stores = [
            store.clone(),
            store.clone(),
            Store::open(&folder, PLENTY).unwrap(),
        ];
        for store in stores {
            let is_done = &is_done;
            scope.spawn(move || {
                let mut seen = [0, 0];
                while !is_done.load(Ordering::Relaxed) {
                    let now = ["key", "local"].map(|key| read_version(&store, key));
                    assert!(now[0] >= seen[0] && now[1] >= seen[1], "time went back");
                    seen = now;
                    assert_eq!(keys(&store), ["key", "local"]);
                }
            });
        }
        let writing = scope.spawn(|| {
            for version in 1..=200 {
                put_version(&store, "local", version);
                let stored = writer.next_stored().unwrap();
                assert!(read_version(&store, "key") >= stored);
            }
        });
        let result = writing.join();
        is_done.store(true, Ordering::Relaxed);
        result.unwrap();
    });
    assert_eq!(read_version(&store, "local"), 200);
}

#[test]
fn writers_of_one_key_leave_one_whole_version() {
    let (folder, store) = new_store();
    std::thread::scope(|scope| {
        for thread in 0..4 {
            let store = Store::open(&folder, PLENTY).unwrap();
            scope.spawn(move || (0..50).for_each(|n| put_version(&store, "key", thread * 50 + n)));
        }
    });
    assert_eq!(read_version(&store, "key") % 50, 49);
    assert_tidy(&folder, &store);
}

#[cfg(unix)]
#[test]
fn no_lock_is_held_while_idle_and_readers_need_none() {
    let (folder, store) = new_store();
    put(&store, "key", "x");
    let _document = store.get("key").unwrap();
    let mut writer = store.writer("key", &PutOptions::new()).unwrap();
    writer.write_chunk(b"<r>waiting for the network").unwrap();

    let locks: Vec<_> = (files(&folder).into_iter())
        .chain([folder.path().join("v1")])
        .map(|path| std::fs::File::open(path).unwrap())
        .collect();
    locks.iter().for_each(|file| file.try_lock().unwrap());
    let other = Store::open(&folder, PLENTY).unwrap();
    assert_eq!(text(&other, "key").unwrap(), "x");
    assert_eq!(keys(&other), ["key"]);
    drop(locks);
}

/// The updates made so far. Each adds an element and raises a count, so that half of one would show.
fn count_updates(store: &Store, key: &str) -> u64 {
    let document = store.get(key).unwrap().expect("the entry is lost");
    let count = string(&document, "/r/@n").unwrap();
    assert_eq!(string(&document, "count(/r/u)").unwrap(), count);
    count.parse().unwrap()
}

fn put_counter(store: &Store, key: &str, xml: &str) {
    let xml = xml.replacen("<r", "<r n='0'", 1);
    store
        .put(key, xml.as_bytes(), &PutOptions::new().force(true))
        .unwrap();
}

fn increment(store: &Store, key: &str) {
    let statement = "replace value of node /r/@n with /r/@n + 1, insert node <u/> into /r";
    update(store, key, statement).unwrap();
}

const COUNTERS: [&str; 2] = ["large", "small"];

/// In a child, updates both counters and reports each round, up to `rounds` of them.
fn update_if_child(rounds: u64) {
    let Some(folder) = std::env::var_os(FOLDER) else {
        return;
    };
    let store = Store::open(folder, PLENTY).unwrap();
    for round in 0..=rounds {
        println!("\nstored {round}");
        if round < rounds {
            COUNTERS.iter().for_each(|key| increment(&store, key));
        }
    }
    std::process::exit(0);
}

#[cfg(unix)]
#[test]
fn an_updater_killed_at_100_random_points_loses_nothing() {
    update_if_child(u64::MAX);
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open(&folder, PLENTY).unwrap();
    put_counter(&store, "small", "<r/>");
    put_counter(&store, "large", &list());
    let mut image = Vec::new();
    store.export_image("large", &mut image, None).unwrap();
    let mut random = fastrand::Rng::with_seed(100);
    let (mut period, mut mid_commit) = (Duration::ZERO, 0);
    for kill in 0..100 {
        // The first update of an entry has more steps than the others.
        if kill % 2 == 0 {
            store
                .put("large", &image, &PutOptions::new().force(true))
                .unwrap();
        }
        let before = COUNTERS.map(|key| count_updates(&store, key));
        let mut writer = Writer::start(
            "an_updater_killed_at_100_random_points_loses_nothing",
            folder.path(),
        );
        let mut done = writer.next_stored().unwrap();
        let started = Instant::now();
        if kill == 0 {
            done = writer.next_stored().unwrap();
            period = started
                .elapsed()
                .clamp(Duration::from_millis(1), Duration::from_millis(100));
        }
        std::thread::sleep(period.mul_f64(1.5 * random.f64()));
        writer.child.kill().unwrap();
        while let Some(round) = writer.next_stored() {
            done = round;
        }
        drop(writer);
        mid_commit += u32::from(!folder.path().join("v1/usage").exists());

        let store = Store::open(&folder, PLENTY).unwrap();
        assert_tidy(&folder, &store);
        for (key, before) in COUNTERS.into_iter().zip(before) {
            let made = count_updates(&store, key) - before;
            assert!(made == done || made == done + 1, "{made}, {done}");
        }
    }
    assert!(mid_commit > 0);
}

#[test]
fn updaters_in_several_threads_and_processes_lose_nothing() {
    const ROUNDS: u64 = 15;
    update_if_child(ROUNDS);
    let (folder, store) = new_store();
    put_counter(&store, "small", "<r/>");
    put_counter(&store, "large", &list());
    let name = "updaters_in_several_threads_and_processes_lose_nothing";
    let mut children = [(); 2].map(|()| Writer::start(name, folder.path()));
    std::thread::scope(|scope| {
        for key in COUNTERS.into_iter().chain(COUNTERS) {
            let store = &store;
            scope.spawn(move || (0..ROUNDS).for_each(|_| increment(store, key)));
        }
        let mut seen = 0;
        while children[0].next_stored().is_some() {
            let now = count_updates(&store, "large");
            assert!(now >= seen, "time went back");
            seen = now;
            if seen % 3 == 0 {
                store.compact("large", None).unwrap();
            }
        }
    });
    for writer in &mut children {
        assert!(writer.child.wait().unwrap().success());
    }
    assert_eq!(
        COUNTERS.map(|key| count_updates(&store, key)),
        [4 * ROUNDS; 2]
    );
    assert_tidy(&folder, &store);
}

/// Version `n` brings the item `n`, which is then marked as read.
fn refresh_and_mark(store: &Store, number: u64) {
    let options = by_id().keep(3).merge(true).carry("@read");
    match number % 2 {
        0 => {
            let [old, new] = [number - 1, number].map(|it| feed(&format!("{it}=x")));
            store
                .patch("key", &patch_between(&old, &new), &options)
                .unwrap()
                .unwrap();
        }
        _ => drop(put_feed(store, &format!("{number}=x"), &options)),
    }
    mark_item(store, &number.to_string());
}

/// Checks each version that is listed, and gives the newest's number.
fn check_versions(store: &Store) -> u64 {
    let all = numbers(store, "key");
    let newest = *all.last().unwrap();
    assert_eq!(
        all,
        Vec::from_iter(newest.saturating_sub(2).max(1)..=newest)
    );
    for number in all {
        let summary = "concat(count(/r/i), ' ', sum(/r/i/@id))";
        let due = format!("{number} {}", number * (number + 1) / 2);
        assert_eq!(string(&as_of(store, "key", number), summary).unwrap(), due);
    }
    newest
}

#[cfg(unix)]
#[test]
fn a_refresher_killed_at_60_random_points_loses_no_version() {
    if let Some(folder) = std::env::var_os(FOLDER) {
        let store = Store::open(folder, PLENTY).unwrap();
        for number in store.entry("key").unwrap().unwrap().version.. {
            println!("\nstored {number}");
            refresh_and_mark(&store, number + 1);
        }
    }
    let folder = tempfile::tempdir().unwrap();
    refresh_and_mark(&Store::open(&folder, PLENTY).unwrap(), 1);
    let mut random = fastrand::Rng::with_seed(60);
    let (mut period, mut cut_short) = (Duration::ZERO, 0);
    for kill in 0..60 {
        let name = "a_refresher_killed_at_60_random_points_loses_no_version";
        let mut writer = Writer::start(name, folder.path());
        let mut done = writer.next_stored().unwrap();
        if kill % 20 == 0 {
            let started = Instant::now();
            done = writer.next_stored().unwrap();
            period = started
                .elapsed()
                .clamp(Duration::from_millis(1), Duration::from_millis(200));
        }
        std::thread::sleep(period.mul_f64(random.f64()));
        writer.child.kill().unwrap();
        while let Some(number) = writer.next_stored() {
            done = number;
        }
        drop(writer);
        cut_short += u32::from(!files(folder.path().join("v1/tmp")).is_empty());

        let store = Store::open(&folder, PLENTY).unwrap();
        assert_tidy(&folder, &store);
        let newest = check_versions(&store);
        assert!(newest == done || newest == done + 1, "{newest}, {done}");
        let unread = store.query("key", |it| string(it, "/r/i[not(@read)]/@id"));
        let unread = unread.unwrap().unwrap();
        if !unread.is_empty() {
            assert_eq!(unread, (done + 1).to_string(), "a mark is lost");
            mark_item(&store, &unread);
        }
    }
    assert!(cut_short > 0);
}

#[test]
fn merging_writers_lose_no_record_while_old_versions_are_read() {
    let (folder, store) = new_store();
    put_feed(&store, "first=x", &by_id().keep(3));
    std::thread::scope(|scope| {
        let writers = ["a", "b", "c"].map(|name| {
            let store = Store::open(&folder, PLENTY).unwrap();
            let options = PutOptions::new().merge(true);
            scope.spawn(move || {
                (0..10).for_each(|n| drop(put_feed(&store, &format!("{name}{n}=x"), &options)))
            })
        });
        while !writers.iter().all(|it| it.is_finished()) {
            let found = store
                .changes("key", None, None)
                .unwrap()
                .unwrap()
                .differences;
            assert_eq!((found.added.len(), found.removed.len()), (1, 0));
        }
    });
    assert_eq!(numbers(&store, "key"), [29, 30, 31]);
    assert_eq!(
        string(&as_of(&store, "key", 31), "count(/r/i)").unwrap(),
        "31"
    );
    assert_tidy(&folder, &store);
}
