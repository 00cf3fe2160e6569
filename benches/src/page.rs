//! The Markdown page of results, which can be read back so that a run may replace a part of it.

const SETTING: &str = "\nMeasured on ";

#[derive(Default)]
pub struct Page {
    /// The machine and the peers.
    pub setting: String,
    /// Each title with its text.
    sections: Vec<(String, String)>,
}

impl Page {
    pub fn begin(&mut self, title: &str) {
        self.sections.push((title.to_owned(), String::new()));
    }

    /// Adds to the section that was begun last.
    pub fn paragraph(&mut self, paragraph: &str) {
        if let Some((_, text)) = self.sections.last_mut() {
            *text += &format!("{}\n\n", paragraph.trim());
        }
    }

    pub fn text(&self) -> String {
        let preface = include_str!("preface.md");
        let mut page = format!("{preface}{SETTING}{}.\n\n", self.setting);
        for (title, text) in &self.sections {
            page += &format!("## {title}\n\n{text}");
        }
        page.trim_end().to_owned() + "\n"
    }

    /// Reads what [`text`](Self::text) wrote.
    pub fn parse(text: &str) -> Option<Self> {
        let mut parts = text.split("\n## ");
        let setting = parts
            .next()?
            .split_once(SETTING)?
            .1
            .trim()
            .strip_suffix('.')?;
        let mut page = Self {
            setting: setting.to_owned(),
            ..Self::default()
        };
        for part in parts {
            let (title, text) = part.split_once("\n\n")?;
            page.begin(title);
            page.paragraph(text);
        }
        Some(page)
    }

    /// Puts the sections of a later run in the place of their namesakes, or else at the end.
    pub fn take_in(&mut self, later: Self) {
        for (title, text) in later.sections {
            let text = format!(
                "{text}This section is from a run of its own, on {}.\n\n",
                later.setting
            );
            match self.sections.iter_mut().find(|old| old.0 == title) {
                Some(old) => old.1 = text,
                None => self.sections.push((title, text)),
            }
        }
    }
}

/// Markdown that also lines up on a terminal. `header` separates its columns with commas.
pub fn table(header: &str, rows: &[Vec<String>]) -> String {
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

#[cfg(test)]
mod tests {
    use super::Page;

    fn page(setting: &str, sections: &[(&str, &str)]) -> Page {
        let mut page = Page {
            setting: setting.to_owned(),
            ..Page::default()
        };
        for (title, figure) in sections {
            page.begin(title);
            page.paragraph(figure);
        }
        page
    }

    #[test]
    fn a_partial_run_replaces_its_own_sections() {
        let first = page("a desk", &[("Size", "1"), ("Joins", "2"), ("Plans", "3")]).text();
        let mut merged = Page::parse(&first).unwrap();
        assert_eq!(merged.text(), first);

        merged.take_in(page("a lap", &[("Edits", "4"), ("Joins", "5")]));
        let text = merged.text();
        let note = "This section is from a run of its own, on a lap.";
        let sections = format!(
            "## Size\n\n1\n\n## Joins\n\n5\n\n{note}\n\n## Plans\n\n3\n\n## Edits\n\n4\n\n{note}\n"
        );
        assert!(
            text.ends_with(&sections) && text.contains("Measured on a desk."),
            "{text}"
        );
    }

    #[test]
    fn the_manuals_page_loses_nothing_and_a_foreign_one_is_refused() {
        let text = include_str!("../../docs/benchmarks.md");
        let body = |page: &str| page.split_once("\nMeasured on ").unwrap().1.to_owned();
        assert_eq!(body(&Page::parse(text).unwrap().text()), body(text));
        assert!(Page::parse("# Notes\n\n## Size\n\nMine.\n").is_none());
    }
}
