//! Makes each call that changes the disk fail in turn, and checks what is left.

use std::cell::{Cell, RefCell};
use std::io::{self, Cursor};
use std::ops::Range;
use std::path::Path;
use std::sync::LazyLock;

use nsgraph::{Document, ErrorKind, Query, Result, Update};

use crate::{PutOptions, RangeRequest, RangeResponse, RemoteOptions, Store, UpdateOptions};

#[derive(Default)]
struct Plan {
    failing: Range<usize>,
    /// Each call so far, as its action and the kind of file.
    log: Vec<String>,
}

thread_local!(static PLAN: RefCell<Plan> = RefCell::default());

pub(crate) fn step(action: &str, path: &Path) -> io::Result<()> {
    let is_temp = path.parent().is_some_and(|parent| parent.ends_with("tmp"));
    let kind = path.extension().or(path.file_name()).unwrap();
    let kind = if is_temp { "tmp".as_ref() } else { kind };
    PLAN.with_borrow_mut(|plan| {
        plan.log.push(format!("{action} {}", kind.display()));
        if plan.failing.contains(&(plan.log.len() - 1)) {
            return Err(io::ErrorKind::StorageFull.into());
        }
        Ok(())
    })
}

thread_local!(static DIRECTORY_LOCK_ERRNO: Cell<Option<i32>> = const { Cell::new(None) });

pub(crate) fn lock(path: &Path) -> io::Result<()> {
    let errno = DIRECTORY_LOCK_ERRNO.get().filter(|_| path.is_dir());
    errno.map_or(Ok(()), |errno| Err(io::Error::from_raw_os_error(errno)))
}

fn with_faults<T>(failing: Range<usize>, work: impl FnOnce() -> T) -> (T, Vec<String>) {
    let log = Vec::new();
    PLAN.set(Plan { failing, log });
    (work(), PLAN.take().log)
}

/// Fails each step of `act` alone, and then with all after it, which leaves what a crash would.
/// `check` sees the folder through a new store. Returns the number of steps.
fn at_every_step<T>(
    budget: u64,
    prepare: impl Fn(&Store),
    act: impl Fn(&Store) -> Result<T>,
    check: impl Fn(&Store, Result<T>),
) -> usize {
    for step in 0.. {
        for end in [step + 1, usize::MAX] {
            let folder = tempfile::tempdir().unwrap();
            let store = Store::open(&folder, budget).unwrap();
            prepare(&store);
            let (result, log) = with_faults(step..end, || act(&store));
            println!("failed steps {step}..{end} of {log:?}");
            if let Err(error) = &result {
                assert_eq!(error.kind(), ErrorKind::Io, "{error}");
                assert!(log.len() > step, "{error}");
            }
            let store = Store::open(&folder, budget).unwrap();
            let listing = store.list().unwrap();
            assert_eq!(listing.problems, []);
            let listed: u64 = listing.entries.iter().map(|entry| entry.disk_bytes).sum();
            assert_eq!(store.disk_bytes(), Ok(listed), "files were left over");
            check(&store, result);
            put(&store, "after", "<r>after</r>").unwrap();
            assert!(store.disk_bytes().unwrap() <= budget);
            if log.len() <= step {
                return step;
            }
        }
    }
    unreachable!()
}

fn put(store: &Store, key: &str, xml: &str) -> Result<()> {
    store.put(key, xml.as_bytes(), &PutOptions::new()).map(drop)
}

fn text_of(document: &Document) -> Result<String> {
    document.query(&Query::compile("string(/r)")?).string()
}

fn text(store: &Store, key: &str) -> Option<String> {
    store.query(key, text_of).unwrap()
}

/// Text that does not compress, so that its image takes several writes.
fn noise(seed: u64, length: usize) -> String {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..length).map(|_| random.alphanumeric()).collect()
}

