//! The store, tested through its public API.

mod damage;
mod documents;
mod fixture;
mod freshness;
mod nginx;
mod processes;
mod remote;
mod space;
mod support;
