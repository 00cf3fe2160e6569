//! All of an entry's versions as one XML document, and back. `docs/versions.md` has its elements.

use std::str::FromStr;

use nsgraph::{
    BuildOptions, Cancel, Document, Error, ErrorKind, Lifespans, Node, Query, Result, Sink,
    Snapshots,
};

use crate::folder::{Edited, History, Stamp, to_millis};
use crate::put::{Draft, Notes, Put, compile_keys, usage};
use crate::spool::Staged;
use crate::versions::differences;
use crate::{IsoTime, RecordCounts, Store, past};

const LIFESPANS: &str =
    "/history/*[local-name() = 'document'][starts-with(namespace-uri(), 'urn:nsgraph:history')]";
const COUNTS: [&str; 3] = ["added", "removed", "changed"];

/// What a history says beside its lifespans.
struct Head {
    record_keys: Vec<String>,
    keep: u32,
    has_edits: bool,
    has_merged: bool,
    /// The oldest first.
    stamps: Vec<Stamp>,
}

impl Store {
    /// Writes all kept versions of the document under a key as one XML document, in which each state of
    /// each record has its `from` and `to`, and tells whether there is one.
    /// [`PutOptions::history`](crate::PutOptions::history) restores the entry from it.
    pub fn export_history(
        &self,
        key: &str,
        sink: &mut impl Sink,
        cancel: Option<Cancel>,
    ) -> Result<bool> {
        let woven = self.read_versions(key, |record, newest| {
            let keys = compile_keys(record.record_keys())?;
            let (mut lifespans, mut stamps) = (Lifespans::new(), Vec::new());
            let mut add = |stamp: Stamp, version: &Document| {
                stamps.push(stamp);
                lifespans.add_older(stamp.number, version, &keys, cancel.clone())
            };
            add(record.stamp(), newest)?;
            past::walk(
                &self.0.documents,
                record,
                usize::MAX,
                cancel.clone(),
                &mut add,
            )?;
            if stamps.len() <= record.older().len() && self.0.folder.still(record)?.is_none() {
                return Err(usage(
                    "a writer took old versions away, so this starts again",
                ));
            }
            stamps.reverse();
            let head = Head {
                record_keys: record.record_keys().to_vec(),
                keep: record.keep(),
                has_edits: record.edited.is_some_and(|it| it.has_edits),
                has_merged: record.edited.is_some_and(|it| it.has_merged),
                stamps,
            };
            Ok((head, lifespans))
        })?;
        let Some((head, lifespans)) = woven else {
            return Ok(false);
        };
        sink.write(head.to_xml().as_bytes())?;
        lifespans.write(sink)?;
        sink.write(b"\n</history>\n").map(|()| true)
    }
}

/// Checks a document that [`Store::export_history`] wrote: its versions are in order, each lifespan lies
/// within its parent's, and no record has two states at once. Returns false for any other document.
///
/// A fault gives [`ErrorKind::Xml`], and names its interval.
pub fn verify_history(document: &Document) -> Result<bool> {
    Ok(read(document, &BuildOptions::new())?.is_some())
}

fn read(document: &Document, options: &BuildOptions) -> Result<Option<(Head, Snapshots)>> {
    let Some(lifespans) = select(document, LIFESPANS)?.pop() else {
        return Ok(None);
    };
    let head = Head::read(document)?;
    let ([oldest, .., newest] | [oldest @ newest]) = head.stamps[..] else {
        return Err(malformed("there is no `version`"));
    };
    let snapshots = Snapshots::read(lifespans, oldest.number..=newest.number, options)?;
    Ok(Some((head, snapshots)))
}

