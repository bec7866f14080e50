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
mod editing;
mod explain;
mod fidelity;
mod herd;
mod histories;
mod layout;
mod library;
mod loops;
mod model_files;
mod oracle;
mod pairings;
mod readme;
mod run;
mod saved_files;
mod search;
mod support;
mod translate;
