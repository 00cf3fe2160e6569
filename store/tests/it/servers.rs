//! What real servers do that the specifications leave room for, or do not.

use std::io::{Cursor, Read};
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, SystemTime};

use flate2::Compression;
use flate2::read::{DeflateEncoder, GzEncoder, ZlibEncoder};
use nsgraph::{BuildOptions, Document, Error, ErrorKind, Result};
use nsgraph_store::{
    Freshness, PutOptions, RangeRequest, RangeResponse, RemoteOptions, Store, redact_urls,
};

use crate::support::*;

type Headers = Vec<(&'static str, String)>;

fn xml(seed: u64) -> Vec<u8> {
    format!("<r>{}</r>", noise(seed, 200_000)).into()
}

fn image(seed: u64) -> Vec<u8> {
    nsgraph::build(&xml(seed)).unwrap()
}

fn all(mut reader: impl Read) -> Vec<u8> {
    let mut bytes = Vec::new();
    reader.read_to_end(&mut bytes).unwrap();
    bytes
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    all(GzEncoder::new(bytes, Compression::fast()))
}

/// Opens a file on a server whose `nth` reply is made by `reply`: a status, a file, what it says of
/// the file's size, and more headers.
fn open(
    store: &Store,
    takes_suffix: bool,
    reply: impl Fn(u64) -> (u16, Vec<u8>, bool, Headers) + Send + Sync + 'static,
) -> Result<Document> {
    let count = AtomicU64::new(0);
    let fetcher = move |request: &RangeRequest| {
        let (status, file, tells_size, mut headers) = reply(count.fetch_add(1, Ordering::Relaxed));
        let end = file.len() - 1;
        let (first, last) = match request.headers[0].1[6..].split_once('-').unwrap() {
            ("", _) if !takes_suffix => return Ok(RangeResponse::new(400, headers, &b""[..])),
            ("", suffix) => (file.len() - suffix.parse::<usize>().unwrap(), end),
            (first, last) => (first.parse().unwrap(), last.parse().unwrap_or(end).min(end)),
        };
        let size = if tells_size {
            file.len().to_string()
        } else {
            "*".into()
        };
        headers.push(("Content-Range", format!("bytes {first}-{last}/{size}")));
        let body = Cursor::new(file[first..=last].to_vec());
        Ok(RangeResponse::new(status, headers, body))
    };
    store.open_remote("url", fetcher, &RemoteOptions::new())
}

fn date(seconds: u64) -> String {
    httpdate::fmt_http_date(SystemTime::UNIX_EPOCH + Duration::from_secs(1_700_000_000 + seconds))
}

#[test]
fn a_last_modified_that_follows_the_clock_is_no_validator() {
    let servers: [fn(u64) -> Headers; 5] = [
        |n| vec![("Last-Modified", date(n)), ("Date", date(n))],
        |n| vec![("Last-Modified", date(n))],
        |n| vec![("Last-Modified", date(n * 9)), ("Date", date(n * 9 + 3600))],
        |n| vec![("Last-Modified", date(n)), ("ETag", "W/\"1\"".into())],
        |n| vec![("Last-Modified", date(n)), ("ETag", format!("\"{n}\""))],
    ];
    let file = image(1);
    for headers in servers {
        let (_folder, store) = new_store();
        let same = file.clone();
        let document = open(&store, true, move |n| (206, same.clone(), true, headers(n)));
        assert!(string(&document.unwrap(), "/r").unwrap() == noise(1, 200_000));

        // The size stays, so only the tail tells.
        store.clear().unwrap();
        let file = file.clone();
        let document = open(&store, true, move |n| {
            let file = file.iter().map(|byte| byte ^ u8::from(n > 2)).collect();
            (206, file, true, headers(n))
        });
        let error = document.and_then(|it| it.verify()).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Changed, "{error}");
    }
}

