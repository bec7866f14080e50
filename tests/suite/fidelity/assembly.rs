//! The forms that compilers and real locks use, and what is said of a bad address.

use super::{log, states};

/// Each thread's instructions are separated by `/`.
pub fn table(dialect: &str, initial: &str, threads: &[&str], ending: &str) -> String {
    let columns: Vec<Vec<&str>> = threads.iter().map(|it| it.split('/').collect()).collect();
    let names: Vec<_> = (0..threads.len()).map(|it| format!("P{it}")).collect();
    let row = |row| {
        columns.iter().map(|it| *it.get(row).unwrap_or(&"")).collect::<Vec<_>>().join("|") + ";\n"
    };
    let rows: String = (0..columns.iter().map(Vec::len).max().unwrap()).map(row).collect();
    format!("{dialect} t\n{{ {initial} }}\n{};\n{rows}{ending}\n", names.join("|"))
}

fn only_state(dialect: &str, initial: &str, code: &str, shown: &str) -> String {
    states(&log(&[], &table(dialect, initial, &[code], &format!("locations [{shown}]"))))
        .join(" | ")
}

#[test]
fn a_number_labels_the_nearest_point_in_its_direction() {
    for (dialect, code, register) in [
        ("AArch64", "1: B 1f/MOV W0,#9/1: ADD W0,W0,#1/CMP W0,#2/B.NE 1b/B 1f/MOV W0,#9/1:", "X0"),
        ("RISCV", "1: j 1f/li x5,9/1: addi x5,x5,1/li x6,2/bne x5,x6,1b/j 1f/li x5,9/1:", "x5"),
        ("PPC", "1: b 1f/li r5,9/1: addi r5,r5,1/cmpwi r5,2/bne- 1b/b 1f/li r5,9/1:", "r5"),
        (
            "X86_64",
            "1: jmp 1f/movl $9,%eax/1: incl %eax/cmpl $2,%eax/jne 1b/jmp 1f/movl $9,%eax/1:",
            "rax",
        ),
    ] {
        assert_eq!(
            only_state(dialect, "", code, &format!("0:{register}")),
            format!("0:{register}=2;")
        );
    }
    for code in ["B 1b/1: NOP", "1: NOP/B 1f"] {
        assert!(
            log(&[], &table("AArch64", "", &[code], "")).stderr.contains("unknown label"),
            "{code}"
        );
    }
}

#[test]
fn clrex_makes_the_next_store_exclusive_fail() {
    let status =
        |code: &str| only_state("AArch64", "0:X1=x", &format!("{code}/STXR W2,W3,[X1]"), "0:X2");
    assert_eq!(status("PRFM PSTL1STRM,[X1]/SEVL/WFE/LDXR W0,[X1]/CLREX/SEV"), "0:X2=1;");
    assert_eq!(status("CLREX/LDXR W0,[X1]"), "0:X2=0; | 0:X2=1;");
}

#[test]
fn an_unset_stack_pointer_is_the_threads_own_memory() {
    let threads = [
        "movl $1,(x)/lock addl $0,-4(%rsp)/movl (y),%eax",
        "movl $1,(y)/lock orq $0,(%rsp)/movl (x),%eax",
    ];
    assert_eq!(
        states(&log(&[], &table("X86_64", "", &threads, "locations [0:rax; 1:rax]"))).len(),
        3
    );
    let threads = ["MOV W0,#5/STR W0,[SP,#8]/STR WZR,[SP,#12]/LDR W1,[SP,#8]", "LDR W1,[SP,#8]"];
    assert_eq!(
        states(&log(&[], &table("AArch64", "", &threads, "locations [0:X1; 1:X1]"))),
        ["0:X1=5; 1:X1=0;"]
    );
    assert_eq!(only_state("X86", "", "MOV [ESP],$3/MOV EAX,[ESP]", "0:EAX"), "0:EAX=3;");
}

