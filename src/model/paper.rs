//! The table of the paper's nine models.

/// Listed so that a model comes before every model that is weaker than it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum PaperModel {
    Sc,
    Tso,
    Pso,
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
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Axiom {
    SequentialConsistency,
    TotalStoreOrder,
    PartialStoreOrder,
    PorfAcyclicity,
    WriteCoherence,
    ReadCoherence,
    StrongWriteCoherence,
    WeakReadCoherence,
    ObAcyclicity,
    RelaxedWriteCoherence,
    RelaxedReadCoherence,
    Atomicity,
    WeakAtomicity,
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

impl PaperModel {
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

    pub fn description(self) -> &'static Description {
        use Axiom as A;
        match self {
            Self::Sc => &Description {
                name: "sc",
                aliases: &[],
                title: "sequential consistency",
                axioms: &[A::SequentialConsistency, A::Atomicity],
                next_weaker: &[Self::Tso, Self::Cm],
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
                next_weaker: &[Self::RlxAcyclic],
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
            },
            Self::Ra => &Description {
                name: "ra",
                aliases: &[],
                title: "release-acquire",
                axioms: &[A::PorfAcyclicity, A::WriteCoherence, A::ReadCoherence, A::Atomicity],
                next_weaker: &[Self::Wra, Self::RlxAcyclic],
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
            },
            Self::Wra => &Description {
                name: "wra",
                aliases: &["cc"],
                title: "weak release-acquire",
                axioms: &[A::PorfAcyclicity, A::WeakReadCoherence, A::WeakAtomicity],
                next_weaker: &[],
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
            },
            Self::Rlx => &Description {
                name: "rlx",
                aliases: &["relaxed"],
                title: "relaxed: each location on its own is sequentially consistent",
                axioms: &[A::RelaxedWriteCoherence, A::RelaxedReadCoherence, A::Atomicity],
                next_weaker: &[],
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
        Self::ALL
            .into_iter()
            .find(|model| model.names().any(|known| known.eq_ignore_ascii_case(name)))
    }

    /// Whether `other` allows all that this model allows.
    pub fn implies(self, other: Self) -> bool {
        self == other || self.description().next_weaker.iter().any(|next| next.implies(other))
    }

    pub fn has_modification_order(self) -> bool {
        !matches!(self, Self::Wra | Self::Cm)
    }
}
