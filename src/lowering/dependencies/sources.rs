//! Dependencies between accesses, found by tracking the events that each register comes from.

use super::{
    DecisionEvent, Port, Status, ThreadRun, address_and_value, computes_from_old, writes_in_amo,
};
use crate::base::ids::{EventId, RegisterId};
use crate::execution::{EventSet, Relation, Structure};
use crate::lowering::Step;
use crate::program::{Branch, ControlScope, Expr, Op, Update};

pub fn add_dependencies(
    runs: &[ThreadRun],
    decisions: &[DecisionEvent],
    structure: &mut Structure,
) {
    let empty = || Relation::empty(structure.size);
    let dependency = || Dependency { plain: empty(), picked: empty() };
    let mut found = FoundDependencies {
        address: dependency(),
        data: dependency(),
        control: dependency(),
        any_address: empty(),
        amo: empty(),
        amo_writes: None,
    };
    for (thread, run) in runs.iter().enumerate() {
        let own = decisions.iter().filter(|decision| decision.thread == thread);
        Tracker::new(run, structure.size, &mut found).replay(own);
    }
    structure.sets.extend(found.amo_writes.map(|set| ("AMO", set)));
    structure.relations.extend([
        ("addr", found.any_address),
        ("data", found.data.plain),
        ("ctrl", found.control.plain),
        ("amo", found.amo),
        ("plain-addr", found.address.plain),
        ("pick-addr", found.address.picked),
        ("pick-data", found.data.picked),
        ("pick-ctrl", found.control.picked),
    ]);
}

struct FoundDependencies {
    address: Dependency,
    data: Dependency,
    control: Dependency,
    /// herd7's `addr`, which takes in more than the registers of the address.
    any_address: Relation,
    amo: Relation,
    amo_writes: Option<EventSet>,
}

struct Dependency {
    plain: Relation,
    picked: Relation,
}

impl Dependency {
    fn link(&mut self, sources: &Sources, event: EventId) {
        link(&mut self.plain, &sources.plain, event);
        link(&mut self.picked, &sources.picked, event);
    }
}

fn link(relation: &mut Relation, sources: &EventSet, event: EventId) {
    sources.iter().for_each(|source| relation.insert(source, event));
}

/// The events that a value comes from.
#[derive(Clone)]
struct Sources {
    plain: EventSet,
    /// Those, and the ones that only took part in picking it.
    picked: EventSet,
    /// The sources of the conditions under which it was set. Only a condition passes them on.
    steered: EventSet,
}

/// A branch whose scope is still open.
struct OpenBranch {
    end: usize,
    condition: Sources,
    /// What it passes on to the registers that are set in its scope.
    steers: EventSet,
}

impl Sources {
    fn insert(&mut self, event: EventId) {
        self.plain.insert(event);
        self.picked.insert(event);
    }

    fn add_all(&mut self, other: &Self) {
        self.plain.add_all(&other.plain);
        self.picked.add_all(&other.picked);
        self.steered.add_all(&other.steered);
    }
}

struct Tracker<'a> {
    run: &'a ThreadRun<'a>,
    found: &'a mut FoundDependencies,
    nothing: Sources,
    registers: Vec<Sources>,
    reservation: Sources,
    branches: Vec<OpenBranch>,
    /// The conditions of the machine-code branches so far, whose scopes never end.
    passed: Sources,
    /// The conditions inside the current instruction.
    picking: EventSet,
}

impl<'a> Tracker<'a> {
    fn new(run: &'a ThreadRun<'a>, size: usize, found: &'a mut FoundDependencies) -> Self {
        let empty = || EventSet::empty(size);
        let nothing = Sources { plain: empty(), picked: empty(), steered: empty() };
        Self {
            run,
            found,
            registers: vec![nothing.clone(); run.thread.registers.len()],
            reservation: nothing.clone(),
            branches: Vec::new(),
            passed: nothing.clone(),
            picking: empty(),
            nothing,
        }
    }

