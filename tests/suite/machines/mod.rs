//! What tests become on the machines.

mod compilers;
mod kernel;
mod mappings;
mod pasted;
mod translations;

use crate::support::drover_with_input;

/// A test's observation under each of the models.
fn verdicts(test: &str, models: &str, options: &[&str]) -> String {
    let args = [&["run", "-", "-m", models, "--format", "json"], options].concat();
    let ran = drover_with_input(&args, test);
    assert_eq!(ran.code, 0, "{test}\n{}", ran.stderr);
    let lines = ran.json();
    lines.iter().map(|it| it["observation"].as_str().unwrap()).collect::<Vec<_>>().join(" ")
}

/// The text with single spaces, wherever its lines were broken.
fn unwrapped(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}
