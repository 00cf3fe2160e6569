//! Reads what nodes hold: whether they are there, their strings, and their XML.

mod export;
pub(crate) mod fetch;
mod mixed;
mod presence;
#[cfg(feature = "fast")]
mod scattered;
mod strings;
mod vertices;
mod walk;

#[cfg(feature = "versions")]
pub(crate) use export::reference_for;
#[cfg(feature = "hierarchies")]
pub(crate) use export::{Writer, with_prolog};
pub(crate) use export::{export, write_xml};
pub(crate) use presence::{is_present, retain_present, thinned};
pub(crate) use strings::{StringReader, for_each_distinct_string};
pub(crate) use vertices::count_vertices;
pub(crate) use walk::{Event, walk};
#[cfg(any(feature = "versions", feature = "hierarchies"))]
pub(crate) use walk::{Route, walk_route};
