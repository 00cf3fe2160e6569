//! All versions as one document: queries on it, backups, and lifespans that contradict each other.

use nsgraph::{BuildOptions, Document, ErrorKind};
use nsgraph_store::{PutOptions, Store, verify_history};
use nsgraph_testkit::random::{self, irregular_document, pick, record_document, seeds};
use nsgraph_testkit::tree::Tree;
use nsgraph_testkit::updates::Outcome;

use crate::support::*;

fn restore(xml: &str, build: BuildOptions) -> nsgraph::Result<(Vec<String>, Vec<String>)> {
    let (_folder, store) = new_store();
    let report = store.put(
        "key",
        xml.as_bytes(),
        &PutOptions::new().history(true).build(build),
    )?;
    Ok((kept(&store), report.warnings))
}

fn prices() -> String {
    let (_folder, store) = new_store();
    for (number, items) in (1..).zip(["a=4 b=7", "b=7 a=4", "a=5 b=7", "a=5"]) {
        put_feed(&store, items, &by_id().keep(5).time(day(number)));
    }
    history(&store, "key")
}

#[test]
fn xpath_can_ask_when_a_value_changed() {
    let history = parsed(&prices());
    assert_eq!(verify_history(&history), Ok(true));
    let ask = |xpath| string(&history, xpath).unwrap();
    assert_eq!(ask("count(//h:state[@key])"), "3");
    assert_eq!(
        ask("concat(//h:state[@key = 'b']/@from, //h:state[@key = 'b']/@to)"),
        "13"
    );
    assert_eq!(
        ask("/history/version[@number = //i[. = 5]/../@from]/@time"),
        "1970-01-04T00:00:00Z"
    );
    assert_eq!(verify_history(&parsed("<history/>")), Ok(false));
}

#[test]
fn a_backup_restores_the_settings_and_what_may_not_be_lost() {
    let (_folder, store) = new_store();
    put_feed(
        &store,
        "a=1",
        &PutOptions::new().record("/r/i[@id != '<&'] by @id").keep(7),
    );
    put_feed(&store, "b=1", &PutOptions::new().merge(true));
    mark_item(&store, "a");
    let backup = history(&store, "key");

    let (folder, other) = new_store();
    let entry = other
        .put("key", backup.as_bytes(), &PutOptions::new().history(true))
        .unwrap()
        .entry;
    assert!(entry.edited && entry.merged && entry.keep == 7);
    assert_eq!(entry.record_keys, ["/r/i[@id != '<&'] by @id"]);
    assert_eq!(
        (kept(&other), history(&other, "key")),
        (kept(&store), backup.clone())
    );
    assert_fails(
        other.put("key", backup.as_bytes(), &PutOptions::new().history(true)),
        ErrorKind::Usage,
        "has local edits",
    );
    put_feed(&other, "c=1", &PutOptions::new().merge(true).carry("@read"));
    assert_eq!(kept(&other), ["1: a=1", "2: b=1 a=1*", "3: c=1 b=1 a=1*"]);
    assert_tidy(&folder, &other);
}

#[test]
fn a_fault_names_its_interval_and_is_mended_by_reduction() {
    let sound = restore(&prices(), BuildOptions::new()).unwrap().0;
    let after_one = |number: usize, items: &str| {
        let mut all = sound.clone();
        all[number - 1] = format!("{number}: {items}");
        all
    };
    for (right, wrong, interval, mended) in [
        (
            r#"from="3" to="4" key="a""#,
            r#"from="3" to="9" key="a""#,
            "outside its parent's [1, 4] during [5, 9]",
            sound.clone(),
        ),
        (
            r#"from="1" to="2" key="a""#,
            r#"from="1" to="3" key="a""#,
            "overlaps one with [3, 4] during [3, 3]",
            sound.clone(),
        ),
        (
            r#"from="3" to="4" key="a""#,
            r#"from="2" to="4" key="a""#,
            "during [2, 2]",
            after_one(2, "a=5 b=7"),
        ),
    ] {
        let broken = prices().replace(right, wrong);
        assert_fails(verify_history(&parsed(&broken)), ErrorKind::Xml, interval);
        assert_fails(
            restore(&broken, BuildOptions::new()),
            ErrorKind::Xml,
            interval,
        );
        let (versions, warnings) = restore(&broken, BuildOptions::new().recover(true)).unwrap();
        assert!(warnings[0].contains(interval), "{warnings:?}");
        assert_eq!(versions, mended);
    }
}

