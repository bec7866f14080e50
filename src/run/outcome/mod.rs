//! What running a test under a model gives.

pub mod example;
pub mod findings;
pub mod flag_sites;
pub mod states;

use states::States;

use crate::base::budget::Undecided;
use crate::base::diagnostic::{Diagnostic, Span};
use crate::base::ids::{LocationId, ThreadId};
use crate::base::source::Diagnosed;
use crate::lowering::flow::LoopBounds;
use crate::lowering::{Fault, FaultKind};
use crate::model::{Failure, Refusal, is_race_flag};
use crate::program::{Claim, FailureKind, Quantifier, WholeProgram};

/// How often the final states satisfy a test's condition.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Observation {
    /// No final state does.
    Never,
    /// Some do and some do not.
    Sometimes,
    /// There are final states, and all of them do.
    Always,
}

impl Observation {
    /// `never`, `sometimes` or `always`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Never => "never",
            Self::Sometimes => "sometimes",
            Self::Always => "always",
        }
    }
}

/// Executions, by whether their final state satisfies the condition's proposition.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    pub satisfying: u64,
    pub other: u64,
}

/// The events on which one execution raises a flag.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FlagSite {
    pub flag: String,
    pub events: Vec<FlaggedEvent>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct FlaggedEvent {
    pub thread: ThreadId,
    pub span: Span,
    pub location: Option<LocationId>,
    pub writes: bool,
}

impl FlagSite {
    pub fn new(flag: String, mut events: Vec<FlaggedEvent>) -> Self {
        events.sort_unstable();
        events.dedup();
        Self { flag, events }
    }

    /// Its location and its two accesses, if it is a data race.
    pub fn race(&self) -> Option<(LocationId, [FlaggedEvent; 2])> {
        let [first, second] = self.events[..] else { return None };
        let conflict = first.location == second.location && first.thread != second.thread;
        first
            .location
            .filter(|_| conflict && is_race_flag(&self.flag))
            .map(|it| (it, [first, second]))
    }
}

#[derive(Clone, Debug)]
pub struct RunOutcome {
    /// Whether some final state satisfies the proposition.
    pub satisfied: bool,
    /// Whether some final state does not.
    pub violated: bool,
    /// Absent when only the verdict was asked for, or the search stopped at a race.
    pub states: Option<States>,
    /// Present when asked for.
    pub counts: Option<Counts>,
    /// The flags that some execution raises, sorted.
    pub flags: Vec<String>,
    /// Where they are raised.
    pub flag_sites: Vec<FlagSite>,
    /// The loops in which a thread can wait forever.
    pub hangs: Vec<Span>,
    pub failed_assertions: Vec<Span>,
    /// How far loops were followed.
    pub bounds: LoopBounds,
    /// Whether the model gave no ground for leaving out every idle round.
    pub unrolls_waits: bool,
    /// If states may be missing because the search took no write to justify a read that it depends
    /// on, which the model would allow, the reads that could be on such a cycle.
    pub assumed_acyclic: Vec<Span>,
    /// Whether the search ended early, with the verdict known and the test undefined.
    pub stopped_at_race: bool,
    /// The loops that the unroll bound cut short in an execution that the model allows.
    pub cut_loops: Vec<Span>,
    /// Whether the bound cut any candidate short, even one that the model forbids. That is
    /// when herd7 prints `Loop`. Known exactly only when executions are counted.
    pub cut_candidate: bool,
    /// Whether a consistent candidate was dropped because a value justified itself.
    pub dropped_thin_air: bool,
    /// The reads through a bad pointer for which executions were dropped.
    pub bad_pointers: Vec<Fault>,
    /// The traps that some execution reaches, and for a whole program what they mean.
    pub traps: Vec<Fault>,
    pub failures: Vec<ProgramFailure>,
    /// Whether some execution was seen to finish.
    pub finishes: bool,
    /// Then it is `satisfied` if it can fail, race or hang.
    pub is_whole_program: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ProgramFailure {
    pub kind: FailureKind,
    pub message: String,
    pub span: Span,
}

impl RunOutcome {
    /// Says what its traps mean, and makes its verdict whether there is any finding.
    pub(super) fn conclude(&mut self, whole: &WholeProgram) {
        for trap in &self.traps {
            if let FaultKind::Trap(id, value) = trap.kind {
                let (kind, message) = whole.failure(id, value);
                self.failures.push(ProgramFailure { kind, message, span: trap.span });
            }
        }
        // A wait for a thread that hangs is no hang of its own.
        if !self.hangs.iter().all(|it| whole.is_thread_wait(*it)) {
            self.hangs.retain(|it| !whole.is_thread_wait(*it));
        }
        self.satisfied = !self.traps.is_empty() || self.has_race() || !self.hangs.is_empty();
        (self.violated, self.states) = (self.finishes || self.satisfied, None);
    }

