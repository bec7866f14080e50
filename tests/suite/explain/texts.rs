//! What people read.

use serde_json::json;

use super::checker::{check, text};
use super::{explain, explain_json};
use crate::support::{drover, drover_in, drover_with_input};

const SB: &str = include_str!("../../../litmus/x86/SB-x86.litmus");

fn text_of(file: &str, model: &str) -> String {
    let ran = drover(&["explain", &format!("litmus/{file}.litmus"), "-m", model]);
    assert_eq!(ran.code, 0, "{}", ran.stderr);
    ran.stdout
}

#[test]
fn each_axiom_has_an_explanation() {
    let examples = [
        ("sequential-consistency", "classic/SB", "sc"),
        ("total-store-order", "x86/SB+mfences-x86_64", "tso"),
        ("partial-store-order", "fenced/MP+store-fence", "pso"),
        ("porf-acyclicity", "classic/LB", "ra"),
        ("write-coherence", "classic/S", "ra"),
        ("read-coherence", "fenced/SB+fences", "ra"),
        ("strong-write-coherence", "classic/2+2W", "sra"),
        ("weak-read-coherence", "lisa/MP-lisa", "wra"),
        ("ob-acyclicity", "paper/observed-before", "cm"),
        ("relaxed-write-coherence", "coherence/CoRW2", "rlx"),
        ("relaxed-read-coherence", "coherence/CoRR2", "rlx"),
        ("atomicity", "updates/counter", "rlx"),
        ("weak-atomicity", "updates/counter", "wra"),
        ("final-value", "coherence/CoWW", "wra"),
    ];
    for (axiom, file, model) in examples {
        let explanation = text_of(file, model);
        assert!(explanation.contains(&format!("which breaks {axiom}:")), "{explanation}");
        insta::assert_snapshot!(axiom, explanation);
    }
}

#[test]
fn a_value_cannot_justify_itself() {
    let test = "test OOTA\nthread t {\n  a = load x\n  store y, a\n}\nthread u {\n  b = load y\n  store x, b\n}\nexists t:a == 42\n";
    assert_eq!(check(&explain_json(test, &["-m", "rlx"])[0]), Ok(()));
    insta::assert_snapshot!("no-thin-air", explain(test, &["-m", "rlx"]).stdout);
}

#[test]
fn witnesses_show_the_machine() {
    insta::assert_snapshot!(
        "sc-witness",
        explain(SB, &["-m", "sc", "--state", "0:EAX=1 /\\ 1:EAX=0"]).stdout
    );
    insta::assert_snapshot!("tso-witness", text_of("classic/SB+forwarding", "tso"));
    insta::assert_snapshot!("pso-witness", text_of("lisa/MP-lisa", "pso"));
}

#[test]
fn branches_split_into_cases() {
    insta::assert_snapshot!("branches", text_of("algorithms/Peterson", "sc"));
}

#[test]
fn a_value_that_nothing_writes_is_said_to_be_so() {
    let ran = explain(SB, &["-m", "sc,rlx", "--state", "0:EAX=2"]);
    assert!(ran.stderr.contains("`0:EAX` can never be 2"), "{}", ran.stderr);
    insta::assert_snapshot!("no-value", ran.stdout);
}

#[test]
fn a_proof_says_how_far_it_follows_a_loop() {
    let explanation = text_of("lisa/MP+wait-lisa", "sc").replace('\n', " ");
    assert!(explanation.contains("holds for any number of them"), "{explanation}");
    let counts = "test t\nthread a { store f, 1 }\nthread b { while load f == 0 { fetch_add n, 1 } }\nexists n == 3";
    let explanation = explain(counts, &["-m", "sc"]).stdout.replace('\n', " ");
    assert!(explanation.contains("goes round at most 2 more times"), "{explanation}");
}

#[test]
fn a_state_may_name_anything_in_either_form() {
    let pointer = "test P\nforall t:p != 0\ninit { p = &x }\nthread t {\n  p = load p\n}\n";
    let states = [
        (SB, "0:EAX=1; 1:EAX=1; [x]=1;", "allowed"),
        (SB, "0:eax=1; [y]=0;", "forbidden"),
        (SB, "exists (x=1 /\\ ~y=0)", "allowed"),
        (SB, "forall (x=1)", "forbidden"),
        (pointer, "t:p=x; [x]=0;", "allowed"),
        (pointer, "t:p == &x && x == 1", "forbidden"),
    ];
    for (test, state, verdict) in states {
        let explanation = explain_json(test, &["-m", "sc", "--state", state]).remove(0);
        assert_eq!(
            (text(&explanation["verdict"]), check(&explanation)),
            (verdict, Ok(())),
            "{state}"
        );
    }
}

#[test]
fn a_mistake_in_a_state_points_into_it() {
    let complaint = |state| {
        let ran =
            drover_with_input(&["explain", "-", "--diagnostics", "short", "--state", state], SB);
        assert_eq!((ran.code, ran.stdout.as_str()), (2, ""));
        ran.stderr
    };
    assert!(complaint("x=1 /\\ 7:EAX=0").starts_with("--state:1:8: error[unknown-thread]"));
    for state in ["", ";", "x=", "(x=1", "x=1 (*"] {
        assert!(complaint(state).starts_with("--state:"), "{state}");
    }
}

