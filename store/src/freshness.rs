//! How long an entry is good for, by the rules of a private HTTP cache.

use std::time::{Duration, SystemTime};

use crate::headers::Headers;

/// HTTP's own cap on a count of seconds, which also keeps sums of times in range.
const LONGEST: Duration = Duration::from_secs(1 << 31);

/// An entry's validators and expiry.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Freshness {
    /// The `ETag` header, as the server spelled it.
    pub etag: Option<String>,
    /// The `Last-Modified` header, as the server spelled it.
    pub last_modified: Option<String>,
    /// When the entry goes stale. With `None` it never does.
    pub expires: Option<SystemTime>,
}

impl Freshness {
    /// No validators, and never stale.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the `ETag`, quotes included.
    #[must_use]
    pub fn with_etag(mut self, etag: impl Into<String>) -> Self {
        self.etag = Some(etag.into());
        self
    }

    /// Sets `Last-Modified`, an HTTP date.
    #[must_use]
    pub fn with_last_modified(mut self, date: impl Into<String>) -> Self {
        self.last_modified = Some(date.into());
        self
    }

    /// Sets the time at which the entry goes stale.
    #[must_use]
    pub fn with_expires(mut self, time: SystemTime) -> Self {
        self.expires = Some(time);
        self
    }

    /// Reads `ETag`, `Last-Modified`, `Cache-Control`, `Expires`, `Age` and `Date` from a response
    /// that has just arrived. One that gives no lifetime is stale at once.
    pub fn from_headers(
        headers: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>,
    ) -> Self {
        Self::new().renewed(&Headers::new(headers), Duration::ZERO)
    }

    /// Whether the expiry is still ahead.
    pub fn is_fresh(&self) -> bool {
        self.expires.is_none_or(|time| SystemTime::now() < time)
    }

    /// The headers that make a GET conditional: `If-None-Match` and `If-Modified-Since`.
    ///
    /// An `ETag` that ends in `-gzip` or the like is sent with and without that ending.
    pub fn request_headers(&self) -> Vec<(String, String)> {
        // HTTP clients refuse, or worse obey, control characters in a header.
        let sendable = |value: &String| value.bytes().all(|byte| (b' '..=b'~').contains(&byte));
        [
            ("If-None-Match", &self.etag.as_deref().map(with_bare_etag)),
            ("If-Modified-Since", &self.last_modified),
        ]
        .into_iter()
        .filter_map(|(name, value)| Some((name.to_owned(), value.clone().filter(sendable)?)))
        .collect()
    }

    /// This freshness after a response. What the response leaves out is kept, and `fallback`
    /// stands in for its lifetime.
    pub(crate) fn renewed(&self, headers: &Headers, fallback: Duration) -> Self {
        let now = SystemTime::now();
        let validator = |name, old: &Option<String>| {
            let new = headers.get(name).filter(|value| !value.is_empty());
            new.map(str::to_owned).or_else(|| old.clone())
        };
        // `Date` is not compared with our clock, which on a phone may be hours off.
        let age = headers.get("age").and_then(seconds).unwrap_or_default();
        let left = lifetime(headers).unwrap_or(fallback).saturating_sub(age);
        Self {
            etag: validator("etag", &self.etag),
            last_modified: validator("last-modified", &self.last_modified),
            expires: Some(now.checked_add(left.min(LONGEST)).unwrap_or(now)),
        }
    }
}

/// Apache adds the coding to the `ETag` of what it compresses, and then compares the bare one.
fn with_bare_etag(etag: &str) -> String {
    let bare = ["-gzip\"", "-br\"", "-deflate\"", "-zstd\""]
        .iter()
        .find_map(|ending| etag.strip_suffix(ending));
    match bare {
        Some(bare) => format!("{etag}, {bare}\""),
        None => etag.to_owned(),
    }
}

/// The lifetime that a response states, if it states one. One that does not parse is over.
pub(crate) fn lifetime(headers: &Headers) -> Option<Duration> {
    // With a value, `no-cache` is about the named headers only.
    if headers.directive("no-store").is_some() || headers.directive("no-cache") == Some("") {
        return Some(Duration::ZERO);
    }
    if let Some(max_age) = headers.directive("max-age") {
        return Some(seconds(max_age).unwrap_or_default());
    }
    headers.get("expires")?;
    let sent = headers.date("date").unwrap_or_else(SystemTime::now);
    let expires = headers.date("expires").unwrap_or(sent);
    Some(expires.duration_since(sent).unwrap_or_default())
}

fn seconds(text: &str) -> Option<Duration> {
    let is_number = !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    is_number.then(|| text.parse().map_or(LONGEST, Duration::from_secs))
}
