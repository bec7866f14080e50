//! C's mutexes exclude and synchronise, under every model of C and on every machine.

use serde_json::json;

use super::{c_test, log, results};
use crate::support::{drover_in, drover_with_input};

const MODELS: &str = "rc11,cpp20,sc,x86,aarch64,ppc,riscv,arm";
const PARAMETERS: &str = "mtx_t *m, pthread_mutex_t *n, int *sum";

fn test(threads: &[&str], ending: &str) -> String {
    c_test("", PARAMETERS, threads, ending)
}

#[test]
fn an_unlock_synchronises_with_the_next_lock() {
    for add in [
        "mtx_lock(m); *sum = *sum + 5; mtx_unlock(m);",
        "pthread_mutex_lock(n); *sum += 5; pthread_mutex_unlock(n);",
        "while (mtx_trylock(m) != thrd_success) ; *sum += 5; mtx_unlock(m);",
        "while (pthread_mutex_trylock(n) == EBUSY) ; *sum += 5; pthread_mutex_unlock(n);",
    ] {
        for line in results(MODELS, &test(&[add, add], "forall (sum=10)")) {
            let found = ["observation", "flags", "hangs", "bounded"].map(|it| &line[it]);
            assert_eq!(json!(found), json!(["always", [], [], false]), "{add} {}", line["model"]);
        }
    }
    let apart = ["mtx_lock(m); *sum = 1; mtx_unlock(m);", "lock(n); *sum = 2; unlock(n);"];
    assert_eq!(results("rc11", &test(&apart, ""))[0]["races"][0]["location"], "sum");
}

#[test]
fn a_deadlock_is_a_hang() {
    let nested =
        |outer, inner| format!("lock({outer}); lock({inner}); unlock({inner}); unlock({outer});");
    for (second, hangs) in [(nested("n", "m"), json!([3, 4])), (nested("m", "n"), json!([]))] {
        for line in results(MODELS, &test(&[&nested("m", "n"), &second], "")) {
            assert_eq!(line["hangs"], hangs, "{}", line["model"]);
        }
    }
}

#[test]
fn only_cs_own_trylock_fails_for_no_reason() {
    let states = |code| results("rc11", &test(&[code], "locations [0:r;]"))[0]["states"].clone();
    assert_eq!(
        states("mtx_init(m, mtx_plain); int r = mtx_trylock(m);"),
        json!([{"0:r": 0}, {"0:r": 1}])
    );
    assert_eq!(
        states("pthread_spin_init(n, PTHREAD_PROCESS_PRIVATE); int r = pthread_spin_trylock(n);"),
        json!([{"0:r": 0}])
    );
    assert_eq!(states("int r = pthread_mutex_trylock(n);"), json!([{"0:r": 0}]));
    assert_eq!(
        states("pthread_mutex_lock(n); int r = pthread_mutex_trylock(n);"),
        json!([{"0:r": 16}])
    );
    assert_eq!(log(&[], &test(&["mtx_init(m, 1);"], "")).code, 2);
}

#[test]
fn each_order_of_the_locks_is_one_execution() {
    let add = "mtx_lock(m); *sum += 1; mtx_unlock(m);";
    let log = log(&[], &test(&[add, add, add], "forall (sum=3)")).stdout;
    assert!(log.contains("\nOk\n") && log.contains("Always 6 0"), "{log}");
}

#[test]
fn a_model_that_reads_lock_events_gets_them() {
    let folder = tempfile::tempdir().unwrap();
    let model = "\"m\" empty LS \\ domain(po; [UL])\nflag ~empty R as reads";
    std::fs::write(folder.path().join("m.cat"), model).unwrap();
    for (code, verdict) in [("lock(m); unlock(m);", "always"), ("lock(m);", "never")] {
        let ran = drover_in(
            folder.path(),
            &["run", "-m", "m.cat", "--format", "json", "-"],
            test(&[code], ""),
        );
        assert_eq!(
            json!([ran.json()[0]["observation"], ran.json()[0]["flags"]]),
            json!([verdict, []])
        );
    }
}

#[test]
fn a_mutex_is_translated() {
    let add = "mtx_lock(m); *sum += 1; mtx_unlock(m);";
    for (target, model) in
        [("aarch64", "aarch64"), ("ppc", "ppc"), ("c", "rc11"), ("drover", "rc11")]
    {
        let source = test(&[add, add], "forall (sum=2)");
        let translated = drover_with_input(&["translate", "--to", target, "-"], source).stdout;
        assert_eq!(results(model, &translated)[0]["observation"], "always", "{translated}");
    }
}
