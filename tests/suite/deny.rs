//! `drover run --deny`.

use crate::support::{Ran, drover_in};

const TESTS: [(&str, &str); 5] = [
    ("clean", "test clean\nmodels: rc11\nthread a { store x, 1 }\nthread b { r = load x }"),
    ("racy", "test racy\nmodels: rc11\nthread a { store.plain x, 1 }\nthread b { r = load x }"),
    (
        "stuck",
        "test stuck\nmodels: rc11\nthread a { r = load x; store y, r }\nthread b { store x, 1; while load y == 0 { } }",
    ),
    (
        "long",
        "test long\nmodels: rc11\nthread a { while load x == 0 { n = n + 1 } }\nthread b { store x, 1 }",
    ),
    (
        "null",
        "C null\n{}\nP0(int **p, int *x) { atomic_store(p, x); }\nP1(int **p) { int r = *atomic_load(p); }",
    ),
];

fn run(arguments: &str) -> Ran {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in TESTS {
        std::fs::write(folder.path().join(format!("{name}.litmus")), text).unwrap();
    }
    drover_in(folder.path(), &format!("run {arguments}").split(' ').collect::<Vec<_>>(), "")
}

#[test]
fn each_kind_fails_just_the_tests_that_have_it() {
    for (kind, codes) in [
        ("race", [0, 1, 0, 0, 0]),
        ("hang", [0, 0, 1, 3, 0]),
        ("undefined", [0, 1, 0, 0, 1]),
        ("bounded", [0, 0, 0, 1, 0]),
        ("race,hang,undefined,bounded", [0, 1, 1, 1, 1]),
    ] {
        assert_eq!(
            TESTS.map(|(name, _)| run(&format!("{name}.litmus --deny {kind}")).code),
            codes,
            "{kind}"
        );
    }
    assert_eq!(run("racy.litmus --deny race --format json").json()[0]["denied"][0], "race");
    for options in ["--bless", "--verdict-only", "--format herd"] {
        assert_eq!(run(&format!("racy.litmus --deny race {options}")).code, 1, "{options}");
    }
}

#[test]
fn a_table_marks_and_counts_them() {
    let ran = run(".");
    let cell = |name| {
        ran.stdout
            .lines()
            .find(|it| it.starts_with(name))
            .unwrap()
            .split_whitespace()
            .nth(1)
            .unwrap()
    };
    assert_eq!(
        (ran.code, TESTS.map(|(name, _)| cell(name))),
        (0, ["always", "always!", "always!", "always?", "always!"])
    );
    assert!(
        ran.stdout.contains("1 of them bounded, 1 with a data race, 1 with a hang, 2 undefined")
    );
    let denied = run(". --deny undefined");
    assert!(
        denied.code == 1 && denied.stdout.ends_with("--deny: 2 tests failed\n"),
        "{}",
        denied.stdout
    );
}

#[test]
fn a_check_that_cannot_be_made_does_not_pass_in_silence() {
    assert!(run("racy.litmus -m tso --deny race").stderr.contains("no-races"));
    assert_eq!(run("stuck.litmus --count --deny hang").code, 2);
    assert_eq!(run("stuck.litmus --deny deadlock").code, 2);
}
