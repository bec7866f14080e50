//! What LISA, X86, X86_64 and our own dialect mean.

use crate::support::drover_with_input;

/// The lines of herd's log from the first state to the condition, under `sc`.
fn log(text: &str) -> Vec<String> {
    let ran = drover_with_input(&["run", "-", "-m", "sc", "--format", "herd"], text);
    assert_eq!(ran.code, 0, "{text}\n{}", ran.stderr);
    ran.stdout.lines().skip(2).map(str::to_owned).collect()
}

fn states(text: &str) -> Vec<String> {
    log(text).into_iter().take_while(|line| line.ends_with(';')).collect()
}

fn condition(text: &str) -> String {
    log(text)
        .into_iter()
        .find_map(|line| Some(line.strip_prefix("Condition ")?.to_owned()))
        .unwrap()
}

#[test]
fn states_list_registers_then_locations() {
    let text = "LISA t (alias) \"two\nlines\" ;\nfree text\nKey = { value\n\
        { int *p = &a; int a[2] = {5, 6}; uint8_t b = -1; [c] = 0x10; P0:r10 = c; %s = 7; int 0:r2 }\n\
        P0 ;\n r[] r2 a+4 ; MOV R3 %s ;\nlocations [p*; c; b; 0:r10; 0:r3; 0:r2;]\nfilter d=0 /\\ a={5,6}";
    assert_eq!(states(text), ["0:r2=6; 0:r3=7; 0:r10=c; [b]=255; [c]=16; [p]=a;"]);
}

#[test]
fn conditions_keep_herds_precedence_and_older_forms() {
    for (written, printed) in [
        ("", "forall (true)"),
        ("final x=1; with tso: ~exists;", "exists ([x]=1)"),
        ("(x=1 \\/ false)\n<< show 0 (* >>", "exists ([x]=1 \\/ false)"),
        ("observed x=1; y=0; and x=2;", "exists ([x]=1 /\\ [y]=0 \\/ [x]=2)"),
        ("not exists [x]<>1", "~exists (not ([x]=1))"),
        ("forall x=1 /\\ (y=1 \\/ y=0)", "forall ([x]=1 /\\ ([y]=1 \\/ [y]=0))"),
    ] {
        assert_eq!(condition(&format!("LISA t\n{{ }}\nP0 ;\nw[] x 1 ;\n{written}")), printed);
    }
    let holds = |text: String| log(&text).iter().any(|line| line == "Ok");
    assert!(!holds("LISA t\n{ }\nP0 ;\nexists false /\\ true => false".to_owned()));
    assert!(holds("test t\nthread a { }\nexists false && true => false".to_owned()));
}

#[test]
fn backward_jumps_to_one_label_share_the_bound() {
    let text = "LISA t\n{ }\nP0 | P1 ;\nL: r[] r0 x | w[] x 1 ;\nmov r1 (add r1 1) | ;\n\
        mov r2 (eq r1 1) | ;\nb[] r2 L | ;\nmov r2 (eq r0 0) | ;\nb[] r2 L | ;\nlocations [0:r1]";
    assert_eq!(states(text), ["0:r1=2;", "0:r1=3;"]);
}

#[test]
fn x86_64_registers_have_parts() {
    let text = "X86_64 t\n{ uint64_t 0:rax=-1; uint64_t 0:rbx=-1; uint64_t 0:rcx=-1; int64_t t[2]={1,-2}; \
        int64_t 0:rdx; 0:rsi=t; 0:rdi=1; }\nP0 ;\nmovl $1,%eax ;\nmovb $0,%bh ;\nincw %cx ;\n\
        movq (%rsi,%rdi,8),%rdx ;\nret ;\nmovq $9,%rdx ;\nlocations [0:rdx; 0:rcx; 0:rbx; 0:RAX]";
    let expected = format!("0:rax=1; 0:rbx={}; 0:rcx={}; 0:rdx=-2;", !0xff00_u64, !0xffff_u64);
    assert_eq!(states(text), [expected]);
}

#[test]
fn x86_updates_are_atomic_only_when_locked() {
    let total = |cell: &str| {
        states(&format!(
            "X86 t\n{{ 0:EBX=1; 1:EBX=1; }}\nP0 | P1 ;\n{cell} | {cell} ;\nlocations [x]"
        ))
    };
    for cell in ["inc [x]", "ADD [x],ebx", "XADD [x],EBX"] {
        assert_eq!(total(cell), ["[x]=1;", "[x]=2;"]);
        assert_eq!(total(&format!("LOCK {cell}")), ["[x]=2;"]);
        assert_eq!(total(&format!("lock; {cell}")), ["[x]=2;"]);
    }
}

