//! The native library for this machine, and the Kotlin and Swift code generated from it.

use std::env::{self, consts};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use crate::shell;

/// The native library's name, without the platform's prefix and suffix.
pub const LIBRARY: &str = "nsgraph_ffi";

/// How the native library is compiled.
#[derive(Clone, Copy)]
pub enum Profile {
    /// Quick to build, for tests.
    Dev,
    /// As it is shipped.
    Mobile,
    /// The same, but a panic ends the app.
    Small,
}

impl Profile {
    /// The value for cargo's `--profile`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Dev => "dev",
            Self::Mobile => "mobile",
            Self::Small => "mobile-small",
        }
    }

    /// The folder that cargo builds it in.
    pub fn folder(self) -> &'static str {
        match self {
            Self::Dev => "debug",
            other => other.name(),
        }
    }
}

/// The shared library's file name on this machine.
pub fn host_library_name() -> String {
    format!("{}{LIBRARY}{}", consts::DLL_PREFIX, consts::DLL_SUFFIX)
}

/// Builds the shared library for tests on this machine, and gives its path.
pub fn host_library() -> Result<PathBuf> {
    let mut command = shell::cargo();
    command.args(["rustc", "--package", "nsgraph-ffi"]);
    shell::run(command.args(["--lib", "--crate-type", "cdylib"]))?;
    Ok(shell::target_dir().join("debug").join(host_library_name()))
}

/// Empties `out` and writes the bindings for `language` (`kotlin` or `swift`) there. `library` is
/// a [`Profile::Dev`] build, since stripping removes what the generator reads.
pub fn generate(language: &str, library: &Path, out: &Path) -> Result<()> {
    let generator = generator()?;
    shell::fresh_dir(out)?;
    shell::run(
        Command::new(generator)
            .current_dir(shell::root())
            .args([
                "generate",
                "--no-format",
                "--metadata-no-deps",
                "--language",
                language,
            ])
            .arg("--out-dir")
            .args([out, library]),
    )
}

/// `NSGRAPH_BINDGEN` names a generator that is built already.
fn generator() -> Result<PathBuf> {
    if let Some(path) = env::var_os("NSGRAPH_BINDGEN") {
        return Ok(path.into());
    }
    let folder = shell::target_dir().join("bindgen");
    shell::run(
        shell::cargo()
            .args([
                "build",
                "--locked",
                "--manifest-path",
                "ffi/bindgen/Cargo.toml",
                "--target-dir",
            ])
            .arg(&folder),
    )?;
    Ok(folder.join(format!("debug/nsgraph-bindgen{}", consts::EXE_SUFFIX)))
}