#[test]
fn a_forall_is_explained_by_a_state_that_breaks_it() {
    let test = SB.replace("exists", "forall not");
    let explanations = explain_json(&test, &["-m", "sc,tso"]);
    assert_eq!(explanations[0]["verdict"], "forbidden");
    assert_eq!(explanations[1]["witness"]["final"], json!({ "0:EAX": 0, "1:EAX": 0 }));
}

#[test]
fn one_fence_before_a_branch_serves_both_arms() {
    let test = "test arms
thread t {
  c = load z
  store x, 1
  if c == 0 {
    r = load y
  } else {
    r = load y
  }
}
thread u {
  store z, 1
  swap y, 1
  r = load x
}
exists t:r == 0 && u:r == 0
";
    let place = json!({ "thread": "t", "side": "after", "line": 4, "source": "store x, 1" });
    assert_eq!(explain_json(test, &["-m", "tso"])[0]["fences"]["places"], json!([place]));
}

#[test]
fn a_test_too_large_for_a_proof_keeps_its_verdict() {
    let stores: String = (0..1100).map(|location| format!("  store v{location}, 1\n")).collect();
    let test = format!("test long\nthread t {{\n{stores}  r = load v0\n}}\nexists t:r == 0\n");
    let ran = drover_with_input(&["explain", "-", "-m", "rlx"], test);
    assert_eq!(ran.code, 3);
    assert!(ran.stdout.starts_with("long under rlx: forbidden\n"), "{}", ran.stdout);
    assert!(ran.stdout.contains("more than 1000 events"), "{}", ran.stdout);
}

#[test]
fn a_cat_model_explains_in_its_own_words() {
    let model = r#""fenced"
include "cos.cat"
let barrier = po; [F]; po
let seen = rfe; barrier
with turns from linearisations(F, 0)
acyclic po-loc | rf | co | fr as coherent
irreflexive barrier; seen; fre as message
irreflexive po; turns; po; fre as buffering
"#;
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("fenced.cat"), model).unwrap();
    let tests = [
        ("cat-cycle", include_str!("../../../litmus/fenced/MP+fences.litmus")),
        ("cat-split", include_str!("../../../litmus/fenced/SB+fences.litmus")),
        ("cat-witness", include_str!("../../../litmus/classic/MP.litmus")),
    ];
    for (name, test) in tests {
        let run = |format| {
            drover_in(
                folder.path(),
                &["explain", "-", "-m", "fenced.cat", "--format", format],
                test,
            )
        };
        assert_eq!(check(&run("json").json()[0]), Ok(()));
        insta::assert_snapshot!(name, run("text").stdout);
    }
}

#[test]
fn under_a_cat_model_thin_air_counts_only_where_it_shows() {
    let folder = tempfile::tempdir().unwrap();
    let model = folder.path().join("any.cat");
    // This has every read of another thread's location take that thread's write.
    std::fs::write(&model, "\"any\"\nempty [IW]; rf as fresh\n").unwrap();
    let code = "test copies\nthread t {\n  a = load x\n  store y, a\n  done = 1\n}\n\
                thread u {\n  b = load y\n  store x, b\n}\n";
    let ask = |state| {
        explain_json(&format!("{code}exists {state}"), &["-m", model.to_str().unwrap()]).remove(0)
    };
    assert_eq!(ask("t:done == 1")["witness"]["read"], json!({ "A1": 0, "B1": 0 }));
    let seen = ask("t:a != 0");
    assert_eq!(check(&seen), Ok(()));
    assert_eq!(seen["proof"]["by_paths"][0]["end"]["axiom"], "no-thin-air");
}

/// Runs each `$ drover` line of a page, beside the files that its `// FILE` blocks give.
#[test]
fn the_tutorial_is_true() {
    let folder = tempfile::tempdir().unwrap();
    let mut commands = 0;
    let page =
        std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/tutorial.md")).unwrap();
    for block in page.split("```").skip(1).step_by(2) {
        let (language, body) = block.split_once('\n').unwrap();
        let (first, rest) = body.split_once('\n').unwrap();
        if let Some(name) = first.strip_prefix("// ") {
            std::fs::write(folder.path().join(name), body).unwrap();
        } else if language == "console" {
            let command = first.strip_prefix("$ drover ").expect(first);
            let mut args: Vec<&str> = Vec::new();
            for (index, part) in command.split('\'').enumerate() {
                if index % 2 == 1 { args.push(part) } else { args.extend(part.split_whitespace()) }
            }
            let output = drover_in(folder.path(), &args, "").stdout;
            let excerpt = rest.strip_suffix("...\n").is_some_and(|start| output.starts_with(start));
            assert!(excerpt || output == rest, "`{first}` prints:\n{output}");
            commands += 1;
        }
    }
    assert!(commands >= 4);
}
