//! Every explanation passes the checker, and the checker passes no broken one.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use serde_json::{Value as Json, json};

use super::checker::{check, list, text};
use super::random::RandomTest;
use super::{explain_json, library, tests_in};
use crate::support::drover_in;

/// The explanations of a test under the nine models, each checked.
fn checked(name: &str, test: &str) -> Vec<Json> {
    let explanations = explain_json(test, &["-m", "all"]);
    assert_eq!(explanations.len(), 9, "{name}");
    for explanation in &explanations {
        // A long proof about loops gives way to a summary, in which there is nothing to follow.
        let is_summary = explanation["summary"].is_string() && test.contains("while");
        if let Some(Err(complaint)) = (!is_summary).then(|| check(explanation)) {
            panic!("{name} under {}: {complaint}\n{test}", explanation["model"]);
        }
        for other in explanations.iter().filter(|other| other["model"] != explanation["model"]) {
            assert_eq!(
                explanation["other_models"][text(&other["model"])],
                other["verdict"],
                "{name}"
            );
        }
    }
    explanations
}

/// How many random tests to try. DROVER_SEEDS asks for a longer run.
fn seeds() -> u64 {
    std::env::var("DROVER_SEEDS").map_or(48, |count| count.parse().unwrap())
}

fn check_files(paths: &[PathBuf]) {
    assert!(!paths.is_empty());
    for path in paths {
        checked(&path.display().to_string(), &std::fs::read_to_string(path).unwrap());
    }
}

#[test]
fn the_library_is_explained() {
    check_files(&library());
}

#[test]
#[ignore = "needs the conformance suites, in the directory that DROVER_CONFORMANCE names"]
fn the_conformance_suites_are_explained() {
    let root = std::env::var_os("DROVER_CONFORMANCE").expect("DROVER_CONFORMANCE is not set");
    for suite in ["paper", "lisa-random", "x86-random"] {
        check_files(&tests_in(&Path::new(&root).join(suite).join("tests")));
    }
}

