//! The language server.
//!
//! One thread reads messages, and never waits for anything else. Each version of a file is a
//! `Snapshot`, which works out what is asked of it once, on the thread of the first to ask.
//! The next edit cancels it.

mod actions;
mod cat;
mod diagnostics;
mod document;
mod glossary;
mod inbox;
mod mention;
mod outbox;
mod protocol;
mod requests;
mod server;
mod settings;
mod snapshot;
mod test;
mod uri;

pub use server::{Farewell, serve};
