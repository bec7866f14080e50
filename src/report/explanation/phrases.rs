//! The parts of a proof in plain words.

use super::accesses::{bytes_phrase, number_text};
use super::names::{EventNames, final_value, guard_text, thread_name};
use super::prose::{capitalised, listed};
use crate::base::ids::{EventId, ThreadId};
use crate::explain::{
    Assumption, BrokenRule, Choice, Edge, EdgeKind, Flaw, Question, Rejected, TargetState,
    Violation,
};
use crate::lowering::{Lowered, Shape, Term};
use crate::model::{Axiom, cat};
use crate::program::{Op, Program};
use crate::report::condition::proposition_text;
use crate::report::paint::counted;

/// A rule in its own notation, and then in words or by where to find it.
pub fn rule_text(rule: &BrokenRule) -> String {
    match rule {
        BrokenRule::Check { name, statement, origin } if name.ends_with(origin) => {
            format!("{}: `{statement}`.", capitalised(name))
        }
        BrokenRule::Check { name, statement, origin } => {
            format!("{name}: `{statement}`, at {origin}.")
        }
        _ => format!("{}: {}. {}", rule.name(), rule.statement(), gist(rule)),
    }
}

/// What a rule means, for someone who does not know its notation.
fn gist(rule: &BrokenRule) -> &'static str {
    match rule {
        BrokenRule::ModificationOrder => "The writes to a location fall in one order.",
        BrokenRule::FinalValue => "A write that is overwritten cannot give the final value.",
        BrokenRule::ThinAir => {
            "A value must come from somewhere: it cannot be the reason for itself."
        }
        BrokenRule::Axiom(Axiom::SequentialConsistency) => {
            "The threads take turns on one memory, so each of these edges goes forward in time, \
             and a cycle cannot."
        }
        BrokenRule::Axiom(Axiom::TotalStoreOrder) => {
            "A store can wait in a buffer while later loads go ahead, and nothing else is \
             reordered. \
             So each of these edges goes forward in the order in which memory is reached."
        }
        BrokenRule::Axiom(Axiom::PartialStoreOrder) => {
            "A store can wait in a buffer while later accesses go ahead, and nothing else \
             is reordered. \
             So each of these edges goes forward in the order in which memory is reached."
        }
        BrokenRule::Axiom(Axiom::WeakMemoryOrder) => {
            "Accesses to two locations reach memory in any order, unless a fence parts them or a \
             read ends before the other begins. \
             So each of these edges goes forward in the order in which memory is reached."
        }
        BrokenRule::Axiom(Axiom::Linearizability) => {
            "Each operation takes effect at one moment between its invocation and its completion, \
             so each of these edges goes forward in time, and a cycle cannot."
        }
        BrokenRule::Axiom(Axiom::PorfAcyclicity) => {
            "Nothing can happen before itself, so no read sees a write that comes of it."
        }
        BrokenRule::Axiom(Axiom::WriteCoherence) => {
            "A write that happens before another to its location, by a chain of po and rf, is \
             the older of the two."
        }
        BrokenRule::Axiom(Axiom::ReadCoherence) => {
            "Once a write happens before a read, by a chain of po and rf, the read cannot see an \
             older one."
        }
        BrokenRule::Axiom(Axiom::StrongWriteCoherence) => {
            "The write orders of all locations together must agree with what happens before what."
        }
        BrokenRule::Axiom(Axiom::WeakReadCoherence) => {
            "A read cannot see a write that it knows, by a chain of po and rf, to be overwritten."
        }
        BrokenRule::Axiom(Axiom::ObAcyclicity) => {
            "Each thread sees the writes in an order of its own, and must keep to it."
        }
        BrokenRule::Axiom(Axiom::RelaxedWriteCoherence) => {
            "A thread's write is newer than all that the thread has written or read at that \
             location."
        }
        BrokenRule::Axiom(Axiom::RelaxedReadCoherence) => {
            "Once a thread has written or read a value at a location, it cannot read an older \
             one there."
        }
        BrokenRule::Axiom(Axiom::Atomicity) => {
            "An update is one step: its write directly follows the one that it reads."
        }
        BrokenRule::Axiom(Axiom::WeakAtomicity) => {
            "Of two updates that race for one value, only one gets it."
        }
        BrokenRule::Check { .. } => "",
    }
}

