//! The choices that a final state depends on.

use smallvec::SmallVec;

use super::{AgendaItem, Aim, Need, NextStage, Postpone, Search, SourceChoice};
use crate::base::budget::Undecided;
use crate::base::ids::{EventId, LocationId};
use crate::lowering::TermId;
use crate::model::Failure;
use crate::program::{Piece, PlaceId, Proposition, Storage, Value, join_values};
use crate::run::Query;

impl Search<'_, '_> {
    /// Guards and the filter come first, since they can only rule candidates out.
    pub(super) fn plan(&mut self) {
        let program = self.shape.lowered.program;
        if !matches!(self.aim, Aim::Reach) && self.shape.early_endings().next().is_none() {
            let mut places: Vec<PlaceId> = Vec::with_capacity(program.places.len());
            program.filter.iter().for_each(|filter| filter.each_place(|place| places.push(place)));
            // So does the condition, when only its truth is wanted.
            if self.shared.findings.query == Query::Verdict {
                let asked = if let Aim::Satisfy(asked, _) = self.aim {
                    asked
                } else {
                    &program.condition.proposition
                };
                asked.each_place(|place| places.push(place));
            }
            places.extend((0..program.places.len()).map(PlaceId::new));
            for &place in places.iter().rev() {
                match self.place_terms[place.index()] {
                    Some(term) => self.schedule_reads_of(term, Need::State),
                    None => self.schedule_last_writes(place),
                }
            }
        }
        let guards_wait = self.shared.guards_can_wait && matches!(self.aim, Aim::AllStates);
        for path in self.shape.paths.iter().rev().filter(|_| !guards_wait) {
            path.guards
                .iter()
                .rev()
                .for_each(|guard| self.schedule_reads_of(guard.term, Need::Guard));
        }
        let waiting = self.waiting_reads.iter();
        self.agenda.extend(waiting.map(|&read| AgendaItem::Read(read, Postpone::Never)));
    }

    fn schedule_last_writes(&mut self, place: PlaceId) {
        let program = self.shape.lowered.program;
        if let Storage::Memory(element) = program.places[place.index()].storage {
            self.agenda
                .extend(program.cells_of(element).rev().map(|it| AgendaItem::Final(place, it)));
        }
    }

    #[inline]
    pub(super) fn schedule_reads_of(&mut self, term: TermId, need: Need) {
        if self.shared.valuation.get(term).is_some() {
            return;
        }
        let shape = self.shape;
        for &(thread, position) in shape.lowered.terms.reads_in(term).iter().rev() {
            let read = shape.event_at(thread, position);
            let postpone = match need == Need::Guard && shape.skeleton.begins_update(read) {
                _ if self.counting || (need == Need::Guard && self.shared.guards_need_writers) => {
                    Postpone::Never
                }
                true => Postpone::WhenIdle,
                false => Postpone::Always,
            };
            self.agenda.push(AgendaItem::Read(read, postpone));
        }
    }

    #[inline]
    fn place_value(&self, place: PlaceId) -> Option<Value> {
        let value = match self.place_terms[place.index()] {
            Some(term) => self.shared.valuation.get(term)?,
            None if self.shape.lowered.program.pieces.is_none() => return None,
            None => self.joined_value(place)?.unwrap_or_else(|address| address),
        };
        Some(self.shape.lowered.program.places[place.index()].integer_type.wrap(value))
    }

    /// The final value of a place that is cut into pieces, as [`join_values`] gives it.
    #[inline(never)]
    fn joined_value(&self, place: PlaceId) -> Option<Result<Value, Value>> {
        let program = self.shape.lowered.program;
        let Storage::Memory(element) = program.places[place.index()].storage else { return None };
        let pieces = program.pieces_of(element)?;
        let value = |piece: &Piece| {
            self.shared.valuation.get(self.shape.written[self.last_write(piece.location)?.index()]?)
        };
        let values: SmallVec<[Value; 8]> = pieces.iter().map(value).collect::<Option<_>>()?;
        Some(join_values(pieces.iter().copied().zip(values)))
    }

