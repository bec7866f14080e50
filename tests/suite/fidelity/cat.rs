//! What a cat model sees of a test, and how large a test it runs.

use super::assembly::table;
use super::log;
use crate::support::{Ran, drover_with_input};

fn under(model: &str, test: &str) -> Ran {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("probe.cat");
    std::fs::write(&path, format!("\"probe\"\n{model}\n")).unwrap();
    log(&["-m", path.to_str().unwrap()], test)
}

/// The size of a set or a relation, in a test with one candidate execution.
fn size(expression: &str, test: &str) -> usize {
    let nothing = if expression.starts_with(char::is_uppercase) { "{}" } else { "0" };
    let ran = under(&format!("with one from map (fun it -> it ++ {nothing}) ({expression})"), test);
    assert_eq!(ran.code, 0, "{}", ran.stderr);
    ran.stdout.split_once("Positive: ").unwrap().1.split(' ').next().unwrap().parse().unwrap()
}

#[test]
fn predefined_names_have_herd7s_sizes() {
    let one = |dialect, initial, code| table(dialect, initial, &[code], "");
    let arm = one(
        "AArch64",
        "0:X1=x; 0:X2=y",
        "LDR W0,[X1]/CBZ W0,a/a: CBZ W0,b/b: CSEL W3,W0,W0,EQ/STADD W0,[X2]",
    );
    let x86 = one("X86", "", "MOV EAX,[x]/CMP EAX,$0/JE a/a: XCHG [y],EBX/LOCK INC [z]");
    let lisa = one("LISA", "", "r[] r0 x/b[] r0 a/a: rmw[] r1 (add r1 1) y");
    let array = one("PPC", "int a[2]; 0:r2=a; 0:r3=x", "lwz r1,4(r2)/lwz r1,0(r3)");
    let c = "C t\n{}\nP0(int *x, int *y) { *y = *x; if (*x) ; }".to_owned();
    for (test, name, expected) in [
        (&arm, "B", 3),
        (&arm, "BCC", 2),
        (&arm, "ctrl", 4),
        (&arm, "po", 14),
        (&arm, "addr", 1),
        (&arm, "AMO", 0),
        (&x86, "B", 0),
        (&x86, "ctrl", 0),
        (&x86, "AMO", 1),
        (&x86, "iico_order", 0),
        (&x86, "same-static & (M * M)", 5),
        (&lisa, "B", 1),
        (&lisa, "AMO", 1),
        (&array, "same-low-order-bits", 13),
        (&c, "same-instance & (M * M)", 5),
    ] {
        assert_eq!(size(name, test), expected, "{name} in\n{test}");
    }
}

#[test]
fn a_name_that_would_not_be_herd7s_is_refused() {
    let arm = table("AArch64", "0:X1=x", &["LDR W0,[X1]/STR W0,[X1]"], "");
    let x86 = table("X86", "", &["MOV EAX,[x]"], "");
    for (model, test, message) in [
        ("acyclic iico_data | rf", &arm, "`iico_data` without `catdep`"),
        ("flag ~empty rf-reg as seen", &arm, "`rf-reg` without `catdep`"),
        ("empty DATA & M", &x86, "`DATA` for X86 tests"),
        ("catdep\nempty Rreg", &x86, "`Rreg` for X86 tests"),
    ] {
        let ran = under(model, test);
        assert!(ran.code == 2 && ran.stderr.contains(message), "{model}: {}", ran.stderr);
    }
    assert_eq!(under("let unused = iico_data", &arm).code, 0);
    assert!(under("catdep\nflag ~empty rf-reg as seen", &arm).stdout.contains("Flag seen"));
}

#[test]
fn limits_hold_under_a_cat_model() {
    let run = |stores: usize, options: &[&str]| {
        let code: String = (0..stores).map(|it| format!("store x{}, {it}\n", it % 50)).collect();
        let test = format!(
            "test long\nthread a {{\n{code}}}\nthread b {{ r = load x1 }}\nexists b:r == 51"
        );
        let ran = drover_with_input(
            &[&["run", "-", "-m", "rc11", "--verdict-only"], options].concat(),
            test,
        );
        ran.stdout + &ran.stderr
    };
    assert!(run(200, &[]).contains("sometimes"));
    assert!(run(5000, &[]).contains("5051 events, and a cat model runs on at most 4096"));
    assert!(run(1000, &["--memory", "8"]).contains("memory budget of 8 MiB"));
}
