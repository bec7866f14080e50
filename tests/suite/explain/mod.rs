//! `drover explain`.

mod checker;
mod pictures;
mod random;
mod texts;
mod validity;

use std::path::{Path, PathBuf};

use crate::support::{Ran, drover_with_input};

fn explain(test: &str, args: &[&str]) -> Ran {
    let ran = drover_with_input(&[&["explain", "-"], args].concat(), test);
    assert_eq!(ran.code, 0, "{test}\n{}{}", ran.stdout, ran.stderr);
    ran
}

fn explain_json(test: &str, args: &[&str]) -> Vec<serde_json::Value> {
    explain(test, &[args, &["--format", "json"]].concat()).json()
}

fn tests_in(folder: &Path) -> Vec<PathBuf> {
    let entries = walkdir::WalkDir::new(folder).sort_by_file_name().into_iter();
    let paths = entries.map(|entry| entry.unwrap().into_path());
    paths.filter(|path| path.extension().is_some_and(|it| it == "litmus")).collect()
}

fn library() -> Vec<PathBuf> {
    tests_in(&Path::new(env!("CARGO_MANIFEST_DIR")).join("litmus"))
}
