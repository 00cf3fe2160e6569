//! What a call for rows should give, worked out with the naive evaluator.

use crate::subject::{Subject, Verdict, compile, same, same_items, spelled, to_scalar};
use fastrand::Rng;
use nsgraph::{FieldType, RowOptions, Scalar, Strategy};
use nsgraph_testkit::oracle::{Question, Value, to_number};
use nsgraph_testkit::random::{chance, pick};
use nsgraph_testkit::tree::Tree;
use std::cmp::Ordering;

#[derive(Clone, Debug)]
pub struct Page {
    fields: Vec<(String, FieldType)>,
    key: Option<String>,
    descending: bool,
    offset: usize,
    limit: Option<usize>,
    total: bool,
}

/// In ascending order, numbers come before text.
#[derive(PartialEq, PartialOrd)]
enum Key {
    Number(f64),
    Text(String),
}

impl Key {
    fn of(value: &Value, tree: &Tree) -> Option<Self> {
        if let Value::Number(number) = value {
            return (!number.is_nan()).then_some(Self::Number(*number));
        }
        let text = value.string(tree);
        match to_number(&text) {
            number if !number.is_nan() => Some(Self::Number(number)),
            _ => (!text.is_empty()).then_some(Self::Text(text)),
        }
    }
}

impl Page {
    pub fn random(rng: &mut Rng, mut expressions: Vec<String>) -> Self {
        let key = expressions.pop_if(|_| chance(rng, 70));
        let kinds = [
            FieldType::Auto,
            FieldType::Auto,
            FieldType::String,
            FieldType::Number,
            FieldType::Boolean,
        ];
        Self {
            fields: Vec::from_iter(expressions.into_iter().map(|it| (it, pick(rng, &kinds)))),
            descending: rng.bool(),
            key,
            offset: pick(rng, &[0, 0, 0, 1, 3, 50]),
            limit: pick(rng, &[None, None, Some(0), Some(1), Some(3), Some(20)]),
            total: rng.bool(),
        }
    }

    fn options(&self, question: &Question) -> Verdict<RowOptions> {
        let mut options = (RowOptions::new().descending(self.descending))
            .offset(self.offset as u64)
            .total(self.total);
        for (index, (field, kind)) in self.fields.iter().enumerate() {
            options = options.typed_field(&format!("f{index}"), compile(field, question)?, *kind);
        }
        if let Some(key) = &self.key {
            options = options.order_by(compile(key, question)?);
        }
        if let Some(limit) = self.limit {
            options = options.limit(limit as u64);
        }
        Ok(options)
    }

    /// Each row's node and values, unless the naive evaluator gives up.
    fn expected(&self, tree: &Tree, question: &Question, nodes: &[usize]) -> Option<Vec<Row>> {
        let effort = 300 + 300_000 / nodes.len().max(1);
        let evaluate = |text: &String, node| {
            let text = text.clone();
            let question = Question {
                text,
                ..question.clone()
            };
            question.answer_at(tree, node, effort).ok()
        };
        let mut keyed = Vec::new();
        for &node in nodes {
            keyed.push(match &self.key {
                Some(key) => (Key::of(&evaluate(key, node)?, tree), node),
                None => (None, node),
            });
        }
        keyed.sort_by(|(a, _), (b, _)| match (a, b) {
            (Some(a), Some(b)) if self.descending => b.partial_cmp(a).unwrap_or(Ordering::Equal),
            (Some(a), Some(b)) => a.partial_cmp(b).unwrap_or(Ordering::Equal),
            _ => a.is_none().cmp(&b.is_none()),
        });
        if self.descending && self.key.is_none() {
            keyed.reverse();
        }
        (keyed.iter().skip(self.offset))
            .take(self.limit.unwrap_or(usize::MAX))
            .map(|&(_, node)| {
                let cells = self
                    .fields
                    .iter()
                    .map(|(field, kind)| Some(cell(&evaluate(field, node)?, *kind, tree)));
                Some((node, cells.collect::<Option<_>>()?))
            })
            .collect()
    }

    pub fn check(
        &self,
        subject: &Subject,
        question: &Question,
        nodes: &[usize],
        strategy: Strategy,
    ) -> Verdict {
        let Some(expected) = self.expected(&subject.tree, question, nodes) else {
            return Ok(());
        };
        let query = compile(&question.text, question)?;
        let page = (subject.run(&query, question, strategy)?).rows(&self.options(question)?)?;
        let mut found: Vec<Row> = Vec::new();
        for row in &page.rows {
            let cells = row.values.iter().map(|cell| cell.as_ref().map(spelled));
            found.push((subject.index(row.node)?, cells.collect()));
        }
        same_items("rows", &found, &expected)?;
        same("names", page.names.len(), self.fields.len())?;
        same(
            "total",
            page.total,
            self.total.then_some(nodes.len() as u64),
        )
    }
}

type Row = (usize, Vec<Option<String>>);

fn cell(value: &Value, kind: FieldType, tree: &Tree) -> Option<String> {
    Some(spelled(&match (kind, value) {
        (FieldType::Boolean, _) => Scalar::Boolean(value.boolean()),
        (_, Value::Nodes(nodes)) if nodes.is_empty() => return None,
        (FieldType::Number, _) => Scalar::Number(value.number(tree)),
        (FieldType::String, _) | (_, Value::Nodes(_)) => Scalar::String(value.string(tree)),
        _ => to_scalar(value),
    }))
}
