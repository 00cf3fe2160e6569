//! Errors as the user reads them.

use std::fmt::Display;
use std::process::ExitCode;

use nsgraph::{Error, ErrorKind, Position};
use unicode_width::UnicodeWidthStr;

use crate::output::note;

pub type Outcome<T = ()> = Result<T, Failure>;

/// What to print on standard error, and how to exit.
pub struct Failure {
    text: String,
    bad_usage: bool,
    /// It is the answer, and holds even if nobody read the output.
    pub is_verdict: bool,
}

impl Failure {
    pub fn usage(text: impl Display) -> Self {
        Self {
            text: text.to_string(),
            bad_usage: true,
            is_verdict: false,
        }
    }

    /// A failure of `subject`: a file, a URL or a key.
    pub fn about(subject: impl Display, cause: impl Display) -> Self {
        Self {
            text: format!("{subject}: {cause}"),
            bad_usage: false,
            is_verdict: false,
        }
    }

    /// As [`Failure::about`], with the remedy where the command has one.
    pub fn in_document(subject: impl Display, error: &Error) -> Self {
        Self::about(subject, error).with_remedy(error)
    }

    /// Shows the place in the query, if the error has one.
    pub fn in_query(xpath: &str, error: &Error) -> Self {
        Self::in_expression("query", xpath, error)
    }

    /// As [`Failure::in_query`], for a `text` that is called `what`.
    pub fn in_expression(what: &str, text: &str, error: &Error) -> Self {
        let mut failure = Self::about(what, error);
        if let Some(position) = error.position() {
            failure.text += &caret(text, position);
        }
        failure.with_remedy(error)
    }

    /// An error met while `xpath` ran, which may be the query's fault or the document's.
    pub fn in_run(subject: impl Display, xpath: &str, error: &Error) -> Self {
        match error.kind() {
            ErrorKind::Query => Self::in_query(xpath, error),
            _ => Self::in_document(subject, error),
        }
    }

    pub fn into_verdict(self) -> Self {
        Self {
            is_verdict: true,
            ..self
        }
    }

    fn with_remedy(mut self, error: &Error) -> Self {
        match error.kind() {
            ErrorKind::Limit => self.text += "\nhint: --help lists the options that raise limits",
            ErrorKind::Changed => self.text += "\nhint: run the command again to use the new image",
            ErrorKind::Usage => self.bad_usage = true,
            _ => {}
        }
        self
    }

    pub fn report(self) -> ExitCode {
        note(format_args!("error: {}", self.text));
        ExitCode::from(if self.bad_usage { 2 } else { 1 })
    }
}

/// The query's line, cut to fit a terminal, with a caret under the place.
fn caret(xpath: &str, position: Position) -> String {
    const BEFORE: usize = 50;
    const AFTER: usize = 20;
    let line = xpath.lines().nth(position.line.saturating_sub(1) as usize);
    let printable = |c: char| if c.is_control() { ' ' } else { c };
    let chars: Vec<char> = line.unwrap_or_default().chars().map(printable).collect();
    let at = chars.len().min(position.column.saturating_sub(1) as usize);
    let start = at.saturating_sub(BEFORE);
    let end = chars.len().min(start + BEFORE + AFTER);
    let ellipsis = |cut: bool| if cut { "..." } else { "" };
    let before = ellipsis(start > 0).to_owned() + &String::from_iter(&chars[start..at]);
    let after = String::from_iter(&chars[at..end]) + ellipsis(end < chars.len());
    format!("\n  {before}{after}\n  {}^", " ".repeat(before.width()))
}
