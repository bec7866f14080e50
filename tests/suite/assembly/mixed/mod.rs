//! Accesses of different sizes or offsets that overlap.

mod instructions;
mod oracle;
mod random;
mod reports;

use std::collections::BTreeSet;
use std::path::Path;

use super::run_all;
use crate::support::{drover, drover_with_input, seeds};
use random::{Machine, RandomTest};

const MACHINES: [(Machine, &str); 3] =
    [(Machine::Arm, "aarch64"), (Machine::RiscV, "riscv"), (Machine::X86, "x86")];

#[test]
fn the_models_agree_with_an_oracle_in_which_every_byte_is_an_event() {
    for (machine, model) in MACHINES {
        let tests: Vec<_> = seeds(300).map(|seed| RandomTest::new(machine, seed)).collect();
        let texts: Vec<_> =
            tests.iter().enumerate().map(|(number, it)| it.text(&format!("T{number}"))).collect();
        for ((test, text), log) in tests.iter().zip(&texts).zip(run_all(&texts, model)) {
            let sorted = |entries: Vec<String>| entries.into_iter().collect::<BTreeSet<_>>();
            let expected: BTreeSet<_> =
                oracle::final_states(test).iter().map(|it| sorted(test.entries(it))).collect();
            let found: BTreeSet<_> = log
                .states
                .iter()
                .map(|it| sorted(it.split(' ').map(str::to_owned).collect()))
                .collect();
            let wrong: Vec<_> =
                found.symmetric_difference(&expected).map(|it| (found.contains(it), it)).collect();
            assert!(wrong.is_empty(), "{text}{wrong:?}");
        }
    }
}

/// The prover shares no rules with the search, and must reach each verdict too.
#[test]
fn every_verdict_on_a_random_test_is_explained() {
    for (machine, model) in MACHINES {
        let mut verdicts = BTreeSet::new();
        for seed in seeds(25) {
            let test = RandomTest::new(machine, seed);
            let states: Vec<_> = oracle::final_states(&test).into_iter().collect();
            let mut rng = fastrand::Rng::with_seed(seed);
            let state: Vec<_> = (0..states[0].len())
                .map(|place| states[rng.usize(..states.len())][place])
                .collect();
            let condition = test.entries(&state).join(" /\\ ").replace(';', "");
            let text = format!("{}exists ({condition})\n", test.text("T"));
            let ran = drover_with_input(&["explain", "-", "-m", model, "--format", "json"], &text);
            let verdict = if states.contains(&state) { "allowed" } else { "forbidden" };
            let json = &ran.json()[0];
            assert!(
                json["status"] == "explained" && json["verdict"] == verdict,
                "{text}{}",
                ran.stderr
            );
            verdicts.insert(verdict);
        }
        assert_eq!(verdicts.len(), 2);
    }
}

/// Adds a thread that loads one byte of each location, which cuts them all and changes nothing else.
fn with_onlooker(text: &str, model: &str) -> String {
    let explained = drover_with_input(&["explain", "-", "-m", model, "--format", "json"], text)
        .json()
        .remove(0);
    let (program, mut initial) = (&explained["program"], String::new());
    let thread = program["threads"].as_array().map_or(0, Vec::len);
    let mut cells = vec![format!("P{thread}")];
    for (number, name) in
        program["initial"].as_object().into_iter().flatten().map(|it| it.0).enumerate().take(3)
    {
        let (register, load) = match model {
            "aarch64" => (format!("X1{number}"), format!("LDRB W0,[X1{number}]")),
            "riscv" => (format!("x1{number}"), format!("lb x5,0(x1{number})")),
            _ => (format!("r1{number}"), format!("movb (%r1{number}),%al")),
        };
        // An address has no bytes to read.
        if !name.contains('[') && program["initial"][name].is_number() {
            initial += &format!("{thread}:{register}={name}; ");
            cells.push(load);
        }
    }
    let (head, body) = text.split_once("\n}\n").unwrap();
    let mut cells = cells.into_iter();
    let row = |line: &str| match line.strip_suffix(" ;") {
        Some(row) => format!("{row} | {} ;\n", cells.next().unwrap_or_default()),
        None => format!("{line}\n"),
    };
    format!("{head}\n{initial}\n}}\n{}", body.lines().map(row).collect::<String>())
}

