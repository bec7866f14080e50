//! Every method on its own, against the oracle and against the others.

use std::collections::VecDeque;

use super::effort::EngineEffort;
use super::events::IndexedEvents;
use super::explore::Exploration;
use super::machine::TraceMachine;
use super::oracle::{self, Size};
use super::rewind::Rewind;
use super::solver::{Refinement, USUAL_PATIENCE};
use super::sources::MaySources;
use super::timeline::Timeline;
use super::{Account, Core, Progress, check, decide, shrink};
use crate::base::budget::{Budget, Undecided};
use crate::base::ids::{EventId, LocationId};
use crate::execution::{AbstractExecution, Action, Recording, TraceWitness};
use crate::model::PaperModel;

const MODELS: usize = PaperModel::ALL.len() + 1;

/// The models that need no real time.
fn model(index: usize) -> PaperModel {
    PaperModel::ALL.get(index % MODELS).copied().unwrap_or(PaperModel::Wmo)
}

fn position(wanted: PaperModel) -> usize {
    (0..MODELS).position(|index| model(index) == wanted).unwrap()
}

/// Set DROVER_TEST_SCALE to try that many times more executions.
fn cases(usual: u64) -> std::ops::Range<u64> {
    0..usual * std::env::var("DROVER_TEST_SCALE").map_or(1, |scale| scale.parse().unwrap())
}

/// The answer of the whole engine, and of each method that applies.
fn answers(model: PaperModel, execution: &AbstractExecution) -> Vec<(&str, Option<TraceWitness>)> {
    let budget = Budget::unhurried();
    let effort = EngineEffort::new(&budget);
    let mut answers = vec![("portfolio", decide(model, execution, &budget).unwrap())];
    let Some(events) = IndexedEvents::new(execution) else { return answers };
    let timeline = Timeline::even(&events);
    let witness = |progress| match progress {
        Ok(Progress::Consistent(run)) => Some(events.witness(model, &run)),
        Ok(Progress::Inconsistent) => None,
        _ => panic!("no answer in {model:?} for {execution:?}"),
    };
    if let Some(buffers) = model.description().machine {
        let mut machine =
            Exploration::new(&events, &timeline, TraceMachine::new(&events, buffers), usize::MAX);
        answers.push(("machine", witness(machine.advance(&effort, u64::MAX))));
    }
    if model == PaperModel::Sc {
        let mut rewind =
            Exploration::new(&events, &timeline, Rewind { events: &events }, usize::MAX);
        answers.push(("rewind", witness(rewind.advance(&effort, u64::MAX))));
    }
    if let Some(sources) = MaySources::new(&events, &effort).unwrap() {
        for (name, patience) in [("scheduler", USUAL_PATIENCE), ("solver", 0)] {
            let solver = Refinement::new(&events, &sources, &timeline, model, None);
            answers
                .push((name, witness(solver.with_patience(patience).advance(&effort, u64::MAX))));
        }
    }
    answers
}

/// What settles the verdict where no method finds a witness.
#[derive(Clone, Copy, PartialEq, Eq)]
enum GroundTruth {
    Oracle,
    MethodsAlone,
}

/// Checks every answer and witness, and returns the verdict in each model.
fn verdicts(execution: &AbstractExecution, truth: GroundTruth) -> [bool; MODELS] {
    std::array::from_fn(model).map(|model| {
        let answers = answers(model, execution);
        let expected = answers.iter().any(|answer| answer.1.is_some())
            || truth == GroundTruth::Oracle && oracle::is_consistent(model, execution);
        for (method, answer) in answers {
            assert_eq!(answer.is_some(), expected, "{method} in {model:?} on {execution:?}");
            let is_valid = answer.as_ref().is_none_or(|it| oracle::accepts(model, execution, it));
            assert!(is_valid, "{method} in {model:?} gave {answer:?} for {execution:?}");
        }
        expected
    })
}

#[test]
fn every_method_agrees_with_the_oracle() {
    let mut rejections = 0;
    for seed in cases(400) {
        let mut random = fastrand::Rng::with_seed(seed);
        let size = Size {
            events: random.usize(4..11),
            threads: random.usize(2..5),
            locations: random.usize(1..4),
            values: random.u32(0..3),
        };
        let verdicts = verdicts(&oracle::random_execution(&mut random, size), GroundTruth::Oracle);
        rejections += verdicts.iter().filter(|&&holds| !holds).count();
    }
    assert!(rejections > 100);
}

