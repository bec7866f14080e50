//! Every way that one thread can run, with each read returning each value.

use super::program::{Operand, REGISTERS, Statement, VALUES};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Fence {
    #[default]
    None,
    Full,
    Store,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Event {
    pub location: Option<usize>,
    pub read: Option<u8>,
    pub written: Option<u8>,
    pub fence: Fence,
    /// The position, in the same run, of the read that the written value is computed from.
    pub computed_from: Option<usize>,
}

#[derive(Clone, Debug, Default)]
pub struct Run {
    pub events: Vec<Event>,
    /// Each register's value, and the position of the read that gave it.
    pub registers: [(u8, Option<usize>); REGISTERS],
    pub cut: bool,
}

pub fn runs(code: &[Statement], unroll: u32) -> Vec<Run> {
    code.iter().fold(vec![Run::default()], |runs, statement| {
        runs.into_iter().flat_map(|run| step(run, statement, unroll)).collect()
    })
}

fn step(mut run: Run, statement: &Statement, unroll: u32) -> Vec<Run> {
    let here = run.events.len();
    let read = |register: usize, location, write: &dyn Fn(u8) -> Option<u8>, computed_from| {
        let with_value = |value| {
            let mut run = run.clone();
            run.registers[register] = (value, Some(here));
            run.events.push(Event {
                location: Some(location),
                read: Some(value),
                written: write(value),
                fence: Fence::None,
                computed_from,
            });
            run
        };
        (0..VALUES).map(with_value).collect::<Vec<_>>()
    };
    let event = match *statement {
        _ if run.cut => return vec![run],
        Statement::Load { register, location } => return read(register, location, &|_| None, None),
        Statement::Swap { register, location, value } => {
            return read(register, location, &|_| Some(value), None);
        }
        Statement::FetchXor { register, location, value } => {
            return read(register, location, &|old| Some(old ^ value), Some(here));
        }
        Statement::Cas { register, location, expected, value } => {
            return read(register, location, &|old| (old == expected).then_some(value), None);
        }
        Statement::If { register, equals, ref then } if run.registers[register].0 == equals => {
            return step(run, then, unroll);
        }
        Statement::Spin { register, location, equals } if run.registers[register].0 == equals => {
            let Some(left) = unroll.checked_sub(1) else { return vec![Run { cut: true, ..run }] };
            let rounds = read(register, location, &|_| None, None);
            return rounds.into_iter().flat_map(|run| step(run, statement, left)).collect();
        }
        Statement::Assume { register, differs_from }
            if run.registers[register].0 == differs_from =>
        {
            return Vec::new();
        }
        Statement::If { .. } | Statement::Spin { .. } | Statement::Assume { .. } => {
            return vec![run];
        }
        Statement::Store { location, value } => {
            let (value, computed_from) = match value {
                Operand::Constant(value) => (value, None),
                Operand::Register(register, flip) => {
                    (run.registers[register].0 ^ flip, run.registers[register].1)
                }
            };
            Event {
                location: Some(location),
                written: Some(value),
                computed_from,
                ..Event::default()
            }
        }
        Statement::FullFence => Event { fence: Fence::Full, ..Event::default() },
        Statement::StoreFence => Event { fence: Fence::Store, ..Event::default() },
    };
    run.events.push(event);
    vec![run]
}
