//! Advice, `explain --fix` and `drover relax`.

mod cases;
mod generator;
mod programs;
mod relaxing;
mod seeded;

use crate::support::{Ran, drover_with_input};

const TOY_KERNEL: [&str; 2] = ["--conf", "tests/suite/fixtures/kernel/toy.cfg"];

fn command(name: &str, test: &str, options: &[&str]) -> Ran {
    drover_with_input(&[&[name, "-"], options].concat(), test)
}

/// Applies a unified diff of one file, and checks each line that it quotes.
fn patched(text: &str, diff: &str) -> String {
    let (old, mut new, mut at): (Vec<_>, _, _) =
        (text.split_inclusive('\n').collect(), Vec::new(), 0);
    for line in diff.split_inclusive('\n').skip(2).take_while(|line| *line != "\n") {
        match line.split_at(1) {
            ("@", range) => {
                let first: usize = range[3..].split([',', ' ']).next().unwrap().parse().unwrap();
                new.extend(&old[at..first - 1]);
                at = first - 1;
            }
            ("+", added) => new.push(added),
            (sign, quoted) => {
                assert_eq!(old[at], quoted, "{diff}");
                new.extend((sign == " ").then_some(quoted));
                at += 1;
            }
        }
    }
    new.concat() + &old[at..].concat()
}

/// The lines that a diff adds, without their indentation.
fn added(diff: &str) -> Vec<&str> {
    let lines = diff.lines().filter(|line| !line.starts_with("+++"));
    lines.filter_map(|line| line.strip_prefix('+')).map(str::trim).collect()
}
