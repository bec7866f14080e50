//! The integration tests, in one binary so that they link once.

mod api;
mod assembly;
mod c;
mod cat;
mod check;
mod diagnostics;
mod dialects;
mod diff;
mod distinguish;
mod explain;
mod herd;
mod library;
mod model_files;
mod oracle;
mod pairings;
mod readme;
mod run;
mod saved_files;
mod support;
mod translate;
