//! The core's tests on ARM64, the processor of nearly every phone.

use anyhow::Result;

use crate::{cross, shell};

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
        cross::cargo("test", TARGET, "std")?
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
            // As on a phone. The run on this machine has the checks, which are slow to emulate.
            .env("CARGO_PROFILE_DEV_DEBUG_ASSERTIONS", "false")
            .env("CARGO_PROFILE_DEV_OVERFLOW_CHECKS", "false")
            .env(cross::setting(TARGET, "LINKER"), "aarch64-linux-gnu-gcc")
            .env(
                cross::setting(TARGET, "RUNNER"),
                "qemu-aarch64 -L /usr/aarch64-linux-gnu",
            ),
    )
}
