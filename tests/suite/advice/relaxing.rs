//! What `drover relax` prints, writes and refuses.

use super::{added, command, patched};
use crate::support::{drover, drover_in};

const LOCK: &str = "test lock\nthread worker[2] {\n  while (swap.seq_cst held, 1) == 1 { }\n  fence
  seen = load.plain count\n  store.plain count, seen + 1\n  store.seq_cst held, 0\n}\nexists count != 2\n";

#[test]
fn a_lock_is_relaxed_and_each_order_that_stays_has_its_reason() {
    let ran = command("relax", LOCK, &[]);
    let relaxed = LOCK
        .replace("swap.seq_cst", "swap.acquire")
        .replace("store.seq_cst", "store.release")
        .replace("  fence\n", "");
    assert_eq!((ran.code, patched(LOCK, &ran.stdout)), (0, relaxed.clone()));
    // The lines are the input's, though the fence is gone.
    let reason = "  line 7, `store.release` for the store to held: with `store.relaxed`, under rc11 \
                  there is a data race on count, at line";
    assert!(ran.stdout.contains(reason), "{}", ran.stdout);
    assert!(ran.stdout.contains("line 6\n") || ran.stdout.contains("and 6\n"), "{}", ran.stdout);
    assert!(ran.stdout.contains("this test's threads only"));
    assert!(command("relax", &relaxed, &[]).stdout.contains("No order or fence can be weaker"));
}

#[test]
fn only_the_output_file_is_written() {
    let folder = tempfile::tempdir().unwrap();
    let (input, crlf) = (folder.path().join("in.litmus"), LOCK.replace('\n', "\r\n"));
    std::fs::write(&input, &crlf).unwrap();
    let ran = drover_in(folder.path(), &["relax", "in.litmus", "-o", "out.litmus"], "");
    assert_eq!(std::fs::read_to_string(&input).unwrap(), crlf);
    let written = std::fs::read_to_string(folder.path().join("out.litmus")).unwrap();
    assert!(written.contains("store.release held, 0\r\n"));
    assert_eq!(patched(&crlf, &ran.stdout), written);
}

#[test]
fn a_test_that_is_broken_bounded_or_undecided_is_refused() {
    let counts = "test t\nthread a { store.seq_cst f, 1 }\nthread b { while load f == 0 { fetch_add n, 1 } }\nexists n == 9";
    for (test, options, code, why) in [
        (&*LOCK.replace("store.seq_cst", "store"), &[][..], 1, "data race"),
        (&LOCK.replace("!= 2", "== 2"), &[], 1, "the condition asks about"),
        (&LOCK.replace("held, 0", "held, 1"), &[], 1, "last forever"),
        (&LOCK.replace("  fence", "  assert load.plain count == 0"), &[], 1, "assertion"),
        (counts, &[], 3, "bounded"),
        (LOCK, &["--timeout", "0.000000001"], 3, "no verdict"),
        (include_str!("../../../litmus/x86/SB-x86.litmus"), &["-m", "ppc"], 2, "cannot run"),
    ] {
        let ran = command("relax", test, options);
        assert_eq!((ran.code, ran.stdout.as_str()), (code, ""), "{test}");
        assert!(ran.stderr.contains(why), "{}", ran.stderr);
    }
}

#[test]
fn every_named_model_has_a_say() {
    let relaxed = |models| drover(&["relax", "litmus/c/MP+rel+acq.litmus", "-m", models]).stdout;
    assert_eq!(added(&relaxed("x86")).len(), 2);
    assert_eq!(added(&relaxed("x86,rc11")).len(), 0);
    assert!(relaxed("tso").contains("left alone") && added(&relaxed("tso")).is_empty());
}

#[test]
fn with_no_condition_no_final_state_may_be_new() {
    let test = "test t\nthread a { store.seq_cst x, 1; store.seq_cst y, 1 }
thread b { r = load.seq_cst y; s = load.seq_cst x }\n";
    let text = command("relax", test, &[]).stdout;
    assert_eq!(
        added(&text),
        [
            "thread a { store.relaxed x, 1; store.release y, 1 }",
            "thread b { r = load.acquire y; s = load.relaxed x }"
        ]
    );
    assert!(text.contains("it can end with `b:r=1; b:s=0;"), "{text}");
}

#[test]
fn an_order_that_c_leaves_unsaid_is_written_out() {
    let test =
        "C t\n{}\nP0(atomic_int *x) {\n  int e = 0;\n  atomic_compare_exchange_strong(x, &e, 1);
  if (e) __atomic_thread_fence(__ATOMIC_SEQ_CST); else e = atomic_load(x);\n}\nexists (x=2)\n";
    assert_eq!(
        added(&command("relax", test, &[]).stdout),
        [
            "atomic_compare_exchange_strong_explicit(x, &e, 1, memory_order_relaxed, memory_order_relaxed);",
            "if (e) { } else e = atomic_load_explicit(x, memory_order_relaxed);"
        ]
    );
}
