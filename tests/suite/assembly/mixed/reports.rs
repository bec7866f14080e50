//! What the commands and the other models make of a mixed-size test.

use crate::support::{drover, drover_in, drover_with_input};

const HALVES: &str = "tests/suite/fixtures/mixed/halves-arm.litmus";
const WIDE_LOADS: &str = "tests/suite/fixtures/mixed/SB+wide-loads-x86_64.litmus";

#[test]
fn the_papers_models_refuse_it_by_name_and_x86_takes_the_place_of_tso() {
    for test in [HALVES, WIDE_LOADS, "tests/suite/fixtures/mixed/load-pair-loop-arm.litmus"] {
        let runs = drover(&["run", test, "-m", "all", "--format", "json"]);
        let is_refused = |run: &serde_json::Value| {
            run["message"].as_str().is_some_and(|it| it.contains("mixed-size"))
        };
        assert!(runs.code == 2 && runs.json().iter().all(is_refused), "{}", runs.stdout);
    }
    let text = std::fs::read_to_string(WIDE_LOADS)
        .unwrap()
        .replace("Expect=allowed: x86", "Variant=mixed");
    let runs = drover_with_input(&["run", "-", "--format", "json"], text).json();
    assert!(
        runs.len() == 1 && runs[0]["model"] == "x86" && runs[0]["observation"] == "sometimes",
        "{runs:?}"
    );
    assert!(drover(&["herd", "-variant", "mixed", WIDE_LOADS]).stdout.contains(" Sometimes "));
}

#[test]
fn a_witness_shows_one_access_with_the_bytes_from_each_write() {
    let text = drover(&["explain", WIDE_LOADS]).stdout;
    assert!(text.contains("A2 reads x=1, byte 0 from A1 and byte 1 from the initial x"), "{text}");
    assert!(text.contains("add `mfence` in P0") && !text.contains("No answer"), "{text}");
    let dot = drover(&["explain", WIDE_LOADS, "--format", "dot"]).stdout;
    assert!(
        dot.contains("B2: R x=0x100 (byte 0 initial)")
            && dot.contains("rf 1")
            && !dot.contains("B3"),
        "{dot}"
    );
    let json = drover(&["explain", WIDE_LOADS, "--format", "json"]).json().remove(0);
    let piece = &json["program"]["threads"][0]["paths"][0]["events"][2];
    assert!(
        piece["name"] == "A3"
            && piece["access"] == "A2"
            && piece["bytes"] == serde_json::json!([1, 1])
    );
}

#[test]
fn a_proof_names_the_pieces_on_its_cycle() {
    let text = drover(&["explain", HALVES]).stdout;
    assert!(
        text.contains("A1@4-7 ─si→ A1@0-3") && text.contains("A1 writes x=0x100000001"),
        "{text}"
    );
}

#[test]
fn a_cat_file_sees_pieces_only_where_the_test_overlaps() {
    let model = "\"sizes\" include \"cos.cat\"
        flag ~empty [W \\ IW]; si \\ id as stores
        flag ~empty [R]; sm \\ id as loads
        flag ~empty si \\ (same-instance | IW * IW) as strays
        flag ~empty (if \"mixed\" then M else {}) as switched";
    let flags = |code: &str| {
        let test = crate::assembly::litmus(
            "AArch64",
            "T0",
            "uint64_t x; uint64_t y; 0:X8=x; 0:X9=y;",
            &[code.to_owned()],
            "",
        );
        crate::assembly::run_all(&[test], model).remove(0).flags
    };
    assert_eq!(flags("STR X0,[X8]; LDR W0,[X8]; LDR X0,[X9]"), ["stores", "switched"]);
    assert_eq!(flags("STR X0,[X9]; STRB W0,[X8]; LDR X0,[X8]"), ["loads", "switched"]);
    assert!(flags("STR X0,[X8]; LDR X0,[X8]; LDR W0,[X9]").is_empty());
}

#[test]
fn no_cat_file_lets_one_load_mix_two_stores_of_the_same_bytes() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("any.cat"), "\"anything\"").unwrap();
    let test = "AArch64 T\n{ uint16_t x; 0:X0=0x101; 0:X9=x; 1:X9=x; }\n P0 | P1 ;\n STRH W0,[X9] | LDRH W0,[X9] ;\n | LDRB W1,[X9] ;\nexists (1:X0=1)";
    let text = drover_in(folder.path(), &["explain", "-", "-m", "any.cat"], test).stdout;
    assert!(text.contains("forbidden") && text.contains("whole-writes"), "{text}");
}

#[test]
fn lint_does_not_call_a_value_impossible_that_two_sizes_make() {
    for code in ["STRB W0,[X9]; STRB W0,[X9,#1]", "STRB W0,[X9]; LDRH W1,[X9]"] {
        let test = crate::assembly::litmus(
            "AArch64",
            "T",
            "uint16_t x=0x100; 0:X0=1; 0:X9=x;",
            &[code.to_owned()],
            "exists (x=0x101)",
        );
        assert_eq!(drover_with_input(&["lint", "-"], test).stderr, "");
    }
}
