//! The integration tests, in one binary so that they link once.
#![allow(dead_code)]

mod oracle;
mod support;
