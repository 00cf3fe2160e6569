//! Remote images, against a mock server with every bad habit.

use std::io::Cursor;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use nsgraph::{BuildOptions, Builder, Document, Error, ErrorKind, Result};
use nsgraph_store::{RangeFetcher, RangeRequest, RangeResponse, RemoteOptions, Store};

use crate::support::*;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Habit {
    Honest,
    IgnoresRange,
    SendsLess,
    SendsMore,
    CutsShort,
    IgnoresRangeAndCutsShort,
    SendsAnotherRange,
    Compresses,
    Fails(u16),
    Unreachable,
}

struct State {
    file: Vec<u8>,
    habit: Habit,
    /// How many requests are served honestly before the habit shows.
    honest_for: usize,
    headers: Vec<(&'static str, String)>,
    requests: usize,
}

#[derive(Clone)]
pub struct Mock(Arc<Mutex<State>>);

impl Mock {
    pub fn new(file: Vec<u8>) -> Self {
        Self(Arc::new(Mutex::new(State {
            file,
            habit: Habit::Honest,
            honest_for: 0,
            headers: vec![("ETag", "\"1\"".into())],
            requests: 0,
        })))
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap()
    }

    fn requests(&self) -> usize {
        std::mem::take(&mut self.state().requests)
    }

    fn open(&self, store: &Store) -> Result<Document> {
        store.open_remote("url", self.clone(), &RemoteOptions::new())
    }
}

/// The first and last byte that a request asks for.
fn asked(request: &RangeRequest) -> (usize, usize) {
    let (_, range) = request.headers.iter().find(|it| it.0 == "Range").unwrap();
    let (first, last) = range["bytes=".len()..].split_once('-').unwrap();
    (first.parse().unwrap(), last.parse().unwrap())
}

impl RangeFetcher for Mock {
    fn fetch(&self, request: &RangeRequest) -> Result<RangeResponse> {
        let mut state = self.state();
        state.requests += 1;
        let is_honest = state.requests <= state.honest_for;
        let habit = if is_honest {
            Habit::Honest
        } else {
            state.habit
        };
        let mut headers = state.headers.clone();
        let size = state.file.len();
        let (mut first, mut last) = asked(request);
        let mut status = if first < size { 206 } else { 416 };
        match habit {
            Habit::IgnoresRange | Habit::IgnoresRangeAndCutsShort => {
                (status, first, last) = (200, 0, size);
            }
            Habit::SendsLess => last = last.min(first + 3000),
            Habit::SendsMore => (first, last) = (first.saturating_sub(100), last + 100),
            Habit::SendsAnotherRange => first += 1,
            Habit::Compresses => headers.push(("Content-Encoding", "gzip".into())),
            Habit::Fails(failure) => status = failure,
            Habit::Unreachable => return Err(Error::new(ErrorKind::Io, "no network")),
            Habit::Honest | Habit::CutsShort => {}
        }
        let end = size.min(last + 1);
        let mut body = state.file[first.min(end)..end].to_vec();
        headers.push(("Content-Length", body.len().to_string()));
        if status == 206 {
            headers.push(("Content-Range", format!("bytes {first}-{}/{size}", end - 1)));
        }
        if matches!(habit, Habit::CutsShort | Habit::IgnoresRangeAndCutsShort) {
            body.pop();
        }
        Ok(RangeResponse::new(status, headers, Cursor::new(body)))
    }
}

const NAMES: [&str; 6] = ["a", "b", "c", "d", "e", "f"];

/// The text of one of the image's elements, each of which fills several blocks.
fn field(version: u64, name: &str) -> String {
    noise(version * 1000 + u64::from(name.as_bytes()[0]), 120_000)
}

fn image(version: u64) -> Vec<u8> {
    let fields = NAMES.map(|name| format!("<{name}>{}</{name}>", field(version, name)));
    let mut builder = Builder::new(Vec::new(), &BuildOptions::new()).unwrap();
    let xml = format!("<r>{}</r>", fields.concat());
    builder.feed(xml.as_bytes()).unwrap();
    builder.finish().unwrap().0
}

fn read(document: &Document, version: u64, name: &str) -> Result<()> {
    let query = nsgraph::Query::compile(&format!("/r/{name}"))?;
    let found = document.query(&query).cached(false).string()?;
    assert!(found == field(version, name), "a wrong answer");
    Ok(())
}

fn read_all(document: &Document, version: u64) -> Result<()> {
    NAMES
        .iter()
        .try_for_each(|name| read(document, version, name))
}

#[test]
fn fetched_blocks_answer_offline_and_after_a_restart() {
    let (folder, store) = new_store();
    let server = Mock::new(image(1));
    read(&server.open(&store).unwrap(), 1, "b").unwrap();
    let entry = store.entry("url").unwrap().unwrap();
    assert!(entry.remote && entry.is_fresh());
    assert!(entry.disk_bytes < entry.image_bytes / 2, "{entry:?}");
    assert_eq!(store.counters().remote_requests, server.requests() as u64);

    let store = Store::open(&folder, PLENTY).unwrap();
    read(&server.open(&store).unwrap(), 1, "b").unwrap();
    let held = store.get("url").unwrap().unwrap();
    read(&held, 1, "b").unwrap();
    assert_eq!(read(&held, 1, "e").unwrap_err().kind(), ErrorKind::Io);
    assert_eq!(server.requests(), 0);

    read(&server.open(&store).unwrap(), 1, "e").unwrap();
    read(&held, 1, "e").unwrap();
    assert_tidy(&folder, &store);
    store.remove("url").unwrap();
    assert_eq!(store.disk_bytes(), Ok(0));
}

#[test]
fn a_scan_joins_its_reads() {
    let (_folder, store) = new_store();
    let items: String = (0..20_000)
        .map(|n| format!("<i>{}</i>", noise(n, 100)))
        .collect();
    let image = nsgraph::build(format!("<r>{items}</r>").as_bytes()).unwrap();
    let server = Mock::new(image.clone());
    let document = server.open(&store).unwrap();
    document.verify().unwrap();
    let requests = server.requests();
    assert!(requests <= 20, "{requests} requests");
    assert!(store.counters().remote_bytes <= image.len() as u64);
}

#[test]
fn odd_but_lawful_servers_work() {
    for habit in [Habit::IgnoresRange, Habit::SendsLess, Habit::SendsMore] {
        for honest_for in 0..4 {
            let (folder, store) = new_store();
            let server = Mock::new(image(1));
            server.state().habit = habit;
            server.state().honest_for = honest_for;
            read_all(&server.open(&store).unwrap(), 1).unwrap();
            assert!(habit != Habit::IgnoresRange || server.requests() == honest_for + 1);
            let store = Store::open(&folder, PLENTY).unwrap();
            read_all(&store.get("url").unwrap().unwrap(), 1).unwrap();
            assert_tidy(&folder, &store);
        }
    }
}

#[test]
fn a_bad_reply_is_an_error_and_poisons_nothing() {
    let image = image(1);
    for (habit, words) in [
        (Habit::CutsShort, "cut short"),
        (Habit::IgnoresRangeAndCutsShort, "cut short"),
        (Habit::SendsAnotherRange, "Content-Range"),
        (Habit::Compresses, "compressed"),
        (Habit::Fails(404), "404"),
        (Habit::Fails(500), "500"),
        (Habit::Unreachable, "no network"),
    ] {
        for honest_for in 0..5 {
            let (folder, store) = new_store();
            let server = Mock::new(image.clone());
            server.state().habit = habit;
            server.state().honest_for = honest_for;
            let opened = server.open(&store);
            let error = opened.clone().and_then(|it| read_all(&it, 1)).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Io, "{habit:?}: {error}");
            assert!(error.message().contains(words), "{habit:?}: {error}");

            server.state().habit = Habit::Honest;
            read_all(&opened.or_else(|_| server.open(&store)).unwrap(), 1).unwrap();
            assert_tidy(&folder, &store);
        }
    }
}

