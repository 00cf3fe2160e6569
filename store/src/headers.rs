//! Reading HTTP response headers.

use std::time::SystemTime;

#[derive(Clone, Debug, Default)]
pub(crate) struct Headers(Vec<(String, String)>);

impl Headers {
    pub(crate) fn new(pairs: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>) -> Self {
        let owned = |text: &str| text.trim().to_owned();
        let pairs = pairs.into_iter();
        Self(
            pairs
                .map(|(name, value)| (owned(name.as_ref()), owned(value.as_ref())))
                .collect(),
        )
    }

    fn all(&self, name: &'static str) -> impl Iterator<Item = &str> {
        let named = move |pair: &&(String, String)| pair.0.eq_ignore_ascii_case(name);
        self.0.iter().filter(named).map(|pair| pair.1.as_str())
    }

    pub(crate) fn get(&self, name: &'static str) -> Option<&str> {
        self.all(name).next()
    }

    pub(crate) fn date(&self, name: &'static str) -> Option<SystemTime> {
        httpdate::parse_http_date(self.get(name)?).ok()
    }

    /// The value of a `Cache-Control` directive, which is empty if it has none.
    pub(crate) fn directive(&self, name: &str) -> Option<&str> {
        self.all("cache-control")
            .find_map(|list| parameter(list, ',', name))
    }

    /// How the body was compressed, in lower case and in the order in which it was done.
    pub(crate) fn codings(&self) -> Vec<String> {
        (self
            .all("content-encoding")
            .flat_map(|list| list.split(',')))
        .map(|coding| coding.trim().to_ascii_lowercase())
        .filter(|coding| !coding.is_empty() && coding != "identity")
        .collect()
    }

    pub(crate) fn is_encoded(&self) -> bool {
        !self.codings().is_empty()
    }

    /// The length of the body as it was sent, if the headers tell.
    pub(crate) fn sent_length(&self) -> Option<u64> {
        if self.get("transfer-encoding").is_some() {
            return None;
        }
        self.get("content-length")?.parse().ok()
    }

    /// The length of the body after a client may have decoded it, if the headers tell.
    pub(crate) fn body_length(&self) -> Option<u64> {
        self.sent_length().filter(|_| !self.is_encoded())
    }

    /// The charset of a text or XML media type. That of an archive says nothing of what is inside.
    pub(crate) fn charset(&self) -> Option<&str> {
        let (media, parameters) = self.get("content-type")?.split_once(';')?;
        let media = media.trim().to_ascii_lowercase();
        parameter(parameters, ';', "charset")
            .filter(|name| !name.is_empty())
            .filter(|_| media.starts_with("text/") || media.ends_with("xml"))
    }
}

/// Finds `name` or `name=value` in a list whose values may be quoted.
fn parameter<'a>(list: &'a str, separator: char, name: &str) -> Option<&'a str> {
    let mut quoted = false;
    list.split(|c| {
        quoted ^= c == '"';
        c == separator && !quoted
    })
    .map(|item| item.split_once('=').unwrap_or((item, "")))
    .find(|(found, _)| found.trim().eq_ignore_ascii_case(name))
    .map(|(_, value)| value.trim().trim_matches(['"', '\'']))
}
