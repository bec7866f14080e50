//! Each axiom of the native models as the shape of the cycles that it forbids.

use super::reach::ReachSpan;
use crate::explain::proof::BrokenRule;
use crate::model::{Axiom, CausalWrites, OrderRule, PaperModel};

/// A set of kinds of edge.
pub type Kinds = u16;

pub const PO: Kinds = 1;
/// Preserved program order.
pub const PPO: Kinds = 1 << 1;
pub const FENCED: Kinds = 1 << 2;
pub const RF: Kinds = 1 << 3;
pub const RFE: Kinds = 1 << 4;
pub const MO: Kinds = 1 << 5;
pub const FR: Kinds = 1 << 6;
pub const FENCE_ORDER: Kinds = 1 << 7;
pub const INIT: Kinds = 1 << 8;
pub const LAST: Kinds = 1 << 9;
pub const RF_INVERSE: Kinds = 1 << 10;
pub const RMW_INVERSE: Kinds = 1 << 11;
pub const OB: Kinds = 1 << 12;
/// An order that a trace's times give.
pub const TIME: Kinds = 1 << 13;
pub const HB: Kinds = PO | RF | FENCE_ORDER | INIT;
/// What a memory order holds, where it does not keep all of po.
pub const MEMORY_ORDER: Kinds = PPO | FENCED | RFE | MO | FR;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Count {
    One,
    AtMostOne,
    AtLeastOne,
}

/// A stretch of a cycle.
#[derive(Clone, Copy, Debug)]
pub struct Leg {
    pub kinds: Kinds,
    pub count: Count,
    /// Whether it must end on a write to the location at which the cycle starts.
    pub ends_on_write: bool,
}

impl Leg {
    pub fn span(self) -> ReachSpan {
        match self.count {
            Count::One | Count::AtMostOne => ReachSpan::OneEdge,
            Count::AtLeastOne => ReachSpan::Transitive,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Pattern {
    pub rule: BrokenRule,
    pub legs: Vec<Leg>,
}

fn one(kinds: Kinds) -> Leg {
    Leg { kinds, count: Count::One, ends_on_write: false }
}

fn maybe(kinds: Kinds) -> Leg {
    Leg { count: Count::AtMostOne, ..one(kinds) }
}

pub fn chain(kinds: Kinds) -> Leg {
    Leg { count: Count::AtLeastOne, ..one(kinds) }
}

/// Of two cycles of one length, that of the earlier pattern is shown.
pub fn patterns(model: PaperModel) -> Vec<Pattern> {
    let mut all = Vec::new();
    if model.has_modification_order() {
        all.push(Pattern { rule: BrokenRule::ModificationOrder, legs: vec![chain(MO)] });
    }
    let mut axioms = model.description().axioms.to_vec();
    axioms.sort_unstable();
    for axiom in axioms {
        let cycles = forbidden_cycles(axiom).into_iter();
        all.extend(cycles.map(|legs| Pattern { rule: BrokenRule::Axiom(axiom), legs }));
    }
    let final_value = final_value_cycle(model.order_rule());
    all.extend(final_value.map(|legs| Pattern { rule: BrokenRule::FinalValue, legs }));
    all
}

fn forbidden_cycles(axiom: Axiom) -> Vec<Vec<Leg>> {
    match axiom {
        Axiom::PorfAcyclicity => vec![vec![chain(HB)]],
        Axiom::Atomicity => {
            vec![vec![one(FR), one(MO), maybe(RMW_INVERSE)], vec![one(MO), one(RF)]]
        }
        Axiom::RelaxedWriteCoherence => vec![vec![maybe(MO), maybe(RF), one(PO)]],
        Axiom::RelaxedReadCoherence => vec![vec![one(FR), maybe(RF), one(PO)]],
        Axiom::WriteCoherence => vec![vec![one(MO), chain(HB)]],
        Axiom::ReadCoherence => vec![vec![one(FR), chain(HB)]],
        Axiom::StrongWriteCoherence => vec![vec![chain(HB | MO)]],
        Axiom::WeakReadCoherence => {
            let overwritten = Leg { ends_on_write: true, ..chain(HB) };
            vec![vec![one(RF_INVERSE), overwritten, chain(HB)]]
        }
        Axiom::SequentialConsistency => vec![vec![chain(PO | RF | MO | FR)]],
        Axiom::TotalStoreOrder | Axiom::PartialStoreOrder => vec![vec![chain(MEMORY_ORDER)]],
        Axiom::WeakMemoryOrder => vec![vec![chain(MEMORY_ORDER | TIME)]],
        Axiom::Linearizability => vec![vec![chain(TIME | PO | RF | MO | FR)]],
        // These fit no pattern, and are checked apart.
        Axiom::WeakAtomicity | Axiom::ObAcyclicity => Vec::new(),
    }
}

/// `None` where there is an mo: the final write is last in it, and the axioms do the rest.
fn final_value_cycle(rule: OrderRule) -> Option<Vec<Leg>> {
    match rule {
        OrderRule::Causal(CausalWrites::Absent) => Some(vec![one(LAST), chain(HB)]),
        OrderRule::Causal(CausalWrites::PerObserver) => Some(vec![chain(HB | LAST)]),
        OrderRule::Causal(CausalWrites::Global | CausalWrites::PerLocation)
        | OrderRule::Global(_)
        | OrderRule::PerLocation(_) => None,
    }
}