impl EventNames<'_> {
    /// `─po→ A2`.
    pub fn arrow(&self, edge: &Edge) -> String {
        format!("─{}→ {}", edge.relation.name(), self.name(edge.to))
    }

    /// `A1 ─po→ A2 ─rf→ B1`.
    pub fn chain(&self, edges: &[Edge]) -> String {
        let mut text = String::new();
        for (index, edge) in edges.iter().enumerate() {
            if index == 0 || edges[index - 1].to != edge.from {
                text.extend([if index == 0 { "" } else { " and " }, &self.name(edge.from)]);
            }
            text.extend([" ", &self.arrow(edge)]);
        }
        text
    }

    fn thread(&self, event: EventId) -> String {
        let thread = self.facts.skeleton().event(event).thread;
        thread.map_or_else(String::new, |thread| thread_name(self.program(), thread))
    }

    /// Why an edge is there. `cite` gives the reference to the step or case that makes a choice.
    pub fn meaning(
        &self,
        edge: &Edge,
        violation: &Violation,
        cite: &dyn Fn(Choice) -> String,
    ) -> String {
        let (from, to, location) =
            (self.noun(edge.from), self.noun(edge.to), self.location(edge.to));
        let reads = |read: EventId| {
            let Some(write) = self.facts.source(read) else { return String::new() };
            let choice = Choice::Source { read, write };
            format!("{}{}", self.choice(choice), cite(choice))
        };
        let ordered =
            |first, second| self.facts.order_choice(first, second).map(cite).unwrap_or_default();
        // A model may give one of the usual names another meaning.
        let skeleton = self.facts.skeleton();
        let overwrites = |write| {
            skeleton.event(write).writes() && skeleton.writes_beside(write).contains(&edge.to)
        };
        let is_usual = match edge.relation.plain() {
            EdgeKind::Po => edge.from < edge.to && self.thread(edge.from) == self.thread(edge.to),
            EdgeKind::Rf => self.facts.source(edge.to) == Some(edge.from),
            EdgeKind::Mo => overwrites(edge.from),
            EdgeKind::Fr => self.facts.source(edge.from).is_some_and(overwrites),
            _ => false,
        };
        match if is_usual { edge.relation.plain() } else { &edge.relation } {
            // The native models name no relation but the order of a trace's times.
            EdgeKind::Named { .. } if matches!(violation.rule, BrokenRule::Axiom(_)) => {
                format!("{from} ends before {to} begins")
            }
            EdgeKind::Named { parts, .. } if parts.is_empty() => String::new(),
            EdgeKind::Named { parts, .. } => format!("by {}", self.chain(parts)),
            EdgeKind::Po => format!("thread {} runs {from} before {to}", self.thread(edge.from)),
            EdgeKind::Fence(fence) => {
                format!("the fence {} keeps {from} before {to}", self.name(*fence))
            }
            EdgeKind::Rf => reads(edge.to),
            EdgeKind::RfInverse => format!("yet {}", reads(edge.from)),
            EdgeKind::Mo => format!("{to} overwrites {from}{}", ordered(edge.from, edge.to)),
            EdgeKind::Fr => {
                let order = self.facts.source(edge.from).map(|source| ordered(source, edge.to));
                format!("{}, which {to} overwrites{}", reads(edge.from), order.unwrap_or_default())
            }
            EdgeKind::FenceOrder => {
                format!(
                    "full fences take turns, and {from} goes before {to}{}",
                    ordered(edge.from, edge.to)
                )
            }
            EdgeKind::Init => "an initial value is there before anything runs".to_owned(),
            EdgeKind::Last => {
                format!("{to} is the last write to {location}{}", cite(Choice::LastWrite(edge.to)))
            }
            EdgeKind::RmwInverse => {
                format!("{to} and {from} are the read and the write of one update")
            }
            EdgeKind::Data => format!("what {to} writes is computed from what {from} reads"),
            EdgeKind::Ob => {
                let seen = violation.observations.iter().find(|it| it.edge == *edge);
                let path = seen.map_or(&[][..], |it| &it.path);
                let Some(read) = path.last().map(|last| last.to) else { return String::new() };
                format!(
                    "thread {} sees {from} before {to}: it knows of {from}, by {}, and then {}",
                    self.thread(read),
                    self.chain(path),
                    reads(read),
                )
            }
        }
    }

    pub fn assumption(&self, assumption: Assumption) -> String {
        let own = match assumption {
            Assumption::Choice(choice) => return self.choice(choice),
            Assumption::Own(own) => own,
        };
        match &own.case {
            cat::OwnCase::Before(first, second) => {
                format!("{} is before {} in {}", self.noun(*first), self.noun(*second), own.name)
            }
            cat::OwnCase::Pairs(pairs) => format!("{} is {{{}}}", own.name, self.pairs(pairs)),
            cat::OwnCase::Nth(index) => format!("{} is the model's option {}", own.name, index + 1),
        }
    }

    /// `A1 → B2, B2 → A3`.
    pub fn pairs(&self, pairs: &[(EventId, EventId)]) -> String {
        const MOST_PAIRS: usize = 24;
        let shown = pairs
            .iter()
            .take(MOST_PAIRS)
            .map(|&(from, to)| format!("{} → {}", self.name(from), self.name(to)));
        shown
            .chain((pairs.len() > MOST_PAIRS).then(|| "…".to_owned()))
            .collect::<Vec<_>>()
            .join(", ")
    }

    /// What breaks a rule: its edges, or else the events that a check finds.
    pub fn evidence(&self, violation: &Violation) -> String {
        match (&violation.edges[..], &violation.culprits[..]) {
            ([], []) => "the execution".to_owned(),
            ([], culprits) => listed(culprits.iter().map(|&event| self.name(event))),
            (edges, _) => self.chain(edges),
        }
    }

    pub fn choice(&self, choice: Choice) -> String {
        match choice {
            Choice::Alternative(index) => {
                let goal = TargetState::of(self.program()).alternatives()[index];
                let text = proposition_text(self.program(), goal.proposition);
                if goal.truth {
                    format!("the state has {text}")
                } else {
                    format!("the state has not ({text})")
                }
            }
            Choice::Source { read, write } if self.is_initial(write) => {
                format!("{} reads {}", self.name(read), self.noun(write))
            }
            Choice::Source { read, write } => {
                format!("{} reads from {}", self.name(read), self.name(write))
            }
            Choice::LastWrite(write) if self.is_initial(write) => {
                format!("{} keeps its initial value", self.location(write))
            }
            Choice::LastWrite(write) => {
                format!("{} is the last write to {}", self.name(write), self.location(write))
            }
            Choice::Order(first, second) if self.facts.skeleton().event(first).writes() => {
                format!("{} overwrites {}", self.noun(second), self.noun(first))
            }
            Choice::Order(first, second) => {
                format!("fence {} goes before fence {}", self.name(first), self.name(second))
            }
        }
    }

    /// `if B1 reads the initial y, the run ends with 1:r0=0 instead`.
    pub fn rejection(&self, rejected: &Rejected) -> String {
        format!("if {}, {}", self.choice(rejected.choice), self.flaw(&rejected.because.flaw))
    }

    pub fn flaw(&self, flaw: &Flaw) -> String {
        match flaw {
            Flaw::Violation(violation) => {
                format!("{} breaks {}", self.evidence(violation), violation.rule.name())
            }
            Flaw::Branch(thread, guard) => {
                let shape = self.facts.shape;
                let guard = &shape.paths[thread.index()].guards[*guard];
                format!(
                    "{} cannot go this way at line {}, which needs {}",
                    thread_name(self.program(), *thread),
                    self.source.line_of(guard.span),
                    guard_text(shape.lowered, shape.paths[thread.index()], guard),
                )
            }
            _ => final_values_flaw(self.program(), flaw),
        }
    }

    pub fn no_value(&self, question: Question) -> String {
        match question {
            Question::Source(read) => {
                format!(
                    "no write to {} can give {} a value that will do",
                    self.location(read),
                    self.name(read)
                )
            }
            Question::LastWrite(location) => {
                format!(
                    "no write to {} can leave a final value that will do",
                    self.program().location_name(location)
                )
            }
            Question::Alternative | Question::Order(..) => {
                "no alternative of the state can be met".to_owned()
            }
        }
    }
}

