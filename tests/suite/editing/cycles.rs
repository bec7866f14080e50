//! `drover generate`.

use std::collections::BTreeSet;

use super::Folder;
use crate::support::{drover, drover_in, drover_with_input, seeds};

fn generated(args: &[&str]) -> String {
    let ran = drover(&[&["generate"], args].concat());
    assert_eq!(ran.code, 0, "{args:?}: {}", ran.stderr);
    ran.stdout
}

#[test]
fn every_rotation_gives_one_test_under_its_usual_name() {
    for (name, cycle) in [
        ("MP", "PodWW Rfe PodRR Fre"),
        ("2+2W", "Wse PodWW Coe Pod**"),
        ("IRIW+addrs", "Rfe DpAddrdR Fre Rfe DpAddrdR Fre"),
        ("SB+fence+po", "PodWR Fre FencedWR Fre"),
        ("SB+rfi-pos", "Rfi PodRR Fre Rfi PodRR Fre"),
        ("MP+porlxrel+poacqrlx", "PodWW RfeRelAcq PodRR Fre"),
        ("MP+popl+poap", "PodWW L Rfe A PodRR Fre"),
        ("CoRR", "Rfe PosRR Fre"),
        ("CoWW", "PosWW Coi"),
    ] {
        let (text, mut edges) = (generated(&[cycle]), cycle.split(' ').collect::<Vec<_>>());
        assert!(text.starts_with(&format!("test {name} ")), "{text}");
        for _ in 1..edges.len() {
            edges.rotate_left(1);
            assert_eq!(generated(&edges), text);
        }
    }
}

#[test]
fn each_kind_of_edge_orders_what_it_should_in_every_language() {
    for (cycle, model, verdict) in [
        ("PodWR Fre PodWR Fre", "x86", "sometimes"),
        ("MFencedWR Fre MFencedWR Fre", "x86", "never"),
        ("PodWR Amo.Cas Rfe PodRR Fre", "x86", "never"),
        ("LwSyncdWW Rfe DpAddrdR Fre", "ppc", "never"),
        ("LwSyncdWW Rfe DpCtrldR Fre", "ppc", "sometimes"),
        ("DpDatadW Rfe DpCtrldW Rfe", "aarch64", "never"),
        ("DpDatadW Rfe PodRW Rfe", "aarch64", "sometimes"),
        ("FenceReldWW Rfe FenceAcqdRR Fre", "riscv", "never"),
        ("PodWW Rel Rfe Amo.LdAdd Rfe Acq PodRR Fre", "rc11", "never"),
        ("PodWW Rel Rfe PodRR Fre", "rc11", "sometimes"),
    ] {
        for language in ["drover", if model == "rc11" { "c" } else { model }] {
            let test = generated(&[cycle, "--to", language]);
            let ran = drover_with_input(&["run", "-", "-m", model, "--format", "json"], &test);
            assert_eq!(ran.json()[0]["observation"], verdict, "{test}");
        }
    }
}

#[test]
fn a_machines_own_fences_go_where_the_cycle_has_them() {
    for (cycle, machine, column, verdict) in [
        ("DMB.STdWW Rfe DpCtrlIsbdR Fre", "aarch64", &["DMB ST ", "B.NE", "ISB"][..], "never"),
        (
            "FencedWW DMB.LDdWW Rfe DMB.STdRR Fre",
            "aarch64",
            &["DMB ISH", "DMB LD", "DMB ST"],
            "sometimes",
        ),
        ("DMB.STdWW Rfe DpCtrlIsbdR Fre", "arm", &["DMB ST", "BNE", "ISB"], "never"),
        ("DSBdWR Fre DMBdWR Fre", "arm", &["DMB", "DSB"], "never"),
        ("DSB.STdWR Fre DSB.STdWR Fre", "arm", &["DSB ST"], "sometimes"),
        ("EieiodWW Rfe DpCtrlIsyncdR Fre", "ppc", &["eieio", "bne", "isync"], "never"),
        ("Fence.w.wdWW Rfe Fence.r.rdRR Fre", "riscv", &["fence w,w", "fence r,r"], "never"),
        ("MFencedWR Fre SFencedWR Fre", "x86", &["sfence", "mfence"], "sometimes"),
    ] {
        let test = generated(&[cycle, "--to", machine]);
        let cells = |at| {
            test.lines().filter(|it| it.contains('|')).map(move |it| it.split('|').nth(at).unwrap())
        };
        let code: String = cells(0).chain(cells(1)).collect();
        assert!(column.iter().map(|it| code.find(it).expect(&test)).is_sorted(), "{test}");
        let ran = drover_with_input(&["run", "-", "--format", "json"], &test);
        assert_eq!(ran.json()[0]["observation"], verdict, "{test}");
    }
}

