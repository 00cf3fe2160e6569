//! Writers of one key take turns.

use std::fs::{self, File};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, mpsc};
use std::time::{Duration, SystemTime};

use nsgraph::{Cancel, ErrorKind, Update};
use nsgraph_store::{PutOptions, Store, StoreOptions, UpdateOptions};

use crate::support::*;

#[test]
fn quick_writers_do_not_starve_a_slow_one() {
    type Write = fn(&Store);
    let writes: [Write; 2] = [
        |store| drop(update(store, "key", "insert node <quick/> into /r").unwrap()),
        |store| {
            drop(
                store
                    .put("key", b"<r/>", &PutOptions::new().force(true))
                    .unwrap(),
            )
        },
    ];
    for write in writes {
        let (folder, store) = new_store();
        put(&store, "key", "");
        // The guard runs before each attempt to commit.
        let attempts = Arc::new(AtomicUsize::new(0));
        let count = attempts.clone();
        let options = StoreOptions::new().suspension_guard(move || {
            std::thread::sleep(Duration::from_millis(50));
            match count.fetch_add(1, SeqCst) {
                ..10 => Ok(()),
                _ => Err(nsgraph::Error::new(ErrorKind::Io, "starved")),
            }
        });
        let slow = Store::open_with(&folder, &options).unwrap();
        let is_done = AtomicBool::new(false);
        std::thread::scope(|scope| {
            for _ in 0..2 {
                scope.spawn(|| {
                    while !is_done.load(SeqCst) {
                        write(&store);
                    }
                });
            }
            let result = update(&slow, "key", "insert node <slow/> into /r");
            is_done.store(true, SeqCst);
            result.unwrap();
        });
    }
}

#[test]
fn a_wait_can_be_cancelled_and_holds_up_no_other_key() {
    let (folder, store) = new_store();
    put(&store, "key", "a");
    put(&store, "other", "a");
    let ((arrived, arrival), (release, released)) = (mpsc::channel(), mpsc::channel::<()>());
    let released = Mutex::new(released);
    let options = StoreOptions::new().suspension_guard(move || {
        arrived.send(()).unwrap();
        let _ = released.lock().unwrap().recv();
        Ok(())
    });
    let first = Store::open_with(&folder, &options).unwrap();
    let cancel = Cancel::new();
    std::thread::scope(|scope| {
        let release = release;
        scope.spawn(|| update(&first, "key", "insert node 'b' into /r").unwrap());
        arrival.recv().unwrap();
        let waiting = scope.spawn(|| {
            let options = UpdateOptions::new().cancel(cancel.clone());
            store.update(
                "key",
                &Update::compile("insert node 'c' into /r").unwrap(),
                &options,
            )
        });
        let tickets = || {
            files(folder.path().join("v1/tmp"))
                .iter()
                .filter(|it| it.metadata().is_ok_and(|it| it.len() == 0))
                .count()
        };
        while tickets() < 2 && !waiting.is_finished() {
            std::thread::yield_now();
        }
        update(&store, "other", "insert node 'b' into /r").unwrap();
        cancel.cancel();
        assert_eq!(
            waiting.join().unwrap().unwrap_err().kind(),
            ErrorKind::Cancelled
        );
        drop(release);
    });
    assert_eq!(text(&store, "key").unwrap(), "ab");
    assert_tidy(&folder, &store);
}

#[test]
fn the_ticket_of_a_suspended_writer_lapses() {
    let (folder, store) = new_store();
    let record = file_of(&folder, &put(&store, "key", "a"), "entry");
    let name = record.file_stem().unwrap().display();
    // Process 1 is always running. The second time is from before the clock was set back.
    let minute = Duration::from_secs(60);
    for time in [
        SystemTime::now() - minute,
        SystemTime::now() + 1000 * minute,
    ] {
        let ticket = folder.path().join(format!("v1/tmp/1-0-0-{name}-0"));
        File::create(&ticket).unwrap().set_modified(time).unwrap();
        update(&store, "key", "insert node 'b' into /r").unwrap();
        fs::remove_file(ticket).unwrap();
    }
    assert_eq!(text(&store, "key").unwrap(), "abb");
}
