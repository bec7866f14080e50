//! The advice for particular mistakes.

use super::{TOY_KERNEL, added, command, patched};
use crate::support::{drover, drover_in};

const MP: &str = include_str!("../../../litmus/classic/MP.litmus");

fn explained(test: &str, options: &[&str]) -> String {
    command("explain", test, options).stdout.replace('\n', " ")
}

fn fix(test: &str, options: &[&str]) -> Vec<String> {
    let ran = command("explain", test, &[options, &["--fix"]].concat());
    assert_eq!(ran.code, 0, "{}", ran.stderr);
    added(&ran.stdout).into_iter().map(str::to_owned).collect()
}

#[test]
fn a_fence_that_a_loop_needs_after_it_is_put_there() {
    let test = MP.replace("store data, 1", "while n < 3 {\n    n = n + 1\n    store data, n\n  }");
    let diff = command("explain", &test, &["-m", "pso", "--fix"]).stdout;
    assert!(patched(&test, &diff).contains("  }\n  fence.release\n  store flag, 1\n"), "{diff}");
    assert!(explained(&test, &["-m", "pso"]).contains("in writer before `store flag, 1`"));
}

#[test]
fn a_line_that_threads_share_is_one_change() {
    let test = include_str!("../../../litmus/algorithms/MCS-lock+relaxed-link.litmus");
    assert_eq!(fix(test, &["-m", "rc11", "--hang"]), ["store.release link[ahead], me"]);
}

#[test]
fn a_fence_that_is_too_weak_is_made_stronger() {
    let test = include_str!("../../../litmus/fenced/SB+fences.litmus");
    let test = test.replacen("  fence\n", "  fence.acq_rel\n", 1);
    assert_eq!(fix(&test, &["-m", "rc11"]), ["fence"]);
    assert!(!explained(&test, &["-m", "rc11"]).contains(" Or "));
}

#[test]
fn a_reference_count_gets_its_usual_fence_and_the_orders_too() {
    let test = "test count\ninit { owners = 2 }\nthread owner[2] {\n  seen = load.plain object
  left = fetch_sub.release owners, 1\n  if left == 1 {\n    store.plain object, 9\n  }\n}\n";
    let text = explained(test, &["--race"]);
    assert!(text.contains("add `fence.acquire` before `store.plain object, 9` (line 7)"), "{text}");
    assert!(text.contains("Or use `fetch_sub.acq_rel` for the update of owners"), "{text}");
}

#[test]
fn orders_and_fences_are_offered_together() {
    let test = "test seqlock\nthread writer {\n  store version, 1\n  store a, 1\n  store b, 1
  store version, 2\n}\nthread reader {\n  first = load version\n  p = load a\n  q = load b
  last = load version\n  torn = first == last && first != 1 && p != q\n}\nexists reader:torn == 1\n";
    assert_eq!(
        fix(test, &["-m", "rc11"]),
        [
            "fence.release",
            "store.release version, 2",
            "first = load.acquire version",
            "fence.acquire"
        ]
    );
}

#[test]
fn kernel_code_gets_the_kernels_primitives() {
    let test = "C t\n{ int a[2]; }\nP0(int *x, int *a) {\n  WRITE_ONCE(*x, 1);\n  WRITE_ONCE(a[1], 1);\n}
P1(int *x, int *a) {\n  r0 = READ_ONCE(*(a + 1));\n  r1 = READ_ONCE(*x);\n}\nexists (1:r0=1 /\\ 1:r1=0)\n";
    assert_eq!(
        fix(test, &TOY_KERNEL),
        ["smp_store_release(&a[1], 1);", "r0 = smp_load_acquire((a + 1));"]
    );
    let macros = ["--macros", "tests/suite/fixtures/kernel/toy.def", "-m", "pso"];
    assert_eq!(fix(test, &macros), ["smp_wmb();"]);
}

#[test]
fn assembly_gets_the_weaker_barriers() {
    for (language, barriers) in [
        ("aarch64", ["DMB ST", "DMB LD"]),
        ("ppc", ["eieio", "lwsync"]),
        ("riscv", ["fence w,w", "fence r,r"]),
    ] {
        let test = command("translate", MP, &["--to", language]).stdout;
        let rows = fix(&test, &[]);
        let mut cells: Vec<_> = rows.iter().map(|it| it.trim_matches([' ', '|', ';'])).collect();
        cells.sort_by_key(|it| *it != barriers[0]);
        assert_eq!(cells, barriers);
    }
}

