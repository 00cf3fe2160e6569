//! Runs a program on QEMU's Cortex-M4 board, and decodes its defmt log.

use std::io::Read;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use defmt_decoder::{DecodeError, Table};

/// As in `memory.x`.
const EXTERNAL_START: u32 = 0x2100_0000;

pub fn run(elf: &str, external: Option<&str>) -> Result<()> {
    let table = Table::parse(&crate::read(elf)?)?.context("the program has no defmt table")?;
    let mut command = Command::new("qemu-system-arm");
    command
        .args(["-machine", "mps2-an386", "-display", "none"])
        .args(["-monitor", "none", "-serial", "none"])
        .args(["-semihosting-config", "enable=on,target=native"])
        .args(["-kernel", elf])
        .stdin(Stdio::null())
        .stdout(Stdio::piped());
    if let Some(file) = external {
        let file = file.replace(',', ",,");
        let loader = format!("loader,file={file},addr={EXTERNAL_START:#x},force-raw=on");
        command.args(["-device", &loader]);
    }
    let mut qemu = command.spawn().context("cannot start qemu-system-arm")?;
    let log = print_log(&table, qemu.stdout.take().context("QEMU has no output")?);
    if log.is_err() {
        qemu.kill()?;
    }
    let status = qemu.wait()?;
    log?;
    let cause = match status.code() {
        Some(2) => "a panic",
        Some(3) | None => "a fault, such as a stack overflow",
        _ => "an error",
    };
    ensure!(status.success(), "{elf} ended with {cause} ({status})");
    Ok(())
}

fn print_log(table: &Table, mut frames: impl Read) -> Result<()> {
    let (mut decoder, mut buffer) = (table.new_stream_decoder(), [0; 1024]);
    while let length @ 1.. = frames.read(&mut buffer)? {
        decoder.received(&buffer[..length]);
        loop {
            match decoder.decode() {
                Err(DecodeError::UnexpectedEof) => break,
                frame => println!("{}", frame?.display(false)),
            }
        }
    }
    Ok(())
}
