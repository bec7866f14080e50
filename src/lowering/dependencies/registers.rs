//! The events inside instructions: reads and writes of registers, and decisions. A `catdep`
//! model works out its own dependencies from the edges between them.

use smallvec::SmallVec;

use super::{DecisionEvent, Port, Status, ThreadRun, address_and_value, computes_from_old};
use crate::base::diagnostic::Span;
use crate::base::ids::{EventId, LocationId, RegisterId};
use crate::execution::{Detail, EventSet, Relation, Structure};
use crate::lowering::{Shape, Step};
use crate::program::{Branch, ControlScope, Expr, Op, Update, UpdateEvents};

#[derive(Clone, Copy, PartialEq, Eq)]
enum NodeRole {
    /// One of the skeleton's events.
    Given(Option<LocationId>),
    Read(RegisterId, Port),
    Write(RegisterId),
    Branch,
    Pick,
}

/// One run of one source instruction.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Instance {
    thread: usize,
    /// How many the thread ran before it.
    number: usize,
    instruction: (Span, u32),
}

#[derive(Clone, Copy)]
struct RegisterNode {
    role: NodeRole,
    /// `None` for an initial write.
    instance: Option<Instance>,
}

type Edges = Vec<(EventId, EventId)>;
type Events = SmallVec<[EventId; 4]>;

#[derive(Default)]
pub struct RegisterGraph {
    nodes: Vec<RegisterNode>,
    data: Edges,
    control: Edges,
    reads_from: Edges,
}

impl RegisterGraph {
    pub fn new(shape: &Shape, runs: &[ThreadRun]) -> Self {
        let given = shape.skeleton.events.iter();
        let nodes = given
            .map(|event| RegisterNode { role: NodeRole::Given(event.location), instance: None });
        let mut graph = Self { nodes: nodes.collect(), ..Self::default() };
        for (thread, run) in runs.iter().enumerate() {
            // One more register holds the reserved address.
            let mut held = vec![Held::Initial; run.thread.registers.len() + 1];
            for (number, steps) in run.instances().enumerate() {
                let instruction = run.instruction(&steps[0]);
                let mut expansion = InstanceExpansion {
                    run,
                    instance: Instance { thread, number, instruction },
                    first_node: graph.nodes.len(),
                    graph: &mut graph,
                    held: &mut held,
                    picks: Events::new(),
                };
                steps.iter().for_each(|step| expansion.step(step));
                expansion.finish(steps);
            }
        }
        graph
    }

    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    /// Keeps the skeleton's events and the decisions, as herd7 does for a model without `catdep`.
    pub fn without_registers(mut self) -> Self {
        self.nodes.retain(|node| node.role.register().is_none());
        Self { nodes: self.nodes, ..Self::default() }
    }

    /// In the order in which they run.
    pub fn decisions(&self) -> Vec<DecisionEvent> {
        let decisions =
            self.ids().filter(|(_, node)| matches!(node.role, NodeRole::Branch | NodeRole::Pick));
        let placed = decisions.filter_map(|(id, node)| Some((id, node.instance?)));
        placed
            .map(|(id, it)| DecisionEvent { id, thread: it.thread, instance: it.number })
            .collect()
    }

    pub fn add_to(self, structure: &mut Structure, detail: Detail) {
        structure.sets.extend([
            ("Rreg", self.set(|role| matches!(role, NodeRole::Read(..)))),
            ("Wreg", self.set(|role| matches!(role, NodeRole::Write(_)))),
            ("DATA", self.set(|role| matches!(role, NodeRole::Read(_, Port::Data)))),
            ("B", self.set(|role| matches!(role, NodeRole::Branch | NodeRole::Pick))),
            ("BCC", self.set(|role| role == NodeRole::Branch)),
            ("PRED", self.set(|role| role == NodeRole::Pick)),
        ]);
        structure.relations.extend(self.placement());
        if detail != Detail::Registers {
            return;
        }
        structure.sets.push(("ADDR", self.address_reads()));
        for (name, edges) in
            [("iico_data", &self.data), ("iico_ctrl", &self.control), ("rf-reg", &self.reads_from)]
        {
            let mut relation = Relation::empty(self.size());
            edges.iter().for_each(|&(from, to)| relation.insert(from, to));
            structure.relations.push((name, relation));
        }
    }

    /// The reads of registers that give an access its address.
    fn address_reads(&self) -> EventSet {
        let mut set = EventSet::empty(self.size());
        for &(from, to) in &self.data {
            if let (NodeRole::Read(_, Port::Address), NodeRole::Given(Some(_))) =
                (self.nodes[from.index()].role, self.nodes[to.index()].role)
            {
                set.insert(from);
            }
        }
        set
    }