#[test]
fn what_is_not_an_image_replaces_nothing() {
    for file in ["", "<r/>", "<rss>a feed, which has to be built</rss>"] {
        for habit in [Habit::Honest, Habit::IgnoresRange] {
            let (_folder, store) = new_store();
            put(&store, "url", "old");
            let server = Mock::new(file.into());
            server.state().habit = habit;
            let error = server.open(&store).map(drop).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Usage, "{error}");
            assert_eq!(text(&store, "url").unwrap(), "old");
        }
    }
}

/// Two versions of one size, so that only validators and the tail tell them apart.
fn twins() -> [(u64, Vec<u8>); 2] {
    let mut seen = std::collections::HashMap::new();
    (1..500)
        .find_map(|version| {
            let new = (version, image(version));
            Some([seen.insert(new.1.len(), new.clone())?, new])
        })
        .unwrap()
}

#[test]
fn a_changed_image_is_reported_and_never_mixed() {
    const NOON: &str = "Wed, 21 Oct 2015 12:00:00 GMT";
    const ONE: &str = "Wed, 21 Oct 2015 13:00:00 GMT";
    type Headers = &'static [(&'static str, &'static str)];
    let same_second: Headers = &[("ETag", "\"1\""), ("Last-Modified", NOON), ("Date", NOON)];
    let cases: [(Headers, Headers); 5] = [
        (&[("ETag", "\"1\"")], &[("ETag", "\"2\"")]),
        (
            &[("Last-Modified", NOON), ("Date", ONE)],
            &[("Last-Modified", ONE), ("Date", ONE)],
        ),
        (&[("ETag", "W/\"1\"")], &[("ETag", "W/\"1\"")]),
        (same_second, same_second),
        (&[], &[]),
    ];
    let owned = |headers: Headers| headers.iter().map(|it| (it.0, it.1.into())).collect();
    let [(old, old_image), (new, new_image)] = twins();
    for (before, after) in cases {
        for habit in [Habit::Honest, Habit::IgnoresRange] {
            let (folder, store) = new_store();
            let server = Mock::new(old_image.clone());
            server.state().headers = owned(before);
            let document = server.open(&store).unwrap();
            read(&document, old, "a").unwrap();

            server.state().file = new_image.clone();
            server.state().headers = owned(after);
            server.state().habit = habit;
            let error = read(&document, old, "d").unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Changed, "{before:?}: {error}");
            read(&store.get("url").unwrap().unwrap(), old, "a").unwrap();

            read_all(&server.open(&store).unwrap(), new).unwrap();
            let error = read(&document, old, "d").unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Changed);
            assert_tidy(&folder, &store);
        }
    }
}

