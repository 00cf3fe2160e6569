//! The project's build chores. `cargo xtask help` lists them.

mod aar;
mod android;
mod arm64;
mod bindings;
mod cross;
mod debian;
mod firmware;
mod guide;
mod ios;
mod shell;

use std::process::ExitCode;

use anyhow::Result;

use bindings::Profile;

/// A command's name, what it does, and the function that does it.
type Chore = (&'static str, &'static str, fn() -> Result<()>);

const CHORES: &[Chore] = &[
    (
        "test-android",
        "lint and test the Kotlin library, and build for Android",
        android::test,
    ),
    (
        "test-ios",
        "lint and test the Swift package, and build for iOS",
        ios::test,
    ),
    (
        "test-firmware",
        "run the Cortex-M example in QEMU",
        firmware::test,
    ),
    (
        "test-arm64",
        "run the core's tests on ARM64 in QEMU",
        arm64::test,
    ),
    (
        "weigh-firmware",
        "print the flash that each feature takes",
        firmware::weigh_features,
    ),
    (
        "bench-android",
        "time the Kotlin library and weigh the native one",
        || android::bench(Profile::Mobile),
    ),
    (
        "bench-android --small",
        "the same, for the library that ends the app on a panic",
        || android::bench(Profile::Small),
    ),
    (
        "aar",
        "make the Android archives and their POMs (needs the NDK)",
        || aar::package(Profile::Mobile),
    ),
    (
        "aar --small",
        "the same, with the library that ends the app on a panic",
        || aar::package(Profile::Small),
    ),
    (
        "xcframework",
        "make the XCFramework (needs Xcode)",
        ios::xcframework,
    ),
];

fn usage() -> String {
    let mut text = String::from("usage: cargo xtask COMMAND\n");
    for (name, about, _) in CHORES {
        text += &format!("\n  {name:<24}{about}");
    }
    text
}

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let asked = arguments.join(" ");
    if matches!(asked.as_str(), "help" | "--help" | "-h") {
        println!("{}", usage());
        return ExitCode::SUCCESS;
    }
    let Some((name, _, chore)) = CHORES.iter().find(|(name, ..)| *name == asked) else {
        if !asked.is_empty() {
            eprintln!("error: there is no command `{asked}`");
        }
        eprintln!("{}", usage());
        return ExitCode::from(2);
    };
    match chore() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {name}: {error:#}");
            ExitCode::FAILURE
        }
    }
}
