//! Pairs, exclusives, pointers and alignment, in tests that mix sizes.

use crate::assembly::{litmus, run_all};
use crate::support::drover_with_input;

const ARM: (&str, &str) = ("AArch64", "aarch64");
const RISCV: (&str, &str) = ("RISCV", "riscv");
const X86: (&str, &str) = ("X86_64", "x86");

fn text((dialect, _): (&str, &str), initial: &str, threads: &[&str], shown: &str) -> String {
    let threads: Vec<_> = threads.iter().map(|it| (*it).to_owned()).collect();
    litmus(dialect, "T0", initial, &threads, &format!("locations [{shown}]"))
}

fn states(machine: (&str, &str), initial: &str, threads: &[&str], shown: &str) -> Vec<String> {
    run_all(&[text(machine, initial, threads, shown)], machine.1).remove(0).states
}

fn complaint(machine: (&str, &str), initial: &str, code: &str) -> String {
    let ran = drover_with_input(&["run", "-"], text(machine, initial, &[code], "x"));
    assert!(ran.code >= 2, "{code}: {}", ran.stdout);
    ran.stdout + &ran.stderr
}

#[test]
fn values_are_little_endian_and_loads_extend_them() {
    let initial = "int64_t x=-2; int64_t 0:X0; int64_t 0:X1; 0:X9=x;";
    let code = "MOV W2,#0x7f; STRB W2,[X9,#1]; LDRSH X0,[X9]; LDRSB X1,[X9,#7]";
    assert_eq!(
        states(ARM, initial, &[code], "x; 0:X0; 0:X1"),
        ["0:X0=32766; 0:X1=-1; [x]=-32770;"]
    );
    let code = "li x5,-1; sw x5,4(x9); lh x6,6(x9); amoadd.w x7,x5,(x9)";
    assert_eq!(
        states(RISCV, "int16_t x[4]={0,1,0,0}; 0:x9=x;", &[code], "x; 0:x6; 0:x7"),
        ["0:x6=-1; 0:x7=65536; x={-1,0,-1,-1};"]
    );
    let code = "movl $255,(x); lock incw (x); incb (x); movl (x),%eax";
    assert_eq!(states(X86, "", &[code], "x; 0:rax"), ["0:rax=257; [x]=257;"]);
    let code = "movq $-1,-8(%rsp); movw $0,-4(%rsp); movl -4(%rsp),%eax";
    assert_eq!(states(X86, "", &[code], "0:rax"), ["0:rax=-65536;"]);
}

#[test]
fn an_element_is_shown_alone_as_well_as_with_its_array() {
    let shown = states(ARM, "uint8_t t[2]; 0:X0=0x201; 0:X1=t;", &["STRH W0,[X1]"], "t[1]; t");
    assert_eq!(shown, ["t={1,2}; t[1]=2;"]);
}

#[test]
fn pairs_compute_on_both_halves() {
    for (kind, register) in [("uint64_t", 'X'), ("uint32_t", 'W')] {
        let run = |code: &str, expected: u8| {
            let initial =
                format!("{kind} x[2]={{1,2}}; 0:X9=x; 0:X0=1; 0:X1={expected}; 0:X2=4; 0:X3=8;");
            states(ARM, &initial, &[&code.replace('%', &register.to_string())], "x; 0:X0; 0:X1")
        };
        assert_eq!(run("CASPAL %0,%1,%2,%3,[X9]", 2), ["0:X0=1; 0:X1=2; x={4,8};"]);
        assert_eq!(run("CASP %0,%1,%2,%3,[X9]", 3), ["0:X0=1; 0:X1=2; x={1,2};"]);
        let exchanged = run("LDAXP %0,%1,[X9]; STLXP W5,%2,%3,[X9]", 0);
        assert_eq!(exchanged, ["0:X0=1; 0:X1=2; x={1,2};", "0:X0=1; 0:X1=2; x={4,8};"]);
        assert_eq!(run("LDXR %0,[X9]; STXP W5,%2,%3,[X9]", 0), ["0:X0=1; 0:X1=0; x={1,2};"]);
    }
    for (mnemonic, after) in [("SWPP", "{5,6}"), ("LDSETPAL", "{7,7}"), ("LDCLRP", "{2,1}")] {
        let code = format!("{mnemonic} X0,X1,[X9]");
        let found =
            states(ARM, "uint64_t x[2]={3,3}; 0:X9=x; 0:X0=5; 0:X1=6;", &[&code], "x; 0:X1");
        assert_eq!(found, [format!("0:X1=3; x={after};")]);
    }
    for (expected, after) in [(2, "{4,8}"), (3, "{1,2}")] {
        let initial =
            format!("uint64_t x[2]={{1,2}}; 0:x9=x; 0:x10=1; 0:x11={expected}; 0:x12=4; 0:x13=8;");
        let found = states(RISCV, &initial, &["amocas.q x10,x12,(x9)"], "x; 0:x11");
        assert_eq!(found, [format!("0:x11=2; x={after};")]);
    }
}