#[test]
fn a_cycle_that_cannot_be_built_says_why() {
    for (args, message) in [
        (&["PodWW Rfe PodWR Fre"][..], "1:7: error[edges-clash]: `PodWR` cannot follow `Rfe`"),
        (&["PodWWRlxRel RfeScSc PodRR Fre"], "`RfeScSc` cannot follow `PodWWRlxRel`"),
        (&["PodWW Acq Rfe PodRR Fre"], "a write cannot have the order `acquire`"),
        (&["PodWW Rfe PosRR Fre"], "only `PodWW` changes the location"),
        (&["PodWW Rfe PodRW"], "only `Rfe` changes the thread"),
        (&["Rfe Fre"], "communication alone"),
        (&["PodWR PodRW"], "never leaves its thread"),
        (&["PodW* Pod*W Coe Coe"], "is left open"),
        (&["PodWW Rfe PodRR Frx"], "unknown edge `Frx`"),
        (&["LxSx PodWW Rfe PodRR Fre"], "does not generate `LxSx`"),
        (&["DMB.STdWW Rfe PodRR Fre"], "`DMB.ST` cannot be written for `drover`"),
        (&["Sc EieiodWW Rfe PodRR Fre", "--to", "ppc"], "mixes a machine's own fence"),
        (&["SyncdWW Rfe PodRR Fre", "--to", "x86"], "`Sync` cannot be written for `x86`"),
        (&[""], "expected an edge"),
        (&["--edges", "Rfe,[PodWW"], "no partner"),
        (&["--edges", "Rfe,[PodWW PodRR]"], "`PodRR` cannot follow `PodWW`"),
        (&["--edges", "Rfe,Fre"], "no critical cycle"),
    ] {
        let ran = drover(&[&["generate", "--diagnostics", "short"], args].concat());
        assert!(
            ran.code == 2 && ran.stdout.is_empty() && ran.stderr.contains(message),
            "{args:?}: {}",
            ran.stderr
        );
    }
}

/// Each edge, and the kinds of access that it starts and ends at.
const EDGES: [(&str, &str); 19] = [
    ("Rfe", "WR"),
    ("Fre", "RW"),
    ("Coe", "WW"),
    ("PodWW", "WW"),
    ("PodWR", "WR"),
    ("PodRW", "RW"),
    ("PodRR", "RR"),
    ("Rfi", "WR"),
    ("Fri", "RW"),
    ("Coi", "WW"),
    ("PosWW", "WW"),
    ("PosWR", "WR"),
    ("PosRW", "RW"),
    ("PosRR", "RR"),
    ("FencedWR", "WR"),
    ("DpAddrdR", "RR"),
    ("DpCtrldW", "RW"),
    ("DpDatadW", "RW"),
    ("Rmw", "RW"),
];

type Edge = (&'static str, &'static str);

fn pairs(cycle: &[Edge]) -> impl Iterator<Item = (&Edge, &Edge)> {
    cycle.iter().zip(cycle.iter().cycle().skip(1))
}

fn is_external(edge: &Edge) -> bool {
    edge.0.ends_with('e')
}

fn changes_location(edge: &Edge) -> bool {
    edge.0.trim_end_matches(['R', 'W']).ends_with('d')
}

/// Whether two threads change the location, however the cycle is turned.
fn is_between_locations(cycle: &[Edge]) -> bool {
    (0..cycle.len()).all(|at| {
        let turned = [&cycle[at..], &cycle[..at]].concat();
        turned.split(is_external).filter(|thread| thread.iter().any(changes_location)).count() >= 2
    })
}

