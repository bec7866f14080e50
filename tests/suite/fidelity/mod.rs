//! Answers that must be C's, herd7's or the architecture's, and never differ in silence.

mod assembly;
mod c;
mod cat;
#[cfg(unix)]
mod compiler;
mod files;
mod herd;
mod waits;

use crate::support::{Ran, drover_with_input};

const KERNEL: [&str; 2] = ["--conf", "tests/suite/fixtures/kernel/toy.cfg"];

fn log(args: &[&str], test: &str) -> Ran {
    drover_with_input(&[&["run", "--format", "herd", "-"], args].concat(), test)
}

fn states(ran: &Ran) -> Vec<&str> {
    assert_eq!(ran.code, 0, "{}", ran.stderr);
    ran.stdout.lines().filter(|line| line.ends_with(';')).collect()
}
