//! Adds the sections that need XPath over the finished document.
//!
//! A sink cannot be read back. So a build that declares such a section keeps a copy of what it writes,
//! and ends that copy as an image of its own, the *draft*, whose tracks and rows are the real image's.

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;

use super::BuildOptions;
use crate::Result;
use crate::exec::RunContext;
use crate::image::frame::{self, Section};
use crate::image::page::Pages;
use crate::image::{Budget, Image};

/// A section's kind and body.
pub(super) type Body = (u32, Vec<u8>);

/// What the pass has to add to the report.
#[derive(Default)]
pub(super) struct Findings {
    #[cfg(feature = "hierarchies")]
    pub hierarchies: Vec<crate::HierarchyStats>,
}

const BUDGET: Budget = Budget {
    cache: 4 << 20,
    query: 1 << 30,
    is_shared: false,
};

pub(super) fn is_needed(options: &BuildOptions) -> bool {
    #[cfg(feature = "hierarchies")]
    if !options.hierarchies.is_empty() {
        return true;
    }
    #[cfg(feature = "views")]
    if !options.views.is_empty() {
        return true;
    }
    let _ = options;
    false
}

/// Writes the pages of the further sections. `sections` are those of the first pass.
pub(super) fn write(
    pages: &mut Pages<'_>,
    sections: &[Section<'_>],
    options: &BuildOptions,
    warnings: &mut Vec<String>,
    findings: &mut Findings,
) -> Result<Vec<Body>> {
    let Some(mut copy) = pages.take_copy() else {
        return Ok(Vec::new());
    };
    frame::write_end(&mut copy, sections)?;
    let draft = Image::open(Box::new(copy.sink), BUDGET)?;
    let new_context = || {
        let mut cx = RunContext::new(&draft);
        cx.cancel.clone_from(&options.cancel);
        cx
    };
    let mut bodies = Vec::new();
    #[cfg(feature = "hierarchies")]
    for (body, stats) in
        super::hierarchies::write(&mut new_context(), &options.hierarchies, pages, warnings)?
    {
        bodies.push((frame::kind::HIERARCHY, body));
        findings.hierarchies.push(stats);
    }
    #[cfg(not(feature = "hierarchies"))]
    let _ = findings;
    #[cfg(feature = "views")]
    for view in &options.views {
        let body = crate::list::view::write::write(&mut new_context(), &view.0, pages, warnings)?;
        bodies.push((frame::kind::VIEW, body));
    }
    Ok(bodies)
}
