//! Reads a file or a pipe, and tells an image from XML by its first bytes.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};
use nsgraph::{BuildReport, Builder, Document, FileSource, OpenOptions, Sink};

use crate::args::Source;
use crate::failure::{Failure, Outcome};
use crate::flags::{BuildFlags, RemoteFlags, SourceFlags};
use crate::output::note;
use crate::remote;

const CHUNK: usize = 256 << 10;
/// Smaller inputs are built before a bar could be read.
const WORTH_A_BAR: u64 = 4 << 20;

pub struct Input {
    /// What messages call it.
    pub name: String,
    head: Vec<u8>,
    rest: Rest,
    size: Option<u64>,
}

enum Rest {
    /// A regular file, which can be read in place.
    File(File),
    Stream(Box<dyn Read>),
}

impl Rest {
    fn reader(&mut self) -> &mut dyn Read {
        match self {
            Self::File(file) => file,
            Self::Stream(stream) => stream,
        }
    }
}

pub fn is_standard_stream(path: &Path) -> bool {
    path.as_os_str() == "-"
}

pub fn name_of(path: &Path) -> String {
    if is_standard_stream(path) {
        "standard input".to_owned()
    } else if let Some(url) = path.to_str().filter(|text| text.contains("://")) {
        remote::name(url)
    } else {
        path.display().to_string()
    }
}

impl Input {
    pub fn open(path: &Path) -> Outcome<Self> {
        let name = name_of(path);
        if is_standard_stream(path) {
            return Self::new(name, Rest::Stream(Box::new(io::stdin())), None);
        }
        if remote::url(path).is_some() {
            return Err(Failure::usage(format!(
                "{name}: this command takes a file or -, not a URL"
            )));
        }
        let file = File::open(path).map_err(|error| Failure::about(&name, error))?;
        match file.metadata() {
            Ok(about) if about.is_file() => Self::new(name, Rest::File(file), Some(about.len())),
            _ => Self::new(name, Rest::Stream(Box::new(file)), None),
        }
    }

    /// As [`open`](Self::open), but a URL is read as a stream, and nothing of it is kept.
    pub fn open_or_fetch(path: &Path, flags: &RemoteFlags) -> Outcome<Self> {
        let Some(url) = remote::url(path) else {
            return Self::open(path);
        };
        let name = name_of(path);
        let body = remote::stream(url, flags).map_err(|error| Failure::about(&name, error))?;
        Self::new(name, Rest::Stream(Box::new(body)), None)
    }

    fn new(name: String, mut rest: Rest, size: Option<u64>) -> Outcome<Self> {
        let mut head = Vec::new();
        let read = rest.reader().take(16).read_to_end(&mut head);
        read.map_err(|error| Failure::about(&name, error))?;
        Ok(Self {
            name,
            head,
            rest,
            size,
        })
    }

    pub fn is_image(&self) -> bool {
        nsgraph::is_image(&self.head)
    }

    pub fn is_patch(&self) -> bool {
        nsgraph::is_patch(&self.head)
    }

    pub fn is_regular_file(&self) -> bool {
        matches!(self.rest, Rest::File(_))
    }

    /// Hands every byte to `consume`, with a progress bar if standard error is a terminal.
    pub fn pour(
        mut self,
        quiet: bool,
        mut consume: impl FnMut(&[u8]) -> nsgraph::Result<()>,
    ) -> nsgraph::Result<()> {
        let bar = progress_bar(self.size, quiet);
        let mut reader = self.head.as_slice().chain(self.rest.reader());
        let mut buffer = vec![0; CHUNK];
        let mut done = 0;
        loop {
            let read = match reader.read(&mut buffer) {
                Ok(0) => return Ok(()),
                Ok(read) => read,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                Err(error) => return Err(error.into()),
            };
            consume(&buffer[..read])?;
            done += read as u64;
            if done >= WORTH_A_BAR {
                bar.set_position(done);
            }
        }
    }

    /// Opens the input as an image.
    pub fn image(mut self, options: &OpenOptions) -> nsgraph::Result<Document> {
        match self.rest {
            Rest::File(file) => Document::open_with(FileSource::new(file)?, options),
            Rest::Stream(mut stream) => {
                // Anything else is refused by its first bytes, however long it goes on.
                if nsgraph::is_image(&self.head) {
                    stream.read_to_end(&mut self.head)?;
                }
                Document::open_with(self.head, options)
            }
        }
    }

