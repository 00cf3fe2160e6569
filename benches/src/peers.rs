//! Runs pugixml and libxml2 through a driver that is compiled on first use, and gzip.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::PathBuf;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use sha2::{Digest, Sha256};

use crate::answer::Answer;
use crate::workload::Sample;

const DRIVER: &str = include_str!("peers.cpp");
const INSTALL: &str = "the peers need a C++ compiler, pugixml and libxml2: `apt install g++ pkg-config libpugixml-dev libxml2-dev`, or `brew install pkg-config pugixml libxml2`";

#[derive(Clone, Copy)]
pub enum Engine {
    Pugixml,
    Libxml2,
}

impl Engine {
    pub fn name(self) -> &'static str {
        match self {
            Self::Pugixml => "pugixml",
            Self::Libxml2 => "libxml2",
        }
    }
}

#[derive(Deserialize)]
pub struct Load {
    pub seconds: f64,
    /// The process's peak resident bytes.
    pub resident: f64,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    Answered(f64, Answer),
    /// Stopped after this many seconds.
    Capped(f64),
    /// The engine does not take the query, as with an extension function.
    Refused,
}

impl Outcome {
    /// The time, or the least that it can be; NaN if there is none.
    pub fn seconds(&self) -> f64 {
        match self {
            Self::Answered(seconds, _) | Self::Capped(seconds) => *seconds,
            Self::Refused => f64::NAN,
        }
    }

    pub fn agrees_with(&self, ours: &Answer) -> Option<bool> {
        match self {
            Self::Answered(_, theirs) => Some(theirs == ours),
            _ => None,
        }
    }
}

pub struct Peers {
    folder: PathBuf,
    cap: u32,
    /// The figures of earlier runs as JSON, by what was asked.
    earlier: RefCell<BTreeMap<String, String>>,
    may_reuse: bool,
    reused: Cell<bool>,
}

pub fn output(command: &mut Command) -> Result<Vec<u8>> {
    let program = command.get_program().to_string_lossy().into_owned();
    let output = command
        .output()
        .with_context(|| format!("cannot run {program}"))?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    ensure!(
        output.status.success(),
        "{program} failed: {}",
        complaint.trim()
    );
    Ok(output.stdout)
}

pub fn text_of(command: &mut Command) -> Result<String> {
    Ok(String::from_utf8(output(command)?)?.trim().to_owned())
}

impl Peers {
    pub fn new(folder: PathBuf, cap: u32, may_reuse: bool) -> Self {
        let saved = fs::read(folder.join("peers.json")).unwrap_or_default();
        Self {
            earlier: RefCell::new(serde_json::from_slice(&saved).unwrap_or_default()),
            folder,
            cap,
            may_reuse,
            reused: Cell::new(false),
        }
    }

    pub fn reused(&self) -> bool {
        self.reused.get()
    }

    pub fn cap(&self, engine: Engine) -> f64 {
        match engine {
            Engine::Pugixml => f64::from(self.cap),
            Engine::Libxml2 => f64::from(self.cap) / 10.0,
        }
    }

    fn driver(&self) -> Result<Command> {
        let program = self
            .folder
            .join(format!("peers-{:.16x}", Sha256::digest(DRIVER)));
        if !program.exists() {
            let source = program.with_extension("cpp");
            fs::write(&source, DRIVER)?;
            let flags = text_of(Command::new("pkg-config").args([
                "--cflags",
                "--libs",
                "pugixml",
                "libxml-2.0",
            ]));
            let mut compiler =
                Command::new(std::env::var_os("CXX").unwrap_or_else(|| "c++".into()));
            compiler
                .args(["-O2", "-std=c++17", "-o"])
                .args([&program, &source]);
            output(compiler.args(flags.context(INSTALL)?.split_whitespace())).context(INSTALL)?;
        }
        Ok(Command::new(program))
    }

    /// One figure for each of `items`. `measure` gets those that cannot be reused, and prints a line for each.
    fn figures<T: DeserializeOwned>(
        &self,
        kind: &str,
        sample: &Sample,
        items: &[&str],
        measure: impl FnOnce(&[&str]) -> Result<String>,
    ) -> Result<Vec<T>> {
        let about = sample.xml.metadata()?;
        let document = format!("{} {} {:?}", sample.name, about.len(), about.modified()?);
        let key = |item: &str| format!("{kind} {document} {item}");
        let mut known = self.earlier.borrow_mut();
        let mut missing = items.to_vec();
        missing.retain(|item| !self.may_reuse || !known.contains_key(&key(item)));
        self.reused
            .set(self.reused() || missing.len() < items.len());
        if !missing.is_empty() {
            let lines = measure(&missing).with_context(|| format!("{kind} on {}", sample.name))?;
            ensure!(
                lines.lines().count() == missing.len(),
                "{kind} printed {lines:?}"
            );
            known.extend(
                missing
                    .iter()
                    .map(|item| key(item))
                    .zip(lines.lines().map(String::from)),
            );
            fs::write(self.folder.join("peers.json"), serde_json::to_vec(&*known)?)?;
        }
        items
            .iter()
            .map(|item| Ok(serde_json::from_str(&known[&key(item)])?))
            .collect()
    }

    fn figure<T: DeserializeOwned>(
        &self,
        kind: &str,
        sample: &Sample,
        measure: impl FnOnce() -> Result<String>,
    ) -> Result<T> {
        Ok(self.figures(kind, sample, &[""], |_| measure())?.remove(0))
    }

    pub fn load(&self, engine: Engine, sample: &Sample) -> Result<Load> {
        self.figure(engine.name(), sample, || {
            text_of(self.driver()?.arg(engine.name()).arg(&sample.xml))
        })
    }

    pub fn stream_seconds(&self, sample: &Sample) -> Result<f64> {
        self.figure("streaming", sample, || {
            text_of(self.driver()?.arg("stream").arg(&sample.xml))
        })
    }

    pub fn gzip_bytes(&self, sample: &Sample) -> Result<f64> {
        self.figure("gzip", sample, || {
            let input = Stdio::from(File::open(&sample.xml)?);
            Ok(
                output(Command::new("gzip").args(["-6", "-n", "-c"]).stdin(input))?
                    .len()
                    .to_string(),
            )
        })
    }

    pub fn queries(&self, engine: Engine, sample: &Sample) -> Result<Vec<Outcome>> {
        let tasks: Vec<String> = (sample.cases.iter())
            .map(|case| format!("{:?} {}", case.reading(), case.xpath))
            .collect();
        let xpaths: Vec<&str> = tasks.iter().map(String::as_str).collect();
        self.figures(engine.name(), sample, &xpaths, |xpaths| {
            let cap = self.cap(engine).to_string();
            text_of(
                self.driver()?
                    .arg(engine.name())
                    .arg(&sample.xml)
                    .arg(cap)
                    .args(xpaths),
            )
        })
    }

    pub fn versions(&self) -> Result<String> {
        Ok(serde_json::from_str(&text_of(
            self.driver()?.arg("versions"),
        )?)?)
    }
}
