//! `smp_cond_load_acquire` and its kin.

use super::{KERNEL, log, states};

fn handover(publish: &str, wait: &str, read: &str) -> String {
    format!(
        "C t\n{{}}\nP0(int *x, int *y) {{ {publish} }}\n\
         P1(int *x, int *y) {{ int got = {wait}(y, VAL > 2); cpu_relax(); int r = {read}; }}\n\
         locations [1:got; 1:r]"
    )
}

#[test]
fn a_wait_returns_the_value_that_ended_it() {
    let publish = "WRITE_ONCE(*y, 1); WRITE_ONCE(*x, 5); smp_store_release(y, 3);";
    let run = |wait| log(&KERNEL, &handover(publish, wait, "READ_ONCE(*x)"));
    assert_eq!(states(&run("smp_cond_load_acquire")), ["1:got=3; 1:r=5;"]);
    assert_eq!(states(&run("smp_cond_load_relaxed")), ["1:got=3; 1:r=0;", "1:got=3; 1:r=5;"]);
}

#[test]
fn a_wait_in_c11_is_compiled_with_its_order() {
    let read = "atomic_load_explicit(x, memory_order_relaxed)";
    let publish = "atomic_store_explicit(x, 5, memory_order_relaxed); atomic_store(y, 3);";
    for model in ["rc11", "aarch64", "ppc", "riscv"] {
        let count = |wait| states(&log(&["-m", model], &handover(publish, wait, read))).len();
        assert_eq!(
            [count("smp_cond_load_acquire"), count("smp_cond_load_relaxed")],
            [1, 2],
            "{model}"
        );
    }
}
