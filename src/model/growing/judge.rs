//! What the search through execution graphs asks of a [`GrowingModel`].

use std::rc::Rc;

use super::evaluator::{Evaluate, Evaluator};
use super::tape::Tape;
use super::{BaseRelation, GrowingModel};
use crate::base::budget::{Budget, Undecided};
use crate::base::ids::{EventId, LocationId, ThreadId, index_type};
use crate::model::Flags;

index_type!(
    /// One of the base relations that a model reads.
    BaseId
);

/// Events are numbered in the order in which they are added.
#[derive(Clone, Copy, Debug)]
pub struct NewEvent {
    /// An index into the model's table of classes.
    pub class: u8,
    /// `None` for an initial write.
    pub thread: Option<ThreadId>,
    pub location: Option<LocationId>,
}

impl NewEvent {
    #[inline]
    pub(super) fn thread_key(self) -> usize {
        self.thread.map_or(0, |it| it.index() + 1)
    }

    #[inline]
    pub(super) fn location_key(self) -> usize {
        self.location.map_or(0, |it| it.index() + 1)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct BaseEdge {
    pub base: BaseId,
    pub from: EventId,
    pub to: EventId,
}

/// Events and edges are staged, and then judged together as one step.
pub struct GrowingJudge<'a> {
    tape: Rc<Tape>,
    evaluator: Box<dyn Evaluate>,
    budget: &'a Budget<'a>,
    /// Those of every step so far, from which a wider evaluator catches up.
    events: Vec<NewEvent>,
    edges: Vec<BaseEdge>,
    /// How many events and edges there were after each step.
    steps: Vec<(usize, usize)>,
    /// How many of the steps the evaluator has been given.
    evaluated: usize,
}

impl<'a> GrowingJudge<'a> {
    pub const MOST_EVENTS: usize = 1024;
    /// About as many columns change in the time that other searches take for one step.
    const WORK_PER_STEP: u64 = 32;

    pub fn new(model: &GrowingModel, budget: &'a Budget<'a>) -> Self {
        let tape = Rc::new(Tape::new(model));
        let evaluator = Box::new(Evaluator::<1>::new(tape.clone()));
        Self {
            tape,
            evaluator,
            budget,
            events: Vec::new(),
            edges: Vec::new(),
            steps: vec![(0, 0)],
            evaluated: 0,
        }
    }

    /// The base relations that the model reads. It need not be told of others.
    pub fn bases(&self) -> impl Iterator<Item = (BaseId, BaseRelation)> {
        self.tape.bases.iter().enumerate().map(|(index, &base)| (BaseId::new(index), base))
    }

    pub fn base(&self, wanted: BaseRelation) -> Option<BaseId> {
        self.bases().find(|it| it.1 == wanted).map(|it| it.0)
    }

    #[inline]
    pub fn stage_event(&mut self, event: NewEvent) {
        self.events.push(event);
    }

    /// Edges into one event are cheapest one after the other.
    #[inline]
    pub fn stage_edge(&mut self, base: BaseId, from: EventId, to: EventId) {
        self.edges.push(BaseEdge { base, from, to });
    }

    /// Adds what is staged, which is known to pass. It is evaluated only when a later step needs that.
    #[inline]
    pub fn accept(&mut self) {
        self.steps.push((self.events.len(), self.edges.len()));
    }

    /// Adds what is staged. False if no consistent execution has all that there now is.
    /// Either way, [`Self::retract`] takes the step back.
    pub fn commit(&mut self) -> Result<bool, Undecided> {
        self.accept();
        self.passes()
    }

    /// Evaluates the steps that have not been. False if one of those fails.
    pub fn passes(&mut self) -> Result<bool, Undecided> {
        if self.events.len() > self.evaluator.capacity() {
            self.widen()?;
        }
        while let Some(&[from, to]) = self.steps.get(self.evaluated..self.evaluated + 2) {
            let (before, is_last) = (self.evaluator.work(), self.evaluated + 2 == self.steps.len());
            let passes =
                self.evaluator.extend(&self.events[from.0..to.0], &self.edges[from.1..to.1]);
            self.evaluated += 1;
            self.budget.spend(1 + (self.evaluator.work() - before) / Self::WORK_PER_STEP)?;
            if !passes && !is_last {
                return Err(Undecided::Limit(
                    "internal error: a step that comes last was refused".to_owned(),
                ));
            } else if !passes {
                return Ok(false);
            }
        }
        Ok(true)
    }

    #[inline]
    pub fn retract(&mut self) {
        self.steps.pop();
        let (events, edges) = self.steps[self.steps.len() - 1];
        self.events.truncate(events);
        self.edges.truncate(edges);
        if self.evaluated == self.steps.len() {
            self.evaluated -= 1;
            self.evaluator.retract();
        }
    }

    /// Those of some flags that the execution, if it is complete, could raise.
    pub fn possible_flags(&mut self, among: Flags) -> Result<Flags, Undecided> {
        let is_open = self.tape.probes.iter().any(|it| it.flag.meets(among));
        Ok(if is_open && self.passes()? {
            self.evaluator.possible_flags(among)
        } else {
            Flags::NONE
        })
    }

    fn widened<const WORDS: usize>(&self) -> Result<Box<dyn Evaluate>, Undecided> {
        self.budget.hold(Evaluator::<WORDS>::bytes(&self.tape))?;
        Ok(Box::new(Evaluator::<WORDS>::new(self.tape.clone())))
    }

    fn widen(&mut self) -> Result<(), Undecided> {
        self.evaluator = match self.events.len() {
            0..=128 => self.widened::<2>()?,
            129..=256 => self.widened::<4>()?,
            257..=Self::MOST_EVENTS => self.widened::<16>()?,
            _ => {
                return Err(Undecided::Limit(format!(
                    "an execution has more than {} events",
                    Self::MOST_EVENTS
                )));
            }
        };
        self.evaluated = 0;
        Ok(())
    }
}
