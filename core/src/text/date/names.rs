//! The names of months, weekdays and zones.

use crate::text::group_of;

#[rustfmt::skip]
const ENGLISH_MONTHS: [&str; 12] = [
    "january", "february", "march", "april", "may", "june", "july", "august", "september",
    "october", "november", "december",
];

/// Bulgarian, Catalan, Czech, Danish, Dutch, Finnish, French, German, Greek, Hungarian, Italian,
/// Norwegian, Polish, Portuguese, Romanian, Russian, Spanish, Swedish, Turkish and Ukrainian. Accents
/// are left out, and so is a name that starts a longer one.
const OTHER_MONTHS: &str = "\
    januari janvier janeiro janner enero gennaio gener ianuarie tammikuuta styczen stycznia leden \
    ledna ocak январь января януари січень січня ιανουαριος ιανουαριου,\
    februari fevrier fevereiro febrero febbraio februarie helmikuuta luty lutego unora subat \
    февраль февраля февруари лютий лютого φεβρουαριος φεβρουαριου,\
    mar marz maerz mrz mars marzo marco maart mrt marts martie marcius maaliskuuta marzec marca brezen \
    brezna марта березень березня μαρτιος μαρτιου,\
    avril abril aprile aprilie aprilis huhtikuuta kwiecien kwietnia duben dubna nisan апрель \
    апреля април квітень квітня απριλιος απριλιου,\
    maio mayo maig maggio mei maja majus mayis toukokuuta kveten kvetna май мая травень травня \
    μαιος μαιου,\
    juin junio junho juny giugno iunie junius kesakuuta czerwiec czerwca cerven cervna cvn haziran \
    июнь июня юни червень червня ιουνιος ιουνιου,\
    juillet juliol julho luglio iulie julius heinakuuta lipiec lipca cervenec cervence cvc temmuz \
    июль июля юли липень липня ιουλιος ιουλιου,\
    aout agosto augustus augusti augusztus agustos elokuuta sierpien sierpnia srpen srpna августа \
    серпень серпня αυγουστος αυγουστου,\
    septembre septiembre setiembre setembro setembre settembre septembrie szeptember syyskuuta \
    wrzesien wrzesnia zari eylul сентябрь сентября септември вересень вересня σεπτεμβριος \
    σεπτεμβριου,\
    oktober octobre octubre outubro ottobre octombrie lokakuuta pazdziernika rijen rijna ekim \
    октябрь октября октомври жовтень жовтня οκτωβριος οκτωβριου,\
    novembre noviembre novembro noiembrie marraskuuta listopada listopadu kasim ноябрь ноября \
    ноември листопада νοεμβριος νοεμβριου,\
    dezember decembre diciembre dezembro dicembre desember desembre decembrie joulukuuta grudzien \
    grudnia prosinec prosince aralik декабрь декабря декември грудень грудня δεκεμβριος δεκεμβριου";

/// [`OTHER_MONTHS`] at one byte a letter.
static MONTH_KEYS: [u8; keys::<0>(OTHER_MONTHS).1] = keys(OTHER_MONTHS).0;

/// The first keys of `text`, and how many it has. Its characters must be of one or two bytes.
const fn keys<const N: usize>(text: &str) -> ([u8; N], usize) {
    let (mut keys, mut count, mut rest) = ([0; N], 0, text.as_bytes());
    loop {
        let code;
        (code, rest) = match rest {
            [lead @ 0x80..=0xFF, next, rest @ ..] => {
                ((*lead as u32 & 31) << 6 | *next as u32 & 63, rest)
            }
            [byte, rest @ ..] => (*byte as u32, rest),
            [] => return (keys, count),
        };
        if let 0x300..=0x36F = code {
            continue;
        }
        if count < N {
            keys[count] = key(code);
        }
        count += 1;
    }
}

/// A letter without its case and accent, as far as the names of months need. Firmware has no
/// tables of Unicode, and every build must read the same dates.
const fn key(code: u32) -> u8 {
    let low = code as u8;
    match code {
        ..0x80 => low.to_ascii_lowercase(),
        0xC0..=0xFF => b"aaaaaa?ceeeeiiii?nooooo?ouuuuy??"[low as usize % 32],
        0x10C | 0x10D => b'c',
        0x11A | 0x11B => b'e',
        0x11E | 0x11F => b'g',
        0x130 | 0x131 | 0x406 | 0x456 => b'i',
        0x143 | 0x144 => b'n',
        0x158 | 0x159 => b'r',
        0x15A..=0x161 => b's',
        0x179..=0x17E => b'z',
        0x386 | 0x3AC => key('α' as u32),
        0x388 | 0x3AD => key('ε' as u32),
        0x38A | 0x390 | 0x3AA | 0x3AF | 0x3CA => key('ι' as u32),
        0x38E | 0x3CD => key('υ' as u32),
        0x38F | 0x3CE => key('ω' as u32),
        0x3C2 => key('σ' as u32),
        0x391..=0x3C9 => 0xA0 + low % 32,
        0x410..=0x44F => 0x80 + low % 32,
        _ => b'?',
    }
}

