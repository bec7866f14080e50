//! The PPC, AArch64, RISCV, ARM and BPF dialects, and their models.

mod arm;
mod bpf;
mod dependencies;
mod mistakes;
mod mixed;
mod power;
mod values;

use std::collections::BTreeMap;

use crate::support::drover_in;

/// A test. The instructions of a thread are separated by `;`.
fn litmus(dialect: &str, name: &str, initial: &str, threads: &[String], ending: &str) -> String {
    let columns: Vec<Vec<_>> = threads.iter().map(|code| code.split(';').collect()).collect();
    let names: Vec<_> = (0..threads.len()).map(|thread| format!("P{thread}")).collect();
    let mut text = format!("{dialect} {name}\n{{ {initial} }}\n{} ;\n", names.join(" | "));
    for row in 0..columns.iter().map(Vec::len).max().unwrap_or(0) {
        let cells: Vec<_> = columns.iter().map(|code| *code.get(row).unwrap_or(&"")).collect();
        text += &format!("{} ;\n", cells.join(" | "));
    }
    text + ending + "\n"
}

/// What the herd log says of one test.
#[derive(Debug, Default)]
struct Logged {
    states: Vec<String>,
    flags: Vec<String>,
    executions: u64,
}

/// Runs tests under a built-in model, or under the text of a cat model. Test `n` must be named `Tn`.
fn run_all(tests: &[String], model: &str) -> Vec<Logged> {
    let folder = tempfile::tempdir().unwrap();
    for (number, test) in tests.iter().enumerate() {
        std::fs::write(folder.path().join(format!("{number}.litmus")), test).unwrap();
    }
    let is_text = model.contains('\n');
    if is_text {
        std::fs::write(folder.path().join("model.cat"), model).unwrap();
    }
    let model = if is_text { "model.cat" } else { model };
    let ran = drover_in(folder.path(), &["run", "--format", "herd", "-m", model, "."], "");
    assert_eq!(ran.code, 0, "{}", ran.stderr);
    let mut logs = BTreeMap::new();
    for block in ran.stdout.split("Test T").skip(1) {
        let words = |line: &str| line.split(' ').map(str::to_owned).collect::<Vec<_>>();
        let mut log = Logged::default();
        for line in block.lines() {
            match words(line).as_slice() {
                [flag, name] if flag == "Flag" => log.flags.push(name.clone()),
                [observation, .., yes, no] if observation == "Observation" => {
                    log.executions = yes.parse::<u64>().unwrap() + no.parse::<u64>().unwrap();
                }
                _ if line.ends_with(';') => log.states.push(line.to_owned()),
                _ => {}
            }
        }
        log.states.sort();
        logs.insert(words(block)[0].parse::<usize>().unwrap(), log);
    }
    assert_eq!(logs.len(), tests.len(), "{}", ran.stderr);
    logs.into_values().collect()
}
