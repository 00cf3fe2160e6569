//! Byte-order marks, declarations and the caller's charset.

use nsgraph::RepairKind::{LeadingJunk, TrailingJunk, WrongEncoding};
use nsgraph::{BuildOptions, ErrorKind, RepairKind};

use crate::{build, build_with, fail, fail_with, place, strict};

fn declared(label: &str, text: &[u8]) -> Vec<u8> {
    let start = format!("<?xml version='1.0' encoding='{label}'?><r>");
    [start.as_bytes(), text, b"</r>"].concat()
}

fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

#[track_caller]
fn assert_reads(xml: &[u8], given: &str, text: &str, kinds: &[RepairKind]) {
    let built = build_with(xml, &BuildOptions::new().encoding(given)).unwrap();
    assert_eq!(built.string("string(/)"), text);
    assert_eq!(built.kinds(), kinds, "{text}");
}

#[test]
fn wide_encodings_are_read_in_both_orders() {
    for order in [u16::to_le_bytes, u16::to_be_bytes] {
        let read = |xml, kinds| assert_reads(&utf16(xml, order), "", "é😀", kinds);
        read("\u{FEFF}<r>é😀</r>", &[]);
        read("<?xml version='1.0' encoding='UTF-16'?><r>é😀</r>", &[]);
        read("<r>é😀</r>", &[WrongEncoding]);
        read("\u{FEFF}\n<?xml version='1.0'?><r>é😀</r>", &[LeadingJunk]);
        let wrong = "\u{FEFF}<?xml version='1.0' encoding='UTF-8'?><r>é😀</r>";
        read(wrong, &[WrongEncoding]);
    }
    for order in [u32::to_le_bytes, u32::to_be_bytes] {
        let units = "\u{FEFF}<r>é😀</r>".chars().map(u32::from);
        assert_reads(&Vec::from_iter(units.flat_map(order)), "", "é😀", &[]);
    }
}

#[test]
fn broken_utf16_is_an_error_but_padding_is_not() {
    let whole = utf16("\u{FEFF}<r>😀</r>", u16::to_le_bytes);
    fail([&whole[..10], &whole[12..]].concat(), "not valid UTF-16");
    fail(&whole[..9], "cut off");
    assert_reads(&[&whole[..], b"\n"].concat(), "", "😀", &[TrailingJunk]);
}

#[test]
fn legacy_encodings_go_by_their_usual_names() {
    for (label, bytes, text) in [
        ("latin-1", &b"Caf\xE9"[..], "Café"),
        ("Cp1252", b"\x93\x80\x94", "“€”"),
        ("ISO-8859-15", b"\xA4", "€"),
        ("windows-1251", b"\xC4\xE0", "Да"),
        ("Shift_JIS", b"\x93\xFA\x96\x7B", "日本"),
        ("cp932", b"\x93\xFA\x96\x7B", "日本"),
        ("ISO-2022-JP", b"\x1B$BF|K\\\x1B(B", "日本"),
        ("gb2312", b"\xC4\xA3", "模"),
        ("EUC-KR", b"\xC7\xD1", "한"),
    ] {
        assert_reads(&declared(label, bytes), "", text, &[]);
        let spaced = [bytes, b" "].concat().repeat(2000);
        let text = format!("{text} ").repeat(2000);
        assert_reads(&declared(label, &spaced), "", &text, &[]);
    }
}

#[test]
fn bytes_that_plainly_contradict_the_declaration_win() {
    for (label, bytes, text) in [
        ("UTF-16", "Café".as_bytes(), "Café"),
        ("US-ASCII", "Café".as_bytes(), "Café"),
        ("ISO-8859-1", "Café".as_bytes(), "Café"),
        ("GBK", "今日新闻".as_bytes(), "今日新闻"),
        ("ISO-8859-1", b"it\x92s", "it’s"),
    ] {
        assert_reads(&declared(label, bytes), "", text, &[WrongEncoding]);
    }
    let marked = [b"\xEF\xBB\xBF", &declared("KOI8-R", "é".as_bytes())[..]].concat();
    assert_reads(&marked, "", "é", &[WrongEncoding]);
}

#[test]
fn latin1_that_looks_like_utf8_stays_latin1() {
    assert_reads(&declared("latin1", b"Gru\xDF\xAB"), "", "Gruß«", &[]);
    assert_reads(&declared("latin1", b"\xE9\xA0\xBB"), "", "é\u{A0}»", &[]);
    assert_reads(&declared("latin1", b"\xC3\xA9 \xE9"), "", "Ã© é", &[]);
    let exact = build_with(declared("latin1", b"\xC3\xA9\x92"), &strict()).unwrap();
    assert_eq!(exact.string("string(/)"), "Ã©\u{92}");
}

#[test]
fn a_declaration_is_believed_again_when_utf8_ends() {
    let gap = " ".repeat(2000);
    let xml = declared("latin1", &[b"\xC3\xA9", gap.as_bytes(), b"\xE9"].concat());
    assert_reads(&xml, "", &format!("é{gap}é"), &[WrongEncoding; 2]);
}

#[test]
fn the_caller_outranks_the_declaration_but_not_the_bytes() {
    assert_reads(b"<r>\xE9</r>", "\"ISO-8859-1\"", "é", &[]);
    assert_reads(&declared("UTF-8", b"\xC4\xE0"), "cp1251", "Да", &[]);
    assert_reads(&declared("nonsense", b"\xE9"), "latin1", "é", &[]);
    assert_reads(&declared("latin1", b"\xC3\xA9"), "utf-8", "é", &[]);
    assert_reads(&declared("latin1", b"\xC3\xA9"), "latin1", "Ã©", &[]);
    assert_reads(&declared("latin1", b"\xE9"), "utf-8", "é", &[WrongEncoding]);
    assert_reads("\u{FEFF}<r>é</r>".as_bytes(), "latin1", "é", &[]);
    assert_reads("<r>é</r>".as_bytes(), "utf-16", "é", &[WrongEncoding]);
}

#[test]
fn an_encoding_is_never_guessed() {
    let error = fail(b"<r>\nCaf\xE9 au lait</r>", "`encoding` option");
    assert_eq!((error.kind(), place(&error)), (ErrorKind::Encoding, (2, 4)));
    fail(declared("UTF-8", b"Caf\xE9"), "0xE9");
    fail(declared("US-ASCII", b"Caf\xE9"), "0xE9");
    fail(declared("Shift_JIS", b"\x93\x20"), "not valid Shift_JIS");
    fail(declared("klingon", b""), "encoding `klingon` is unknown");
    fail_with("<r/>", &BuildOptions::new().encoding("klingon"), "klingon");
    assert_eq!(build(b"<r/>\xFF\xFF").kinds(), [TrailingJunk]);
}
