//! Runs the `nsgraph` command as a user would.

mod build;
mod cache;
mod diff;
mod download;
mod hierarchies;
mod hints;
mod history;
mod inspect;
mod lists;
mod query;
mod remote;
mod servers;
mod update;
mod validate;
mod wild;

use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};

const SHOP: &str = r#"<shop xmlns:x="urn:extra">
<item id="a"><name>Tea &amp; "cake"</name><price>4.50</price></item>
<item id="b"><name>Soup	of
the day</name><price>12</price><x:note>hot</x:note></item>
<item id="c"><name>Water</name></item>
</shop>"#;

/// A folder to run commands in, which holds `shop.xml`.
struct Folder(tempfile::TempDir);

struct Ran {
    status: i32,
    stdout: Vec<u8>,
    stderr: String,
}

impl Folder {
    fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        folder.write("shop.xml", SHOP);
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    fn names(&self) -> Vec<String> {
        let entries = std::fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> = entries
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    fn command(&self, args: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_nsgraph"));
        // No proxy or cache setting of the machine's applies.
        command.args(args).current_dir(self.0.path()).env_clear();
        command.env("NSGRAPH_CACHE_DIR", self.path("fetched"));
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    fn pipe(&self, args: &[&str], stdin: &[u8]) -> Ran {
        let mut child = self.command(args).spawn().unwrap();
        child.stdin.take().unwrap().write_all(stdin).unwrap();
        Ran::from(child.wait_with_output().unwrap())
    }

    fn run(&self, args: &[&str]) -> Ran {
        self.pipe(args, b"")
    }

    /// The output of a command that must succeed in silence.
    #[track_caller]
    fn out(&self, args: &[&str]) -> String {
        self.run(args).quiet()
    }

    #[track_caller]
    fn json(&self, args: &[&str]) -> serde_json::Value {
        serde_json::from_str(&self.out(args)).unwrap()
    }
}

impl From<std::process::Output> for Ran {
    fn from(output: std::process::Output) -> Self {
        Self {
            status: output.status.code().unwrap(),
            stdout: output.stdout,
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }
}

impl Ran {
    #[track_caller]
    fn quiet(self) -> String {
        assert_eq!((self.status, self.stderr.as_str()), (0, ""));
        String::from_utf8(self.stdout).unwrap()
    }

    /// Checks the exit status, and that standard error has each of `words`. Returns the output.
    #[track_caller]
    fn says(self, status: i32, words: &[&str]) -> String {
        assert_eq!(self.status, status, "{}", self.stderr);
        for word in words {
            assert!(
                self.stderr.contains(word),
                "no {word:?} in {:?}",
                self.stderr
            );
        }
        String::from_utf8(self.stdout).unwrap()
    }
}

/// A document whose text does not compress, with `rows` rows that start with `label`.
fn long_list(label: &str, rows: u64) -> String {
    let row = |n: u64| {
        let noise = n
            .wrapping_mul(0x9E37_79B9_7F4A_7C15)
            .rotate_left(23)
            .wrapping_mul(n | 1);
        format!(
            "<row>{label} {noise:x} {:x}</row>",
            noise.wrapping_mul(noise)
        )
    };
    let rows: String = (0..rows).map(row).collect();
    format!("<list><title>{label}</title>{rows}</list>")
}
