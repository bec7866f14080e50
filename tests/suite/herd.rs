//! `drover herd`: herd7's command line, its log and its messages.

use std::path::Path;

use tempfile::TempDir;

use crate::support::{Ran, drover_in};

const SB: &str = "X86 SB\n{}\nP0 | P1 ;\nMOV [x],$1 | MOV [y],$1 ;\nMOV EAX,[y] | MOV EAX,[x] ;\n\
    exists (0:EAX=0 /\\ 1:EAX=0)\n";

const MP: &str = "C MP\n(* Result: Always *)\n{}\n\
    P0(int *x, int *y) { *x = 1; smp_store_release(y, 1); }\n\
    P1(int *x, int *y) { int r = READ_ONCE(*y); int s = *x; }\nexists (1:r=1 /\\ 1:s=0)\n";

const COUNT: &str =
    "C count\n{}\nP0(int *x) { for (int i = 1; i < 4; i++) *x = i; }\nexists (x=3)\n";

/// A folder with the toy kernel model in `model`, three tests, and any other files.
fn folder(files: &[(&str, &str)]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    let model = folder.path().join("model");
    std::fs::create_dir(&model).unwrap();
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/suite/fixtures/kernel");
    for entry in fixtures.read_dir().unwrap().map(Result::unwrap) {
        std::fs::copy(entry.path(), model.join(entry.file_name())).unwrap();
    }
    let tests = [("SB.litmus", SB), ("MP.litmus", MP), ("count.litmus", COUNT)];
    for (name, text) in tests.iter().chain(files) {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    folder
}

fn herd(folder: &TempDir, line: &str) -> Ran {
    let args: Vec<_> = ["herd"].into_iter().chain(line.split_whitespace()).collect();
    drover_in(folder.path(), &args, "")
}

fn lines<'a>(ran: &'a Ran, start: &str) -> Vec<&'a str> {
    assert_eq!(ran.code, 0, "{}", ran.stderr);
    ran.stdout.lines().filter_map(|line| line.strip_prefix(start)).collect()
}

#[test]
fn the_log_is_herd7s_and_expectations_are_left_to_the_scripts() {
    let ran = herd(&folder(&[]), "-I model -conf toy.cfg MP.litmus");
    let (log, time) = ran.stdout.split_once("Time MP ").unwrap();
    let expected = "Test MP Allowed\nStates 4\n\
        1:r=0; 1:s=0;\n1:r=0; 1:s=1;\n1:r=1; 1:s=0;\n1:r=1; 1:s=1;\n\
        Ok\nWitnesses\nPositive: 1 Negative: 3\nFlag data-race\n\
        Condition exists (1:r=1 /\\ 1:s=0)\nObservation MP Sometimes 1 3\n";
    assert_eq!((log, ran.stderr.as_str(), ran.code), (expected, "", 0));
    assert!(time.ends_with("\n\n"));
}

#[cfg(unix)]
#[test]
fn a_link_named_herd7_runs_this_command() {
    let folder = folder(&[]);
    let link = folder.path().join("herd7");
    std::os::unix::fs::symlink(env!("CARGO_BIN_EXE_drover"), &link).unwrap();
    let run = |args: &[&str]| {
        let mut command = std::process::Command::new(&link);
        command.args(args).current_dir(folder.path()).env("HERDLIB", "model");
        String::from_utf8(command.output().unwrap().stdout).unwrap()
    };
    assert!(run(&["-conf", "toy.cfg", "MP.litmus"]).contains("Observation MP Sometimes 1 3"));
    assert!(run(&["-version"]).starts_with("7.58, Rev: drover "));
    assert!(run(&["--help"]).contains("-macros"));
}

#[test]
fn an_unknown_macro_is_reported_as_the_kernels_scripts_expect() {
    let broken = MP.replace("*x = 1;", "smp_memb(); kfree(x);");
    let folder = folder(&[("broken.litmus", &broken)]);
    let ran = herd(&folder, "-conf model/toy.cfg broken.litmus MP.litmus");
    assert_eq!(
        ran.stderr,
        "Warning: File \"broken.litmus\": Unknown macro smp_memb (User error)\n"
    );
    assert_eq!(lines(&ran, "Test "), ["MP Allowed"]);
    let ran = herd(&folder, "-exit true -conf model/toy.cfg broken.litmus MP.litmus");
    assert_eq!((ran.code, ran.stdout.as_str()), (1, ""));
    assert!(herd(&folder, "MP.litmus").stderr.contains(": Unknown macro smp_store_release (User"));
}

