//! Finding the Android NDK.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

const INSTALL: &str = "Install it with Android Studio's SDK Manager or with \
    `sdkmanager \"ndk;27.2.12479018\"`, set ANDROID_NDK_HOME to its folder, and run \
    `rustup component add rust-src`";

/// The NDK that the environment names, or else the newest one in the SDK.
pub fn find(variable: impl Fn(&str) -> Option<OsString>) -> Result<PathBuf> {
    let folder = |name| {
        variable(name)
            .filter(|value| !value.is_empty())
            .map(PathBuf::from)
    };
    let sdks = [
        folder("ANDROID_HOME"),
        folder("ANDROID_SDK_ROOT"),
        folder("HOME").map(|home| home.join("Android/Sdk")),
        folder("HOME").map(|home| home.join("Library/Android/sdk")),
        folder("LOCALAPPDATA").map(|data| data.join("Android/Sdk")),
    ];
    let newest = |sdk: PathBuf| {
        children(&sdk.join("ndk"))
            .max_by_key(|ndk| numbers(&ndk.file_name().unwrap_or_default().to_string_lossy()))
    };
    folder("ANDROID_NDK_HOME")
        .or_else(|| folder("ANDROID_NDK_ROOT"))
        .or_else(|| sdks.into_iter().flatten().find_map(newest))
        .with_context(|| format!("the Android NDK was not found. {INSTALL}"))
}

/// The compiler that links for a target and an API level.
pub fn clang(ndk: &Path, target: &str, api_level: u32) -> Result<PathBuf> {
    let suffix = if cfg!(windows) { ".cmd" } else { "" };
    let name = format!("{target}{api_level}-clang{suffix}");
    children(&ndk.join("toolchains/llvm/prebuilt"))
        .map(|host| host.join("bin").join(&name))
        .find(|path| path.is_file())
        .with_context(|| format!("{} is not an NDK that has {name}. {INSTALL}", ndk.display()))
}

/// A version's parts, which compare in the right order.
pub fn numbers(version: &str) -> Vec<u64> {
    version
        .split('.')
        .map_while(|part| part.parse().ok())
        .collect()
}

fn children(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(folder)
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path())
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;
    use crate::shell;

    #[test]
    fn a_missing_ndk_says_what_to_install() {
        let text = find(|_| None).unwrap_err().to_string();
        assert!(
            text.contains("sdkmanager") && text.contains("ANDROID_NDK_HOME"),
            "{text}"
        );
    }

    #[test]
    fn the_newest_ndk_serves_unless_one_is_named() {
        let sdk = shell::target_dir().join("tmp/sdk");
        shell::fresh_dir(&sdk).unwrap();
        let (old, new) = (sdk.join("ndk/9.1.0"), sdk.join("ndk/27.2.1"));
        let compiler =
            new.join("toolchains/llvm/prebuilt/darwin-x86_64/bin/x86_64-linux-android21-clang");
        fs::create_dir_all(&old).unwrap();
        fs::create_dir_all(compiler.parent().unwrap()).unwrap();
        fs::write(&compiler, "").unwrap();

        let in_sdk = |name: &str| (name == "ANDROID_HOME").then(|| sdk.clone().into());
        assert_eq!(find(in_sdk).unwrap(), new);
        assert_eq!(clang(&new, "x86_64-linux-android", 21).unwrap(), compiler);

        let named =
            |name: &str| in_sdk(name).or((name == "ANDROID_NDK_HOME").then(|| old.clone().into()));
        assert_eq!(find(named).unwrap(), old);
        let text = clang(&old, "x86_64-linux-android", 21)
            .unwrap_err()
            .to_string();
        assert!(text.contains("sdkmanager"), "{text}");
    }
}