#[test]
fn a_moved_stack_pointer_has_room_for_every_frame() {
    let arm = "BL f/B end/\
        g: SUB SP,SP,#16/STR W0,[SP,#12]/LDR W1,[SP,#12]/ADD W0,W1,#1/ADD SP,SP,#16/RET/\
        f: STP X29,X30,[SP,#-32]!/MOV X29,SP/MOV W0,#4/STR W0,[X29,#28]/BL g/\
        LDR W1,[X29,#28]/ADD W0,W0,W1/LDP X29,X30,[SP],#32/RET/end:";
    assert_eq!(only_state("AArch64", "", arm, "0:X0"), "0:X0=9;");
    let riscv = "jal f/j end/g: li a0,7/ret/\
        f: addi sp,sp,-16/sd ra,8(sp)/jal g/ld ra,8(sp)/addi sp,sp,16/ret/end:";
    assert_eq!(only_state("RISCV", "", riscv, "0:x10"), "0:x10=7;");
    let red_zone = "movq %rsp,%rbp/movl $3,-4(%rbp)/movl -4(%rsp),%eax";
    assert_eq!(only_state("X86_64", "", red_zone, "0:rax"), "0:rax=3;");
    let bpf = "r1 = r10/r1 += -8/r2 = 5/*(u64 *)(r1 + 0) = r2/r0 = *(u64 *)(r10 - 8)";
    assert_eq!(only_state("BPF", "", bpf, "0:r0"), "0:r0=5;");
    let arm = "SUB SP,SP,#8/MOV R0,#6/STR R0,[SP,#4]/LDR R1,[SP,#4]";
    assert_eq!(only_state("ARM", "", arm, "0:R1"), "0:R1=6;");
}

#[test]
fn only_code_that_goes_below_the_stack_pointer_gets_frames() {
    assert_eq!(only_state("RISCV", "0:x3=x", "addi x2,x2,-16/sw x2,0(x3)", "x"), "[x]=-16;");
    for (dialect, code) in [
        ("RISCV", "sw x5,0(x2)"),
        ("AArch64", "SUB SP,SP,#2,LSL #12/STR X0,[SP]"),
        ("AArch64", "MOV X0,#9/1: STR X0,[SP,#-16]!/SUBS X0,X0,#1/B.NE 1b"),
    ] {
        let output = log(&[], &table(dialect, "", &[code], ""));
        assert!(output.stderr.contains("bad-address"), "{code}: {}", output.stderr);
    }
}

#[test]
fn x86_shifts_widens_and_computes_addresses() {
    for (code, result) in [
        ("movl $-8,%eax/shrl $28,%eax", 15),
        ("movq $-8,%rax/sarq %rax", -4),
        ("movl $0x1f0,%eax/sarb $4,%al", 0x1ff),
        ("movl $3,%eax/movb $2,%cl/sal %cl,%eax", 12),
        ("movl $6,%ebx/shrl $2,%ebx/setc %al", 1),
        ("movl $6,%ebx/shrl $1,%ebx/setc %al", 0),
        ("movb $3,%cl/shr %cl,(x)/movl (x),%eax", 0x1ff0 >> 3),
        ("movzbl (x),%eax", 0xf0),
        ("movsbq (x),%rax", -16),
        ("movl $0x18000,%ebx/movswl %bx,%eax/shrq $16,%rax", 0xffff),
        ("movl $-1,%ebx/movslq %ebx,%rax/shrq $60,%rax", 15),
        ("movl $5,%ebx/leal 1(%rbx,%rbx,2),%eax", 16),
        ("leaq x(%rip),%rbx/movl (%rbx),%eax", 0x1ff0),
    ] {
        let state = only_state("X86_64", "x=0x1ff0", code, "0:rax");
        assert_eq!(state, format!("0:rax={result};"), "{code}");
    }
    assert_eq!(only_state("X86", "", "MOV EAX,$-8/SHR EAX,$28", "0:EAX"), "0:EAX=15;");
    for code in ["lock shrl $1,(x)", "leaq %rbx,%rax", "movzbl $1,%eax", "movzbl %al,(x)"] {
        assert!(log(&[], &table("X86_64", "", &[code], "")).stderr.contains("cannot"), "{code}");
    }
}

#[test]
fn a_semicolon_may_follow_the_shown_locations() {
    let test = table("AArch64", "", &["MOV X9,#1"], "locations [0:X9];");
    assert_eq!(states(&log(&[], &test)), ["0:X9=1;"]);
}

#[test]
fn page_table_entries_and_tags_are_refused_by_name() {
    for (initial, feature) in [
        ("pte_x=(af:0)", "virtual memory"),
        ("pte_x=(db:0,dbm:1)", "virtual memory"),
        ("0:X0=x:blue", "memory tagging"),
    ] {
        let ran = log(&[], &table("AArch64", initial, &["NOP"], ""));
        assert!(ran.stderr.contains(feature), "{}", ran.stderr);
    }
}

