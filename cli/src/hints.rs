//! What the core has to say about a query and its document.

use nsgraph::{Document, Query, Result};

use crate::output::{Output, note};

/// Prints each hint about a command's expressions once, after its results.
pub struct Hints<'d> {
    document: &'d Document,
    quiet: bool,
    printed: Vec<String>,
}

impl<'d> Hints<'d> {
    pub fn new(document: &'d Document, quiet: bool) -> Self {
        Self {
            document,
            quiet,
            printed: Vec::new(),
        }
    }

    /// A missing name matters only if nothing was found. Misread values spoil any answer.
    pub fn print(&mut self, query: &Query, found_nothing: bool, out: &mut Output) -> Result<()> {
        if self.quiet && !found_nothing {
            return Ok(());
        }
        out.flush()?;
        for hint in self.document.hints(query) {
            let line = match hint.value {
                Some(_) if !self.quiet => format!("warning: {hint}"),
                None if found_nothing => format!("hint: {hint}"),
                _ => continue,
            };
            if !self.printed.contains(&line) {
                note(&line);
                self.printed.push(line);
            }
        }
        Ok(())
    }
}
