//! What is left of a model once its functions, includes and variants are evaluated: a shared
//! graph of operations on sets and relations, with the tests and choices that read it.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::algebra::{CatOp, Given, Unknown, ValueKind};
use super::ast::{Property, Site, Symbol};
use crate::base::ids::index_type;

index_type!(NodeId);
index_type!(ChoiceId);
index_type!(FixId);
index_type!(ConstantId);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum GraphNode {
    Empty(ValueKind),
    Given(Given),
    /// Only in a graph that was compiled for one shape.
    Constant(ValueKind, ConstantId),
    Unknown(Unknown),
    Choice(ChoiceId),
    Apply(CatOp, NodeId, NodeId),
    /// A name that a `let rec` binds, as its own definitions see it.
    Variable(FixId, u32),
    /// The same name once it has settled.
    Fixed(FixId, u32),
}

#[derive(Clone, Copy, Debug)]
pub struct Traits {
    pub kind: ValueKind,
    /// It depends on an unknown or on a choice.
    pub dynamic: bool,
    /// The `let rec`s whose variables it depends on: one bit for each level of nesting.
    pub open: u32,
    depth: u32,
}

/// A system of equations. All variables start empty and take their next values together.
#[derive(Debug)]
pub struct Fix {
    pub variables: Vec<NodeId>,
    pub bodies: Vec<NodeId>,
    /// The operations that depend on the variables, operands first.
    pub members: Vec<NodeId>,
    /// For each variable, its [`GraphNode::Fixed`].
    pub settled: Vec<NodeId>,
    pub site: Site,
}

#[derive(Debug)]
pub enum ChoiceOptions {
    /// A total order on each class of the static equivalence `groups`, which holds every pair
    /// of `required`. That is `base+ & groups`.
    Orders { groups: NodeId, base: NodeId, required: NodeId },
    /// One of these static values, all different.
    Among(Vec<NodeId>),
}

#[derive(Debug)]
pub struct CatChoice {
    pub options: ChoiceOptions,
    pub node: NodeId,
    pub name: Symbol,
    pub site: Site,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TestRole {
    /// The execution is inconsistent unless the test holds.
    Check,
    /// This flag is raised when the test holds.
    Flag(u32),
    /// It is an error if the test does not hold.
    Assert,
}

#[derive(Clone, Copy, Debug)]
pub struct CatTest {
    pub role: TestRole,
    pub property: Property,
    pub negated: bool,
    pub subject: NodeId,
    pub name: Option<Symbol>,
    pub site: Site,
}

#[derive(Debug, Default)]
pub struct ModelGraph {
    nodes: IndexSet<GraphNode, FxBuildHasher>,
    traits: Vec<Traits>,
    constants: IndexSet<Box<[u64]>, FxBuildHasher>,
    depth: u32,
    /// Keeps expressions as they were written, so that an explanation can follow them.
    pub verbatim: bool,
    pub fixes: Vec<Fix>,
    pub choices: Vec<CatChoice>,
    pub tests: Vec<CatTest>,
    /// The first name that each node was given. Only when verbatim.
    pub names: FxHashMap<NodeId, Symbol>,
    /// What `show` asks for. Only when verbatim.
    pub shown: Vec<(Symbol, NodeId)>,
}

impl ModelGraph {
    const STACK_PER_LEVEL: usize = 1024;

    pub fn len(&self) -> usize {
        self.traits.len()
    }

    pub fn node(&self, id: NodeId) -> GraphNode {
        self.nodes[id.index()]
    }

    pub fn traits(&self, id: NodeId) -> Traits {
        self.traits[id.index()]
    }

    pub fn kind(&self, id: NodeId) -> ValueKind {
        self.traits(id).kind
    }

    pub fn is_empty(&self, id: NodeId) -> bool {
        matches!(self.node(id), GraphNode::Empty(_))
    }

    pub fn depth(&self) -> usize {
        self.depth as usize
    }

