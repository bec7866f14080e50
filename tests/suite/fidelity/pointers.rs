//! A read through a bad pointer is undefined behaviour, and no report passes over it.

use serde_json::json;

use super::{c_test, log, results};
use crate::support::drover_with_input;

/// The reader follows `head` once `published` says that it is set.
fn publication(order: &str, wait: &str) -> String {
    let writer = format!(
        "atomic_store_explicit(head, node, memory_order_relaxed); \
         atomic_store_explicit(published, 1, memory_order_{order});"
    );
    let reader = format!(
        "int r = 8; {}\n r = *atomic_load_explicit(head, memory_order_relaxed);",
        wait.replace("SET", "atomic_load_explicit(published, memory_order_acquire)")
    );
    let parameters = "int *_Atomic *head, atomic_int *published, int *node";
    c_test("node = 8;", parameters, &[&writer, &reader], "exists (1:r=0)")
}

const WAITS: [&str; 2] = ["if (SET)", "while (!SET) ;"];

#[test]
fn the_verdict_says_that_it_is_undefined() {
    for wait in WAITS {
        for line in results("rc11,cpp20,aarch64,pso", &publication("relaxed", wait)) {
            assert_eq!(
                json!([line["flags"], line["bad_pointer_reads"]]),
                json!([["*undef*"], [5]])
            );
        }
        assert_eq!(results("rc11", &publication("release", wait))[0]["flags"], json!([]));
    }
    let test = publication("relaxed", WAITS[0]);
    let text = drover_with_input(&["run", "-"], &test).stdout;
    assert!(
        text.contains("undefined behaviour: a read through a bad pointer, at line 5"),
        "{text}"
    );
    let herds = log(&[], &test).stdout;
    assert!(herds.contains("\nNo\n") && !herds.contains("undef"), "{herds}");
}

#[test]
fn the_read_is_shown_in_place_of_a_proof() {
    let explain = |options: &[&str], test: &str| {
        drover_with_input(&[&["explain", "-"], options].concat(), test)
    };
    for (wait, model) in
        WAITS.into_iter().flat_map(|it| ["rc11", "aarch64", "pso"].map(|model| (it, model)))
    {
        let test = publication("relaxed", wait);
        let line = &explain(&["-m", model, "--format", "json"], &test).json()[0];
        assert_eq!(
            json!([line["verdict"], line["status"], line["proof"]]),
            json!(["undefined", "explained", null])
        );
        for format in ["text", "svg"] {
            let shown = explain(&["-m", model, "--format", format], &test).stdout;
            assert!(shown.contains("reads through a bad pointer at line 5"), "{shown}");
        }
    }
    let test = publication("relaxed", WAITS[0]);
    for options in [&[][..], &["--race"], &["--hang"], &["--bad-pointer"]] {
        let text = explain(options, &test).stdout;
        assert!(
            text.contains("under rc11: undefined") && text.contains("memory_order_release"),
            "{text}"
        );
    }
    assert!(
        explain(&[], &publication("release", WAITS[0])).stdout.contains("under rc11: forbidden")
    );
}
