//! The oracle: every run of each thread, with every rf and every mo.

use std::collections::BTreeSet;

use super::axioms::{Execution, Model, RACE};
use super::graph::{Choice, Graph};
use super::program::{LOCATIONS, Location, Program};
use super::runs::{Run, runs};
use super::values::domains;
use crate::oracle::relation::{Rel, Set, members};

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Finding {
    State(Vec<i64>),
    Flag(String),
    Hang,
}

pub type Findings = BTreeSet<Finding>;

/// What is found within a bound on the loops.
#[derive(Default)]
pub struct Truth {
    /// An exact answer has all of these.
    pub required: Findings,
    /// Those, and what the definitions leave open.
    pub permitted: Findings,
}

/// `None` if it takes more than `steps`, or too many events.
pub fn truth(program: &Program, model: &Model, jumps: usize, steps: usize) -> Option<Truth> {
    let domains = domains(program, jumps);
    let summarised =
        |thread| Some(runs(thread, &domains, jumps)?.into_iter().map(summary).collect());
    let threads: Vec<Vec<Summary>> =
        program.threads.iter().map(summarised).collect::<Option<_>>()?;
    let mut search = Search { program, model, steps, truth: Truth::default() };
    let initial = (0..LOCATIONS).fold(0, |set, it| set | bit(it, program.initial[it]));
    search.combine(&threads, &mut vec![], 0, initial)?;
    Some(search.truth)
}

/// Pairs of a location and a value. Two may share a bit, which only makes a filter weaker.
type Pairs = u128;

fn bit(location: Location, value: i64) -> Pairs {
    1 << (location * 16 + value.rem_euclid(16) as usize)
}

struct Summary {
    run: Run,
    read: Pairs,
    written: Pairs,
}

fn summary(run: Run) -> Summary {
    let (mut read, mut written) = (0, 0);
    for event in &run.events {
        read |= event.read.map_or(0, |value| bit(event.location.unwrap(), value));
        written |= event.written.map_or(0, |value| bit(event.location.unwrap(), value));
    }
    Summary { run, read, written }
}

/// The choices for one location, each with the value that it leaves there.
type Options = Vec<(Choice, Option<i64>)>;

struct Search<'a> {
    program: &'a Program,
    model: &'a Model,
    steps: usize,
    truth: Truth,
}