    /// The nodes that some nodes are computed from, themselves included.
    pub fn reachable(&self, roots: impl IntoIterator<Item = NodeId>) -> Vec<NodeId> {
        let mut seen: IndexSet<NodeId, FxBuildHasher> = roots.into_iter().collect();
        let mut next = 0;
        while let Some(&id) = seen.get_index(next) {
            next += 1;
            match self.node(id) {
                GraphNode::Apply(_, left, right) => seen.extend([left, right]),
                GraphNode::Variable(fix, _) | GraphNode::Fixed(fix, _) => {
                    seen.extend(&self.fixes[fix.index()].bodies);
                }
                GraphNode::Choice(choice) => match &self.choices[choice.index()].options {
                    ChoiceOptions::Orders { groups, base, .. } => seen.extend([groups, base]),
                    ChoiceOptions::Among(values) => seen.extend(values),
                },
                GraphNode::Empty(_)
                | GraphNode::Given(_)
                | GraphNode::Constant(..)
                | GraphNode::Unknown(_) => {}
            }
        }
        seen.into_iter().collect()
    }

    /// The operands of a nest of one associative operation, in order. A nest that is too long
    /// to be worth taking apart is its own only operand.
    pub fn chain(&self, op: CatOp, id: NodeId) -> Vec<NodeId> {
        const LONGEST_CHAIN: usize = 256;
        let (mut operands, mut pending) = (Vec::new(), vec![id]);
        while let Some(next) = pending.pop() {
            match self.node(next) {
                _ if operands.len() + pending.len() > LONGEST_CHAIN => return vec![id],
                GraphNode::Apply(inner, left, right) if inner == op => {
                    pending.extend([right, left])
                }
                _ => operands.push(next),
            }
        }
        operands
    }

    /// The stack that a walk from any node down to the leaves may need.
    pub fn stack_bytes(&self) -> usize {
        (self.depth() + 64) * Self::STACK_PER_LEVEL
    }

    pub fn bytes(&self) -> usize {
        let constant = self.constants.last().map_or(0, |words| size_of_val(&**words));
        self.len() * 64 + self.constants.len() * constant
    }

    pub fn words(&self, id: ConstantId) -> &[u64] {
        &self.constants[id.index()]
    }

    fn add(&mut self, node: GraphNode, traits: Traits) -> NodeId {
        let (index, is_new) = self.nodes.insert_full(node);
        if is_new {
            self.traits.push(traits);
            self.depth = self.depth.max(traits.depth);
        }
        NodeId::new(index)
    }

    fn leaf(&mut self, node: GraphNode, kind: ValueKind, dynamic: bool) -> NodeId {
        self.add(node, Traits { kind, dynamic, open: 0, depth: 0 })
    }

    pub fn empty(&mut self, kind: ValueKind) -> NodeId {
        self.leaf(GraphNode::Empty(kind), kind, false)
    }

    pub fn given(&mut self, given: Given) -> NodeId {
        self.leaf(GraphNode::Given(given), given.kind(), false)
    }

    pub fn unknown(&mut self, unknown: Unknown) -> NodeId {
        self.leaf(GraphNode::Unknown(unknown), unknown.kind(), true)
    }

    pub fn constant(&mut self, kind: ValueKind, words: &[u64]) -> NodeId {
        if words.iter().all(|&word| word == 0) {
            return self.empty(kind);
        }
        let known = self.constants.get_index_of(words);
        let index = known.unwrap_or_else(|| self.constants.insert_full(words.into()).0);
        self.leaf(GraphNode::Constant(kind, ConstantId::new(index)), kind, false)
    }

    pub fn universe(&mut self, kind: ValueKind) -> NodeId {
        let events = self.given(Given::Events);
        if kind == ValueKind::Set { events } else { self.apply(CatOp::Product, events, events) }
    }

    pub fn identity(&mut self) -> NodeId {
        let events = self.given(Given::Events);
        self.unary(CatOp::Identity, events)
    }

    pub fn choose(&mut self, options: ChoiceOptions, name: Symbol, site: Site) -> NodeId {
        let depth_of = |id: &NodeId| self.traits(*id).depth + 1;
        let (kind, depth) = match &options {
            ChoiceOptions::Orders { groups, required, .. } => {
                (ValueKind::Relation, depth_of(groups).max(depth_of(required)))
            }
            ChoiceOptions::Among(values) => (self.kind(values[0]), 1),
        };
        let choice = GraphNode::Choice(ChoiceId::new(self.choices.len()));
        let node = self.add(choice, Traits { kind, dynamic: true, open: 0, depth });
        self.choices.push(CatChoice { options, node, name, site });
        node
    }

