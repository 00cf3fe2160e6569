//! Sorted pages, beside the SQLite database that an app would import the guide into.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use nsgraph::{Bookmark, Document, Query, RowOptions, Rows, Scalar, Strategy};
use rusqlite::{Connection, Statement, types::Value};

use super::edits::Guide;
use crate::Bench;
use crate::child::{self, Built, Input};
use crate::measure::{self, BUDGET, geometric_mean, greatest, median};
use crate::report::{bytes, ratio, row, time};

const VIEWS: [&str; 3] = [
    "/tv/programme by @channel, date(@start)",
    "/tv/programme by date(@start)",
    "/tv/programme by title",
];
const RANGE_INDEXES: [&str; 4] = [
    "@channel=string",
    "@start=date",
    "@stop=date",
    "title=string",
];
const FIELDS: [&str; 4] = ["title", "date(@start)", "date(@stop)", "desc"];
const PAGE: u64 = 50;
/// How many values of the variable the pages that vary go through.
const VALUES: usize = 100;

/// A predicate and a sort key, and the same in SQL.
const LISTS: [(&str, &str, &str); 4] = [
    (
        "[@channel = $c]",
        "date(@start)",
        "WHERE channel = :c ORDER BY start",
    ),
    (
        "[date(@start) >= $t]",
        "date(@start)",
        "WHERE start >= :t ORDER BY start",
    ),
    ("", "title", "ORDER BY title"),
    (
        "[date(@start) <= $t and date(@stop) > $t]",
        "@channel",
        "WHERE start <= :t AND stop > :t ORDER BY channel",
    ),
];

/// The values of `$c` and `$t`.
type Choice = (String, f64);
type Table = Vec<Vec<Option<Scalar>>>;

struct List {
    query: Query,
    options: RowOptions,
}

impl List {
    fn new(predicate: &str, key: &str) -> Result<Self> {
        let mut options = RowOptions::new().order_by(key.parse()?).limit(PAGE);
        for field in FIELDS {
            options = options.field(field, field.parse()?);
        }
        Ok(Self {
            query: format!("/tv/programme{predicate}").parse()?,
            options,
        })
    }

    fn page(
        &self,
        document: &Document,
        (channel, time): &Choice,
        strategy: Strategy,
    ) -> Result<Rows> {
        let run = document.query(&self.query).cached(false).strategy(strategy);
        Ok(run.var("c", channel).var("t", *time).rows(&self.options)?)
    }
}

fn prepare<'c>(database: &'c Connection, clauses: &str) -> Result<Statement<'c>> {
    Ok(database.prepare(&format!(
        "SELECT title, start, stop, description FROM programme {clauses} LIMIT {PAGE}"
    ))?)
}

fn their_page(statement: &mut Statement, (channel, time): &Choice) -> Result<Table> {
    match statement.parameter_name(1) {
        Some(":c") => statement.raw_bind_parameter(1, channel)?,
        Some(_) => statement.raw_bind_parameter(1, *time as i64)?,
        None => {}
    }
    let cell = |value: Value| match value {
        Value::Integer(number) => Some(Scalar::Number(number as f64)),
        Value::Text(text) => Some(Scalar::String(text)),
        _ => None,
    };
    let rows = (statement.raw_query()).mapped(|row| {
        (0..FIELDS.len())
            .map(|column| row.get(column).map(cell))
            .collect()
    });
    Ok(rows.collect::<Result<_, _>>()?)
}

/// Channels and times from all over the guide.
fn choices(document: &Document, programmes: u64) -> Result<Vec<Choice>> {
    let (mut rng, one) = (
        fastrand::Rng::with_seed(1),
        Query::compile("/tv/programme[$n]")?,
    );
    let (channel, start) = (Query::compile("@channel")?, Query::compile("date(@start)")?);
    let choose = |_| {
        let found = document
            .query(&one)
            .var("n", rng.u64(1..=programmes) as f64)
            .nodes()?
            .next();
        let programme = found.context("a programme is missing")??;
        Ok((
            programme.query(&channel).string()?,
            programme.query(&start).number()?,
        ))
    };
    (0..VALUES).map(choose).collect()
}

/// The median times of one page again and again, and of a different one each time.
fn times<T>(choices: &[Choice], mut page: impl FnMut(&Choice) -> Result<T>) -> Result<[f64; 2]> {
    let again = choices[..9]
        .iter()
        .map(|choice| median(BUDGET / 2.0, || page(choice)));
    let again = measure::middle(again.collect::<Result<_>>()?);
    let mut turns = choices.iter().cycle().map(&mut page);
    Ok([
        again,
        median(8.0 * BUDGET, || {
            turns.next().context("there are no choices")?
        })?,
    ])
}

