//! Writes an image to a command's `OUT`, which is replaced atomically or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

use atomic_write_file::AtomicWriteFile;
use nsgraph::Sink;

use crate::failure::{Failure, Outcome};
use crate::input::{Input, is_standard_stream};
use crate::output::Output;

pub struct Destination<'a> {
    /// As the user spelled it.
    given: &'a Path,
    /// `None` for standard output.
    file: Option<PathBuf>,
}

impl<'a> Destination<'a> {
    pub fn new(given: &'a Path) -> Outcome<Self> {
        if !is_standard_stream(given) {
            let file = Some(follow_links(given).map_err(|error| cannot_write(given, error))?);
            return Ok(Self { given, file });
        }
        if io::stdout().is_terminal() {
            return Err(Failure::usage(
                "the output is binary: give a file for it, or redirect standard output",
            ));
        }
        Ok(Self { given, file: None })
    }

    /// An image may replace the image that it was made from, but not the XML.
    pub fn spare_xml(&self, source: &Path) -> Outcome {
        match self.is(source) && Input::open(source)?.is_image() {
            true => Ok(()),
            false => self.spare(source, "image"),
        }
    }

    /// Refuses to write `what` over `source`.
    pub fn spare(&self, source: &Path, what: &str) -> Outcome {
        let name = source.display();
        match self.is(source) {
            true => Err(Failure::usage(format!(
                "{name}: the {what} would overwrite its own source"
            ))),
            false => Ok(()),
        }
    }

    fn is(&self, source: &Path) -> bool {
        let is_source =
            |file: &PathBuf| file.is_file() && fs::canonicalize(source).is_ok_and(|it| it == *file);
        self.file.as_ref().is_some_and(is_source)
    }

    /// Keeps what `write` writes, unless it fails.
    pub fn write<T>(
        &self,
        out: &mut Output,
        write: impl FnOnce(&mut dyn Sink) -> Outcome<T>,
    ) -> Outcome<T> {
        let Some(path) = &self.file else {
            return write(out);
        };
        let cannot_write = |error| cannot_write(self.given, error);
        if fs::metadata(path).is_ok_and(|about| !about.is_file()) {
            // A device or a pipe, such as /dev/null, is written to and never replaced.
            let mut device = File::create(path).map_err(cannot_write)?;
            return self.buffered(&mut device, write);
        }
        let mut file = AtomicWriteFile::open(path).map_err(cannot_write)?;
        let written = self.buffered(&mut file, write)?;
        file.commit().map_err(cannot_write)?;
        Ok(written)
    }

    fn buffered<T>(
        &self,
        writer: &mut dyn Write,
        write: impl FnOnce(&mut dyn Sink) -> Outcome<T>,
    ) -> Outcome<T> {
        let mut sink = FileSink {
            writer: BufWriter::with_capacity(256 << 10, writer),
            failure: None,
        };
        let written = write(&mut sink);
        if let Some(error) = sink.failure {
            return Err(cannot_write(self.given, error));
        }
        let written = written?;
        (sink.writer.flush()).map_err(|error| cannot_write(self.given, error))?;
        Ok(written)
    }
}

/// A symbolic link stays, and what it points to is replaced, or made.
fn follow_links(output: &Path) -> io::Result<PathBuf> {
    const MOST_LINKS: usize = 40;
    let mut path = output.to_owned();
    for _ in 0..MOST_LINKS {
        if let Ok(real) = fs::canonicalize(&path) {
            return Ok(real);
        }
        if path.to_string_lossy().ends_with(std::path::is_separator) {
            return Err(io::Error::other("it names a folder, and not a file"));
        }
        match fs::read_link(&path) {
            Ok(target) => path = path.with_file_name("").join(target),
            Err(_) => return Ok(path),
        }
    }
    Err(io::Error::other("its symbolic links form a loop"))
}

fn cannot_write(path: &Path, error: io::Error) -> Failure {
    Failure::about(format_args!("cannot write {}", path.display()), error)
}

/// Keeps a write's error, so that a full disk is not blamed on the input.
struct FileSink<'a> {
    writer: BufWriter<&'a mut dyn Write>,
    failure: Option<io::Error>,
}

impl Sink for FileSink<'_> {
    fn write(&mut self, bytes: &[u8]) -> nsgraph::Result<()> {
        self.writer
            .write_all(bytes)
            .map_err(|error| io::Error::from(self.failure.insert(error).kind()).into())
    }
}
