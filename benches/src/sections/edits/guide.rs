//! The guide that is edited.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use nsgraph::{Document, Query};
use nsgraph_store::{PutOptions, Store, StoreOptions};

use super::KEY;
use crate::Bench;
use crate::child::{self, Built, Input};
use crate::peers::text_of;
use crate::report::bytes;

pub struct Guide {
    pub xml: PathBuf,
    pub image: PathBuf,
    pub built: Built,
    pub programmes: u64,
    /// The id of a channel in the middle.
    pub channel: String,
}

impl Guide {
    pub fn prepare(bench: &mut Bench) -> Result<Self> {
        let xml = big_guide(bench)?;
        let image = bench.scratch.path().join("big-guide.nsg");
        let built = child::build(&Input::File(xml.clone()), &image)?;
        let all = Query::compile("/tv/programme")?;
        let programmes = Document::open_file(&image)?.query(&all).count()?;
        bench.report.text(&format!(
            "It has {programmes} programmes in {} of XML, and its image takes {}.",
            bytes(built.source_bytes),
            bytes(built.image_bytes)
        ));
        let channel = format!("c{}-top-movies-rakuten-tv", 13 / bench.shrink);
        Ok(Self {
            xml,
            image,
            built,
            programmes,
            channel,
        })
    }

    /// Makes a store in `folder` that has the guide.
    pub fn store_in(&self, folder: &Path) -> Result<Store> {
        let store = open_store(folder)?;
        store.put_file(KEY, &self.image, &PutOptions::new())?;
        Ok(store)
    }
}

/// The file of the guide's XML.
pub fn big_guide(bench: &Bench) -> Result<PathBuf> {
    let mut xml = bench.kept.join("big-guide.xml");
    generate(&bench.data.join("big_guide.py"), &xml)?;
    if bench.shrink > 1 {
        let text = fs::read_to_string(&xml)?;
        let start = &text[..text.floor_char_boundary(text.len() / bench.shrink as usize)];
        let end = start
            .rfind("<programme ")
            .context("the guide has no programmes")?;
        xml = bench.scratch.path().join("small-guide.xml");
        fs::write(&xml, [&start[..end], "</tv>"].concat())?;
    }
    Ok(xml)
}

/// It remembers no answers.
pub fn open_store(folder: &Path) -> Result<Store> {
    Ok(Store::open_with(
        folder,
        &StoreOptions::new().answer_budget(0),
    )?)
}

pub fn document_in(store: &Store) -> Result<Document> {
    store.get(KEY)?.context("the store has lost the guide")
}

/// Runs the script, unless `xml` is newer than it.
fn generate(script: &Path, xml: &Path) -> Result<()> {
    let modified = |path: &Path| path.metadata().and_then(|about| about.modified());
    let written = modified(script)
        .with_context(|| format!("cannot read {}: give --shared DIR", script.display()))?;
    if modified(xml).is_ok_and(|made| made >= written) {
        return Ok(());
    }
    let partial = xml.with_extension("partial");
    text_of(
        Command::new("python3")
            .arg(script)
            .stdout(File::create(&partial)?),
    )?;
    Ok(fs::rename(partial, xml)?)
}