#[test]
fn what_is_no_history_is_refused_with_its_cause() {
    for (right, wrong, cause) in [
        ("urn:nsgraph:history", "urn:other", "not a history"),
        (r#"from="3""#, r#"from="three""#, "no version's number"),
        ("h:state", "h:phase", "`phase` is unknown"),
        (r#"number="2""#, r#"number="1""#, "cannot follow version 1"),
        ("1970-01-03", "1970-01-09", "cannot follow version 2"),
        ("1970-01-03", "some day", "version 2 lacks a `time`"),
        (r#"keep="5""#, r#"keep="all""#, "cannot have keep"),
    ] {
        assert_fails(
            restore(&prices().replace(right, wrong), BuildOptions::new()),
            ErrorKind::Xml,
            cause,
        );
    }
}

#[test]
fn a_history_that_is_changed_at_random_is_restored_or_refused() {
    let (sound, mut rng) = (prices(), fastrand::Rng::with_seed(7));
    let mut restored = 0;
    for _ in 0..150 {
        let (_folder, store) = new_store();
        store
            .put("xml", sound.as_bytes(), &PutOptions::new())
            .unwrap();
        for _ in 0..rng.usize(1..4) {
            let [a, b] = [(); 2].map(|()| format!("(//h:document//*)[{}]", rng.usize(1..9)));
            let number = pick(&mut rng, &[0, 1, 2, 3, 4, 9, u64::MAX]);
            let statements = [
                format!("delete node {a}"),
                format!("insert node {a} before {b}"),
                format!("insert node {a} as first into {b}"),
                format!("replace value of node {a}/@from with '{number}'"),
                format!("replace value of node {a}/@to with '{number}'"),
                format!(
                    "rename node {a} as 'h:{}'",
                    pick(&mut rng, &["tag", "moved", "state"])
                ),
            ];
            // Many of these have no target.
            let _ = update(&store, "xml", &pick(&mut rng, &statements));
        }
        let broken = xml(&store.get("xml").unwrap().unwrap());
        let options = PutOptions::new()
            .history(true)
            .build(BuildOptions::new().recover(true));
        match store.put("key", &broken, &options) {
            Ok(_) => {
                assert_eq!(verify_history(&parsed(&history(&store, "key"))), Ok(true));
                restored += 1;
            }
            Err(error) => assert_eq!(error.kind(), ErrorKind::Xml, "{error}"),
        }
    }
    assert!((50..150).contains(&restored), "{restored}");
}

/// Makes a version of the one before by random statements.
fn edit_at_random(rng: &mut fastrand::Rng, document: &Document) -> Vec<u8> {
    let mut now = String::from_utf8(xml(document)).unwrap();
    for _ in 0..4 {
        let tree = Tree::parse(&now).unwrap();
        if let Outcome::Xml(edited) = random::request(rng, &tree).outcome(&tree) {
            now = edited;
        }
    }
    now.into()
}

#[test]
fn versions_of_any_shape_come_back_from_their_history() {
    let mut edited = 0;
    for seed in seeds(60) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let (_folder, store) = new_store();
        let keys = [
            "//* by @id",
            "//a by b, @id",
            "/*/* by name()",
            "/* by 1",
            "//row by @id",
            "//*[not(*)] by .",
        ];
        let mut options = PutOptions::new().keep(9);
        for _ in 0..rng.usize(..3) {
            options = options.record(pick(&mut rng, &keys));
        }
        let mut contents = Vec::new();
        for _ in 0..5 {
            let xml = match store.get("key").unwrap().filter(|_| rng.u8(..5) > 0) {
                Some(last) => edit_at_random(&mut rng, &last),
                None => pick(&mut rng, &[irregular_document, record_document])(&mut rng, 15).into(),
            };
            store.put("key", &xml, &options).unwrap();
            contents.push(content(&Document::from_xml(&xml).unwrap()));
        }
        contents.dedup();
        edited += contents.len();
        let backup = history(&store, "key");
        let restored = store.put("copy", backup.as_bytes(), &PutOptions::new().history(true));
        assert!(restored.is_ok(), "seed {seed}: {restored:?}\n{backup}");
        for key in ["key", "copy"] {
            assert_eq!(all_contents(&store, key), contents, "seed {seed}\n{backup}");
        }
    }
    assert!(edited as u64 > 3 * seeds(60).count() as u64, "{edited}");
}

fn all_contents(store: &Store, key: &str) -> Vec<nsgraph::CanonicalHash> {
    let numbers = numbers(store, key).into_iter();
    numbers
        .map(|number| content(&as_of(store, key, number)))
        .collect()
}

#[test]
fn a_history_of_histories_and_of_ids_comes_back() {
    let (_folder, store) = new_store();
    let with_ids =
        "<!DOCTYPE r [<!ATTLIST i id ID #IMPLIED>]><r><i id='a'>x</i><j xml:id='b'/></r>";
    let versions = [
        with_ids.to_owned(),
        with_ids.replace('x', "y").replace("yml", "xml"),
        prices(),
    ];
    for xml in &versions {
        store.put("key", xml.as_bytes(), &by_id().keep(3)).unwrap();
    }
    store
        .put(
            "copy",
            history(&store, "key").as_bytes(),
            &PutOptions::new().history(true),
        )
        .unwrap();
    assert_eq!(
        all_contents(&store, "copy"),
        versions.map(|xml| content(&parsed(&xml)))
    );
    assert_eq!(
        string(&as_of(&store, "copy", 2), "concat(id('a'), name(id('b')))").unwrap(),
        "yj"
    );
}
