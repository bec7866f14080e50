//! `drover run` and `drover models`, from the outside.

use std::fs;
use std::io::{BufRead, BufReader, Read};
use std::process::{Command, Stdio};

use serde_json::json;
use tempfile::TempDir;

use crate::support::{Ran, drover, drover_in, drover_with_input};

pub const STORE_BUFFERING: &str = "LISA SB
{ }
 P0       | P1       ;
 w[] x 1  | w[] y 1  ;
 r[] r0 y | r[] r0 x ;
exists (0:r0=0 /\\ 1:r0=0)
";

/// Store buffering over this many threads, which has 2^n - 1 final states under `sc`.
pub fn ring(threads: usize) -> String {
    let thread = |n| format!("thread t{n} {{ store x{n}, 1; r = load x{} }}\n", (n + 1) % threads);
    let zeros: Vec<String> = (0..threads).map(|n| format!("t{n}:r == 0")).collect();
    format!(
        "test ring\n{}exists {}\n",
        (0..threads).map(thread).collect::<String>(),
        zeros.join(" && ")
    )
}

fn folder(files: &[(&str, &str)]) -> TempDir {
    let folder = TempDir::new().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    folder
}

fn run(text: &str, args: &[&str]) -> Ran {
    drover_with_input(&[&["run", "-", "--diagnostics", "short"], args].concat(), text)
}

fn line(text: &str, model: &str) -> serde_json::Value {
    run(text, &["-m", model, "--format", "json"]).json().remove(0)
}

fn named(name: &str) -> String {
    STORE_BUFFERING.replace("SB", name)
}

