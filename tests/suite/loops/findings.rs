//! Hangs and races, as `run`, `explain` and `diff` show them.

use serde_json::json;

use super::{assert_exact, c_test, command, results};
use crate::support::{drover, drover_in};

const WAKE_UP: &str = "litmus/algorithms/wake-up.litmus";

#[test]
fn a_lock_that_is_never_released_hangs_every_twin() {
    let body = "while (atomic_exchange(l, 1));";
    let test = c_test("atomic_int *l", &[body; 3], "exists (l=0)");
    assert_exact(&test, "all,rc11,x86,aarch64,ppc,riscv", "never", &[3, 4, 5]);
    let ran = command("run", &test, &["-m", "sc,tso"]);
    assert_eq!(
        (ran.code, ran.stderr.matches("warning[hang]: under sc, tso:").count()),
        (0, 1),
        "{}",
        ran.stderr
    );
}

#[test]
fn only_a_wait_that_fairness_cannot_end_is_a_hang() {
    let models = "sc,pso,ra,rlx,rc11,aarch64,ppc";
    assert_exact(
        "test t\nthread a { assume load f == 1 }\nthread b { while load f == 0 { } }",
        models,
        "never",
        &[],
    );
    assert_exact("test t\nthread a { while true { } }", models, "never", &[2]);
    assert_exact("test t\nthread a { while true { store x, 1 } }", models, "never", &[2]);
    // The 1 may be missed, and then it never comes back.
    assert_exact(
        "test t\nthread a { store f, 1; store f, 0 }\nthread b { while load f == 0 { } }",
        models,
        "always",
        &[3],
    );
    let weak = "int seen = 0; while (!atomic_compare_exchange_weak(l, &seen, 1)) seen = 0;";
    assert_exact(&c_test("atomic_int *l", &[weak], "forall (l=1)"), models, "always", &[]);
    assert_exact(&c_test("atomic_int *l", &[weak; 2], "forall (l=1)"), models, "never", &[3, 4]);
}

#[test]
fn claims_about_hangs_and_races_are_checked() {
    let test = "test t\nthread a { store.plain d, 1 }\nthread b { while load.plain d == 0 { } }\n";
    for (claim, code) in [("terminates", 0), ("hangs", 1), ("racy", 0), ("race-free", 1)] {
        assert_eq!(
            command("run", &format!("{test}expect {claim}: rc11"), &["-m", "rc11"]).code,
            code,
            "{claim}"
        );
    }
    let livelock = "test t\nthread a { store f, 1 }\nthread b { while load f == 0 { fetch_add n, 1 } }\nexpect terminates: sc";
    assert_eq!(command("run", livelock, &["-m", "sc"]).code, 3);
}

#[test]
fn a_hang_is_explained_and_compared() {
    for model in ["tso", "ra", "rc11", "aarch64"] {
        let ran = drover(&["explain", WAKE_UP, "-m", model, "--hang"]);
        assert!(
            ran.stdout.starts_with(&format!("wake-up under {model}: hangs")),
            "{}{}",
            ran.stdout,
            ran.stderr
        );
        assert!(
            ran.stdout.contains("stays in the loop at line 9")
                && ran.stdout.contains("To forbid it"),
            "{}",
            ran.stdout
        );
    }
    let line = &drover(&["explain", WAKE_UP, "-m", "sc", "--hang", "--format", "json"]).json()[0];
    assert_eq!(
        (&line["verdict"], &line["other_models"]["tso"]),
        (&json!("forbidden"), &json!("allowed"))
    );
    let ran = drover(&["diff", WAKE_UP, "-m", "sc,tso", "--format", "json"]);
    assert_eq!((ran.code, &ran.json()[0]["hangs"]), (1, &json!(["tso"])));
}

#[test]
fn a_saved_result_with_no_word_of_hangs_does_not_differ_on_them() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::copy(WAKE_UP, folder.path().join("t.litmus")).unwrap();
    let mut line =
        drover_in(folder.path(), &["run", "t.litmus", "-m", "sc", "--format", "json"], "").stdout;
    for code in [1, 0] {
        std::fs::write(folder.path().join("saved.json"), &line).unwrap();
        assert_eq!(
            drover_in(folder.path(), &["diff", "t.litmus", "-m", "tso", "saved.json"], "").code,
            code
        );
        line = line.replace("\"hangs\":[],", "");
    }
}