pub fn run(bench: &mut Bench) -> Result<()> {
    bench.report.section(
        "Lists",
        "Pages of 50 programmes with title, start, stop and description, from the TV guide that `big_guide.py` grows. \
         The image has views by `@channel, date(@start)`, by `date(@start)` and by `title`, with no stored fields. It is a \
         file opened with the default options, and no answer is cached. SQLite runs in the same process through `rusqlite`, \
         with prepared statements, times as integers, and indexes on channel and start, on start, and on title. \
         *Again* repeats one page, and is the median over 9 values of the variable. *Varied* takes another of 100 values \
         each time. *Cold* also opens the file and compiles. The last two columns are for images with no view.",
    );
    let guide = Guide::prepare(bench)?;
    let path = |name: &str| bench.scratch.path().join(name);
    let (viewed, indexed, database) = (path("viewed.nsg"), path("indexed.nsg"), path("guide.db"));
    let ours = child::build(
        &Input::Viewed(guide.xml.clone(), VIEWS.map(String::from).into()),
        &viewed,
    )?;
    let theirs = child::import(&guide.xml, &database)?;
    let index = |options: nsgraph::BuildOptions, index: &&str| {
        index.parse().map(|index| options.range_index(index))
    };
    let options = RANGE_INDEXES
        .iter()
        .try_fold(bench.workload.options.clone(), index)?;
    fs::write(&indexed, measure::build(&fs::read(&guide.xml)?, &options)?)?;

    let choices = choices(&Document::open_file(&viewed)?, guide.programmes)?;
    pages(
        bench,
        &choices,
        [&viewed, &indexed, &guide.image],
        &database,
    )?;
    later_pages(bench, &viewed, guide.programmes)?;
    let line = |name: &str, built: &Built| {
        row![
            name,
            bytes(built.image_bytes),
            ratio(built.image_bytes / theirs.image_bytes),
            time(built.seconds),
            bytes(built.resident())
        ]
    };
    let rows = [
        line("image with the views", &ours),
        line("image with no view", &guide.built),
        line("SQLite, imported with `quick-xml`", &theirs),
    ];
    bench.report.table(
        "file, size, over SQLite's, time to make, peak memory",
        &rows,
    );
    bench.report.figure(
        "image with views / SQLite's file",
        ours.image_bytes / theirs.image_bytes,
    );
    Ok(())
}

fn pages(bench: &mut Bench, choices: &[Choice], images: [&Path; 3], database: &Path) -> Result<()> {
    let [viewed, indexed, plain] = images.map(Document::open_file);
    let (viewed, others, connection) = (viewed?, [indexed?, plain?], Connection::open(database)?);
    let (mut rows, mut ratios, first) = (Vec::new(), Vec::new(), &choices[0]);
    for (predicate, key, clauses) in LISTS {
        let (list, mut statement) = (List::new(predicate, key)?, prepare(&connection, clauses)?);
        let table = |document, strategy| -> Result<Table> {
            Ok(list
                .page(document, first, strategy)?
                .rows
                .into_iter()
                .map(|row| row.values)
                .collect())
        };
        // SQLite sorts titles that are numbers as text.
        let expected = if key == "title" {
            table(&others[1], Strategy::Scan)?
        } else {
            their_page(&mut statement, first)?
        };
        for document in [&viewed, &others[0], &others[1]] {
            bench
                .report
                .check(table(document, Strategy::Auto)? == expected, || {
                    format!("the page of {predicate} by {key}")
                });
        }
        let ours = times(choices, |choice| list.page(&viewed, choice, Strategy::Auto))?;
        let theirs = times(choices, |choice| their_page(&mut statement, choice))?;
        let our_cold = median(BUDGET, || {
            List::new(predicate, key)?.page(&Document::open_file(images[0])?, first, Strategy::Auto)
        })?;
        let their_cold = median(BUDGET, || {
            their_page(&mut prepare(&Connection::open(database)?, clauses)?, first)
        })?;
        let mut row = row![format!("`/tv/programme{predicate}` by `{key}`")];
        for (ours, theirs) in [
            (ours[0], theirs[0]),
            (ours[1], theirs[1]),
            (our_cold, their_cold),
        ] {
            row.extend([time(ours), ratio(ours / theirs)]);
        }
        for document in &others {
            row.push(ratio(
                times(choices, |choice| {
                    list.page(document, choice, Strategy::Auto)
                })?[0]
                    / theirs[0],
            ));
        }
        ratios.push(ours[0] / theirs[0]);
        rows.push(row);
    }
    let header = "page, again, over SQLite, varied, over SQLite, cold, over SQLite, range indexes: again over SQLite, defaults: again over SQLite";
    bench.report.table(header, &rows);
    bench
        .report
        .figure("page / SQLite's: worst", greatest(ratios.clone()));
    bench
        .report
        .figure("page / SQLite's: mean", geometric_mean(ratios));
    Ok(())
}

fn later_pages(bench: &mut Bench, image: &Path, programmes: u64) -> Result<()> {
    let (document, mut list, none) = (
        Document::open_file(image)?,
        List::new("", "date(@start)")?,
        Choice::default(),
    );
    let (page, before) = (list.options.clone(), (programmes / PAGE / 2).min(999));
    let mut timed = |options: RowOptions| -> Result<(f64, Rows)> {
        list.options = options;
        let page = || list.page(&document, &none, Strategy::Auto);
        Ok((median(BUDGET, page)?, page()?))
    };
    let first = timed(page.clone().after(Bookmark::START))?.0;
    let (by_offset, rows) = timed(
        page.clone()
            .offset((before - 1) * PAGE)
            .after(Bookmark::START),
    )?;
    let late = timed(page.after(rows.next.context("the guide is too short")?))?.0;
    bench.report.text(&format!(
        "Of all programmes by start, page 1 takes {}. Page {} takes {} from a bookmark, and {} from an offset.",
        time(first), before + 1, time(late), time(by_offset)
    ));
    Ok(())
}
