//! `diff --compiler`.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

use serde_json::Value;

use crate::support::{Ran, compilers, drover, drover_with_input};

const SAMPLE: [&str; 12] = [
    "litmus/classic/MP.litmus",
    "litmus/classic/LB+branches.litmus",
    "litmus/fenced/SB+fences.litmus",
    "litmus/fenced/MP+fences.litmus",
    "litmus/updates/one-winner.litmus",
    "litmus/updates/counter.litmus",
    "litmus/gadgets/copy-rlx.litmus",
    "litmus/algorithms/publish-pointer.litmus",
    "litmus/algorithms/TTAS-lock.litmus",
    "litmus/c/MP+rel+acq.litmus",
    "litmus/c/CAS-retry.litmus",
    "litmus/lisa/SB+mbs-lisa.litmus",
];

const EXCHANGE_PUBLISHES: &str = r#"test exchange-publishes
thread writer { store data, 1; store.release flag, 1 }
thread reader { f = swap.acquire flag, 2; d = load data }
exists reader:f == 1 && reader:d == 0
"#;

const UNUSED_RESULT: &str = r#"test unused-result
thread writer { store data, 1; store.release flag, 1 }
thread reader { f = swap.release flag, 2; fence.acquire; d = load data }
exists flag == 2 && reader:d == 0
"#;

fn compile(test: &str, command: &str, options: &[&str]) -> Ran {
    drover_with_input(&[&["diff", "-", "--compiler", command], options].concat(), test)
}

fn compilers_for(machine: &str) -> impl Iterator<Item = String> {
    compilers().into_iter().filter(move |it| it.0 == machine).map(|it| it.1)
}

/// By file.
fn states(ran: &Ran, state: fn(&Value) -> &Value) -> BTreeMap<String, BTreeSet<String>> {
    let of_test = |line: &Value| {
        let states = line["states"].as_array()?.iter().map(|it| state(it).to_string());
        Some((line["file"].as_str()?.to_owned(), states.collect()))
    };
    ran.json().iter().filter_map(of_test).collect()
}

/// Against a model that allows nothing, every state of the code is reported.
#[test]
fn compiled_code_has_the_states_of_sc_and_none_beyond_its_mapping() {
    let folder = tempfile::tempdir().unwrap();
    let [nothing, exchange] = ["nothing.cat", "exchange.litmus"].map(|it| folder.path().join(it));
    fs::write(&nothing, "empty W\n").unwrap();
    fs::write(&exchange, EXCHANGE_PUBLISHES).unwrap();
    let json = [&SAMPLE[..], &[exchange.to_str().unwrap(), "--format", "json", "-m"]].concat();
    let under = |model| states(&drover(&[&["run"], &json[..], &[model]].concat()), |it| it);
    let least = under("sc");
    for (machine, command) in compilers() {
        let most = under(machine);
        for options in ["-O2", "-O1 -fno-pic"] {
            let command = format!("{command} {options}");
            let rest = [nothing.to_str().unwrap(), "--compiler", &command];
            let ran = drover(&[&["diff"], &json[..], &rest].concat());
            assert_eq!(ran.code, 1, "{command}: {}", ran.stderr);
            let compiled = states(&ran, |it| &it["state"]);
            for (file, least) in &least {
                let own = compiled.get(file).cloned().unwrap_or_default();
                assert!(
                    least.is_subset(&own) && own.is_subset(&most[file]),
                    "{command} {file}: {own:?}"
                );
            }
        }
    }
}

#[test]
fn an_exchange_that_becomes_a_store_is_found_only_if_its_result_is_not_observed() {
    for clang in compilers_for("aarch64").filter(|it| it.starts_with("clang-15")) {
        let command = clang + " -O2";
        let ran = compile(UNUSED_RESULT, &command, &[]);
        assert_eq!(ran.code, 1, "{}", ran.stderr);
        for part in
            ["* reader:d=0; flag=2;  forbidden by cpp20", "__atomic_exchange_n", "dmb ishld"]
        {
            assert!(ran.stdout.contains(part), "{}", ran.stdout);
        }
        let found = &compile(UNUSED_RESULT, &command, &["--format", "json"]).json()[0];
        assert_eq!(
            super::verdicts(found["assembly"].as_str().unwrap(), "aarch64", &[]),
            "sometimes"
        );
        let observed = format!("{UNUSED_RESULT}locations reader:f\n");
        assert_eq!(compile(&observed, &command, &[]).code, 0);
    }
}

