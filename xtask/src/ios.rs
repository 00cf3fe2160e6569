//! The Swift package: its checks, and the XCFramework that apps link.

mod chroot;
mod privacy;
mod sources;
mod toolchain;
mod xcode;

use std::env;
use std::fs;
use std::path::{Path, PathBuf};
use std::thread;

use anyhow::{Result, anyhow};

use crate::bindings::{self, LIBRARY, Profile};
use crate::{cross, guide, shell};
use toolchain::Swift;

/// The C module, the XCFramework and the Swift target of the generated code, as `Package.swift`
/// and `ffi/uniffi.toml` name them.
const C_MODULE: &str = "NSGraphFFI";
const SWIFT_MODULE: &str = "NSGraphBindings";

const DEVICE: &str = "aarch64-apple-ios";

fn package_dir() -> PathBuf {
    shell::root().join("ios")
}

fn generated_dir() -> PathBuf {
    package_dir().join("Generated")
}

fn work_dir() -> PathBuf {
    shell::target_dir().join("ios")
}

/// Lints the package, runs its tests against a library for this machine, and builds for iOS.
pub fn test() -> Result<()> {
    guide::check(
        "docs/ios.md",
        "swift",
        &["ios/Tests/NSGraphTests/GuideTests.swift"],
    )?;
    sources::check_imports()?;

    // Installing Swift mostly waits for the network and the disk, so Rust compiles meanwhile.
    let install = Swift::find()?;
    let (swift, library) = thread::scope(|scope| {
        let swift = scope.spawn(install);
        let library = generate();
        (swift.join(), library)
    });
    let swift = swift.map_err(|_| anyhow!("installing Swift panicked"))??;
    let library = library?;

    shell::run(
        swift
            .command("format")
            .args(["lint", "--strict", "--recursive", "--parallel"])
            .args(["Package.swift", "Sources", "Sample", "Tests"]),
    )?;
    run_tests(&swift, &library)?;
    privacy::check(&cross::static_library(DEVICE, Profile::Dev)?)
}

/// Makes `ios/Generated`, after which `ios` is a package that an app can depend on.
pub fn xcframework() -> Result<()> {
    xcode::require_tools()?;
    generate()?;
    xcode::package()
}

/// Writes the generated code into the package, and gives this machine's library.
fn generate() -> Result<PathBuf> {
    let library = bindings::host_library()?;
    let raw = work_dir().join("bindings");
    bindings::generate("swift", &library, &raw)?;
    for (from, to) in [
        (
            format!("{SWIFT_MODULE}.swift"),
            format!("{SWIFT_MODULE}/{SWIFT_MODULE}.swift"),
        ),
        (format!("{C_MODULE}.h"), format!("{C_MODULE}/{C_MODULE}.h")),
    ] {
        shell::copy(&raw.join(from), &generated_dir().join(to))?;
    }
    let map = generated_dir().join(C_MODULE).join("module.modulemap");
    fs::write(map, module_map())?;
    Ok(library)
}

/// In place of uniffi's, whose `use` lines name modules that only some versions of Xcode have.
fn module_map() -> String {
    format!("module {C_MODULE} {{\n    header \"{C_MODULE}.h\"\n    export *\n}}\n")
}

fn run_tests(swift: &Swift, library: &Path) -> Result<()> {
    // A copy of its own, so that a build of another kind cannot replace it under the tests.
    let folder = work_dir().join("lib");
    shell::fresh_dir(&folder)?;
    shell::copy(
        library,
        &folder.join(library.file_name().unwrap_or_default()),
    )?;
    let folder = folder.to_string_lossy();
    let link = ["-L", &folder, "-rpath", &folder, &format!("-l{LIBRARY}")];
    let mut command = swift.command("test");
    command
        .args(["--disable-swift-testing", "--scratch-path"])
        .arg(work_dir().join("build"))
        .args(["-Xswiftc", "-warnings-as-errors"])
        .args(link.iter().flat_map(|flag| ["-Xlinker", flag]))
        .env("NSGRAPH_HOST_LIBRARY", "1");

    // Data that was asked for by name must be there: the workload's test then fails without it.
    let shared = shell::shared_dir();
    if env::var_os("NSGRAPH_SHARED").is_some() || shared.is_dir() {
        command.env("NSGRAPH_SHARED", shared);
    } else {
        eprintln!(
            "warning: there is no {}, so the workload's test is skipped",
            shared.display()
        );
        command.args(["--skip", "WorkloadTests"]);
    }
    shell::run(&mut command)
}
