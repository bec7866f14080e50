//! What C's headers and compilers define, and the names that nothing does.

use serde_json::json;

use super::{KERNEL, c_test, results};
use crate::support::drover_with_input;

fn alone(code: &str, ending: &str) -> String {
    c_test(
        "x = 12; int a[4]; p = a;",
        "int *x, int *a, int **p, unsigned char *byte",
        &[code],
        ending,
    )
}

fn value(expression: &str) -> String {
    let test = alone(
        &format!("short s = 1; int e = 12, d = 3; long r = {expression};"),
        "locations [0:r; x;]",
    );
    let states = &results("rc11", &test)[0]["states"];
    assert_eq!(states.as_array().unwrap().len(), 1, "{expression}");
    format!("{} {}", states[0]["0:r"], states[0]["x"])
}

fn complaint(code: &str) -> String {
    let ran = drover_with_input(&["lint", "--diagnostics", "short", "-"], alone(code, ""));
    assert_eq!(ran.code, 2, "{code}");
    ran.stderr
}

#[test]
fn limits_and_sizes_have_their_values_and_types() {
    for (expression, expected) in [
        ("UINT_MAX", 4_294_967_295_i64),
        ("UINT_MAX + 1", 0),
        ("UINT8_MAX + 1", 256),
        ("INT_MIN", -2_147_483_648),
        ("LLONG_MIN + INT64_MAX", -1),
        ("SIZE_MAX > 0 && -1 < USHRT_MAX && !(-1 < UINT32_MAX)", 1),
        ("SCHAR_MIN + INT_LEAST16_MAX + CHAR_BIT", 32_647),
        ("UINT64_C(1) << 40", 1 << 40),
        ("sizeof(unsigned long) + sizeof (char *) + sizeof(uint16_t)", 18),
        ("sizeof *byte * 10 + sizeof x", 18),
        ("sizeof(s) * 10 + sizeof(s < 2)", 24),
        ("sizeof(+s) * 10 + sizeof NULL", 48),
        ("WINT_MIN + SIG_ATOMIC_MAX", 2_147_483_647),
        ("sizeof(int) - 5 > 0", 1),
        ("sizeof(*x = 99) + sizeof(e++) + e", 20),
        ("kill_dependency(e)", 12),
        ("likely(e) + unlikely(0) + __builtin_expect(e, 1)", 13),
    ] {
        assert_eq!(value(expression), format!("{expected} 12"), "{expression}");
    }
    let ends = c_test(
        "x = INT_MAX; p = NULL;",
        "int *x",
        &["*x = -*x - 1;"],
        "forall (x=INT_MIN /\\ p=0)",
    );
    assert_eq!(results("rc11", &ends)[0]["observation"], "always");
}

#[test]
fn the_size_of_a_structure_is_not_guessed() {
    let test = |size: &str| {
        let code = format!("struct node *own = 0; int r = {size};");
        c_test("", "mtx_t *m, struct node **head, node_t *n", &[&code], "forall (0:r=32)")
    };
    let pointers = test("sizeof m + sizeof *head + sizeof own + sizeof(node_t *)");
    assert_eq!(results("rc11", &pointers)[0]["observation"], "always");
    for operand in
        ["mtx_t", "node_t", "*m", "m[0]", "*(m + 1)", "**head", "*own", "*n", "*(struct node *) 0"]
    {
        let test = test(&format!("sizeof({operand})"));
        let ran = drover_with_input(&["lint", "-"], test);
        assert!(ran.code == 2 && ran.stderr.contains("the size of a structure"), "{}", ran.stderr);
    }
}

