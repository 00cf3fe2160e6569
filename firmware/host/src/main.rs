//! The desktop's part of the example.

#[path = "../../src/cases.rs"]
mod cases;
mod qemu;
mod soak;
mod weigh;
mod xmark;

use anyhow::{Context, Result, bail};

const USAGE: &str = "usage:
  run ELF [FILE]  run a program in QEMU, with FILE in external memory, and print its log
  soak FILE N     run what `xmark` wrote N times here, in a heap like the device's
  weigh ELF       print a program's bytes of flash, then the modules of nsgraph that it links
  xmark FILE N    write the XMark image and its checked answers for external memory, to run N times";

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["run", elf] => qemu::run(elf, None),
        ["run", elf, external] => qemu::run(elf, Some(external)),
        ["soak", file, rounds] => soak::run(file, rounds.parse().context(USAGE)?),
        ["weigh", elf] => weigh::print(&read(elf)?),
        ["xmark", file, rounds] => {
            let contents = xmark::prepare(rounds.parse().context(USAGE)?)?;
            std::fs::write(file, contents).with_context(|| format!("cannot write {file}"))
        }
        _ => bail!(USAGE),
    }
}

fn read(path: &str) -> Result<Vec<u8>> {
    std::fs::read(path).with_context(|| format!("cannot read {path}"))
}