#[test]
fn an_address_can_be_stepped_in_x86_code_that_compares() {
    let code = "addq $4,%rbx/movl (%rbx),%eax/cmpl $1,%eax/jge 1f/movl $0,%eax/1:";
    assert_eq!(only_state("X86_64", "int a[2]={0,7}; 0:rbx=a", code, "0:rax"), "0:rax=7;");
}

#[test]
fn riscv_has_compare_and_swap_and_narrow_updates() {
    let run =
        |initial: &str, code| only_state("RISCV", &format!("0:x9=x; {initial}"), code, "0:x5; x");
    assert_eq!(run("x=3; 0:x5=3; 0:x6=8", "amocas.w x5,x6,(x9)"), "0:x5=3; [x]=8;");
    assert_eq!(run("x=3; 0:x5=4; 0:x6=8", "amocas.d.aqrl x5,x6,(x9)"), "0:x5=3; [x]=3;");
    assert_eq!(run("x=255; 0:x5=-1; 0:x6=258", "amocas.b x5,x6,(x9)"), "0:x5=-1; [x]=2;");
    assert_eq!(run("x=65535; 0:x6=3", "amoadd.h x5,x6,(x9)"), "0:x5=-1; [x]=2;");
    assert_eq!(run("x=128; 0:x6=1", "amomax.b x5,x6,(x9)"), "0:x5=-128; [x]=1;");
    let is_seen_early = |expected: u8| {
        let threads = [
            "sw x6,(x8)/amocas.w.rl x5,x6,(x9)/fence r,w/sw x6,(x7)",
            "lw x5,(x7)/fence r,r/lw x6,(x8)",
        ];
        let initial = format!("0:x5={expected}; 0:x6=1; 0:x7=f; 0:x8=d; 0:x9=x; 1:x7=f; 1:x8=d");
        log(&[], &table("RISCV", &initial, &threads, "exists (1:x5=1 /\\ 1:x6=0)"))
            .stdout
            .contains("Sometimes")
    };
    assert_eq!([is_seen_early(0), is_seen_early(2)], [false, true], "only a success releases");
}

#[test]
fn zalasr_keeps_a_release_before_an_acquire() {
    let code = "sd.rl x6,(x7)/ld.aq x5,(x8)";
    let initial = "0:x6=1; 0:x7=x; 0:x8=y; 1:x6=1; 1:x7=y; 1:x8=x";
    let test = table("RISCV", initial, &[code, code], "exists (0:x5=0 /\\ 1:x5=0)");
    let plain = log(&[], &test);
    assert!(plain.stdout.contains("Sometimes") && plain.stderr.contains("--variant zalasr"));
    for ran in [
        log(&["--variant", "zalasr"], &test),
        log(&[], &test.replacen('\n', "\nVariant=zalasr\n", 1)),
    ] {
        assert!(ran.stdout.contains("Never") && ran.stderr.is_empty(), "{}", ran.stderr);
    }
}

#[test]
fn a_bad_address_is_blamed_on_its_cause() {
    let c = |body| format!("C t\n{{ long a[2]; i = 2; }}\nP0(long *a, uint8_t *i) {{ {body} }}\n");
    for (test, cause) in [
        (table("PPC", "", &["lwz r1,0(r2)"], ""), "through a null pointer"),
        (table("RISCV", "0:x6=p", &["ld x7,0(x6)/lw x5,0(x7)"], ""), "through a null pointer"),
        (table("AArch64", "0:X1=64", &["LDR W0,[X1]"], ""), "a number as an address"),
        (table("AArch64", "int a[2]; 0:X1=a", &["LDR W0,[X1,#8]"], ""), "out of bounds"),
        (c("atomic_load(a + *i);"), "out of bounds"),
        (c("i[1] = 1;"), "out of bounds"),
        (c("for (int k = 1; k < 3; k++) *i += a[k];"), "this address is out of bounds"),
    ] {
        let ran = log(&[], &test);
        assert!(
            ran.code == 2 && ran.stderr.contains(cause) && !ran.stderr.contains("mixed"),
            "{test}{}",
            ran.stderr
        );
    }
}
