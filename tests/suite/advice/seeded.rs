//! Every piece of advice is applied to the text, and every relaxed text is weakened further.

use std::collections::BTreeSet;

use serde_json::Value;

use super::generator::{DIALECTS, Problem, Sample};
use super::{command, patched};
use crate::support::seeds;

/// The problems that `drover run` finds.
fn problems(text: &str, options: &[&str]) -> BTreeSet<Problem> {
    let ran = command("run", text, &[options, &["--format", "json"]].concat());
    let result = ran.json().remove(0);
    assert_eq!(result["bounded"], false, "{text}\n{}", ran.stderr);
    let has = |field: &str| !result[field].as_array().unwrap().is_empty();
    let found = [
        (result["observation"] != "never", Problem::State),
        (has("hangs"), Problem::Hang),
        (has("races"), Problem::Race),
    ];
    found.into_iter().filter(|it| it.0).map(|it| it.1).collect()
}

fn edited(text: &str, changes: &Value) -> String {
    let changes = changes.as_array().unwrap().iter();
    let mut edits: Vec<&Value> = changes.flat_map(|it| it["edits"].as_array().unwrap()).collect();
    let range = |edit: &Value| ["start", "end"].map(|it| edit[it].as_u64().unwrap() as usize);
    edits.sort_by_key(|edit| range(edit));
    edits.iter().rev().fold(text.to_owned(), |mut text, edit| {
        text.replace_range(range(edit)[0]..range(edit)[1], edit["text"].as_str().unwrap());
        text
    })
}

#[test]
fn every_piece_of_advice_works_when_it_is_applied() {
    let (mut covered, mut with_loops, mut alternatives) = (BTreeSet::new(), BTreeSet::new(), 0);
    for (seed, dialect) in seeds(14).flat_map(|seed| (0..DIALECTS).map(move |it| (seed, it))) {
        let Sample { text, problem, options } = Sample::new(seed, dialect, false);
        if !problems(&text, &options).contains(&problem) {
            continue;
        }
        let flag: &[&str] = match problem {
            Problem::State => &[],
            Problem::Hang => &["--hang"],
            Problem::Race => &["--race"],
        };
        let explain = |more: &[&str]| command("explain", &text, &[&options, flag, more].concat());
        let advice = explain(&["--format", "json"]).json().remove(0)["advice"].take();
        // Full fences make each of these models sequentially consistent.
        assert!(advice["changes"][0].is_object(), "seed {seed}, {options:?}: {advice}\n{text}");
        let (best, fix) = (edited(&text, &advice["changes"]), explain(&["--fix"]));
        assert_eq!((fix.code, &patched(&text, &fix.stdout)), (0, &best), "seed {seed}");
        let others = advice["alternatives"].as_array().unwrap();
        for mended in others.iter().map(|it| edited(&text, it)).chain([best]) {
            assert!(!problems(&mended, &options).contains(&problem), "seed {seed}:\n{mended}");
        }
        covered.insert(problem);
        with_loops.extend(["while", "L1"].iter().any(|it| text.contains(it)).then_some(dialect));
        alternatives += others.len();
    }
    assert!(
        covered.len() == 3 && with_loops.len() == DIALECTS && alternatives > 0,
        "the tests are too tame: {covered:?}, {with_loops:?}, {alternatives}"
    );
}

/// A text and what may take its place. Each is weaker in any dialect that has it.
const WEAKENINGS: [(&str, &str); 26] = [
    (".seq_cst", ".relaxed"),
    ("load.seq_cst", "load.acquire"),
    ("store.seq_cst", "store.release"),
    ("load.acquire", "load"),
    ("store.release", "store"),
    ("  fence\n", "  fence.acq_rel\n"),
    ("fence.release", ""),
    ("fence.acquire", ""),
    ("_seq_cst", "_relaxed"),
    ("fence(memory_order_seq_cst", "fence(memory_order_acq_rel"),
    ("order_acquire", "order_relaxed"),
    ("order_release", "order_relaxed"),
    ("smp_mb()", "smp_wmb()"),
    ("smp_load_acquire(", "READ_ONCE(*"),
    ("smp_store_release(", "WRITE_ONCE(*"),
    ("f[mb]", "f[wmb]"),
    ("f[wmb]", ""),
    ("MFENCE", "SFENCE"),
    ("sfence", ""),
    (" sync", " lwsync"),
    ("lwsync", "eieio"),
    ("DMB ISH ", "DMB ISHST "),
    ("DMB ISHLD", ""),
    ("DMB ST", ""),
    ("fence rw,rw", "fence.tso"),
    ("fence r,r ", ""),
];

#[test]
fn a_relaxed_test_is_correct_and_can_be_no_weaker() {
    let mut tried = 0;
    // BPF, the last, has no barriers.
    for (seed, dialect) in seeds(7).flat_map(|seed| (0..DIALECTS - 1).map(move |it| (seed, it))) {
        let Sample { text, options, .. } = Sample::new(seed, dialect, true);
        let ran = command("relax", &text, &[&options[..], &["-o", "-"]].concat());
        assert_eq!(ran.code, 0, "seed {seed}:\n{text}\n{}", ran.stderr);
        let (relaxed, diff) = (ran.stdout, &ran.stderr[ran.stderr.find("--- ").unwrap()..]);
        assert_eq!(patched(&text, diff), relaxed);
        assert_eq!(problems(&relaxed, &options), [].into(), "seed {seed}:\n{relaxed}");
        let heeds_orders = !options.contains(&"pso");
        for (old, new) in WEAKENINGS {
            for (at, _) in relaxed.match_indices(old) {
                let line = relaxed[..at + old.len()].trim_end().lines().last().unwrap();
                if heeds_orders || !["load", "store"].iter().any(|it| line.contains(it)) {
                    let weaker = format!("{}{new}{}", &relaxed[..at], &relaxed[at + old.len()..]);
                    assert_ne!(problems(&weaker, &options), [].into(), "seed {seed}:\n{weaker}");
                    tried += 1;
                }
            }
        }
    }
    assert!(tried > 50, "the tests are too tame: {tried}");
}
