//! The Android archive and its POM, laid out as a Maven repository.

mod elf;
mod ndk;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::bindings::LIBRARY;
use crate::{android, cross, shell};

const VERSION: &str = env!("CARGO_PKG_VERSION");

/// The same as `minSdkVersion` in the library's manifest.
const API_LEVEL: u32 = 21;

/// One of Android's processor families.
struct Abi {
    name: &'static str,
    rust_target: &'static str,
    clang_target: &'static str,
    elf_machine: u16,
}

const ABIS: [Abi; 3] = [
    Abi {
        name: "arm64-v8a",
        rust_target: "aarch64-linux-android",
        clang_target: "aarch64-linux-android",
        elf_machine: 183,
    },
    Abi {
        name: "armeabi-v7a",
        rust_target: "armv7-linux-androideabi",
        clang_target: "armv7a-linux-androideabi",
        elf_machine: 40,
    },
    Abi {
        name: "x86_64",
        rust_target: "x86_64-linux-android",
        clang_target: "x86_64-linux-android",
        elf_machine: 62,
    },
];

/// Builds the native library for each ABI with the NDK, and packs them with the Kotlin library.
pub fn package() -> Result<()> {
    let ndk = ndk::find(|name| std::env::var_os(name))?;
    let mut libraries = Vec::new();
    for abi in &ABIS {
        let mut command = cross::shared_library(abi.rust_target)?;
        command
            .env(
                cross::setting(abi.rust_target, "LINKER"),
                ndk::clang(&ndk, abi.clang_target, API_LEVEL)?,
            )
            .arg(format!("-Clink-arg={}", elf::ALIGN))
            .arg(format!("-Clink-arg=-Wl,-soname,lib{LIBRARY}.so"));
        shell::run(&mut command)?;
        let library = cross::shipping_dir(abi.rust_target).join(format!("lib{LIBRARY}.so"));
        let bytes =
            fs::read(&library).with_context(|| format!("cannot read {}", library.display()))?;
        elf::check(&bytes, abi.elf_machine).with_context(|| library.display().to_string())?;
        println!("{}: {} bytes", abi.name, bytes.len());
        libraries.push((abi.name, library));
    }
    android::prepare()?;
    android::build_library()?;
    let archive = assemble(&libraries, &shell::target_dir().join("android"))?;
    println!("made {} and its POM", archive.display());
    Ok(())
}

/// Tests the packing where there is no NDK, with `stand_in` in place of each ABI's library.
pub fn rehearse(stand_in: &Path) -> Result<()> {
    let out = shell::target_dir().join("android-rehearsal");
    let archive = assemble(&ABIS.map(|abi| (abi.name, stand_in.to_owned())), &out)?;
    let listing = shell::output(Command::new("jar").args(["--list", "--file"]).arg(&archive))?;
    let mut files: Vec<&str> = listing
        .lines()
        .filter(|name| !name.ends_with('/'))
        .collect();
    files.sort_unstable();
    let expected = [
        "AndroidManifest.xml",
        "R.txt",
        "classes.jar",
        "jni/arm64-v8a/libnsgraph_ffi.so",
        "jni/armeabi-v7a/libnsgraph_ffi.so",
        "jni/x86_64/libnsgraph_ffi.so",
        "proguard.txt",
    ];
    ensure!(files == expected, "the archive holds {files:?}");
    ensure!(
        archive.with_extension("pom").is_file(),
        "the archive has no POM"
    );
    // Nobody must take it for the real one.
    Ok(fs::remove_dir_all(out)?)
}

fn assemble(libraries: &[(&str, PathBuf)], out: &Path) -> Result<PathBuf> {
    shell::fresh_dir(out)?;
    let contents = out.join("contents");
    for (abi, library) in libraries {
        shell::copy(
            library,
            &contents.join(format!("jni/{abi}/lib{LIBRARY}.so")),
        )?;
    }
    shell::copy(
        &android::built("nsgraph.jar"),
        &contents.join("classes.jar"),
    )?;
    shell::copy(
        &android::path("library/AndroidManifest.xml"),
        &contents.join("AndroidManifest.xml"),
    )?;
    shell::copy(
        &android::path("library/consumer-rules.pro"),
        &contents.join("proguard.txt"),
    )?;
    fs::write(contents.join("R.txt"), "")?;

    let folder = out.join("repository/nsgraph/nsgraph-android").join(VERSION);
    fs::create_dir_all(&folder)?;
    let archive = folder.join(format!("nsgraph-android-{VERSION}.aar"));
    shell::run(
        Command::new("jar")
            .args(["--create", "--no-manifest", "--file"])
            .arg(&archive)
            .arg("-C")
            .arg(&contents)
            .arg("."),
    )?;
    fs::write(archive.with_extension("pom"), pom()?)?;
    Ok(archive)
}

/// The archive's POM, with the versions that the library is tested against.
fn pom() -> Result<String> {
    let build = fs::read_to_string(android::path("pom.xml"))?;
    let mut pom =
        fs::read_to_string(android::path("library/aar-pom.xml"))?.replace("${version}", VERSION);
    for name in ["kotlin.version", "coroutines.version", "jna.version"] {
        let version = between(&build, &format!("<{name}>"), "<")
            .with_context(|| format!("android/pom.xml has no {name}"))?;
        pom = pom.replace(&format!("${{{name}}}"), version);
    }
    Ok(pom)
}

fn between<'t>(text: &'t str, start: &str, end: &str) -> Option<&'t str> {
    Some(text.split_once(start)?.1.split_once(end)?.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_pom_is_complete_and_asks_for_an_aligned_jna() {
        let pom = pom().unwrap();
        assert!(!pom.contains("${"), "{pom}");
        assert_eq!(between(&pom, "<version>", "<"), Some(VERSION));
        let jna = between(&pom, "<artifactId>jna<", "</dependency>").unwrap();
        assert_eq!(between(jna, "<type>", "<"), Some("aar"));
        let version = ndk::numbers(between(jna, "<version>", "<").unwrap());
        assert!(version >= vec![5, 17], "{version:?}");
    }

    #[test]
    fn the_manifest_names_the_api_level_that_is_linked_against() {
        let manifest = fs::read_to_string(android::path("library/AndroidManifest.xml")).unwrap();
        assert_eq!(
            between(&manifest, "minSdkVersion=\"", "\"").unwrap(),
            API_LEVEL.to_string()
        );
    }
}
