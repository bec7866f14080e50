//! Which loops need no bound, in each dialect.

use super::{assert_exact, c_test, command, results};
use crate::support::drover_in;

const EVERY_MODEL: &str = "all,rc11,x86,aarch64,ppc,riscv";

#[test]
fn retries_of_a_compare_and_swap_are_exact() {
    for kind in ["strong", "weak"] {
        let local = format!(
            "int seen = atomic_load(n); while (!atomic_compare_exchange_{kind}(n, &seen, seen + 1));"
        );
        assert_exact(
            &c_test("atomic_int *n", &[&*local; 5], "forall (n=5)"),
            "rc11,sc,ra",
            "always",
            &[],
        );
        assert_exact(
            &c_test("atomic_int *n", &[&*local; 2], "forall (n=2)"),
            EVERY_MODEL.trim_start_matches("all,"),
            "always",
            &[],
        );
        let shared = ["a", "b"].map(|it| format!("*{it} = atomic_load(n); while (!atomic_compare_exchange_{kind}(n, {it}, *{it} + 1));"));
        let test =
            c_test("atomic_int *n, int *a, int *b", &[&shared[0], &shared[1]], "forall (n=2)");
        assert_exact(&test, "rc11,tso,rlx", "always", &[]);
    }
}

#[test]
fn a_retry_that_first_stores_is_exact_when_it_ends_of_itself() {
    let test = "test t\ninit { below = [0, 0, 0, 0, 0] }\nthread pusher[i: 4] {
        do { old = load top; store below[i + 1], old } while (cas.release top, old, i + 1) != old
        }\nforall top != 0";
    assert_exact(test, "rc11,sc", "always", &[]);
}

/// Release and acquire are not enough for it, so the view machine's first answer is refused.
#[test]
fn a_lock_of_seq_cst_accesses_is_exact() {
    let filter_lock = "test t\ninit { level = [0, 0, 0]; last = [0, 0, 0] }\nthread p[i: 3] {
        at = 1
        while at < 3 {
          store.seq_cst level[i], at; store.seq_cst last[at], i
          while load.seq_cst last[at] == i &&
            (load.seq_cst level[(i + 1) % 3] >= at || load.seq_cst level[(i + 2) % 3] >= at) { }
          at = at + 1
        }
        seen = load.plain n; store.plain n, seen + 1
        store.seq_cst level[i], 0 }\nforall n == 3";
    assert_exact(filter_lock, "rc11", "always", &[]);
}

#[test]
fn locks_in_assembly_are_exact() {
    let locks = [
        (
            "AArch64",
            "{0:X1=l; 0:X2=n; 1:X1=l; 1:X2=n;}",
            "aarch64,sc,tso",
            "MOV W3,#1;L:LDAXR W0,[X1];CBNZ W0,L;STXR W4,W3,[X1];CBNZ W4,L;LDR W5,[X2];ADD W5,W5,#1;STR W5,[X2];STLR WZR,[X1]",
        ),
        (
            "RISCV",
            "{0:x1=l; 0:x2=n; 1:x1=l; 1:x2=n;}",
            "riscv,sc,ra",
            "li x3,1;L:amoswap.w.aq x4,x3,(x1);bne x4,x0,L;lw x5,0(x2);addi x5,x5,1;sw x5,0(x2);amoswap.w.rl x0,x0,(x1)",
        ),
        (
            "PPC",
            "{0:r1=l; 0:r2=n; 1:r1=l; 1:r2=n;}",
            "ppc,sc",
            "li r3,1;L:lwarx r4,r0,r1;cmpwi r4,0;bne L;stwcx. r3,r0,r1;bne L;isync;lwz r5,0(r2);addi r5,r5,1;stw r5,0(r2);lwsync;li r3,0;stw r3,0(r1)",
        ),
        // The wait is out of line, and goes back to the exchange.
        (
            "X86",
            "{}",
            "tso,sc",
            "L:MOV EAX,$1;XCHG [l],EAX;CMP EAX,$0;JE IN;W:CMP [l],$0;JNE W;JMP L;IN:MOV EBX,[n];INC EBX;MOV [n],EBX;MOV [l],$0",
        ),
    ];
    for (dialect, initial, models, code) in locks {
        let rows: String = code.split(';').map(|cell| format!("{cell} | {cell} ;\n")).collect();
        assert_exact(
            &format!("{dialect} t\n{initial}\nP0 | P1 ;\n{rows}forall (n=2)\n"),
            models,
            "always",
            &[],
        );
    }
}

