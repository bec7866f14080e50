//! A cat model as a [`Judge`] of one shape.

use std::cell::RefCell;

use super::algebra::Unknown;
use super::bounds::{Bounds, Decision, Knowledge};
use super::compile::{self, Compiled};
use super::given::Subject;
use super::graph::{CatTest, with_stack};
use super::library::Library;
use super::plan::{Pending, plan};
use super::state::PartialExecution;
use super::store::{StoreSlot, insert, remove};
use crate::base::budget::{Budget, Undecided};
use crate::base::diagnostic::Diagnostic;
use crate::base::ids::EventId;
use crate::base::stack::with_room;
use crate::model::{EventValues, Failure, Flags, Judge, Tally, Want};

pub struct CatJudge<'a> {
    library: &'a Library,
    subject: Subject<'a>,
    /// Asking for flags computes cells, which changes nothing that the search can see.
    state: RefCell<PartialExecution<'a>>,
    stack_bytes: usize,
    /// Set if the plan covers only the start of the model. It holds the choices made so far.
    unfinished: Option<Knowledge>,
    /// Flags that have been reported, and need not be looked for again.
    reported: Flags,
}

/// One call of `complete`.
struct Completion<'a> {
    counting: bool,
    known: Flags,
    tally: Tally,
    values: EventValues<'a>,
    budget: &'a Budget<'a>,
}

impl<'a> CatJudge<'a> {
    /// `None` if the shape has no consistent execution. Compiles the model again for this shape
    /// unless `shared` is right for it.
    pub fn new(
        library: &'a Library,
        shared: Option<&Compiled>,
        subject: Subject<'a>,
        knowledge: Knowledge,
        budget: &'a Budget<'a>,
    ) -> Result<Option<Self>, Failure> {
        subject.check_size(budget)?;
        let start = |knowledge| Bounds::new(subject, &library.arena, knowledge, budget);
        let mut bounds = start(knowledge);
        if let Some(compiled) = shared {
            let graph = &compiled.graph;
            let holds = |&node| bounds.of(graph, node).may == StoreSlot::EMPTY;
            if with_stack(graph.stack_bytes(), || compiled.assumed_empty.iter().all(holds)) {
                return Self::with(library, compiled, bounds, budget);
            }
            bounds = start(bounds.knowledge);
        }
        let compiled =
            compile::for_shape(library, &mut bounds, compile::Fidelity::Simplified, budget)?;
        Self::with(library, &compiled, bounds, budget)
    }

    fn with(
        library: &'a Library,
        compiled: &Compiled,
        mut bounds: Bounds<'a>,
        budget: &'a Budget<'a>,
    ) -> Result<Option<Self>, Failure> {
        let graph = &compiled.graph;
        let plan = with_stack(graph.stack_bytes(), || plan(graph, &mut bounds));
        if let Some(trouble) = bounds.trouble {
            return Err(compile::explain_trouble(library, trouble));
        }
        let Bounds { subject, store, mut knowledge, .. } = bounds;
        let Some(plan) = plan else { return Ok(None) };
        Ok(Some(Self {
            library,
            subject,
            state: RefCell::new(PartialExecution::new(
                store,
                plan,
                subject.structure.bytes(),
                budget,
            )?),
            // Forced edges pass through each cell a few times.
            stack_bytes: 4 * graph.stack_bytes(),
            unfinished: compiled.unfinished.map(|_| {
                knowledge.decisions.resize(graph.choices.len(), Decision::Open);
                knowledge
            }),
            reported: Flags::NONE,
        }))
    }

    /// Fails if time or memory ran out, and so the answers since then were not worked out.
    fn check_stopped(&mut self) -> Result<(), Undecided> {
        self.state.get_mut().watch.stopped.clone().map_or(Ok(()), Err)
    }

    fn settle(&mut self) -> bool {
        with_stack(self.stack_bytes, || self.state.get_mut().settle())
    }

    fn flags_beyond(&self, known: Flags) -> Flags {
        match self.unfinished {
            Some(_) => Flags::ALL,
            None => with_stack(self.stack_bytes, || self.state.borrow_mut().possible_flags(known)),
        }
    }

    fn run(&mut self, completion: &mut Completion) -> Result<(), Failure> {
        self.save();
        if let Some(input) = self.state.get_mut().unknown(Unknown::DifferentValues) {
            let mut state = self.state.borrow_mut();
            self.subject.write_different_values(completion.values, state.edit(input, input.must));
            state.assign(input, input.must);
        }
        let outcome = if self.settle() { self.explore(0, completion) } else { Ok(()) };
        self.restore();
        outcome.and(self.check_stopped().map_err(Into::into))
    }

    fn is_done(&self, completion: &Completion) -> bool {
        !completion.counting && completion.tally.executions > 0 && {
            self.library.every_flag().within(completion.known)
                || self.flags_beyond(completion.known).within(completion.known)
        }
    }

    /// Makes the open choices from this one on.
    fn explore(&mut self, index: usize, completion: &mut Completion) -> Result<(), Failure> {
        completion.budget.step()?;
        self.check_stopped()?;
        let state = self.state.get_mut();
        let Some(choice) = state.plan.choices.get(index) else { return self.accept(completion) };
        let (id, input) = (choice.id, choice.input);
        match &choice.pending {
            Pending::Among(options) => {
                for option in 0..options.len() {
                    if let Some(knowledge) = &mut self.unfinished {
                        knowledge.decisions[id.index()] = Decision::Picked(option);
                    }
                    self.branch(index + 1, completion, |state| {
                        if let Pending::Among(options) = &state.plan.choices[index].pending {
                            state.assign(input, options[option]);
                        }
                    })?;
                }
            }
            &Pending::Order { groups, .. } => {
                let (groups, edges) =
                    (state.store.relation(groups), state.store.relation(input.must));
                let Some((first, second)) = state.store.layout.unordered_pair(groups, edges) else {
                    if let Some(knowledge) = &mut self.unfinished {
                        knowledge.decisions[id.index()] = Decision::Edges(edges.to_vec());
                    }
                    return with_room(|| self.explore(index + 1, completion));
                };
                self.branch(index, completion, |state| state.order_pair(input, first, second))?;
                self.branch(index, completion, |state| state.order_pair(input, second, first))?;
            }
        }
        Ok(())
    }

