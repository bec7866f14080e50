//! The searches for loops against a plain machine, against unrolling, and against each other.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

use serde_json::Value;
use tempfile::TempDir;

use super::machine;
use super::random::{Program, Size};
use crate::support::{drover, drover_in, seeds};

struct Batch {
    folder: TempDir,
    programs: BTreeMap<String, Program>,
}

impl Batch {
    fn new(first_seed: u64, usual: u64, size: Size) -> Self {
        let named = |seed| {
            (format!("t{}.litmus", first_seed + seed), Program::random(first_seed + seed, size))
        };
        let batch =
            Self { folder: TempDir::new().unwrap(), programs: seeds(usual).map(named).collect() };
        batch.programs.iter().for_each(|(name, program)| batch.write(name, &program.text));
        batch
    }

    fn write(&self, name: &str, text: &str) {
        fs::write(self.folder.path().join(name), text).unwrap();
    }

    /// By file.
    fn run(&self, files: &[&str], options: &[&str]) -> BTreeMap<String, Value> {
        let ran = drover_in(
            self.folder.path(),
            &[&["run", "--format", "json"], options, files].concat(),
            "",
        );
        let lines = ran.json();
        assert_eq!(lines.len(), files.len(), "{}", ran.stderr);
        lines.into_iter().map(|line| (line["file"].as_str().unwrap().to_owned(), line)).collect()
    }

    fn run_all(&self, model: &str) -> BTreeMap<String, Value> {
        self.run(&self.programs.keys().map(String::as_str).collect::<Vec<_>>(), &["-m", model])
    }
}

fn states(line: &Value) -> BTreeSet<BTreeMap<String, i64>> {
    serde_json::from_value(line["states"].clone()).unwrap()
}

fn is_exact(line: &Value) -> bool {
    assert_ne!(line["status"], "error", "{line}");
    line["bounded"] == false
}

#[test]
fn states_and_hangs_are_those_of_the_plain_machines() {
    let batch = Batch::new(0, 150, Size::Large);
    let (mut exact, mut hanging) = (0, 0);
    for model in ["sc", "tso"] {
        for (file, line) in batch.run_all(model) {
            let program = &batch.programs[&file];
            let truth = machine::explore(program, model == "tso");
            if is_exact(&line) {
                let hangs: BTreeSet<usize> = serde_json::from_value(line["hangs"].clone()).unwrap();
                assert_eq!(states(&line), truth.states, "under {model}:\n{}", program.text);
                // Where two loops go round in turn, either may be named.
                let agree =
                    hangs.is_subset(&truth.hangs) && hangs.is_empty() == truth.hangs.is_empty();
                assert!(agree, "under {model}, {hangs:?} and {:?}:\n{}", truth.hangs, program.text);
                (exact, hanging) = (exact + 1, hanging + usize::from(!hangs.is_empty()));
            } else if line["status"] == "decided" {
                assert!(states(&line).is_subset(&truth.states), "under {model}:\n{}", program.text);
            }
        }
    }
    assert!(
        exact > batch.programs.len() && hanging > exact / 10 && hanging < exact * 9 / 10,
        "{exact} {hanging}"
    );
}

/// Counting unrolls every loop, and shares nothing with the analysis of waits.
fn agrees_with_unrolling(first_seed: u64, models: &[&str]) {
    let batch = Batch::new(first_seed, 40, Size::Small);
    for model in models {
        let mut open = batch.run_all(model);
        open.retain(|_, line| is_exact(line));
        assert!(open.len() > batch.programs.len() / 2, "{model}");
        for unroll in 1..=4 {
            let files: Vec<&str> = open.keys().map(String::as_str).collect();
            if files.is_empty() {
                break;
            }
            for (file, bounded) in
                batch.run(&files, &["-m", model, "--count", "--unroll", &unroll.to_string()])
            {
                let (exact, text) = (&open[&file], &batch.programs[&file].text);
                assert!(states(&bounded).is_subset(&states(exact)), "under {model}:\n{text}");
                assert!(
                    bounded["flags"] == exact["flags"] || bounded["flags"][0].is_null(),
                    "under {model}:\n{text}"
                );
                // An execution that hangs can race too, and unrolling does not see that.
                let has_flags = bounded["flags"] == exact["flags"] || exact["hangs"][0].is_number();
                if unroll > 1 && states(&bounded) == states(exact) && has_flags {
                    open.remove(&file);
                }
            }
        }
        let texts: Vec<&str> = open.keys().map(|file| batch.programs[file].text.as_str()).collect();
        assert!(texts.is_empty(), "unrolling finds less under {model}:\n{}", texts.join("\n"));
    }
}

#[test]
fn the_native_models_agree_with_unrolling() {
    agrees_with_unrolling(1 << 20, &["pso", "sra", "ra", "cm", "wra", "rlx-acyclic", "rlx", "wmo"]);
}

#[test]
fn the_cat_models_agree_with_unrolling() {
    agrees_with_unrolling(2 << 20, &["rc11", "cpp20", "x86", "aarch64", "ppc", "riscv"]);
}

/// A model's text with one operation more means the same, though it may go to another search.
#[test]
fn a_respelt_axiom_changes_no_answer() {
    let batch = Batch::new(3 << 20, 60, Size::Large);
    let (mut races, mut bounded, mut reordered) = (0, 0, 0);
    for (model, order) in
        [("rc11", None), ("ra", None), ("rlx-acyclic", None), ("rc11", Some(".seq_cst"))]
    {
        for (file, program) in order.iter().flat_map(|_| &batch.programs) {
            let orders = [".relaxed", ".acquire", ".release", ".acq_rel"];
            let change = |text: String, old| text.replace(old, order.unwrap());
            let text = orders.into_iter().fold(program.text.clone(), change);
            reordered += usize::from(text != program.text);
            batch.write(file, &text);
        }
        let text = drover(&["models", model]).stdout;
        let (axiom, respelt) = match model {
            "ra" => ("irreflexive hb as", "irreflexive hb | (rf ; po) as"),
            _ => ("acyclic po | rf as", "acyclic po | rf | (rf ; po) as"),
        };
        assert!(text.contains(axiom), "{model} has no `{axiom}`");
        batch.write("other.cat", &text.replace(axiom, respelt));
        let by_other = batch.run_all("other.cat");
        for (file, line) in batch.run_all(model).into_iter().filter(|(_, line)| is_exact(line)) {
            // Nested loops can have too many paths to list, and are then unrolled.
            if !is_exact(&by_other[&file]) {
                bounded += 1;
                continue;
            }
            let facts = |line: &Value| {
                let lacks = |field: &str| line[field][0].is_null();
                (states(line), line["flags"].clone(), lacks("hangs"), lacks("races"))
            };
            assert_eq!(
                facts(&line),
                facts(&by_other[&file]),
                "under {model}:\n{}",
                batch.programs[&file].text
            );
            races += usize::from(line["races"][0].is_object());
        }
    }
    assert!(races > 0 && bounded <= batch.programs.len() / 4, "{races} {bounded}");
    assert!(reordered > batch.programs.len() / 2, "{reordered}");
}
