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
const ALL_FEATURES: &str = "answers,build,defmt,diagnostics,embedded-storage,fast,guess,gzip,hierarchies,ranges,search,\
     validate,versions,views,words,xz,zip";

/// A program that only queries, with no features, must take less flash than this.
const QUERY_ONLY_FLASH: u64 = 220 << 10;
/// The modules of the core that only building needs.
const BUILDER_MODULES: [&str; 2] = ["xml", "build"];

/// The programs that are built with each set of features.
const PROGRAMS: [(&str, &[&str]); 3] = [
    (
        "defmt,diagnostics,embedded-storage,ranges,words",
        &["query", "xmark"],
    ),
    ("build,defmt,embedded-storage", &["feed"]),
    ("", &["footprint"]),
];
const WEIGHED_FEATURES: [&str; 16] = [
    "",
    "defmt,embedded-storage",
    "diagnostics",
    "ranges",
    "unicode",
    "words",
    "search",
    "fast",
    "answers",
    "lists",
    "views",
    "hierarchies",
    "build",
    "build,gzip",
    "build,xz,zip",
    "build,encodings",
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

/// Prints the flash that each set of features takes.
pub fn weigh_features() -> Result<()> {
    shell::run(&mut on_host("build"))?;
    let mut table = String::from("\nflash, KiB  features");
    for features in WEIGHED_FEATURES {
        build(features, &["footprint"])?;
        let kib = weigh("footprint", features.contains("build"))? as f64 / 1024.0;
        table += &format!("\n{kib:10.1}  [{features}]");
    }
    println!("{table}");
    Ok(())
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
    weigh("feed", true)?;
    weigh("xmark", false)?;
    let flash = weigh("footprint", false)?;
    println!("querying takes {flash} bytes of flash");
    ensure!(flash < QUERY_ONLY_FLASH, "that is over {QUERY_ONLY_FLASH}");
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
    PROGRAMS
        .iter()
        .try_for_each(|(features, names)| build(features, names))
}

fn build(features: &str, programs: &[&str]) -> Result<()> {
    let mut command = on_device("build")?;
    command.args(["--features", features]);
    shell::run(command.args(programs.iter().flat_map(|name| ["--bin", name])))
}

fn check_other_builds() -> Result<()> {
    let mut core = cross::cargo("build", CORTEX_M0, "core,alloc")?;
    core.args(["--locked", "--package", "nsgraph", "--no-default-features"]);
    core.env("CARGO_PROFILE_DEV_OPT_LEVEL", "0");
    shell::run(core.args(["--features", ALL_FEATURES]))?;

    let mut lint = on_device("clippy")?;
    shell::run(lint.args(["--features", ALL_FEATURES]).args(DENY_WARNINGS))?;
    shell::run(on_host("clippy").arg("--all-targets").args(DENY_WARNINGS))?;
    for feature in ["", "words", "build"] {
        let mut core = shell::cargo();
        core.args(["clippy", "--package", "nsgraph", "--no-default-features"]);
        core.env("CARGO_TARGET_DIR", host_dir());
        shell::run(core.args(["--features", feature]).args(DENY_WARNINGS))?;
    }
    Ok(())
}

fn xmark_file() -> PathBuf {
    host_dir().join("xmark.bin")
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

fn on_device(subcommand: &str) -> Result<Command> {
    let target = CORTEX_M4;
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

/// The flash that a program takes. Also checks that it links the builder only if it `builds`.
fn weigh(name: &str, builds: bool) -> Result<u64> {
    let report = shell::output(host_tool("weigh").arg(program(name)))?;
    let (flash, modules) = report.split_once('\n').context("no symbols of nsgraph")?;
    for module in BUILDER_MODULES {
        let is_linked = modules.lines().any(|linked| linked == module);
        ensure!(
            is_linked == builds,
            "in `{name}`, nsgraph::{module} is {}",
            if is_linked { "linked" } else { "not found" }
        );
    }
    Ok(flash.parse()?)
}
