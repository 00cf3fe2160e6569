//! The first bytes of the input: whether they are XML, where it starts, and what it declares.
//!
//! Each function gives `None` until it has seen enough, and then an answer that more bytes would
//! not change.

use alloc::format;
use alloc::string::String;

use memchr::memmem;

use super::chars::{self, Excerpt, NAME, NAME_START};
use super::html;
use crate::{Error, ErrorKind, Result};

/// How far the document is looked for behind what is certainly junk.
const MOST_JUNK: usize = 64 << 10;
/// How far a declaration is looked for behind what may be the document itself.
const MOST_DOUBTFUL: usize = 16 << 10;
/// Enough bytes to tell any tag or signature that is looked for.
const LOOK_AHEAD: usize = 16;
/// How far an HTML page is searched for its title.
const MOST_PAGE_HEAD: usize = 2 << 10;
const MOST_DECLARATION: usize = 4 << 10;
const TAR_SIGNATURE_AT: usize = 257;
pub(super) const UTF8_MARK: &[u8] = b"\xEF\xBB\xBF";

const SIGNATURES: &[(&[u8], &str)] = &[
    (b"BZh", "compressed with bzip2; unpack it first"),
    (b"\x28\xB5\x2F\xFD", "compressed with zstd; unpack it first"),
    (b"\x78\x9C", "compressed with zlib; unpack it first"),
    (b"\x78\xDA", "compressed with zlib; unpack it first"),
    (b"7z\xBC\xAF", "a 7z archive; unpack it first"),
    (b"Rar!", "a RAR archive; unpack it first"),
    (b"%PDF-", "a PDF file"),
    (b"\x89PNG", "a PNG picture"),
    (b"\xFF\xD8\xFF", "a JPEG picture"),
    (b"GIF8", "a GIF picture"),
    (b"ID3", "an MP3 file"),
    (b"SQLite format", "an SQLite database"),
    (b"bplist", "a binary property list"),
    (b"\x03\0\x08\0", "Android's compiled binary form of XML"),
    (b"\xD0\xCF\x11\xE0", "a binary Office file"),
    (b"#EXTM3U", "an M3U playlist"),
    (
        b"\x4C\x6F\xA7\x94",
        "in the EBCDIC encoding; convert it first",
    ),
];

fn not_xml(what: &str) -> Error {
    Error::new(
        ErrorKind::Xml,
        format!("the input is not XML: it is {what}"),
    )
}

/// The start of the input, of which only the first `most` bytes are looked at.
#[derive(Clone, Copy)]
struct Window<'a> {
    bytes: &'a [u8],
    /// No more bytes will come into the window.
    is_final: bool,
}

impl<'a> Window<'a> {
    fn new(bytes: &'a [u8], is_all: bool, most: usize) -> Self {
        Self {
            bytes: &bytes[..bytes.len().min(most)],
            is_final: is_all || bytes.len() >= most,
        }
    }

    /// The bytes from `at` on, once there are enough to judge.
    fn from(&self, at: usize) -> Option<&'a [u8]> {
        let rest = self.bytes.get(at..).unwrap_or_default();
        (self.is_final || rest.len() >= LOOK_AHEAD).then_some(rest)
    }

    /// The offset of the next `needle`, or of the window's end if there is none.
    fn find(&self, at: usize, needle: &[u8]) -> Option<usize> {
        match memmem::find(self.bytes.get(at..).unwrap_or_default(), needle) {
            Some(found) => Some(at + found),
            None => self.is_final.then_some(self.bytes.len()),
        }
    }

    /// The offset after the comment or processing instruction at `at`, or `at` if there is none.
    fn skip_remark(&self, at: usize) -> Option<usize> {
        Some(match self.from(at)? {
            [b'<', b'!', b'-', b'-', ..] => self.find(at + 4, b"-->")? + 3,
            rest @ [b'<', b'?', ..] if !is_declaration(rest) => self.find(at + 2, b"?>")? + 2,
            _ => at,
        })
    }

    /// The first offset from `at` on that is not in a remark, a space or padding.
    fn skip_blanks(&self, mut at: usize) -> Option<usize> {
        loop {
            let next = match self.from(at)? {
                [0..=b' ', ..] => at + 1,
                rest if rest.starts_with(UTF8_MARK) => at + UTF8_MARK.len(),
                _ => self.skip_remark(at)?,
            };
            if next == at {
                return Some(at);
            }
            at = next;
        }
    }
}

