//! The documents and queries to measure.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use nsgraph::{BuildOptions, Run};
use serde::Deserialize;

use crate::answer::Answer;
use crate::measure::{self, Reading};
use crate::unseen;

/// The document that several experiments are about.
pub const XMARK: &str = "xmark";

#[derive(Default)]
pub struct Workload {
    pub samples: Vec<Sample>,
    /// Generated documents, on which only queries are measured.
    pub unseen: Vec<Sample>,
    pub options: BuildOptions,
}

/// A document and its queries.
pub struct Sample {
    pub name: String,
    pub xml: PathBuf,
    pub cases: Vec<Case>,
    image: PathBuf,
}

#[derive(Clone, Default, Deserialize)]
pub struct Case {
    doc: String,
    pub group: String,
    pub id: String,
    pub xpath: String,
    sha256: Option<String>,
    number: Option<f64>,
}

impl Case {
    /// Each line has a group, a document and a query.
    fn listed(lines: &str) -> Vec<Self> {
        let mut cases: Vec<Self> = Vec::new();
        for line in lines.lines().filter(|line| !line.starts_with('#')) {
            let [group, doc, xpath] = line
                .splitn(3, ' ')
                .map(String::from)
                .collect::<Vec<_>>()
                .try_into()
                .unwrap_or_default();
            let number = 1 + cases
                .iter()
                .filter(|case| case.group == group && case.doc == doc)
                .count();
            let id = format!("{doc}-{group}{number}");
            cases.push(Self {
                doc,
                group,
                id,
                xpath,
                ..Self::default()
            });
        }
        cases
    }

    pub fn reading(&self) -> Reading {
        match self.group.as_str() {
            "xml" => Reading::Xml,
            "walk" => Reading::Walk,
            _ => Reading::Strings,
        }
    }

    fn of_kind(kind: &unseen::Kind) -> impl Iterator<Item = Self> {
        kind.queries
            .iter()
            .zip(1..)
            .map(|(&xpath, number): (_, u32)| Self {
                doc: kind.name.to_owned(),
                group: unseen::GROUP.to_owned(),
                id: format!("{}-{number}", kind.name),
                xpath: xpath.to_owned(),
                ..Self::default()
            })
    }

    /// The answer, and whether it is the recorded one, if one is recorded.
    pub fn answer(&self, run: Run) -> Result<(Answer, Option<bool>)> {
        let (answer, sha256) =
            Answer::with_sha256(run).with_context(|| format!("query {}", self.id))?;
        let right = match (&self.sha256, self.number) {
            (_, Some(number)) => Some(answer == Answer::Number(number.to_bits())),
            (Some(recorded), _) => Some(*recorded == sha256),
            _ => None,
        };
        Ok((answer, right))
    }
}

impl Sample {
    pub fn read(&self) -> Result<Vec<u8>> {
        fs::read(&self.xml).with_context(|| format!("cannot read {}", self.xml.display()))
    }

    /// The image's file, which is built on first use.
    pub fn image(&self, options: &BuildOptions) -> Result<&Path> {
        if !self.image.exists() {
            let image = measure::build(&self.read()?, options);
            fs::write(
                &self.image,
                image.with_context(|| format!("cannot build {}", self.name))?,
            )?;
        }
        Ok(&self.image)
    }
}

impl Workload {
    pub fn shared(data: &Path, only: &[String], kept: &Path, scratch: &Path) -> Result<Self> {
        let path = data.join("workload.json");
        let text = fs::read(&path).with_context(|| {
            format!(
                "cannot read {}: give --shared DIR, or your own documents with --file",
                path.display()
            )
        })?;
        let mut cases: Vec<Case> = serde_json::from_slice(&text)?;
        cases.extend(Case::listed(include_str!("everyday.txt")));
        cases.extend(unseen::KINDS.iter().flat_map(Case::of_kind));
        let matches =
            |case: &Case, name: &String| [&case.doc, &case.id, &case.group].contains(&name);
        for name in only {
            ensure!(
                cases.iter().any(|case| matches(case, name)),
                "no document, query or group is called {name}"
            );
        }
        cases.retain(|case| only.is_empty() || only.iter().any(|name| matches(case, name)));

        let mut workload = Self::default();
        for name in BTreeSet::from_iter(cases.iter().map(|case| &case.doc)) {
            if let Some(kind) = unseen::KINDS.iter().find(|kind| kind.name == name) {
                let xml = scratch.join(format!("{name}.xml"));
                fs::write(&xml, (kind.generate)())?;
                workload.unseen.push(Sample {
                    name: name.clone(),
                    image: xml.with_extension("nsg"),
                    xml,
                    cases: cases
                        .iter()
                        .filter(|case| case.doc == *name)
                        .cloned()
                        .collect(),
                });
                continue;
            }
            let packed = data.join(format!("corpus/{name}.xml.xz"));
            let xml = kept.join(format!("{name}.xml"));
            let modified = |path: &Path| path.metadata().and_then(|about| about.modified()).ok();
            if !xml.exists() || modified(&xml) < modified(&packed) {
                unpack("xz", &packed, &xml)?;
            }
            let cases = cases
                .iter()
                .filter(|case| case.doc == *name)
                .cloned()
                .collect();
            workload.add(name.clone(), xml, cases, scratch);
        }
        Ok(workload)
    }

    pub fn own(files: &[PathBuf], queries: &[String], scratch: &Path) -> Result<Self> {
        let mut workload = Self::default();
        for (number, file) in files.iter().enumerate() {
            File::open(file).with_context(|| format!("cannot read {}", file.display()))?;
            let name = file
                .file_name()
                .unwrap_or_default()
                .to_string_lossy()
                .into_owned();
            let unpacked = scratch.join(format!("{number}.xml"));
            let xml = match file.extension().and_then(|extension| extension.to_str()) {
                Some("xz") => unpack("xz", file, &unpacked).map(|()| unpacked)?,
                Some("gz") => unpack("gzip", file, &unpacked).map(|()| unpacked)?,
                _ => file.clone(),
            };
            let case = |(xpath, number): (&String, u32)| Case {
                group: "own".to_owned(),
                id: format!("{name} {number}"),
                xpath: xpath.clone(),
                ..Case::default()
            };
            let cases = queries.iter().zip(1..).map(case).collect();
            workload.add(name, xml, cases, scratch);
        }
        Ok(workload)
    }

    fn add(&mut self, name: String, xml: PathBuf, cases: Vec<Case>, scratch: &Path) {
        let image = scratch.join(format!("{}.nsg", self.samples.len()));
        self.samples.push(Sample {
            name,
            xml,
            cases,
            image,
        });
    }

    pub fn xmark(&self) -> Result<&Sample> {
        let found = self.samples.iter().find(|sample| sample.name == XMARK);
        found.context(
            "this section needs the corpus's XMark document, which --only or --file left out",
        )
    }
}

fn unpack(tool: &str, packed: &Path, to: &Path) -> Result<()> {
    let input = File::open(packed).with_context(|| format!("cannot read {}", packed.display()))?;
    let partial = to.with_extension("partial");
    let status = Command::new(tool)
        .arg("-dc")
        .stdin(input)
        .stdout(File::create(&partial)?)
        .status();
    let status = status.with_context(|| format!("cannot run {tool}: install it"))?;
    ensure!(
        status.success(),
        "{tool} could not unpack {}",
        packed.display()
    );
    Ok(fs::rename(partial, to)?)
}
