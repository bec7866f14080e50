//! Every run of one thread, with each read taking each value that its location can hold.

use super::program::{
    Cas, Expected, Expr, LOCATIONS, Location, Operator, Order, Place, SCALARS, Statement, Thread,
};
use crate::oracle::relation::{MOST_EVENTS, Set};

const MOST_RUNS: usize = 20_000;
/// More than any generated loop counts to.
const ROUNDS_OF_A_HANG: usize = 4;

/// An update both reads and writes, and a fence has no location.
#[derive(Clone, Copy, PartialEq)]
pub struct Event {
    pub location: Option<Location>,
    pub read: Option<i64>,
    pub written: Option<i64>,
    pub order: Order,
}

#[derive(Clone, Default)]
pub struct Run {
    pub events: Vec<Event>,
    /// For each event, the reads that its written value is computed from.
    pub data: Vec<Set>,
    /// The observed registers, and the reads that they are computed from.
    pub results: Vec<i64>,
    pub observed_reads: Set,
    /// If the thread does not finish, where its last round starts. It would repeat that round
    /// forever if memory kept the values that the round reads and writes.
    pub last_round: Option<usize>,
}

/// The runs with at most `jumps` backward jumps, not counting those of counted loops. `None` if
/// they are too many or too long.
pub fn runs(thread: &Thread, domains: &[Vec<i64>], jumps: usize) -> Option<Vec<Run>> {
    let (mut runs, mut choices) = (vec![], vec![]);
    for _ in 0..MOST_RUNS {
        let mut runner = Runner {
            domains,
            choices,
            choices_made: 0,
            jumps,
            fixed_memory: None,
            registers: vec![(0, 0); thread.registers],
            run: Run::default(),
        };
        match runner.block(&thread.code) {
            Err(Stop::TooLong) => return None,
            Err(Stop::Discarded) => {}
            Ok(()) | Err(Stop::Waiting) => {
                for &register in &thread.observed {
                    runner.run.results.push(runner.registers[register].0);
                    runner.run.observed_reads |= runner.registers[register].1;
                }
                runs.push(runner.run);
            }
        }
        choices = runner.choices;
        while choices.pop_if(|(taken, count)| *taken + 1 == *count).is_some() {}
        match choices.last_mut() {
            Some((taken, _)) => *taken += 1,
            None => return Some(runs),
        }
    }
    None
}

enum Stop {
    /// An assumption failed, or the bound was met.
    Discarded,
    Waiting,
    TooLong,
}

/// A value, and the reads that it is computed from.
type Tracked = (i64, Set);

#[derive(Clone)]
struct Runner<'a> {
    domains: &'a [Vec<i64>],
    /// The option to take at each choice, and how many there are.
    choices: Vec<(usize, usize)>,
    choices_made: usize,
    jumps: usize,
    /// Set while trying whether a round repeats. Reads then have no choice.
    fixed_memory: Option<[Option<i64>; LOCATIONS]>,
    registers: Vec<Tracked>,
    run: Run,
}

