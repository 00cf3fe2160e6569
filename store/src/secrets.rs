//! Keeping the tokens in URLs out of messages, which end up in logs and bug reports.

use nsgraph::Error;

/// A text in which each URL has lost its user part, its query and its fragment.
///
/// The store's errors name keys in this way. A URL ends at white space or a double quote.
///
/// ```
/// let text = "cannot reach https://me:secret@example.com/feed?token=secret today";
/// assert_eq!(nsgraph_store::redact_urls(text), "cannot reach https://example.com/feed today");
/// ```
pub fn redact_urls(mut text: &str) -> String {
    let mut redacted = String::new();
    while let Some(at) = text.find("://") {
        let (before, rest) = text.split_at(at + "://".len());
        let end = rest.find(|c: char| c.is_whitespace() || c == '"');
        let (url, after) = rest.split_at(end.unwrap_or(rest.len()));
        redacted.extend([
            before,
            without_user(url)
                .split(['?', '#'])
                .next()
                .unwrap_or_default(),
        ]);
        text = after;
    }
    redacted + text
}

/// `url` begins after the scheme.
fn without_user(url: &str) -> &str {
    let end = url.find(['/', '?', '#']).unwrap_or(url.len());
    let host = url[..end].rfind('@').map_or(0, |at| at + 1);
    // What is no port is the start of a password with a `/`, `?` or `#` that was not escaped.
    let port = url[host..end].rsplit_once(':').map_or("", |(_, port)| port);
    if port.ends_with(']') || port.bytes().all(|byte| byte.is_ascii_digit()) {
        return &url[host..];
    }
    url[end..]
        .find('@')
        .map_or(&url[host..], |at| &url[end + at + 1..])
}

/// An error of the app's HTTP client, which may quote its URL.
pub(crate) fn redacted(error: Error) -> Error {
    let message = redact_urls(error.message());
    if message == error.message() {
        return error;
    }
    Error::new(error.kind(), message)
}
