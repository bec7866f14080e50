//! Models in cat files: the language, its mistakes, and how files are found.

use std::fs;

use crate::support::{Ran, drover_in};

const LAWS: &str = include_str!("fixtures/cat/laws.cat");
/// Two writes to each of two locations, and a read of each: 36 candidates.
const MIXED: &str = include_str!("fixtures/cat/mixed.litmus");
const SC: &str = "include \"cos.cat\"\nacyclic po | rf | co | fr as order\n";
const FENCED_SB: &str = "LISA SB\n{}\nP0 | P1;\nw[] x 1 | w[] y 1;\nf[heavy] | f[heavy];\n\
    r[] r0 y | r[] r0 x;\nexists (0:r0=0 /\\ 1:r0=0)\n";

fn run_in(files: &[(&str, &str)], args: &[&str], test: &str) -> Ran {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    drover_in(folder.path(), &[&["run", "--format", "herd", "-"], args].concat(), test)
}

fn run(model: &str) -> Ran {
    run_in(&[("m.cat", model)], &["-m", "m.cat"], MIXED)
}

/// Such as `Never 0 3`.
fn observation(ran: &Ran) -> &str {
    let line = ran.stdout.lines().find_map(|line| line.strip_prefix("Observation "));
    line.unwrap_or_else(|| panic!("{}", ran.stderr)).split_once(' ').unwrap().1
}

fn flags(ran: &Ran) -> Vec<&str> {
    ran.stdout.lines().filter_map(|line| line.strip_prefix("Flag ")).collect()
}

fn states(ran: &Ran) -> Vec<&str> {
    ran.stdout.lines().filter(|line| line.ends_with(';')).collect()
}

#[track_caller]
fn assert_refused(ran: &Ran, expected: &[&str]) {
    assert_eq!(ran.code, 2, "{}{}", ran.stdout, ran.stderr);
    for text in expected {
        assert!(ran.stderr.contains(text), "no `{text}` in:\n{}", ran.stderr);
    }
}

#[test]
fn the_language_keeps_its_laws() {
    let ran = run(LAWS);
    assert_eq!(
        (observation(&ran), flags(&ran)),
        ("Sometimes 4 32", vec!["a-false-law-is-noticed"])
    );
}

#[test]
fn each_choice_multiplies_the_executions() {
    for (model, expected) in [
        ("\"anything\"", "Sometimes 1 8"),
        ("include \"cos.cat\"", "Sometimes 4 32"),
        ("with order from linearisations(W \\ IW, po)", "Sometimes 6 48"),
        ("with order from linearisations(R, rf^-1; loc; rf)", "Never 0 0"),
        ("with r from {po, po; id, rf}", "Sometimes 2 16"),
        ("with r from {}", "Never 0 0"),
        (
            "let Threads = classes int\nwith o from linearisations(Threads, lift(Threads, 0))\nempty rfe \\ delift(o) \\ (IW * R)",
            "Never 0 12",
        ),
        (
            "enum E = 'a || 'b || 'c\nwith t from E\nempty (match t with 'a -> po || _ -> 0 end)",
            "Sometimes 2 16",
        ),
        ("include \"cross.cat\"\nwith r from cross {{po, 0}, {po, loc}}", "Sometimes 3 24"),
        (
            "forall Thread in classes int do with o from linearisations(Thread & W, 0) end",
            "Sometimes 4 32",
        ),
        ("with o from linearisations(domain(rf) \\ IW, 0)", "Sometimes 2 11"),
        ("let rec r = po | rf | (r; r) when irreflexive r \\ id", "Sometimes 1 8"),
    ] {
        assert_eq!(observation(&run(model)), expected, "{model}");
    }
}

#[test]
fn sc_in_cat_is_the_built_in_sc() {
    let padding = "MFENCE | MFENCE ;\n".repeat(70);
    let wide = MIXED.replace(" MOV EAX,[y]", &format!("{padding} MOV EAX,[y]"));
    for test in [MIXED, &wide] {
        let built_in = run_in(&[], &["-m", "sc"], test);
        for include in ["cos.cat", "cos-opt.cat"] {
            let ran = run_in(&[("m.cat", &SC.replace("cos.cat", include))], &["-m", "m.cat"], test);
            assert_eq!(
                (observation(&ran), states(&ran)),
                (observation(&built_in), states(&built_in))
            );
        }
    }
}

#[test]
fn every_standard_include_loads() {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/src/model/cat/include");
    let test = "C one\n{}\nP0(atomic_int *x) { atomic_store(x, 1); }\nexists (x=1)\n";
    for entry in fs::read_dir(folder).unwrap() {
        let model = format!("include {:?}", entry.unwrap().file_name());
        assert_eq!(
            observation(&run_in(&[("m.cat", &model)], &["-m", "m.cat"], test)),
            "Always 1 0",
            "{model}"
        );
    }
}

#[test]
fn only_consistent_executions_raise_flags() {
    let ran = run(&format!(
        "{SC}flag ~empty rf & po^-1 as future\nflag ~empty rfe as external\nundefined_unless empty coe"
    ));
    assert_eq!(flags(&ran), ["*undef*", "external"]);
}

