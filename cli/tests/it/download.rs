//! Downloads from a server on loopback that sends the bytes it is told to.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use flate2::Compression;
use flate2::read::{DeflateEncoder, GzEncoder, ZlibEncoder};

use crate::{Folder, SHOP};

#[derive(Default)]
struct Script {
    head: String,
    body: Vec<u8>,
    /// Whether the connection stays open after the body.
    stalls: bool,
    /// The pause before each byte of the body.
    pause: Duration,
    requests: Vec<String>,
}

struct Server {
    url: String,
    script: Arc<Mutex<Script>>,
}

impl Server {
    fn start(head: &str, body: impl AsRef<[u8]>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = Self {
            url: format!("http://{}/file", listener.local_addr().unwrap()),
            script: Arc::default(),
        };
        server.send(head, body);
        let script = server.script.clone();
        std::thread::spawn(move || {
            let mut stalled = Vec::new();
            for mut stream in listener.incoming().flatten() {
                let lines = BufReader::new(&stream).lines().map_while(Result::ok);
                let lines: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
                let mut script = script.lock().unwrap();
                script.requests.push(lines.join("\n").to_lowercase());
                // The client may hang up once it has seen enough.
                let _ = write!(
                    stream,
                    "HTTP/1.1 {}\r\nConnection: close\r\n\r\n",
                    script.head
                );
                for byte in &script.body {
                    std::thread::sleep(script.pause);
                    let _ = stream.write_all(&[*byte]);
                }
                stalled.extend(script.stalls.then_some(stream));
            }
        });
        server
    }

    fn send(&self, head: &str, body: impl AsRef<[u8]>) {
        let mut script = self.script.lock().unwrap();
        (script.head, script.body) = (head.replace('\n', "\r\n"), body.as_ref().into());
    }

    fn requests(&self) -> Vec<String> {
        std::mem::take(&mut self.script.lock().unwrap().requests)
    }
}

fn all(mut reader: impl Read) -> Vec<u8> {
    let mut bytes = Vec::new();
    reader.read_to_end(&mut bytes).unwrap();
    bytes
}

const FRESH: &str = "200 OK\nCache-Control: max-age=600";

#[test]
fn compressed_replies_and_status_203_are_read() {
    let (xml, level) = (SHOP.as_bytes(), Compression::fast());
    for (head, body) in [
        ("203 Copy", xml.to_vec()),
        (
            "200 OK\nContent-Encoding: gzip",
            all(GzEncoder::new(xml, level)),
        ),
        (
            "200 OK\nContent-Encoding: deflate",
            all(ZlibEncoder::new(xml, level)),
        ),
        (
            "200 OK\nContent-Encoding: deflate",
            all(DeflateEncoder::new(xml, level)),
        ),
    ] {
        let server = Server::start(head, body);
        assert_eq!(
            Folder::new().out(&["query", &server.url, "count(//item)"]),
            "3\n"
        );
        let download = server.requests().pop().unwrap();
        assert!(download.contains("accept-encoding: gzip"), "{download}");
    }
}

#[test]
fn a_cut_download_leaves_the_stored_copy_even_with_recover() {
    let cut = &SHOP[..SHOP.find("<item id=\"c\"").unwrap() + 3];
    let chunk = format!("{:x}\r\n{cut}\r\n", cut.len());
    let folder = Folder::new();
    let server = Server::start("200 OK", SHOP);
    let args = ["query", &server.url, "count(//item)", "--recover"];
    assert_eq!(folder.out(&args[..3]), "3\n");
    server.send("200 OK\nContent-Length: 9999", cut);
    assert_eq!(folder.run(&args).says(0, &["stored copy"]), "3\n");

    server.send("200 OK", SHOP);
    assert_eq!(folder.out(&args), "3\n");
    for (head, body) in [
        ("200 OK", cut),
        ("200 OK\nContent-Length: 9999", cut),
        ("200 OK\nTransfer-Encoding: chunked", &chunk),
    ] {
        server.send(head, body);
        assert_eq!(folder.run(&args).says(0, &["stored copy"]), "3\n");
    }
    server.send(&format!("200 OK\nContent-Length: {}", cut.len()), cut);
    assert_eq!(folder.run(&args).says(0, &["repaired:"]), "2\n");
}

#[test]
fn a_stalled_body_is_given_up_and_a_slow_one_is_not() {
    let folder = Folder::new();
    let server = Server::start("200 OK", "<r>1</r>");
    let args = ["query", &server.url, "/r", "--timeout", "2"];
    assert_eq!(folder.out(&args), "1\n");
    server.send("200 OK", "<r>2</r>");
    server.script.lock().unwrap().pause = Duration::from_millis(300);
    assert_eq!(folder.out(&args), "2\n");

    let server = Server::start("200 OK\nContent-Length: 99", "<r>");
    server.script.lock().unwrap().stalls = true;
    let args = ["query", &server.url, "/r", "--timeout", "1"];
    folder.run(&args).says(1, &["sent nothing for 1 s"]);
}

