//! Prints results as they come, and keeps them for the Markdown page. NaN stands for no figure.

use std::fmt::Write;
use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Result, ensure};

use crate::chart::Chart;
use crate::child::{bytes_in, field_in};
use crate::peers::text_of;

pub enum Goal {
    AtMost(f64),
    AtLeast(f64),
}

#[derive(Default)]
pub struct Report {
    body: String,
    charts: Vec<Chart>,
    targets: Vec<Vec<String>>,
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

/// Markdown that also lines up on a terminal. `header` separates its columns with commas.
fn table(header: &str, rows: &[Vec<String>]) -> String {
    let header: Vec<String> = header.split(", ").map(String::from).collect();
    let width = |column: usize| {
        rows.iter()
            .chain([&header])
            .map(|row| row[column].chars().count())
            .fold(3, usize::max)
    };
    let widths: Vec<usize> = (0..header.len()).map(width).collect();
    let rule = |(column, width): (usize, &usize)| {
        "-".repeat(width - 1) + if column == 0 { "-" } else { ":" }
    };
    let rule = widths.iter().enumerate().map(rule).collect();
    let line = |row: &Vec<String>| {
        let cells =
            row.iter()
                .zip(&widths)
                .enumerate()
                .map(|(column, (cell, &width))| match column {
                    0 => format!("| {cell:<width$} "),
                    _ => format!("| {cell:>width$} "),
                });
        cells.collect::<String>() + "|\n"
    };
    [&header, &rule].into_iter().chain(rows).map(line).collect()
}

impl Report {
    /// The method goes only on the page.
    pub fn section(&mut self, title: &str, method: &str) {
        say(&format!("## {title}\n\n"));
        self.body += &format!("## {title}\n\n{method}\n\n");
    }

    pub fn text(&mut self, text: &str) {
        say(&format!("{}\n\n", text.trim_end()));
        self.body += &format!("{}\n\n", text.trim_end());
    }

    pub fn table(&mut self, header: &str, rows: &[Vec<String>]) {
        if !rows.is_empty() {
            self.text(&table(header, rows));
        }
    }

    pub fn chart(&mut self, chart: Chart) {
        self.body += &format!("![{}](charts/{}.svg)\n\n", chart.title, chart.file);
        self.charts.push(chart);
    }

    /// A target that nothing was measured for is left out.
    pub fn target(&mut self, what: &str, measured: f64, goal: Goal) {
        let (goal, met) = match goal {
            Goal::AtMost(most) => (format!("at most {most}"), measured <= most),
            Goal::AtLeast(least) => (format!("at least {least}"), measured >= least),
        };
        if !measured.is_nan() {
            self.targets.push(row![
                what,
                ratio(measured),
                goal,
                if met { "met" } else { "MISSED" }
            ]);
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

    fn targets(&self) -> String {
        if self.targets.is_empty() {
            return String::new();
        }
        format!(
            "## Targets\n\n{}\n",
            table("measure, measured, target, verdict", &self.targets)
        )
    }

    pub fn print_targets(&self) {
        say(&self.targets());
    }

    pub fn write(&self, folder: &Path, peers: &str) -> Result<()> {
        fs::create_dir_all(folder.join("charts"))?;
        for chart in &self.charts {
            let mut svg = String::new();
            chart.draw(&mut svg)?;
            fs::write(folder.join(format!("charts/{}.svg", chart.file)), svg)?;
        }
        let mut page = include_str!("preface.md").to_owned();
        writeln!(page, "\nMeasured on {}, with {peers}.\n", machine())?;
        page += &self.targets();
        writeln!(page, "{}", self.body.trim_end())?;
        Ok(fs::write(folder.join("benchmarks.md"), page)?)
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