#[test]
fn a_range_may_leave_out_the_size_or_have_status_203() {
    for (status, tells_size, takes_suffix) in
        [(206, false, true), (206, false, false), (203, true, true)]
    {
        let (_folder, store) = new_store();
        let serve = |file: Vec<u8>| {
            open(&store, takes_suffix, move |_| {
                (status, file.clone(), tells_size, vec![])
            })
        };
        assert_eq!(serve(xml(1)).unwrap_err().kind(), ErrorKind::Usage);
        assert!(string(&serve(image(1)).unwrap(), "/r").unwrap() == noise(1, 200_000));

        store.clear().unwrap();
        serve(image(1)).unwrap();
        let longer = nsgraph::build(format!("<r>{}</r>", noise(2, 300_000)).as_bytes());
        let error = serve(longer.unwrap()).and_then(|it| it.verify());
        assert_eq!(error.unwrap_err().kind(), ErrorKind::Changed);
        assert!(!store.entry("url").unwrap().unwrap().is_fresh());
    }
}

#[test]
fn a_file_that_is_stored_compressed_is_to_be_downloaded() {
    let (_folder, store) = new_store();
    let file = gzip(&xml(1));
    let headers = vec![("Content-Encoding", "gzip".to_owned())];
    let error = open(&store, true, move |_| {
        (206, file.clone(), true, headers.clone())
    });
    assert_eq!(error.unwrap_err().kind(), ErrorKind::Usage);
}

#[test]
fn an_encoded_body_is_decoded_in_chunks_of_any_size_unless_it_is_cut() {
    let (_folder, store) = new_store();
    let text = noise(1, 500).repeat(400);
    let xml = format!("<r>{text}</r>").into_bytes();
    let zlib = all(ZlibEncoder::new(&xml[..], Compression::fast()));
    let cases = [
        ("gzip", gzip(&xml)),
        ("X-GZIP", [gzip(&xml[..99]), gzip(&xml[99..])].concat()),
        ("gzip", gzip(&nsgraph::build(&xml).unwrap())),
        (
            "deflate",
            all(DeflateEncoder::new(&xml[..], Compression::fast())),
        ),
        ("deflate", gzip(&xml)),
        ("deflate, gzip", gzip(&zlib)),
        ("deflate", zlib),
    ];
    let put = |coding: &str, body: &[u8], chunk: usize| {
        let options = PutOptions::new().response_headers([("Content-Encoding", coding)]);
        let mut writer = store.writer("key", &options.encoded_body(true))?;
        body.chunks(chunk)
            .try_for_each(|it| writer.write_chunk(it))?;
        writer.commit()
    };
    let stored = || crate::support::text(&store, "key").unwrap();
    for (coding, body) in &cases {
        for chunk in [1, 777, usize::MAX] {
            store.clear().unwrap();
            put(coding, body, chunk).unwrap();
            assert!(stored() == text, "{coding}");
        }
        for length in [0, 1, body.len() / 2, body.len() - 1] {
            let error = put(coding, &body[..length], 777).unwrap_err();
            assert!(error.message().contains("cut short"), "{coding}: {error}");
        }
    }
    for coding in ["gzip", "identity", "UTF-8"] {
        put(coding, format!("<r>{coding}</r>").as_bytes(), 1).unwrap();
        assert_eq!(stored(), coding);
    }
    put("gzip", &[&gzip(&xml)[..], b"\r\n\0"].concat(), 1).unwrap();
    assert!(put("br", b"", 1).unwrap_err().message().contains("br"));
}

