//! Byte-order marks, declarations and the caller's charset.

use nsgraph::RepairKind::{GuessedEncoding, LeadingJunk, StrayByte, TrailingJunk, WrongEncoding};
use nsgraph::{BuildOptions, ErrorKind, RepairKind};

use crate::{build, build_with, fail, fail_with, place, recover, strict};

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
fn an_encoding_is_not_guessed_by_default() {
    let error = fail(b"<r>\nCaf\xE9 au lait</r>", "`encoding` option");
    assert_eq!((error.kind(), place(&error)), (ErrorKind::Encoding, (2, 4)));
    fail(declared("UTF-8", b"\xC4\xE0"), "--recover");
    fail(declared("US-ASCII", b"Caf\xE9"), "0xE9");
    fail(declared("Shift_JIS", b"\x93\x20"), "not valid Shift_JIS");
    fail(declared("klingon", b""), "encoding `klingon` is unknown");
    fail_with("<r/>", &BuildOptions::new().encoding("klingon"), "klingon");
    assert_eq!(build(b"<r/>\xFF\xFF").kinds(), [TrailingJunk]);
}

#[test]
fn a_stray_byte_is_read_in_text_that_is_surely_utf8() {
    for (xml, text) in [
        (declared("UTF-8", b"Caf\xE9"), "Café"),
        (declared("utf8", b"it\x92s \xC3\xA9"), "it’s é"),
        (declared("UTF-8", b"a\xE2\x80..."), "a\u{FFFD}..."),
        (declared("UTF-8", b"\xF0\xC3\xA9"), "ðé"),
        (b"\xEF\xBB\xBF<r>\xA35</r>".into(), "£5"),
        (b"<r>\xC3\xA9\xE9</r>".into(), "éé"),
    ] {
        assert_reads(&xml, "", text, &[StrayByte]);
        assert_eq!(build_with(&xml, &recover()).unwrap().kinds(), [StrayByte]);
        fail_with(xml, &strict(), "not valid UTF-8");
    }
    let many = [&b"<r a='\xC3\xA9"[..], &b" \xE9".repeat(50_000), b"'/>"].concat();
    assert_eq!(build(many).report.repair_count, 50_000);
    assert_eq!(build(b"<r>\xC3\xA9</r>\xFF").kinds(), [TrailingJunk]);
}

const RUSSIAN: &str = "Новости дня: в городе открылся новый мост";

fn encode(text: &str, label: &str) -> Vec<u8> {
    let encoding = encoding_rs::Encoding::for_label(label.as_bytes()).unwrap();
    encoding.encode(text).0.into()
}

#[test]
fn recovering_guesses_a_legacy_encoding() {
    for (label, text) in [
        ("windows-1252", "Größe der Straße, très élevé"),
        ("windows-1250", "Příliš žluťoučký kůň úpěl ďábelské ódy"),
        ("windows-1251", RUSSIAN),
        ("koi8-r", RUSSIAN),
        ("shift_jis", "今日のニュースをお届けします"),
        ("gbk", "今天的新闻：城市里开通了一座新桥"),
        ("euc-kr", "오늘의 뉴스를 전해 드립니다"),
    ] {
        let bytes = encode(text, label);
        let undeclared = [b"<r>", &bytes[..], b"</r>"].concat();
        for xml in [undeclared, declared("UTF-8", &bytes)] {
            fail(&xml, "--recover");
            let built = build_with(xml, &recover()).unwrap();
            assert_eq!(built.string("string(/)"), text);
            assert_eq!(built.kinds(), [GuessedEncoding]);
        }
    }
    let clean = build_with(format!("<r>{RUSSIAN}</r>"), &recover());
    assert_eq!(clean.unwrap().kinds(), []);
}

#[test]
fn a_header_is_believed_unless_the_document_contradicts_it() {
    let undeclared = |bytes: &[u8]| [b"<r>", bytes, b"</r>"].concat();
    let [windows, koi] = ["cp1251", "koi8-r"].map(|label| encode(RUSSIAN, label));
    for (sent, xml, text, is_overruled) in [
        ("ISO-8859-1", declared("UTF-8", "é".as_bytes()), "é", true),
        ("ISO-8859-1", declared("UTF-8", "Я".as_bytes()), "Я", true),
        ("ISO-8859-1", declared("cp1251", b"\xC4\xE0"), "Да", true),
        ("us-ascii", declared("cp1251", b"\xC4\xE0"), "Да", true),
        (
            "latin1",
            declared("ISO-2022-JP", b"\x1B$BF|\x1B(B"),
            "日",
            true,
        ),
        ("latin1", "\u{FEFF}<r>é</r>".into(), "é", true),
        ("latin1", undeclared(RUSSIAN.as_bytes()), RUSSIAN, true),
        ("utf-8", declared("cp1251", &windows), RUSSIAN, true),
        ("koi8-r", declared("cp1251", &windows), RUSSIAN, true),
        ("koi8-r", declared("cp1251", &koi), RUSSIAN, false),
        ("latin1", declared("UTF-8", b"Caf\xE9"), "Café", false),
        ("latin1", declared("UTF-8", b"plain"), "plain", false),
        ("latin1", declared("Shift_JIS", b"\xE9 "), "é ", false),
        ("latin1", declared("cp1252", b"\xE9"), "é", false),
        ("utf-8", declared("cp1251", "Я".as_bytes()), "Я", false),
        ("cp1251", undeclared(&windows), RUSSIAN, false),
        ("binary", undeclared("é".as_bytes()), "é", false),
    ] {
        let built = build_with(&xml, &BuildOptions::new().transport_encoding(sent)).unwrap();
        assert_eq!(built.string("string(/)"), text, "{sent}");
        let kinds = Vec::from_iter(is_overruled.then_some(WrongEncoding));
        assert_eq!(built.kinds(), kinds, "{sent}: {text}");
    }
    let xml = declared("UTF-8", "é".as_bytes());
    fail_with(
        &xml,
        &strict().transport_encoding("latin1"),
        "bytes are UTF-8",
    );
    let outright = BuildOptions::new()
        .transport_encoding("utf-8")
        .encoding("latin1");
    assert_eq!(
        build_with(xml, &outright).unwrap().string("string(/)"),
        "Ã©"
    );
}
