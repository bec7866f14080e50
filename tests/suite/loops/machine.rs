//! The `sc` and `tso` machines with no reduction at all: every step of every state.

use std::collections::{BTreeMap, BTreeSet};

use indexmap::IndexSet;

use super::random::{Code, Operand, Program};

/// A loop can store without end. No state of these small programs needs more than this in a buffer.
const LONGEST_BUFFER: usize = 4;

#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Core {
    position: usize,
    registers: [i64; 3],
    buffer: Vec<(usize, i64)>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct State {
    cores: Vec<Core>,
    memory: [i64; 3],
}

pub struct Behaviour {
    pub states: BTreeSet<BTreeMap<String, i64>>,
    /// The lines of the loops that go round in some set of states that no step leaves.
    pub hangs: BTreeSet<usize>,
}

pub fn explore(program: &Program, has_buffers: bool) -> Behaviour {
    let start = State { cores: vec![Core::default(); program.threads.len()], memory: [0; 3] };
    let mut states = IndexSet::from([start]);
    let mut steps: Vec<Vec<(usize, Option<usize>)>> = Vec::new();
    while let Some(state) = states.get_index(steps.len()).cloned() {
        let threads = 0..state.cores.len();
        let next =
            threads.flat_map(|it| [flush(&state, it), run(program, &state, it, has_buffers)]);
        steps.push(
            next.flatten().map(|(state, line)| (states.insert_full(state).0, line)).collect(),
        );
    }
    let finals =
        states.iter().zip(&steps).filter(|(_, steps)| steps.is_empty()).map(|(state, _)| {
            let value = |thread: Option<usize>, index: usize| {
                thread.map_or(state.memory[index], |it| state.cores[it].registers[index])
            };
            program
                .shown
                .iter()
                .map(|(name, thread, index)| (name.clone(), value(*thread, *index)))
                .collect()
        });
    let lines =
        bottom_states(&steps).into_iter().flat_map(|it| &steps[it]).filter_map(|step| step.1);
    Behaviour { states: finals.collect(), hangs: lines.collect() }
}

/// The states that can be reached again from all that they reach.
fn bottom_states(steps: &[Vec<(usize, Option<usize>)>]) -> Vec<usize> {
    let mut before = vec![Vec::new(); steps.len()];
    for (state, steps) in steps.iter().enumerate() {
        steps.iter().for_each(|step| before[step.0].push(state));
    }
    let reach = |from: usize, next: &dyn Fn(usize) -> Vec<usize>| {
        let (mut seen, mut done) = (IndexSet::from([from]), 0);
        while let Some(&state) = seen.get_index(done) {
            seen.extend(next(state));
            done += 1;
        }
        seen
    };
    let (mut bottom, mut is_settled) = (Vec::new(), vec![false; steps.len()]);
    for state in (0..steps.len()).rev() {
        if !is_settled[state] {
            let behind = reach(state, &|it| {
                before[it].iter().copied().filter(|&it| !is_settled[it]).collect()
            });
            let ahead = reach(state, &|it| steps[it].iter().map(|step| step.0).collect());
            if ahead.is_subset(&behind) {
                bottom.extend(ahead);
            }
            behind.into_iter().for_each(|it| is_settled[it] = true);
        }
    }
    bottom
}

fn flush(state: &State, thread: usize) -> Option<(State, Option<usize>)> {
    let (mut state, &(location, value)) = (state.clone(), state.cores[thread].buffer.first()?);
    state.cores[thread].buffer.remove(0);
    state.memory[location] = value;
    Some((state, None))
}

fn run(
    program: &Program,
    state: &State,
    thread: usize,
    has_buffers: bool,
) -> Option<(State, Option<usize>)> {
    let mut state = state.clone();
    let State { cores, memory } = &mut state;
    let Core { position, registers, buffer } = &mut cores[thread];
    let (code, held) = (*program.threads[thread].get(*position)?, *registers);
    let value = |operand| match operand {
        Operand::Number(number) => number,
        Operand::Register(register) => held[register],
        Operand::After(register) => (held[register] + 1) % 3,
    };
    let seen =
        |location| buffer.iter().rfind(|it| it.0 == location).map_or(memory[location], |it| it.1);
    *position += 1;
    match code {
        Code::Set(register, operand) => registers[register] = value(operand),
        Code::Load(register, location) => registers[register] = seen(location),
        Code::Store(location, operand) if !has_buffers => memory[location] = value(operand),
        Code::Store(location, operand) if buffer.len() < LONGEST_BUFFER => {
            buffer.push((location, value(operand)))
        }
        Code::Swap(register, location, Some(expected), _) if seen(location) != value(expected) => {
            registers[register] = seen(location);
        }
        Code::Swap(register, location, _, operand) if buffer.is_empty() => {
            registers[register] = std::mem::replace(&mut memory[location], value(operand));
        }
        Code::Fence { is_full } if !is_full || buffer.is_empty() => {}
        Code::Store(..) | Code::Swap(..) | Code::Fence { .. } => return None,
        Code::Jump(test, target, line) => {
            if test.is_none_or(|it| (held[it.register] == it.number) == it.is_equal) {
                *position = target;
                return Some((state, line));
            }
        }
    }
    Some((state, None))
}
