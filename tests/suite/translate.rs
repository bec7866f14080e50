//! `drover translate`, against running the source under the target's model.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use fastrand::Rng;

use crate::support::{drover, drover_with_input, seeds};

const MACHINES: [&str; 5] = ["x86", "aarch64", "ppc", "riscv", "arm"];

type States = BTreeSet<BTreeMap<String, String>>;

/// The final states of each test in a folder, by its file, under its source's names.
fn states(folder: &Path, model: &str) -> BTreeMap<String, States> {
    let ran = drover(&["run", folder.to_str().unwrap(), "-m", model, "--format", "json"]);
    assert!(ran.code < 2, "{}", ran.stderr);
    let read = |line: &serde_json::Value| {
        let path = Path::new(line["file"].as_str().unwrap());
        let text = fs::read_to_string(path).unwrap();
        let renamed = text.lines().find_map(|line| line.strip_prefix("Renamed=")).unwrap_or("");
        let old: BTreeMap<_, _> = renamed
            .split(", ")
            .filter_map(|it| it.split_once(" is "))
            .map(|(old, new)| (new, old))
            .collect();
        let state = |state: &serde_json::Value| {
            let name =
                |place: &str| old.get(place).unwrap_or(&place).trim_start_matches('P').to_owned();
            state
                .as_object()
                .unwrap()
                .iter()
                .map(|(place, value)| (name(place), value.to_string()))
                .collect()
        };
        (
            path.file_name().unwrap().to_str().unwrap().to_owned(),
            line["states"].as_array().unwrap().iter().map(state).collect(),
        )
    };
    ran.json().iter().map(read).collect()
}

fn translated(folder: &Path, target: &str, options: &[&str]) -> tempfile::TempDir {
    let out = tempfile::tempdir().unwrap();
    let paths = [folder, out.path()].map(|it| it.to_str().unwrap());
    let ran = drover(&[&["translate", paths[0], "--to", target, "-o", paths[1]], options].concat());
    assert_eq!(ran.code, 0, "{}", ran.stderr);
    out
}

fn assert_same(folder: &Path, model: &str, translation: &Path, its_model: &str) {
    let (expected, found) = (states(folder, model), states(translation, its_model));
    assert!(!expected.is_empty() && expected.keys().eq(found.keys()));
    for (file, states) in expected {
        let [source, text] =
            [folder, translation].map(|it| fs::read_to_string(it.join(&file)).unwrap_or_default());
        assert_eq!(states, found[&file], "under {model}:\n{source}\n{text}");
    }
}

fn folder_of(tests: impl Iterator<Item = String>) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (number, text) in tests.enumerate() {
        fs::write(folder.path().join(format!("{number}.litmus")), text).unwrap();
    }
    folder
}

/// A test with orders, dependencies and updates, or else one of plain loads and stores.
fn random_test(seed: u64, is_rich: bool) -> String {
    let mut rng = Rng::with_seed(seed);
    let threads = rng.usize(2..=3);
    let mut text = format!("test t{seed}\n");
    for thread in 0..threads {
        let (mut lines, mut registers) = (Vec::new(), 0);
        for _ in 0..rng.usize(2..=5 - threads) {
            lines.push(random_statement(&mut rng, &mut registers, is_rich));
        }
        text += &format!("thread P{thread} {{\n  {}\n}}\n", lines.join("\n  "));
    }
    text
}

