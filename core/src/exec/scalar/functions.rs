//! The functions on booleans, numbers and strings.

use alloc::string::String;
use alloc::vec::Vec;

use memchr::memmem;

use super::Expression;
use super::compare::Bounds;
use crate::Result;
use crate::exec::RunContext;
use crate::exec::batch::{Frame, Strings, Vector};
use crate::ids::gallop;
use crate::image::texts::Texts;
use crate::image::wire::reserved;
use crate::text::{self, Translation, WordQuery};
use crate::xpath::ast::Function;

/// Where `needle` first is in each of `texts`.
fn find_each(texts: &Strings, needle: &Strings, count: usize) -> Vec<Option<u32>> {
    let (all, Some(needle)) = (
        &texts.0,
        needle
            .constant()
            .filter(|needle| texts.0.len() == count && !needle.contains('\0')),
    ) else {
        let find = |index| memmem::find(texts.get(index).as_bytes(), needle.get(index).as_bytes());
        return (0..count)
            .map(|index| find(index).map(|at| at as u32))
            .collect();
    };
    // One search runs on through the texts that lack it, since a NUL ends each.
    let (finder, mut places) = (memmem::Finder::new(needle), alloc::vec![None; count]);
    let mut index = 0;
    while index < count
        && let Some(at) = finder.find(&all.buffer.as_bytes()[all.start(index)..])
    {
        let at = all.start(index) + at;
        index = gallop(&all.ends, index, |&end| (end as usize) < at);
        if let Some(place) = places.get_mut(index) {
            *place = Some((at - all.start(index)) as u32);
        }
        index += 1;
    }
    places
}

#[inline(never)]
pub(super) fn call(
    cx: &mut RunContext<'_>,
    function: Function,
    arguments: &mut [Expression],
    frame: &Frame<'_>,
) -> Result<Vector> {
    let mut values = Vec::with_capacity(arguments.len());
    for argument in arguments {
        values.push(argument.evaluate(cx, frame)?);
    }
    apply(cx, function, values, frame.len())
}

#[inline(never)]
fn apply(
    cx: &mut RunContext<'_>,
    function: Function,
    mut values: Vec<Vector>,
    count: usize,
) -> Result<Vector> {
    let Some(last) = values.pop() else {
        return Ok(Vector::Booleans(alloc::vec![function == Function::True]));
    };
    let each = |vector: Vector, change: fn(f64) -> f64| {
        Vector::Numbers(vector.into_numbers(count).into_iter().map(change).collect())
    };
    Ok(match function {
        Function::Boolean | Function::Not => {
            let wanted = function == Function::Boolean;
            Vector::Booleans(
                last.into_booleans(count)
                    .iter()
                    .map(|&value| value == wanted)
                    .collect(),
            )
        }
        Function::Number => Vector::Numbers(last.into_numbers(count)),
        Function::Double if !matches!(last, Vector::Strings(_)) => each(last, |number| number),
        Function::Floor => each(last, libm::floor),
        Function::Ceiling => each(last, libm::ceil),
        Function::Round => each(last, text::round),
        Function::String => Vector::Strings(last.into_strings().0),
        Function::Between => {
            let bounds = Bounds::new(values.swap_remove(1), last, count);
            let value = values.swap_remove(0);
            let holds = |index| {
                let value = value.scalar(index);
                let number = value.to_number();
                bounds.hold(index, &value.into_string(), || number)
            };
            Vector::Booleans((0..count).map(holds).collect())
        }
        Function::Substring => {
            values.push(last);
            let lengths = (values.len() == 3).then(|| values.swap_remove(2).into_numbers(count));
            let starts = values.swap_remove(1).into_numbers(count);
            let texts = [values.swap_remove(0).into_strings()];
            make_strings(cx, &texts, count, &mut |index, out| {
                let length = lengths.as_ref().map(|lengths| lengths[index]);
                out.push_str(text::substring(texts[0].get(index), starts[index], length));
            })?
        }
        _ => {
            values.push(last);
            let texts: Vec<Strings> = values.into_iter().map(Vector::into_strings).collect();
            on_strings(cx, function, &texts, count)?
        }
    })
}

