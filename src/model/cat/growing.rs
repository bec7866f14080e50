//! Bounds a compiled model, for one program, by formulas that can follow a growing execution.
//!
//! Every node gets a lower bound that is monotone, and an upper bound. What the search cannot
//! supply, such as the final writes or the events inside instructions, is missing from the first
//! and as large as its classes allow in the second.

use super::CatModel;
use super::algebra::{CatOp, Given, Unknown};
use super::ast::Property;
use super::given::Subject;
use super::graph::{
    CatChoice, CatTest, ChoiceOptions, Fix, GraphNode, ModelGraph, NodeId, TestRole,
};
use crate::architecture::profile;
use crate::base::budget::{Budget, Undecided};
use crate::base::ids::{EventId, ThreadId};
use crate::execution::{Detail, Event, EventKind, EventSet, Skeleton, Structure};
use crate::lowering::{ClassOrigin, EventClass};
use crate::model::Flags;
use crate::model::growing::{
    BaseRelation, ClassSet, ClassTable, FlagBound, FormulaId, Formulas, GrowingCheck, GrowingModel,
    OrderChoice, Pairs, RelationFormula, Sharing,
};
use crate::program::Program;

#[derive(Clone, Copy, PartialEq)]
struct Bracket {
    lower: FormulaId,
    upper: FormulaId,
}

impl Bracket {
    const EMPTY: Self = Self::exactly(FormulaId::EMPTY);

    const fn exactly(value: FormulaId) -> Self {
        Self { lower: value, upper: value }
    }

    fn is_exact(self) -> bool {
        self.lower == self.upper
    }
}

struct Translator<'a> {
    cat: &'a CatModel,
    graph: &'a ModelGraph,
    program: &'a Program,
    /// Has an event for each class.
    subject: Subject<'a>,
    inner: ClassSet,
    /// Whether no write of a thread comes, in co, between the halves of its own update.
    updates_are_whole: bool,
    model: GrowingModel,
    values: Vec<Bracket>,
    budget: &'a Budget<'a>,
}

impl CatModel {
    /// The classes of the events that it sees besides those of a program's operations.
    pub fn inner_classes(&self, program: &Program) -> Vec<EventClass> {
        let decisions = [&["B", "BCC"], &["B", "PRED"]].map(|it| EventClass::inner(it, false));
        let registers: [&[_]; 4] = [&["Rreg"], &["Rreg", "DATA"], &["Rreg", "ADDR"], &["Wreg"]];
        match self.detail() {
            _ if !profile(program.dialect).dependencies.has_inner_events => Vec::new(),
            Detail::Accesses => Vec::new(),
            Detail::Branches => decisions.into(),
            Detail::Registers => registers
                .map(|it| EventClass::inner(it, true))
                .into_iter()
                .chain(decisions)
                .collect(),
        }
    }

    /// `None` if the model must be compiled again for each shape of this program.
    /// The table must have the inner classes last.
    pub fn growing(
        &self,
        program: &Program,
        classes: ClassTable,
        updates_are_whole: bool,
        budget: &Budget,
    ) -> Result<Option<GrowingModel>, Undecided> {
        let is_placed = program.has_scope_tree() || program.regions().next().is_some();
        let Some(compiled) = self.compiled(program.dialect).ok().flatten().filter(|_| !is_placed)
        else {
            return Ok(None);
        };
        let (skeleton, structure) = self.one_event_each(&classes);
        let graph = &compiled.graph;
        let mut translator = Translator {
            cat: self,
            graph,
            program,
            subject: self.subject(program, &skeleton, &structure, &[]),
            inner: classes.select(EventClass::is_inner),
            updates_are_whole,
            model: GrowingModel::new(Formulas::new(classes)),
            values: vec![Bracket::EMPTY; graph.len()],
            budget,
        };
        let roots =
            graph.tests.iter().map(|it| it.subject).chain(graph.choices.iter().map(|it| it.node));
        let mut needed = graph.reachable(roots.chain(compiled.assumed_empty.iter().copied()));
        needed.sort_unstable();
        translator.translate(&needed)?;
        if compiled.assumed_empty.iter().any(|it| translator.values[it.index()] != Bracket::EMPTY) {
            return Ok(None);
        }
        graph.tests.iter().for_each(|test| translator.test(test));
        let mut model = translator.model;
        if compiled.unfinished.is_some() {
            model.is_exact = false;
            model.flags.push(always_possible(self.library.every_flag()));
        }
        Ok(Some(model))
    }

