//! The function library.

use super::numbers::{double, duration};
use super::words::{fold, has_words, search};
use super::{Evaluator, Focus, Outcome, Refusal, Value, dates, in_document_order, to_number};

fn fields(text: &str) -> impl Iterator<Item = &str> {
    (text.split([' ', '\t', '\r', '\n'])).filter(|field| !field.is_empty())
}

fn round(number: f64) -> f64 {
    let away_from_zero = number.round();
    if number - away_from_zero == 0.5 {
        number.ceil()
    } else {
        away_from_zero
    }
}

impl Evaluator<'_> {
    pub(super) fn call(&mut self, name: &str, mut arguments: Vec<Value>, focus: Focus) -> Outcome {
        let tree = self.tree;
        if arguments.is_empty() {
            match name {
                "last" => return Ok(Value::Number(focus.size as f64)),
                "position" => return Ok(Value::Number(focus.position as f64)),
                "true" | "false" => return Ok(Value::Boolean(name == "true")),
                "current" => return Ok(Value::Nodes(vec![self.current])),
                "current-group" => {
                    return (self.question.group.clone())
                        .map(Value::Nodes)
                        .ok_or(Refusal::Invalid);
                }
                "string" | "string-length" | "normalize-space" | "number" | "name"
                | "local-name" | "namespace-uri" => arguments.push(Value::Nodes(vec![focus.node])),
                _ => return Err(Refusal::Invalid),
            }
        }
        let first_name = |nodes: &[usize]| {
            let node = &tree.nodes[nodes.first().copied().unwrap_or(0)];
            Value::String(match name {
                "name" => node.name.clone(),
                "local-name" => node.name_parts().1.into(),
                _ => node.uri.clone(),
            })
        };
        Ok(match (name, arguments.as_slice()) {
            ("count", [Value::Nodes(nodes)]) => Value::Number(nodes.len() as f64),
            ("sum", [Value::Nodes(nodes)]) => {
                let values = self.strings(nodes)?;
                Value::Number(values.iter().fold(0.0, |sum, text| sum + to_number(text)))
            }
            ("min" | "max" | "avg", [Value::Nodes(nodes)]) => {
                let mut numbers =
                    Vec::from_iter(self.strings(nodes)?.iter().map(|text| to_number(text)));
                let mean =
                    numbers.iter().fold(0.0, |sum, number| sum + number) / numbers.len() as f64;
                let has_none = numbers.is_empty() || numbers.iter().any(|number| number.is_nan());
                numbers.sort_by(f64::total_cmp);
                Value::Number(match name {
                    _ if has_none => f64::NAN,
                    "min" => numbers[0],
                    "max" => numbers[numbers.len() - 1],
                    _ => mean,
                })
            }
            ("distinct", [Value::Nodes(nodes)]) => {
                let (values, mut seen) = (self.strings(nodes)?, std::collections::HashSet::new());
                let firsts = nodes
                    .iter()
                    .zip(values)
                    .filter(|(_, value)| seen.insert(value.clone()));
                Value::Nodes(firsts.map(|(&node, _)| node).collect())
            }
            ("string-join", [Value::Nodes(nodes), separator @ ..]) if separator.len() < 2 => {
                let separator = separator
                    .first()
                    .map(|it| it.string(tree))
                    .unwrap_or_default();
                self.spend(nodes.len() * separator.len() / 8)?;
                Value::String(self.strings(nodes)?.join(&separator))
            }
            ("name" | "local-name" | "namespace-uri", [Value::Nodes(nodes)]) => first_name(nodes),
            ("boolean", [value]) => Value::Boolean(value.boolean()),
            ("not", [value]) => Value::Boolean(!value.boolean()),
            ("number", [value]) => Value::Number(value.number(tree)),
            ("double", [value @ (Value::Number(_) | Value::Boolean(_))]) => {
                Value::Number(value.number(tree))
            }
            ("floor", [value]) => Value::Number(value.number(tree).floor()),
            ("ceiling", [value]) => Value::Number(value.number(tree).ceil()),
            ("round", [value]) => Value::Number(round(value.number(tree))),
            ("id", [value]) => {
                let lists = match value {
                    Value::Nodes(nodes) => self.strings(nodes)?.join(" "),
                    scalar => scalar.string(tree),
                };
                let found = fields(&lists).filter_map(|id| tree.ids.get(id).copied());
                Value::Nodes(in_document_order(found.collect()))
            }
            ("between", [value, low, high]) => Value::Boolean(self.between(value, low, high)?),
            _ => self.call_on_strings(name, &arguments, focus)?,
        })
    }

    fn call_on_strings(&mut self, name: &str, arguments: &[Value], focus: Focus) -> Outcome {
        let tree = self.tree;
        let strings: Vec<String> = arguments.iter().map(|value| value.string(tree)).collect();
        self.spend(strings.iter().map(|text| text.len() / 8).sum())?;
        let strings: Vec<&str> = strings.iter().map(String::as_str).collect();
        let string = |text: &str| Value::String(text.into());
        Ok(match (name, strings.as_slice()) {
            ("string", [text]) => string(text),
            ("concat", [_, _, ..]) => string(&strings.concat()),
            ("starts-with", [text, part]) => Value::Boolean(text.starts_with(part)),
            ("ends-with", [text, part]) => Value::Boolean(text.ends_with(part)),
            ("contains", [text, part]) => Value::Boolean(text.contains(part)),
            ("substring-before", [text, part]) => {
                string(text.split_once(part).unwrap_or_default().0)
            }
            ("substring-after", [text, part]) => {
                string(text.split_once(part).unwrap_or_default().1)
            }
            ("substring", [text, _] | [text, _, _]) => {
                let first = round(arguments[1].number(tree));
                let end = (arguments.get(2)).map(|length| first + round(length.number(tree)));
                let is_kept = |at: f64| at >= first && end.is_none_or(|end| at < end);
                let kept = (1..)
                    .zip(text.chars())
                    .filter(|(at, _)| is_kept(f64::from(*at)));
                Value::String(kept.map(|(_, c)| c).collect())
            }
            ("string-length", [text]) => Value::Number(text.chars().count() as f64),
            ("normalize-space", [text]) => string(&fields(text).collect::<Vec<_>>().join(" ")),
            ("translate", [text, from, to]) => {
                self.spend(text.len() * from.len() / 64)?;
                let replace = |c| match from.chars().position(|source| source == c) {
                    Some(index) => to.chars().nth(index),
                    None => Some(c),
                };
                Value::String(text.chars().filter_map(replace).collect())
            }
            ("lower-case", [text]) => string(&text.to_lowercase()),
            ("upper-case", [text]) => string(&text.to_uppercase()),
            ("has-word", [text, wanted]) => Value::Boolean(has_words(text, wanted, false)),
            ("has-word-prefix", [text, wanted]) => Value::Boolean(has_words(text, wanted, true)),
            ("search", [text, typed]) => Value::Boolean(search(text, typed)),
            ("fold", [text]) => string(&fold(text)),
            ("double", [text]) => Value::Number(double(text)),
            ("duration", [text]) => Value::Number(duration(text)?),
            ("date", [text]) => Value::Number(dates::parse(text)?),
            ("date", [text, format]) => Value::Number(dates::parse_as(text, format)?),
            ("lang", [wanted]) => {
                let nearest = (tree.axis("ancestor-or-self", focus.node).into_iter())
                    .flat_map(|node| tree.axis("attribute", node))
                    .map(|attribute| &tree.nodes[attribute])
                    .find(|attribute| attribute.name == "xml:lang");
                let dashed = |tag: &str| tag.to_ascii_lowercase() + "-";
                Value::Boolean(
                    nearest.is_some_and(|found| dashed(&found.value).starts_with(&dashed(wanted))),
                )
            }
            _ => return Err(Refusal::Invalid),
        })
    }

    fn between(&mut self, value: &Value, low: &Value, high: &Value) -> Outcome<bool> {
        let tree = self.tree;
        let is_text = |bound: &Value| matches!(bound, Value::String(_) | Value::Nodes(_));
        let (least, most) = (low.number(tree), high.number(tree));
        let as_text = is_text(low) && is_text(high) && (least.is_nan() || most.is_nan());
        let texts = low.string(tree)..=high.string(tree);
        self.spend((texts.start().len() + texts.end().len()) / 64)?;
        let values = self.comparands(value, &Value::Number(0.0))?;
        Ok(values.iter().any(|value| {
            if as_text {
                texts.contains(&value.string(tree))
            } else {
                (least..=most).contains(&value.number(tree))
            }
        }))
    }
}
