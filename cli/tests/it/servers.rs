//! The command against Debian's nginx and Apache, which each test starts on loopback.
#![cfg(unix)]

use std::fs::{self, File, Permissions};
use std::io::Read;
use std::net::{SocketAddr, TcpListener};
use std::os::unix::fs::PermissionsExt;
use std::process::{Child, Command};
use std::time::{Duration, SystemTime};

use crate::{Folder, Ran, SHOP, long_list};

struct Server {
    process: Child,
    address: SocketAddr,
}

impl Server {
    /// Serves the folder, with `directives` added to the server block.
    fn nginx(folder: &Folder, listen: &str, directives: &str) -> Self {
        let temp_paths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
            .map(|kind| format!("{kind}_temp_path temp;"))
            .concat();
        let config = format!(
            "daemon off; master_process off; pid pid; error_log stderr; events {{}}
             http {{ access_log off; {temp_paths} default_type text/xml;
                     server {{ listen ADDRESS {listen}; root .; {directives} }} }}"
        );
        let args = ["-e", "stderr", "-c", "server.conf", "-p", "ROOT"];
        Self::start(folder, "nginx", &args, &config)
    }

    /// Serves the folder, and writes each reply's status and coding in the file `log`.
    fn apache(folder: &Folder, directives: &str) -> Self {
        let modules = [
            "mpm_prefork",
            "authz_core",
            "filter",
            "deflate",
            "env",
            "ratelimit",
        ]
        .map(|name| format!("LoadModule {name}_module /usr/lib/apache2/modules/mod_{name}.so\n"))
        .concat();
        let config = format!(
            "{modules}ServerName localhost\nListen ADDRESS\nPidFile pid\nErrorLog errors
             User nobody\nGroup nogroup\nDocumentRoot ROOT
             CustomLog log \"%>s %{{Content-Encoding}}o\"
             <Directory />\nForceType text/xml\n</Directory>\n{directives}\n"
        );
        // Started by root, it reads as another user.
        fs::set_permissions(folder.path(""), Permissions::from_mode(0o755)).unwrap();
        Self::start(
            folder,
            "apache2",
            &["-X", "-f", "server.conf", "-d", "ROOT"],
            &config,
        )
    }

    fn start(folder: &Folder, program: &str, args: &[&str], config: &str) -> Self {
        let probe = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = probe.local_addr().unwrap();
        drop(probe);
        let root = folder.path("").display().to_string();
        let fill = |text: &str| {
            text.replace("ADDRESS", &address.to_string())
                .replace("ROOT", &root)
        };
        folder.write("server.conf", fill(config));
        let mut command = Command::new(format!("/usr/sbin/{program}"));
        let process = command.args(args.iter().map(|arg| fill(arg))).spawn();
        let mut server = Self {
            process: process.expect("apt-get install nginx-light apache2-bin"),
            address,
        };
        // It writes this file once it is listening.
        while !folder.path("pid").exists() {
            assert_eq!(
                server.process.try_wait().unwrap(),
                None,
                "{program} has ended"
            );
            std::thread::sleep(Duration::from_millis(10));
        }
        server
    }