#[test]
fn variants_and_skipped_checks_change_the_model() {
    let model = format!("if \"strict\"\n{SC}else include \"cos.cat\" end");
    let with = |args: &[&str]| {
        observation(&run_in(&[("m.cat", &model)], &[&["-m", "m.cat"], args].concat(), MIXED))
            .to_owned()
    };
    assert_eq!(with(&[]), "Sometimes 4 32");
    assert_eq!(with(&["--variant", "Strict"]), observation(&run(SC)));
    assert_eq!(with(&["--variant", "strict", "--skip-check", "order"]), "Sometimes 4 32");
    assert_refused(
        &run_in(&[], &["--variant", "vmsa"], MIXED),
        &["does not support the variant `vmsa`"],
    );
}

#[test]
fn a_configuration_finds_its_files_beside_it() {
    let files = [
        ("tree/k.cfg", "# the model\nbell k.bell\nmodel = k.cat\nvariant strict\ngraph columns\n"),
        (
            "tree/k.bell",
            "enum Fences = 'heavy || 'light\ninstructions F[Fences]\ndefault F['heavy]",
        ),
        ("tree/k.cat", "include \"part.cat\"\nif \"strict\" acyclic fencerel(Heavy) | fr end"),
        ("tree/part.cat", "include \"far.cat\""),
        ("library/far.cat", "include \"cos.cat\""),
        ("k.cat", "this is not the model"),
    ];
    let with = |fence| {
        run_in(
            &files,
            &["--conf", "tree/k.cfg", "-I", "library"],
            &FENCED_SB.replace("heavy", fence),
        )
    };
    assert_eq!(observation(&with("heavy")), "Never 0 3");
    assert_eq!(observation(&with("")), "Never 0 3");
    assert_eq!(observation(&with("light")), "Sometimes 1 3");
    assert_refused(&with("heavvy"), &["does not declare `F[heavvy]`", "did you mean `heavy`?"]);
    assert_refused(
        &run_in(&files, &["--conf", "tree/k.cfg"], FENCED_SB),
        &["cannot find `far.cat`", "part.cat:1:1"],
    );
}

#[test]
fn a_setting_that_would_change_the_answer_is_refused() {
    for (text, expected) in [
        ("through all", "does not support the setting `through`"),
        ("modle sc", "did you mean `model`?"),
        ("unroll many", "whole number"),
        ("bell", "has no value"),
        ("conf k.cfg", "without end"),
    ] {
        assert_refused(
            &run_in(&[("k.cfg", text)], &["--conf", "k.cfg"], MIXED),
            &[expected, "k.cfg:1:1"],
        );
    }
}

#[test]
fn mistakes_point_into_the_model() {
    for (model, place, expected) in [
        ("let a = po\nacyclic a | rff", "2:13", "did you mean `rf"),
        ("acyclic po | co", "1:14", "include \"cos.cat\""),
        ("acyclic W; po", "1:9", "expected a relation, found a set of events"),
        ("empty W | po", "1:11", "expected a set of events, found a relation"),
        ("acyclic po rf", "1:9", "is an operator missing?"),
        ("acyclic fencerel(po)", "1:9", "in this call"),
        ("let f(a, b) = a\nacyclic f(po)", "2:11", "expected 2 values, found 1"),
        ("let a = po\nacylic a | rf as x", "2:15", "did you mean `acyclic`"),
        ("let a = po |\nlet b = rf", "2:1", "expected an expression"),
        ("let a = (po | rf\n", "1:9", "never closed"),
        ("(* (* *)\nacyclic po", "1:1", "never closed"),
        ("include \"co.cat\"", "1:1", "did you mean `cos.cat`?"),
        ("include \"./m.cat\"", "1:1", "includes itself"),
        ("let rec f r = f (r; po)\nacyclic (try f po with 0)", "1:", "does not end"),
        ("procedure rec p(r) = call p(r) end\ncall p(po)", "1:", "does not end"),
        ("let rec a = po \\ a\nempty a", "1:1", "never settles"),
        ("let rec a = rf \\ a\nempty a", "1:1", "never settles"),
        ("let rec a = po \\ c and b = po \\ a and c = a\nempty a", "1:1", "never settles"),
        ("let rec f r = f {r}\nacyclic f po", "1:17", "nests more than"),
        ("enum E = 'a || 'b\nempty (match 'b with 'a -> 0 end)", "2:14", "no case for `'b`"),
        ("empty tag2events('a)", "1:18", "no enum declares"),
        ("assert empty rf as no-reads", "1:8", "assertion `no-reads` fails"),
    ] {
        assert_refused(&run(model), &[&format!("m.cat:{place}"), expected]);
    }
}

#[test]
fn an_empty_file_is_no_model() {
    assert_refused(&run(" \n"), &["there is no model in this file"]);
}

