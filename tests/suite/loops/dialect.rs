//! `assert`, and one body for several threads.

use serde_json::json;

use super::{command, results};

const PUBLISHES: &str = "test t\nthread w { store d, 1; store f, 1 }
    thread r { while load f == 0 { }\nassert true\nassert load d == 1 }\n";

#[test]
fn an_assertion_that_can_fail_fails_the_run() {
    let lines = results(PUBLISHES, "tso,pso");
    assert_eq!(
        (&lines[0]["observation"], &lines[0]["failed_assertions"]),
        (&json!("always"), &json!(null))
    );
    assert_eq!(
        (&lines[1]["observation"], &lines[1]["failed_assertions"]),
        (&json!("sometimes"), &json!([5]))
    );
    for (rest, options, code) in [
        ("", &["-m", "tso"][..], 0),
        ("", &["-m", "pso"], 1),
        ("exists f == 0", &["-m", "pso", "--verdict-only"], 1),
        ("", &["-m", "aarch64", "--count"], 1),
        ("expect fails: pso", &["-m", "pso"], 0),
        ("expect fails: tso", &["-m", "tso"], 1),
    ] {
        assert_eq!(
            command("run", &format!("{PUBLISHES}{rest}"), options).code,
            code,
            "{rest} {options:?}"
        );
    }
    assert!(command("explain", PUBLISHES, &["-m", "pso"]).stdout.contains("assert.failed=2;"));
}

#[test]
fn a_translated_assertion_is_a_condition() {
    let test = format!("{PUBLISHES}expect fails: pso\nexpect sometimes: pso");
    let in_c = command("translate", &test, &["--to", "c"]).stdout;
    let ran = command("run", &in_c, &["-m", "pso"]);
    assert!(ran.code == 0 && ran.stdout.contains("2 met"), "{in_c}{}", ran.stdout);
}

#[test]
fn assert_is_still_a_name() {
    let test = "test t\nthread assert { assert = 2; store assert, assert + 1 }\nforall assert == 3 && assert:assert == 2";
    assert_eq!(results(test, "sc")[0]["observation"], "always");
}

#[test]
fn each_copy_of_a_thread_has_its_name_and_number() {
    let test = "test t\ninit { a = [0, 0, 0] }\nthread t[i: 3] { store a[i], i + 5 }\nthread u[2] { fetch_add n, 1 }\nlocations a, n, t2:i";
    assert_eq!(
        results(test, "sc")[0]["states"],
        json!([{"t2:i": 2, "a[0]": 5, "a[1]": 6, "a[2]": 7, "n": 2}])
    );
}

#[test]
fn a_bad_count_of_threads_is_one_clear_error() {
    for (head, message) in [
        ("t[0]", "at least one thread"),
        ("t[n]", "the number of threads"),
        ("t[1: 2]", "a name for the thread's number"),
        ("t[while: 2]", "cannot name a register"),
        ("t[9999999]", "threads"),
        ("t1 { }\nthread t[2]", "two threads are named `t1`"),
    ] {
        let ran = command("run", &format!("test t\nthread {head} {{ store x, 1 }}"), &[]);
        assert_eq!((ran.code, ran.stderr.matches("error[").count()), (2, 1), "{}", ran.stderr);
        assert!(ran.stderr.contains(message), "{}", ran.stderr);
    }
}
