//! C means what C says.

use super::{KERNEL, log, states};
use crate::support::drover_with_input;

fn one_thread(initial: &str, parameters: &str, body: &str, shown: &str) -> String {
    format!("C t\n{{ {initial} }}\nP0({parameters}) {{\n{body}\n}}\nlocations [{shown}]\n")
}

#[test]
fn integers_have_their_widths_and_signs() {
    for (initial, parameters, body, expected) in [
        (
            "",
            "atomic_ulong *x",
            "atomic_store(x, 5UL << 40); int r = atomic_load(x) >> 40;",
            "0:r=5; [x]=5497558138880;",
        ),
        (
            "x = 65535",
            "_Atomic(uint16_t) *x",
            "atomic_fetch_add(x, 3); int r = 0u - 1 > 0;",
            "0:r=1; [x]=2;",
        ),
        (
            "long int x = -5000000000",
            "long *x",
            "unsigned r = *x;",
            "0:r=3589934592; [x]=-5000000000;",
        ),
        (
            "x = -1",
            "std::atomic<std::uint32_t> *x",
            "long r = atomic_fetch_min(x, 4);",
            "0:r=4294967295; [x]=4;",
        ),
        (
            "x = -1",
            "atomic_int *x",
            "r = atomic_fetch_max_explicit(x, 4, std::memory_order::acq_rel);",
            "0:r=-1; [x]=4;",
        ),
        ("x = 1", "u64 *x", "r = *x << 33; r += 010;", "0:r=8589934600; [x]=1;"),
        ("", "bool *x", "*x = 256; char r = 200;", "0:r=-56; [x]=1;"),
        ("", "int *x", "int r = 1; { int r = 2; *x = r; } for (int r = 7; 0;) ;", "0:r=1; [x]=2;"),
        (
            "",
            "int *x",
            "if (*x) { int r = 1; } else { long r = -2; } { int x = 3; }",
            "0:r=-2; [x]=0;",
        ),
    ] {
        let test = one_thread(initial, parameters, body, "0:r; x");
        for model in ["sc", "rc11", "aarch64"] {
            assert_eq!(states(&log(&["-m", model], &test)), [expected], "{model}: {body}");
        }
    }
}

#[test]
fn the_kernels_updates_wrap_as_their_types_do() {
    let body = "atomic_inc(x); int r = cmpxchg(x, 256, -1); r += atomic_add_return(2, x);";
    assert_eq!(
        states(&log(&KERNEL, &one_thread("x = 255", "u8 *x", body, "0:r; x"))),
        ["0:r=1; [x]=1;"]
    );
}

#[test]
fn pointers_count_elements() {
    let body = "long *q = 1 + a; q++; atomic_store(p, a); atomic_fetch_add(p, 1);\n\
        int r = *q * 100 + *atomic_load(p) * 10 + (q - a);";
    let test = one_thread("long a[3] = {4, 5, 6}", "long *a, _Atomic(long *) *p", body, "0:r");
    assert_eq!(states(&log(&[], &test)), ["0:r=652;"]);
}

#[test]
fn operators_on_an_atomic_object_are_one_update() {
    let both = |kind: &str, body: &str| {
        log(
            &[],
            &format!(
                "C t\n{{ n = 1 }}\nP0({kind} *n) {{ {body} }}\nP1({kind} *n) {{ {body} }}\nlocations [n]"
            ),
        )
    };
    for (body, expected) in
        [("--*n;", "[n]=-1;"), ("*n += 4;", "[n]=9;"), ("n[0] <<= 2;", "[n]=16;")]
    {
        let ran = both("atomic_int", body);
        assert_eq!(
            (states(&ran), ran.stdout.contains("Undef"), &*ran.stderr),
            (vec![expected], false, "")
        );
        assert!(both("int", body).stdout.contains("Undef"));
    }
    let spelled_out = both("atomic_int", "*n = *n + 1;");
    assert!(spelled_out.stdout.contains("Undef"));
    assert_eq!(spelled_out.stderr.matches("plain-access-to-atomic").count(), 1);
}

#[test]
fn unsequenced_accesses_are_undefined() {
    let is_undefined = |model, body| {
        let ran = log(&["-m", model], &one_thread("p = x", "int *x, int *y, int **p", body, "x"));
        assert_eq!(ran.code, 0, "{}", ran.stderr);
        ran.stdout.contains("Flag *undef*")
    };
    for model in ["rc11", "cpp20"] {
        assert!(is_undefined(model, "*y = *x - (*x = 3);"));
        assert!(is_undefined(model, "*y = (*x)++ + **p;"));
        assert!(!is_undefined(model, "*y = *x + *x; *x = *x + (*y = 1); (*x = 1) && *x;"));
        assert!(!is_undefined(model, "atomic_exchange(x, 1) + atomic_load(x);"));
    }
}

