//! Takes a program's shapes one by one, and searches each.

use crate::base::budget::{Budget, Headway};
use crate::lowering::{Ending, Lowered, Path, Shape, Valuation};
use crate::model::{
    Engine, Failure, Flags, Judge, MemoryModel, OrderRule, OwnWrites, PaperModel, Permissive,
    PorfCycles, Screened, Want, order_judge,
};
use crate::run::axiomatic::abstraction::values_suffice;
use crate::run::axiomatic::candidates::{Aim, FoundExecution, Search, Shared};
use crate::run::axiomatic::cat::{observed_locations, structure_for};
use crate::run::outcome::example::Wanted;
use crate::run::outcome::findings::{Findings, Setback};
use crate::run::outcome::flag_sites::located_flags;
use crate::run::symmetry::twins;
use crate::run::{NoOutcome, Query, RunOptions, RunOutcome, SearchTask};

/// Past this many events, bit rows cost more than the engines' sparse orders.
/// Unit tests lower it, so that their small programs take this way too.
const LARGEST_DENSE_SHAPE: usize = if cfg!(test) { 10 } else { 1024 };

pub fn search_shapes(
    lowered: &Lowered,
    model: &MemoryModel,
    task: SearchTask,
    budget: &Budget,
) -> Result<RunOutcome, Setback> {
    let mut search = ShapeSearch::new(lowered, model, task, budget);
    // If a bound is met that will be raised, all else would be done again. So that comes first.
    let may_end_search =
        |search: &ShapeSearch, path: &Path| search.shared.findings.will_raise(path.stop);
    let has_two_passes = lowered.paths.iter().flatten().any(|path| may_end_search(&search, path));
    let mut shapes = 0;
    for is_first_pass in [true, false].into_iter().filter(|&first| has_two_passes || !first) {
        for choice in lowered.choices(budget) {
            let choice = choice?;
            shapes += 1;
            budget.note(Headway::Shapes(shapes));
            if search.mirrors_another(&choice)
                || (has_two_passes
                    && search.paths(&choice).any(|it| may_end_search(&search, it)) != is_first_pass)
            {
                continue;
            }
            if search.paths(&choice).any(|path| path.ending != Ending::Finished) {
                search.probe(choice)?;
                continue;
            }
            let shape = Shape::new(lowered, choice);
            if !search.shared.guards_can_wait || search.search(&shape, Aim::Reach)?.is_some() {
                search.search(&shape, Aim::AllStates).inspect_err(|_| {
                    let states = search.shared.findings.states.len() as u64;
                    budget.note(if states > shapes {
                        Headway::FinalStates(states)
                    } else {
                        Headway::Shapes(shapes)
                    });
                })?;
            }
        }
    }
    let mut outcome = search.shared.findings.into_outcome(lowered.program, model.flag_names());
    for (flags, choice, found) in search.shared.raisers {
        let shape = Shape::new(lowered, choice);
        outcome.flag_sites.extend(located_flags(
            &shape,
            model,
            &found,
            (flags, task.located),
            budget,
        )?);
    }
    Ok(outcome)
}

/// A consistent execution, but for the orders that the model chooses, such as mo.
#[derive(Debug)]
pub struct Execution<'a> {
    pub lowered: Lowered<'a>,
    /// The path that each thread takes.
    pub paths: Vec<usize>,
    pub found: FoundExecution,
}

/// The paths and the choices of an execution that shows what is wanted.
pub fn find(
    lowered: &Lowered,
    model: &MemoryModel,
    wanted: Wanted,
    budget: &Budget,
) -> Result<Option<(Vec<usize>, FoundExecution)>, NoOutcome> {
    let task = SearchTask::new(RunOptions { query: Query::Verdict, ..RunOptions::default() });
    let mut search = ShapeSearch::new(lowered, model, task, budget);
    for choice in lowered.choices(budget) {
        let choice = choice?;
        let finishes = search.paths(&choice).all(|path| path.ending == Ending::Finished);
        let aim = match wanted {
            Wanted::State(proposition, truth) if finishes => Aim::Satisfy(proposition, truth),
            Wanted::Hang if !finishes && search.is_at_rest(&choice) => Aim::Reach,
            Wanted::Flag(flags) if search.is_at_rest(&choice) => Aim::Raise(flags),
            _ => continue,
        };
        let shape = Shape::new(lowered, choice);
        if let Some(found) = search.search(&shape, aim)? {
            return Ok(Some((shape.choice, found)));
        }
    }
    Ok(None)
}