#[test]
fn cutting_locations_changes_no_state_and_no_hang() {
    let names = [
        "algorithms/spinlock",
        "algorithms/TTAS-lock",
        "algorithms/TTAS-lock+relaxed-unlock",
        "algorithms/wake-up",
        "algorithms/lock-order",
        "algorithms/publish-pointer",
        "algorithms/seqlock",
    ];
    let updates = crate::library::tests().into_iter().filter(|it| it.starts_with("litmus/updates"));
    let mut cut = 0;
    for path in names.map(|it| format!("litmus/{it}.litmus").into()).into_iter().chain(updates) {
        for (_, model) in MACHINES {
            let whole = drover(&["translate", path.to_str().unwrap(), "--to", model]).stdout;
            let mixed = with_onlooker(&whole, model);
            let run = |text: &str, model| {
                drover_with_input(&["run", "-", "-m", model, "--format", "json"], text)
            };
            let [before, after] = [&whole, &mixed].map(|text| run(text, model).json().remove(0));
            assert_eq!(before["status"], "decided", "{whole}");
            for field in ["status", "states"] {
                assert_eq!(before[field], after[field], "{mixed}");
            }
            // No causal order is proved of x86's exchanges in pieces, so its verdict says what it assumes.
            let only_assumes = model == "x86"
                && mixed.contains("xchg")
                && after["cut_loops"].as_array().is_some_and(Vec::is_empty)
                && after["assumed_acyclic"].as_array().is_some_and(|it| !it.is_empty());
            assert!(before["bounded"] == after["bounded"] || only_assumes, "{mixed}");
            assert_eq!(
                before["hangs"].as_array().map(Vec::len),
                after["hangs"].as_array().map(Vec::len),
                "{mixed}"
            );
            cut += usize::from(run(&mixed, "sc").stderr.contains("mixed-size"));
        }
    }
    assert!(cut >= 3 * names.len(), "{cut}");
}

/// herd7's `riscv.cat` does not use `si`, so its recorded answers let an aligned access tear. And
/// herd7 does not cut an AMO or an SC into bytes at all, so its answers on those mean nothing.
#[test]
#[ignore = "needs DROVER_CONFORMANCE"]
fn conformance_riscv_mixed_differs_only_by_single_copy_atomicity() {
    let suite = Path::new(&std::env::var("DROVER_CONFORMANCE").unwrap()).join("riscv-mixed");
    let folder = tempfile::tempdir().unwrap();
    let mut tests = 0;
    for entry in std::fs::read_dir(suite.join("tests")).unwrap().map(Result::unwrap) {
        let text = std::fs::read_to_string(entry.path()).unwrap();
        if !text.contains(" amo") && !text.contains(" sc.") {
            std::fs::write(folder.path().join(entry.file_name()), text).unwrap();
            tests += 1;
        }
    }
    let (ours, tearing) = (drover(&["models", "riscv"]).stdout, folder.path().join("tearing.cat"));
    std::fs::write(&tearing, ours.replace("acyclic whole(", "acyclic (")).unwrap();
    let log = suite.join("riscv.log.gz");
    let [folder, tearing, log] = [folder.path(), &tearing, &log].map(|it| it.to_str().unwrap());
    let same = drover(&["diff", folder, "-m", tearing, log]).stdout;
    assert!(same.contains(&format!("{tests} agree")), "{same}");
    let stronger = drover(&["diff", folder, "-m", "riscv", log]).stdout;
    assert!(stronger.contains("riscv is stronger than"), "{stronger}");
}