#[test]
fn random_tests_are_explained() {
    let mut axioms = BTreeSet::new();
    for seed in 0..seeds() {
        let test = RandomTest::new(seed, seed % 4 > 0);
        let test = if seed % 3 > 0 { test.disputed(seed) } else { test };
        for explanation in checked(&format!("seed {seed}"), &test.text()) {
            let proof = explanation["proof"].to_string();
            let names =
                proof.split(r#""axiom":""#).skip(1).filter_map(|rest| rest.split('"').next());
            axioms.extend(names.map(str::to_owned));
        }
    }
    assert!(axioms.len() >= 10, "the tests are too tame: {axioms:?}");
}

#[test]
fn a_write_observed_before_an_exclusive_pair_is_before_its_load() {
    let test = "RISCV apart
        { 0:x6=x; 0:x7=y; 0:x8=z; 0:x9=1; 1:x6=x; 1:x8=z; 1:x9=2; }
         P0                | P1          ;
         lr.w x10,0(x6)    | sw x9,0(x6) ;
         lw x11,0(x7)      | sw x9,0(x8) ;
         sc.w x12,x9,0(x6) |             ;
         lw x13,0(x8)      |             ;
         lw x14,0(x6)      |             ;
        exists (0:x10=0 /\\ 0:x12=0 /\\ 0:x13=2 /\\ 0:x14=1)";
    let explanations = checked("apart", test);
    let verdict =
        |model: &str| &explanations.iter().find(|it| it["model"] == model).unwrap()["verdict"];
    assert_eq!([verdict("cm"), verdict("wra")], ["forbidden", "allowed"]);
}

#[test]
fn exclusive_pairs_with_an_access_between_are_explained() {
    for state in [
        "0:r1=0 /\\ 1:r1=0 /\\ 0:r4=0 /\\ 1:r4=0 /\\ x=1",
        "0:r1=0 /\\ 1:r1=1 /\\ x=2 /\\ y=1",
        "0:r1=0 /\\ 1:r1=0 /\\ y=2 /\\ z=1",
    ] {
        let test = format!(
            "PPC pairs
{{ 0:r2=x; 0:r3=y; 0:r6=z; 1:r2=x; 1:r3=y; 1:r6=z; }}
 P0              | P1              ;
 lwarx r1,r0,r2  | lwarx r1,r0,r2  ;
 lwz r4,0(r3)    | lwz r4,0(r6)    ;
 li r5,1         | li r5,2         ;
 stwcx. r5,r0,r2 | stwcx. r5,r0,r2 ;
 bne L0          | bne L1          ;
 stw r5,0(r6)    | stw r5,0(r3)    ;
 L0:             | L1:             ;
exists ({state})"
        );
        checked(state, &test);
    }
}

#[test]
fn the_checker_refuses_a_damaged_explanation() {
    let file = |name: &str| {
        std::fs::read_to_string(format!("{}/litmus/{name}.litmus", env!("CARGO_MANIFEST_DIR")))
            .unwrap()
    };
    let end = "/proof/by_paths/0/end";
    let damages = [
        ("classic/SB", "sc", "/model".to_owned(), json!("tso")),
        ("classic/SB", "sc", format!("{end}/edges/0/relation"), json!("rf")),
        ("classic/SB", "sc", format!("{end}/edges/1/to"), json!("A1")),
        ("classic/SB", "sc", format!("{end}/axiom"), json!("atomicity")),
        ("classic/SB", "sc", "/proof/by_paths/0/steps".to_owned(), json!([])),
        ("classic/SB", "sc", "/proof/by_paths/0/steps/0/rejected".to_owned(), json!([])),
        ("classic/SB", "sc", "/proof/by_paths".to_owned(), json!([])),
        ("classic/SB", "sc", "/program/goal".to_owned(), json!({ "and": [] })),
        ("fenced/SB+fences", "ra", format!("{end}/cases/1"), Json::Null),
        ("fenced/SB+fences", "ra", "/model".to_owned(), json!("rlx")),
        ("paper/observed-before", "cm", format!("{end}/observations"), json!([])),
        ("classic/SB", "tso", "/model".to_owned(), json!("sc")),
        ("classic/SB", "tso", "/witness/reads_from/A2".to_owned(), json!("B1")),
        ("classic/SB", "tso", "/witness/steps/0/kind".to_owned(), json!("direct")),
        ("classic/SB", "tso", "/witness/write_order/x".to_owned(), json!(["A1", "init(x)"])),
        ("classic/2+2W", "ra", "/model".to_owned(), json!("sra")),
        ("paper/observed-before", "wra", "/model".to_owned(), json!("cm")),
    ];
    for (name, model, pointer, replacement) in damages {
        let mut explanation = explain_json(&file(name), &["-m", model]).remove(0);
        assert_eq!(check(&explanation), Ok(()));
        *explanation.pointer_mut(&pointer).expect(&pointer) = replacement;
        assert!(check(&explanation).is_err(), "{name} passes with another {pointer}");
    }
}

#[test]
fn no_smaller_set_of_fences_would_do() {
    let mut sizes = BTreeSet::new();
    for seed in 100..124 {
        let test = RandomTest::new(seed, false).disputed(seed);
        let explanations = explain_json(&test.text(), &["-m", "all"]);
        if explanations.iter().all(|it| it["verdict"] == explanations[0]["verdict"]) {
            continue;
        }
        let (gaps, folder) = (test.gaps(), tempfile::tempdir().unwrap());
        for set in 0..1_u32 << gaps.len() {
            let lines: Vec<usize> =
                (0..gaps.len()).filter(|gap| set >> gap & 1 == 1).map(|gap| gaps[gap]).collect();
            std::fs::write(folder.path().join(format!("{set}.litmus")), test.with_fences(&lines))
                .unwrap();
        }
        let runs =
            drover_in(folder.path(), &["run", ".", "-m", "all", "--format", "json"], "").json();
        for explanation in explanations.iter().filter(|it| it["verdict"] == "allowed") {
            let forbidden = if test.text().contains("forall") { "always" } else { "never" };
            let forbidding = runs.iter().filter(|run| {
                run["model"] == explanation["model"] && run["observation"] == forbidden
            });
            let sets: Vec<u32> = forbidding
                .map(|run| {
                    text(&run["file"])
                        .trim_matches(|it: char| !it.is_ascii_digit())
                        .parse()
                        .unwrap()
                })
                .collect();
            let places = list(&explanation["fences"]["places"]).iter();
            let given: u32 = places
                .map(|place| 1 << gaps.iter().position(|&gap| place["line"] == gap).unwrap())
                .sum();
            let fewest = sets.iter().map(|set| set.count_ones()).min();
            let expected = if fewest.is_some() { "smallest" } else { "none" };
            assert_eq!(explanation["fences"]["result"], expected, "seed {seed}");
            assert!(
                fewest.is_none_or(|it| it == given.count_ones() && sets.contains(&given)),
                "seed {seed}"
            );
            sizes.insert(fewest);
        }
    }
    assert!(
        sizes.is_superset(&[None, Some(1), Some(2)].into()),
        "the tests are too tame: {sizes:?}"
    );
}
