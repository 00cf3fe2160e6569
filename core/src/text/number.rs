//! Numbers to and from text.

use super::strings::trim;
use alloc::string::String;
use core::fmt::Write;

/// Every integer up to this one is an `f64`.
const EXACT_INTEGERS: u64 = 1 << 53;

/// Each is exact in an `f64`.
const POWERS_OF_TEN: [f64; 20] = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16,
    1e17, 1e18, 1e19,
];

/// XPath's `number()`: white space, a minus sign, digits and one point, or else NaN.
pub(crate) fn parse_number(text: &str) -> f64 {
    let text = trim(text);
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    let mut mantissa = 0u64;
    let mut point = None;
    for (index, byte) in unsigned.bytes().enumerate() {
        match byte {
            b'0'..=b'9' => {
                mantissa = mantissa.wrapping_mul(10);
                mantissa = mantissa.wrapping_add(u64::from(byte - b'0'));
            }
            b'.' if point.is_none() => point = Some(index),
            _ => return f64::NAN,
        }
    }
    let digits = unsigned.len() - usize::from(point.is_some());
    if digits == 0 {
        return f64::NAN;
    }
    if digits >= POWERS_OF_TEN.len() || mantissa > EXACT_INTEGERS {
        let magnitude = parse_long(unsigned, 0);
        return if unsigned.len() < text.len() {
            -magnitude
        } else {
            magnitude
        };
    }
    // One division of two exact values rounds correctly.
    let magnitude = match point {
        Some(point) => mantissa as f64 / POWERS_OF_TEN[digits - point],
        None => mantissa as f64,
    };
    if unsigned.len() < text.len() {
        -magnitude
    } else {
        magnitude
    }
}

/// `double()`: what `number()` reads, and also a plus sign and an exponent.
pub(crate) fn parse_double(text: &str) -> f64 {
    let (is_negative, unsigned) = signed(trim(text));
    let is_digit = |byte: &u8| matches!(byte, b'0'..=b'9' | b'.');
    let length = unsigned.bytes().take_while(is_digit).count();
    let (digits, rest) = unsigned.split_at_checked(length).unwrap_or_default();
    let mut magnitude = parse_number(digits);
    if !rest.is_empty() && !magnitude.is_nan() {
        magnitude = exponent(rest).map_or(f64::NAN, |exponent| parse_long(digits, exponent));
    }
    if is_negative { -magnitude } else { magnitude }
}

/// Whether it starts with a minus, and what follows the sign.
fn signed(text: &str) -> (bool, &str) {
    match text.strip_prefix('-') {
        Some(rest) => (true, rest),
        None => (false, text.strip_prefix('+').unwrap_or(text)),
    }
}

fn exponent(text: &str) -> Option<i32> {
    let (is_negative, digits) = signed(text.strip_prefix('e').or(text.strip_prefix('E'))?);
    let power = digits.bytes().try_fold(0i32, |power, byte| {
        (byte.is_ascii_digit()).then(|| power.min(100_000_000) * 10 + i32::from(byte - b'0'))
    })?;
    (!digits.is_empty()).then_some(if is_negative { -power } else { power })
}

/// XPath's `string()`: the fewest digits that read back as `number`, and no exponent.
pub(crate) fn push_number(number: f64, out: &mut String) {
    let integer = number as i64;
    // Writing to a string cannot fail.
    let _ = if number.is_infinite() {
        out.write_str(if number < 0.0 {
            "-Infinity"
        } else {
            "Infinity"
        })
    } else if integer as f64 == number && integer.unsigned_abs() <= EXACT_INTEGERS {
        write!(out, "{integer}")
    } else {
        push_shortest(number, out);
        Ok(())
    };
}

/// XPath's `mod`.
pub(crate) fn remainder(a: f64, b: f64) -> f64 {
    // `fmod` is slow, and most operands are small counts.
    let (whole_a, whole_b) = (a as u32, b as u32);
    if whole_a > 0 && whole_b > 0 && f64::from(whole_a) == a && f64::from(whole_b) == b {
        return (whole_a % whole_b).into();
    }
    match cfg!(feature = "fast") {
        true => libm::fmod(a, b),
        false => remainder_by_halves(a, b),
    }
}

/// Long division, in a tenth of the flash of `fmod`. Every step is exact.
fn remainder_by_halves(a: f64, b: f64) -> f64 {
    let (mut rest, divisor) = (a.abs(), b.abs());
    if !(rest.is_finite() && divisor > 0.0) {
        return f64::NAN;
    }
    let mut multiple = divisor;
    while 2.0 * multiple <= rest {
        multiple *= 2.0;
    }
    while rest >= divisor {
        if rest >= multiple {
            rest -= multiple;
        }
        multiple *= 0.5;
    }
    rest.copysign(a)
}

fn parse_long(digits: &str, exponent: i32) -> f64 {
    let (whole, fraction) = digits.split_at(digits.find('.').unwrap_or(digits.len()));
    let (whole, fraction) = (
        whole.trim_start_matches('0'),
        fraction.get(1..).unwrap_or("").trim_end_matches('0'),
    );
    minimal_lexical::parse_float(
        whole.as_bytes().iter(),
        fraction.as_bytes().iter(),
        exponent,
    )
}

