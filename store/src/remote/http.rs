//! Range requests, and making sense of what servers send back.

use std::fmt;
use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use nsgraph::{Error, ErrorKind, Result};

use super::HEADER;
use super::run::{self, Run};
use crate::folder::Folder;
use crate::headers::Headers;
use crate::redact_urls;
use crate::secrets::redacted;

/// No file is this large, and below it sums of offsets stay in range.
const LARGEST: u64 = 1 << 62;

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
    /// The size of the whole file, if the server tells.
    pub(super) size: Option<u64>,
    pub(super) headers: Headers,
}

impl Reply {
    pub(super) fn may_have_size(&self, size: u64) -> bool {
        self.size.is_none_or(|stated| stated == size) && self.run.range.end <= size
    }

    /// Whether `Last-Modified` has moved on only as the time has, and so says nothing of the file.
    /// Scripts send the present, and so does Apache for a file that is dated in the future.
    pub(super) fn dates_follow_the_clock(&self, later: &Self) -> bool {
        /// The two headers are rounded apart.
        const SLACK: Duration = Duration::from_secs(2);
        const LONGEST_GAP: Duration = Duration::from_secs(60);
        let gap = |name| {
            let (first, second) = (self.headers.date(name)?, later.headers.date(name)?);
            second.duration_since(first).ok()
        };
        let passed = gap("date").unwrap_or(LONGEST_GAP);
        gap("last-modified").is_some_and(|moved| moved <= passed + SLACK)
    }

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
        let response = self.ask(&format!("{}-{}", wanted.start, wanted.end - 1))?;
        let is_part = response.headers.get("content-range").is_some();
        match response.status {
            206 => self.part(response, wanted).map(Some),
            // A proxy puts 203 in the place of either status.
            203 if is_part => self.part(response, wanted).map(Some),
            200 | 203 => self.whole(response).map(Some),
            416 => Ok(None),
            status => Err(self.failed(format_args!("the server answered with status {status}"))),
        }
    }

    /// Finds the size of a file whose server gives `*` for it, from a range that runs to the end.
    pub(super) fn size(&self) -> Result<u64> {
        for range in ["-64", &format!("{HEADER}-")] {
            let RangeResponse {
                status, headers, ..
            } = self.ask(range)?;
            let size = match (status, headers.get("content-range")) {
                (206 | 203, Some(stated)) => {
                    content_range(stated).map(|it| it.1.unwrap_or(it.0.end))
                }
                (200 | 203, None) => headers.body_length(),
                _ => None,
            };
            if let Some(size) = size.filter(|size| *size < LARGEST) {
                return Ok(size);
            }
        }
        Err(self.failed("the server does not tell the size of the image"))
    }

    fn ask(&self, range: &str) -> Result<RangeResponse> {
        let headers = vec![
            ("Range".into(), format!("bytes={range}")),
            ("Accept-Encoding".into(), "identity".into()),
        ];
        self.folder.counts.remote_requests.add(1);
        (self.fetcher.fetch(&RangeRequest { headers })).map_err(redacted)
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
        if response.headers.is_encoded() {
            // A file that is stored compressed has to be downloaded whole, whatever is in it.
            return Err(if wanted == (0..HEADER) && !nsgraph::is_image(&bytes) {
                self.not_an_image()
            } else {
                self.failed("the server compressed a range of it")
            });
        }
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
                    redact_urls(&self.key)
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
            size: Some(size),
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
        let cut_short = |error| self.failed(format_args!("the reply was cut short: {error}"));
        redacted(error.downcast::<Error>().unwrap_or_else(cut_short))
    }

    fn cut_short(&self, got: u64, due: u64) -> Error {
        self.failed(format_args!(
            "the reply was cut short at {got} of {due} bytes"
        ))
    }

    pub(super) fn failed(&self, cause: impl fmt::Display) -> Error {
        let message = format!("cannot fetch {:?}: {cause}", redact_urls(&self.key));
        Error::new(ErrorKind::Io, message)
    }

    pub(super) fn not_an_image(&self) -> Error {
        let message = format!(
            "{:?} is not an nsgraph image; XML and compressed files must be downloaded whole",
            redact_urls(&self.key)
        );
        Error::new(ErrorKind::Usage, message)
    }

    pub(super) fn changed(&self) -> Error {
        let message = format!(
            "the image {:?} has changed on the server; open it again",
            redact_urls(&self.key)
        );
        Error::new(ErrorKind::Changed, message)
    }
}

/// Parses `bytes FIRST-LAST/SIZE`, where the size may be `*`.
fn content_range(text: &str) -> Option<(Range<u64>, Option<u64>)> {
    let number = |text: &str| text.trim().parse().ok().filter(|n: &u64| *n < LARGEST);
    let (unit, numbers) = text.split_once([' ', '='])?;
    let (range, size) = numbers.split_once('/')?;
    let (first, last) = range.split_once('-')?;
    let (first, last) = (number(first)?, number(last)?);
    let size = match size.trim() {
        "*" => None,
        size => Some(number(size)?),
    };
    let is_sound = first <= last && size.is_none_or(|size| last < size);
    (unit.eq_ignore_ascii_case("bytes") && is_sound).then(|| (first..last + 1, size))
}
