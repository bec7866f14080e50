//! `drover check` and `drover reduce`, as a user runs them.

use std::fmt::Write as _;
use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use serde_json::{Value, json};

use crate::histories::{check, history, lines_of};
use crate::support::{Ran, drover_with_input};

const STORE_BUFFERING: &str = "# store buffering
0: M[0] := 1
0: M[1] == 0
1: M[1] := 1
1: M[0] == 0
check
";

const STALE_FLAG: &str = "writer: data := 1
reader: other == 0
writer: flag := 1
reader: flag == 1
reader: data == 0
check
";

/// Unsatisfiable: each three of four variables make a clause.
const ALL_TRIPLES: &str = "c a comment\np cnf 4 4\n1 2 3 0\n1 2 4 0\n1 3 4 0 2 3\n4 0\n";
const THREE_TRIPLES: &str = "p cnf 4 3\n4 2 1 0\n1 3 4 0\n2 3 4 0\n";

fn reduce(args: &str, formula: &str) -> Ran {
    drover_with_input(
        &["reduce", "-"].into_iter().chain(args.split(' ')).collect::<Vec<_>>(),
        formula,
    )
}

#[test]
fn text_shows_verdicts_witnesses_cores_and_proofs() {
    let ran = check("- -m sc,tso,cm,pso --witness", &[STORE_BUFFERING, STALE_FLAG].concat());
    assert_eq!(ran.code, 1);
    assert!(ran.stdout.contains("A1 ─po→ A2 ─fr→ B1 ─po→ B2 ─fr→ A1"), "{}", ran.stdout);
    // The wording of a proof has its own tests.
    let mut is_in_proof = false;
    let outside_proofs = ran.stdout.lines().filter(|line| {
        let is_hidden = is_in_proof && (line.is_empty() || line.starts_with("    "));
        is_in_proof = is_hidden || line.starts_with("  Why, in");
        !is_hidden
    });
    insta::assert_snapshot!(outside_proofs.collect::<Vec<_>>().join("\n"));
}

#[test]
fn the_axe_format_has_a_line_for_every_trace_and_the_worst_exit_code() {
    assert_eq!(check("-m tso --format axe", STORE_BUFFERING).code, 0);
    let ran = check("-m tso,pso --format axe", &[STORE_BUFFERING, STALE_FLAG].concat());
    assert_eq!((ran.stdout.as_str(), ran.code), ("OK OK\nNO OK\n", 1));
    let input = [STALE_FLAG, "0: M[0] = 1\ncheck\n", STORE_BUFFERING].concat();
    let ran = check("-m tso --format axe --diagnostics short", &input);
    assert_eq!((ran.stdout.as_str(), ran.code), ("NO\nERROR\nOK\n", 2));
    assert!(ran.stderr.starts_with("<stdin>:7:9: error[malformed-trace]"), "{}", ran.stderr);
}