#[test]
fn secrets_reach_the_server_and_nothing_else() {
    let folder = Folder::new();
    let server = Server::start("200 OK", "<r>a & b</r>");
    let url = server.url.replace("://", "://me:secret@") + "?token=secret";
    let mut runs = vec![folder.run(&["query", &url, "/r"])];
    let request = server.requests().remove(0);
    assert!(request.contains("?token=secret") && request.contains("authorization: basic"));
    runs.push(folder.run(&["query", &url, "/r", "--strict"]));
    server.send("403 Forbidden", "");
    for args in [
        &["query", &url, "/r"][..],
        &["query", &format!("{url}2"), "/r"],
        &["query", &format!("{url} secret"), "/r"],
        &["verify", &url],
        &["build", &url, "-o", "out"],
        &["cache", "fetched", "remove", &url],
    ] {
        runs.push(folder.run(args));
    }
    let statuses: Vec<_> = runs.iter().map(|ran| ran.status).collect();
    assert_eq!(statuses, [0, 1, 0, 1, 1, 1, 2, 1]);
    let keys = folder.out(&["cache", "fetched", "list"]);
    for text in runs.iter().map(|ran| &ran.stderr).chain([&keys]) {
        assert!(
            text.contains(&server.url) && !text.contains("secret"),
            "{text}"
        );
    }
}

#[test]
fn a_key_finds_what_another_signature_fetched() {
    let folder = Folder::new();
    folder.out(&["build", "shop.xml", "-o", "shop.nsg"]);
    for file in ["shop.xml", "shop.nsg"] {
        let server = Server::start(FRESH, folder.read(file));
        for signature in [1, 2] {
            let url = format!("{}?signature={signature}", server.url);
            let args = ["query", &url, "count(//item)", "--cache-key", file];
            assert_eq!(folder.out(&args), "3\n");
            assert_eq!(server.requests().is_empty(), signature == 2);
        }
    }
}

/// The digests are those that the first release's command put in its keys.
#[test]
fn downloads_of_the_first_release_are_found() {
    let every_flag = "--encoding utf-8 --bisim 2,inf --range-index a --range-index @b=number \
        --range-index c=string --range-index d=date --range-index e=date:YYYY-MM-DD \
        --word-index a --no-index --block-size 4K --row-group-size 1M --signature-bits 16 \
        --max-depth 9 --max-entity-expansion 1M --max-name-length 99 --max-attributes 8 \
        --max-markup-length 2M --max-names 77";
    let server = Server::start("404 Not Found", "");
    for url in [server.url.clone(), format!("{}?token=1", server.url)] {
        for (flags, digest) in [
            ("-q", "b6cd69f84382c7c7"),
            ("--strict", "e4084a8a1ceb98e8"),
            (every_flag, "84425a378638d34f"),
        ] {
            let folder = Folder::new();
            folder.out(&[
                "cache",
                "fetched",
                "put",
                &format!("{url} {digest}"),
                "shop.xml",
            ]);
            let mut args = vec!["query", &url, "count(//item)"];
            args.extend(flags.split(' '));
            assert_eq!(folder.out(&args), "3\n");
            args.extend(["--entry", "other.xml"]);
            folder.run(&args).says(1, &["404"]);
        }
    }
}

#[test]
fn a_download_that_was_edited_is_not_refreshed() {
    let (folder, server) = (Folder::new(), Server::start("200 OK", SHOP));
    let count = || folder.run(&["query", &server.url, "count(//item)"]);
    assert_eq!(count().quiet(), "3\n");
    let listed = folder.json(&["cache", "fetched", "list", "--json"]);
    let key = listed[0]["key"].as_str().unwrap();
    folder.out(&["cache", "fetched", "update", key, "delete node //item[1]"]);
    assert_eq!(count().says(0, &["warning:", "local edits"]), "2\n");
}

#[test]
fn a_download_is_validated_and_kept_apart_for_each_dtd() {
    let folder = Folder::new();
    let xml = "<!DOCTYPE menu SYSTEM 'named.dtd'><menu><dish id='a'/></menu>";
    let server = Server::start("200 OK\nCache-Control: max-age=600", xml);
    for default in ["yes", "no", "yes"] {
        folder.write(
            "menu.dtd",
            crate::validate::DTD.replace("'no'", &format!("'{default}'")),
        );
        let hot = folder.out(&["query", &server.url, "//@hot", "--dtd", "menu.dtd"]);
        assert_eq!(hot.trim(), default);
    }
    server.requests();
    assert!(
        folder
            .out(&["validate", &server.url, "--dtd", "menu.dtd"])
            .ends_with(": valid\n")
    );
    folder
        .run(&["validate", &server.url])
        .says(1, &["not valid"]);
    let requests = server.requests();
    assert!(
        requests.len() == 2
            && requests
                .iter()
                .all(|request| request.starts_with("get /file "))
    );
}

#[test]
fn a_download_adds_a_version_to_an_entry_that_keeps_them() {
    let (folder, server) = (Folder::new(), Server::start("200 OK", "<a>1</a>"));
    let ask = || folder.out(&["query", &server.url, "/a"]);
    ask();
    let listed = folder.json(&["cache", "fetched", "list", "--json"]);
    let key = listed[0]["key"].as_str().unwrap();
    let put = ["cache", "fetched", "put", key, "-", "--keep", "3"];
    folder.pipe(&put, b"<a>1</a>").quiet();

    server.send("200 OK", "<a>2</a>");
    assert_eq!(
        folder.out(&["query", &server.url, "/a", "--refresh"]),
        "2\n"
    );
    assert_eq!(ask(), "2\n");
    assert_eq!(
        folder
            .out(&["cache", "fetched", "history", key])
            .lines()
            .count(),
        2
    );
    assert_eq!(
        folder.out(&["cache", "fetched", "query", key, "/a", "--as-of", "1"]),
        "1\n"
    );
}
