//! The keys under which what is fetched is kept. Each release must find those of the ones before.

use std::hash::Hasher;

use nsgraph_store::Store;
use siphasher::sip::SipHasher13;

use super::name;

/// The key of what is at `url`, built in the way that `build` describes if it is XML.
pub fn of(store: &Store, url: &str, given: Option<&str>, build: Option<&str>) -> String {
    // A download has a key of its own for each way of building it.
    let key = |base: &str| match build {
        Some(build) => format!("{base} {}", digest(build)),
        None => base.to_owned(),
    };
    if let Some(given) = given {
        return key(given);
    }
    // The first release kept even a URL with a secret as it was.
    let (plain, name) = (key(url), name(url));
    if name == url || matches!(store.revision(&plain), Ok(Some(_))) {
        return plain;
    }
    key(&format!("{name}#{}", digest(url)))
}

/// What the first release got from the standard library's hasher, which may change.
fn digest(text: &str) -> String {
    let mut hasher = SipHasher13::new();
    hasher.write(text.as_bytes());
    hasher.write_u8(0xff);
    format!("{:016x}", hasher.finish())
}
