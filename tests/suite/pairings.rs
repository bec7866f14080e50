//! Every dialect under every built-in model: a refusal, or the known verdicts.

use std::fs;

use crate::support::{Ran, drover, drover_in, drover_with_input};

const MACROS: &str = "tests/suite/fixtures/kernel/toy.def";

/// Each access is a letter for its kind and one for its location. A load's digit is its value
/// in the state that is asked about.
const SHAPES: [(&str, &[[&str; 2]]); 4] = [
    ("SB", &[["Wx", "Ry0"], ["Wy", "Rx0"]]),
    ("MP", &[["Wx", "Wy"], ["Ry1", "Rx0"]]),
    ("LB", &[["Rx1", "Wy"], ["Ry1", "Wx"]]),
    ("IRIW", &[["Wx", ""], ["Wy", ""], ["Rx1", "Ry0"], ["Ry1", "Rx0"]]),
];

/// In each, `{x}` is a location or the register that points at it, and `{r}` a result.
struct Spelling {
    keyword: &'static str,
    /// What the tables below call it.
    language: &'static str,
    store: &'static str,
    load: &'static str,
    fence: &'static str,
    results: [&'static str; 2],
    pointers: Option<[&'static str; 3]>,
}

const fn spelling(
    keyword: &'static str,
    language: &'static str,
    [store, load, fence]: [&'static str; 3],
    results: [&'static str; 2],
) -> Spelling {
    Spelling { keyword, language, store, load, fence, results, pointers: None }
}

const SPELLINGS: [Spelling; 11] = [
    spelling("test", "portable", ["store {x}, 1", "{r} = load {x}", "fence"], ["r0", "r1"]),
    spelling("LISA", "portable", ["w[] {x} 1", "r[] {r} {x}", "f[mb]"], ["r0", "r1"]),
    spelling(
        "C",
        "portable",
        [
            "atomic_store_explicit({x}, 1, memory_order_relaxed);",
            "int {r} = atomic_load_explicit({x}, memory_order_relaxed);",
            "atomic_thread_fence(memory_order_seq_cst);",
        ],
        ["r0", "r1"],
    ),
    spelling(
        "C",
        "kernel",
        ["WRITE_ONCE(*{x}, 1);", "int {r} = READ_ONCE(*{x});", "smp_mb();"],
        ["r0", "r1"],
    ),
    spelling("X86", "x86", ["MOV [{x}],$1", "MOV {r},[{x}]", "MFENCE"], ["EAX", "EBX"]),
    spelling("X86_64", "x86", ["movq $1,({x})", "movq ({x}),%{r}", "mfence"], ["rax", "rbx"]),
    Spelling {
        pointers: Some(["r5", "r6", "r7"]),
        ..spelling("PPC", "ppc", ["stw r7,0({x})", "lwz {r},0({x})", "sync"], ["r1", "r2"])
    },
    Spelling {
        pointers: Some(["X5", "X6", "X7"]),
        ..spelling("AArch64", "aarch64", ["STR X7,[{x}]", "LDR {r},[{x}]", "DMB SY"], ["X1", "X2"])
    },
    Spelling {
        pointers: Some(["x5", "x6", "x7"]),
        ..spelling("RISCV", "riscv", ["sw x7,0({x})", "lw {r},0({x})", "fence rw,rw"], ["x8", "x9"])
    },
    Spelling {
        pointers: Some(["R5", "R6", "R7"]),
        ..spelling("ARM", "arm", ["STR R7,[{x}]", "LDR {r},[{x}]", "DMB"], ["R1", "R2"])
    },
    Spelling {
        pointers: Some(["r5", "r6", "r7"]),
        ..spelling(
            "BPF",
            "bpf",
            [
                "*(u32 *)({x} + 0) = r7",
                "{r} = *(u32 *)({x} + 0)",
                "r9 = atomic_fetch_add((u64 *)(r10 - 8), r9)",
            ],
            ["r1", "r2"],
        )
    },
];

/// A model, the languages that it runs, and the shapes that it allows: plain, and then fenced.
const VERDICTS: &[(&str, &str, &str, &str)] = &[
    ("sc", "any", "", ""),
    ("tso", "any", "SB", ""),
    ("pso", "any", "SB MP", ""),
    ("sra", "any", "SB IRIW", ""),
    ("ra", "any", "SB IRIW", ""),
    ("cm", "any", "SB IRIW", ""),
    ("wra", "any", "SB IRIW", ""),
    ("rlx-acyclic", "any", "SB MP IRIW", "SB MP IRIW"),
    ("rlx", "any", "SB MP LB IRIW", "SB MP LB IRIW"),
    ("linearizable", "any", "", ""),
    ("wmo", "any", "SB MP LB IRIW", ""),
    ("rc11", "portable", "SB MP IRIW", ""),
    ("cpp20", "portable", "SB MP LB IRIW", ""),
    ("x86", "portable kernel x86", "SB", ""),
    ("aarch64", "portable kernel aarch64", "SB MP LB IRIW", ""),
    ("ppc", "portable kernel ppc", "SB MP LB IRIW", ""),
    ("riscv", "portable kernel riscv", "SB MP LB IRIW", ""),
    ("arm", "portable kernel arm", "SB MP LB IRIW", ""),
    ("bpf", "bpf", "SB MP LB IRIW", ""),
];

fn text(spelling: &Spelling, name: &str, threads: &[[&str; 2]], is_fenced: bool) -> String {
    let (mut code, mut claims, mut initial) = (Vec::new(), Vec::new(), String::new());
    for (thread, accesses) in threads.iter().enumerate() {
        let mut lines = Vec::new();
        for (access, result) in accesses.iter().zip(spelling.results).filter(|it| !it.0.is_empty())
        {
            let location = &access[1..2];
            let location =
                spelling.pointers.map_or(location, |it| it[usize::from(location == "y")]);
            let template = if access.starts_with('W') { spelling.store } else { spelling.load };
            lines.extend((is_fenced && !lines.is_empty()).then(|| spelling.fence.to_owned()));
            lines.push(template.replace("{x}", location).replace("{r}", result));
            claims.extend(access.get(2..3).map(|value| format!("{thread}:{result}={value}")));
        }
        initial.extend(
            spelling
                .pointers
                .map(|[x, y, one]| format!("{thread}:{x}=x; {thread}:{y}=y; {thread}:{one}=1; ")),
        );
        code.push(lines);
    }
    let each = |form: &dyn Fn(usize, String) -> String| -> String {
        code.iter().enumerate().map(|(thread, lines)| form(thread, lines.join("\n"))).collect()
    };
    let body = match spelling.keyword {
        "test" => each(&|thread, lines| format!("thread {thread} {{\n{lines}\n}}\n")),
        "C" => {
            "{}\n".to_owned()
                + &each(&|thread, lines| format!("P{thread}(int *x, int *y) {{\n{lines}\n}}\n"))
        }
        _ => {
            let names: Vec<_> = (0..code.len()).map(|thread| format!("P{thread}")).collect();
            let row = |row| {
                code.iter()
                    .map(|it| it.get(row).map_or("", String::as_str))
                    .collect::<Vec<_>>()
                    .join("|")
                    + ";\n"
            };
            format!("{{ {initial}}}\n{};\n{}", names.join("|"), (0..3).map(row).collect::<String>())
        }
    };
    format!("{} {name}\n{body}exists ({})\n", spelling.keyword, claims.join(" /\\ "))
}

/// The names that `drover models` lists.
fn built_in_models() -> Vec<String> {
    let listing = drover(&["models"]).stdout;
    let (nine, rest) = listing.split_once("\nStrength").unwrap();
    let (_, rest) = rest.split_once("\nModels with time").unwrap();
    let (timed, others) = rest.split_once("\nLanguages and machines").unwrap();
    let native = nine.lines().chain(timed.lines().skip(1));
    let native = native.filter(|line| !line.is_empty() && !line.starts_with(' '));
    let others = others.lines().skip(1).take_while(|line| !line.is_empty());
    native
        .chain(others)
        .map(|line| line.trim().split([' ', ':']).next().unwrap().to_owned())
        .collect()
}

#[test]
fn no_dialect_or_model_is_missing_from_the_tables() {
    let help = drover_with_input(&["run", "-"], "nonsense\n").stderr;
    let keywords = help.split_once("starts with one of: ").unwrap().1.lines().next().unwrap();
    let mut covered: Vec<_> = SPELLINGS.iter().map(|it| it.keyword).collect();
    let mut keywords: Vec<_> = keywords.split(", ").collect();
    covered.sort_unstable();
    covered.dedup();
    keywords.sort_unstable();
    assert_eq!(covered, keywords);
    assert_eq!(built_in_models(), VERDICTS.iter().map(|it| it.0).collect::<Vec<_>>());
}

#[test]
fn every_pairing_is_refused_or_has_the_known_verdicts() {
    let models = built_in_models().join(",");
    for spelling in &SPELLINGS {
        let folder = tempfile::tempdir().unwrap();
        for ((shape, threads), suffix) in SHAPES.iter().flat_map(|it| [(it, ""), (it, "+")]) {
            let name = format!("{shape}{suffix}");
            let text = text(spelling, &name, threads, suffix == "+");
            fs::write(folder.path().join(name + ".litmus"), text).unwrap();
        }
        let path = folder.path().to_str().unwrap();
        let ran = drover(&["run", path, "--macros", MACROS, "-m", &models, "--format", "json"]);
        assert_eq!(ran.json().len(), 2 * SHAPES.len() * VERDICTS.len(), "{}", ran.stderr);
        let mut is_any_refused = false;
        for line in ran.json() {
            let &(_, languages, plain, fenced) =
                VERDICTS.iter().find(|it| line["model"] == it.0).unwrap();
            let name = line["test"].as_str().unwrap();
            let (shape, allowed) = name.strip_suffix('+').map_or((name, plain), |it| (it, fenced));
            if languages.split(' ').any(|it| it == "any" || it == spelling.language) {
                let is_allowed = allowed.split(' ').any(|it| it == shape);
                assert_eq!(
                    line["observation"],
                    if is_allowed { "sometimes" } else { "never" },
                    "{line}"
                );
            } else {
                assert!(
                    line["message"].as_str().unwrap().contains("cannot run a test in"),
                    "{line}"
                );
                is_any_refused = true;
            }
        }
        assert_eq!(ran.code, if is_any_refused { 2 } else { 0 }, "{}", ran.stderr);
    }
}

#[test]
fn one_message_stands_for_all_the_tests_with_a_mismatch() {
    for command in ["run", "diff"] {
        let ran = drover(&[command, "litmus/x86", "litmus/classic/MP.litmus", "-m", "ppc,sc"]);
        assert_eq!(ran.code, 2);
        let message = "`ppc` is a model of PPC assembly, and cannot run a test in x86 assembly";
        assert_eq!(
            (ran.stdout.clone() + &ran.stderr).matches(message).count(),
            1,
            "{}",
            ran.stdout
        );
        assert!(ran.stderr.contains("(this and 4 other tests)"), "{}", ran.stderr);
        assert!(ran.stderr.contains("the models that fit: `x86`"), "{}", ran.stderr);
        assert!(ran.stdout.contains("sometimes"), "{}", ran.stdout);
    }
}

#[test]
fn a_run_says_once_that_it_compiled() {
    let ran = drover(&["run", "litmus/classic", "-m", "ppc,aarch64"]);
    assert_eq!((ran.code, ran.stderr.matches("note[compiled]").count()), (0, 1), "{}", ran.stderr);
    assert!(!drover(&["run", "litmus/ppc/MP-ppc.litmus"]).stderr.contains("compiled"));
}

/// Runs a library test under a model with this text.
fn under(model: &str, test: &str) -> Ran {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("mine.cat"), model).unwrap();
    let text = fs::read(format!("litmus/{test}.litmus")).unwrap();
    drover_in(folder.path(), &["run", "-", "-m", "mine.cat", "--format", "json"], text)
}

#[test]
fn a_cat_file_is_for_the_language_of_its_title_or_of_its_sets() {
    let model = |title: &str, order: &str| {
        format!(
            "{title}\ninclude \"cos.cat\"\ninclude \"fences.cat\"\nacyclic {order} | rfe | co | fr"
        )
    };
    let arm = model("\"mine\"", "[A | Q]; po | po; [L]");
    for (model, test, compiled_for, verdict) in [
        (&arm, "classic/MP", Some("aarch64"), "sometimes"),
        (&arm, "c/MP+rel+acq", Some("aarch64"), "never"),
        (&model("\"mine\"", "sync"), "fenced/SB+fences", Some("ppc"), "never"),
        (&model("\"mine\"", "dmb | ctrlisb"), "fenced/SB+fences", Some("arm"), "never"),
        (&model("ARM", "po"), "classic/SB", Some("arm"), "never"),
        (&model("RISCV \"mine\"", "po"), "classic/SB", Some("riscv"), "never"),
        (&model("\"my x86\"", "mfence | sync"), "fenced/SB+fences", Some("x86"), "never"),
        (&model("\"not x86\"", "po; [SC]; po"), "fenced/SB+fences", None, "never"),
        (&model("\"mine\"", "po; [SC]; po"), "lisa/SB+mbs-lisa", None, "never"),
        (&model("\"mine\"", "po"), "ppc/MP-ppc", None, "never"),
    ] {
        let ran = under(model, test);
        let line = &ran.json()[0];
        assert_eq!(
            (line["compiled_for"].as_str(), &line["observation"]),
            (compiled_for, &verdict.into()),
            "{model}"
        );
    }
    for (model, test) in [
        (&arm, "ppc/MP-ppc"),
        (&model("MIPS", "po"), "classic/MP"),
        (&model("\"mine\"", "po; [Mb]; po"), "fenced/SB+fences"),
    ] {
        assert!(under(model, test).stderr.contains("wrong-language"), "{model}");
    }
    assert!(
        under(&model("\"mine\"", "mfence | sync"), "fenced/SB+fences")
            .stderr
            .contains("fences-ignored")
    );
    let older = under(&model("AArch64", "[A]; po | po; [L]"), "c/MP+rel+acq");
    assert!(older.stderr.contains("`LDAPR` orders nothing"), "{}", older.stderr);
    assert!(under(&model("\"mine\"", "[A]; po"), "classic/MP").stderr.contains("ambiguous-set"));
}

#[test]
fn c11_is_not_read_as_kernel_c() {
    let conf = "tests/suite/fixtures/kernel/toy.cfg";
    let ran = drover(&["run", "litmus/c/SB+sc.litmus", "--conf", conf]);
    assert_eq!(ran.code, 2);
    assert!(
        ran.stderr.contains("a model of kernel C, and cannot run a test in C11"),
        "{}",
        ran.stderr
    );
}

#[test]
fn what_has_no_mapping_is_named() {
    let lisa = |cell| format!("LISA t\n{{}}\nP0;\n{cell};\nexists (x=0)\n");
    let ran = drover_with_input(&["run", "-", "-m", "ppc"], lisa("f[rmb]"));
    assert!(ran.code == 2 && ran.stderr.contains("no-mapping"), "{}", ran.stderr);
    let ran = drover_with_input(&["run", "-", "-m", "ppc"], lisa("r[acquire] r0 x"));
    assert!(ran.code == 0 && ran.stderr.contains("annotations-ignored"), "{}", ran.stderr);
}

#[test]
fn an_explanation_shows_the_instructions_and_advises_in_the_sources_words() {
    let explain = |test: &str, model| {
        drover(&["explain", &format!("litmus/{test}.litmus"), "-m", model]).stdout
    };
    let words = |text: String| text.split_whitespace().collect::<Vec<_>>().join(" ");
    let text = words(explain("classic/MP", "ppc"));
    assert!(text.contains("line 8: store flag, 1 stw"), "{text}");
    let advice = "use `store.release` for the store to flag in writer (line 8) and `load.acquire` for the load of flag in reader (line 11). That was checked";
    assert!(text.contains(advice), "{text}");
    assert!(words(explain("c/MP+rel+acq", "ppc")).contains("lwz; cmpw; beq; isync"));
    let both =
        "`store.seq_cst` for the store to x in left (line 6) and for the store to y in right";
    assert!(words(explain("classic/SB", "x86")).contains(both));
    assert!(words(explain("c/LB+rlx", "aarch64")).contains("use `memory_order_"));
    assert!(words(explain("lisa/MP-lisa", "riscv")).contains("add `f[wmb]` in P0"));
}

#[test]
fn the_other_commands_compile_too() {
    let ran = drover(&["diff", "litmus/classic", "-m", "tso,aarch64"]);
    assert!(ran.stdout.contains("tso is stronger than aarch64"), "{}", ran.stdout);
    let ran = drover(&["distinguish", "tso", "aarch64", "--max-events", "4"]);
    assert!(ran.stderr.contains("tso allows, aarch64 forbids: no test"), "{}", ran.stderr);
    let trace = |fence| {
        format!(
            "0: x := 1\n{fence}0: y := 1\n1: y == 1\n{}1: x == 0\n",
            str::replace(fence, '0', "1")
        )
    };
    for (model, plain) in
        [("x86", "NO"), ("aarch64", "OK"), ("ppc", "OK"), ("riscv", "OK"), ("rc11", "OK")]
    {
        let check = |fence| {
            drover_with_input(&["check", "-m", model, "--format", "axe"], trace(fence)).stdout
        };
        assert_eq!((check("").trim(), check("0: sync\n").trim()), (plain, "NO"), "{model}");
    }
}

#[test]
fn kernel_c_runs_under_a_model_of_c11_only_with_one_thread() {
    let thread = |number| format!("P{number}(int *x) {{ __store{{once}}(*x, 1); }}\n");
    for (threads, code) in [(thread(0), 0), (thread(0) + &thread(1), 2)] {
        let test = format!("C t\n{{}}\n{threads}forall (x=1)\n");
        assert_eq!(drover_with_input(&["run", "-", "-m", "rc11"], test).code, code);
    }
}

#[test]
fn a_library_that_would_lose_an_update_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("stdlib.cat"), "let X = try X with {}\nlet rmw = [X]; rmw\n")
        .unwrap();
    fs::write(folder.path().join("m.cat"), "acyclic po | rf\n").unwrap();
    for (statement, code) in [("__store{once}(*x, 1);", 0), ("int r = __xchg{once}(x, 1);", 2)] {
        let test = format!("C t\n{{}}\nP0(int *x) {{ {statement} }}\nforall (x=1)\n");
        let ran = drover_in(folder.path(), &["run", "-", "-m", "m.cat", "-I", "."], test);
        assert_eq!(
            (ran.code, ran.stderr.contains("would not be atomic")),
            (code, code == 2),
            "{}",
            ran.stderr
        );
    }
}
