//! The workload's queries beside the peers'.

use std::path::Path;

use anyhow::Result;
use nsgraph::{AnswerCache, Document, Query};

use crate::chart::Chart;
use crate::measure::{
    self, ANSWER_BUDGET, BUDGET, ROUNDS, Reading, geometric_mean, greatest, median, visit,
};
use crate::peers::{Engine, Outcome};
use crate::report::{Report, bytes, ratio, row, time};
use crate::workload::{Case, Sample, Workload, XMARK};
use crate::{Bench, heap, peers::Peers};

const UNNOTICED: f64 = 15e-6;

struct Timing<'a> {
    case: &'a Case,
    count: u64,
    cold: f64,
    warm: f64,
    /// Warm, with a call for each node, where that is another way to read them.
    by_node: f64,
    cached: f64,
    heap: f64,
    pugixml: Outcome,
    libxml2: Outcome,
    pugixml_load: f64,
    streaming: f64,
}

impl Timing<'_> {
    fn run_cold(&self, image: &Path) -> Result<Document> {
        let document = Document::open_file(image)?;
        let run = document.query(&Query::compile(&self.case.xpath)?);
        self.case.reading().of(run).map(|_| document)
    }

    /// Keeps each time that is less than the one before.
    fn time_ours(&mut self, image: &Path) -> Result<()> {
        let (document, query) = (
            Document::open_file(image)?,
            Query::compile(&self.case.xpath)?,
        );
        let warm = |reading: Reading| median(BUDGET, || reading.of(document.query(&query)));
        self.cold = self.cold.min(median(BUDGET, || self.run_cold(image))?);
        self.warm = self.warm.min(warm(self.case.reading())?);
        if self.case.reading() == Reading::Strings {
            self.by_node = self.by_node.min(warm(Reading::EachString)?);
        }
        Ok(())
    }

    fn warm_gain(&self) -> f64 {
        self.pugixml.seconds() / self.warm
    }

    fn cold_gain(&self) -> f64 {
        (self.pugixml_load + self.pugixml.seconds()) / self.cold
    }

    fn cached_gain(&self) -> f64 {
        self.pugixml.seconds() / self.cached
    }

    /// Time over pugixml's, leaving out the queries that are too quick to notice.
    fn loss(&self) -> f64 {
        let seconds = self.warm.max(self.by_node);
        if seconds < UNNOTICED {
            f64::NAN
        } else {
            seconds / self.pugixml.seconds()
        }
    }
}

pub fn run(
    Bench {
        workload,
        peers,
        report,
        ..
    }: &mut Bench,
) -> Result<()> {
    let samples = || workload.samples.iter().chain(&workload.unseen);
    if samples().all(|sample| sample.cases.is_empty()) {
        return Ok(());
    }
    let (pugixml_cap, libxml2_cap) = (peers.cap(Engine::Pugixml), peers.cap(Engine::Libxml2));
    report.section(
        "Queries",
        &format!(
            "Every run reads each result, in document order, into a string of its own: its string value, or in the \
             group `xml` its markup, by `Node::xml`. The group `walk` goes down through each result with `children()`, and \
             reads every text so. String values are read with `Nodes::strings`, and *by node* with `Node::string`. \
             The groups `everyday`, `xml` and `walk` are in `benches/src/everyday.txt`.\n\n*Warm* is a \
             compiled query on an open document with no cached answers, beside a compiled query on a \
             peer's loaded tree. *Cold* opens the file, compiles and evaluates, beside pugixml's load and \
             query. *Cached* repeats the query with the answer cache on, beside pugixml's query. *Heap* is \
             the peak of a cold run. A *gain* is the peer's time over ours, so below 1 is a loss. pugixml's times, \
             and our warm and cold ones, are each the least of {ROUNDS} medians, taken in turns.\n\n\
             pugixml keeps whitespace, comments and processing instructions, which equal answers need. It \
             is stopped after {pugixml_cap} s and libxml2 after {libxml2_cap} s; the cap then stands for \
             the time, marked `>`. The *streaming parse* is one SAX pass of libxml2 that does nothing \
             with the events: the least that parsing for each query can cost. The text of every answer is \
             compared with the recorded one and with each peer that finished."
        ),
    );
    let mut timings = Vec::new();
    for sample in samples() {
        timings.extend(time_sample(sample, workload, peers, report)?);
    }
    for _ in 1..ROUNDS {
        let mut later = timings.iter_mut();
        for sample in samples() {
            let image = sample.image(&workload.options)?;
            let load = peers.load(Engine::Pugixml, sample)?.seconds;
            for (pugixml, timing) in peers
                .queries(Engine::Pugixml, sample)?
                .iter()
                .zip(&mut later)
            {
                if let Outcome::Answered(seconds, _) = &mut timing.pugixml {
                    *seconds = seconds.min(pugixml.seconds());
                }
                timing.pugixml_load = timing.pugixml_load.min(load);
                timing.time_ours(image)?;
            }
        }
    }
    tables(&timings, report);
    losses(&timings, report);

    if let Some(xmark) = workload.samples.iter().find(|sample| sample.name == XMARK) {
        let image = xmark.image(&workload.options)?;
        let peak = heap::peak(|| {
            let document = Document::open_file(image)?;
            let each = |case: &Case| visit(document.query(&Query::compile(&case.xpath)?)).map(drop);
            xmark.cases.iter().try_for_each(each)
        })?;
        report.text(&format!("Opening XMark and reading the strings of all its queries takes {} of heap at the peak.", bytes(peak)));
    }
    let bars = timings
        .iter()
        .map(|it| (it.case.id.clone(), it.warm_gain()))
        .collect();
    report.chart(Chart {
        file: "queries",
        title: "Warm queries: times faster than pugixml",
        higher_is_better: true,
        bars,
    });
    Ok(())
}

