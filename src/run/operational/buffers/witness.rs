//! Runs the machine to one of its states again, this time noting which write each read takes.

use super::ProgramMachine;
use crate::base::ids::LocationId;
use crate::program::Op;
use crate::run::NoOutcome;
use crate::run::operational::automata::LastValues;
use crate::run::operational::automaton::{LocalId, Next, Reply};
use crate::run::outcome::example::{Diary, Example, WriteName};
use crate::run::outcome::findings::Setback;

#[derive(Clone)]
pub struct RunRecord {
    diaries: Vec<Diary>,
    /// Each thread's buffered stores, the oldest first.
    buffered: Vec<Vec<(LocationId, WriteName)>>,
    memory: Vec<WriteName>,
}

impl RunRecord {
    pub fn flush(&mut self, thread: usize, location: LocationId) {
        if let Some(oldest) = self.buffered[thread].iter().position(|it| it.0 == location) {
            self.memory[location.index()] = self.buffered[thread].remove(oldest).1;
        }
    }

    pub fn step(
        &mut self,
        thread: usize,
        (op, next): (&Op, Next),
        reply: Reply,
        writes: bool,
        is_buffered: bool,
    ) {
        let (diary, buffered) = (&mut self.diaries[thread], &mut self.buffered[thread]);
        if let (Next::Read(location), Reply::Value(value) | Reply::Fails(value)) = (next, reply) {
            diary.read(
                value,
                buffered
                    .iter()
                    .rfind(|it| it.0 == location)
                    .map_or(self.memory[location.index()], |it| it.1),
            );
        }
        match next {
            Next::Store(location, _) if is_buffered => {
                buffered.push((location, diary.name_write(thread)))
            }
            Next::Store(location, _) | Next::Read(location) if writes => {
                self.memory[location.index()] = diary.name_write(thread)
            }
            _ => {}
        }
        diary.step(op, next, reply, writes);
    }
}

impl ProgramMachine<'_> {
    /// An execution that ends in a mirror image of the state with this index, which is at rest.
    pub(super) fn witness(&mut self, index: usize) -> Result<Example, Setback> {
        let way: Vec<_> =
            std::iter::successors(Some(index), |&it| (it > 0).then(|| self.parents[it] as usize))
                .collect();
        let (threads, memory) =
            (self.threads().len(), vec![WriteName::INITIAL; self.program.locations.len()]);
        let mut record = Some(RunRecord {
            diaries: vec![Diary::default(); threads],
            buffered: vec![Vec::new(); threads],
            memory,
        });
        let mut state = self.initial_state()?;
        self.settle(&mut state, &mut record)?;
        for &target in way.iter().rev().skip(1) {
            self.advance(&mut state, target, &mut record)?;
        }
        let RunRecord { diaries, memory: names, .. } = record.ok_or(NoOutcome::Disagreement)?;
        let local = |thread: usize| LocalId(state[2 * thread]);
        let (cells, codes, mut needed) =
            (&state[self.cell(LocationId(0))..], &self.codes, LastValues::new());
        let mut memory = |location: LocationId| {
            let value = codes.value(cells[location.index()]);
            if needed.iter().all(|it| it.0 != location) {
                needed.push((location, (value, names[location.index()])));
            }
            value
        };
        let quiescence =
            self.automata.quiescence(local, &mut memory)?.ok_or(NoOutcome::Disagreement)?;
        self.automata.findings(&quiescence.rests, local, &mut memory);
        Ok(self.automata.example(&quiescence, diaries, local, needed)?)
    }

    /// Takes an action that leads to a mirror image of a visited state.
    fn advance(
        &mut self,
        state: &mut [u32],
        target: usize,
        record: &mut Option<RunRecord>,
    ) -> Result<(), Setback> {
        for thread in self.threads() {
            for action in self.actions(state, thread) {
                let mut sorted = state.to_vec();
                let goes_on = self.perform(&mut sorted, thread, action, &mut None)?;
                self.sort_twins(&mut sorted);
                if goes_on && sorted == self.visited.row(target) {
                    return self.perform(state, thread, action, record).map(drop);
                }
            }
        }
        Err(NoOutcome::Disagreement.into())
    }
}
