//! Results and diagnostics as text, logs, JSON and pictures.

pub mod diagnostics;
pub mod terminal;
