//! Interned names, and the namespaces that their prefixes stand for.

use alloc::string::String;
use alloc::vec::Vec;
use core::fmt::Write;
use core::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashMap, HashTable};

use super::chars::{self, Excerpt};
use super::cursor::{Step, malformed, over_limit};
use super::{Handler, Name, NameId};
use crate::{Limits, Result};

const XML_URI: &str = "http://www.w3.org/XML/1998/namespace";
const XMLNS_URI: &str = "http://www.w3.org/2000/xmlns/";

/// Prefixes and URIs share one table, which starts with these.
const RESERVED: [&str; 5] = ["", "xml", "xmlns", XML_URI, XMLNS_URI];
pub(super) const EMPTY: u32 = 0;
const XML: u32 = 1;
const XMLNS: u32 = 2;
const XML_NAMESPACE: u32 = 3;
const XMLNS_NAMESPACE: u32 = 4;

pub(super) const NONE: u32 = u32::MAX;
const RECENT_SLOTS: usize = 512;

/// Numbers strings in order of first sight.
#[derive(Default)]
pub(crate) struct Interner {
    text: String,
    ends: Vec<usize>,
    table: HashTable<u32>,
    hasher: DefaultHashBuilder,
}

impl Interner {
    fn slice<'a>(text: &'a str, ends: &[usize], id: u32) -> &'a str {
        let start = id.checked_sub(1).map_or(0, |before| ends[before as usize]);
        &text[start..ends[id as usize]]
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// About the bytes that it holds.
    pub fn heap_bytes(&self) -> usize {
        self.text.len() + 16 * self.len()
    }

    pub fn get(&self, id: u32) -> &str {
        Self::slice(&self.text, &self.ends, id)
    }

    pub fn find(&self, string: &str) -> Option<u32> {
        let hash = self.hasher.hash_one(string);
        self.table.find(hash, |&id| self.get(id) == string).copied()
    }

    pub fn intern(&mut self, string: &str) -> u32 {
        if let Some(id) = self.find(string) {
            return id;
        }
        let hash = self.hasher.hash_one(string);
        let id = self.ends.len() as u32;
        self.text.push_str(string);
        self.ends.push(self.text.len());
        let rehash = |&id: &u32| {
            self.hasher
                .hash_one(Self::slice(&self.text, &self.ends, id))
        };
        self.table.insert_unique(hash, id, rehash);
        id
    }
}

/// What an attribute of some name does besides holding a value.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Plain,
    Id,
    /// Binds this prefix, or the default namespace for [`EMPTY`].
    Declares(u32),
}

/// One spelling of a name.
pub(super) struct Symbol {
    /// The spelling padded with zeros, or 0 if it is too long for that.
    packed: [u64; 2],
    length: u32,
    pub prefix: u32,
    pub role: Role,
    /// Its id in no namespace.
    plain: NameId,
    /// The namespace it last had, and its id there.
    latest: (u32, NameId),
    /// Where it last stood among a tag's attributes.
    pub slot: u32,
    /// Its attribute list in the DTD, or [`NONE`].
    pub attribute_list: u32,
    /// How many more of its start tags may be checked in vain for a missing end tag.
    pub look_aheads: u8,
}

impl Symbol {
    #[inline(always)]
    pub fn length(&self) -> usize {
        self.length as usize
    }

    /// Its id in the namespace `uri`, if that is at hand.
    #[inline(always)]
    pub fn id_in(&self, uri: u32) -> Option<NameId> {
        let id = match uri {
            EMPTY if self.prefix == EMPTY => self.plain,
            _ if self.latest.0 == uri => self.latest.1,
            _ => NONE,
        };
        (id != NONE).then_some(id)
    }
}

/// The first `length` bytes of `bytes` as two words, where two loads can do it.
#[inline(always)]
fn pack(bytes: &[u8], length: usize) -> Option<[u64; 2]> {
    let word = u128::from_le_bytes(*bytes.first_chunk()?);
    let word = word & *MASKS.get(length)?;
    Some([word as u64, (word >> 64) as u64])
}

