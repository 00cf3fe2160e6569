//! The data that passes between operators.

mod frame;
mod groups;
pub(crate) mod order;
pub(crate) mod rows;
mod slots;
mod vector;

pub(crate) use frame::{Contexts, Frame};
pub(crate) use groups::Groups;
pub(crate) use slots::{BySlot, Partition, by_slot, slot_by_slot};
pub(crate) use vector::{Strings, Vector};
