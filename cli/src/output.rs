//! Standard output and standard error.

use std::fmt::Display;
use std::io::{self, BufWriter, StdoutLock, Write};

use nsgraph::{Error, Result, Scalar, Sink};

/// Prints a line on standard error. Unlike `eprintln!`, it does not panic if that is closed.
pub fn note(line: impl Display) {
    let _ = io::stderr().write_all(format!("{line}\n").as_bytes());
}

/// Buffered standard output that remembers why it failed, to tell a closed pipe from a fault.
pub struct Output {
    writer: BufWriter<StdoutLock<'static>>,
    failure: Option<io::Error>,
}

impl Output {
    pub fn new() -> Self {
        Self {
            writer: BufWriter::with_capacity(64 << 10, io::stdout().lock()),
            failure: None,
        }
    }

    fn attempt(&mut self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        write(&mut self.writer).map_err(|error| {
            let copy = Error::from(io::Error::from(error.kind()));
            self.failure.get_or_insert(error);
            copy
        })
    }

    pub fn line(&mut self, line: impl Display) -> Result<()> {
        self.attempt(|writer| writeln!(writer, "{line}"))
    }

    pub fn json(&mut self, value: &serde_json::Value) -> Result<()> {
        self.line(format_args!("{value:#}"))
    }

    pub fn json_string(&mut self, text: &str) -> Result<()> {
        self.attempt(|writer| Ok(serde_json::to_writer(writer, text)?))
    }

    /// JSON has no NaN and no infinities, so they become `null`, as in JavaScript.
    pub fn json_scalar(&mut self, scalar: Option<&Scalar>) -> Result<()> {
        match scalar {
            None => Sink::write(self, b"null"),
            Some(Scalar::Number(number)) if !number.is_finite() => Sink::write(self, b"null"),
            Some(Scalar::String(text)) => self.json_string(text),
            Some(other) => self.attempt(|writer| write!(writer, "{other}")),
        }
    }

    /// Sends what is buffered, so that a note on standard error comes after it.
    pub fn flush(&mut self) -> Result<()> {
        self.attempt(|writer| writer.flush())
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.failure.take().map_or_else(|| self.writer.flush(), Err)
    }
}

impl Sink for Output {
    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.attempt(|writer| writer.write_all(bytes))
    }
}

/// Escapes what would break a tab-separated line.
pub fn cell(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '\\' => escaped += "\\\\",
            '\t' => escaped += "\\t",
            '\n' => escaped += "\\n",
            '\r' => escaped += "\\r",
            _ => escaped.push(c),
        }
    }
    escaped
}