fn is_declaration(bytes: &[u8]) -> bool {
    matches!(bytes.get(..6), Some([start @ .., next])
        if start.eq_ignore_ascii_case(b"<?xml") && (chars::is_space(*next) || *next == b'?'))
}

/// The ASCII name in the start tag that `bytes` begin with, cut to what [`LOOK_AHEAD`] shows.
fn tag_name(bytes: &[u8]) -> &[u8] {
    match bytes {
        [b'<', name @ ..] if name.first().is_some_and(|&b| chars::is(b, NAME_START)) => {
            let is_name = |&&byte: &&u8| chars::is(byte, NAME);
            &name[..name.iter().take(LOOK_AHEAD - 1).take_while(is_name).count()]
        }
        _ => &[],
    }
}

fn starts_page(bytes: &[u8]) -> bool {
    let doctype = bytes.get(..b"<!doctype html".len());
    doctype.is_some_and(|start| start.eq_ignore_ascii_case(b"<!doctype html"))
        || tag_name(bytes).eq_ignore_ascii_case(b"html")
}

/// Refuses a page whose title or heading is an HTTP error, as such a page may be well-formed.
pub(super) fn refuse_error_page(bytes: &[u8], is_all: bool) -> Option<Result<()>> {
    let window = Window::new(bytes, is_all, MOST_PAGE_HEAD);
    let start = window.from(window.skip_blanks(0)?)?;
    if !starts_page(start) {
        return Some(Ok(()));
    }
    let head = window.is_final.then(|| String::from_utf8_lossy(start))?;
    let headings = head.split('<').filter_map(|tag| {
        let (name, text) = tag.split_once('>')?;
        let name = name.split_ascii_whitespace().next()?;
        (name.eq_ignore_ascii_case("title") || name.eq_ignore_ascii_case("h1")).then(|| text.trim())
    });
    let signs = || headings.clone().map(|text| (text, Sign::of(text)));
    let has = |sign| signs().any(|(_, other)| other == sign);
    // A book's chapter may well be headed "404" or "Forbidden", so XHTML must show more.
    let is_xhtml = head.contains("http://www.w3.org/1999/xhtml");
    let is_telling = |sign| match sign {
        _ if head.contains("http://www.idpf.org/2007/ops") => false,
        Sign::None => false,
        Sign::Status | Sign::Word => !is_xhtml || has(Sign::Status) && has(Sign::Word),
        Sign::Certain => true,
    };
    Some(match signs().find(|&(_, sign)| is_telling(sign)) {
        Some((text, _)) => Err(not_xml(&format!("an HTML error page, `{}`", Excerpt(text)))),
        None => Ok(()),
    })
}

/// What a heading shows of an HTTP error.
#[derive(Clone, Copy, PartialEq)]
enum Sign {
    None,
    /// It is only the number of a status.
    Status,
    /// It is only words that a story might use too.
    Word,
    Certain,
}

impl Sign {
    fn of(heading: &str) -> Self {
        const WORDS: [&str; 4] = ["error", "unauthorized", "forbidden", "not found"];
        const PHRASES: [&str; 6] = [
            "bad request",
            "access denied",
            "too many requests",
            "bad gateway",
            "service unavailable",
            "gateway timeout",
        ];
        let heading = &heading.to_ascii_lowercase()[..];
        let is_status = |word: &str| matches!(word.parse(), Ok(400..=451 | 500..=530u16));
        let mut words = heading.split(|letter: char| !letter.is_ascii_alphanumeric());
        let has_phrase = WORDS
            .iter()
            .chain(&PHRASES)
            .any(|text| heading.contains(text));
        if PHRASES.contains(&heading) || has_phrase && words.any(is_status) {
            Self::Certain
        } else if WORDS.contains(&heading) {
            Self::Word
        } else if is_status(heading) {
            Self::Status
        } else {
            Self::None
        }
    }
}

