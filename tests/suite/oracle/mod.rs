//! A slow oracle that tries every value, rf and mo, and the tests that hold drover to it.

mod axioms;
pub mod program;
pub mod relation;
mod runs;

use crate::support::seeds;

use std::collections::BTreeMap;

use drover::{Model, Observation, Options, Outcome, Test};

use axioms::{Candidate, Graph, permutations};
use program::{Place, Program};
use relation::Rel;
use runs::{Event, Run, runs};

const MODELS: [&str; 9] = ["sc", "tso", "pso", "sra", "ra", "cm", "wra", "rlx-acyclic", "rlx"];
const UNROLL: u32 = 1;

/// Each final state with its number of executions, and whether a loop was cut.
#[derive(Debug, Default)]
struct Answer {
    states: BTreeMap<Vec<u8>, u64>,
    cut: bool,
}

fn product<T: Clone>(choices: &[Vec<T>]) -> Vec<Vec<T>> {
    choices.iter().fold(vec![Vec::new()], |prefixes, options| {
        let extended =
            |prefix: &Vec<T>, option: &T| [&prefix[..], std::slice::from_ref(option)].concat();
        prefixes
            .iter()
            .flat_map(|prefix| options.iter().map(move |option| extended(prefix, option)))
            .collect()
    })
}

/// What each of [`MODELS`] allows.
fn oracle(program: &Program) -> [Answer; 9] {
    let mut answers = <[Answer; 9]>::default();
    let all_runs: Vec<Vec<Run>> = program.threads.iter().map(|code| runs(code, UNROLL)).collect();
    for runs in product(&all_runs.iter().map(|runs| runs.iter().collect()).collect::<Vec<_>>()) {
        let initial = |(location, &value)| {
            (None, Event { location: Some(location), written: Some(value), ..Event::default() })
        };
        let mut events: Vec<_> = program.initial.iter().enumerate().map(initial).collect();
        for (thread, run) in runs.iter().enumerate() {
            let start = events.len();
            let placed = |event: &Event| Event {
                computed_from: event.computed_from.map(|read| start + read),
                ..*event
            };
            events.extend(run.events.iter().map(|event| (Some(thread), placed(event))));
        }
        let sources = |(_, read): &(Option<usize>, Event)| match read.read {
            None => vec![None],
            value => (0..events.len())
                .filter(|&write| {
                    events[write].1.location == read.location && events[write].1.written == value
                })
                .map(Some)
                .collect(),
        };
        let sources: Vec<Vec<Option<usize>>> = events.iter().map(sources).collect();
        if sources.iter().all(|writes| !writes.is_empty()) {
            let graph = Graph::new(events);
            product(&sources)
                .iter()
                .for_each(|source| judge(program, &runs, &graph, source, &mut answers));
        }
    }
    answers
}

/// Adds the executions that have this rf.
fn judge(
    program: &Program,
    runs: &[&Run],
    graph: &Graph,
    source: &[Option<usize>],
    answers: &mut [Answer; 9],
) {
    let size = graph.events.len();
    let justifies = Rel::of(size, |a, b| {
        graph.events[b].1.computed_from.is_some_and(|read| source[read] == Some(a))
    });
    if !justifies.acyclic() {
        return;
    }
    let (rf, rf_inverse) =
        (Rel::of(size, |a, b| source[b] == Some(a)), Rel::of(size, |a, b| source[a] == Some(b)));
    let writes =
        |location| graph.all(|event| event.location == Some(location) && event.written.is_some());
    let is_observed = |&location: &usize| {
        program
            .shown
            .iter()
            .chain(program.filter.iter().map(|(place, _)| place))
            .any(|&place| place == Place::Memory(location))
    };
    let observed: Vec<usize> = (0..program.initial.len()).filter(is_observed).collect();
    let mut record = |mo, last_writes: &[usize], with_mo: bool| {
        let value = |place: &Place| match *place {
            Place::Register(thread, register) => runs[thread].registers[register].0,
            Place::Memory(location) => graph.events
                [last_writes[observed.binary_search(&location).unwrap()]]
            .1
            .written
            .unwrap(),
        };
        let candidate = Candidate { graph, rf, rf_inverse, mo, last_writes };
        for (model, answer) in MODELS.iter().zip(&mut *answers) {
            if with_mo == matches!(*model, "wra" | "cm") || !candidate.is_consistent(model) {
                continue;
            }
            if runs.iter().any(|run| run.cut) {
                answer.cut = true;
            } else if program.filter.is_none_or(|(place, excluded)| value(&place) != excluded) {
                *answer.states.entry(program.shown.iter().map(value).collect()).or_default() += 1;
            }
        }
    };
    let orders = |location| {
        permutations(&writes(location)[1..])
            .into_iter()
            .map(|order| [vec![location], order].concat())
            .collect()
    };
    for orders in product(&(0..program.initial.len()).map(orders).collect::<Vec<Vec<Vec<usize>>>>())
    {
        let last_writes: Vec<usize> =
            observed.iter().map(|&location| *orders[location].last().unwrap()).collect();
        record(
            orders.iter().fold(Rel::default(), |mo, order| mo | Rel::total(order)),
            &last_writes,
            true,
        );
    }
    for last_writes in
        product(&observed.iter().map(|&location| writes(location)).collect::<Vec<_>>())
    {
        record(Rel::default(), &last_writes, false);
    }
}

