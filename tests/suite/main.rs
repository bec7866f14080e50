//! The integration tests, in one binary so that they link once.
#![allow(dead_code)]

mod api;
mod assembly;
mod c;
mod herd;
mod oracle;
mod run;
mod support;
