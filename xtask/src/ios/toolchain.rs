//! Where `swift` comes from.

use std::process::Command;

use anyhow::Result;

use super::chroot::Chroot;
use crate::shell;

/// A Swift toolchain.
pub enum Swift {
    /// The user's own, on the `PATH`.
    Installed,
    /// Debian's, for systems that have none.
    Chroot(Chroot),
}

impl Swift {
    /// Does what needs this system's package manager, and gives the slow rest as a function that
    /// may run beside other work.
    pub fn find() -> Result<impl FnOnce() -> Result<Self> + Send> {
        let chroot = match shell::which("swift") {
            Some(_) => shell::require("xz", &["xz-utils"]).map(|()| None),
            None => Chroot::locate().map(Some),
        }?;
        Ok(move || match chroot {
            Some(chroot) => chroot.install().map(|()| Self::Chroot(chroot)),
            None => Ok(Self::Installed),
        })
    }

    /// The command `swift SUBCOMMAND`, in the package's folder.
    pub fn command(&self, subcommand: &str) -> Command {
        let mut command = match self {
            Self::Installed => Command::new("swift"),
            Self::Chroot(chroot) => chroot.swift(),
        };
        command.arg(subcommand).current_dir(super::package_dir());
        command
    }
}