impl Runner<'_> {
    fn choose(&mut self, count: usize) -> usize {
        if self.choices_made == self.choices.len() {
            self.choices.push((0, count));
        }
        self.choices_made += 1;
        self.choices[self.choices_made - 1].0
    }

    fn block(&mut self, code: &[Statement]) -> Result<(), Stop> {
        code.iter().try_for_each(|statement| self.statement(statement))
    }

    fn statement(&mut self, statement: &Statement) -> Result<(), Stop> {
        match statement {
            Statement::Assign(register, value) => self.registers[*register] = self.expr(value)?,
            Statement::Evaluate(value) => drop(self.expr(value)?),
            Statement::Store(place, value, order) => {
                let (location, value) = (self.location(place)?, self.expr(value)?);
                self.emit(Some(location), None, Some(value), *order)?;
            }
            Statement::Fence(order) => self.emit(None, None, None, *order)?,
            Statement::Assume(condition) => {
                if self.expr(condition)?.0 == 0 {
                    return Err(Stop::Discarded);
                }
            }
            Statement::If(condition, then, otherwise) => {
                let holds = self.expr(condition)?.0 != 0;
                self.block(if holds { then } else { otherwise })?;
            }
            Statement::Counted { counter, rounds, body } => {
                for count in 0..*rounds {
                    self.registers[*counter] = (count, 0);
                    self.block(body)?;
                }
            }
            Statement::Loop { before, condition, after } => {
                let round = |runner: &mut Self| {
                    runner.block(before)?;
                    let goes_on = runner.expr(condition)?.0 != 0;
                    runner.block(if goes_on { after } else { &[] }).map(|()| goes_on)
                };
                let mut start = self.run.events.len();
                while round(self)? {
                    if self.repeats_forever(start, round) && self.choose(2) == 0 {
                        self.run.last_round = Some(start);
                        return Err(Stop::Waiting);
                    }
                    self.jumps = self.jumps.checked_sub(1).ok_or(Stop::Discarded)?;
                    start = self.run.events.len();
                }
            }
        }
        Ok(())
    }

    fn repeats_forever(
        &self,
        start: usize,
        round: impl Fn(&mut Self) -> Result<bool, Stop>,
    ) -> bool {
        let events = &self.run.events[start..];
        let mut memory = [None; LOCATIONS];
        let has_one_value_a_location = events.iter().all(|event| {
            let mut values = event.read.into_iter().chain(event.written);
            values.all(|value| *memory[event.location.unwrap()].get_or_insert(value) == value)
        });
        self.fixed_memory.is_none() && has_one_value_a_location && {
            let mut trial = Self { fixed_memory: Some(memory), jumps: 0, ..self.clone() };
            (0..ROUNDS_OF_A_HANG).all(|_| {
                trial.run.events.clear();
                matches!(round(&mut trial), Ok(true)) && trial.run.events == events
            })
        }
    }

    fn expr(&mut self, expr: &Expr) -> Result<Tracked, Stop> {
        Ok(match expr {
            Expr::Constant(value) | Expr::Cancelled(_, value) => (*value, 0),
            Expr::Register(register) => self.registers[*register],
            Expr::Binary(left, operator, right) => {
                let left = self.expr(left)?;
                match (operator, left.0 != 0) {
                    (Operator::And, false) => (0, left.1),
                    (Operator::Or, true) => (1, left.1),
                    _ => {
                        let right = self.expr(right)?;
                        (operator.apply(left.0, right.0), left.1 | right.1)
                    }
                }
            }
            Expr::Load(place, order) => {
                let (location, old) = self.read(place)?;
                self.emit(Some(location), Some(old.0), None, *order)?;
                old
            }
            Expr::Update(place, operator, operand, order) => {
                let (location, old) = self.read(place)?;
                let new = operator.map_or((*operand, 0), |it| (it.apply(old.0, *operand), old.1));
                self.emit(Some(location), Some(old.0), Some(new), *order)?;
                old
            }
            Expr::Cas(cas) => self.cas(cas)?,
        })
    }

    fn cas(&mut self, cas: &Cas) -> Result<Tracked, Stop> {
        let new = self.expr(&cas.new)?;
        let (location, old) = self.read(&cas.place)?;
        let (expected, weak) = match cas.expected {
            Expected::Constant(value) => (value, false),
            Expected::Register { register, weak } => (self.registers[register].0, weak),
        };
        // A weak one does not fail for no reason forever.
        let may_fail = weak && self.fixed_memory.is_none();
        let succeeds = old.0 == expected && !(may_fail && self.choose(2) == 1);
        let order = if succeeds { cas.success } else { cas.failure };
        self.emit(Some(location), Some(old.0), succeeds.then_some(new), order)?;
        let Expected::Register { register, .. } = cas.expected else { return Ok(old) };
        if !succeeds {
            self.registers[register] = old;
        }
        Ok((succeeds.into(), 0))
    }

    fn location(&mut self, place: &Place) -> Result<Location, Stop> {
        match place {
            Place::Scalar(location) => Ok(*location),
            Place::Element(index) => Ok(SCALARS.len() + self.expr(index)?.0 as usize),
        }
    }

    /// Chooses what the next event reads.
    fn read(&mut self, place: &Place) -> Result<(Location, Tracked), Stop> {
        let location = self.location(place)?;
        let value = match self.fixed_memory {
            Some(memory) => memory[location].ok_or(Stop::Discarded)?,
            None => self.domains[location][self.choose(self.domains[location].len())],
        };
        Ok((location, (value, 1 << self.run.events.len())))
    }

    fn emit(
        &mut self,
        location: Option<Location>,
        read: Option<i64>,
        written: Option<Tracked>,
        order: Order,
    ) -> Result<(), Stop> {
        self.run.events.push(Event { location, read, written: written.map(|it| it.0), order });
        self.run.data.push(written.map_or(0, |it| it.1));
        if self.run.events.len() < MOST_EVENTS { Ok(()) } else { Err(Stop::TooLong) }
    }
}
