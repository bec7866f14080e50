//! `drover run --bless`.

use super::{ENCODINGS, Folder, KERNEL_CONF, SB, SB_KERNEL, SB_X86, examples};
use crate::support::{drover_in, drover_with_input, seeds};

/// Also checks that the result passes, and that blessing it again changes nothing.
fn blessed(text: &str, options: &[&str]) -> String {
    let folder = Folder::with(&[("t.litmus", text)]);
    let run = |more: &[&str]| {
        let ran = drover_in(folder.path(), &[&["run", "t.litmus"], options, more].concat(), "");
        assert_eq!(ran.code, 0, "{}\n{}", ran.stderr, folder.text("t.litmus"));
        ran
    };
    let first = run(&["--bless"]);
    // A new `expect` line moves the lines that a note names.
    let without_lines = |text: &str| {
        text.lines().map(|it| it.split(", at line").next().unwrap().to_owned()).collect::<Vec<_>>()
    };
    assert_eq!(without_lines(&first.stdout), without_lines(&run(&[]).stdout));
    assert!(run(&["--bless"]).stderr.contains("0 files changed"));
    folder.text("t.litmus")
}

#[test]
fn claims_are_added_corrected_and_kept() {
    for (before, models, after) in [
        ("", "sc,tso,ra", "expect forbidden: sc\nexpect sometimes: tso, ra\n"),
        ("expect  allowed:tso // fine\n", "tso", "expect  allowed:tso // fine\n"),
        ("expect forbidden: tso // hm\n", "tso", "expect sometimes: tso // hm\n"),
        ("expect never: pso\nexpect always: sc\n", "sc", "expect never: pso, sc\n"),
        (
            "expect never: sc, /* a */ tso\n",
            "tso",
            "expect never: sc /* a */\nexpect sometimes: tso\n",
        ),
        (
            "expect allowed: all\n",
            "sc",
            "expect allowed: tso, pso, sra, ra, cm, wra, rlx-acyclic, rlx\nexpect forbidden: sc\n",
        ),
        ("expect forbidden: power\n", "sra", "expect sometimes: power\n"),
    ] {
        assert_eq!(blessed(&format!("{SB}{before}"), &["-m", models]), format!("{SB}{after}"));
    }
    assert_eq!(blessed(SB.trim_end(), &["-m", "sc"]), format!("{SB}expect forbidden: sc"));
}

#[test]
fn herds_dialects_get_one_line_in_the_header() {
    for (before, after) in [
        ("\n", "\nExpect=forbidden: sc; sometimes: tso\n"),
        (" ", "\nExpect=forbidden: sc; sometimes: tso\n "),
        (
            " \"it\" (* a *)\nKey=1\n(* b *)\n",
            " \"it\" (* a *)\nKey=1\nExpect=forbidden: sc; sometimes: tso\n(* b *)\n",
        ),
        (
            "\nExpect=allowed: sc, pso // c\n",
            "\nExpect=allowed: pso; forbidden: sc; sometimes: tso // c\n",
        ),
        ("\nExpect=\n", "\nExpect=forbidden: sc; sometimes: tso\n"),
    ] {
        let with = |header: &str| SB_X86.replacen('\n', header, 1);
        assert_eq!(blessed(&with(before), &["-m", "sc,tso"]), with(after));
    }
}

#[test]
fn kernel_tests_get_a_result_comment() {
    let with = |comment: &str| SB_KERNEL.replacen('\n', comment, 1);
    let options = ["--conf", KERNEL_CONF];
    assert_eq!(blessed(SB_KERNEL, &options), with("\n(* Result: Sometimes *)\n"));
    let stale = with("\n(*\n * Result: Never DATARACE\n *\n * Why.\n *)\n");
    assert_eq!(blessed(&stale, &options), stale.replace("Never DATARACE", "Sometimes"));
}

#[test]
fn a_racy_test_keeps_its_verdict_too() {
    let test = "C t\n(* Result: Never *)\n{}\nP0(int *x) { *x = 1; }\nP1(int *x) { *x = 2; }\nexists (x=1)\n";
    let header = "Expect=sometimes: rc11\n(* Result: Sometimes DATARACE *)";
    assert_eq!(blessed(test, &[]), test.replace("(* Result: Never *)", header));
}

