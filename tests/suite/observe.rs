//! `drover observe`. No test here needs a weak state to appear.
#![cfg(all(target_os = "linux", target_arch = "x86_64"))]

use std::fs;
use std::io::Write;
use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{Ran, drover_in};

const SB: &str = "X86_64 SB\n{}\nP0 | P1 ;\nmovl $1,(x) | movl $1,(y) ;\nmfence | mfence ;\n\
                  movl (y),%eax | movl (x),%eax ;\nexists (0:rax=0 /\\ 1:rax=0)\n";

/// It has one final state, with an address, an array, a negative number and a count in it.
const PORTABLE: &str = "test counter
    init { p = &x; a = [5, 6] }
    thread one { r = fetch_add n, 2; store a[1], -7; q = load p; store *q, 3 }
    thread two { r = fetch_add n, 3; v = load a[0] }
    locations [one:q; a[1]; x; two:v]
    exists n == 5";

fn folder(files: &[(&str, &str)]) -> TempDir {
    let folder = TempDir::new().unwrap();
    files.iter().for_each(|(name, text)| fs::write(folder.path().join(name), text).unwrap());
    folder
}

fn observe(folder: &TempDir, args: &[&str]) -> Ran {
    drover_in(folder.path(), &[&["observe"], args].concat(), "")
}

/// The JSON of each test in the folder, and the exit code.
fn results(folder: &TempDir, args: &[&str]) -> (Vec<Value>, i32) {
    let ran = observe(folder, &[&[".", "--runs", "300", "--format", "json"], args].concat());
    eprintln!("{}", ran.stderr);
    (ran.json(), ran.code)
}

fn only_state(result: &Value) -> &Value {
    assert_eq!(
        (&result["status"], &result["states"][0]["count"]),
        (&json!("ok"), &json!(300)),
        "{result}"
    );
    &result["states"][0]["state"]
}

/// Writes a compiler that edits each source first, and gives its command.
fn faulty_compiler(folder: &TempDir, edit: &str) -> &'static str {
    fs::write(folder.path().join("faulty.sh"), format!("sed '{edit}' | cc \"$@\"\n")).unwrap();
    "sh faulty.sh"
}

fn counter_state() -> Value {
    json!({ "one:q": "x", "two:v": 5, "a[1]": -7, "n": 5, "x": 3 })
}

#[test]
fn assembly_runs_with_mixed_sizes_loops_and_filters() {
    let mixed = "X86_64 mixed\n{ uint64_t x; uint64_t 0:rbx; 0:rsi=x; }\nP0 ;\n\
        movq $0x0102030405060708,(%rsi) ;\nmovw $-1,2(%rsi) ;\nmovq (x),%rbx ;\nexists (0:rbx=0)\n";
    let waits = "X86_64 waits\n{}\nP0 | P1 ;\nmovl $9,(d) | L: movl (f),%r12d ;\n\
        movl $1,(f) | cmpl $0,%r12d ;\n | je L ;\n | movl (d),%ebp ;\nexists (1:rbp=0)\n";
    let intel = "X86 intel\n{ x=4; }\nP0 ;\nMOV EAX,$2 ;\nXCHG [x],EAX ;\nINC [x] ;\nexists (0:EAX=4 /\\ x=3)\n";
    let filtered = "X86_64 filtered\n{}\nP0 ;\nmovl $1,(x) ;\nfilter (x=2)\nexists (x=1)\n";
    let files =
        [("a.litmus", mixed), ("b.litmus", waits), ("c.litmus", intel), ("d.litmus", filtered)];
    let (all, code) = results(&folder(&files), &[]);
    assert_eq!(only_state(&all[0]), &json!({ "0:rbx": 0x0102_0304_ffff_0708_u64 }));
    assert_eq!(only_state(&all[1]), &json!({ "1:rbp": 9 }));
    assert_eq!(only_state(&all[2]), &json!({ "0:EAX": 4, "x": 3 }));
    assert_eq!((&all[3]["states"], &all[3]["discarded"], code), (&json!([]), &json!(300), 0));
}

#[test]
fn a_portable_test_runs_through_its_mapping_or_a_compiler() {
    let folder = folder(&[("a.litmus", PORTABLE)]);
    for args in [&[][..], &["--compiler", "cc -O2"]] {
        assert_eq!(only_state(&results(&folder, args).0[0]), &counter_state());
    }
}