fn message_passing(wait: &str) -> String {
    let writer = "*d = 1; atomic_store_explicit(f, 1, memory_order_relaxed);";
    let reader = format!("int r = 0; {wait} r = *d;");
    c_test("int *d, atomic_int *f", &[writer, &reader], "exists (1:r=0)")
}

#[test]
fn a_race_has_a_location_two_accesses_and_a_remedy() {
    let load = "atomic_load_explicit(f, memory_order_relaxed)";
    for test in [format!("if ({load})"), format!("while (!{load});")].map(|it| message_passing(&it))
    {
        let accesses = json!([{"thread": "0", "line": 3, "kind": "write"}, {"thread": "1", "line": 4, "kind": "read"}]);
        assert_eq!(
            results(&test, "rc11")[0]["races"],
            json!([{"location": "d", "lines": [3, 4], "accesses": accesses}])
        );
        assert!(command("run", &test, &[]).stderr.contains("a data race on `d`"));
        let line = &command("explain", &test, &["--race", "--format", "json"]).json()[0];
        let orders: Vec<_> =
            line["orders"]["changes"].as_array().unwrap().iter().map(|it| &it["order"]).collect();
        assert_eq!(orders, ["release", "acquire"]);
        assert!(
            command("explain", &test, &["--race", "--format", "svg"])
                .stdout
                .contains("Data race on d")
        );
        assert_eq!(command("explain", &test, &["--race", "-m", "sc"]).code, 2);
    }
}

#[test]
fn a_race_in_a_round_that_fails_is_found() {
    let test = "test t\nthread a { while load f == 0 { r = load.plain d }; store g, 1 }
        thread b { store f, 1; while load g == 0 { }; store.plain d, 1 }";
    let folder = tempfile::tempdir().unwrap();
    let reworded =
        drover(&["models", "rc11"]).stdout.replace("po | rf as", "po | rf | (rf; po) as");
    std::fs::write(folder.path().join("other.cat"), reworded).unwrap();
    let ran = drover_in(
        folder.path(),
        &["run", "-", "-m", "rc11,other.cat", "--format", "json"],
        format!("{test}\nforall g == 1"),
    );
    for line in ran.json() {
        assert_eq!(
            (&line["races"][0]["location"], &line["bounded"]),
            (&json!("d"), &json!(false)),
            "{line}"
        );
    }
    assert_eq!(ran.json().len(), 2);
}

#[test]
fn any_other_flag_shows_its_events() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("m.cat"), "flag ~empty rf & ext \\ (IW * R) as heard\n")
        .unwrap();
    let ran = drover_in(
        folder.path(),
        &["run", "-", "-m", "m.cat"],
        "test t\nthread a { store x, 1 }\nthread b { r = load x }",
    );
    assert!(ran.stdout.contains("flag heard, at lines 2 and 3"), "{}", ran.stdout);
    assert!(
        ran.stderr.contains("a raises it here") && ran.stderr.contains("b raises it here"),
        "{}",
        ran.stderr
    );
}

#[test]
fn a_correct_lock_gets_a_summary_and_a_broken_one_a_witness() {
    let ran = drover(&["explain", "litmus/algorithms/TTAS-lock.litmus", "-m", "rc11"]);
    let words = ran.stdout.split_whitespace().collect::<Vec<_>>().join(" ");
    assert!(
        words.contains(
            "All that finish end with `[count]=3`. No wait can last forever. None has a data race."
        ),
        "{words}"
    );
    assert!(ran.code == 0 && ran.stdout.lines().count() < 12, "{}", ran.stdout);
    let ran =
        drover(&["explain", "litmus/algorithms/TTAS-lock+relaxed-unlock.litmus", "-m", "rc11"]);
    assert!(
        ran.stdout.contains("final state") && ran.stdout.contains("store.release"),
        "{}",
        ran.stdout
    );
}

#[test]
fn a_test_with_only_bad_pointers_is_undefined() {
    let test = c_test("int **p", &["int *q = *p; int r = *q;"], "exists (0:r=1)");
    let ran = command("run", &test, &["--format", "json"]);
    assert_eq!(ran.code, 0, "{}", ran.stderr);
    assert!(ran.stdout.contains(r#""flags":["*undef*"]"#), "{}", ran.stdout);
    assert!(ran.stdout.contains(r#""states":[]"#), "{}", ran.stdout);
}
