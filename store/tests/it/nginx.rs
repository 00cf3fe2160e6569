//! Remote images on a real nginx, which each test starts on loopback.
#![cfg(unix)]

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::process::{Child, Command};
use std::time::{Duration, SystemTime};

use nsgraph::{Document, ErrorKind, Query, Result};
use nsgraph_store::{RangeRequest, RangeResponse, RemoteOptions, Store, StoreOptions};
use tempfile::TempDir;

use crate::support::*;

struct Nginx {
    process: Child,
    root: TempDir,
    address: SocketAddr,
}

impl Nginx {
    /// Serves its folder, with `directives` added to the server block.
    fn start(directives: &str) -> Self {
        let root = tempfile::tempdir().unwrap();
        let probe = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = probe.local_addr().unwrap();
        drop(probe);
        let temp_paths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
            .map(|kind| format!("{kind}_temp_path temp;"))
            .concat();
        let config = format!(
            "daemon off; master_process off; pid nginx.pid; error_log stderr; events {{}}
             http {{ access_log off; log_not_found off; {temp_paths}
                     server {{ listen {address}; root .; {directives} }} }}"
        );
        fs::write(root.path().join("nginx.conf"), config).unwrap();
        let spawn = |program| {
            let mut command = Command::new(program);
            command.args(["-e", "stderr", "-c", "nginx.conf", "-p"]);
            command.arg(root.path()).spawn()
        };
        let process = spawn("nginx").or_else(|_| spawn("/usr/sbin/nginx"));
        let mut nginx = Self {
            process: process.expect("nginx is missing: apt-get install nginx-light"),
            root,
            address,
        };
        // It writes this file once it is listening.
        while !nginx.root.path().join("nginx.pid").exists() {
            assert_eq!(nginx.process.try_wait().unwrap(), None, "nginx has ended");
            std::thread::sleep(Duration::from_millis(10));
        }
        nginx
    }

    fn publish(&self, image: &[u8], age: Duration) {
        let path = self.root.path().join("image.nsg");
        fs::write(&path, image).unwrap();
        let file = File::open(path).unwrap();
        file.set_modified(SystemTime::now() - age).unwrap();
    }

    fn open(&self, store: &Store) -> Result<Document> {
        let address = self.address;
        let fetcher = move |request: &RangeRequest| get(address, request);
        store.open_remote("image", fetcher, &RemoteOptions::new())
    }
}

impl Drop for Nginx {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

fn get(address: SocketAddr, request: &RangeRequest) -> Result<RangeResponse> {
    let mut stream = TcpStream::connect(address)?;
    let mut text = "GET /image.nsg HTTP/1.0\r\n".to_owned();
    for (name, value) in &request.headers {
        text += &format!("{name}: {value}\r\n");
    }
    stream.write_all(format!("{text}\r\n").as_bytes())?;
    let mut body = BufReader::new(stream);
    let lines = (&mut body).lines().map(|line| line.unwrap());
    let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
    let status = head[0].split(' ').nth(1).unwrap().parse().unwrap();
    let headers = head[1..].iter().filter_map(|line| line.split_once(':'));
    Ok(RangeResponse::new(status, headers, body))
}

const HOUR: Duration = Duration::from_secs(3600);

fn strings(document: &Document, xpath: &str) -> Vec<String> {
    let query = Query::compile(xpath).unwrap();
    let nodes = document.select(&query).unwrap();
    nodes.strings().collect::<Result<_>>().unwrap()
}

#[test]
#[ignore = "needs ../shared and nginx"]
fn xmark_queries_fetch_little_and_then_nothing() {
    let image = nsgraph::build(&nsgraph_testkit::corpus("xmark")).unwrap();
    let local = Document::open(image.clone()).unwrap();
    let mut costs = Vec::new();
    for (xpath, count) in [
        ("/site/people/person[@id = 'person4321']/name", 1),
        ("//profile[@income and education and gender = 'male']", 477),
    ] {
        let expected = strings(&local, xpath);
        assert_eq!(expected.len(), count);
        let nginx = Nginx::start("");
        nginx.publish(&image, HOUR);
        let (folder, store) = new_store();
        let document = nginx.open(&store).unwrap();
        assert_eq!(strings(&document, xpath), expected);
        let first = store.counters();
        let (requests, bytes) = (first.remote_requests, first.remote_bytes);
        let percent = 100.0 * bytes as f64 / image.len() as f64;
        println!(
            "{xpath}: {requests} requests, {bytes} bytes, {percent:.2}% of {}",
            image.len()
        );
        costs.push((requests, percent));

        assert_eq!(strings(&document, xpath), expected);
        assert_eq!(store.counters().remote_requests, requests);
        drop((document, store));

        // The held blocks must be enough, with or without the saved answers.
        for answer_budget in [1 << 20, 0] {
            let options = StoreOptions::new().answer_budget(answer_budget);
            let store = Store::open_with(&folder, &options).unwrap();
            assert_eq!(strings(&nginx.open(&store).unwrap(), xpath), expected);
            assert_eq!(store.counters().remote_requests, 0);
        }
        drop(nginx);
        let offline = Store::open(&folder, PLENTY).unwrap().get("image");
        assert_eq!(strings(&offline.unwrap().unwrap(), xpath), expected);
    }
    let is_cheap = |&(requests, percent): &(u64, f64)| requests <= 12 && percent < 3.0;
    assert!(costs.iter().all(is_cheap), "{costs:?}");
}

fn image(seed: u64) -> Vec<u8> {
    nsgraph::build(format!("<r>{}</r>", noise(seed, 300_000)).as_bytes()).unwrap()
}

#[test]
#[ignore = "needs nginx"]
fn nginx_serves_with_and_without_ranges_and_etags() {
    for directives in ["", "etag off;", "max_ranges 0;", "gzip on; gzip_types *;"] {
        let nginx = Nginx::start(directives);
        let (_folder, store) = new_store();
        let error = nginx.open(&store).map(drop).unwrap_err();
        assert!(error.message().contains("404"), "{error}");
        nginx.publish(&image(1), HOUR);
        let document = nginx.open(&store).unwrap();
        assert!(string(&document, "/r").unwrap() == noise(1, 300_000));
    }
}

#[test]
#[ignore = "needs nginx"]
fn an_image_replaced_on_nginx_is_reported() {
    let nginx = Nginx::start("");
    for age in [HOUR, Duration::ZERO] {
        let (_folder, store) = new_store();
        nginx.publish(&image(1), age);
        let document = nginx.open(&store).unwrap();
        nginx.publish(&image(2), Duration::ZERO);
        let error = string(&document, "/r").unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Changed, "{error}");
        let document = nginx.open(&store).unwrap();
        assert!(string(&document, "/r").unwrap() == noise(2, 300_000));
    }
}