#[test]
fn each_answer_arrives_before_the_next_trace_is_sent() {
    let mut child = Command::new(env!("CARGO_BIN_EXE_drover"))
        .args(["check", "-m", "tso", "--format", "axe"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut input = child.stdin.take().unwrap();
    let mut answers = BufReader::new(child.stdout.take().unwrap()).lines();
    for (trace, answer) in [(STORE_BUFFERING, "OK"), (STALE_FLAG, "NO"), ("check\r", "OK")] {
        input.write_all(trace.as_bytes()).unwrap();
        assert_eq!(answers.next().unwrap().unwrap(), answer);
    }
    drop(input);
    assert_eq!(child.wait().unwrap().code(), Some(1));
}

#[test]
fn json_has_the_core_the_witness_and_the_strongest_models() {
    let lines = check("-m all --format json --witness", STALE_FLAG).json();
    let of = |model: &str| lines.iter().find(|line| line["model"] == model).unwrap();
    let strongest = lines.iter().filter(|line| line["strongest"] == true);
    assert_eq!(strongest.map(|line| &line["model"]).collect::<Vec<_>>(), ["pso"]);
    assert_eq!(of("ra")["verdict"], "inconsistent");
    assert_eq!(lines_of(&of("ra")["core"]), [4, 5, 1, 3]);
    assert_eq!(of("ra")["explanation"]["verdict"], "forbidden");
    let witness = &of("rlx")["witness"];
    let sources = witness["rf"].as_array().unwrap().iter().map(|it| it["write"]["line"].clone());
    assert_eq!(sources.collect::<Value>(), json!([null, 3, null]));
    assert_eq!(lines_of(&witness["mo"][0]["writes"]), [1]);
}

#[test]
fn a_stale_read_in_a_long_trace_shrinks_to_three_lines() {
    let mut trace = String::new();
    for step in 1..=1000 {
        let (thread, location) = (step % 4, step % 3);
        writeln!(trace, "{thread}: M[{location}] := {step}").unwrap();
        let seen = if step == 800 { 788 } else { step };
        writeln!(trace, "{}: M[{location}] == {seen}", (step + step % 2) % 4).unwrap();
    }
    for line in check("-m all --format json", &trace).json() {
        assert_eq!(lines_of(&line["core"]), [1575, 1599, 1600], "{}", line["model"]);
    }
}

#[test]
fn a_core_keeps_every_write_that_a_read_could_have_used() {
    let trace = "0: x := 1\n0: x := 2\n1: x := 1\n1: x := 2\n2: y := 1\n0: y == 0\nfinal x == 1\n";
    let line = &check("-m tso --format json", trace).json()[0];
    assert_eq!(lines_of(&line["core"]), [1, 2, 3, 4, 7]);
}

#[test]
fn an_indeterminate_write_may_have_happened_and_a_failed_one_did_not() {
    for (entries, answer) in [
        (&["0 invoke write 1", "0 info write 1", "1 ok read 1"][..], "OK"),
        (&["0 invoke write 1", "0 info write 1", "0 ok read nil"], "OK"),
        (&["0 invoke write 1", "1 ok read 1"], "OK"),
        (&["0 invoke write 1", "0 fail write 1", "1 ok read 1"], "NO"),
        (&["0 info write 1", "1 ok read 1", "1 ok read nil"], "NO"),
        (&["0 info write 1", "0 ok read nil", "1 ok read 1"], "NO"),
        (&["0 ok write 0", "0 ok read nil"], "NO"),
        (&["0 ok write 1", "1 info cas [1 2]", "2 ok cas [1 3]"], "OK"),
        (&["0 ok write 1", "1 info cas [1 2]", "2 ok cas [1 3]", "3 ok read 2"], "NO"),
    ] {
        let verdict = if answer == "OK" { "consistent" } else { "inconsistent" };
        for line in check("-m sc,cm,rlx --format json", &history(entries)).json() {
            assert_eq!(line["verdict"], verdict, "{entries:?}");
        }
    }
}

#[test]
fn running_out_of_time_is_never_a_no() {
    let trace = reduce("--family ra --bounded", ALL_TRIPLES).stdout;
    let ran = check("-m ra --format axe --timeout 0.000001", &trace);
    assert_eq!((ran.stdout.as_str(), ran.code), ("UNDECIDED\n", 3));
}

#[test]
fn a_cat_model_knows_sync_as_its_own_fence() {
    let fenced = STORE_BUFFERING
        .replace(":= 1\n0", ":= 1\n0: sync\n0")
        .replace(":= 1\n1", ":= 1\n1: sync\n1");
    let twice_updated = "0: { x == 0; x := 1 }\n1: { x == 0; x := 2 }\ncheck\n";
    let input = [STORE_BUFFERING, &fenced, twice_updated].concat();
    for model in ["rc11", "ppc", "aarch64", "riscv"] {
        let ran = check(&format!("-m {model} --format axe"), &[&input, STALE_FLAG].concat());
        assert_eq!(ran.stdout, "OK\nNO\nNO\nOK\n", "{model}");
    }
}

#[test]
fn a_reduction_is_consistent_when_its_formula_is_satisfiable() {
    for (family, model) in [("ra", "wra"), ("rlx", "rlx-acyclic")] {
        for (formula, answer) in [(THREE_TRIPLES, "OK\n"), (ALL_TRIPLES, "NO\n")] {
            let trace = reduce(&format!("--family {family} --bounded"), formula).stdout;
            assert_eq!(check(&format!("-m {model} --format axe"), &trace).stdout, answer);
        }
    }
}

#[test]
fn a_reduction_runs_as_a_litmus_test() {
    let test = reduce("--family rlx --format litmus", "p cnf 3 1\n1 2 3 0\n").stdout;
    let ran = drover_with_input(&["run", "-", "-m", "rlx-acyclic", "--format", "json"], test);
    assert_eq!(ran.json()[0]["observation"], "always");
}

#[test]
fn a_formula_outside_the_construction_is_refused() {
    for (formula, message) in [
        ("p cnf 3 1\n1 -2 3 0\n", "2:3: error[not-monotone]"),
        ("p cnf 3 1\n1 2 2 0\n", "2:1: error[not-three-variables]"),
        ("p cnf 3 1\n1 2 4 0\n", "2:5: error[malformed-formula]"),
        ("p cnf 3 2\n1 2 3 0\n", "1:9: error[malformed-formula]"),
        ("1 2 3 0\n", "1:1: error[malformed-formula]"),
        ("p cnf 99999999 1\n1 2 3 0\n", "error[too-large]"),
    ] {
        let ran = reduce("--family ra --diagnostics short", formula);
        assert!(ran.code == 2 && ran.stderr.contains(message), "{formula}: {}", ran.stderr);
    }
}