#[test]
fn a_loop_that_counts_runs_to_its_end() {
    let ours = "test t\nthread w { i = 0; while i < 9 { i = i + 1; store n, i } }\nthread r { r = load n }\nexists r:r == 9";
    assert_exact(ours, EVERY_MODEL, "sometimes", &[]);
    let nested = "for (int i = 3; i; i--) for (int j = 0; j < i; j++) atomic_fetch_add(n, 1);";
    assert_exact(
        &c_test("atomic_int *n", &[nested], "forall (n=6)"),
        "rc11,rlx,riscv",
        "always",
        &[],
    );
    let x86 = "X86 t\n{}\nP0 ;\nMOV ECX,$7 ;\nL: INC [n] ;\nDEC ECX ;\nJNE L ;\nforall (n=7)\n";
    assert_exact(x86, "tso,wra", "always", &[]);
}

#[test]
fn a_count_that_a_read_can_end_or_hold_up_is_exact() {
    let attempts = "test t\nthread w { store f, 1 }
        thread r { i = 0; while i < 5 { if load f == 1 { break }; i = i + 1 } }\nexists r:i == 5";
    assert_exact(attempts, "sc,rc11,ppc", "sometimes", &[]);
    let held_up = "test t\nthread w { store f, 1 }
        thread r { i = 0; while i < 4 { if load f == 0 { continue }; i = i + 1 } }\nforall r:i == 4";
    assert_exact(held_up, "sc,rc11,ppc", "always", &[]);
}

const SPINS: &str = "test t\nthread w { store f, 1 }\nthread r {\nn = 0\nwhile load f == 0 { n = n + 1 }\nseen = load f }\n";

#[test]
fn a_count_of_spins_bounds_a_wait_only_if_it_is_shown() {
    assert_exact(&format!("{SPINS}forall r:seen == 1"), EVERY_MODEL, "always", &[]);
    for line in results(&format!("{SPINS}exists r:n == 3"), EVERY_MODEL) {
        assert_eq!((&line["bounded"], &line["cut_loops"][0]), (&true.into(), &5.into()), "{line}");
        assert_eq!(line["states"].as_array().unwrap().len(), 3, "{line}");
    }
}

#[test]
fn a_bounded_verdict_is_marked_wherever_it_is_shown() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("a.litmus"), format!("{SPINS}exists r:n == 3")).unwrap();
    std::fs::write(folder.path().join("b.litmus"), format!("{SPINS}exists r:seen == 0")).unwrap();
    let table = drover_in(folder.path(), &["run", ".", "-m", "sc"], "").stdout;
    for part in ["never?", "sc: bounded: loop at line 5 cut short", "2 never, 1 of them bounded"] {
        assert_eq!(table.matches(part).count(), 1, "{table}");
    }
    let why = drover_in(folder.path(), &["explain", "a.litmus", "-m", "sc"], "").stdout;
    assert!(why.starts_with("t under sc: forbidden (bounded)"), "{why}");
}

#[test]
fn a_bound_that_lets_nothing_finish_decides_nothing() {
    let test =
        "test t\nthread a { while (fetch_add n, 1) < 5 { } }\nexists n == 6\nexpect forbidden: sc";
    for options in [&["-m", "sc"][..], &["-m", "sc", "--count"]] {
        let ran = command("run", test, options);
        assert_eq!(ran.code, 3, "{}", ran.stdout);
        assert!(ran.stdout.contains("0 met, 0 failed, 1 not checked"), "{}", ran.stdout);
    }
    assert_eq!(command("run", test, &["-m", "sc", "--unroll", "5"]).code, 1);
}

#[test]
fn counting_keeps_the_unrolling() {
    let log =
        command("run", &format!("{SPINS}exists r:seen == 0"), &["-m", "sc", "--format", "herd"])
            .stdout;
    assert!(log.contains("Loop No") && log.contains("Observation t Never 0 3"), "{log}");
}

