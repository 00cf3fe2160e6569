//! Folds away case, accents and the forms of a letter, for `search()` and `fold()`.
//!
//! Each character folds by itself, and folding never moves the edge of a word. So the terms of a
//! word index, which keep their accents, can be folded as they are looked up.

use alloc::string::String;

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::{decompose_canonical, decompose_compatible, is_combining_mark};

use super::words::{fold_case, is_in_word, is_written_without_spaces};

/// Marks that writers leave out at will. The vowel signs of Indic scripts and Thai, and the voicing
/// marks of Kana, are part of a word's spelling and stay.
fn is_optional(c: char) -> bool {
    match c {
        '\u{2B9}'..='\u{2BF}' | '\u{640}' => true, // the ʻokina and its like, tatweel
        '\u{300}'..='\u{74A}' // accents, and the vowels of Hebrew, Arabic and Syriac
        | '\u{898}'..='\u{8FF}'
        | '\u{1AB0}'..='\u{1AFF}'
        | '\u{1DC0}'..='\u{20FF}'
        | '\u{FB1E}'..='\u{FE2F}' => is_combining_mark(c),
        _ => false,
    }
}

/// The plain spelling of the lower-case letters that Unicode does not take apart.
fn plain(c: char) -> Option<&'static str> {
    Some(match c {
        'æ' => "ae",
        'œ' => "oe",
        'þ' => "th",
        'ƀ' | 'ɓ' => "b",
        'đ' | 'ð' | 'ɖ' | 'ɗ' => "d",
        'ǥ' => "g",
        'ħ' => "h",
        'ɨ' => "i",
        'ƙ' => "k",
        'ł' => "l",
        'ø' => "o",
        'ŧ' => "t",
        'ʉ' => "u",
        'ƶ' => "z",
        'ٱ' => "ا",
        _ => return None,
    })
}

/// Folds a character of a word, whose case is folded already.
#[inline]
pub(super) fn fold_letter(c: char, emit: &mut impl FnMut(char)) {
    match c {
        // The commonest characters that stay as they are.
        '\0'..='\x7F' | 'а'..='и' | 'к'..='я' | 'α'..='ρ' | 'σ'..='ω' | 'א'..='ת' => {
            emit(c)
        }
        '\u{627}'..='\u{63A}' | '\u{641}'..='\u{64A}' | '\u{4E00}'..='\u{9FFF}' => emit(c),
        _ => take_apart(c, emit),
    }
}

fn take_apart(c: char, emit: &mut dyn FnMut(char)) {
    // `½` is not `12`, and a word of one character must not become several or change its kind.
    let (is_alone, mut is_first, mut stays) = (is_written_without_spaces(c), true, false);
    if c >= '¼' && !('À'..'\u{E00}').contains(&c) {
        decompose_compatible(c, |part| {
            stays |= part == '⁄' || is_written_without_spaces(part) != is_alone;
            stays |= is_alone && !is_first && !is_combining_mark(part);
            is_first = false;
        });
    }
    if stays {
        return emit(c);
    }
    decompose_compatible(c, |part| {
        if part.is_ascii_alphanumeric() {
            emit(part.to_ascii_lowercase());
        } else if !is_optional(part) && is_in_word(part) {
            fold_case(part, &mut |lower| match plain(lower) {
                Some(letters) => letters.chars().for_each(&mut *emit),
                None => emit(lower),
            });
        }
    });
}

/// `fold()`: words as `search()` compares them, and what lies between them as it is.
pub(crate) fn push_folded(text: &str, out: &mut String) {
    let start = out.len();
    if text.is_ascii() {
        out.push_str(text);
        return out[start..].make_ascii_lowercase();
    }
    let mut can_compose = false;
    let mut emit = |c: char| {
        can_compose |= c >= '\u{900}' && !('\u{3400}'..='\u{9FFF}').contains(&c);
        out.push(c);
    };
    for c in text.chars() {
        if c.is_ascii() {
            emit(c.to_ascii_lowercase());
        } else if is_in_word(c) {
            fold_case(c, &mut |lower| fold_letter(lower, &mut emit));
        } else {
            decompose_canonical(c, |part| {
                if !is_optional(part) {
                    emit(part);
                }
            });
        }
    }
    // Hangul and Kana are compared in parts, but nobody writes them so.
    if can_compose {
        let parts = out.split_off(start);
        out.extend(parts.nfc());
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use alloc::format;

    fn folded(text: &str) -> String {
        let mut out = String::new();
        push_folded(text, &mut out);
        out
    }

    #[test]
    fn folds_case_accents_and_forms() {
        for (text, expected) in [
            ("Crème BRÛLÉE, Cafe\u{301}!", "creme brulee, cafe!"),
            ("Straße STRAẞE Søren Łódź", "strasse strasse soren lodz"),
            ("Æsir Œuvre Þórð Đà Nẵng Ǿ", "aesir oeuvre thord da nang o"),
            ("İSTANBUL Iğdır I\u{307}zmir", "istanbul igdir izmir"),
            ("ΟΔΌΣ οδός Ёлка", "οδοσ οδοσ елка"),
            ("ﬁn Ĳssel ＴＶ１ m² Hawaiʻi", "fin ijssel tv1 m2 hawaii"),
            ("בְּרֵאשִׁית", "בראשית"),
            ("بَيْتٌ كـــبير أحمد ﻻ", "بيت كبير احمد لا"),
            ("ｶﾞｽ か\u{3099} 한국 हिन्दी น้ำ", "ガス が 한국 हिन्दी น้ำ"),
            ("Tea™ 1½ — «x»", "tea™ 1½ — «x»"),
        ] {
            assert_eq!(folded(text), expected);
        }
    }

    #[test]
    fn composed_and_decomposed_forms_fold_alike() {
        for c in ('\0'..='\u{33FF}').chain('\u{F900}'..='\u{FFFF}') {
            let text = format!("a{c}b");
            assert_eq!(folded(&text), folded(&text.nfd().collect::<String>()));
        }
    }
}
