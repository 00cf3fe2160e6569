//! Reads what nodes hold: whether they are there, their strings, and their XML.

mod export;
pub(crate) mod fetch;
mod held;
mod mixed;
#[cfg(feature = "std")]
mod outline;
mod presence;
#[cfg(feature = "fast")]
mod scattered;
mod strings;
mod vertices;
mod walk;
mod window;
mod writer;

#[cfg(feature = "hierarchies")]
pub(crate) use export::with_prolog;
pub(crate) use export::{export, write_xml, xml_of};
#[cfg(feature = "std")]
pub(crate) use outline::{Outline, Siblings};
pub(crate) use presence::{is_present, retain_present, thinned};
pub(crate) use strings::{NodeStrings, StringReader, for_each_distinct_string};
pub(crate) use vertices::count_vertices;
pub(crate) use walk::{Detail, Event, walk};
#[cfg(any(feature = "versions", feature = "hierarchies"))]
pub(crate) use walk::{Route, walk_route};
pub(crate) use writer::Writer;
#[cfg(feature = "versions")]
pub(crate) use writer::reference_for;
