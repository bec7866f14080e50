//! Why no execution ends in a state: a case split in which every case fails.

use std::ops::Range;

use crate::base::ids::{EventId, LocationId, ThreadId};
use crate::model::{Axiom, cat};
use crate::program::{PlaceId, Value};

/// Something that every execution settles in exactly one of a few ways.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Question {
    /// Which alternative of an "or" the state meets. Here alone, several answers can be true.
    Alternative,
    Source(EventId),
    LastWrite(LocationId),
    /// The order of two writes to one location, or of two full fences.
    Order(EventId, EventId),
}

/// An answer to a [`Question`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Choice {
    Alternative(usize),
    Source { read: EventId, write: EventId },
    LastWrite(EventId),
    Order(EventId, EventId),
}

/// Part of a choice that a cat model makes itself, with `with NAME from`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OwnChoice {
    pub name: String,
    pub case: cat::OwnCase,
}

/// Holds for every execution that makes the choices on the way to it.
#[derive(Clone, Debug)]
pub struct Proof {
    pub steps: Vec<ForcedStep>,
    pub end: End,
}

/// A choice that is forced, because every other answer to its question fails at once.
#[derive(Clone, Debug)]
pub struct ForcedStep {
    pub choice: Choice,
    pub rejected: Vec<Rejected>,
}

#[derive(Clone, Debug)]
pub struct Rejected {
    pub choice: Choice,
    pub because: Contradiction,
}

#[derive(Clone, Debug)]
pub enum End {
    Contradiction(Contradiction),
    /// With no cases, no write can supply the value that is needed.
    Split {
        question: Question,
        rejected: Vec<Rejected>,
        cases: Vec<(Choice, Proof)>,
    },
    OwnSplit(Vec<(OwnChoice, Proof)>),
    /// The prover ran out of effort here.
    Unfinished,
}

#[derive(Clone, Debug)]
pub struct Contradiction {
    pub flaw: Flaw,
    /// The choices that it follows from.
    pub uses: Vec<Choice>,
}

#[derive(Clone, Debug)]
pub enum Flaw {
    /// These final values are not the state that was asked about.
    State(Vec<(PlaceId, Value)>),
    /// Nor is any state in which these bytes of a final value hold this.
    Bytes(PlaceId, Range<u32>, u64),
    /// These final values fail the test's filter.
    Filter(Vec<(PlaceId, Value)>),
    /// The values read send a thread another way. The number is an index into its path's guards.
    Branch(ThreadId, usize),
    Violation(Violation),
}

#[derive(Clone, Debug)]
pub struct Violation {
    pub rule: BrokenRule,
    /// A shortest cycle, or for a rule that is about no cycle the edges that break it.
    pub edges: Vec<Edge>,
    /// Where the `ob` edges come from. Each uses only those before it.
    pub observations: Vec<ObservedOrder>,
    /// The events at which a cat model's check fails.
    pub culprits: Vec<EventId>,
}

/// In `cm`, a thread that knows of one write and reads another puts them in that order.
#[derive(Clone, Debug)]
pub struct ObservedOrder {
    pub edge: Edge,
    /// From the first write to the read.
    pub path: Vec<Edge>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum BrokenRule {
    Axiom(Axiom),
    /// mo is an order, and so has no cycle.
    ModificationOrder,
    /// In the models without mo, nothing overwrites a final value.
    FinalValue,
    /// No value justifies itself.
    ThinAir,
    /// A check of a cat model. `origin` is its file and line.
    Check {
        name: String,
        statement: String,
        origin: String,
    },
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Edge {
    pub from: EventId,
    pub to: EventId,
    pub relation: EdgeKind,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum EdgeKind {
    Po,
    Rf,
    Mo,
    Fr,
    /// Program order across this fence.
    Fence(EventId),
    /// The chain of full fences.
    FenceOrder,
    /// From an initial write, which happens before all else.
    Init,
    /// To the last write of a location, in the models without mo.
    Last,
    /// From a read back to its source.
    RfInverse,
    /// From the write of an update back to its read.
    RmwInverse,
    Ob,
    /// From a read to a write whose value is computed from it.
    Data,
    /// A relation of a cat model, with the edges that the model makes this one from.
    Named {
        name: String,
        parts: Vec<Edge>,
    },
}

impl BrokenRule {
    pub fn name(&self) -> &str {
        match self {
            Self::Axiom(axiom) => axiom.name(),
            Self::ModificationOrder => "modification-order",
            Self::FinalValue => "final-value",
            Self::ThinAir => "no-thin-air",
            Self::Check { name, .. } => name,
        }
    }

    pub fn statement(&self) -> &str {
        match self {
            Self::Axiom(axiom) => axiom.statement(),
            Self::ModificationOrder => "mo is acyclic",
            Self::FinalValue => "no write to a location happens after its last write",
            Self::ThinAir => "data | rf is acyclic",
            Self::Check { statement, .. } => statement,
        }
    }
}

impl EdgeKind {
    pub fn name(&self) -> &str {
        match self {
            Self::Po => "po",
            Self::Rf => "rf",
            Self::Mo => "mo",
            Self::Fr => "fr",
            Self::Fence(_) => "fence",
            Self::FenceOrder => "fence-order",
            Self::Init => "init",
            Self::Last => "last",
            Self::RfInverse => "rf^-1",
            Self::RmwInverse => "rmw^-1",
            Self::Ob => "ob",
            Self::Data => "data",
            Self::Named { name, .. } => name,
        }
    }

    /// For the usual names in cat models, the relation that this is a part of.
    pub fn plain(&self) -> &Self {
        let Self::Named { name, .. } = self else { return self };
        match name.as_str() {
            "po" | "po-loc" | "sb" => &Self::Po,
            "rf" | "rfe" | "rfi" => &Self::Rf,
            "co" | "coe" | "coi" | "mo" => &Self::Mo,
            "fr" | "fre" | "fri" | "rb" => &Self::Fr,
            _ => self,
        }
    }

    pub fn parts(&self) -> &[Edge] {
        if let Self::Named { parts, .. } = self { parts } else { &[] }
    }
}

impl Edge {
    pub fn new(from: EventId, relation: EdgeKind, to: EventId) -> Self {
        Self { from, to, relation }
    }

    /// The edges at the bottom of this one's derivation, or else this one itself.
    pub fn leaves(&self) -> Vec<&Self> {
        match self.relation.plain().parts() {
            [] => vec![self],
            parts => parts.iter().flat_map(Self::leaves).collect(),
        }
    }
}

impl Violation {
    pub fn new(rule: BrokenRule, edges: Vec<Edge>) -> Self {
        Self { rule, edges, observations: Vec::new(), culprits: Vec::new() }
    }

    pub fn is_cycle(&self) -> bool {
        let next = self.edges.iter().cycle().skip(1);
        !self.edges.is_empty() && self.edges.iter().zip(next).all(|(one, next)| one.to == next.from)
    }

    /// Its own edges, then those that they rest on.
    pub fn all_edges(&self) -> impl Iterator<Item = &Edge> {
        self.edges.iter().chain(self.observations.iter().flat_map(|it| &it.path))
    }
}

impl Contradiction {
    pub fn violation(&self) -> Option<&Violation> {
        if let Flaw::Violation(violation) = &self.flaw { Some(violation) } else { None }
    }
}