#[inline(always)]
fn recent_slot(packed: [u64; 2]) -> usize {
    let mixed = (packed[0] ^ packed[1].rotate_left(29)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    (mixed >> (64 - RECENT_SLOTS.ilog2())) as usize
}

static MASKS: [u128; 17] = {
    let mut masks = [0; 17];
    let mut length = 1;
    while length <= 16 {
        masks[length] = u128::MAX >> (128 - 8 * length);
        length += 1;
    }
    masks
};

pub(super) struct Names {
    spellings: Interner,
    pub symbols: Vec<Symbol>,
    /// Symbols by a cheap hash of their packed spelling. A collision only costs a real look-up.
    recent: [u16; RECENT_SLOTS],
    namespaces: Interner,
    /// The URI that each prefix has now.
    bound: Vec<u32>,
    /// Each binding in scope, as its prefix and the URI that it hides.
    hidden: Vec<(u32, u32)>,
    ids: HashMap<(u32, u32), NameId>,
    id_count: u32,
    /// The bytes of all names as the handler got them.
    id_bytes: usize,
    limits: Limits,
}

impl Names {
    pub fn new(limits: Limits) -> Self {
        let mut namespaces = Interner::default();
        for reserved in RESERVED {
            namespaces.intern(reserved);
        }
        Self {
            spellings: Interner::default(),
            symbols: Vec::new(),
            recent: [0; RECENT_SLOTS],
            namespaces,
            bound: alloc::vec![EMPTY, XML_NAMESPACE, XMLNS_NAMESPACE],
            hidden: Vec::new(),
            ids: HashMap::new(),
            id_count: 0,
            id_bytes: 0,
            limits,
        }
    }

    pub fn spelling(&self, symbol: u32) -> &str {
        self.spellings.get(symbol)
    }

    pub fn local_name(&self, symbol: u32) -> &str {
        let spelling = self.spelling(symbol);
        spelling.split_once(':').map_or(spelling, |parts| parts.1)
    }

    pub fn prefix_text(&self, prefix: u32) -> &str {
        self.namespaces.get(prefix)
    }

    /// The length of `symbol`'s spelling, if `bytes` start with it.
    #[inline(always)]
    pub fn starts(&self, bytes: &[u8], symbol: u32) -> Option<usize> {
        let known = &self.symbols[symbol as usize];
        let length = known.length();
        let same = match pack(bytes, length) {
            Some(packed) => packed == known.packed,
            None => bytes.starts_with(self.spelling(symbol).as_bytes()),
        };
        same.then_some(length)
    }

    /// The recently seen symbol that `bytes` start with, up to a space, a `/` or `end`. The caller
    /// must check the byte after it, since a longer name may start the same way.
    #[inline(always)]
    pub fn recent_before(&self, bytes: &[u8], end: u8) -> Option<(u32, &Symbol)> {
        let length = chars::until_name_end(bytes.first_chunk()?, end);
        let packed = pack(bytes, length)?;
        let symbol = self.recent[recent_slot(packed)];
        let known = self.symbols.get(usize::from(symbol))?;
        (known.packed == packed && known.length() == length).then_some((symbol.into(), known))
    }

    /// The symbol for the name at `start..end` of `text`.
    #[inline(always)]
    pub fn symbol(&mut self, text: &str, start: usize, end: usize) -> Step<u32> {
        let Some(packed) = pack(&text.as_bytes()[start..], end - start) else {
            return self.intern(&text[start..end], start);
        };
        let slot = recent_slot(packed);
        let guess = self.recent[slot];
        match self.symbols.get(usize::from(guess)) {
            Some(known) if known.packed == packed => Ok(guess.into()),
            _ => {
                let symbol = self.intern(&text[start..end], start)?;
                self.recent[slot] = symbol as u16;
                Ok(symbol)
            }
        }
    }

    /// The symbol for `name`, which stands at offset `at`.
    #[inline(never)]
    pub fn intern(&mut self, name: &str, at: usize) -> Step<u32> {
        if let Some(symbol) = self.spellings.find(name) {
            return Ok(symbol);
        }
        // A name that is refused must leave no trace, as a repair may go on without it.
        let (prefix, local) = name.split_once(':').unwrap_or(("", name));
        if name.starts_with(':') || local.contains(':') || !local.starts_with(chars::is_name_start)
        {
            let name = Excerpt(name);
            let message = format_args!("`{name}` is not a name, or a prefix, a colon and a name");
            return Err(malformed(at, message));
        }
        let symbol = self.spellings.intern(name);
        self.check_size(self.symbols.len() + 1, self.spellings.text.len())?;
        let role = match (prefix, local) {
            ("", "xmlns") => Role::Declares(EMPTY),
            ("xmlns", _) => Role::Declares(self.namespace(local)?),
            ("xml", "id") => Role::Id,
            _ => Role::Plain,
        };
        let mut padded = [0; 16];
        if let Some(start) = padded.get_mut(..name.len()) {
            start.copy_from_slice(name.as_bytes());
        }
        let prefix = self.namespace(prefix)?;
        self.symbols.push(Symbol {
            packed: pack(&padded, name.len()).unwrap_or_default(),
            length: name.len() as u32,
            prefix,
            role,
            plain: NONE,
            latest: (EMPTY, NONE),
            slot: 0,
            attribute_list: NONE,
            look_aheads: super::unclosed::look_aheads(name),
        });
        Ok(symbol)
    }

    fn namespace(&mut self, prefix_or_uri: &str) -> Result<u32> {
        let id = self.namespaces.intern(prefix_or_uri);
        let count = self.namespaces.ends.len();
        if count > self.bound.len() {
            // A declaration brings one name, and up to two entries here.
            self.check_size((count - RESERVED.len()) / 2, self.namespaces.text.len())?;
            self.bound.resize(count, EMPTY);
        }
        Ok(id)
    }

    fn check_size(&self, count: usize, bytes: usize) -> Result<()> {
        let most = self.limits.names.min(NONE as usize / 4);
        if count > most {
            return Err(over_limit("too many distinct names", "names", most));
        }
        // A low limit on markup is meant for one token, so it does not squeeze the tables.
        let most = self.limits.markup_length.clamp(1 << 20, NONE as usize);
        if bytes > most {
            let what = "the distinct names together are too long";
            return Err(over_limit(what, "markup_length", self.limits.markup_length));
        }
        Ok(())
    }

    /// The URI that `prefix` has now.
    #[inline(always)]
    pub fn uri(&self, prefix: u32) -> u32 {
        self.bound[prefix as usize]
    }

    /// Whether `prefix` is the one that only declarations may have.
    pub fn is_xmlns(prefix: u32) -> bool {
        prefix == XMLNS
    }

    /// The namespace of an attribute named `symbol`.
    #[inline(always)]
    pub fn attribute_uri(&self, symbol: u32) -> u32 {
        let symbol = &self.symbols[symbol as usize];
        match (symbol.prefix, symbol.role) {
            (EMPTY, Role::Plain) => EMPTY,
            (EMPTY, _) => XMLNS_NAMESPACE,
            (prefix, _) => self.uri(prefix),
        }
    }

    /// Binds `prefix` until the current [`scope`](Self::scope) is left.
    pub fn bind(&mut self, prefix: u32, uri: &str, at: usize) -> Step {
        let id = self.namespace(uri)?;
        if prefix == XMLNS || id == XMLNS_NAMESPACE || (prefix == XML) != (id == XML_NAMESPACE) {
            let message = "the prefixes `xml` and `xmlns` and their namespaces are reserved";
            return Err(malformed(at, format_args!("{message}")));
        }
        let before = core::mem::replace(&mut self.bound[prefix as usize], id);
        if before != id {
            self.hidden.push((prefix, before));
        }
        Ok(())
    }

    #[inline(always)]
    pub fn scope(&self) -> usize {
        self.hidden.len()
    }

    #[inline(always)]
    pub fn leave(&mut self, scope: usize) {
        while self.hidden.len() > scope {
            if let Some((prefix, uri)) = self.hidden.pop() {
                self.bound[prefix as usize] = uri;
            }
        }
    }

    /// The id of `symbol` in the namespace `uri`. A new one is introduced to `handler`.
    #[inline(always)]
    pub fn id(&mut self, symbol: u32, uri: u32, handler: &mut impl Handler) -> Result<NameId> {
        match self.symbols[symbol as usize].id_in(uri) {
            Some(id) => Ok(id),
            None => self.look_up_id(symbol, uri, handler),
        }
    }

    #[inline(never)]
    fn look_up_id(&mut self, symbol: u32, uri: u32, handler: &mut impl Handler) -> Result<NameId> {
        let next = self.id_count;
        let known = &mut self.symbols[symbol as usize];
        let id = if uri == EMPTY {
            known.plain = next;
            next
        } else {
            known.latest = (uri, *self.ids.entry((symbol, uri)).or_insert(next));
            known.latest.1
        };
        if id == next {
            let name = Name {
                qualified: self.spellings.get(symbol),
                uri: self.namespaces.get(uri),
            };
            self.id_count += 1;
            self.id_bytes += name.qualified.len() + name.uri.len();
            self.check_size(self.id_count as usize, self.id_bytes)?;
            handler.name(name)?;
        }
        Ok(id)
    }
}

/// Appends the URI that an undeclared `prefix` most likely stands for, or else a made-up one.
pub(super) fn push_likely_uri(prefix: &str, out: &mut String) {
    out.push_str(match prefix {
        "atom" => "http://www.w3.org/2005/Atom",
        "content" => "http://purl.org/rss/1.0/modules/content/",
        "dc" => "http://purl.org/dc/elements/1.1/",
        "dcterms" => "http://purl.org/dc/terms/",
        "geo" => "http://www.w3.org/2003/01/geo/wgs84_pos#",
        "georss" => "http://www.georss.org/georss",
        "googleplay" => "http://www.google.com/schemas/play-podcasts/1.0",
        "itunes" => "http://www.itunes.com/dtds/podcast-1.0.dtd",
        "media" => "http://search.yahoo.com/mrss/",
        "podcast" => "https://podcastindex.org/namespace/1.0",
        "rdf" => "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
        "slash" => "http://purl.org/rss/1.0/modules/slash/",
        "sy" => "http://purl.org/rss/1.0/modules/syndication/",
        "wfw" => "http://wellformedweb.org/CommentAPI/",
        "xhtml" => "http://www.w3.org/1999/xhtml",
        "xlink" => "http://www.w3.org/1999/xlink",
        "xs" | "xsd" => "http://www.w3.org/2001/XMLSchema",
        "xsi" => "http://www.w3.org/2001/XMLSchema-instance",
        _ => {
            out.push_str("urn:nsgraph:undeclared:");
            for byte in prefix.bytes() {
                match byte.is_ascii() {
                    true => out.push(byte.into()),
                    false => drop(write!(out, "%{byte:02X}")),
                }
            }
            return;
        }
    });
}
