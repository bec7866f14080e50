//! C tests: what their code computes, and the events that a cat model sees.

use crate::support::{Ran, drover_with_input};

const MACROS: &str = "tests/suite/fixtures/kernel/toy.def";
const BELL: &str = "tests/suite/fixtures/kernel/toy.bell";
const CONF: &str = "tests/suite/fixtures/kernel/toy.cfg";

fn test(threads: &[&str], ending: &str) -> String {
    let thread = |(number, body)| format!("P{number}(int *x, int *y, int *z) {{\n{body}\n}}\n");
    let threads: String = threads.iter().enumerate().map(thread).collect();
    format!("C t\n{{ int a[3] = {{5, 6, 7}}; }}\n{threads}{ending}\n")
}

fn log(args: &[&str], test: &str) -> Ran {
    drover_with_input(&[&["run", "--format", "herd", "-"], args].concat(), test)
}

fn states(ran: &Ran) -> Vec<&str> {
    assert_eq!(ran.code, 0, "{}", ran.stderr);
    ran.stdout.lines().filter(|line| line.ends_with(';')).collect()
}

/// The final value of `r` in a single thread, on which both kinds of model must agree.
fn computes(body: &str) -> i64 {
    let test = test(&[body], "locations [0:r]");
    let is_c11 = ["exchange", "_explicit", "atomic_flag"].iter().any(|name| body.contains(name));
    let own_model = if is_c11 { ["-m", "rc11"] } else { ["--conf", CONF] };
    let [paper, cat] = [&["--macros", MACROS, "-m", "sc"][..], &own_model]
        .map(|model| log(&[model, &["--unroll", "4"]].concat(), &test));
    assert_eq!(states(&paper), states(&cat), "{body}");
    let [state] = states(&paper)[..] else { panic!("{body}: {}", paper.stdout) };
    state.trim_start_matches("0:r=").trim_end_matches(';').parse().unwrap()
}

#[test]
fn expressions_compute_as_in_c() {
    for (body, value) in [
        ("int r = 1 + 2 * 3 - 8 / 2 % 3;", 6),
        ("int r = 10 - 3 - 2;", 5),
        ("int r = 1 | 6 ^ 3 & 2 << 1 >> 1;", 5),
        ("int r = 1 < 2 == 1;", 1),
        ("int r = -~0x10u + !0 + (int)(long)+1;", 19),
        ("int r = 0 ? 1 : 0 ? 2 : 3;", 3),
        ("int r = 2147483647; r += 1;", -2_147_483_648),
        ("int s = 4, r = s++; r = r * 10 + --s;", 44),
        ("int s, r; r = s = 7; r <<= 1;", 14),
        ("int r = 0 && (*x = 1); 1 || (*y = 1); 1 && (*z = 4); r += *x + *y + *z;", 4),
        ("*x = 3; (*x)++; *x *= 2; int r = *x;", 8),
        ("int *p = &*y; *p = 2; *x = p; int r = **(int **)x;", 2),
        ("int *p = &a; p[1] += p[2]; int r = p[1];", 13),
        ("x = y; *x = 9; int r = *y;", 9),
        ("int r = true + NULL; /* one */ // two\n (* three *) r++;", 2),
        ("continue = 5; int r = 0; if (continue) r = continue;", 5),
    ] {
        assert_eq!(computes(body), value, "{body}");
    }
}

#[test]
fn statements_run_as_in_c() {
    for (body, value) in [
        ("int r = 1; if (0) if (1) r = 2; else r = 3;", 1),
        ("int r; if (0) r = 1; else if (0) r = 2; else r = 3;", 3),
        ("int r = 0; while (r < 4) r++;", 4),
        ("int r = 0; do r++; while (0);", 1),
        ("int r = 0; for (int i = 0; i < 4; i++) { if (i == 1) continue; r += i; }", 5),
        ("int r = 0; for (;;) { if (++r == 3) break; }", 3),
        ("int r = 0; for (int i = 0; i < 3; i++) for (int j = 0; j < 3; j++) r++;", 9),
        ("int r = 0; while (1) { while (1) break; if (++r == 2) return; } r = 9;", 2),
        ("int r = 0; *y = 1; for (int i = 0; i < 2; i++) { r += *x; x = y; }", 1),
    ] {
        assert_eq!(computes(body), value, "{body}");
    }
}

