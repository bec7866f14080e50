//! Our own dialect means what its author is likely to.

use serde_json::json;

use super::results;
use crate::support::drover_with_input;

fn lint(threads: &str) -> String {
    drover_with_input(&["lint", "--diagnostics", "short", "-"], format!("test t\n{threads}")).stderr
}

#[test]
fn an_assignment_to_a_locations_name_is_warned_of() {
    let reader = "\nthread b { r = load turn }";
    assert!(
        lint(&format!("thread a {{ turn = 2 }}{reader}")).contains("did you mean `store turn, 2`?")
    );
    assert!(lint(&format!("thread a {{ turn = turn + 1 }}{reader}")).contains("`load turn`"));
    assert!(lint("thread a { n = n + 1 }\nforall n == 1").contains("location-as-register"));
    assert_eq!(lint(&format!("thread a[3] {{ turn = 1; turn = 2 }}{reader}")).lines().count(), 1);
    assert_eq!(lint(&format!("thread a {{ turn = load turn; other = 1 }}{reader}")), "");
    assert!(lint("thread a { r = turn }\nthread b { store turn, 1 }").contains("`load turn`"));
}

#[test]
fn a_weak_compare_and_swap_may_fail_but_not_forever() {
    let states = |model, cas| {
        let test =
            format!("test t\nthread a {{ ok = 4; old, ok = {cas} x, old, ok }}\nlocations a:ok, x");
        results(model, &test)[0]["states"].clone()
    };
    let [failure, success] = [json!({ "a:ok": 0, "x": 0 }), json!({ "a:ok": 1, "x": 4 })];
    assert_eq!(states("rc11", "cas"), json!([success]));
    assert_eq!(states("x86", "cas.weak"), json!([success]));
    for model in ["sc", "rc11", "ppc"] {
        assert_eq!(states(model, "cas.weak.acq_rel.acquire"), json!([failure, success]));
    }
    let counter = "test t\nthread add[2] { do { old, ok = cas.weak n, old, old + 1 } while !ok }\nforall n == 2";
    let translated =
        |target| drover_with_input(&["translate", "--to", target, "-"], counter).stdout;
    let formatted = drover_with_input(&["fmt", "-"], counter).stdout;
    assert!(
        formatted.contains("old, ok = cas.weak n, old, old + 1")
            && translated("drover").contains("cas.weak")
    );
    for test in [counter, &translated("c"), &translated("drover")] {
        for line in results("tso,rc11,riscv", test) {
            assert_eq!(
                json!([line["observation"], line["hangs"], line["bounded"]]),
                json!(["always", [], false])
            );
        }
    }
    for wrong in [
        "r = cas.weak x, 0, 1",
        "r, s = swap x, 1",
        "r, r = cas x, 0, 1",
        "r, 1 = cas x, 0, 1",
        "r = load.weak x",
    ] {
        assert!(lint(&format!("thread a {{ {wrong} }}")).contains("error["), "{wrong}");
    }
}

#[test]
fn a_test_names_the_models_that_it_is_meant_for() {
    let run = |ending: &str, options: &[&str]| {
        let test =
            format!("test t\nthread models {{ weak = 1; models = load.acquire models }}\n{ending}");
        let ran = drover_with_input(&[&["run", "--format", "json", "-"], options].concat(), test);
        (ran.json().iter().map(|it| it["model"].clone()).collect::<Vec<_>>(), ran.stderr)
    };
    let (nine, hint) = run("", &[]);
    assert!(nine.len() == 9 && hint.contains("`models: rc11`"), "{hint}");
    assert_eq!(
        run("models: cpp20, rc11", &[]),
        (vec![json!("rc11"), json!("cpp20")], String::new())
    );
    assert_eq!(run("models: rc11\nexpect always: rlx-acyclic", &[]).0, ["rlx-acyclic", "rc11"]);
    assert_eq!(run("models: rc11", &["-m", "sc"]).0, ["sc"]);
    assert!(run("models: rc1", &[]).1.contains("did you mean `rc11`?"));
    let formatted =
        drover_with_input(&["fmt", "-"], "test t\nmodels :rlx-acyclic ,sc\nthread a { fence }\n");
    assert!(formatted.stdout.contains("\nmodels: rlx-acyclic, sc\n"), "{}", formatted.stdout);
}
