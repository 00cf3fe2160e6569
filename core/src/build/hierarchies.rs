//! Writes the hierarchies that a build declares.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use crate::exec::RunContext;
use crate::image::hierarchy::{Hierarchy, HierarchyStats, MOST_RULES};
use crate::image::page::Pages;
use crate::plan::rules::{Rule, arrange};
use crate::{Error, ErrorKind, Result};

/// Each name with its rules, in the order of their first declarations.
pub(super) fn declared(declarations: &[String]) -> Result<Vec<(&str, Vec<Rule>)>> {
    if declarations.len() > MOST_RULES {
        let message = format!("more than {MOST_RULES} rules of hierarchies were declared");
        return Err(Error::new(ErrorKind::Usage, message));
    }
    let mut all = Vec::<(&str, Vec<Rule>)>::new();
    for declaration in declarations {
        let (name, rule) = Rule::declared(declaration)?;
        match all.iter_mut().find(|known| known.0 == name) {
            Some(known) => known.1.push(rule),
            None => all.push((name, alloc::vec![rule])),
        }
    }
    Ok(all)
}

/// Gives each one's section, and what it came to.
pub(super) fn write(
    cx: &mut RunContext<'_>,
    declarations: &[String],
    pages: &mut Pages<'_>,
    warnings: &mut Vec<String>,
) -> Result<Vec<(Vec<u8>, HierarchyStats)>> {
    let mut written = Vec::new();
    for (name, rules) in declared(declarations)? {
        let mut made = arrange(cx, name, &rules)?;
        let idle = made.idle.iter();
        warnings
            .extend(idle.map(|side| format!("`{side}` in the hierarchy `{name}` selects nothing")));
        let tables = made.tables.each_ref().map(Vec::as_slice);
        let body = Hierarchy::write(&mut made.stats, &made.graph, tables, pages)?;
        written.push((body, made.stats));
    }
    Ok(written)
}
