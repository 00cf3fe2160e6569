//! What a program takes of the flash, and what it is made of.

use std::collections::BTreeSet;

use anyhow::{Context, Result};
use object::{Object, ObjectSection, ObjectSymbol};

pub fn print(elf: &[u8]) -> Result<()> {
    let program = object::File::parse(elf)?;
    let mut flash = 0;
    for name in [".vector_table", ".text", ".rodata", ".data"] {
        let section = program.section_by_name(name);
        flash += section.with_context(|| format!("no {name}"))?.size();
    }
    println!("{flash}");
    let mut modules = BTreeSet::new();
    for symbol in program.symbols() {
        let name = format!("{:#}", rustc_demangle::demangle(symbol.name()?));
        for path in name.split("nsgraph::").skip(1) {
            modules.extend(path.split_once("::").map(|(module, _)| module.to_owned()));
        }
    }
    modules.iter().for_each(|module| println!("{module}"));
    Ok(())
}
