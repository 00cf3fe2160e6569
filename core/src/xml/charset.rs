//! Character encodings: their names, their marks, and the ones that need no tables.

use alloc::format;
use alloc::string::String;

use super::chars::{self, Excerpt};
use super::head::UTF8_MARK;
use crate::{Error, ErrorKind, Result};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Charset {
    Utf8,
    Ascii,
    Latin1,
    Windows1252,
    /// The bytes always show the order, so the name's is not kept.
    Utf16,
    Utf32,
    #[cfg(feature = "encodings")]
    Legacy(&'static encoding_rs::Encoding),
}

impl Charset {
    pub fn from_label(label: &str) -> Result<Self> {
        let key = label.chars().filter(|c| !"-_ ".contains(*c));
        let key: String = key.map(|c| c.to_ascii_lowercase()).collect();
        Ok(match key.as_str() {
            "utf8" | "utf8sig" | "utf8bom" | "cp65001" => Self::Utf8,
            "ascii" | "usascii" | "ansix3.41968" | "iso646us" => Self::Ascii,
            "iso88591" | "iso88591:1987" | "latin1" | "isolatin1" | "l1" | "cp819" | "ibm819"
            | "isoir100" | "csisolatin1" => Self::Latin1,
            "windows1252" | "cp1252" | "xcp1252" => Self::Windows1252,
            "utf16" | "utf16le" | "utf16be" | "ucs2" | "iso10646ucs2" | "unicode" => Self::Utf16,
            "utf32" | "utf32le" | "utf32be" | "ucs4" | "iso10646ucs4" => Self::Utf32,
            key => return Self::legacy(label, key),
        })
    }

    #[cfg(feature = "encodings")]
    fn legacy(label: &str, key: &str) -> Result<Self> {
        use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
        // Names that Windows, Java and Python write, and the web's list lacks.
        let alias = match key {
            "cp932" | "shiftjis" => "shift_jis",
            "cp936" | "ms936" => "gbk",
            "cp949" | "ms949" | "euckr" => "euc-kr",
            "cp950" | "ms950" => "big5",
            "cp874" => "windows-874",
            "eucjp" => "euc-jp",
            "iso2022jp" => "iso-2022-jp",
            "koi8u" => "koi8-u",
            "koi8r" => "koi8-r",
            "latin9" => "iso-8859-15",
            "macroman" => "macintosh",
            "maccyrillic" => "x-mac-cyrillic",
            key => key,
        };
        let find = |label: &str| Encoding::for_label_no_replacement(label.as_bytes());
        match find(label).or_else(|| find(alias)) {
            Some(found) if found == UTF_8 => Ok(Self::Utf8),
            Some(found) if found == UTF_16LE || found == UTF_16BE => Ok(Self::Utf16),
            Some(found) => Ok(Self::Legacy(found)),
            None => Err(unknown(label, "")),
        }
    }

    #[cfg(not(feature = "encodings"))]
    fn legacy(label: &str, _: &str) -> Result<Self> {
        Err(unknown(label, "; legacy ones need the feature `encodings`"))
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Utf8 => "UTF-8",
            Self::Ascii => "US-ASCII",
            Self::Latin1 => "ISO-8859-1",
            Self::Windows1252 => "windows-1252",
            Self::Utf16 => "UTF-16",
            Self::Utf32 => "UTF-32",
            #[cfg(feature = "encodings")]
            Self::Legacy(encoding) => encoding.name(),
        }
    }

    pub fn is_wide(self) -> bool {
        matches!(self, Self::Utf16 | Self::Utf32)
    }

    /// Whether it has characters beyond ASCII, other than UTF-8's, and ASCII bytes before the
    /// first of them mean themselves.
    pub fn extends_ascii(self) -> bool {
        match self {
            Self::Latin1 | Self::Windows1252 => true,
            #[cfg(feature = "encodings")]
            Self::Legacy(encoding) => encoding.is_ascii_compatible(),
            _ => false,
        }
    }

    /// Whether servers state it of files that they know nothing about.
    pub fn is_servers_default(self) -> bool {
        matches!(self, Self::Ascii | Self::Latin1 | Self::Windows1252)
    }

    /// Whether declaring this encoding contradicts a header that `sent` a legacy one.
    pub fn is_rival_of(self, sent: Self) -> bool {
        let is_western = |charset| matches!(charset, Self::Latin1 | Self::Windows1252);
        self == Self::Utf8 || self.extends_ascii() && !(is_western(self) && is_western(sent))
    }

    /// Whether `sample`, which may end within a character, is valid in this legacy encoding.
    pub fn can_read(self, sample: &[u8]) -> bool {
        match self {
            #[cfg(feature = "encodings")]
            Self::Legacy(encoding) => {
                let mut text = String::with_capacity(4 * sample.len() + 16);
                let mut decoder = encoding.new_decoder_without_bom_handling();
                let read = decoder.decode_to_string_without_replacement(sample, &mut text, false);
                read.0 == encoding_rs::DecoderResult::InputEmpty
            }
            _ => self != Self::Ascii || sample.is_ascii(),
        }
    }

    /// Whether text in this encoding could hardly have read as the UTF-8 `sample` by chance.
    pub fn is_contradicted_by(self, sample: &str) -> bool {
        // One coincidence can repeat, so each character counts once.
        let is_new = |&(at, c): &(usize, char)| !c.is_ascii() && !sample[..at].contains(c);
        let distinct = sample.char_indices().filter(is_new);
        let continuations: usize = distinct.map(|(_, c)| c.len_utf8() - 1).sum();
        // `Ã©` and `â€™` are never meant, but French has `é »` and German has `ß«`.
        let is_telling = |byte: u8| matches!(byte, ..0xC0 | 0xC2..=0xC5 | 0xE2 | 0xF0);
        let is_western = matches!(self, Self::Latin1 | Self::Windows1252);
        continuations >= 8 || is_western && continuations > 0 && sample.bytes().all(is_telling)
    }
}

