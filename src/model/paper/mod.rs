//! The one declaration of each native model.
//!
//! The nine are those of Chakraborty, Krishna, Mathur and Pavlogiannis, "How Hard is Weak-Memory
//! Testing?" (POPL 2024): Table 2, and Sections 5.1 and 5.3. `wmo` is from Section 4.5 of Axe's
//! manual, and `linearizable` is Herlihy and Wing's. Other code asks for a model's properties and
//! matches on them exhaustively, so the compiler lists what a new one must decide.

mod axiom;
mod properties;
#[cfg(test)]
mod tests;

use std::ops::Range;

pub use axiom::Axiom;
pub use properties::{
    AccessRole, CausalWrites, FenceRule, OrderRule, PorfCycles, PreservedOrder, StoreBuffers,
    TimeRule,
};

use crate::base::ids::EventId;
use crate::execution::Recording;

/// Listed so that a model comes before every model that is weaker than it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum PaperModel {
    Linearizable,
    Sc,
    Tso,
    Pso,
    Wmo,
    Sra,
    Ra,
    Cm,
    Wra,
    RlxAcyclic,
    Rlx,
}

pub struct Description {
    pub name: &'static str,
    pub aliases: &'static [&'static str],
    pub title: &'static str,
    pub axioms: &'static [Axiom],
    /// The models that are just one step weaker.
    pub next_weaker: &'static [PaperModel],
    /// The axioms in the form that the engines work from.
    pub order: OrderRule,
    pub fences: FenceRule,
    pub time: TimeRule,
    /// The buffers of the machine that runs exactly this model, if there is one. Every model has
    /// the order judge and the solver, and is helped by the machines of stronger models.
    pub machine: Option<StoreBuffers>,
    /// A model that is not stronger, but whose runs are a good first candidate for a long trace.
    pub warm_start: Option<PaperModel>,
    /// The same model as a cat file.
    cat_text: &'static str,
}

impl PaperModel {
    /// The paper's nine, which `all` stands for.
    pub const ALL: [Self; 9] = [
        Self::Sc,
        Self::Tso,
        Self::Pso,
        Self::Sra,
        Self::Ra,
        Self::Cm,
        Self::Wra,
        Self::RlxAcyclic,
        Self::Rlx,
    ];

    /// The native models that are not the paper's.
    pub const FURTHER: [Self; 2] = [Self::Linearizable, Self::Wmo];

    /// The nine, and then the others.
    pub fn every() -> impl Iterator<Item = Self> + Clone {
        Self::ALL.into_iter().chain(Self::FURTHER)
    }

