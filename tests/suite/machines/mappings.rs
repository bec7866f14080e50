//! The default mappings, and the others.

use super::{unwrapped, verdicts};
use crate::support::drover_with_input;

fn store_buffering(write: &str, read: &str) -> String {
    let thread = |name, own, other| {
        format!("thread {name} {{ {}; r = {read} {other} }}\n", write.replace('@', own))
    };
    format!(
        "test t\n{}{}exists a:r == 0 && b:r == 0\n",
        thread("a", "x", "y"),
        thread("b", "y", "x")
    )
}

/// Message passing, whose reader leaves the flag's old value in `seen`.
fn message_passing(reader: &str) -> String {
    format!(
        "C t\n{{}}\n\
         P0(atomic_int *data, atomic_int *flag) {{ atomic_store(data, 7); atomic_store(flag, 1); }}\n\
         P1(atomic_int *data, atomic_int *flag) {{ int seen = 5; {reader};\n\
         int got = atomic_load_explicit(data, memory_order_relaxed); }}\n\
         exists (1:seen=1 /\\ 1:got=0)\n"
    )
}

fn failing_swap(failure: &str) -> String {
    message_passing(&format!(
        "atomic_compare_exchange_strong_explicit(flag, &seen, 9, memory_order_acq_rel, memory_order_{failure})"
    ))
}

#[test]
fn each_mapping_of_aarch64_has_its_own_weaknesses() {
    let tests = [
        store_buffering("store.release @, 1", "load.acquire"),
        store_buffering("old = swap.seq_cst @, 1", "load"),
        store_buffering("store @, 1; fence.release", "load"),
        store_buffering("store.seq_cst @, 1", "load.seq_cst"),
    ];
    for (mapping, expected) in [
        ("weakest", "sometimes sometimes sometimes never"),
        ("armv8", "never sometimes never never"),
        ("rcpc", "sometimes never never never"),
        ("lse", "never never never never"),
        ("legacy", "never never never never"),
    ] {
        let options = ["--mapping", mapping];
        let run = tests.each_ref().map(|test| verdicts(test, "aarch64", &options));
        assert_eq!(run.join(" "), expected, "{mapping}");
        let translated = tests.each_ref().map(|test| {
            let args = ["translate", "-", "--to", "aarch64", "--mapping", mapping];
            verdicts(&drover_with_input(&args, test).stdout, "aarch64", &[])
        });
        assert_eq!(translated, run, "{mapping}");
    }
    assert_eq!(verdicts(&tests[0], "aarch64", &[]), "sometimes");
}

#[test]
fn a_failed_compare_and_swap_has_the_barriers_of_its_failure_order() {
    assert_eq!(verdicts(&failing_swap("relaxed"), "ppc,arm", &[]), "sometimes sometimes");
    assert_eq!(verdicts(&failing_swap("acquire"), "ppc,arm", &[]), "never never");
    for mapping in ["one-exit", "legacy"] {
        assert_eq!(
            verdicts(&failing_swap("relaxed"), "ppc,arm", &["--mapping", mapping]),
            "never never"
        );
    }
    for (failure, expected) in [("relaxed", "sometimes"), ("acquire", "never")] {
        for machine in ["ppc", "arm"] {
            let code =
                drover_with_input(&["translate", "-", "--to", machine], failing_swap(failure));
            assert_eq!(verdicts(&code.stdout, machine, &[]), expected, "{}", code.stdout);
        }
    }
}

#[test]
fn a_failed_compare_and_swap_releases_nothing() {
    let test = |expected| {
        format!(
            "test t\nthread a {{ store data, 1; old = cas.release other, {expected}, 1; store flag, 1 }}\n\
             thread b {{ f = load.acquire flag; d = load data }}\nexists b:f == 1 && b:d == 0\n"
        )
    };
    assert_eq!(verdicts(&test(3), "ppc,arm", &[]), "sometimes sometimes");
    assert_eq!(verdicts(&test(0), "ppc,arm", &[]), "never never");
}

#[test]
fn an_exchange_acquires_on_power() {
    let test = message_passing("seen = atomic_exchange_explicit(flag, 4, memory_order_acquire)");
    assert_eq!(verdicts(&test, "ppc", &[]), "never");
    assert_eq!(verdicts(&test, "ppc", &["--mapping", "legacy"]), "sometimes");
    for (mapping, warns) in [("weakest", false), ("legacy", true)] {
        let code =
            drover_with_input(&["translate", "-", "--to", "ppc", "--mapping", mapping], &test);
        let ran = drover_with_input(&["run", "-"], code.stdout);
        assert_eq!(ran.stderr.contains("exchange-unordered"), warns, "{}", ran.stderr);
    }
}

#[test]
fn an_explanation_names_the_mappings_that_change_it() {
    let test = store_buffering("store.release @, 1", "load.acquire");
    let explain = |options: &[&str]| {
        drover_with_input(&[&["explain", "-", "-m", "aarch64"], options].concat(), &test)
    };
    let text = unwrapped(&explain(&[]).stdout);
    assert!(
        text.contains(
            "weaker code that compilers may emit: it is forbidden with `--mapping armv8`"
        ),
        "{text}"
    );
    let text = unwrapped(&explain(&["--mapping", "lse"]).stdout);
    assert!(text.contains("it is allowed with `--mapping weakest`"), "{text}");
    let line = &explain(&["--format", "json"]).json()[0];
    assert_eq!(line["mapping"], "weakest");
    assert_eq!(line["dissenting_mappings"], serde_json::json!(["armv8", "lse"]));
}

#[test]
fn a_mapping_is_never_ignored_in_silence() {
    let run = |model, mapping| {
        let args = ["run", "-", "-m", model, "--mapping", mapping];
        drover_with_input(&args, store_buffering("store @, 1", "load"))
    };
    assert!(run("ppc", "lse").stderr.contains("mapping-unused"));
    assert!(!run("ppc,aarch64", "lse").stderr.contains("mapping-unused"));
    let ran = run("aarch64", "lse2");
    assert!(ran.code == 2 && ran.stderr.contains("weakest, armv8, lse"), "{}", ran.stderr);
}

#[test]
fn a_wide_read_misses_no_write_that_an_earlier_part_of_it_saw() {
    let test = "AArch64 t\n{ uint16_t lock; 0:X9=lock; 1:X9=lock; }\nP0 | P1 ;\n\
        MOV W0,#0x301 | MOV W0,#2 ;\nSTRH W0,[X9] | SWPB W0,W1,[X9] ;\n | LDRH W2,[X9] ;\n\
        exists (1:X1=1 /\\ 1:X2=2)\n";
    assert_eq!(verdicts(test, "aarch64", &[]), "never");
    assert_eq!(verdicts(test, "aarch64", &["--variant", "no-read-hazard"]), "sometimes");
}

#[test]
fn a_variant_lets_a_reservation_cover_another_location() {
    let test = |first| {
        format!(
            "RISCV t\n{{ 0:a0=x; 0:a1=y; 0:a2=3; }}\nP0 ;\n{first} ;\nsc.w t1,a2,(a1) ;\nexists (y=3)\n"
        )
    };
    let variant = ["--variant", "lrscdiffok"];
    assert_eq!(verdicts(&test("lr.w t0,(a0)"), "riscv", &[]), "never");
    assert_eq!(verdicts(&test("lr.w t0,(a0)"), "riscv", &variant), "sometimes");
    assert_eq!(verdicts(&test("lw t0,0(a0)"), "riscv", &variant), "never");
}