#[test]
fn updates_return_and_store_the_right_values() {
    for (body, value) in [
        ("atomic_init(x, 2); int r = 5; r = atomic_exchange(x, r); r = r * 10 + *x;", 25),
        ("*x = 6; int r = atomic_fetch_xor_explicit(x, 3, memory_order_relaxed); r += *x;", 11),
        ("int e = 0, r = atomic_compare_exchange_strong(x, &e, e + 4); r += *x;", 5),
        ("*x = 3; int e = 0, r = atomic_compare_exchange_weak(x, &e, 4); r = r * 10 + e;", 3),
        ("*x = 3; int r = atomic_compare_exchange_strong(x, y, 4); r = r * 10 + *y;", 3),
        ("int r = atomic_flag_test_and_set(x); r += *x; atomic_flag_clear(x); r += *x;", 1),
        ("int r = 0; r = cmpxchg(x, r, 7); r = cmpxchg(x, r, 8) + r;", 7),
        ("atomic_inc(x); int r = atomic_add_return(2, x);", 3),
        ("*x = 7; int r = atomic_fetch_andnot(2, x); r = r * 10 + *x;", 75),
        ("*x = 1; int r = atomic_dec_and_test(x);", 1),
        ("int r = atomic_add_unless(x, 5, 1); r += atomic_add_unless(x, 5, 5); r += *x;", 6),
        ("*x = 1; int r = 2; swap_into(r, x); r = twice(r + 1) * 10 + *x;", 42),
    ] {
        assert_eq!(computes(body), value, "{body}");
    }
}

#[test]
fn a_loop_may_go_round_as_often_as_the_bound_says() {
    let verdict = |body: &str| {
        let ran = log(&["-m", "sc", "--unroll", "2"], &test(&[body], "exists (true)"));
        !ran.stdout.contains("Loop")
    };
    assert!(verdict("int r = 0; while (r < 2) r++;"));
    assert!(!verdict("int r = 0; while (r < 3) r++;"));
    assert!(verdict("int r = 0; do r++; while (r < 3);"));
    assert!(!verdict("int r = 0; do r++; while (r < 4);"));
}

#[test]
fn a_weak_compare_exchange_has_one_execution_for_each_outcome() {
    let threads =
        ["int e = 0; int r = atomic_compare_exchange_weak(x, &e, 2);", "atomic_store(x, 1);"];
    let ran = log(&[], &test(&threads, "locations [0:e] exists (0:r=1)"));
    assert_eq!(states(&ran), ["0:e=0; 0:r=0;", "0:e=0; 0:r=1;", "0:e=1; 0:r=0;"]);
    assert!(ran.stdout.contains("Observation t Sometimes 1 2"), "{}", ran.stdout);
}

/// Whether a set or a relation is not empty in some execution of one thread.
fn occurs(expression: &str, variant: &str, body: &str) -> bool {
    let folder = tempfile::tempdir().unwrap();
    let model = folder.path().join("probe.cat");
    std::fs::write(&model, format!("\"probe\"\nflag ~empty {expression} as seen\n")).unwrap();
    let test = test(&[body], "").replacen('\n', &format!("\nVariant={variant}\n"), 1);
    let ran = log(&["--macros", MACROS, "--bell", BELL, "-m", model.to_str().unwrap()], &test);
    assert_eq!(ran.code, 0, "{}", ran.stderr);
    ran.stdout.contains("Flag seen")
}

#[test]
fn dependencies_reach_as_far_as_in_herd7() {
    let to_release = |relation| format!("{relation} ; [Release]");
    const STORE: &str = "smp_store_release(z, 1);";
    for (relation, body, expected) in [
        ("ctrl", format!("if (r == r) {STORE}"), true),
        ("ctrl", format!("if (r) ; else {STORE}"), true),
        ("ctrl", format!("if (r) *y = 1; {STORE}"), false),
        ("ctrl", format!("while (r) r = 0; {STORE}"), false),
        ("ctrl", format!("if (r) return; {STORE}"), true),
        ("ctrl", format!("do {{ if (r) break; {STORE} }} while (0);"), true),
        ("ctrl", format!("do {{ if (r) break; }} while (0); {STORE}"), false),
        ("ctrl", format!("int s = 0; if (!r) s = 1; if (s) {STORE}"), true),
        ("data", "int s = 0; if (!r) s = 1; smp_store_release(z, s);".into(), false),
        ("data", "smp_store_release(z, r ^ r);".into(), true),
        ("addr", "smp_store_release(z + (r & 0), 1);".into(), true),
        ("[LF] ; ctrl", format!("if (!spin_trylock(y)) {STORE}"), true),
        ("[LK] ; ctrl", format!("if (spin_trylock(y)) {STORE}"), false),
        ("[RU] ; ctrl", format!("if (!spin_is_locked(y)) {STORE}"), true),
    ] {
        let body = format!("int r = READ_ONCE(*x); {body}");
        assert_eq!(occurs(&to_release(relation), "lkmmv1", &body), expected, "{relation}: {body}");
    }
    assert!(occurs("rmw & data", "lkmmv1", "atomic_inc(x);"));
    assert!(!occurs("rmw & data", "lkmmv1", "xchg(x, 1);"));
}

