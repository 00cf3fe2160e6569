//! Prints a query's answer, for `nsgraph query` and `nsgraph cache DIR query`.

use std::fmt::Display;

use nsgraph::{
    Document, Error, Node, Nodes, Query, Result, Row, RowOptions, Rows, Scalar, Sink, Value,
};

use crate::args;
use crate::failure::{Failure, Outcome};
use crate::hints::Hints;
use crate::output::{Output, cell, note};
use crate::row_flags::{self, Page};

/// The expressions are compiled first, so that a typing mistake does not wait for a long build.
pub struct Request<'a> {
    args: &'a args::Query,
    query: Query,
    page: Option<Page<'a>>,
}

impl<'a> Request<'a> {
    pub fn compile(args: &'a args::Query) -> Outcome<Self> {
        let query = args.flags.compile(&args.xpath)?;
        let page = args.rows.compile(&args.flags)?;
        Ok(Self { args, query, page })
    }

    pub fn failure(&self, source: impl Display, error: &Error) -> Failure {
        if self.page.is_none() {
            Failure::in_run(source, &self.args.xpath, error)
        } else {
            // The place could be in any of the expressions, so no caret is drawn.
            Failure::in_document(source, error)
        }
    }

    pub fn print(&self, document: &Document, quiet: bool, out: &mut Output) -> Result<()> {
        let args = self.args;
        let mut hints = Hints::new(document, quiet);
        let run = args.flags.run(document, &self.query);
        let found_something = if args.count {
            let grouped = self.page.as_ref().and_then(|page| page.group_by.clone());
            let all = match grouped.map(|key| RowOptions::new().group_by(key).limit(0).total(true))
            {
                Some(groups) => run.rows(&groups)?.total.unwrap_or(0),
                None => run.count()?,
            };
            out.line(
                all.saturating_sub(args.rows.offset)
                    .min(args.rows.limit.unwrap_or(u64::MAX)),
            )?;
            all > 0
        } else if let Some(page) = &self.page {
            let rows = run.rows(&self.row_options(page)?)?;
            self.print_rows(document, page, &rows, out)?;
            print_row_hints(page, &rows, &mut hints, out)?;
            if let Some(next) = &rows.next {
                out.flush()?;
                note(format_args!(
                    "next page: --after {}",
                    row_flags::spelled(next)
                ));
            }
            !rows.rows.is_empty()
        } else {
            match run.value()? {
                Value::Nodes(nodes) => self.print_nodes(nodes, out)?,
                Value::Scalar(scalar) => self.print_scalar(&scalar, out)?,
            }
        };
        hints.print(&self.query, !found_something, out)
    }

    /// Returns false for the values that an empty node-set gives.
    fn print_scalar(&self, scalar: &Scalar, out: &mut Output) -> Result<bool> {
        if self.args.json {
            out.json_scalar(Some(scalar))?;
            out.write(b"\n")?;
        } else {
            out.line(scalar)?;
        }
        Ok(scalar.to_boolean())
    }

    fn print_nodes(&self, mut nodes: Nodes, out: &mut Output) -> Result<bool> {
        let mut skipped = 0;
        while skipped < self.args.rows.offset && nodes.next().transpose()?.is_some() {
            skipped += 1;
        }
        let limit = self
            .args
            .rows
            .limit
            .and_then(|limit| limit.try_into().ok())
            .unwrap_or(usize::MAX);
        let printed = if self.args.xml {
            self.print_list(nodes.take(limit), out, |node, out| {
                self.print_xml(node, out)
            })
        } else {
            self.print_list(nodes.strings().take(limit), out, |text, out| {
                self.print_text(&text, out)
            })
        };
        Ok(printed? || skipped > 0)
    }

    /// With no field, a row shows its group's key, or else its node's value.
    fn row_options(&self, page: &Page) -> Result<RowOptions> {
        let options = page.options.clone();
        if !page.fields.is_empty() || self.args.xml {
            return Ok(options);
        }
        Ok(options.field(
            "value",
            page.group_by
                .clone()
                .map_or_else(|| Query::compile("."), Ok)?,
        ))
    }

    fn print_rows(
        &self,
        document: &Document,
        page: &Page,
        rows: &Rows,
        out: &mut Output,
    ) -> Result<()> {
        self.print_list(rows.rows.iter().map(Ok), out, |row, out| {
            if self.args.xml {
                self.print_xml(document.node(row.node)?, out)
            } else if page.fields.is_empty() {
                self.print_text(&texts(row).collect::<String>(), out)
            } else if self.args.json {
                print_object(&rows.names, row, out)
            } else {
                let cells: Vec<String> = texts(row).map(|text| cell(&text)).collect();
                out.write(cells.join("\t").as_bytes())
            }
        })?;
        Ok(())
    }

    /// Streams one item a line, or a JSON array. Returns whether there was an item.
    fn print_list<T>(
        &self,
        items: impl Iterator<Item = Result<T>>,
        out: &mut Output,
        mut print: impl FnMut(T, &mut Output) -> Result<()>,
    ) -> Result<bool> {
        let mut any = false;
        for item in items {
            let item = item?;
            if self.args.json {
                out.write(if any { b",\n  " } else { b"[\n  " })?;
                print(item, out)?;
            } else {
                print(item, out)?;
                out.write(b"\n")?;
            }
            any = true;
        }
        if self.args.json {
            out.write(if any { b"\n]\n" } else { b"[]\n" })?;
        }
        Ok(any)
    }

    fn print_text(&self, text: &str, out: &mut Output) -> Result<()> {
        if self.args.json {
            out.json_string(text)
        } else {
            out.write(text.as_bytes())
        }
    }

    fn print_xml(&self, node: Node, out: &mut Output) -> Result<()> {
        if self.args.json {
            out.json_string(&node.xml()?)
        } else {
            node.write_xml(out)
        }
    }
}

fn print_row_hints(page: &Page, rows: &Rows, hints: &mut Hints, out: &mut Output) -> Result<()> {
    for (column, (_, field)) in page.fields.iter().enumerate() {
        let is_missing = |row: &Row| row.values[column].is_none();
        hints.print(
            field,
            !rows.rows.is_empty() && rows.rows.iter().all(is_missing),
            out,
        )?;
    }
    // The rows do not show whether their keys were found.
    (page.keys.iter().chain(&page.group_by)).try_for_each(|key| hints.print(key, true, out))
}

fn texts(row: &Row) -> impl Iterator<Item = String> {
    row.values
        .iter()
        .map(|value| value.as_ref().map(Scalar::to_string).unwrap_or_default())
}

fn print_object(names: &[String], row: &Row, out: &mut Output) -> Result<()> {
    for (column, (name, value)) in names.iter().zip(&row.values).enumerate() {
        out.write(if column == 0 { b"{" } else { b", " })?;
        out.json_string(name)?;
        out.write(b": ")?;
        out.json_scalar(value.as_ref())?;
    }
    out.write(b"}")
}