    fn ids(&self) -> impl Iterator<Item = (EventId, &RegisterNode)> {
        self.nodes.iter().enumerate().map(|(index, node)| (EventId::new(index), node))
    }

    fn set(&self, holds: impl Fn(NodeRole) -> bool) -> EventSet {
        let mut set = EventSet::empty(self.size());
        self.ids().filter(|(_, node)| holds(node.role)).for_each(|(id, _)| set.insert(id));
        set
    }

    /// The relations that follow from where two events lie.
    fn placement(&self) -> [(&'static str, Relation); 6] {
        let [mut po, mut int, mut ext, mut loc, mut same_instance, mut same_instruction] =
            std::array::from_fn(|_| Relation::empty(self.size()));
        for (from, first) in self.ids() {
            for (to, second) in self.ids() {
                let link = |relation: &mut Relation, holds: bool| {
                    if holds {
                        relation.insert(from, to);
                    }
                };
                match (first.instance, second.instance) {
                    (Some(one), Some(other)) if one.thread == other.thread => {
                        let register = first.role.register();
                        link(&mut int, true);
                        link(&mut po, one.number < other.number);
                        link(&mut same_instance, one.number == other.number);
                        link(&mut same_instruction, one.instruction == other.instruction);
                        link(&mut loc, register.is_some() && register == second.role.register());
                    }
                    (None, None) => {}
                    _ => link(&mut ext, true),
                }
                let is_access = matches!(first.role, NodeRole::Given(Some(_)));
                link(&mut loc, is_access && first.role == second.role);
            }
        }
        [
            ("po", po),
            ("int", int),
            ("ext", ext),
            ("loc", loc),
            ("same-instance", same_instance),
            ("same-instr", same_instruction),
        ]
    }

    fn add(&mut self, role: NodeRole, instance: Instance, inputs: &Inputs) -> EventId {
        let id = EventId::new(self.nodes.len());
        self.nodes.push(RegisterNode { role, instance: Some(instance) });
        self.feed(inputs, id);
        id
    }

    fn feed(&mut self, inputs: &Inputs, event: EventId) {
        self.data.extend(inputs.data.iter().map(|&input| (input, event)));
        self.control.extend(inputs.control.iter().map(|&input| (input, event)));
    }
}

impl NodeRole {
    fn register(self) -> Option<RegisterId> {
        match self {
            Self::Read(register, _) | Self::Write(register) => Some(register),
            _ => None,
        }
    }
}

/// The events of an instruction that a value is computed from, and those that pick it.
#[derive(Clone, Default)]
struct Inputs {
    data: Events,
    control: Events,
}

impl Inputs {
    fn from(event: EventId) -> Self {
        Self { data: Events::from_slice(&[event]), control: Events::new() }
    }

    fn add_all(&mut self, other: &Self) {
        for (ours, theirs) in [(&mut self.data, &other.data), (&mut self.control, &other.control)] {
            ours.extend_from_slice(theirs);
            ours.sort_unstable();
            ours.dedup();
        }
    }
}

/// What a register holds.
#[derive(Clone)]
enum Held {
    Initial,
    Written(EventId),
    /// A value with no write event yet. A front end's own register gets one only if a later
    /// instruction reads it, which tells a flag from a scratch register.
    Computed(Instance, Inputs),
}

/// Adds the events of one instance.
struct InstanceExpansion<'a> {
    run: &'a ThreadRun<'a>,
    graph: &'a mut RegisterGraph,
    held: &'a mut [Held],
    instance: Instance,
    first_node: usize,
    /// The decisions so far, which control all that follows in the instruction.
    picks: Events,
}