#[test]
fn gccs_builtins_give_what_gcc_documents() {
    for (expression, expected) in [
        ("__atomic_fetch_sub(x, 2, __ATOMIC_RELAXED)", "12 10"),
        ("__atomic_or_fetch(x, d, __ATOMIC_RELEASE)", "15 15"),
        ("__atomic_nand_fetch(x, 6, __ATOMIC_SEQ_CST)", "-5 -5"),
        ("__atomic_sub_fetch(byte, 1, __ATOMIC_RELAXED)", "255 12"),
        ("__atomic_add_fetch(p, 8, __ATOMIC_RELAXED) == a + 2", "1 12"),
        ("__atomic_exchange_n(x, 1, __ATOMIC_ACQUIRE)", "12 1"),
        ("__atomic_compare_exchange_n(x, &e, 7, false, __ATOMIC_SEQ_CST, __ATOMIC_RELAXED)", "1 7"),
        (
            "__atomic_compare_exchange(x, &d, &e, 0, __ATOMIC_SEQ_CST, __ATOMIC_RELAXED) ? 0 : d",
            "12 12",
        ),
        (
            "0; __atomic_store(x, &d, __ATOMIC_RELAXED); __atomic_load(x, &e, __ATOMIC_RELAXED); r = e",
            "3 3",
        ),
        ("__sync_fetch_and_and(x, 6)", "12 4"),
        ("__sync_add_and_fetch(x, 6)", "18 18"),
        ("__sync_val_compare_and_swap(x, 11, 1)", "12 12"),
        ("__sync_bool_compare_and_swap(x, 12, 1)", "1 1"),
        ("__sync_lock_test_and_set(x, 1); __sync_lock_release(x)", "12 0"),
    ] {
        assert_eq!(value(expression), expected, "{expression}");
    }
}

#[test]
fn only_a_thread_fence_orders_threads() {
    for (fence, verdict) in [
        ("atomic_signal_fence(memory_order_seq_cst)", "sometimes"),
        ("__atomic_signal_fence(__ATOMIC_SEQ_CST)", "sometimes"),
        ("__atomic_thread_fence(__ATOMIC_SEQ_CST)", "never"),
        ("__sync_synchronize()", "never"),
    ] {
        let side = |own, other| {
            format!(
                "__atomic_store_n({own}, 1, __ATOMIC_RELAXED); {fence}; int r = __atomic_load_n({other}, __ATOMIC_RELAXED);"
            )
        };
        let test = c_test(
            "",
            "int *x, int *y",
            &[&side("x", "y"), &side("y", "x")],
            "exists (0:r=0 /\\ 1:r=0)",
        );
        results("rc11,x86", &test)
            .iter()
            .for_each(|it| assert_eq!(it["observation"], verdict, "{fence}"));
    }
}

#[test]
fn consume_is_acquire() {
    let publish = "*data = 1; atomic_store_explicit(flag, 1, memory_order_release);";
    for (receive, is_ordered) in [
        ("if (atomic_load_explicit(flag, memory_order_consume))", true),
        ("while (!atomic_load_explicit(flag, memory_order_consume)) ;", true),
        (
            "while (!atomic_load_explicit(flag, memory_order_relaxed)) ; atomic_thread_fence(memory_order_consume);",
            true,
        ),
        ("while (!atomic_load_explicit(flag, memory_order_relaxed)) ;", false),
    ] {
        let receive = format!("int r = 1; {receive} r = *data;");
        let test =
            c_test("", "int *data, atomic_int *flag", &[publish, &receive], "exists (1:r=0)");
        for line in results("rc11,cpp20", &test) {
            assert_eq!(
                [line["observation"] == "never", line["flags"] == json!([])],
                [is_ordered; 2],
                "{receive}"
            );
        }
    }
}

#[test]
fn an_assertion_that_can_fail_fails_the_run() {
    let threads =
        |bound| ["WRITE(1);".to_owned(), format!("assert(READ < 9);\nassert(READ < {bound});")];
    for (options, write, read) in [
        (&["-m", "rc11,aarch64"], "atomic_store(x, ", "atomic_load(x)"),
        (&KERNEL, "WRITE_ONCE(*x, ", "READ_ONCE(*x)"),
    ] {
        for (bound, code, lines) in [(2, 0, json!(null)), (1, 1, json!([5]))] {
            let [one, other] =
                threads(bound).map(|it| it.replace("WRITE(", write).replace("READ", read));
            let test = c_test("", "int *x", &[&one, &other], "");
            let ran = drover_with_input(
                &[&["run", "--format", "json", "-"], &options[..]].concat(),
                test,
            );
            assert_eq!(ran.code, code, "{}", ran.stderr);
            ran.json().iter().for_each(|it| assert_eq!(it["failed_assertions"], lines));
        }
    }
}