fn run(text: &str, model: &str, options: Options) -> Outcome {
    let test = Test::parse("random", text).unwrap_or_else(|error| panic!("{error}\n{text}"));
    test.run(&Model::named(model).unwrap(), &options.unroll(UNROLL))
        .unwrap_or_else(|error| panic!("{error}\n{text}"))
}

fn states(outcome: &Outcome) -> Vec<Vec<u8>> {
    outcome
        .states()
        .unwrap()
        .map(|state| state.values().map(|(_, value)| value.parse().unwrap()).collect())
        .collect()
}

fn agree(program: &Program, text: &str) {
    let satisfies = |state: &[u8]| {
        let position = |place| program.shown.iter().position(|shown| shown == place).unwrap();
        program.condition.iter().all(|(place, value)| state[position(place)] == *value)
    };
    for (model, answer) in MODELS.into_iter().zip(oracle(program)) {
        let count = |truth| {
            answer
                .states
                .iter()
                .filter(|(state, _)| satisfies(state) == truth)
                .map(|(_, count)| count)
                .sum()
        };
        let counts: (u64, u64) = (count(true), count(false));
        let observation = match counts {
            (0, _) => Observation::Never,
            (_, 0) => Observation::Always,
            _ => Observation::Sometimes,
        };
        for (options, counts_executions) in [
            (Options::default(), false),
            (Options::default().count_executions(), true),
            (Options::default().verdict_only(), false),
        ] {
            let context = format!("under {model}, with {options:?}:\n{text}");
            // The oracle unrolls every loop, as counting does. `tests/suite/loops` has the exact answers.
            if answer.cut && !counts_executions {
                continue;
            }
            let outcome = run(text, model, options);
            assert_eq!(
                (outcome.observation(), outcome.is_cut_short()),
                (observation, answer.cut),
                "{context}"
            );
            if outcome.states().is_some() {
                assert_eq!(
                    states(&outcome),
                    answer.states.keys().cloned().collect::<Vec<_>>(),
                    "{context}"
                );
            }
            // The oracle does not count the ways to chain the fences.
            if let Some(executions) =
                outcome.executions().filter(|_| !matches!(model, "sra" | "ra" | "cm" | "wra"))
            {
                assert_eq!((executions.satisfying, executions.other), counts, "{context}");
            }
        }
    }
}

/// The oracle's cost is factorial in the writes to one location.
fn small_programs(count: u64, lisa: bool) -> impl Iterator<Item = Program> {
    let random =
        move |seed: u64| Program::random(u64::from(lisa) << 32 | seed, 4 + seed as usize % 4, lisa);
    seeds(count).map(random).filter(|program| program.most_writes_to_a_location() <= 3)
}

#[test]
fn programs_in_our_dialect_agree_with_the_oracle() {
    small_programs(400, false).for_each(|program| agree(&program, &program.drover_text()));
}

/// LISA's updates take two events each.
#[test]
fn lisa_programs_agree_with_the_oracle() {
    small_programs(300, true).for_each(|program| agree(&program, &program.lisa_text()));
}

/// Too large for the oracle. Counting takes another way through the search, with no engine,
/// machine or symmetry, so the two check each other.
#[test]
fn larger_programs_keep_the_order_of_strength() {
    const ARROWS: [(usize, usize); 10] =
        [(0, 1), (1, 3), (3, 4), (4, 6), (1, 2), (2, 7), (7, 8), (4, 7), (0, 5), (5, 6)];
    let mut strict = [false; ARROWS.len()];
    for seed in seeds(150) {
        let text = Program::random(2 << 32 | seed, 10, false).drover_text();
        let allowed = MODELS.map(|model| {
            let listed = states(&run(&text, model, Options::default()));
            assert_eq!(
                listed,
                states(&run(&text, model, Options::default().count_executions())),
                "{model}:\n{text}"
            );
            listed
        });
        for (&(stronger, weaker), strict) in ARROWS.iter().zip(&mut strict) {
            let lost = allowed[stronger]
                .iter()
                .find(|state| allowed[weaker].binary_search(state).is_err());
            assert_eq!(
                lost, None,
                "{} allows it and {} does not:\n{text}",
                MODELS[stronger], MODELS[weaker]
            );
            *strict |= allowed[stronger] != allowed[weaker];
        }
    }
    assert!(
        strict.iter().filter(|&&strict| strict).count() >= 8,
        "the programs tell too few models apart: {strict:?}"
    );
}