/// How many bytes of junk come before the document. `is_all` says that the input has ended.
pub(super) fn junk_length(bytes: &[u8], is_all: bool) -> Option<Result<usize>> {
    let wide = Window::new(bytes, is_all, MOST_JUNK);
    let start = wide.from(0)?;
    if let Some((_, what)) = SIGNATURES.iter().find(|(mark, _)| start.starts_with(mark)) {
        return Some(Err(not_xml(what)));
    }
    let at = wide.skip_blanks(0)?;
    let rest = wide.from(at)?;
    if is_declaration(rest) {
        return Some(Ok(at));
    }
    // PHP's warnings start like this, and no well-formed document does.
    let is_warning = [&b"<br />\n<b>"[..], b"<br />\r\n<b>", b"<br>"]
        .iter()
        .any(|start| rest.starts_with(start));
    match rest {
        [] => Some(Ok(0)),
        [b'<', ..] if !html::is_tag(tag_name(rest)) || starts_page(rest) => Some(Ok(0)),
        [b'<', ..] => {
            let most = if is_warning { MOST_JUNK } else { MOST_DOUBTFUL };
            let is_junk = is_warning && !rest.starts_with(b"<br>");
            let found = search(Window::new(bytes, is_all, most), at, is_junk)?;
            Some(Ok(found.unwrap_or(0)))
        }
        _ => after_text(wide, at),
    }
}

/// Looks for the document behind text that starts at `at`, or says what the input is instead.
fn after_text(window: Window<'_>, at: usize) -> Option<Result<usize>> {
    let signature = window.from(TAR_SIGNATURE_AT)?;
    if signature.starts_with(b"ustar") {
        return Some(Err(not_xml("a tar archive; unpack it first")));
    }
    let rest = window.from(at)?;
    let second = rest[1..].iter().take(LOOK_AHEAD - 1);
    let second = second.copied().find(|&byte| !chars::is_space(byte));
    if matches!(
        (rest[0], second),
        (b'{', None | Some(b'"' | b'}')) | (b'[', None | Some(b'{' | b'[' | b'"' | b']'))
    ) {
        return Some(Err(not_xml("JSON")));
    }
    let found = search(window, at, true)?;
    let end = match found {
        Some(start) => start,
        None if window.is_final => window.bytes.len(),
        None => return None,
    };
    let junk = &window.bytes[at..end];
    let is_control = |&&byte: &&u8| byte < b' ' && !chars::is_space(byte) && byte != 0x1B;
    let is_binary = junk.iter().filter(is_control).count() > if found.is_some() { 8 } else { 0 };
    let has_html = || memchr::memchr_iter(b'<', junk).any(|at| html::is_tag(tag_name(&junk[at..])));
    Some(match found {
        _ if is_binary => Err(not_xml("binary data")),
        Some(start) => Ok(start),
        None if matches!(rest[0], b'{' | b'[') => Err(not_xml("JSON, or text like it")),
        None if rest.starts_with(b"\"<") => Err(not_xml("a JSON or quoted string")),
        None if rest.starts_with(b"&lt;") => Err(not_xml("escaped markup, with `&lt;` for `<`")),
        None if has_html() => Err(not_xml("an HTML page or a server's message")),
        None => {
            let line = junk.split(|byte| b"\r\n".contains(byte)).next();
            let line = String::from_utf8_lossy(line.unwrap_or(junk));
            Err(not_xml(&format!("text that starts `{}`", Excerpt(&line))))
        }
    })
}

/// Finds a declaration where no well-formed document can have one. If what is at `at` `is_junk`
/// for certain, a likely root element will do as well.
fn search(window: Window<'_>, mut at: usize, mut is_junk: bool) -> Option<Option<usize>> {
    let mut root = None;
    loop {
        at = window.find(at, b"<")?;
        let rest = window.from(at)?;
        if is_declaration(rest) {
            return Some(Some(at));
        }
        if rest.is_empty() || rest.starts_with(b"<![CDATA[") || starts_page(rest) {
            return Some(root);
        }
        let name = tag_name(rest);
        let is_feed = matches!(name, b"rss" | b"feed" | b"rdf:RDF" | b"opml" | b"tv");
        let starts_line = window.bytes[..at].ends_with(b"\n");
        if rest.starts_with(b"<!DOCTYPE") || is_feed {
            return Some(root.or(is_junk.then_some(at)));
        }
        if !name.is_empty() && name != b"a" && name != b"i" && !html::is_tag(name) {
            // Only the first unknown tag can be the root; a later one would leave data behind.
            root = root.or((is_junk && starts_line).then_some(at));
            is_junk = false;
        }
        at = window.skip_remark(at)?.max(at + 1);
    }
}

