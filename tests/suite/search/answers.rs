//! Running drover on many files at once, and reading what it says.

use std::collections::BTreeMap;
use std::fs;
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

use super::axioms::RACE;
use super::executions::{Finding, Findings};
use super::program::Program;
use super::writing::{Dialect, observed_names, write};
use crate::support::binary;

/// The methods that `--method` can force.
const METHODS: &[&str] = &["graphs", "shapes", "views", "buffers"];
/// In seconds. A search that takes longer is not compared.
const TIMEOUT: &str = "0.25";

#[derive(Clone, PartialEq)]
pub enum Method {
    Planned,
    Forced(String),
    /// Counting unrolls every loop, and does not look for hangs.
    Unrolled(usize),
}

impl Method {
    /// The default plan and each forced method. `DROVER_METHODS=a,b` narrows the latter.
    pub fn searches() -> Vec<Self> {
        let names = std::env::var("DROVER_METHODS").unwrap_or(METHODS.join(","));
        let forced = names.split_terminator(',').map(|name| Self::Forced(name.to_owned()));
        [Self::Planned].into_iter().chain(forced).collect()
    }

    pub fn name(&self) -> &str {
        match self {
            Self::Planned => "default",
            Self::Forced(name) => name,
            Self::Unrolled(_) => "unrolling",
        }
    }

    pub fn options(&self) -> String {
        match self {
            Self::Planned => String::new(),
            Self::Forced(name) => format!("--method {name}"),
            Self::Unrolled(rounds) => format!("--count --unroll {rounds}"),
        }
    }
}

/// A program as a file.
pub struct Test {
    pub seed: u64,
    pub is_translation: bool,
    pub file: String,
    pub text: String,
    /// What the file calls the values of a final state.
    pub names: Vec<String>,
}

pub enum Reply {
    Decided(Answer),
    Undecided,
    /// An error, a crash, or a result that contradicts itself.
    Broken(String),
}

pub struct Answer {
    pub findings: Findings,
    /// No bound or race cut the search short.
    pub is_exact: bool,
    pub has_sought_hangs: bool,
}

pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn write(&self, file: &str, text: &str) {
        fs::write(self.0.path().join(file), text).unwrap();
    }

    pub fn add(&self, seed: u64, program: &Program, dialect: Dialect) -> Option<Test> {
        let file = format!("{seed}-{dialect:?}.litmus");
        let text = write(program, dialect)?;
        self.write(&file, &text);
        Some(Test {
            seed,
            is_translation: false,
            file,
            text,
            names: observed_names(program, dialect),
        })
    }

    fn drover(&self, command: &str, tests: &[&Test]) -> Output {
        Command::new(binary())
            .args(command.split_whitespace())
            .args(["--diagnostics", "short"])
            .args(tests.iter().map(|test| &test.file))
            .current_dir(self.0.path())
            .output()
            .unwrap()
    }

    /// Leaves out the tests that the architecture cannot express.
    pub fn translate(&self, tests: &[&Test], target: &str) -> Vec<Test> {
        self.drover(&format!("translate --to {target} -o {target}"), tests);
        let translation = |test: &&Test| {
            let file = format!("{target}/{}", test.file);
            let text = fs::read_to_string(self.0.path().join(&file)).ok()?;
            let header = text.lines().filter_map(|line| line.strip_prefix("Renamed="));
            let header = header.filter(|line| *line != "nothing");
            let pairs = header.flat_map(|line| line.split(", ")).map(|it| it.split_once(" is "));
            let renamed: BTreeMap<_, _> = pairs.map(Option::unwrap).collect();
            let rename =
                |name: &String| renamed.get(&**name).map_or(name.clone(), |it| it.to_string());
            let names = test.names.iter().map(rename).collect();
            Some(Test { seed: test.seed, is_translation: true, file, text, names })
        };
        tests.iter().filter_map(translation).collect()
    }

    /// A reply for each test.
    pub fn run(&self, tests: &[&Test], model: &str, method: &Method) -> Vec<Reply> {
        if tests.is_empty() {
            return vec![];
        }
        let options = method.options();
        let command = format!("run -j 1 --format json --timeout {TIMEOUT} -m {model} {options}");
        let output = self.drover(&command, tests);
        let (stdout, stderr) =
            (String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr));
        if stdout.lines().count() == tests.len() {
            let read = |(line, test): (&str, &&Test)| {
                reply(&serde_json::from_str(line).unwrap(), test, method)
                    .unwrap_or_else(|| Reply::Broken(line.to_owned()))
            };
            return stdout.lines().zip(tests).map(read).collect();
        }
        assert!(output.status.code() != Some(2), "`drover {command}` was refused:\n{stderr}");
        if tests.len() == 1 {
            return vec![Reply::Broken(format!("{}\n{stderr}", output.status))];
        }
        // One test brought the process down, so find which.
        let (first, second) = tests.split_at(tests.len() / 2);
        [first, second].iter().flat_map(|half| self.run(half, model, method)).collect()
    }
}

fn reply(line: &Value, test: &Test, method: &Method) -> Option<Reply> {
    if line["status"] == "undecided" {
        return Some(Reply::Undecided);
    }
    let mut findings = Findings::new();
    let is_stopped = line["stopped_at_race"] == true;
    for state in if is_stopped { &[][..] } else { line["states"].as_array()? } {
        let values = test.names.iter().map(|name| state[name].as_i64());
        findings.insert(Finding::State(values.collect::<Option<_>>()?));
    }
    for flag in line["flags"].as_array()? {
        findings.insert(Finding::Flag(flag.as_str()?.to_owned()));
    }
    findings.extend((!line["hangs"].as_array()?.is_empty()).then_some(Finding::Hang));
    let is_undefined = findings.contains(&Finding::Flag(RACE.to_owned()));
    let answer = Answer {
        findings,
        is_exact: !line["bounded"].as_bool()? && !is_stopped,
        has_sought_hangs: !matches!(method, Method::Unrolled(_)),
    };
    (line["file"] == *test.file && is_undefined != line["races"].as_array()?.is_empty())
        .then_some(Reply::Decided(answer))
}
