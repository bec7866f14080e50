//! Each axiom of the nine models as the shape of the cycles that it forbids.

use crate::explain::proof::Rule;
use crate::model::{Axiom, PaperModel};

/// A set of kinds of edge.
pub type Kinds = u16;

pub const PO: Kinds = 1;
/// The part of po that a store-buffer machine keeps.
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
pub const HB: Kinds = PO | RF | FENCE_ORDER | INIT;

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

#[derive(Clone, Debug)]
pub struct Pattern {
    pub rule: Rule,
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
/// Weak atomicity and observed-before fit no pattern, and are checked apart.
pub fn patterns(model: PaperModel) -> Vec<Pattern> {
    use PaperModel::{Cm, Pso, Ra, Rlx, RlxAcyclic, Sc, Sra, Tso, Wra};
    let mut all = Vec::new();
    let mut forbid = |models: &[PaperModel], rule, legs: &[Leg]| {
        if models.contains(&model) {
            all.push(Pattern { rule, legs: legs.to_vec() });
        }
    };
    let axiom = Rule::Axiom;
    let coherent = [Sc, Tso, Pso, Sra, Ra, RlxAcyclic, Rlx];
    let relaxed = [Tso, Pso, RlxAcyclic, Rlx];
    let buffered = [chain(PPO | FENCED | RFE | MO | FR)];
    let overwritten = Leg { ends_on_write: true, ..chain(HB) };
    forbid(&coherent, Rule::ModificationOrder, &[chain(MO)]);
    forbid(&[Sra, Ra, Cm, Wra, RlxAcyclic], axiom(Axiom::PorfAcyclicity), &[chain(HB)]);
    forbid(&coherent, axiom(Axiom::Atomicity), &[one(FR), one(MO), maybe(RMW_INVERSE)]);
    forbid(&coherent, axiom(Axiom::Atomicity), &[one(MO), one(RF)]);
    forbid(&relaxed, axiom(Axiom::RelaxedWriteCoherence), &[maybe(MO), maybe(RF), one(PO)]);
    forbid(&relaxed, axiom(Axiom::RelaxedReadCoherence), &[one(FR), maybe(RF), one(PO)]);
    forbid(&[Sra, Ra], axiom(Axiom::WriteCoherence), &[one(MO), chain(HB)]);
    forbid(&[Sra, Ra], axiom(Axiom::ReadCoherence), &[one(FR), chain(HB)]);
    forbid(&[Sra], axiom(Axiom::StrongWriteCoherence), &[chain(HB | MO)]);
    forbid(&[Cm, Wra], axiom(Axiom::WeakReadCoherence), &[one(RF_INVERSE), overwritten, chain(HB)]);
    forbid(&[Wra], Rule::FinalValue, &[one(LAST), chain(HB)]);
    forbid(&[Cm], Rule::FinalValue, &[chain(HB | LAST)]);
    forbid(&[Sc], axiom(Axiom::SequentialConsistency), &[chain(PO | RF | MO | FR)]);
    forbid(&[Tso], axiom(Axiom::TotalStoreOrder), &buffered);
    forbid(&[Pso], axiom(Axiom::PartialStoreOrder), &buffered);
    all
}
