//! Keeps a guide's snippets the same as code that is compiled and run.

use std::fs;

use anyhow::{Context, Result, ensure};

use crate::shell;

/// Fails if a block of `language` in `guide` is in none of `sources`. Paths start at the root.
pub fn check(guide: &str, language: &str, sources: &[&str]) -> Result<()> {
    let read = |path: &&str| {
        fs::read_to_string(shell::root().join(path)).with_context(|| format!("cannot read {path}"))
    };
    let code = sources.iter().map(read).collect::<Result<String>>()?;
    compare(&read(&guide)?, language, &code)
        .with_context(|| format!("{guide} does not match {}", sources.join(", ")))
}

fn compare(guide: &str, language: &str, code: &str) -> Result<()> {
    let (code, guide) = (unindented(code), guide.replace('\r', ""));
    let fence = format!("```{language}\n");
    let blocks: Vec<&str> = guide
        .split(&fence)
        .skip(1)
        .filter_map(|rest| rest.split("```").next())
        .collect();
    ensure!(!blocks.is_empty(), "it has no block of {language}");
    for block in blocks {
        ensure!(
            code.contains(&unindented(block)),
            "this is not in the code:\n{block}"
        );
    }
    Ok(())
}

fn unindented(code: &str) -> String {
    code.lines()
        .flat_map(|line| ["\n", line.trim()])
        .chain(["\n"])
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn snippets_match_whole_lines_at_any_indentation() {
        let check = |guide| compare(guide, "kotlin", "fun f() {\n    val a = 10\n    g(a)\n}\n");
        assert!(check("Text\n```kotlin\nval a = 10\ng(a)\n```\n").is_ok());
        assert!(check("Text\n```kotlin\nval a = 1\n```\n").is_err());
        assert!(check("Text\n").is_err());
    }
}
