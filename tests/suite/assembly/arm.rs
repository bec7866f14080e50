//! 32-bit ARM: what its instructions compute, what they order, and what is refused.

use super::{litmus, run_all};
use crate::support::drover_with_input;

#[test]
fn instructions_compute_in_32_bits() {
    let initial = "0:R2=-1; 0:R3=5; 0:R10=x; 0:R11=a; int a[3]={7,8,9};";
    #[rustfmt::skip]
    let cases = [
        ("MOV R1,#0x7fffffff; ADD R1,#1", i32::MIN),
        ("MOVW R1,#0x5678; MOVT R1,#0x1234", 0x1234_5678),
        ("RSB R1,R3,R3,LSL #3", 35),
        ("LSR R1,R2,#28", 15),
        ("MOV R4,#33; LSL R1,R3,R4", 0),
        ("MOV R4,#33; ASR R1,R2,R4", -1),
        ("ROR R1,R3,#1", i32::MIN + 2),
        ("UDIV R1,R2,R3", 0x3333_3333),
        ("STR R2,[R10]; LDR R4,[R10]; CMN R4,#1; MOVEQ R1,#1", 1),
        ("STRB R2,[R10]; LDRB R1,[R10]", 255),
        ("STRH R2,[R10]; LDRSH R1,[R10]", -1),
        ("LDR R4,[FP,#4]!; LDR R5,[R11],#4; LDR R1,[R11]; ADD R1,R4; ADD R1,R5", 25),
        ("LDMIB R11,{R4,R1}", 8),
        ("LDRD R0,[R11]", 8),
        ("STR R3,[SP,#-4]; LDR R1,[SP,#-4]", 5),
        ("CMP R2,R3; ADDLT R1,#1; ADDHI R1,#2; ADDGE R1,#4; ADDLS R1,#8", 3),
        ("MOV R4,#0x80000000; CMP R4,#1; ADDVS R1,#1; ADDLT R1,#2; ADDMI R1,#4", 3),
        ("ADDS R2,R2,#1; ADDCS R1,#1; ADDEQ R1,#2; ADDVS R1,#4", 3),
        ("LSRS R4,R3,#1; ADDCS R1,#1; TST R3,#2; ADDCS R1,#2; ADDEQ R1,#4", 7),
        ("CMP R10,R11; BEQ End; MOV R1,#1; End:", 1),
        ("STREX R1,R3,[R10]", 1),
    ];
    let test = |(number, (code, _)): (usize, &(&str, i32))| {
        litmus("ARM", &format!("T{number}"), initial, &[(*code).to_owned()], "locations [0:R1;]")
    };
    let tests: Vec<_> = cases.iter().enumerate().map(test).collect();
    for ((code, expected), log) in cases.iter().zip(run_all(&tests, "arm")) {
        assert_eq!(log.states, [format!("0:R1={expected};")], "{code}");
    }
}

#[test]
fn message_passing_needs_an_order_on_both_sides() {
    let cases = [
        ("DMB", "DMB ISH", false),
        ("DMB ISHST", "DSB", false),
        ("DSB ST", "CMP R0,#0; BNE L; L: ISB", false),
        ("DMB", "EOR R2,R0,R0; ADD R5,R2", false),
        ("DMB NSH", "DMB", true),
        ("DMB", "DMB ST", true),
        ("DMB", "ISB", true),
        ("DMB", "CMP R0,#0; BNE L; L:", true),
    ];
    let test = |(number, (writer, reader, _)): (usize, &(&str, &str, bool))| {
        let threads = [
            format!("STR R7,[R5]; {writer}; STR R7,[R6]"),
            format!("LDR R0,[R6]; {reader}; LDR R1,[R5]"),
        ];
        let initial = "0:R5=x; 0:R6=y; 0:R7=1; 1:R5=x; 1:R6=y;";
        litmus("ARM", &format!("T{number}"), initial, &threads, "locations [1:R0; 1:R1;]")
    };
    let tests: Vec<_> = cases.iter().enumerate().map(test).collect();
    for (case, log) in cases.iter().zip(run_all(&tests, "arm")) {
        assert_eq!(log.states.iter().any(|it| it == "1:R0=1; 1:R1=0;"), case.2, "{case:?}");
    }
}

