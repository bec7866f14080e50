//! Which reads a later write of their thread can *overtake*, by being read before they have a source.
//!
//! That matters only on a cycle of po and rf, so the accesses are first split into the strongly
//! connected components of the edges that they could have. In each, a read and a later write are:
//! - *kept*, if the model's causal order provably holds the pair. Kept pairs and rf have no cycle;
//! - else *dependent*, if the write cannot be made without the read's value. The search does not
//!   build a cycle through those alone, and so its outcome says that it assumes there is none;
//! - else the write can overtake the read.

use rustc_hash::FxHashSet;

use super::beyond;
use crate::architecture::profile;
use crate::base::budget::{Budget, Undecided};
use crate::base::diagnostic::Span;
use crate::base::ids::{EventId, RegisterId};
use crate::execution::{Relation, ones};
use crate::lowering::flow::{Flow, LocationSet, ThreadFlow};
use crate::lowering::{EventClass, orders_halves};
use crate::model::growing::{ClassSet, ClassTable, members};
use crate::model::guarantees::{Causality, DependencyStrength, Guarantees, LocalLink};
use crate::model::{Engine, MemoryModel};
use crate::program::{ControlScope, Expr, Op, UpdateEvents};

const MOST_ACCESSES: usize = 2048;

/// An operation, by thread and position.
type AccessSite = (usize, usize);

#[derive(Default)]
pub struct Overtaking {
    overtaken: FxHashSet<AccessSite>,
    /// The reads of the components that have one of those.
    on_cycles: FxHashSet<AccessSite>,
    assumed: Vec<Span>,
    /// Whether the causal order leads from a read to one that takes a store computed from it.
    pub keeps_forwarding: bool,
}

impl Overtaking {
    pub fn new(
        flow: &Flow,
        model: &MemoryModel,
        guarantees: &Guarantees,
        budget: &Budget,
    ) -> Result<Self, Undecided> {
        let mut found = Self { keeps_forwarding: true, ..Self::default() };
        let Some(classes) = guarantees.growing.as_ref().map(|it| &it.formulas.classes) else {
            return Ok(found);
        };
        let rules = profile(flow.program.dialect).dependencies;
        let detail = if let Engine::Cat(cat) = model.engine() { Some(cat.detail()) } else { None };
        let is_unordered = |(thread, read): AccessSite, write: usize| {
            let (code, unsequenced) =
                (&flow.program.threads[thread].code, &flow.program.threads[thread].unsequenced);
            let is_one_instruction = rules.has_instructions
                && read < write
                && (code[read].span, code[read].part) == (code[write].span, code[write].part);
            detail.is_some_and(|it| {
                is_one_instruction && !orders_halves(rules, it)
                    || unsequenced
                        .iter()
                        .any(|[first, second]| first.contains(&read) && second.contains(&write))
            })
        };
        for component in components(flow, guarantees.is_coherent, budget)? {
            let op =
                |&(thread, position): &AccessSite| &flow.program.threads[thread].code[position].op;
            let all = component.iter().flat_map(|it| EventClass::all_of(flow.program, op(it)));
            let among = all.fold(0, |set, class| set | 1 << classes.index_of(class));
            let Some(causality) = guarantees.causality(among, budget)? else { continue };
            let (writes, mut is_overtaken) = (among & classes.select(EventClass::writes), false);
            for site in &component {
                for class in EventClass::all_of(flow.program, op(site)).filter(EventClass::reads) {
                    let is_on_cycle =
                        |position| component.binary_search(&(site.0, position)).is_ok();
                    let walk = ReadWalk {
                        flow,
                        thread: &flow.threads[site.0],
                        start: site.1,
                        read: 1 << classes.index_of(class),
                        classes,
                        writes,
                        causality: &causality,
                        is_on_cycle: &is_on_cycle,
                        is_unordered: &|write| is_unordered(*site, write),
                    };
                    let [can_overtake, is_assumed] = walk.run(budget)?;
                    is_overtaken |= can_overtake;
                    found.overtaken.extend(can_overtake.then_some(*site));
                    if is_assumed {
                        found.assume(flow.program.threads[site.0].code[site.1].span);
                    }
                }
            }
            if is_overtaken {
                let reads = among & classes.select(EventClass::reads);
                found.keeps_forwarding &= causality.keeps(LocalLink::Forwarded, reads, reads)?;
                found.on_cycles.extend(component);
            }
        }
        Ok(found)
    }