/// The one failure after which a change stands: its last sync failed, and so did undoing it.
fn stands<T>(result: &Result<T>) -> bool {
    let error = result.as_ref().err();
    error.is_none_or(|error| error.message().contains("the change is made"))
}

#[test]
fn a_put_that_fails_at_any_write_leaves_the_old_version() {
    let (new, other) = (noise(1, 200_000), noise(2, 100_000));
    let xml = format!("<r>{new}</r>");
    let image = nsgraph::build(xml.as_bytes()).unwrap();
    for input in [xml.as_bytes(), &image] {
        let steps = at_every_step(
            image.len() as u64 + 20_000,
            |store| {
                put(store, "victim", &format!("<r>{other}</r>")).unwrap();
                put(store, "key", "<r>old</r>").unwrap();
            },
            |store| store.put("key", input, &PutOptions::new()),
            |store, result| {
                if stands(&result) {
                    assert!(text(store, "key").unwrap() == new);
                } else {
                    assert_eq!(text(store, "key").unwrap(), "old");
                    assert!(text(store, "victim").unwrap() == other);
                }
            },
        );
        assert!(steps >= 18, "only {steps} steps were tried");
    }
}

#[test]
fn a_first_put_that_fails_leaves_nothing() {
    at_every_step(
        1 << 20,
        |_| {},
        |store| put(store, "key", "<r>new</r>"),
        |store, result| assert_eq!(text(store, "key").is_some(), stands(&result)),
    );
}

#[test]
fn a_pin_or_renewal_that_fails_changes_nothing() {
    let prepare = |store: &Store| put(store, "key", "<r>old</r>").unwrap();
    let entry = |store: &Store| {
        assert_eq!(text(store, "key").unwrap(), "old");
        store.entry("key").unwrap().unwrap()
    };
    at_every_step(
        1 << 20,
        prepare,
        |store| store.pin("key", true),
        |store, result| assert_eq!(entry(store).pinned, stands(&result)),
    );
    at_every_step(
        1 << 20,
        prepare,
        |store| store.renew("key", [("ETag", "\"2\"")]),
        |store, result| assert_eq!(entry(store).freshness.etag.is_some(), stands(&result)),
    );
}

#[test]
fn a_removal_that_fails_leaves_all_or_nothing() {
    at_every_step(
        1 << 20,
        |store| {
            put(store, "key", "<r>old</r>").unwrap();
            put(store, "other", "<r>other</r>").unwrap();
        },
        |store| store.remove("key"),
        |store, result| {
            assert!(text(store, "key").is_none_or(|text| text == "old" && result.is_err()));
            assert_eq!(text(store, "other").unwrap(), "other");
        },
    );
}

/// Puts a document that is large enough for its edits to be kept beside it.
fn put_large(store: &Store) {
    static IMAGE: LazyLock<Vec<u8>> = LazyLock::new(|| {
        nsgraph::build(format!("<r><i>{}</i></r>", noise(1, 12_000)).as_bytes()).unwrap()
    });
    store.put("key", &IMAGE, &PutOptions::new()).unwrap();
}

fn add_mark(store: &Store) -> Result<()> {
    let update = Update::compile("insert node <mark/> into /r")?;
    store
        .update("key", &update, &UpdateOptions::new())
        .map(drop)
}

fn marks(store: &Store) -> u64 {
    let query = Query::compile("/r/mark").unwrap();
    store
        .query("key", |it| it.query(&query).count())
        .unwrap()
        .unwrap()
}

fn put_edited(store: &Store) {
    put_large(store);
    add_mark(store).unwrap();
}

