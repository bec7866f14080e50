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
