//! Runs checks, and turns one that fails into a small report that stands alone.

use crate::rows::Page;
use crate::settings::{RESETS, Settings};
use crate::subject::{Fault, Subject, Verdict};
use nsgraph::{OpenOptions, Strategy};
use nsgraph_testkit::oracle::{Question, Value};
pub use nsgraph_testkit::random::seeds;
use nsgraph_testkit::shrink;
use std::cell::RefCell;

use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

#[derive(Clone, Debug)]
pub enum Check {
    Image,
    Navigation,
    Answer(Question, Strategy),
    Rows(Question, Strategy, Page),
}

impl Check {
    fn question(&mut self) -> Option<&mut Question> {
        match self {
            Self::Answer(question, _) | Self::Rows(question, ..) => Some(question),
            Self::Image | Self::Navigation => None,
        }
    }

    /// Passes if the naive evaluator has no answer. `known` saves asking it again.
    fn run(&self, subject: &Subject, known: Option<&Value>) -> Verdict {
        let answer =
            |question: &Question| (known.cloned()).or_else(|| question.answer(&subject.tree).ok());
        match self {
            Self::Image => subject.check_image(),
            Self::Navigation => subject.check_navigation(),
            Self::Answer(question, strategy) => match answer(question) {
                Some(expected) => subject.check_answer(question, &expected, *strategy),
                None => Ok(()),
            },
            Self::Rows(question, strategy, page) => match answer(question) {
                Some(Value::Nodes(nodes)) => page.check(subject, question, &nodes, *strategy),
                _ => Ok(()),
            },
        }
    }
}

thread_local! {
    /// While it is set, a panic's message goes here and is not printed: shrinking makes hundreds.
    static CAUGHT: RefCell<Option<String>> = const { RefCell::new(None) };
}

fn catching<T>(work: impl FnOnce() -> Verdict<T>) -> Verdict<T> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let print = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            CAUGHT.with_borrow_mut(|caught| match caught {
                Some(message) => *message = info.to_string(),
                None => print(info),
            });
        }));
    });
    CAUGHT.set(Some(String::new()));
    let outcome = panic::catch_unwind(AssertUnwindSafe(work));
    let message = CAUGHT.take().unwrap_or_default();
    outcome.unwrap_or_else(|_| Err(Fault::new("a panic", message)))
}

#[derive(Clone)]
struct Case {
    xml: String,
    settings: Settings,
    check: Check,
}

impl Case {
    fn subject(&self) -> Verdict<Subject> {
        catching(|| Subject::new(&self.xml, &self.settings, OpenOptions::new()))
    }

    fn fault(&self) -> Option<Fault> {
        let subject = self.subject();
        (subject.and_then(|subject| catching(|| self.check.run(&subject, None)))).err()
    }

    fn shrink(&mut self, label: &str) {
        let fails = |case: &Self| case.fault().is_some_and(|fault| fault.label == label);
        for _ in 0..2 {
            for reset in RESETS {
                let mut simpler = self.clone();
                reset(&mut simpler.settings);
                if simpler.settings != self.settings && fails(&simpler) {
                    *self = simpler;
                }
            }
            self.shrink_query(label);
            self.xml = shrink::document(&self.xml, |xml| {
                let xml = xml.into();
                fails(&Self {
                    xml,
                    ..self.clone()
                })
            });
        }
    }

    fn shrink_query(&mut self, label: &str) {
        let mut trial = self.check.clone();
        let (Ok(subject), Some(question)) = (self.subject(), self.check.question()) else {
            return;
        };
        question.text = shrink::query(&question.text, |text| {
            trial.question().expect("a question").text = text.into();
            catching(|| trial.run(&subject, None)).is_err_and(|fault| fault.label == label)
        });
    }

    fn report(mut self, origin: &str, mut fault: Fault) -> String {
        if self.fault().is_some_and(|again| again.label == fault.label) {
            self.shrink(&fault.label);
            fault = self.fault().unwrap_or(fault);
        } else {
            fault.label += " (only after the queries before it)";
        }
        let clipped = |text: &str| String::from_iter(text.chars().take(2000));
        format!(
            "--- {origin}: {}\n{}\ncheck:    {:?}\nsettings: {:?}\ndocument: {:?}\n",
            fault.label,
            clipped(&fault.detail),
            self.check,
            self.settings,
            clipped(&self.xml),
        )
    }
}

/// Gathers a few failures, so that one run shows more than the first.
#[derive(Default)]
pub struct Tally {
    /// Where the checks come from, such as a seed.
    pub origin: String,
    passed: usize,
    over_budget: usize,
    reports: Vec<String>,
}

impl Tally {
    const MOST_REPORTS: usize = 4;

    pub fn open(
        &mut self,
        xml: &str,
        settings: &Settings,
        options: OpenOptions,
    ) -> Option<Subject> {
        let subject = catching(|| Subject::new(xml, settings, options));
        (subject.map_err(|fault| self.record(xml, settings, Check::Image, fault))).ok()
    }

    /// Whether the check passed.
    pub fn check(&mut self, subject: &Subject, check: Check, known: Option<&Value>) -> bool {
        let verdict = catching(|| check.run(subject, known));
        self.passed += usize::from(verdict.is_ok());
        (verdict.map_err(|fault| self.record(&subject.xml, &subject.settings, check, fault)))
            .is_ok()
    }

    fn record(&mut self, xml: &str, settings: &Settings, check: Check, fault: Fault) {
        if fault.is_limit && settings.memory_budget.is_some() {
            self.over_budget += 1;
            return;
        }
        let case = Case {
            xml: xml.into(),
            settings: settings.clone(),
            check,
        };
        self.reports.push(case.report(&self.origin, fault));
        if self.reports.len() == Self::MOST_REPORTS {
            self.finish();
        }
    }

    pub fn finish(&self) {
        let (passed, over_budget) = (self.passed, self.over_budget);
        let reports = self.reports.join("\n");
        assert!(
            reports.is_empty(),
            "{passed} checks passed, but:\n{reports}"
        );
        assert!(
            passed > 5 * over_budget,
            "{over_budget} over budget, {passed} passed"
        );
    }
}