impl Search<'_> {
    fn step(&mut self) -> Option<()> {
        self.steps = self.steps.checked_sub(1)?;
        Some(())
    }

    /// Picks a run for each remaining thread, such that every value that is read is also written.
    fn combine<'a>(
        &mut self,
        threads: &'a [Vec<Summary>],
        runs: &mut Vec<&'a Run>,
        read: Pairs,
        written: Pairs,
    ) -> Option<()> {
        self.step()?;
        let Some((thread, rest)) = threads.split_first() else { return self.examine(runs) };
        let to_come = rest.iter().flatten().fold(0, |set, it| set | it.written);
        for next in thread {
            let (read, written) = (read | next.read, written | next.written);
            if read & !(written | to_come) == 0 {
                runs.push(&next.run);
                self.combine(rest, runs, read, written)?;
                runs.pop();
            }
        }
        Some(())
    }

    fn examine(&mut self, runs: &[&Run]) -> Option<()> {
        let graph = Graph::new(self.program, runs)?;
        if runs.iter().all(|run| run.last_round.is_none()) {
            let registers: Vec<_> = runs.iter().flat_map(|run| run.results.clone()).collect();
            return self.choose(&graph, &self.program.observed, Some(&registers), true);
        }
        let waited: Vec<_> =
            (0..LOCATIONS).filter(|&it| graph.at[it] & graph.waiting != 0).collect();
        // With no mo, a location can have several last writes. It is left open whether waiters may
        // stay with different ones, or with their own while another is there to read.
        if !self.model.has_mo() {
            self.choose(&graph, &[], None, false)?;
            if graph.waiting & graph.writes != 0 {
                return Some(());
            }
        }
        // One round stands for endless rounds only if the model is sure to allow the next.
        let is_extensible = !matches!(self.model, Model::Cat(model) if !model.is_extensible);
        self.choose(&graph, &waited, None, is_extensible)
    }

    /// Tries every rf and mo. The `shown` locations need a final write. A hang has no `registers`.
    fn choose(
        &mut self,
        graph: &Graph,
        shown: &[Location],
        registers: Option<&[i64]>,
        is_required: bool,
    ) -> Option<()> {
        let flag = |name: &str| Finding::Flag(name.to_owned());
        let mut flags: Vec<_> = self.model.flags(graph).into_iter().map(flag).collect();
        let is_known = |truth: &Truth, flags: &mut Vec<Finding>, finding: &Finding| {
            flags.retain(|flag| !truth.required.contains(flag));
            flags.is_empty() && truth.required.contains(finding)
        };
        if registers.is_none() && is_known(&self.truth, &mut flags, &Finding::Hang) {
            return Some(());
        }
        let mut options = vec![Options::new(); LOCATIONS];
        for (location, options) in options.iter_mut().enumerate() {
            let (here, is_shown) = (graph.at[location], shown.contains(&location));
            self.choose_rf(graph, here, is_shown, here & graph.reads, Rel::default(), options)?;
            // Memory must keep the values that a waiting thread goes round with.
            for event in members(here & graph.waiting).map(|event| graph.events[event]) {
                options.retain(|(_, last)| last.is_none() || *last == event.read.or(event.written));
            }
            if options.is_empty() {
                return Some(());
            }
        }
        for mut number in 0..options.iter().map(Vec::len).product() {
            self.step()?;
            let picked: [_; LOCATIONS] = std::array::from_fn(|location| {
                let count = options[location].len();
                let option = &options[location][number % count];
                number /= count;
                option
            });
            let finding = registers.map_or(Finding::Hang, |registers| {
                let memory = shown.iter().map(|&location| picked[location].1.unwrap());
                Finding::State(registers.iter().copied().chain(memory).collect())
            });
            if !is_known(&self.truth, &mut flags, &finding) {
                let choice = picked.iter().fold(Choice::default(), |all, (one, _)| Choice {
                    rf: all.rf | one.rf,
                    mo: all.mo | one.mo,
                });
                self.judge(&Execution { graph, choice }, finding, is_required);
            }
        }
        Some(())
    }

    fn judge(&mut self, execution: &Execution, finding: Finding, is_required: bool) {
        let Some(flags) = self.model.judge(execution) else { return };
        // No value justifies itself, though one that nothing shows may be copied round a cycle.
        let Execution { graph, choice } = execution;
        let flow = choice.rf.then(graph.data).plus();
        let circular = members(graph.writes).filter(|&write| flow.has(write, write));
        let readers = circular.fold(0, |set, write| set | choice.rf.successors(write));
        if readers & graph.observed_reads != 0 {
            return;
        }
        let mut record = |finding: Finding, is_required: bool| {
            self.truth.required.extend((is_required && readers == 0).then(|| finding.clone()));
            self.truth.permitted.insert(finding);
        };
        for flag in flags {
            // Only of a race is it laid down that it counts in an execution that hangs.
            let counts = flag == RACE || finding != Finding::Hang;
            record(Finding::Flag(flag.to_owned()), is_required && counts);
        }
        record(finding, is_required);
    }

    /// Gives each of `reads` a source among the accesses `here`, and goes on to mo.
    fn choose_rf(
        &mut self,
        graph: &Graph,
        here: Set,
        is_shown: bool,
        reads: Set,
        rf: Rel,
        options: &mut Options,
    ) -> Option<()> {
        let writes = here & graph.writes;
        if let Some(read) = members(reads).next() {
            for write in members(writes & !(1 << read)) {
                if graph.events[write].written == graph.events[read].read {
                    let rf = rf | Rel::product(1 << write, 1 << read);
                    let mo = Rel::product(writes & graph.initial, writes & !graph.initial);
                    self.step()?;
                    if self.model.allows_part(graph, &Choice { rf, mo }) {
                        self.choose_rf(graph, here, is_shown, reads & !(1 << read), rf, options)?;
                    }
                }
            }
        } else if self.model.has_mo() && writes != 0 {
            let first = (writes & graph.initial).trailing_zeros() as usize;
            self.choose_mo(graph, Choice { rf, mo: Rel::default() }, first, writes, options)?;
        } else if is_shown {
            for last in members(writes) {
                let mo = Rel::product(writes & !(1 << last), 1 << last);
                options.push((Choice { rf, mo }, graph.events[last].written));
            }
        } else {
            options.push((Choice { rf, mo: Rel::default() }, None));
        }
        Some(())
    }

    /// Puts `next` before the other `writes`, and then those in every order.
    fn choose_mo(
        &mut self,
        graph: &Graph,
        mut choice: Choice,
        next: usize,
        writes: Set,
        options: &mut Options,
    ) -> Option<()> {
        let rest = writes & !(1 << next);
        if rest == 0 {
            options.push((choice, graph.events[next].written));
            return Some(());
        }
        self.step()?;
        choice.mo.add(next, rest);
        if self.model.allows_part(graph, &choice) {
            members(rest).try_for_each(|it| self.choose_mo(graph, choice, it, rest, options))?;
        }
        Some(())
    }
}