#[test]
fn a_model_that_heeds_idle_rounds_has_its_waits_bounded() {
    let folder = tempfile::tempdir().unwrap();
    let sc = "include \"cos.cat\"\nacyclic po | rf | co | fr\n";
    let models = [
        ("plain", "", false),
        ("needs-two-reads", "~empty [R]; po; [R]", true),
        ("no-read-before-a-write", "empty [F]; (po \\ (po; po)); [W]", true),
        ("flags-three-reads", "flag ~empty [R]; po; [R]; po; [R] as three", true),
    ];
    let test =
        "test t\nthread w { store f, 1 }\nthread r { fence; while load f == 0 { }; store g, 1 }";
    for (name, check, is_bounded) in models {
        std::fs::write(folder.path().join(format!("{name}.cat")), format!("{sc}{check}\n"))
            .unwrap();
        let ran = drover_in(
            folder.path(),
            &["run", "-", "-m", &format!("{name}.cat"), "--format", "json"],
            test,
        );
        assert_eq!(ran.json()[0]["bounded"], is_bounded, "{name}: {}", ran.stdout);
        assert_eq!(
            ran.stderr.contains("waits are bounded too"),
            is_bounded,
            "{name}: {}",
            ran.stderr
        );
    }
}

/// With no mo, the exchange's own 1 can be read after the 2 that overwrote the first 1.
#[test]
fn a_silent_exchange_is_kept_where_it_keeps_a_value_alive() {
    let test = "test t\nthread w { store x, 1; store x, 2 }
        thread s { while load y == 0 { swap x, 1 } }
        thread r { a = load x; b = load x; store y, 1 }\nexists r:a == 2 && r:b == 1";
    assert_eq!(results(test, "wra")[0]["observation"], "sometimes");
}

#[test]
fn a_round_that_only_ends_a_dependency_is_not_left_out() {
    let publishing = |reader: &str| {
        format!(
            "test t\ninit {{ d = [0, 0]; z = 1 }}\nthread a {{ s = load x; r = s; q = s\n{reader}\nw = load d[r] }}
            thread b {{ store d[1], 1; store.release x, 1 }}\nthread c {{ store f, 1 }}\nexists a:s == 1 && a:r == 1 && a:w == 0"
        )
    };
    let buffering = |first: &str| {
        format!(
            "test t\nthread a {{ s = load x; r = s; q = s\n{first} }}\nthread b {{ r = load y; store x, r }}
            thread c {{ store f, 1 }}\nexists a:s == 1 && b:r == 1"
        )
    };
    const MACHINES: &str = "aarch64,ppc,riscv";
    for (test, models) in [
        (publishing("while load f == 0 { store t, q; q = 1 }\nr = load t"), MACHINES),
        (publishing("while load f == 0 { r = q; q = load z }"), MACHINES),
        (publishing("do { o, ok = cas.weak y, 0, 1; if !ok { r = 1 } } while !ok"), MACHINES),
        (buffering("while load f == 0 { r = q; q = 1 }\nstore y, r"), "cpp20,rlx"),
        (buffering("while load f == 0 { store y, r; r = 1 }"), "cpp20,rlx"),
    ] {
        results(&test, models)
            .iter()
            .for_each(|it| assert_eq!(it["observation"], "sometimes", "{test}\n{it}"));
        for method in ["graphs", "shapes"] {
            for line in
                command("run", &test, &["-m", models, "--format", "json", "--method", method])
                    .json()
            {
                assert!(
                    line["observation"] == "sometimes" || line["bounded"] == true,
                    "{test}\n{method}: {line}"
                );
            }
        }
    }
    assert_exact(&publishing("while load f == 0 { r = q }"), MACHINES, "never", &[]);
}

#[test]
fn a_long_run_of_reads_is_not_tried_in_every_way() {
    let test = "test t\nthread w { i = 0; while i < 20 { i = i + 1; store x, i } }
        thread r { i = 0; while i < 20 { v = load x; if v CMP p { seen = 1 }; p = v; i = i + 1 } }\nexists r:seen == 1";
    assert_exact(&test.replace("CMP", "<"), "rc11,ra", "never", &[]);
    assert_exact(&test.replace("CMP", "- 19 >"), "rc11,ra", "sometimes", &[]);
}