    fn one_event_each(&self, classes: &ClassTable) -> (Skeleton, Structure) {
        let event = |class: &EventClass| Event {
            kind: class.kind,
            thread: (!class.is_initial()).then_some(ThreadId(0)),
            location: None,
            tags: class.tags,
            span: Default::default(),
        };
        let events = classes.iter().filter(|it| !it.is_inner()).map(event).collect();
        let sets = Structure::SET_NAMES.iter().chain(&["AMO"]).filter_map(|&name| {
            let holds = |class: &EventClass| match class.origin {
                ClassOrigin::Inner(sets) => sets.contains(&name),
                ClassOrigin::Exclusive => name == "EX" && self.detail() != Detail::Accesses,
                ClassOrigin::Paired { is_amo_write } => name == "AMO" && is_amo_write,
                ClassOrigin::Initial | ClassOrigin::Ordinary => false,
            };
            let mut set = EventSet::empty(classes.len());
            classes
                .iter()
                .enumerate()
                .filter(|it| holds(it.1))
                .for_each(|it| set.insert(EventId::new(it.0)));
            let is_filled = set.iter().next().is_some();
            is_filled.then_some((name, set))
        });
        let structure =
            Structure { size: classes.len(), sets: sets.collect(), relations: Vec::new() };
        (Skeleton { events, ..Skeleton::default() }, structure)
    }
}

fn always_possible(flag: Flags) -> FlagBound {
    FlagBound { flag, test: GrowingCheck::empty(FormulaId::EMPTY), holds: true }
}

