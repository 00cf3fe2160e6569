//! A JNA that runs on Android 5 and 6.
//!
//! No release of JNA serves both ends: 16 KB pages need 5.17, and from 5.16 on its class
//! `Structure` calls `Map.computeIfAbsent`, of API level 24. So that one class is compiled again,
//! against `android/jna/Backport.java`. JNA's native half finds its classes by name, so they cannot
//! move to a package of ours. The result keeps JNA's coordinates, with a version of its own: an app
//! that depends on JNA too then gets one copy, and no clash.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};

use super::{QUICK_START, built, path, pom_property};
use crate::shell;

/// To Gradle and Maven it is newer than the release that it is made from, and older than the next.
pub fn patched_version() -> Result<String> {
    Ok(format!("{}.1-nsgraph", pom_property("jna.version")?))
}

/// Empties `folder`, and unpacks there one of the archives that `android/tools` fetches.
pub fn unpack(archive: &str, folder: &Path) -> Result<()> {
    shell::fresh_dir(folder)?;
    let mut jar = Command::new("jar");
    jar.current_dir(folder).args(["--extract", "--file"]);
    shell::run(jar.arg(path("tools/target").join(archive)))
}

/// Compiles the changed classes, after Maven has run.
pub fn compile_patch() -> Result<()> {
    let sources = path("tools/target/jna-sources");
    unpack("jna-sources.jar", &sources)?;
    let structure = sources.join("com/sun/jna/Structure.java");
    let original = fs::read_to_string(&structure)?;
    let changed = backport(&original);
    ensure!(changed != original, "this JNA needs no patch: remove it");
    fs::write(&structure, changed)?;

    shell::fresh_dir(&patched_classes())?;
    shell::run(
        Command::new("javac")
            .args(QUICK_START.map(|flag| format!("-J{flag}")))
            .args([
                "--release",
                "8",
                "-encoding",
                "UTF-8",
                "-g",
                "-nowarn",
                "-d",
            ])
            .arg(patched_classes())
            .arg("-cp")
            .arg(built("dependency/compile/jna.jar"))
            .args([structure, path("jna/Backport.java")]),
    )
}

/// Puts the classes of [`compile_patch`] in a jar of JNA.
pub fn apply_patch(jar: &Path) -> Result<()> {
    let mut update = Command::new("jar");
    update.args(["--update", "--file"]).arg(jar);
    shell::run(update.arg("-C").arg(patched_classes()).arg("."))
}

fn patched_classes() -> PathBuf {
    path("tools/target/jna-classes")
}

/// Turns each `map.computeIfAbsent(` into `Backport.computeIfAbsent(map, `.
fn backport(source: &str) -> String {
    let (mut changed, mut rest) = (String::new(), source);
    while let Some((before, after)) = rest.split_once(".computeIfAbsent(") {
        let start = before.trim_end_matches(char::is_alphanumeric);
        let map = &before[start.len()..];
        changed += &format!("{start}Backport.computeIfAbsent({map}, ");
        rest = after;
    }
    changed + rest
}

#[cfg(test)]
mod tests {
    use super::backport;

    #[test]
    fn each_call_takes_its_map_as_an_argument() {
        assert_eq!(
            backport("return a1.computeIfAbsent(k, f);\n b.computeIfAbsent(k, g);"),
            "return Backport.computeIfAbsent(a1, k, f);\n Backport.computeIfAbsent(b, k, g);"
        );
    }
}