#[test]
fn an_atomic_pair_is_one_store_and_ldxp_alone_is_two_loads() {
    let initial = "uint64_t x[2]; 0:X9=x; 1:X9=x; 0:X2=1; 0:X3=1;";
    let tears = |writer, reader| {
        states(ARM, initial, &[writer, reader], "1:X0; 1:X1")
            .contains(&"1:X0=1; 1:X1=0;".to_owned())
    };
    let (cas, in_order) = ("CASP X0,X1,X2,X3,[X9]", "LDAR X0,[X9]; LDR X1,[X9,#8]");
    assert!(tears("STP X2,X3,[X9]", in_order) && tears(cas, "LDXP X0,X1,[X9]"));
    assert!(!tears(cas, in_order) && !tears("LDXP X0,X1,[X9]; STXP W5,X2,X3,[X9]", in_order));
    assert!(!tears(cas, "MOV X0,#7; CASP X0,X1,X2,X3,[X9]"));
}

#[test]
fn a_store_exclusive_of_another_size_fails_on_arm_and_guards_every_reserved_byte_on_riscv() {
    assert_eq!(states(ARM, "0:X9=x;", &["LDXRH W0,[X9]; STXR W1,W0,[X9]"], "0:X1"), ["0:X1=1;"]);
    let initial = "uint64_t x; uint64_t 0:x5; uint64_t 1:x5; 0:x9=x; 1:x9=x; 0:x7=1; 1:x7=1;";
    let threads =
        ["lr.d x5,0(x9); sc.w x6,x7,0(x9)", "lr.d x5,0(x9); addi x9,x9,4; sc.w x6,x7,0(x9)"];
    let mut found = states(RISCV, initial, &threads, "0:x5; 0:x6; 1:x5; 1:x6");
    found.retain(|it| it.contains("0:x6=0") && it.contains("1:x6=0"));
    assert_eq!(
        found,
        ["0:x5=0; 0:x6=0; 1:x5=1; 1:x6=0;", "0:x5=4294967296; 0:x6=0; 1:x5=0; 1:x6=0;"]
    );
}

#[test]
fn a_pointer_survives_in_a_node_that_is_also_accessed_by_bytes() {
    let initial = "uint64_t a[2]; uint64_t b; int *p=a; 0:X8=p; 0:X7=b; 1:X8=p;";
    let threads = [
        "LDR X9,[X8]; STLR X7,[X9]; MOV W0,#3; STRB W0,[X9,#9]",
        "LDR X9,[X8]; LDR X0,[X9]; CBZ X0,end; STRH W5,[X0,#2]; end:",
    ];
    assert_eq!(
        states(ARM, initial, &threads, "a; 1:X0"),
        ["1:X0=0; a={b,768};", "1:X0=b; a={b,768};"]
    );
    let initial = "uint64_t x; 0:X9=x; 0:X7=y;";
    assert!(
        complaint(ARM, initial, "STR X7,[X9]; LDR W0,[X9,#4]")
            .contains("uses an address as a number")
    );
    assert!(
        complaint(ARM, initial, "STR X7,[X9]; STRB WZR,[X9]; LDR X0,[X9]")
            .contains("uses an address as a number")
    );
    assert!(
        complaint(ARM, initial, "STR X7,[X9]; STRB WZR,[X9]")
            .contains("only some bytes of an address")
    );
}

#[test]
fn a_loop_can_walk_over_the_bytes_of_a_word() {
    let code = "MOV X0,#0; next:; STRB W0,[X9,X0]; ADD X0,X0,#1; CMP X0,#4; B.NE next; LDR W1,[X9]";
    let ran = drover_with_input(&["run", "-"], text(ARM, "0:X9=x;", &[code], "0:X1"));
    assert!(ran.code == 0 && ran.stdout.contains(&0x0302_0100.to_string()), "{}", ran.stdout);
}

#[test]
fn x86_tears_only_an_unlocked_access_across_a_cache_line() {
    let tears = |store: &str, offset: u8| {
        let (store, load) = (
            format!("movl $0x101,%ebx; {store} %bx,{offset}(%rsi)"),
            format!("lock xaddw %ax,{offset}(%rsi)"),
        );
        states(X86, "uint8_t x[66]; 0:rsi=x; 1:rsi=x;", &[&store, &load], "1:rax").len() > 2
    };
    assert!(tears("movw", 63) && !tears("xchgw", 63) && !tears("movw", 61));
}

#[test]
fn an_access_that_cannot_run_names_the_cause() {
    let wide = "uint64_t x[3]; 0:X9=x;";
    assert!(complaint(ARM, wide, "ADD X9,X9,#2; LDAR W0,[X9]").contains("takes an exception"));
    assert!(
        complaint(ARM, wide, "ADD X9,X9,#8; CASP X0,X1,X2,X3,[X9]").contains("takes an exception")
    );
    assert!(complaint(ARM, wide, "LDR W0,[X9,#22]").contains("out of bounds"));
    assert!(complaint(ARM, "0:X9=x;", "STR W0,[X9,#4]").contains("declare a wider one"));
    assert!(complaint(ARM, "0:X9=x;", "CASP X0,X1,X2,X3,[X9]").contains("declare a wider one"));
    assert!(complaint(RISCV, "0:x9=x;", "amocas.q x11,x12,(x9)").contains("even-numbered"));
}

#[test]
fn a_bpf_load_sees_all_of_a_store_or_none_of_it() {
    let threads =
        ["r2 = 0x10001; *(u32 *)(r1 + 0) = r2; *(u16 *)(r1 + 2) = 2", "r2 = *(u32 *)(r1 + 0)"];
    let found = states(("BPF", "bpf"), "0:r1=x; 1:r1=x;", &threads, "1:r2");
    assert_eq!(found, ["1:r2=0;", "1:r2=131072;", "1:r2=131073;", "1:r2=65537;"]);
}