#[test]
fn a_model_file_is_named_from_the_tests_folder() {
    let sc = "\"sc\"\ninclude \"cos.cat\"\nacyclic po | rf | co | fr\n";
    let folder = Folder::with(&[("tests/t.litmus", SB), ("models/m.cat", sc)]);
    folder.succeed("run tests -m models/m.cat --bless");
    assert_eq!(folder.text("tests/t.litmus"), format!("{SB}expect forbidden: ../models/m.cat\n"));
    folder.write("models/m.cat", "\"anything\"");
    assert_eq!(folder.run("run tests").code, 1);
    folder.succeed("run tests -m models/m.cat --bless");
    assert_eq!(folder.text("tests/t.litmus"), format!("{SB}expect sometimes: ../models/m.cat\n"));
    folder.write("a,b.cat", sc);
    folder.write("c.cfg", "model a,b.cat\n");
    let before = folder.text("tests/t.litmus");
    assert_eq!(folder.run("run tests --conf c.cfg --bless").code, 2);
    assert_eq!(folder.text("tests/t.litmus"), before);
}

#[test]
fn bounded_and_undecided_results_are_not_recorded() {
    let bounded = "test t\nthread a {\n  while load stop == 0 { fetch_add n, 1 }\n}\n\
                   thread b { store stop, 1 }\nexists n == 9\n";
    let folder = Folder::with(&[("t.litmus", bounded)]);
    assert!(folder.succeed("run t.litmus -m sc --bless").stderr.contains("1 result not recorded"));
    assert_eq!(folder.text("t.litmus"), bounded);

    let threads =
        (0..12).map(|it| format!("thread t{it} {{ store x, {it}; a = load x; b = load x }}\n"));
    let large = format!("test t\n{}", threads.collect::<String>());
    folder.write("t.litmus", &large);
    assert_eq!(folder.run("run t.litmus -m rlx --bless --timeout 0.01").code, 3);
    assert_eq!(folder.text("t.litmus"), large);
    assert_eq!(drover_with_input(&["run", "-", "--bless"], SB).code, 2);
}

#[test]
fn encodings_and_line_ends_are_kept() {
    let (folder, text) = (Folder::with(&[]), format!("(* ¤ *)\n{SB}expect forbidden: tso // ¤\n"));
    let expected = text.replace("tso", "sc") + "expect sometimes: tso\n";
    for save in ENCODINGS {
        folder.write("t.litmus", save(&text));
        folder.succeed("run t.litmus -m tso,sc --bless");
        assert_eq!(folder.bytes("t.litmus"), save(&expected));
    }
}

#[test]
fn random_claims_all_come_to_hold() {
    for seed in seeds(2) {
        let (folder, mut random) = (Folder::with(&[]), fastrand::Rng::with_seed(seed));
        for (index, text) in examples().iter().enumerate() {
            let mut word = || ["allowed", "never", "always", "sometimes"][random.usize(..4)];
            let pieces = text.split("forbidden:").flat_map(|it| it.split("allowed:"));
            let text =
                pieces.map(str::to_owned).reduce(|all, next| format!("{all}{}:{next}", word()));
            folder.write(&format!("{index}.litmus"), text.unwrap());
        }
        // The claims that each result contradicts, and whether it is bounded.
        let failures = |command: &str| -> Vec<(String, bool)> {
            let runs = folder.run(&format!("{command} --verdict-only --format json")).json();
            let failed = runs.iter().filter(|run| run["failed_expectations"][0].is_string());
            failed
                .map(|run| {
                    (run["failed_expectations"].to_string(), run["cut_loops"][0].is_number())
                })
                .collect()
        };
        let (mut before, others) = (failures("run . -m sc,pso"), failures("run . -m tso"));
        assert!(before.len() > 20 && others.len() > 10);
        before.retain(|&(_, is_bounded)| is_bounded);
        assert_eq!(failures("run . -m sc,pso --bless"), before);
        assert_eq!(failures("run . -m sc,pso"), before);
        assert_eq!(failures("run . -m tso"), others);
    }
}
