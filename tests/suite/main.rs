//! The integration tests, in one binary so that they link once.
#![allow(dead_code)]

mod api;
mod assembly;
mod c;
mod diff;
mod distinguish;
mod herd;
mod oracle;
mod run;
mod support;
