//! Checks that a shared library will load on phones with 16 KB pages.

use anyhow::{Context, Result, ensure};

/// The linker's option for it. NDKs before r28 default to 4 KB.
pub const ALIGN: &str = "-Wl,-z,max-page-size=16384,-z,common-page-size=16384";

const PAGE: u64 = 16384;
const LOADED_SEGMENT: u64 = 1;

/// Fails unless `library` is for the processor `machine` and each loaded segment is aligned.
pub fn check(library: &[u8], machine: u16) -> Result<()> {
    let number = |at: u64, size: usize| {
        let bytes = library
            .get(at as usize..)
            .and_then(|rest| rest.get(..size))
            .context("it is cut short")?;
        anyhow::Ok(
            bytes
                .iter()
                .rev()
                .fold(0, |value, byte| value << 8 | u64::from(*byte)),
        )
    };
    ensure!(library.starts_with(b"\x7fELF"), "it is not an ELF file");
    ensure!(
        number(18, 2)? == u64::from(machine),
        "it is for another processor"
    );
    // Where the 32-bit and the 64-bit header keep the segment table's place and its entry size.
    let (word, table_at, entry_size_at) = if number(4, 1)? == 1 {
        (4, 28, 42)
    } else {
        (8, 32, 54)
    };
    let (table, entry_size) = (number(table_at, word)?, number(entry_size_at, 2)?);
    let mut loaded = 0;
    for index in 0..number(entry_size_at + 2, 2)? {
        let entry = table + index * entry_size;
        if number(entry, 4)? == LOADED_SEGMENT {
            let alignment = number(entry + entry_size - word as u64, word)?;
            ensure!(
                alignment >= PAGE,
                "a segment is aligned to {alignment} bytes, not {PAGE}"
            );
            loaded += 1;
        }
    }
    ensure!(loaded > 0, "it has nothing to load");
    Ok(())
}

#[cfg(all(test, target_os = "linux", target_arch = "x86_64"))]
mod tests {
    use std::process::Command;

    use super::*;
    use crate::shell;

    fn link(options: &[&str]) -> Vec<u8> {
        let folder = shell::target_dir().join("tmp/elf");
        shell::fresh_dir(&folder).unwrap();
        std::fs::write(folder.join("a.c"), "int a = 1;").unwrap();
        let mut cc = Command::new("cc");
        shell::output(
            cc.current_dir(&folder)
                .args(["-shared", "-nostdlib", "a.c"])
                .args(options),
        )
        .unwrap();
        std::fs::read(folder.join("a.out")).unwrap()
    }

    #[test]
    fn the_option_aligns_and_the_check_notices_its_absence() {
        for (width, machine) in [("-m64", 62), ("-m32", 3)] {
            let aligned = link(&[width, ALIGN]);
            check(&aligned, machine).unwrap();
            assert!(check(&aligned, 183).is_err());
            assert!(check(&aligned[..60], machine).is_err());
            let error = check(&link(&[width, "-Wl,-z,max-page-size=4096"]), machine).unwrap_err();
            assert!(error.to_string().contains("4096"), "{error}");
        }
    }
}