fn push_shortest(number: f64, out: &mut String) {
    let mut buffer = ryu::Buffer::new();
    let printed = buffer.format(number.abs());
    out.push_str(if number < 0.0 { "-" } else { "" });
    let Some((mantissa, exponent)) = printed.split_once('e') else {
        return out.push_str(printed.strip_suffix(".0").unwrap_or(printed));
    };
    // An exponent comes only with numbers whose digits all lie on one side of the point.
    let exponent: i32 = exponent.parse().unwrap_or(0);
    let digits = mantissa.chars().filter(|&digit| digit != '.');
    let zeros = core::iter::repeat('0');
    if exponent < 0 {
        out.extend(
            "0.".chars()
                .chain(zeros.take((-1 - exponent) as usize))
                .chain(digits),
        );
    } else {
        out.extend(digits.chain(zeros).take(exponent as usize + 1));
    }
}

/// XPath's `round()`: halves go up, and a zero keeps the argument's sign.
pub(crate) fn round(number: f64) -> f64 {
    // `floor(number + 0.5)` would round twice, and take 0.49999999999999994 to 1.
    let floor = libm::floor(number);
    let nearest = if number - floor >= 0.5 {
        floor + 1.0
    } else {
        floor
    };
    nearest.copysign(number)
}

#[cfg(test)]
mod tests {
    use super::*;
    use alloc::format;

    fn spelled(number: f64) -> String {
        let mut out = String::new();
        push_number(number, &mut out);
        out
    }

    #[test]
    fn long_division_leaves_what_fmod_does() {
        let mut rng = fastrand::Rng::with_seed(7);
        let edges = [
            0.0,
            5e-324,
            1.5e-323,
            0.1,
            3.0,
            f64::MAX,
            f64::INFINITY,
            f64::NAN,
        ];
        let mut number = || match rng.u8(..3) {
            0 => edges[rng.usize(..edges.len())] * if rng.bool() { 1.0 } else { -1.0 },
            1 => f64::from(rng.i32(-999..999)) / 8.0,
            _ => f64::from_bits(rng.u64(..)),
        };
        for _ in 0..5000 {
            let (a, b) = (number(), number());
            let (ours, theirs) = (remainder_by_halves(a, b), a % b);
            let is_same = ours.to_bits() == theirs.to_bits() || (ours.is_nan() && theirs.is_nan());
            assert!(is_same, "{a} mod {b} gave {ours}");
        }
    }

    #[test]
    fn reads_only_the_grammar_of_xpath() {
        for (text, number) in [
            ("007", 7.0),
            (" \t1.50\r\n", 1.5),
            ("5.", 5.0),
            ("-.5", -0.5),
            ("-0", -0.0),
            ("9007199254740993", 9007199254740992.0),
            ("18446744073709551617", 18446744073709551616.0),
        ] {
            assert_eq!(parse_number(text).to_bits(), f64::to_bits(number), "{text}");
        }
        for text in "| |.|-|-.|+1|1e3|0x1|1,5|1 2|- 1|--1|1.2.3|NaN|inf|\u{A0}1|\u{C}1|١".split('|')
        {
            assert!(parse_number(text).is_nan(), "{text:?}");
        }
    }

    #[test]
    fn rounds_as_the_standard_library_does_at_every_length() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..50_000 {
            let mut text: String = (0..rng.usize(1..25)).map(|_| rng.digit(10)).collect();
            text.insert(rng.usize(0..=text.len()), '.');
            assert_eq!(Ok(parse_number(&text)), text.parse(), "{text}");
        }
    }

    #[test]
    fn doubles_have_exponents_and_plus_signs() {
        let texts = "7.4E-4|+1|-1e+3|+.5e1|5.E0|0e0|0.000e99|-0|100e-2|0.001e3|1e400|-1e99999999999\
            |1e-99999999999|4.9e-324|1.7976931348623157e308";
        for text in texts.split('|') {
            assert_eq!(Ok(parse_double(text)), text.parse(), "{text}");
        }
        assert_eq!(parse_double(" 1e2\n"), 100.0);
        for text in "|+|e3|.e3|1e|1e+|1e1.5|1 e3|+ 1|+-1|--1|1e--1|1d3|1,5|INF|NaN|0x1".split('|') {
            assert!(parse_double(text).is_nan(), "{text}");
        }
        let mut rng = fastrand::Rng::with_seed(3);
        for _ in 0..20_000 {
            let mut text: String = (0..rng.usize(1..25)).map(|_| rng.digit(10)).collect();
            text.insert(rng.usize(0..=text.len()), '.');
            text += &format!("e{}", rng.i32(-340..320));
            assert_eq!(Ok(parse_double(&text)), text.parse(), "{text}");
        }
    }

    #[test]
    fn spells_without_exponents() {
        for (number, text) in [
            (-0.0, "0"),
            (-12.0, "-12"),
            (0.1 + 0.2, "0.30000000000000004"),
            (1e-7, "0.0000001"),
            (1e21, "1000000000000000000000"),
            (f64::NAN, "NaN"),
            (f64::INFINITY, "Infinity"),
            (f64::NEG_INFINITY, "-Infinity"),
        ] {
            assert_eq!(spelled(number), text);
        }
        let mut rng = fastrand::Rng::with_seed(2);
        let numbers = (0..5_000).map(|_| f64::from_bits(rng.u64(..)));
        for number in numbers.filter(|number| number.is_finite()) {
            assert_eq!(parse_number(&spelled(number)), number);
        }
    }

    #[test]
    fn halves_round_up() {
        for (number, rounded) in [
            (2.5, "3.0"),
            (-2.5, "-2.0"),
            (-0.5, "-0.0"),
            (0.49999999999999994, "0.0"),
            (4503599627370497.0, "4503599627370497.0"),
            (f64::NEG_INFINITY, "-inf"),
            (f64::NAN, "NaN"),
        ] {
            assert_eq!(format!("{:?}", round(number)), rounded);
        }
    }
}
