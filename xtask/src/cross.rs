//! Building for other targets: with rustup's standard library where there is one, and otherwise
//! with Debian's compiler, which builds the standard library from source.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::bindings::{LIBRARY, Profile};
use crate::shell;

const DEBIAN_RUST: &[&str] = &["rustc-web", "cargo-web", "rust-web-src", "lld"];

/// One folder for all targets, so that build scripts and macros are compiled once.
pub fn target_dir() -> PathBuf {
    shell::target_dir().join("cross")
}

/// Whether the toolchain in use has a prebuilt standard library for `target`.
pub fn has_target(target: &str) -> bool {
    shell::output(Command::new("rustc").args(["--print", "target-libdir", "--target", target]))
        .is_ok_and(|folder| Path::new(&folder).is_dir())
}

/// `cargo SUBCOMMAND --target TARGET` at the top of the checkout, building into [`target_dir`].
/// `std_crates`, such as `core,alloc`, is what to build where the target is not installed.
pub fn cargo(subcommand: &str, target: &str, std_crates: &str) -> Result<Command> {
    let mut command;
    if has_target(target) {
        command = shell::cargo();
        command.arg(subcommand);
    } else {
        shell::apt_install(DEBIAN_RUST).with_context(|| {
            format!("Rust's {target} target is missing: run `rustup target add {target}`; without rustup")
        })?;
        command = Command::new("/usr/bin/cargo");
        shell::forget_own_package(&mut command);
        command
            .current_dir(shell::root())
            .env("RUSTC_BOOTSTRAP", "1")
            .env("RUSTC", "/usr/bin/rustc")
            .env("RUSTDOC", "/usr/bin/rustdoc")
            .env_remove("CARGO")
            .env_remove("LD_LIBRARY_PATH")
            .arg(subcommand)
            .arg(format!("-Zbuild-std={std_crates}"));
    }
    command
        .args(["--target", target])
        .env("CARGO_TARGET_DIR", target_dir())
        .env("CARGO_INCREMENTAL", "0")
        .env("CARGO_PROFILE_DEV_DEBUG", "false");
    Ok(command)
}

/// The name of cargo's variable for a setting of one target, such as `LINKER`.
pub fn setting(target: &str, name: &str) -> String {
    format!(
        "CARGO_TARGET_{}_{name}",
        target.to_uppercase().replace('-', "_")
    )
}

/// The command that builds `nsgraph-ffi` for `target` as a `staticlib` or a `cdylib`, and the
/// folder that the library goes to.
pub fn library(target: &str, crate_type: &str, profile: Profile) -> Result<(Command, PathBuf)> {
    let mut command = cargo("rustc", target, "std,panic_abort")?;
    command
        .args([
            "--package",
            "nsgraph-ffi",
            "--lib",
            "--crate-type",
            crate_type,
        ])
        .args(["--profile", profile.name()])
        // A dev build for a phone is never run: it shows that the code compiles there.
        .env("CARGO_PROFILE_DEV_OPT_LEVEL", "0");
    Ok((command, target_dir().join(target).join(profile.folder())))
}

/// Builds `nsgraph-ffi` as a static library, which needs no linker, and gives its path.
pub fn static_library(target: &str, profile: Profile) -> Result<PathBuf> {
    let (mut command, folder) = library(target, "staticlib", profile)?;
    shell::run(&mut command)?;
    let path = folder.join(format!("lib{LIBRARY}.a"));
    ensure!(path.is_file(), "cargo did not make {}", path.display());
    Ok(path)
}