#[test]
fn no_instruction_is_added_under_a_jump_by_an_offset() {
    let test = "AArch64 t\n{ 0:X1=x; 0:X2=y; 1:X1=x; 1:X2=y; 0:X0=1; 1:X0=1; }\n P0 | P1 ;
 STR W0,[X1] | STR W0,[X2] ;\n B .+8 | LDR W3,[X1] ;\n MOV W4,#1 | ;\n LDR W3,[X2] | ;
exists (0:X3=0 /\\ 1:X3=0 /\\ 0:X4=0)\n";
    let ran = command("explain", test, &["--fix"]);
    assert_eq!((ran.code, ran.stdout.as_str()), (3, ""), "{}", ran.stderr);
}

#[test]
fn no_cheaper_is_said_of_a_model_in_a_file_only_once_all_were_tried() {
    // Here a release fence orders what a full one does not.
    let model = "C \"odd\"\ninclude \"cos.cat\"\nacyclic po-loc | rf | co | fr
acyclic (po; [F & REL]; po) | ([R]; po) | rfe | co | fr\n";
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("odd.cat"), model).unwrap();
    let ran = drover_in(folder.path(), &["explain", "-", "-m", "odd.cat", "--fix"], MP);
    assert_eq!(added(&ran.stdout), ["fence.release"], "{}", ran.stderr);
}

#[test]
fn one_fix_serves_each_model_that_has_one() {
    let ran = command("explain", MP, &["-m", "sc,pso,rc11,rlx", "--fix"]);
    assert!(
        ran.code == 1 && ran.stderr.contains("under rlx: no fences forbid it"),
        "{}",
        ran.stderr
    );
    let mended = command("run", &patched(MP, &ran.stdout), &["-m", "pso,rc11", "--format", "json"]);
    assert!(mended.json().iter().all(|it| it["observation"] == "never"), "{}", ran.stdout);
    let ran = command("explain", MP, &["-m", "sc", "--fix"]);
    assert_eq!((ran.code, ran.stdout.as_str()), (0, ""));
}

#[test]
fn a_diff_keeps_line_ends_and_shows_control_characters() {
    let test = MP.replace('\n', "\r\n");
    let diff =
        command("explain", &test, &["-m", "pso", "--fix", "--state", "reader:d=0; reader:f=1;"])
            .stdout;
    assert!(patched(&test, &diff).contains("data, 1\r\n  fence.release\r\n"), "{diff}");
    let test = MP.replace("store data, 1", "store data, 1 // \x1b[2J");
    let diff = command("explain", &test, &["-m", "pso", "--fix"]).stdout;
    assert!(diff.contains("\\u{1b}[2J") && !diff.contains('\x1b'), "{diff}");
}

#[test]
fn advice_says_what_it_leaves() {
    let test = MP.replace("store data", "store.plain data").replace("load data", "load.plain data");
    assert!(explained(&test, &["-m", "rc11"]).contains("A data race remains"));
}

#[test]
fn a_store_exclusive_that_fails_is_shown() {
    let test =
        "AArch64 t\n{ 0:X1=x; }\n P0 ;\n LDXR W0,[X1] ;\n STXR W2,W0,[X1] ;\nexists (0:X2=1)\n";
    assert!(explained(test, &[]).contains("fails and stores nothing"));
    assert!(!explained(test, &["--state", "0:X2=0"]).contains("fails and"));
}

#[test]
fn no_model_is_cited_that_ignores_the_tests_orders() {
    let text = |file| drover(&["explain", file, "-m", "rc11"]).stdout;
    assert!(!text("litmus/c/MP+rel+acq.litmus").contains("pso"));
    assert!(text("litmus/classic/MP.litmus").contains("tso"));
}

#[test]
fn a_pair_that_must_not_be_related_both_ways_is_shown_as_a_cycle() {
    let model = "\"waits\"\ninclude \"cos.cat\"\nlet grace = po; [F]; po
let ends-first = fre; grace\nlet stale = rfe & (po; ends-first)^-1\nempty stale\n";
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("m.cat"), model).unwrap();
    let test = include_str!("../../../litmus/fenced/MP+fences.litmus");
    let text = drover_in(folder.path(), &["explain", "-", "-m", "m.cat"], test).stdout;
    assert!(text.contains("this cycle") && text.contains("─grace→"), "{text}");
}
