//! Answers that must be C's, herd7's or the architecture's, and never differ in silence.

mod assembly;
mod c;
mod cat;
#[cfg(unix)]
mod compiler;
mod files;
mod headers;
mod herd;
mod mutexes;
mod own_dialect;
mod pointers;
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

/// A C test whose threads all have the same parameters.
fn c_test(start: &str, parameters: &str, threads: &[&str], ending: &str) -> String {
    let thread = |(id, code)| format!("P{id}({parameters}) {{ {code} }}\n");
    let code: String = threads.iter().enumerate().map(thread).collect();
    format!("C t\n{{ {start} }}\n{code}{ending}\n")
}

/// The line of JSON for each model.
fn results(models: &str, test: &str) -> Vec<serde_json::Value> {
    let ran = drover_with_input(&["run", "--format", "json", "-m", models, "-"], test);
    assert!(ran.code < 2, "{test}{}", ran.stderr);
    ran.json()
}