    fn branch(
        &mut self,
        next: usize,
        completion: &mut Completion,
        choose: impl FnOnce(&mut PartialExecution),
    ) -> Result<(), Failure> {
        if self.is_done(completion) {
            return Ok(());
        }
        self.save();
        choose(self.state.get_mut());
        let outcome = if self.settle() {
            with_room(|| self.explore(next, completion))
        } else {
            completion.budget.step().map_err(Into::into)
        };
        self.restore();
        outcome
    }

    fn accept(&mut self, completion: &mut Completion) -> Result<(), Failure> {
        if self.unfinished.is_some() {
            return self.run_the_rest(completion);
        }
        let state = self.state.get_mut();
        for index in 0..state.plan.assertions.len() {
            let (test, goal) = state.plan.assertions[index];
            if !goal.is_some_and(|goal| with_stack(self.stack_bytes, || state.may_hold(goal))) {
                return Err(self.failed_assertion(test));
            }
        }
        let news = Flags(self.flags_beyond(completion.known).0 & !completion.known.0);
        completion.known = completion.known.with(news);
        completion.tally.flags = completion.tally.flags.with(news);
        completion.tally.executions += 1;
        Ok(())
    }

    /// Compiles the model for this one execution, so that it gets further than before.
    fn run_the_rest(&mut self, completion: &mut Completion) -> Result<(), Failure> {
        let mut knowledge = self.unfinished.clone().unwrap_or_default();
        for unknown in Unknown::ALL {
            let mut value = vec![0; self.subject.layout().words(unknown.kind())];
            let state = self.state.borrow();
            match state.unknown(unknown) {
                Some(input) => value.copy_from_slice(state.store.get(input.must, input.kind)),
                None => self.subject.write_different_values(completion.values, &mut value),
            }
            knowledge.unknowns[unknown as usize] = Some((value.clone(), value));
        }
        let rest = CatJudge::new(self.library, None, self.subject, knowledge, completion.budget)?;
        rest.map_or(Ok(()), |mut rest| rest.run(completion))
    }

    fn failed_assertion(&self, test: CatTest) -> Failure {
        let name = test.name.map(|name| format!(" `{}`", self.library.arena.name(name)));
        let message =
            format!("the model's assertion{} fails on this test", name.unwrap_or_default());
        let diagnostic =
            Diagnostic::error("assertion-failed", message).at(test.site.span, "asserted here");
        Failure::Model(self.library.diagnose(test.site.file, diagnostic))
    }
}

impl Judge for CatJudge<'_> {
    fn save(&mut self) {
        self.state.get_mut().save();
    }

    fn restore(&mut self) {
        self.state.get_mut().restore();
    }

    fn may_read(&self, read: EventId, write: EventId) -> bool {
        let state = self.state.borrow();
        state.unknown(Unknown::ReadsFrom).is_some_and(|rf| {
            state.store.layout.relates(state.store.relation(rf.may), write.index(), read.index())
        })
    }

    fn read_from(&mut self, read: EventId, write: EventId) -> bool {
        let allowed = self.may_read(read, write);
        let state = self.state.get_mut();
        let (Some(rf), layout) =
            (state.unknown(Unknown::ReadsFrom).filter(|_| allowed), state.store.layout)
        else {
            return false;
        };
        if state.watch.stopped.is_some()
            || layout.relates(state.store.relation(rf.must), write.index(), read.index())
        {
            return true;
        }
        layout.relate(state.edit(rf, rf.must), write.index(), read.index());
        let may = state.edit(rf, rf.may);
        for other in
            self.subject.skeleton.writes_beside(read).iter().filter(|&&other| other != write)
        {
            remove(layout.row_mut(may, other.index()), read.index());
        }
        self.settle()
    }

    fn end_with(&mut self, write: EventId) -> bool {
        let location = self.subject.skeleton.event(write).location;
        let candidates =
            location.map_or(&[][..], |location| self.subject.final_candidates(location));
        let state = self.state.get_mut();
        let Some(last) =
            state.unknown(Unknown::FinalWrites).filter(|_| candidates.contains(&write))
        else {
            return false;
        };
        if candidates.len() == 1 {
            return true;
        }
        insert(state.edit(last, last.must), write.index());
        let may = state.edit(last, last.may);
        candidates
            .iter()
            .filter(|&&other| other != write)
            .for_each(|other| remove(may, other.index()));
        self.settle()
    }

    fn possible_flags(&self) -> Flags {
        Flags(self.flags_beyond(self.reported).0 & self.library.every_flag().0)
    }

    fn complete(
        &mut self,
        want: Want,
        values: EventValues,
        budget: &Budget,
    ) -> Result<Tally, Failure> {
        let (counting, known) = match want {
            Want::Count => (true, Flags::NONE),
            Want::Witness { known } => (false, known),
        };
        let mut completion =
            Completion { counting, known, tally: Tally::default(), values, budget };
        self.run(&mut completion)?;
        if known != Flags::ALL {
            self.reported = self.reported.with(completion.known);
        }
        Ok(completion.tally)
    }
}
