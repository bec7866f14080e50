//! `drover distinguish`.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use tempfile::TempDir;

use crate::support::{Ran, drover, drover_in, drover_with_input};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// Searches into a new folder, confirms the tests with `run`, and gives them by name.
fn search_in(folder: &Path, args: &str) -> (Ran, BTreeMap<String, String>) {
    let out = TempDir::new_in(folder).unwrap();
    let path = out.path().to_str().unwrap();
    let args: Vec<&str> = ["distinguish", "-o", path].into_iter().chain(args.split(' ')).collect();
    let ran = drover_in(folder, &args, "");
    let read = |file: &Path| {
        (file.file_stem().unwrap().to_str().unwrap().to_owned(), fs::read_to_string(file).unwrap())
    };
    let tests: BTreeMap<_, _> =
        fs::read_dir(path).unwrap().map(|it| read(&it.unwrap().path())).collect();
    if !tests.is_empty() {
        let confirmed = drover(&["run", path]);
        let expected = format!("expectations: {} met, 0 failed\n", 2 * tests.len());
        assert!(confirmed.stdout.ends_with(&expected), "{}{}", confirmed.stdout, confirmed.stderr);
    }
    (ran, tests)
}

fn search(args: &str) -> (Ran, BTreeMap<String, String>) {
    search_in(TempDir::new().unwrap().path(), args)
}

/// A test without its name and its expectations.
fn body(test: &str) -> Vec<&str> {
    test.lines().filter(|line| !line.starts_with("test ") && !line.starts_with("expect ")).collect()
}

/// For the model that allows and the one that forbids: the test's name and its events.
fn documented_table() -> BTreeMap<[String; 2], Option<(String, usize)>> {
    let page = fs::read_to_string(Path::new(ROOT).join("docs/separating-tests.md")).unwrap();
    let lines = page.lines().skip_while(|line| !line.starts_with("| allows"));
    let cells = |line: &str| line.split('|').map(|it| it.trim().replace('`', "")).collect();
    let rows: Vec<Vec<String>> = lines.take_while(|line| !line.is_empty()).map(cells).collect();
    let mut table = BTreeMap::new();
    for row in &rows[2..] {
        for (forbids, cell) in rows[0].iter().zip(row).skip(2).filter(|it| !it.1.is_empty()) {
            let test =
                cell.split_once(' ').map(|(name, size)| (name.into(), size.parse().unwrap()));
            table.insert([row[1].clone(), forbids.clone()], test);
        }
    }
    table
}

#[test]
fn the_search_finds_the_documented_table() {
    let table = documented_table();
    assert_eq!(table.len(), 72);
    for [one, other] in table.keys().filter(|[one, other]| one < other) {
        let ways = [[one.clone(), other.clone()], [other.clone(), one.clone()]];
        let bound = ways.iter().flat_map(|way| &table[way]).map(|it| it.1).max().unwrap();
        let (ran, tests) = search(&format!("{one} {other} --max-events {bound}"));
        assert_eq!(ran.code, 1);
        for way in ways {
            let library = table[&way].as_ref().map(|(name, events)| {
                let suffix = if name.contains("-not-") { "" } else { "-min" };
                let file = format!("{ROOT}/litmus/separating/{name}{suffix}.litmus");
                let said = format!("{} forbids: the smallest test has {events} events", way[1]);
                assert!(ran.stderr.contains(&said), "{}", ran.stderr);
                fs::read_to_string(file).unwrap()
            });
            let found = tests.get(&way.join("-not-"));
            assert_eq!(found.map(|it| body(it)), library.as_deref().map(body), "{way:?}");
        }
    }
}

#[test]
fn standard_output_is_a_test_that_runs() {
    for dialect in ["drover", "lisa"] {
        let found =
            drover(&["distinguish", "tso", "pso", "--max-events", "4", "--dialect", dialect]);
        assert_eq!(found.stdout.starts_with("LISA pso-not-tso"), dialect == "lisa");
        assert_eq!(found.stdout.matches("Expect=").count(), usize::from(dialect == "lisa"));
        let ran = drover_with_input(&["run", "-"], &found.stdout);
        assert!(ran.stdout.ends_with("expectations: 2 met, 0 failed\n"), "{}", ran.stderr);
    }
}

#[test]
fn finding_nothing_states_the_bound() {
    let (ran, tests) = search("sc tso --max-events 3");
    assert_eq!((ran.code, tests.len()), (0, 0));
    assert_eq!(ran.stderr.matches("no test of up to 3 events").count(), 2);
}

#[test]
fn all_gives_each_minimal_test_once_with_any_number_of_threads() {
    // SB and R.
    assert_eq!(search("sc tso --all --max-events 4").1.len(), 2);
    let [one, three] = [1, 3].map(|jobs| search(&format!("sc ra --all --max-events 5 -j{jobs}")).1);
    assert!(one.len() > 3);
    assert_eq!(one, three);
}

#[test]
fn fences_and_updates_are_options() {
    let (_, fenced) = search("tso rlx --fences --all --max-events 6");
    assert!(fenced.values().any(|test| test.contains("  fence\n")));
    let (_, stored) = search("pso rlx --fences --all --max-events 5 --dialect lisa");
    assert!(stored.values().any(|test| test.contains("f[wmb]")));
    let (_, swapped) = search("tso sra --updates --max-events 4");
    assert!(swapped["sra-not-tso"].contains("swap"));
}

#[test]
fn a_timeout_keeps_what_was_found() {
    let (ran, tests) = search("sc cm --max-events 12 --timeout 2");
    assert_eq!((ran.code, tests.len()), (3, 1));
    assert!(ran.stderr.contains("the time limit ran out"));
}

#[test]
fn bad_usage_is_refused() {
    for args in ["sc", "sc tso pso", "sra power", "sc all", "sc nope", "sc tso --max-events 13"] {
        assert_eq!(search(args).0.code, 2, "{args}");
    }
    assert_eq!(drover(&["distinguish", "sc", "tso", "--all"]).code, 2);
}

#[test]
fn cat_models_are_searched_without_pruning() {
    let folder = TempDir::new().unwrap();
    let write = |name: &str, axioms: &str| {
        fs::write(folder.path().join(name), format!("\"mine\"\ninclude \"cos.cat\"\n{axioms}\n"))
            .unwrap()
    };
    write("strong.cat", "acyclic po | rf | co | fr");
    let (_, tests) = search_in(folder.path(), "strong.cat tso --max-events 4");
    assert_eq!(Vec::from_iter(tests.keys()), ["tso-not-strong"]);
    assert_eq!(
        body(&tests["tso-not-strong"]),
        body(&search("sc tso --max-events 4").1["tso-not-sc"])
    );
    // Only a test that the nine models could never need shows this one: two unrelated threads.
    write("odd.cat", "acyclic po | rf | co | fr\nempty ((W \\ IW) * (W \\ IW)) & ext \\ loc");
    let (_, tests) = search_in(folder.path(), "odd.cat strong.cat --max-events 3");
    assert!(tests["strong-not-odd"].contains("store x, 1\n}\nthread P1 {\n  store y, 1\n}"));
}
