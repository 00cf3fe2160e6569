//! HTTP headers, expiry and renewal.

use std::time::{Duration, SystemTime};

use nsgraph::ErrorKind;
use nsgraph_store::{Freshness, PutOptions, Store};

use crate::support::*;

const NOON: &str = "Wed, 21 Oct 2015 12:00:00 GMT";
const ONE: &str = "Wed, 21 Oct 2015 13:00:00 GMT";

#[test]
fn headers_give_the_lifetime() {
    let control = |value| ("Cache-Control", value);
    let cases: &[(&[(&str, &str)], u64)] = &[
        (&[], 0),
        (&[control("max-age=600")], 600),
        (&[("cache-control", " public , MAX-AGE=\"600\"")], 600),
        (&[control("public"), control("max-age=600")], 600),
        (&[control("s-maxage=600")], 0),
        (&[control("max-age=600"), ("Age", "100")], 500),
        (&[control("max-age=600"), ("Age", "700")], 0),
        (&[control("max-age=600"), ("Age", "soon")], 600),
        (&[control("max-age=600, no-cache")], 0),
        (&[control("max-age=600, no-store")], 0),
        (&[control("no-cache=\"a, no-store\", max-age=600")], 600),
        (
            &[control("max-age=-1"), ("Date", NOON), ("Expires", ONE)],
            0,
        ),
        (&[control("max-age=99999999999999999999999")], 1 << 31),
        (&[control("max-age=18446744073709551615")], 1 << 31),
        (&[control("max-age=9"), ("Date", NOON), ("Expires", ONE)], 9),
        (&[("Date", NOON), ("Expires", ONE)], 3600),
        (&[("Date", NOON), ("Expires", ONE), ("Age", "600")], 3000),
        (&[("Date", ONE), ("Expires", NOON)], 0),
        (&[("Expires", ONE)], 0),
        (&[("Expires", "0")], 0),
    ];
    for (headers, seconds) in cases {
        let before = SystemTime::now();
        let freshness = Freshness::from_headers(headers.iter().copied());
        let received = freshness.expires.unwrap() - Duration::from_secs(*seconds);
        let is_right = (before..=SystemTime::now()).contains(&received);
        assert!(is_right, "{headers:?}");
    }
}

#[test]
fn a_stale_entry_stays_readable_and_a_304_renews_it() {
    let (folder, store) = new_store();
    assert!(put(&store, "local", "").is_fresh());
    assert_eq!(store.request_headers("local"), Ok(vec![]));
    assert_eq!(store.request_headers("feed"), Ok(vec![]));
    assert_eq!(store.renew("feed", [("ETag", "\"1\"")]), Ok(false));

    let options = PutOptions::new().response_headers([
        ("etag", "W/\"1\""),
        ("Last-Modified", NOON),
        ("Cache-Control", "max-age=90000"),
        ("Age", "90000"),
    ]);
    let old = store.put("feed", b"<r>news</r>", &options).unwrap().entry;
    let store = Store::open(&folder, PLENTY).unwrap();
    assert_eq!(store.entry("feed"), Ok(Some(old.clone())));
    assert!(!old.is_fresh());
    assert_eq!(text(&store, "feed").unwrap(), "news");
    let expected = [("If-None-Match", "W/\"1\""), ("If-Modified-Since", NOON)];
    let expected = expected.map(|(name, value)| (name.into(), value.into()));
    assert_eq!(store.request_headers("feed").unwrap(), expected);

    assert_eq!(store.renew("feed", [("ETag", "\"2\"")]), Ok(true));
    let new = store.entry("feed").unwrap().unwrap();
    assert!(new.is_fresh(), "the stated lifetime starts again");
    assert_eq!(new.freshness.etag.unwrap(), "\"2\"");
    assert_eq!(new.freshness.last_modified.unwrap(), NOON);
    assert_eq!((new.revision, new.stored), (old.revision, old.stored));

    store
        .renew("feed", [("Cache-Control", "no-cache")])
        .unwrap();
    assert!(!store.entry("feed").unwrap().unwrap().is_fresh());
}

#[test]
fn a_validator_that_cannot_be_sent_is_left_out() {
    let freshness = Freshness::new().with_etag("a\r\nb");
    assert_eq!(freshness.request_headers(), []);
}

#[test]
fn the_charset_of_the_response_is_the_encoding() {
    let (_folder, store) = new_store();
    let cases: [(&str, &[u8], &str); 5] = [
        ("text/xml; charset=\"KOI8-R\"", b"<r>\xC4\xC1</r>", "да"),
        (
            "application/rss+xml;a=b;Charset=koi8-r",
            b"<r>\xC4</r>",
            "д",
        ),
        (
            "text/xml; charset=koi8-r",
            "\u{feff}<r>é</r>".as_bytes(),
            "é",
        ),
        ("text/xml; charset=nonsense", "<r>é</r>".as_bytes(), "é"),
        (
            "application/gzip; charset=koi8-r",
            "<r>é</r>".as_bytes(),
            "é",
        ),
    ];
    for (content_type, body, expected) in cases {
        let options = PutOptions::new().response_headers([("Content-Type", content_type)]);
        store.put("key", body, &options).unwrap();
        assert_eq!(text(&store, "key").unwrap(), expected, "{content_type}");
    }
}

#[test]
fn a_body_shorter_than_its_content_length_is_refused() {
    let (_folder, store) = new_store();
    let headers = [("Content-Length", "99"), ("Content-Encoding", "br")];
    let put = |headers: &[(&str, &str)]| {
        let options = PutOptions::new().response_headers(headers.iter().copied());
        store.put("key", b"<r/>", &options)
    };
    let error = put(&headers[..1]).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Io);
    assert!(error.message().contains("4 of 99"), "{error}");
    put(&headers).unwrap();
}
