//! BPF: what its instructions compute, the advice for it, and what is refused.

use super::{litmus, run_all};
use crate::support::{drover, drover_with_input};

#[test]
fn instructions_compute_as_the_instruction_set_says() {
    let initial = "int64_t 0:r1; 0:r2=-1; 0:r3=5; 0:r6=x; 0:r7=a; int a[3]={7,8,9};";
    #[rustfmt::skip]
    let cases = [
        ("r1 = 2; r1 |= r3; r1 <<= 4", 0x70),
        ("w1 = w2", 0xffff_ffff),
        ("r1 = r2; w1 += 1", 0),
        ("r1 = r2; r1 >>= 60", 15),
        ("r1 = -r3; r1 s>>= 1", -3),
        ("r1 = r2; r1 /= 2", i64::MAX),
        ("r1 = -7; r1 s%= r3", -2),
        ("r1 = 7; r1 %= r0", 7),
        ("r1 = 7; r1 /= r0", 0),
        ("if r2 < r3 goto End; r1 = 1; if r2 s< r3 goto End; r1 = 2; End:", 1),
        ("if r3 <= 4 goto End; r1 = 1; if w2 == -1 goto End; r1 = 2; End:", 1),
        ("r1 = 1; exit; r1 = 2", 1),
        ("*(u8 *)(r6 + 0) = r2; r1 = *(u8 *)(r6 + 0)", 255),
        ("*(u16 *)(r6 + 0) = -2; r1 = *(s16 *)(r6 + 0)", -2),
        ("r7 += 8; r1 = *(u32 *)(r7 - 4)", 8),
        ("*(u64 *)(r10 - 8) = r3; r1 = *(u64 *)(fp - 8)", 5),
        ("lock *(u32 *)(r7 + 4) |= r3; r1 = atomic_fetch_add((u32 *)(r7 + 4), r1)", 13),
        ("r3 = xchg32_32(r7 + 0, r3); r1 = load_acquire((u32 *)(r7 + 0)); r1 *= r3", 35),
        ("r0 = cmpxchg32_32(r7 + 0, r0, r2); r0 = cmpxchg32_32(r7 + 0, r0, r3); r1 = *(u32 *)(r7 + 0)", 5),
    ];
    let test = |(number, (code, _)): (usize, &(&str, i64))| {
        litmus("BPF", &format!("T{number}"), initial, &[(*code).to_owned()], "locations [0:r1;]")
    };
    let tests: Vec<_> = cases.iter().enumerate().map(test).collect();
    for ((code, expected), log) in cases.iter().zip(run_all(&tests, "bpf")) {
        assert_eq!(log.states, [format!("0:r1={expected};")], "{code}");
    }
}

#[test]
fn the_advised_fence_is_the_instruction_that_forbids_the_state() {
    let fence = "r9 = atomic_fetch_add((u64 *)(r10 - 8), r9)";
    let advice = drover(&["explain", "litmus/bpf/SB-bpf.litmus"]).stdout.replace('\n', " ");
    assert!(advice.contains(&format!("add `{fence}`")), "{advice}");
    let fenced = "litmus/bpf/SB+atomics-bpf.litmus";
    assert!(std::fs::read_to_string(fenced).unwrap().contains(fence));
    assert_eq!(drover(&["run", fenced, "--format", "json"]).json()[0]["observation"], "never");
}

#[test]
fn an_atomic_sets_its_operand_and_warns_of_any_other_target() {
    let code = ["r1 = xchg_64(r2 + 0, r3)".to_owned()];
    let test = litmus("BPF", "T", "x=7; 0:r2=x;", &code, "forall (0:r1=0 /\\ 0:r3=7)");
    let ran = drover_with_input(&["run", "-", "--format", "json"], &test);
    assert_eq!(ran.json()[0]["observation"], "always");
    assert!(drover_with_input(&["run", "-"], test).stderr.contains("result-register-ignored"));
}

#[test]
fn mistakes_are_named() {
    for (code, message) in [
        ("r11 = 1", "unknown register `r11`"),
        ("r1 = *(u32 *)(r2 + 0", "expected `)`"),
        ("r1 = *(u24 *)(r2 + 0)", "cannot access a `u24`"),
        ("r1 = load_aquire((u32 *)(r2 + 0))", "did you mean `load_acquire`?"),
        ("r1 = cmpxchg_64(r2 + 0, r1, r3)", "always compares with `r0`"),
        ("lock *(u32 *)(r2 + 0) -= r1", "expected `+=`"),
        ("r1 = r2 + 1", "expected the end of the instruction"),
        ("if r1 == 0 L", "expected `goto`"),
        ("call 1", "calls"),
    ] {
        let test = litmus("BPF", "T", "0:r2=x;", &[code.to_owned()], "exists (x=0)");
        let ran = drover_with_input(&["run", "-"], test);
        assert!(ran.code == 2 && ran.stderr.contains(message), "{code}: {}", ran.stderr);
    }
}