#[test]
fn an_update_that_fails_at_any_write_leaves_the_old_version() {
    type Prepare = fn(&Store);
    let small: Prepare = |store| put(store, "key", "<r/>").unwrap();
    for (prepare, before) in [(small, 0), (put_large, 0), (put_edited, 1)] {
        let steps = at_every_step(1 << 20, prepare, add_mark, |store, result| {
            let now = before + u64::from(stands(&result));
            assert_eq!(marks(store), now);
            assert_eq!(store.entry("key").unwrap().unwrap().edited, now > 0);
            add_mark(store).unwrap();
            assert_eq!(marks(store), now + 1);
        });
        assert!(steps >= 16, "only {steps} steps were tried");
    }
}

#[test]
fn a_compaction_or_forced_put_that_fails_keeps_the_edits() {
    let compact = |store: &Store| store.compact("key", None);
    at_every_step(1 << 20, put_edited, compact, |store, result| {
        assert_eq!(marks(store), 1);
        let entry = store.entry("key").unwrap().unwrap();
        assert_eq!(entry.edits_bytes == 0, stands(&result));
    });
    let force = |store: &Store| store.put("key", b"<r/>", &PutOptions::new().force(true));
    at_every_step(1 << 20, put_edited, force, |store, result| {
        assert_eq!(marks(store) == 0, stands(&result));
    });
}

#[test]
fn a_merge_that_fails_at_any_write_leaves_every_version() {
    let options = PutOptions::new().record("/r/i by .").keep(3).merge(true);
    let merge = |store: &Store, text: &str| {
        store.put("key", format!("<r><i>{text}</i></r>").as_bytes(), &options)
    };
    let prepare =
        |store: &Store| (["a", "b", "c"].iter()).for_each(|text| drop(merge(store, text).unwrap()));
    let steps = at_every_step(
        1 << 20,
        prepare,
        |store| merge(store, "d"),
        |store, result| {
            let text = |version: crate::Version| {
                let document = store.get_as_of("key", crate::AsOf::Number(version.number), None);
                text_of(&document.unwrap().unwrap()).unwrap()
            };
            let texts: Vec<_> = store
                .versions("key")
                .unwrap()
                .unwrap()
                .into_iter()
                .map(text)
                .collect();
            assert_eq!(
                texts,
                ["a", "ba", "cba", "dcba"][usize::from(stands(&result))..][..3]
            );
        },
    );
    assert!(steps >= 30, "only {steps} steps were tried");
}

#[test]
fn an_image_is_copied_where_it_cannot_be_linked() {
    let [linking, copying] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let first_update = |folder, failing| {
        let store = Store::open(folder, 1 << 20).unwrap();
        put_large(&store);
        let (result, log) = with_faults(failing, || add_mark(&store));
        result.unwrap();
        assert_eq!(marks(&Store::open(folder, 1 << 20).unwrap()), 1);
        log
    };
    let log = first_update(&linking, 0..0);
    let link = log.iter().position(|step| step == "link tmp").unwrap();
    let log = first_update(&copying, link..link + 1);
    assert_eq!(log[link + 1..][..2], ["create tmp", "write tmp"]);
}

#[test]
fn answers_that_fail_to_save_cost_nothing() {
    let query = Query::compile("count(//i[contains(., '7')])").unwrap();
    let count = |store: &Store| store.query("key", |it| it.query(&query).number());
    let items: String = (0..1000).map(|n| format!("<i>{n}</i>")).collect();
    let steps = at_every_step(
        1 << 20,
        |store| put(store, "key", &format!("<r>{items}</r>")).unwrap(),
        |store| count(store).and_then(|_| store.flush()),
        |store, _| assert_eq!(count(store), Ok(Some(271.0))),
    );
    assert!(steps >= 4, "only {steps} steps were tried");
}

