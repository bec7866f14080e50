//! `diff` on a test and its translation.

use std::fs;
use std::path::Path;

use crate::support::{drover, drover_in};

/// Holds `from` and `to`, with the same tests. One observes registers, and one only memory.
fn translated(machine: &str) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir(folder.path().join("from")).unwrap();
    for name in ["MP+fences.litmus", "2+2W+fences.litmus"] {
        fs::copy(Path::new("litmus/fenced").join(name), folder.path().join("from").join(name))
            .unwrap();
    }
    let ran = drover_in(folder.path(), &["translate", "from", "--to", machine, "-o", "to"], "");
    assert_eq!(ran.code, 0, "{}", ran.stderr);
    folder
}

#[test]
fn a_translation_is_compared_with_its_source() {
    let folder = translated("ppc");
    for args in [&["from", "to"][..], &["to", "from", "-m", "ppc"], &["from", "to", "-m", "rc11"]] {
        let ran = drover_in(folder.path(), &[&["diff"], args].concat(), "");
        assert!(
            ran.code == 0 && ran.stdout.starts_with("2 tests: 2 agree"),
            "{}{}",
            ran.stdout,
            ran.stderr
        );
    }
    let path = folder.path().join("to/MP+fences.litmus");
    fs::write(&path, fs::read_to_string(&path).unwrap().replace(" sync ", " nop ")).unwrap();
    let ran = drover_in(folder.path(), &["diff", "to", "from", "--html", "page.html"], "");
    assert!(
        ran.code == 1 && ran.stdout.contains("ppc is stronger than ppc on PPC"),
        "{}",
        ran.stdout
    );
    let source =
        drover(&["run", "litmus/fenced/MP+fences.litmus", "-m", "ppc", "--format", "json"]);
    let places = source.json()[0]["states"][0].as_object().unwrap().clone();
    assert!(places.keys().all(|place| ran.stdout.contains(&format!("{place}="))), "{}", ran.stdout);
}

#[test]
fn so_are_the_saved_results_of_either() {
    let folder = translated("aarch64");
    let run = |args: &[&str]| drover_in(folder.path(), args, "");
    for (tests, format, file) in
        [("from", "json", "from.jsonl"), ("to", "json", "to.jsonl"), ("to", "herd", "to.log")]
    {
        let saved = run(&["run", tests, "-m", "sc", "--format", format]);
        fs::write(folder.path().join(file), saved.stdout).unwrap();
    }
    for args in [
        &["from", "to.jsonl"][..],
        &["to", "from.jsonl"],
        &["from.jsonl", "to.jsonl"],
        &["from", "to", "to.log", "-m", "sc"],
    ] {
        let ran = run(&[&["diff"], args].concat());
        assert!(ran.code == 0 && ran.stdout.contains("2 agree"), "{args:?}: {}", ran.stdout);
    }
}
