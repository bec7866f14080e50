//! The forms that compilers write, in a test of the user's.

use crate::support::{Ran, drover_with_input};

/// One thread, with `/` between its cells.
fn run(dialect: &str, initial: &str, code: &str, shown: &str) -> Ran {
    let rows: String = code.split(" / ").map(|cell| format!(" {cell} ;\n")).collect();
    let test = format!(
        "{dialect} t\nVariant=telechat\n{{ {initial} }}\n P0 ;\n{rows}locations [{shown}]\n"
    );
    drover_with_input(&["run", "-", "--format", "json"], test)
}

/// The values of `shown` in each final state.
fn states(dialect: &str, initial: &str, code: &str, shown: &str) -> String {
    let ran = run(dialect, initial, code, shown);
    assert_eq!(ran.code, 0, "{code}\n{}", ran.stderr);
    let values = |state: &serde_json::Value| {
        shown.split("; ").map(|place| state[place].to_string()).collect::<Vec<_>>().join(" ")
    };
    ran.json()[0]["states"].as_array().unwrap().iter().map(values).collect::<Vec<_>>().join(" | ")
}

#[test]
fn every_way_to_a_global_leads_to_it() {
    for (dialect, register, code) in [
        ("X86_64", "rax", "movl a+4(%rip), %eax # a comment"),
        ("X86_64", "rax", "movq a@GOTPCREL(%rip), %rcx / movl 4(%rcx), %eax"),
        ("X86_64", "rax", "movl $1, %ecx / movl a(,%rcx,4), %eax"),
        ("AArch64", "X0", "adrp x1, a / ldr w0, [x1, #:lo12:a+4]"),
        ("AArch64", "X0", "adrp x1, a+4 / add x1, x1, :lo12:a+4 / ldr w0, [x1]"),
        ("AArch64", "X0", "adrp x1, :got:a / ldr x1, [x1, :got_lo12:a] / ldr w0, [x1, 4]"),
        ("RISCV", "x10", "lui a1, %hi(a+4) / lw a0, %lo(a+4)(a1)"),
        (
            "RISCV",
            "x10",
            ".L1: auipc a1, %pcrel_hi(a) / addi a1, a1, %pcrel_lo(.L1) / lw a0, 4(a1)",
        ),
        (
            "RISCV",
            "x10",
            ".L1: auipc a1, %got_pcrel_hi(a) / ld a1, %pcrel_lo(.L1)(a1) / lw a0, 4(a1)",
        ),
        ("RISCV", "x10", "lw a0, a+4 / jr ra"),
        ("PPC", "r3", "addis 9,2,a+4@toc@ha / lwz 3,a+4@toc@l(9)"),
        (
            "PPC",
            "r3",
            "addis 9,2,.LC1@toc@ha / ld 9,.LC1@toc@l(9) / lwz 3,4(9) / blr / .LC0: .tc a[TC],a / .set .LC1,.LC0",
        ),
        ("ARM", "R0", "movw r1, #:lower16:a / movt r1, #:upper16:a / ldr r0, [r1, #4]"),
        ("ARM", "R0", "ldr r1, =a+4 / ldr.w r0, [r1] @ a comment"),
        (
            "ARM",
            "R0",
            "ldr r1, .L3+4 / .LPIC0: add r1, pc / ldr r0, [r1] / bx lr / .align 2 / .L3: .word 7 / .word a+4-(.LPIC0+4)",
        ),
        (
            "ARM",
            "R0",
            "ldr r1, .L3 / .LPC0: ldr r1, [pc, r1] / ldr r0, [r1, #4] / bx lr / .L3: .long a(GOT_PREL)-((.LPC0+8)-.L3)",
        ),
    ] {
        let code = format!(".cfi_startproc / .p2align 4 / {code}");
        assert_eq!(
            states(dialect, "int a[2]={5,6};", &code, &format!("0:{register}")),
            "6",
            "{code}"
        );
    }
}

#[test]
fn the_stack_keeps_what_is_pushed() {
    let x86 = "movl $3, %ebx / pushq %rbx / pushq $4 / popq %rax / popq %rcx";
    assert_eq!(states("X86_64", "", x86, "0:rax; 0:rcx"), "4 3");
    let arm = "mov r4, #3 / mov r5, #4 / push {r4, r5, lr} / pop {r0, r1, pc} / mov r0, #9";
    assert_eq!(states("ARM", "", arm, "0:R0; 0:R1"), "3 4");
    let arm = "mov r4, #3 / str r4, [sp, #-4]! / ldr r0, [sp] / ldr pc, [sp], #4 / mov r0, #9";
    assert_eq!(states("ARM", "", arm, "0:R0"), "3");
    assert_eq!(states("PPC", "", "li 31,3 / std 31,-8(1) / ld 3,-8(1)", "0:r3"), "3");
}

#[test]
fn x86_multiplies_divides_and_carries() {
    let code = "movl $-7, %eax / cltd / movl $2, %ecx / idivl %ecx / imull $3, %eax, %ebx / \
                adcl $0, %esi / imull $0x40000000, %ecx / sbbl %edi, %edi";
    assert_eq!(states("X86_64", "", code, "0:rax; 0:rdx; 0:rbx; 0:rsi; 0:rdi"), "-3 -1 -9 0 -1");
}

#[test]
fn power_takes_numbers_hints_and_offsets() {
    let code = "li 3,1 / cmpwi 7,3,0 / bne- 7,.+8 / li 3,5 / bc 12,29,$+8 / li 3,6 / isel 4,3,0,29 / \
                bgtlr+ 7 / li 4,7";
    assert_eq!(states("PPC", "", code, "0:r3; 0:r4"), "1 1");
    let code = "li 3,-7 / srawi 4,3,1 / addze 4,4 / cntlzw 5,6 / li 7,3 / mtctr 7 / L: addi 8,8,2 / bdnz L";
    assert_eq!(states("PPC", "", code, "0:r4; 0:r5; 0:r8"), "-3 32 6");
}