#[test]
fn one_file_shows_its_states() {
    insta::assert_snapshot!(run(STORE_BUFFERING, &["-m", "sc,tso", "--count"]).stdout, @r"
    SB
    exists (0:r0=0 /\ 1:r0=0)

      0:r0  1:r0  sc   tso
    * 0     0     -    yes
      0     1     yes  yes
      1     0     yes  yes
      1     1     yes  yes
    (* satisfies the condition)

    sc   never      3 states; 0 of 3 executions satisfying
    tso  sometimes  4 states; 1 of 4 executions satisfying
    ");
}

#[test]
fn the_herd_log_swaps_the_witnesses_of_a_negated_condition() {
    let text = STORE_BUFFERING.replace("exists (0:r0=0", "~exists ((x=2 \\/ 0:r0=0)");
    let log = run(&text, &["-m", "tso", "--format", "herd"]).stdout;
    insta::assert_snapshot!(log.split("Time SB").next().unwrap(), @r"
    Test SB Forbidden
    States 4
    0:r0=0; 1:r0=0; [x]=1;
    0:r0=0; 1:r0=1; [x]=1;
    0:r0=1; 1:r0=0; [x]=1;
    0:r0=1; 1:r0=1; [x]=1;
    No
    Witnesses
    Positive: 3 Negative: 1
    Condition ~exists (([x]=2 \/ 0:r0=0) /\ 1:r0=0)
    Observation SB Sometimes 1 3
    ");
}

#[test]
fn a_json_line_has_the_promised_fields() {
    assert_eq!(
        line(STORE_BUFFERING, "sc"),
        json!({
            "version": 1, "file": "<stdin>", "test": "SB", "model": "sc", "status": "decided",
            "observation": "never", "condition": "exists (0:r0=0 /\\ 1:r0=0)", "holds": false,
            "flags": [], "cut_loops": [], "thin_air": false, "failed_expectations": [],
            "bounded": false, "hangs": [], "races": [],
            "states": [{"0:r0": 0, "1:r0": 1}, {"0:r0": 1, "1:r0": 0}, {"0:r0": 1, "1:r0": 1}],
        })
    );
}

#[test]
fn results_keep_their_order_however_many_jobs_run() {
    let texts: Vec<(String, String)> = (0..40)
        .map(|n| {
            (
                format!("d{}/{n:02}.litmus", n % 3),
                if n == 0 { ring(11) } else { named(&format!("T{n}")) },
            )
        })
        .collect();
    let folder = folder(
        &texts.iter().map(|(name, text)| (name.as_str(), text.as_str())).collect::<Vec<_>>(),
    );
    let with = |jobs| {
        drover_in(folder.path(), &["run", ".", "-m", "sc", "--format", "json", "-j", jobs], "")
    };
    let files: Vec<String> =
        with("4").json().iter().map(|line| line["file"].as_str().unwrap().to_owned()).collect();
    assert!(files.len() == 40 && files.is_sorted());
    assert_eq!(with("4").stdout, with("1").stdout);
}

#[test]
fn exit_codes_rank_bad_input_over_undecided_over_a_failed_expectation() {
    let wrong = "test wrong\nthread a { store x, 1 }\nexists x == 1\nexpect forbidden: sc\n";
    let folder =
        folder(&[("a.litmus", "LISA broken\n{"), ("b.litmus", &ring(40)), ("c.litmus", wrong)]);
    let run = |files: &[&str]| {
        drover_in(
            folder.path(),
            &[&["run", "-m", "sc", "--timeout", "0.2", "--format", "json"], files].concat(),
            "",
        )
    };
    assert_eq!(run(&["c.litmus"]).code, 1);
    assert_eq!(run(&["b.litmus", "c.litmus"]).code, 3);
    let all = run(&["."]);
    assert_eq!(all.code, 2);
    let summary = |line: &serde_json::Value| {
        json!([line["status"], line["observation"], line["failed_expectations"]])
    };
    assert_eq!(
        all.json().iter().map(summary).collect::<Vec<_>>(),
        [
            json!(["error", null, null]),
            json!(["undecided", null, null]),
            json!(["decided", "always", ["forbidden"]])
        ]
    );
}

#[test]
fn a_directory_shows_a_table_and_checks_expectations_about_other_models_too() {
    let x86 = "X86 one\nExpect=allowed: ra\n{ }\n P0 ;\n MOV [x],$1 ;\nexists (x=1)\n";
    let ran = drover_in(folder(&[("one.litmus", x86)]).path(), &["run", "."], "");
    insta::assert_snapshot!(ran.stdout, @r"
    test          tso        ra         file
    one           always     always     ./one.litmus

    1 test
      tso  1 always
      ra   1 always
    expectations: 1 met, 0 failed
    ");
}

#[test]
fn index_lists_nest_and_cannot_loop() {
    let folder = folder(&[
        ("@all", "# comment\nb.litmus\n\nsub/@more\n"),
        ("b.litmus", &named("B")),
        ("sub/@more", "a.litmus\n../@all\n"),
        ("sub/a.litmus", &named("A")),
    ]);
    let ran = drover_in(folder.path(), &["run", "@all", "-m", "sc", "--format", "json"], "");
    assert_eq!(
        ran.json().iter().map(|line| &line["test"]).collect::<Vec<_>>(),
        [&json!("B"), &json!("A"), &json!(null)]
    );
    assert!(ran.code == 2 && ran.stderr.contains("this list includes itself"), "{}", ran.stderr);
}

#[test]
fn paths_with_nothing_to_run_are_errors() {
    let folder = folder(&[("notes.txt", "")]);
    for (path, complaint) in [(".", "no `.litmus` files"), ("missing.litmus", "cannot read")] {
        let ran = drover_in(folder.path(), &["run", path], "");
        assert!(ran.code == 2 && ran.stderr.contains(complaint), "{}", ran.stderr);
    }
}

#[test]
fn a_huge_file_is_refused_without_being_read() {
    let folder = folder(&[]);
    fs::File::create(folder.path().join("huge.litmus")).unwrap().set_len(1 << 30).unwrap();
    let ran = drover_in(folder.path(), &["run", "huge.litmus"], "");
    assert!(ran.code == 2 && ran.stderr.contains("over the limit of 16 MiB"), "{}", ran.stderr);
}

#[cfg(unix)]
#[test]
fn a_link_loop_is_reported_and_the_other_files_still_run() {
    let folder = folder(&[("a.litmus", STORE_BUFFERING)]);
    std::os::unix::fs::symlink(folder.path(), folder.path().join("again")).unwrap();
    let ran = drover_in(folder.path(), &["run", ".", "-m", "sc"], "");
    assert!(ran.code == 2 && ran.stderr.contains("link-loop"), "{}", ran.stderr);
    assert!(ran.stdout.contains("sc  1 never"), "{}", ran.stdout);
}

#[test]
fn a_search_that_outgrows_its_memory_is_undecided() {
    let ran = run(&ring(40), &["-m", "sc", "--memory", "1"]);
    assert!(ran.code == 3 && ran.stdout.contains("memory budget of 1 MiB"), "{}", ran.stdout);
}

#[test]
fn verdict_only_needs_no_list_of_states() {
    let lines = run(&ring(64), &["-m", "sc,tso", "--verdict-only", "--format", "json"]).json();
    assert_eq!([&lines[0]["observation"], &lines[1]["observation"]], ["never", "sometimes"]);
    assert!(lines[0]["states"].is_null());
}

#[test]
fn branches_that_cannot_go_together_are_not_multiplied() {
    let relay = |n| format!("thread t{n} {{ if (load f{n}) == 1 {{ store f{}, 1 }} }}\n", n + 1);
    let text = format!(
        "test relay\nthread first {{ store d, 1; store f0, 1 }}\n{}thread last {{ f = load f40; v = load d }}\nexists last:f == 1 && last:v == 0",
        (0..40).map(relay).collect::<String>()
    );
    assert_eq!(line(&text, "ra")["states"].as_array().unwrap().len(), 3);
    assert_eq!(line(&text, "rlx")["states"].as_array().unwrap().len(), 4);
}

#[test]
fn executions_are_counted_without_being_listed() {
    let writers = |count| {
        let threads: String =
            (1..=count).map(|n| format!("thread w{n} {{ store x, {n} }}\n")).collect();
        run(
            &format!("test writers\n{threads}exists x == 1"),
            &["-m", "sc", "--count", "--format", "json"],
        )
    };
    let factorial: u64 = (1..=17).product();
    assert_eq!(
        writers(18).json()[0]["executions"],
        json!({"satisfying": factorial, "other": 17 * factorial})
    );
    assert_eq!(writers(30).code, 3);
}

#[test]
fn a_loop_that_the_bound_cuts_is_named() {
    let text = "test spin\nthread a { store x, 1 }\nthread b {\n  n = 0\n  while (load x) == 0 { n = n + 1 }\n}\nexists b:n == 3";
    let cut = line(text, "sc");
    assert_eq!((&cut["observation"], &cut["cut_loops"]), (&json!("never"), &json!([5])));
    let longer = run(text, &["-m", "sc", "--unroll", "3"]);
    assert!(
        longer.stdout.contains("sometimes  4 states; bounded: loop at line 5 cut short"),
        "{}",
        longer.stdout
    );
    assert!(longer.stderr.contains("<stdin>:5:3: warning[loop-bound]"), "{}", longer.stderr);
}

#[test]
fn a_fault_counts_only_where_the_model_lets_an_execution_reach_it() {
    for faulty in ["q = 1 / d", "p = &data + 1 - d; q = load *p"] {
        let text = format!(
            "test fault\nthread a {{ store data, 1; store flag, 1 }}
             thread b {{ f = load flag; d = load data; if f == 1 {{ {faulty} }} }}\nexists b:f == 1"
        );
        assert_eq!(line(&text, "tso")["status"], "decided");
        let reached = run(&text, &["-m", "pso"]);
        assert!(reached.code == 2 && reached.stderr.contains("<stdin>:3:"), "{}", reached.stderr);
    }
}

#[test]
fn an_access_into_the_middle_of_a_location_is_refused_as_mixed_size() {
    let ran =
        run("AArch64 half\n{ 0:X1=x; }\n P0 ;\n STRH W0,[X1,#2] ;\nexists (x=0)", &["-m", "sc"]);
    assert!(
        ran.code == 2 && ran.stderr.contains("sc: mixed-size accesses are not"),
        "{}",
        ran.stderr
    );
}

#[test]
fn pointers_travel_through_memory() {
    let text = "test publish\ninit { old = 7; p = &old }\nthread a { store new, 1; store p, &new }
                thread b { q = load p; v = load *q }\nexists b:q == &new && b:v == 0";
    assert_eq!(
        line(text, "tso")["states"],
        json!([{"b:q": "new", "b:v": 1}, {"b:q": "old", "b:v": 7}])
    );
    assert_eq!(line(text, "pso")["observation"], "sometimes");
}

#[test]
fn a_value_never_justifies_itself_but_a_branch_may() {
    let cycle = |store: &str| {
        let (first, second) = (store.replace('_', "y"), store.replace('_', "x"));
        line(
            &format!(
                "test LB\nthread a {{ r = load x; {first} }}\nthread b {{ r = load y; {second} }}\nexists a:r == 1"
            ),
            "rlx",
        )
    };
    let (data, control) = (cycle("store _, r"), cycle("if r == 1 { store _, 1 }"));
    assert_eq!((&data["observation"], &data["thin_air"]), (&json!("never"), &json!(true)));
    assert_eq!(
        (&control["observation"], &control["thin_air"]),
        (&json!("sometimes"), &json!(false))
    );
    assert_eq!(cycle("store _, (r ^ r) + 1")["observation"], "sometimes");
}

#[test]
fn a_cat_model_decides_on_a_cycle_whose_value_nothing_sees() {
    let folder = folder(&[("any.cat", "\"allows everything\"\n")]);
    let executions = |shown: &str| {
        let text = format!(
            "test LB\nthread a {{ r = load x; store y, r }}\nthread b {{ r = load y; store x, r; s = 0 }}\nexists {shown} == 0"
        );
        let ran = drover_in(
            folder.path(),
            &["run", "-", "-m", "any.cat", "--count", "--format", "json"],
            text,
        );
        ran.json()[0]["executions"]["satisfying"].clone()
    };
    assert_eq!((executions("b:s"), executions("b:r")), (json!(4), json!(3)));
}

#[test]
fn a_load_may_be_served_before_its_own_store_reaches_memory() {
    let text = "test forward\nthread a { p = load x; q = load y }
                thread b { store y, 1; r = load y; store x, 1 }\nexists a:p == 1 && a:q == 0";
    assert_eq!(line(text, "pso")["observation"], "sometimes");
}

#[test]
fn long_threads_need_no_bit_matrix() {
    let steps: String =
        (1..=1500).map(|n| format!("store x, {n}; assume (load x) == {n}\n")).collect();
    let text =
        format!("test long\nthread a {{\n{steps}}}\nthread b {{ store y, 1 }}\nexists x == 1500");
    assert_eq!(line(&text, "tso")["states"], json!([{"x": 1500}]));
}

#[test]
fn ignored_access_orders_are_mentioned_once_in_a_run() {
    let text = "test orders\nthread a { store.release x, 1 }\nexists x == 1";
    let ran =
        drover_in(folder(&[("a.litmus", text), ("b.litmus", text)]).path(), &["run", "."], "");
    assert_eq!((ran.code, ran.stderr.matches("ignore access orders").count()), (0, 1));
}

#[test]
fn so_is_an_acquire_that_may_pass_a_release() {
    let text = "RISCV t\n{ 0:x7=x; 0:x8=y }\nP0;\nsd.rl x6,(x7);\nld.aq x5,(x8);\nexists x=0";
    let ran =
        drover_in(folder(&[("a.litmus", text), ("b.litmus", text)]).path(), &["run", "."], "");
    assert_eq!((ran.code, ran.stderr.matches("--variant zalasr").count()), (0, 1));
}

#[test]
fn control_characters_in_a_name_reach_no_terminal() {
    let folder = folder(&[("a\x1b[31m.litmus", &named("S\x1b[2J\u{9b}B"))]);
    for format in ["text", "herd", "json"] {
        let ran = drover_in(folder.path(), &["run", ".", "--format", format], "");
        assert!(!(ran.stdout + &ran.stderr).contains(['\x1b', '\u{9b}']), "{format}");
    }
}

fn spawn(folder: &TempDir, args: &[&str]) -> std::process::Child {
    let mut command = Command::new(env!("CARGO_BIN_EXE_drover"));
    command
        .args(args)
        .current_dir(folder)
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap()
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let folder = folder(&[("ring.litmus", &ring(13))]);
    let mut child = spawn(&folder, &["run", "ring.litmus", "-m", "sc"]);
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &b""[..]));
}

#[cfg(unix)]
#[test]
fn ctrl_c_keeps_the_finished_results() {
    let folder =
        folder(&[("a.litmus", STORE_BUFFERING), ("b.litmus", &ring(40)), ("c.litmus", &ring(40))]);
    let mut child = spawn(&folder, &["run", ".", "-j1", "-m", "sc", "--format", "json"]);
    let (mut stdout, mut lines) = (BufReader::new(child.stdout.take().unwrap()), String::new());
    // A finished result is not held back behind a slow test.
    stdout.read_line(&mut lines).unwrap();
    Command::new("sh").arg("-c").arg(format!("kill -INT {}", child.id())).status().unwrap();
    stdout.read_to_string(&mut lines).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(3));
    assert!(lines.lines().next().unwrap().contains(r#""observation":"never""#), "{lines}");
    assert!(
        lines.lines().skip(1).all(|line| line.contains(r#""message":"interrupted""#)),
        "{lines}"
    );
    assert!(String::from_utf8(output.stderr).unwrap().contains("files not run"));
}

#[test]
fn an_unknown_model_gets_a_suggestion() {
    let ran = run(STORE_BUFFERING, &["-m", "tos"]);
    assert!(ran.code == 2 && ran.stderr.contains("did you mean `tso`?"), "{}", ran.stderr);
}

#[test]
fn models_lists_axioms_and_strength() {
    let listing = drover(&["models"]).stdout;
    for part in ["sra (also power, ccv)", "weak-read-coherence", "sc -> tso, cm", "rc11"] {
        assert!(listing.contains(part), "{part} is missing from\n{listing}");
    }
}

#[test]
fn completions_and_manual_pages_know_the_flags() {
    assert!(drover(&["completions", "bash"]).stdout.contains("--verdict-only"));
    assert!(drover(&["man"]).stdout.contains(".TH drover 1"));
    let folder = folder(&[]);
    assert_eq!(drover_in(folder.path(), &["man", "-o", "man1"], "").code, 0);
    assert!(
        fs::read_to_string(folder.path().join("man1/drover-run.1")).unwrap().contains("verdict")
    );
}
