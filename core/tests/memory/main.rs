//! `OpenOptions::memory_budget` against the true peak of the heap.

mod budget;
mod heap;
mod sweep;
