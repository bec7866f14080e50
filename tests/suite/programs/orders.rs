//! Random threads, once as a litmus test and once as a program that asserts what the test asks.

use fastrand::Rng;

use super::{clang, summaries, threads};
use crate::support::{drover_with_input, seeds};

const MODELS: &str = "rc11,sc,tso,ra,x86,aarch64,ppc";

fn statement(rng: &mut Rng, may_branch: bool) -> String {
    let mut pick = |all: &[&'static str]| all[rng.usize(..all.len())];
    let (register, place, value) =
        (pick(&["a", "b"]), pick(&["x", "x", "y", "y", "&z[a & 1]"]), pick(&["1", "2", "a + 1"]));
    let (load, store) =
        (pick(&["relaxed", "acquire", "seq_cst"]), pick(&["relaxed", "release", "seq_cst"]));
    match rng.usize(..if may_branch { 10 } else { 9 }) {
        0..3 => format!("{register} = atomic_load_explicit({place}, memory_order_{load});"),
        3..6 => format!("atomic_store_explicit({place}, {value}, memory_order_{store});"),
        6 => format!(
            "atomic_thread_fence(memory_order_{});",
            [load, store][rng.usize(..2)].replace("relaxed", "acq_rel")
        ),
        7 => format!("{register} = atomic_fetch_add_explicit({place}, 1, memory_order_{store});"),
        8 => format!(
            "atomic_compare_exchange_strong_explicit({place}, &{register}, 2, memory_order_{load}, memory_order_relaxed);"
        ),
        _ => format!("if ({register} == 1) {{ {} }}", statement(rng, false)),
    }
}

#[test]
fn a_program_fails_just_where_its_litmus_test_has_the_state() {
    let Some(_) = clang() else { return };
    let mut differing = 0;
    for seed in seeds(24) {
        let mut rng = Rng::with_seed(seed);
        let body = |_| {
            format!(
                "int a = 0; int b = 0; {}",
                (0..rng.usize(2..5)).map(|_| statement(&mut rng, true)).collect::<String>()
            )
        };
        let bodies: Vec<String> = (0..2 + seed % 2).map(body).collect();
        let each =
            |write: &dyn Fn(usize) -> String| (0..bodies.len()).map(write).collect::<Vec<_>>();
        let code = each(&|it| {
            format!("P{it}(atomic_int *x, atomic_int *y, atomic_int *z) {{ {} }}\n", bodies[it])
        })
        .concat();
        let test = format!(
            "C t\n{{ int z[2]; }}\n{code}locations [{}]\nexists (x=0)\n",
            each(&|it| format!("{it}:a; {it}:b;")).join(" ")
        );
        let results =
            drover_with_input(&["run", "-", "-m", MODELS, "--format", "json"], &test).json();
        let states = |model: usize| results[model]["states"].as_array().unwrap();
        // One that `sc` forbids is the most telling.
        let all = (0..results.len()).flat_map(states);
        let state = all.clone().find(|it| !states(1).contains(it)).or(all.last()).unwrap();
        let seen = each(&|it| {
            format!(
                "seen[{it}][0] == {} && seen[{it}][1] == {}",
                state[format!("{it}:a")],
                state[format!("{it}:b")]
            )
        });
        let bodies = each(&|it| format!("{} seen[{it}][0] = a; seen[{it}][1] = b;", bodies[it]));
        let end = format!("assert(!({} && *x == {}));", seen.join(" && "), state["x"]);
        let program = threads(
            "atomic_int x[1], y[1], z[2]; int seen[3][2];",
            &bodies.iter().map(String::as_str).collect::<Vec<_>>(),
            &end,
        );
        let expected: Vec<_> = (0..results.len())
            .map(|it| if states(it).contains(state) { "assertion" } else { "clean" })
            .collect();
        assert_eq!(
            summaries("a.c", &program, &["-m", MODELS]),
            expected,
            "seed {seed}:\n{program}"
        );
        differing += usize::from(expected.contains(&"clean"));
    }
    assert!(differing > 0);
}
