//! The axioms that the native models are made of.
//!
//! The coherence axioms are Table 1 of "How Hard is Weak-Memory Testing?", and ob-acyclicity is
//! from its Section 5.1. The relaxed two also cover a read followed by a write.

/// Of two equally short cycles, an explanation shows the one that breaks the earlier axiom.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Axiom {
    PorfAcyclicity,
    Atomicity,
    WeakAtomicity,
    RelaxedWriteCoherence,
    RelaxedReadCoherence,
    WriteCoherence,
    ReadCoherence,
    StrongWriteCoherence,
    WeakReadCoherence,
    ObAcyclicity,
    SequentialConsistency,
    TotalStoreOrder,
    PartialStoreOrder,
    WeakMemoryOrder,
    Linearizability,
}

impl Axiom {
    pub fn name(self) -> &'static str {
        self.wording().0
    }

    pub fn statement(self) -> &'static str {
        self.wording().1
    }

    fn wording(self) -> (&'static str, &'static str) {
        match self {
            Self::SequentialConsistency => {
                ("sequential-consistency", "po | rf | mo | fr is acyclic")
            }
            Self::TotalStoreOrder => (
                "total-store-order",
                "ppo | fence | rfe | mo | fr is acyclic, where ppo is po except from a store to a load",
            ),
            Self::PartialStoreOrder => (
                "partial-store-order",
                "ppo | fence | rfe | mo | fr is acyclic, where ppo is po from a load or an update",
            ),
            Self::WeakMemoryOrder => (
                "weak-memory-order",
                "ppo | time | fence | rfe | mo | fr is acyclic, where ppo is po at one location, \
                 except from a store to a load",
            ),
            Self::Linearizability => ("linearizability", "time | po | rf | mo | fr is acyclic"),
            Self::PorfAcyclicity => ("porf-acyclicity", "hb, the closure of po | rf, is acyclic"),
            Self::WriteCoherence => ("write-coherence", "mo ; hb is irreflexive"),
            Self::ReadCoherence => ("read-coherence", "fr ; hb is irreflexive"),
            Self::StrongWriteCoherence => ("strong-write-coherence", "hb | mo is acyclic"),
            Self::WeakReadCoherence => (
                "weak-read-coherence",
                "no write to a location is hb-between a read of it and that read's source",
            ),
            Self::ObAcyclicity => ("ob-acyclicity", "each thread's observed-before is irreflexive"),
            Self::RelaxedWriteCoherence => {
                ("relaxed-write-coherence", "mo? ; rf? ; po is irreflexive")
            }
            Self::RelaxedReadCoherence => {
                ("relaxed-read-coherence", "fr ; rf? ; po is irreflexive")
            }
            Self::Atomicity => ("atomicity", "an update reads the write just before it in mo"),
            Self::WeakAtomicity => ("weak-atomicity", "no two updates read the same write"),
        }
    }
}