/// `None` unless a model allows an execution in which every read has its source. Otherwise, those
/// of some flags that it can raise.
pub fn judge_execution(
    shape: &Shape,
    model: &MemoryModel,
    found: &FoundExecution,
    sought: Flags,
    budget: &Budget,
) -> Result<Option<Flags>, Failure> {
    let valuation = found.valuation(shape);
    let ask = |judge: &mut dyn Judge| {
        let mut sources = shape.skeleton.ids().zip(&found.reads_from);
        let values = |event| valuation.get(shape.value_of(event)?);
        let is_open = sources
            .all(|(read, source)| source.is_none_or(|write| judge.read_from(read, write)))
            && found.last_writes.iter().all(|&write| judge.end_with(write));
        let known = Flags::ALL.without(sought);
        let tally = is_open
            .then(|| judge.complete(Want::Witness { known }, &values, budget))
            .transpose()?;
        Ok(tally.filter(|it| it.executions > 0).map(|it| it.flags.without(known)))
    };
    match model.engine() {
        Engine::Native(model) => ask(&mut *order_judge(model, &shape.skeleton, budget)?),
        Engine::Cat(model) => {
            let (structure, observed) = (structure_for(model, shape), found.ended_locations(shape));
            let subject =
                model.subject(shape.lowered.program, &shape.skeleton, &structure, &observed);
            model.judge(subject, budget)?.map_or(Ok(None), |mut judge| ask(&mut judge))
        }
    }
}

struct ShapeSearch<'a> {
    /// The model that asks only for coherence, if the real one is known to ask for that too.
    coherence: Option<PaperModel>,
    lowered: &'a Lowered<'a>,
    model: &'a MemoryModel,
    shared: Shared<'a>,
}

impl<'a> ShapeSearch<'a> {
    fn new(
        lowered: &'a Lowered<'a>,
        model: &'a MemoryModel,
        task: SearchTask,
        budget: &'a Budget<'a>,
    ) -> Self {
        let (program, query) = (lowered.program, task.query);
        let only_coherent =
            |it: &PaperModel| it.order_rule() == OrderRule::PerLocation(PorfCycles::Allowed);
        // Mirror images are different executions, so a count must visit them all.
        let twins =
            if query == Query::Counts { vec![None; program.threads.len()] } else { twins(program) };
        let valuation = Valuation::new(&lowered.terms);
        Self {
            coherence: PaperModel::ALL.into_iter().find(only_coherent).filter(|_| task.is_coherent),
            lowered,
            model,
            shared: Shared {
                valuation,
                findings: Findings::new(program, task),
                raisers: Vec::new(),
                guards_need_writers: task.is_coherent,
                // Where no rule links two locations, a wait orders nothing after it.
                guards_can_wait: lowered.is_planned()
                    && model.native().is_some_and(|it| only_coherent(&it)),
                budget,
                twins,
                keeps_unseen_cycles: model.native().is_none(),
            },
        }
    }

    /// Twins that swap paths give the same final states, so one order of them is enough.
    fn mirrors_another(&self, choice: &[usize]) -> bool {
        let mut twins = self.shared.twins.iter().zip(choice);
        twins.any(|(twin, &path)| twin.is_some_and(|twin| choice[twin] > path))
    }

