use super::*;
use alloc::format;

const MARCH_7_2015: f64 = 1_425_686_400.0;

#[test]
fn reads_each_spelling() {
    for (spellings, seconds) in [
        ("2015-03-07|20150307| 2015-03-07Z\n|7 Mar 2015", 0.0),
        ("2015-03-06T24:00:00|2015-03-06T23:59:60Z|07-MAR-15", 0.0),
        ("2015-03-07+02:00|20150307 +0200|7 Mar 15 0:00 EET", -7200.0),
        ("2015-03", -6.0 * 86_400.0),
        ("2015-03-07T01:02|2015-03-07 01:02|201503070102", 3720.0),
        ("2015-03-07t01:02:03z|20150307T010203Z", 3723.0),
        ("2015-03-07T01:02:03.25Z|2015-03-07T01:02:03,250", 3723.25),
        ("2015-03-07T06:32:03+05:30|20150306230203 -0200", 3723.0),
        ("2015-03-07T02:02:03+01|20150307020203 BST", 3723.0),
        ("Sat, 07 Mar 2015 01:02:03 GMT", 3723.0),
        ("Mon,7 march 2015  01:02:03", 3723.0),
        ("Friday, 06 Mar 15 20:02:03 EST", 3723.0),
        ("6 Mar 2015 17:02 -0800 (PST)|7 Mar 2015 3:02 GMT+2", 3720.0),
    ] {
        for text in spellings.split('|') {
            assert_eq!(parse_date(text) - MARCH_7_2015, seconds, "{text}");
        }
    }
    assert_eq!(parse_date("31 Dec 69 23:59:59 UT"), -1.0);
    assert_eq!(parse_date("0000-01-01"), -62_167_219_200.0);
}

#[test]
fn impossible_and_ambiguous_dates_are_not_numbers() {
    let texts = "|2015|1425686400|03/07/2015|7.3.2015|25/03/2015|2015-02-29|1900-02-29|2015-13-01\
        |2015-00-10|2015-04-31|2015-03-00|2015-03-07T|2015-03-07T25:00|2015-03-07T24:00:01\
        |2015-03-07T10:60|2015-03-07T10:10:60|2015-03-07T10:10+25:00|2015-03-07 or so\
        |2015030710|7 Ma 2015|7 Mar 201|7 Mar 2015 10:00 XYZ|7 Mar 2015 10|é";
    for text in texts.split('|') {
        assert!(parse_date(text).is_nan(), "{text}");
    }
}

#[test]
fn each_day_follows_the_one_before() {
    let mut expected = parse_date("1600-01-01");
    for (year, month) in (1600..2401).flat_map(|year| (1..=12).map(move |m| (year, m))) {
        let days = (1..=31).map(|day| parse_date(&format!("{year}-{month:02}-{day:02}")));
        for seconds in days.filter(|seconds| !seconds.is_nan()) {
            assert_eq!(seconds, expected);
            expected += 86_400.0;
        }
    }
    assert_eq!(expected, 13_601_088_000.0);
}

#[test]
fn a_format_settles_the_order() {
    for (text, format, seconds) in [
        ("03/07/2015", "MM/DD/YYYY", 0.0),
        ("07/03/2015", "dd/MM/yyyy", 0.0),
        ("7.3.15", "D.M.YY", 0.0),
        ("March  7, 2015", "MMM D, YYYY", 0.0),
        ("2015年3月7日", "YYYY年M月D日", 0.0),
        ("150307 02:02:03.5 +01:00", "YYMMDD HH:mm:ss Z", 3723.5),
        ("3/7/2015 1:02 AM", "M/D/YYYY H:mm A", 3720.0),
        ("3/6/2015 11:00p.m. UTC", "M/D/YYYY hh:mma Z", -3600.0),
        ("7. März 2015 at 01:02", "D. MMMM YYYY at HH:mm", 3720.0),
        ("01:02", "hh:mm", 3720.0 - MARCH_7_2015),
    ] {
        assert_eq!(parse_date_as(text, format) - MARCH_7_2015, seconds);
    }
    for text in ["13/07/2015", "3/7/2015", "03/07/2015 x", "03-07-2015", ""] {
        assert!(parse_date_as(text, "MM/DD/YYYY").is_nan(), "{text}");
    }
    assert!(parse_date_as("", "").is_nan() && parse_date_as("x", "x").is_nan());
}

