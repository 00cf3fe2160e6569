//! Settles by a sample of the bytes what the stated encodings leave in doubt.

use crate::xml::charset::Charset;

/// How many bytes, from the first that is not ASCII, decide between stated encodings.
const SAMPLE_LENGTH: usize = 1 << 10;
/// A guess needs more, as most of them are markup.
const GUESS_SAMPLE_LENGTH: usize = 16 << 10;

#[derive(Clone, Copy)]
pub(super) enum Doubt {
    /// This legacy encoding is stated, but the bytes may be UTF-8.
    Legacy(Charset),
    /// UTF-8 came with the bytes, which declare this legacy encoding. Servers say UTF-8 of every
    /// file, so the file's own word may still be right.
    Utf8Over(Charset),
    /// A header's legacy encoding differs from the declared one.
    Header { sent: Charset, declared: Charset },
    /// The bytes should be UTF-8, but a legacy encoding may be guessed.
    Unknown { is_stated: bool },
}

pub(super) struct Verdict {
    /// What the bytes should have been, and what they are.
    pub stated: Charset,
    pub actual: Charset,
    /// If the bytes stop being UTF-8, this was right after all.
    pub fallback: Option<Charset>,
}

impl Doubt {
    pub fn sample_length(self) -> usize {
        match self {
            Self::Unknown { .. } => GUESS_SAMPLE_LENGTH,
            _ => SAMPLE_LENGTH,
        }
    }

    /// `sample` starts with the first byte that is not ASCII, and ends with no part of a UTF-8
    /// sequence. The bytes `before` it are ASCII.
    pub fn judge(self, before: [u8; 2], sample: &[u8]) -> Verdict {
        use Charset::Utf8;
        let utf8 = core::str::from_utf8(sample).ok();
        let is_utf8_not =
            |legacy: Charset| utf8.is_some_and(|text| legacy.is_contradicted_by(text));
        let census = Census::of(sample);
        let in_context = || [&before, sample].concat();
        let (stated, actual, fallback) = match self {
            Self::Legacy(stated) if is_utf8_not(stated) => (stated, Utf8, Some(stated)),
            Self::Legacy(stated) => (stated, stated, None),
            Self::Utf8Over(declared) if utf8.is_some() => (Utf8, Utf8, Some(declared)),
            Self::Utf8Over(declared) => (Utf8, declared, None),
            Self::Header { sent, .. } if sample.is_empty() => (sent, sent, None),
            Self::Header { sent, declared } => match declared {
                Utf8 if census.is_mostly_utf8() => (sent, Utf8, None),
                Utf8 => (sent, sent, None),
                _ if is_utf8_not(declared) => (sent, Utf8, Some(declared)),
                _ if outweighs(declared, sent, &in_context()) => (sent, declared, None),
                _ => (sent, sent, None),
            },
            Self::Unknown { is_stated } => {
                let has_only_strays = !census.has_run && (is_stated || census.characters > 0);
                let is_utf8 = has_only_strays || census.is_mostly_utf8();
                let guessed = (!is_utf8).then(|| guess(&in_context())).flatten();
                (Utf8, guessed.unwrap_or(Utf8), None)
            }
        };
        Verdict {
            stated,
            actual,
            fallback,
        }
    }
}

/// Whether the `declared` legacy encoding fits `sample` better than the one that was `sent`.
fn outweighs(declared: Charset, sent: Charset, sample: &[u8]) -> bool {
    // Any other encoding in a header was chosen by someone, and the server may have converted to it.
    declared.can_read(sample)
        && (sent.is_servers_default()
            || !sent.can_read(sample)
            || guess(sample).is_some_and(|guessed| guessed.name() == declared.name()))
}

/// What bytes are when they are read as UTF-8.
#[derive(Default)]
struct Census {
    /// Characters beyond ASCII, and invalid sequences.
    characters: usize,
    faults: usize,
    /// One fault directly follows another.
    has_run: bool,
}

impl Census {
    fn of(sample: &[u8]) -> Self {
        let mut census = Self::default();
        for chunk in sample.utf8_chunks() {
            census.characters += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
            census.has_run |= census.faults > 0 && chunk.valid().is_empty();
            census.faults += usize::from(!chunk.invalid().is_empty());
        }
        census
    }

    fn is_mostly_utf8(&self) -> bool {
        self.characters >= 2 * self.faults
    }
}

#[cfg(feature = "guess")]
fn guess(sample: &[u8]) -> Option<Charset> {
    use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(sample, false);
    Some(Charset::Legacy(detector.guess(None, Utf8Detection::Deny)))
}

#[cfg(not(feature = "guess"))]
fn guess(_: &[u8]) -> Option<Charset> {
    None
}