#[test]
fn the_other_machines_run_under_an_emulator() {
    let machines = [
        (
            "aarch64-linux-gnu-gcc",
            "qemu-aarch64",
            "AArch64 own\n{ 0:X19=x; }\nP0 ;\nMOV W0,#0x12345 ;\nORR W0,W0,#0 ;\nSTR WZR,[X19] ;\nSTLR W0,[X19] ;\n",
        ),
        (
            "arm-linux-gnueabihf-gcc",
            "qemu-arm",
            "ARM own\n{ %x=x; }\nP0 ;\nMOV R4,#0x12345 ;\nSTR R4,[%x] ;\nBX LR ;\n",
        ),
        (
            "riscv64-linux-gnu-gcc",
            "qemu-riscv64",
            "RISCV own\n{ 0:tp=x; }\nP0 ;\nli s1,0x12345 ;\namoswap.w.aq.rl x0,s1,(tp) ;\n",
        ),
        (
            "powerpc64le-linux-gnu-gcc",
            "qemu-ppc64le",
            "PPC own\n{ 0:r2=x; 0:r1=0x12344; }\nP0 ;\naddi r1,r1,1 ;\nstw r1,0(r2) ;\n",
        ),
    ];
    for (cc, emulator, own) in machines {
        if [cc, emulator].iter().any(|it| Command::new(it).arg("--version").output().is_err()) {
            assert!(
                std::env::var_os("DROVER_REQUIRE_COMPILERS").is_none(),
                "there is no `{cc}` or `{emulator}`"
            );
            let _ = writeln!(std::io::stderr(), "skipped: there is no `{cc}` or `{emulator}`");
            continue;
        }
        let own = own.replacen('\n', "\nVariant=telechat\n", 1) + "exists (x=0)\n";
        let folder = folder(&[("a.litmus", PORTABLE), ("b.litmus", &own)]);
        let (all, code) = results(&folder, &["--cc", cc, "--runner", emulator]);
        assert_eq!(code, 0, "{cc}");
        assert_eq!(only_state(&all[0]), &counter_state());
        assert_eq!(only_state(&all[1]), &json!({ "x": 0x12345 }));
    }
}

#[test]
fn a_planted_wrong_store_is_a_violation_that_explain_takes() {
    let folder = folder(&[("SB.litmus", SB)]);
    let cc = faulty_compiler(&folder, "s/movl $1,/movl $7,/");
    let ran = observe(&folder, &["SB.litmus", "--runs", "300", "--cc", cc]);
    assert!(
        ran.code == 1 && ran.stdout.contains("FORBIDDEN") && ran.stdout.contains("not seen"),
        "{}",
        ran.stdout
    );
    let command = shlex::split(ran.stdout.split_once("  drover ").unwrap().1).unwrap();
    let explained =
        drover_in(folder.path(), &command.iter().map(String::as_str).collect::<Vec<_>>(), "");
    assert!(explained.code == 0 && explained.stdout.contains("x86"), "{}", explained.stderr);
}

#[test]
fn a_dropped_fence_is_a_violation_exactly_if_it_shows() {
    let folder = folder(&[("SB.litmus", SB)]);
    let cc = faulty_compiler(&folder, "/mfence/d");
    let ran = observe(&folder, &["SB.litmus", "--seconds", "0.2", "--format", "json", "--cc", cc]);
    let states = ran.json()[0]["states"].as_array().unwrap().clone();
    assert!(!states.is_empty() && states.iter().all(|it| it["allowed"]["x86"] != it["satisfies"]));
    assert_eq!(ran.code, i32::from(states.iter().any(|it| it["satisfies"] == true)));
}

