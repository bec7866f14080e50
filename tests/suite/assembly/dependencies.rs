//! The dependencies that a model is given, and those that it can work out from register events.

use super::{litmus, run_all};

/// Raises a flag for each kind of dependency that leads to an access in the set `Last`.
const SHOW_DEPENDENCIES: &str = "\"Dependencies\"
let Last = M \\ IW \\ domain(po; [M])
flag ~empty addr; [Last] as addr
flag ~empty data; [Last] as data
flag ~empty ctrl; [Last] as ctrl
flag ~empty (pick-addr | pick-data) \\ (addr | data); [Last] as pick
";

fn check(dialect: &str, initial: &str, cases: &[(&str, &[&str])]) {
    let test = |(number, (code, _)): (usize, &(&str, _))| {
        litmus(dialect, &format!("T{number}"), initial, &[(*code).to_owned()], "exists (x=0)")
    };
    let tests: Vec<_> = cases.iter().enumerate().map(test).collect();
    for ((code, expected), log) in cases.iter().zip(run_all(&tests, SHOW_DEPENDENCIES)) {
        assert_eq!(log.flags, *expected, "{code}");
    }
}

#[test]
fn dependencies_follow_registers_and_not_values() {
    #[rustfmt::skip]
    check("PPC", "0:r10=x; 0:r11=y;", &[
        ("lwz r1,0(r10); xor r2,r1,r1; lwzx r3,r2,r11", &["addr"]),
        ("lwz r1,0(r10); andi. r2,r1,0; stw r2,0(r11)", &["data"]),
        ("lwz r1,0(r10); li r1,0; stw r1,0(r11)", &[]),
        ("lwz r1,0(r10); cmpw r1,r1; beq L; L: lwz r3,0(r11)", &["ctrl"]),
        ("lwz r1,0(r10); cmpw r1,r1; cmpwi r2,0; beq L; L: lwz r3,0(r11)", &[]),
    ]);
}

#[test]
fn the_status_of_a_store_exclusive_depends_on_what_the_architecture_says() {
    #[rustfmt::skip]
    check("PPC", "0:r10=x; 0:r11=y;", &[
        ("lwarx r1,r0,r10; stwcx. r1,r0,r10; bne L; L: lwz r3,0(r11)", &["ctrl"]),
        ("lwarx r1,r0,r10; stwcx. r2,r0,r10; bne L; L: lwz r3,0(r11)", &[]),
    ]);
    let code = "lr.w a0,(s0); sc.w a1,zero,(s0); sw a1,0(s1)";
    check("RISCV", "0:s0=x; 0:s1=y;", &[(code, &["data"])]);
    let code = "LDXR W0,[X10]; STXR W1,W0,[X10]; STR W1,[X11]";
    check("AArch64", "0:X10=x; 0:X11=y;", &[(code, &[])]);
}

#[test]
fn a_condition_inside_an_instruction_only_picks() {
    #[rustfmt::skip]
    check("AArch64", "0:X10=x; 0:X11=y;", &[
        ("LDR W0,[X10]; CMP W0,#0; CSEL W1,W2,W3,EQ; STR W1,[X11]", &["pick"]),
        ("LDR W0,[X10]; CMP W4,#0; CSEL W1,W0,W3,EQ; STR W1,[X11]", &["data"]),
        ("LDR W0,[X10]; CMP W4,#0; CSEL W1,W0,W3,NE; STR W1,[X11]", &[]),
        ("CAS W0,W1,[X10]; STR W0,[X11]", &["data", "pick"]),
    ]);
}

/// Works the dependencies out from the register events, and compares them with those given.
const COMPARE_WITH_REGISTERS: &str = "\"Two ways to the same dependencies\"
catdep
let Inner = Rreg | Wreg | PRED
let through(edge) = [R]; (edge; [Inner])+
let plain = through(iico_data \\ (_ * PRED) | rf-reg)
let picked = through(iico_data | iico_ctrl | rf-reg)
let address(flow) = (flow; [Rreg \\ DATA]; iico_data; [M]) & po
let value(flow) = (flow; [DATA]; iico_data; [W]) & po
let control(flow) = flow; iico_data; [BCC]; po; [M | F]
let compared = (picked; [DATA]; iico_data; [PRED]; iico_ctrl; [W]) & po
let differ(one, other) = (one \\ other) | (other \\ one)
flag ~empty differ(address(plain), plain-addr) as addr
flag ~empty differ(value(plain), data \\ amo) as data
flag ~empty differ(address(picked), pick-addr) as pick-addr
flag ~empty differ(value(picked) | compared, pick-data \\ amo) as pick-data
flag ~empty differ(control(picked), pick-ctrl) as pick-ctrl
flag ~empty pick-addr \\ plain-addr as some-address-is-picked
include \"cos.cat\"
acyclic (po | iico_order | amo | rf | co | fr) & (M * M)
";

fn random_aarch64(random: &mut fastrand::Rng) -> String {
    let instruction = |step| {
        let [a, b, c] = [(); 3].map(|()| random.u8(..3));
        let address = format!("AND W9,W{c},#0; ADD X9,X{},W9,UXTW;", random.u8(10..12));
        match random.u8(..10) {
            0 | 1 => format!("{address} LDR W{a},[X9];"),
            2 => format!("{address} STR W{a},[X9];"),
            3 => format!("ADD W{a},W{b},W{c};"),
            4 | 5 => format!("CMP W{c},#1; CSINC W{a},W{b},WZR,LT;"),
            6 => format!("CBZ W{a},L{step}; L{step}: ISB;"),
            7 => format!("{address} CAS W{a},W{b},[X9];"),
            8 => format!("{address} LDADD W{a},W{b},[X9];"),
            _ => format!("LDXR W{a},[X10]; STXR W{b},W{c},[X10];"),
        }
    };
    (0..7).map(instruction).collect()
}

#[test]
fn register_events_give_the_same_dependencies() {
    let mut random = fastrand::Rng::with_seed(11);
    let test = |number| {
        let code = random_aarch64(&mut random);
        litmus("AArch64", &format!("T{number}"), "0:X10=x; 0:X11=y;", &[code], "exists (x=0)")
    };
    let tests: Vec<_> = (0..200).map(test).collect();
    let logs = run_all(&tests, COMPARE_WITH_REGISTERS);
    for (log, test) in logs.iter().zip(&tests) {
        let agrees = log.flags.iter().all(|flag| flag == "some-address-is-picked");
        assert!(agrees && log.executions > 0, "{log:?}\n{test}");
    }
    assert!(logs.iter().any(|log| !log.flags.is_empty()));
}