    pub fn is_possible(&self) -> bool {
        !self.overtaken.is_empty()
    }

    pub fn can_overtake(&self, thread: usize, position: usize) -> bool {
        self.overtaken.contains(&(thread, position))
    }

    #[inline]
    pub fn is_on_cycle(&self, thread: usize, position: usize) -> bool {
        self.is_possible() && self.on_cycles.contains(&(thread, position))
    }

    pub fn assume(&mut self, read: Span) {
        if let Err(place) = self.assumed.binary_search(&read) {
            self.assumed.insert(place, read);
        }
    }

    pub fn into_assumed(self) -> Vec<Span> {
        self.assumed
    }
}

/// The accesses that could be on one cycle of po and rf, sorted, but for those on which coherence
/// alone forbids it: within one thread, or at one location.
fn components(
    flow: &Flow,
    is_coherent: bool,
    budget: &Budget,
) -> Result<Vec<Vec<AccessSite>>, Undecided> {
    let threads = flow.threads.iter().enumerate();
    let accesses = threads.flat_map(|(id, it)| {
        it.code.ops().filter(|it| it.1.access().is_some()).map(move |(at, op)| ((id, at), op))
    });
    let (sites, ops): (Vec<AccessSite>, Vec<&Op>) = accesses.unzip();
    if sites.len() > MOST_ACCESSES {
        return Err(beyond(&format!("a program with more than {MOST_ACCESSES} accesses")));
    }
    let reach = |index: usize| flow.threads[sites[index].0].estimates.reach[sites[index].1];
    let reads = |index: usize| !matches!(ops[index], Op::Store { .. } | Op::StoreExclusive { .. });
    // An instruction or an expression may leave a thread's own accesses in no order.
    let is_ordered =
        |thread: usize| is_coherent && flow.threads[thread].unsequenced_accesses().next().is_none();
    let mut leads = Relation::empty(sites.len());
    for (from, &(thread, position)) in sites.iter().enumerate() {
        budget.spend(sites.len() as u64 / 16)?;
        let later =
            if reads(from) { reachable(&flow.threads[thread], position) } else { Vec::new() };
        let is_ordered = is_ordered(thread);
        for (to, &(other, there)) in sites.iter().enumerate() {
            let may_supply =
                ops[from].stored().is_some() && reads(to) && reach(from).meets(reach(to));
            if (may_supply && (other != thread || !is_ordered))
                || (other == thread && later.get(there) == Some(&true))
            {
                leads.insert(EventId::new(from), EventId::new(to));
            }
        }
    }
    leads.close(|| budget.spend(sites.len() as u64 / 16))?;
    let mut all = Vec::new();
    for first in (0..sites.len()).map(EventId::new) {
        let members: Vec<_> =
            ones(leads.row(first)).filter(|&it| leads.contains(EventId::new(it), first)).collect();
        let is_local = members.iter().all(|&it| sites[it].0 == sites[first.index()].0);
        let is_at_one_location =
            members.iter().map(|&it| reach(it)).collect::<LocationSet>().is_single()
                && flow.program.locations.len() < LocationSet::CAPACITY;
        if members.first() == Some(&first.index())
            && !((is_local || is_at_one_location)
                && members.iter().all(|&it| is_ordered(sites[it].0)))
        {
            all.push(members.into_iter().map(|it| sites[it]).collect());
        }
    }
    Ok(all)
}

/// For each position, whether control can come to it after `start`.
fn reachable(thread: &ThreadFlow, start: usize) -> Vec<bool> {
    let (mut reached, mut pending) = (vec![false; thread.code.end() + 1], vec![start]);
    while let Some(position) = pending.pop() {
        pending.extend(
            thread
                .code
                .successors(position)
                .filter(|&it| !std::mem::replace(&mut reached[it], true)),
        );
    }
    reached
}

