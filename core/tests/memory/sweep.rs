//! Runs tasks under a range of budgets, and compares with a document that has none.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use nsgraph::{
    BuildOptions, Builder, Document, ErrorKind, OpenOptions, Query, Result, RowOptions, Scalar,
    Sink, Source, Value,
};

use crate::heap::Gauge;

/// An image that has to be copied out page by page, as from external flash.
#[derive(Clone)]
pub struct Image(Arc<[u8]>);

impl Image {
    pub fn build(xml: &str, options: &BuildOptions) -> Self {
        let mut builder = Builder::new(Vec::new(), options).unwrap();
        builder.feed(xml.as_bytes()).unwrap();
        Self(builder.finish().unwrap().0.into())
    }

    pub fn open(&self, budget: usize) -> Result<Document> {
        Document::open_with(self.clone(), &OpenOptions::new().memory_budget(budget))
    }
}

impl Source for Image {
    fn size(&self) -> u64 {
        self.0.size()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        self.0.read_at(offset, buffer)
    }
}

/// What is done with a query.
#[derive(Clone, Debug)]
pub enum Use {
    Value,
    Count,
    Strings,
    /// The string of each of the first nodes, while the query is still running.
    EachString,
    /// The XML of each of the first nodes, likewise.
    EachXml,
    /// Another query from each of the first nodes, likewise.
    EachQuery(Query),
    Rows(RowOptions),
    Explain,
    Export,
    Verify,
}

#[derive(Clone, Debug)]
pub struct Task(pub Query, pub Use);

pub fn query(xpath: &str) -> Query {
    Query::compile(xpath).unwrap_or_else(|error| panic!("{xpath}: {error}"))
}

#[derive(Default)]
struct Digest(DefaultHasher);

impl Digest {
    fn add(&mut self, value: impl Hash) {
        value.hash(&mut self.0);
    }

    fn scalar(&mut self, scalar: &Scalar) {
        match scalar {
            Scalar::String(text) => self.add(text),
            other if other.to_number().is_nan() => self.add("NaN"),
            other => self.add(other.to_number().to_bits()),
        }
    }
}

impl Sink for Digest {
    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.0.write(bytes);
        Ok(())
    }
}

impl Task {
    /// A digest of the result, which takes no heap of its own.
    pub fn run(&self, document: &Document) -> Result<u64> {
        let (run, mut digest) = (document.query(&self.0), Digest::default());
        match &self.1 {
            Use::Value => match run.value()? {
                Value::Scalar(scalar) => digest.scalar(&scalar),
                Value::Nodes(nodes) => {
                    for node in nodes {
                        digest.add(node?.id());
                    }
                }
            },
            Use::Count => digest.add(run.count()?),
            Use::Strings => {
                for text in run.nodes()?.strings() {
                    digest.add(text?);
                }
            }
            Use::EachString | Use::EachXml | Use::EachQuery(_) => {
                for node in run.nodes()?.take(12) {
                    match &self.1 {
                        Use::EachString => digest.add(node?.string()?),
                        Use::EachQuery(inner) => digest.add(node?.query(inner).string()?),
                        _ => digest.add(node?.xml()?),
                    }
                }
            }
            Use::Rows(options) => {
                for row in run.rows(options)?.rows {
                    digest.add(row.node);
                    row.values.iter().flatten().for_each(|it| digest.scalar(it));
                }
            }
            Use::Explain => digest.add(run.explain()?.rows),
            Use::Export => document.export(&mut digest)?,
            Use::Verify => document.verify()?,
        }
        Ok(digest.0.finish())
    }
}

/// How the runs of a sweep ended.
#[derive(Debug, Default)]
pub struct Outcomes {
    pub answered: usize,
    pub refused: usize,
}

/// From where nothing opens to where most tasks fit, each `percent` above the last.
pub fn budgets(percent: usize) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(8 << 10), move |last| Some(last + last * percent / 100))
        .take_while(|&budget| budget < 3 << 20)
}

/// Asserts that every task stays within every budget, gives the right result or a `Limit` error,
/// and leaves the document as usable as it was.
pub fn sweep(image: &Image, tasks: &[Task], budgets: impl Iterator<Item = usize>) -> Outcomes {
    let unbounded = Document::open(image.clone()).unwrap();
    let answer = |task: &Task| task.run(&unbounded).unwrap();
    let expected: Vec<u64> = tasks.iter().map(answer).collect();
    let small = Task(query("count(/*)"), Use::Value);
    let small_answer = answer(&small);
    let (mut outcomes, mut peaks) = (Outcomes::default(), Vec::with_capacity(tasks.len()));
    let mut excesses = Vec::new();
    for budget in budgets {
        let gauge = Gauge::new();
        let opened = image.open(budget);
        let peak = gauge.take_peak();
        assert!(peak <= budget, "opening took {peak} of {budget}");
        let document = match opened {
            Ok(document) => document,
            Err(error) => {
                assert_eq!(error.kind(), ErrorKind::Limit, "{error}");
                continue;
            }
        };
        let (at_rest, was_usable) = (gauge.used(), small.run(&document));
        for (task, &expected) in tasks.iter().zip(&expected) {
            match task.run(&document) {
                Ok(found) => {
                    assert_eq!(found, expected, "{task:?} in {budget}");
                    outcomes.answered += 1;
                }
                Err(error) => {
                    assert_eq!(error.kind(), ErrorKind::Limit, "{task:?}: {error}");
                    outcomes.refused += 1;
                }
            }
            if was_usable.is_ok() {
                assert_eq!(small.run(&document), Ok(small_answer), "after {task:?}");
            }
            peaks.push(gauge.take_peak());
        }
        drop(was_usable);
        document.trim_memory();
        assert_eq!(gauge.used(), at_rest, "a leak in {budget}");
        let over = peaks.drain(..).enumerate().filter(|it| it.1 > budget);
        excesses.extend(over.map(|(task, peak)| (100 * peak / budget, budget, task)));
    }
    excesses.sort_by(|a, b| (a.2, b.0).cmp(&(b.2, a.0)));
    excesses.dedup_by_key(|excess| excess.2);
    for (percent, budget, task) in &excesses {
        println!(
            "{percent}% of {budget}: {:.200}",
            format!("{:?}", tasks[*task])
        );
    }
    assert!(excesses.is_empty(), "some tasks went over the budget");
    outcomes
}
