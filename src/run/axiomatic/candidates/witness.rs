//! The choices that are left once a final state is fixed.

use super::{Aim, FoundExecution, NextStage, Postpone, Search, SourceChoice};
use crate::base::ids::EventId;
use crate::lowering::TermId;
use crate::model::{Failure, Flags, PaperModel, Want, engine, too_many_executions};
use crate::run::axiomatic::abstraction::abstract_execution;

impl Search<'_, '_> {
    pub(super) fn choose_other_reads(&mut self, from: usize) -> Result<(), Failure> {
        if self.misses_flag() {
            return Ok(());
        }
        let is_open = |&event: &usize| {
            self.shape.read[event].is_some() && self.sources[event] == SourceChoice::Open
        };
        if self.open_reads > 0
            && let Some(read) = (from..self.sources.len()).find(is_open)
        {
            let postpone = if self.engine.is_some() { Postpone::Always } else { Postpone::Never };
            return self.choose_value(
                EventId::new(read),
                postpone,
                NextStage::OtherReads(read + 1),
            );
        }
        match self.engine {
            Some(_) if self.postponed.is_empty() && self.judge.is_settled() => self.accept(1),
            Some(model) => self.ask_engine(model),
            None => self.choose_writers(0),
        }
    }

    fn ask_engine(&mut self, model: PaperModel) -> Result<(), Failure> {
        let finals = self.last_writes.iter().copied();
        match abstract_execution(self.shape, &self.shared.valuation, finals) {
            Some(execution) if engine::decide(model, &execution, self.shared.budget)?.is_some() => {
                self.accept(1)
            }
            _ => Ok(()),
        }
    }

    pub(super) fn choose_writers(&mut self, index: usize) -> Result<(), Failure> {
        let Some((read, writers)) = self.postponed.get(index).cloned() else {
            return self.complete();
        };
        self.try_sources(read, writers, NextStage::Writers(index + 1))
    }

    /// Whether a value that would justify itself rules this candidate out.
    fn rests_on_thin_air(&self) -> bool {
        let shape = self.shape;
        let unknown = |&term: &TermId| self.shared.valuation.get(term).is_none();
        if !self.computes_values || !shape.read.iter().flatten().any(unknown) {
            return false;
        }
        // Any value at all can be copied round a cycle, so none is invented unless it shows.
        let shows = self.place_terms.iter().flatten().any(unknown)
            || self
                .last_writes
                .iter()
                .filter_map(|it| shape.written[it.index()].as_ref())
                .any(unknown)
            || shape.guards().any(|guard| unknown(&guard.term))
            || shape
                .written
                .iter()
                .flatten()
                .any(|term| unknown(term) && !shape.lowered.terms.is_copy(*term));
        shows || !self.shared.keeps_unseen_cycles
    }

    fn complete(&mut self) -> Result<(), Failure> {
        let thin_air = self.rests_on_thin_air();
        let (shape, valuation, findings) =
            (self.shape, &self.shared.valuation, &mut self.shared.findings);
        let lists_states = matches!(self.aim, Aim::AllStates);
        let sought = if let Aim::Raise(flags) = self.aim { flags } else { Flags::NONE };
        let want = match (lists_states, thin_air) {
            (false, true) => return Ok(()),
            (true, true) if findings.dropped_thin_air => return Ok(()),
            (true, false) if self.counting => Want::Count,
            (true, false) => Want::Witness { known: findings.flags },
            _ => Want::Witness { known: Flags::ALL.without(sought) },
        };
        let values = |event: EventId| valuation.get(shape.value_of(event)?);
        let tally = self.judge.complete(want, &values, self.shared.budget)?;
        if tally.executions == 0 || thin_air {
            findings.dropped_thin_air |= tally.executions > 0;
            return Ok(());
        }
        if sought != Flags::NONE && !tally.flags.meets(sought) {
            return Ok(());
        }
        let news = tally.flags.without(findings.flags);
        if news != Flags::NONE {
            findings.flags = findings.flags.with(news);
            let raiser = (news, shape.choice.clone(), self.execution());
            self.shared.raisers.push(raiser);
        }
        self.accept(tally.executions)
    }

    fn accept(&mut self, executions: u64) -> Result<(), Failure> {
        self.executions =
            self.executions.checked_add(executions).ok_or_else(too_many_executions)?;
        self.witnessed = !self.counting;
        if !matches!(self.aim, Aim::AllStates) {
            self.found = Some(self.execution());
        }
        Ok(())
    }

    fn execution(&self) -> FoundExecution {
        let writer = |source: &SourceChoice| {
            if let SourceChoice::Writer(write) = source { Some(*write) } else { None }
        };
        FoundExecution {
            reads_from: self.sources.iter().map(writer).collect(),
            last_writes: self.last_writes.clone(),
        }
    }
}