/// What a register has of a read: its value is open as long as the read's is, and the model sees
/// a plain dependency, or a pick dependency.
const OPEN: u8 = 1;
const PLAIN: u8 = 2;
const PICKED: u8 = 4;

/// What holds at some point after a read.
#[derive(Clone, PartialEq, Eq, Hash)]
struct AfterRead {
    position: usize,
    registers: Vec<u8>,
    /// The classes of the writes that are kept after the read from here on.
    kept: ClassSet,
    /// Those that are, until control passes a position.
    scope: Option<(usize, ClassSet)>,
    is_stalled: bool,
    /// The read decides something inside the current instruction.
    picks: bool,
    is_reserved: bool,
}

/// Follows the code from one read.
struct ReadWalk<'a> {
    flow: &'a Flow<'a>,
    thread: &'a ThreadFlow<'a>,
    start: usize,
    read: ClassSet,
    classes: &'a ClassTable,
    writes: ClassSet,
    causality: &'a Causality<'a>,
    is_on_cycle: &'a dyn Fn(usize) -> bool,
    is_unordered: &'a dyn Fn(usize) -> bool,
}

impl AfterRead {
    fn marks(&self, expr: Option<&Expr>, skipped: Option<RegisterId>) -> u8 {
        let mut marks = 0;
        expr.inspect(|it| {
            it.each_register(|register| {
                marks |=
                    if Some(register) == skipped { 0 } else { self.registers[register.index()] }
            })
        });
        marks
    }
}

