//! Options for a history, which is read in one build and has its versions made in others.

use super::BuildOptions;
use crate::Cancel;

impl BuildOptions {
    /// Only the options that say how XML is read, with no indexes and none of those that shape an image or
    /// judge its content. It suits a document that only carries others, as a history does.
    pub fn only_reading(&self) -> Self {
        Self {
            strict: self.strict,
            recover: self.recover,
            entry: self.entry.clone(),
            encoding: self.encoding.clone(),
            transport_encoding: self.transport_encoding.clone(),
            limits: self.limits,
            cancel: self.cancel.clone(),
            ..Self::new().auto_index(false)
        }
    }

    /// These options, for XML of our own.
    pub(crate) fn for_utf8(&self) -> Self {
        Self {
            entry: None,
            ..self.clone().encoding("UTF-8")
        }
    }

    pub(crate) fn recovers(&self) -> bool {
        self.recover && !self.strict
    }

    pub(crate) fn cancellation(&self) -> Option<&Cancel> {
        self.cancel.as_ref()
    }
}