/// The number, from 1, of the English name that starts with `word`, of three letters or more.
fn among(names: &[&str], word: &str) -> Option<i32> {
    let index = names.iter().position(|name| {
        let start = name.as_bytes().get(..word.len());
        start.is_some_and(|start| start.eq_ignore_ascii_case(word.as_bytes()))
    })?;
    (word.len() >= 3).then_some(index as i32 + 1)
}

/// The month that `word` names, or of which alone it is three or more of the first letters.
pub(super) fn month(word: &str) -> Option<i32> {
    if let english @ Some(_) = among(&ENGLISH_MONTHS, word) {
        return english;
    }
    let (keys, count) = keys::<16>(word);
    let word = keys.get(..count).filter(|_| count >= 3)?;
    let (mut month, mut found, mut is_ambiguous) = (1, None, false);
    for name in MONTH_KEYS.split_inclusive(|&key| key <= b',') {
        if name.first() == word.first() && name.starts_with(word) {
            if name.get(count).is_none_or(|&key| key <= b',') {
                return Some(month);
            }
            is_ambiguous |= found.replace(month).is_some_and(|other| other != month);
        }
        month += i32::from(name.last() == Some(&b','));
    }
    found.filter(|_| !is_ambiguous)
}

/// Whether `word` says nothing of the moment: a weekday, a preposition, or a unit after a number.
pub(super) fn is_filler(word: &str) -> bool {
    #[rustfmt::skip]
    const WEEKDAYS: [&str; 7] =
        ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
    const FILLERS: &str = "st nd rd th the of at on er º ° de del a à às las alle ore um uhr om uur \
        kl klo o r h v г года р року в о 年 月 日 分 火 水 木 金 土 년 월 일 분";
    group_of(FILLERS.as_bytes(), word.as_bytes()).is_some() || among(&WEEKDAYS, word).is_some()
}

/// Whether a word for a half of the day means the second.
pub(super) fn is_afternoon(word: &str) -> Option<bool> {
    const HALVES: &str = "am a.m 午前 上午 오전,pm p.m 午後 下午 오후";
    group_of(HALVES.as_bytes(), word.as_bytes()).map(|half| half == 1)
}

macro_rules! zones {
    ($($hours:literal $names:literal,)+) => {
        (concat!($($names, ","),+), &[$(($hours as f32 * 4.0) as i8),+])
    };
}

/// Names, and their quarters of an hour east of UTC. RFC 822 settles the American ones. Those with
/// several meanings in common use, such as IST and AST, or with two offsets, such as ET, are left out.
#[rustfmt::skip]
const ZONES: (&str, &[i8]) = zones! {
    0 "GMT Z UTC UT UCT WET WEZ",
    -4 "EDT CLT BOT VET",
    -5 "EST CDT COT PET",
    -7 "PDT MST",
    -8 "PST AKDT",
    -6 "CST MDT",
    1 "CET BST WEST MET MEZ WESZ WAT",
    2 "CEST CEDT EET MEST MESZ OEZ SAST CAT",
    3 "EEST EEDT OESZ MSK МСК мск EAT TRT IDT",
    3.5 "IRST",
    4 "MSD",
    4.5 "AFT IRDT",
    5 "PKT UZT",
    5.75 "NPT",
    7 "ICT WIB",
    8 "HKT SGT AWST PHT MYT WITA",
    9 "JST KST",
    9.5 "ACST",
    10 "AEST ChST",
    10.5 "ACDT",
    11 "AEDT",
    12 "NZST FJT",
    13 "NZDT",
    -2 "BRST",
    -2.5 "NDT",
    -3 "ADT BRT ART UYT CLST",
    -3.5 "NST",
    -9 "AKST HDT HADT",
    -10 "HST HAST",
};

pub(super) fn minutes_east(zone: &str) -> Option<i32> {
    let quarters = ZONES
        .1
        .get(group_of(ZONES.0.as_bytes(), zone.as_bytes())?)?;
    Some(15 * i32::from(*quarters))
}