fn unknown(label: &str, advice: &str) -> Error {
    let message = format!("the encoding `{}` is unknown{advice}", Excerpt(label));
    Error::new(ErrorKind::Encoding, message)
}

/// The character for `byte` in windows-1252, which fills Latin-1's unused control codes.
pub(super) fn windows_1252(byte: u8) -> char {
    const FILLED: [u16; 32] = [
        0x20AC, 0x81, 0x201A, 0x192, 0x201E, 0x2026, 0x2020, 0x2021, 0x2C6, 0x2030, 0x160, 0x2039,
        0x152, 0x8D, 0x17D, 0x8F, 0x90, 0x2018, 0x2019, 0x201C, 0x201D, 0x2022, 0x2013, 0x2014,
        0x2DC, 0x2122, 0x161, 0x203A, 0x153, 0x9D, 0x17E, 0x178,
    ];
    let filled = FILLED.get(usize::from(byte.wrapping_sub(0x80)));
    let filled = filled.and_then(|&code| char::from_u32(code.into()));
    filled.unwrap_or(byte.into())
}

/// What the first five bytes show of the encoding.
#[derive(Default)]
pub(super) struct Mark {
    /// The length of the byte-order mark, if there is one.
    pub length: usize,
    pub charset: Option<Charset>,
    pub wide: Option<Wide>,
}

impl Mark {
    pub fn read(bytes: &[u8]) -> Self {
        let opens = |byte: u8| byte == b'<' || chars::is_space(byte);
        let (length, width, is_big_endian) = match *bytes {
            [0xFF, 0xFE, 0, 0, ..] => (4, 4, false),
            [0, 0, 0xFE, 0xFF, ..] => (4, 4, true),
            [0xFF, 0xFE, ..] => (2, 2, false),
            [0xFE, 0xFF, ..] => (2, 2, true),
            [b'<', 0, 0, 0, ..] => (0, 4, false),
            [0, 0, 0, b'<', ..] if bytes.get(4) == Some(&0) => (0, 4, true),
            [b'<', 0, ..] => (0, 2, false),
            [first, 0, second, 0, ..] if opens(first) && opens(second) => (0, 2, false),
            [0, first, 0, second, ..] if opens(first) && second != 0 => (0, 2, true),
            _ if bytes.starts_with(UTF8_MARK) => (UTF8_MARK.len(), 1, false),
            _ => return Self::default(),
        };
        let charset = match width {
            1 => Charset::Utf8,
            2 => Charset::Utf16,
            _ => Charset::Utf32,
        };
        let wide = charset.is_wide().then_some(Wide {
            width,
            is_big_endian,
            unit: 0,
            filled: 0,
            high: None,
        });
        Self {
            length,
            charset: Some(charset),
            wide,
        }
    }
}

/// Decodes UTF-16 and UTF-32.
pub(super) struct Wide {
    width: u32,
    is_big_endian: bool,
    /// The code unit being read, and how many of its bytes have come.
    unit: u32,
    filled: u32,
    /// The first half of a surrogate pair.
    high: Option<u32>,
}

impl Wide {
    /// Appends the characters of `bytes`. Gives `false` if it stopped at an invalid one.
    pub fn decode(&mut self, bytes: &[u8], out: &mut String) -> bool {
        for &byte in bytes {
            self.unit = match self.is_big_endian {
                true => self.unit << 8 | u32::from(byte),
                false => self.unit | u32::from(byte) << (8 * self.filled),
            };
            self.filled += 1;
            if self.filled < self.width {
                continue;
            }
            self.filled = 0;
            let code = match (self.high.take(), core::mem::take(&mut self.unit)) {
                (None, high @ 0xD800..0xDC00) if self.width == 2 => {
                    self.high = Some(high);
                    continue;
                }
                (None, code) => code,
                (Some(high), low @ 0xDC00..0xE000) => chars::join_surrogates(high, low),
                (Some(_), _) => return false,
            };
            match char::from_u32(code) {
                Some(c) => out.push(c),
                None => return false,
            }
        }
        true
    }

    pub fn is_within_character(&self) -> bool {
        self.filled > 0 || self.high.is_some()
    }
}
