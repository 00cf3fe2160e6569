//! What a call for rows should give, worked out with the naive evaluator.

use crate::subject::{Subject, Verdict, compile, same, same_items, spelled, to_scalar};
use fastrand::Rng;
use nsgraph::{Bookmark, FieldType, RowOptions, Scalar, Strategy, View};
use nsgraph_testkit::oracle::{Question, Value, to_number};
use nsgraph_testkit::random::{chance, pick};
use nsgraph_testkit::tree::Tree;
use std::cmp::Ordering;

#[derive(Clone, Debug, Default)]
pub struct Page {
    pub fields: Vec<(String, FieldType)>,
    /// Each with whether it descends.
    pub keys: Vec<(String, bool)>,
    pub group_by: Option<String>,
    pub descending: bool,
    pub offset: usize,
    pub limit: Option<usize>,
    pub total: bool,
    /// How many pages to read by bookmarks. With none, one is read without.
    pub pages: usize,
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
        let group_by = expressions.pop_if(|_| chance(rng, 15));
        if group_by.is_some() {
            let aggregates = [
                "count(current-group())",
                "current-group()[last()]",
                "max(current-group()/@*)",
            ];
            expressions.insert(
                rng.usize(..=expressions.len()),
                pick(rng, &aggregates).into(),
            );
        }
        let keys =
            std::iter::from_fn(|| Some((expressions.pop_if(|_| chance(rng, 60))?, rng.bool())))
                .collect();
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
            keys,
            group_by,
            pages: pick(rng, &[0, 0, 1, 4]),
            offset: pick(rng, &[0, 0, 0, 1, 3, 50]),
            limit: pick(rng, &[None, None, Some(0), Some(1), Some(3), Some(20)]),
            total: rng.bool(),
        }
    }

    /// A view that gives this page's order, if one can be declared.
    pub fn view_on(&self, path: &str) -> Option<String> {
        let keys = Vec::from_iter(self.keys.iter().map(|key| key.0.as_str())).join(", ");
        let stored = self
            .fields
            .first()
            .map(|field| format!("{path} by {keys} with {}", field.0));
        (stored.into_iter().chain([format!("{path} by {keys}")]))
            .find(|view| View::parse(view).is_ok())
    }

    pub fn options(&self, question: &Question) -> Verdict<RowOptions> {
        let mut options = (RowOptions::new().descending(self.descending))
            .offset(self.offset as u64)
            .total(self.total);
        for (index, (field, kind)) in self.fields.iter().enumerate() {
            options = options.typed_field(&format!("f{index}"), compile(field, question)?, *kind);
        }
        for (key, descending) in &self.keys {
            let add = if *descending {
                RowOptions::then_by_descending
            } else {
                RowOptions::then_by
            };
            options = add(options, compile(key, question)?);
        }
        if let Some(key) = &self.group_by {
            options = options.group_by(compile(key, question)?);
        }
        if let Some(limit) = self.limit {
            options = options.limit(limit as u64);
        }
        Ok(options)
    }

    /// The node and values of each row that is read, and the number of all, unless the naive evaluator gives up.
    fn expected(
        &self,
        tree: &Tree,
        question: &Question,
        nodes: &[usize],
    ) -> Option<(Vec<Row>, usize)> {
        let effort = 300 + 300_000 / nodes.len().max(1);
        let evaluate = |text: &String, group: &[usize]| {
            let question = Question {
                text: text.clone(),
                group: Some(group.to_vec()),
                ..question.clone()
            };
            question.answer_at(tree, group[0], effort).ok()
        };
        let mut groups: Vec<(Option<String>, Vec<usize>)> = Vec::new();
        for &node in nodes {
            let key = match &self.group_by {
                Some(key) => Some(evaluate(key, &[node])?.string(tree)),
                None => None,
            };
            match key
                .is_some()
                .then(|| groups.iter_mut().find(|group| group.0 == key))
                .flatten()
            {
                Some(group) => group.1.push(node),
                None => groups.push((key, vec![node])),
            }
        }
        let mut keyed = Vec::new();
        for (_, group) in &groups {
            let keys = self
                .keys
                .iter()
                .map(|key| Some(Key::of(&evaluate(&key.0, group)?, tree)));
            keyed.push((keys.collect::<Option<Vec<_>>>()?, group));
        }
        for (index, key) in self.keys.iter().enumerate().rev() {
            keyed.sort_by(|(a, _), (b, _)| match (&a[index], &b[index]) {
                (Some(a), Some(b)) if self.descending != key.1 => {
                    b.partial_cmp(a).unwrap_or(Ordering::Equal)
                }
                (Some(a), Some(b)) => a.partial_cmp(b).unwrap_or(Ordering::Equal),
                (a, b) => a.is_none().cmp(&b.is_none()),
            });
        }
        if self.descending && self.keys.is_empty() {
            keyed.reverse();
        }
        let rows = (keyed.iter().skip(self.offset))
            .take(
                self.limit
                    .map_or(usize::MAX, |limit| limit * self.pages.max(1)),
            )
            .map(|(_, group)| {
                let cells = self
                    .fields
                    .iter()
                    .map(|(field, kind)| Some(cell(&evaluate(field, group)?, *kind, tree)));
                Some((group[0], cells.collect::<Option<_>>()?))
            });
        Some((rows.collect::<Option<_>>()?, groups.len()))
    }

    pub fn check(
        &self,
        subject: &Subject,
        question: &Question,
        nodes: &[usize],
        strategy: Strategy,
    ) -> Verdict {
        let Some((expected, total)) = self.expected(&subject.tree, question, nodes) else {
            return Ok(());
        };
        let (query, mut options) = (compile(&question.text, question)?, self.options(question)?);
        if self.pages > 0 {
            options = options.after(Bookmark::START);
        }
        let mut found: Vec<Row> = Vec::new();
        for _ in 0..self.pages.max(1) {
            let page = subject.run(&query, question, strategy)?.rows(&options)?;
            for row in &page.rows {
                let cells = row.values.iter().map(|cell| cell.as_ref().map(spelled));
                found.push((subject.index(row.node)?, cells.collect()));
            }
            same("names", page.names.len(), self.fields.len())?;
            same("total", page.total, self.total.then_some(total as u64))?;
            let Some(next) = page.next else { break };
            options = options
                .offset(0)
                .after(Bookmark::from_bytes(&next.to_bytes())?);
        }
        same_items("rows", &found, &expected)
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
