//! What each instruction computes.

mod calls;

use super::{litmus, run_all};

/// Runs each piece of code alone, and compares the 64 bits that it leaves in `result`.
fn check(dialect: &str, initial: &str, result: &str, cases: &[(&str, i64)]) {
    let initial = format!("int64_t 0:{result}; {initial}");
    let ending = format!("locations [0:{result};]");
    let test = |(number, (code, _)): (usize, &(&str, i64))| {
        litmus(dialect, &format!("T{number}"), &initial, &[(*code).to_owned()], &ending)
    };
    let tests: Vec<_> = cases.iter().enumerate().map(test).collect();
    for ((code, expected), log) in cases.iter().zip(run_all(&tests, "sc")) {
        assert_eq!(log.states, [format!("0:{result}={expected};")], "{code}");
    }
}

#[test]
fn ppc_computes_with_the_right_widths() {
    let initial = "0:r2=-1; 0:r3=5; 0:r10=x; 0:r11=a; %y=y; y=9; int a[3]={7,8,9};";
    #[rustfmt::skip]
    check("PPC", initial, "r1", &[
        ("li r0,7; addi r1,r0,1", 1),
        ("LIS R1,2; ori r1,r1,0x10", 0x2_0010),
        ("subf r1,r2,r3", 6),
        ("stw r2,0(r10); lwz r1,0(r10)", 0xffff_ffff),
        ("stw r2,0,r10; lwa r1,0(r10)", -1),
        ("stb r2,0(r10); lbzx r1,0,r10", 255),
        ("lwz r1,0(%y)", 9),
        ("lwzu r4,4(r11); lwz r1,4(r11); add r1,r1,r4", 17),
        ("stwu r3,8(r11); lwz r1,0(r11)", 5),
        ("clrldi r4,r2,32; cmpwi r4,-1; bne- End; li r1,1; End:", 1),
        ("cmplw cr7,r3,r2; cmpw r3,r2; bge cr7,End; ble End; li r1,1; End:", 1),
        ("andi. r4,r3,2; bne End; li r1,1; End:", 1),
        ("cmpd r10,r11; beq End; li r1,1; End:", 1),
        ("rlwinm r1,r3,31,0,31", 0x8000_0002),
        ("li r1,-1; rlwimi r1,r3,4,24,27", -161),
        ("li r4,32; slw r1,r3,r4", 0),
        ("li r4,33; sraw r1,r2,r4", -1),
        ("srwi r1,r2,28", 15),
        ("mullw r4,r2,r3; divw r1,r4,r3", -1),
        ("li r1,1; stwcx. r3,r0,r10; bne End; li r1,2; End:", 1),
    ]);
}

#[test]
fn riscv_computes_with_the_right_widths() {
    let initial = "0:a1=-1; 0:a2=5; 0:s0=x; y=3; 0:x0=9;";
    #[rustfmt::skip]
    check("RISCV", initial, "x10", &[
        ("li zero,3; ADDI A0,zero,2", 2),
        ("la s10,y; lw a0,(s10)", 3),
        ("lui a0,0x80000", -0x8000_0000),
        ("sw a1,0(fp); lw a0,0(s0)", -1),
        ("sw a1,0(s0); lwu a0,0(s0)", 0xffff_ffff),
        ("sb a1,0(s0); lbu.aq a0,0(s0)", 255),
        ("srli t0,a1,33; addiw a0,t0,1", -0x8000_0000),
        ("srliw a0,a1,28", 15),
        ("li t0,65; sll a0,a2,t0", 10),
        ("sltu a0,a2,a1", 1),
        ("divu a0,a2,zero", -1),
        ("rem a0,a2,zero", 5),
        ("remu a0,a1,a2", 0),
        ("sw a1,0(s0); amomax.w a0,a2,(s0); lw t0,0(s0); add a0,a0,t0", 4),
        ("sw a1,0(s0); amomaxu.w.aqrl zero,a2,(s0); lw a0,0(s0)", -1),
        ("li a0,6; amoswap.d a0,a0,(s0); ld t0,0(s0); sub a0,a0,t0", -6),
        ("sc.w a0,a2,(s0)", 1),
        ("bltu a1,a2,End; bgez a1,End; li a0,1; End:", 1),
    ]);
}