    /// Those that can fail, in a test or in a whole program.
    pub fn assertions(&self) -> Vec<Span> {
        let own =
            self.failures.iter().filter(|it| it.kind == FailureKind::Assertion).map(|it| it.span);
        self.failed_assertions.iter().copied().chain(own).collect()
    }

    pub fn observation(&self) -> Observation {
        match (self.satisfied, self.violated) {
            (false, _) => Observation::Never,
            (true, true) => Observation::Sometimes,
            (true, false) => Observation::Always,
        }
    }

    /// Whether the condition, with its quantifier, is true.
    pub fn validates(&self, quantifier: Quantifier) -> bool {
        match quantifier {
            Quantifier::Exists => self.satisfied,
            Quantifier::NotExists => !self.satisfied,
            Quantifier::Forall => !self.violated,
        }
    }

    /// Whether final states may be missing, for a loop that was cut short or for an assumption.
    pub fn is_bounded(&self) -> bool {
        !self.cut_loops.is_empty() || !self.assumed_acyclic.is_empty()
    }

    pub fn has_flag(&self, flag: &str) -> bool {
        self.flags.iter().any(|raised| raised == flag)
    }

    pub fn has_final_state(&self) -> bool {
        self.satisfied || self.violated
    }

    pub fn has_race(&self) -> bool {
        self.flags.iter().any(|flag| is_race_flag(flag))
    }

    pub fn races(&self) -> impl Iterator<Item = (LocationId, [FlaggedEvent; 2])> {
        self.flag_sites.iter().filter_map(FlagSite::race)
    }

    /// Whether the search went far enough for a claim to be met or to fail.
    pub fn settles(&self, claim: Claim) -> bool {
        let is_whole = !self.is_bounded() && !self.stopped_at_race;
        match claim {
            Claim::Hangs | Claim::Terminates => is_whole || !self.hangs.is_empty(),
            _ => is_whole || self.has_final_state(),
        }
    }

    pub fn contradicts(&self, claim: Claim) -> bool {
        self.settles(claim) && !self.meets(claim)
    }

    pub fn meets(&self, claim: Claim) -> bool {
        match claim {
            Claim::Allowed => self.satisfied,
            Claim::Forbidden => !self.satisfied,
            Claim::Always => self.observation() == Observation::Always,
            Claim::Sometimes => self.observation() == Observation::Sometimes,
            Claim::Deadlock => !self.has_final_state(),
            Claim::DataRace | Claim::Racy => self.has_race(),
            Claim::Fails => !self.failed_assertions.is_empty(),
            Claim::Hangs => !self.hangs.is_empty(),
            Claim::Terminates => self.hangs.is_empty(),
            Claim::RaceFree => !self.meets(Claim::DataRace),
            Claim::Finishes => !self.meets(Claim::Deadlock),
        }
    }
}

/// Why a test has no outcome under a model.
#[derive(Clone, Debug)]
pub enum NoOutcome {
    Undecided(Undecided),
    /// A consistent execution runs into a fault in the test.
    Fault(Fault),
    /// A mistake in the model's own source.
    Model(Diagnosed),
    Refused(Refusal),
    /// Two of drover's methods gave different answers, so there is none to give.
    Disagreement,
}

/// The error for [`NoOutcome::Disagreement`].
pub fn disagreement() -> Diagnostic {
    Diagnostic::error(
        "internal-error",
        "the search and the prover disagree, which is a bug in drover",
    )
    .help("please report it, with this input and the command that you ran")
}

impl From<Refusal> for NoOutcome {
    fn from(refusal: Refusal) -> Self {
        Self::Refused(refusal)
    }
}

impl From<Undecided> for NoOutcome {
    fn from(undecided: Undecided) -> Self {
        Self::Undecided(undecided)
    }
}

impl From<Fault> for NoOutcome {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault)
    }
}

impl From<Failure> for NoOutcome {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Undecided(undecided) => Self::Undecided(undecided),
            Failure::Model(diagnosed) => Self::Model(diagnosed),
        }
    }
}
