//! `diff` on a test and its translation.

use std::fs;
use std::path::Path;

use crate::support::{drover, drover_in, drover_with_input};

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

#[test]
fn a_barrier_for_one_domain_is_no_difference() {
    let ran = drover_in(translated("aarch64").path(), &["diff", "from", "to"], "");
    assert!(ran.code == 0 && ran.stdout.contains("2 agree"), "{}", ran.stdout);
}

fn translation(test: &str, target: &str) -> String {
    let ran = drover_with_input(&["translate", "-", "--to", target], test);
    assert_eq!(ran.code, 0, "{test}\n{}", ran.stderr);
    ran.stdout
}

#[test]
fn an_assertion_still_fails() {
    let code =
        "test t\nthread a { store x, 1 }\nthread b { r = load x; assert r < 2; assert r == 0 }\n";
    for ending in ["", "exists b:r == 1\n"] {
        for target in ["x86", "aarch64", "ppc", "riscv", "arm", "c", "drover"] {
            let test = format!("{code}{ending}");
            for text in [test.clone(), translation(&test, "c")].map(|it| translation(&it, target)) {
                let ran = drover_with_input(&["run", "-", "-m", "sc", "--format", "json"], &text);
                assert_eq!(ran.code, 1, "{text}\n{}", ran.stderr);
                let lines = ran.json()[0]["failed_assertions"].as_array().unwrap().clone();
                let [line] = &lines[..] else { panic!("{text}") };
                let line = text.lines().nth(line.as_u64().unwrap() as usize - 1).unwrap();
                assert!(!line.starts_with("locations") && !line.starts_with("forall"), "{text}");
            }
            let holds = translation(&test.replace("r == 0", "r != 5"), target);
            assert_eq!(drover_with_input(&["run", "-", "-m", "sc"], &holds).code, 0, "{holds}");
        }
    }
    let accepted = translation(&format!("{code}expect fails: ppc\n"), "ppc");
    assert_eq!(drover_with_input(&["run", "-"], &accepted).code, 0, "{accepted}");
}

#[test]
fn an_array_is_indexed_in_a_loop_on_x86() {
    let test = "C t\n{ mtx_t m[2]; int x[2]; }\nP0(mtx_t *m, int *x) { for (int i=0; i<2; i++) \
                { mtx_lock(&m[i]); x[i]++; mtx_unlock(&m[i]); } }\nforall (x[1]=1)\n";
    assert_eq!(super::verdicts(&translation(test, "x86"), "x86", &[]), "always");
}
