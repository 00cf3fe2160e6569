//! Range requests, and making sense of what servers send back.

use std::fmt;
use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

use nsgraph::{Error, ErrorKind, Result};

use super::run::{self, Run};
use crate::folder::Folder;
use crate::headers::Headers;

/// The app's HTTP client, bound to one URL. Closures of the same shape implement it.
///
/// It makes a GET and hands back what came, whatever the status. The store deals with servers
/// that ignore `Range`, with short bodies and with changed images.
pub trait RangeFetcher: Send + Sync {
    /// Makes one GET with the request's headers, following redirects.
    ///
    /// Return [`ErrorKind::Io`] if the server cannot be reached. The query that needed the bytes
    /// gets the error. This must not query the document that it fetches for.
    fn fetch(&self, request: &RangeRequest) -> Result<RangeResponse>;
}

impl<F: Fn(&RangeRequest) -> Result<RangeResponse> + Send + Sync> RangeFetcher for F {
    fn fetch(&self, request: &RangeRequest) -> Result<RangeResponse> {
        self(request)
    }
}

/// A GET for a part of an image.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RangeRequest {
    /// The headers to send, `Range` among them.
    pub headers: Vec<(String, String)>,
}

/// A server's response to a [`RangeRequest`].
pub struct RangeResponse {
    status: u16,
    headers: Headers,
    body: Box<dyn Read>,
}

impl RangeResponse {
    /// Wraps a response. For a body that is in memory, use [`io::Cursor`].
    pub fn new(
        status: u16,
        headers: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>,
        body: impl Read + 'static,
    ) -> Self {
        Self {
            status,
            headers: Headers::new(headers),
            body: Box::new(body),
        }
    }
}

impl fmt::Debug for RangeResponse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RangeResponse")
            .field("status", &self.status)
            .field("headers", &self.headers)
            .finish_non_exhaustive()
    }
}

/// Bytes of whatever image the server has now.
pub(super) struct Reply {
    /// They include the first byte that was asked for, or else they are the whole file.
    pub(super) run: Run,
    /// The size of the whole file.
    pub(super) size: u64,
    pub(super) headers: Headers,
}

impl Reply {
    /// A text that differs whenever the file does, if the headers give one.
    pub(super) fn validator(&self) -> Option<String> {
        let headers = &self.headers;
        let etag = headers.get("etag").unwrap_or_default();
        let is_telling = match (headers.date("last-modified"), headers.date("date")) {
            // File servers derive both validators from a time in whole seconds, so within that
            // second the file can change again and keep them.
            (Some(modified), Some(sent)) => modified < sent,
            _ => !etag.is_empty() && !etag.starts_with("W/"),
        };
        let modified = headers.get("last-modified").unwrap_or_default();
        is_telling.then(|| format!("{etag} {modified}"))
    }
}

#[derive(Clone)]
pub(super) struct Server {
    pub(super) folder: Arc<Folder>,
    pub(super) key: String,
    pub(super) fetcher: Arc<dyn RangeFetcher>,
}

impl Server {
    /// Asks for a range that is not empty. Returns `None` if the file ends before it.
    pub(super) fn get(&self, wanted: Range<u64>) -> Result<Option<Reply>> {
        let range = format!("bytes={}-{}", wanted.start, wanted.end - 1);
        let headers = vec![
            ("Range".into(), range),
            ("Accept-Encoding".into(), "identity".into()),
        ];
        self.folder.counts.remote_requests.add(1);
        let response = self.fetcher.fetch(&RangeRequest { headers })?;
        match response.status {
            206 if response.headers.is_encoded() => {
                Err(self.failed("the server compressed a range of it"))
            }
            206 => self.part(response, wanted).map(Some),
            200 => self.whole(response).map(Some),
            416 => Ok(None),
            status => Err(self.failed(format_args!("the server answered with status {status}"))),
        }
    }

