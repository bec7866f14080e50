use super::Macros;
use crate::base::diagnostic::Diagnostic;
use crate::base::source::Source;
use crate::program::Claim;
use crate::syntax::{Context, Parsed, parse};

fn source(text: &str) -> Source {
    Source::decode("test", text.into()).unwrap()
}

fn with_macros(definitions: &str) -> Context {
    Context { macros: Some(Macros::parse(&source(definitions)).unwrap()), ..Context::default() }
}

fn test_of(body: &str) -> String {
    format!("C t\n{{}}\nP0(atomic_int *x, int *y) {{\n{body}\n}}\nexists (x=0)\n")
}

/// Each diagnostic as its code, the text that it points at, and its help.
fn described(text: &str, diagnostics: &[Diagnostic]) -> Vec<String> {
    let describe = |diagnostic: &Diagnostic| {
        let place = &text[diagnostic.labels[0].span.range()];
        let help = diagnostic.help.as_deref().filter(|help| help.starts_with("did you"));
        format!("{} at `{place}` {}", diagnostic.code.0, help.unwrap_or("")).trim().to_owned()
    };
    diagnostics.iter().map(describe).collect()
}

fn remarks(text: &str, context: &Context) -> Vec<String> {
    let read = parse(&source(text), context);
    described(text, &read.map_or_else(|errors| errors, |parsed| parsed.warnings))
}

fn codes(body: &str, context: &Context) -> Vec<String> {
    let remarks = remarks(&test_of(body), context);
    remarks.iter().map(|remark| remark.split(' ').next().unwrap().to_owned()).collect()
}

#[test]
fn independent_mistakes_are_all_reported() {
    let body = "int r0 = atomic_lod(x);
        atomic_store_explicit(x, 1, memory_order_relase);
        r0 = 1 +;
        itn r1 = 0;
        atomic_store(x);
        r0 = atomic_store(x, 1);
        3 = r0;
        break;
        r0 = 2
        r0 = 3;";
    assert_eq!(
        remarks(&test_of(body), &Context::default()),
        [
            "unknown-function at `atomic_lod` did you mean `atomic_load`?",
            "unknown-order at `memory_order_relase` did you mean `memory_order_release`?",
            "syntax at `;`",
            "unknown-type at `itn` did you mean `int`?",
            "wrong-arguments at `atomic_store(x)`",
            "no-value at `atomic_store(x, 1)`",
            "not-assignable at `3`",
            "syntax at `break`",
            "missing-semicolon at ``",
        ]
    );
}

#[test]
fn what_is_left_out_is_refused_by_name() {
    for (body, feature) in [
        ("goto out;", "`goto`"),
        ("switch (*x) { }", "`switch`"),
        ("int r = y->next;", "structures"),
        ("int a[2];", "arrays inside a thread"),
        ("int r; int *p = &r;", "pointers to local variables"),
        ("#define N 1\n", "the C preprocessor"),
    ] {
        let errors = parse(&source(&test_of(body)), &Context::default()).unwrap_err();
        assert_eq!(errors[0].message, format!("drover does not support {feature}"), "{body}");
    }
}

#[test]
fn likely_slips_are_warned_of() {
    let body = "int seen = 1; *y = sen; *y = atomic_load_explicit(x, memory_order_release);";
    assert_eq!(
        remarks(&test_of(body), &Context::default()),
        ["unset-variable at `sen` did you mean `seen`?", "invalid-order at `memory_order_release`"]
    );
}

#[test]
fn a_kernel_test_without_macros_gets_one_error() {
    for body in ["WRITE_ONCE(*y, 1); smp_mb();", "int r = atomic_fetch_add(1, x);"] {
        let errors = parse(&source(&test_of(body)), &Context::default()).unwrap_err();
        assert_eq!(errors.len(), 1);
        assert!(errors[0].help.as_ref().unwrap().contains("--conf"));
    }
}

#[test]
fn a_mistake_inside_a_macro_points_at_the_call() {
    let context = with_macros("outer(X) inner(X) + 1\ninner(X) missing(X)\nget(X) __load{a}(X)");
    assert_eq!(
        remarks(&test_of("int r = outer(x);\nr = get(y);"), &context),
        ["unknown-function at `outer(x)`", "bad-pointer at `y` did you mean `*y`?"]
    );
}

#[test]
fn each_bad_definition_is_reported() {
    let text = "good(X) X\nbad(X) X + ;\nnameless\nworse(X) { X = ; }\nfine() { }\n";
    let errors = Macros::parse(&source(text)).unwrap_err();
    assert_eq!(described(text, &errors), ["syntax at `;`", "syntax at ``", "syntax at `;`"]);
}

