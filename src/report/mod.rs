//! Results and diagnostics as text, logs, JSON and pictures.

pub mod changes;
pub mod condition;
pub mod diagnostics;
pub mod diff;
pub mod explanation;
mod growth;
pub mod herd;
pub mod html;
pub mod json;
pub mod models;
#[cfg(feature = "cli")]
pub mod observed;
pub mod paint;
pub mod picture;
pub mod relaxation;
pub mod remarks;
mod sites;

pub mod table;
pub mod terminal;
pub mod text;
pub mod trace;
#[cfg(feature = "cli")]
pub mod validation;
pub mod whole;