#[test]
fn a_test_that_spins_crashes_or_is_refused_does_not_stop_the_others() {
    let one = |code: &str| format!("X86_64 one\n{{}}\nP0 ;\n{code} ;\nexists (x=0)\n");
    let spins = one("L: cmpl $0,(x) ;\nje L");
    let [crashes, rejected, pushes] = ["lfence", "sfence", "pushq %rax"].map(one);
    let foreign = "PPC foreign\n{}\nP0 ;\nsync ;\nexists (x=0)\n";
    let files = [
        ("a.litmus", &*spins),
        ("b.litmus", &crashes),
        ("c.litmus", &rejected),
        ("d.litmus", &pushes),
        ("e.litmus", foreign),
        ("f.litmus", SB),
    ];
    let folder = folder(&files);
    let (mut all, code) =
        results(&folder, &["--cc", faulty_compiler(&folder, "s/lfence/ud2/; s/sfence/nonsense/")]);
    all.sort_by_key(|it| it["file"].to_string());
    let statuses: Vec<_> = all.iter().map(|it| it["status"].as_str().unwrap()).collect();
    assert_eq!(
        (statuses, code),
        (vec!["stuck", "crashed", "not-run", "not-run", "not-run", "ok"], 2)
    );
    assert!(all[3]["message"].as_str().unwrap().contains("stack"));
    assert!(all[4]["message"].as_str().unwrap().contains("cannot run on"));
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), files.len() + 1);
}

#[test]
fn a_runner_that_reports_nothing_is_an_error() {
    let ran = observe(&folder(&[("SB.litmus", SB)]), &["SB.litmus", "--runner", "true"]);
    assert!(ran.code == 2 && ran.stderr.contains("ended before it had reported"), "{}", ran.stderr);
}

fn output_of(folder: &Path, program: impl AsRef<std::ffi::OsStr>) -> String {
    let output = Command::new(program).current_dir(folder).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn emitted_sources_print_the_same_log_and_keep_names_as_text() {
    let name = r"$x`>made`*/??/%s\";
    let odd = format!(
        "X86_64 {name}\n{{}}\nP0 ;\nmain: movl $1,(int) (* \"); *) ;\nforall (int=1 => not (int=2))\n"
    );
    let folder = folder(&[("a.litmus", PORTABLE), ("b.litmus", &odd)]);
    let ran =
        observe(&folder, &[".", "--runs", "300", "--emit", "out", "--cc", "cc -DUNUSED='#$(x)'"]);
    assert_eq!(ran.code, 0, "{}", ran.stderr);
    let out = folder.path().join("out");
    output_of(&out, "make");
    let logs = [
        output_of(&out, out.join("observe")),
        observe(&folder, &[".", "--runs", "300", "--format", "litmus7"]).stdout,
    ];
    let [emitted, direct] = logs
        .each_ref()
        .map(|log| log.lines().filter(|it| !it.starts_with("Time")).collect::<Vec<_>>());
    assert_eq!(emitted, direct);
    assert!(
        logs[0].contains(&format!("Observation {name} Always 300 0")) && !out.join("made").exists()
    );
    fs::write(folder.path().join("board.log"), &logs[0]).unwrap();
    let args = ["diff", ".", "-m", "x86", "board.log", "--html", "report.html"];
    let compared = drover_in(folder.path(), &args, "");
    assert!(compared.code == 0 && compared.stdout.contains("2 agree"), "{}", compared.stdout);
    assert!(fs::read_to_string(folder.path().join("report.html")).unwrap().contains("board.log"));
    assert_eq!(observe(&folder, &["a.litmus", "--emit", "out"]).code, 2);
}

#[test]
fn random_runs_keep_to_the_model() {
    let folder = folder(&[]);
    for values in [&[][..], &["--values", "20"]] {
        let args = [
            "--random",
            "--seed",
            "1",
            "--threads",
            "2",
            "--events",
            "100",
            "--runs",
            "4",
            "--format",
            "json",
        ];
        let ran = observe(&folder, &[&args[..], values].concat());
        let result = &ran.json()[0];
        assert_eq!(
            (ran.code, &result["events"], &result["violation"]),
            (0, &json!(800), &Value::Null)
        );
    }
}

#[test]
fn a_random_run_with_lost_stores_is_saved_with_its_core_and_seed() {
    let folder = folder(&[]);
    let cc = faulty_compiler(&folder, "s/[*]cell = step.value/(void)0/");
    let ran = observe(&folder, &["--random", "--seed", "5", "--events", "100", "--cc", cc]);
    assert_eq!(ran.code, 1, "{}", ran.stderr);
    let saved = fs::read_to_string(folder.path().join("violation-5-1.axe")).unwrap();
    assert!(saved.contains("--seed 5") && saved.contains("core:\n#   "), "{saved}");
    assert_eq!(drover_in(folder.path(), &["check", "violation-5-1.axe", "-m", "tso"], "").code, 1);
}
