//! The store, tested through its public API.

mod damage;
mod documents;
mod edited;
mod fixture;
mod freshness;
mod histories;
mod lifespans;
mod locking;
mod merges;
mod nginx;
mod processes;
mod remote;
mod servers;
mod space;
mod support;
mod turns;
mod updates;
mod validity;
mod versions;
