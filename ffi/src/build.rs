//! Building an image in memory, chunk by chunk.

use std::sync::Arc;

use nsgraph::{BuildReport, Builder, Repair};

use crate::document::FfiDocument;
use crate::error::{FfiPosition, Result};
use crate::held::Held;
use crate::options::{FfiBuildOptions, FfiOpenOptions};
use crate::query::FfiCancel;
use crate::reports::{FfiHierarchy, convert};

/// How far a build has come.
#[derive(uniffi::Record)]
pub struct FfiProgress {
    pub input_bytes: u64,
    pub image_bytes: u64,
    pub elements: u64,
}

/// A fault in the XML that was mended.
#[derive(uniffi::Record)]
pub struct FfiRepair {
    pub kind: String,
    pub position: FfiPosition,
    pub detail: String,
}

impl From<Repair> for FfiRepair {
    fn from(from: Repair) -> Self {
        Self {
            kind: from.kind.name().into(),
            position: from.position.into(),
            detail: from.detail,
        }
    }
}

/// What a build did.
#[derive(uniffi::Record)]
pub struct FfiBuildReport {
    pub source_bytes: u64,
    pub image_bytes: u64,
    pub elements: u64,
    pub content_hash: String,
    pub repairs: Vec<FfiRepair>,
    pub repair_count: u64,
    pub warnings: Vec<String>,
    pub hierarchies: Vec<FfiHierarchy>,
}

impl From<BuildReport> for FfiBuildReport {
    fn from(from: BuildReport) -> Self {
        Self {
            source_bytes: from.source_bytes,
            image_bytes: from.image_bytes,
            elements: from.elements,
            content_hash: from.hash.to_string(),
            repairs: convert(from.repairs),
            repair_count: from.repair_count,
            warnings: from.warnings,
            hierarchies: convert(from.hierarchies),
        }
    }
}

/// A new image, open.
#[derive(uniffi::Record)]
pub struct FfiBuilt {
    pub document: Arc<FfiDocument>,
    pub report: FfiBuildReport,
}

/// A build in progress.
#[derive(uniffi::Object)]
pub struct FfiBuilder(Held<Builder<Vec<u8>>>);

#[uniffi::export]
impl FfiBuilder {
    /// Starts a build.
    #[uniffi::constructor]
    pub fn new(options: FfiBuildOptions, cancel: &FfiCancel) -> Result<Self> {
        let options = options.parse()?.cancel(cancel.0.clone());
        Ok(Self(Held::new(Builder::new(Vec::new(), &options)?)))
    }

    /// Takes the next bytes of XML, packed or not.
    pub fn feed(&self, chunk: Vec<u8>) -> Result<FfiProgress> {
        self.0.with(|builder| {
            builder.feed(&chunk)?;
            let progress = builder.progress();
            Ok(FfiProgress {
                input_bytes: progress.input_bytes,
                image_bytes: progress.image_bytes,
                elements: progress.elements,
            })
        })
    }

    /// Ends the build and opens the image.
    pub fn finish(&self, options: FfiOpenOptions) -> Result<FfiBuilt> {
        let (image, report) = self.0.take()?.finish()?;
        Ok(FfiBuilt {
            document: Arc::new(FfiDocument::open(image.into_boxed_slice(), options)?),
            report: report.into(),
        })
    }
}