#[test]
fn size_and_depth_overflow_nothing() {
    for nested in ["(", "let a = ", "try ", "begin ", "fun x -> "] {
        assert_eq!(run(&format!("empty {}po", nested.repeat(20_000))).code, 2, "{nested}");
    }
    let long = format!("let a = po\n{}acyclic a", "let a = a; a? | rf\n".repeat(2000));
    assert_eq!(observation(&run(&long)), observation(&run("acyclic po | rf")));
}

const SCOPES: &str = "\"scopes\"\nenum scopes = 'core || 'chip || 'board\nenum regions = 'near || 'far\n\
    let narrower(s) = match s with || 'board -> 'chip || 'chip -> 'core end\n";

/// Store buffering, under a model that is sequentially consistent within a relation.
fn run_within(relation: &str, placement: &str) -> Ran {
    let model = format!("\"m\"\ninclude \"cos.cat\"\nacyclic (po | rf | co | fr) & {relation}\n");
    let test = FENCED_SB.replace("exists", &format!("{placement}\nexists"));
    run_in(&[("m.cat", &model), ("m.bell", SCOPES)], &["-m", "m.cat", "--bell", "m.bell"], &test)
}

#[test]
fn a_scope_relates_the_threads_in_it_even_where_the_tree_leaves_it_out() {
    for (tree, narrowest_shared) in [
        ("(board (chip (core P0 P1)))", 0),
        ("(core 0, 1)", 0),
        ("(board (chip (core P0) (core P1)))", 1),
        ("(chip P0 P1)", 1),
        ("(board (core P0) (core P1))", 2),
        ("(core P0) (core P1)", 2),
    ] {
        for (level, scope) in ["tag2scope('core)", "chip", "tag2scope('board)"].iter().enumerate() {
            let expected = if level < narrowest_shared { "Sometimes 1 3" } else { "Never 0 3" };
            let ran = run_within(scope, &format!("scopes: {tree}"));
            assert_eq!(observation(&ran), expected, "{scope} in {tree}");
        }
    }
}

#[test]
fn threads_in_different_scopes_do_not_trade_places() {
    let model = "\"m\"\nempty (rf & ext) \\ core \\ (IW * R)\n";
    let code =
        "LISA t\n{}\nP0 | P1 | P2;\nw[] x 1 | r[] r0 x | r[] r0 x;\n| w[] y r0 | w[] y r0;\n";
    for tree in ["(core P0 P1) (core P2)", "(core P0 P2) (core P1)"] {
        let test = format!("{code}scopes: {tree}\nexists (y=1)\n");
        let files = [("m.cat", model), ("m.bell", SCOPES)];
        let ran = run_in(&files, &["-m", "m.cat", "--bell", "m.bell"], &test);
        assert_eq!(observation(&ran), "Sometimes 1 3", "{tree}");
    }
}

#[test]
fn a_region_holds_the_accesses_to_its_locations() {
    let within = |regions| run_within("(Near * Near)", regions);
    assert_eq!(observation(&within("regions: x:near, y:far near")), "Never 0 3");
    assert_eq!(observation(&within("regions: x:near, y:far")), "Sometimes 1 3");
}

#[test]
fn mistakes_in_scopes_and_regions_are_refused() {
    for (placement, expected) in [
        ("", "the test has no scope tree"),
        ("scopes: (core P0 P2)", "unknown thread"),
        ("scopes: (chip (core P0) (core P0))", "in the scope tree twice"),
        ("scopes: (chip (core P0 P1)", "expected `)`"),
        ("scopes: (cor P0 P1)", "no `enum` declares"),
        ("scopes: (near P0 P1)", "puts P0 in no `core`"),
        ("regions: x:naer", "does not declare `naer`"),
        ("regions: x", "a region"),
        ("levels: (core P0)", "does not support levels"),
    ] {
        assert_refused(&run_within("core", placement), &[expected]);
    }
}

#[test]
fn a_model_can_find_addresses_and_exclusive_pairs_for_itself() {
    let model = "\"m\"\ncatdep\n\
        let pairs = [R & EX]; po; [W & EX]\n\
        let own = [R]; (iico_data | rf-reg)+; [ADDR]; iico_data; [M]\n\
        flag ~empty pairs as paired\n\
        flag ~empty own as dependent\n\
        empty at-least-one-writable(po) | PTEtoPA\n\
        flag ~empty (pairs \\ lxsx) | (lxsx \\ pairs) | (own \\ addr) as wrong\n\
        flag ~empty (ADDR & DATA) | (ADDR \\ domain(iico_data; [M])) as wrong\n";
    let test = "AArch64 t\n{ 0:X1=x; 0:X2=y; 0:X9=z; }\nP0;\nLDXR W0,[X1];\nSTXR W3,W0,[X1];\n\
        EOR W4,W0,W0;\nLDR W5,[X2,W4,SXTW];\nSWP W5,W6,[X9];\nexists (x=0)\n";
    let ran = run_in(&[("m.cat", model)], &["-m", "m.cat"], test);
    assert_eq!(flags(&ran), ["dependent", "paired"], "{}", ran.stderr);
}
