//! Answers as bytes, so that they outlive the process.

use alloc::borrow::Cow;
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use super::{Answer, AnswerCache, Key, Verdicts};
use crate::graph::{Sequence, Set};
use crate::image::schema::Schema;
use crate::storage::Storage;
use crate::sync::Shared;
use crate::{Error, ErrorKind, Result, Scalar};

/// Another release may answer differently, or key differently, so its answers are left out. The
/// number after the version goes up whenever a function's results or the keys change.
const RELEASE: &str = concat!(env!("CARGO_PKG_VERSION"), "/3");

#[derive(Serialize, Deserialize)]
enum Saved<'a> {
    Boolean(bool),
    Number(f64),
    String(&'a str),
    Nodes(Cow<'a, Sequence>),
    Set(Cow<'a, Set>),
    Verdicts(Cow<'a, Verdicts>),
}

impl<'a> Saved<'a> {
    fn of(answer: &'a Answer) -> Self {
        match answer {
            Answer::Scalar(Scalar::Boolean(value)) => Self::Boolean(*value),
            Answer::Scalar(Scalar::Number(value)) => Self::Number(*value),
            Answer::Scalar(Scalar::String(value)) => Self::String(value),
            Answer::Nodes(nodes) => Self::Nodes(Cow::Borrowed(nodes)),
            Answer::Set(set) => Self::Set(Cow::Borrowed(set)),
            Answer::Verdicts(verdicts) => Self::Verdicts(Cow::Borrowed(verdicts)),
        }
    }

    fn checked(self, schema: &Schema) -> Option<Answer> {
        Some(match self {
            Self::Boolean(value) => Answer::Scalar(value.into()),
            Self::Number(value) => Answer::Scalar(value.into()),
            Self::String(value) => Answer::Scalar(value.into()),
            Self::Nodes(nodes) if nodes.fits(schema) => {
                Answer::Nodes(Shared::new(nodes.into_owned()))
            }
            Self::Set(set) if set.fits(schema) => Answer::Set(Shared::new(set.into_owned())),
            Self::Verdicts(verdicts) => Answer::Verdicts(Shared::new(verdicts.into_owned())),
            _ => return None,
        })
    }
}

fn damaged() -> Error {
    Error::new(
        ErrorKind::Damaged,
        "the saved answers are damaged, or are another image's",
    )
}

impl AnswerCache {
    /// The image's answers that are worth most for their size, in at most `most` bytes.
    pub(crate) fn save(&self, document: &dyn Storage, most: usize) -> Vec<u8> {
        let mut out = postcard::to_allocvec(&(document.hash().0, RELEASE)).unwrap_or_default();
        let header = out.len();
        self.0.with(|state| {
            let mut ours: Vec<_> = state
                .entries
                .iter()
                .filter(|(key, _)| key.0 == document.hash())
                .collect();
            crate::sort::sort_by_key(&mut ours, |&(key, entry)| {
                (u64::MAX - entry.worth(), &key.1)
            });
            for (key, entry) in ours {
                let saved = postcard::to_allocvec(&(&key.1, entry.cost, Saved::of(&entry.answer)));
                out.extend(
                    saved
                        .ok()
                        .filter(|saved| out.len() + saved.len() + 4 <= most)
                        .unwrap_or_default(),
                );
            }
        });
        if out.len() == header {
            return Vec::new();
        }
        out.extend_from_slice(&crate::crc::hash(&out).to_le_bytes());
        out
    }

    /// Gives how many answers were taken in.
    pub(crate) fn load(&self, document: &dyn Storage, bytes: &[u8]) -> Result<usize> {
        if bytes.is_empty() {
            return Ok(0);
        }
        let sealed = bytes
            .split_last_chunk()
            .filter(|(body, sum)| crate::crc::hash(body).to_le_bytes() == **sum);
        let body = sealed.ok_or_else(damaged)?.0;
        let ((hash, release), mut rest) =
            postcard::take_from_bytes::<([u8; 16], &str)>(body).map_err(|_| damaged())?;
        if hash != document.hash().0 {
            return Err(damaged());
        }
        let mut count = 0;
        while release == RELEASE && !rest.is_empty() {
            let (key, cost, saved): (Key, u64, Saved<'_>);
            ((key, cost, saved), rest) = postcard::take_from_bytes(rest).map_err(|_| damaged())?;
            let answer = saved.checked(document.schema()).ok_or_else(damaged)?;
            count += usize::from(self.put((document.hash(), key), answer, cost));
        }
        Ok(count)
    }
}