impl Translator<'_> {
    /// Operands come first.
    fn translate(&mut self, nodes: &[NodeId]) -> Result<(), Undecided> {
        let (graph, mut solved) = (self.graph, vec![false; self.graph.fixes.len()]);
        for &id in nodes.iter().filter(|&&it| graph.traits(it).open == 0) {
            match graph.node(id) {
                GraphNode::Fixed(fix, _) if std::mem::replace(&mut solved[fix.index()], true) => {}
                GraphNode::Fixed(fix, _) => self.solve(&graph.fixes[fix.index()])?,
                _ => self.values[id.index()] = self.node(id)?,
            }
        }
        Ok(())
    }

    fn node(&mut self, id: NodeId) -> Result<Bracket, Undecided> {
        self.budget.step()?;
        let formulas = &mut self.model.formulas;
        Ok(match self.graph.node(id) {
            GraphNode::Empty(_) => Bracket::EMPTY,
            GraphNode::Given(Given::Relation(name)) => self.relation(name),
            GraphNode::Given(set) => {
                let mut classes = [0];
                self.subject.write(set, &self.cat.library.arena, &mut classes);
                Bracket::exactly(formulas.set(classes[0]))
            }
            GraphNode::Unknown(Unknown::ReadsFrom) => Bracket::exactly(formulas.reads_from()),
            GraphNode::Unknown(Unknown::FinalWrites) => Bracket {
                upper: formulas.set(formulas.classes.select(EventClass::writes)),
                ..Bracket::EMPTY
            },
            GraphNode::Choice(choice) => self.choice(&self.graph.choices[choice.index()]),
            GraphNode::Apply(op, left, right) => {
                self.apply(op, self.values[left.index()], self.values[right.index()])
            }
            GraphNode::Variable(..) | GraphNode::Fixed(..) => self.values[id.index()],
            GraphNode::Unknown(Unknown::DifferentValues) | GraphNode::Constant(..) => {
                self.unknown_within(self.model.formulas.universe.clone())
            }
        })
    }

    fn unknown_within(&mut self, may: Pairs) -> Bracket {
        Bracket { upper: self.model.formulas.pairs(may), ..Bracket::EMPTY }
    }

    fn relation(&mut self, name: &'static str) -> Bracket {
        let (formulas, rules) =
            (&mut self.model.formulas, profile(self.program.dialect).dependencies);
        let (all, classes, in_thread) =
            (formulas.universe.clone(), &formulas.classes, formulas.in_thread());
        let itself = |wanted: ClassSet| all.between(wanted, wanted).sharing(&[Sharing::Identity]);
        let accesses = classes.select(|it| it.reads() || it.writes());
        let sources = classes.select(|it| {
            it.reads()
                || it.origin == ClassOrigin::Exclusive
                || it.kind == EventKind::Marker && !it.is_inner()
        });
        let carriers =
            classes.select(|it| it.writes() || it.kind == EventKind::Marker && !it.is_inner());
        let (int, located) =
            (in_thread.or(&itself(in_thread.range())), classes.select(|it| it.has_location));
        let local = BaseRelation::Local(name);
        Bracket::exactly(match name {
            "int" => formulas.pairs(int),
            "ext" => formulas.pairs(all.sharing(Sharing::ACROSS_THREADS)),
            "loc" => formulas.pairs(all.sharing(Sharing::AT_LOCATION).or(&itself(located))),
            "po" => formulas.base(local, in_thread),
            "rmw" | "amo" => formulas.update_pairs(name),
            "addr" | "plain-addr" | "pick-addr" => {
                formulas.base(local, in_thread.between(sources, located & !self.inner))
            }
            "data" | "pick-data" => formulas.base(local, in_thread.between(sources, carriers)),
            "ctrl" | "pick-ctrl" => formulas.base(local, in_thread.between(sources, ClassSet::MAX)),
            "iico_order" if rules.ordered_pairs.is_empty() => FormulaId::EMPTY,
            "iico_order" => formulas.base(local, in_thread.between(accesses, accesses)),
            "si" | "sm" if self.program.pieces.is_none() => formulas.pairs(itself(accesses)),
            "si" | "sm" => {
                let pieces =
                    all.between(accesses, accesses).sharing(&[Sharing::Identity, Sharing::Thread]);
                formulas.base(BaseRelation::Local("si"), pieces)
            }
            "same-instance" if self.inner == 0 || rules.has_instructions => {
                formulas.base(local, int)
            }
            "same-low-order-bits" => return self.unknown_within(all.between(located, located)),
            _ => return self.unknown_within(int),
        })
    }

    fn apply(&mut self, op: CatOp, left: Bracket, mut right: Bracket) -> Bracket {
        let formulas = &mut self.model.formulas;
        if op == CatOp::Difference {
            if self.updates_are_whole
                && is_within_rmw(formulas, left.upper)
                && passes_own_write(formulas, right.upper)
            {
                return left;
            }
            if !formulas.is_stable(right.upper) {
                right.upper = formulas.bound_of(right.upper);
            }
            right = Bracket { lower: right.upper, upper: right.lower };
        }
        let mut apply = |left, right| match op {
            CatOp::Union => formulas.union(left, right),
            CatOp::Intersection => formulas.intersection(left, right),
            CatOp::Difference => formulas.difference(left, right),
            CatOp::Sequence => formulas.sequence(left, right),
            CatOp::Product => formulas.product(left, right),
            CatOp::Inverse => formulas.inverse(left),
            CatOp::Plus => formulas.plus(left),
            CatOp::Identity => left,
            CatOp::Domain => formulas.domain(left),
            CatOp::Range => formulas.range(left),
        };
        let (lower, upper) = (apply(left.lower, right.lower), apply(left.upper, right.upper));
        let (first, second) = (formulas.may(left.upper), formulas.may(right.upper));
        let between = match op {
            _ if first.is_diagonal() || second.is_diagonal() => 0,
            CatOp::Sequence | CatOp::Plus => first.range() & second.domain(),
            CatOp::Domain => first.range(),
            CatOp::Range => first.domain(),
            _ => 0,
        };
        // The search has no inner events, so it misses the pairs that come about through one.
        Bracket {
            lower,
            upper: if between & self.inner == 0 { upper } else { formulas.bound_of(upper) },
        }
    }

    fn choice(&mut self, choice: &CatChoice) -> Bracket {
        let (groups, base) = match &choice.options {
            &ChoiceOptions::Orders { groups, base, .. } => (self.values[groups.index()], base),
            ChoiceOptions::Among(options) => {
                let upper = self
                    .model
                    .formulas
                    .union_of(options.iter().map(|it| self.values[it.index()].upper));
                self.model.is_exact = false;
                return self.unknown_within(self.model.formulas.may(upper).clone());
            }
        };
        let formulas = &self.model.formulas;
        let (may, classes) =
            (formulas.may(groups.upper).clone(), formulas.may(groups.upper).range());
        let all = formulas.universe.between(classes, classes);
        let is_by_location =
            may == all.sharing(&[Sharing::Identity]).or(&all.sharing(Sharing::AT_LOCATION));
        let is_plain = groups.is_exact()
            && formulas.as_pairs(groups.upper).is_some()
            && classes & self.inner == 0;
        if !is_plain || !(is_by_location || may == all) {
            self.model.is_exact = false;
            return self.unknown_within(may);
        }
        let mut parts = self.graph.chain(CatOp::Union, base);
        let mut take = |is_it: fn(&Self, NodeId, ClassSet) -> bool| {
            let found = parts.iter().position(|&it| is_by_location && is_it(self, it, classes));
            found.map(|it| parts.remove(it)).is_some()
        };
        let (starts_with_initial, ends_with_final) =
            (take(Self::puts_initial_first), take(Self::puts_final_last));
        let order = self.model.choose(OrderChoice {
            classes,
            is_by_location,
            starts_with_initial,
            ends_with_final,
        });
        let formulas = &mut self.model.formulas;
        let rest = formulas.union_of(parts.iter().map(|it| self.values[it.index()].lower));
        let closed = formulas.plus(rest);
        let required = formulas.filter(&may, closed);
        let contradicted = formulas.sequence(required, order);
        self.model.checks.extend([required, contradicted].map(GrowingCheck::irreflexive));
        self.model.is_exact &= parts.iter().all(|it| self.values[it.index()] == Bracket::EMPTY);
        Bracket::exactly(order)
    }

    /// Whether a node is `[IW]; loc; [W \ IW]`, for an order on some writes or on more than those.
    fn puts_initial_first(&self, node: NodeId, classes: ClassSet) -> bool {
        let formulas = &self.model.formulas;
        let (initial, writes) = (
            formulas.classes.select(EventClass::is_initial),
            formulas.classes.select(EventClass::writes),
        );
        let expected = formulas.universe.between(initial, writes).sharing(Sharing::AT_LOCATION);
        let value = self.values[node.index()];
        classes & initial != 0
            && value.is_exact()
            && formulas.as_pairs(value.lower) == Some(&expected)
    }

    /// Whether a node is `[W \ FW]; loc; [FW]`, for an order on all writes.
    fn puts_final_last(&self, node: NodeId, classes: ClassSet) -> bool {
        let graph = self.graph;
        let set = |id| {
            if let GraphNode::Apply(CatOp::Identity, set, _) = graph.node(id) {
                Some(graph.node(set))
            } else {
                None
            }
        };
        let [others, loc, last] = graph.chain(CatOp::Sequence, node)[..] else { return false };
        let Some(GraphNode::Apply(CatOp::Difference, all, except)) = set(others) else {
            return false;
        };
        let finals = GraphNode::Unknown(Unknown::FinalWrites);
        self.model.formulas.classes.select(EventClass::writes) & !classes == 0
            && graph.node(all) == GraphNode::Given(Given::Set("W"))
            && graph.node(loc) == GraphNode::Given(Given::Relation("loc"))
            && (graph.node(except), set(last)) == (finals, Some(finals))
    }

    /// Gives the variables may sets that grow until their equations keep within them.
    ///
    /// If an equation is then not exact, it is solved again with only its may set as the upper
    /// bound of each variable. The lower bounds form a monotone system below the model's own.
    fn solve(&mut self, fix: &Fix) -> Result<(), Undecided> {
        let mut mays = vec![self.model.formulas.may(FormulaId::EMPTY).clone(); fix.variables.len()];
        let mut is_exact = true;
        loop {
            for (variable, may) in fix.variables.iter().zip(&mays) {
                let lower = self.model.formulas.variable(may.clone());
                let upper = if is_exact { lower } else { self.model.formulas.bound_of(lower) };
                self.values[variable.index()] = Bracket { lower, upper };
            }
            for &member in &fix.members {
                self.values[member.index()] = self.node(member)?;
            }
            let (formulas, bodies) =
                (&mut self.model.formulas, fix.bodies.iter().map(|it| self.values[it.index()]));
            let wider: Vec<_> = bodies
                .clone()
                .zip(&mays)
                .map(|(body, may)| formulas.may(body.upper).or(may))
                .collect();
            let stays_exact = is_exact && bodies.clone().all(Bracket::is_exact);
            if (std::mem::replace(&mut mays, wider) != mays)
                | (std::mem::replace(&mut is_exact, stays_exact) != stays_exact)
            {
                continue;
            }
            let solution = |(variable, body): (&NodeId, Bracket)| {
                let Bracket { lower: variable, upper } = self.values[variable.index()];
                let closure = formulas.as_closure(variable, body.lower).filter(|_| mays.len() == 1);
                let lower = closure.unwrap_or_else(|| formulas.define(variable, body.lower));
                Bracket { lower, upper: if is_exact { lower } else { upper } }
            };
            let solutions: Vec<_> = fix.variables.iter().zip(bodies).map(solution).collect();
            fix.settled
                .iter()
                .zip(solutions)
                .for_each(|(id, value)| self.values[id.index()] = value);
            return Ok(());
        }
    }

    fn test(&mut self, test: &CatTest) {
        let mut subject = self.values[test.subject.index()];
        if test.property == Property::Acyclic {
            subject = self.apply(CatOp::Plus, subject, subject);
        }
        let check = if test.property == Property::Empty {
            GrowingCheck::empty
        } else {
            GrowingCheck::irreflexive
        };
        let may = self.model.formulas.may(subject.upper);
        let may = if test.property == Property::Empty {
            may.clone()
        } else {
            may.sharing(&[Sharing::Identity])
        };
        let has_inner = (may.domain() | may.range()) & self.inner != 0;
        match (test.role, test.negated) {
            (TestRole::Check | TestRole::Assert, false) | (TestRole::Flag(_), true)
                if may.is_empty() => {}
            (TestRole::Check, false) => {
                self.model.checks.push(check(subject.lower));
                self.model.is_exact &= subject.is_exact() && !has_inner;
            }
            (TestRole::Check | TestRole::Assert, _) => self.model.is_exact = false,
            (TestRole::Flag(bit), true) if has_inner => {
                self.model.flags.push(always_possible(Flags(1 << bit)))
            }
            (TestRole::Flag(bit), negated) => {
                let test = check(if negated { subject.upper } else { subject.lower });
                self.model.flags.push(FlagBound { flag: Flags(1 << bit), test, holds: !negated });
            }
        }
    }
}

fn is_within_rmw(formulas: &Formulas, id: FormulaId) -> bool {
    formulas.any_conjunct(id, &|it| it == RelationFormula::Base(BaseRelation::Local("rmw")))
}

/// Whether it lies within `fri; co`, as the exception in Arm's axiom of atomicity does.
fn passes_own_write(formulas: &Formulas, id: FormulaId) -> bool {
    formulas.any_conjunct(id, &|it| {
        let RelationFormula::Sequence(first, second) = it else { return false };
        formulas.may(first).is_within(&formulas.in_thread())
            && formulas
                .any_conjunct(first, &|it| it == RelationFormula::Base(BaseRelation::FromReads))
            && formulas.any_conjunct(second, &|it| {
                Some(it) == formulas.coherence.map(|co| formulas.get(co))
            })
    })
}
