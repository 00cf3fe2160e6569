//! The XCFramework, which only Xcode's tools can make.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};

use super::{C_MODULE, DEVICE, generated_dir, privacy, work_dir};
use crate::bindings::{LIBRARY, Profile};
use crate::{cross, shell};

/// One library of the XCFramework, which joins the processors of one SDK.
struct Slice {
    sdk: &'static str,
    targets: &'static [&'static str],
}

const SLICES: [Slice; 3] = [
    Slice {
        sdk: "iphoneos",
        targets: &[DEVICE],
    },
    Slice {
        sdk: "iphonesimulator",
        targets: &["aarch64-apple-ios-sim", "x86_64-apple-ios"],
    },
    Slice {
        sdk: "macosx",
        targets: &["aarch64-apple-darwin", "x86_64-apple-darwin"],
    },
];

/// The oldest systems, as in `Package.swift`.
const DEPLOYMENT_TARGETS: [(&str, &str); 2] = [
    ("IPHONEOS_DEPLOYMENT_TARGET", "15.0"),
    ("MACOSX_DEPLOYMENT_TARGET", "12.0"),
];

fn targets() -> impl Iterator<Item = &'static str> {
    SLICES.iter().flat_map(|slice| slice.targets).copied()
}

/// Says all that is missing at once, before anything is compiled.
pub fn require_tools() -> Result<()> {
    // The command line tools alone have an `xcodebuild` that fails, and no iOS SDK.
    let has_sdk =
        |sdk| shell::output(Command::new("xcrun").args(["--sdk", sdk, "--show-sdk-path"])).is_ok();
    let has_xcode = SLICES.iter().all(|slice| has_sdk(slice.sdk));
    let missing: Vec<&str> = targets()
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

/// Builds each slice's library, and joins them with the generated header.
pub fn package() -> Result<()> {
    let work = work_dir().join("xcframework");
    shell::fresh_dir(&work)?;
    privacy::check(&library(DEVICE)?)?;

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
    for slice in &SLICES {
        xcodebuild
            .arg("-library")
            .arg(slice.build(&work)?)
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

impl Slice {
    fn build(&self, work: &Path) -> Result<PathBuf> {
        let folder = work.join(self.sdk);
        shell::fresh_dir(&folder)?;
        let joined = folder.join(format!("lib{LIBRARY}.a"));
        let mut lipo = Command::new("xcrun");
        lipo.args(["lipo", "-create", "-output"]).arg(&joined);
        for target in self.targets {
            lipo.arg(library(target)?);
        }
        shell::run(&mut lipo)?;
        Ok(joined)
    }
}

fn library(target: &str) -> Result<PathBuf> {
    let (mut command, path) = cross::static_library_command(target, Profile::Mobile)?;
    shell::run(command.envs(DEPLOYMENT_TARGETS))?;
    Ok(path)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(path: &str) -> String {
        std::fs::read_to_string(shell::root().join(path)).unwrap()
    }

    #[test]
    fn each_platform_of_the_package_has_a_slice_for_its_oldest_version() {
        let package = read("ios/Package.swift");
        let (_, platforms) = package.split_once("platforms: [").unwrap();
        for platform in platforms.split_once(']').unwrap().0.split(", ") {
            let (name, version) = platform.trim_end_matches(')').split_once("(.v").unwrap();
            let sdk = match name {
                ".iOS" => "iphoneos",
                ".macOS" => "macosx",
                _ => panic!("{name} has no slice"),
            };
            assert!(SLICES.iter().any(|slice| slice.sdk == sdk), "{sdk}");
            let variable = format!("{}_DEPLOYMENT_TARGET", sdk.to_uppercase());
            assert!(DEPLOYMENT_TARGETS.contains(&(&variable, &format!("{version}.0"))));
        }
    }

    #[test]
    fn the_guide_and_the_workflow_install_every_target() {
        for path in ["docs/ios.md", ".github/workflows/package.yml"] {
            let text = read(path);
            for target in targets() {
                let is_named = text.split_whitespace().any(|word| word == target);
                assert!(is_named, "{path} lacks {target}");
            }
        }
    }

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