#[test]
fn built_in_models_stand_in_for_files_that_are_not_there() {
    let observed = |folder, line| lines(&herd(folder, line), "Observation ").concat();
    let bare = folder(&[]);
    assert_eq!(observed(&bare, "SB.litmus"), "SB Sometimes 1 3");
    assert_eq!(observed(&bare, "-model x86tso.cat SB.litmus"), "SB Sometimes 1 3");
    assert_eq!(observed(&bare, "-model x86tso.cat -cat sc.cat SB.litmus"), "SB Never 0 3");
    assert_eq!(observed(&bare, "-model=rc11.cat -unroll 3 count.litmus"), "count Always 1 0");
    assert_eq!(observed(&bare, "-c11 -unroll 3 count.litmus"), "count Always 1 0");
    let own = folder(&[("sc.cat", "\"mine\"\nempty po as nothing\n")]);
    assert_eq!(observed(&own, "-model sc.cat SB.litmus"), "SB Never 0 0");
    assert_eq!(observed(&own, "-model sc.cat -skipcheck nothing SB.litmus"), "SB Sometimes 1 3");
}

#[test]
fn a_later_setting_overrides_an_earlier_one() {
    let folder = folder(&[("long.cfg", "# more rounds\nunroll 3\nfontsize 8\n")]);
    let verdict = |line| lines(&herd(&folder, line), "Loop ").len();
    assert_eq!(verdict("-unroll 1 -conf long.cfg count.litmus"), 0);
    assert_eq!(verdict("-conf long.cfg -unroll 1 count.litmus"), 1);
}

#[test]
fn tests_are_picked_and_changed_by_name() {
    let folder = folder(&[
        ("@all", "SB.litmus\n# no macros for this one\nMP.litmus\ncount.litmus\n"),
        ("some", "SB and a remark\ncount\n"),
        ("loops", "count\n"),
        ("kinds", "SB Forbid # on sc\ncount Require\n"),
    ]);
    let ran = herd(&folder, "-names some -excl loops @all");
    assert_eq!((lines(&ran, "Test "), ran.stderr.as_str()), (vec!["SB Allowed"], ""));
    assert_eq!(
        lines(&herd(&folder, "-kinds kinds @all"), "Test "),
        ["SB Forbidden", "count Required"]
    );
    let piped = drover_in(folder.path(), &["herd"], "SB.litmus\n");
    assert_eq!(lines(&piped, "Test "), ["SB Allowed"]);
}

#[test]
fn options_that_would_change_the_answer_are_refused_by_name() {
    let folder = folder(&[("hexa.cfg", "hexa true\n"), ("kinds", "SB Forbod\n")]);
    let drawing = "-graph columns -squished true -edgeattr po,color,red -through none -hexa false";
    assert_eq!(lines(&herd(&folder, &format!("{drawing} SB.litmus")), "Test ").len(), 1);
    for (options, named) in [
        ("-through some", "`some`"),
        ("-switch", "`-switch`"),
        ("-conds file", "`-conds file`"),
        ("-conf hexa.cfg", "`hexa true`"),
        ("-variant vmsa", "`vmsa`"),
        ("-model x86tso.cat -skipcheck uniproc", "`uniproc`"),
        ("-modle sc.cat", "did you mean `-model`?"),
        ("-unroll many", "`many`"),
        ("-kinds kinds", "did you mean `Forbid`?"),
        ("-model missing.cat", "missing.cat"),
    ] {
        let ran = herd(&folder, &format!("{options} SB.litmus"));
        assert_eq!((ran.code, ran.stdout.as_str()), (2, ""), "{options}");
        assert!(ran.stderr.contains(named), "{options}: {}", ran.stderr);
    }
}

#[test]
fn the_chosen_final_states_are_drawn() {
    let folder = folder(&[("kinds", "SB Require\n")]);
    let graphs = |options: &str| {
        let ran = herd(&folder, &format!("{options} -o model -suffix .1 SB.litmus"));
        assert_eq!((lines(&ran, "Test ").len(), ran.stderr.as_str()), (1, ""));
        let text = std::fs::read_to_string(folder.path().join("model/SB.1.dot")).unwrap();
        text.matches("digraph").count()
    };
    for (options, expected) in [
        ("-show prop", 1),
        ("-show neg", 3),
        ("-show all", 4),
        ("-show all -nshow 2", 2),
        ("-show wit", 1),
        ("-show wit -kinds kinds", 3),
        ("-show prop -model sc.cat", 0),
    ] {
        assert_eq!(graphs(options), expected, "{options}");
    }
    let printed = herd(&folder, "-show prop -o - SB.litmus");
    assert_eq!((lines(&printed, "DOTBEGIN "), lines(&printed, "digraph").len()), (vec!["SB"], 1));
    let in_cat = herd(&folder, "-conf model/toy.cfg -show all -o - MP.litmus");
    assert_eq!((lines(&in_cat, "digraph").len(), in_cat.stderr.as_str()), (4, ""));
    let unwritable = herd(&folder, "-show prop -o missing SB.litmus");
    assert_eq!(lines(&unwritable, "Test ").len(), 1);
    assert!(unwritable.stderr.contains("cannot write"), "{}", unwritable.stderr);
}
