//! The options that make a query's nodes a page of rows.

use std::fmt::Write;

use clap::Args;
use nsgraph::{Bookmark, Query, RowOptions};

use crate::args::text;
use crate::failure::{Failure, Outcome};
use crate::flags::{QueryFlags, field};

#[derive(Args)]
pub struct RowFlags {
    /// Skips the first N nodes
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub offset: u64,
    /// Prints at most N nodes
    #[arg(long, value_name = "N")]
    pub limit: Option<u64>,
    /// Prints a row for each node, with this column; repeatable
    #[arg(long = "field", value_name = "NAME=EXPR", value_parser = field)]
    fields: Vec<(String, String)>,
    /// Sorts by this expression, evaluated at each node; repeatable, for ties
    #[arg(long, value_name = "EXPR [descending]", value_parser = text)]
    order_by: Vec<String>,
    /// Turns every sort key round
    #[arg(long, requires = "order_by")]
    desc: bool,
    /// Gives one row for each value of this expression; current-group() is its nodes
    #[arg(long, value_name = "EXPR", value_parser = text)]
    group_by: Option<String>,
    /// Goes on from where a page ended, or from `start`, and names the next page on standard error
    #[arg(long, value_name = "BOOKMARK", value_parser = bookmark, requires = "limit")]
    after: Option<Bookmark>,
}

/// The expressions of the flags, and the options that they make.
pub struct Page<'a> {
    pub fields: Vec<(&'a str, Query)>,
    pub keys: Vec<Query>,
    pub group_by: Option<Query>,
    pub options: RowOptions,
}

impl RowFlags {
    /// `None` if the query's own nodes or value are wanted.
    pub fn compile(&self, flags: &QueryFlags) -> Outcome<Option<Page<'_>>> {
        if self.fields.is_empty()
            && self.order_by.is_empty()
            && self.group_by.is_none()
            && self.after.is_none()
        {
            return Ok(None);
        }
        let mut options = RowOptions::new().offset(self.offset).descending(self.desc);
        let (mut fields, mut keys) = (Vec::<(&str, Query)>::new(), Vec::new());
        for (name, xpath) in &self.fields {
            if fields.iter().any(|(earlier, _)| earlier == name) {
                return Err(Failure::usage(format!(
                    "there are two fields named '{name}'"
                )));
            }
            let field = flags.compile(xpath)?;
            options = options.field(name, field.clone());
            fields.push((name, field));
        }
        for spelling in &self.order_by {
            let (key, descends) = sort_key(spelling, flags)?;
            let add = if descends {
                RowOptions::then_by_descending
            } else {
                RowOptions::then_by
            };
            options = add(options, key.clone());
            keys.push(key);
        }
        let group_by = self
            .group_by
            .as_ref()
            .map(|key| flags.compile(key))
            .transpose()?;
        options = group_by.iter().cloned().fold(options, RowOptions::group_by);
        options = self.limit.into_iter().fold(options, RowOptions::limit);
        options = self.after.iter().cloned().fold(options, RowOptions::after);
        Ok(Some(Page {
            fields,
            keys,
            group_by,
            options,
        }))
    }
}

/// The last word is a direction only if it cannot be part of the expression.
fn sort_key(spelling: &str, flags: &QueryFlags) -> Outcome<(Query, bool)> {
    match (
        flags.compile(spelling),
        spelling.trim_end().rsplit_once(char::is_whitespace),
    ) {
        (Err(_), Some((key, word @ ("ascending" | "descending")))) => {
            Ok((flags.compile(key)?, word == "descending"))
        }
        (whole, _) => Ok((whole?, false)),
    }
}

pub fn spelled(bookmark: &Bookmark) -> String {
    bookmark
        .to_bytes()
        .iter()
        .fold(String::new(), |mut text, byte| {
            let _ = write!(text, "{byte:02x}");
            text
        })
}

fn bookmark(arg: &str) -> Result<Bookmark, &'static str> {
    if arg == "start" {
        return Ok(Bookmark::START);
    }
    let byte = |at: usize| u8::from_str_radix(arg.get(at..at + 2)?, 16).ok();
    let bytes: Option<Vec<u8>> = (0..arg.len()).step_by(2).map(byte).collect();
    (bytes.and_then(|bytes| Bookmark::from_bytes(&bytes).ok()))
        .ok_or("expected `start`, or the bookmark that an earlier page named")
}