/// These are too long for the oracle, but their cores are not, and they lie just where the models differ.
#[test]
fn the_methods_agree_on_longer_executions_and_the_oracle_on_their_cores() {
    const LARGEST_CORE_CHECKED: usize = 10;
    let mut weaker_than_sc = [false; MODELS];
    for seed in cases(120) {
        let mut random = fastrand::Rng::with_seed(seed);
        let values = random.u32(0..4) * 2;
        let events = random.usize(15..if values == 0 { 90 } else { 40 });
        let size =
            Size { events, threads: random.usize(2..6), locations: random.usize(2..6), values };
        let execution = oracle::random_execution(&mut random, size);
        let holds = verdicts(&execution, GroundTruth::MethodsAlone);
        let recording = Recording { execution, ..Recording::default() };
        for model in (0..MODELS).map(model) {
            let mut weaker = model.description().next_weaker.iter();
            if holds[position(model)] {
                assert!(weaker.all(|&it| holds[position(it)]), "{model:?} on {recording:?}");
                weaker_than_sc[position(model)] |= !holds[position(PaperModel::Sc)];
            } else if weaker.all(|&it| holds[position(it)]) {
                let core = shrink(model, &recording, Core::whole(&recording), &Budget::unhurried());
                if core.len() <= LARGEST_CORE_CHECKED {
                    assert!(
                        !verdicts(&core.recording(&recording).execution, GroundTruth::Oracle)
                            [position(model)]
                    );
                }
            }
        }
    }
    assert_eq!(weaker_than_sc[1..], [true; MODELS - 1]);
}

#[test]
fn an_empty_execution_is_consistent() {
    assert_eq!(verdicts(&AbstractExecution::default(), GroundTruth::Oracle), [true; MODELS]);
}

fn small_recording(seed: u64, most_uncertain: usize) -> Recording {
    let mut random = fastrand::Rng::with_seed(seed);
    let (events, threads, values) = (random.usize(4..11), random.usize(2..4), random.u32(0..3));
    let execution =
        oracle::random_execution(&mut random, Size { events, threads, locations: 2, values });
    let writes =
        execution.ids().filter(|id| execution.actions[id.index()].value_written().is_some());
    let mut uncertain = random.choose_multiple(writes, most_uncertain);
    uncertain.sort_unstable();
    let mut log: Vec<_> = execution.ids().collect();
    random.shuffle(&mut log);
    Recording { execution, log: random.bool().then_some(log), uncertain, ..Recording::default() }
}

fn without(recording: &Recording, absent: &[EventId]) -> AbstractExecution {
    let kept: Vec<_> = recording.execution.ids().filter(|id| !absent.contains(id)).collect();
    let (actions, threads) = recording.execution.select(&kept);
    AbstractExecution { actions, threads, ..recording.execution.clone() }
}

/// Tries every subset of the uncertain events.
fn oracle_allows(model: PaperModel, recording: &Recording) -> bool {
    (0..1 << recording.uncertain.len()).any(|subset: u32| {
        let chosen = recording.uncertain.iter().enumerate().filter(|it| subset >> it.0 & 1 == 1);
        let absent: Vec<_> = chosen.map(|it| *it.1).collect();
        oracle::is_consistent(model, &without(recording, &absent))
    })
}

#[test]
fn uncertain_writes_agree_with_trying_every_subset() {
    let mut saved_by_absence = 0;
    for seed in cases(600) {
        let (recording, model) = (small_recording(seed, 3), model(seed as usize));
        let account = check(model, &recording, &Budget::unhurried()).unwrap();
        assert_eq!(account.is_some(), oracle_allows(model, &recording), "{model:?} {recording:?}");
        let Some(Account { mut witness, absent, .. }) = account else { continue };
        assert!(absent.iter().all(|id| recording.uncertain.contains(id)));
        let renumber = |id: &mut EventId| id.0 -= absent.partition_point(|it| it < id) as u32;
        absent.iter().rev().for_each(|id| _ = witness.reads_from.remove(id.index()));
        witness.reads_from.iter_mut().flatten().for_each(renumber);
        witness.modification_order.iter_mut().flatten().for_each(renumber);
        witness.fence_order.iter_mut().for_each(renumber);
        assert!(oracle::accepts(model, &without(&recording, &absent), &witness), "{recording:?}");
        saved_by_absence += u32::from(!oracle::is_consistent(model, &recording.execution));
    }
    assert!(saved_by_absence > 10);
}

