//! What a graph shows in which no thread can move: a final state, flags, a hang, or a loop cut short.

use smallvec::SmallVec;

use super::{GraphSearch, GraphsEnd, Searched};
use crate::base::budget::Headway;
use crate::base::ids::{EventId, LocationId};
use crate::lowering::Shape;
use crate::lowering::flow::LoopStop;
use crate::model::{Flags, UNDEFINED_FLAG};
use crate::program::Value;
use crate::run::operational::automata::{Finding, Quiescence};
use crate::run::operational::automaton::{Next, Rest};
use crate::run::outcome::example::{Diary, Example, Wanted, WriteName};
use crate::run::outcome::flag_sites::located_flags;
use crate::run::{AfterRace, Execution};

/// How many more executions are built once the test is undefined and its verdict known.
const EXECUTIONS_AFTER_RACE: u64 = 50_000;

/// The last write of some locations.
type LastWrites = SmallVec<[(LocationId, EventId); 8]>;

impl GraphSearch<'_> {
    pub(super) fn come_to_rest(&mut self) -> Searched {
        self.executions += 1;
        self.budget.note(Headway::Executions(self.executions));
        if self.executions > self.last_execution {
            return Err(GraphsEnd::AfterRace);
        }
        if !self.has_open_reads() {
            self.note_cuts()?;
            if self.cursors.iter().all(|it| it.postponed.is_none_or(|it| it.may_hang)) {
                self.end_with(LastWrites::new())?;
            }
        }
        if self.overtaking.is_possible() { self.open_a_read() } else { Ok(()) }
    }

    /// A loop that is cut short counts whatever the other threads do, since they may wait for it.
    /// So does a trap, which ends the program.
    fn note_cuts(&mut self) -> Searched {
        for thread in 0..self.cursors.len() {
            let rest = match self.cursors[thread].next {
                Next::Ends(rest) if rest.is_trap() || matches!(rest, Rest::Cut(_)) => rest,
                _ => continue,
            };
            let position = |it: usize| self.automata.get(it).position(self.cursors[it].local);
            let finding = Finding::Rests(thread, position(thread), rest);
            let ending = |it: usize| match self.cursors[it].next {
                Next::Ends(own) => (it, position(it), own),
                _ => (it, position(it), Rest::Cut(LoopStop::Unroll)),
            };
            let rests = (0..self.cursors.len()).map(ending).collect();
            let quiescence = Quiescence { rests, ..Quiescence::default() };
            let is_news = self.wanted.map_or_else(
                || self.automata.is_news(&finding, &mut self.findings),
                |it| finding.shows(it),
            );
            if is_news && (rest.is_trap() || !self.is_exact) {
                // A race is often why it got there.
                let sought = if rest.is_trap() {
                    self.model.race_flags().without(self.findings.flags)
                } else {
                    Flags::NONE
                };
                let Some((example, raised)) = self.confirm(&quiescence, &[], sought)? else {
                    continue;
                };
                if self.wanted.is_some() {
                    return Err(GraphsEnd::Found(example));
                }
                self.record_flags(example, raised)?;
            }
            if is_news {
                self.automata.record(&finding, &mut self.findings)?;
            }
        }
        self.end_at_finding()
    }

    fn end_at_finding(&self) -> Searched {
        let has_race = self.findings.flags.meets(self.model.race_flags());
        if self.findings.ends_search(has_race) { Err(GraphsEnd::AfterRace) } else { Ok(()) }
    }

    /// Where co does not settle a last write that matters, each is tried in turn.
    fn end_with(&mut self, chosen: LastWrites) -> Searched {
        let is_chosen = !chosen.is_empty();
        let (mut last_writes, mut unsettled, graph) = (chosen, None, &self.graph);
        let mut memory = |cell: LocationId| {
            let known = last_writes.iter().find(|it| it.0 == cell).map(|it| it.1);
            let write = known
                .or_else(|| graph.final_write(cell).inspect(|&it| last_writes.push((cell, it))));
            unsettled = unsettled.or(write.is_none().then_some(cell));
            write.map_or(Value::ZERO, |it| graph.written(it).0)
        };
        let local = |thread: usize| self.cursors[thread].local;
        let quiescence = self.automata.quiescence(local, &mut memory)?;
        let shown =
            quiescence.as_ref().map(|it| self.automata.findings(&it.rests, local, &mut memory));
        let Some(cell) = unsettled else {
            let Some((quiescence, shown)) = quiescence.zip(shown) else { return Ok(()) };
            return self.consider((&quiescence, &last_writes), shown, self.is_exact && !is_chosen);
        };
        for write in self.possible_last_writes(cell) {
            self.budget.step()?;
            self.end_with(last_writes.iter().copied().chain([(cell, write)]).collect())?;
        }
        Ok(())
    }

    /// A native model with no mo ends with no write that happens before another there. A twin's
    /// clock also counts the steps that it was tied to, so it does not tell that.
    fn possible_last_writes(&self, cell: LocationId) -> Vec<EventId> {
        let writes = self
            .graph
            .writes_at(cell)
            .iter()
            .filter_map(|&it| Some((it, self.graph.thread_of(it)?, self.graph.event(it))));
        let clocks_are_hb = self.automata.twins.iter().all(Option::is_none);
        let is_overwritten = |thread: usize, step: u32| {
            writes.clone().any(|(_, other, later)| match other == thread {
                true => later.step > step,
                false => clocks_are_hb && self.clocks[later.clock as usize + thread] > step,
            })
        };
        writes
            .clone()
            .filter(|it| self.model.native().is_none() || !is_overwritten(it.1, it.2.step))
            .map(|it| it.0)
            .collect()
    }

    fn consider(
        &mut self,
        (quiescence, last_writes): (&Quiescence, &LastWrites),
        mut news: Vec<Finding>,
        is_exact: bool,
    ) -> Searched {
        let mut sought = match news.first() {
            Some(Finding::State(_)) => self.every_flag(),
            Some(Finding::Rests(.., rest)) if *rest == Rest::Hangs || rest.is_trap() => {
                self.model.race_flags()
            }
            _ => Flags::NONE,
        };
        sought = sought.without(match self.wanted {
            Some(Wanted::Flag(flags)) => Flags::ALL.without(flags),
            Some(_) => Flags::ALL,
            None => self.findings.flags,
        });
        if sought != Flags::NONE {
            sought = self.graph.judge.possible_flags(sought)?.without(Flags::ALL.without(sought));
        }
        news.retain(|it| match self.wanted {
            Some(wanted) => it.shows(wanted),
            None => self.automata.is_news(it, &mut self.findings),
        });
        if news.is_empty() && sought == Flags::NONE {
            return Ok(());
        }
        if !self.graph.judge.passes()? {
            return Self::disagreement();
        }
        let is_decisive = news.iter().any(|it| self.automata.is_decisive(it, &self.findings));
        if is_decisive || !is_exact || sought != Flags::NONE || self.wanted.is_some() {
            let Some((example, raised)) = self.confirm(quiescence, last_writes, sought)? else {
                // A round that is repeated forever is not in the graph, so the growing judge has not seen it.
                return if is_exact && quiescence.waits.is_empty() {
                    Self::disagreement()
                } else {
                    Ok(())
                };
            };
            if self.wanted.is_some() {
                return if news.is_empty() && raised == Flags::NONE {
                    Ok(())
                } else {
                    Err(GraphsEnd::Found(example))
                };
            }
            self.record_flags(example, raised)?;
        }
        for finding in &news {
            self.automata.record(finding, &mut self.findings)?;
        }
        self.budget
            .hold(self.findings.states.bytes() + self.automata.bytes() + self.paths.bytes)?;
        let is_undefined = self
            .findings
            .flags
            .meets(Flags::named(self.model.flag_names(), |it| it == UNDEFINED_FLAG));
        if self.task.after_race == AfterRace::Stop
            && is_undefined
            && self.findings.has_seen(true)
            && self.findings.has_seen(false)
        {
            self.last_execution = self.last_execution.min(self.executions + EXECUTIONS_AFTER_RACE);
        }
        self.end_at_finding()
    }

    fn record_flags(&mut self, example: Example, raised: Flags) -> Searched {
        if raised != Flags::NONE {
            self.findings.flags = self.findings.flags.with(raised);
            let Execution { lowered, paths, found } =
                example.into_execution(self.flow.program, self.model, self.budget)?;
            let sites = located_flags(
                &Shape::new(&lowered, paths),
                self.model,
                &found,
                (raised, self.task.located),
                self.budget,
            );
            self.flag_sites.extend(sites?);
        }
        Ok(())
    }

    /// Puts the graph to the model's own judge.
    fn confirm(
        &mut self,
        quiescence: &Quiescence,
        last_writes: &[(LocationId, EventId)],
        sought: Flags,
    ) -> Searched<Option<(Example, Flags)>> {
        let mut diaries = vec![Diary::default(); self.cursors.len()];
        let mut names = vec![WriteName::INITIAL; self.graph.events.len()];
        for (thread, events) in self.own_events.iter().enumerate() {
            events
                .iter()
                .filter(|&&it| self.graph.writes(it))
                .for_each(|it| names[it.index()] = diaries[thread].name_write(thread));
        }
        let described = |write: EventId| (self.graph.written(write).0, names[write.index()]);
        for (thread, diary) in diaries.iter_mut().enumerate() {
            let automaton = self.automata.get(thread);
            for step in &self.histories[thread] {
                let events = &self.graph.events[step.first_event.index()..]
                    [..self.paths.node(step.path).events.len()];
                events
                    .iter()
                    .filter_map(|it| it.source)
                    .map(described)
                    .for_each(|(value, name)| diary.read(value, name));
                diary.step(
                    automaton.op(step.local),
                    automaton.next(step.local),
                    step.reply,
                    step.writes,
                );
            }
        }
        let memory = last_writes.iter().map(|&(cell, write)| (cell, described(write))).collect();
        let example =
            self.automata.example(quiescence, diaries, |it| self.cursors[it].local, memory)?;
        let raised = example.confirm(self.flow.program, self.model, sought, self.budget)?;
        Ok(raised.map(|it| (example, it)))
    }
}
