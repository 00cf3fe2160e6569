//! The XCFramework, which only Xcode's tools can make.

use std::path::PathBuf;
use std::process::Command;

use anyhow::{Result, ensure};

use super::{C_MODULE, DEVICE, generated_dir, privacy, work_dir};
use crate::bindings::{LIBRARY, Profile};
use crate::{cross, shell};

const SIMULATORS: [&str; 2] = ["aarch64-apple-ios-sim", "x86_64-apple-ios"];

/// The oldest iOS, as in `Package.swift`.
const DEPLOYMENT_TARGET: &str = "15.0";

/// Says all that is missing at once, before anything is compiled.
pub fn require_tools() -> Result<()> {
    // The command line tools alone have an `xcodebuild` that fails, and no iOS SDK.
    let has_sdk =
        |sdk| shell::output(Command::new("xcrun").args(["--sdk", sdk, "--show-sdk-path"])).is_ok();
    let has_xcode = has_sdk("iphoneos") && has_sdk("iphonesimulator");
    let targets = SIMULATORS.into_iter().chain([DEVICE]);
    let missing: Vec<&str> = targets
        .filter(|target| !cross::has_target(target))
        .collect();
    report_missing(has_xcode, &missing)
}

fn report_missing(has_xcode: bool, missing_targets: &[&str]) -> Result<()> {
    let mut steps = String::new();
    if !has_xcode {
        steps += "\n  - on a Mac, install Xcode 16 or later with its iOS platform, \
                  and run `sudo xcode-select --switch /Applications/Xcode.app`";
    }
    if !missing_targets.is_empty() {
        steps += &format!(
            "\n  - run `rustup target add {}`",
            missing_targets.join(" ")
        );
    }
    ensure!(steps.is_empty(), "some tools are missing:{steps}");
    Ok(())
}

/// Builds the device's and the simulator's libraries, and joins them with the generated header.
pub fn package() -> Result<()> {
    let work = work_dir().join("xcframework");
    shell::fresh_dir(&work)?;
    let device = library(DEVICE)?;
    privacy::check(&device)?;
    let simulator = work.join(format!("lib{LIBRARY}.a"));
    let mut lipo = Command::new("xcrun");
    lipo.args(["lipo", "-create", "-output"]).arg(&simulator);
    for target in SIMULATORS {
        lipo.arg(library(target)?);
    }
    shell::run(&mut lipo)?;

    // Xcode puts the headers of all XCFrameworks in one folder, where two module maps would clash.
    let headers = work.join("Headers");
    for file in [&format!("{C_MODULE}.h"), "module.modulemap"] {
        let from = generated_dir().join(C_MODULE).join(file);
        shell::copy(&from, &headers.join(C_MODULE).join(file))?;
    }

    let framework = generated_dir().join(format!("{C_MODULE}.xcframework"));
    if framework.exists() {
        std::fs::remove_dir_all(&framework)?;
    }
    let mut xcodebuild = Command::new("xcodebuild");
    xcodebuild.arg("-create-xcframework");
    for library in [&device, &simulator] {
        xcodebuild
            .arg("-library")
            .arg(library)
            .arg("-headers")
            .arg(&headers);
    }
    shell::run(xcodebuild.arg("-output").arg(&framework))?;
    println!(
        "Made {}. Add the folder ios to an app as a local package.",
        framework.display()
    );
    Ok(())
}

fn library(target: &str) -> Result<PathBuf> {
    let (mut command, path) = cross::static_library_command(target, Profile::Mobile)?;
    shell::run(command.env("IPHONEOS_DEPLOYMENT_TARGET", DEPLOYMENT_TARGET))?;
    Ok(path)
}

#[cfg(test)]
mod tests {
    use super::report_missing;

    #[test]
    fn what_is_missing_is_named_with_its_remedy() {
        let text = |has_xcode, targets| report_missing(has_xcode, targets).unwrap_err().to_string();
        assert!(text(false, &[]).contains("install Xcode"));
        let targets_only = text(true, &["a", "b"]);
        assert!(
            targets_only.contains("`rustup target add a b`") && !targets_only.contains("Xcode")
        );
        assert!(report_missing(true, &[]).is_ok());
    }
}
