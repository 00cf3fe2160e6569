//! Clocks and means. Times are in seconds.

use std::hint::black_box;
use std::path::Path;
use std::time::Instant;

use anyhow::Result;
use nsgraph::{
    AnswerCache, BuildOptions, Builder, Document, FileSource, Node, NodeKind, OpenOptions, Query,
    Run, Value,
};

/// The time spent on one median. peers.cpp follows the same rules.
pub const BUDGET: f64 = 0.05;
/// A shared machine has slow spells of some seconds. So a headline figure is the least of this many medians.
pub const ROUNDS: usize = 3;
/// Work that takes longer than this runs only once.
const SLOW: f64 = 1.0;
/// The same as the store's default.
pub const ANSWER_BUDGET: usize = 4 << 20;

/// The median time of `work`, after one run to warm up. What it returns is dropped off the clock.
pub fn median<T>(budget: f64, mut work: impl FnMut() -> Result<T>) -> Result<f64> {
    let mut once = || once(&mut work).map(|(_kept, seconds)| seconds);
    let first = once()?;
    if first > SLOW {
        return Ok(first);
    }
    let (mut times, mut spent) = (Vec::new(), 0.0);
    while times.len() < 3 || (spent < budget && times.len() < 1001) {
        let time = once()?;
        times.push(time);
        spent += time;
    }
    Ok(middle(times))
}

/// Measures two sides in turn, five times, and gives what each found. Each pair of times is from the
/// round with the median ratio, since a slow spell seldom falls on just one side of a round.
pub fn in_turns<T, const N: usize>(
    mut measure: impl FnMut(usize) -> Result<(T, [f64; N])>,
) -> Result<[(T, [f64; N]); 2]> {
    let mut sides = [measure(0)?, measure(1)?];
    let mut rounds = vec![[sides[0].1, sides[1].1]];
    while rounds.len() < 5 {
        rounds.push([measure(0)?.1, measure(1)?.1]);
    }
    for index in 0..N {
        let ratio = |[first, second]: &[[f64; N]; 2]| first[index] / second[index];
        rounds.sort_by(|a, b| ratio(a).total_cmp(&ratio(b)));
        [sides[0].1[index], sides[1].1[index]] = rounds[rounds.len() / 2].map(|side| side[index]);
    }
    Ok(sides)
}

/// NaN if there are no values.
pub fn geometric_mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let logarithms: Vec<f64> = values.into_iter().map(f64::ln).collect();
    (logarithms.iter().sum::<f64>() / logarithms.len() as f64).exp()
}

/// NaN if there are no values.
pub fn greatest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(f64::NAN, f64::max)
}

pub fn build(xml: &[u8], options: &BuildOptions) -> Result<Vec<u8>> {
    let mut builder = Builder::new(Vec::new(), options)?;
    builder.feed(xml)?;
    Ok(builder.finish()?.0)
}

/// What is done with each node of an answer. peers.cpp does the same.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reading {
    Strings,
    /// The same values, by a call on each node.
    EachString,
    Xml,
    /// Goes down through its children, and reads the text of each leaf.
    Walk,
}

impl Reading {
    /// Reads every node of the answer in document order, and counts them. A scalar counts as one.
    pub fn of(self, run: Run) -> Result<u64> {
        let mut nodes = match run.value()? {
            Value::Nodes(nodes) => nodes,
            Value::Scalar(scalar) => return Ok(black_box((scalar, 1)).1),
        };
        let take = |count: u64, text: nsgraph::Result<String>| black_box(text).map(|_| count + 1);
        Ok(match self {
            Self::Strings => nodes.strings().try_fold(0, take),
            Self::EachString => nodes.try_fold(0, |count, node| take(count, node?.string())),
            Self::Xml => nodes.try_fold(0, |count, node| take(count, node?.xml())),
            Self::Walk => nodes.try_fold(0, |count, node| walk(node?).map(|()| count + 1)),
        }?)
    }
}

fn walk(node: Node) -> nsgraph::Result<()> {
    match node.kind() {
        NodeKind::Element | NodeKind::Document => {
            node.children()?.try_for_each(|child| walk(child?))
        }
        _ => black_box(node.string()).map(drop),
    }
}

/// Reads the string value of every node of the answer, and counts them.
pub fn visit(run: Run) -> Result<u64> {
    Reading::Strings.of(run)
}

/// The string of every node of the answer, or of the scalar.
pub fn read(run: Run) -> Result<Vec<String>> {
    Ok(match run.value()? {
        Value::Nodes(nodes) => nodes.strings().collect::<Result<_, _>>()?,
        Value::Scalar(scalar) => vec![scalar.into_string()],
    })
}

/// What `work` gives, and the time that one run of it takes.
pub fn once<T>(work: impl FnOnce() -> Result<T>) -> Result<(T, f64)> {
    let start = Instant::now();
    work().map(|outcome| (outcome, start.elapsed().as_secs_f64()))
}

/// The median, or NaN if there are no times.
pub fn middle(mut times: Vec<f64>) -> f64 {
    times.sort_by(f64::total_cmp);
    times.get(times.len() / 2).copied().unwrap_or(f64::NAN)
}

/// Opens the file, compiles and evaluates.
pub fn first_query(image: &Path, xpath: &str) -> Result<(Document, Query)> {
    let document = Document::open_file(image)?;
    let query = Query::compile(xpath)?;
    visit(document.query(&query))?;
    Ok((document, query))
}

pub fn cold(budget: f64, image: &Path, xpath: &str) -> Result<f64> {
    median(budget, || first_query(image, xpath))
}

pub fn warm(budget: f64, document: &Document, query: &Query) -> Result<f64> {
    median(budget, || visit(document.query(query).cached(false)))
}

pub fn open_with_answers(image: &Path, answers: AnswerCache) -> Result<Document> {
    Ok(Document::open_with(
        FileSource::open(image)?,
        &OpenOptions::new().answers(answers),
    )?)
}