fn on_strings(
    cx: &mut RunContext<'_>,
    function: Function,
    texts: &[Strings],
    count: usize,
) -> Result<Vector> {
    let (first, second) = (&texts[0], &texts[1.min(texts.len() - 1)]);
    let pairs = || (0..count).map(|index| (first.get(index), second.get(index)));
    let test = |test: &dyn Fn(&str, &str) -> bool| {
        Vector::Booleans(pairs().map(|(a, b)| test(a, b)).collect())
    };
    let measure = |measure: fn(&str, &str) -> f64| {
        Vector::Numbers(pairs().map(|(a, b)| measure(a, b)).collect())
    };
    if function == Function::Translate || function.matching().is_some() {
        let longest = second.0.iter().map(str::len).max().unwrap_or(0);
        cx.meter.expect_room(text::table_bytes(longest))?;
    }
    if let Some(matching) = function.matching() {
        let query = |words: &str| WordQuery::new(words, matching);
        return Ok(match second.constant().map(query) {
            Some(query) => test(&|text, _| query.matches(text)),
            None => test(&|text, words| query(words).matches(text)),
        });
    }
    let translation = match texts {
        [_, from, to] if function == Function::Translate => from.constant().zip(to.constant()),
        _ => None,
    };
    let translation = translation.map(|(from, to)| Translation::new(from, to));
    #[cfg(feature = "fast")]
    if let Some(translation) = translation.as_ref().filter(|it| it.is_bytewise()) {
        cx.meter.charge(first.0.heap_bytes())?;
        let (buffer, ends) = (translation.of_bytes(&first.0.buffer), first.0.ends.clone());
        return Ok(Vector::Strings(Texts { buffer, ends }));
    }
    let places = match function {
        Function::Contains | Function::SubstringBefore | Function::SubstringAfter => {
            find_each(first, second, count)
        }
        _ => Vec::new(),
    };
    let place = |index: usize| places[index].map(|at| at as usize);
    Ok(match function {
        Function::StartsWith => test(&|text, start| text.starts_with(start)),
        Function::EndsWith => test(&|text, end| text.ends_with(end)),
        Function::Contains => Vector::Booleans(places.iter().map(Option::is_some).collect()),
        Function::Lang => test(&text::lang_matches),
        Function::StringLength => measure(|text, _| text::string_length(text) as f64),
        Function::Date if texts.len() == 1 => measure(|text, _| text::parse_date(text)),
        Function::Date => measure(text::parse_date_as),
        Function::Duration => measure(|text, _| text::parse_duration(text)),
        Function::Double => measure(|text, _| text::parse_double(text)),
        _ => make_strings(cx, texts, count, &mut |index, out| {
            let (text, other) = (first.get(index), second.get(index));
            match function {
                Function::SubstringBefore => out.push_str(&text[..place(index).unwrap_or(0)]),
                Function::SubstringAfter => {
                    out.push_str(place(index).map_or("", |at| &text[at + other.len()..]))
                }
                Function::NormalizeSpace => text::push_normalized(text, out),
                Function::LowerCase if cfg!(feature = "unicode") => text::push_lower(text, out),
                Function::UpperCase if cfg!(feature = "unicode") => text::push_upper(text, out),
                #[cfg(feature = "search")]
                Function::Fold => text::push_folded(text, out),
                Function::Translate => match &translation {
                    Some(translation) => translation.push(text, out),
                    None => Translation::new(other, texts[2].get(index)).push(text, out),
                },
                _ => texts.iter().for_each(|part| out.push_str(part.get(index))),
            }
        })?,
    })
}

fn make_strings(
    cx: &mut RunContext<'_>,
    from: &[Strings],
    count: usize,
    make: &mut dyn FnMut(usize, &mut String),
) -> Result<Vector> {
    let mut made = Texts::default();
    // The results are about as long as the arguments, and are paid for before they are made.
    let most = (from.iter()).fold(Texts::BYTES_PER_STRING * count, |sum, texts| {
        let each = texts
            .constant()
            .map(|only| only.len().saturating_mul(count));
        sum.saturating_add(each.unwrap_or(texts.0.buffer.len()))
    });
    make_room(cx, &mut made, most)?;
    made.ends = reserved(count)?;
    for index in 0..count {
        make(index, &mut made.buffer);
        made.close();
    }
    Ok(Vector::Strings(made))
}

#[inline]
pub(super) fn make_room(cx: &mut RunContext<'_>, texts: &mut Texts, bytes: usize) -> Result<()> {
    cx.meter.charge(bytes)?;
    let fits = texts.buffer.len().saturating_add(bytes) < (1 << 30)
        && texts.buffer.try_reserve(bytes).is_ok();
    fits.then_some(()).ok_or_else(crate::Error::out_of_memory)
}
