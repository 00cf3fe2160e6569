//! The file that `--dtd` names.

use std::fs::File;
use std::io::{self, Read};
use std::path::PathBuf;

use clap::builder::{PathBufValueParser, TypedValueParser};

/// It is held whole, so a file with no end must not be read to it.
const MOST_BYTES: u64 = 128 << 20;

/// Its bytes.
#[derive(Clone)]
pub struct DtdFile(pub Vec<u8>);

/// Reads it with the command line, so that a wrong name is found before any work is done.
pub fn parser() -> impl TypedValueParser<Value = DtdFile> {
    PathBufValueParser::new().try_map(|path: PathBuf| {
        let named = |error| io::Error::other(format!("{}: {error}", path.display()));
        File::open(&path).and_then(read).map_err(named)
    })
}

fn read(file: File) -> io::Result<DtdFile> {
    let mut bytes = Vec::new();
    if file.take(MOST_BYTES + 1).read_to_end(&mut bytes)? as u64 > MOST_BYTES {
        return Err(io::Error::other("a DTD may have at most 128 MiB"));
    }
    Ok(DtdFile(bytes))
}
