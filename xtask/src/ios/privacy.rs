//! Keeps the privacy manifest equal to what the library calls.
//!
//! Apple wants a reason declared for each of five categories of API, and finds their use by the
//! symbols in a binary. So the symbols decide here too, with those of Rust's standard library.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};

use super::sources;
use crate::shell;

const CATEGORY_PREFIX: &str = "NSPrivacyAccessedAPICategory";

/// Each category, with its C functions and its Swift names.
const CATEGORIES: &[(&str, &str)] = &[
    (
        "FileTimestamp",
        "stat fstat fstatat lstat getattrlist getattrlistbulk fgetattrlist getattrlistat \
         creationDate modificationDate fileModificationDate contentModificationDateKey \
         creationDateKey",
    ),
    ("SystemBootTime", "mach_absolute_time systemUptime"),
    (
        "DiskSpace",
        "statfs statvfs fstatfs fstatvfs getattrlist fgetattrlist getattrlistat systemFreeSize \
         systemSize volumeAvailableCapacityKey volumeAvailableCapacityForImportantUsageKey \
         volumeAvailableCapacityForOpportunisticUsageKey volumeTotalCapacityKey",
    ),
    ("ActiveKeyboards", "activeInputModes"),
    ("UserDefaults", "UserDefaults"),
];

/// Compares the manifest with a static library for iOS and with the Swift sources.
pub fn check(library: &Path) -> Result<()> {
    let symbols = undefined_symbols(&link(library)?)?;
    let swift = sources::library_files()?.into_iter().map(|(_, text)| text);
    let swift: Vec<String> = swift.collect();
    let names = c_names(&symbols).chain(swift.iter().flat_map(|text| swift_names(text)));
    let used = used_categories(&names.collect());

    let manifest = super::package_dir().join("Sources/NSGraph/PrivacyInfo.xcprivacy");
    compare(&used, &fs::read_to_string(manifest)?)?;
    eprintln!("The privacy manifest matches the library's calls: {used:?}");
    Ok(())
}

/// Drops the code that no exported function reaches, as linking an app does: the archive holds all
/// of every dependency. System calls are left undefined, so no SDK is needed.
fn link(archive: &Path) -> Result<PathBuf> {
    let libraries = shell::output(Command::new("rustc").args(["--print", "target-libdir"]))?;
    let mut linker = Path::new(&libraries).with_file_name("bin/rust-lld");
    if !linker.is_file() {
        shell::require("lld", &["lld"])?;
        linker = "lld".into();
    }
    let linked = super::work_dir().join("reachable.dylib");
    let flags = "-flavor darwin -arch arm64 -platform_version ios 15.0 15.0 -dylib -S -all_load \
                 -dead_strip -undefined dynamic_lookup \
                 -exported_symbol _uniffi_* -exported_symbol _ffi_* -o";
    shell::run(
        Command::new(linker)
            .args(flags.split_whitespace())
            .args([&linked, archive]),
    )?;
    Ok(linked)
}

fn undefined_symbols(library: &Path) -> Result<String> {
    // Apple's nm is LLVM's; GNU's cannot read Mach-O.
    let program = if cfg!(target_os = "macos") {
        "nm"
    } else {
        "llvm-nm"
    };
    shell::require(program, &["llvm"])?;
    let flags = ["--undefined-only", "--just-symbol-name"];
    shell::output(Command::new(program).args(flags).arg(library))
}

/// Mach-O puts `_` before a name, and may put a variant such as `$INODE64` after it.
fn c_names(symbols: &str) -> impl Iterator<Item = &str> {
    symbols
        .lines()
        .filter_map(|line| line.strip_prefix('_')?.split('$').next())
}

fn swift_names(source: &str) -> impl Iterator<Item = &str> {
    let code = source
        .lines()
        .filter(|line| !line.trim_start().starts_with("//"));
    code.flat_map(|line| line.split(|c: char| !c.is_alphanumeric() && c != '_'))
}

type Uses = BTreeMap<&'static str, Vec<&'static str>>;

fn used_categories(names: &BTreeSet<&str>) -> Uses {
    let mut used = Uses::new();
    for (category, members) in CATEGORIES {
        for member in members
            .split_whitespace()
            .filter(|name| names.contains(name))
        {
            used.entry(category).or_default().push(member);
        }
    }
    used
}

fn compare(used: &Uses, manifest: &str) -> Result<()> {
    let declared: BTreeSet<&str> = (manifest.split(CATEGORY_PREFIX).skip(1))
        .filter_map(|rest| rest.split('<').next())
        .collect();
    ensure!(
        declared.iter().eq(used.keys()),
        "PrivacyInfo.xcprivacy declares {declared:?}, but the library uses {used:?}"
    );
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manifest_must_declare_what_is_used_and_no_more() {
        let manifest = "<string>NSPrivacyAccessedAPICategoryFileTimestamp</string>";
        let matches = |symbols, swift| {
            let names = c_names(symbols).chain(swift_names(swift)).collect();
            compare(&used_categories(&names), manifest).is_ok()
        };
        assert!(matches("a.o:\n_fstat$INODE64\n_read", "// no UserDefaults"));
        assert!(!matches("_read\n_status", ""));
        assert!(!matches("_fstat\n_statvfs", ""));
        assert!(!matches("_fstat", "let up = info.systemUptime"));
    }
}