#[test]
fn a_condition_orders_its_own_store_and_no_later_one() {
    let test = |(number, store): (usize, &str)| {
        let code = format!("LDR R0,[R5]; CMP R0,#1; {store}");
        let initial = "0:R5=x; 0:R6=y; 0:R7=1; 0:R8=z; 1:R5=y; 1:R6=x; 1:R7=1; 1:R8=w;";
        let ending = "locations [0:R0; 1:R0;]";
        litmus("ARM", &format!("T{number}"), initial, &[code.clone(), code], ending)
    };
    let stores = ["STREQ R7,[R6]", "STREQ R7,[R8]; STR R7,[R6]"];
    let logs = run_all(&stores.into_iter().enumerate().map(test).collect::<Vec<_>>(), "arm");
    let buffers = |number: usize| logs[number].states.iter().any(|it| it == "0:R0=1; 1:R0=1;");
    assert!(!buffers(0) && buffers(1));
}

#[test]
fn a_register_may_hold_a_label_only_to_jump_to_it() {
    let test = |code: &str| {
        litmus("ARM", "T0", "0:R4=P0:End;", &[format!("{code}; End:")], "locations [0:R1;]")
    };
    assert_eq!(run_all(&[test("MOV R1,#1; BX R4; MOV R1,#2")], "arm")[0].states, ["0:R1=1;"]);
    for code in ["MOV R1,R4", "MOV R4,#0; BX R4"] {
        let ran = drover_with_input(&["run", "-"], test(code));
        assert!(ran.code == 2 && ran.stderr.contains("address of code"), "{}", ran.stderr);
    }
}

#[test]
fn mistakes_are_named() {
    for (code, message) in [
        ("LDRX R0,[R1]", "did you mean `LDR"),
        ("LDR R0,[R1", "`]`"),
        ("LDR R0,#4", "expected an address such as `[R1]`"),
        ("MOV R16,#1", "unknown register `R16`"),
        ("MOV R0,#0x100000000", "does not fit in 32 bits"),
        ("MOV R0,PC", "the program counter"),
        ("DMB ISHLD", "unknown barrier option"),
        ("PUSH {R4,PC}", "`PC`"),
        ("LDR R1,[R1],#4", "writing back"),
        ("LDM R1,{R2,R2}", "in this list twice"),
        ("BL f", "calls"),
    ] {
        let test = litmus("ARM", "T", "0:R1=x;", &[code.to_owned()], "exists (x=0)");
        let ran = drover_with_input(&["run", "-"], test);
        assert!(ran.code == 2 && ran.stderr.contains(message), "{code}: {}", ran.stderr);
    }
}

#[test]
fn acquires_and_releases_order_only_under_a_model_that_has_them() {
    let threads =
        ["MOV R0,#1; STR R0,[R1]; STLB R0,[R2]", "LDAEXB R0,[R2]; LDR R3,[R1]"].map(str::to_owned);
    let test = litmus(
        "ARM",
        "T0",
        "0:R1=x; 0:R2=y; 1:R1=x; 1:R2=y;",
        &threads,
        "exists (1:R0=1 /\\ 1:R3=0)",
    );
    let ran = drover_with_input(&["run", "-"], &test);
    assert!(
        ran.stdout.contains("sometimes") && ran.stderr.contains("has no acquires"),
        "{}",
        ran.stderr
    );
    let model =
        "AArch32 include \"cos.cat\"\n acyclic ([A]; po) | (po; [L]) | (po; [DMB]; po) | rfe | fr";
    assert_eq!(super::run_all(&[test], model)[0].states.len(), 3);
}