#[test]
fn an_image_that_shrinks_has_changed() {
    let (_folder, store) = new_store();
    let server = Mock::new(image(1));
    let document = server.open(&store).unwrap();
    server.state().file = nsgraph::build(b"<r>small</r>").unwrap();
    assert_eq!(
        read_all(&document, 1).unwrap_err().kind(),
        ErrorKind::Changed
    );
    assert_eq!(
        string(&server.open(&store).unwrap(), "/r").unwrap(),
        "small"
    );
}

#[test]
fn the_same_image_uploaded_again_has_not_changed() {
    let (_folder, store) = new_store();
    let server = Mock::new(image(1));
    let document = server.open(&store).unwrap();
    let revision = store.revision("url");
    server.state().headers = vec![("ETag", "\"2\"".into())];
    read_all(&document, 1).unwrap();
    assert_eq!(store.revision("url"), revision);
}

#[test]
fn a_stale_image_is_revalidated_or_else_used_offline() {
    let (_folder, store) = new_store();
    let server = Mock::new(image(1));
    let open = |options| store.open_remote("url", server.clone(), &options).unwrap();
    read(&open(RemoteOptions::new().lifetime(Duration::ZERO)), 1, "a").unwrap();
    server.requests();

    server.state().habit = Habit::Unreachable;
    read(&open(RemoteOptions::new()), 1, "a").unwrap();
    server.state().habit = Habit::Honest;
    read(&open(RemoteOptions::new()), 1, "a").unwrap();
    assert_eq!(server.requests(), 2);

    server.state().file = image(2);
    read(&open(RemoteOptions::new()), 1, "a").unwrap();
    assert_eq!(server.requests(), 0, "it was renewed");
    read(&open(RemoteOptions::new().revalidate(true)), 2, "a").unwrap();
}

#[test]
fn a_server_that_ignores_range_sends_a_new_image_once() {
    let (_folder, store) = new_store();
    let server = Mock::new(image(1));
    server.state().habit = Habit::IgnoresRange;
    server.open(&store).unwrap();
    server.state().file = image(2);
    let options = RemoteOptions::new().revalidate(true);
    let document = store.open_remote("url", server.clone(), &options).unwrap();
    read_all(&document, 2).unwrap();
    assert_eq!(server.requests(), 2);
}

#[test]
fn blocks_stay_within_the_budget() {
    for budget in [0, 300_000] {
        let folder = folder();
        put(&Store::open(&folder, PLENTY).unwrap(), "other", "x");
        let store = Store::open(&folder, budget).unwrap();
        let server = Mock::new(image(1));
        let document = server.open(&store).unwrap();
        for name in NAMES {
            read(&document, 1, name).unwrap();
            assert!(budget == 0 || store.disk_bytes().unwrap() <= budget);
        }
        assert_eq!(keys(&store), [if budget == 0 { "other" } else { "url" }]);

        store.clear().unwrap();
        server.state().habit = Habit::IgnoresRange;
        let error = server.open(&store).map(drop).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Limit);
    }
}

#[test]
fn damaged_or_deleted_blocks_are_fetched_again() {
    let (folder, store) = new_store();
    let server = Mock::new(image(1));
    read_all(&server.open(&store).unwrap(), 1).unwrap();
    let blocks = file_of(&folder, &store.entry("url").unwrap().unwrap(), "blocks");
    let harms: [fn(&std::path::PathBuf); 3] = [
        |path| rewrite(path, |bytes| bytes.iter_mut().for_each(|byte| *byte ^= 1)),
        |path| rewrite(path, Vec::clear),
        |path| std::fs::remove_file(path).unwrap(),
    ];
    for harm in harms {
        files(&blocks).iter().for_each(harm);
        for expects_requests in [true, false] {
            server.requests();
            read_all(&server.open(&store).unwrap(), 1).unwrap();
            assert_eq!(server.requests() > 0, expects_requests);
        }
    }
}

#[test]
fn threads_and_stores_share_one_remote_entry() {
    let (folder, store) = new_store();
    let server = Mock::new(image(1));
    let shared = server.open(&store).unwrap();
    std::thread::scope(|scope| {
        for name in NAMES {
            scope.spawn(|| read(&shared, 1, name).unwrap());
            scope.spawn(|| {
                let store = Store::open(&folder, PLENTY).unwrap();
                read(&server.open(&store).unwrap(), 1, name).unwrap();
            });
        }
    });
    read_all(&store.get("url").unwrap().unwrap(), 1).unwrap();
}
