//! Debian's Rust, for a machine whose own toolchain lacks the other targets.

use std::path::PathBuf;
use std::process::Command;
use std::{env, fs};

use anyhow::Result;

use crate::shell;

const PACKAGES: &[&str] = &[
    "rustc-web",
    "cargo-web",
    "rust-web-src",
    "rust-web-clippy",
    "lld",
    "libjemalloc2",
];

/// Debian's `cargo` at the top of the checkout, installed if need be.
pub fn cargo() -> Result<Command> {
    shell::apt_install(PACKAGES)?;
    let mut command = Command::new("/usr/bin/cargo");
    shell::forget_own_package(&mut command);
    command
        .current_dir(shell::root())
        .env("RUSTC", "/usr/bin/rustc")
        .env("RUSTDOC", "/usr/bin/rustdoc")
        // It must find Debian's clippy before rustup's.
        .env("PATH", format!("/usr/bin:{}", env::var("PATH")?))
        // rustup's compiler has this allocator built in, and it saves a sixth of the time.
        .env("LD_PRELOAD", "libjemalloc.so.2")
        .env_remove("CARGO")
        .env_remove("LD_LIBRARY_PATH");
    Ok(command)
}

/// Unpacks the standard library that Debian built for `architecture`, and gives its sysroot.
/// apt gets lists of its own, so the system gains no architecture. Call [`cargo`] first.
pub fn foreign_sysroot(architecture: &str) -> Result<PathBuf> {
    let version = shell::output(Command::new("dpkg-query").args(["-Wf${Version}", "rustc-web"]))?;
    let folder = shell::target_dir().join(format!("debian-{architecture}"));
    let stamp = folder.join("version");
    if fs::read_to_string(&stamp).is_ok_and(|unpacked| unpacked == version) {
        return Ok(folder.join("usr"));
    }
    shell::fresh_dir(&folder)?;
    fs::create_dir_all(folder.join("lists/partial"))?;
    let apt = || {
        let mut command = Command::new("apt-get");
        command.current_dir(&folder).arg("-qq").args([
            format!("-oDir::State::Lists={}", folder.join("lists").display()),
            format!("-oDir::Cache={}", folder.display()),
            format!("-oAPT::Architecture={architecture}"),
            format!("-oAPT::Architectures={architecture}"),
            "-oDir::State::status=/dev/null".into(),
        ]);
        command
    };
    shell::run(apt().arg("update"))?;
    shell::run(apt().args(["download", &format!("libstd-rust-web-dev={version}")]))?;
    let package = folder.join(format!("libstd-rust-web-dev_{version}_{architecture}.deb"));
    shell::run(Command::new("dpkg-deb").arg("-x").args([&package, &folder]))?;
    fs::write(stamp, version)?;
    Ok(folder.join("usr"))
}
