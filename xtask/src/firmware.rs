//! The Cortex-M example: runs it in QEMU, weighs each feature set, and builds the core for a
//! processor without compare-and-swap.

use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::{cross, guide, shell};

const CORTEX_M4: &str = "thumbv7em-none-eabihf";
const CORTEX_M0: &str = "thumbv6m-none-eabi";
const MANIFEST: [&str; 2] = ["--manifest-path", "firmware/Cargo.toml"];
const HOST: &str = "nsgraph-firmware-host";
const ALL_FEATURES: &str = "build,defmt,diagnostics,embedded-storage,encodings,gzip,ranges,words";

/// A program that only queries, with no features, must take less flash than this.
const QUERY_ONLY_FLASH: u64 = 200 << 10;
/// The modules of the core that only building needs.
const BUILDER_MODULES: [&str; 2] = ["xml", "build"];

/// Each set of features to weigh, and the example programs that are built with it.
const FEATURE_SETS: [(&str, &[&str]); 3] = [
    (
        "defmt,diagnostics,embedded-storage,ranges,words",
        &["query", "xmark"],
    ),
    ("build,defmt,embedded-storage", &["feed"]),
    ("", &[]),
];

const ROUNDS_IN_QEMU: &str = "1";
const ROUNDS_ON_DESKTOP: &str = "100";
const DENY_WARNINGS: [&str; 3] = ["--", "-D", "warnings"];
const GUIDE_SOURCES: [&str; 5] = [
    "firmware/src/bin/query.rs",
    "firmware/src/bin/feed.rs",
    "firmware/src/bin/xmark.rs",
    "firmware/src/options.rs",
    "firmware/host/src/xmark.rs",
];

pub fn test() -> Result<()> {
    guide::check("docs/firmware.md", "rust", &GUIDE_SOURCES)?;
    shell::require("qemu-system-arm", &["qemu-system-arm"])?;
    let has_xmark = shell::shared_dir().is_dir();
    side_by_side(|| prepare_desktop(has_xmark), build_programs)?;
    side_by_side(|| run_programs(has_xmark), check_other_builds)
}

/// Each has long stretches that use one core.
fn side_by_side(one: impl FnOnce() -> Result<()> + Send, other: fn() -> Result<()>) -> Result<()> {
    std::thread::scope(|scope| {
        let (one, other) = (scope.spawn(one), other());
        one.join().expect("it does not panic").and(other)
    })
}

fn run_programs(has_xmark: bool) -> Result<()> {
    for name in ["query", "feed"] {
        shell::run(host_tool("run").arg(program(name)))?;
    }
    if has_xmark {
        shell::run(host_tool("run").arg(program("xmark")).arg(xmark_file()))?;
    } else {
        eprintln!("warning: there is no ../shared, so XMark is not run");
    }
    println!("\nflash, KiB  features");
    for (features, _) in FEATURE_SETS {
        let kib = weigh(features)? as f64 / 1024.0;
        println!("{kib:10.1}  [{features}]");
    }
    Ok(())
}

fn prepare_desktop(has_xmark: bool) -> Result<()> {
    shell::run(&mut on_host("build"))?;
    shell::run(on_host("test").args(["--test", "flash"]))?;
    if has_xmark {
        let mut prepare = host_tool("xmark");
        prepare.env("NSGRAPH_SHARED", shell::shared_dir());
        shell::run(prepare.arg(xmark_file()).arg(ROUNDS_IN_QEMU))?;
        shell::run(host_tool("soak").arg(xmark_file()).arg(ROUNDS_ON_DESKTOP))?;
    }
    Ok(())
}

fn build_programs() -> Result<()> {
    for (features, examples) in FEATURE_SETS {
        let mut command = on_device("build", CORTEX_M4)?;
        command.args(["--features", features]);
        for name in examples.iter().chain(&["footprint"]) {
            command.args(["--bin", name]);
        }
        shell::run(&mut command)?;
        shell::copy(&program("footprint"), &footprint(features))?;
    }
    Ok(())
}

fn check_other_builds() -> Result<()> {
    shell::run(on_device("build", CORTEX_M0)?.args(["--lib", "--features", ALL_FEATURES]))?;

    let mut lint = on_device("clippy", CORTEX_M4)?;
    if !cross::has_target(CORTEX_M4) {
        shell::apt_install(&["rust-web-clippy"])?;
        // Debian's cargo must find Debian's clippy before rustup's.
        lint.env("PATH", format!("/usr/bin:{}", std::env::var("PATH")?));
    }
    shell::run(lint.args(["--features", ALL_FEATURES]).args(DENY_WARNINGS))?;
    shell::run(on_host("clippy").arg("--all-targets").args(DENY_WARNINGS))?;
    for feature in ["", "words", "build", "defmt", "embedded-storage"] {
        let mut core = shell::cargo();
        core.args(["clippy", "--package", "nsgraph", "--no-default-features"]);
        shell::run(core.args(["--features", feature]).args(DENY_WARNINGS))?;
    }
    Ok(())
}

fn xmark_file() -> PathBuf {
    host_dir().join("xmark.bin")
}

fn footprint(features: &str) -> PathBuf {
    host_dir().join(format!("footprint-{features}.elf"))
}

fn host_dir() -> PathBuf {
    shell::target_dir().join("firmware")
}

fn on_host(subcommand: &str) -> Command {
    let mut command = shell::cargo();
    command.arg(subcommand).args(MANIFEST);
    command.args(["--locked", "--package", HOST]);
    command.env("CARGO_TARGET_DIR", host_dir());
    command
}

fn host_tool(subcommand: &str) -> Command {
    let mut command = Command::new(host_dir().join("debug").join(HOST));
    command.arg(subcommand);
    command
}

fn on_device(subcommand: &str, target: &str) -> Result<Command> {
    let mut command = cross::cargo(subcommand, target, "core,alloc")?;
    command.args(MANIFEST).args(["--locked", "--release"]);
    command.args([
        "--no-default-features",
        "--config",
        "firmware/.cargo/config.toml",
    ]);
    if !cross::has_target(target) {
        command.env(cross::setting(target, "LINKER"), "ld.lld");
    }
    Ok(command)
}

fn program(name: &str) -> PathBuf {
    let folder = cross::target_dir().join(CORTEX_M4).join("release");
    folder.join(name)
}

/// The flash that `footprint` takes. Also checks that it links the builder only if it builds.
fn weigh(features: &str) -> Result<u64> {
    let report = shell::output(host_tool("weigh").arg(footprint(features)))?;
    let (flash, modules) = report.split_once('\n').context("no symbols of nsgraph")?;
    let (flash, builds) = (flash.parse()?, features.contains("build"));
    for module in BUILDER_MODULES {
        let is_linked = modules.lines().any(|linked| linked == module);
        ensure!(
            is_linked == builds,
            "with the features `{features}`, nsgraph::{module} is {}",
            if is_linked { "linked" } else { "not found" }
        );
    }
    ensure!(
        !features.is_empty() || flash < QUERY_ONLY_FLASH,
        "querying takes {flash} bytes of flash, which is over {QUERY_ONLY_FLASH}"
    );
    Ok(flash)
}
