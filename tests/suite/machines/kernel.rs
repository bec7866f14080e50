//! The kernel's primitives on the machines.

use std::fs;

use super::verdicts;
use crate::support::{drover_in, drover_with_input};

const MACHINES: [&str; 5] = ["x86", "aarch64", "ppc", "riscv", "arm"];

/// In the spelling of recent kernels, whose annotations of accesses are in capitals.
const MACROS: &str = "READ_ONCE(X) __load{ONCE}(X)
WRITE_ONCE(X, V) { __store{ONCE}(X, V); }
get(X) __load{ACQUIRE}(*X)
put(X, V) { __store{RELEASE}(*X, V); }
mb() { __fence{MB}; }
rmb() { __fence{rmb}; }
wmb() { __fence{wmb}; }
after_atomic() { __fence{after-atomic}; }
after_unlock_lock() { __fence{after-unlock-lock}; }
odd() { __fence{odd}; }
swap(X, V) __xchg{MB}(X, V)
swap_acquire(X, V) __xchg{ACQUIRE}(X, V)
swap_relaxed(X, V) __xchg{ONCE}(X, V)
compare(X, OLD, NEW) __cmpxchg{MB}(X, OLD, NEW)
increment(X) { __atomic_op{NORETURN}(X, +, 1); }
add_unless(X, V, LIMIT) __atomic_add_unless{MB}(X, V, LIMIT)
take(X) { __lock(X); }
give(X) { __unlock(X); }
attempt(X) __trylock(X)
wait_for_readers() { __fence{sync-rcu}; }
";

fn test(threads: &[&str], condition: &str) -> String {
    let thread = |(number, code)| {
        format!("P{number}(int *x, int *y, int *z, int *w) {{ int a = 0; int b = 0; {code} }}\n")
    };
    let code: String = threads.iter().enumerate().map(thread).collect();
    format!("C t\n{{}}\n{code}exists ({condition})\n")
}

fn store_buffering(between: &str) -> String {
    let first = format!("WRITE_ONCE(*x, 1); {between} a = READ_ONCE(*y);");
    test(&[&first, "WRITE_ONCE(*y, 1); mb(); a = READ_ONCE(*x);"], "0:a=0 /\\ 1:a=0")
}

fn message_passing(reader: &str) -> String {
    let reader = format!("{reader} b = READ_ONCE(*x);");
    test(&["WRITE_ONCE(*x, 1); wmb(); WRITE_ONCE(*y, 1);", &reader], "1:a=1 /\\ 1:b=0")
}

fn macros() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("k.def"), MACROS).unwrap();
    folder
}

/// The test, and its translation, reach the condition on just these machines.
fn assert_allowed_on(test: &str, allowing: &str) {
    let folder = macros();
    let macros = folder.path().join("k.def");
    let macros = macros.to_str().unwrap();
    let expected = MACHINES.map(|it| match allowing.split(' ').any(|name| name == it) {
        true => "sometimes",
        false => "never",
    });
    for variants in [&[][..], &["--variant", "lkmmv2"]] {
        let options = [&["--macros", macros], variants].concat();
        assert_eq!(verdicts(test, &MACHINES.join(","), &options), expected.join(" "), "{test}");
    }
    for (machine, expected) in MACHINES.into_iter().zip(expected) {
        let code =
            drover_with_input(&["translate", "-", "--macros", macros, "--to", machine], test);
        assert_eq!(code.code, 0, "{}", code.stderr);
        assert_eq!(verdicts(&code.stdout, machine, &[]), expected, "{}", code.stdout);
    }
}

#[test]
fn barriers_order_what_the_headers_make_them() {
    assert_allowed_on(&store_buffering(""), "x86 aarch64 ppc riscv arm");
    assert_allowed_on(&store_buffering("mb();"), "");
    assert_allowed_on(&store_buffering("wmb();"), "x86 aarch64 ppc riscv arm");
    assert_allowed_on(&store_buffering("rmb();"), "x86 aarch64 ppc riscv");
    assert_allowed_on(&store_buffering("put(z, 1); b = get(w);"), "x86 ppc riscv");
    assert_allowed_on(&message_passing("a = READ_ONCE(*y);"), "aarch64 ppc riscv arm");
    assert_allowed_on(&message_passing("a = READ_ONCE(*y); rmb();"), "");
    assert_allowed_on(&message_passing("a = get(y);"), "");
}

#[test]
fn updates_order_what_their_suffixes_say() {
    assert_allowed_on(&store_buffering("b = swap(z, 1);"), "");
    assert_allowed_on(&store_buffering("b = swap_relaxed(z, 1);"), "aarch64 ppc riscv arm");
    assert_allowed_on(&store_buffering("b = compare(z, 0, 1);"), "");
    assert_allowed_on(&store_buffering("b = compare(z, 5, 1);"), "aarch64 riscv");
    assert_allowed_on(&store_buffering("b = add_unless(z, 1, 5);"), "");
    assert_allowed_on(&store_buffering("b = add_unless(z, 1, 0);"), "x86 aarch64 ppc riscv arm");
    assert_allowed_on(&store_buffering("increment(z); after_atomic();"), "");
    assert_allowed_on(&message_passing("a = swap_acquire(y, 2);"), "");
}

#[test]
fn a_read_barrier_does_not_order_an_update_with_no_result_on_aarch64() {
    let threads =
        ["WRITE_ONCE(*x, 1); wmb(); WRITE_ONCE(*y, 1);", "increment(y); rmb(); b = READ_ONCE(*x);"];
    assert_allowed_on(&test(&threads, "y=2 /\\ 1:b=0"), "aarch64");
}

#[test]
fn locks_exclude_and_order() {
    let count = "a = READ_ONCE(*x); WRITE_ONCE(*x, a + 1); give(z);";
    let (waits, tries) =
        (format!("take(z); {count}"), format!("b = attempt(z); if (b) {{ {count} }}"));
    assert_allowed_on(&test(&[&waits, &waits], "x=1"), "");
    assert_allowed_on(&test(&[&waits, &tries], "x=1 /\\ 1:b=1"), "");
    assert_allowed_on(&store_buffering("give(z); take(w);"), "ppc");
    assert_allowed_on(&store_buffering("give(z); take(w); after_unlock_lock();"), "");
}

#[test]
fn what_has_no_code_is_refused_by_name() {
    let folder = macros();
    for (call, name) in [("wait_for_readers();", "grace periods"), ("odd();", "annotation `odd`")] {
        for command in [["run", "-m"], ["translate", "--to"]] {
            let args = [command[0], "-", "--macros", "k.def", command[1], "ppc"];
            let ran = drover_in(folder.path(), &args, store_buffering(call));
            assert!(ran.code == 2 && ran.stderr.contains(name), "{}", ran.stderr);
        }
    }
}

#[test]
fn diff_sets_the_kernels_model_beside_a_machine() {
    let args = ["diff", "-", "--conf", "tests/suite/fixtures/kernel/toy.cfg", "-m", "toy.cat,x86"];
    let threads =
        ["WRITE_ONCE(*x, 1); WRITE_ONCE(*y, 1);", "a = READ_ONCE(*y); b = READ_ONCE(*x);"];
    let ran = drover_with_input(&args, test(&threads, "1:a=1 /\\ 1:b=0"));
    assert!(ran.stdout.contains("toy.cat is weaker than x86"), "{}{}", ran.stdout, ran.stderr);
}
