//! Builds or updates in a fresh process, so that its peak resident memory is that work's alone.

use std::fs::{self, File};
use std::io::{BufWriter, Read, Write};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use anyhow::{Context, Result};
use nsgraph::{BuildOptions, Builder, IoSink, RangeIndex, Update};
use nsgraph_store::{Store, UpdateOptions};
use serde::{Deserialize, Serialize};

use crate::generate::{self, Extreme};
use crate::measure;
use crate::peers::text_of;
use crate::sections::versions::Task;

#[derive(Serialize, Deserialize)]
enum Job {
    Build(Input, PathBuf),
    Import(PathBuf, PathBuf),
    Update {
        folder: PathBuf,
        key: String,
        statement: String,
    },
    Versions(Task),
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Input {
    File(PathBuf),
    /// A file, with these views.
    Viewed(PathBuf, Vec<String>),
    /// A TV guide of this many bytes, with a range index on its ids.
    Guide(u64),
    Extreme(Extreme, u64),
}

#[derive(Serialize, Deserialize)]
pub struct Built {
    pub source_bytes: f64,
    pub image_bytes: f64,
    /// In the builder and its sink, without the making or reading of the input; or in the whole of other work.
    pub seconds: f64,
    resident: Option<f64>,
}

impl Built {
    /// Peak resident bytes; NaN where the system does not say.
    pub fn resident(&self) -> f64 {
        self.resident.unwrap_or(f64::NAN)
    }
}

pub fn build(input: &Input, image: &Path) -> Result<Built> {
    start(&Job::Build(input.clone(), image.into()))
}

/// Imports a TV guide into SQLite. The image is the database.
pub fn import(xml: &Path, database: &Path) -> Result<Built> {
    start(&Job::Import(xml.into(), database.into()))
}

/// Updates a stored document. The result has no source.
pub fn update(folder: &Path, key: &str, statement: &str) -> Result<Built> {
    start(&Job::Update {
        folder: folder.into(),
        key: key.into(),
        statement: statement.into(),
    })
}

/// The result has no source and no image.
pub fn compare(task: Task) -> Result<Built> {
    start(&Job::Versions(task))
}

fn start(job: &Job) -> Result<Built> {
    let job = serde_json::to_string(job)?;
    let line = text_of(
        Command::new(std::env::current_exe()?)
            .arg("--child")
            .arg(job),
    )?;
    Ok(serde_json::from_str(&line)?)
}

/// The child's side of [`build`], [`update`] and [`compare`].
pub fn serve(job: &str) -> Result<()> {
    let mut built = match serde_json::from_str(job)? {
        Job::Build(input, image) => build_here(input, &image)?,
        Job::Import(xml, database) => Built {
            seconds: measure::once(|| crate::sqlite::import(&xml, &database))?.1,
            source_bytes: xml.metadata()?.len() as f64,
            image_bytes: database.metadata()?.len() as f64,
            resident: None,
        },
        Job::Update {
            folder,
            key,
            statement,
        } => update_here(&folder, &key, &statement)?,
        Job::Versions(task) => Built {
            source_bytes: 0.0,
            image_bytes: 0.0,
            seconds: measure::once(|| task.perform())?.1,
            resident: None,
        },
    };
    built.resident = bytes_in("/proc/self/status", "VmHWM:");
    println!("{}", serde_json::to_string(&built)?);
    Ok(())
}

fn update_here(folder: &Path, key: &str, statement: &str) -> Result<Built> {
    let (report, seconds) = measure::once(|| {
        let store = Store::open(folder, u64::MAX)?;
        let report = store.update(key, &Update::compile(statement)?, &UpdateOptions::new())?;
        report.context("the store lacks the document")
    })?;
    Ok(Built {
        source_bytes: 0.0,
        image_bytes: report.entry.image_bytes as f64,
        seconds,
        resident: None,
    })
}

fn build_here(input: Input, image: &Path) -> Result<Built> {
    let options = match &input {
        Input::Viewed(_, views) => views
            .iter()
            .try_fold(BuildOptions::new(), |options, view| {
                view.parse().map(|view| options.view(view))
            })?,
        Input::Guide(_) => BuildOptions::new().range_index(RangeIndex::numbers("@id")),
        _ => BuildOptions::new(),
    };
    let mut builder = Builder::new(IoSink(BufWriter::new(File::create(image)?)), &options)?;
    let mut seconds = 0.0;
    let mut feed = |chunk: &[u8]| {
        let start = Instant::now();
        builder.feed(chunk)?;
        seconds += start.elapsed().as_secs_f64();
        Ok(())
    };
    match input {
        Input::File(path) | Input::Viewed(path, _) => pour(&path, &mut feed)?,
        Input::Guide(bytes) => generate::guide(bytes, &mut feed)?,
        Input::Extreme(extreme, size) => extreme.generate(size, &mut feed)?,
    }
    let start = Instant::now();
    let (IoSink(mut file), report) = builder.finish()?;
    file.flush()?;
    Ok(Built {
        source_bytes: report.source_bytes as f64,
        image_bytes: report.image_bytes as f64,
        seconds: seconds + start.elapsed().as_secs_f64(),
        resident: None,
    })
}

fn pour(path: &Path, feed: generate::Feed) -> Result<()> {
    let (mut file, mut buffer) = (File::open(path)?, vec![0; generate::CHUNK]);
    loop {
        match file.read(&mut buffer)? {
            0 => return Ok(()),
            read => feed(&buffer[..read])?,
        }
    }
}

/// The rest of the line that begins with `label`, in one of Linux's reports.
pub fn field_in(path: &str, label: &str) -> Option<String> {
    let text = fs::read_to_string(path).ok()?;
    let rest = text.lines().find_map(|line| line.strip_prefix(label))?;
    Some(rest.trim_start_matches([' ', '\t', ':']).to_owned())
}

/// Such a field, which is written in kB.
pub fn bytes_in(path: &str, label: &str) -> Option<f64> {
    Some(
        field_in(path, label)?
            .strip_suffix(" kB")?
            .parse::<f64>()
            .ok()?
            * 1024.0,
    )
}