fn time_sample<'a>(
    sample: &'a Sample,
    workload: &Workload,
    peers: &Peers,
    report: &mut Report,
) -> Result<Vec<Timing<'a>>> {
    let image = sample.image(&workload.options)?;
    let pugixml_load = peers.load(Engine::Pugixml, sample)?.seconds;
    let streaming = peers.stream_seconds(sample)?;
    let theirs = peers
        .queries(Engine::Pugixml, sample)?
        .into_iter()
        .zip(peers.queries(Engine::Libxml2, sample)?);

    let mut timings = Vec::new();
    for (case, (mut pugixml, libxml2)) in sample.cases.iter().zip(theirs) {
        let (id, query) = (&case.id, Query::compile(&case.xpath)?);
        let document = Document::open_file(image)?;
        let (answer, recorded) = case.answer(document.query(&query))?;
        let confirmed = libxml2.agrees_with(&answer);
        report.check(recorded != Some(false), || {
            format!("{id}: not the recorded answer")
        });
        if (confirmed, pugixml.agrees_with(&answer)) == (Some(false), Some(true)) {
            // libxml2 departs from XPath too: it finds the comments within a DTD, for one.
            report.text(&format!("libxml2 alone gives another answer to {id}."));
        } else {
            report.check(confirmed != Some(false), || {
                format!("{id}: not libxml2's answer")
            });
        }
        match (pugixml.agrees_with(&answer), recorded.or(confirmed)) {
            // pugixml departs from XPath in places, such as CDATA and namespace declarations.
            (Some(false), Some(true)) => {
                report.text(&format!(
                    "pugixml alone gives another answer to {id}, so its time is left out."
                ));
                pugixml = Outcome::Refused;
            }
            (None, None) => report.text(&format!(
                "No peer answered {id}, so its answer is not checked."
            )),
            (agrees, _) => report.check(agrees != Some(false), || {
                format!("{id}: not pugixml's answer")
            }),
        }

        let remembering = measure::open_with_answers(image, AnswerCache::new(ANSWER_BUDGET))?;
        let mut timing = Timing {
            case,
            count: answer.count(),
            cold: f64::NAN,
            warm: f64::NAN,
            by_node: f64::NAN,
            cached: median(BUDGET, || case.reading().of(remembering.query(&query)))?,
            heap: f64::NAN,
            pugixml,
            libxml2,
            pugixml_load,
            streaming,
        };
        timing.time_ours(image)?;
        timing.heap = heap::peak(|| timing.run_cold(image))?;
        timings.push(timing);
        let (again, _) = case.answer(remembering.query(&query))?;
        report.check(again == answer, || {
            format!("{id}: the cached answer differs")
        });
    }
    Ok(timings)
}

fn mean(timings: &[Timing], group: &str, figure: impl Fn(&Timing) -> f64) -> f64 {
    let members = timings.iter().filter(|it| it.case.group == group);
    geometric_mean(members.map(figure).filter(|value| !value.is_nan()))
}

fn tables(timings: &[Timing], report: &mut Report) {
    let mut groups: Vec<&str> = timings.iter().map(|it| it.case.group.as_str()).collect();
    groups.sort_unstable();
    groups.dedup();
    let peer = |outcome: &Outcome| match outcome {
        Outcome::Capped(cap) => format!("> {}", time(*cap)),
        _ => time(outcome.seconds()),
    };
    let by_group = groups
        .iter()
        .flat_map(|group| timings.iter().filter(move |it| it.case.group == *group));
    let rows = by_group.map(|it| {
        row![
            it.case.id,
            it.case.group,
            it.count,
            peer(&it.libxml2),
            peer(&it.pugixml),
            time(it.warm),
            ratio(it.warm_gain()),
            ratio(it.pugixml.seconds() / it.by_node),
            time(it.cold),
            ratio(it.cold_gain()),
            time(it.cached),
            bytes(it.heap),
        ]
    });
    report.table(
        "query, group, results, libxml2, pugixml, warm, warm gain, by node, cold, cold gain, cached, heap",
        &rows.collect::<Vec<_>>(),
    );
    let rows = groups.iter().map(|group| {
        row![
            group,
            ratio(mean(timings, group, |it| it.warm_gain())),
            ratio(mean(timings, group, |it| it.pugixml.seconds() / it.by_node)),
            ratio(mean(timings, group, |it| it.cold_gain())),
            ratio(mean(timings, group, |it| it.cached_gain())),
            ratio(mean(timings, group, |it| it.libxml2.seconds() / it.warm)),
            ratio(mean(timings, group, |it| it.streaming / it.cold)),
        ]
    });
    report.table(
        "mean gain, warm on pugixml, by node, cold on pugixml, cached on pugixml, warm on libxml2, cold on a streaming parse",
        &rows.collect::<Vec<_>>(),
    );
}

fn losses(timings: &[Timing], report: &mut Report) {
    let worst = greatest(timings.iter().map(Timing::loss));
    let losing = timings
        .iter()
        .filter(|it| it.loss() > 1.0 || it.loss() == worst);
    let rows = losing.map(|it| {
        row![
            it.case.id,
            format!("`{}`", it.case.xpath.replace('|', "\\|")),
            ratio(it.loss())
        ]
    });
    report.text(&format!("These are the worst rows: all that take longer than pugixml and over {}, whichever way they are read.", time(UNNOTICED)));
    report.table(
        "query, XPath, warm time over pugixml's",
        &rows.collect::<Vec<_>>(),
    );
}