#[test]
fn an_assertion_never_fails_unseen_in_silence() {
    for (code, is_reported) in [
        ("int *q = *p; assert(q); int r = *q;", true),
        ("assert(*p); mtx_lock(m); mtx_lock(m);", true),
        ("assert(!*p); mtx_lock(m);", false),
    ] {
        let ran = drover_with_input(&["run", "-"], c_test("", "int **p, mtx_t *m", &[code], ""));
        assert_eq!(ran.stderr.contains("[assert"), is_reported, "{}", ran.stderr);
    }
}

#[test]
fn a_name_from_elsewhere_is_never_read_as_zero() {
    for name in ["QUEUE_SIZE", "N", "PID_MAX", "UINT_MIN", "memory_order_relaxed", "max_items"] {
        assert!(complaint(&format!("*x = {name};")).contains("unknown-variable"), "{name}");
    }
    for (start, ending, code) in [
        ("x = SLOTS;", "", 2),
        ("", "exists (x=SLOTS)", 2),
        ("x = SLOTS; SLOTS = 1;", "exists (x=SLOTS)", 0),
        ("x = HEAD;", "exists (x=HEAD)", 0),
        ("x = A;", "", 0),
        ("x = &SLOTS;", "exists (x=SLOTS)", 0),
        ("", "exists (x=&SLOTS)", 0),
    ] {
        let ran = drover_with_input(
            &["lint", "-"],
            c_test(start, "int **x, int *HEAD", &["int *r = *x;"], ending),
        );
        assert_eq!(
            (ran.code, ran.stderr.contains("unknown name `SLOTS`")),
            (code, code == 2),
            "{start}{ending}"
        );
    }
    let register = drover_with_input(&["lint", "-"], alone("*x = r7;", ""));
    assert!(register.code == 0 && register.stderr.contains("unset-variable"));
    let pointer = drover_with_input(&["lint", "-"], alone("x = 1;", ""));
    assert!(pointer.stderr.contains("did you mean `*x`?"), "{}", pointer.stderr);
}

#[test]
fn cpp_is_refused_as_that() {
    for code in [
        "int r = static_cast<long>(1);",
        "int r = narrow<uint8_t>(1);",
        "int r = dynamic_cast<Node *>(x);",
        "int r = pick<n>(1);",
        "int r = pick<n> (1);",
        "int r = pick< n >(1);",
        "int r = long(1);",
        "int r{1};",
        "int &r = *x;",
        "int r = x->load(std::memory_order_relaxed);",
        "auto r = *x;",
        "int *q = new int;",
        "std::lock_guard<std::mutex> guard(x);",
    ] {
        assert!(complaint(code).contains("C++ syntax"), "{code}");
    }
    assert_eq!(value("0; int new = 2, delete = 3; r = new < delete"), "1 12");
    assert_eq!(value("d < e > (0)"), "1 12");
}

#[test]
fn a_suggestion_is_only_ever_a_spelling() {
    for call in [
        "atomic_wait(x, 0)",
        "atomic_fetch_nand(x, 1)",
        "atomic_fetch_xnor(x, 1)",
        "atomic_fetch_ad(x, 1)",
        "mtx_timedlock(x, 0)",
        "atomic_flag_test(x)",
        "mtx_tryunlock(x)",
        "block(x)",
        "atomic_compare_exchange(x, a, 1)",
        "__atomic_fetch_min(x, 1, __ATOMIC_RELAXED)",
        "atomic_load_explicit(x, memory_order_strong)",
    ] {
        assert!(!complaint(&format!("{call};")).contains("did you mean"), "{call}");
    }
    for (call, meant) in [
        ("atomic_singal_fence(0)", "atomic_signal_fence"),
        ("pthread_mutex_try_lock(x)", "pthread_mutex_trylock"),
    ] {
        assert!(
            complaint(&format!("{call};")).contains(&format!("did you mean `{meant}`")),
            "{call}"
        );
    }
}
