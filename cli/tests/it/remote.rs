use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use crate::{Folder, SHOP, long_list};

/// One file on loopback, with ranges and an ETag.
#[derive(Default)]
struct Site {
    file: Vec<u8>,
    version: u32,
    failing: bool,
    requests: usize,
    bytes_sent: usize,
}

impl Site {
    fn start(file: Vec<u8>) -> (String, Arc<Mutex<Self>>) {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}/file", listener.local_addr().unwrap());
        let site = Arc::new(Mutex::new(Self {
            file,
            ..Self::default()
        }));
        let served = site.clone();
        std::thread::spawn(move || {
            for stream in listener.incoming() {
                let mut stream = stream.unwrap();
                let reply = served.lock().unwrap().reply(&stream);
                // The client may hang up once it has seen enough.
                let _ = stream.write_all(&reply);
            }
        });
        (url, site)
    }

    fn reply(&mut self, stream: &TcpStream) -> Vec<u8> {
        let lines = BufReader::new(stream)
            .lines()
            .map(|line| line.unwrap().to_lowercase());
        let lines: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
        let header = |start: &str| lines.iter().find_map(|line| line.strip_prefix(start));
        let (etag, size) = (format!("\"{}\"", self.version), self.file.len());
        let (status, range) = if self.failing {
            ("503 Unavailable".to_owned(), 0..0)
        } else if header("if-none-match: ") == Some(&etag) {
            ("304 Not Modified".to_owned(), 0..0)
        } else if let Some(range) = header("range: bytes=") {
            let (first, last) = match range.split_once('-').unwrap() {
                ("", suffix) => (size.saturating_sub(suffix.parse().unwrap()), size - 1),
                (first, last) => (
                    first.parse().unwrap(),
                    last.parse().unwrap_or(size).min(size - 1),
                ),
            };
            if first < size {
                (
                    format!("206 Partial\r\nContent-Range: bytes {first}-{last}/{size}"),
                    first..last + 1,
                )
            } else {
                (
                    format!("416 Unsatisfiable\r\nContent-Range: bytes */{size}"),
                    0..0,
                )
            }
        } else {
            ("200 OK".to_owned(), 0..size)
        };
        let length = range.len();
        self.requests += 1;
        self.bytes_sent += length;
        let head = format!(
            "HTTP/1.1 {status}\r\nETag: {etag}\r\nContent-Length: {length}\r\nConnection: close\r\n\r\n"
        );
        [head.as_bytes(), &self.file[range]].concat()
    }

    fn replace(&mut self, file: Vec<u8>) {
        self.file = file;
        self.version += 1;
    }
}

fn image(folder: &Folder, label: &str) -> Vec<u8> {
    folder.write("list.xml", long_list(label, 50_000));
    folder.out(&["build", "list.xml", "-o", "list.nsg"]);
    folder.read("list.nsg")
}

#[test]
fn only_the_blocks_needed_are_fetched_and_only_once() {
    let folder = Folder::new();
    let image = image(&folder, "old");
    let (url, site) = Site::start(image.clone());
    assert_eq!(folder.out(&["query", &url, "/list/title"]), "old\n");
    assert!(site.lock().unwrap().bytes_sent < image.len() / 4);

    site.lock().unwrap().requests = 0;
    assert_eq!(folder.out(&["query", &url, "/list/title"]), "old\n");
    assert_eq!(site.lock().unwrap().requests, 0);

    site.lock().unwrap().failing = true;
    folder
        .run(&["query", &url, "/list/title", "--cache-dir", "other"])
        .says(1, &[&url, "503"]);
}

#[test]
fn a_changed_image_is_reported_and_never_mixed() {
    let folder = Folder::new();
    let (url, site) = Site::start(image(&folder, "old"));
    assert_eq!(folder.out(&["query", &url, "/list/title"]), "old\n");
    site.lock().unwrap().replace(image(&folder, "new"));
    let args = ["query", &url, "count(//row[contains(., 'new')])"];
    assert_eq!(folder.run(&args).says(1, &["run the command again"]), "");
    assert_eq!(folder.out(&args), "50000\n");

    site.lock().unwrap().replace(image(&folder, "newer"));
    assert_eq!(
        folder.out(&["query", &url, "/list/title", "--refresh"]),
        "newer\n"
    );
}

#[test]
fn xml_is_downloaded_and_kept_for_when_the_server_fails() {
    let folder = Folder::new();
    let (url, site) = Site::start(SHOP.into());
    let args = ["query", &url, "//item", "--count"];
    assert_eq!(folder.out(&args), "3\n");
    site.lock().unwrap().bytes_sent = 0;
    assert_eq!(folder.out(&args), "3\n");
    assert_eq!(site.lock().unwrap().bytes_sent, 0);

    site.lock().unwrap().replace(b"<item/>".into());
    assert_eq!(folder.out(&args), "1\n");
    site.lock().unwrap().failing = true;
    assert_eq!(folder.run(&args).says(0, &["503", "stored copy"]), "1\n");
}
