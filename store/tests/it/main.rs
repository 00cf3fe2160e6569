//! The store, tested through its public API.

mod damage;
mod documents;
mod fixture;
mod freshness;
mod locking;
mod nginx;
mod processes;
mod remote;
mod servers;
mod space;
mod support;