impl ReadWalk<'_> {
    /// The classes of the writes that a link keeps after the read.
    fn kept_by(&self, link: LocalLink) -> Result<ClassSet, Undecided> {
        if self.causality.keeps(link, self.read, self.writes)? {
            return Ok(self.writes);
        }
        members(self.writes).try_fold(0, |kept, class| {
            Ok(kept | u64::from(self.causality.keeps(link, self.read, 1 << class)?) << class)
        })
    }

    fn kept_by_dependency(
        &self,
        link: fn(DependencyStrength) -> LocalLink,
        marks: u8,
    ) -> Result<ClassSet, Undecided> {
        match marks {
            _ if marks & PLAIN != 0 => self.kept_by(link(DependencyStrength::Plain)),
            _ if marks & PICKED != 0 => self.kept_by(link(DependencyStrength::Pick)),
            _ => Ok(0),
        }
    }

    fn write_class(&self, op: &Op) -> ClassSet {
        let class = EventClass::of(self.flow.program, op).into_iter().find(EventClass::writes);
        class.map_or(0, |it| 1 << self.classes.index_of(it))
    }

    /// Whether a write can overtake the read, and whether one depends on it without being kept.
    fn run(&self, budget: &Budget) -> Result<[bool; 2], Undecided> {
        let (code, mut found) = (self.thread.code, [false; 2]);
        let Some(op) = code.op(self.start) else { return Ok(found) };
        let mut registers = vec![0; code.thread.registers.len()];
        op.target().inspect(|it| registers[it.index()] = OPEN | PLAIN | PICKED);
        op.success_flag().inspect(|it| registers[it.index()] = OPEN);
        if let Op::Update(update) = op {
            found[1] = match update.events {
                UpdateEvents::Single => !self.causality.is_known(),
                UpdateEvents::Pair { .. } => {
                    !self.causality.keeps(LocalLink::Update, self.read, self.write_class(op))?
                }
            };
        }
        let (kept, is_reserved) =
            (self.kept_by(LocalLink::ProgramOrder)?, matches!(op, Op::LoadExclusive { .. }));
        let is_all_ordered = !(self.start..code.end()).any(|it| {
            code.op(it).is_some_and(|op| op.stored().is_some()) && (self.is_unordered)(it)
        });
        let first = AfterRead {
            position: self.start + 1,
            registers,
            kept,
            scope: None,
            is_stalled: false,
            picks: false,
            is_reserved,
        };
        let (mut pending, mut seen) = (vec![(self.start, first)], FxHashSet::default());
        while let Some((previous, mut state)) = pending.pop().filter(|_| found != [true; 2]) {
            budget.step()?;
            let (position, instructions) = (state.position, &code.thread.code);
            let Some(instruction) = instructions.get(position) else { continue };
            state.picks &= previous < position
                && (instructions[previous].span, instructions[previous].part)
                    == (instruction.span, instruction.part);
            state.scope.take_if(|it| it.0 <= position);
            state
                .registers
                .iter_mut()
                .zip(self.thread.live.registers(position))
                .for_each(|(marks, &is_live)| *marks *= u8::from(is_live));
            if (state.kept == self.writes && is_all_ordered) || !seen.insert(state.clone()) {
                continue;
            }
            budget.hold(seen.len() * (state.registers.len() + 128))?;
            if let Some(op) = code.op(position) {
                self.pass(op, &mut state, &mut found)?;
            }
            pending.extend(
                code.successors(position)
                    .map(|next| (position, AfterRead { position: next, ..state.clone() })),
            );
        }
        Ok(found)
    }

    fn pass(&self, op: &Op, state: &mut AfterRead, found: &mut [bool; 2]) -> Result<(), Undecided> {
        let (position, old) = (state.position, op.target().filter(|_| matches!(op, Op::Update(_))));
        let (address, value) = (state.marks(op.address(), None), state.marks(op.stored(), old));
        state.is_stalled |= address & OPEN != 0;
        if op.stored().is_some() && (self.is_on_cycle)(position) {
            let reach = &self.thread.estimates.reach;
            let is_there = (reach[position] | reach[self.start]).is_single()
                && self.flow.program.locations.len() < LocationSet::CAPACITY;
            let mut kept = state.kept | state.scope.map_or(0, |it| it.1);
            kept |= self.kept_by_dependency(LocalLink::Address, address)?
                | self.kept_by_dependency(LocalLink::Data, value)?;
            if is_there || (state.is_reserved && matches!(op, Op::StoreExclusive { .. })) {
                kept |= self.kept_by(LocalLink::SameLocation)?;
            }
            if self.write_class(op) & kept == 0 || (self.is_unordered)(position) {
                found[usize::from(state.is_stalled || value & OPEN != 0)] = true;
            }
        }
        let mut result = 0;
        match op {
            Op::Assign { value, .. } => result = state.marks(Some(value), None),
            Op::Fence { .. } => {
                let class = self.classes.index_of(EventClass::of(self.flow.program, op)[0]);
                state.kept |= self.kept_by(LocalLink::Fence(class as u8))?;
            }
            Op::Branch(branch) => {
                let condition = state.marks(branch.condition.as_ref(), None);
                state.is_stalled |=
                    condition & OPEN != 0 && !branch.is_inner() && !branch.goes_nowhere(position);
                let kept = self.kept_by_dependency(LocalLink::Control, condition)?;
                match branch.scope {
                    ControlScope::Instruction => state.picks |= condition & PICKED != 0,
                    ControlScope::Rest
                        if profile(self.flow.program.dialect).dependencies.has_inner_events =>
                    {
                        state.kept |= kept
                    }
                    ControlScope::Until(end) if kept != 0 => {
                        state.scope = state.scope.max(Some((end, kept)))
                    }
                    _ => {}
                }
                return Ok(());
            }
            Op::Marker { .. } => return Ok(()),
            // One that fails has no event.
            Op::StoreExclusive { .. } => state.is_reserved = false,
            _ => {
                state.is_reserved &= !matches!(op, Op::LoadExclusive { .. });
                state.kept |= self.kept_by_dependency(LocalLink::AddressBefore, address)?;
            }
        }
        if let Op::Update(update) = op {
            let guard = state.marks(update.guard.as_ref(), old);
            update.weak.inspect(|flag| state.registers[flag.index()] = guard & OPEN);
        }
        op.target().inspect(|it| {
            state.registers[it.index()] = result | if state.picks { PICKED } else { 0 }
        });
        Ok(())
    }
}