#[test]
fn a_core_is_inconsistent_minimal_and_keeps_every_write_that_it_could_read() {
    let mut shrunk = 0;
    for seed in cases(1500) {
        let recording = small_recording(seed, seed as usize % 2);
        let (model, budget) = (model(seed as usize), Budget::unhurried());
        if check(model, &recording, &budget).unwrap().is_some() {
            continue;
        }
        let core = shrink(model, &recording, Core::whole(&recording), &budget);
        assert!(core.is_minimal && !oracle_allows(model, &core.recording(&recording)));
        let execution = &recording.execution;
        let is_read_by = |core: &Core, write: EventId| {
            let action = |id: EventId| execution.actions[id.index()];
            let reads =
                core.events.iter().map(|&id| action(id).location().zip(action(id).value_read()));
            let mut cells =
                reads.flatten().chain(core.finals.iter().map(|&it| execution.finals[it]));
            cells.any(|cell| {
                Some(cell) == action(write).location().zip(action(write).value_written())
            })
        };
        for id in execution.ids() {
            let mut smaller = core.clone();
            smaller.events.retain(|&it| it != id);
            if smaller == core {
                assert!(!is_read_by(&core, id), "{id:?} was dropped from {recording:?}");
            } else if !is_read_by(&smaller, id) {
                assert!(oracle_allows(model, &smaller.recording(&recording)), "{recording:?}");
            }
        }
        shrunk += u32::from(core.events.len() < execution.actions.len());
    }
    assert!(shrunk > 100);
}

/// A run of the store-buffer machine, with a fresh value for each write.
fn buffered_run(random: &mut fastrand::Rng, size: Size) -> AbstractExecution {
    let mut memory = vec![0; size.locations];
    let mut buffers = vec![VecDeque::<(usize, u32)>::new(); size.threads];
    let mut threads = vec![Vec::new(); size.threads];
    for value in 1..=size.events as u32 {
        if let Some((at, value)) = buffers[random.usize(..size.threads)].pop_front() {
            memory[at] = value;
        }
        let (thread, at) = (random.usize(..size.threads), random.usize(..size.locations));
        let (buffer, location) = (&mut buffers[thread], LocationId::new(at));
        threads[thread].push(if random.u8(..) < 16 {
            buffer.drain(..).for_each(|(at, value)| memory[at] = value);
            Action::FullFence
        } else if random.bool() {
            buffer.push_back((at, value));
            Action::Write { location, value }
        } else {
            let forwarded = buffer.iter().rfind(|store| store.0 == at);
            Action::Read { location, value: forwarded.map_or(memory[at], |store| store.1) }
        });
    }
    AbstractExecution::from_threads(threads, vec![0; size.locations])
}

#[test]
fn the_solver_accepts_a_long_run_of_the_machine_in_every_weaker_model() {
    let size = Size { events: 3000, threads: 8, locations: 8, values: 0 };
    let execution = buffered_run(&mut fastrand::Rng::with_seed(1), size);
    let (budget, events) = (Budget::unhurried(), IndexedEvents::new(&execution).unwrap());
    let (effort, timeline) = (EngineEffort::new(&budget), Timeline::even(&events));
    let sources = MaySources::new(&events, &effort).unwrap().unwrap();
    for model in PaperModel::every().filter(|&model| PaperModel::Tso.implies(model)) {
        let mut solver = Refinement::new(&events, &sources, &timeline, model, None);
        assert!(matches!(solver.advance(&effort, u64::MAX), Ok(Progress::Consistent(_))));
    }
}

#[test]
fn a_search_that_runs_out_of_time_or_memory_gives_no_verdict() {
    let size = Size { events: 5000, threads: 8, locations: 8, values: 0 };
    let execution = buffered_run(&mut fastrand::Rng::with_seed(2), size);
    for model in PaperModel::ALL {
        let late = Budget::new(&|| Some(Undecided::Timeout), usize::MAX);
        assert_eq!(decide(model, &execution, &late), Err(Undecided::Timeout));
        let cramped = Budget::new(&|| None, 1000);
        assert_eq!(decide(model, &execution, &cramped), Err(Undecided::Memory(1000)));
    }
}