    fn replay<'d>(mut self, decisions: impl Iterator<Item = &'d DecisionEvent>) {
        let mut decisions = decisions.peekable();
        for (number, steps) in self.run.instances().enumerate() {
            while let Some(decision) = decisions.next_if(|it| it.instance == number) {
                link(&mut self.found.control.plain, &self.passed.plain, decision.id);
            }
            self.picking.clone_from(&self.nothing.picked);
            for step in steps {
                self.branches.retain(|branch| step.instruction < branch.end);
                self.step(step);
            }
        }
    }

    fn sources(&self, expr: Option<&Expr>, skipped: Option<RegisterId>) -> Sources {
        let mut sources = self.nothing.clone();
        if let Some(expr) = expr {
            expr.each_register(|register| {
                if Some(register) != skipped {
                    sources.add_all(&self.registers[register.index()]);
                }
            });
        }
        sources
    }

    fn step(&mut self, step: &Step) {
        let op = self.run.op(step);
        let result = match op {
            Op::Assign { value, .. } => self.sources(Some(value), None),
            Op::Branch(branch) => return self.branch(branch),
            _ => self.events(step, op),
        };
        // Whether a weak compare-and-swap fails is a free choice, which depends on no event.
        let flag = op.success_flag().map(|flag| (flag, self.nothing.clone()));
        for (register, mut sources) in op.target().map(|it| (it, result)).into_iter().chain(flag) {
            sources.picked.add_all(&self.picking);
            self.branches.iter().for_each(|branch| sources.steered.add_all(&branch.steers));
            self.registers[register.index()] = sources;
        }
    }

    fn branch(&mut self, branch: &Branch) {
        let Some(expr) = &branch.condition else { return };
        let mut condition = self.sources(Some(expr), None);
        condition.plain.add_all(&condition.steered);
        condition.picked.add_all(&condition.steered);
        match branch.scope {
            // With no branch events, herd7 finds no control dependency in machine code.
            ControlScope::Rest if !self.run.rules.has_inner_events => {}
            ControlScope::Rest => self.passed.add_all(&condition),
            ControlScope::Instruction => self.picking.add_all(&condition.picked),
            ControlScope::Until(end) => {
                let mut steers = self.nothing.steered.clone();
                expr.each_register(|register| {
                    let is_users = !self.run.thread.registers[register.index()].temporary;
                    if is_users && self.run.rules.control_steers {
                        steers.add_all(&self.registers[register.index()].plain);
                        steers.add_all(&self.registers[register.index()].steered);
                    }
                });
                self.branches.push(OpenBranch { end, condition, steers });
            }
        }
    }

    /// Links the events of a step to their sources. Returns the sources of its result.
    fn events(&mut self, step: &Step, op: &Op) -> Sources {
        let (run, rules) = (self.run, self.run.rules);
        let (address, value) = address_and_value(op);
        let old = op.target().filter(|_| matches!(op, Op::Update(_)));
        let (address, mut value) = (self.sources(address, None), self.sources(value, old));
        let is_exclusive = matches!(op, Op::StoreExclusive { .. });
        if is_exclusive && rules.reservation == Some(Port::Data) {
            value.add_all(&self.reservation);
        }
        let mut result = self.nothing.clone();
        for position in step.events.clone() {
            let (id, event) = (run.id(position), &run.path.events[position]);
            self.found.control.link(&self.passed, id);
            self.branches.iter().for_each(|branch| self.found.control.link(&branch.condition, id));
            self.found.address.link(&address, id);
            link(&mut self.found.any_address, &address.plain, id);
            if event.written.is_some() {
                self.found.data.link(&value, id);
            }
            if event.read.is_some() || matches!(op, Op::Marker { .. }) {
                result.insert(id);
                // herd7 takes every operand of an event that reads for part of its address.
                if event.event.writes() {
                    link(&mut self.found.any_address, &value.plain, id);
                }
            }
            if is_exclusive && rules.reservation == Some(Port::Address) {
                link(&mut self.found.any_address, &self.reservation.plain, id);
            }
            if is_exclusive && rules.status == Status::Write {
                result.insert(id);
                result.add_all(&address);
            }
        }
        match op {
            Op::LoadExclusive { .. } => self.reservation = address,
            Op::StoreExclusive { .. } if rules.status == Status::Operands => {
                result = address;
                result.add_all(&value);
                self.reservation = result.clone();
            }
            Op::Update(update) => {
                if let Some([reads, writes]) = run.two_accesses(step.events.clone()) {
                    for (read, write) in run.ids(reads).zip(run.ids(writes)) {
                        self.found.amo.insert(read, write);
                        self.link_update(update, &result, write);
                    }
                }
            }
            _ => {}
        }
        result
    }

    /// Links the write of an update to what it reads, which is `old`.
    fn link_update(&mut self, update: &Update, old: &Sources, write: EventId) {
        let rules = self.run.rules;
        if writes_in_amo(rules, update) {
            self.found.amo_writes.get_or_insert_with(|| self.nothing.plain.clone()).insert(write);
        }
        for port in rules.old_value.iter().filter(|_| computes_from_old(update)) {
            match port {
                Port::Address => link(&mut self.found.any_address, &old.plain, write),
                Port::Data => self.found.data.link(old, write),
            }
        }
        if update.guard.is_some() {
            let mut guard = self.sources(update.guard.as_ref(), Some(update.register));
            guard.add_all(old);
            link(&mut self.found.data.picked, &guard.picked, write);
            if rules.guard_controls {
                link(&mut self.found.control.plain, &guard.plain, write);
            }
        }
    }
}
