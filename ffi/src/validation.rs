//! Checking XML and documents against a DTD.

use nsgraph::{Fault, ValidationReport, Validator};

use crate::document::FfiDocument;
use crate::error::{FfiPosition, Result};
use crate::held::Held;
use crate::options::FfiBuildOptions;
use crate::query::FfiCancel;
use crate::reports::convert;

/// A breach of a validity constraint. `text` is all of it, in words.
#[derive(Debug, uniffi::Record)]
pub struct FfiFault {
    pub text: String,
    pub found: String,
    pub expected: String,
    pub path: Option<String>,
    pub position: Option<FfiPosition>,
    pub is_in_dtd: bool,
}

impl From<Fault> for FfiFault {
    fn from(from: Fault) -> Self {
        Self {
            text: from.to_string(),
            found: from.found,
            expected: from.expected,
            path: from.path,
            position: from.position.map(Into::into),
            is_in_dtd: from.is_in_dtd,
        }
    }
}

/// The first faults, and the number of all.
#[derive(uniffi::Record)]
pub struct FfiValidationReport {
    pub faults: Vec<FfiFault>,
    pub fault_count: u64,
}

impl From<ValidationReport> for FfiValidationReport {
    fn from(from: ValidationReport) -> Self {
        Self {
            faults: convert(from.faults),
            fault_count: from.fault_count,
        }
    }
}

/// A check of XML in progress.
#[derive(uniffi::Object)]
pub struct FfiValidator(Held<Validator>);

#[uniffi::export]
impl FfiValidator {
    /// Starts a check.
    #[uniffi::constructor]
    pub fn new(options: FfiBuildOptions, cancel: &FfiCancel) -> Result<Self> {
        let options = options.parse()?.cancel(cancel.0.clone());
        Ok(Self(Held::new(Validator::new(&options)?)))
    }

    /// Takes the next bytes of XML, packed or not.
    pub fn feed(&self, chunk: Vec<u8>) -> Result<()> {
        self.0.with(|validator| validator.feed(&chunk))
    }

    /// Ends the input.
    pub fn finish(&self) -> Result<FfiValidationReport> {
        Ok(self.0.take()?.finish()?.into())
    }
}

#[uniffi::export]
impl FfiDocument {
    /// Checks the document against the options' DTD, or else the one that it keeps.
    pub fn validate(
        &self,
        options: FfiBuildOptions,
        cancel: &FfiCancel,
    ) -> Result<FfiValidationReport> {
        let options = options.parse()?.cancel(cancel.0.clone());
        self.checked(self.document.validate(&options))
            .map(Into::into)
    }
}
