//! A machine with views, for the models in which po and rf form no cycle.
//!
//! Memory keeps each location's writes in mo, and a thread reads any that its view has not passed
//! (Kang et al., "A Promising Semantics for Relaxed-Memory Concurrency", POPL 2017, without
//! promises). Each state is visited once, so the n! orders in which threads take a lock cost far
//! fewer than n! visits.
//!
//! It runs `ra`, `rlx-acyclic` and RC11 without its `seq_cst` order. It also serves any stronger
//! model: that allows no more, and all that the machine finds if it accepts a witness of each.
//!
//! If RC11 refuses those witnesses and every atomic access is `seq_cst`, the machine runs again
//! with no stale reads. That is exact unless it finds a race (Lahav et al., PLDI 2017, on DRF-SC).
//!
//! A location such as a lock's data is presumed to be accessed in order, and then needs no
//! history. The machine checks that as it checks for races, and starts again if it was wrong.

mod moves;
mod plan;
mod rest;
mod tidy;
mod visited;
mod world;

use smallvec::SmallVec;

use moves::Moves;
use plan::{MachinePlan, Outlook, Synchronisation, is_all_sequential};
use tidy::bits;
use visited::VisitedWorlds;
use world::{AccessToken, View, World};

use crate::architecture::Order;
use crate::base::budget::{Budget, Headway, Undecided};
use crate::base::ids::LocationId;
use crate::lowering::Fault;
use crate::lowering::flow::{Flow, LocationSet};
use crate::model::cat::Rc11Likeness;
use crate::model::{CausalWrites, Engine, MemoryModel, OrderRule, PaperModel, PorfCycles};
use crate::program::{Op, Program, Tags};
use crate::run::operational::automata::{Automata, Finding};
use crate::run::operational::automaton::{Next, ThreadRules};
use crate::run::outcome::example::{Example, Explored, Wanted};
use crate::run::outcome::findings::{Findings, Setback};
use crate::run::{AfterRace, RunOutcome, SearchTask};

const MOST_THREADS: usize = u128::BITS as usize;
/// How many more moves are made once the test is undefined and its verdict known.
const MOVES_AFTER_RACE: usize = 200_000;

/// How the machine stands to a model.
#[derive(Clone, Copy, Debug)]
pub struct Fit {
    rule: Synchronisation,
    /// Otherwise the model may be stronger, and must accept a witness of every final state too.
    pub is_exact: bool,
    /// Whether the program has a `seq_cst` fence, which the machine runs as `acq_rel`.
    pub misses_fences: bool,
    is_rc11: bool,
}

impl Fit {
    pub fn of(program: &Program, model: &MemoryModel) -> Option<Self> {
        match model.engine() {
            _ if program.threads.len() > MOST_THREADS || program.pieces.is_some() => None,
            Engine::Native(model) => {
                let rule = match model.order_rule() {
                    OrderRule::PerLocation(PorfCycles::Forbidden) => Synchronisation::Nothing,
                    _ => Synchronisation::Everything,
                };
                let order = match rule {
                    Synchronisation::Nothing => model.order_rule(),
                    _ => OrderRule::Causal(CausalWrites::PerLocation),
                };
                let own = PaperModel::ALL.into_iter().find(|it| it.order_rule() == order)?;
                model.implies(own).then_some(Self {
                    rule,
                    is_exact: model == own,
                    misses_fences: false,
                    is_rc11: false,
                })
            }
            Engine::Cat(model) => {
                let Rc11Likeness { added, has_sc_order } =
                    model.likeness_to_rc11(program.dialect)?;
                let is_exact = added == 0 && program.tags.get(Order::SeqCst.set()) == Tags::NONE;
                let mut code = program.threads.iter().flat_map(|it| &it.code);
                let misses_fences = code.any(|it| matches!(it.op, Op::Fence { tags, .. } if Order::of(tags, &program.tags) == Order::SeqCst));
                Some(Self {
                    misses_fences,
                    rule: Synchronisation::ByOrder,
                    is_exact,
                    is_rc11: added == 0 && has_sc_order,
                })
            }
        }
    }
}

/// Why the machine stops before it has visited every world.
enum Break {
    /// Two accesses of a location that has no history are in no order.
    Unordered(LocationId),
    /// The program is beyond the machine, or the model refuses too many of its witnesses.
    GivesUp,
    Found(Example),
    Setback(Setback),
}

impl From<Setback> for Break {
    fn from(setback: Setback) -> Self {
        Self::Setback(setback)
    }
}

