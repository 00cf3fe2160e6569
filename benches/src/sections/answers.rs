//! A stream of different queries that share parts, with the answer cache on and off.

use anyhow::Result;
use nsgraph::{AnswerCache, Document, Query};

use crate::Bench;
use crate::answer::Answer;
use crate::measure::{ANSWER_BUDGET, median, open_with_answers, visit};
use crate::report::{bytes, row, time};

const QUERIES: usize = 500;

/// Each is a list screen: what it lists, the filters that it offers, and the columns that it shows.
const SCREENS: [(&str, [&str; 6], [&str; 6]); 4] = [
    (
        "//item",
        [
            "location = 'United States'",
            "contains(payment, 'Creditcard')",
            "quantity > 1",
            "contains(shipping, 'internationally')",
            "description//keyword[contains(., 'love')]",
            "mailbox/mail[contains(date, '2000')]",
        ],
        [
            "name",
            "@id",
            "location",
            "quantity",
            "payment",
            "incategory/@category",
        ],
    ),
    (
        "//person",
        [
            "profile/@income > 50000",
            "profile/gender = 'female'",
            "address/country = 'United States'",
            "contains(emailaddress, '.edu')",
            "profile/age < 30",
            "count(watches/watch) > 3",
        ],
        [
            "name",
            "@id",
            "emailaddress",
            "phone",
            "address/city",
            "homepage",
        ],
    ),
    (
        "//open_auction",
        [
            "initial < 50",
            "count(bidder) > 5",
            "bidder/increase > 30",
            "type = 'Featured'",
            "contains(interval/end, '2001')",
            "current > 2 * initial",
        ],
        [
            "@id",
            "current",
            "initial",
            "seller/@person",
            "itemref/@item",
            "interval/end",
        ],
    ),
    (
        "//closed_auction",
        [
            "price > 100",
            "annotation/happiness >= 8",
            "contains(date, '1999')",
            "type = 'Regular'",
            "quantity = 1",
            "annotation//keyword[contains(., 'king')]",
        ],
        [
            "price",
            "date",
            "buyer/@person",
            "seller/@person",
            "itemref/@item",
            "type",
        ],
    ),
];

fn stream() -> Result<Vec<Query>> {
    let mut queries = Vec::new();
    for (subject, filters, columns) in SCREENS {
        for (position, first) in filters.iter().enumerate() {
            let pairs = filters[position + 1..]
                .iter()
                .map(|second| format!("{first} and {second}"));
            for filter in pairs.chain([first.to_string()]) {
                for column in columns {
                    queries.push(Query::compile(&format!("{subject}[{filter}]/{column}"))?);
                }
            }
        }
    }
    fastrand::Rng::with_seed(6).shuffle(&mut queries);
    queries.truncate(QUERIES);
    Ok(queries)
}

pub fn run(
    Bench {
        workload, report, ..
    }: &mut Bench,
) -> Result<()> {
    report.section(
        "The answer cache",
        "500 different queries on XMark in random order, each asked once. A query takes one of four \
         subjects, one or two of its six filters and one of its six columns. Every pass opens the \
         document afresh, with an empty cache of 4 MiB or with none.",
    );
    let image = workload.xmark()?.image(&workload.options)?;
    let queries = stream()?;
    let pass = |document: Document| {
        queries
            .iter()
            .try_for_each(|query| visit(document.query(query)).map(drop))?;
        Ok(document)
    };
    let off = median(0.5, || pass(Document::open_file(image)?))?;
    let on = median(0.5, || {
        pass(open_with_answers(image, AnswerCache::new(ANSWER_BUDGET))?)
    })?;

    let cache = AnswerCache::new(ANSWER_BUDGET);
    let (plain, remembering) = (
        Document::open_file(image)?,
        open_with_answers(image, cache.clone())?,
    );
    for query in &queries {
        let same = Answer::of(plain.query(query))? == Answer::of(remembering.query(query))?;
        report.check(same, || {
            format!("{}: the cache changes the answer", query.as_str())
        });
    }
    let counters = cache.counters();
    report.table(
        "queries, cache off, cache on, hits, misses, evictions, held",
        &[row![
            queries.len(),
            time(off),
            time(on),
            counters.hits,
            counters.misses,
            counters.evictions,
            bytes(counters.bytes as f64)
        ]],
    );
    report.figure(
        "overlapping queries: time with the cache off / on",
        off / on,
    );
    Ok(())
}
