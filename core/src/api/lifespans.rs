//! Many versions of a document as one XML element, and back.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;
use core::ops::RangeInclusive;

use super::{Document, Node, RecordKey};
use crate::edit::lifespans::{self, Lifespan, Outline, Script, Weave};
use crate::edit::versions::fits;
use crate::graph::NodeKind;
use crate::{BuildOptions, BuildReport, Builder, Cancel, Error, ErrorKind, Result, Sink};

/// Versions of a document woven into one, in which each state of each record has its `from` and `to`.
/// [`Snapshots`] takes them out again.
///
/// It holds the XML of all states, and of the version being added, each within a query's memory.
#[derive(Default)]
pub struct Lifespans(Weave);

impl Lifespans {
    /// No versions yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a version, whose number must be below those of all so far.
    pub fn add_older(
        &mut self,
        number: u64,
        version: &Document,
        keys: &[RecordKey],
        cancel: Option<Cancel>,
    ) -> Result<()> {
        if let Some(oldest) = self.0.oldest().filter(|&oldest| oldest <= number) {
            let message = format!("version {number} is not older than version {oldest}");
            return Err(Error::new(ErrorKind::Usage, message));
        }
        let keys: Vec<_> = keys.iter().map(|key| &*key.0).collect();
        let cx = &mut version.cancellable_context(cancel.as_ref())?;
        self.0.add_older(number, Outline::of(cx, &keys)?);
        fits(self.0.heap_bytes(), cx.meter.room())
    }

    /// Writes one element, `document` in a namespace that begins with `urn:nsgraph:history`.
    pub fn write(&self, sink: &mut impl Sink) -> Result<()> {
        self.0.write(sink)
    }
}

/// The versions in an element that [`Lifespans`] wrote.
pub struct Snapshots {
    script: Script,
    mended: Vec<String>,
}

impl Snapshots {
    /// Reads the element, which holds the versions with these numbers, and checks it: a lifespan lies
    /// within its parent's, and a record has one state at a time.
    ///
    /// A fault gives [`Xml`](ErrorKind::Xml) and names the interval. With [`BuildOptions::recover`] it is
    /// mended, by reducing a lifespan.
    pub fn read(
        element: Node<'_>,
        numbers: RangeInclusive<u64>,
        options: &BuildOptions,
    ) -> Result<Self> {
        if element.kind() != NodeKind::Element {
            return Err(Error::new(
                ErrorKind::Usage,
                "lifespans are read from an element",
            ));
        }
        let (from, to) = numbers.into_inner();
        let cx = &mut element
            .document()
            .cancellable_context(options.cancellation())?;
        let mut script = lifespans::read(cx, element.item(), to)?;
        let mended = lifespans::check(&mut script, Lifespan { from, to });
        match mended.first() {
            Some(fault) if !options.recovers() => Err(Error::new(
                ErrorKind::Xml,
                format!("the history is inconsistent: {fault}"),
            )),
            _ => Ok(Self { script, mended }),
        }
    }

    /// The faults that were mended.
    pub fn mended(&self) -> &[String] {
        &self.mended
    }

    /// Builds one version. What `options` say of encodings and containers does not apply.
    pub fn write_image<S: Sink>(
        &self,
        number: u64,
        sink: S,
        options: &BuildOptions,
    ) -> Result<(S, BuildReport)> {
        let mut builder = Builder::new(sink, &options.for_utf8())?;
        let written = self
            .script
            .write(number, &mut |xml| builder.feed(xml.as_bytes()));
        written.and_then(|()| builder.finish()).map_err(|error| {
            Error::new(
                error.kind(),
                format!("version {number} of the history: {}", error.message()),
            )
        })
    }
}

impl fmt::Debug for Lifespans {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Lifespans").finish_non_exhaustive()
    }
}

impl fmt::Debug for Snapshots {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Snapshots").finish_non_exhaustive()
    }
}
