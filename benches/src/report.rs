//! Prints results as they come, and keeps them for the Markdown page. NaN stands for no figure.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::chart::Chart;
use crate::child::{bytes_in, field_in};
use crate::page::{Page, table};
use crate::peers::text_of;

#[derive(Default)]
pub struct Report {
    page: Page,
    charts: Vec<Chart>,
    wrong: Vec<String>,
}

/// Makes a table's row from values of any printable type.
macro_rules! row {
    ($($cell:expr),+ $(,)?) => { vec![$($cell.to_string()),+] };
}
pub(crate) use row;

/// Prints, and ends the run quietly once nobody reads the output.
pub fn say(text: &str) {
    if std::io::Write::write_all(&mut std::io::stdout(), text.as_bytes()).is_err() {
        std::process::exit(1);
    }
}

/// Three significant digits, or all those before the point.
pub fn ratio(value: f64) -> String {
    match value.abs() {
        size if !size.is_finite() => "-".to_owned(),
        99.95.. => format!("{value:.0}"),
        9.995.. => format!("{value:.1}"),
        _ => format!("{value:.2}"),
    }
}

fn with_unit(value: f64, units: [&str; 3]) -> String {
    match value {
        _ if value.is_nan() => ratio(value),
        1e6.. => format!("{} {}", ratio(value / 1e6), units[2]),
        1e3.. => format!("{} {}", ratio(value / 1e3), units[1]),
        _ => format!("{} {}", ratio(value), units[0]),
    }
}

pub fn time(seconds: f64) -> String {
    with_unit(seconds * 1e6, ["µs", "ms", "s"])
}

pub fn bytes(bytes: f64) -> String {
    with_unit(bytes, ["B", "kB", "MB"])
}

impl Report {
    /// The method goes only on the page.
    pub fn section(&mut self, title: &str, method: &str) {
        say(&format!("## {title}\n\n"));
        self.page.begin(title);
        self.page.paragraph(method);
    }

    pub fn text(&mut self, text: &str) {
        say(&format!("{}\n\n", text.trim_end()));
        self.page.paragraph(text);
    }

    pub fn table(&mut self, header: &str, rows: &[Vec<String>]) {
        if !rows.is_empty() {
            self.text(&table(header, rows));
        }
    }

    pub fn chart(&mut self, chart: Chart) {
        self.page
            .paragraph(&format!("![{}](charts/{}.svg)", chart.title, chart.file));
        self.charts.push(chart);
    }

    /// A target that nothing was measured for is left out.
    /// One figure that sums up a table.
    pub fn figure(&mut self, what: &str, measured: f64) {
        if !measured.is_nan() {
            self.text(&format!("- {what}: **{}**", ratio(measured)));
        }
    }

    /// Notes a wrong answer, which fails the run at its end.
    pub fn check(&mut self, right: bool, otherwise: impl FnOnce() -> String) {
        if !right {
            self.wrong.push(otherwise());
        }
    }

    pub fn check_answers(&self) -> Result<()> {
        ensure!(
            self.wrong.is_empty(),
            "answers differ:\n{}",
            self.wrong.join("\n")
        );
        Ok(())
    }

    /// A partial run keeps the rest of the page that is there.
    pub fn write(mut self, folder: &Path, peers: Option<&str>, is_partial: bool) -> Result<()> {
        fs::create_dir_all(folder.join("charts"))?;
        for chart in &self.charts {
            let mut svg = String::new();
            chart.draw(&mut svg)?;
            fs::write(folder.join(format!("charts/{}.svg", chart.file)), svg)?;
        }
        self.page.setting =
            machine() + &peers.map_or(String::new(), |peers| format!(", with {peers}"));
        let path = folder.join("benchmarks.md");
        let page = if is_partial && path.exists() {
            let old = Page::parse(&fs::read_to_string(&path)?);
            let mut old =
                old.with_context(|| format!("{} is not a page that this wrote", path.display()))?;
            old.take_in(self.page);
            old
        } else {
            self.page
        };
        Ok(fs::write(path, page.text())?)
    }
}

fn machine() -> String {
    let ask = |program, args: &[&str]| text_of(Command::new(program).args(args)).ok();
    let cores = std::thread::available_parallelism().ok();
    let facts = [
        field_in("/proc/cpuinfo", "model name")
            .or_else(|| ask("sysctl", &["-n", "machdep.cpu.brand_string"])),
        cores.map(|cores| format!("{cores} cores")),
        bytes_in("/proc/meminfo", "MemTotal:")
            .map(|bytes| format!("{:.0} GB of memory", bytes / 1e9)),
        Some(format!(
            "{} {}",
            std::env::consts::ARCH,
            std::env::consts::OS
        )),
        ask("rustc", &["--version"]),
    ];
    facts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}
