//! `nsgraph build`.

use std::fs::{self, File};
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

use atomic_write_file::AtomicWriteFile;
use indicatif::HumanBytes;
use nsgraph::{BuildReport, Sink};

use crate::args::Build;
use crate::failure::{Failure, Outcome};
use crate::input::{Input, is_standard_stream};
use crate::output::{Output, note};

pub fn run(args: &Build, out: &mut Output) -> Outcome {
    if is_standard_stream(&args.output) && io::stdout().is_terminal() {
        return Err(Failure::usage(
            "an image is binary: give -o a file, or redirect standard output",
        ));
    }
    let input = Input::open(&args.input)?;
    let report = if is_standard_stream(&args.output) {
        let name = input.name.clone();
        let built = input.build(out, &args.flags, args.strict);
        built.map_err(|error| Failure::in_document(name, &error))?.1
    } else {
        to_path(input, args)?
    };
    if !args.flags.quiet && io::stderr().is_terminal() {
        note(format_args!(
            "{}: {}, {:.1}% of {} of XML, {} elements",
            args.output.display(),
            HumanBytes(report.image_bytes),
            100.0 * report.image_bytes as f64 / report.source_bytes as f64,
            HumanBytes(report.source_bytes),
            report.elements,
        ));
    }
    Ok(())
}

fn to_path(input: Input, args: &Build) -> Outcome<BuildReport> {
    let cannot_write = |error| cannot_write(&args.output, error);
    let path = destination(&args.output).map_err(cannot_write)?;
    if !input.is_image() && fs::canonicalize(&args.input).is_ok_and(|source| source == path) {
        let name = &input.name;
        return Err(Failure::usage(format!(
            "{name}: the image would overwrite its own source"
        )));
    }
    if fs::metadata(&path).is_ok_and(|about| !about.is_file()) {
        // A device or a pipe, such as /dev/null, is written to and never replaced.
        let mut device = File::create(&path).map_err(cannot_write)?;
        return to_writer(input, &mut device, args);
    }
    let mut file = AtomicWriteFile::open(&path).map_err(cannot_write)?;
    let report = to_writer(input, &mut file, args)?;
    file.commit().map_err(cannot_write)?;
    Ok(report)
}

/// A symbolic link stays, and what it points to is replaced, or made.
fn destination(output: &Path) -> io::Result<PathBuf> {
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

fn to_writer(input: Input, writer: &mut dyn Write, args: &Build) -> Outcome<BuildReport> {
    let name = input.name.clone();
    let mut sink = FileSink {
        writer: BufWriter::with_capacity(256 << 10, writer),
        failure: None,
    };
    let built = input
        .build(&mut sink, &args.flags, args.strict)
        .map(|(_, report)| report);
    if let Some(error) = sink.failure {
        return Err(cannot_write(&args.output, error));
    }
    let report = built.map_err(|error| Failure::in_document(name, &error))?;
    sink.writer
        .flush()
        .map_err(|error| cannot_write(&args.output, error))?;
    Ok(report)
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