impl From<Undecided> for Break {
    fn from(undecided: Undecided) -> Self {
        Self::Setback(undecided.into())
    }
}

impl From<Fault> for Break {
    fn from(fault: Fault) -> Self {
        Self::Setback(fault.into())
    }
}

/// Finds the outcome, or if something is `wanted` the first execution that shows it.
pub fn explore(
    flow: &Flow,
    (model, mut fit): (&MemoryModel, Fit),
    task: SearchTask,
    wanted: Option<Wanted>,
    budget: &Budget,
) -> Result<Explored, Setback> {
    let mut unordered = fit.rule.likely_unordered(flow);
    let mut is_interleaved = false;
    while let Some(plan) = MachinePlan::new(flow, fit.rule, unordered) {
        let plan = MachinePlan { is_interleaved, ..plan };
        let is_racy = |&(thread, at): &(usize, usize)| {
            flow.threads[thread].estimates.reach[at].meets(plan.watched & plan.with_history)
        };
        let places = flow
            .threads
            .iter()
            .enumerate()
            .flat_map(|(id, it)| (0..it.code.end()).map(move |at| (id, at)));
        let racy: Vec<_> = places.filter(is_racy).collect();
        let machine = ViewMachine {
            flow,
            model,
            fit,
            wanted,
            plan: &plan,
            budget,
            automata: Automata::new(flow, ThreadRules::of_machine(task.bounds, &racy), budget),
            findings: Findings::new(flow.program, task),
            race: None,
            doubts: Vec::new(),
            refusals: 0,
            moves_made: 0,
            visited: VisitedWorlds::default(),
            pending: Vec::new(),
            spare: Vec::new(),
            saved_views: Vec::new(),
        };
        match machine.run(task.after_race) {
            Ok(outcome) => return Ok(Explored::Outcome(Box::new(outcome))),
            Err(Break::Unordered(location)) => unordered |= LocationSet::of(location),
            Err(Break::GivesUp) if !is_interleaved && fit.is_rc11 && is_all_sequential(flow) => {
                (is_interleaved, fit.is_exact) = (true, true);
            }
            Err(Break::GivesUp) => break,
            Err(Break::Found(example)) => return Ok(Explored::Example(example)),
            Err(Break::Setback(setback)) => return Err(setback),
        }
    }
    Err(Undecided::Limit("the machine with views cannot decide this".to_owned()).into())
}

struct ViewMachine<'a> {
    flow: &'a Flow<'a>,
    model: &'a MemoryModel,
    fit: Fit,
    wanted: Option<Wanted<'a>>,
    plan: &'a MachinePlan,
    budget: &'a Budget<'a>,
    automata: Automata<'a>,
    findings: Findings,
    race: Option<[AccessToken; 2]>,
    /// What the executions that the model refused would have shown. `None` is a race.
    doubts: Vec<Option<Finding>>,
    refusals: usize,
    moves_made: usize,
    visited: VisitedWorlds,
    /// The worlds that are still to be expanded, the next last.
    pending: Vec<World>,
    spare: Vec<World>,
    saved_views: Vec<View>,
}

impl<'a> ViewMachine<'a> {
    fn run(mut self, after_race: AfterRace) -> Result<RunOutcome, Break> {
        let threads = 0..self.flow.threads.len();
        let locals =
            threads.clone().map(|thread| self.automata.get_mut(thread).start().map(|it| it.to));
        let first = World::new(self.flow.program, self.plan, locals.collect::<Result<_, _>>()?);
        self.pending.push(first);
        let mut moves: Vec<Moves> = threads.map(|_| Moves::default()).collect();
        let mut last_move = usize::MAX;
        while let Some(mut world) = self.pending.pop() {
            self.expand(&mut world, &mut moves)?;
            let held = self.visited.bytes() + self.automata.bytes() + self.findings.states.bytes();
            self.budget.hold(held + (self.pending.len() + self.spare.len()) * world.bytes())?;
            self.budget.note(Headway::MachineStates(self.visited.len() as u64));
            self.spare.push(world);
            let is_settled = self.findings.has_seen(true) && self.findings.has_seen(false);
            if after_race == AfterRace::Stop && self.race.is_some() && is_settled {
                last_move = last_move.min(self.moves_made + MOVES_AFTER_RACE);
            }
            if self.moves_made > last_move || self.findings.ends_search(self.race.is_some()) {
                break;
            }
        }
        self.into_outcome()
    }

