//! Swift for a Debian that has none: Debian 13's packages, in a chroot in the user's cache folder.

use std::env;
use std::fs::{self, File};
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::shell;

const SUITE: &str = "trixie";
const PACKAGES: &str = "swiftlang swiftlang-dev g++ libc6-dev git xz-utils";

/// The chroot, whether or not it has been installed.
pub struct Chroot {
    folder: PathBuf,
}

impl Chroot {
    /// Finds its place, and makes sure that this machine can install and enter it.
    pub fn locate() -> Result<Self> {
        ensure!(
            shell::which("apt-get").is_some() && shell::is_root(),
            "`swift` is not on the PATH: install Swift 6.0 or later (on a Mac, Xcode 16 or later). \
             On Debian, as root, this command installs it in a chroot by itself"
        );
        let cache = env::var_os("XDG_CACHE_HOME")
            .filter(|folder| !folder.is_empty())
            .map(PathBuf::from)
            .or_else(|| env::home_dir().map(|home| home.join(".cache")))
            .context("there is no cache folder for Swift: set XDG_CACHE_HOME")?;
        shell::require("unshare", &["util-linux"])?;
        shell::require("debootstrap", &["debootstrap"])?;
        let folder = std::path::absolute(cache)?.join(format!("nsgraph/swift-{SUITE}"));
        Ok(Self { folder })
    }

    /// Installs it, unless an earlier run got to the end.
    pub fn install(&self) -> Result<()> {
        fs::create_dir_all(&self.folder)?;
        let lock = File::create(self.folder.with_extension("lock"))?;
        lock.lock()?;
        let stamp = self.folder.join("installed");
        if fs::read_to_string(&stamp).is_ok_and(|packages| packages == PACKAGES) {
            return Ok(());
        }

        let mirror = mirror()?;
        shell::fresh_dir(&self.folder)?;
        let log = self.folder.with_extension("log");
        eprintln!("Installing Swift in {} (3.4 GB)", self.folder.display());
        let mut command = self.script("install");
        // The mirror goes by the environment, since its address may hold a password.
        command.args([SUITE, PACKAGES]).env("MIRROR", mirror);
        for scheme in ["http", "https"] {
            let key = format!("Acquire::{scheme}::Proxy");
            let proxy =
                shell::output(Command::new("apt-config").args(["dump", "--format=%v%n", &key]))?;
            if let Some(proxy) = proxy.lines().next().filter(|line| line.contains("://")) {
                command.env(format!("{scheme}_proxy"), proxy);
            }
        }
        let output = File::create(&log)?;
        let status = command
            .stderr(output.try_clone()?)
            .stdout(output)
            .status()?;
        ensure!(
            status.success(),
            "installing Swift failed ({status}): see {}",
            log.display()
        );
        Ok(fs::write(stamp, PACKAGES)?)
    }

    /// The command `swift`. The project's folders have the same paths inside as outside.
    pub fn swift(&self) -> Command {
        let mut command = self.script("swift");
        command.args([
            shell::root().into(),
            shell::target_dir(),
            shell::shared_dir(),
        ]);
        command
    }

    /// In a mount namespace of its own, so that no mount outlives it, even if it is killed.
    fn script(&self, action: &str) -> Command {
        let mut command = Command::new("unshare");
        command.args(["--mount", "sh"]);
        command.arg(shell::root().join("xtask/src/ios/chroot.sh"));
        command.arg(action).arg(&self.folder);
        command
    }
}

/// The Debian archive that this machine's apt uses.
fn mirror() -> Result<String> {
    if let Ok(mirror) = env::var("NSGRAPH_DEBIAN_MIRROR") {
        return Ok(mirror);
    }
    let sources = shell::output(Command::new("apt-get").args([
        "indextargets",
        "--no-release-info",
        "--format",
        "$(RELEASE) $(COMPONENT) $(REPO_URI)",
    ]))?;
    let system = fs::read_to_string("/etc/os-release").unwrap_or_default();
    let advice =
        "apt's sources name no Debian archive: set NSGRAPH_DEBIAN_MIRROR, or install Swift";
    let mirror = choose_mirror(&sources, &system).context(advice)?;
    // Debian's cloud images keep the address in a file.
    let Some(list) = mirror.strip_prefix("mirror+file:") else {
        return Ok(mirror.into());
    };
    let list = fs::read_to_string(list.trim_end_matches('/')).context(advice)?;
    let mut lines = list.lines().filter(|line| !line.starts_with('#'));
    Ok(lines
        .find_map(|line| line.split_whitespace().next())
        .context(advice)?
        .into())
}

/// The source of the system's own release, as against security updates and vendors' archives.
fn choose_mirror<'a>(sources: &'a str, os_release: &str) -> Option<&'a str> {
    let value = |name| os_release.lines().find_map(|line| line.strip_prefix(name));
    let release = value("VERSION_CODENAME=").filter(|_| value("ID=") == Some("debian"))?;
    let prefix = format!("{release} main ");
    let mut mirrors = sources
        .lines()
        .filter_map(|line| line.strip_prefix(&prefix));
    let first = mirrors.clone().next();
    mirrors.find(|uri| uri.ends_with("/debian/")).or(first)
}

#[cfg(test)]
mod tests {
    use super::choose_mirror;

    #[test]
    fn the_mirror_is_that_of_the_systems_own_release() {
        let sources = "bookworm-security main http://a.invalid/debian-security/\n\
                       bookworm main http://vendor.invalid/apt/\n\
                       bookworm main http://b.invalid/debian/";
        let debian = "VERSION_CODENAME=bookworm\nID=debian\n";
        assert_eq!(
            choose_mirror(sources, debian),
            Some("http://b.invalid/debian/")
        );
        assert_eq!(
            choose_mirror(sources, "VERSION_CODENAME=bookworm\nID=other\n"),
            None
        );
        assert_eq!(choose_mirror("", debian), None);
    }
}
