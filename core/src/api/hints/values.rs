//! Finds values that a query turns into NaN, although something else would read them.

use alloc::boxed::Box;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use alloc::{format, vec};

use super::Hint;
use crate::text;
use crate::xpath::ast::{Axis, Expr, Function, NodeTest, Start, Step, Type};
use crate::xpath::conversions::{self, Conversion};
use crate::{Document, Query};

/// The values that are looked at for each conversion. They mostly lie in one block.
const SAMPLE: usize = 1024;
/// Bounds the work for a huge query: how many of its conversions and predicates are followed.
const MOST_FOLLOWED: usize = 64;
/// No longer value is a number or a date.
const LONGEST_VALUE: usize = 100;

pub(super) fn hints(document: &Document, query: &Query) -> Vec<Hint> {
    let mut search = Search {
        document,
        query,
        allowance: MOST_FOLLOWED,
        hints: Vec::new(),
    };
    // A relative query may be run from any node, as a field is.
    let anywhere = Expr::Path(Start::Root, vec![step(Axis::DescendantOrSelf, Vec::new())]);
    search.within(&query.0.expr, &anywhere, false);
    search.hints
}

struct Search<'a> {
    document: &'a Document,
    query: &'a Query,
    allowance: usize,
    hints: Vec<Hint>,
}

impl Search<'_> {
    /// `context` selects the context nodes of `expr`, or just some node if `is_known` is not set.
    fn within(&mut self, expr: &Expr, context: &Expr, is_known: bool) {
        for (operand, conversion) in conversions::of(expr) {
            let is_self = matches!(operand, Expr::Path(Start::Context, steps) if steps.is_empty());
            if (is_known || !is_self) && self.spend() {
                self.check(operand, conversion, context);
            }
        }
        match expr {
            Expr::Path(start, steps) => {
                if let Start::Nodes(nodes) = start {
                    self.within(nodes, context, is_known);
                }
                for (index, last) in steps.iter().enumerate() {
                    self.predicates(&last.predicates, context, &|guards| {
                        let mut steps = steps[..=index].to_vec();
                        steps[index].predicates = guards;
                        Expr::Path(start.clone(), steps)
                    });
                }
            }
            Expr::Filter(nodes, predicates) => {
                self.within(nodes, context, is_known);
                self.predicates(predicates, context, &|guards| {
                    Expr::Filter(nodes.clone(), guards)
                });
            }
            _ => {
                (expr.operands().into_iter()).for_each(|part| self.within(part, context, is_known))
            }
        }
    }

    /// `filtered` gives the nodes that `predicates` test, under other predicates.
    fn predicates(
        &mut self,
        predicates: &[Expr],
        context: &Expr,
        filtered: &dyn Fn(Vec<Expr>) -> Expr,
    ) {
        if !predicates.is_empty()
            && self.spend()
            && let Some(tested) = located(&filtered(predicates.to_vec()), context, true)
        {
            (predicates.iter()).for_each(|predicate| self.within(predicate, &tested, true));
        }
    }

    fn spend(&mut self) -> bool {
        self.allowance = self.allowance.saturating_sub(1);
        self.allowance > 0
    }

    fn check(&mut self, operand: &Expr, conversion: Conversion<'_>, context: &Expr) -> Option<()> {
        let guarded = located(operand, context, true)?;
        // Predicates may cost a scan, so they are run only to confirm what the bare path shows.
        let bare = located(&guarded, context, false)?;
        let name = spelled(operand);
        let mut hint = advise(&name, conversion, &self.sample(bare.clone()))?;
        if bare != guarded {
            hint = advise(&name, conversion, &self.sample(guarded))?;
        }
        if !self.hints.contains(&hint) {
            self.hints.push(hint);
        }
        Some(())
    }

    /// The first values of `nodes`. A failure to read them is for the query itself to report.
    fn sample(&self, nodes: Expr) -> Vec<String> {
        let mut children = step(Axis::Child, Vec::new());
        children.test = NodeTest::Any;
        let is_leaf = Expr::Call(
            Function::Not,
            vec![Expr::Path(Start::Context, vec![children])],
        );
        let leaves = self
            .query
            .derived(joined(nodes, vec![step(Axis::Itself, vec![is_leaf])]));
        let Ok(nodes) = self.document.query(&leaves).cached(false).nodes() else {
            return Vec::new();
        };
        let values = nodes.strings().take(SAMPLE).map_while(Result::ok);
        values
            .filter(|value| value.trim().len() <= LONGEST_VALUE)
            .collect()
    }
}

fn step(axis: Axis, predicates: Vec<Expr>) -> Step {
    Step {
        hierarchy: None,
        axis,
        test: NodeTest::Node,
        predicates,
    }
}

