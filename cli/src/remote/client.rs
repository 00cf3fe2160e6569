//! The HTTP client.

use std::io::{self, Cursor, Read};
use std::sync::{OnceLock, mpsc};
use std::time::Duration;

use nsgraph::{Error, ErrorKind, Result};
use nsgraph_store::redact_urls;
use ureq::Agent;
use ureq::tls::{Certificate, RootCerts, TlsConfig};

pub type Headers = Vec<(String, String)>;

pub struct Response {
    pub status: u16,
    pub headers: Headers,
    /// As it was sent, with any `Content-Encoding` still on it.
    pub body: Body,
}

/// Makes GETs of one URL.
pub struct Client {
    url: String,
    /// The longest silence of the server.
    timeout: Duration,
    /// Made at the first request, since reading the root certificates takes longer than most queries.
    agent: OnceLock<(Agent, Option<String>)>,
}

impl Client {
    pub fn new(url: &str, timeout: Duration) -> Self {
        Self {
            url: url.to_owned(),
            timeout,
            agent: OnceLock::new(),
        }
    }

    pub fn get(&self, headers: &Headers) -> Result<Response> {
        let (agent, roots_fault) = self.agent.get_or_init(|| self.make_agent());
        let request = (headers.iter()).fold(agent.get(&self.url), |request, (name, value)| {
            request.header(name, value)
        });
        let response = request.call().map_err(|error| {
            let mut message = redact_urls(&error.to_string());
            if message.contains("UnknownIssuer") {
                let remedy = "to trust its issuer, name a PEM file in SSL_CERT_FILE";
                message += &format!(" ({})", roots_fault.as_deref().unwrap_or(remedy));
            }
            Error::new(ErrorKind::Io, message)
        })?;
        let (head, body) = response.into_parts();
        let headers = (head.headers.iter())
            .filter_map(|(name, value)| Some((name.to_string(), value.to_str().ok()?.to_owned())));
        Ok(Response {
            status: head.status.as_u16(),
            headers: headers.collect(),
            body: Body::new(body.into_reader(), self.timeout),
        })
    }

    fn make_agent(&self) -> (Agent, Option<String>) {
        // This fails only if a provider is installed already.
        #[allow(
            deprecated,
            reason = "ring lacks post-quantum key exchange, but builds far quicker"
        )]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let (roots, fault) = roots();
        let config = Agent::config_builder()
            .http_status_as_error(false)
            .user_agent(concat!("nsgraph/", env!("CARGO_PKG_VERSION")))
            .tls_config(TlsConfig::builder().root_certs(roots).build())
            .timeout_resolve(Some(self.timeout))
            .timeout_connect(Some(self.timeout))
            .timeout_recv_response(Some(self.timeout));
        (config.build().into(), fault)
    }
}

/// The certificates that the user names, or else the system's, or else Mozilla's.
/// With them comes why the user's could not be read.
fn roots() -> (RootCerts, Option<String>) {
    let variable = ["SSL_CERT_FILE", "SSL_CERT_DIR"]
        .into_iter()
        .find(|name| std::env::var_os(name).is_some_and(|value| !value.is_empty()));
    let found = rustls_native_certs::load_native_certs();
    if found.certs.is_empty() && variable.is_none() {
        return (RootCerts::WebPki, None);
    }
    let fault = variable.and_then(|name| match found.errors.first() {
        Some(error) => Some(format!("{name}: {error}")),
        None => (found.certs.is_empty()).then(|| format!("{name} holds no PEM certificate")),
    });
    let certificates = (found.certs.iter()).map(|der| Certificate::from_der(der).to_owned());
    (certificates.into(), fault)
}

/// A body that fails once the server has been silent for too long. ureq can limit only the time of
/// a whole body, so a thread does the reading.
pub struct Body {
    chunks: mpsc::Receiver<io::Result<Vec<u8>>>,
    chunk: Cursor<Vec<u8>>,
    timeout: Duration,
}

impl Body {
    fn new(mut reader: impl Read + Send + 'static, timeout: Duration) -> Self {
        let (sender, chunks) = mpsc::sync_channel(4);
        std::thread::spawn(move || {
            let mut buffer = vec![0; 64 << 10];
            loop {
                let chunk = match reader.read(&mut buffer) {
                    Ok(0) => return,
                    Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                    read => read.map(|count| buffer[..count].to_vec()),
                };
                let has_failed = chunk.is_err();
                if sender.send(chunk).is_err() || has_failed {
                    return;
                }
            }
        });
        Self {
            chunks,
            chunk: Cursor::default(),
            timeout,
        }
    }
}

impl Read for Body {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.chunk.position() == self.chunk.get_ref().len() as u64 {
            self.chunk = Cursor::new(match self.chunks.recv_timeout(self.timeout) {
                Ok(chunk) => chunk?,
                Err(mpsc::RecvTimeoutError::Disconnected) => return Ok(0),
                Err(mpsc::RecvTimeoutError::Timeout) => {
                    let seconds = self.timeout.as_secs();
                    let message = format!("the server sent nothing for {seconds} s (--timeout)");
                    return Err(io::Error::new(io::ErrorKind::TimedOut, message));
                }
            });
        }
        self.chunk.read(buffer)
    }
}