#[test]
fn reads_what_people_and_programs_write() {
    for (spellings, iso) in [
        (
            "March 7, 2015|Mar 7 2015|Sat, Mar. 7th, 2015|the 7th of March, 2015|Mar 7 '15|2015 March 07\
            |2015/3/7|2015-3-7|2015.03.07|2015. 3. 7.|7.Mar.2015|07/Mar/2015|7Mar2015|Mar-07-2015\
            |2015-066|2015-W10-6|2015年3月7日(土)|2015년 3월 7일|07 Saturday, Mar 2015|Sat , 7, Mar 2015\
            |mar, 7 mar 2015|segunda-feira, 7 de março de 2015|Сб, 7 марта 2015 г.|יום שבת, 7 Mar 2015\
            |星期六, 07 Mar 2015|mar., 2015-03-07|2015. március 7.|7\u{A0}Mar\u{A0}2015|7 Mar 2015Z",
            "2015-03-07",
        ),
        (
            "March 2015|mars 2015|1er mars 2015|1º de marzo de 2015",
            "2015-03-01",
        ),
        (
            "Sat Mar  7 15:04:00 2015|Sat Mar 7 07:04:00 PST 2015|Sat Mar 07 16:04:00 +0100 2015\
            |Sat Mar 7 15:04:00 2015 UTC|Sat Mar 07 2015 16:04:00 GMT+0100 (Mitteleuropäische Zeit)\
            |March 7, 2015, 3:04 p.m.|Mar 07 2015 03:04:00PM|March 7, 2015 at 10:04\u{202F}AM EST\
            |7 Mar 2015 15:4:0 Z|7 Mar 2015, 15:04|7 Mar 2015 - 15:04|7-Mar-2015-15:04|7 Mar 2015 15:04 PM\
            |15:04 7 Mar 2015|3:04 pm, Saturday, March 7, 2015|15:04 2015-03-07|Sat, 2015-03-07 15:04\
            |2015-3-7T15:04:00Z|2015-03-07 at 15:04|2015-03-07T08:04:00-07:00:00|2015-03-07T15:04:00:00\
            |2015-03-07T08:04:00:-0700|7 Mar 2015 08:04 --0700|7 Mar 2015 08:04 -700|7 Mar 2015 15:04:00 0000\
            |7 Mar 2015 08:04 -0700 GMT|7 Mar 2015 08:04MST-07:00|7 Mar 2015 20:34 IST +0530\
            |7 Mar 2015 15:04 Etc/GMT|2015-03-07T16:04+01:00[Europe/Paris]|2015-03-07 15:04:00 +0000 UTC\
            |7 Mar 2015 07:04 (PST)|8 Mar 2015 00:34 ACST|7 Mar 2015 11:34 NST|20150307170400 MESZ\
            |7 mars 2015 à 15h04|Sa., 7 Mär 2015 15:04|7. März 2015 um 15.04 Uhr|7 марта 2015 в 18:04 МСК|2015-03-07 오후 3:04\
            |2015年3月7日 15時4分|Fri, 2015/03/07 11:04:00 EDT|20150307 15:04|07/Mar/2015:15:04:00 +0000",
            "2015-03-07T15:04",
        ),
        (
            "Mar 7 2015 12 AM|7 Mar 2015 12:00 a.m.|6 Mar 2015 17 -0700|7 Mar 2015-00:00|7 Mar 2015-00",
            "2015-03-07",
        ),
        (
            "Mar 7 2015 12pm|7 Mar 2015 12:00:00.0 PM",
            "2015-03-07T12:00",
        ),
        ("2009-W01-1|2008-364", "2008-12-29"),
        ("2009-W53-7T10:00Z", "2010-01-03T10:00"),
    ] {
        for text in spellings.split('|') {
            assert_eq!(parse_date(text), parse_date(iso), "{text}");
        }
    }
}

#[test]
fn months_have_names_in_many_languages() {
    for names in [
        "Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
        "Jän. Feb. Mrz. Apr. MAI Jun. Jul. Aug. Sept. Okt. Nov. Dez.",
        "janv. fe\u{301}vr. mars avr. mai juin juil. AOÛT sept. oct. nov. déc.",
        "ene feb marzo abr mayo junio julio ago septiembre octubre noviembre dic",
        "gen febbraio marzo aprile mag giu lug agosto set ott novembre dicembre",
        "janeiro fev março abril maio junho julho agosto setembro out novembro dezembro",
        "januari februari mrt april mei juni juli augustus sep okt nov december",
        "stycznia lutego marca kwi maja cze lipca sie września paź lis grudzień",
        "ledna února března dubna května červen července srpna září října listopadu prosince",
        "tammikuuta helmi maalis huhti touko kesäkuu heinä elo syys loka marras joulu",
        "Ocak Şubat Mart NİSAN Mayıs Haz Tem Ağustos Eylül Eki Kasım Aralık",
        "января февр. Март апреля мая июн. ИЮЛЯ авг сент. октября нояб. декабрь",
        "січня лютого березня квітня травня червня липня серпня вересня жовтня листопада грудня",
        "Ιαν Φεβρουαρίου Μάρτιος Απρ Μαΐου Ιούν Ιούλ Αύγ Σεπ Οκτώβριος Νοέ ΔΕΚΕΜΒΡΙΟΣ",
    ] {
        for (name, month) in names.split(' ').zip(1..) {
            let expected = parse_date(&format!("2015-{month:02}-07"));
            assert_eq!(parse_date(&format!("7 {name} 2015")), expected, "{name}");
            assert_eq!(parse_date(&format!("{name} 7, 2015")), expected, "{name}");
        }
    }
}

#[test]
fn nothing_is_guessed() {
    let texts = "7 Mar 2015 10:00 IST|7 Mar 2015 10:00 AST|7 Mar 2015 10:00 ET|7 Mar 2015 10:00 AT\
        |7 Mar 2015 10:00 A|10:00 IST 7 Mar 2015|7 Mar 2015 10:00 (IST)|7 Mar 2015 10:00 Etc/GMT+5\
        |7 Mar 2015 10:00 EST PST|7 Mar 2015 10:00 Europe/Paris|7 Mar 2015 10:00 - 11:00|7 jui 2015\
        |7 Mar 2015 10:00 0100|7 Mar 2015 10:00 - 0500|7 Mar 2015 13:00 AM|7 Mar 2015 PM|7 Mar 2015 10:000\
        |mar, 03/07/2015|mar, 14-01-15|15/3/7|Mar 7|Sat Mar 7 10:00|7 Mar Apr 2015|7-9 March 2015\
        |Marathon 2015|7 marks 2015|2015 3 7|2015.5 12|2015/3|1.2.3|10:30|2015-366|2015-000|2014-W53-1\
        |it was late on 7 Mar 2015|7 Mar 2015 10:00 +0100 +0200|7 Mar 2015 10:00 du.|Mar 7 2015 2016|7 Mar 2015 10.5 GMT";
    for text in texts.split('|') {
        assert!(parse_date(text).is_nan(), "{text}");
    }
}