#[test]
fn an_outline_atomic_is_its_update() {
    let call = |code: &str| states("AArch64", "x=6; 0:X1=x; 0:X2=x;", code, "0:X0; x");
    assert_eq!(call("mov w0, 2 / bl __aarch64_ldclr4_acq_rel"), "6 4");
    assert_eq!(call("mov w0, 2 / b __aarch64_swp4_relax / mov w0, 9"), "6 2");
    assert_eq!(call("mov w0, 6 / mov w1, 1 / bl __aarch64_cas4_rel"), "6 1");
    assert_eq!(call("mov w0, 5 / mov w1, 1 / bl __aarch64_cas4_acq"), "6 6");
}

#[test]
fn wide_updates_take_both_halves() {
    let swap = |expected: u8| {
        let code = format!(
            "movq $1, %rax / movq ${expected}, %rdx / movq $3, %rbx / movq $4, %rcx / \
             lock cmpxchg16b a(%rip) / sete %sil"
        );
        states("X86_64", "uint64_t a[2]={1,2};", &code, "0:rsi; 0:rdx; a[0]; a[1]")
    };
    assert_eq!([swap(2), swap(7)], ["1 2 3 4", "0 2 1 2"]);
    let add = |between: &str| {
        let code = format!(
            "ldrexd r0, r1, [r4] / adds r0, r0, #1 / adc r1, r1, #0 / {between} / strexd r2, r0, r1, [r4]"
        );
        states("ARM", "uint64_t x=0x1ffffffff; 0:R4=x;", &code, "0:R2; x")
    };
    assert_eq!(add("nop"), "0 8589934592 | 1 8589934591");
    assert_eq!(add("clrex"), "1 8589934591");
}

#[test]
fn a_byte_may_be_set_in_a_register_that_held_an_address() {
    let code = "leaq x(%rip), %rdx / cmpl $0, (%rdx) / sete %dl";
    assert_eq!(states("X86_64", "", &format!("{code} / movzbl %dl, %edx"), "0:rdx"), "1");
    assert!(run("X86_64", "", code, "0:rdx").stderr.contains("address-arithmetic"));
}

#[test]
fn what_is_not_understood_is_refused_by_name() {
    for (dialect, code, cause) in [
        ("AArch64", "adrp x1, x / ldr w0, [x1]", "bad-address"),
        ("AArch64", "adrp x1, x / ldr w0, [x1, :lo12:y]", "address-arithmetic"),
        ("AArch64", "adrp x1, :gottprel:x", "the relocation in `:gottprel:x`"),
        ("AArch64", "adrp x1, .LANCHOR0", "labels no literal"),
        ("AArch64", "bl __aarch64_cas16_acq", "the function `__aarch64_cas16_acq`"),
        ("AArch64", ".inst 0xd503201f", "the directive `.inst`"),
        ("AArch64", "nop / .word 0xd503201f", "data as an instruction"),
        ("RISCV", "auipc a0, 4", "arithmetic on the program counter"),
        ("RISCV", "call __atomic_fetch_add_1@plt", "`__atomic_fetch_add_1@plt`"),
        ("PPC", "add r1,r2,3", "expected a register"),
        ("PPC", "ld 9,.LC0@toc(2)", "labels no literal"),
        ("ARM", "add r0, pc", "the program counter"),
        ("X86_64", "movq x@gottpoff(%rip), %rax", "the relocation in `x@gottpoff`"),
        ("X86_64", "movq .LC0(%rip), %rax / ret / .LC0: / .long 1 / .long 2", "table of constants"),
        ("X86_64", "movq .LC0(%rip), %rax / ret / .LC0: / .long 1 / .zero 4", "table of constants"),
        ("AArch64", "adrp x1, .LC0 / ret / .LC0: .word 1, 2", "table of constants"),
        ("X86_64", "movl table(%rip), %eax / ret / table: / .long 1", "data under a label"),
        ("X86_64", "cmpxchg16b (x)", "without `lock`"),
    ] {
        let ran = run(dialect, "", code, "x");
        assert!(ran.code == 2 && ran.stderr.contains(cause), "{code}: {}", ran.stderr);
    }
}

#[test]
fn risc_v_loads_a_literal_by_its_label() {
    let code = "ld a0,.LC0 / ret / .LC0: / .dword 7 / .LC1: / .dword 8";
    assert_eq!(states("RISCV", "", code, "0:x10"), "7");
}

#[test]
fn an_address_needs_no_flag_that_only_a_later_comparison_gives() {
    for (dialect, [p, q, r], code) in [
        (
            "AArch64",
            ["X1", "X2", "X3"],
            "CMP X1,X2 / B.EQ L / MOV W3,#1 / CMP W3,#4 / B.LT L / MOV W3,#9",
        ),
        (
            "ARM",
            ["R1", "R2", "R3"],
            "CMP R1,R2 / BEQ L / MOV R3,#1 / CMP R3,#4 / BLT L / MOV R3,#9",
        ),
        ("PPC", ["r4", "r5", "r3"], "cmpd r4,r5 / beq L / li r3,1 / cmpwi r3,4 / blt L / li r3,9"),
        ("X86_64", ["rcx", "rdx", "rbx"], "addq $4,%rcx / shl $3,%rbx / jl L / movq $1,%rbx"),
    ] {
        let (initial, code) = (format!("0:{p}=x; 0:{q}=y;"), format!("{code} / L:"));
        assert_eq!(states(dialect, &initial, &code, &format!("0:{r}")), "1", "{dialect}");
    }
}