#[test]
fn an_etag_with_a_coding_is_also_sent_bare() {
    for (etag, sent) in [
        (r#""a-1-gzip""#, r#""a-1-gzip", "a-1""#),
        (r#"W/"a-br""#, r#"W/"a-br", W/"a""#),
        (r#""gzip""#, r#""gzip""#),
    ] {
        let headers = Freshness::new().with_etag(etag).request_headers();
        assert_eq!(headers, [("If-None-Match".into(), sent.into())]);
    }
}

#[test]
fn urls_lose_their_secrets() {
    for (text, expected) in [
        ("news", "news"),
        ("what?#@", "what?#@"),
        ("http://h:80/@me/a.xml", "http://h:80/@me/a.xml"),
        ("http://[::1]/@me?secret", "http://[::1]/@me"),
        ("http://secret@h#secret", "http://h"),
        ("http://me:sec@ret@h/a?b=c@d", "http://h/a"),
        ("http://me:sec/r?et@h/a?secret", "http://h/a"),
        (
            "\"a://h?secret\" b://h/é?u=c://secret.",
            "\"a://h\" b://h/é",
        ),
    ] {
        assert_eq!(redact_urls(text), expected);
    }
}

#[test]
fn no_message_has_a_secret() {
    const URL: &str = "https://me:secret@example.com/a.nsg?token=secret";
    let (folder, store) = new_store();
    let open = |status, body: &'static [u8]| {
        let fetcher = move |_: &RangeRequest| match status {
            0 => Err(Error::new(ErrorKind::Io, format!("cannot reach {URL}"))),
            _ => Ok(RangeResponse::new(status, [("A", "b")], body)),
        };
        store
            .open_remote(URL, fetcher, &RemoteOptions::new())
            .map(drop)
    };
    let mut results = vec![
        open(0, b""),
        open(403, b""),
        open(206, b""),
        open(200, b"<r/>"),
    ];
    let entry = put(&store, URL, "x");
    let small = Store::open(&folder, entry.image_bytes).unwrap();
    results.push(small.put(URL, b"<r>x</r>", &PutOptions::new()).map(drop));
    rewrite(file_of(&folder, &entry, "nsg"), Vec::clear);
    results.push(store.get(URL).map(drop));
    let server = crate::remote::Mock::new(image(1));
    store
        .open_remote(URL, server, &RemoteOptions::new())
        .unwrap();
    results.push(store.query(URL, |it| it.verify()).map(drop));
    for result in results {
        let message = result.unwrap_err().to_string();
        assert!(
            message.contains("example.com/a.nsg") && !message.contains("secret"),
            "{message}"
        );
    }
}

#[test]
fn a_download_that_was_cut_short_replaces_nothing_even_with_recover() {
    let (_folder, store) = new_store();
    let recover = PutOptions::new().build(BuildOptions::new().recover(true));
    // More repairs than a report lists come before the cut.
    let cut = format!("<r>{}<i>cut</i><i", "& ".repeat(500));
    let download = |headers: &[(&str, &str)], body: &[u8]| {
        let options = recover.clone().response_headers(headers.iter().copied());
        store.put("key", body, &options)
    };
    let old = put(&store, "key", "whole");
    let zipped = gzip(&xml(1));
    for headers in [
        &[][..],
        &[("Content-Length", "999999")],
        &[("Transfer-Encoding", "chunked")],
        &[("Content-Encoding", "gzip"), ("Content-Length", "9")],
    ] {
        let error = download(headers, cut.as_bytes()).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Io, "{error}");
        assert!(error.message().contains("cut short"), "{error}");
        download(headers, &zipped[..zipped.len() / 2]).unwrap_err();
        assert_eq!(store.revision("key"), Ok(Some(old.revision)));
    }

    // The file itself is cut off, or there is nothing to lose.
    download(
        &[("Content-Length", &cut.len().to_string())],
        cut.as_bytes(),
    )
    .unwrap();
    store.put("key", cut.as_bytes(), &recover).unwrap();
    store.clear().unwrap();
    download(&[], cut.as_bytes()).unwrap();
}

#[test]
fn a_default_charset_yields_to_the_document_and_to_the_caller() {
    let (_folder, store) = new_store();
    let put = |declared: &str, text: &[u8], build| {
        let head = format!("<?xml version='1.0' encoding='{declared}'?><r>");
        let header = [("Content-Type", "text/xml; charset=ISO-8859-1")];
        let options = PutOptions::new().build(build).response_headers(header);
        let report = store.put("key", &[head.as_bytes(), text, b"</r>"].concat(), &options);
        (
            report.unwrap().repairs().len(),
            crate::support::text(&store, "key").unwrap(),
        )
    };
    let plain = BuildOptions::new;
    assert_eq!(put("UTF-8", "café".as_bytes(), plain()), (1, "café".into()));
    let russian = b"\xcf\xf0\xe8\xe2\xe5\xf2";
    assert_eq!(put("windows-1251", russian, plain()), (1, "Привет".into()));
    assert_eq!(put("UTF-8", b"caf\xe9 ", plain()).1, "café ");
    assert_eq!(
        put("UTF-8", b"\xc4\xc1", plain().encoding("koi8-r")),
        (0, "да".into())
    );
}