#[test]
fn a_fence_that_the_compiler_drops_is_a_miscompilation() {
    let test = fs::read_to_string("litmus/fenced/SB+fences.litmus").unwrap();
    for (_, command) in compilers() {
        assert_eq!(compile(&test, &format!("{command} -O2"), &[]).code, 0, "{command}");
        let ran = compile(&test, &format!("{command} -O2 '-D__atomic_thread_fence(order)='"), &[]);
        assert!(ran.code == 1 && ran.stdout.contains("1 differs"), "{command}: {}", ran.stdout);
    }
}

#[test]
fn a_racy_source_is_skipped_under_any_model() {
    let test = fs::read_to_string("litmus/c/MP+rlx+race.litmus").unwrap();
    for command in compilers_for("x86") {
        for options in [&[][..], &["-m", "sc"]] {
            let ran = compile(&test, &format!("{command} -O2"), options);
            assert!(ran.code == 0 && ran.stdout.contains("skipped: the source has a data race"));
        }
    }
}

#[test]
fn a_state_beyond_the_sources_bound_is_no_finding() {
    let test = "test count\nthread a { n = 0; while load x == 0 && n < 100 { n = n + 1 }; store y, n }\n\
                thread b { store x, 1 }\nexists y == 50\n";
    for command in compilers_for("x86") {
        // The code never leaves the loop early, and takes it all in one step.
        let ran = compile(test, &format!("{command} -O2 '-D__atomic_load_n(a,b)=0'"), &[]);
        assert!(ran.code == 3 && ran.stdout.contains("cut short"), "{}{}", ran.stdout, ran.stderr);
    }
}

#[test]
fn names_are_never_taken_for_the_compilers() {
    let test = "test names\nthread int { linux = load rax; store main, linux + 1 }\n\
                exists int:linux == 0 && main == 1\n";
    for (_, command) in compilers() {
        let ran = compile(test, &format!("{command} -O2"), &[]);
        assert!(ran.code == 0 && ran.stdout.contains("1 agrees"), "{command}: {}", ran.stderr);
    }
}

#[test]
fn what_cannot_be_read_is_refused_by_name() {
    let refuses = |command: &str, cause: &str| {
        let ran = compile(EXCHANGE_PUBLISHES, command, &[]);
        assert!(ran.code == 2 && ran.stderr.contains(cause), "{command}: {}", ran.stderr);
    };
    refuses("", "needs a command");
    refuses("cc '-O2", "quotes closed");
    refuses("there-is-no-such-compiler -O2", "cannot be run");
    for command in compilers_for("x86") {
        for (options, cause) in [
            ("-O0", "does not optimise"),
            ("-O2 -m32", "for this machine"),
            ("-O2 -masm=intel", "Intel's notation"),
            ("-O2 -flto", "has no function `P0`"),
            ("-O2 --no-such-option", "no-such-option"),
            ("-O2 -Dvoid=}", "failed"),
            ("-O2 '-D__atomic_exchange_n(a,b,c)=({ int f(void); f(); })'", "calls in x86"),
        ] {
            refuses(&format!("{command} {options}"), cause);
        }
        let ran = drover(&["diff", "litmus/x86", "--compiler", &format!("{command} -O2")]);
        assert!(ran.code == 2 && ran.stderr.contains("no portable test"), "{}", ran.stderr);
    }
    for command in compilers_for("arm").filter(|it| it.starts_with("clang")) {
        refuses(&format!("{command} -O2 -march=armv8-a"), "other than ARMv7");
    }
}

#[test]
fn a_table_of_constants_is_no_miscompilation() {
    let merged = "C merged\n{ int a[2]={0,0}; }\nP0(int *a) { a[0]=1; a[1]=2; }\nforall (a[1]=2)\n";
    let table = "'-D__atomic_exchange_n(a,b,c)=({ static const int t[]={5,7}; t[*(a)]; })'";
    for command in compilers_for("x86") {
        for (test, options) in [(merged, ""), (EXCHANGE_PUBLISHES, table)] {
            let ran = compile(test, &format!("{command} -O2 {options}"), &[]);
            let is_refused = ran.code == 2 && ran.stderr.contains("table of constants");
            assert!(is_refused || test == merged && ran.code == 0, "{command}: {}", ran.stdout);
        }
    }
}
