//! Programs with loops: exact answers, hangs and races.

mod dialect;
mod exact;
mod findings;
mod machine;
mod properties;
mod random;

use serde_json::Value;

use crate::support::{Ran, drover_with_input};

fn command(name: &str, test: &str, options: &[&str]) -> Ran {
    drover_with_input(&[&[name, "-"], options].concat(), test)
}

/// A line for each model.
fn results(test: &str, models: &str) -> Vec<Value> {
    let ran = command("run", test, &["-m", models, "--format", "json"]);
    assert!(
        ran.json().iter().all(|line| line["status"] == "decided"),
        "{}{}",
        ran.stdout,
        ran.stderr
    );
    ran.json()
}

/// Asserts a verdict that no bound qualifies, and the lines of the loops that hang.
fn assert_exact(test: &str, models: &str, observation: &str, hangs: &[usize]) {
    for line in results(test, models) {
        assert_eq!(line["observation"], observation, "{line}");
        assert_eq!((&line["bounded"], &line["hangs"]), (&false.into(), &hangs.into()), "{line}");
    }
}

/// A C test whose threads all have these parameters. Its first thread is on line 3.
fn c_test(parameters: &str, bodies: &[&str], condition: &str) -> String {
    let thread = |(number, body)| format!("P{number}({parameters}) {{ {body} }}\n");
    format!("C t\n{{}}\n{}{condition}\n", bodies.iter().enumerate().map(thread).collect::<String>())
}