#[test]
fn a_remote_image_answers_when_its_blocks_cannot_be_kept() {
    let expected = noise(3, 60_000);
    let image = nsgraph::build(format!("<r>{expected}</r>").as_bytes()).unwrap();
    let read = |store: &Store| {
        let image = image.clone();
        let fetcher = move |request: &RangeRequest| {
            let (first, last) = request.headers[0].1[6..].split_once('-').unwrap();
            let body = image[first.parse().unwrap()..=last.parse().unwrap()].to_vec();
            let range = format!("bytes {first}-{last}/{}", image.len());
            let headers = [("Content-Range", range.as_str()), ("ETag", "\"1\"")];
            Ok(RangeResponse::new(206, headers, Cursor::new(body)))
        };
        text_of(&store.open_remote("key", fetcher, &RemoteOptions::new())?)
    };
    at_every_step(
        1 << 20,
        |_| {},
        read,
        |store, result| {
            assert!(result.unwrap() == expected);
            assert!(read(store).unwrap() == expected);
        },
    );
}

/// A loss of power cannot be staged, but the order that survives one can be checked.
#[cfg(unix)]
#[test]
fn a_put_syncs_each_file_before_anything_depends_on_it() {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open(&folder, 1 << 20).unwrap();
    put(&store, "key", "<r>old</r>").unwrap();
    let (result, log) = with_faults(0..0, || put(&store, "key", "<r>new</r>"));
    result.unwrap();
    assert_eq!(
        log.join(", "),
        "create tmp, write tmp, sync tmp, remove usage, rename nsg, sync v1, \
         create tmp, write tmp, sync tmp, rename entry, sync v1, \
         remove nsg, remove answers, create usage, write usage"
    );
}

#[cfg(unix)]
#[test]
fn an_update_syncs_each_file_before_anything_depends_on_it() {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open(&folder, 1 << 20).unwrap();
    put_large(&store);
    let steps = || with_faults(0..0, || add_mark(&store).unwrap()).1.join(", ");
    // The first file is the ticket.
    assert_eq!(
        steps(),
        "create tmp, create tmp, write tmp, sync tmp, link tmp, remove usage, \
         rename edits, rename base, sync v1, \
         create tmp, write tmp, sync tmp, rename entry, sync v1, \
         remove nsg, remove answers, remove tmp, create usage, write usage"
    );
    assert_eq!(
        steps(),
        "create tmp, create tmp, write tmp, sync tmp, remove usage, rename edits, sync v1, \
         create tmp, write tmp, sync tmp, rename entry, sync v1, \
         remove answers, remove edits, remove tmp, create usage, write usage"
    );
}

#[cfg(unix)]
#[test]
fn a_lock_file_stands_in_where_a_directory_cannot_be_locked() {
    use crate::folder::{Folder, Wait};
    use rustix::io::Errno;
    for errno in [Errno::ACCESS, Errno::BADF, Errno::NOTSUP] {
        DIRECTORY_LOCK_ERRNO.set(Some(errno.raw_os_error()));
        let root = tempfile::tempdir().unwrap();
        let store = Store::open(&root, 1 << 20).unwrap();
        put(&store, "key", "<r>old</r>").unwrap();

        let folder = Folder::open(root.path(), &crate::StoreOptions::new()).unwrap();
        let second = folder.edit(Wait::No, |_| folder.edit(Wait::No, |_| Ok(())));
        assert!(second.unwrap_err().message().contains("another writer"));

        // Once the file is deleted another writer can get in, so this one must not commit.
        let error = folder.change_record("key", Wait::No, |record| {
            std::fs::remove_file(root.path().join("v1/lock")).unwrap();
            record.pinned = true;
        });
        assert!(error.unwrap_err().message().contains("deleted"));
        assert!(!store.entry("key").unwrap().unwrap().pinned);
        put(&store, "key", "<r>new</r>").unwrap();
        assert_eq!(text(&store, "key").unwrap(), "new");
    }
    // Any other failure may strike one writer alone, and two kinds of lock exclude nobody.
    DIRECTORY_LOCK_ERRNO.set(Some(Errno::NOLCK.raw_os_error()));
    let root = tempfile::tempdir().unwrap();
    assert!(put(&Store::open(&root, 1 << 20).unwrap(), "key", "<r/>").is_err());
}