    pub fn description(self) -> &'static Description {
        use Axiom as A;
        match self {
            Self::Linearizable => &Description {
                name: "linearizable",
                aliases: &[],
                title: "sequential consistency in a history's real time; for a test, just sc",
                axioms: &[A::Linearizability, A::Atomicity],
                next_weaker: &[Self::Sc],
                order: OrderRule::Global(PreservedOrder::All),
                fences: FenceRule::Barrier,
                time: TimeRule::RealTime,
                machine: Some(StoreBuffers::Absent),
                warm_start: None,
                cat_text: include_str!("linearizable.cat"),
            },
            Self::Sc => &Description {
                name: "sc",
                aliases: &[],
                title: "sequential consistency",
                axioms: &[A::SequentialConsistency, A::Atomicity],
                next_weaker: &[Self::Tso, Self::Cm],
                order: OrderRule::Global(PreservedOrder::All),
                fences: FenceRule::Barrier,
                time: TimeRule::Ignored,
                machine: Some(StoreBuffers::Absent),
                warm_start: None,
                cat_text: include_str!("sc.cat"),
            },
            Self::Tso => &Description {
                name: "tso",
                aliases: &["x86-tso"],
                title: "total store order: one store buffer for each thread",
                axioms: &[
                    A::RelaxedWriteCoherence,
                    A::RelaxedReadCoherence,
                    A::Atomicity,
                    A::TotalStoreOrder,
                ],
                next_weaker: &[Self::Pso, Self::Sra],
                order: OrderRule::Global(PreservedOrder::ExceptStoreToLoad),
                fences: FenceRule::Barrier,
                time: TimeRule::Ignored,
                machine: Some(StoreBuffers::PerThread),
                warm_start: None,
                cat_text: include_str!("tso.cat"),
            },
            Self::Pso => &Description {
                name: "pso",
                aliases: &[],
                title: "partial store order: one store buffer for each thread and location",
                axioms: &[
                    A::RelaxedWriteCoherence,
                    A::RelaxedReadCoherence,
                    A::Atomicity,
                    A::PartialStoreOrder,
                ],
                next_weaker: &[Self::RlxAcyclic, Self::Wmo],
                order: OrderRule::Global(PreservedOrder::ExceptFromStore),
                fences: FenceRule::Barrier,
                time: TimeRule::Ignored,
                machine: Some(StoreBuffers::PerLocation),
                warm_start: None,
                cat_text: include_str!("pso.cat"),
            },
            Self::Wmo => &Description {
                name: "wmo",
                aliases: &[],
                title: "weak memory order: only fences and a trace's timestamps order two locations",
                axioms: &[
                    A::RelaxedWriteCoherence,
                    A::RelaxedReadCoherence,
                    A::Atomicity,
                    A::WeakMemoryOrder,
                ],
                next_weaker: &[Self::Rlx],
                order: OrderRule::Global(PreservedOrder::WithinLocation),
                fences: FenceRule::Barrier,
                time: TimeRule::AfterReads,
                machine: None,
                warm_start: None,
                cat_text: include_str!("wmo.cat"),
            },
            Self::Sra => &Description {
                name: "sra",
                aliases: &["power", "ccv"],
                title: "strong release-acquire",
                axioms: &[
                    A::PorfAcyclicity,
                    A::WriteCoherence,
                    A::ReadCoherence,
                    A::Atomicity,
                    A::StrongWriteCoherence,
                ],
                next_weaker: &[Self::Ra],
                order: OrderRule::Causal(CausalWrites::Global),
                fences: FenceRule::HiddenUpdate,
                time: TimeRule::Ignored,
                machine: None,
                warm_start: None,
                cat_text: include_str!("sra.cat"),
            },
            Self::Ra => &Description {
                name: "ra",
                aliases: &[],
                title: "release-acquire",
                axioms: &[A::PorfAcyclicity, A::WriteCoherence, A::ReadCoherence, A::Atomicity],
                next_weaker: &[Self::Wra, Self::RlxAcyclic],
                order: OrderRule::Causal(CausalWrites::PerLocation),
                fences: FenceRule::HiddenUpdate,
                time: TimeRule::Ignored,
                machine: None,
                warm_start: None,
                cat_text: include_str!("ra.cat"),
            },
            Self::Cm => &Description {
                name: "cm",
                aliases: &[],
                title: "causal memory",
                axioms: &[
                    A::PorfAcyclicity,
                    A::WeakReadCoherence,
                    A::WeakAtomicity,
                    A::ObAcyclicity,
                ],
                next_weaker: &[Self::Wra],
                order: OrderRule::Causal(CausalWrites::PerObserver),
                fences: FenceRule::HiddenUpdate,
                time: TimeRule::Ignored,
                machine: None,
                warm_start: Some(Self::Tso),
                cat_text: include_str!("cm.cat"),
            },
            Self::Wra => &Description {
                name: "wra",
                aliases: &["cc"],
                title: "weak release-acquire",
                axioms: &[A::PorfAcyclicity, A::WeakReadCoherence, A::WeakAtomicity],
                next_weaker: &[],
                order: OrderRule::Causal(CausalWrites::Absent),
                fences: FenceRule::HiddenUpdate,
                time: TimeRule::Ignored,
                machine: None,
                warm_start: None,
                cat_text: include_str!("wra.cat"),
            },
            Self::RlxAcyclic => &Description {
                name: "rlx-acyclic",
                aliases: &["relaxed-acyclic"],
                title: "relaxed, without cycles of po and rf",
                axioms: &[
                    A::RelaxedWriteCoherence,
                    A::RelaxedReadCoherence,
                    A::Atomicity,
                    A::PorfAcyclicity,
                ],
                next_weaker: &[Self::Rlx],
                order: OrderRule::PerLocation(PorfCycles::Forbidden),
                fences: FenceRule::Ignored,
                time: TimeRule::Ignored,
                machine: None,
                warm_start: None,
                cat_text: include_str!("rlx-acyclic.cat"),
            },
            Self::Rlx => &Description {
                name: "rlx",
                aliases: &["relaxed"],
                title: "relaxed: each location on its own is sequentially consistent",
                axioms: &[A::RelaxedWriteCoherence, A::RelaxedReadCoherence, A::Atomicity],
                next_weaker: &[],
                order: OrderRule::PerLocation(PorfCycles::Allowed),
                fences: FenceRule::Ignored,
                time: TimeRule::Ignored,
                machine: None,
                warm_start: None,
                cat_text: include_str!("rlx.cat"),
            },
        }
    }

    pub fn name(self) -> &'static str {
        self.description().name
    }

    /// The main name, then the others.
    pub fn names(self) -> impl Iterator<Item = &'static str> {
        std::iter::once(self.name()).chain(self.description().aliases.iter().copied())
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::every().find(|model| model.names().any(|known| known.eq_ignore_ascii_case(name)))
    }

    /// Whether `other` allows all that this model allows.
    pub fn implies(self, other: Self) -> bool {
        self == other || self.description().next_weaker.iter().any(|next| next.implies(other))
    }

    pub fn has_axiom(self, axiom: Axiom) -> bool {
        self.description().axioms.contains(&axiom)
    }

    pub fn order_rule(self) -> OrderRule {
        self.description().order
    }

    pub fn has_modification_order(self) -> bool {
        self.order_rule().has_modification_order()
    }

    /// Whether an execution includes a total order of its full fences, which is part of hb.
    pub fn orders_fences(self) -> bool {
        match self.description().fences {
            FenceRule::HiddenUpdate => true,
            FenceRule::Barrier | FenceRule::Ignored => false,
        }
    }

    pub fn heeds_timestamps(self) -> bool {
        self.description().time == TimeRule::AfterReads
    }

    pub fn heeds_real_time(self) -> bool {
        self.description().time == TimeRule::RealTime
    }

    /// Whether the recording's times put one event before another in this model.
    pub fn orders_by_time(self, recording: &Recording, first: EventId, second: EventId) -> bool {
        let precedes = |times: &[Range<u64>]| {
            !times.is_empty() && times[first.index()].end < times[second.index()].start
        };
        let execution = &recording.execution;
        match self.description().time {
            TimeRule::Ignored => false,
            TimeRule::AfterReads => {
                execution.actions[first.index()].value_read().is_some()
                    && execution.actions[second.index()].location().is_some()
                    && first < second
                    && execution.thread_of(first) == execution.thread_of(second)
                    && precedes(&recording.timestamps)
            }
            TimeRule::RealTime => precedes(&recording.real_time),
        }
    }

    /// The model as a self-contained cat file, for any dialect.
    pub fn cat_text(self) -> &'static str {
        self.description().cat_text
    }
}