#[test]
fn events_are_those_of_herd7() {
    for (variant, body, present, absent) in [
        ("lkmmv1", "xchg(x, 1);", "[Mb & F] ; po ; [Once] ; rmw ; po ; [Mb & F]", "Mb & M"),
        ("lkmmv2", "xchg(x, 1);", "[Mb & RMW] ; rmw ; [Mb & RMW]", "F"),
        ("lkmmv1", "xchg_acquire(x, 1);", "[Acquire] ; rmw ; [Once]", "F"),
        ("lkmmv1", "cmpxchg(x, 1, 2);", "R & Once & RMW", "F"),
        ("lkmmv2", "cmpxchg(x, 1, 2);", "R & Mb & RMW", "rmw"),
        ("lkmmv1", "atomic_inc(x);", "[Noreturn] ; rmw ; [Once]", "A"),
        (
            "lkmmv1",
            "spin_lock(x); spin_unlock(x);",
            "[LKR] ; po-loc ; [LKW] ; po ; [UL]",
            "M \\ IW",
        ),
        ("lkmmv1", "atomic_exchange(x, 1);", "R & W & RMW & A & SC", "rmw"),
        (
            "normw",
            "atomic_exchange_explicit(x, 1, memory_order_acq_rel);",
            "[ACQ] ; rmw ; [REL]",
            "R & W",
        ),
        ("lkmmv1", "*x = 1; atomic_thread_fence(memory_order_acquire);", "F & ACQ & NA", "_ \\ NA"),
        ("lkmmv1", "*z = *x + *y;", "[R] ; po ; [W]", "[R] ; po ; [R]"),
        ("lkmmv1", "for (int i = 0; i < 2; i++) *x + *y;", "po \\ loc", "po ; po"),
        (
            "lkmmv1",
            "int i = srcu_read_lock(x), j = srcu_read_lock(x); srcu_read_unlock(x, j);",
            "different-values(Srcu-lock * Srcu-unlock)",
            "different-values([Srcu-lock] ; (po \\ (po ; po)) ; [Srcu-unlock])",
        ),
    ] {
        assert!(occurs(&format!("({present})"), variant, body), "{present}: {body}");
        assert!(!occurs(&format!("({absent})"), variant, body), "{absent}: {body}");
    }
}

#[test]
fn locks_exclude_each_other_in_the_nine_models() {
    let increment = "spin_lock(y); *x += 1; spin_unlock(y);";
    let attempt = "if (spin_trylock(y)) { *x += 1; spin_unlock(y); } else *x += 0 * (*z = 1);";
    let run = |threads: &[&str], model, ending| {
        log(&["--macros", MACROS, "-m", model], &test(threads, ending))
    };
    assert_eq!(states(&run(&[increment, increment], "ra", "locations [x]")), ["[x]=2;"]);
    assert_eq!(states(&run(&[increment, increment], "rlx", "locations [x]")), ["[x]=1;", "[x]=2;"]);
    let ending = "locations [x] filter (z=0)";
    assert_eq!(states(&run(&[increment, attempt], "tso", ending)), ["[x]=2;"]);
}

#[test]
fn what_a_model_cannot_mean_is_said() {
    let waits = test(&["synchronize_rcu();"], "");
    assert!(log(&["--macros", MACROS, "-m", "sc"], &waits).stderr.contains("rcu-ignored"));
    assert_eq!(log(&["--conf", CONF], &waits).stderr, "");
    let locks = test(&["mtx_lock(x); mtx_unlock(x);"], "");
    let herds = crate::support::drover_with_input(&["herd", "-model", "rc11.cat", "-"], &locks);
    assert!(herds.stderr.contains("a mutex orders nothing"), "{}", herds.stderr);
}

#[test]
fn a_read_through_a_null_pointer_is_left_out_with_a_warning() {
    let threads =
        ["*y = 1; smp_store_release(x, y);", "int *p = READ_ONCE(*x), r = p > 0 ? *p : *p;"];
    for model in [&["--macros", MACROS, "-m", "sc"][..], &["--conf", CONF]] {
        let ran = log(model, &test(&threads, "locations [1:p; 1:r]"));
        assert_eq!(states(&ran), ["1:p=y; 1:r=1;"]);
        assert!(ran.stderr.contains("pointer"), "{}", ran.stderr);
    }
}

#[test]
fn a_result_comment_is_checked_against_the_cat_model() {
    let code = |result: &str, reader: &str| {
        let threads = ["*x = 1; smp_store_release(y, 1);", reader];
        let text = test(&threads, "exists (1:r=1 /\\ 1:s=0)");
        let text = text.replacen('\n', &format!("\n(*\n * Result: {result}\n *)\n"), 1);
        drover_with_input(&["run", "--conf", CONF, "-"], text).code
    };
    let safe = "int r = smp_load_acquire(y), s = 0; if (r) s = *x;";
    let racy = "int r = READ_ONCE(*y), s = *x;";
    for (result, reader, expected) in [
        ("Never", safe, 0),
        ("Maybe", safe, 0),
        ("Sometimes", safe, 1),
        ("DEADLOCK", safe, 1),
        ("Never DATARACE", safe, 1),
        ("Never DATARACE", racy, 0),
        ("Sometimes", racy, 1),
    ] {
        assert_eq!(code(result, reader), expected, "{result}: {reader}");
    }
}
