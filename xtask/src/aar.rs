//! The Android archive, JNA's archive and their POMs, laid out as a Maven repository.

mod elf;
mod ndk;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::android::jna;
use crate::bindings::{LIBRARY, Profile};
use crate::{android, cross, shell};

const VERSION: &str = env!("CARGO_PKG_VERSION");

const REPOSITORY: &str = "repository";
const LIBRARY_POM: &str = "library/aar-pom.xml";
const JNA_POM: &str = "jna/aar-pom.xml";

/// The same as `minSdkVersion` in the library's manifest.
const API_LEVEL: u32 = 21;

/// One of Android's processor families.
struct Abi {
    name: &'static str,
    rust_target: &'static str,
    clang_target: &'static str,
    elf_machine: u16,
}

const ABIS: [Abi; 4] = [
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
        name: "x86",
        rust_target: "i686-linux-android",
        clang_target: "i686-linux-android",
        elf_machine: 3,
    },
    Abi {
        name: "x86_64",
        rust_target: "x86_64-linux-android",
        clang_target: "x86_64-linux-android",
        elf_machine: 62,
    },
];

/// Builds the native library for each ABI with the NDK, and packs them with the Kotlin library.
pub fn package(profile: Profile) -> Result<()> {
    let ndk = ndk::find(|name| std::env::var_os(name))?;
    let mut libraries = Vec::new();
    for abi in &ABIS {
        let mut command = cross::shared_library(abi.rust_target, profile)?;
        command
            .env(
                cross::setting(abi.rust_target, "LINKER"),
                ndk::clang(&ndk, abi.clang_target, API_LEVEL)?,
            )
            .arg(format!("-Clink-arg={}", elf::ALIGN))
            .arg(format!("-Clink-arg=-Wl,-soname,lib{LIBRARY}.so"));
        shell::run(&mut command)?;
        let library =
            cross::shipping_dir(abi.rust_target, profile).join(format!("lib{LIBRARY}.so"));
        let bytes =
            fs::read(&library).with_context(|| format!("cannot read {}", library.display()))?;
        elf::check(&bytes, abi.elf_machine).with_context(|| library.display().to_string())?;
        println!("{}: {} bytes", abi.name, bytes.len());
        libraries.push((abi.name, library));
    }
    android::prepare()?;
    android::build_library()?;
    let out = shell::target_dir().join("android");
    assemble(&libraries, &out)?;
    println!("made {}", out.join(REPOSITORY).display());
    Ok(())
}

/// Tests the packing where there is no NDK, with `stand_in` in place of each ABI's library.
pub fn rehearse(stand_in: &Path) -> Result<()> {
    let out = shell::target_dir().join("android-rehearsal");
    let [ours, jna] = assemble(&ABIS.map(|abi| (abi.name, stand_in.to_owned())), &out)?;
    let files = list(&ours)?;
    let expected = [
        "AndroidManifest.xml",
        "R.txt",
        "classes.jar",
        "jni/arm64-v8a/libnsgraph_ffi.so",
        "jni/armeabi-v7a/libnsgraph_ffi.so",
        "jni/x86/libnsgraph_ffi.so",
        "jni/x86_64/libnsgraph_ffi.so",
        "proguard.txt",
    ];
    ensure!(files == expected, "the archive holds {files:?}");
    let jna_files = list(&jna)?;
    ensure!(
        abis_among(&jna_files) == abis_among(&files),
        "JNA's archive is for other processors than ours: {jna_files:?}"
    );
    // Nobody must take it for the real one.
    Ok(fs::remove_dir_all(out)?)
}

fn list(archive: &Path) -> Result<Vec<String>> {
    let listing = shell::output(Command::new("jar").args(["--list", "--file"]).arg(archive))?;
    let files = listing.lines().filter(|name| !name.ends_with('/'));
    let mut files: Vec<String> = files.map(Into::into).collect();
    files.sort_unstable();
    Ok(files)
}

fn abis_among(files: &[String]) -> Vec<&str> {
    let abis = files.iter().map(|file| android::between(file, "jni/", "/"));
    abis.flatten().collect()
}

/// Makes the repository, and gives the library's archive and JNA's.
fn assemble(libraries: &[(&str, PathBuf)], out: &Path) -> Result<[PathBuf; 2]> {
    shell::fresh_dir(out)?;
    let (ours, theirs) = (out.join("contents"), out.join("jna"));
    lay_out_library(libraries, &ours)?;
    lay_out_jna(&theirs)?;
    let publish = |contents: &Path, group: &str, name: &str, version: &str, template: &str| {
        let folder = out.join(REPOSITORY).join(group).join(name).join(version);
        fs::create_dir_all(&folder)?;
        fs::write(folder.join(format!("{name}-{version}.pom")), pom(template)?)?;
        let archive = folder.join(format!("{name}-{version}.aar"));
        let mut jar = Command::new("jar");
        jar.args(["--create", "--no-manifest", "--file"]);
        shell::run(jar.arg(&archive).arg("-C").arg(contents).arg("."))?;
        anyhow::Ok(archive)
    };
    let jna_version = jna::patched_version()?;
    Ok([
        publish(&ours, "nsgraph", "nsgraph-android", VERSION, LIBRARY_POM)?,
        publish(&theirs, "net/java/dev/jna", "jna", &jna_version, JNA_POM)?,
    ])
}

fn lay_out_library(libraries: &[(&str, PathBuf)], contents: &Path) -> Result<()> {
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
    Ok(fs::write(contents.join("R.txt"), "")?)
}

/// A device installs an app that has any library for its processor, and the app then crashes for
/// lack of the others. So JNA keeps only the ABIs that we have.
fn lay_out_jna(contents: &Path) -> Result<()> {
    jna::unpack("jna.aar", contents)?;
    jna::apply_patch(&contents.join("classes.jar"))?;
    for entry in fs::read_dir(contents.join("jni"))? {
        let folder = entry?.path();
        match ABIS.iter().find(|abi| folder.ends_with(abi.name)) {
            Some(abi) => elf::check(
                &fs::read(folder.join("libjnidispatch.so"))?,
                abi.elf_machine,
            )
            .with_context(|| format!("JNA's library for {}", abi.name))?,
            None => fs::remove_dir_all(folder)?,
        }
    }
    Ok(())
}

/// A POM with the versions that the library is tested against.
fn pom(template: &str) -> Result<String> {
    let mut pom = fs::read_to_string(android::path(template))?
        .replace("${version}", VERSION)
        .replace("${jna.patched.version}", &jna::patched_version()?);
    for name in ["kotlin.version", "coroutines.version", "jna.version"] {
        pom = pom.replace(&format!("${{{name}}}"), &android::pom_property(name)?);
    }
    Ok(pom)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::android::between;

    #[test]
    fn the_poms_are_complete_and_ours_asks_for_the_jna_beside_it() {
        let [ours, theirs] = [LIBRARY_POM, JNA_POM].map(|template| pom(template).unwrap());
        assert!(!ours.contains("${") && !theirs.contains("${"));
        assert_eq!(between(&ours, "<version>", "<"), Some(VERSION));
        let jna = between(&ours, "<artifactId>jna<", "</dependency>").unwrap();
        assert_eq!(between(jna, "<type>", "<"), Some("aar"));
        assert_eq!(
            between(jna, "<version>", "<"),
            between(&theirs, "<version>", "<")
        );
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