    fn last_write(&self, location: LocationId) -> Option<EventId> {
        let mut last_writes = self.last_writes.iter().copied();
        last_writes.find(|&write| self.shape.skeleton.event(write).location == Some(location))
    }

    /// Whether the values so far already show that no candidate from here on is wanted.
    fn is_unwanted(&self) -> bool {
        let program = self.shape.lowered.program;
        let truth =
            |proposition: &Proposition| proposition.decide(&|place| self.place_value(place));
        let filtered =
            || program.filter.as_ref().is_some_and(|filter| truth(filter) == Some(false));
        let findings = &self.shared.findings;
        match self.aim {
            Aim::Reach => false,
            Aim::Raise(_) => {
                self.misses_flag() || (self.shape.early_endings().next().is_none() && filtered())
            }
            Aim::Satisfy(proposition, wanted) => filtered() || truth(proposition) == Some(!wanted),
            Aim::AllStates if findings.query == Query::Verdict => {
                let seen = match truth(&program.condition.proposition) {
                    Some(truth) => findings.has_seen(truth),
                    None => findings.has_seen(true) && findings.has_seen(false),
                };
                filtered() || (seen && self.no_new_flags())
            }
            Aim::AllStates => filtered(),
        }
    }

    pub(super) fn choose_state(&mut self) -> Result<(), Failure> {
        if self.is_unwanted() {
            return Ok(());
        }
        let Some(choice) = self.agenda.pop() else { return self.settle_state() };
        match choice {
            AgendaItem::Read(read, postpone)
                if self.sources[read.index()] == SourceChoice::Open =>
            {
                self.choose_value(read, postpone, NextStage::State)?;
            }
            AgendaItem::Final(place, location) if self.last_write(location).is_none() => {
                self.choose_last_write(place, location)?
            }
            _ => self.go(NextStage::State)?,
        }
        self.agenda.push(choice);
        Ok(())
    }

    fn choose_last_write(&mut self, place: PlaceId, location: LocationId) -> Result<(), Failure> {
        let shape = self.shape;
        let is_whole =
            shape.lowered.program.places[place.index()].storage == Storage::Memory(location);
        for &write in &shape.skeleton.writes[location.index()] {
            if self.is_done() || self.repeats_a_twin(write) {
                continue;
            }
            self.judge.save();
            if self.judge.end_with(write) {
                self.place_terms[place.index()] = shape.written[write.index()].filter(|_| is_whole);
                self.last_writes.push(write);
                self.go_on_from(write, NextStage::State)?;
                self.last_writes.pop();
                self.place_terms[place.index()] = None;
            }
            self.judge.restore();
        }
        Ok(())
    }

    /// No final value stands for some bytes of an address.
    fn check_addresses_are_whole(&self) -> Result<(), Undecided> {
        let program = self.shape.lowered.program;
        let mut places = program.pieces.iter().flat_map(|_| 0..program.places.len());
        match places.find(|&place| matches!(self.joined_value(PlaceId::new(place)), Some(Err(_)))) {
            Some(place) => Err(Undecided::Limit(format!(
                "`{}` can end with only some bytes of an address",
                program.places[place].name
            ))),
            None => Ok(()),
        }
    }

    fn settle_state(&mut self) -> Result<(), Failure> {
        if !matches!(self.aim, Aim::AllStates) {
            return self.choose_other_reads(0);
        }
        let program = self.shape.lowered.program;
        let mut state = std::mem::take(&mut self.state);
        state.clear();
        state.extend(
            (0..program.places.len()).map_while(|place| self.place_value(PlaceId::new(place))),
        );
        let findings = &mut self.shared.findings;
        // A state stays incomplete only when a value in it would justify itself.
        let is_complete = state.len() == program.places.len();
        self.witnessed =
            if is_complete { findings.knows(program, &state) } else { findings.dropped_thin_air };
        self.executions = 0;
        if !self.is_done() {
            self.choose_other_reads(0)?;
        }
        if self.executions > 0 {
            self.check_addresses_are_whole()?;
            self.shared.findings.record(program, &state, self.executions)?;
            self.shared.budget.hold(self.shared.findings.states.bytes())?;
        }
        self.witnessed = false;
        self.state = state;
        Ok(())
    }
}