fn random_statement(rng: &mut Rng, registers: &mut usize, is_rich: bool) -> String {
    let pick = |rng: &mut Rng, words: &str| {
        rng.choice(words.split(' ').collect::<Vec<_>>()).unwrap().to_owned()
    };
    let earlier = (is_rich && *registers > 0).then(|| format!("r{}", rng.usize(..*registers)));
    let (mut location, mut value) = (pick(rng, "x y"), pick(rng, "1 2"));
    let mut head = None;
    match (&earlier, rng.u8(..7)) {
        (Some(it), 0) => {
            value = format!("{it} {} 1", pick(rng, "+ - & | ^ == != < <= > >= << && ||"))
        }
        (Some(it), 1) => location = format!("*(&{location} + ({it} ^ {it}))"),
        (Some(it), 2) => head = Some(format!("if {it} {} 1", pick(rng, "== != < >= > <="))),
        (Some(it), 3) if rng.bool() => return format!("assume {it} != 2"),
        _ => {}
    }
    let order = |rng: &mut Rng, words| {
        if is_rich && rng.bool() { format!(".{}", pick(rng, words)) } else { String::new() }
    };
    let any = order(rng, "acquire release acq_rel seq_cst");
    let statement = match rng.u8(..if is_rich { 10 } else { 6 }) {
        0..=2 => format!("store{} {location}, {value}", order(rng, "release seq_cst")),
        6 => format!("fence{any}"),
        kind => {
            *registers += 1;
            let operation = match kind {
                7 => format!(
                    "{}{any} {location}, {value}",
                    pick(rng, "swap fetch_add fetch_sub fetch_and fetch_or fetch_xor")
                ),
                8 => format!("cas{any} {location}, {}, {value}", pick(rng, "0 1")),
                _ => format!("load{} {location}", order(rng, "acquire seq_cst")),
            };
            format!("r{} = {operation}", *registers - 1)
        }
    };
    head.map_or(statement.clone(), |head| format!("{head} {{ {statement} }}"))
}

/// The tests of a folder, less the few for which 32-bit ARM has too few registers or bits.
fn fitting_arm(source: &Path) -> tempfile::TempDir {
    let (kept, out) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    let [from, to] = [source, out.path()].map(|it| it.to_str().unwrap());
    let ran = drover(&["translate", from, "--to", "arm", "-o", to]);
    let written: Vec<_> = fs::read_dir(to).unwrap().map(|it| it.unwrap().file_name()).collect();
    let refused = fs::read_dir(from).unwrap().count() - written.len();
    let reasons = ["more than 14 registers", "may not fit in 32 bits"];
    let named: usize = reasons.iter().map(|it| ran.stderr.matches(it).count()).sum();
    assert!(named == refused && refused < written.len(), "{}", ran.stderr);
    for file in written {
        fs::copy(source.join(&file), kept.path().join(&file)).unwrap();
    }
    kept
}

fn assert_compiles_faithfully(source: &Path) {
    let (in_sc, for_arm) = (states(source, "sc"), fitting_arm(source));
    for machine in MACHINES {
        let source = if machine == "arm" { for_arm.path() } else { source };
        assert_same(source, machine, translated(source, machine, &[]).path(), machine);
        for (file, states) in states(source, machine) {
            assert!(
                in_sc[&file].is_subset(&states),
                "{}",
                fs::read_to_string(source.join(file)).unwrap()
            );
        }
    }
}

#[test]
fn a_random_test_runs_as_its_translation_does_and_allows_all_that_sc_does() {
    assert_compiles_faithfully(folder_of(seeds(150).map(|seed| random_test(seed, true))).path());
}

#[test]
fn so_does_a_random_test_in_c() {
    let ours = folder_of(seeds(60).map(|seed| random_test(seed + 1_000_000, true)));
    let in_c = translated(ours.path(), "c", &[]);
    assert_same(ours.path(), "rc11", in_c.path(), "rc11");
    for path in fs::read_dir(in_c.path()).unwrap().map(|entry| entry.unwrap().path()) {
        let text = fs::read_to_string(&path).unwrap();
        fs::write(path, text.replace("Renamed=", "Was=")).unwrap();
    }
    assert_compiles_faithfully(in_c.path());
    assert_same(in_c.path(), "rc11", translated(in_c.path(), "drover", &[]).path(), "rc11");
}

#[test]
fn so_does_a_random_test_in_lisa() {
    let random = |seed| crate::oracle::program::Program::random(seed, 6, true).lisa_text();
    let lisa = folder_of(seeds(60).map(random));
    assert_compiles_faithfully(lisa.path());
    for target in ["c", "drover"] {
        assert_same(lisa.path(), "rc11", translated(lisa.path(), target, &[]).path(), "rc11");
    }
}