    fn outlooks(&self, world: &World) -> SmallVec<[&'a Outlook; 16]> {
        let threads = world.threads.iter().zip(&self.plan.threads).enumerate();
        let of_thread =
            |(thread, (state, plan)): (usize, (&world::ThreadState, &'a plan::ThreadPlan))| {
                let automaton = self.automata.get(thread);
                match automaton.next(state.local) {
                    Next::Ends(_) | Next::Idle | Next::Discarded => {
                        &plan.outlooks[plan.outlooks.len() - 1]
                    }
                    _ => &plan.outlooks[automaton.position(state.local)],
                }
            };
        threads.map(of_thread).collect()
    }

    /// Partial-order reduction, by persistent sets (Godefroid, 1996). A thread that is sure to
    /// move again can move first, unless it reads from a write still to come. So it is enough to
    /// try that thread, those that may write what it reads, and so on.
    fn expand(&mut self, world: &mut World, moves: &mut [Moves]) -> Result<(), Break> {
        let outlooks = self.outlooks(world);
        let rivals_of = |moves: &Moves| {
            let is_rival =
                |it: &Outlook| it.writes.meets(moves.reads) || it.accesses.meets(moves.writes);
            let writers = outlooks.iter().enumerate().filter(|(_, it)| is_rival(it));
            writers.fold(0_u128, |all, (thread, _)| all | 1 << thread)
        };
        let mut needs: SmallVec<[u128; 16]> = SmallVec::new();
        let (mut sure, mut chosen) = (0_u128, None);
        for thread in 0..moves.len() {
            let is_running = !matches!(
                self.automata.get(thread).next(world.threads[thread].local),
                Next::Ends(_)
            );
            if let Some(twin) = self.equal_twin(world, thread) {
                needs.push(needs[twin] | 1 << thread);
                continue;
            } else if is_running {
                self.find_moves(world, thread, &mut moves[thread])?;
            }
            needs.push(rivals_of(&moves[thread]) | 1 << thread);
            if moves[thread].waits.is_empty() && !moves[thread].worlds.is_empty() {
                sure |= 1 << thread;
                if needs[thread] == 1 << thread {
                    chosen = Some(needs[thread]);
                    break;
                }
            }
        }
        let closed = |thread: usize| {
            let (mut set, mut done) = (1_u128 << thread, 0);
            while set != done {
                (done, set) = (set, bits(set & !done).fold(set, |set, it| set | needs[it]));
            }
            set
        };
        let size = |set: &u128| bits(*set).map(|it| moves[it].worlds.len()).sum::<usize>();
        let chosen = chosen.or_else(|| bits(sure).map(closed).min_by_key(size));
        if chosen.is_none() {
            self.come_to_rest(world, moves)?;
        }
        for (thread, moves) in moves.iter_mut().enumerate().rev() {
            while chosen.is_none_or(|set| set >> thread & 1 == 1)
                && let Some(next) = moves.worlds.pop()
            {
                self.visit(next);
            }
            moves.clear(&mut self.spare);
        }
        Ok(())
    }

    /// An earlier twin that is in just the same state, and so has the same moves.
    fn equal_twin(&self, world: &World, thread: usize) -> Option<usize> {
        let twins = &self.automata.twins;
        let views = |it: usize| &world.views[self.plan.threads[it].rows.all.clone()];
        std::iter::successors(twins[thread], |&twin| twins[twin]).find(|&twin| {
            world.threads[twin].local == world.threads[thread].local && views(twin) == views(thread)
        })
    }

    fn visit(&mut self, mut world: World) {
        self.moves_made += 1;
        world.race.take_if(|_| self.race.is_some());
        let outlooks = self.outlooks(&world);
        if self.race.or(world.race).is_some() {
            self.forget_races(&mut world);
        }
        world.tidy(self.plan, &outlooks);
        if self.visited.insert(&world, self.plan, &self.automata, &outlooks) {
            self.pending.push(world);
        } else {
            self.spare.push(world);
        }
    }

    /// One race is enough. A token that everyone has seen is dropped when the world is tidied.
    fn forget_races(&self, world: &mut World) {
        let tokens = world.tokens.iter().enumerate();
        let needless = tokens.filter(|(_, token)| self.plan.with_history.contains(token.location));
        let needless = needless.fold(0, |all, (bit, _)| all | 1 << bit);
        world.views.iter_mut().for_each(|view| view.tokens |= needless);
    }
}