    /// Builds an image into `sink`, and reports what was repaired.
    pub fn build<S: Sink>(
        self,
        sink: S,
        flags: &BuildFlags,
        strict: bool,
    ) -> nsgraph::Result<(S, BuildReport)> {
        let name = self.name.clone();
        let mut builder;
        if self.is_image() {
            let old = self.image(&OpenOptions::new())?;
            let mut options = flags.keeping(&old.stats()?)?.options(strict);
            let mut doctype = flags.has_dtd().then(String::new);
            if let Some(kept) = old.dtd()?.filter(|_| !flags.has_dtd()) {
                options = options.dtd(kept.declarations.as_bytes());
                doctype = Some(
                    kept.root
                        .map_or(String::new(), |root| format!("<!DOCTYPE {root}>")),
                );
            }
            builder = Builder::new(sink, &options)?;
            old.export(&mut Feed {
                builder: &mut builder,
                doctype,
                head: Vec::new(),
            })?;
        } else {
            builder = Builder::new(sink, &flags.options(strict))?;
            self.pour(flags.quiet, |chunk| builder.feed(chunk))?;
        }
        let (sink, report) = builder.finish()?;
        print_report(&name, Some(&report), flags);
        Ok((sink, report))
    }
}

/// Turns an export into a builder's input.
struct Feed<'a, S: Sink> {
    builder: &'a mut Builder<S>,
    /// Takes the place of the export's prolog, whose declarations of IDs would override a DTD's.
    doctype: Option<String>,
    head: Vec<u8>,
}

impl<S: Sink> Sink for Feed<'_, S> {
    fn write(&mut self, bytes: &[u8]) -> nsgraph::Result<()> {
        const PROLOG: [&[u8]; 4] = [b"<?xml ", b"<!DOCTYPE ", b"<!ATTLIST ", b"]>"];
        let Some(doctype) = &self.doctype else {
            return self.builder.feed(bytes);
        };
        self.head.extend_from_slice(bytes);
        // Each part of that prolog has a line to itself.
        while PROLOG
            .iter()
            .any(|start| start.iter().zip(&self.head).all(|(a, b)| a == b))
        {
            match self.head.iter().position(|&byte| byte == b'\n') {
                Some(end) => self.head.drain(..=end),
                None => return Ok(()),
            };
        }
        self.builder.feed(doctype.as_bytes())?;
        self.doctype = None;
        self.builder.feed(&self.head)
    }
}

fn progress_bar(size: Option<u64>, quiet: bool) -> ProgressBar {
    if quiet {
        return ProgressBar::hidden();
    }
    let template = match size {
        Some(_) => "building {wide_bar} {bytes}/{total_bytes}, {eta} left",
        None => "building {spinner} {bytes}, {bytes_per_sec}",
    };
    let style = ProgressStyle::with_template(template).expect("the templates are valid");
    ProgressBar::with_draw_target(size, ProgressDrawTarget::stderr())
        .with_style(style)
        .with_finish(ProgressFinish::AndClear)
}

/// Prints a build's repairs and warnings. No report means that the input was an image already.
pub fn print_report(name: &str, report: Option<&BuildReport>, flags: &BuildFlags) {
    if flags.quiet {
        return;
    }
    let Some(report) = report else {
        if flags.shapes_image() {
            note(format_args!(
                "warning: {name} is built already, so the build options have no effect; `nsgraph build` builds an image again"
            ));
        }
        return;
    };
    for repair in &report.repairs {
        note(format_args!("repaired: {name}: {repair}"));
    }
    let unlisted = report
        .repair_count
        .saturating_sub(report.repairs.len() as u64);
    if unlisted > 0 {
        let all = report.repair_count;
        note(format_args!(
            "repaired: {name}: {unlisted} more, {all} in all"
        ));
    }
    for it in &report.hierarchies {
        note(format_args!(
            "hierarchy: {name}: `{}`: {} moved, {} unmatched, {} repeated",
            it.name, it.moved, it.unmatched, it.repeated
        ));
    }
    for warning in &report.warnings {
        note(format_args!("warning: {name}: {warning}"));
    }
}

/// Opens a command's `SRC`, building it in memory if it is XML, and hands it to `work`.
/// An error from `work` is left to the caller, who knows the query.
pub fn with_document<T>(
    source: &Source,
    strict: bool,
    options: &OpenOptions,
    work: impl FnOnce(&Document) -> T,
) -> Outcome<T> {
    with_document_at(&source.src, &source.flags, strict, options, work)
}

pub fn with_document_at<T>(
    src: &Path,
    flags: &SourceFlags,
    strict: bool,
    options: &OpenOptions,
    work: impl FnOnce(&Document) -> T,
) -> Outcome<T> {
    if let Some(url) = remote::url(src) {
        let store = remote::store(&flags.remote, options)?;
        return Ok(work(&remote::document(&store, url, flags, strict)?));
    }
    let input = Input::open(src)?;
    let name = input.name.clone();
    let document = if input.is_image() {
        print_report(&name, None, &flags.build);
        input.image(options)
    } else {
        let built = input.build(Vec::new(), &flags.build, strict);
        built.and_then(|(image, _)| Document::open_with(image, options))
    };
    Ok(work(
        &document.map_err(|error| Failure::in_document(name, &error))?,
    ))
}