fn is_buildable(cycle: &[Edge]) -> bool {
    let changes = cycle.iter().filter(|edge| changes_location(edge));
    pairs(cycle).all(|(first, second)| first.1[1..] == second.1[..1])
        && cycle.iter().filter(|it| is_external(it)).count().min(changes.count()) >= 2
}

fn least_rotation(edges: Vec<&str>) -> String {
    (0..edges.len()).map(|at| [&edges[at..], &edges[..at]].concat().join(" ")).min().unwrap()
}

#[test]
fn a_campaign_has_each_critical_cycle_once() {
    for seed in seeds(3) {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut edges = [&EDGES[..3], &EDGES[4..5]].concat();
        edges.extend(random.choose_multiple(EDGES[5..].iter().copied(), 3));
        let mut expected = BTreeSet::new();
        for size in 4..=6 {
            for number in 0..edges.len().pow(size) {
                let cycle: Vec<_> =
                    (0..size).map(|at| edges[number / edges.len().pow(at) % edges.len()]).collect();
                let is_critical = |(first, second): (&Edge, &Edge)| {
                    is_external(first) != is_external(second)
                        || [first.0, second.0].contains(&"Rmw")
                        || (["Co", "Fr"].contains(&&first.0[..2]) && second.0.starts_with("Rf"))
                };
                if is_buildable(&cycle)
                    && pairs(&cycle).all(is_critical)
                    && is_between_locations(&cycle)
                    && cycle.iter().filter(|it| is_external(it)).count() <= 3
                {
                    expected.insert(least_rotation(cycle.iter().map(|edge| edge.0).collect()));
                }
            }
        }
        let list = edges.iter().map(|edge| edge.0).collect::<Vec<_>>().join(",");
        let listing = generated(&[
            "--edges",
            &format!("{list},Wse"),
            "--max-threads",
            "3",
            "--max-size",
            "6",
        ]);
        let mut found: Vec<_> =
            listing.lines().map(|line| least_rotation(line.split(' ').skip(1).collect())).collect();
        found.sort();
        assert_eq!(found, Vec::from_iter(expected), "{list}");
    }
}

/// The condition must force the cycle, and must not contradict itself.
#[test]
fn sc_forbids_every_cycle_and_no_rules_allow_it() {
    let folder = Folder::with(&[("anything.cat", "\"anything\"\ninclude \"cos.cat\"")]);
    for seed in seeds(60) {
        let mut random = fastrand::Rng::with_seed(seed);
        let draw = || -> Vec<Edge> {
            (0..random.usize(4..9)).map(|_| EDGES[random.usize(..EDGES.len())]).collect()
        };
        let cycle = std::iter::repeat_with(draw).find(|cycle| is_buildable(cycle)).unwrap();
        let words: Vec<_> = cycle.iter().map(|edge| edge.0).collect();
        folder.succeed(&format!("generate {} --name t{seed} -o tests", words.join(" ")));
    }
    folder.succeed("fmt tests --check");
    let runs = folder.succeed("run tests -m sc,anything.cat --verdict-only --format json").json();
    assert_eq!(runs.len(), 2 * seeds(60).count());
    for run in runs {
        assert_eq!(
            run["observation"] == "never",
            run["model"] == "sc",
            "{}",
            folder.text(run["file"].as_str().unwrap())
        );
    }
}

#[test]
fn a_campaign_writes_over_nothing() {
    let folder = Folder::with(&[]);
    let generate = "generate --edges Rfe,Fre,Coe,Pod** --max-threads 2 -o tests";
    assert_eq!(folder.succeed(generate).stdout, "tests: 6 tests\n");
    let differences = drover_in(folder.path(), &["diff", "tests", "-m", "sc,tso"], "").stdout;
    assert!(differences.contains("6 tests: 4 agree, 2 differ"), "{differences}");
    folder.succeed("run tests -m sc --bless");
    folder.succeed(generate);
    assert!(folder.text("tests/MP.litmus").contains("expect forbidden: sc"));
    folder.write("tests/SB.litmus", "mine");
    assert_eq!(folder.run(generate).code, 2);
    assert_eq!(folder.text("tests/SB.litmus"), "mine");
}