/// Makes an entry of the history in `input`.
pub(crate) fn restore(put: &Put, input: &Staged) -> Result<Draft> {
    let (open, build) = (&put.documents.options, put.build_options());
    let Some((mut head, snapshots)) = read(&input.open(open)?, &build)? else {
        return Err(Error::new(
            ErrorKind::Xml,
            "this is not a history, as exporting one writes it",
        ));
    };
    if !put.options.record_keys.is_empty() {
        head.record_keys = put.options.record_keys.clone();
    }
    let (keys, keep) = (
        compile_keys(&head.record_keys)?,
        put.options.keep.unwrap_or(head.keep),
    );
    let mut stamps: Vec<Stamp> = head.stamps.into_iter().rev().take(keep as usize).collect();
    let (spool, report) = snapshots.write_image(stamps[0].number, put.spool()?, &build)?;
    let newest = spool.finish(Some(report.hash))?;

    let (mut after, mut files, mut older) = (newest.open(open)?, Vec::new(), Vec::new());
    let mut bytes = newest.file.len();
    for at in 1..stamps.len() {
        let (image, _) =
            snapshots.write_image(stamps[at].number, Vec::new(), &build.only_reading())?;
        let version = Document::open_with(image, open)?;
        if !snapshots.mended().is_empty() && !keys.is_empty() {
            let found = differences(Some(&version), &after, &keys, put.cancel())?;
            stamps[at - 1].counts = Some(RecordCounts::of(&found).to_stored());
        }
        let (kept, (part, file)) =
            past::write_patch(put.folder(), stamps[at], &after, &version, put.cancel())?;
        bytes += file.len();
        if bytes > put.folder().budget {
            break;
        }
        files.push((part, file.closed()));
        older.push(kept);
        after = version;
    }
    (older.iter_mut().zip(&stamps[1..])).for_each(|(older, stamp)| older.stamp = *stamp);

    let mut warnings: Vec<String> = (snapshots.mended().iter())
        .map(|fault| format!("mended by reduction: {fault}"))
        .collect();
    if let left @ 1.. = stamps.len() - 1 - older.len() {
        warnings.push(format!(
            "the oldest {left} versions do not fit the disk budget"
        ));
    }
    let mut record = newest.record(&put.key);
    record.history = Some(History {
        record_keys: head.record_keys,
        keep,
        newest: stamps[0],
        older,
    });
    record.edited = (head.has_edits || head.has_merged).then_some(Edited {
        has_edits: head.has_edits,
        has_merged: head.has_merged,
        ..Edited::of(record.revision)
    });
    files.push((record.content_part(), newest.file));
    let notes = Notes {
        warnings,
        ..Notes::default()
    };
    Ok(Draft {
        record,
        files,
        input: None,
        notes,
    })
}

impl Head {
    /// All that comes before the lifespans.
    fn to_xml(&self) -> String {
        let mut xml = format!(
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<history keep=\"{}\"",
            self.keep
        );
        xml.extend(self.has_edits.then_some(" edited=\"true\""));
        xml.extend(self.has_merged.then_some(" merged=\"true\""));
        xml += ">\n";
        for key in &self.record_keys {
            let text = key
                .replace('&', "&amp;")
                .replace('<', "&lt;")
                .replace('>', "&gt;");
            xml += &format!("<record>{}</record>\n", text.replace('\r', "&#13;"));
        }
        for stamp in &self.stamps {
            xml += &format!(
                "<version number=\"{}\" time=\"{}\"",
                stamp.number,
                IsoTime::of(stamp.time_ms)
            );
            let counts = COUNTS.iter().zip(stamp.counts.into_iter().flatten());
            xml.extend(counts.map(|(name, count)| format!(" {name}=\"{count}\"")));
            xml += "/>\n";
        }
        xml
    }

    fn read(document: &Document) -> Result<Self> {
        let (mut stamps, time) = (Vec::<Stamp>::new(), Query::compile("date(@time)")?);
        for version in select(document, "/history/version")? {
            let number = attribute(version, "number")?.filter(|&number| number > 0);
            let number =
                number.ok_or_else(|| malformed("a `version` lacks a `number` from 1 up"))?;
            let time = IsoTime::from_seconds(version.query(&time).number()?);
            let time = time.ok_or_else(|| {
                malformed(&format!("version {number} lacks a `time` from 1970 on"))
            })?;
            let [added, removed, changed] = COUNTS.map(|name| attribute(version, name));
            let counts = added?
                .zip(removed?)
                .zip(changed?)
                .map(|((a, b), c)| [a, b, c]);
            let time_ms = to_millis(time.0);
            if let Some(last) = stamps
                .last()
                .filter(|last| last.number >= number || last.time_ms > time_ms)
            {
                let (before, then) = (last.number, IsoTime::of(last.time_ms));
                return Err(malformed(&format!(
                    "version {number} of {time} cannot follow version {before} of {then}"
                )));
            }
            stamps.push(Stamp {
                number,
                time_ms,
                counts,
            });
        }
        let root = select(document, "/history")?[0];
        let record_keys = select(document, "/history/record")?
            .into_iter()
            .map(Node::string);
        Ok(Self {
            record_keys: record_keys.collect::<Result<_>>()?,
            keep: attribute(root, "keep")?
                .unwrap_or(stamps.len() as u32)
                .max(1),
            has_edits: attribute(root, "edited")?.unwrap_or(false),
            has_merged: attribute(root, "merged")?.unwrap_or(false),
            stamps,
        })
    }
}

fn select<'d>(document: &'d Document, xpath: &str) -> Result<Vec<Node<'d>>> {
    document.select(&Query::compile(xpath)?)?.collect()
}

fn attribute<T: FromStr>(element: Node<'_>, name: &str) -> Result<Option<T>> {
    let parse = |text: String| {
        let unreadable =
            |_| malformed(&format!("`{}` cannot have {name}={text:?}", element.name()));
        text.trim().parse().map_err(unreadable)
    };
    element.attribute(name)?.map(parse).transpose()
}

fn malformed(cause: &str) -> Error {
    Error::new(ErrorKind::Xml, format!("in the history, {cause}"))
}