pub fn final_values_flaw(program: &Program, flaw: &Flaw) -> String {
    let values = |values: &[_]| listed(values.iter().map(|value| final_value(program, value)));
    match flaw {
        Flaw::State(none) if none.is_empty() => "no values at all make this state".to_owned(),
        Flaw::Filter(none) if none.is_empty() => "no values at all pass the filter".to_owned(),
        Flaw::State(wrong) => format!("the run ends with {} instead", values(wrong)),
        Flaw::Bytes(place, bytes, held) => {
            let (name, held) = (&program.places[place.index()].name, number_text(*held));
            format!(
                "the run ends with {held} in {} of {name} instead",
                bytes_phrase(std::slice::from_ref(bytes))
            )
        }
        Flaw::Filter(wrong) => {
            format!("the run ends with {}, which the filter drops", values(wrong))
        }
        Flaw::Branch(..) | Flaw::Violation(_) => String::new(),
    }
}

/// The way that one thread goes: `P1 takes the path with B1 reading 1`.
pub fn path_text(lowered: &Lowered, thread: ThreadId, path: usize) -> String {
    const MOST_GUARDS: usize = 6;
    let name = thread_name(lowered.program, thread);
    let path_taken = &lowered.paths[thread.index()][path];
    let guards = path_taken.guards.iter().filter(|it| !it.is_implied);
    let tests =
        guards.filter(|it| it.holds || !matches!(lowered.terms.get(it.term), Term::Fails(..)));
    let mut tests: Vec<String> =
        tests.take(MOST_GUARDS + 1).map(|it| guard_text(lowered, path_taken, it)).collect();
    if tests.len() > MOST_GUARDS {
        tests[MOST_GUARDS] = "…".to_owned();
    }
    let is_first_of_access = |index: &usize| {
        let write = |index: usize| path_taken.access_at(path_taken.rmw[index].1);
        index.checked_sub(1).is_none_or(|before| write(before) != write(*index))
    };
    let pairs = (0..path_taken.rmw.len()).filter(is_first_of_access).count();
    let has_choice = lowered.program.threads[thread.index()]
        .code
        .iter()
        .any(|it| matches!(it.op, Op::StoreExclusive { .. }));
    tests.extend(has_choice.then(|| counted(pairs, "successful update")));
    if tests.is_empty() {
        format!("{name} takes path {}", path + 1)
    } else {
        format!("{name} takes the path with {}", tests.join(", "))
    }
}

/// The ways that the threads with several go.
pub fn paths_text(shape: &Shape) -> Vec<String> {
    let threads = shape.choice.iter().enumerate();
    let forking = threads.filter(|&(thread, _)| shape.lowered.paths[thread].len() > 1);
    forking.map(|(thread, &path)| path_text(shape.lowered, ThreadId::new(thread), path)).collect()
}