impl InstanceExpansion<'_> {
    fn step(&mut self, step: &Step) {
        let op = self.run.op(step);
        let mut result = match op {
            Op::Assign { value, .. } => self.inputs(Some(value), None),
            Op::Branch(branch) => return self.branch(branch),
            _ => self.events(step, op),
        };
        if let Some(register) = op.target() {
            result.control.extend_from_slice(&self.picks);
            self.held[register.index()] = Held::Computed(self.instance, result);
        }
        if let Some(flag) = op.success_flag() {
            self.held[flag.index()] = Held::Computed(self.instance, Inputs::default());
        }
    }

    fn branch(&mut self, branch: &Branch) {
        let Some(condition) = &branch.condition else { return };
        let inputs = self.inputs(Some(condition), None);
        if branch.scope != ControlScope::Instruction {
            self.graph.add(NodeRole::Branch, self.instance, &inputs);
        } else if !inputs.data.is_empty() {
            self.picks.push(self.graph.add(NodeRole::Pick, self.instance, &inputs));
        }
    }

    /// Feeds the skeleton's events. Returns the inputs of the step's result.
    fn events(&mut self, step: &Step, op: &Op) -> Inputs {
        let (run, rules) = (self.run, self.run.rules);
        let reservation = RegisterId::new(run.thread.registers.len());
        let (address, value) = address_and_value(op);
        let address = self.inputs(address, Some(Port::Address));
        let mut result = Inputs::default();
        for position in step.events.clone() {
            self.graph.nodes[run.id(position).index()].instance = Some(self.instance);
            self.graph.feed(&address, run.id(position));
            if run.path.events[position].read.is_some() {
                result.data.push(run.id(position));
            }
        }
        if let Op::Update(update) = op {
            self.update(step, update, &result);
            return result;
        }
        let mut value = self.inputs(value, Some(Port::Data));
        let writes = run.ids(step.events.clone());
        match op {
            Op::LoadExclusive { .. } => {
                let id = self.graph.add(NodeRole::Write(reservation), self.instance, &address);
                self.held[reservation.index()] = Held::Written(id);
            }
            Op::StoreExclusive { .. } => {
                if rules.reservation == Some(Port::Data) {
                    value.add_all(&self.read(reservation, Some(Port::Data)));
                } else {
                    value.control.extend(self.read(reservation, Some(Port::Address)).data);
                }
                match rules.status {
                    Status::Operands => {
                        result = address;
                        result.add_all(&value);
                    }
                    Status::Write if !step.events.is_empty() => {
                        result = address;
                        result.control.extend(writes.clone());
                    }
                    _ => {}
                }
            }
            _ => {}
        }
        writes.for_each(|write| self.graph.feed(&value, write));
        result
    }

    fn update(&mut self, step: &Step, update: &Update, old: &Inputs) {
        let (last, is_single) = (step.events.end - 1, update.events == UpdateEvents::Single);
        self.held[update.register.index()] = Held::Computed(self.instance, old.clone());
        let guard = update.guard.as_ref().map(|guard| {
            let inputs = self.inputs(Some(guard), Some(Port::Data));
            self.graph.add(NodeRole::Pick, self.instance, &inputs)
        });
        if self.run.path.events[last].written.is_some() {
            let mut value = self.inputs(Some(&update.value), Some(Port::Data));
            if is_single || !computes_from_old(update) {
                value.data.retain(|input| !old.data.contains(input));
            }
            value.control.extend(guard.filter(|_| !is_single));
            self.run
                .ids(self.run.path.access_at(last))
                .for_each(|write| self.graph.feed(&value, write));
        }
    }

    fn inputs(&mut self, expr: Option<&Expr>, port: Option<Port>) -> Inputs {
        let mut inputs = Inputs::default();
        if let Some(expr) = expr {
            expr.each_register(|register| inputs.add_all(&self.read(register, port)));
        }
        inputs
    }

    /// An instruction reads a register once for each port. With no port, any read will do.
    fn read(&mut self, register: RegisterId, port: Option<Port>) -> Inputs {
        match &self.held[register.index()] {
            Held::Computed(instance, inputs) if *instance == self.instance => {
                return inputs.clone();
            }
            _ => self.settle(register),
        }
        let serves = |node: &RegisterNode| {
            matches!(node.role, NodeRole::Read(read, used)
                if read == register && port.is_none_or(|port| port == used))
        };
        if let Some(offset) = self.graph.nodes[self.first_node..].iter().position(serves) {
            return Inputs::from(EventId::new(self.first_node + offset));
        }
        let role = NodeRole::Read(register, port.unwrap_or(Port::Address));
        let read = self.graph.add(role, self.instance, &Inputs::default());
        if let Held::Written(write) = self.held[register.index()] {
            self.graph.reads_from.push((write, read));
        }
        Inputs::from(read)
    }

    /// Gives the value in a register its write event.
    fn settle(&mut self, register: RegisterId) {
        let held = &mut self.held[register.index()];
        if let Held::Computed(instance, inputs) = held {
            *held = Held::Written(self.graph.add(NodeRole::Write(register), *instance, inputs));
        }
    }

    fn finish(mut self, steps: &[Step]) {
        for register in steps.iter().filter_map(|step| self.run.op(step).target()) {
            if !self.run.thread.registers[register.index()].temporary {
                self.settle(register);
            }
        }
    }
}