#[test]
fn the_library_keeps_its_states_in_every_language() {
    for folder in ["classic", "fenced", "coherence", "updates", "lisa"] {
        let folder = Path::new("litmus").join(folder);
        for (target, model) in
            MACHINES.map(|it| (it, it)).into_iter().chain([("c", "rc11"), ("drover", "rc11")])
        {
            assert_same(&folder, model, translated(&folder, target, &[]).path(), model);
        }
    }
}

#[test]
fn power_is_what_ppc_gives_to_release_acquire_code() {
    let source = folder_of(seeds(200).map(|seed| random_test(seed, false)));
    for source in [source.path(), Path::new("litmus/classic")] {
        assert_same(
            source,
            "power",
            translated(source, "ppc", &["--release-acquire"]).path(),
            "ppc",
        );
    }
}

#[test]
fn wide_numbers_arrays_pointers_and_loops_are_written_out() {
    let tests = [
        "init { x = 0x7fffffffffff }\nthread a { r = load x; s = r + 1; t = r < -5; store y, s }",
        "init { a = [1, 2, 3] }\nthread p { i = load x; r = load a[i] }\nthread q { store a[2], 9; store.release x, 2 }",
        "init { p = &x }\nthread a { store y, 1; store.release p, &y }\nthread b { q = load p; if q != &x { r = load *q } }",
        "thread a { store x, 1 }\nthread b { do { r = load x; if r == 0 { continue }\n n = n + 1 } while r == 0 }",
        "thread a { store lock, 1 }\nthread b { while true { r = load lock; if r { break } } }",
    ];
    let source = folder_of(tests.iter().map(|body| format!("test t\n{body}\n")));
    assert_compiles_faithfully(source.path());
    assert_same(source.path(), "rc11", translated(source.path(), "drover", &[]).path(), "rc11");
}

#[test]
fn a_weak_compare_exchange_fails_for_no_reason_only_between_exclusives() {
    let test = "C t\n{}\nP0(atomic_int *x) { int e = 0; int r = atomic_compare_exchange_weak(x, &e, 1); }\nexists (0:r=0)\n";
    let source = folder_of([test.to_owned()].into_iter());
    for (machine, count) in MACHINES.into_iter().zip([1, 2, 2, 2, 2]) {
        assert_eq!(states(source.path(), machine)["0.litmus"].len(), count, "{machine}");
        assert_same(
            source.path(),
            machine,
            translated(source.path(), machine, &[]).path(),
            machine,
        );
    }
}

#[test]
fn the_columns_are_neat() {
    insta::assert_snapshot!(
        drover(&["translate", "litmus/c/MP+rel+acq.litmus", "--to", "ppc"]).stdout
    );
}

#[test]
fn what_a_target_cannot_express_is_named() {
    for (body, target, what) in [
        ("thread a { r = load x; store y, r / 3 }", "x86", "the operator `/`"),
        ("thread a { r = load x }\nexists a:r < 1", "ppc", "a condition with `<` or `>`"),
        ("thread a { store x, 0x100000000 }", "arm", "may not fit in 32 bits"),
        ("thread a { store x, 0x100000000 }", "c", "may not fit in an `int`"),
        (
            "init { a = [0, 0] }\nthread t { p = &a[1]; store *p, 1 }",
            "riscv",
            "a pointer into an array",
        ),
    ] {
        let ran =
            drover_with_input(&["translate", "-", "--to", target], format!("test t\n{body}\n"));
        assert!(
            ran.code == 2 && ran.stdout.is_empty() && ran.stderr.contains(what),
            "{}",
            ran.stderr
        );
    }
    let ran = drover(&["translate", "litmus/x86", "--to", "ppc"]);
    assert_eq!((ran.code, ran.stderr.matches("x86 assembly cannot be translated").count()), (2, 1));
}

#[test]
fn a_source_is_never_written_over() {
    let text = random_test(0, false);
    let source = folder_of([text.clone()].into_iter());
    let path = source.path().to_str().unwrap();
    assert_eq!(drover(&["translate", path, "--to", "ppc", "-o", path]).code, 2);
    assert_eq!(fs::read_to_string(source.path().join("0.litmus")).unwrap(), text);
}
