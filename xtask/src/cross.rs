//! Building for other targets: with rustup's standard library where there is one, and otherwise
//! with one built from source, by rustup's compiler or else by Debian's.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::bindings::{LIBRARY, Profile};
use crate::{debian, shell};

const SHIPPING_FLAGS: [&str; 3] = [
    // An app is told only a panic's message, so its file and line would be dead weight.
    "-Zlocation-detail=none",
    // Frame pointers shorten the unwinding tables, and give stack traces without them.
    "-Cforce-frame-pointers",
    "-Cllvm-args=-inline-cold-callsite-threshold=0",
];
/// Even when it optimises for size, LLVM inlines whatever is marked `#[inline]` up to a cost of 325.
const MOBILE_FLAGS: [&str; 1] = ["-Cllvm-args=-inlinehint-threshold=100"];
const SMALL_FLAGS: [&str; 2] = [
    "-Cllvm-args=-inlinehint-threshold=50",
    "-Cforce-unwind-tables=no",
];

/// One folder for all targets, so that build scripts and macros are compiled once.
pub fn target_dir() -> PathBuf {
    shell::target_dir().join("cross")
}

/// Whether the toolchain in use has a prebuilt standard library for `target`.
pub fn has_target(target: &str) -> bool {
    shell::output(Command::new("rustc").args(["--print", "target-libdir", "--target", target]))
        .is_ok_and(|folder| Path::new(&folder).is_dir())
}

/// This machine's target.
pub fn host() -> Result<String> {
    shell::output(Command::new("rustc").args(["--print", "host-tuple"]))
}

/// `cargo SUBCOMMAND --target TARGET` at the top of the checkout, building into [`target_dir`].
/// `std_crates`, such as `core,alloc`, is what to build where the target is not installed.
pub fn cargo(subcommand: &str, target: &str, std_crates: &str) -> Result<Command> {
    let command = if has_target(target) {
        let mut command = shell::cargo();
        command.arg(subcommand);
        command
    } else {
        building_std(subcommand, std_crates).with_context(|| {
            format!("Rust's {target} target is missing: run `rustup target add {target}`; without rustup")
        })?
    };
    Ok(for_target(command, target))
}

/// As [`cargo`], with a standard library that cannot print backtraces. That code takes 200 KB, and
/// finds no symbols in a stripped library.
pub fn cargo_for_shipping(subcommand: &str, target: &str, profile: Profile) -> Result<Command> {
    let mut command = building_std(subcommand, "std,panic_abort")
        .context("Rust's source is missing: run `rustup component add rust-src`; without rustup")?;
    let (std_features, own_flags): (_, &[_]) = match profile {
        Profile::Small => ("", &SMALL_FLAGS),
        _ => ("panic-unwind", &MOBILE_FLAGS),
    };
    let (name, flags) = (profile.name(), [&SHIPPING_FLAGS, own_flags].concat());
    command.arg(format!("-Zbuild-std-features={std_features}"));
    command.args(["-Zprofile-rustflags", "--config"]);
    command.arg(format!("profile.{name}.rustflags={flags:?}"));
    command.args(["--package", "nsgraph-ffi", "--profile", name]);
    Ok(for_target(command, target))
}

/// Where [`cargo_for_shipping`] puts what it makes.
pub fn shipping_dir(target: &str, profile: Profile) -> PathBuf {
    target_dir().join(target).join(profile.folder())
}

/// The command that links the library as Android gets it. Arguments that follow go to rustc.
pub fn shared_library(target: &str, profile: Profile) -> Result<Command> {
    let mut command = cargo_for_shipping("rustc", target, profile)?;
    command.args(["--lib", "--crate-type", "cdylib", "--"]);
    if target.contains("linux") {
        // lld keeps one copy of functions that compile to the same instructions.
        command.args(["-Clink-arg=-fuse-ld=lld", "-Clink-arg=-Wl,--icf=all"]);
    }
    Ok(command)
}

fn building_std(subcommand: &str, std_crates: &str) -> Result<Command> {
    let sysroot = shell::output(Command::new("rustc").args(["--print", "sysroot"]))?;
    let mut command = if Path::new(&sysroot).join("lib/rustlib/src/rust").is_dir() {
        shell::cargo()
    } else {
        debian::cargo()?
    };
    command.env("RUSTC_BOOTSTRAP", "1").arg(subcommand);
    command.arg(format!("-Zbuild-std={std_crates}"));
    Ok(command)
}

/// Adds the target, and the settings that all builds in [`target_dir`] share.
pub fn for_target(mut command: Command, target: &str) -> Command {
    command
        .args(["--target", target])
        .env("CARGO_TARGET_DIR", target_dir())
        .env("CARGO_INCREMENTAL", "0")
        .env("CARGO_PROFILE_DEV_DEBUG", "false")
        // Tests on this machine have these checks, which are slow to compile and to emulate.
        .env("CARGO_PROFILE_DEV_DEBUG_ASSERTIONS", "false")
        .env("CARGO_PROFILE_DEV_OVERFLOW_CHECKS", "false");
    command
}

/// The name of cargo's variable for a setting of one target, such as `LINKER`.
pub fn setting(target: &str, name: &str) -> String {
    format!(
        "CARGO_TARGET_{}_{name}",
        target.to_uppercase().replace('-', "_")
    )
}

/// The command that builds `nsgraph-ffi` as a static library, which needs no linker, and its path.
pub fn static_library_command(target: &str, profile: Profile) -> Result<(Command, PathBuf)> {
    let mut command = cargo("rustc", target, "std,panic_abort")?;
    command
        .args([
            "--package",
            "nsgraph-ffi",
            "--lib",
            "--crate-type",
            "staticlib",
        ])
        .args(["--profile", profile.name()])
        // A dev build for a phone is never run: it shows that the code compiles there.
        .env("CARGO_PROFILE_DEV_OPT_LEVEL", "0");
    let folder = target_dir().join(target).join(profile.folder());
    Ok((command, folder.join(format!("lib{LIBRARY}.a"))))
}

/// Runs [`static_library_command`].
pub fn static_library(target: &str, profile: Profile) -> Result<PathBuf> {
    let (mut command, path) = static_library_command(target, profile)?;
    shell::run(&mut command)?;
    ensure!(path.is_file(), "cargo did not make {}", path.display());
    Ok(path)
}
