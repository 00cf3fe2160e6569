//! Checks on the text of the Swift sources.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};

use super::{C_MODULE, SWIFT_MODULE};

/// The path and the text of each Swift file in a folder of the package.
fn files(folder: &str) -> Result<Vec<(PathBuf, String)>> {
    let folder = super::package_dir().join(folder);
    let mut files = Vec::new();
    for entry in
        fs::read_dir(&folder).with_context(|| format!("cannot list {}", folder.display()))?
    {
        let path = entry?.path();
        if path.extension().is_some_and(|ending| ending == "swift") {
            let text = fs::read_to_string(&path)?;
            files.push((path, text));
        }
    }
    Ok(files)
}

/// The files of the public library.
pub fn library_files() -> Result<Vec<(PathBuf, String)>> {
    files("Sources/NSGraph")
}

/// Generated code is imported only as `internal`, with which the compiler keeps its types out of
/// public declarations. The sample and the tests, which stand for apps, do not import it at all.
pub fn check_imports() -> Result<()> {
    let allowed = format!("internal import {SWIFT_MODULE}");
    let library = library_files()?
        .into_iter()
        .map(|file| (file, Some(allowed.as_str())));
    let apps = [files("Tests/NSGraphTests")?, files("Sample")?].concat();
    let apps = apps.into_iter().map(|file| (file, None));
    for ((path, text), allowed) in library.chain(apps) {
        for line in text.lines() {
            let is_generated = line.contains(SWIFT_MODULE) || line.contains(C_MODULE);
            ensure!(
                !is_generated || Some(line) == allowed,
                "{}: `{line}` exposes generated code",
                path.display()
            );
        }
    }
    Ok(())
}