fn joined(nodes: Expr, steps: Vec<Step>) -> Expr {
    match nodes {
        Expr::Path(start, before) => Expr::Path(start, [before, steps].concat()),
        nodes => Expr::Path(Start::Nodes(Box::new(nodes)), steps),
    }
}

/// What `nodes` selects from any of `context`, as a query from the root. Of its predicates, at most
/// the guards stay.
fn located(nodes: &Expr, context: &Expr, keeps_guards: bool) -> Option<Expr> {
    let locate = |nodes| located(nodes, context, keeps_guards);
    let guards = |predicates: &[Expr]| -> Vec<Expr> {
        let conditions = predicates.iter().flat_map(|predicate| match predicate {
            Expr::And(all) => &all[..],
            one => core::slice::from_ref(one),
        });
        let kept = conditions.filter(|condition| keeps_guards && is_guard(condition));
        kept.cloned().collect()
    };
    Some(match nodes {
        Expr::Path(start, steps) => {
            let steps = steps.iter().map(|step| Step {
                predicates: guards(&step.predicates),
                ..step.clone()
            });
            match start {
                Start::Root => Expr::Path(Start::Root, steps.collect()),
                Start::Context => joined(context.clone(), steps.collect()),
                Start::Nodes(nodes) => joined(locate(nodes)?, steps.collect()),
            }
        }
        Expr::Filter(nodes, predicates) => match guards(predicates) {
            none if none.is_empty() => locate(nodes)?,
            some => Expr::Filter(Box::new(locate(nodes)?), some),
        },
        Expr::Union(all) if all.len() <= 4 => {
            Expr::Union(all.iter().map(locate).collect::<Option<_>>()?)
        }
        _ => return None,
    })
}

/// Whether a condition can be run without variables, and hides no value for being NaN.
fn is_guard(condition: &Expr) -> bool {
    let mut is_guard = condition.result_type() != Type::Number;
    crate::plan::visit(condition, &mut |part| {
        is_guard &= !matches!(part, Expr::Variable(_)) && conversions::of(part).is_empty();
    });
    is_guard
}

/// A short spelling of the operand, as the remedy would have it.
fn spelled(operand: &Expr) -> String {
    let last = match operand {
        Expr::Path(_, steps) => steps.last(),
        _ => None,
    };
    match last.map(|step| (step.axis, step.test.to_string().replace("Q{}", ""))) {
        Some((Axis::Attribute, name)) => ["@", &name].concat(),
        Some((Axis::Itself | Axis::Parent, _)) | None => ".".into(),
        Some((_, name)) => name,
    }
}

fn advise(name: &str, conversion: Conversion<'_>, values: &[String]) -> Option<Hint> {
    let lost = values
        .iter()
        .filter(|value| conversion.read(value).is_nan());
    let lost: Vec<&str> = lost.map(String::as_str).collect();
    lost.iter().find_map(|value| {
        let nearest = remedies(name, conversion, value, &lost);
        let mut shown = String::new();
        text::push_normalized(value, &mut shown);
        (!nearest.is_empty()).then(|| Hint {
            name: name.into(),
            nearest,
            value: Some(shown),
        })
    })
}

/// The expressions that read `value`, one of the values that were `lost`.
fn remedies(name: &str, conversion: Conversion<'_>, value: &str, lost: &[&str]) -> Vec<String> {
    let reads = |parse: fn(&str) -> f64| !parse(value).is_nan();
    let is_date = conversion != Conversion::Number;
    let digits = Some(value.trim()).filter(|text| text.bytes().all(|byte| byte.is_ascii_digit()));
    // `5 m` is more likely to be metres.
    let is_time = value.contains(':') || value.matches(char::is_alphabetic).count() > 1;
    vec![match digits.map(str::len) {
        Some(4) if is_date => format!("date({name}, 'YYYY')"),
        Some(9 | 10) if is_date => format!("number({name})"),
        Some(13) if is_date => format!("{name} div 1000"),
        _ if !is_date && reads(text::parse_double) => format!("double({name})"),
        _ if !is_date && is_decimal_comma(value) => format!("translate({name}, ',', '.')"),
        _ if is_time && reads(text::parse_duration) => format!("duration({name})"),
        _ if reads(text::parse_date) => format!("date({name})"),
        _ if value.contains(':') && !text::parse_date(&[value, " +00"].concat()).is_nan() => {
            format!("date(concat({name}, ' +HHMM'))")
        }
        _ => {
            let call = |format| format!("date({name}, '{format}')");
            return text::date_formats(value, lost)
                .into_iter()
                .map(call)
                .collect();
        }
    }]
}

/// As in `12,50`. In `1,250` the comma may as well set off thousands.
fn is_decimal_comma(value: &str) -> bool {
    let decimals = value.trim().split_once(',').map(|(_, rest)| rest.len());
    decimals.is_some_and(|count| count != 3 && count > 0)
        && !text::parse_number(&value.replace(',', ".")).is_nan()
}