    fn url(&self, file: &str) -> String {
        format!("http://{}/{file}", self.address)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

fn set_date(folder: &Folder, name: &str, time: SystemTime) {
    File::open(folder.path(name))
        .unwrap()
        .set_modified(time)
        .unwrap();
}

const HOUR: Duration = Duration::from_secs(3600);

#[test]
#[ignore = "needs Apache"]
fn apache_compresses_the_download_and_answers_a_refresh_with_304() {
    let folder = Folder::new();
    set_date(&folder, "shop.xml", SystemTime::now() - HOUR);
    let apache = Server::apache(&folder, "AddOutputFilterByType DEFLATE text/xml");
    // It has logged one request by the time that it answers the next.
    for _ in 0..4 {
        assert_eq!(
            folder.out(&["query", &apache.url("shop.xml"), "count(//item)"]),
            "3\n"
        );
    }
    let log = String::from_utf8(folder.read("log")).unwrap();
    let statuses: Vec<_> = log.lines().map(|line| &line[..3]).take(4).collect();
    assert_eq!(statuses, ["206", "200", "304", "304"], "{log}");
    assert!(log.contains("200 gzip"), "{log}");
}

#[test]
#[ignore = "needs Apache"]
fn apache_serves_an_image_that_is_dated_in_the_future() {
    let folder = Folder::new();
    folder.write("list.xml", long_list("row", 20_000));
    folder.out(&["build", "list.xml", "-o", "list.nsg"]);
    set_date(&folder, "list.nsg", SystemTime::now() + HOUR);
    // It sends the present as `Last-Modified`, which at this rate moves on during a reply.
    let apache = Server::apache(&folder, "SetOutputFilter RATE_LIMIT\nSetEnv rate-limit 200");
    assert!(
        folder
            .out(&["verify", &apache.url("list.nsg")])
            .contains("ok")
    );
}

#[test]
#[ignore = "needs nginx"]
fn nginx_serves_xml_that_is_stored_compressed() {
    let folder = Folder::new();
    let mut stored = Vec::new();
    let mut encoder = flate2::read::GzEncoder::new(SHOP.as_bytes(), Default::default());
    encoder.read_to_end(&mut stored).unwrap();
    folder.write("stored.xml", stored);
    let nginx = Server::nginx(&folder, "", "add_header Content-Encoding gzip;");
    assert_eq!(
        folder.out(&["query", &nginx.url("stored.xml"), "count(//item)"]),
        "3\n"
    );
}

#[test]
#[ignore = "needs nginx and openssl"]
fn tls_trusts_the_certificates_that_the_environment_names() {
    let folder = Folder::new();
    let certify = |name: &str, more: &str| {
        let args = format!(
            "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN={name} \
             -keyout {name}.key -out {name}.pem {more}"
        );
        let mut openssl = Command::new("openssl");
        let ran = openssl
            .args(args.split_whitespace())
            .current_dir(folder.path(""))
            .output();
        Ran::from(ran.unwrap()).says(0, &[]);
    };
    certify("ours", "");
    certify("other", "");
    certify(
        "site",
        "-CA ours.pem -CAkey ours.key -addext subjectAltName=IP:127.0.0.1 \
         -addext basicConstraints=CA:FALSE",
    );
    fs::create_dir(folder.path("roots")).unwrap();
    folder.write("roots/ours.pem", folder.read("ours.pem"));
    let nginx = Server::nginx(
        &folder,
        "ssl",
        "ssl_certificate site.pem; ssl_certificate_key site.key;",
    );
    let url = nginx.url("shop.xml").replace("http", "https");
    let run = |variable: &str, value: &str| {
        let _ = fs::remove_dir_all(folder.path("fetched"));
        let mut command = folder.command(&["query", &url, "count(//item)"]);
        Ran::from(command.env(variable, value).output().unwrap())
    };
    assert_eq!(run("SSL_CERT_FILE", "ours.pem").quiet(), "3\n");
    assert_eq!(run("SSL_CERT_DIR", "roots").quiet(), "3\n");
    run("UNRELATED", "").says(1, &["certificate", "SSL_CERT_FILE"]);
    run("SSL_CERT_FILE", "other.pem").says(1, &["certificate"]);
    run("SSL_CERT_FILE", "absent.pem").says(1, &["SSL_CERT_FILE", "absent.pem"]);
}

#[test]
#[ignore = "needs nginx"]
fn a_default_charset_of_nginx_garbles_nothing() {
    let folder = Folder::new();
    folder.write(
        "feed.xml",
        "<?xml version='1.0' encoding='UTF-8'?><r>café</r>",
    );
    let nginx = Server::nginx(&folder, "", "charset ISO-8859-1;");
    let args = [
        "query",
        &nginx.url("feed.xml"),
        "/r",
        "--encoding",
        "ISO-8859-1",
    ];
    assert_eq!(folder.run(&args[..3]).says(0, &["repaired:"]), "café\n");
    assert_eq!(folder.run(&args).says(0, &[]), "cafÃ©\n");
}