#[test]
fn doubtful_code_is_pointed_out() {
    for (initial, body, expected) in [
        ("", "int r = 0; r = r++;", "error[unsequenced]"),
        ("", "int r = 0; *x = r++ + r;", "error[unsequenced]"),
        ("", "*x = (*x)++;", "error[unsequenced]"),
        ("", "int r = *x + (*x = 1);", "warning[unsequenced]"),
        ("", "int r = 1 << 32;", "error[bad-shift]"),
        ("", "int r = 09;", "error[bad-number]"),
        ("", "index_t r = 1;", "warning[unknown-type]"),
        ("", "int r = 1; { int r = 2; }", "warning[hidden-variable]"),
        ("uint8_t x", "int r = *x;", "warning[type-mismatch]"),
        ("x = 5000000000", "int r = *x;", "error[integer-out-of-range]"),
        ("", "int r = *x; *(char *)x = 1;", "mixed-size"),
        ("", "__int128 r = 1; r *= r;", "128-bit"),
    ] {
        for model in ["sc", "riscv"] {
            let ran = drover_with_input(
                &["run", "-m", model, "-"],
                one_thread(initial, "int *x", body, "0:r"),
            );
            assert!(ran.stderr.contains(expected), "{body}: {}", ran.stderr);
        }
    }
    let defined = "int r = 0; r = r++ && 1; r = r-- ? r : 2; r = atomic_fetch_add(x, r++);";
    assert_eq!(log(&[], &one_thread("", "int *x", defined, "0:r")).stderr, "");
}

fn load_buffering(value: &str) -> String {
    let thread = |from, to, value| {
        format!(
            "(atomic_int *x, atomic_int *y, int *k) {{ int s = *k, r = atomic_load_explicit({from}, memory_order::relaxed);\n\
             atomic_store_explicit({to}, {value}, std::memory_order_relaxed); }}\n"
        )
    };
    format!(
        "C t\n{{ k = 3 }}\nP0{}P1{}exists (0:r=3)",
        thread("x", "y", value),
        thread("y", "x", "r")
    )
}

#[test]
fn a_value_that_cancels_out_is_known_and_keeps_its_dependency() {
    for value in
        ["3 - r + r", "(r ^ 3) ^ r", "r + s - r", "2 * r + 3 - (r << 1)", "(long)r + 3 - r"]
    {
        let test = load_buffering(value);
        for (model, verdict) in
            [("rlx", "Sometimes"), ("cpp20", "Sometimes"), ("rc11", "Never"), ("aarch64", "Never")]
        {
            let ran = log(&["-m", model], &test);
            assert!(
                ran.stdout.contains(verdict) && !ran.stderr.contains("thin-air"),
                "{model}: {value}"
            );
        }
    }
    assert!(log(&["-m", "cpp20"], &load_buffering("r")).stderr.contains("thin-air"));
}

#[test]
fn only_updates_continue_a_release_sequence_in_cpp20() {
    let races = |model, next: &str| {
        let test = format!(
            "C t\n{{}}\nP0(int *d, atomic_int *f) {{ *d = 7; atomic_store(f, 1); {next}(f, 5, memory_order_relaxed); }}\n\
             P1(int *d, atomic_int *f) {{ if (atomic_load(f) == 5) *d = 8; }}\nexists (d=7)"
        );
        log(&["-m", model], &test).stdout.contains("Undef")
    };
    assert!(races("cpp20", "atomic_store_explicit") && !races("rc11", "atomic_store_explicit"));
    assert!(!races("cpp20", "atomic_exchange_explicit"));
}

#[test]
fn the_standards_wording_of_the_seq_cst_order_is_a_variant() {
    let test = "C t\n{}\n\
        P0(atomic_int *x, atomic_int *y) { atomic_store(y, 1); int a = atomic_load(x); }\n\
        P1(atomic_int *x, atomic_int *y) { atomic_store_explicit(x, 1, memory_order_relaxed);\n\
          int b = atomic_load(x), c = atomic_load(y); }\nexists (0:a=0 /\\ 1:b=1 /\\ 1:c=0)";
    let allows = |args: &[&str]| log(args, test).stdout.contains("Sometimes");
    assert!(allows(&["-m", "cpp20"]) && allows(&["-m", "x86"]));
    assert!(log(&["-m", "cpp20", "--variant", "as-worded"], test).stdout.contains("Never"));
}