#[test]
fn runaway_macros_are_stopped() {
    let context = with_macros("again(X) again(X)\nspin() { spin(); spin(); }\ntwice(X) X + X");
    assert_eq!(codes("int r = again(1);", &context), ["too-deep"]);
    assert_eq!(codes("spin();", &context), ["too-deep"]);
    let doubled = format!("int r = {}1{};", "twice(".repeat(60), ")".repeat(60));
    assert_eq!(codes(&doubled, &context), ["too-large"]);
}

#[test]
fn nesting_is_bounded() {
    let nested = |depth: usize| {
        [
            format!("int r = {}1{};", "(".repeat(depth), ")".repeat(depth)),
            format!("int r = {}1;", "!".repeat(depth)),
            format!("int r = 1{};", " + *y".repeat(depth)),
            (0..depth).map(|it| format!("r{it} = ")).collect::<String>() + "1;",
            format!("int r = {}1;", "*y ? 0 : ".repeat(depth)),
            format!("int r = {}x{};", "atomic_load(".repeat(depth), ")".repeat(depth)),
            format!("{};", "if (*y) ".repeat(depth)),
            format!("{};", "if (*y) ; else ".repeat(depth)),
            format!("{}{}", "while (*y) {".repeat(depth), "}".repeat(depth)),
        ]
    };
    for body in nested(190) {
        assert_eq!(codes(&body, &Context::default()), [""; 0], "{body}");
    }
    for body in nested(20_000) {
        assert_eq!(codes(&body, &Context::default()), ["too-deep"], "{body:.40}");
    }
}

#[test]
fn a_mistake_deep_inside_brackets_costs_no_backtracking() {
    for opener in ["(", "f(", "(int)(", "y[("] {
        let closer = if opener == "y[(" { ")]" } else { ")" };
        let body = format!("int r = {}@{};", opener.repeat(90), closer.repeat(90));
        assert_eq!(codes(&body, &Context::default()), ["syntax"]);
    }
}

#[test]
fn damaged_tests_are_read_or_refused_with_spans_in_the_text() {
    let context = with_macros(include_str!("../../../tests/suite/fixtures/kernel/toy.def"));
    let intact = test_of(
        "int r = READ_ONCE(*y), e = 0; /* é */ for (int i = 0; i < 2; i++) { if (r && !e) break; \
         else continue; }\ndo { r += (int)y[0] ? -1 : cmpxchg(y, 0, 1); } // é\n while \
         (!atomic_compare_exchange_weak(x, &e, 1)); (* note *) __fence{mb}; spin_lock(y); return;",
    );
    assert_eq!(remarks(&intact, &context), [""; 0]);
    let mut random = fastrand::Rng::with_seed(5);
    let pieces: Vec<_> = intact.split_inclusive(|c: char| !c.is_alphanumeric()).collect();
    for _ in 0..3000 {
        let mut damaged = pieces.clone();
        for _ in 0..random.usize(1..4) {
            let other = pieces[random.usize(..pieces.len())];
            damaged[random.usize(..pieces.len())] = if random.bool() { "" } else { other };
        }
        let text = damaged.concat();
        let errors = parse(&source(&text), &context).err().unwrap_or_default();
        let mut labels = errors.iter().flat_map(|error| &error.labels);
        assert!(labels.all(|label| text.get(label.span.range()).is_some()), "{text}");
    }
}

fn with_comment(comment: &str) -> Parsed {
    let text = format!("C t\n{comment}\n{{}}\nP0(int *x) {{ *x = 1; }}\nexists (x=0)");
    parse(&source(&text), &Context::default()).unwrap()
}

#[test]
fn result_comments_become_expectations() {
    use Claim::{Always, DataRace, Deadlock, Finishes, Forbidden, RaceFree, Sometimes};
    for (comment, claims) in [
        ("(*\n * Result: Never\n *)", &[Forbidden, Finishes, RaceFree][..]),
        ("(* Result: Sometimes *)\n(* Result: Never *)", &[Sometimes, RaceFree]),
        ("// Result: Always", &[Always, RaceFree]),
        ("(* Result: Maybe *)", &[Finishes, RaceFree]),
        ("(* Result: DEADLOCK *)", &[Deadlock, RaceFree]),
        ("(* Result: Never DATARACE *)", &[DataRace]),
        ("(* Result: depends on the compiler *)", &[]),
        ("(* The old Result: Never *)", &[]),
    ] {
        let expectations = with_comment(comment).program.expectations;
        assert_eq!(expectations.iter().map(|it| it.claim).collect::<Vec<_>>(), claims, "{comment}");
    }
    assert_eq!(with_comment("(* Result: Nevre *)").warnings[0].code.0, "unknown-expectation");
}