#[test]
fn a_failed_cmpxchg_loads_the_accumulator_and_still_drains_the_buffer() {
    for operands in ["(x),%ebx", "%ebx,(x)"] {
        let text = format!(
            "X86_64 t\n{{ x=5; 0:rbx=7; }}\nP0 ;\nlock cmpxchgl {operands} ;\nsetne %cl ;\n\
             lock cmpxchgl {operands} ;\nsete %dl ;\nlocations [x; 0:rax; 0:rcx; 0:rdx]"
        );
        assert_eq!(states(&text), ["0:rax=5; 0:rcx=1; 0:rdx=1; [x]=7;"]);
    }
    let text = "X86 t\nExpect=forbidden: tso\n{ a=1; b=1; }\nP0 | P1 ;\nMOV [x],1 | MOV [y],1 ;\n\
        LOCK CMPXCHG [a],EBX | LOCK CMPXCHG [b],EBX ;\nMOV ECX,[y] | MOV ECX,[x] ;\nexists 0:ECX=0 /\\ 1:ECX=0";
    assert_eq!(drover_with_input(&["run", "-"], text).code, 0);
}

/// Compares results and every condition code with exact arithmetic on wide integers.
#[test]
fn x86_64_flags_follow_the_architecture() {
    let mut random = fastrand::Rng::with_seed(3);
    for (suffix, register, bits) in
        [('b', "al", 8), ('w', "ax", 16), ('l', "eax", 32), ('q', "rax", 64)]
    {
        let (modulus, half) = (1_i128 << bits, 1_i128 << (bits - 1));
        let signed = |value: i128| if value >= half { value - modulus } else { value };
        let (mut code, mut claims) = (String::new(), Vec::new());
        for case in 0..24 {
            let mut pick = || {
                let any = random.i128(0..modulus);
                random.choice([0, 1, half - 1, half, modulus - 1, any]).unwrap()
            };
            let (left, right) = (pick(), pick());
            let name = ["add", "sub", "cmp", "and"][case % 4];
            let (unsigned, exact) = match name {
                "add" => (left + right, signed(left) + signed(right)),
                "and" => (left & right, signed(left & right)),
                _ => (left - right, signed(left) - signed(right)),
            };
            let result = unsigned.rem_euclid(modulus);
            let (zero, carry, less) = (result == 0, result != unsigned, exact < 0);
            code += &format!(
                "mov{suffix} ${left},%{register};\n{name}{suffix} ${right},%{register};\n"
            );
            code += &format!(
                "mov{suffix} %{register},(v{case});\nmov{suffix} (v{case}),%{register};\n"
            );
            let tests = [
                ("e", zero),
                ("s", result >= half),
                ("b", carry),
                ("a", !carry && !zero),
                ("l", less),
                ("ge", !less),
                ("g", !less && !zero),
                ("nbe", !carry && !zero),
            ];
            for (test, holds) in tests {
                code += &format!("set{test} %bl;\nmovb %bl,({test}_{case});\n");
                claims.push(format!("{test}_{case}={}", u8::from(holds)));
            }
            let kept = if name == "cmp" { left } else { result };
            claims.push(format!("v{case}={}", kept as i32));
        }
        let text = format!("X86_64 t\n{{ }}\nP0;\n{code}forall {}", claims.join(" /\\ "));
        assert!(log(&text).iter().any(|line| line == "Ok"), "{bits} bits");
    }
}

#[test]
fn our_expressions_have_rusts_precedence() {
    let text = "test t\nthread t {\n a = 1 + 2 * 3 - 4 - -1; b = 6 & 3 == 2; c = 1 << 2 + 1\n \
        d = -7 / 2 + 7 % 4; e = !0 + ~0; f = 0 && 1 / 0 || 5\n g = 1 +\n 2\n}";
    assert_eq!(states(text), ["t:a=4; t:b=1; t:c=8; t:d=0; t:e=0; t:f=1; t:g=3;"]);
}

#[test]
fn our_updates_give_the_old_value() {
    let text = "test t\ninit { x = 12, y = 5 }\nthread t {\n a = fetch_and x, 6; b = fetch_or x, 3\n \
        c = fetch_xor x, 1; d = FETCH_SUB x, 2\n e = 9; e = swap x, e\n f = 5; f = cas y, f, f + 1\n \
        g = cas.acq_rel.acquire y, 5, 0\n h = 0 && (swap z, 1) || (fetch_add z, 2) + 1\n}";
    let expected = "t:a=12; t:b=4; t:c=7; t:d=6; t:e=4; t:f=5; t:g=6; t:h=1; [x]=9; [y]=6; [z]=2;";
    assert_eq!(states(text), [expected]);
}

#[test]
fn our_control_flow_and_pointers() {
    let text = "test t\ninit {\n p = &a[1]\n a = [10, 20, 30]\n}\nthread t\n{\n \
        do { while j < 1 { j = j + 1 }; i = i + 1; j = 0 } while i < 3\n \
        while true { k = k + 1; if k == 1 { continue }\n else if k == 2 { break } else { k = 9 } }\n \
        q = load p; store *(q + 1), load *q + load a[i - 3] + 1\n}\n\
        locations t:k, p\nfilter a[2] == 31\nexists\n t:i >= 3\n && t:q == &a[1] && p == t:q";
    let lines = states(text);
    assert_eq!(lines, ["t:i=3; t:k=2; t:q=a+1; [p]=a+1;"]);
    assert!(log(text).iter().any(|line| line == "Ok"));
}
