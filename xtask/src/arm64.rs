//! The core's tests on ARM64, the processor of nearly every phone.

use std::process::Command;

use anyhow::Result;

use crate::{cross, debian, shell};

const TARGET: &str = "aarch64-unknown-linux-gnu";

/// Emulation is about ten times slower, so the seeded tests run fewer cases unless told otherwise.
const SEEDS: &str = "10";
/// These and the tests of memory budgets take minutes in QEMU, and do not depend on the processor.
const NOT_EMULATED: [&str; 4] = ["--skip", "damage::every", "--skip", "fifty_thousand_names"];

/// Runs the tests that need no outside data: in QEMU, unless this machine is ARM64 itself.
pub fn test() -> Result<()> {
    let package = ["--package", "nsgraph"];
    if cfg!(target_arch = "aarch64") {
        return shell::run(shell::cargo().arg("test").args(package));
    }
    shell::apt_install(&[
        "gcc-aarch64-linux-gnu",
        "libc6-dev-arm64-cross",
        "qemu-user",
    ])?;
    let seeds = std::env::var_os("NSGRAPH_SEEDS").unwrap_or_else(|| SEEDS.into());
    shell::run(
        cargo_test()?
            .args(package)
            .args([
                "--lib",
                "--test=answers",
                "--test=image",
                "--test=input",
                "--",
            ])
            .args(NOT_EMULATED)
            .env("NSGRAPH_SEEDS", seeds)
            .env(cross::setting(TARGET, "LINKER"), "aarch64-linux-gnu-gcc")
            .env(
                cross::setting(TARGET, "RUNNER"),
                "qemu-aarch64 -U LD_PRELOAD -L /usr/aarch64-linux-gnu",
            ),
    )
}

/// Prefers a standard library that is built already, which saves minutes.
fn cargo_test() -> Result<Command> {
    if !cross::has_target(TARGET) {
        match with_debians_library() {
            Ok(command) => return Ok(command),
            Err(error) => eprintln!("warning: building the standard library, since {error:#}"),
        }
    }
    cross::cargo("test", TARGET, "std")
}

fn with_debians_library() -> Result<Command> {
    let mut command = debian::cargo()?;
    let sysroot = debian::foreign_sysroot("arm64")?;
    command.arg("test");
    command.env(
        "CARGO_ENCODED_RUSTFLAGS",
        format!("--sysroot={}", sysroot.display()),
    );
    Ok(cross::for_target(command, TARGET))
}