    fn paths(&self, choice: &[usize]) -> impl Iterator<Item = &'a Path> {
        self.lowered.paths.iter().zip(choice).map(|(paths, &chosen)| &paths[chosen])
    }

    /// Whether each thread finishes or waits forever.
    fn is_at_rest(&self, choice: &[usize]) -> bool {
        self.paths(choice)
            .all(|path| path.ending == Ending::Finished || path.waits_from().is_some())
    }

    /// The paths of a choice that do not finish, and their like in each twin. A thread that waits
    /// for one that was stopped short does not hang, and is left out.
    fn unfinished(&self, choice: &[usize]) -> Vec<&'a Path> {
        let (twins, hangs) = (&self.shared.twins, self.is_at_rest(choice));
        let eldest = |thread| std::iter::successors(Some(thread), |&it| twins[it]).last();
        let mut all = Vec::new();
        for (thread, path) in self.paths(choice).enumerate() {
            if path.ending != Ending::Finished && path.waits_from().is_some() == hangs {
                let family = (0..choice.len()).filter(|&it| eldest(it) == eldest(thread));
                all.extend(family.map(|twin| &self.lowered.paths[twin][choice[thread]]));
            }
        }
        all
    }

    /// A shape in which some thread stops early has no final state. All that matters is
    /// whether the model lets an execution get that far, and if it hangs whether it races.
    fn probe(&mut self, choice: Vec<usize>) -> Result<(), Setback> {
        let (findings, unfinished) = (&self.shared.findings, self.unfinished(&choice));
        let is_news = |path: &&Path| match path.ending {
            Ending::Finished => false,
            Ending::Cut(span) if path.waits_from().is_some() => !findings.hangs.contains(&span),
            Ending::Cut(span) => {
                findings.will_raise(path.stop) || !findings.cut_loops.contains(&span)
            }
            Ending::Fault(fault) => !findings.has_fault(fault),
        };
        let races = self.model.race_flags().without(findings.flags);
        let may_race = races != Flags::NONE && self.is_at_rest(&choice);
        if !may_race && !unfinished.iter().any(is_news) {
            return Ok(());
        }
        let shape = Shape::new(self.lowered, choice);
        if self.search(&shape, Aim::Reach)?.is_some() {
            for path in unfinished {
                let findings = &mut self.shared.findings;
                match path.ending {
                    Ending::Cut(span) if path.waits_from().is_some() => findings.record_hang(span),
                    Ending::Cut(span) => findings.record_cut(span, path.stop)?,
                    Ending::Fault(fault) => findings.record_fault(fault)?,
                    Ending::Finished => {}
                }
            }
            if may_race {
                self.search(&shape, Aim::Raise(races))?;
            }
        } else if self.shared.findings.query == Query::Counts
            && !self.shared.findings.cut_candidate
            && shape.early_endings().all(|ending| matches!(ending, Ending::Cut(_)))
        {
            self.shared.findings.cut_candidate = self.has_candidate(&shape)?;
        }
        Ok(())
    }

    /// A judge that refuses only what the model is known to refuse.
    fn screen<'s>(&self, shape: &'s Shape) -> Result<Box<dyn Judge + 's>, Failure> {
        let is_whole =
            shape.paths.iter().all(|path| path.rmw.iter().all(|it| path.are_adjacent(it.0, it.1)));
        Ok(match self.coherence.filter(|_| is_whole) {
            Some(model) => order_judge(model, &shape.skeleton, self.shared.budget)?,
            None => Box::new(Permissive),
        })
    }

    /// Whether some rf gives the values that the shape's paths need, without asking the model.
    fn has_candidate(&mut self, shape: &Shape) -> Result<bool, Failure> {
        let mut screen = self.screen(shape)?;
        Ok(Search::run(&mut self.shared, shape, &mut *screen, None, Aim::Reach)?.is_some())
    }

    fn search(&mut self, shape: &Shape, aim: Aim) -> Result<Option<FoundExecution>, Failure> {
        self.shared.budget.spend(shape.skeleton.events.len() as u64)?;
        match self.model.engine() {
            Engine::Native(model) => {
                // An engine says only whether there is a witness.
                let yes_or_no = match aim {
                    Aim::AllStates => self.shared.findings.query != Query::Counts,
                    Aim::Reach => shape.waiting_reads().next().is_none(),
                    Aim::Satisfy(..) | Aim::Raise(_) => false,
                };
                let engine = Some(model).filter(|&model| yes_or_no && values_suffice(model, shape));
                let mut judge =
                    if engine.is_some() && shape.skeleton.events.len() > LARGEST_DENSE_SHAPE {
                        Box::new(OwnWrites(&shape.skeleton))
                    } else {
                        order_judge(model, &shape.skeleton, self.shared.budget)?
                    };
                Search::run(&mut self.shared, shape, &mut *judge, engine, aim)
            }
            Engine::Cat(model) => {
                if shape.guards().next().is_some() && !self.has_candidate(shape)? {
                    return Ok(None);
                }
                let (program, structure) = (self.lowered.program, structure_for(model, shape));
                let observed =
                    if matches!(aim, Aim::Reach) || shape.early_endings().next().is_some() {
                        shape
                            .waiting_reads()
                            .filter_map(|it| shape.skeleton.event(it).location)
                            .collect()
                    } else {
                        observed_locations(program)
                    };
                let subject = model.subject(program, &shape.skeleton, &structure, &observed);
                match model.judge(subject, self.shared.budget)? {
                    Some(mut model) if self.coherence.is_some() => {
                        let mut judge =
                            Screened { screen: &mut *self.screen(shape)?, model: &mut model };
                        Search::run(&mut self.shared, shape, &mut judge, None, aim)
                    }
                    Some(mut judge) => Search::run(&mut self.shared, shape, &mut judge, None, aim),
                    None => Ok(None),
                }
            }
        }
    }
}
