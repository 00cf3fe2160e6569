//! Reports of what the parser changed or left out.

use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;

use crate::Position;

/// How many repairs are listed. Past it, only the first of each kind is.
pub(super) const MOST_LISTED: usize = 100;

/// What was wrong with the input. Strict mode fails on all of these but
/// [`SkippedEntity`](Self::SkippedEntity).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum RepairKind {
    /// Blank lines or junk before the document were dropped.
    LeadingJunk,
    /// Padding or junk after the root element or a container was dropped.
    TrailingJunk,
    /// The bytes contradict the stated encoding, and were read as what they are.
    WrongEncoding,
    /// The XML declaration or the DOCTYPE is misspelt or repeated, or a declaration in the DOCTYPE
    /// is broken and was passed over from its fault on.
    MalformedDeclaration,
    /// An undeclared entity that HTML defines, such as `&nbsp;`, was read as in HTML.
    HtmlEntity,
    /// An undeclared entity that HTML does not define was kept as text.
    UnknownEntity,
    /// A reference was left out, because its text or its declaration is in another file.
    SkippedEntity,
    /// An `&` that starts no reference was kept as text.
    BareAmpersand,
    /// A `<`, `]]>` or `%` that cannot be markup was kept as text.
    UnescapedMarkup,
    /// A character that XML forbids was dropped.
    ControlCharacter,
    /// Two references to the halves of a surrogate pair were read as one character.
    SurrogatePair,
    /// A character reference was misspelt, or named no character and became U+FFFD.
    CharacterReference,
    /// A prefix had no declaration, and was given one.
    UndeclaredPrefix,
    /// An attribute lacked the space before it, came twice with one value, bound a prefix to
    /// nothing, or had bare quotes in its value.
    MalformedAttribute,
    /// A space was put between hyphens in a comment.
    MalformedComment,
    /// The input or its container was cut off. The unfinished tag was dropped, and what was open
    /// was closed. Only with [`recover`](crate::BuildOptions::recover).
    CutOff,
    /// Another root or document followed the first, and was kept as its sibling. Only with
    /// [`recover`](crate::BuildOptions::recover).
    SeveralRoots,
    /// No encoding, or UTF-8, was stated for bytes in a legacy one, which was guessed. Only with
    /// [`recover`](crate::BuildOptions::recover).
    GuessedEncoding,
    /// A byte that is not UTF-8, in text that otherwise is, was read as windows-1252. The start of
    /// a longer character became U+FFFD.
    StrayByte,
    /// A void element of HTML, such as `<br>`, had no end tag and was closed.
    VoidElement,
}

impl RepairKind {
    /// A stable name in kebab case, such as `bare-ampersand`.
    pub fn name(self) -> &'static str {
        match self {
            Self::LeadingJunk => "leading-junk",
            Self::TrailingJunk => "trailing-junk",
            Self::WrongEncoding => "wrong-encoding",
            Self::MalformedDeclaration => "malformed-declaration",
            Self::HtmlEntity => "html-entity",
            Self::UnknownEntity => "unknown-entity",
            Self::SkippedEntity => "skipped-entity",
            Self::BareAmpersand => "bare-ampersand",
            Self::UnescapedMarkup => "unescaped-markup",
            Self::ControlCharacter => "control-character",
            Self::SurrogatePair => "surrogate-pair",
            Self::CharacterReference => "character-reference",
            Self::UndeclaredPrefix => "undeclared-prefix",
            Self::MalformedAttribute => "malformed-attribute",
            Self::MalformedComment => "malformed-comment",
            Self::CutOff => "cut-off",
            Self::SeveralRoots => "several-roots",
            Self::GuessedEncoding => "guessed-encoding",
            Self::StrayByte => "stray-byte",
            Self::VoidElement => "void-element",
        }
    }
}

/// One fault in the input that did not stop the build.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Repair {
    /// The kind of fault, which also says what was done about it.
    pub kind: RepairKind,
    /// Where it is. A fault in an entity's text is placed at the reference.
    pub position: Position,
    /// The fault in words.
    pub detail: String,
}

impl fmt::Display for Repair {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = self.kind.name();
        write!(f, "{kind} at {}: {}", self.position, self.detail)
    }
}

#[cfg(feature = "defmt")]
impl defmt::Format for Repair {
    fn format(&self, f: defmt::Formatter<'_>) {
        let detail = self.detail.as_str();
        defmt::write!(f, "{} at {}: {=str}", self.kind, self.position, detail);
    }
}

/// The capped list of repairs, and the count of all.
#[derive(Default)]
pub(super) struct Repairs {
    listed: Vec<Repair>,
    /// Offsets, in the text being parsed, of the last listed repairs, which have no position yet.
    unplaced: Vec<usize>,
    kinds_seen: u32,
    count: u64,
}

impl Repairs {
    pub fn add(&mut self, kind: RepairKind, offset: usize, detail: fmt::Arguments<'_>) {
        self.count += 1;
        if self.listed.len() < MOST_LISTED || !self.has(kind) {
            self.kinds_seen |= 1 << kind as u32;
            self.unplaced.push(offset);
            self.listed.push(Repair {
                kind,
                position: Position { line: 1, column: 1 },
                detail: alloc::fmt::format(detail),
            });
        }
    }

    pub fn has(&self, kind: RepairKind) -> bool {
        self.kinds_seen & (1 << kind as u32) != 0
    }

    /// Turns the offsets of the repairs added since the last call into positions.
    pub fn place(&mut self, position_of: impl Fn(usize) -> Position) {
        let first = self.listed.len() - self.unplaced.len();
        for (repair, offset) in self.listed[first..].iter_mut().zip(self.unplaced.drain(..)) {
            repair.position = position_of(offset);
        }
    }

    pub fn take(&mut self) -> (Vec<Repair>, u64) {
        let Self { listed, count, .. } = core::mem::take(self);
        (listed, count)
    }
}