#[derive(Default)]
pub(super) struct Declaration<'a> {
    /// Its length in bytes; 0 if there is none.
    pub length: usize,
    pub encoding: Option<&'a str>,
    pub is_standalone: bool,
    pub is_malformed: bool,
}

/// Reads the XML declaration that `bytes` may start with.
pub(super) fn declaration(bytes: &[u8], is_all: bool) -> Option<Result<Declaration<'_>>> {
    let window = Window::new(bytes, is_all, MOST_DECLARATION);
    if !is_declaration(window.from(0)?) {
        return Some(Ok(Declaration::default()));
    }
    let end = window.find(0, b">")?;
    let fail = |message| Some(Err(Error::new(ErrorKind::Xml, message)));
    if end == MOST_DECLARATION || bytes[1..end].contains(&b'<') {
        return fail("the XML declaration lacks its `?>`");
    }
    if end == bytes.len() {
        return fail("the document is cut off: unexpected end of input in the XML declaration");
    }
    let inside = &bytes["<?xml".len()..end];
    let mut declaration = Declaration {
        length: end + 1,
        is_malformed: !bytes.starts_with(b"<?xml") || !inside.ends_with(b"?"),
        ..Declaration::default()
    };
    let mut rest = inside.strip_suffix(b"?").unwrap_or(inside);
    let mut last_rank = 0;
    while !rest.iter().all(|&byte| chars::is_space(byte)) {
        let Some((name, value, is_exact)) = pseudo_attribute(&mut rest) else {
            return fail("the XML declaration is malformed");
        };
        let (rank, is_valid) = if name.eq_ignore_ascii_case("version") {
            let minor = value.strip_prefix("1.").filter(|minor| !minor.is_empty());
            let is_number = |minor: &str| minor.bytes().all(|byte| byte.is_ascii_digit());
            (1, minor.is_some_and(is_number))
        } else if name.eq_ignore_ascii_case("encoding") {
            declaration.encoding = Some(value).filter(|value| !value.trim().is_empty());
            let is_allowed = |c: char| c.is_ascii_alphanumeric() || "._-".contains(c);
            let starts_well = value.starts_with(|c: char| c.is_ascii_alphabetic());
            (2, starts_well && value.chars().all(is_allowed))
        } else {
            declaration.is_standalone |= (name, value) == ("standalone", "yes");
            (3, name == "standalone" && matches!(value, "yes" | "no"))
        };
        let is_in_order = rank > last_rank && (rank == 1 || last_rank > 0);
        declaration.is_malformed |= !(is_exact && is_valid && is_in_order);
        last_rank = rank;
    }
    declaration.is_malformed |= last_rank == 0;
    Some(Ok(declaration))
}

/// Steps over ` name="value"`. Also tells whether its spaces, case and quotes are as XML has them.
fn pseudo_attribute<'a>(rest: &mut &'a [u8]) -> Option<(&'a str, &'a str, bool)> {
    let text = core::str::from_utf8(rest).ok()?;
    let is_space = |c: char| c.is_ascii() && chars::is_space(c as u8);
    let (name, after) = text.split_once('=')?;
    let mut is_exact = name.starts_with(is_space) && !name.contains(char::is_uppercase);
    let after = after.trim_start_matches(is_space);
    let (value, after) = match after.chars().next()? {
        quote @ ('"' | '\'') => after[1..].split_once(quote)?,
        _ => {
            is_exact = false;
            after.split_at(after.find(is_space).unwrap_or(after.len()))
        }
    };
    *rest = after.as_bytes();
    let name = name.trim_matches(is_space);
    let is_word = name.bytes().all(|byte| byte.is_ascii_alphabetic());
    is_word.then_some((name, value, is_exact))
}