#[test]
fn aarch64_computes_with_the_right_widths() {
    let initial = "0:X1=-1; 0:X2=5; 0:X10=x; 0:X11=a; %y=y; y=9; int a[4]={6,7,8,9};";
    #[rustfmt::skip]
    check("AArch64", initial, "X0", &[
        ("mov w0,#-1", 0xffff_ffff),
        ("MOVZ X0,#1,LSL #32; MOVK X0,#0xf0", 0x1_0000_00f0),
        ("ADD W0,W1,#2", 1),
        ("ADD X0,X2,W1,SXTB #2", 1),
        ("ORR W0,WZR,W2,ROR #1", 0x8000_0002),
        ("ASR W0,W1,#4", 0xffff_ffff),
        ("BIC X0,X1,X2", -6),
        ("UMULL X0,W1,W2", 0x4_ffff_fffb),
        ("SMSUBL X0,W1,W2,X2", 10),
        ("UDIV W0,W1,W2", 0x3333_3333),
        ("SDIV X0,X2,XZR", 0),
        ("RBIT W0,W2", 0xa000_0000),
        ("REV16 X0,X2", 0x500),
        ("REV X0,X2", 5 << 56),
        ("EXTR W0,W2,W1,#28", 0x5f),
        ("SBFX X0,X2,#0,#3", -3),
        ("UBFM W0,W1,#28,#1", 0x30),
        ("MOV X0,X1; BFI X0,X2,#4,#4", -161),
        ("LDR W0,[X%y]", 9),
        ("STRB W1,[X10]; LDRSB W0,[X10]", 0xffff_ffff),
        ("STR W1,[X10]; LDRSW X0,[X10]", -1),
        ("MOV W3,#2; LDR W0,[X11,W3,UXTW #2]", 8),
        ("MOV W3,#4; LDR W0,[X11,W3]", 7),
        ("LDR W3,[X11],#4; LDR W4,[X11,#4]!; LDR W0,[X11,#4]; MADD W0,W3,W4,W0", 57),
        ("LDP W11,W0,[X11,#8]; ADD W0,W0,W11", 17),
        ("STP W2,WZR,[X11],#4; LDUR W0,[X11,#-4]", 5),
        ("STR W1,[X10]; LDSMAX W2,W3,[X10]; LDR W0,[X10]", 5),
        ("STR W1,[X10]; STCLRL W2,[X10]; SWPAL WZR,W0,[X10]", 0xffff_fffa),
        ("CAS W3,W2,[X10]; LDR W0,[X10]", 5),
        ("MOV W0,#1; CASAL W0,W2,[X10]; LDR W3,[X10]; ADD W0,W0,W3", 0),
        ("STXR W0,W2,[X10]", 1),
        ("CMP W1,W2; CSET W0,LT; CINC W0,W0,HI", 2),
        ("CMP X10,X11; CSETM X0,NE", -1),
        ("LSR W3,W1,#1; ADDS W3,W3,#1; MRS X0,NZCV", 0x9000_0000),
        ("CMN W1,#1; MRS X0,NZCV", 0x6000_0000),
        ("CMP W2,#4; CCMP W2,#5,#9,EQ; MRS X0,NZCV", 0x9000_0000),
        ("TST W2,#2; B.NE End; TBZ W2,#2,End; MOV W0,#1; End:", 1),
        ("B .+8; MOV W2,#1; MOV W0,W2", 5),
        ("Again: ADD W0,W0,#3; SUBS W2,W2,#1; B.NE Again", 15),
    ]);
}

#[test]
fn a_compare_and_swap_has_each_behaviour_that_arm_allows() {
    let test = |(name, held)| {
        let initial = format!("x={held}; 0:X1=x;");
        litmus("AArch64", name, &initial, &["CAS W0,W2,[X1]".to_owned()], "locations [x;]")
    };
    let logs = run_all(&[("T0", 0), ("T1", 1)].map(test), "aarch64");
    assert_eq!((logs[0].executions, logs[1].executions), (2, 3));
}

#[test]
fn a_loop_that_waits_for_a_store_exclusive_keeps_the_unroll_bound() {
    let code = "Again: ADD W3,W3,#1; LDXR W0,[X1]; STXR W2,W0,[X1]; CBNZ W2,Again".to_owned();
    let test = litmus("AArch64", "T0", "0:X1=x;", &[code], "locations [0:X3;]");
    assert_eq!(run_all(&[test], "aarch64")[0].states, ["0:X3=1;", "0:X3=2;", "0:X3=3;"]);
}
