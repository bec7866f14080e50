//! Code that cannot be run gets an error that names the cause.

use super::litmus;
use crate::support::drover_with_input;

fn assert_refused(dialect: &str, initial: &str, cases: &[(&str, &str)]) {
    for (code, message) in cases {
        let test = litmus(dialect, "T", initial, &[(*code).to_owned()], "exists (x=0)");
        let ran = drover_with_input(&["run", "-"], test);
        let said = ran.stderr + &ran.stdout;
        assert!(ran.code == 2 && said.contains(message), "{code}: exit {}\n{said}", ran.code);
    }
}

#[test]
fn slips_get_a_suggestion_or_the_expected_form() {
    #[rustfmt::skip]
    assert_refused("PPC", "0:r2=x;", &[
        ("lwsnyc", "did you mean `lwsync`?"),
        ("stwcx r1,r0,r2", "did you mean `stwcx.`?"),
        ("lwz r1,r2", "expected an address such as `0(r2)`, found `r2`"),
        ("lwz r1,0(r2", "expected `)`"),
        ("li r32,1", "unknown register `r32`"),
        ("li r1 1", "`,`"),
        ("sync r1", "expected the end of the instruction"),
        ("slwi r1,r1,32", "from 0 to 31"),
    ]);
    #[rustfmt::skip]
    assert_refused("RISCV", "0:x6=x;", &[
        ("amoswp.w x1,x2,(x6)", "did you mean `amoswap.w`?"),
        ("sw.aq x1,0(x6)", "unknown instruction `sw.aq`"),
        ("fence rw,wr", "unknown set of accesses `wr`"),
        ("lr.w x1,4(x6)", "only 0 can come here"),
        ("bne x1,x0,Nowhere", "unknown label"),
    ]);
    #[rustfmt::skip]
    assert_refused("AArch64", "0:X1=x;", &[
        ("LDADDAl W0,W2", "expected an address such as `[X1]`"),
        ("LDAXRR W0,[X1]", "did you mean `LDAXR`?"),
        ("DMB ISHTS", "did you mean `ISHST`?"),
        ("MOV W0 #1", "expected `,`, found `#1`"),
        ("DMB", "expected a barrier option"),
        ("LDR W0,[W1]", "expected a 64-bit `X` register, found `W1`"),
        ("ADD W0,W0,X2", "expected a 32-bit `W` register"),
        ("LDR W0,[X1,W2,SXWT]", "did you mean `SXTW`?"),
        ("B .+6", "is no instruction"),
    ]);
}

#[test]
fn features_that_are_out_of_scope_are_refused_by_name() {
    #[rustfmt::skip]
    assert_refused("AArch64", "0:X1=x;", &[
        ("LDR Q0,[X1]", "vector"),
        ("LD1 {V0.4S},[X1]", "vector"),
        ("ADD V0.4S,V1.4S,V2.4S", "vector"),
        ("STG X1,[X1]", "memory tagging"),
        ("TLBI VAAE1IS,X1", "virtual memory"),
        ("IC IVAU,X1", "self-modifying code"),
        ("SVC #0", "exceptions"),
        ("MRS X0,ELR_EL1", "system instructions"),
    ]);
    let cases = [("stw r1,0(r2); ld r1,0(r2)", "mixed-size"), ("lvx v0,r0,r2", "vector")];
    assert_refused("PPC", "0:r2=x;", &cases);
    let cases = [("sfence.vma", "virtual memory")];
    assert_refused("RISCV", "0:x6=x;", &cases);
}