    fn part(&self, mut response: RangeResponse, wanted: Range<u64>) -> Result<Reply> {
        let stated = response.headers.get("content-range").unwrap_or_default();
        let Some((sent, size)) = content_range(stated).filter(|it| it.0.contains(&wanted.start))
        else {
            return Err(self.failed(format_args!(
                "asked for bytes from {}, the server sent Content-Range {stated:?}",
                wanted.start
            )));
        };
        // A server may send more than was asked for, or less.
        let mut early = response.body.by_ref().take(wanted.start - sent.start);
        io::copy(&mut early, &mut io::sink()).map_err(|error| self.broke_off(error))?;
        let due = sent.end.min(wanted.end) - wanted.start;
        let bytes = self.read(&mut response, due)?;
        if (bytes.len() as u64) < due {
            return Err(self.cut_short(bytes.len() as u64, due));
        }
        // Seeing the end of the body lets a client use its connection again.
        let _ = response.body.read(&mut [0]);
        Ok(Reply {
            run: Run::from_bytes(wanted.start, &bytes),
            size,
            headers: response.headers,
        })
    }

    /// The server ignored `Range`, so the whole file comes. Keeping it saves every later request.
    fn whole(&self, mut response: RangeResponse) -> Result<Reply> {
        let budget = self.folder.budget;
        let due = response.headers.body_length().unwrap_or(0);
        let mut file = self.folder.temp()?;
        let mut size = 0;
        loop {
            let bytes = self.read(&mut response, 16 * run::BLOCK)?;
            if bytes.is_empty() {
                break;
            }
            if size == 0 && bytes.len() >= 8 && !nsgraph::is_image(&bytes) {
                return Err(self.not_an_image());
            }
            if due.max(size + bytes.len() as u64) > budget {
                let message = format!(
                    "the server of {:?} ignores Range, and the whole image is larger than \
                     the disk budget of {budget} bytes",
                    self.key
                );
                return Err(Error::new(ErrorKind::Limit, message));
            }
            file.write(&run::encode(size, &bytes))?;
            size += bytes.len() as u64;
            if !(bytes.len() as u64).is_multiple_of(run::BLOCK) {
                break;
            }
        }
        if size < due {
            return Err(self.cut_short(size, due));
        }
        Ok(Reply {
            run: Run::from_temp(0..size, file)?,
            size,
            headers: response.headers,
        })
    }

    /// Reads `count` bytes of the body, or up to its end.
    fn read(&self, response: &mut RangeResponse, count: u64) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let result = response.body.by_ref().take(count).read_to_end(&mut bytes);
        self.folder.counts.remote_bytes.add(bytes.len() as u64);
        result.map_err(|error| self.broke_off(error))?;
        Ok(bytes)
    }

    fn broke_off(&self, error: io::Error) -> Error {
        // The app's reader may carry an error of ours, such as a cancellation.
        error
            .downcast::<Error>()
            .unwrap_or_else(|error| self.failed(format_args!("the reply was cut short: {error}")))
    }

    fn cut_short(&self, got: u64, due: u64) -> Error {
        self.failed(format_args!(
            "the reply was cut short at {got} of {due} bytes"
        ))
    }

    fn failed(&self, cause: impl fmt::Display) -> Error {
        let message = format!("cannot fetch {:?}: {cause}", self.key);
        Error::new(ErrorKind::Io, message)
    }

    pub(super) fn not_an_image(&self) -> Error {
        let message = format!(
            "{:?} is not an nsgraph image; XML must be downloaded and built",
            self.key
        );
        Error::new(ErrorKind::Usage, message)
    }

    pub(super) fn changed(&self) -> Error {
        let message = format!(
            "the image {:?} has changed on the server; open it again",
            self.key
        );
        Error::new(ErrorKind::Changed, message)
    }
}

/// Parses `bytes FIRST-LAST/SIZE`.
fn content_range(text: &str) -> Option<(Range<u64>, u64)> {
    let (unit, numbers) = text.split_once([' ', '='])?;
    let (range, size) = numbers.split_once('/')?;
    let (first, last) = range.split_once('-')?;
    let [first, last, size] = [first, last, size].map(|n| n.trim().parse::<u64>().ok());
    let (first, last, size) = (first?, last?, size?);
    // No file is that large, and sums of offsets stay in range.
    let is_sound = first <= last && last < size && size < 1 << 62;
    (unit.eq_ignore_ascii_case("bytes") && is_sound).then(|| (first..last + 1, size))
}