    /// Starts a system of equations, whose variables have these kinds.
    pub fn open_fix(&mut self, kinds: &[ValueKind], level: u32, site: Site) -> FixId {
        let id = FixId::new(self.fixes.len());
        let variable = |(index, &kind): (usize, &ValueKind)| {
            let traits = Traits { kind, dynamic: false, open: 1 << level, depth: 0 };
            self.add(GraphNode::Variable(id, index as u32), traits)
        };
        let variables = kinds.iter().enumerate().map(variable).collect();
        self.fixes.push(Fix {
            variables,
            bodies: Vec::new(),
            members: Vec::new(),
            settled: Vec::new(),
            site,
        });
        id
    }

    /// Gives a system its equations, and returns the settled value of each variable.
    pub fn close_fix(
        &mut self,
        id: FixId,
        bodies: Vec<NodeId>,
        members: Vec<NodeId>,
    ) -> Vec<NodeId> {
        let dynamic = bodies.iter().any(|&body| self.traits(body).dynamic);
        let depth = bodies.iter().map(|&body| self.traits(body).depth).max().unwrap_or(0) + 2;
        let fixed = |(index, &body): (usize, &NodeId)| {
            let traits = Traits { kind: self.kind(body), dynamic, open: 0, depth };
            self.add(GraphNode::Fixed(id, index as u32), traits)
        };
        let settled: Vec<_> = bodies.iter().enumerate().map(fixed).collect();
        let fix = &mut self.fixes[id.index()];
        (fix.bodies, fix.members, fix.settled) = (bodies, members, settled.clone());
        settled
    }

    pub fn unary(&mut self, op: CatOp, operand: NodeId) -> NodeId {
        self.apply(op, operand, operand)
    }

    pub fn apply(&mut self, op: CatOp, left: NodeId, right: NodeId) -> NodeId {
        let kind = match op {
            CatOp::Union | CatOp::Intersection | CatOp::Difference => self.kind(left),
            CatOp::Domain | CatOp::Range => ValueKind::Set,
            _ => ValueKind::Relation,
        };
        match (op, self.is_empty(left), self.is_empty(right)) {
            (CatOp::Union, true, _) => return right,
            (CatOp::Union | CatOp::Difference, _, true) => return left,
            (_, true, _) | (_, _, true) => return self.empty(kind),
            (CatOp::Union | CatOp::Intersection, ..) if left == right => return left,
            (CatOp::Difference, ..) if left == right => return self.empty(kind),
            _ => {}
        }
        if let Some(better) = self.rewrite(op, left, right) {
            return better;
        }
        let (first, second) = (self.traits(left), self.traits(right));
        let traits = Traits {
            kind,
            dynamic: first.dynamic || second.dynamic,
            open: first.open | second.open,
            depth: first.depth.max(second.depth) + 1,
        };
        self.add(GraphNode::Apply(op, left, right), traits)
    }

    /// A cheaper form of the same value.
    fn rewrite(&mut self, op: CatOp, left: NodeId, right: NodeId) -> Option<NodeId> {
        if self.verbatim {
            return None;
        }
        let is_static = |id| !self.traits(id).dynamic && self.traits(id).open == 0;
        Some(match (op, self.node(left), self.node(right)) {
            (CatOp::Inverse, GraphNode::Apply(CatOp::Inverse, inner, _), _) => inner,
            (CatOp::Plus, GraphNode::Apply(CatOp::Plus, ..), _) => left,
            // Neighbouring static parts of a sequence are joined once for each shape.
            (CatOp::Sequence, GraphNode::Apply(CatOp::Sequence, first, middle), _)
                if !is_static(first) && is_static(middle) && is_static(right) =>
            {
                let joined = self.apply(op, middle, right);
                self.apply(op, first, joined)
            }
            (CatOp::Sequence, _, GraphNode::Apply(CatOp::Sequence, middle, last))
                if is_static(left) && is_static(middle) && !is_static(last) =>
            {
                let joined = self.apply(op, left, middle);
                self.apply(op, joined, last)
            }
            _ => return None,
        })
    }
}

/// Runs a walk that may recurse as deep as a graph is, given that graph's `stack_bytes`.
#[inline]
pub fn with_stack<T>(bytes: usize, walk: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(bytes, 2 * bytes, walk)
}
