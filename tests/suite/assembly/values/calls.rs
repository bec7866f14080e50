//! Calls, returns, indirect jumps and code as a value.

use crate::assembly::{litmus, run_all};
use crate::support::drover_in;

fn test(dialect: &str, initial: &str, threads: &[&str], ending: &str) -> String {
    let threads: Vec<_> = threads.iter().map(|&code| code.to_owned()).collect();
    litmus(dialect, "T0", initial, &threads, ending)
}

fn states(dialect: &str, initial: &str, threads: &[&str], shown: &str) -> Vec<String> {
    let test = test(dialect, initial, threads, &format!("locations [{shown}]"));
    run_all(&[test], &dialect.to_lowercase()).remove(0).states
}

#[test]
fn calls_use_up_no_unroll_bound() {
    let calls = "BL twice;".repeat(5);
    let code = format!(
        "B main; once: ADD W0,W0,#1; RET; twice: STR X30,[SP,#8]; BL once; BL once;\
         LDR X30,[SP,#8]; RET; main: {calls} NOP"
    );
    assert_eq!(states("AArch64", "", &[&code], "0:X0"), ["0:X0=10;"]);
}

#[test]
fn every_form_of_a_riscv_call_comes_back() {
    let code = "la t1,f; jal f; jal ra,f; call f; jalr t1; jalr ra,t1; jalr ra,0(t1); jalr ra,t1,0;\
                mv ra,t1; jalr ra; jal t0,g; tail end; f: addi a0,a0,1; ret;\
                g: addi a0,a0,100; jr t0; end:";
    assert_eq!(states("RISCV", "", &[code], "0:x10"), ["0:x10=108;"]);
}

#[test]
fn a_function_may_call_itself() {
    let code = "li a0,2; call f; j end; f: addi a1,a1,1; addi a0,a0,-1; beqz a0,out;\
                mv s0,ra; call f; addi a1,a1,10; mv ra,s0; out: ret; end:";
    assert_eq!(states("RISCV", "", &[code], "0:x11"), ["0:x11=12;"]);
}

#[test]
fn code_in_another_column_runs_on_the_callers_registers_and_flags() {
    let threads = ["MOV W7,#3; CMP W7,#3; BLR X1", "B end; f: CSEL W0,W7,WZR,EQ; RET; end:"];
    assert_eq!(states("AArch64", "0:X1=P1:f;", &threads, "0:X0; 1:X0"), ["0:X0=3; 1:X0=0;"]);
}

#[test]
fn an_indirect_jump_orders_later_stores_but_not_loads() {
    let initial = "0:x5=x; 0:x6=y; 0:x7=P1:new; 1:x5=x; 1:x6=y; y=P1:old;";
    let has = |threads: [&str; 2], state: &str| {
        states("RISCV", initial, &threads, "0:x8; 1:x8").iter().any(|it| it == state)
    };
    let writer = "lw x8,0(x5); fence rw,rw; sd x7,0(x6)";
    let reader = "ld x9,0(x6); jr x9; new: li x8,1; old: li x10,1; sw x10,0(x5)";
    assert!(has([writer, reader], "0:x8=0; 1:x8=1;"));
    assert!(!has([writer, reader], "0:x8=1; 1:x8=1;"));
    let writer = "li x8,1; sw x8,0(x5); fence rw,rw; sd x7,0(x6)";
    let reader = "li x8,9; ld x9,0(x6); jr x9; new: lw x8,0(x5); old:";
    assert!(has([writer, reader], "0:x8=1; 1:x8=0;"));
}

#[test]
fn labels_and_instructions_are_values() {
    let code = "ADR X0,b; ADR X1,.+8; LDR W2,[X0]; a:; b: sub w9, w9, 0x10; BL c; NOP; c:";
    let expected =
        r#"0:X0=label:"P0:a"; 0:X1=label:"P0:a"; 0:X2=instr:"SUB W9,W9,#16"; 0:X30=label:"P0+20";"#;
    assert_eq!(states("AArch64", "", &[code], "0:X0; 0:X1; 0:X2; 0:X30"), [expected]);
    let ending = r#"filter 0:X0=P0:a /\ 0:X1=label:"P0:b" /\ 0:X2=instr:"SUB W9,W9,#16""#;
    assert_eq!(run_all(&[test("AArch64", "", &[code], ending)], "aarch64")[0].executions, 1);
}

#[test]
fn a_jump_or_an_access_that_goes_astray_is_an_error() {
    for (initial, code, expected) in [
        ("", "RET", "jumps to no instruction"),
        ("0:X1=x;", "BR X1", "jumps to no instruction"),
        ("0:X1=x;", "BR X1; a: ADR X1,a", "bad-address"),
        ("0:X1=P0:a;", "a: STR W0,[X1]", "bad-address"),
        ("0:X1=P0:a;", "a: LDR W0,[X1]", "bad-address"),
        ("0:X1=P0:b;", "a: NOP", "P0 defines no such label"),
        ("0:X1=P7:a;", "a: NOP", "P7 defines no such label"),
        ("", "ADR X0,x", "unknown label"),
        ("0:X1=instr:\"DMB SY\";", "NOP", "this instruction as a value"),
    ] {
        let folder = tempfile::tempdir().unwrap();
        let ran = drover_in(folder.path(), &["run", "-"], test("AArch64", initial, &[code], ""));
        assert!(ran.code == 2 && ran.stderr.contains(expected), "{code}: {}", ran.stderr);
    }
}
